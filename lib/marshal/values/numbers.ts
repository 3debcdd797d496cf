// Converts integers, booleans and floating-point numbers.
import { trueIn, type FloatType, type IntegerType } from '../../types/ctype';
import { js } from '../code/code';
import type { Inline, Scalar } from '../code/place';
import { storeWord } from '../memory/block';
import { outOfRange, wrongType } from '../mismatch';
import type { Codec } from './codec';
import { loadExtended, storeExtended } from './long-double';

/** A number holds every integer of this many bits. */
const SAFE_BITS = 53;
/** The largest number that does not round to an infinite `float`. */
const LARGEST_FLOAT = 3.4028235677973362e38;

interface Range {
  readonly lowest: number;
  readonly highest: number;
}

/** The numbers that an integer takes. Either reading of the bits will do, so -1 serves as INFINITE and 0xFF as a char. */
function rangeOf(bits: number): Range {
  if (bits > SAFE_BITS) return { lowest: Number.MIN_SAFE_INTEGER, highest: Number.MAX_SAFE_INTEGER };
  return { lowest: -(2 ** (bits - 1)), highest: 2 ** bits - 1 };
}

const RANGES = Array.from({ length: 65 }, (_, bits) => rangeOf(bits));

export function checkInteger(value: unknown, bits: number): number | bigint {
  const range = RANGES[bits];
  if (typeof value === 'number' && Number.isInteger(value) && value >= range.lowest && value <= range.highest) {
    return value;
  }
  if (typeof value !== 'number' && typeof value !== 'bigint') throw wrongType('an integer', value);

  const lowest = -(1n << BigInt(bits - 1));
  const highest = (1n << BigInt(bits)) - 1n;
  if (typeof value === 'bigint' && value >= lowest && value <= highest) return bits > 32 ? value : Number(value);
  if (typeof value === 'number' && bits > SAFE_BITS) throw outOfRange('a safe integer or a bigint', value);
  throw outOfRange(`an integer from ${lowest} to ${highest}`, value);
}

/** A 64-bit `long` or `size_t`: a number where that is exact. */
export function loadLong(view: DataView, offset: number, signed: boolean): number | bigint {
  const high = signed ? view.getInt32(offset + 4, true) : view.getUint32(offset + 4, true);
  const value = high * 2 ** 32 + view.getUint32(offset, true);
  if (Number.isSafeInteger(value)) return value;
  return signed ? view.getBigInt64(offset, true) : view.getBigUint64(offset, true);
}

const READERS: Record<Scalar, Codec['read']> = {
  Int8: ({ view }, at) => view.getInt8(at),
  Uint8: ({ view }, at) => view.getUint8(at),
  Int16: ({ view }, at) => view.getInt16(at, true),
  Uint16: ({ view }, at) => view.getUint16(at, true),
  Int32: ({ view }, at) => view.getInt32(at, true),
  Uint32: ({ view }, at) => view.getUint32(at, true),
  BigInt64: ({ view }, at) => view.getBigInt64(at, true),
  BigUint64: ({ view }, at) => view.getBigUint64(at, true),
  Float32: ({ view }, at) => view.getFloat32(at, true),
  Float64: ({ view }, at) => view.getFloat64(at, true),
};

/** For a type of at most 8 bytes. */
export function scalarOf(type: IntegerType | FloatType): Scalar {
  const bits = 8 * type.size;
  if (type.kind === 'float') return `Float${bits}` as Scalar;
  return `${bits === 64 ? 'Big' : ''}${type.signed ? 'Int' : 'Uint'}${bits}` as Scalar;
}

function inlineNarrowInteger(type: IntegerType): Inline {
  const { lowest, highest } = rangeOf(8 * type.size);
  return {
    accepts: (value) => js`Number.isInteger(${value}) && ${value} >= ${lowest} && ${value} <= ${highest}`,
    store: (place, value) => place.store(scalarOf(type), value),
    load: (place) => place.load(scalarOf(type)),
  };
}

