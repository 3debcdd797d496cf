'use strict';
// Libraries that others built.
const fs = require('node:fs');
const path = require('node:path');
const { demangle } = require('../../lib/abi/cpp-names');
const { Scope } = require('../../lib/declarations/scope');
const { targetOf } = require('../../lib/abi/toolchains');
const { built, run } = require('../support/compile');
const { describeWith } = require('../support/needs');
const { scratchFolder } = require('../support/scratch');
const { exportsOf, inspect } = require('./support');

const WINE = '/usr/lib/i386-linux-gnu/wine/i386-windows';
const scratch = scratchFolder();
const output = (...command) => run(scratch('.'), command);
const matches = (text, pattern) => [...text.matchAll(pattern)].map(([, ...groups]) => groups);

describeWith(['wine', 'mingw'], "Wine's DLLs beside MinGW's import libraries", () => {
  test.each(['user32', 'advapi32', 'oleaut32', 'gdi32', 'shlwapi'])('%s', (name) => {
    const file = path.join(WINE, `${name}.dll`);
    const bytesIn = (text, pattern) =>
      new Map(matches(text, pattern).map(([symbol, bytes]) => [symbol, Number(bytes)]));
    const mingw = bytesIn(
      output('nm', '--target=pe-i386', `/usr/i686-w64-mingw32/lib/lib${name}.a`),
      / I __imp__(\w+)@(\d+)$/gm,
    );
    const symbols = output('nm', file);
    // Where the two disagree, Wine's own symbols say how it was really compiled.
    const wine = bytesIn(symbols, / T _(\w+)@(\d+)$/gm);
    const stubs = new Set(matches(symbols, /__wine_stub_(\w+)/g).flat());
    const outcomes = [...exportsOf(file)]
      .filter(([symbol, { code }]) => code && mingw.has(symbol) && !stubs.has(symbol))
      .map(([symbol, { code }]) => ({
        symbol,
        ...code,
        bytes: wine.get(symbol) ?? wine.get(`${symbol}A`) ?? mingw.get(symbol),
      }));
    const wrong = outcomes.filter(
      ({ pops, bytes, stackBytesRead, registersRead }) =>
        (pops ?? bytes) !== bytes || stackBytesRead > bytes || registersRead?.length,
    );
    expect(wrong).toEqual([]);
    expect(outcomes.filter(({ pops }) => pops !== undefined).length / outcomes.length).toBeGreaterThan(0.95);
  });
});

describeWith(['vendorDlls'], "Microsoft's and Delphi's compilers", () => {
  // From the projects' published declarations.
  test.each([
    ['7z', { CreateObject: 12, GetHandlerProperty2: 12, GetNumberOfFormats: 4, GetHashers: 4, SetLargePageMode: 0 }],
    ['ISCmplr', { ISDllGetVersion: 0, ISDllCompileScript: 4, ISDllCompileScriptW: 4 }],
    ['ISPP', { ISPreprocessScriptW: 4 }],
    ['islzma', { LZMA_Init3: 8, LZMA_SetProps3: 12, LZMA_Encode3: 16, LZMA_End3: 4 }],
    ['isscint', { Scintilla_DirectFunction: 16 }],
    ['iszlib', { deflate: 8, deflateEnd: 4, deflateInit_: 16 }],
    ['isbzip', { BZ2_bzCompressInit: 16, BZ2_bzCompress: 8 }],
  ])('%s.dll', (name, truth) => {
    const exported = exportsOf(path.join(built, `vendor/${name}.dll`));
    for (const [symbol, pops] of Object.entries(truth)) {
      expect([symbol, exported.get(symbol).code]).toMatchObject([symbol, { pops, registersRead: [] }]);
    }
  });

  test('inspect --header gives declarations that can be read', () => {
    const header = inspect(path.join(built, 'vendor/islzma.dll'), '--header');
    expect(header).toContain('\nint __stdcall LZMA_Init3(int arg1, int arg2);\n');
    const report = new Scope(targetOf('ia32', 'win32')).declare(header);
    expect([report.functions.length, report.problems]).toEqual([4, []]);
  });

  test('a DLL whose code is scrambled, as a packer leaves it, is unknown', () => {
    const bytes = fs.readFileSync(path.join(built, 'vendor/iszlib.dll'));
    const [[size, offset]] = matches(
      output('objdump', '-h', path.join(built, 'vendor/iszlib.dll')),
      /\.text +(\w+) +\w+ +\w+ +(\w+)/g,
    );
    const noise = require('node:crypto').createHash('shake256', { outputLength: parseInt(size, 16) });
    noise.digest().copy(bytes, parseInt(offset, 16));
    fs.writeFileSync(scratch('packed.dll'), bytes);
    expect(inspect(scratch('packed.dll')).match(/function +unknown/g)).toHaveLength(3);
  });
});

describeWith(['wine', 'undname', 'multilib'], 'C++ names', () => {
  function compare(names, truths) {
    const read = names.map((symbol, index) => ({ symbol, ours: demangle(symbol)?.text, theirs: truths[index] }));
    expect(read.filter(({ ours, theirs }) => ours !== undefined && ours !== theirs).slice(0, 5)).toEqual([]);
    expect(read.filter(({ ours }) => ours !== undefined).length / read.length).toBeGreaterThan(0.95);
    // A name that is cut short may mean nothing, but must not throw.
    for (const symbol of names.slice(0, 200))
      for (let end = 0; end < symbol.length; end++) demangle(symbol.slice(0, end));
  }
  const through = (tool, names) => {
    fs.writeFileSync(scratch('names'), `${names.join('\n')}\n`);
    return output('sh', '-c', `${tool} < names 2> errors; true`).split('\n');
  };

  test("gcc's, beside c++filt", () => {
    const names = matches(output('nm', '-D', '--defined-only', '/usr/lib32/libstdc++.so.6'), / (_Z\w+)/g).flat();
    compare(names, through('c++filt', names));
  });

  test("Microsoft's, beside llvm-undname", () => {
    const names = ['msvcp90', 'msvcirt', 'msvcr120'].flatMap((name) =>
      matches(output('objdump', '-p', path.join(WINE, `${name}.dll`)), /\] (\?\S+)$/gm).flat(),
    );
    const lines = through('llvm-undname', names);
    compare(
      names,
      names.map((name) => lines[lines.lastIndexOf(name) + 1]),
    );
  });

  test('a name that refers to itself again and again is given up', () => {
    const doubling = Array.from(
      { length: 36 },
      (_, n) => `S_IS${n.toString(36).toUpperCase()}_S${n.toString(36).toUpperCase()}_E`,
    );
    expect([demangle(`_Z1f1AIiiE${doubling.join('')}`), demangle(`_Z1f${'P'.repeat(5000)}i`)]).toEqual([
      undefined,
      undefined,
    ]);
  });
});
