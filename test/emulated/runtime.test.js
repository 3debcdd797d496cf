'use strict';
// The built-in run-time, and the system calls under a real glibc, against the systems that they stand in for.
const fs = require('node:fs');
const path = require('node:path');
const { i386Command, underQemu } = require('../../scripts/lib/i386');
const { paths, root, wineEnvironment } = require('../../scripts/lib/tools');
const { workshop } = require('../binary/workshop');
const { describeWith, testUnlessQemu } = require('../support/needs');
const { OutString } = require('../..');
const { emulate, thrownBy } = require('./support');

const { at, run, gcc } = workshop();
const LINUX = { compiler: ['gcc', '-m32', '-fPIC'], libraries: ['-lm'], extension: 'so', launcher: i386Command() };
const WINDOWS = {
  compiler: ['i686-w64-mingw32-gcc', '-static-libgcc', '-D__USE_MINGW_ANSI_STDIO=0'],
  libraries: ['-loleaut32', '-lole32', '-lgdi32', '-lws2_32'],
  extension: 'dll',
  launcher: ['wine'],
};

function build({ compiler: [program, ...options], libraries }, fixture, output, ...flags) {
  const source = path.join(__dirname, 'fixtures', `${fixture}.c`);
  run(program, [...options, '-O1', '-w', '-fno-builtin', ...flags, '-o', output, source, ...libraries]);
  return at(output);
}

const truths = new Map();

function realTranscript(system, fixture, ...flags) {
  const name = `${fixture}-${system.extension}${flags.join('').replace(/\W/g, '')}.exe`;
  if (!truths.has(name)) {
    const [program, ...args] = [...system.launcher, build(system, fixture, name, '-DPROGRAM', ...flags)];
    run(program, [...args, fs.mkdtempSync(at('real')), 'notes'], wineEnvironment());
    truths.set(name, fs.readFileSync(at('notes'), 'utf8').split('\n'));
  }
  return truths.get(name);
}

function emulatedTranscript(system, fixture, options, ...flags) {
  const folder = fs.mkdtempSync(at('emulated'));
  const file = build(system, fixture, `${fixture}.${system.extension}`, '-shared', ...flags);
  const lib = emulate({ folders: [folder], ...options }).load(file);
  return lib.func('const char *transcript(const char *folder)')(folder).split('\n');
}

/** Functions that IEEE 754 does not require to round correctly may differ in the last place. */
const ROUNDED = /^(cbrt|exp|log|sin|cos|tan|asin|acos|atan|pow)/;

