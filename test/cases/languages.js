'use strict';
// Calls that were declared in Pascal, C# or Visual Basic.
const assert = require('node:assert/strict');
const { generateUnit } = require('../fixtures/generate-unit');
const { once } = require('../support/assertions');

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

  if (route.arch !== 'ia32') return;
  const unit = once(generateUnit);
  const lib = once(() => {
    const generated = open('generated', { toolchain: 'fpc' });
    assert.deepEqual(generated.declare(unit().text).problems, []);
    return generated;
  });
  const withPascal = (title, body) => test(title, body, { needs: ['fpc'] });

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
