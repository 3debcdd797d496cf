// The `_mbs` functions, which Visual C++ projects use for `TCHAR` unless they choose Unicode.
import { ansiPage, codecOfPage, otherCase } from '../../code-page';
import { fail, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import type { HostFunction } from '../../host-function';
import { STRINGS } from '../../libc/strings';
import { isLeadByte } from '../text';
import { inPlace, reversed, searches, type TextForm } from './text-forms';

class Choice {
  /** 0 is for text of single bytes. Without a choice it is the DLL's ANSI code page. */
  page: number | undefined;
}

const pageOf = (guest: Guest): number => guest.state(Choice).page ?? ansiPage(guest);

/** A character of two bytes is one unit, with its lead byte high. */
function read(guest: Guest, address: number, limit = Infinity): string {
  const [bytes, page] = [guest.memory.source(address, guest.memory.textLength(address, 1, limit)), pageOf(guest)];
  let text = '';
  for (let at = 0; at < bytes.length; at++) {
    const isPair = at + 1 < bytes.length && isLeadByte(page, bytes[at]);
    text += String.fromCharCode(isPair ? bytes.readUInt16BE(at++) : bytes[at]);
  }
  return text;
}

const bytes = (text: string): Buffer =>
  Buffer.from(
    text.replace(/[^\0-\xff]/g, (pair) => String.fromCharCode(pair.charCodeAt(0) >> 8, pair.charCodeAt(0) & 0xff)),
    'latin1',
  );

export const MULTIBYTE_FORM: TextForm = { read, bytes };

/** At most `size` bytes, without half a character at their end. */
function readWhole(guest: Guest, address: number, size: number): string {
  const text = read(guest, address, size);
  const last = text.charCodeAt(text.length - 1);
  return last < 0x100 && isLeadByte(pageOf(guest), last) ? text.slice(0, -1) : text;
}

const inCase =
  (isUpper: boolean) =>
  (text: string, guest: Guest): string => {
    const codec = codecOfPage(pageOf(guest));
    return text.replace(/[^]/g, (unit) => {
      if (unit < '\x80') return isUpper ? unit.toUpperCase() : unit.toLowerCase();
      if (codec === undefined) return unit;
      const own = bytes(unit);
      const character = codec.decode(own);
      const other = otherCase(codec, character, isUpper);
      return other === character ? unit : String.fromCharCode(codec.encode(other).readUIntBE(0, own.length));
    });
  };

type Reader = (guest: Guest, address: number, count: number) => string;

/** By what follows `_mbs` in a name: the whole string, so many characters, or so many bytes. */
const READERS: Record<string, Reader> = {
  '': (guest, address) => read(guest, address),
  n: (guest, address, count) => read(guest, address, 2 * count).slice(0, count),
  nb: readWhole,
};

function counted(letters: string, take: Reader): Table {
  const comparer =
    (fold: (text: string, guest: Guest) => string): HostFunction =>
    (guest, a, b, count) => {
      const [left, right] = [a, b].map((address) => fold(take(guest, address, count), guest));
      return left < right ? -1 : Number(left > right);
    };
  return {
    [`_mbs${letters}cmp`]: comparer((text) => text),
    [`_mbs${letters}icmp`]: comparer(inCase(false)),
    [`_mbs${letters}cat`](guest: Guest, to: number, from: number, count: number) {
      return (guest.memory.write(to + guest.memory.textLength(to), bytes(`${take(guest, from, count)}\0`)), to);
    },
    [`_mbs${letters}cpy`](guest: Guest, to: number, from: number, count: number) {
      const text = take(guest, from, count);
      const zeros = letters === '' ? 1 : count - (letters === 'n' ? text : bytes(text)).length;
      guest.memory.target(to + bytes(text).length, zeros).fill(0);
      return (guest.memory.write(to, bytes(text)), to);
    },
  };
}

const first = (guest: Guest, text: number): string => read(guest, text, 2).slice(0, 1) || '\0';

export const CRT_MULTIBYTE: Table = {
  ...searches('_mbs', MULTIBYTE_FORM),
  ...Object.assign({}, ...Object.entries(READERS).map(([letters, take]) => counted(letters, take))),
  _mbsdup: STRINGS.strdup,
  _mbslen: (guest, text) => read(guest, text).length,
  _mbclen: (guest, text) => bytes(first(guest, text)).length,
  _mbsnextc: (guest, text) => first(guest, text).charCodeAt(0),
  _mbsinc: (guest, text) => text + bytes(first(guest, text)).length,
  _mbsninc: (guest, text, count) => text + bytes(READERS.n(guest, text, count)).length,
  _mbsdec: (guest, start, text) =>
    text <= start ? 0 : text - bytes(read(guest, start, text - start).slice(-1)).length,
  _mbslwr: inPlace(MULTIBYTE_FORM, inCase(false)),
  _mbsupr: inPlace(MULTIBYTE_FORM, inCase(true)),
  _mbsrev: inPlace(MULTIBYTE_FORM, reversed),
  _ismbblead: (guest, byte) => isLeadByte(pageOf(guest), byte & 0xff),
  _ismbcdigit: (_, code) => code >= 0x30 && code <= 0x39,
  _ismbcspace: (_, code) => code === 0x20 || (code >= 9 && code <= 13),
  _setmbcp(guest, page) {
    // The negative ones ask for the system's or the locale's.
    if ((page | 0) > 0 && codecOfPage(page) === undefined) return fail(guest, 'EINVAL', -1);
    guest.state(Choice).page = (page | 0) < 0 ? undefined : page;
    return 0;
  },
};
