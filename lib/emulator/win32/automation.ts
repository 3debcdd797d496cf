// oleaut32: BSTRs, and VARIANTs that hold no array. Most DLLs import these by ordinal.
import { stdcall, type Entry, type Table } from '../function-table';
import type { Guest } from '../guest';
import { GuestHeap } from '../libc/heap';
import { callGuest, type Routine } from '../thread';

const [BSTR, DISPATCH, UNKNOWN, ARRAY, BY_REFERENCE] = [8, 9, 13, 0x2000, 0x4000];
const [BAD_TYPE, ADD_REF, RELEASE] = [0x80020008, 4, 8];

/** A BSTR points past its length in bytes, and ends in a zero. */
function allocate(guest: Guest, from: number, size: number): number {
  const block = guest.state(GuestHeap).allocateZeroed(4 + size + 2);
  if (block === 0) return 0;
  guest.memory.setU32(block, size);
  if (from !== 0) guest.memory.copy(block + 4, from, size);
  return block + 4;
}

const free = (guest: Guest, text: number): void => guest.state(GuestHeap).free(text && text - 4);
const sizeOf = ({ memory }: Guest, text: number): number => text && memory.u32(text - 4);

function* count({ memory }: Guest, variant: number, slot: number): Routine<void> {
  const object = [DISPATCH, UNKNOWN].includes(memory.unit(variant, 2)) ? memory.u32(variant + 8) : 0;
  if (object !== 0) yield* callGuest(memory.u32(memory.u32(object) + slot), object);
}

const holdsArray = ({ memory }: Guest, variant: number): boolean =>
  (memory.unit(variant, 2) & (ARRAY | BY_REFERENCE)) === ARRAY;

function* clear(guest: Guest, variant: number): Routine<number> {
  if (holdsArray(guest, variant)) return BAD_TYPE;
  if (guest.memory.unit(variant, 2) === BSTR) free(guest, guest.memory.u32(variant + 8));
  yield* count(guest, variant, RELEASE);
  guest.memory.setInteger(variant, 2, 0);
  return 0;
}

function* copy(guest: Guest, to: number, from: number): Routine<number> {
  const { memory } = guest;
  if (to === from) return 0;
  if (holdsArray(guest, from) || (yield* clear(guest, to)) !== 0) return BAD_TYPE;
  memory.copy(to, from, 16);
  const text = memory.unit(to, 2) === BSTR ? memory.u32(to + 8) : 0;
  if (text !== 0) memory.setU32(to + 8, allocate(guest, text, sizeOf(guest, text)));
  yield* count(guest, to, ADD_REF);
  return 0;
}

function reallocate(guest: Guest, holder: number, from: number, length: number): boolean {
  const [old, text] = [guest.memory.u32(holder), allocate(guest, 0, 2 * length)];
  if (text === 0) return false;
  // The new contents may be the old string itself, which can be shorter.
  const source = from || old;
  guest.memory.copy(text, source, source === old ? Math.min(2 * length, sizeOf(guest, old)) : 2 * length);
  guest.memory.setU32(holder, text);
  free(guest, old);
  return true;
}

const EXPORTS: readonly (readonly [ordinal: number, name: string, entry: Entry])[] = [
  [2, 'SysAllocString', stdcall(1, (guest, from) => from && allocate(guest, from, guest.memory.textLength(from, 2)))],
  [4, 'SysAllocStringLen', stdcall(2, (guest, from, length) => allocate(guest, from, 2 * length))],
  [5, 'SysReAllocStringLen', stdcall(3, reallocate)],
  [6, 'SysFreeString', stdcall(1, free)],
  [7, 'SysStringLen', stdcall(1, (guest, text) => sizeOf(guest, text) >>> 1)],
  [8, 'VariantInit', stdcall(1, ({ memory }, variant) => memory.setInteger(variant, 2, 0))],
  [9, 'VariantClear', stdcall(1, clear)],
  [10, 'VariantCopy', stdcall(2, copy)],
  [149, 'SysStringByteLen', stdcall(1, sizeOf)],
  [150, 'SysAllocStringByteLen', stdcall(2, allocate)],
];

export const OLEAUT32: Table = Object.fromEntries(
  EXPORTS.flatMap(([ordinal, name, entry]) => [
    [name, entry],
    [ordinal, entry],
  ]),
);