function mathDifferences(real, emulated) {
  const parse = (line) => {
    const [call, errno, text = ''] = line.split(' ');
    return { call, errno, value: Number(text.replace('inf', 'Infinity')) };
  };
  return real.flatMap((line, index) => {
    const [expected, actual] = [parse(line), parse(emulated[index])];
    const ulp = Math.abs(expected.value) * (/f\(/.test(line) ? 2 ** -23 : 2 ** -52);
    const near = ROUNDED.test(line) && Math.abs(expected.value - actual.value) <= ulp;
    const agree = expected.errno === actual.errno && (near || Object.is(expected.value, actual.value));
    return agree ? [] : [`${line} <> ${emulated[index]}`];
  });
}

const isUnmappedProtect = (line) => line.startsWith('mprotect(start, 4096, PROT_READ)');

describeWith(['multilib', 'sysroot'], 'as glibc on Linux', () => {
  describe.each([
    ['the built-in run-time', { os: 'linux' }],
    ['a sysroot', { os: 'linux', sysroot: paths.sysroot }],
  ])('%s', (_, options) => {
    test.each(['standard-c', 'formatting', 'posix'])('%s', (fixture) => {
      const real = realTranscript(LINUX, fixture);
      expect(real.length).toBeGreaterThan(30);
      const others = (lines) => lines.filter((line) => !isUnmappedProtect(line));
      expect(others(emulatedTranscript(LINUX, fixture, options))).toEqual(others(real));
    });

    testUnlessQemu(underQemu(), 'qemu keeps page permissions its own way')('mprotect of an unmapped page', () => {
      const real = realTranscript(LINUX, 'posix').filter(isUnmappedProtect);
      expect(real).toHaveLength(1);
      expect(emulatedTranscript(LINUX, 'posix', options).filter(isUnmappedProtect)).toEqual(real);
    });

    test('mathematics, with errno, to within a unit in the last place', () => {
      const real = realTranscript(LINUX, 'mathematics');
      expect(real.length).toBeGreaterThan(1000);
      expect(mathDifferences(real, emulatedTranscript(LINUX, 'mathematics', options))).toEqual([]);
    });
  });

  test('the built-in run-time has what _FORTIFY_SOURCE and the stack protector call', () => {
    const flags = ['-D_FORTIFY_SOURCE=2', '-fstack-protector-all'];
    expect(emulatedTranscript(LINUX, 'formatting', { os: 'linux' }, ...flags)).toEqual(
      realTranscript(LINUX, 'formatting'),
    );
  });
});

describeWith(['mingw', 'wine', 'launchers', 'winePrefix'], 'as msvcrt and kernel32 under Wine', () => {
  test.each([
    ['standard-c', []],
    ['win32', []],
    ['win32-services', []],
    ['win32-start-up', []],
    ['automation', []],
    ['microsoft-c', ['-DCRT="msvcr100"']],
    ['microsoft-c', ['-DCRT="ucrtbase"', '-DUNIVERSAL']],
  ])('%s %j', (fixture, flags) => {
    const real = realTranscript(WINDOWS, fixture, ...flags);
    expect(real.length).toBeGreaterThan(30);
    expect(emulatedTranscript(WINDOWS, fixture, { os: 'win32' }, ...flags)).toEqual(real);
  });
});

describeWith(['multilib', 'sysroot'], 'what a library prints', () => {
  test.each([{}, { sysroot: paths.sysroot }])("reaches Node's stdout at once, with %j", (options) => {
    const file = gcc(
      'libtalker.so',
      '#include <stdio.h>\nvoid f(void) { puts("a"); putchar(98); printf("%c", 99); }',
      '-fno-builtin',
    );
    const program = `require(${JSON.stringify(root)})
      .load(${JSON.stringify(file)}, ${JSON.stringify({ backend: 'emulated', ...options })}).func('void f(void)')();
      console.log('d');`;
    expect(run(process.execPath, ['-e', program])).toBe('a\nbcd\n');
  });
});

// Wine prints every digit. These are the answers of Microsoft's own msvcr90.dll.
test("before the UCRT, Microsoft's printf knows 17 digits", () => {
  const print = emulate({ os: 'win32' }).load('msvcr90.dll').func('int sprintf(void *, const char *, double, double)');
  const text = Buffer.alloc(64);
  const length = print(text, '%.20f %.0f', 0.1, 1e23);
  expect(text.toString('latin1', 0, length)).toBe('0.10000000000000001000 99999999999999992000000');
});

// Wine differs from msvcr90.dll in these too.
test("_gcvt and the multibyte searches answer as Microsoft's do", () => {
  const runtime = emulate({ os: 'win32' }).load('msvcr90.dll', { encoding: 'shift_jis' });
  const gcvt = (value, digits, out = new OutString(40)) => (
    runtime.func('void _gcvt(double, int, char *)')(value, digits, out),
    out.value
  );
  expect([gcvt(1, 4), gcvt(1, 1), gcvt(0.01, 4), gcvt(9.9996, 1), gcvt(-1.5e-7, 2)]).toEqual([
    '1.',
    '1',
    '1.e-002',
    '10',
    '-1.5e-007',
  ]);
  runtime.func('int _setmbcp(int)')(932);
  // The second byte of this character is a backslash.
  expect(runtime.func('int _mbscspn(const char *, const char *)')('表\\', '\\')).toBe(2);
  expect(runtime.func('const char *_mbsstr(const char *, const char *)')('表a\\a!', '\\a')).toBe('\\a!');
});

test('_fcvt gives no digits for a count that is far below zero', () => {
  const fcvt = emulate({ os: 'win32' }).load('msvcr90.dll').func('const char *_fcvt(double, int, int *, int *)');
  const point = [0];
  expect(fcvt(Number.MAX_VALUE, -308, point, [0])).toBe('2');
  expect(fcvt(Number.MAX_VALUE, -(2 ** 31), point, [0])).toBe('');
  expect(point).toEqual([309]);
});

test('a buffer that is too small for strcpy_s is a CrashError, as Windows would end the process', () => {
  const copy = emulate({ os: 'win32' }).load('msvcr100.dll').func('int strcpy_s(void *, size_t, const char *)');
  expect(thrownBy(() => copy(Buffer.alloc(4), 4, 'long'))).toMatchObject({
    name: 'CrashError',
    message: expect.stringContaining('a buffer that is too small'),
  });
});

test.each([
  ['void free(int)', [0x1234], 'which malloc did not return'],
  ['int printf(const char *)', ['%n'], 'does not support %n'],
  ['int fclose(int)', [8], 'a FILE that is not open'],
  ['int strlen(int)', [8], 'invalid memory access'],
  ['void __assert_fail(const char *, const char *, int)', ['n > 0', 'a.c', 7], '`n > 0` failed at a.c:7'],
  ['void *__strcpy_chk(void *, const char *, int)', [Buffer.alloc(4), 'long', 4], 'buffer overflow detected'],
])('misuse of the built-in %s is a CrashError that says why', (prototype, args, cause) => {
  const misused = emulate().load('libc.so.6').func(prototype);
  expect(thrownBy(() => misused(...args))).toMatchObject({
    name: 'CrashError',
    message: expect.stringContaining(cause),
  });
});
