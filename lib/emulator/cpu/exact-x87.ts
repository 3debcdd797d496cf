// The x87 instructions to which v86 gives wrong answers. Those that are exact on hardware use all 80 bits here.
import { frexp, ldexp } from '../libc/exact-floats';

/** A register's value is `mantissa` times two to the power of `exponent`, unless `special` says otherwise. */
interface Extended {
  readonly negative: boolean;
  readonly mantissa: bigint;
  readonly exponent: number;
  readonly special?: 'infinite' | 'nan';
}

/** An instruction's new st0, with the bits that it sets in the status word. */
export interface Outcome {
  readonly bytes: Buffer;
  /** It goes into st1 and the stack is popped; or this is pushed after it. */
  readonly then?: 'pop' | Buffer;
  readonly status: number;
}

const [BIAS, TOP, LEAST_EXPONENT] = [16383 + 63, 0x7fff, 1 - 16383 - 63];
const [INVALID, ZERO_DIVIDE, OVERFLOW, UNDERFLOW, INEXACT, C0, C1, C3] = [1, 4, 8, 0x10, 0x20, 0x100, 0x200, 0x4000];
const [HIGH_BIT, QUIET_BIT] = [1n << 63n, 1n << 62n];
const [NEAREST, DOWN, UP] = [0, 1, 2];

function decode(bytes: Buffer): Extended {
  const [mantissa, head] = [bytes.readBigUInt64LE(), bytes.readUInt16LE(8)];
  const special = (head & TOP) !== TOP ? undefined : mantissa === HIGH_BIT ? 'infinite' : 'nan';
  return { negative: head > TOP, mantissa, exponent: Math.max(head & TOP, 1) - BIAS, special };
}

function outcome(negative: boolean, head: number, mantissa: bigint, status = 0): Outcome {
  const bytes = Buffer.alloc(10);
  bytes.writeBigUInt64LE(mantissa);
  bytes.writeUInt16LE(head | (negative ? 0x8000 : 0), 8);
  return { bytes, status };
}

function encode(negative: boolean, whole: bigint, exponent: number, rounding: number): Outcome {
  if (whole === 0n) return outcome(negative, 0, 0n);
  const isOutwards = rounding === (negative ? DOWN : UP);
  const own = Math.max(exponent + whole.toString(2).length - 64, LEAST_EXPONENT);
  const shift = BigInt(own - exponent);
  let mantissa = whole >> shift;
  const lost = shift > 0n ? whole - (mantissa << shift) : 0n;
  const pastHalf = lost && 2n * lost - (1n << shift);
  if (lost !== 0n && (rounding === NEAREST ? pastHalf > 0n || (pastHalf === 0n && mantissa & 1n) : isOutwards))
    mantissa++;
  if (own + BIAS < TOP)
    return outcome(negative, mantissa < HIGH_BIT ? 0 : own + BIAS, mantissa, lost ? UNDERFLOW | INEXACT : 0);
  const isInfinite = rounding === NEAREST || isOutwards;
  return outcome(negative, isInfinite ? TOP : TOP - 1, isInfinite ? HIGH_BIT : 2n ** 64n - 1n, OVERFLOW | INEXACT);
}

const invalid = (): Outcome => outcome(true, TOP, HIGH_BIT | QUIET_BIT, INVALID);

function nanAmong(...values: Extended[]): Outcome | undefined {
  const [nan] = values.filter(({ special }) => special === 'nan').sort((a, b) => Number(b.mantissa - a.mantissa));
  return nan && outcome(nan.negative, TOP, nan.mantissa | QUIET_BIT);
}

