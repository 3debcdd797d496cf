// The locale of Microsoft's run-time. It is "C", but for the code page of multibyte text, which `setlocale` can choose.
import { ansiPage, codecOfPage, UTF8 } from '../../code-page';
import { constantText, fail, named, staticData, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import type { HostFunction } from '../../host-function';
import { errorNumber } from '../../kernel/errno';
import { convert } from '../../libc/characters';
import { kindsOf } from '../locale';
import { isLeadByte } from '../text';
import { TRUNCATE, WAS_CUT } from './checked';
import { invalidParameter } from './hooks';

const [LC_ALL, LC_CTYPE] = [0, 2];
/** Languages that write numbers as "C" does, so that only their code page matters. */
const LANGUAGES = {
  936: /^(chs|chinese|zh-cn)\b/i,
  950: /^(cht|zh-tw)\b/i,
  932: /^(jpn|ja)/i,
  949: /^ko/i,
  1252: /^(en|american)/i,
};
const BLANK = 0x40;
/** By Microsoft's bits, which are those of `GetStringType`. */
// prettier-ignore
const CLASSES = {
  upper: 1, lower: 2, digit: 4, space: 8, punct: 0x10, cntrl: 0x20, xdigit: 0x80, alpha: 0x103, alnum: 0x107, graph: 0x117, print: 0x157,
};

class Locale {
  /** 0 in the "C" locale. */
  page = 0;
}

function pageNamed(guest: Guest, name: string): number | undefined {
  const [language, suffix = ''] = name.split('.');
  const own =
    language === '' ? ansiPage(guest) : Object.entries(LANGUAGES).find(([, names]) => names.test(language))?.[0];
  const page = /^utf-?8$/i.test(suffix) ? UTF8 : Number(suffix) || Number(own);
  return name === 'C' ? 0 : own !== undefined && codecOfPage(page) ? page : undefined;
}

function setlocale(guest: Guest, category: number, name: number): number {
  const locale = guest.state(Locale);
  const page = name === 0 ? locale.page : pageNamed(guest, guest.memory.text(name));
  if (page === undefined) return 0;
  if (category === LC_ALL || category === LC_CTYPE) locale.page = page;
  return constantText(guest, page === 0 ? 'C' : `English_United States.${page}`);
}

/** `mbstowcs` or `wcstombs`: gives the length, or -1. It stores whole characters, and a terminator if there is room. */
function convertText(guest: Guest, toWide: boolean, to: number, from: number, room: number): number {
  const { memory } = guest;
  const [codec, unit] = [codecOfPage(guest.state(Locale).page), toWide ? 2 : 1];
  if (codec === undefined) return convert(guest, to, from, room, unit, 3 - unit);
  const text = toWide ? codec.decode(memory.source(from, memory.textLength(from))) : memory.text(from, 'utf16le');
  if (text.includes('\ufffd') || codec.decode(codec.encode(text)) !== text) return fail(guest, 'EILSEQ', -1);
  let count = 0;
  for (const character of `${text}\0`) {
    const bytes = toWide ? Buffer.from(character, 'utf16le') : codec.encode(character);
    if (to !== 0 && count + bytes.length / unit > room) break;
    if (to !== 0) memory.write(to + count * unit, bytes);
    if (character !== '\0') count += bytes.length / unit;
  }
  return count;
}

const convertChecked =
  (toWide: boolean): HostFunction =>
  (guest, result, to, room, from, most) => {
    const [unit, length] = [toWide ? 2 : 1, convertText(guest, toWide, 0, from, 0)];
    if (length < 0) return errorNumber('EILSEQ', 'windows');
    const fits = to === 0 || Math.min(length, most) < room;
    if (!fits && most !== TRUNCATE) return invalidParameter(guest, 'ERANGE');
    const count = to === 0 ? length : convertText(guest, toWide, to, from, Math.min(most, room - 1));
    if (to !== 0) guest.memory.setInteger(to + count * unit, unit, 0);
    if (result !== 0) guest.memory.setU32(result, count + 1);
    return fits ? 0 : WAS_CUT;
  };

const wideKinds = (code: number): number => kindsOf(String.fromCharCode(code)) & (code === 9 ? ~BLANK : ~0) & 0x1ff;
const narrowKinds = (code: number): number => (code < 128 ? wideKinds(code) & 0xff : 0);

/** A pointer to the table that the macros of <ctype.h> index, from -1. */
const tablePointer = staticData(8 + 2 * 256, ({ memory }, pointer) => {
  memory.setU32(pointer, pointer + 8);
  for (let code = 0; code < 128; code++) memory.setInteger(pointer + 8 + 2 * code, 2, narrowKinds(code));
});

function changeCase(guest: Guest, code: number, isUpper: boolean): number {
  const character = String.fromCharCode(code);
  const other = isUpper ? character.toUpperCase() : character.toLowerCase();
  return (other.length === 1 && (character < '\x80' || guest.state(Locale).page !== 0) ? other : character).charCodeAt(
    0,
  );
}

export const CRT_LOCALE: Table = {
  setlocale,
  mbstowcs: (guest, to, from, room) => convertText(guest, true, to, from, room),
  wcstombs: (guest, to, from, room) => convertText(guest, false, to, from, room),
  mbstowcs_s: convertChecked(true),
  wcstombs_s: convertChecked(false),
  _pctype: { address: tablePointer },
  __p__pctype: tablePointer,
  __pctype_func: (guest) => guest.memory.u32(tablePointer(guest)),
  _isctype: (_, code, mask) => narrowKinds(code) & mask,
  iswctype: (_, code, mask) => wideKinds(code & 0xffff) & mask,
  ...Object.fromEntries(
    Object.entries(CLASSES).map(([name, mask]): [string, HostFunction] => [
      `isw${name}`,
      (_, code) => wideKinds(code & 0xffff) & mask,
    ]),
  ),
  towupper: (guest, code) => changeCase(guest, code, true),
  towlower: (guest, code) => changeCase(guest, code, false),
  __isascii: (_, code) => code < 128,
  iswascii: (_, code) => (code & 0xffff) < 128,
  __toascii: (_, code) => code & 127,
  // These do not look at what they are given.
  _tolower: (_, code) => code + 32,
  _toupper: (_, code) => code - 32,
  isleadbyte: (guest, byte) => isLeadByte(guest.state(Locale).page, byte & 0xff),
  // The C++ library asks these, and each says "C".
  ...named('___lc_handle_func ___lc_locale_name_func', staticData(24)),
  ...named('___lc_codepage_func ___lc_collate_cp_func', () => 0),
  __mb_cur_max: { address: staticData(4, ({ memory }, address) => memory.setU32(address, 1)) },
  ___mb_cur_max_func: () => 1,
};
