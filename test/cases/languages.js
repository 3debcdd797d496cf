'use strict';
// Calls that were declared in Pascal, C# or Visual Basic.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { generateUnit } = require('../fixtures/generate-unit');
const { error, once } = require('../support/assertions');

module.exports = (context) => {
  const { test, open, load, route, system } = context;
  const libc = once(() => load(system.libc));

  test('one pasted declaration', () => {
    const pasted = [
      "function Size(const Text: PAnsiChar): Integer; cdecl; external 'c' name 'strlen';",
      '[DllImport("c", EntryPoint = "strlen", CallingConvention = CallingConvention.Cdecl)] static extern int Size(string text);',
      'Private Declare PtrSafe Function Size CDecl Lib "c" Alias "strlen" (ByVal text As String) As Long',
    ];
    for (const text of pasted) assert.equal(libc().func(text)('seven..'), 7, text);
  });

  test('a delegate, an array and a StringBuilder', () => {
    const { problems } = libc().declare(`using System.Runtime.InteropServices;
      class C {
        [UnmanagedFunctionPointer(CallingConvention.Cdecl)] public delegate int Order(IntPtr a, IntPtr b);
        [DllImport("c", CallingConvention = CallingConvention.Cdecl)] static extern void qsort([In, Out] int[] items, nuint count, nuint size, Order order);
        [DllImport("c", CallingConvention = CallingConvention.Cdecl)] static extern IntPtr strcpy(StringBuilder to, string from);
      }`);
    assert.deepEqual(problems, []);
    const [items, text] = [[3, 1, 2], new context.callconv.OutString(4)];
    libc().func('qsort')(items, 3, 4, (a, b) => libc().read(a, 'int') - libc().read(b, 'int'));
    libc().func('strcpy')(text, 'abc');
    assert.deepEqual([items, text.value], [[1, 2, 3], 'abc']);
  });

  test('ByRef and As Any', () => {
    const copy = libc().func('Declare Sub memcpy CDecl Lib "c" (target As Long, source As Any, ByVal size As LongPtr)');
    const cell = [0];
    copy(cell, Buffer.from([1, 2, 0, 0]), 4);
    assert.deepEqual(cell, [0x201]);
  });

  test("VB's Boolean takes true, and its Currency an amount", () => {
    const copy = (type) =>
      libc().func(`Declare Sub memcpy CDecl Lib "c" (target As Any, source As ${type}, ByVal size As LongPtr)`);
    const bytes = Buffer.alloc(8);
    copy('Boolean')(bytes, [true], 2);
    assert.equal(bytes.readInt16LE(), -1);
    copy('Currency')(bytes, ['1.5'], 8);
    assert.equal(bytes.readBigInt64LE(), 15000n);
    copy('Currency')(bytes, [7], 8);
    assert.equal(bytes.readBigInt64LE(), 7n);
    assert.throws(() => copy('Currency')(bytes, [1.5], 8), error('TypeError', /amount as text/));

    const abs = libc().func('Declare Function abs CDecl Lib "c" (ByVal flag As Boolean) As Long');
    assert.deepEqual([abs(true), abs(false), abs(5)], [1, 0, 5]);
  });

  test('a `const PChar` may still be filled', () => {
    const copy = libc().func("procedure strcpy(const Target, Source: PAnsiChar); cdecl; external 'c';");
    for (let round = 0; round < 3; round++) {
      const [text, bytes] = [new context.callconv.OutString(8), Buffer.alloc(3)];
      copy(text, 'hello');
      copy(bytes, 'hi');
      assert.deepEqual([text.value, String(bytes)], ['hello', 'hi\0']);
    }
  });

  test('VBByRefStr passes the characters themselves', () => {
    const copy = libc().func(`[DllImport("c", CallingConvention = CallingConvention.Cdecl)] static extern void strcpy(
      [MarshalAs(UnmanagedType.VBByRefStr)] ref string to, [MarshalAs(UnmanagedType.VBByRefStr)] ref string from);`);
    const text = new context.callconv.OutString(8);
    copy(text, 'hello');
    assert.equal(text.value, 'hello');
  });

  if (route.windows && route.backend !== 'emulated') {
    test('a Variant, a Currency and a decimal, as OLE itself reads them', () => {
      const ole = load('oleaut32.dll');
      const converters = [
        'Declare PtrSafe Function VariantChangeType Lib "o" (target, source As Variant, ByVal flags%, ByVal kind%) As Long',
        '[DllImport("o")] static extern int VariantChangeType(out object target, ref object source, short flags, short kind);',
        "function VariantChangeType(var Target, Source: OleVariant; Flags, Kind: Word): HRESULT; stdcall; external 'o';",
      ];
      const VT_BSTR = 8;
      for (const text of converters) {
        const target = [undefined];
        assert.deepEqual([ole.func(text)(target, [42], 0, VT_BSTR), target], [0, ['42']], text);
      }

      const exact = ['0'];
      ole.func(`[DllImport("o")] static extern int VarDecFromCy(
        [MarshalAs(UnmanagedType.Currency)] decimal price, out decimal exact);`)(-12.25, exact);
      assert.deepEqual(exact, ['-12.25']);
    });
  }

  if (route.windows) {
    test("C#'s CharSet chooses the A or the W function", () => {
      const kernel = load('kernel32.dll');
      for (const set of ['Ansi', 'Unicode'])
        assert.equal(
          kernel.func(`[DllImport("kernel32", CharSet = CharSet.${set})] static extern int lstrlen(string s);`)('four'),
          4,
        );
    });
  }

  test("a C function fills Delphi's String", async () => {
    libc().declare(
      `{$H+} procedure strcpy(Target: String; const Source: String); cdecl; external 'c';
       procedure Fill(Target: UnicodeString; Source: Pointer; Size: NativeInt); cdecl; external 'c' name 'memcpy';`,
      { language: 'pascal', defines: { UNICODE: false } },
    );
    const { OutString } = context.callconv;
    const copy = libc().func('strcpy');
    const [text, later, wide, bytes] = [new OutString(8), new OutString(8), new OutString(8), Buffer.alloc(6, ' ')];
    copy(text, 'serial');
    copy(bytes, 'abc');
    await copy.async(later, Buffer.from('bytes'));
    libc().func('Fill')(wide, Buffer.from('wé', 'utf16le'), 4);
    assert.deepEqual([text.value, String(bytes), later.value, wide.value], ['serial', 'abc\0  ', 'bytes', 'wé']);
    assert.throws(() => copy(new OutString(2), 'x'.repeat(30)), error('RangeError', /Pass a larger one/));
  });

  if (route.arch !== 'ia32') return;
  const unit = once(generateUnit);
  const lib = once(() => {
    const generated = open('generated', { toolchain: 'fpc' });
    assert.deepEqual(generated.declare(unit().text).problems, []);
    return generated;
  });
  const withPascal = (title, body) => test(title, body, { needs: ['fpc'] });

  const amounts = once(() => {
    const opened = open('amounts', { toolchain: 'fpc' });
    assert.deepEqual(opened.declare(fs.readFileSync(require.resolve('../fixtures/amounts.pas'))).problems, []);
    return opened;
  });

  withPascal('Currency and Variant under each convention', () => {
    for (const convention of ['register', 'pascal', 'stdcall', 'cdecl', 'safecall']) {
      const times = amounts().func(`times_${convention}`);
      assert.deepEqual([times('1.2345', 3), times(-2, 4)], ['3.7035', '-8'], convention);
      const cell = [3];
      assert.deepEqual([amounts().func(`sum_${convention}`)(1, 2, cell), cell], [123, [9]], convention);
    }
    assert.equal(amounts().func('greeting')(), 'hello');
  });

  withPascal('Comp and Currency in a record, by reference and in a callback', () => {
    const total = [2n ** 60n];
    assert.deepEqual([amounts().func('next')(-5, total), total], [-5n, [2n ** 60n + 1n]]);
    assert.throws(() => amounts().func('next')(2n ** 60n + 1n, total), error('RangeError', /53 bits/));
    assert.equal(
      amounts().func('ask')((price) => `${price}5`),
      '2.255',
    );

    const item = { Count: 7, Price: '9.99', Note: 1000 };
    assert.equal(amounts().func('raise_price')(item), 1000 + amounts().sizeof('Entry'));
    assert.deepEqual([item.Count, item.Price, item.Note], [7n, '10.49', 1000]);
  });

  withPascal('an OutString is a whole string to a Pascal function', () => {
    const text = new context.callconv.OutString(20);
    assert.deepEqual([amounts().func('stamp')(text), text.value], [20, 'ok']);
  });

  withPascal('generated types are laid out as Free Pascal does', () => {
    const fact = lib().func('fact');
    const ours = ({ type, field }) => (field ? lib().offsetof(type, field) : lib().sizeof(type));
    const wrong = unit()
      .facts.map((asked, n) => ({ ...asked, ours: ours(asked), right: fact(n) }))
      .filter(({ ours, right }) => ours !== right);
    const shown = ({ type, field, ours, right }) =>
      `${field}: ${ours}, not ${right}, in ${unit().text.match(`.* ${type} = .*`)}`;
    assert.deepEqual(wrong.slice(0, 8).map(shown), []);
  });

  withPascal('generated routines get each parameter by the rule of their convention', () => {
    for (const { name, heading, convention, parameters, expected } of unit().routines) {
      const isLikeC = convention === 'cdecl;' || (convention === 'safecall;' && !route.windows);
      const isCell = ({ written, value }) => /^(var|constref)/.test(written) && typeof value === 'number';
      const shape = (key) =>
        parameters.flatMap((each) => [
          isCell(each) ? [each[key]] : structuredClone(each[key]),
          ...(each.isOpen && !isLikeC ? [2] : []),
        ]);
      const given = shape('value');
      assert.equal(lib().func(name)(...given), expected, heading);
      const plain = (_, value) => (typeof value === 'bigint' ? Number(value) : value);
      assert.equal(JSON.stringify(given, plain), JSON.stringify(shape('after')), heading);
    }
  });
};
