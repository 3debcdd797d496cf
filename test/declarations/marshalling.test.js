'use strict';
// Mono and callconv call the same C functions through the same declarations. Those print the bytes that they get.
const { execFileSync } = require('node:child_process');
const path = require('node:path');
const { load, OutString } = require('../..');
const { describeWith } = require('../support/needs');
const { inFolder } = require('./support');

const PROBES = `
  #include <stdio.h>
  #include <string.h>
  static char shown[200];
  const char *last(void) { return shown; }
  void pointed(const unsigned char *p, int size) { for (int i = 0; i < size; i++) sprintf(shown + 2 * i, "%02x", p[i]); }
  void twice(const unsigned char **p, int size) { pointed(*p, size); }
  void counted(const unsigned char *p, int size) { pointed(p - 4, size); }
  void word(long value, int size) { pointed((void *)&value, size); }
  void real(double value, int size) { pointed((void *)&value, size); }
  void called(int (*callback)(int), int size) { word(callback(20), size); }
  void fill(char *p, int size) { memcpy(p, size == 1 ? "ok" : "o\\0k\\0\\0", 3 * size); }`;

const as = (type, more = '') => `[MarshalAs(UnmanagedType.${type}${more})]`;
const GUID = '00020400-0000-0000-c000-000000000046';
const TEXT = { cs: '"aé"', js: 'aé' };
const TRUE = { cs: 'true', js: true };
const FIVE = { cs: '5', js: 5 };

/** The parameter, its argument, the probe, and how many bytes that shows. */
const ARGUMENTS = [
  ...['', as('LPStr'), as('LPTStr'), as('LPUTF8Str'), '[MarshalAs(20)]'].map((how) => [
    `${how} string`,
    TEXT,
    'pointed',
    4,
  ]),
  [`${as('LPWStr')} string`, TEXT, 'pointed', 6],
  ['[MarshalAs(Wide)] string', TEXT, 'pointed', 6],
  [`${as('BStr')} string`, TEXT, 'counted', 10],
  [`${as('VBByRefStr')} ref string`, { cs: '"abc"', js: 'abc' }, 'pointed', 3],
  [`${as('LPStr')} ref string`, { ...TEXT, js: ['aé'] }, 'twice', 4],
  [
    `${as('LPArray', ', ArraySubType = UnmanagedType.LPWStr')} string[]`,
    { cs: 'new[] { "aé" }', js: ['aé'] },
    'twice',
    6,
  ],
  [`${as('AsAny')} object`, { cs: 'new Boxed { n = 5 }', js: Int32Array.of(5) }, 'pointed', 4],
  ['bool', TRUE, 'word', 4],
  [`${as('Bool')} bool`, TRUE, 'word', 4],
  [`${as('VariantBool')} bool`, TRUE, 'word', 2],
  ...['I1', 'U1'].map((type) => [`${as(type)} bool`, TRUE, 'word', 1]),
  [`${as('VariantBool')} ref bool`, { ...TRUE, js: [true] }, 'pointed', 2],
  ['bool[]', { cs: 'new[] { true, false, true }', js: [true, false, true] }, 'pointed', 12],
  ...Object.entries({
    I1: 'sbyte',
    U1: 'byte',
    I2: 'short',
    U2: 'ushort',
    I4: 'int',
    U4: 'uint',
    Error: 'int',
    I8: 'long',
    U8: 'ulong',
  }).map(([type, name]) => [`${as(type)} ${name}`, FIVE, 'word', 1]),
  [`${as('SysInt')} IntPtr`, { cs: '(IntPtr)5', js: 5n }, 'word', 8],
  [`${as('SysUInt')} UIntPtr`, { cs: '(UIntPtr)5', js: 5 }, 'word', 8],
  [`${as('R4')} float`, FIVE, 'real', 4],
  [`${as('R8')} double`, FIVE, 'real', 8],
  [`${as('U2')} char`, { cs: "'é'", js: 0xe9 }, 'word', 2],
  [`${as('LPArray')} short[]`, { cs: 'new short[] { 1, -2 }', js: [1, -2] }, 'pointed', 4],
  [`${as('LPStruct')} Guid`, { cs: `new Guid("${GUID}")`, js: GUID }, 'pointed', 16],
  ['ref decimal', { cs: '-1.5m', js: ['-1.5'] }, 'pointed', 16],
  [`${as('Struct')} ref object`, { ...FIVE, js: [5] }, 'pointed', 12],
  [`${as('FunctionPtr')} Step`, { cs: 'n => n + 1', js: (n) => n + 1 }, 'called', 4],
  ['Boxed', { cs: 'new Boxed { n = 5 }', js: { n: 5 } }, 'pointed', 4],
  [
    'ref Inline',
    { cs: 'new Inline { s = "ab", b = new[] { true, true }, v = true }', js: { s: 'ab', b: [true, true], v: true } },
    'pointed',
    14,
  ],
];

