// Converts OLE's dates, currency and decimals.
import { outOfRange, wrongType } from '../mismatch';

const DAY = 86_400_000;
const FIRST_DAY = Date.UTC(1899, 11, 30);

/** A DATE counts days in local time. Before the first day, its fraction still counts forwards. */
export function dateFrom(days: number): Date {
  const whole = Math.trunc(days);
  const clock = new Date(FIRST_DAY + whole * DAY + Math.round(Math.abs(days - whole) * DAY));
  const date = new Date(2000, 0, 1);
  date.setFullYear(clock.getUTCFullYear(), clock.getUTCMonth(), clock.getUTCDate());
  date.setHours(clock.getUTCHours(), clock.getUTCMinutes(), clock.getUTCSeconds(), clock.getUTCMilliseconds());
  return date;
}

export function checkDate(value: unknown): Date {
  if (isDate(value) && !Number.isNaN(value.getTime())) return value;
  throw wrongType('a valid Date', value);
}

export const isDate = (value: unknown): value is Date => Object.prototype.toString.call(value) === '[object Date]';

export function daysOf(date: Date): number {
  const day = (new Date(0).setUTCFullYear(date.getFullYear(), date.getMonth(), date.getDate()) - FIRST_DAY) / DAY;
  const time =
    Date.UTC(1970, 0, 1, date.getHours(), date.getMinutes(), date.getSeconds(), date.getMilliseconds()) / DAY;
  return day < 0 ? day - time : day + time;
}

/** Currency and decimals come out as text, since a number cannot hold all their digits. */
export function decimalText(units: bigint, scale: number): string {
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
  const point = digits.length - scale;
  return `${units < 0n ? '-' : ''}${digits.slice(0, point)}.${digits.slice(point)}`.replace(/\.?0*$/, '');
}

/** The whole number that `value` is in units of its last digit, or of `fixed` places. It is never rounded. */
export function decimalUnits(value: unknown, bits: number, fixed?: number): [units: bigint, scale: number] {
  const parts = typeof value === 'object' ? null : /^(-?\d{1,30})(?:\.(\d{0,28}))?$/.exec(String(value));
  if (parts === null) throw wrongType("a decimal number such as '12.5'", value);
  const fraction = (parts[2] ?? '').replace(/0+$/, '').padEnd(fixed ?? 0, '0');
  const units = BigInt(parts[1] + fraction);
  if (fraction.length > (fixed ?? 28) || BigInt.asIntN(bits, units) !== units)
    throw outOfRange(`a number of at most ${bits} bits and ${fixed ?? 28} places`, value);
  return [units, fraction.length];
}