/** It always finishes in one step, which callers allow for: they repeat it until the status word says so. */
function remainder(st0: Buffer, st1: Buffer, toNearest: boolean): Outcome {
  const [x, y] = [decode(st0), decode(st1)];
  const nan = nanAmong(x, y);
  if (nan || x.special || y.mantissa === 0n) return nan ?? invalid();
  if (y.special) return { bytes: st0, status: 0 };
  const exponent = Math.min(x.exponent, y.exponent);
  const [dividend, divisor] = [x, y].map((value) => value.mantissa << BigInt(value.exponent - exponent));
  let [quotient, rest] = [dividend / divisor, dividend % divisor];
  const goesOver = toNearest && (2n * rest > divisor || (2n * rest === divisor && quotient % 2n === 1n));
  if (goesOver) [quotient, rest] = [quotient + 1n, divisor - rest];
  const status = (quotient & 4n ? C0 : 0) | (quotient & 2n ? C3 : 0) | (quotient & 1n ? C1 : 0);
  return { ...encode(x.negative !== goesOver, rest, exponent, NEAREST), status };
}

function scale(st0: Buffer, st1: Buffer, rounding: number): Outcome {
  const [x, y] = [decode(st0), decode(st1)];
  const nan = nanAmong(x, y);
  if (nan) return nan;
  if (y.special && (y.negative ? x.special : x.mantissa === 0n)) return invalid();
  if (y.special) return y.negative ? outcome(x.negative, 0, 0n) : outcome(x.negative, TOP, HIGH_BIT);
  if (x.special) return { bytes: st0, status: 0 };
  const steps = Math.min(Number(y.mantissa << BigInt(Math.min(y.exponent, 0))), 1 << 16);
  return encode(x.negative, x.mantissa, x.exponent + (y.negative ? -steps : steps), rounding);
}

function toDouble(bytes: Buffer): number {
  const { negative, mantissa, exponent, special } = decode(bytes);
  const magnitude = special ? (special === 'nan' ? NaN : Infinity) : ldexp(Number(mantissa), exponent);
  return negative ? -magnitude : magnitude;
}

function fromDouble(value: number): Outcome {
  if (Number.isNaN(value)) return invalid();
  const [[fraction, exponent], negative] = [frexp(Math.abs(value)), value < 0 || Object.is(value, -0)];
  if (fraction === Infinity) return outcome(negative, TOP, HIGH_BIT);
  return encode(negative, BigInt(fraction * 2 ** 53), exponent - 53, NEAREST);
}

/** Leaves the exponent, and pushes the significand. */
function extract(st0: Buffer): Outcome {
  const { negative, mantissa, exponent, special } = decode(st0);
  if (special || mantissa === 0n)
    return { ...fromDouble(special ? Math.abs(toDouble(st0)) : -Infinity), then: Buffer.from(st0) };
  const places = mantissa.toString(2).length - 1;
  return { ...fromDouble(exponent + places), then: encode(negative, mantissa, -places, NEAREST).bytes };
}

function logarithm(st0: Buffer, st1: Buffer): Outcome {
  const { negative, mantissa, exponent, special } = decode(st0);
  const power =
    special === 'nan' || (negative && mantissa) ? NaN : special ? Infinity : Math.log2(Number(mantissa)) + exponent;
  const result = nanAmong(decode(st0), decode(st1)) ?? fromDouble(toDouble(st1) * power);
  return { ...result, status: result.status || (mantissa === 0n ? ZERO_DIVIDE : 0), then: 'pop' };
}

/** By the byte after 0xd9: f2xm1, fyl2x, fxtract, fprem1, fprem, fyl2xp1 and fscale. */
export const INSTRUCTIONS: Readonly<Record<number, (st0: Buffer, st1: Buffer, rounding: number) => Outcome>> = {
  0xf0: (st0) => fromDouble(powerOfTwoLessOne(toDouble(st0))),
  0xf1: logarithm,
  0xf4: extract,
  0xf5: (st0, st1) => remainder(st0, st1, true),
  0xf8: (st0, st1) => remainder(st0, st1, false),
  0xf9: (st0, st1) => ({ ...fromDouble((toDouble(st1) * Math.log1p(toDouble(st0))) / Math.LN2), then: 'pop' }),
  0xfd: scale,
};

const powerOfTwoLessOne = (x: number): number => (Math.abs(x) === 1 ? 2 ** x - 1 : Math.expm1(x * Math.LN2));
