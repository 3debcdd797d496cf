// The ranges and sizes of Pascal's ordinal types, and of the sets that are made from them.
import type { CType } from '../../types/ctype';
import { arrayOf, integer } from '../../types/model';
import type { Declarer } from '../front-end/declarer';
import { errorAt, type Token } from '../source';
import type { Switches } from './switches';

/** Both ends are included. */
export interface Range {
  readonly low: bigint;
  readonly high: bigint;
}

const HIGHEST_SET_MEMBER = 255;

/** The values that an integer of `size` bytes can have. */
function integerRange(size: number, signed: boolean): Range {
  const count = 1n << BigInt(8 * size);
  return signed ? { low: -count / 2n, high: count / 2n - 1n } : { low: 0n, high: count - 1n };
}

/** A set has one bit for each possible member. Whole units below its lowest member are left out. */
function sizeOfSet(low: number, high: number, unit: Switches['setSize']): number {
  if (unit === 'fixed') return high < 32 ? 4 : 32;

  const unitOf = (member: number): number => Math.floor(member / 8 / unit);
  const size = (unitOf(high) - unitOf(low) + 1) * unit;
  return size === 3 ? 4 : size;
}

/** A C type cannot say what the range of an enum or a subrange is, or the bounds of an array. */
const RANGES = new WeakMap<CType, Range>();

/** What `Low` and `High` give for the type. */
export function rangeOf(type: CType, at: Token): Range {
  const known = RANGES.get(type);
  if (known) return known;
  if (type.kind === 'bool') return { low: 0n, high: 1n };
  if (type.kind !== 'integer') throw errorAt(at, 'Expected an ordinal type here');
  // Pascal's characters are unsigned, whatever C's are.
  return integerRange(type.size, type.signed && !type.text);
}

export class Ordinals {
  constructor(private readonly declarer: Declarer) {}

  /**
   * The type for an enum or a subrange: the smallest integer that holds the range and has at least `leastSize` bytes.
   */
  integerFor(name: string, range: Range, leastSize = 1): CType {
    const signed = range.low < 0n;
    const holdsRange = (size: number): boolean => {
      const { low, high } = integerRange(size, signed);
      return range.low >= low && range.high <= high;
    };
    const size = [1, 2, 4].find((candidate) => candidate >= leastSize && holdsRange(candidate)) ?? 8;

    const type = integer(this.declarer.target.model, name, size, signed);
    RANGES.set(type, range);
    return type;
  }

  /** The type `array[index] of element`. */
  arrayFor(index: CType, element: CType, at: Token): CType {
    const range = rangeOf(index, at);
    if (range.high < range.low) throw errorAt(at, 'The bounds of this array are the wrong way round');

    const array = this.declarer.sized(arrayOf(element, Number(range.high - range.low + 1n)), at);
    RANGES.set(array, range);
    return array;
  }

  /** The type `set of member`. A set of up to 4 bytes is an integer, and a larger one is an array of bytes. */
  setFor(name: string, member: CType, { setSize }: Switches, at: Token): CType {
    const { model, toolchain } = this.declarer.target;
    const { low, high } = rangeOf(member, at);
    if (low < 0 || high > HIGHEST_SET_MEMBER) {
      throw errorAt(at, `The members of a set must be from 0 to ${HIGHEST_SET_MEMBER}`);
    }

    const size = sizeOfSet(Number(low), Number(high), setSize);
    const isInteger = size <= 4;
    const type = isInteger ? integer(model, name, size, false) : arrayOf(this.declarer.cType('uint8_t'), size);
    if (toolchain !== 'fpc') return { ...type, align: isInteger ? size : 1 };

    const nextPowerOfTwo = 2 ** Math.ceil(Math.log2(size));
    return { ...type, align: Math.min(nextPowerOfTwo, model.pointerSize) };
  }
}
