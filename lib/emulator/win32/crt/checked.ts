// Microsoft's `_s` functions on memory and strings, most of which are told how much room there is.
import { named, storeText, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import type { HostFunction } from '../../host-function';
import { errorText } from '../../kernel/errno';
import { qsort } from '../../libc/stdlib';
import { copyText } from '../../libc/strings';
import type { Routine } from '../../thread';
import { invalidParameter } from './hooks';

/** As a count: as much as fits. */
export const TRUNCATE = 0xffffffff;
export const WAS_CUT = 80;

/** Copies at most `most` characters to the start or the end of a string. */
function copyChecked(
  guest: Guest,
  unit: number,
  appends: boolean,
  to: number,
  room: number,
  from: number,
  most: number,
): number | Routine {
  const { memory } = guest;
  if (to === 0 || room === 0) return invalidParameter(guest, 'EINVAL');
  if (from === 0 && most !== 0) return (memory.setInteger(to, unit, 0), invalidParameter(guest, 'EINVAL'));
  const start = appends ? memory.textLength(to, unit, room * unit) : 0;
  const left = (room - 1) * unit - start;
  const fits = memory.textLength(from, unit, most * unit) <= left;
  if (!fits && (most !== TRUNCATE || left < 0))
    return (memory.setInteger(to, unit, 0), invalidParameter(guest, 'ERANGE'));
  copyText(guest, to + start, from, Math.min(left, most * unit), unit);
  return fits ? 0 : WAS_CUT;
}

const textForms = (prefix: string, unit: number): Table => ({
  [`${prefix}cpy_s`]: (guest, to, room, from) => copyChecked(guest, unit, false, to, room, from, Infinity),
  [`${prefix}cat_s`]: (guest, to, room, from) => copyChecked(guest, unit, true, to, room, from, Infinity),
  [`${prefix}ncpy_s`]: (guest, to, room, from, most) => copyChecked(guest, unit, false, to, room, from, most),
  [`${prefix}ncat_s`]: (guest, to, room, from, most) => copyChecked(guest, unit, true, to, room, from, most),
});

const moveChecked =
  (unit: number): HostFunction =>
  (guest, to, room, from, count) => {
    if (count > 0 && (to === 0 || from === 0)) return invalidParameter(guest, 'EINVAL');
    if (count > room) return invalidParameter(guest, 'ERANGE');
    return (guest.memory.copy(to, from, count * unit), 0);
  };

function strerror(guest: Guest, to: number, room: number, number: number): number | Routine {
  if (to === 0 || room === 0) return invalidParameter(guest, 'EINVAL');
  return (storeText(guest, to, errorText(number | 0, 'windows').slice(0, room - 1)), 0);
}

export const CRT_CHECKED: Table = {
  qsort_s: (guest, base, count, size, compare, context) => qsort(guest, base, count, size, compare, context),
  strerror_s: strerror,
  ...textForms('str', 1),
  ...textForms('wcs', 2),
  ...named('memcpy_s memmove_s', moveChecked(1)),
  ...named('wmemcpy_s wmemmove_s', moveChecked(2)),
};
