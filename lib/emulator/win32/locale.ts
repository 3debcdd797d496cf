// kernel32 and user32: the one locale, which is that of the United States, and the kinds and cases of characters.
import { named, stdcall, type Table } from '../function-table';
import { ANSI, ansiPage, type Charset, codecOf, otherCase, textAt, WIDE } from '../code-page';
import type { Guest } from '../guest';
import { DAYS, MONTHS } from '../libc/calendar';
import { bothForms, ERROR, lastError } from './common';
import { counted, give } from './text';

const ENGLISH_US = 0x409;
const [AS_NUMBER, LOWER_CASE, UPPER_CASE, IGNORE_CASE, EQUAL] = [0x20000000, 0x100, 0x200, 1, 2];
const AS_LANGUAGE_IDS = 4;
const CODE_PAGE = '(the code page)';
const FROM_MONDAY = [...DAYS.slice(1), DAYS[0]];
const short = (names: string[]): string[] => names.map((name) => name.slice(0, 3));

/** Runs of settings, by the LOCALE_ constant of the first. */
const SETTINGS: Readonly<Record<number, readonly string[]>> = {
  0x1: [
    '0409',
    'English (United States)',
    'ENU',
    'English',
    '1',
    'United States',
    'USA',
    'United States',
    '0409',
    '1',
    CODE_PAGE,
  ],
  0xc: [',', '1', '.', ',', '3;0', '2', '1', '0123456789', '$', 'USD', '.', ',', '3;0', '2', '2', '0', '0'],
  0x1d: ['/', ':', 'M/d/yyyy', 'dddd, MMMM d, yyyy', '0', '0', '0', '1', '0', '0', '0', 'AM', 'PM'],
  0x2a: [...FROM_MONDAY, ...short(FROM_MONDAY), ...MONTHS, ...short(MONTHS), '', '-'],
  0x59: ['en', 'US', '', 'en-US'],
  0x1001: ['English', 'United States', 'h:mm:ss tt', CODE_PAGE, '0'],
  0x1009: ['1', '1', '0', '6', '0'],
};

function localeInfo(guest: Guest, charset: Charset, type: number, buffer: number, room: number): number {
  const wanted = type & 0xffff;
  const value = Object.entries(SETTINGS)
    .flatMap(([first, values]) => values[wanted - Number(first)] ?? [])[0]
    ?.replace(CODE_PAGE, String(ansiPage(guest)));
  if (value === undefined) return lastError(guest, ERROR.NOT_SUPPORTED, 0);
  const number = Uint32Array.of(parseInt(value, wanted === 1 || wanted === 9 ? 16 : 10));
  return give(
    guest,
    charset,
    type & AS_NUMBER ? Buffer.from(number.buffer) : codecOf(guest, charset).encode(`${value}\0`),
    buffer,
    room,
  );
}

/** In the order of their bits. The last says that the character is defined. */
const KINDS = [
  /\p{Lu}/u,
  /\p{Ll}/u,
  /\p{Nd}/u,
  /[\s\x85]/,
  /[\p{P}\p{S}]/u,
  /\p{Cc}/u,
  /[\t\p{Zs}]/u,
  /[\da-f]/i,
  /\p{L}/u,
  /\P{Cn}/u,
];

export const kindsOf = (character: string): number =>
  KINDS.reduce((bits, pattern, bit) => bits | (Number(pattern.test(character)) << bit), 0);

function stringType(guest: Guest, charset: Charset, kind: number, from: number, count: number, to: number): boolean {
  if (kind !== 1) return lastError(guest, ERROR.NOT_SUPPORTED, false);
  const kinds = codecOf(guest, charset)
    .decode(counted(guest, charset, from, count, true))
    .split('')
    .map(kindsOf);
  guest.memory.write(to, new Uint8Array(Uint16Array.from(kinds).buffer));
  return true;
}

function changeCase(guest: Guest, charset: Charset, bytes: Buffer, isUpper: boolean): Buffer {
  const codec = codecOf(guest, charset);
  const { encode, decode } = codec;
  const change = (character: string): string => otherCase(codec, character, isUpper);
  const isText = encode(decode(bytes)).equals(bytes);
  if (isText) encode(decode(bytes).replace(/\p{L}/gu, change)).copy(bytes);
  else bytes.write(bytes.toString('latin1').replace(/[a-z]/gi, change), 'latin1');
  return bytes;
}

function mapString(
  guest: Guest,
  charset: Charset,
  flags: number,
  from: number,
  count: number,
  to: number,
  room: number,
): number {
  if (!(flags & (LOWER_CASE | UPPER_CASE))) return lastError(guest, ERROR.NOT_SUPPORTED, 0);
  return give(
    guest,
    charset,
    changeCase(guest, charset, Buffer.from(counted(guest, charset, from, count, true)), (flags & UPPER_CASE) !== 0),
    to,
    room,
  );
}

