// Makes, copies and frees OLE's values: strings, variants and arrays. A value may own others, and a reference to a COM
// object, so copying or freeing it may call the guest's AddRef or Release.
import { VT } from '../../types/ole';
import type { Guest } from '../guest';
import { GuestHeap } from '../libc/heap';
import type { ValuesOf } from '../structure';
import { callGuest, type Routine } from '../thread';
import {
  BSTR_PREFIX,
  IUnknown,
  IUnknownVtbl,
  SAFEARRAY,
  SAFEARRAY_PREFIX,
  SAFEARRAYBOUND,
  VARIANT,
} from './structures/automation';

export const HRESULT = {
  S_OK: 0,
  E_NOINTERFACE: 0x80004002,
  E_UNEXPECTED: 0x8000ffff,
  DISP_E_BADINDEX: 0x8002000b,
  DISP_E_ARRAYISLOCKED: 0x8002000d,
  REGDB_E_CLASSNOTREG: 0x80040154,
  CO_E_CLASSSTRING: 0x800401f3,
  E_OUTOFMEMORY: 0x8007000e,
  E_INVALIDARG: 0x80070057,
} as const;

/** The size of each type that an array can hold. */
const ELEMENT_SIZES: Readonly<Record<number, number>> = {
  [VT.I1]: 1,
  [VT.UI1]: 1,
  [VT.I2]: 2,
  [VT.UI2]: 2,
  [VT.BOOL]: 2,
  [VT.I4]: 4,
  [VT.UI4]: 4,
  [VT.INT]: 4,
  [VT.UINT]: 4,
  [VT.R4]: 4,
  [VT.ERROR]: 4,
  [VT.BSTR]: 4,
  [VT.DISPATCH]: 4,
  [VT.UNKNOWN]: 4,
  [VT.I8]: 8,
  [VT.UI8]: 8,
  [VT.R8]: 8,
  [VT.CY]: 8,
  [VT.DATE]: 8,
  [VT.VARIANT]: 16,
  [VT.DECIMAL]: 16,
};

/** The features of an array: the FADF_ constants of oaidl.h. */
const FADF = {
  AUTO: 0x1,
  STATIC: 0x2,
  EMBEDDED: 0x4,
  HAVEVARTYPE: 0x80,
  BSTR: 0x100,
  UNKNOWN: 0x200,
  DISPATCH: 0x400,
  VARIANT: 0x800,
} as const;

/** An array with any of these features lies in its maker's own memory, which is not ours to free. */
const NOT_ON_THE_HEAP = FADF.AUTO | FADF.STATIC | FADF.EMBEDDED;

/** The types of elements that own something, each with the feature that marks an array of them. */
const OWNING_ELEMENTS = new Map<number, number>([
  [VT.BSTR, FADF.BSTR],
  [VT.UNKNOWN, FADF.UNKNOWN],
  [VT.DISPATCH, FADF.DISPATCH],
  [VT.VARIANT, FADF.VARIANT],
]);

const TERMINATOR_SIZE = 2;

export type Bound = ValuesOf<typeof SAFEARRAYBOUND>;

/**
 * Allocates a BSTR of `size` bytes, which are copied from `from` unless that is null. Returns 0 if there is no room.
 */
export function newString(guest: Guest, from: number, size: number): number {
  const block = guest.state(GuestHeap).allocateZeroed(BSTR_PREFIX.size + size + TERMINATOR_SIZE);
  if (block === 0) return 0;

  const string = block + BSTR_PREFIX.size;
  BSTR_PREFIX.at(guest.memory, block).byteLength = size;
  if (from !== 0) guest.memory.copy(string, from, size);
  return string;
}

export function freeString(guest: Guest, string: number): void {
  if (string !== 0) guest.state(GuestHeap).free(string - BSTR_PREFIX.size);
}

/** The length of a BSTR in bytes. A null BSTR is an empty string. */
export function stringSize({ memory }: Guest, string: number): number {
  return string === 0 ? 0 : BSTR_PREFIX.at(memory, string - BSTR_PREFIX.size).byteLength;
}

