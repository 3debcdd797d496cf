'use strict';
const fs = require('node:fs');
const { identify, readBinary } = require('../../lib/binary');
const { guessToolchain } = require('../../lib/binary/guess-toolchain');
const { LoadError } = require('../../lib/errors');
const { describeWith } = require('../support/needs');
const { workshop, seeded, mutate, tableRegions } = require('./workshop');

const { folder, at, write } = workshop();
const ZLIB_DLL = '/usr/i686-w64-mingw32/lib/zlib1.dll';
const REAL_FILES = [
  '/usr/lib32/libz.so.1',
  '/usr/lib/x86_64-linux-gnu/libz.so.1',
  ZLIB_DLL,
  '/usr/x86_64-w64-mingw32/lib/zlib1.dll',
];

function expectRefusal(file, message) {
  expect(() => identify(file)).toThrow(LoadError);
  expect(() => identify(file)).toThrow(file);
  expect(() => identify(file)).toThrow(message);
}

function dosFile(signature) {
  const bytes = Buffer.alloc(256);
  bytes.write('MZ');
  bytes.writeUInt32LE(128, 60);
  bytes.write(signature, 128);
  return bytes;
}

test('a missing file and a directory', () => {
  expectRefusal(at('absent.so'), 'does not exist');
  expectRefusal(folder, 'is a directory');
});

test('a file that may not be read', () => {
  const file = write('secret.so', 'x');
  // Root may read anything, so the refusal is played by a mock.
  const { openSync } = fs;
  const open = jest.spyOn(fs, 'openSync').mockImplementation((name, ...rest) => {
    if (name !== file) return openSync(name, ...rest);
    throw Object.assign(new Error('permission denied'), { code: 'EACCES' });
  });
  try {
    expectRefusal(file, 'no permission');
  } finally {
    open.mockRestore();
  }
});

test.each([
  ['is empty', ''],
  ['a text file', 'int f(void);\n'],
  ['names, /lib/libc.so.6', '/* GNU ld script */\nGROUP ( /lib/libc.so.6 /lib/x.a )\n'],
  ['Git LFS', 'version https://git-lfs.github.com/spec/v1\n'],
  ['static archive or an import library', '!<arch>\n/   '],
  ['Mach-O', Buffer.from('cffaedfe07000001', 'hex')],
  ['Mach-O', Buffer.from('cafebabe00000002', 'hex')],
  ['Java', Buffer.from('cafebabe00000034', 'hex')],
  ['zip', Buffer.from('504b030414000000', 'hex')],
  ['16-bit Windows', dosFile('NE')],
  ['DOS program', dosFile('??')],
  ['first bytes are 000102', Buffer.from([0, 1, 2])],
])('the error says "%s"', (message, contents) => {
  expectRefusal(write('odd.so', contents), message);
});

describeWith(['multilib', 'mingw'], 'damaged files', () => {
  test('a .NET assembly without exports', () => {
    const bytes = fs.readFileSync(ZLIB_DLL);
    const [text] = readBinary(ZLIB_DLL).header.sections;
    const directories = bytes.readUInt32LE(60) + 120;
    bytes.writeUInt32LE(0, directories);
    bytes.writeUInt32LE(text.address, directories + 14 * 8);
    bytes.writeUInt32LE(1, text.offset + 16);
    expectRefusal(write('managed.dll', bytes), '.NET assembly');
  });

  test.each(REAL_FILES)('%s, cut anywhere before the end of what is mapped', (file) => {
    const bytes = fs.readFileSync(file);
    const { segments, sections } = readBinary(file).header;
    const end = Math.max(...(segments ?? sections).map(({ offset, fileSize }) => offset + fileSize));
    const random = seeded(1);
    for (const length of [
      4,
      40,
      63,
      100,
      200,
      500,
      end - 1,
      ...Array.from({ length: 20 }, () => 4 + random(end - 4)),
    ]) {
      expectRefusal(write('cut', bytes.subarray(0, length)), 'truncated');
    }
    expect(identify(write('cut', bytes.subarray(0, end)))).toEqual(identify(file));
  });

  test.each(REAL_FILES)('%s, mutated, is read or is a LoadError', (file) => {
    const bytes = fs.readFileSync(file);
    const regions = tableRegions(readBinary(file));
    const random = seeded(2);
    const outcomes = new Set();
    for (let round = 0; round < 400; round++) {
      try {
        const binary = readBinary(write('mutant', mutate(bytes, regions, random)));
        void binary.soname;
        for (const table of ['dependencies', 'searchPaths', 'exports', 'imports']) binary[table]();
        guessToolchain(binary);
        outcomes.add('read');
      } catch (error) {
        outcomes.add(error instanceof LoadError ? 'refused' : error.stack);
      }
    }
    expect([...outcomes].sort()).toEqual(['read', 'refused']);
  });

  test('names that all run into one long string are refused, not multiplied', () => {
    const file = '/usr/lib32/libstdc++.so.6';
    const bytes = fs.readFileSync(file);
    const binary = readBinary(file);
    const strings = binary.offsetOf(binary.tag(5), 1, 'string table');
    bytes.fill('x', strings, strings + binary.tag(10) - 1);
    expect(() => readBinary(write('long.so', bytes)).exports()).toThrow('a name in it has no end');
  });

  test('finding the dependencies reads little of a large file', () => {
    const read = jest.spyOn(fs, 'readSync');
    try {
      expect(readBinary('/usr/lib32/libstdc++.so.6').dependencies()).toContain('libc.so.6');
      expect(read.mock.results.reduce((sum, { value }) => sum + value, 0)).toBeLessThan(100_000);
    } finally {
      read.mockRestore();
    }
  });
});
