// kernel32: changes to a file's times and attributes, and the names that programs make for files.
import * as fs from 'node:fs';
import { type Charset, textAt } from '../code-page';
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import type { HostFunction } from '../host-function';
import { refuse } from '../kernel/errno';
import { pathAt } from '../kernel/file-calls';
import { bothForms, giveText } from './common';
import { fdOf, orLastError, writeWhole } from './files';
import { LONGEST_NAME, READ_ONLY } from './folders';
import { dateAt } from './times';

/** A file's time of making cannot be set here. */
const setFileTime: HostFunction = (guest, handle, _made, read, written) => {
  const { hostPath, write } = guest.files.get(fdOf(guest, handle));
  if (hostPath === undefined || write === undefined) refuse('EACCES');
  const time = (address: number, old: Date): Date =>
    address === 0 || guest.memory.source(address, 8).readBigInt64LE() <= 0n ? old : dateAt(guest, address);
  const { atime, mtime } = fs.lstatSync(hostPath);
  return (fs.lutimesSync(hostPath, time(read, atime), time(written, mtime)), true);
};

/** Only whether a file is read-only is kept. A link is left alone, since it may lead out of what was granted. */
function setAttributes(guest: Guest, path: string, attributes: number): boolean {
  const entry = guest.files.entry(path);
  const status = fs.lstatSync(entry);
  if (status.isFile()) fs.chmodSync(entry, attributes & READ_ONLY ? status.mode & ~0o222 : status.mode | 0o200);
  return true;
}

/** With no number, it takes a free one and makes the file. */
const tempFileName = (charset: Charset): HostFunction =>
  orLastError(0, (guest, folder, prefix, given, buffer) => {
    const start =
      textAt(guest, charset, folder).replace(/[^\\/]$/, '$&\\') +
      (prefix ? textAt(guest, charset, prefix).slice(0, 3) : '');
    for (let number = given & 0xffff || 1; number <= 0xffff; number++) {
      const name = `${start}${number.toString(16).toUpperCase()}.tmp`;
      if (giveText(guest, charset, name, buffer, LONGEST_NAME) >= LONGEST_NAME) refuse('ENAMETOOLONG');
      if (given & 0xffff) return number;
      const path = pathAt(guest, buffer, charset);
      if (guest.files.hostPath(path) === undefined)
        return (writeWhole(guest, path, Buffer.alloc(0), fs.constants.O_EXCL), number);
    }
    return refuse('EEXIST');
  });

/** No file has a second, short name. */
const samePath = (charset: Charset): HostFunction =>
  orLastError(0, (guest, path, buffer, room) => {
    guest.files.status(pathAt(guest, path, charset));
    return giveText(guest, charset, textAt(guest, charset, path), buffer, room);
  });

export const WIN32_FILE_UPKEEP: Table = {
  SetFileTime: stdcall(4, orLastError(0, setFileTime)),
  ...bothForms('SetFileAttributes', 2, (charset) =>
    orLastError(0, (guest, path, attributes) => setAttributes(guest, pathAt(guest, path, charset), attributes)),
  ),
  ...bothForms('GetTempFileName', 4, tempFileName),
  ...bothForms('GetLongPathName', 3, samePath),
  ...bothForms('GetShortPathName', 3, samePath),
};
