// oleaut32: the SafeArray functions. automation.ts gives them their names and ordinals. Most return an HRESULT.
import { VT } from '../../types/ole';
import type { Guest } from '../guest';
import { callWithStack, type HostFunction } from '../host-function';
import { GuestHeap } from '../libc/heap';
import { i32 } from '../structure';
import type { Routine } from '../thread';
import {
  type Bound,
  boundsAt,
  boundsOf,
  copyArray,
  dataSize,
  duplicate,
  elementType,
  forEachOwner,
  giveResult,
  HRESULT,
  isStringOrObject,
  newArray,
  release,
  replace,
} from './ole-values';
import { SAFEARRAY, SAFEARRAYBOUND } from './structures/automation';

interface Element {
  readonly address: number;
  readonly type: number;
  readonly size: number;
}

/** Makes a function whose first argument is an array, which may not be null. */
function ofArray(run: HostFunction): HostFunction {
  return (guest, array) => (array === 0 ? HRESULT.E_INVALIDARG : callWithStack(guest, run));
}

/** The element at a list of indexes, unless one is out of bounds. The first index is the one that varies fastest. */
function elementAt(guest: Guest, array: number, indexes: number): Element | undefined {
  const { cbElements, pvData } = SAFEARRAY.at(guest.memory, array);
  let address = pvData;
  let stride = cbElements;
  for (const [dimension, { cElements, lLbound }] of boundsOf(guest, array).entries()) {
    const index = i32.read(guest.memory, indexes + dimension * i32.size) - lLbound;
    if (index < 0 || index >= cElements) return undefined;
    address += index * stride;
    stride *= cElements;
  }
  return { address, type: elementType(guest, array), size: cbElements };
}

/** Makes a function that takes an array, the indexes of one of its elements, and one more argument. */
function ofElement(run: (guest: Guest, element: Element, argument: number) => number | Routine): HostFunction {
  return ofArray((guest, array, indexes, argument) => {
    const element = elementAt(guest, array, indexes);
    return element === undefined ? HRESULT.DISP_E_BADINDEX : run(guest, element, argument);
  });
}

/** Makes a function that gives one end of a dimension. Dimensions count from 1. */
function ofDimension(endOf: (bound: Bound) => number): HostFunction {
  return ofArray((guest, array, dimension, result) => {
    const bound: Bound | undefined = boundsOf(guest, array)[dimension - 1];
    return bound === undefined ? HRESULT.DISP_E_BADINDEX : giveResult(guest, result, endOf(bound));
  });
}

function addToLocks({ memory }: Guest, array: number, change: number): number {
  const descriptor = SAFEARRAY.at(memory, array);
  const locks = descriptor.cLocks + change;
  if (locks < 0) return HRESULT.E_UNEXPECTED;
  descriptor.cLocks = locks;
  return HRESULT.S_OK;
}

/** A VARTYPE and a count of dimensions have 16 bits, and the rest of the word that passes one may hold anything. */
const lowHalf = (word: number): number => word & 0xffff;

export function create(guest: Guest, type: number, dimensions: number, bounds: number): number {
  return newArray(guest, lowHalf(type), boundsAt(guest, bounds, lowHalf(dimensions)));
}

export function createVector(guest: Guest, type: number, firstIndex: number, length: number): number {
  return newArray(guest, lowHalf(type), [{ cElements: length, lLbound: firstIndex }]);
}

/** The copy of a null array is null. */
export function* copy(guest: Guest, array: number, result: number): Routine<number> {
  if (array === 0) return giveResult(guest, result, 0);

  const copied = yield* copyArray(guest, array);
  const outcome = giveResult(guest, result, copied);
  if (outcome !== HRESULT.S_OK) return outcome;
  return copied === 0 ? HRESULT.E_OUTOFMEMORY : HRESULT.S_OK;
}

/** Gives the last dimension another bound, and frees what the elements that are cut off own. */
export const redim = ofArray(function* (guest, array, newBound) {
  const { memory } = guest;
  const heap = guest.state(GuestHeap);
  const descriptor = SAFEARRAY.at(memory, array);
  if (descriptor.cLocks !== 0) return HRESULT.DISP_E_ARRAYISLOCKED;

  const { cbElements, pvData: oldData } = descriptor;
  const bounds = boundsOf(guest, array);
  const lastBound = SAFEARRAYBOUND.read(memory, newBound);
  const oldSize = dataSize(bounds, cbElements);
  const newSize = dataSize([...bounds.slice(0, -1), lastBound], cbElements);
  const newData = heap.allocateZeroed(newSize);
  if (newData === 0) return HRESULT.E_OUTOFMEMORY;

  yield* forEachOwner(guest, array, release, newSize);
  memory.copy(newData, oldData, Math.min(oldSize, newSize));
  descriptor.pvData = newData;
  descriptor.rgsabound = lastBound;
  heap.free(oldData);
  return HRESULT.S_OK;
});

export function getDim({ memory }: Guest, array: number): number {
  return array === 0 ? 0 : SAFEARRAY.at(memory, array).cDims;
}

export function getElemsize({ memory }: Guest, array: number): number {
  return array === 0 ? 0 : SAFEARRAY.at(memory, array).cbElements;
}

export const getVartype = ofArray((guest, array, result) => {
  const type = elementType(guest, array);
  if (type === VT.EMPTY) return HRESULT.E_INVALIDARG;
  guest.memory.setInteger(result, 2, type);
  return HRESULT.S_OK;
});

export const getLBound = ofDimension(({ lLbound }) => lLbound);
export const getUBound = ofDimension(({ lLbound, cElements }) => lLbound + cElements - 1);

export const lock = ofArray((guest, array) => addToLocks(guest, array, 1));
export const unlock = ofArray((guest, array) => addToLocks(guest, array, -1));

export const accessData = ofArray((guest, array, result) => {
  const outcome = giveResult(guest, result, SAFEARRAY.at(guest.memory, array).pvData);
  if (outcome !== HRESULT.S_OK) return outcome;
  return addToLocks(guest, array, 1);
});

export const ptrOfIndex = ofElement((guest, { address }, result) => giveResult(guest, result, address));

export const getElement = ofElement((guest, { address, type, size }, result) => {
  guest.memory.copy(result, address, size);
  return duplicate(guest, type, result);
});

/** A string or an object is passed as itself, and any other value by its address. */
export const putElement = ofElement(function* (guest, { address, type, size }, value) {
  if (!isStringOrObject(type)) return yield* replace(guest, type, size, address, value);
  if (guest.memory.u32(address) === value) return HRESULT.S_OK;

  yield* release(guest, type, address);
  guest.memory.setU32(address, value);
  return yield* duplicate(guest, type, address);
});