/** Copies a list of bounds out of guest memory. */
export function boundsAt({ memory }: Guest, address: number, count: number): Bound[] {
  return Array.from({ length: count }, (_, n) => SAFEARRAYBOUND.read(memory, address + n * SAFEARRAYBOUND.size));
}

/** An array's bounds in the order in which they were given, which is the reverse of how the array keeps them. */
export function boundsOf(guest: Guest, array: number): Bound[] {
  const { cDims } = SAFEARRAY.at(guest.memory, array);
  return boundsAt(guest, array + SAFEARRAY.offsets.rgsabound, cDims).reverse();
}

/** The size of all the elements of an array. */
export function dataSize(bounds: readonly Bound[], elementSize: number): number {
  return bounds.reduce((size, bound) => size * bound.cElements, elementSize);
}

/** The type of an array's elements, or VT.EMPTY if the array does not say. */
export function elementType({ memory }: Guest, array: number): number {
  const { fFeatures } = SAFEARRAY.at(memory, array);
  if (fFeatures & FADF.HAVEVARTYPE) return SAFEARRAY_PREFIX.at(memory, array - SAFEARRAY_PREFIX.size).vartype;

  for (const [type, feature] of OWNING_ELEMENTS) {
    if (fFeatures & feature) return type;
  }
  return VT.EMPTY;
}

function featuresFor(type: number): number {
  if (type === VT.EMPTY) return 0;
  return FADF.HAVEVARTYPE | (OWNING_ELEMENTS.get(type) ?? 0);
}

/** Allocates an array whose elements are zero. Returns 0 if there can be no such array, or there is no room. */
export function newArray(
  guest: Guest,
  type: number,
  bounds: readonly Bound[],
  elementSize = ELEMENT_SIZES[type] ?? 0,
): number {
  if (elementSize === 0 || bounds.length === 0) return 0;
  const { memory } = guest;
  const heap = guest.state(GuestHeap);
  const data = heap.allocateZeroed(dataSize(bounds, elementSize));
  if (data === 0) return 0;

  const descriptorSize = SAFEARRAY.offsets.rgsabound + bounds.length * SAFEARRAYBOUND.size;
  const block = heap.allocateZeroed(SAFEARRAY_PREFIX.size + descriptorSize);
  if (block === 0) {
    heap.free(data);
    return 0;
  }

  const array = block + SAFEARRAY_PREFIX.size;
  SAFEARRAY_PREFIX.at(memory, block).vartype = type;
  SAFEARRAY.write(memory, array, {
    cDims: bounds.length,
    fFeatures: featuresFor(type),
    cbElements: elementSize,
    pvData: data,
  });
  for (const [n, bound] of [...bounds].reverse().entries()) {
    SAFEARRAYBOUND.write(memory, array + SAFEARRAY.offsets.rgsabound + n * SAFEARRAYBOUND.size, bound);
  }
  return array;
}

/** Runs `release` or `duplicate` on each element that owns something, from byte `start` of the array's data on. */
export function* forEachOwner(guest: Guest, array: number, step: typeof release, start = 0): Routine<void> {
  const type = elementType(guest, array);
  const { pvData, cbElements } = SAFEARRAY.at(guest.memory, array);
  if (pvData === 0 || !OWNING_ELEMENTS.has(type)) return;

  const end = dataSize(boundsOf(guest, array), cbElements);
  for (let offset = start; offset < end; offset += cbElements) yield* step(guest, type, pvData + offset);
}

/** Returns an HRESULT. */
export function* destroyArray(guest: Guest, array: number): Routine<number> {
  if (array === 0) return HRESULT.S_OK;
  const descriptor = SAFEARRAY.at(guest.memory, array);
  if (descriptor.cLocks !== 0) return HRESULT.DISP_E_ARRAYISLOCKED;

  yield* forEachOwner(guest, array, release);
  if (descriptor.fFeatures & NOT_ON_THE_HEAP) return HRESULT.S_OK;

  const heap = guest.state(GuestHeap);
  heap.free(descriptor.pvData);
  heap.free(array - SAFEARRAY_PREFIX.size);
  return HRESULT.S_OK;
}

