// kernel32: paths, and what is in a folder. It shows only what the machine was granted.
import * as fs from 'node:fs';
import { posix } from 'node:path';
import { stdcall, type Table } from '../function-table';
import { type Charset, codecOf } from '../code-page';
import type { Guest } from '../guest';
import type { HostFunction } from '../host-function';
import { refuse } from '../kernel/errno';
import { pathAt } from '../kernel/file-calls';
import { bothForms, ERROR, giveText, Handles, INVALID_HANDLE, lastError, windowsForm } from './common';
import { variableNamed } from './environment';
import { fdOf, orLastError, readWhole, writeWhole } from './files';
import { storeFileTime } from './times';

const [DIRECTORY, ARCHIVE, NO_MORE_FILES, REPLACE_EXISTING, FIXED_DRIVE] = [0x10, 0x20, 18, 1, 3];
const [NAME_AT, SHORT_NAME] = [44, 14];
export const [LONGEST_NAME, READ_ONLY] = [260, 1];

function statusOf({ files }: Guest, path: string): fs.Stats | undefined {
  const host = files.hostPath(path);
  return host === undefined ? undefined : fs.statSync(host, { throwIfNoEntry: false });
}

export const attributesOf = (status: fs.Stats): number =>
  status.isDirectory() ? DIRECTORY : ARCHIVE | (status.mode & 0o222 ? 0 : READ_ONLY);

/** Whether a name fits a pattern with `*` and `?`. */
function fits(name: string, pattern: string): boolean {
  let reached = [0];
  for (const wanted of pattern
    .replace(/\*\.\*$/, '*')
    .toLowerCase()
    .split('')) {
    if (reached.length === 0) break;
    reached =
      wanted === '*'
        ? Array.from({ length: name.length + 1 - reached[0] }, (_, n) => reached[0] + n)
        : reached
            .filter((at) => at < name.length && (wanted === '?' || name[at].toLowerCase() === wanted))
            .map((at) => at + 1);
  }
  return reached.includes(name.length);
}

/** What a search and the other queries start with: attributes and three times. The size's two words go to `sizeAt`. */
function storeFacts(guest: Guest, status: fs.Stats, data: number, sizeAt = data + 28): boolean {
  guest.memory.setU32(data, attributesOf(status));
  [status.birthtimeMs, status.atimeMs, status.mtimeMs].forEach((time, n) =>
    storeFileTime(guest, data + 4 + 8 * n, time),
  );
  guest.memory.setU32(sizeAt, ...(status.isDirectory() ? [0, 0] : [status.size / 2 ** 32, status.size]));
  return true;
}

const statusOfHandle = (guest: Guest, handle: number): fs.Stats =>
  fs.statSync(guest.files.get(fdOf(guest, handle)).hostPath ?? refuse('EBADF'));

function storeNext(guest: Guest, charset: Charset, found: [string, fs.Stats][], data: number): boolean {
  const { memory } = guest;
  const [name, status] = found.shift() ?? [];
  if (status === undefined) return lastError(guest, NO_MORE_FILES, false);
  memory.target(data, NAME_AT + (LONGEST_NAME + SHORT_NAME) * charset.unit).fill(0);
  giveText(guest, charset, name!, data + NAME_AT, LONGEST_NAME);
  return storeFacts(guest, status, data);
}

export function filesThatFit(guest: Guest, pattern: string): [string, fs.Stats][] {
  const { dir, base } = posix.parse(pattern);
  const folder =
    /[*?]/.test(base) && statusOf(guest, dir || '.')?.isDirectory() ? guest.files.hostPath(dir || '.') : undefined;
  return (folder ? fs.readdirSync(folder).filter((name) => fits(name, base)) : [base]).flatMap(
    (name): [string, fs.Stats][] => {
      const status = statusOf(guest, posix.join(dir, name));
      return status ? [[name, status]] : [];
    },
  );
}

const findFirst = (charset: Charset, hasLevel = false): HostFunction =>
  orLastError(INVALID_HANDLE, (guest, address, second, third) => {
    const data = hasLevel ? third : second;
    const found = filesThatFit(guest, pathAt(guest, address, charset));
    return storeNext(guest, charset, found, data)
      ? guest.state(Handles).add({ found })
      : lastError(guest, ERROR.FILE_NOT_FOUND, INVALID_HANDLE);
  });

const isAbsolute = (path: string): boolean => /^(\/|[a-z]:)/i.test(path);

export const fullPath = ({ files }: Guest, given: string): string =>
  posix.normalize(isAbsolute(given) ? given : `${files.mounts.workingFolder}/${given}`);

export function changeFolder(guest: Guest, path: string): void {
  const folder = fullPath(guest, path);
  if (!statusOf(guest, folder)?.isDirectory()) refuse('ENOENT');
  guest.files.mounts.workingFolder = folder.replace(/(.)\/$/, '$1');
}

/** A function that changes what the paths in its first `count` arguments name. */
const changing =
  (count: number, change: (guest: Guest, entries: string[], flags: number) => boolean | void) =>
  (charset: Charset): HostFunction =>
    orLastError(0, (guest, first, second, flags) => {
      const entries = [first, second].slice(0, count).map((path) => guest.files.entry(pathAt(guest, path, charset)));
      return change(guest, entries, flags) ?? true;
    });

const move = (guest: Guest, [from, to]: string[], flags: number): boolean | void =>
  fs.existsSync(to) && !(flags & REPLACE_EXISTING)
    ? lastError(guest, ERROR.ALREADY_EXISTS, false)
    : fs.renameSync(from, to);

