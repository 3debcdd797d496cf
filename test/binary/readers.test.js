'use strict';
const path = require('node:path');
const { identify, readBinary } = require('../../lib/binary');
const { guessToolchain } = require('../../lib/binary/guess-toolchain');
const { paths } = require('../../scripts/lib/tools');
const { describeWith } = require('../support/needs');
const { workshop } = require('./workshop');

const { folder, write, run, run32, gcc, gcc64, mingw, msvc } = workshop();
const sorted = (values) => [...values].sort();
const captures = (text, pattern) => [...text.matchAll(pattern)].map((match) => match.slice(1));

describeWith(['multilib'], 'ELF', () => {
  test.each([
    ['/usr/lib32/libz.so.1', 'ia32'],
    ['/usr/lib32/libc.so.6', 'ia32'],
    ['/usr/lib32/libstdc++.so.6', 'ia32'],
    ['/usr/lib/x86_64-linux-gnu/libc.so.6', 'x64'],
    ['/usr/lib/x86_64-linux-gnu/libsqlite3.so.0', 'x64'],
  ])('%s reads as readelf reads it', (file, arch) => {
    const text = run('readelf', ['--wide', '--dynamic', '--dyn-syms', file]);
    const symbols = captures(text, /^ *\d+: \w+ +\w+ (\w+) +(GLOBAL|WEAK|UNIQUE) +\w+ +(\w+) ([^@\s]+)(@*)/gm);
    const exported = symbols.filter(([, , section, , mark]) => section !== 'UND' && section !== 'ABS' && mark !== '@');
    const imported = symbols.filter(([, , section]) => section === 'UND');
    const binary = readBinary(file);

    expect(identify(file)).toEqual({ format: 'elf', arch, os: 'linux', kind: 'library' });
    expect(exported.length).toBeGreaterThan(50);
    expect(binary.exports()).toEqual(
      exported.map(([type, , , name]) => ({ name, kind: type.endsWith('FUNC') ? 'function' : 'data' })),
    );
    expect(binary.imports().map(({ symbol, weak }) => [symbol, weak])).toEqual(
      imported.map(([, binding, , name]) => [name, binding === 'WEAK']),
    );
    expect(binary.dependencies()).toEqual(captures(text, /Shared library: \[(.*)\]/g).flat());
    expect(binary.soname).toBe(/soname: \[(.*)\]/.exec(text)[1]);
  });

  test('a versioned import names its library', () => {
    const file = gcc(
      'libcos.so',
      '#include <math.h>\nint own(void); double f(double x) { return cos(x) + own(); }',
      '-lm',
    );
    expect(readBinary(file).imports()).toEqual(
      expect.arrayContaining([
        { library: 'libm.so.6', symbol: 'cos', weak: false },
        { library: undefined, symbol: 'own', weak: false },
      ]),
    );
  });

  test.each(['gnu', 'sysv'])('a library with a %s hash table and no exports still has its imports', (style) => {
    const source = 'int a(void), b(void); __attribute__((constructor)) static void f(void) { a(); b(); }';
    const binary = readBinary(gcc(`lib${style}.so`, source, '-nostdlib', `-Wl,--hash-style=${style}`));
    expect(binary.exports()).toEqual([]);
    expect(sorted(binary.imports().map(({ symbol }) => symbol))).toEqual(['a', 'b']);
  });

  test.each(['--enable-new-dtags', '--disable-new-dtags'])('search paths have $ORIGIN expanded, with %s', (option) => {
    const file = gcc64('libpaths.so', 'int f;', `-Wl,${option},-rpath,$ORIGIN/lib:\${ORIGIN}:/opt/$ORIGINAL`);
    expect(readBinary(file).searchPaths()).toEqual([`${folder}/lib`, folder, '/opt/$ORIGINAL']);
  });

  test.each([
    ['-pie', 'executable'],
    ['-no-pie', 'executable'],
    ['-c', 'object'],
  ])('what gcc %s makes is an %s', (flag, kind) => {
    run('gcc', ['-m32', flag, '-o', 'made', write('main.c', 'int main(void) { return 0; }')]);
    expect(identify(path.join(folder, 'made')).kind).toBe(kind);
  });
});

