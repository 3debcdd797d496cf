'use strict';
// The same steps in VBScript and in JS. No answer is written here: what VBScript makes the server see is the answer.
//
// `app` is the application of office.dll, and `app.Note` puts a value in its log. VBScript's small numbers are 16 bits
// wide, so `CLng` stands where the width would show. `com` is callconv/com, and `create` makes an object of Wine's own.
// `ado` is the path of a copy of Wine's ADO.

/** The steps that an IDispatch of the printer's kind must take alike, whatever it tells of its type. */
const printerPrograms = (typeInformation) =>
  [
    {
      title: 'a method that would also run as a property runs once',
      vbs: `app.Note p.Cut()
        p.Cut
        app.Note p.Feed(CLng(3))
        app.Note p.Feed()
        app.Note p.Name & "!"
        app.Note p.Cut()
        app.Note p.Cut()`,
      async js({ app }, p) {
        app.Note(p.Cut());
        p['Cut']();
        app.Note(p.Feed(3));
        app.Note(p.Feed?.());
        app.Note(`${p.Name}!`);
        app.Note(await p.Cut.async());
        app.Note(
          p /* a comment may stand */
            .Cut(/* anywhere */),
        );
      },
    },
    {
      title: 'a method that is taken first and called later runs once, when it is called',
      vbs: `app.Note "taken"
        p.Cut
        p.Cut
        p.Feed CLng(3)
        p.Feed CLng(4)
        p.Feed CLng(5)`,
      async js({ app }, p) {
        const cut = p.Cut;
        const { Cut } = p;
        const feedLater = p.Feed.bind(p);
        app.Note('taken');
        cut();
        await Cut.async();
        const feed = p.Feed;
        feed(3);
        feedLater(4);
        if (p.Feed) p.Feed(5);
      },
    },
    {
      title: 'a property may have parentheses',
      vbs: `app.Note p.Name()
        app.Note p.Name()`,
      async js({ app }, p) {
        app.Note(p.Name());
        app.Note(await p.Name.async());
      },
    },
    {
      title: 'an object is assigned by reference, and a value by value',
      vbs: `Set p.Font = app
        p.Name = "front"
        p.Item(CLng(2)) = "b"
        Set p.Font = Nothing`,
      js({ app }, p) {
        p.Font = app;
        p.Name = 'front';
        p.Item.set(2, 'b');
        p.Font = { type: 'dispatch', value: null };
      },
    },
    {
      title: 'the default member',
      vbs: `app.Note p(CLng(1))
        p(CLng(2)) = "b"`,
      js({ app }, p) {
        app.Note(p(1));
        p.set(2, 'b');
      },
    },
    {
      title: 'a variable is a reference to a VARIANT',
      vbs: `text = "old"
        p.Status text
        app.Note text`,
      js({ app, com }, p) {
        const text = com.ref('old');
        p.Status(text);
        app.Note(text.value);
      },
    },
  ].map(({ title, vbs, js }) => ({
    title: `${title}, with type information: ${typeInformation}`,
    vbs: `Set p = app.Printer("${typeInformation}")\n${vbs}`,
    js: (given) => js(given, given.app.Printer(typeInformation)),
  }));