const compare =
  (charset: Charset) =>
  (guest: Guest, _locale: number, flags: number, a: number, aCount: number, b: number, bCount: number): number => {
    const [left, right] = [counted(guest, charset, a, aCount, false), counted(guest, charset, b, bCount, false)].map(
      (bytes) => codecOf(guest, charset).decode(bytes),
    );
    return (
      EQUAL + Math.sign(left.localeCompare(right, 'en-US', { sensitivity: flags & IGNORE_CASE ? 'accent' : 'variant' }))
    );
  };

const DEFAULTS =
  'GetThreadLocale GetUserDefaultLCID GetSystemDefaultLCID GetUserDefaultLangID GetSystemDefaultLangID GetUserDefaultUILanguage GetSystemDefaultUILanguage GetThreadUILanguage';
/** English, and the user's and the system's default. */
const isOurs = (locale: number): boolean => [ENGLISH_US, 0x400, 0x800].includes(locale);

export const WIN32_LOCALE: Table = {
  ...Object.fromEntries(DEFAULTS.split(' ').map((name) => [name, () => ENGLISH_US])),
  SetThreadLocale: stdcall(1, (guest, locale) => isOurs(locale) || lastError(guest, ERROR.INVALID_PARAMETER, false)),
  GetThreadPreferredUILanguages: stdcall(4, (guest, flags, count, buffer, roomAt) => {
    const list = Buffer.from(`${flags & AS_LANGUAGE_IDS ? '0409' : 'en-US'}\0\0`, 'utf16le');
    const size = give(guest, WIDE, list, buffer, buffer && guest.memory.u32(roomAt));
    guest.memory.setU32(count, 1);
    guest.memory.setU32(roomAt, list.length / 2);
    return size !== 0;
  }),
  // Whatever is asked for, there is only the one language to prefer.
  SetThreadPreferredUILanguages: stdcall(
    3,
    ({ memory }, _flags, _list, count) => (count && memory.setU32(count, 1), true),
  ),
  IsValidLocale: stdcall(2, (_, locale) => locale === ENGLISH_US),
  ...bothForms(
    'GetLocaleInfo',
    4,
    (charset) => (guest, _locale, type, buffer, room) => localeInfo(guest, charset, type, buffer, room),
  ),
  // Run-times ask for eras, and fall back on having none.
  ...bothForms('EnumCalendarInfo', 4, () => (guest) => lastError(guest, ERROR.NOT_SUPPORTED, 0)),
  ...bothForms('CompareString', 6, compare),
  CompareStringEx: stdcall(9, compare(WIDE)),
  GetStringTypeW: stdcall(4, (guest, kind, from, count, to) => stringType(guest, WIDE, kind, from, count, to)),
  GetStringTypeA: stdcall(5, (guest, _locale, kind, from, count, to) => stringType(guest, ANSI, kind, from, count, to)),
  ...bothForms(
    'GetStringTypeEx',
    5,
    (charset) => (guest, _locale, kind, from, count, to) => stringType(guest, charset, kind, from, count, to),
  ),
  ...bothForms('lstrcmp', 2, (charset) => (guest, a, b) => compare(charset)(guest, 0, 0, a, -1, b, -1) - EQUAL),
  ...bothForms(
    'lstrcmpi',
    2,
    (charset) => (guest, a, b) => compare(charset)(guest, 0, IGNORE_CASE, a, -1, b, -1) - EQUAL,
  ),
  ...bothForms(
    'LCMapString',
    6,
    (charset) => (guest, _locale, flags, from, count, to, room) =>
      mapString(guest, charset, flags, from, count, to, room),
  ),
  LCMapStringEx: stdcall(9, (guest, _locale, flags, from, count, to, room) =>
    mapString(guest, WIDE, flags, from, count, to, room),
  ),
};

const caseForms = (name: string, isUpper: boolean): Table => ({
  ...bothForms(
    `${name}Buff`,
    2,
    (charset) => (guest, buffer, count) => (
      changeCase(guest, charset, guest.memory.target(buffer, count * charset.unit), isUpper),
      count
    ),
  ),
  // It takes a string, or one character in place of the pointer.
  ...bothForms(name, 1, (charset) => (guest, text) => {
    const [{ memory }, { unit }] = [guest, charset];
    if (text < 0x10000)
      return changeCase(guest, charset, Buffer.of(text, text >> 8).subarray(0, unit), isUpper).readUIntLE(0, unit);
    return (changeCase(guest, charset, memory.target(text, memory.textLength(text, unit)), isUpper), text);
  }),
});

export const USER32_TEXT: Table = {
  ...caseForms('CharUpper', true),
  ...caseForms('CharLower', false),
  // The ANSI and OEM code pages are one.
  ...named(
    'OemToCharA CharToOemA',
    stdcall(2, (guest, from, to) => (guest.memory.write(to, counted(guest, ANSI, from, -1, true)), true)),
  ),
  ...named(
    'OemToCharBuffA CharToOemBuffA',
    stdcall(3, ({ memory }, from, to, size) => (memory.write(to, memory.source(from, size)), true)),
  ),
  ...bothForms('CharNext', 1, (charset) => (guest, text) => {
    const [first = ''] = textAt(guest, charset, text, 4);
    return (
      text +
      (first === '\ufffd' || (first && charset === WIDE) ? charset.unit : codecOf(guest, charset).encode(first).length)
    );
  }),
};