function giveFullPath(
  guest: Guest,
  charset: Charset,
  given: string,
  room: number,
  buffer: number,
  namePlace: number,
): number {
  const full = fullPath(guest, given);
  const length = giveText(guest, charset, windowsForm(full), buffer, room);
  const folderSize = codecOf(guest, charset).encode(full.slice(0, full.lastIndexOf('/') + 1)).length;
  if (namePlace !== 0 && length < room) guest.memory.setU32(namePlace, full.endsWith('/') ? 0 : buffer + folderSize);
  return length;
}

export const WIN32_FOLDERS: Table = {
  ...bothForms('GetFileAttributes', 1, (charset) =>
    orLastError(-1, (guest, path) => {
      const status = statusOf(guest, pathAt(guest, path, charset));
      return status ? attributesOf(status) : lastError(guest, ERROR.FILE_NOT_FOUND, -1);
    }),
  ),
  ...bothForms('GetFileAttributesEx', 3, (charset) =>
    orLastError(0, (guest, path, _level, data) =>
      storeFacts(guest, statusOf(guest, pathAt(guest, path, charset)) ?? refuse('ENOENT'), data),
    ),
  ),
  GetFileInformationByHandle: stdcall(
    2,
    orLastError(0, (guest, handle, data) => {
      const status = statusOfHandle(guest, handle);
      guest.memory.setU32(data + 28, status.dev, 0, 0, status.nlink, status.ino / 2 ** 32, status.ino);
      return storeFacts(guest, status, data, data + 32);
    }),
  ),
  GetFileTime: stdcall(
    4,
    orLastError(0, (guest, handle, created, read, written) => {
      const { birthtimeMs, atimeMs, mtimeMs } = statusOfHandle(guest, handle);
      return [birthtimeMs, atimeMs, mtimeMs].every(
        (time, n) => [created, read, written][n] === 0 || storeFileTime(guest, [created, read, written][n], time),
      );
    }),
  ),
  ...bothForms(
    'DeleteFile',
    1,
    changing(1, (_, [file]) => fs.unlinkSync(file)),
  ),
  ...bothForms(
    'RemoveDirectory',
    1,
    changing(1, (_, [folder]) => fs.rmdirSync(folder)),
  ),
  ...bothForms(
    'CreateDirectory',
    2,
    changing(1, (guest, [folder]) =>
      fs.existsSync(folder) ? lastError(guest, ERROR.ALREADY_EXISTS, false) : fs.mkdirSync(folder),
    ),
  ),
  ...bothForms(
    'MoveFile',
    2,
    changing(2, (guest, entries) => move(guest, entries, 0)),
  ),
  ...bothForms('MoveFileEx', 3, changing(2, move)),
  ...bothForms('CopyFile', 3, (charset) =>
    orLastError(0, (guest, from, to, mustBeNew) => {
      const bytes = readWhole(guest, pathAt(guest, from, charset));
      return (writeWhole(guest, pathAt(guest, to, charset), bytes, mustBeNew ? fs.constants.O_EXCL : 0), true);
    }),
  ),
  ...bothForms('GetDriveType', 1, () => () => FIXED_DRIVE),
  // As on Windows, it is the working folder unless a variable names another.
  ...bothForms('GetTempPath', 2, (charset) => (guest, room, buffer) => {
    const folder = variableNamed(guest, 'TMP') ?? variableNamed(guest, 'TEMP') ?? guest.files.mounts.workingFolder;
    return giveText(guest, charset, windowsForm(folder).replace(/\\?$/, '\\'), buffer, room);
  }),
  ...bothForms('SetCurrentDirectory', 1, (charset) =>
    orLastError(0, (guest, path) => (changeFolder(guest, pathAt(guest, path, charset)), true)),
  ),
  ...bothForms('FindFirstFile', 2, findFirst),
  ...bothForms('FindFirstFileEx', 6, (charset) => findFirst(charset, true)),
  ...bothForms('FindNextFile', 2, (charset) => (guest, handle, data) => {
    const found = guest.state(Handles).get(handle)?.found;
    return found ? storeNext(guest, charset, found, data) : lastError(guest, ERROR.INVALID_HANDLE, false);
  }),
  FindClose: stdcall(1, (guest, handle) =>
    guest.state(Handles).get(handle)?.found
      ? (guest.state(Handles).delete(handle), true)
      : lastError(guest, ERROR.INVALID_HANDLE, false),
  ),
  ...bothForms(
    'GetCurrentDirectory',
    2,
    (charset) => (guest, room, buffer) =>
      giveText(guest, charset, windowsForm(guest.files.mounts.workingFolder), buffer, room),
  ),
  ...bothForms('GetFullPathName', 4, (charset) =>
    orLastError(0, (guest, path, room, buffer, namePlace) =>
      giveFullPath(guest, charset, pathAt(guest, path, charset), room, buffer, namePlace),
    ),
  ),
  ...bothForms('SearchPath', 6, (charset) =>
    orLastError(0, (guest, list, name, extension, room, buffer, namePlace) => {
      const [folders, file, ending] = [list, name, extension].map((text) =>
        text === 0 ? '' : pathAt(guest, text, charset),
      );
      const whole = posix.extname(file) ? file : file + ending;
      const candidates = isAbsolute(whole) ? [whole] : folders.split(';').map((folder) => posix.join(folder, whole));
      const found = candidates.find((candidate) => statusOf(guest, candidate));
      return found
        ? giveFullPath(guest, charset, found, room, buffer, namePlace)
        : lastError(guest, ERROR.FILE_NOT_FOUND, 0);
    }),
  ),
};
