'use strict';
// What only Windows itself would show: Wine has no shares, no limit on a path, and needs the search for stubs.
const fs = require('node:fs');
const { refuseWhatWineWouldStub } = require('../../lib/backends/hosted/load-failures');
const { asSeenByNode } = require('../../lib/binary/windows-folders');
const { dllForWindows, dllFolderForWindows, pathForWindows } = require('../../lib/host/windows-paths');

afterEach(() => jest.restoreAllMocks());

const folderOf = (start, length) => start.padEnd(length, 'x');

test.each([
  ['C:\\', '\\\\?\\C:\\'],
  ['\\\\server\\share\\', '\\\\?\\UNC\\server\\share\\'],
])('a path on %s has the prefix only when it is too long', (plain, prefixed) => {
  const rest = (length) => 'x'.repeat(length - plain.length);
  for (const given of [plain, prefixed]) {
    expect(pathForWindows(given + rest(259))).toBe(plain + rest(259));
    expect(pathForWindows(given + rest(260))).toBe(prefixed + rest(260));
  }
});

test.each(['/usr/lib/', '\\\\.\\device\\', '\\\\?\\Volume{1}\\'])('a long path in %s stays as it is', (start) => {
  const file = `${folderOf(start, 300)}.dll`;
  expect([pathForWindows(file), dllForWindows(file)]).toEqual([file, file]);
});

test("a DLL gets the prefix when only its neighbour's path is too long", () => {
  const folder = folderOf('C:\\', 230);
  const listing = jest.spyOn(fs, 'readdirSync');
  const forms = () => [dllForWindows(`${folder}\\a.dll`), dllFolderForWindows(folder)];

  listing.mockReturnValue(['a.dll', `${folderOf('', 24)}.dll`, `${folderOf('', 50)}.pdf`]);
  expect(forms()).toEqual([`${folder}\\a.dll`, folder]);
  listing.mockReturnValue(['a.dll', `${folderOf('', 25)}.dll`]);
  expect(forms()).toEqual([`\\\\?\\${folder}\\a.dll`, `\\\\?\\${folder}`]);
});

test.each(['\\\\?\\UNC\\server\\share\\a.dll', 'UNC\\server\\share\\a.dll'])('Node finds the module %s', (named) => {
  expect(asSeenByNode(named, 'ia32')).toBe('\\\\server\\share\\a.dll');
});

test('only under Wine are files read before a DLL is loaded', () => {
  const checkWhere = (wineVersion) =>
    refuseWhatWineWouldStub('/absent/a.dll', 'ia32', () => ({ find: () => wineVersion }));
  expect(() => checkWhere(0)).not.toThrow();
  expect(() => checkWhere(0x1000)).toThrow(/a\.dll/);
});
