'use strict';
// What is said of a function does not depend on which functions were examined before it.
const path = require('node:path');
const { root } = require('../../scripts/lib/tools');
const { built } = require('../support/compile');
const { describeWith } = require('../support/needs');
const { chooser } = require('../support/random');

const WINE = '/usr/lib/i386-linux-gnu/wine/i386-windows';
const SEEDS = [1, 2];

// The examiner comes from lib here, without the bundler's default imports, and its decoder is in dist.
jest.mock('node:module', () => ({ default: jest.requireActual('node:module') }));
process.env.CALLCONV_PREBUILDS = path.join(root, 'dist');
const { Examiner } = require('../../lib/analysis/examiner');

function shuffled(items, seed) {
  const { below } = chooser(seed);
  const rest = [...items];
  return items.map(() => rest.splice(below(rest.length), 1)[0]);
}

/** The evidence about every named export, from a new examiner that takes them in the order of this seed. */
function examineAll(file, seed) {
  const examiner = Examiner.ofFile(file);
  const names = [...examiner.image.exports.keys()].filter((name) => typeof name === 'string');
  return Object.fromEntries(shuffled(names, seed).map((name) => [name, examiner.ofExport(name)]));
}

function expectSameInAnyOrder(file) {
  const [first, second] = SEEDS.map((seed) => examineAll(file, seed));
  expect(Object.values(first).some(({ pops }) => pops !== undefined)).toBe(true);
  expect(second).toEqual(first);
}

describeWith(['vendorDlls'], "Microsoft's and Delphi's compilers", () => {
  test.each(['7z', 'ISCmplr'])('%s.dll', (name) => expectSameInAnyOrder(path.join(built, `vendor/${name}.dll`)));
});

describeWith(['wine'], 'gcc, with recursion and forwarded exports', () => {
  test('oleaut32.dll', () => expectSameInAnyOrder(path.join(WINE, 'oleaut32.dll')));
});
