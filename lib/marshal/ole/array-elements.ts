// Between nested JS arrays and the elements of a SAFEARRAY: its rank, its bounds and the type of its elements.
//
// The first index is that of the outermost JS array. In memory, the first index varies fastest.
import { isValueOf, originOf, VT, type ArrayOrigin } from '../../types/ole';
import { bytesOf } from '../memory/block';
import { objectBehind } from '../memory/object-pointers';
import { Pointer } from '../memory/pointer';
import { Mismatch, wrongType } from '../mismatch';
import type { Dimensions } from './safe-array';

export type List = readonly unknown[] | ArrayBufferView;

/** Visual Basic allows no more. */
export const MOST_DIMENSIONS = 60;

/** The elements of each class of typed array. Any other view of memory counts as bytes. */
const ELEMENT_TYPES: Readonly<Record<string, number>> = {
  Int8Array: VT.I1,
  Int16Array: VT.I2,
  Uint16Array: VT.UI2,
  Int32Array: VT.I4,
  Uint32Array: VT.UI4,
  BigInt64Array: VT.I8,
  BigUint64Array: VT.UI8,
  Float32Array: VT.R4,
  Float64Array: VT.R8,
};

/** All that it takes to make a SAFEARRAY. */
export class Elements {
  constructor(
    readonly type: number,
    readonly dimensions: Dimensions,
    /** In the order of memory. A Buffer holds them as they are to be stored. */
    readonly values: readonly unknown[] | Buffer,
  ) {}
}

/** Nests `values`, which are in the order of memory. */
export function nested(values: readonly unknown[], lengths: readonly number[], start = 0, stride = 1): unknown[] {
  const [length, ...inner] = lengths;
  return Array.from({ length }, (_, index) => {
    const at = start + index * stride;
    return inner.length === 0 ? values[at] : nested(values, inner, at, stride * length);
  });
}

/** `chosenType` and `chosenBounds` are what the user gave with the list, if anything. */
export function elementsOf(list: List, chosenType?: number, chosenBounds?: unknown): Elements {
  const origin = originOf(list);
  const bounds = chosenBounds === undefined ? undefined : checkBounds(chosenBounds);
  // Only a VARIANT can hold an array, so only there can nesting mean a list of lists.
  const isListOfLists = chosenType === VT.VARIANT && bounds === undefined;
  const mostRank = isListOfLists ? 1 : (bounds ?? origin?.lengths)?.length;

  const viewType = ArrayBuffer.isView(list) ? typeOfView(list) : undefined;
  const holdsArrays = (chosenType ?? VT.VARIANT) === VT.VARIANT && bounds === undefined;
  const { lengths, values } = ArrayBuffer.isView(list)
    ? readView(list, chosenType)
    : flatten(list, mostRank, holdsArrays);

  // An empty JS array cannot say how long its rows are.
  if (lengths.at(-1) === 0 && mostRank !== undefined) {
    while (lengths.length < mostRank) lengths.push(origin?.lengths[lengths.length] ?? 0);
  }
  if (bounds && bounds.length !== lengths.length) {
    throw new Mismatch(TypeError, `has ${bounds.length} lower bounds, but is no rectangular array of that rank.`);
  }

  const dimensions = { lengths, lowerBounds: bounds ?? lengths.map((_, index) => origin?.lowerBounds[index] ?? 0) };
  if (Buffer.isBuffer(values)) return new Elements(viewType!, dimensions, values);
  const type = chosenType ?? typeToKeep(values, origin) ?? VT.VARIANT;
  return new Elements(type, dimensions, type === VT.VARIANT ? withHeldTypes(values, origin) : values);
}

function checkBounds(bounds: unknown): readonly number[] {
  const isIndex = (bound: unknown): boolean => typeof bound === 'number' && bound === (bound | 0);
  if (Array.isArray(bounds) && bounds.length > 0 && bounds.every(isIndex)) return bounds;
  throw Mismatch.within(wrongType('a whole number for each dimension, as in [1]', bounds), 'lowerBounds');
}

function typeOfView(view: ArrayBufferView): number {
  return ELEMENT_TYPES[(view as Uint8Array)[Symbol.toStringTag]] ?? VT.UI1;
}

interface Flat {
  readonly lengths: number[];
  readonly values: readonly unknown[] | Buffer;
}

/** A view's bytes serve as they are, unless another type is chosen for its elements. */
function readView(view: ArrayBufferView, chosenType = typeOfView(view)): Flat {
  const { length = view.byteLength } = view as Partial<Uint8Array>;
  const values = chosenType === typeOfView(view) ? Buffer.from(bytesOf(view)) : Array.from(view as Uint8Array);
  return { lengths: [length], values };
}

/**
 * Takes off one level of nesting for as long as all items are rows of one length. With `holdsArrays`, an array that
 * came from a server is an element with its own bounds, and no row.
 */
function flatten(list: readonly unknown[], mostRank = Infinity, holdsArrays: boolean): Flat {
  const lengths = [list.length];
  let values: unknown[] = Array.from(list);
  checkDepth(list);

  while (lengths.length < mostRank && Array.isArray(values[0])) {
    const { length } = values[0];
    const isRow = (item: unknown): item is unknown[] =>
      Array.isArray(item) && item.length === length && !(holdsArrays && originOf(item));
    if (!values.every(isRow)) break;

    const rows: unknown[][] = values;
    const { length: rowCount } = rows;
    values = Array.from({ length: rowCount * length }, (_, at) => rows[at % rowCount][Math.floor(at / rowCount)]);
    lengths.push(length);
  }
  return { lengths, values };
}

function checkDepth(list: readonly unknown[]): void {
  let first: unknown = list;
  for (let rank = 1; Array.isArray(first); rank++) {
    if (rank > MOST_DIMENSIONS) throw new Mismatch(RangeError, 'holds itself, or is nested too deeply.');
    first = first[0];
  }
}

/** The type that the array came with, unless the program has since stored something else in it. */
function typeToKeep(values: readonly unknown[], origin: ArrayOrigin | undefined): number | undefined {
  return origin && values.every((value) => canHold(origin.elementType, value)) ? origin.elementType : undefined;
}

function canHold(type: number, value: unknown): boolean {
  if (type !== VT.DISPATCH && type !== VT.UNKNOWN) return isValueOf(type, value);
  return value === null || value instanceof Pointer || objectBehind(value) !== undefined;
}

/**
 * Gives each VARIANT that is as it was read the type that it had. A JS value alone does not tell currency from text, or
 * an error from a number.
 */
function withHeldTypes(values: readonly unknown[], origin: ArrayOrigin | undefined): readonly unknown[] {
  const held = origin?.held;
  if (!held) return values;
  return values.map((value, index) => {
    const isPlain = value === null || typeof value !== 'object';
    const isUnchanged = isPlain && index < held.values.length && Object.is(value, held.values[index]);
    const type = held.types[index] & ~VT.BYREF;
    const canBeWritten = type !== VT.VARIANT && type !== VT.LPSTR && type !== VT.LPWSTR;
    return isUnchanged && canBeWritten ? { type, value } : value;
  });
}
