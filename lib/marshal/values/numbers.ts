// Converts integers, booleans and floating-point numbers.
import type { FloatType, IntegerType } from '../../types/ctype';
import { storeWord } from '../memory/block';
import type { Inline } from '../source';
import type { Codec } from './codec';
import { outOfRange, wrongType } from '../mismatch';

/** Either reading of the bits is accepted, so that -1 serves as INFINITE and 0xFF as a char. */
function integerRange(bits: number): [number, number] {
  return bits > 53 ? [Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER] : [-(2 ** (bits - 1)), 2 ** bits - 1];
}

const RANGES = Array.from({ length: 65 }, (_, bits) => integerRange(bits));

export function checkInteger(value: unknown, bits: number): number | bigint {
  if (typeof value === 'number' && Number.isInteger(value) && value >= RANGES[bits][0] && value <= RANGES[bits][1])
    return value;
  if (typeof value !== 'number' && typeof value !== 'bigint') throw wrongType('an integer', value);
  const [low, high] = [-(1n << BigInt(bits - 1)), (1n << BigInt(bits)) - 1n];
  if (typeof value === 'bigint' && value >= low && value <= high) return bits > 32 ? value : Number(value);
  if (typeof value === 'number' && bits > 53) throw outOfRange('a safe integer or a bigint', value);
  throw outOfRange(`an integer from ${low} to ${high}`, value);
}

/** A 64-bit `long` or `size_t`: a number where that is exact. */
export function loadLong(view: DataView, offset: number, signed: boolean): number | bigint {
  const high = signed ? view.getInt32(offset + 4, true) : view.getUint32(offset + 4, true);
  const value = high * 2 ** 32 + view.getUint32(offset, true);
  if (Number.isSafeInteger(value)) return value;
  return signed ? view.getBigInt64(offset, true) : view.getBigUint64(offset, true);
}

function integerReader({ size, signed, varies }: IntegerType): Codec['read'] {
  if (size === 1) return signed ? ({ view }, at) => view.getInt8(at) : ({ view }, at) => view.getUint8(at);
  if (size === 2)
    return signed ? ({ view }, at) => view.getInt16(at, true) : ({ view }, at) => view.getUint16(at, true);
  if (size === 4)
    return signed ? ({ view }, at) => view.getInt32(at, true) : ({ view }, at) => view.getUint32(at, true);
  if (varies) return ({ view }, at) => loadLong(view, at, signed);
  return signed ? ({ view }, at) => view.getBigInt64(at, true) : ({ view }, at) => view.getBigUint64(at, true);
}

function inlineInteger({ size, signed, varies }: IntegerType): Inline {
  const kind = `${signed ? 'Int' : 'Uint'}${8 * size}`;
  const [lowest, highest] = integerRange(8 * size);
  if (size < 8) {
    return {
      accepts: (value) => `Number.isInteger(${value}) && ${value} >= ${lowest} && ${value} <= ${highest}`,
      store: (place, value) => place.store(kind, value),
      load: (place) => place.load(kind),
    };
  }
  return {
    accepts: (value) =>
      `typeof ${value} === 'bigint' ? BigInt.asIntN(64, ${value}) === ${value} || BigInt.asUintN(64, ${value}) === ${value} : Number.isSafeInteger(${value})`,
    store: (place, value) =>
      `if (typeof ${value} === 'bigint') ${place.store('BigInt64', value)}
      else { ${place.store('Int32', value)} ${place.store('Int32', `Math.floor(${value} / ${2 ** 32})`, 4)} }`,
    load(place) {
      const [low, high] = [place.load('Uint32'), place.load(signed ? 'Int32' : 'Uint32', 4)];
      if (!varies) return place.load(`Big${kind}`);
      const number = `${high} * ${2 ** 32} + ${low}`;
      return `(${high} === 0 ? ${low} : Number.isSafeInteger(${number}) ? ${number} : ${place.load(`Big${kind}`)})`;
    },
  };
}

