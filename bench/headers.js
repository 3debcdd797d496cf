'use strict';
// Shows that reading declarations takes time in proportion to their size, and that excess is refused quickly.
const fs = require('node:fs');
const { createMachine } = require('..');

const ROUNDS = 7;
const machine = createMachine({ arch: 'ia32', os: 'linux' });
const sqlite = fs.readFileSync('/usr/include/sqlite3.h', 'utf8');
const lines = (count, make) => Array.from({ length: count }, (_, index) => make(index)).join('\n');
const prototypes = (scale) => lines(1000 * scale, (n) => `int f${n}(const char *name, size_t size, double *out);`);

function declaring(text, expectedProblems = 0) {
  return (lib) => {
    const { problems } = lib.declare(text);
    if (problems.length !== expectedProblems) throw new Error(`${problems.length} problems: ${problems[0]?.message}`);
  };
}

function oneByOne(text, use) {
  const pieces = text.split('\n');
  return (lib) => pieces.forEach((piece) => use(lib, piece));
}

/** Each makes the work for a scale of 1 or 10. */
const WORKLOADS = {
  // Each copy gets names of its own, or the include guard would skip it.
  'sqlite3.h': (scale) => declaring(lines(scale, (n) => sqlite.replace(/sqlite|fts5/gi, `$&${n}_`))),
  '1,000 prototypes in one text': (scale) => declaring(prototypes(scale)),
  '1,000 calls of declare': (scale) => oneByOne(prototypes(scale), (lib, text) => lib.declare(text)),
  '1,000 calls of func': (scale) => oneByOne(prototypes(scale), (lib, text) => lib.func(text, { address: lib.base })),
  '1,000 chained constants': (scale) =>
    declaring(lines(1000 * scale, (n) => `#define N${n} (${n && `N${n - 1}`} + 1)`)),
  '1,000 bad declarations': (scale) =>
    declaring(
      lines(1000 * scale, (n) => `typedef int t${n}; int f${n}(unknown${n});`),
      1000 * scale,
    ),
};

const EXCESSES = {
  '17 MiB': ' '.repeat(17 * 2 ** 20),
  '3 million tokens': ';'.repeat(3e6),
  '100,000 parentheses': `int ${'('.repeat(1e5)}x;`,
  'a macro of 2^60 tokens': `${lines(60, (n) => `#define A${n + 1} A${n} A${n}`)}\nint a[A60];`,
};

function milliseconds(work) {
  const lib = machine.loadCode(Buffer.of(0xc3));
  const start = performance.now();
  work(lib);
  return performance.now() - start;
}

/** The median time of each, measured in turns. */
function medians(works) {
  const rounds = Array.from({ length: ROUNDS }, () => works.map(milliseconds));
  return works.map((_, index) => rounds.map((round) => round[index]).sort((a, b) => a - b)[ROUNDS >> 1]);
}

function refusing(text) {
  return (lib) => {
    try {
      lib.declare(text);
    } catch (error) {
      if (error.message.includes('the limit is')) return;
      throw error;
    }
    throw new Error('The text was accepted.');
  };
}

const row = (title, ...cells) => console.log(title.padEnd(32) + cells.map((cell) => cell.padStart(12)).join(''));

row('first sqlite3.h of a process', `${milliseconds(declaring(sqlite)).toFixed(1)} ms`);
row('', 'once', 'ten times', 'ratio');
for (const [title, make] of Object.entries(WORKLOADS)) {
  const [small, large] = medians([make(1), make(10)]);
  row(title, `${small.toFixed(1)} ms`, `${large.toFixed(1)} ms`, (large / small).toFixed(1));
}
row('', 'refused in');
for (const [title, text] of Object.entries(EXCESSES)) row(title, `${medians([refusing(text)])[0].toFixed(1)} ms`);
