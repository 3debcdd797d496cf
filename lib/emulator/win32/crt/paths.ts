// Takes paths apart and puts them together.
import { ANSI, WIDE, type Charset } from '../../code-page';
import { failWithNumber, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import type { HostFunction } from '../../host-function';
import { invalidParameter } from './hooks';
import { MULTIBYTE_FORM } from './multibyte';
import { WIDE_FORM } from './text-forms';

/** Its drive, folder, name and extension. */
function partsOf(path: string): string[] {
  const drive = path[1] === ':' ? 2 : 0;
  const name = Math.max(drive, path.lastIndexOf('/') + 1, path.lastIndexOf('\\') + 1);
  const dot = path.lastIndexOf('.') < name ? path.length : path.lastIndexOf('.');
  return [path.slice(0, drive), path.slice(drive, name), path.slice(name, dot), path.slice(dot)];
}

const joined = ([drive, folder, name, extension]: string[]): string =>
  (drive && `${drive[0]}:`) + folder.replace(/[^\\/]$/, '$&\\') + name + extension.replace(/^[^.]/, '.$&');

function forms(charset: Charset): Table {
  const [w, { read, bytes }] = charset === WIDE ? ['w', WIDE_FORM] : ['', MULTIBYTE_FORM];
  /** Stores each text that has a buffer. If one lacks the room, all are left empty and it returns false. */
  function give(guest: Guest, texts: string[], buffers: number[], rooms?: number[]): boolean {
    const fit = (text: string, n: number): boolean => bytes(text).length < (rooms?.[n] ?? Infinity) * charset.unit;
    const allFit = texts.every((text, n) => buffers[n] === 0 || fit(text, n));
    buffers.forEach(
      (buffer, n) => buffer && fit('', n) && guest.memory.write(buffer, bytes(`${allFit ? texts[n] : ''}\0`)),
    );
    return allFit;
  }
  const pathOf = (guest: Guest, parts: number[]): string =>
    joined(parts.map((part) => (part ? read(guest, part) : '')));
  return {
    [`_${w}splitpath`]: (guest, path, drive, folder, name, extension) =>
      give(guest, partsOf(read(guest, path)), [drive, folder, name, extension]),
    [`_${w}splitpath_s`]: (guest, path, drive, driveRoom, folder, folderRoom, name, nameRoom, extension, room) =>
      give(guest, partsOf(read(guest, path)), [drive, folder, name, extension], [driveRoom, folderRoom, nameRoom, room])
        ? 0
        : failWithNumber(guest, 'ERANGE'),
    [`_${w}makepath`]: (guest, path, drive, folder, name, extension) =>
      give(guest, [pathOf(guest, [drive, folder, name, extension])], [path]),
    [`_${w}makepath_s`]: (guest, path, room, drive, folder, name, extension) =>
      give(guest, [pathOf(guest, [drive, folder, name, extension])], [path], [room])
        ? 0
        : invalidParameter(guest, 'ERANGE'),
  } satisfies Record<string, HostFunction>;
}

export const CRT_PATHS: Table = { ...forms(ANSI), ...forms(WIDE) };
