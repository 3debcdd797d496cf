// Exact work on floating-point values, for <math.h>, `printf` and `strtod`.

const scratch = new DataView(new ArrayBuffer(8));

/** 2 to the `exponent`. It is exact for -1022 to 1023, which `2 **` has not always been. */
function powerOfTwo(exponent: number): number {
  scratch.setUint32(0, (exponent + 1023) << 20);
  scratch.setUint32(4, 0);
  return scratch.getFloat64(0);
}

/** A finite value that is not zero, as a fraction from 0.5 up to 1 and a power of two. */
export function frexp(value: number): [fraction: number, exponent: number] {
  if (value === 0 || !Number.isFinite(value)) return [value, 0];
  const lift = Math.abs(value) < 1e-300 ? 64 : 0;
  const lifted = value * powerOfTwo(lift);
  scratch.setFloat64(0, lifted);
  const top = scratch.getUint16(0);
  scratch.setUint16(0, (top & 0x800f) | (1022 << 4));
  return [scratch.getFloat64(0), ((top >> 4) & 0x7ff) - 1022 - lift];
}

/** `value` times 2 to the `power`, rounded once. */
export function ldexp(value: number, power: number): number {
  const [fraction, own] = frexp(value);
  const exponent = Math.max(-1100, Math.min(own + power, 1100));
  // The first step is always exact.
  const half = exponent >> 1;
  return fraction * powerOfTwo(half) * powerOfTwo(exponent - half);
}

export function roundToEven(value: number): number {
  const rounded = Math.round(value);
  return rounded - value === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded;
}

export const isNegative = (value: number): boolean => value < 0 || Object.is(value, -0);

/** A value of any precision: `significand` times 2 to the `exponent`, unless it is `special`. */
export interface Exact {
  readonly negative: boolean;
  readonly special: 'inf' | 'nan' | undefined;
  readonly significand: bigint;
  readonly exponent: number;
}

/** Decodes the 8 bytes of a double, or the 10 or more of an x87 long double. */
export function decode(bytes: Buffer): Exact {
  const isDouble = bytes.length === 8;
  const top = bytes.readUInt16LE(isDouble ? 6 : 8);
  const [biased, largest, fractionBits] = isDouble ? [(top >> 4) & 0x7ff, 0x7ff, 52] : [top & 0x7fff, 0x7fff, 63];
  const fraction = BigInt.asUintN(fractionBits, bytes.readBigUInt64LE());
  return {
    negative: top >= 0x8000,
    special: biased !== largest ? undefined : fraction === 0n ? 'inf' : 'nan',
    significand: biased === 0 ? fraction : fraction | (1n << BigInt(fractionBits)),
    exponent: Math.max(biased, 1) - (largest >> 1) - fractionBits,
  };
}

/** The magnitude times 10 to the `places`, rounded to an integer. A tie goes to the even one, or else up. */
export function scaled({ significand, exponent }: Exact, places: number, toEven = true): bigint {
  const factor = (base: bigint, power: number): bigint => base ** BigInt(Math.max(power, 0));
  const numerator = significand * factor(2n, exponent) * factor(10n, places);
  const denominator = factor(2n, -exponent) * factor(10n, -places);
  const [quotient, twiceRest] = [numerator / denominator, (numerator % denominator) * 2n];
  return twiceRest > denominator || (twiceRest === denominator && (!toEven || quotient % 2n === 1n))
    ? quotient + 1n
    : quotient;
}