describeWith(['clang'], 'ELF for other systems', () => {
  test.each([
    ['i386-unknown-freebsd', 'ia32', 'freebsd'],
    ['aarch64-linux-gnu', 'arm64', 'linux'],
    ['powerpc64-linux-gnu', 'ppc64', 'linux'],
  ])('%s', (target, arch, os) => {
    run('clang-19', [`--target=${target}`, '-fPIC', '-c', '-o', 'other.o', write('other.c', 'int value = 1;')]);
    run('ld.lld-19', ['-shared', '-o', 'other.so', 'other.o']);
    const binary = readBinary(path.join(folder, 'other.so'));
    expect([binary.arch, binary.os, binary.exports()]).toEqual([arch, os, [{ name: 'value', kind: 'data' }]]);
  });
});

describeWith(['mingw', 'clang'], 'PE', () => {
  test.each([
    ['i686', 'ia32'],
    ['x86_64', 'x64'],
  ])('zlib1.dll for %s reads as objdump reads it', (machine, arch) => {
    const file = `/usr/${machine}-w64-mingw32/lib/zlib1.dll`;
    const text = run(`${machine}-w64-mingw32-objdump`, ['-p', file]);
    const names = captures(text.split('[Ordinal/Name Pointer] Table')[1], /^\t\[ *(\d+)\] (\w+)$/gm);
    const imports = text
      .split('DLL Name: ')
      .slice(1)
      .flatMap((part) =>
        captures(part.split('\n\n')[0], /^\t\w+\t +\d+ +(\w+)/gm).map(([symbol]) => ({
          library: part.split('\n')[0],
          symbol,
          weak: false,
        })),
      );
    const binary = readBinary(file);

    expect(identify(file)).toEqual({ format: 'pe', arch, os: 'win32', kind: 'library' });
    expect(names.length).toBeGreaterThan(50);
    expect(binary.exports()).toEqual(
      names.map(([index, name]) => ({ name, ordinal: Number(index) + 1, kind: 'function' })),
    );
    expect(binary.imports()).toEqual(imports);
    expect(binary.dependencies()).toEqual(['KERNEL32.dll', 'msvcrt.dll']);
    expect(binary.soname).toBe('zlib1.dll');
  });

  test('exports by ordinal, of data and forwarded; imports by ordinal and delayed', () => {
    write('kinds.def', 'EXPORTS\nhidden @7 NONAME\ncount @8 DATA\n');
    const kinds = msvc(
      'kinds.dll',
      'int count = 1; int hidden(void) { return 2; }',
      '/def:kinds.def',
      '/export:Ticks=kernel32.GetTickCount',
    );
    expect(readBinary(kinds).exports()).toEqual([
      { name: undefined, ordinal: 7, kind: 'function' },
      { name: 'count', ordinal: 8, kind: 'data' },
      { name: 'Ticks', ordinal: 9, kind: 'function', forwardedTo: 'kernel32.GetTickCount' },
    ]);

    const user = `int hidden(void); __declspec(dllexport) int f(void) { return hidden(); }
                  void *__stdcall __delayLoadHelper2(void *a, void *b) { return 0; }`;
    const eager = readBinary(msvc('eager.dll', user, 'kinds.lib'));
    const lazy = readBinary(msvc('lazy.dll', user, 'kinds.lib', '/delayload:kinds.dll'));
    expect([eager.imports(), eager.dependencies()]).toEqual([
      [{ library: 'kinds.dll', symbol: 7, weak: false }],
      ['kinds.dll'],
    ]);
    expect([lazy.imports(), lazy.dependencies()]).toEqual([[{ library: 'kinds.dll', symbol: 7, weak: true }], []]);
  });
});

describeWith(['multilib', 'mingw', 'clang', 'fpc'], 'the likely toolchain', () => {
  const source = 'int f(void) { return 1; }';
  function pascal() {
    write('small.pas', 'library small; begin end.');
    run32(`${paths.fpc}/ppc386`, '-n', `-Fu${paths.fpc}/units/i386-linux/rtl`, '-Cg', '-olibsmall.so', 'small.pas');
    return path.join(folder, 'libsmall.so');
  }

  test.each([
    ['gcc', () => gcc('libgcc.so', source)],
    ['gcc', () => '/usr/lib32/libz.so.1'],
    ['mingw', () => mingw('mingw.dll', source, '-s')],
    ['msvc', () => msvc('msvc.dll', source)],
    ['fpc', pascal],
    [undefined, () => gcc('libbare.so', source, '-nostdlib', '-fno-ident')],
  ])('is %s', (toolchain, build) => {
    expect(guessToolchain(readBinary(build()))).toBe(toolchain);
  });
});
