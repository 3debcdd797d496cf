// <time.h>: dates and their text. The guest's local time is UTC.
import { constantText, fail, staticData, type Table } from '../function-table';
import type { Guest } from '../guest';
import { argumentsAddress, type HostFunction } from '../host-function';
import { encodingOf, unsupportedDirective } from './printf';

const DAY = 86_400_000;
export const DAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ');
export const MONTHS = 'January February March April May June July August September October November December'.split(
  ' ',
);

export const secondsAt = ({ memory }: Guest, address: number, size: number): number =>
  size === 4 ? memory.u32(address) | 0 : Number(memory.source(address, 8).readBigInt64LE());

/** The nine fields of a `struct tm`. */
function fieldsOf(seconds: number): number[] {
  const date = new Date(seconds * 1000);
  const year = date.getUTCFullYear();
  const clock = [date.getUTCSeconds(), date.getUTCMinutes(), date.getUTCHours()];
  const dayOfYear = Math.floor((date.getTime() - Date.UTC(year, 0)) / DAY);
  return [...clock, date.getUTCDate(), date.getUTCMonth(), year - 1900, date.getUTCDay(), dayOfYear, 0];
}

const fieldsAt = ({ memory }: Guest, address: number): number[] =>
  Array.from({ length: 9 }, (_, index) => memory.u32(address + 4 * index) | 0);

/** Fills a `struct tm`. Microsoft's run-time knows no time before 1970. */
export function breakDownTime(guest: Guest, seconds: number, result: number): number {
  const fields = fieldsOf(seconds);
  if (Number.isNaN(fields[0]) || (guest.os === 'win32' && seconds < -DAY / 2000)) return fail(guest, 'EINVAL', 0);
  guest.memory.setU32(result, ...fields);
  if (guest.os !== 'win32') guest.memory.setU32(result + 36, 0, constantText(guest, 'GMT'));
  return result;
}

const [sharedTime, sharedText] = [staticData(44), staticData(128)];

/** What each letter of a format stands for. A text with `%` in it is a format in turn. */
function lettersOf([second, minute, hour, day, month, year, weekday, yearday]: number[]): Record<
  string,
  string | number
> {
  const week = (first: number): number => Math.floor((yearday + 7 - ((weekday + 7 - first) % 7)) / 7);
  // prettier-ignore
  return {
    S: second, M: minute, H: hour, I: hour % 12 || 12, d: day, m: month + 1, y: year % 100, U: week(0), W: week(1),
    C: Math.floor(year / 100) + 19, Y: String(year + 1900), w: String(weekday), u: String(weekday || 7),
    e: String(day).padStart(2), j: String(yearday + 1).padStart(3, '0'), p: hour < 12 ? 'AM' : 'PM', Z: 'UTC', z: '+0000',
    A: DAYS[weekday], a: DAYS[weekday]?.slice(0, 3), B: MONTHS[month], b: MONTHS[month]?.slice(0, 3), h: '%b', n: '\n', t: '\t',
    c: '%a %b %e %T %Y', x: '%D', X: '%T', D: '%m/%d/%y', F: '%Y-%m-%d', T: '%R:%S', R: '%H:%M', r: '%I:%M:%S %p',
  };
}

function formatTime(format: string, letters: Record<string, string | number>): string {
  return format.replace(/%(#?)([^]?)/g, (whole, isBare: string, letter: string) => {
    const value = letters[letter];
    if (letter === '%') return '%';
    if (typeof value === 'number') return String(value).padStart(isBare ? 1 : 2, '0');
    if (value === undefined || isBare) throw unsupportedDirective('strftime', whole);
    return formatTime(value, letters);
  });
}

/** `own` has the letters that one C library reads its own way. */
export const strftime =
  (unit: number, own = {}): HostFunction =>
  (guest, buffer, room, format, time) => {
    const text = formatTime(guest.memory.text(format, encodingOf(unit)), {
      ...lettersOf(fieldsAt(guest, time)),
      ...own,
    });
    if (text.length >= room) return 0;
    guest.memory.write(buffer, Buffer.from(`${text}\0`, encodingOf(unit)));
    return text.length;
  };

/** The functions that take or give a `time_t` of `size` bytes. `asText` is the format of `asctime`. */
export function calendar(size: number, asText = '%c\n'): Record<string, HostFunction> {
  const gmtime: HostFunction = (guest, time) => breakDownTime(guest, secondsAt(guest, time, size), sharedTime(guest));
  const describe = (guest: Guest, fields: number[]): number => {
    guest.memory.write(sharedText(guest), Buffer.from(`${formatTime(asText, lettersOf(fields))}\0`));
    return sharedText(guest);
  };
  return {
    gmtime,
    localtime: gmtime,
    asctime: (guest, time) => describe(guest, fieldsAt(guest, time)),
    ctime: (guest, time) => describe(guest, fieldsOf(secondsAt(guest, time, size))),
    difftime(guest) {
      const first = argumentsAddress(guest);
      return { float: secondsAt(guest, first, size) - secondsAt(guest, first + size, size) };
    },
    mktime(guest, time) {
      const [second, minute, hour, day, month, year] = fieldsAt(guest, time);
      const seconds = new Date(0).setUTCFullYear(year + 1900, month, day) / 1000 + 3600 * hour + 60 * minute + second;
      const fits = Math.abs(seconds) < 2 ** (8 * size - 1) && (seconds >= 0 || guest.os !== 'win32');
      return fits && breakDownTime(guest, seconds, time) !== 0 ? BigInt(seconds) : -1n;
    },
  };
}

export const CALENDAR: Table = { ...calendar(4), strftime: strftime(1) };