const programs = [
  {
    title: 'an array goes back with its rank, its bounds and its types',
    vbs: `app.Cells = app.Cells
      For Each name In Array("names", "lists", "bytes", "cube", "no rows", "objects")
        app.Cells = app.Sample(name)
      Next`,
    js({ app }) {
      // eslint-disable-next-line no-self-assign
      app.Cells = app.Cells;
      for (const name of ['names', 'lists', 'bytes', 'cube', 'no rows', 'objects']) app.Cells = app.Sample(name);
    },
  },
  {
    title: 'an array that is read, changed and given back',
    vbs: `cells = app.Cells
      app.Note cells(2, 1) + 0.5
      app.Note CLng(LBound(cells, 2))
      cells(1, 3) = "new"
      cells(2, 2) = CLng(9)
      app.Cells = cells`,
    js({ app, com }) {
      const cells = app.Cells;
      app.Note(cells[1][0] + 0.5);
      app.Note(com.lowerBounds(cells)[1]);
      cells[0][2] = 'new';
      cells[1][1] = 9;
      app.Cells = cells;
    },
  },
  {
    title: 'a rectangle has a rank, and a list of lists has none',
    vbs: `Dim grid(1, 2)
      For row = 0 To 1
        For column = 0 To 2
          grid(row, column) = row & column
        Next
      Next
      app.Cells = grid
      app.Cells = Array(Array("a"), Array("b"))
      app.Cells = Array(Array("a"), Array("b", "c"))
      app.Cells = Array(app.Sample("names"), app.Sample("handles"))`,
    js({ app }) {
      app.Cells = [0, 1].map((row) => [0, 1, 2].map((column) => `${row}${column}`));
      app.Cells = { type: 'variant[]', value: [['a'], ['b']] };
      app.Cells = [['a'], ['b', 'c']];
      app.Cells = [app.Sample('names'), app.Sample('handles')];
    },
  },
  {
    title: 'an array takes the type of its parameter',
    vbs: `app.AddItems app.Sample("names"), app.Sample("handles")
      app.AddItems app.Sample("names"), app.Sample("handles")`,
    js({ app }) {
      app.AddItems(app.Sample('names'), app.Sample('handles'));
      app.AddItems({ value: ['x', 'y'], lowerBounds: [1] }, { value: ['1', 2.2], lowerBounds: [1] });
    },
  },
  {
    title: 'default members',
    vbs: `Set book = app.Book
      Set row = book.Row
      app.Note row(2).Value
      app.Note book.Row.Item(3).Value
      app.Note book.Row.Item(4).Value
      app.Note row(5) + CLng(1)
      app.Note "is " & row(6)
      app.Note row(1).Value("text")
      app.Note row(8).Value
      row(2).Value = "a"
      row(3).Value = "b"
      row(4).Value = "c"`,
    async js({ app }) {
      const book = app.Book;
      const row = book.Row;
      app.Note(row(2).Value);
      app.Note(book.Row(3).Value());
      app.Note(app.Book(4).Value);
      app.Note(row(5) + 1);
      app.Note(`is ${row(6)}`);
      app.Note(row(1).Value('text'));
      app.Note((await book.async(8))());
      row(2).Value = 'a';
      row.set(3, 'b');
      book.set(4, 'c');
    },
  },
  {
    title: 'arguments that are left out, or named',
    vbs: `app.SaveAs "a", , "secret"
      app.SaveAs "b", , "secret"
      app.SaveAs "c", True`,
    js({ app, com }) {
      app.SaveAs('a', undefined, 'secret');
      app.SaveAs(com.named({ password: 'secret', Filename: 'b' }));
      app.SaveAs('c', com.named({ Format: true, Password: undefined }));
    },
  },
  {
    title: 'a function as an object',
    vbs: `Set app.Handler = Nothing
      Set app.Handler = New Joiner
      app.Note app.Run("a")`,
    js({ app }) {
      app.Handler = null;
      app.Handler = (first, second) => `${first}${second}`;
      app.Note(app.Run('a'));
    },
  },
  {
    title: 'an event is answered through its parameters and its result',
    vbs: `app.FireAt New Listener, "BeforeClose"
      app.FireAt New Listener, "Ask"`,
    js({ app, com }) {
      const refuse = (name, cancel, reason) => {
        app.Note(cancel.value);
        cancel.value = true;
        reason.value = [name, reason.value];
      };
      com.on(app, 'BeforeClose', refuse, { refs: true });
      com.on(app, 'Ask', (asker) => (com.isSame(asker, app) ? 42 : 0));
      app.Fire('BeforeClose');
      app.Fire('Ask');
    },
  },
  {
    title: 'Is',
    vbs: `app.Note app Is app
      app.Note app.Book Is app.Book
      app.Note app.Handler Is Nothing`,
    js({ app, com }) {
      app.Note(com.isSame(app, app));
      app.Note(com.isSame(app.Book, app.Book));
      app.Note(com.isSame(app.Handler, null));
    },
  },
  {
    title: 'a property whose parameters are optional is read wherever it stands',
    vbs: `Set row = app.Book.Row
      Set cell = row(2)
      cell.Value = cell.Value + CLng(1)
      app.Note Array(cell.Value, cell.Value, cell.Value, cell.Value, cell.Value("text"))`,
    js({ app }) {
      const cell = app.Book(2);
      cell.Value += 1;
      const { Value } = cell;
      app.Note([
        Value,
        cell.Value /* this */ + 0 /* is no call */ * (Value + 1),
        cell.Value, // nor (this)
        cell['Value'],
        cell.Value.call(cell, 'text'),
      ]);
    },
  },
  {
    title: 'the objects of JScript',
    vbs: `Set engine = app.Create("MSScriptControl.ScriptControl")
      engine.Language = "JScript"
      Set adder = engine.Eval("({ base: 1, add: function (x) { return this.base + x; } })")
      Set twice = engine.Eval("(function (x) { return 2 * x; })")
      adder.base = 2
      app.Note Array(adder.ADD(3), twice(4))
      Set holder = engine.Eval("({ base: 7, later: null })")
      Set holder.later = engine.Eval("(function () { return this.base; })")
      app.Note holder.later()`,
    js({ app, create }) {
      const engine = create('MSScriptControl.ScriptControl');
      engine.Language = 'JScript';
      const adder = engine.Eval('({ base: 1, add: function (x) { return this.base + x; } })');
      const twice = engine.Eval('(function (x) { return 2 * x; })');
      adder.base = 2;
      app.Note([adder.ADD(3), twice(4)]);
      const holder = engine.Eval('({ base: 7, later: null })');
      holder.later = engine.Eval('(function () { return this.base; })');
      app.Note(holder.later());
    },
  },
  {
    title: "an object of one of VBScript's own classes",
    vbs: `Set counter = New Tally
      counter.Count = CLng(5)
      Set counter.Owner = app
      text = "a"
      counter.Append text
      app.Note Array(counter.Bump(), counter.Count, text, counter(CLng(2)), counter.Owner Is app)`,
    js({ app, com, create }) {
      const engine = create('MSScriptControl.ScriptControl');
      engine.Language = 'VBScript';
      engine.AddCode(CLASSES);
      const counter = engine.Eval('New Tally');
      counter.Count = 5;
      counter.Owner = app;
      const text = com.ref('a');
      counter.Append(text);
      app.Note([counter.Bump(), counter.Count, text.value, counter(2), com.isSame(counter.Owner, app)]);
    },
  },
  ...['none', 'whole', 'damaged'].flatMap(printerPrograms),
  {
    title: 'Scripting.Dictionary',
    vbs: `Set d = CreateObject("Scripting.Dictionary")
      d("a") = CLng(1)
      d.Add "b", app.Cells
      d.Add "c", app
      d("d") = Null
      d.Key("a") = "z"
      app.Note d("z")
      app.Note d("b")
      app.Note d("c") Is app
      app.Note d("d")
      app.Note d.Keys
      For Each key In d
        app.Note key
      Next`,
    js({ app, com, create }) {
      const d = create('Scripting.Dictionary');
      d.set('a', 1);
      d.Add('b', app.Cells);
      d.Add('c', app);
      d.set('d', null);
      d.Key.set('a', 'z');
      app.Note(d('z'));
      app.Note(d('b'));
      app.Note(com.isSame(d('c'), app));
      app.Note(d('d'));
      app.Note(d.Keys());
      for (const key of d) app.Note(key);
    },
  },
  {
    title: 'RegExp and FileSystemObject',
    vbs: `Set pattern = CreateObject("VBScript.RegExp")
      pattern.Pattern = "(\\d)(\\d)"
      pattern.Global = 1
      Set matches = pattern.Execute("12 and 34")
      app.Note matches(1).SubMatches(0)
      app.Note "is " & matches(0)
      Set files = CreateObject("Scripting.FileSystemObject")
      Set folder = files.GetFolder("C:\\windows")
      app.Note "" & folder
      app.Note files.GetFileName(folder)
      app.Note files.GetExtensionName(1.5)`,
    js({ app, create }) {
      const pattern = create('VBScript.RegExp');
      pattern.Pattern = '(\\d)(\\d)';
      pattern.Global = 1;
      const matches = pattern.Execute('12 and 34');
      app.Note(matches(1).SubMatches(0));
      app.Note(`is ${matches(0)}`);
      const files = create('Scripting.FileSystemObject');
      const folder = files.GetFolder('C:\\windows');
      app.Note(`${folder}`);
      app.Note(files.GetFileName(folder));
      app.Note(files.GetExtensionName(1.5));
    },
  },
  {
    title: 'MSXML',
    vbs: `Set document = app.Create("MSXML2.DOMDocument")
      document.async = False
      document.loadXML "<a><b n='1'>x</b><b>y</b></a>"
      Set nodes = document.documentElement.childNodes
      app.Note nodes(1).text
      app.Note nodes(0).attributes(0).name
      app.Note nodes.length
      Set document.documentElement = document.createElement("c")
      app.Note document.documentElement.nodeName
      app.Note document.async`,
    js({ app, create }) {
      const document = create('MSXML2.DOMDocument');
      document.async = false;
      document.loadXML("<a><b n='1'>x</b><b>y</b></a>");
      const nodes = document.documentElement.childNodes;
      app.Note(nodes(1).text);
      app.Note(nodes(0).attributes(0).name);
      app.Note(nodes.length);
      document.documentElement = document.createElement('c');
      app.Note(document.documentElement.nodeName);
      app.Note(document.async);
    },
  },
  {
    title: 'ADO',
    vbs: `Set records = CreateObject("ADODB.Recordset")
      records.Fields.Append "id", 3, 4
      records.Fields.Append "name", 202, 20
      records.Open
      records.AddNew
      records.Fields("id").Value = CLng(5)
      records("name").Value = "Ann"
      app.Note records.Fields("id").Value
      app.Note "Name: " & records("name")
      records.Fields("id").Value = CLng(6)
      app.Note records(0) + CLng(1)
      app.Note records.Fields().Count()
      records.MoveNext
      app.Note records.EOF`,
    js({ app, create, ado }) {
      const records = create('Recordset', { file: ado });
      records.Fields.Append('id', 3, 4);
      records.Fields.Append('name', 202, 20);
      records.Open();
      records.AddNew();
      records.Fields('id').Value = 5;
      records.set('name', 'Ann');
      app.Note(records.Fields('id').Value);
      app.Note('Name: ' + records('name'));
      records.Fields.set('id', 6);
      app.Note(records(0) + 1);
      app.Note(records.Fields().Count());
      records.MoveNext();
      app.Note(records.EOF);
    },
  },
  {
    title: 'a moniker',
    vbs: `For Each system In GetObject("winmgmts:").ExecQuery("SELECT * FROM Win32_OperatingSystem")
        app.Note system.Caption
        app.Note system.Properties_.Item("Version").Value
      Next`,
    js({ app, com, options }) {
      for (const system of com.getObject('winmgmts:', options).ExecQuery('SELECT * FROM Win32_OperatingSystem')) {
        app.Note(system.Caption);
        app.Note(system.Properties_('Version').Value);
      }
    },
  },
  {
    title: "the number of a server's error",
    vbs: `Set d = CreateObject("Scripting.Dictionary")
      d.Add "a", 1
      On Error Resume Next
      d.Add "a", 2
      number = Err.Number
      On Error GoTo 0
      app.Note number`,
    js({ app, create }) {
      const d = create('Scripting.Dictionary');
      d.Add('a', 1);
      try {
        d.Add('a', 2);
      } catch (error) {
        app.Note(error.hresult & 0xffff);
      }
    },
  },
];

/** The classes that the programs use. */
const CLASSES = `
Class Joiner
  Public Default Function Join(first, second)
    Join = first & second
  End Function
End Class

Class Tally
  Public Count
  Public Owner

  Public Function Bump()
    Count = Count + 1
    Bump = True
  End Function

  Public Sub Append(text)
    text = text & "b"
  End Sub

  Public Default Function Times(factor)
    Times = Count * factor
  End Function
End Class

Class Listener
  Public Sub BeforeClose(name, cancel, reason)
    app.Note cancel
    cancel = True
    reason = Array(name, reason)
  End Sub

  Public Function Ask(asker)
    If asker Is app Then Ask = CLng(42)
  End Function
End Class`;

module.exports = { programs, CLASSES };
