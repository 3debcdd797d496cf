// How OLE's strings, variants and arrays lie in memory, and what each owns.
import type { Guest } from '../guest';
import { GuestHeap } from '../libc/heap';
import { callGuest, type Routine } from '../thread';

export const [BSTR, DISPATCH, VARIANT, UNKNOWN] = [8, 9, 12, 13];
const [ARRAY, BY_REFERENCE] = [0x2000, 0x4000];
export const IS_LOCKED = 0x8002000d;
/** By VARTYPE. A 0 is a type that no array holds. */
const SIZES = [0, 0, 2, 4, 4, 8, 8, 8, 4, 4, 4, 2, 16, 4, 16, 0, 1, 1, 2, 4, 8, 8, 4, 4];
const [ADD_REF, RELEASE] = [4, 8];

/** Offsets from an array's address. Its bounds are pairs of a count and a first index, the last dimension's first. */
export const HEADER = { START: -16, TYPE: -4, FEATURES: 2, SIZE: 4, LOCKS: 8, DATA: 12, BOUNDS: 16 } as const;
const [IS_BORROWED, HAS_TYPE] = [7, 0x80];
/** The features that say what the elements own. */
const OWNING = [BSTR, UNKNOWN, DISPATCH, VARIANT].map((type, n) => ({ type, bit: 0x100 << n }));

/** A BSTR points past its length in bytes, and ends in a zero. */
export function newString(guest: Guest, from: number, size: number): number {
  const block = guest.state(GuestHeap).allocateZeroed(4 + size + 2);
  if (block === 0) return 0;
  guest.memory.setU32(block, size);
  if (from !== 0) guest.memory.copy(block + 4, from, size);
  return block + 4;
}

export const freeString = (guest: Guest, text: number): void => guest.state(GuestHeap).free(text && text - 4);
export const stringSize = ({ memory }: Guest, text: number): number => text && memory.u32(text - 4);

export type Bound = [count: number, first: number];

export const boundsAt = ({ memory }: Guest, address: number, count: number): Bound[] =>
  Array.from({ length: count }, (_, n) => [memory.u32(address + 8 * n), memory.u32(address + 8 * n + 4) | 0]);

/** In the order in which they were given. */
export const boundsOf = (guest: Guest, array: number): Bound[] =>
  boundsAt(guest, array + HEADER.BOUNDS, guest.memory.unit(array, 2)).reverse();

export const dataSize = (bounds: Bound[], size: number): number => bounds.reduce((all, [count]) => all * count, size);

/** 0 if the array does not say. */
export function elementType({ memory }: Guest, array: number): number {
  const features = memory.unit(array + HEADER.FEATURES, 2);
  return features & HAS_TYPE ? memory.u32(array + HEADER.TYPE) : (OWNING.find(({ bit }) => features & bit)?.type ?? 0);
}

export function newArray(guest: Guest, type: number, bounds: Bound[], size = SIZES[type]): number {
  const [{ memory }, heap] = [guest, guest.state(GuestHeap)];
  const data = size && bounds.length > 0 ? heap.allocateZeroed(dataSize(bounds, size)) : 0;
  const block = data && heap.allocateZeroed(HEADER.BOUNDS - HEADER.START + 8 * bounds.length);
  if (block === 0) return (heap.free(data), 0);
  const features = (type && HAS_TYPE) | (OWNING.find((owning) => owning.type === type)?.bit ?? 0);
  const array = block - HEADER.START;
  memory.setU32(
    array + HEADER.TYPE,
    type,
    bounds.length | (features << 16),
    size,
    0,
    data,
    ...[...bounds].reverse().flat(),
  );
  return array;
}

/** Runs `step` on each element that owns something, from the byte `from` on. */
export function* eachOwner(guest: Guest, array: number, step: typeof release, from = 0): Routine<void> {
  const [type, data, size] = [
    elementType(guest, array),
    ...[HEADER.DATA, HEADER.SIZE].map((at) => guest.memory.u32(array + at)),
  ];
  if (data === 0 || !OWNING.some((owning) => owning.type === type)) return;
  const end = dataSize(boundsOf(guest, array), size);
  for (let at = from; at < end; at += size) yield* step(guest, type, data + at);
}

export function* destroyArray(guest: Guest, array: number): Routine<number> {
  if (array === 0) return 0;
  if (guest.memory.u32(array + HEADER.LOCKS) !== 0) return IS_LOCKED;
  yield* eachOwner(guest, array, release);
  if (guest.memory.unit(array + HEADER.FEATURES, 2) & IS_BORROWED) return 0;
  for (const block of [guest.memory.u32(array + HEADER.DATA), array + HEADER.START]) guest.state(GuestHeap).free(block);
  return 0;
}

export function* copyArray(guest: Guest, array: number): Routine<number> {
  const { memory } = guest;
  const [bounds, size] = [boundsOf(guest, array), memory.u32(array + HEADER.SIZE)];
  const copy = newArray(guest, elementType(guest, array), bounds, size);
  if (copy === 0) return 0;
  memory.copy(memory.u32(copy + HEADER.DATA), memory.u32(array + HEADER.DATA), dataSize(bounds, size));
  yield* eachOwner(guest, copy, duplicate);
  return copy;
}

const callMethod = ({ memory }: Guest, object: number, slot: number): Routine =>
  callGuest(memory.u32(memory.u32(object) + slot), object);

/** Lets go of what the value at `place` owns. Returns an HRESULT. */
export function* release(guest: Guest, type: number, place: number): Routine<number> {
  if (type === VARIANT) return yield* release(guest, heldType(guest, place), place + 8);
  const owned = isOwner(type) ? guest.memory.u32(place) : 0;
  if (type & ARRAY) return yield* destroyArray(guest, owned);
  if (type === BSTR) freeString(guest, owned);
  else if (owned !== 0) yield* callMethod(guest, owned, RELEASE);
  return 0;
}

/** Gives the value at `place`, whose bytes have just been copied there, its own of all that it owns. */
export function* duplicate(guest: Guest, type: number, place: number): Routine<number> {
  if (type === VARIANT) return yield* duplicate(guest, heldType(guest, place), place + 8);
  const owned = isOwner(type) ? guest.memory.u32(place) : 0;
  if (owned === 0) return 0;
  if (type & ARRAY) guest.memory.setU32(place, yield* copyArray(guest, owned));
  else if (type === BSTR) guest.memory.setU32(place, newString(guest, owned, stringSize(guest, owned)));
  else yield* callMethod(guest, owned, ADD_REF);
  return 0;
}

const isOwner = (type: number): boolean =>
  (type & (ARRAY | BY_REFERENCE)) === ARRAY || [BSTR, DISPATCH, UNKNOWN].includes(type);

/** A variant cannot hold another directly. */
const heldType = ({ memory }: Guest, variant: number): number =>
  memory.unit(variant, 2) === VARIANT ? 0 : memory.unit(variant, 2);
