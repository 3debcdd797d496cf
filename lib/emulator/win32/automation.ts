// oleaut32: strings, variants and arrays, but no conversions between their types. Most DLLs import these by ordinal.
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { callWithStack, type HostFunction } from '../host-function';
import { GuestHeap } from '../libc/heap';
import type { Routine } from '../thread';
import * as ole from './ole-values';
import { boundsOf, BSTR, DISPATCH, HEADER, newString, stringSize, UNKNOWN, VARIANT } from './ole-values';

const [BAD_INDEX, INVALID_ARGUMENT, NO_MEMORY, UNEXPECTED] = [0x8002000b, 0x80070057, 0x8007000e, 0x8000ffff];

function reallocate(guest: Guest, holder: number, from: number, length: number): boolean {
  const [old, text] = [guest.memory.u32(holder), newString(guest, 0, 2 * length)];
  if (text === 0) return false;
  // The new contents may be the old string itself, which can be shorter.
  const source = from || old;
  guest.memory.copy(text, source, source === old ? Math.min(2 * length, stringSize(guest, old)) : 2 * length);
  guest.memory.setU32(holder, text);
  ole.freeString(guest, old);
  return true;
}

function join(guest: Guest, left: number, right: number, result: number): number {
  const [leftSize, rightSize] = [stringSize(guest, left), stringSize(guest, right)];
  const text = newString(guest, 0, leftSize + rightSize);
  if (text === 0) return NO_MEMORY;
  guest.memory.copy(text, left, leftSize);
  guest.memory.copy(text + leftSize, right, rightSize);
  return give(guest, result, text);
}

const give = ({ memory }: Guest, result: number, value: number): number =>
  result === 0 ? INVALID_ARGUMENT : (memory.setU32(result, value), 0);

function* clear(guest: Guest, variant: number): Routine<number> {
  return (yield* ole.release(guest, VARIANT, variant)) || (guest.memory.setInteger(variant, 2, 0), 0);
}

/** Puts a copy of the value at `from` in place of the one at `to`. */
function* replace(guest: Guest, type: number, size: number, to: number, from: number): Routine<number> {
  if (to === from) return 0;
  const bytes = Buffer.from(guest.memory.source(from, size));
  const failure = yield* ole.release(guest, type, to);
  return failure || (guest.memory.write(to, bytes), yield* ole.duplicate(guest, type, to));
}

/** For a function whose first argument is an array, which may not be null. */
const ofArray =
  (run: HostFunction): HostFunction =>
  (guest, array) =>
    array === 0 ? INVALID_ARGUMENT : callWithStack(guest, run);

/** For a function that takes an array and the indexes of one of its elements. */
const ofElement = (
  run: (guest: Guest, place: number, given: number, type: number, size: number) => number | Routine,
): HostFunction =>
  ofArray((guest, array, indexes, given) => {
    const size = guest.memory.u32(array + HEADER.SIZE);
    let [place, step] = [guest.memory.u32(array + HEADER.DATA), size];
    for (const [n, [count, first]] of boundsOf(guest, array).entries()) {
      const index = (guest.memory.u32(indexes + 4 * n) | 0) - first;
      if (index < 0 || index >= count) return BAD_INDEX;
      [place, step] = [place + index * step, step * count];
    }
    return run(guest, place, given, ole.elementType(guest, array), size);
  });

const getElement = ofElement((guest, place, result, type, size) => {
  guest.memory.copy(result, place, size);
  return ole.duplicate(guest, type, result);
});

/** A string or an object is given as itself, and any other value by its address. */
const putElement = ofElement(function* (guest, place, value, type, size) {
  if (![BSTR, DISPATCH, UNKNOWN].includes(type)) return yield* replace(guest, type, size, place, value);
  if (guest.memory.u32(place) === value) return 0;
  yield* ole.release(guest, type, place);
  guest.memory.setU32(place, value);
  return yield* ole.duplicate(guest, type, place);
});

const bound = (pick: (bound: ole.Bound) => number): HostFunction =>
  ofArray((guest, array, dimension, result) => {
    const found = boundsOf(guest, array)[dimension - 1] as ole.Bound | undefined;
    return found ? give(guest, result, pick(found)) : BAD_INDEX;
  });

function addLock({ memory }: Guest, array: number, change: number): number {
  const locks = memory.u32(array + HEADER.LOCKS) + change;
  return locks < 0 ? UNEXPECTED : (memory.setU32(array + HEADER.LOCKS, locks), 0);
}

const unlock = ofArray((guest, array) => addLock(guest, array, -1));