function inlineWideInteger(type: IntegerType): Inline {
  return {
    accepts(value) {
      const fitsAsBigint = js`BigInt.asIntN(64, ${value}) === ${value} || BigInt.asUintN(64, ${value}) === ${value}`;
      return js`(typeof ${value} === 'bigint' ? ${fitsAsBigint} : Number.isSafeInteger(${value}))`;
    },
    store: (place, value) => js`if (typeof ${value} === 'bigint') {
      ${place.store('BigInt64', value)}
    } else {
      ${place.store('Int32', value)}
      ${place.store('Int32', js`Math.floor(${value} / 2 ** 32)`, 4)}
    }`,
    load(place) {
      const asBigint = place.load(scalarOf(type));
      if (!type.varies) return asBigint;
      const low = place.load('Uint32');
      const high = place.load(type.signed ? 'Int32' : 'Uint32', 4);
      const asNumber = js`${high} * 2 ** 32 + ${low}`;
      const wide = js`(Number.isSafeInteger(${asNumber}) ? ${asNumber} : ${asBigint})`;
      return js`(${high} === 0 ? ${low} : ${wide})`;
    },
  };
}

function takingBooleansToo(inline: Inline): Inline {
  return {
    ...inline,
    accepts: (value, source) => js`typeof ${value} === 'boolean' || ${inline.accepts(value, source)}`,
  };
}

export function integerCodec(type: IntegerType): Codec {
  const { size, signed, varies } = type;
  const truth = trueIn(type);
  const inline = size < 8 ? inlineNarrowInteger(type) : inlineWideInteger(type);
  return {
    // Generated code stores a boolean as JS converts it, so it leaves any other form of `true` to `write`.
    inline: truth === 1 ? takingBooleansToo(inline) : inline,
    read: size === 8 && varies ? ({ view }, at) => loadLong(view, at, signed) : READERS[scalarOf(type)],
    write({ view }, offset, value) {
      const isTruthValue = truth !== undefined && typeof value === 'boolean';
      const integer = checkInteger(isTruthValue ? truth * Number(value) : value, 8 * size);
      if (size === 1) view.setUint8(offset, integer as number);
      else if (size === 2) view.setUint16(offset, integer as number, true);
      else storeWord(view, offset, size, integer);
    },
  };
}

export function checkBool(value: unknown): number {
  if (typeof value === 'boolean' || value === 0 || value === 1) return Number(value);
  throw typeof value === 'number' ? outOfRange('true or false', value) : wrongType('true or false', value);
}

export const BOOL_CODEC: Codec = {
  inline: {
    accepts: (value) => js`${value} === true || ${value} === false || ${value} === 0 || ${value} === 1`,
    store: (place, value) => place.store('Uint8', js`(${value} ? 1 : 0)`),
    load: (place) => js`${place.load('Uint8')} !== 0`,
  },
  read: ({ view }, offset) => view.getUint8(offset) !== 0,
  write: ({ view }, offset, value) => view.setUint8(offset, checkBool(value)),
};

function checkNumber(value: unknown): number {
  if (typeof value !== 'number') throw wrongType('a number', value);
  return value;
}

const FLOAT_CODEC: Codec = {
  inline: {
    accepts: (value) => js`typeof ${value} === 'number' && Math.abs(${value}) <= ${LARGEST_FLOAT}`,
    store: (place, value) => place.store('Float32', value),
    load: (place) => place.load('Float32'),
  },
  read: READERS.Float32,
  write({ view }, offset, value) {
    const number = checkNumber(value);
    const overflows = Number.isFinite(number) && Math.abs(number) > LARGEST_FLOAT;
    if (overflows) throw outOfRange('within the range of a float', value);
    view.setFloat32(offset, number, true);
  },
};

const DOUBLE_CODEC: Codec = {
  inline: {
    accepts: (value) => js`typeof ${value} === 'number'`,
    store: (place, value) => place.store('Float64', value),
    load: (place) => place.load('Float64'),
  },
  read: READERS.Float64,
  write: ({ view }, offset, value) => view.setFloat64(offset, checkNumber(value), true),
};

const LONG_DOUBLE_CODEC: Codec = {
  read: ({ view }, offset) => loadExtended(view, offset),
  write: ({ view }, offset, value) => storeExtended(view, offset, checkNumber(value)),
};

export function floatCodec({ size }: FloatType): Codec {
  // The code for an array is kept under its element's codec, and a long double's size depends on the target.
  if (size > 8) return { ...LONG_DOUBLE_CODEC };
  return size === 4 ? FLOAT_CODEC : DOUBLE_CODEC;
}
