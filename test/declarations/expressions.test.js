'use strict';
// Seeded constant expressions and directives, whose values Free Pascal and Mono work out too.
const { execFileSync, spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { i386Command } = require('../../scripts/lib/i386');
const { pascalCommand } = require('../support/compile');
const { describeWith } = require('../support/needs');
const { SEED, chooser, inFolder, scopeFor } = require('./support');

const COUNT = Number(process.env.CALLCONV_EXPRESSIONS ?? 400);
const MOST_COMPILATIONS = 12;

const NUMBERS = [
  0,
  1,
  2,
  3,
  7,
  8,
  31,
  32,
  33,
  127,
  128,
  255,
  256,
  40000,
  65535,
  2 ** 31 - 1,
  2 ** 31,
  2 ** 32 - 1,
  2 ** 40,
];

/**
 * Compiles `program(lines)`, in which each line stands alone, and takes out the lines that the compiler refuses until
 * it takes the rest. `refusedIn` gives the indexes that its messages name. Returns the lines that are left.
 */
function compileWhatFits({ lines, program, file, command: [command, ...args], refusedIn }) {
  let left = lines;
  for (let round = 0; round < MOST_COMPILATIONS; round++) {
    const text = program(left);
    fs.writeFileSync(file, text);
    const { status, stdout, stderr } = spawnSync(command, args, { cwd: path.dirname(file), encoding: 'utf8' });
    if (status === 0) return left;

    const written = text.split('\n');
    const refused = new Set(refusedIn(stdout + stderr).map((line) => /\bC\d+\b/.exec(written[line - 1])?.[0]));
    left = left.filter(({ name }) => !refused.has(name));
    if (round === MOST_COMPILATIONS - 1) throw new Error(stdout + stderr);
  }
}

/** The constants that callconv lacks, or has with another value. Mono keeps more digits of a float than it must. */
function differences(lines, answers, constants) {
  const agrees = (ours, theirs) =>
    String(ours) === theirs || (/[.E]/.test(theirs) && Math.abs(ours / theirs - 1) < 1e-4);
  const wrong = lines.filter(
    ({ name }, index) =>
      !agrees(constants[name], answers[index]) && !(constants[name] === 0 && Number(answers[index]) === 0),
  );
  return wrong
    .slice(0, 12)
    .map((line) => `${line.text} is ${answers[lines.indexOf(line)]}, not ${constants[line.name]}`);
}

function pascalExpression(random, depth) {
  const inner = () => pascalExpression(random, depth - 1);
  const number = () => random.pick(NUMBERS);
  const hex = () => `$${number().toString(16)}`;
  const small = () => random.below(40);
  if (depth === 0) return String(random.pick([number, number, hex, small, () => `(-${number()})`, () => 'Base'])());
  return random.pick([
    () => `${inner()} ${random.pick(['+', '-', 'and', 'or', 'xor'])} ${inner()}`,
    () => `(${inner()} ${random.pick(['+', '-', 'and', 'or', 'xor'])} ${inner()})`,
    () => `${inner()} ${random.pick(['*', 'div', 'mod'])} ${1 + small()}`,
    () => `(${inner()}) ${random.pick(['shl', 'shr', '<<', '>>'])} ${random.below(20)}`,
    () => `(not ${pascalExpression(random, 0)})`,
    () => `(not ${random.pick(['Byte', 'Word', 'Cardinal', 'Integer', 'Int64'])}(${inner()}))`,
    () => `${random.pick(['Byte', 'ShortInt', 'Word', 'SmallInt', 'Cardinal', 'LongInt', 'Int64'])}(${inner()})`,
    () => `Ord((${inner()}) ${random.pick(['=', '<>', '<', '>='])} (${inner()}))`,
    () => `${random.pick(['Abs', 'Succ', 'Pred'])}(Int64(${inner()}))`,
    () => `${random.pick(['Round', 'Trunc'])}((${small()} - 20) / ${1 + random.below(4)})`,
    () => `${random.pick(['SizeOf', 'Low', 'High'])}(${random.pick(['Integer', 'Word', 'Int8', 'Table', 'Shown'])})`,
    () =>
      random.pick([
        'SizeOf(string)',
        "Length('abc' + #13)",
        "Ord('a' < 'b')",
        'Ord(High(TColour))',
        'Ord(TColour.Green)',
        'Hi($1234)',
        'Ord(^M)',
      ]),
  ])();
}

function pascalCondition(random) {
  return random.pick([
    () => `IFOPT ${random.pick([...'RQIHZJBVXA'])}${random.pick(['+', '-'])}`,
    () =>
      `${random.pick(['IFDEF', 'IFNDEF'])} ${random.pick(['One', 'TWO', 'FPC_DELPHI', 'FPC_OBJFPC', 'VER3', 'CPU32'])}`,
    () => `IF Defined(One) ${random.pick(['and', 'or', 'and not'])} Defined(Two)`,
    () => `IF Base ${random.pick(['=', '>', '<='])} ${random.pick([11, 12, 13])}`,
    () => `IF Declared(${random.pick(['Base', 'Table', 'Nothing', 'Cardinal', 'Shown'])})`,
    () => `IF SizeOf(${random.pick(['Table', 'Pointer', 'TColour'])}) ${random.pick(['=', '>'])} 4`,
    () => `IF Level ${random.pick(['=', '>'])} ${random.below(4)}`,
  ])();
}

function pascalLines(random) {
  const setting = () =>
    random.pick([
      () => `${random.pick([...'RQIHZJBV'])}${random.pick(['+', '-'])}`,
      () => `${random.pick(['RANGECHECKS', 'IOCHECKS', 'LONGSTRINGS'])} ${random.pick(['ON', 'OFF'])}`,
      () => `${random.pick(['DEFINE', 'UNDEF'])} ${random.pick(['One', 'Two'])}`,
      () => `DEFINE Level := ${random.below(4)}`,
    ])();
  return random.some(COUNT, COUNT, (index) => {
    const name = `C${index}`;
    if (random.chance(70)) return { name, text: `${name} = ${pascalExpression(random, 1 + random.below(3))};` };
    return { name, text: `{$${setting()}} {$${pascalCondition(random)}} ${name} = 1; {$ELSE} ${name} = 2; {$ENDIF}` };
  });
}

describeWith(['fpc'], 'beside Free Pascal', () => {
  test.each(['delphi', 'objfpc'])('constants and directives, in the mode %s', (mode) => {
    const program = (lines) => `program constants; {$mode ${mode}} {$macro on} {$define Level := 1}
      type TColour = (Red, Green, Blue); Table = array[3..9] of Word;
      const Base = 12; Shown: Word = 5;
      ${lines.map(({ text }) => text).join('\n')}
      begin\n${lines.map(({ name }) => `writeln(${name});`).join('\n')}\nend.`;

    inFolder({}, (folder) => {
      const file = path.join(folder, 'constants.pas');
      const command = [...pascalCommand('linux', file, 'constants'), '-Se10000'];
      const refusedIn = (output) => Array.from(output.matchAll(/\((\d+),\d+\) Error/g), ([, line]) => Number(line));
      const lines = compileWhatFits({
        lines: pascalLines(chooser(`${SEED} ${mode}`)),
        program,
        file,
        command,
        refusedIn,
      });
      const [runner, ...args] = i386Command(path.join(folder, 'constants'));
      const answers = execFileSync(runner, args, { encoding: 'utf8' }).split('\n');

      const scope = scopeFor('ia32', 'linux', 'fpc');
      scope.declare(program(lines), { language: 'pascal' });
      expect(lines.length).toBeGreaterThan(COUNT * 0.8);
      expect(differences(lines, answers, scope.constants)).toEqual([]);
    });
  });
});

const CSHARP_INTEGERS = ['byte', 'sbyte', 'short', 'ushort', 'int', 'uint', 'long', 'ulong'];

function csharpExpression(random, depth) {
  const inner = () => csharpExpression(random, depth - 1);
  const suffix = () => random.pick(['', '', '', 'u', 'L']);
  if (depth === 0) {
    return random.pick([
      () => `${random.pick(NUMBERS)}${suffix()}`,
      () => `0x${random.pick(NUMBERS).toString(16)}${suffix()}`,
      () =>
        random.pick([
          "'a'",
          'Base',
          'Other.Base',
          'sizeof(short)',
          '(int)Flags.B',
          '(int)~Flags.B',
          '(int)(Flags.A | Flags.C)',
        ]),
      () => `${random.pick(CSHARP_INTEGERS.slice(0, -1))}.${random.pick(['MaxValue', 'MinValue'])}`,
    ])();
  }
  return random.pick([
    () => `${inner()} ${random.pick([...'+-*&|^'])} ${inner()}`,
    () => `(${inner()} ${random.pick([...'+-*&|^'])} ${inner()})`,
    () => `${inner()} ${random.pick([...'/%'])} ${1 + random.below(9)}${suffix()}`,
    () => `(${inner()} ${random.pick(['<<', '>>'])} ${random.below(70)})`,
    () => `${random.pick([...'~-+'])}(${inner()})`,
    () => `(${random.pick(CSHARP_INTEGERS)})(${inner()})`,
    () => `((${inner()}) ${random.pick(['<', '>', '>=', '==', '!='])} (${inner()}) ? ${inner()} : ${inner()})`,
    () => `(int)(${random.below(99)} * ${random.pick(['0.1f', '1.5', '2e1'])})`,
  ])();
}

describeWith(['mono'], 'beside Mono', () => {
  test('constants and directives', () => {
    const random = chooser(SEED);
    const symbol = () => random.pick(['ONE', 'TWO', '!ONE', 'true', '(ONE == TWO)']);
    const all = random.some(COUNT, COUNT, (index) => {
      const name = `C${index}`;
      const constant = (type, value) => `const ${type} ${name} = unchecked((${type})(${value}));`;
      if (random.chance(80)) return { name, text: constant('long', csharpExpression(random, 1 + random.below(3))) };
      if (random.chance(40))
        return {
          name,
          text: constant('double', `${random.below(99)} / ${random.pick(['7f', '7.0', '7'])} % 3 + 0.1f`),
        };
      const condition = `${symbol()} ${random.pick(['&&', '||', '!='])} ${symbol()}`;
      return {
        name,
        text: `#if ${condition} // why\n${constant('int', 1)}\n#elif false\n" /*\n#else\n${constant('int', 2)}\n#endif`,
      };
    });
    const program = (lines) => `#define ONE
      using System; class Other { public const short Base = -3; }
      class Api { const uint Base = 12; enum Flags : byte { A = 1, B = A << 1, C }
      ${lines.map(({ text }) => text).join('\n')}
      static void Show(long value) { Console.WriteLine(value); }
      static void Show(double value) { Console.WriteLine(value.ToString("E16")); }
      static void Main() {\n${lines.map(({ name }) => `Show(${name});`).join('\n')}\n} }`;

    inFolder({}, (folder) => {
      const file = path.join(folder, 'in.cs');
      const refusedIn = (output) => Array.from(output.matchAll(/\((\d+),\d+\): error/g), ([, line]) => Number(line));
      const lines = compileWhatFits({ lines: all, program, file, command: ['mcs', '-warn:0', file], refusedIn });
      const answers = execFileSync('mono', ['in.exe'], { cwd: folder, encoding: 'utf8' }).split('\n');

      const scope = scopeFor('x64', 'linux');
      scope.declare(program(lines), { language: 'csharp' });
      expect(lines.length).toBeGreaterThan(COUNT * 0.8);
      expect(differences(lines, answers, scope.constants)).toEqual([]);
    });
  });
});