export function integerCodec(type: IntegerType): Codec {
  const { size } = type;
  const isWin32Bool = /^(WIN)?BOOL(EAN)?$/.test(type.name);
  const inline = inlineInteger(type);
  return {
    inline: isWin32Bool
      ? { ...inline, accepts: (value, source) => `typeof ${value} === 'boolean' || ${inline.accepts(value, source)}` }
      : inline,
    read: integerReader(type),
    write({ view }, offset, value) {
      const integer = checkInteger(isWin32Bool && typeof value === 'boolean' ? Number(value) : value, 8 * size);
      if (size === 1) view.setUint8(offset, integer as number);
      else if (size === 2) view.setUint16(offset, integer as number, true);
      else storeWord(view, offset, size, integer);
    },
  };
}

export function checkBool(value: unknown): number {
  if (typeof value === 'boolean' || value === 0 || value === 1) return Number(value);
  throw (typeof value === 'number' ? outOfRange : wrongType)('true or false', value);
}

export const BOOL_CODEC: Codec = {
  inline: {
    accepts: (value) => `${value} === true || ${value} === false || ${value} === 0 || ${value} === 1`,
    store: (place, value) => place.store('Uint8', `(${value} ? 1 : 0)`),
    load: (place) => `${place.load('Uint8')} !== 0`,
  },
  read: ({ view }, offset) => view.getUint8(offset) !== 0,
  write: ({ view }, offset, value) => view.setUint8(offset, checkBool(value)),
};

const DOUBLE = new DataView(new ArrayBuffer(8));
const [DOUBLE_BIAS, X87_BIAS, X87_SPECIAL] = [1023, 16383, 0x7fff];

/** Stores a double, exactly, in the x87's 80-bit format. */
export function storeExtended(view: DataView, offset: number, value: number): void {
  // Every subnormal double is a normal 80-bit number.
  const scale = Math.abs(value) < 2 ** -1022 ? 64 : 0;
  DOUBLE.setFloat64(0, value * 2 ** scale, true);
  const top = DOUBLE.getUint16(6, true);
  const exponent = (top >> 4) & 0x7ff;
  const biased = value === 0 ? 0 : Number.isFinite(value) ? exponent - DOUBLE_BIAS - scale + X87_BIAS : X87_SPECIAL;
  view.setBigUint64(offset, value === 0 ? 0n : (DOUBLE.getBigUint64(0, true) << 11n) | (1n << 63n), true);
  view.setUint16(offset + 8, (top & 0x8000) | biased, true);
}

/** The nearest double. */
export function loadExtended(view: DataView, offset: number): number {
  const significand = view.getBigUint64(offset, true);
  const top = view.getUint16(offset + 8, true);
  const sign = top & 0x8000 ? -1 : 1;
  if ((top & X87_SPECIAL) === X87_SPECIAL) return BigInt.asUintN(63, significand) === 0n ? sign * Infinity : NaN;
  if (significand === 0n) return sign * 0;
  const exponent = (top & X87_SPECIAL) - X87_BIAS;
  if (exponent >= -1022) return sign * (Number(significand) / 2 ** 63) * 2 ** exponent;
  // A subnormal result has fewer bits, and must be rounded to them in one step, ties to even.
  const dropped = BigInt(Math.min(-1074 - (exponent - 63), 65));
  const rounded = (significand + (1n << (dropped - 1n)) - 1n + ((significand >> dropped) & 1n)) >> dropped;
  return sign * Number(rounded) * Number.MIN_VALUE;
}

const LARGEST_FLOAT = 3.4028235677973362e38;

const inlineFloat = (size: number): Inline => ({
  accepts: (value) => `typeof ${value} === 'number'${size === 4 ? ` && Math.abs(${value}) <= ${LARGEST_FLOAT}` : ''}`,
  store: (place, value) => place.store(`Float${8 * size}`, value),
  load: (place) => place.load(`Float${8 * size}`),
});

export function floatCodec({ size }: FloatType): Codec {
  return {
    inline: size > 8 ? undefined : inlineFloat(size),
    read:
      size === 4
        ? ({ view }, at) => view.getFloat32(at, true)
        : size === 8
          ? ({ view }, at) => view.getFloat64(at, true)
          : ({ view }, at) => loadExtended(view, at),
    write({ view }, offset, value) {
      if (typeof value !== 'number') throw wrongType('a number', value);
      if (size > 8) return storeExtended(view, offset, value);
      if (size === 8) return view.setFloat64(offset, value, true);
      if (Number.isFinite(value) && Math.abs(value) > LARGEST_FLOAT)
        throw outOfRange('within the range of a float', value);
      view.setFloat32(offset, value, true);
    },
  };
}
