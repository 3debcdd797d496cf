// <ctype.h> and <locale.h>. There is only the "C" locale.
import type { Guest } from '../guest';
import type { HostFunction } from '../host-function';
import { constantText, fail, staticData, type Table, wideSize } from '../function-table';

/** Each class, and its bit in glibc's table. */
const CLASSES: Readonly<Record<string, readonly [RegExp, number]>> = {
  isupper: [/[A-Z]/, 0x100],
  islower: [/[a-z]/, 0x200],
  isalpha: [/[a-z]/i, 0x400],
  isdigit: [/\d/, 0x800],
  isxdigit: [/[\da-f]/i, 0x1000],
  isspace: [/[\t-\r ]/, 0x2000],
  isprint: [/[ -~]/, 0x4000],
  isgraph: [/[!-~]/, 0x8000],
  isblank: [/[\t ]/, 1],
  iscntrl: [/[^ -~]/, 2],
  ispunct: [/[!-/:-@[-`{-~]/, 4],
  isalnum: [/[\da-z]/i, 8],
};

const isIn = (members: RegExp, code: number): boolean =>
  code >= 0 && code < 128 && members.test(String.fromCharCode(code));
const toUpper = (code: number): number => (code >= 97 && code <= 122 ? code - 32 : code);
const toLower = (code: number): number => (code >= 65 && code <= 90 ? code + 32 : code);
const classBits = (code: number): number =>
  Object.values(CLASSES).reduce((bits, [members, bit]) => (isIn(members, code) ? bits | bit : bits), 0);

/**
 * Makes a function such as `__ctype_b_loc`. glibc's macros index tables, from -128 to 255, through a pointer whose
 * address they ask it for.
 */
const tableLocator = (size: number, valueOf: (code: number) => number): HostFunction =>
  staticData(4 + 384 * size, ({ memory }, pointer) => {
    const zero = pointer + 4 + 128 * size;
    memory.setU32(pointer, zero);
    for (let code = -128; code < 256; code++) memory.setInteger(zero + code * size, size, valueOf(code));
  });

/** A `struct lconv`: ten strings, then small numbers that are all CHAR_MAX for "not stated". Microsoft adds wide strings. */
const conventions = staticData(96, (guest, address) => {
  const texts = (count: number): number[] =>
    ['.\0\0', ...Array<string>(count - 1).fill('\0')].map((text) => constantText(guest, text));
  guest.memory.setU32(address, ...texts(10));
  guest.memory.target(address + 40, guest.os === 'win32' ? 8 : 14).fill(127);
  if (guest.os === 'win32') guest.memory.setU32(address + 48, ...texts(8));
});

/** Converts between bytes and wide characters. Microsoft's "C" locale has 256 characters, and the others only ASCII. */
export function convert(
  guest: Guest,
  to: number,
  from: number,
  room: number,
  toSize: number,
  fromSize: number,
): number {
  const { memory, os } = guest;
  for (let count = 0; ; count++) {
    if (to !== 0 && count === room) return count;
    const code = memory.unit(from + count * fromSize, fromSize);
    if (code > (os === 'win32' ? 255 : 127)) return fail(guest, 'EILSEQ', -1);
    if (to !== 0) memory.setInteger(to + count * toSize, toSize, code);
    if (code === 0) return count;
  }
}

export const CHARACTERS: Table = {
  ...Object.fromEntries(
    Object.entries(CLASSES).map(([name, [members]]): [string, HostFunction] => [
      name,
      (_, code) => isIn(members, code),
    ]),
  ),
  toupper: (_, code) => toUpper(code),
  tolower: (_, code) => toLower(code),
  __ctype_b_loc: tableLocator(2, classBits),
  __ctype_toupper_loc: tableLocator(4, toUpper),
  __ctype_tolower_loc: tableLocator(4, toLower),
  mbstowcs: (guest, to, from, room) => convert(guest, to, from, room, wideSize(guest), 1),
  wcstombs: (guest, to, from, room) => convert(guest, to, from, room, 1, wideSize(guest)),
  localeconv: conventions,
  setlocale: (guest, _category, name) =>
    name === 0 || ['', 'C', 'POSIX'].includes(guest.memory.text(name)) ? constantText(guest, 'C') : 0,
};
