// Converts OLE's dates, currency and decimals. Their C types are DATE, FILETIME, CY and DECIMAL, in wtypes.h.
import { CURRENCY_PLACES, DECIMAL_NUMBER, isDate } from '../../types/ole';
import type { Block } from '../memory/block';
import { outOfRange, wrongType } from '../mismatch';

const MILLISECONDS_PER_DAY = 86_400_000;
/** The day that a DATE counts from: 30 December 1899. */
const DAY_ZERO = Date.UTC(1899, 11, 30);

/** A FILETIME counts ticks of 100 nanoseconds from 1601. */
const TICKS_PER_MILLISECOND = 10_000n;
const TICKS_BEFORE_1970 = 116_444_736_000_000_000n;

/** A CY is a signed 64-bit count of ten-thousandths. */
const CURRENCY_BITS = 64;

/** The offsets of a DECIMAL's fields. `hi32` and `lo64` are its 96-bit magnitude, and `scale` its decimal places. */
const DECIMAL = { scale: 2, sign: 3, hi32: 4, lo64: 8 } as const;
const DECIMAL_NEG = 0x80;
/** The magnitude and the sign together. */
const DECIMAL_BITS = 97;
const MOST_PLACES = 28;

function checkDate(value: unknown): Date {
  if (isDate(value) && !Number.isNaN(value.getTime())) return value;
  throw wrongType('a valid Date', value);
}

/** A DATE counts days in local time. Before day zero, its fraction still counts forwards from midnight. */
export function readDate({ view }: Block, at: number): Date {
  const days = view.getFloat64(at, true);
  const wholeDays = Math.trunc(days);
  const timeOfDay = Math.round(Math.abs(days - wholeDays) * MILLISECONDS_PER_DAY);

  // The arithmetic is done in UTC, where every day is equally long. Its fields are then taken as local time.
  const clock = new Date(DAY_ZERO + wholeDays * MILLISECONDS_PER_DAY + timeOfDay);
  const date = new Date(2000, 0, 1);
  date.setFullYear(clock.getUTCFullYear(), clock.getUTCMonth(), clock.getUTCDate());
  date.setHours(clock.getUTCHours(), clock.getUTCMinutes(), clock.getUTCSeconds(), clock.getUTCMilliseconds());
  return date;
}

export function writeDate({ view }: Block, at: number, value: unknown): void {
  const date = checkDate(value);
  const midnight = new Date(0).setUTCFullYear(date.getFullYear(), date.getMonth(), date.getDate());
  const timeOfDay = Date.UTC(1970, 0, 1, date.getHours(), date.getMinutes(), date.getSeconds(), date.getMilliseconds());

  const wholeDays = (midnight - DAY_ZERO) / MILLISECONDS_PER_DAY;
  const fraction = timeOfDay / MILLISECONDS_PER_DAY;
  view.setFloat64(at, wholeDays < 0 ? wholeDays - fraction : wholeDays + fraction, true);
}

export function readFileTime({ view }: Block, at: number): Date {
  const ticksSince1970 = view.getBigInt64(at, true) - TICKS_BEFORE_1970;
  return new Date(Number(ticksSince1970 / TICKS_PER_MILLISECOND));
}

export function writeFileTime({ view }: Block, at: number, value: unknown): void {
  const ticksSince1970 = BigInt(checkDate(value).getTime()) * TICKS_PER_MILLISECOND;
  view.setBigInt64(at, ticksSince1970 + TICKS_BEFORE_1970, true);
}

export function readCurrency({ view }: Block, at: number): string {
  return formatDecimal({ units: view.getBigInt64(at, true), scale: CURRENCY_PLACES });
}

export function writeCurrency({ view }: Block, at: number, value: unknown): void {
  view.setBigInt64(at, parseDecimal(value, CURRENCY_BITS, CURRENCY_PLACES).units, true);
}

export function readDecimal({ view }: Block, at: number): string {
  const high = BigInt(view.getUint32(at + DECIMAL.hi32, true));
  const magnitude = (high << 64n) | view.getBigUint64(at + DECIMAL.lo64, true);
  const isNegative = view.getUint8(at + DECIMAL.sign) !== 0;
  return formatDecimal({ units: isNegative ? -magnitude : magnitude, scale: view.getUint8(at + DECIMAL.scale) });
}

export function writeDecimal({ view }: Block, at: number, value: unknown): void {
  const { units, scale } = parseDecimal(value, DECIMAL_BITS);
  const magnitude = units < 0n ? -units : units;
  view.setUint8(at + DECIMAL.scale, scale);
  view.setUint8(at + DECIMAL.sign, units < 0n ? DECIMAL_NEG : 0);
  view.setUint32(at + DECIMAL.hi32, Number(magnitude >> 64n), true);
  view.setBigUint64(at + DECIMAL.lo64, magnitude, true);
}

/** The number `units / 10 ** scale`. */
interface Scaled {
  readonly units: bigint;
  readonly scale: number;
}

/** Currency and decimals come out as text, since a JS number cannot hold all their digits. */
function formatDecimal({ units, scale }: Scaled): string {
  const sign = units < 0n ? '-' : '';
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
  const point = digits.length - scale;

  const whole = digits.slice(0, point);
  const fraction = withoutTrailingZeros(digits.slice(point));
  return fraction === '' ? `${sign}${whole}` : `${sign}${whole}.${fraction}`;
}

/** The scale is `fixedPlaces` if that is given, and otherwise the least that will do. A value is never rounded. */
function parseDecimal(value: unknown, bits: number, fixedPlaces?: number): Scaled {
  const match = typeof value === 'object' ? null : DECIMAL_NUMBER.exec(String(value));
  if (match === null) throw wrongType("a decimal number such as '12.5'", value);

  const [, whole, givenFraction = ''] = match;
  const fraction = withoutTrailingZeros(givenFraction).padEnd(fixedPlaces ?? 0, '0');
  const units = BigInt(whole + fraction);

  const mostPlaces = fixedPlaces ?? MOST_PLACES;
  if (fraction.length > mostPlaces || BigInt.asIntN(bits, units) !== units) {
    throw outOfRange(`a number of at most ${bits} bits and ${mostPlaces} places`, value);
  }
  return { units, scale: fraction.length };
}

function withoutTrailingZeros(digits: string): string {
  return digits.replace(/0+$/, '');
}
