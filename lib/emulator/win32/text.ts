// kernel32: code pages and strings.
import { ANSI, ansiPage, type Charset, codecOfPage, UTF8, WIDE } from '../code-page';
import type { Guest } from '../guest';
import { stdcall, type Table } from '../function-table';
import { copyText } from '../libc/strings';
import { bothForms, ERROR, lastError } from './common';

const DOUBLE_BYTE_PAGES = [932, 936, 949, 950];
const STRICT_DECODING = 8;

/** The ANSI, OEM and thread code pages are one. */
const actual = (guest: Guest, page: number): number => ([0, 1, 3].includes(page) ? ansiPage(guest) : page);

/** The bytes of a string of `count` units. -1 means up to a terminator, which is included if `terminated`. */
export function counted(
  { memory }: Guest,
  { unit }: Charset,
  address: number,
  count: number,
  terminated: boolean,
): Buffer {
  return memory.source(
    address,
    (count | 0) < 0 ? memory.textLength(address, unit) + (terminated ? unit : 0) : count * unit,
  );
}

export function give(guest: Guest, { unit }: Charset, bytes: Buffer, buffer: number, room: number): number {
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
  const codec = codecOfPage(actual(guest, page));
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
  const codec = codecOfPage(actual(guest, page));
  if (codec === undefined || count === 0) return lastError(guest, ERROR.INVALID_PARAMETER, 0);
  const text = counted(guest, WIDE, from, count, true).toString('utf16le');
  const bytes = codec.encode(text);
  if (lossy !== 0) guest.memory.setU32(lossy, Number(codec.decode(bytes) !== text));
  return give(guest, ANSI, bytes, to, room);
}

export const isLeadByte = (page: number, byte: number): boolean =>
  DOUBLE_BYTE_PAGES.includes(page) && byte > 0x80 && byte < 0xff && !(page === 932 && byte >= 0xa0 && byte < 0xe0);

/** The longest character, the default one, and the ranges of lead bytes. */
function pageInfo(guest: Guest, given: number, info: number): boolean {
  const page = actual(guest, given);
  if (codecOfPage(page) === undefined) return lastError(guest, ERROR.INVALID_PARAMETER, false);
  const leads = page === 932 ? [0x81, 0x9f, 0xe0, 0xfc] : DOUBLE_BYTE_PAGES.includes(page) ? [0x81, 0xfe] : [];
  guest.memory.setU32(info, page === UTF8 ? 4 : leads.length > 0 ? 2 : 1, '?'.charCodeAt(0), 0, 0, 0);
  guest.memory.write(info + 6, leads);
  return true;
}

export const WIN32_TEXT: Table = {
  GetACP: ansiPage,
  GetOEMCP: ansiPage,
  GetConsoleCP: ansiPage,
  GetConsoleOutputCP: ansiPage,
  MultiByteToWideChar: stdcall(6, toWide),
  WideCharToMultiByte: stdcall(8, toBytes),
  IsDBCSLeadByteEx: stdcall(2, (guest, page, word) => isLeadByte(actual(guest, page), word & 0xff)),
  IsDBCSLeadByte: stdcall(1, (guest, word) => isLeadByte(ansiPage(guest), word & 0xff)),
  IsValidCodePage: stdcall(1, (_, page) => page > 3 && codecOfPage(page) !== undefined),
  AreFileApisANSI: () => true,
  GetCPInfo: stdcall(2, pageInfo),
  ...bothForms('GetCPInfoEx', 3, () => (guest, page, _flags, info) => {
    const isKnown = pageInfo(guest, page, info);
    // The default character in UTF-16, the page's own number, and an empty name.
    if (isKnown) guest.memory.setU32(info + 16, '?'.charCodeAt(0) << 16, actual(guest, page), 0);
    return isKnown;
  }),
  ...bothForms(
    'lstrcpy',
    2,
    ({ unit }) =>
      (guest, to, from) => (copyText(guest, to, from, Infinity, unit), to),
  ),
  ...bothForms(
    'lstrcpyn',
    3,
    ({ unit }) =>
      (guest, to, from, room) => (room && copyText(guest, to, from, (room - 1) * unit, unit), to),
  ),
  ...bothForms(
    'lstrcat',
    2,
    ({ unit }) =>
      (guest, to, from) => (copyText(guest, to + guest.memory.textLength(to, unit), from, Infinity, unit), to),
  ),
  ...bothForms(
    'lstrlen',
    1,
    ({ unit }) =>
      ({ memory }, text) =>
        text && memory.textLength(text, unit) / unit,
  ),
};
