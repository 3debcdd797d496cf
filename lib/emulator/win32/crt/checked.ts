// Microsoft's `_s` functions on memory and strings, which are told how much room there is.
import { aborted } from '../../faults';
import { fail, named, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import type { HostFunction } from '../../host-function';
import { errorNumber } from '../../kernel/errno';
import { copyText } from '../../libc/strings';

/** As a count: as much as fits. */
export const TRUNCATE = 0xffffffff;
export const WAS_CUT = 80;

class Settings {
  invalidParameterHandler = 0;
}

/**
 * The run-time ends the process here, unless the DLL has set a handler. Such handlers exist to let the function fail
 * instead, which is what it does; the handler itself is not called.
 */
export function invalidParameter(guest: Guest, code: 'EINVAL' | 'ERANGE'): number {
  if (guest.state(Settings).invalidParameterHandler !== 0) return fail(guest, code, errorNumber(code, 'windows'));
  throw aborted(`it gave its C run-time ${code === 'ERANGE' ? 'a buffer that is too small' : 'an invalid parameter'}`);
}

/** Copies at most `most` characters to the start or the end of a string. */
function copyChecked(
  guest: Guest,
  unit: number,
  appends: boolean,
  to: number,
  room: number,
  from: number,
  most: number,
): number {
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

export const CRT_CHECKED: Table = {
  ...textForms('str', 1),
  ...textForms('wcs', 2),
  ...named('memcpy_s memmove_s', moveChecked(1)),
  ...named('wmemcpy_s wmemmove_s', moveChecked(2)),
  ...named('_invalid_parameter _invalid_parameter_noinfo', (guest) => invalidParameter(guest, 'EINVAL')),
  ...named('_invalid_parameter_noinfo_noreturn _invoke_watson', () => {
    throw aborted('it gave its C run-time an invalid parameter');
  }),
  _set_invalid_parameter_handler(guest, handler) {
    const old = guest.state(Settings).invalidParameterHandler;
    guest.state(Settings).invalidParameterHandler = handler;
    return old;
  },
};
