// kernel32's code pages and locales, and the few text functions of other DLLs.
import type { Guest } from '../guest';
import { GuestHeap } from '../libc/heap';
import { stdcall, type Table } from '../function-table';
import { ANSI, bothForms, type Charset, ERROR, lastError, WIDE } from './common';
import { iconv } from '../../code-pages';

const UTF8 = 65001;
/** The ANSI, OEM and thread code pages, and UTF-8 by its own number. */
const MEANS_UTF8 = [0, 1, 3, UTF8];
const DOUBLE_BYTE_PAGES = [932, 936, 949, 950];
const STRICT_DECODING = 8;
const ENGLISH_US = 0x409;
const IGNORE_CASE = 1;
const CSTR_EQUAL = 2;

interface Codec {
  encode(text: string): Buffer;
  decode(bytes: Buffer): string;
}

function codecOf(page: number): Codec | undefined {
  if (MEANS_UTF8.includes(page)) return { encode: (text) => Buffer.from(text), decode: (bytes) => bytes.toString() };
  const name = `cp${page}`;
  if (!iconv().encodingExists(name)) return undefined;
  return { encode: (text) => iconv().encode(text, name), decode: (bytes) => iconv().decode(bytes, name) };
}

/** The bytes of a string of `count` units. -1 means up to a terminator, which is included if `terminated`. */
function counted({ memory }: Guest, { unit }: Charset, address: number, count: number, terminated: boolean): Buffer {
  return memory.source(
    address,
    (count | 0) < 0 ? memory.textLength(address, unit) + (terminated ? unit : 0) : count * unit,
  );
}

function give(guest: Guest, { unit }: Charset, bytes: Buffer, buffer: number, room: number): number {
  if (room !== 0 && bytes.length > room * unit) return lastError(guest, ERROR.INSUFFICIENT_BUFFER, 0);
  if (room !== 0) guest.memory.write(buffer, bytes);
  return bytes.length / unit;
}

function toWide(
  guest: Guest,
  page: number,
  flags: number,
  from: number,
  count: number,
  to: number,
  room: number,
): number {
  const codec = codecOf(page);
  if (codec === undefined || count === 0) return lastError(guest, ERROR.INVALID_PARAMETER, 0);
  const bytes = counted(guest, ANSI, from, count, true);
  const text = codec.decode(bytes);
  if (flags & STRICT_DECODING && text.includes('\ufffd') && !codec.encode(text).equals(bytes)) {
    return lastError(guest, ERROR.NO_UNICODE_TRANSLATION, 0);
  }
  return give(guest, WIDE, Buffer.from(text, 'utf16le'), to, room);
}

function toBytes(
  guest: Guest,
  page: number,
  _flags: number,
  from: number,
  count: number,
  to: number,
  room: number,
  _fallback: number,
  lossy: number,
): number {
  const codec = codecOf(page);
  if (codec === undefined || count === 0) return lastError(guest, ERROR.INVALID_PARAMETER, 0);
  const text = counted(guest, WIDE, from, count, true).toString('utf16le');
  const bytes = codec.encode(text);
  if (lossy !== 0) guest.memory.setU32(lossy, Number(codec.decode(bytes) !== text));
  return give(guest, ANSI, bytes, to, room);
}

/**
 * Fails a locale query. Free Pascal's SysUtils asks for every setting at start-up, and falls back on its own when there
 * is none.
 */
const noLocaleData = (guest: Guest): number => lastError(guest, ERROR.NOT_SUPPORTED, 0);

