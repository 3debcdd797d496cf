// kernel32: paths, and what is in a folder. It shows only what the machine was granted.
import { readdirSync, statSync, type Stats } from 'node:fs';
import { posix } from 'node:path';
import { stdcall, type Table } from '../function-table';
import { type Charset, codecOf } from '../code-page';
import type { Guest } from '../guest';
import type { HostFunction } from '../host-function';
import { pathAt } from '../kernel/file-calls';
import { bothForms, ERROR, giveText, Handles, INVALID_HANDLE, lastError, windowsForm } from './common';
import { orLastError } from './files';
import { storeFileTime } from './times';

const [DIRECTORY, ARCHIVE, NO_MORE_FILES] = [0x10, 0x20, 18];
const [NAME_AT, LONGEST_NAME, SHORT_NAME] = [44, 260, 14];

function statusOf({ files }: Guest, path: string): Stats | undefined {
  const host = files.hostPath(path);
  return host === undefined ? undefined : statSync(host, { throwIfNoEntry: false });
}

const attributesOf = (status: Stats): number => (status.isDirectory() ? DIRECTORY : ARCHIVE);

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

function storeNext(guest: Guest, charset: Charset, found: [string, Stats][], data: number): boolean {
  const { memory } = guest;
  const [name, status] = found.shift() ?? [];
  if (status === undefined) return lastError(guest, NO_MORE_FILES, false);
  memory.target(data, NAME_AT + (LONGEST_NAME + SHORT_NAME) * charset.unit).fill(0);
  giveText(guest, charset, name!, data + NAME_AT, LONGEST_NAME);
  memory.setU32(data, attributesOf(status));
  [status.birthtimeMs, status.atimeMs, status.mtimeMs].forEach((time, n) =>
    storeFileTime(guest, data + 4 + 8 * n, time),
  );
  if (!status.isDirectory()) memory.setU32(data + 28, status.size / 2 ** 32, status.size);
  return true;
}

const findFirst = (charset: Charset): HostFunction =>
  orLastError(INVALID_HANDLE, (guest, address, data) => {
    const { dir, base } = posix.parse(pathAt(guest, address, charset));
    const folder =
      /[*?]/.test(base) && statusOf(guest, dir || '.')?.isDirectory() ? guest.files.hostPath(dir || '.') : undefined;
    const found = (folder ? readdirSync(folder).filter((name) => fits(name, base)) : [base]).flatMap(
      (name): [string, Stats][] => {
        const status = statusOf(guest, posix.join(dir, name));
        return status ? [[name, status]] : [];
      },
    );
    return storeNext(guest, charset, found, data)
      ? guest.state(Handles).add({ found })
      : lastError(guest, ERROR.FILE_NOT_FOUND, INVALID_HANDLE);
  });

const isAbsolute = (path: string): boolean => /^(\/|[a-z]:)/i.test(path);

function giveFullPath(
  guest: Guest,
  charset: Charset,
  given: string,
  room: number,
  buffer: number,
  namePlace: number,
): number {
  const full = posix.normalize(isAbsolute(given) ? given : `${guest.files.mounts.workingFolder}/${given}`);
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
  ...bothForms('FindFirstFile', 2, findFirst),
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
