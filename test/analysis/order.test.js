'use strict';
// What is said of a function does not depend on which functions were examined before it.
const path = require('node:path');
const { root } = require('../../scripts/lib/tools');
const { workshop } = require('../binary/workshop');
const { describeWith } = require('../support/needs');
const { chooser } = require('../support/random');

const WINE = '/usr/lib/i386-linux-gnu/wine/i386-windows';
const SEED = 1;

// The examiner comes from lib here, and its decoder is in dist.
process.env.CALLCONV_PREBUILDS = path.join(root, 'dist');
const { Examiner } = require('../../lib/analysis/examiner');

function shuffled(items) {
  const { below } = chooser(SEED);
  const rest = [...items];
  return items.map(() => rest.splice(below(rest.length), 1)[0]);
}

/** The evidence about every named export, from a new examiner that takes them in the order that `arrange` gives. */
function examineAll(file, arrange) {
  const examiner = Examiner.ofFile(file);
  const names = [...examiner.image.exports.keys()].filter((name) => typeof name === 'string');
  return Object.fromEntries(arrange(names).map((name) => [name, examiner.ofExport(name)]));
}

function expectSameInAnyOrder(file) {
  const [first, second] = [(names) => names, shuffled].map((arrange) => examineAll(file, arrange));
  expect(Object.values(first).some(({ pops }) => pops !== undefined)).toBe(true);
  expect(second).toEqual(first);
}

describeWith(['mingw'], 'assembled code', () => {
  const { mingw } = workshop();
  const LENGTH = 12;

  /** A DLL that exports `f0`, `f1` and so on, with this code. */
  function dllOf(name, bodies) {
    const functions = bodies.map((code, index) => `.globl _f${index}; _f${index}: ${code};`);
    return mingw(name, `__asm__(".intel_syntax noprefix; ${functions.join(' ')}");`, '-nostdlib', '-Wl,-e,0');
  }

  test('a chain of calls that is longer than the examiner follows', () => {
    const callers = Array.from({ length: LENGTH }, (_, index) => `call _f${index + 1}; ret`);
    expectSameInAnyOrder(dllOf('chain.dll', [...callers, 'mov eax, edx; ret']));
  });

  test('functions that call each other in a ring', () => {
    const ring = Array.from({ length: 4 }, (_, index) => {
      const result = index === 0 ? 'mov eax, ebx' : 'xor eax, eax';
      return `cmp dword ptr [esp+4], 0; je 1f; push 0; call _f${(index + 1) % 4}; add esp, 4; ret; 1: ${result}; ret`;
    });
    expectSameInAnyOrder(dllOf('ring.dll', ring));
  });
});

describeWith(['wine'], 'gcc, with recursion and forwarded exports', () => {
  test('oleaut32.dll', () => expectSameInAnyOrder(path.join(WINE, 'oleaut32.dll')));
});