/** Copies an array and all that its elements own. Returns the copy, or 0 if there is no room. */
export function* copyArray(guest: Guest, array: number): Routine<number> {
  const { memory } = guest;
  const bounds = boundsOf(guest, array);
  const { cbElements, pvData } = SAFEARRAY.at(memory, array);
  const copy = newArray(guest, elementType(guest, array), bounds, cbElements);
  if (copy === 0) return 0;

  memory.copy(SAFEARRAY.at(memory, copy).pvData, pvData, dataSize(bounds, cbElements));
  yield* forEachOwner(guest, copy, duplicate);
  return copy;
}

function callMethod({ memory }: Guest, object: number, method: 'AddRef' | 'Release'): Routine {
  const methods = IUnknownVtbl.at(memory, IUnknown.at(memory, object).lpVtbl);
  return callGuest(methods[method], object);
}

export function isStringOrObject(type: number): boolean {
  return type === VT.BSTR || type === VT.DISPATCH || type === VT.UNKNOWN;
}

/** The array, string or object that the value at `place` owns, or 0 if it owns nothing. */
function ownedBy({ memory }: Guest, type: number, place: number): number {
  const isArray = (type & (VT.ARRAY | VT.BYREF)) === VT.ARRAY;
  return isArray || isStringOrObject(type) ? memory.u32(place) : 0;
}

/** The type of the value in a variant. A variant cannot hold another directly, so one that claims to is empty. */
function heldType({ memory }: Guest, variant: number): number {
  const { vt } = VARIANT.at(memory, variant);
  return vt === VT.VARIANT ? VT.EMPTY : vt;
}

/** Lets go of what the value at `place` owns. Returns an HRESULT. */
export function* release(guest: Guest, type: number, place: number): Routine<number> {
  if (type === VT.VARIANT) return yield* release(guest, heldType(guest, place), place + VARIANT.offsets.llVal);
  const owned = ownedBy(guest, type, place);
  if (owned === 0) return HRESULT.S_OK;

  if (type & VT.ARRAY) return yield* destroyArray(guest, owned);
  if (type === VT.BSTR) freeString(guest, owned);
  else yield* callMethod(guest, owned, 'Release');
  return HRESULT.S_OK;
}

/**
 * Finishes a copy whose bytes are already at `place`, by giving it its own array, string or reference to an object.
 * Returns an HRESULT.
 */
export function* duplicate(guest: Guest, type: number, place: number): Routine<number> {
  if (type === VT.VARIANT) return yield* duplicate(guest, heldType(guest, place), place + VARIANT.offsets.llVal);
  const owned = ownedBy(guest, type, place);
  if (owned === 0) return HRESULT.S_OK;

  if (type & VT.ARRAY) guest.memory.setU32(place, yield* copyArray(guest, owned));
  else if (type === VT.BSTR) guest.memory.setU32(place, newString(guest, owned, stringSize(guest, owned)));
  else yield* callMethod(guest, owned, 'AddRef');
  return HRESULT.S_OK;
}

/** Puts a copy of the value at `from` in place of the value at `to`. Returns an HRESULT. */
export function* replace(guest: Guest, type: number, size: number, to: number, from: number): Routine<number> {
  if (to === from) return HRESULT.S_OK;
  const bytes = Buffer.from(guest.memory.source(from, size));

  const outcome = yield* release(guest, type, to);
  if (outcome !== HRESULT.S_OK) return outcome;

  guest.memory.write(to, bytes);
  return yield* duplicate(guest, type, to);
}

/** Stores a word through a parameter for a result, which may not be null. Returns an HRESULT. */
export function giveResult({ memory }: Guest, result: number, value: number): number {
  if (result === 0) return HRESULT.E_INVALIDARG;
  memory.setU32(result, value);
  return HRESULT.S_OK;
}
