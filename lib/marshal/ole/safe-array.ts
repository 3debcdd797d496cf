// The layout of a SAFEARRAY's header: SAFEARRAY and SAFEARRAYBOUND in oaidl.h.
import type { ArrayOrigin } from '../../types/ole';
import { bytesOf } from '../memory/block';
import type { Pointer } from '../memory/pointer';

/** The offsets of the header's fields. `rgsabound`, the bounds of the dimensions, ends the header. */
export interface SafeArrayLayout {
  readonly cDims: number;
  readonly cbElements: number;
  readonly pvData: number;
  readonly rgsabound: number;
}

const LAYOUT_32: SafeArrayLayout = { cDims: 0, cbElements: 4, pvData: 12, rgsabound: 16 };
const LAYOUT_64: SafeArrayLayout = { cDims: 0, cbElements: 4, pvData: 16, rgsabound: 24 };

/** A SAFEARRAYBOUND is the count of a dimension's elements, and then its lowest index. */
const BOUND_SIZE = 8;
const LOWER_BOUND = 4;

export type Dimensions = Pick<ArrayOrigin, 'lengths' | 'lowerBounds'>;

const SMALLEST_HANDMADE_HEADER = 24;
const LARGEST_HANDMADE_HEADER = 64;
/** The sizes of OLE's types, from a byte to a 64-bit VARIANT. */
const ELEMENT_SIZES = [1, 2, 4, 8, 16, 24];

export function safeArrayLayout(pointerSize: number): SafeArrayLayout {
  return pointerSize === 4 ? LAYOUT_32 : LAYOUT_64;
}

/** The dimensions in the order of the indices. The header lists them the other way round. */
export function readBounds(array: Pointer, rank: number, layout: SafeArrayLayout): Dimensions {
  const bounds = array.add(layout.rgsabound).readBytes(BOUND_SIZE * rank);
  const offsets = Array.from({ length: rank }, (_, index) => BOUND_SIZE * index).reverse();
  return {
    lengths: offsets.map((at) => bounds.readUInt32LE(at)),
    lowerBounds: offsets.map((at) => bounds.readInt32LE(at + LOWER_BOUND)),
  };
}

/** The SAFEARRAYBOUNDs that SafeArrayCreate takes, which are in the order of the indices. */
export function boundsOf({ lengths, lowerBounds }: Dimensions): Int32Array {
  return Int32Array.from(lengths.flatMap((length, index) => [length, lowerBounds[index]]));
}

/** Whether a Buffer is a SAFEARRAY's own header, built by hand: its size is exactly what its first fields say. */
export function isHandmadeHeader(view: ArrayBufferView, layout: SafeArrayLayout): boolean {
  if (view.byteLength < SMALLEST_HANDMADE_HEADER || view.byteLength > LARGEST_HANDMADE_HEADER) return false;

  const bytes = Buffer.from(bytesOf(view));
  const rank = bytes.readUInt16LE(layout.cDims);
  const elementSize = bytes.readUInt32LE(layout.cbElements);
  return rank > 0 && bytes.length === layout.rgsabound + BOUND_SIZE * rank && ELEMENT_SIZES.includes(elementSize);
}