/** Gives the last dimension another bound. */
function* resize(guest: Guest, array: number, wanted: number): Routine<number> {
  const [{ memory }, heap] = [guest, guest.state(GuestHeap)];
  if (memory.u32(array + HEADER.LOCKS) !== 0) return ole.IS_LOCKED;
  const [bounds, size, old] = [
    boundsOf(guest, array),
    memory.u32(array + HEADER.SIZE),
    memory.u32(array + HEADER.DATA),
  ];
  const newSize = ole.dataSize([...bounds.slice(0, -1), ...ole.boundsAt(guest, wanted, 1)], size);
  const data = heap.allocateZeroed(newSize);
  if (data === 0) return NO_MEMORY;
  yield* ole.eachOwner(guest, array, ole.release, newSize);
  memory.copy(data, old, Math.min(ole.dataSize(bounds, size), newSize));
  memory.setU32(array + HEADER.DATA, data, memory.u32(wanted), memory.u32(wanted + 4));
  return (heap.free(old), 0);
}

function* copyArray(guest: Guest, array: number, result: number): Routine<number> {
  const copy = array && (yield* ole.copyArray(guest, array));
  return give(guest, result, copy) || (array !== 0 && copy === 0 ? NO_MEMORY : 0);
}

// prettier-ignore
const EXPORTS: readonly (readonly [ordinal: number, name: string, words: number, run: HostFunction])[] = [
  [2, 'SysAllocString', 1, (guest, from) => from && newString(guest, from, guest.memory.textLength(from, 2))],
  [3, 'SysReAllocString', 2, (guest, holder, from) => reallocate(guest, holder, from, from && guest.memory.textLength(from, 2) / 2)],
  [4, 'SysAllocStringLen', 2, (guest, from, length) => newString(guest, from, 2 * length)],
  [5, 'SysReAllocStringLen', 3, reallocate],
  [6, 'SysFreeString', 1, ole.freeString],
  [7, 'SysStringLen', 1, (guest, text) => stringSize(guest, text) >>> 1],
  [8, 'VariantInit', 1, ({ memory }, variant) => memory.setInteger(variant, 2, 0)],
  [9, 'VariantClear', 1, clear],
  [10, 'VariantCopy', 2, (guest, to, from) => replace(guest, VARIANT, 16, to, from)],
  [15, 'SafeArrayCreate', 3, (guest, type, count, bounds) => ole.newArray(guest, type & 0xffff, ole.boundsAt(guest, bounds, count & 0xffff))],
  [16, 'SafeArrayDestroy', 1, ole.destroyArray],
  [17, 'SafeArrayGetDim', 1, ({ memory }, array) => array && memory.unit(array, 2)],
  [18, 'SafeArrayGetElemsize', 1, ({ memory }, array) => array && memory.u32(array + HEADER.SIZE)],
  [19, 'SafeArrayGetUBound', 3, bound(([count, first]) => first + count - 1)],
  [20, 'SafeArrayGetLBound', 3, bound(([, first]) => first)],
  [21, 'SafeArrayLock', 1, ofArray((guest, array) => addLock(guest, array, 1))],
  [22, 'SafeArrayUnlock', 1, unlock],
  [23, 'SafeArrayAccessData', 2, ofArray((guest, array, result) => give(guest, result, guest.memory.u32(array + HEADER.DATA)) || addLock(guest, array, 1))],
  [24, 'SafeArrayUnaccessData', 1, unlock],
  [25, 'SafeArrayGetElement', 3, getElement],
  [26, 'SafeArrayPutElement', 3, putElement],
  [27, 'SafeArrayCopy', 2, copyArray],
  [40, 'SafeArrayRedim', 2, ofArray(resize)],
  [77, 'SafeArrayGetVartype', 2, ofArray((guest, array, result) => ole.elementType(guest, array) ? (guest.memory.setInteger(result, 2, ole.elementType(guest, array)), 0) : INVALID_ARGUMENT)],
  [148, 'SafeArrayPtrOfIndex', 3, ofElement((guest, place, result) => give(guest, result, place))],
  [149, 'SysStringByteLen', 1, stringSize],
  [150, 'SysAllocStringByteLen', 2, newString],
  [313, 'VarBstrCat', 3, join],
  [411, 'SafeArrayCreateVector', 3, (guest, type, first, count) => ole.newArray(guest, type & 0xffff, [[count, first]])],
];

export const OLEAUT32: Table = Object.fromEntries(
  EXPORTS.flatMap(([ordinal, name, words, run]) => {
    const entry = stdcall(words, run);
    return [name, ordinal].map((key) => [key, entry]);
  }),
);
