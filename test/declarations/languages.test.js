'use strict';
// What holds for the readers of Pascal, C# and Visual Basic alike.
const { SEED, chooser, scopeFor, thrownBy } = require('./support');

const SAMPLES = {
  pascal: `unit U; interface {$A4} const N = $10; { größe }
    type E = (A, B = 4); P = ^R; R = packed record X: array[0..N - 1] of E; case Byte of 0: (Y: set of E); 1: (Z: P) end;
    function F(var V: R; const S: PAnsiChar): Integer; stdcall; external 'a' name 'G';
    implementation procedure Own; begin end; end.`,
  csharp: `using System; // größe
    class C { const int N = 0x10; enum E : byte { A, B = 4 }
    [StructLayout(LayoutKind.Sequential, Pack = 1)] struct R { [MarshalAs(UnmanagedType.ByValArray, SizeConst = N)] public E[] X; public IntPtr Z; }
    [DllImport("a", EntryPoint = "G")] static extern int F(ref R v, string s); void Own() { } }`,
  vb: `Const N = &H10 ' größe
    Type R\n X(N - 1) As Byte\n Z As Long\n End Type
    Declare Function F Lib "a" Alias "G" (V As R, _\n ByVal S As String) As Long`,
};
const DEEP = {
  pascal: (open, close) => `const A = ${open}1${close};`,
  csharp: (open, close) => `class C { const int A = ${open}1${close}; }`,
  vb: (open, close) => `Const A = ${open}1${close}`,
};

describe.each(Object.entries(SAMPLES))('%s', (language, text) => {
  const windows = text.replaceAll('\n', '\r\n');
  test.each([
    ['text', text],
    ['UTF-16', Buffer.from(`\ufeff${windows}`, 'utf16le')],
    ['a code page', Buffer.from(windows, 'latin1')],
  ])('is recognised and read from %s', (_, content) => {
    const scope = scopeFor('ia32', 'win32');
    expect(scope.declare(content)).toEqual({ functions: ['F'], problems: [] });
    expect([scope.type('R').size, scope.constants.N, scope.prototype('F').symbol]).toEqual([20, 16, 'G']);
  });

  test('nesting past the limit is refused', () => {
    const deep = DEEP[language]('('.repeat(50000), ')'.repeat(50000));
    expect(thrownBy(() => scopeFor().declare(deep, { language })).message).toMatch(/256/);
  });

  test('damaged text gives only DeclarationErrors', () => {
    const random = chooser(SEED);
    const pieces = text.match(/\w+|\s+|./g);
    const thrown = new Set();
    for (let round = 0; round < 1500; round++) {
      const damaged = pieces.map((piece) => (random.chance(2) ? random.pick(['', random.pick(pieces)]) : piece));
      try {
        const kept = random.chance(20) ? damaged.slice(0, random.below(pieces.length)) : damaged;
        for (const { name } of scopeFor('ia32', 'win32').declare(kept.join(''), { language }).problems)
          thrown.add(name);
      } catch (error) {
        thrown.add(error.name === 'DeclarationError' ? error.name : error.stack);
      }
    }
    expect([...thrown]).toEqual(['DeclarationError']);
  });
});
