// Wide strings, and Microsoft's own functions on strings and the text of numbers.
import { named, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import type { HostFunction } from '../../host-function';
import { malloc } from '../../libc/heap';
import { toFloating, toInteger } from '../../libc/number-parsing';
import { compare, copyText, lowerCase, STRINGS } from '../../libc/strings';
import type { Routine } from '../../thread';
import { invalidParameter } from './hooks';
import { inPlace, NARROW_FORM, reversed, searches, WIDE_FORM } from './text-forms';

function forms(unit: 1 | 2): Table {
  const [prefix, letter] = unit === 2 ? ['wcs', 'w'] : ['str', 'a'];
  const form = unit === 2 ? WIDE_FORM : NARROW_FORM;
  const table: Record<string, HostFunction> = {
    [`_${prefix}rev`]: inPlace(form, reversed),
    [`_${prefix}set`]: (guest, text, code) =>
      inPlace(form, (old) => String.fromCharCode(code).repeat(old.length))(guest, text),
    [`_${prefix}nset`]: (guest, text, code, count) =>
      inPlace(form, (old) => String.fromCharCode(code).repeat(Math.min(old.length, count)))(guest, text),
  };
  const cases = {
    lwr: inPlace(form, (text) => text.replace(/[A-Z]+/g, (run) => run.toLowerCase())),
    upr: inPlace(form, (text) => text.replace(/[a-z]+/g, (run) => run.toUpperCase())),
  };
  for (const [name, change] of Object.entries(cases)) {
    table[`_${prefix}${name}`] = change;
    table[`_${prefix}${name}_s`] = (guest, text) => (change(guest, text), 0);
  }

  for (const kind of ['i', 'l', 'ul', 'i64', 'ui64']) {
    const print = (guest: Guest, value: bigint, buffer: number, radix: number, room?: number): number | Routine => {
      // Only a decimal number has a sign.
      const cut = kind[0] !== 'u' && radix === 10 ? BigInt.asIntN : BigInt.asUintN;
      if (radix < 2 || radix > 36) return invalidParameter(guest, 'EINVAL', room === undefined ? buffer : undefined);
      const text = `${cut(kind.endsWith('64') ? 64 : 32, value).toString(radix)}\0`;
      if (text.length > (room ?? Infinity)) return invalidParameter(guest, 'ERANGE');
      return (guest.memory.write(buffer, form.bytes(text)), room === undefined ? buffer : 0);
    };
    const joined = (low: number, high: number): bigint => (BigInt(high) << 32n) | BigInt(low);
    const pair: HostFunction[] = kind.endsWith('64')
      ? [
          (guest, low, high, buffer, radix) => print(guest, joined(low, high), buffer, radix),
          (guest, low, high, buffer, room, radix) => print(guest, joined(low, high), buffer, radix, room),
        ]
      : [
          (guest, value, buffer, radix) => print(guest, BigInt(value), buffer, radix),
          (guest, value, buffer, room, radix) => print(guest, BigInt(value), buffer, radix, room),
        ];
    [table[`_${kind}to${letter}`], table[`_${kind}to${letter}_s`]] = pair;
  }
  return table;
}

const [wcstol, wcstoll, wcstod] = [toInteger(32n, true, 2), toInteger(64n, true, 2), toFloating((value) => value, 2)];

export const CRT_STRINGS: Table = {
  ...forms(1),
  ...forms(2),
  wcsnlen: ({ memory }, text, limit) => memory.textLength(text, 2, 2 * limit) / 2,
  __strncnt: ({ memory }, text, limit) => memory.textLength(text, 1, limit),
  ...searches('wcs', WIDE_FORM),
  wcsncpy({ memory }, to, from, count) {
    const size = memory.textLength(from, 2, 2 * count);
    memory.target(to + size, 2 * count - size).fill(0);
    return (memory.copy(to, from, size), to);
  },
  wcsncat: (guest, to, from, count) => (copyText(guest, to + guest.memory.textLength(to, 2), from, 2 * count, 2), to),
  _wcsdup(guest, from) {
    const copy = from && malloc(guest, guest.memory.textLength(from, 2) + 2);
    return (copy && copyText(guest, copy, from, Infinity, 2), copy);
  },
  wcscoll: (guest, a, b) => compare(guest, a, b, Infinity, 2),
  _wcsicmp: (guest, a, b) => compare(guest, a, b, Infinity, 2, lowerCase),
  _wcsnicmp: (guest, a, b, count) => compare(guest, a, b, count, 2, lowerCase),
  _swab: ({ memory }, from, to, size) => memory.write(to, Buffer.from(memory.source(from, size & ~1)).swap16()),
  ...named('_strcmpi _stricoll', STRINGS.strcasecmp),
  _memicmp: ({ memory }, a, b, size) =>
    Buffer.compare(
      Uint8Array.from(memory.source(a, size), lowerCase),
      Uint8Array.from(memory.source(b, size), lowerCase),
    ),

  wcstol,
  wcstoul: toInteger(32n, false, 2),
  ...named('wcstoll _wcstoi64', wcstoll),
  ...named('wcstoull _wcstoui64', toInteger(64n, false, 2)),
  wcstod,
  ...named('_wtoi _wtol', (guest, text) => wcstol(guest, text, 0, 10)),
  ...named('_wtoi64 _wtoll', (guest, text) => wcstoll(guest, text, 0, 10)),
  _wtof: (guest, text) => wcstod(guest, text, 0),
};

/** The UCRT gave `wcstok` the third parameter that the standard has, and lets it be null. */
export const UCRT_STRINGS: Table = {
  wcstok: (guest, text, set, state) =>
    (CRT_STRINGS[state === 0 ? 'wcstok' : 'wcstok_s'] as HostFunction)(guest, text, set, state),
};
