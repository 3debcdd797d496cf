'use strict';
// callconv/com against office.dll: first with VBScript as the judge, and then in what Wine's VBScript cannot say.
const assert = require('node:assert/strict');
const path = require('node:path');
const { inspect } = require('node:util');
const vm = require('node:vm');
const { officeFolder } = require('../automation/build');
const { askVBScript } = require('../automation/judge');
const { programs } = require('../automation/programs');
const { collectGarbage, error, once, thrownBy, until } = require('../support/assertions');

/** Ways in which people and compilers write one call of Cut, on a printer `p` that has no type information. */
const CALLS_OF_CUT = [
  'const f = p.Cut\n f()',
  'var f=p.Cut,g=1;return f()',
  'const counts = () => [0]; const f = (counts()[0]++, p.Cut); f()',
  'const { Name, Cut: cut } = p; cut()',
  'const cut = p.Cut; /* cut is called later */ [1].forEach(() => { cut(); })',
  'const f = p.Cut; if (false) f(1); f()',
  '(p.Cut        )()',
  'return(0,p.Cut)()',
  "p[{ ']': 'Cut' }[']']]()",
  "Reflect.get(p, 'Cut')()",
  'Reflect.apply(p.Cut, p, [])',
  "if (typeof p.Cut === 'function') p.Cut()",
  '"function"==typeof p.Cut&&p.Cut()',
  'p.Cut && p.Cut()',
  'var _a; (_a = p.Cut) === null || _a === void 0 ? void 0 : _a.call(p)',
  'var a,b;null==(b=null==(a=p)?void 0:a.Cut)||b.call(a)',
  'var a;return(a=p).Cut.apply(a,[])',
  'var _a; return (_a = p.Cut).async.apply(_a, [])',
  'var a;null==(a=p.Cut)||a.call(p)',
  'var _a, _b; _b = (_a = p).Cut; String(); _b.apply(_a, [])',
  'new Proxy(p, { get: (target, key, self) => Reflect.get(target, key, self) }).Cut()',
  'const wrap = (it) => new Proxy(it, { get(target, key) { return target[key]; } }); wrap(wrap(p))["Cut"]()',
];

/** These only look like calls. Each gives the value of Name. */
const READS_OF_NAME = [
  'return ((name) => () => name)(p.Name)()',
  'if (p.Name) (String)(); return "till"',
  'const name = p.Name; if (false) name(); return name',
  'const name = p.Name; if (false) name(); return `${name}`',
  'let name; { name = p.Name; } ((name) => name())(String); return name',
  'const { Name } = p; return Name',
  'return new Proxy(p, { get: (target, key) => target[key] }).Name',
  "return { get: (key) => p[key] }.get('Name')",
  "return { Name: (key) => p[key] }.Name('Name')",
  'String.prototype.apply = String.prototype.valueOf; return p.Name.apply()',
];

/** A function of `p` for each body. They are in no file, and in a realm of their own. */
const compiled = (bodies) => vm.runInNewContext(`[${bodies.map((body) => `(p) => { ${body} }`).join(',\n')}]`);