/** A parameter that the function writes, its first value, and the size of a character under Ansi and Unicode. */
const WRITTEN = [
  [`${as('LPWStr')} string`, "new string(' ', 8)", { Ansi: 2, Unicode: 2 }],
  ['StringBuilder', 'new StringBuilder(8)', { Ansi: 1, Unicode: 2 }],
  [`${as('LPStr')} StringBuilder`, 'new StringBuilder(8)', { Ansi: 1, Unicode: 1 }],
  [`${as('LPWStr')} StringBuilder`, 'new StringBuilder(8)', { Ansi: 2, Unicode: 2 }],
  [`${as('VBByRefStr')} ref string`, '"        "', { Ansi: 1, Unicode: 1 }],
];

function casesUnder(charSet) {
  const shown = ARGUMENTS.map(([parameter, value, probe, size]) => ({ parameter, ...value, probe, size }));
  const written = WRITTEN.map(([parameter, cs, sizes]) => ({ parameter, cs, probe: 'fill', size: sizes[charSet] }));
  return [...shown, ...written].map((each) => ({ ...each, charSet }));
}

function programFor(cases) {
  const imports = cases.map(
    ({ parameter, probe, charSet }, n) =>
      `[DllImport("probes", EntryPoint = "${probe}", CharSet = CharSet.${charSet})] static extern void F${n}(${parameter} value, int size);`,
  );
  const calls = cases.map(({ parameter, cs, probe, size }, n) => {
    const answer = probe === 'fill' ? 'value.ToString().Substring(0, 2)' : 'Marshal.PtrToStringAnsi(last())';
    const type = parameter.split(' ').at(-1);
    return `{ ${type} value = ${cs}; F${n}(${parameter.includes('ref ') ? 'ref' : ''} value, ${size}); Console.WriteLine(${answer}); }`;
  });
  return `using System; using System.Text; using System.Runtime.InteropServices;
    class Api {
      const UnmanagedType Wide = UnmanagedType.LPWStr;
      delegate int Step(int n);
      [StructLayout(LayoutKind.Sequential)] class Boxed { public int n; }
      struct Inline {
        ${as('ByValTStr', ', SizeConst = 4')} public string s;
        ${as('ByValArray', ', SizeConst = 2')} public bool[] b;
        ${as('VariantBool')} public bool v;
      }
      [DllImport("probes")] static extern IntPtr last();
      ${imports.join('\n')}
      static void Main() { ${calls.join('\n')} }
    }`;
}

describeWith(['mono', 'gcc'], 'beside Mono', () => {
  test('each MarshalAs passes the same bytes, and gets the same text back', () => {
    const cases = [...casesUnder('Ansi'), ...casesUnder('Unicode')];
    const program = programFor(cases);

    inFolder({ 'in.cs': program, 'probes.c': PROBES }, (cwd) => {
      execFileSync('gcc', ['-shared', '-fPIC', '-w', 'probes.c', '-o', 'libprobes.so'], { cwd });
      execFileSync('mcs', ['-warn:0', 'in.cs'], { cwd });
      const env = { ...process.env, LD_LIBRARY_PATH: cwd };
      const theirs = execFileSync('mono', ['in.exe'], { cwd, env, encoding: 'utf8' }).split('\n');

      const lib = load(path.join(cwd, 'libprobes.so'));
      expect(lib.declare(program).problems).toEqual([]);
      const ours = cases.map(({ js, probe, size }, n) => {
        const text = new OutString(8);
        lib.func(`F${n}`)(probe === 'fill' ? text : js, size);
        return text.value ?? lib.func('last')().readString();
      });
      lib.close();

      const labelled = (answers) => cases.map(({ parameter, charSet }, n) => `${charSet} ${parameter}: ${answers[n]}`);
      expect(labelled(ours)).toEqual(labelled(theirs));
    });
  });
});