export const WIN32_TEXT: Table = {
  GetACP: () => UTF8,
  GetOEMCP: () => UTF8,
  GetConsoleCP: () => UTF8,
  GetConsoleOutputCP: () => UTF8,
  MultiByteToWideChar: stdcall(6, toWide),
  WideCharToMultiByte: stdcall(8, toBytes),
  IsDBCSLeadByteEx: stdcall(2, (_, page, word) => {
    const byte = word & 0xff;
    const isKatakana = page === 932 && byte >= 0xa0 && byte < 0xe0;
    return DOUBLE_BYTE_PAGES.includes(page) && byte > 0x80 && byte < 0xff && !isKatakana;
  }),
  GetCPInfo: stdcall(2, (guest, page, info) => {
    if (!MEANS_UTF8.includes(page)) return lastError(guest, ERROR.NOT_SUPPORTED, false);
    // The longest character, the default one, and no ranges of lead bytes.
    guest.memory.setU32(info, 4, '?'.charCodeAt(0), 0, 0, 0);
    return true;
  }),
  GetThreadLocale: () => ENGLISH_US,
  GetUserDefaultLCID: () => ENGLISH_US,
  SetThreadLocale: stdcall(
    1,
    (guest, locale) => locale === ENGLISH_US || lastError(guest, ERROR.INVALID_PARAMETER, false),
  ),
  ...bothForms('GetLocaleInfo', 4, () => noLocaleData),
  ...bothForms('EnumCalendarInfo', 4, () => noLocaleData),
  ...bothForms('CompareString', 6, (charset) => (guest, _locale, flags, a, aCount, b, bCount) => {
    const [left, right] = [counted(guest, charset, a, aCount, false), counted(guest, charset, b, bCount, false)];
    const sensitivity = flags & IGNORE_CASE ? 'accent' : 'variant';
    return (
      CSTR_EQUAL +
      Math.sign(
        left.toString(charset.encoding).localeCompare(right.toString(charset.encoding), 'en-US', { sensitivity }),
      )
    );
  }),
  ...bothForms(
    'lstrlen',
    1,
    ({ unit }) =>
      ({ memory }, text) =>
        text && memory.textLength(text, unit) / unit,
  ),
};

/**
 * Makes `CharUpperBuff` or `CharLowerBuff`. They work in place, so a character whose other case has another length
 * stays. Bytes beyond ASCII are parts of characters.
 */
const changeCase =
  (change: (character: string) => string) =>
  ({ unit }: Charset) =>
  ({ memory }: Guest, buffer: number, count: number): number => {
    for (let at = buffer; at < buffer + count * unit; at += unit) {
      const code = memory.unit(at, unit);
      const changed = change(String.fromCharCode(code));
      if (changed.length === 1 && (unit === 2 || code < 128)) memory.setInteger(at, unit, changed.charCodeAt(0));
    }
    return count;
  };

/** Allocates a BSTR, which points past its length in bytes, and ends in a zero. */
function allocateString(guest: Guest, from: number, count: number): number {
  const block = guest.state(GuestHeap).allocateZeroed(4 + count * 2 + 2);
  if (block === 0) return 0;
  guest.memory.setU32(block, count * 2);
  if (from !== 0) guest.memory.copy(block + 4, from, count * 2);
  return block + 4;
}

const freeString = (guest: Guest, text: number): void => guest.state(GuestHeap).free(text && text - 4);
const stringLength = ({ memory }: Guest, text: number): number => text && memory.u32(text - 4) >>> 1;

/** The built-in functions of DLLs other than kernel32 and msvcrt, by the DLL's name without its extension. */
export const OTHER_DLLS: Readonly<Record<string, Table>> = {
  user32: {
    ...bothForms(
      'CharUpperBuff',
      2,
      changeCase((character) => character.toUpperCase()),
    ),
    ...bothForms(
      'CharLowerBuff',
      2,
      changeCase((character) => character.toLowerCase()),
    ),
    // Zero is this function's failure, and also the truth: there is no screen, mouse or input method.
    GetSystemMetrics: stdcall(1, () => 0),
  },
  oleaut32: {
    SysAllocStringLen: stdcall(2, allocateString),
    SysAllocString: stdcall(
      1,
      (guest, from) => from && allocateString(guest, from, guest.memory.textLength(from, 2) / 2),
    ),
    SysReAllocStringLen: stdcall(3, (guest, holder, from, count) => {
      const [old, text] = [guest.memory.u32(holder), allocateString(guest, 0, count)];
      if (text === 0) return false;
      // The new contents may be the old string itself, which can be shorter.
      const source = from || old;
      guest.memory.copy(text, source, 2 * (source === old ? Math.min(count, stringLength(guest, old)) : count));
      guest.memory.setU32(holder, text);
      freeString(guest, old);
      return true;
    }),
    SysFreeString: stdcall(1, freeString),
    SysStringLen: stdcall(1, stringLength),
  },
};