module.exports = (context) => {
  const { test, load, route } = context;
  if (!route.windows || route.backend === 'emulated') return;

  const file = path.join(officeFolder(route.platform), 'office.dll');
  const ado = path.join(officeFolder(route.platform), 'ado.dll');
  const { options } = route;
  const com = () => require('../../dist/com');
  const create = (name, more) => com().createObject(name, { ...options, ...more });
  const logOf = (app) => app.TakeLog().split('\n').slice(0, -1);

  /** A case that is given a new application, and callconv/com. */
  const withApp = (title, body) =>
    test(title, async () => {
      const app = create('Acme.Control', { file, busyTimeout: 10_000 });
      try {
        await body(app, com());
      } finally {
        app.RefuseCalls(0);
        app.TakeLog();
        com().release(app);
      }
    });

  const verdicts = once(() => askVBScript(route.platform));
  for (const [index, { title, js }] of programs.entries()) {
    withApp(`as in VBScript: ${title}`, async (app) => {
      await js({ app, com: com(), create, options, ado });
      assert.notEqual(verdicts()[index], '');
      assert.equal(app.TakeLog(), verdicts()[index]);
    });
  }

  withApp('only an object with a default member can be called', (app) => {
    assert.deepEqual([typeof app, typeof app.Book, String(app)], ['object', 'function', '[COM object IApplication]']);
    assert.throws(() => app.Book.Row(0), { hresult: 0x8002000b });
    assert.throws(() => (app.Aged = 1), error('TypeError', /IApplication.Aged cannot be assigned to/));
    assert.equal(`${app.Printer('none')}`, '[COM object Object]');
    assert.equal(app.Book.Row.apply(undefined, [2]).Value, 20);
  });

  withApp('a method that is taken for a value says so', (app) => {
    const mistake = error('TypeError', /IApplication.TakeLog is no value until it is called/);
    assert.throws(() => app.TakeLog < 3, mistake);
    assert.throws(() => app.Note(app.TakeLog), mistake);
  });

  withApp('a comment is no call, and code that is in no file is looked at too', (app) => {
    const printer = app.Printer('none');
    // prettier-ignore
    const name = printer.Name; // a comment (in brackets)
    app.TakeLog();
    assert.equal(name, 'till');
    const script = new vm.Script('(p) => [p.Cut(), p.Name]', { filename: __filename });
    assert.deepEqual([...script.runInThisContext()(printer), ...logOf(app)], [true, 'till', 'Cut', 'Name']);
  });

  withApp('a call is known however it is written, and so is what is none', async (app) => {
    const printer = app.Printer('none');
    for (const [index, run] of compiled(CALLS_OF_CUT).entries()) {
      await run(printer);
      const calls = logOf(app).filter((line) => line !== 'Name');
      assert.deepEqual(calls, ['Cut'], CALLS_OF_CUT[index]);
    }
    for (const [index, run] of compiled(READS_OF_NAME).entries()) {
      assert.deepEqual([run(printer), ...logOf(app)], ['till', 'Name'], READS_OF_NAME[index]);
    }
  });

  withApp('what may be a collection is read when it is put in a variable, and a method then says so', (app) => {
    const feed = app.Printer('none').Feed;
    assert.deepEqual(logOf(app), ['Feed']);
    assert.throws(() => feed(3), error('TypeError', /Feed was read as a property.*ran it then.*bind/));

    const formatted = app.Book(2).Value;
    app.Note(1);
    assert.equal(formatted('text'), 'formatted');
  });

  withApp("the inspector is left alone in Electron's windows", (app) => {
    const [read] = compiled(['return p.Value']);
    process.type = 'renderer';
    try {
      assert.equal(typeof read(app.Book(2)), 'function');
    } finally {
      delete process.type;
    }
  });

  withApp('an object that can be called is otherwise like the others, and to show it runs nothing', async (app) => {
    const printer = app.Printer('none');
    assert.equal(JSON.stringify({ printer, app }), '{"printer":{},"app":{}}');
    assert.equal(inspect([await printer, { ...printer }]), '[ <COM object Object>, {} ]');
    assert.equal(printer['@@__IMMUTABLE_LIST__@@'], undefined);
    assert.throws(() => printer.length, error('TypeError', /has no member 'length'/));
    assert.deepEqual(logOf(app), []);
    assert.equal(printer.bind(null, 1)(), 'till');
  });

  withApp('a document that a given class loads', (app, { getObject, release }) => {
    const asOffice = { ...options, class: 'Acme.Control', file };
    const before = app.Live;
    release(getObject(path.relative('.', __filename), asOffice));
    assert.deepEqual(logOf(app), ['Load automation.js']);
    assert.throws(
      () => getObject('missing.txt', asOffice),
      /Opening missing.txt as Acme.Control.*There is no such file/,
    );
    assert.ok(app.Live <= before);
    assert.throws(() => getObject(file, { ...options, class: 'Scripting.Dictionary' }), /cannot load a file/);
    assert.throws(() => getObject(file, 'Acme.Control'), error('TypeError', /as an option/));
  });

  withApp('a description that the server gives late', (app) => {
    const { hresult, description, source, message } = thrownBy(() => app.Printer('none').Jam());
    assert.deepEqual([hresult, description, source], [0x800a03e9, 'The paper is stuck.', 'Acme.Printer']);
    assert.match(message, /The paper is stuck/);
    assert.deepEqual(logOf(app), ['Jam']);
  });

  withApp('an object goes by value to a property that takes no reference', (app) => {
    app.Printer('none').Name = app;
    assert.deepEqual(logOf(app), ['Name put Object']);
  });

  withApp('an argument that is refused as a VARIANT is passed in the other way', (app, { ref }) => {
    const lines = ref(3);
    app.Printer('none').Feed(lines);
    app.Printer('whole').Status('plain');
    assert.deepEqual([lines.value, ...logOf(app)], [2, 'Feed 3:3', 'Status 8:plain']);
  });

  withApp('an out parameter that is a decimal', (app, { ref }) => {
    const total = ref();
    app.Total(total);
    assert.equal(total.value, '123.45');
  });

  withApp('a plain argument takes its declared type', (app, { ref }) => {
    const printer = app.Printer('whole');
    printer.Strict(2, 3, '1.5', 1, null, '4', [[1], ['2']]);
    printer.Strict(70_000, '3', 0.1 + 0.2, false, app, ref(2.5), Int16Array.of(5));
    app.AddItems([undefined, 'a'], []);
    assert.deepEqual(logOf(app), [
      'Strict 2:2 5:3 6:1.5 11:-1 Nothing &3:4 array of 5(0 to 1)(0 to 0)[[5:1] [5:2]]',
      'Strict 3:70000 8:3 6:0.3 11:0 Object &3:2 array of 5(0 to 0)[5:5]',
      'names array of 8(0 to 1)[8: 8:a]',
      'handles array of 3(0 to -1)[]',
    ]);
    assert.throws(() => app.AddItems(['a'], ['b']), error('HResultError', /wrong type/));
    assert.throws(() => app.AddItems(['a'], ref(['b'])), error('TypeError', /argument 2 has the wrong type/));
  });

  withApp('named arguments without type information, and mistakes with them', (app, { named }) => {
    app.Printer('none').Find(named({ After: 2, what: 'a' }));
    assert.deepEqual(logOf(app), ['Find After:=3:2 What:=8:a']);
    assert.throws(() => app.Printer('none').Find(named({ Who: 1 })), /has no parameter 'Who'/);
    assert.throws(() => app.SaveAs(named({ Filenam: 'a' })), /Did you mean 'Filename'/);
    assert.throws(() => app.SaveAs(named({ Format: 1 })), /but got no Filename/);
    assert.throws(() => app.SaveAs({ Filename: 'a' }), /SaveAs: argument 1 .* by name with named/);
    assert.throws(() => app.SaveAs('a', named({ Filename: 'b' })), /'Filename' twice/);
    assert.throws(() => app.SaveAs(named({ Format: 1 }), 'a'), /after any other arguments/);
    assert.deepEqual(logOf(app), []);
  });

  withApp('a function lasts as long as the server holds it, and no longer', async (app) => {
    const hold = (handler) => {
      app.Handler = handler;
      assert.equal(app.Handler, handler);
      return new WeakRef(handler);
    };
    const weak = hold((value) => [value]);
    await new Promise(setImmediate);
    collectGarbage();
    assert.deepEqual(await app.Run.async('a'), ['a']);

    hold(async () => {});
    assert.equal(app.Run(1), undefined);
    await until(() => (collectGarbage(), weak.deref() === undefined));
    app.Handler = () => assert.fail('from the handler');
    assert.throws(() => app.Run(1), /from the handler/);
  });

  withApp("an event's named arguments, and two listeners where the server takes one sink", (app, { on }) => {
    const seen = [];
    const stops = [
      on(app, 'Moved', (...values) => seen.push(values)),
      on(app, 'BeforeClose', (...values) => seen.push(values)),
    ];
    app.Fire('Moved');
    stops[0]();
    app.Fire('Moved');
    app.Fire('BeforeClose');
    stops[1]();
    app.Fire('BeforeClose');
    assert.deepEqual(seen, [
      [1, 2, 3],
      ['a.xlsx', false, 'none'],
    ]);
    assert.deepEqual(logOf(app), ['cancel 11:0', 'reason 8:none', 'nobody listens']);
  });

  withApp('an answer that comes too late, or is of the wrong type', (app, { on }) => {
    let kept;
    const stop = on(app, 'BeforeClose', (name, cancel) => (kept = cancel), { refs: true });
    app.Fire('BeforeClose');
    stop();
    assert.throws(() => (kept.value = true), /cancel can be assigned only until the listener returns/);

    on(app, 'BeforeClose', (name, cancel) => (cancel.value = 'perhaps'), { refs: true });
    assert.throws(() => app.Fire('BeforeClose'), /cancel was given a value of the wrong type/);
    assert.throws(() => on(app, 'Moved', () => {}, { ref: true }), /Did you mean 'refs'/);
  });

  withApp('events of a dual interface, by either way in', (app, { on }) => {
    on(app, 'Tick', (count) => `tick ${count}`);
    app.Fire('Tick');
    assert.deepEqual(logOf(app), ['answer 8:tick 7', 'answer 8:tick 8']);
  });

  withApp('events of an interface that has only a vtable', (app, { on }) => {
    const seen = [];
    on(app, 'Started', (when) => seen.push(when));
    app.Fire('Measured');
    on(app, 'Measured', (...values) => seen.push(...values.slice(0, -1), values.at(-1).Value));
    const rename = (name, reason) => {
      name.value += 'er';
      reason.value = 5;
    };
    on(app, 'Rename', rename, { refs: true });
    app.Fire('Measured');
    assert.deepEqual(seen, [0.25, 0.25, -2, 1.5, 'any', '12.5', '1.5', 'old', true, ['x', 'y'], 40]);
    assert.deepEqual(logOf(app), ['name 8:old', 'reason 8:', 'name 8:older', 'reason 8:5']);
  });

  withApp('a member whose type is in a library that is missing', (app, { ref }) => {
    const number = ref(4);
    app.Aged.Twice(number);
    assert.equal(number.value, 8);
  });

  withApp('a running object, and a pointer', (app, { getActiveObject, objectAt, isSame, release }) => {
    const classId = '{0FF1CE00-0000-4000-8000-000000000020}';
    app.Publish(true);
    const found = getActiveObject(classId, options);
    app.Publish(false);
    assert.equal(isSame(found, app), true);
    release(found);
    assert.throws(() => getActiveObject(classId, options), error('HResultError', /No such object is running/));

    const lib = load(file, { apartment: 'sta' });
    const pointer = lib.func('void *__stdcall NewApplication(void)')();
    const wrapped = objectAt(pointer);
    wrapped.Note(1);
    release(wrapped);
    assert.deepEqual([lib.object(pointer, 'IUnknown').Release(), ...logOf(app)], [0, 'Note 3:1']);
    assert.throws(() => objectAt(null), error('TypeError', /takes a Pointer/));
    assert.throws(() => com().getObject('nonsense:', options), error('HResultError', /nor a moniker/));
  });

  test("a class that needs its vendor's key", () => {
    assert.throws(() => create('Paid', { file }), /not licensed.*'license'/);
    assert.throws(() => create('Paid', { file, license: 'paid' }), /refused that license/);
    for (const name of ['Paid', 'Application']) com().release(create(name, { file, license: 'paid\0in full' }));
    assert.equal(create('Scripting.Dictionary', { license: 'none is needed' }).Count, 0);
  });

  test('a ProgID means the class that the file registers for it', () => {
    for (const name of ['acme.control.2', 'Office.Application']) com().release(create(name, { file }));
    // Its last word is the name of another class.
    for (const name of ['Acme.Application', 'Acme.Application.1']) {
      assert.throws(() => create(name, { file }), /not licensed/);
    }
    assert.throws(() => create('Acme.Contrl', { file }), /Did you mean 'Acme.Control'/);
    assert.throws(() => create('Other.WindowedCtrl', { file }), /has no class/);
  });

  withApp('a control that cannot have its window says what to do', (app) => {
    const user32 = load('user32.dll', { apartment: 'sta' });
    const createWindow = user32.func(
      'void *__stdcall CreateWindowExA(int, LPCSTR, LPCSTR, int, int, int, int, int, void *, void *, void *, void *)',
    );
    const hasDisplay = createWindow(0, 'STATIC', '', 0, 0, 0, 0, 0, null, null, null, null) !== null;
    for (const needsWindow of [() => create('ACME.WindowedCtrl.1', { file }), () => app.OpenWindow()]) {
      if (hasDisplay) needsWindow();
      else assert.throws(needsWindow, error('HResultError', /Wine has no display.*xvfb-run.*wine reg add/));
    }
  });

  withApp('a busy server is asked again, and then explained', async (app) => {
    const printer = app.Printer('none');
    app.RefuseCalls(2);
    assert.equal(printer.Feed(1), 1);
    app.RefuseCalls(2);
    await printer.Feed.async(2);
    assert.deepEqual(logOf(app), ['Feed 3:1', 'Feed 3:2']);

    com().release(create('Application', { file, busyTimeout: 0 }));
    const busy = error('HResultError', /The server is busy.*busyTimeout/);
    for (const use of [() => printer.Name, () => app.TakeLog()]) {
      app.RefuseCalls(1);
      assert.throws(use, busy);
    }
    app.RefuseCalls(1);
    await assert.rejects(app.TakeLog.async(), busy);
  });

  withApp('an object from another machine is refused', (app) => {
    const stranger = create('Scripting.Dictionary', { backend: 'bridge', env: { OTHER: '1' } });
    assert.throws(() => app.Note(stranger), error('TypeError', /on another machine/));
    load('ole32.dll', { backend: 'bridge', env: { OTHER: '1' }, apartment: 'sta' }).machine.close();
  });
};
