'use strict';
const fs = require('node:fs');
const { findLibrary, systemFolders } = require('../../lib/binary/search');
const { describeWith } = require('../support/needs');
const { workshop } = require('./workshop');

const { at, write } = workshop();

describeWith(['multilib', 'mingw'], 'findLibrary', () => {
  test('passes over other architectures and files that are no library', () => {
    write('text/libz.so.1', 'not a library');
    const folders = [at('absent'), at('text'), '/usr/lib/x86_64-linux-gnu', '/usr/lib32'];
    expect(findLibrary('libz.so.1', 'ia32', 'elf', folders)).toBe('/usr/lib32/libz.so.1');
    expect(findLibrary('libz.so.1', 'x64', 'elf', folders)).toBe('/usr/lib/x86_64-linux-gnu/libz.so.1');
    expect(findLibrary('libz.so.1', 'arm64', 'elf', folders)).toBeUndefined();
  });

  test('ignores case for DLLs only', () => {
    const dll = write('mixed/ZLib1.DLL', fs.readFileSync('/usr/i686-w64-mingw32/lib/zlib1.dll'));
    expect(findLibrary('zlib1.dll', 'ia32', 'pe', [at('mixed')])).toBe(dll);
    expect(findLibrary('LIBZ.so.1', 'ia32', 'elf', ['/usr/lib32'])).toBeUndefined();
  });
});

describe('systemFolders', () => {
  afterEach(() => delete process.env.LD_LIBRARY_PATH);

  test("follows a root's ld.so.conf, with its includes, and then the usual folders that exist", () => {
    write('root/etc/ld.so.conf', '# comment\ninclude /etc/ld.so.conf.d/*.conf\n/opt/last # why\n/absent\n');
    write('root/etc/ld.so.conf.d/a.conf', '/opt/first\ninclude ../ld.so.conf\n');
    write('root/etc/ld.so.conf.d/b.off', '/opt/never\n');
    for (const folder of ['opt/first', 'opt/last', 'opt/never', 'usr/lib32']) write(`root/${folder}/file`, '');
    process.env.LD_LIBRARY_PATH = at('root/opt/never');
    expect(systemFolders('ia32', at('root'))).toEqual(
      ['opt/first', 'opt/last', 'usr/lib32'].map((name) => at(`root/${name}`)),
    );
  });

  test('puts LD_LIBRARY_PATH first on the host', () => {
    process.env.LD_LIBRARY_PATH = at('.');
    expect(systemFolders('ia32')[0]).toBe(at('.'));
  });
});
