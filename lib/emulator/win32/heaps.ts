// kernel32 and ole32: the Heap, Local, Global and CoTaskMem allocators. All of them draw on the one process heap.
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { GuestHeap } from '../libc/heap';
import { ERROR, lastError } from './last-error';

const HEAP_NO_SERIALIZE = 1;
const HEAP_ZERO_MEMORY = 8;
/** GMEM_ZEROINIT has the same value. */
const LMEM_ZEROINIT = 0x40;

/** The handle of the process heap. Any value but 0 would do, since there is only one heap. */
const PROCESS_HEAP = 0x10000;

class ProcessHeap extends GuestHeap {
  /** The size that was asked for, by the address of each block. The block itself may be larger. */
  readonly requestedSizes = new Map<number, number>();
}

export function requestedSize(guest: Guest, block: number): number | undefined {
  return guest.state(ProcessHeap).requestedSizes.get(block);
}

function heapAlloc(guest: Guest, _heap: number, flags: number, size: number): number {
  const heap = guest.state(ProcessHeap);
  const block = flags & HEAP_ZERO_MEMORY ? heap.allocateZeroed(size) : heap.allocate(size);
  if (block === 0) return lastError(guest, ERROR.NOT_ENOUGH_MEMORY, 0);

  heap.requestedSizes.set(block, size);
  return block;
}

function heapReAlloc(guest: Guest, _heap: number, flags: number, block: number, size: number): number {
  const heap = guest.state(ProcessHeap);
  // Any other flag asks that the block stay in place, or that a failure raise an exception.
  if (flags & ~(HEAP_ZERO_MEMORY | HEAP_NO_SERIALIZE)) return lastError(guest, ERROR.NOT_SUPPORTED, 0);

  const oldSize = heap.requestedSizes.get(block) ?? heap.blockSize(block);
  const moved = heap.resize(block, size);
  if (moved === 0) return lastError(guest, ERROR.NOT_ENOUGH_MEMORY, 0);

  heap.requestedSizes.delete(block);
  heap.requestedSizes.set(moved, size);
  if (flags & HEAP_ZERO_MEMORY && size > oldSize) guest.memory.target(moved + oldSize, size - oldSize).fill(0);
  return moved;
}

function heapFree(guest: Guest, _heap: number, _flags: number, block: number): boolean {
  const heap = guest.state(ProcessHeap);
  heap.free(block);
  heap.requestedSizes.delete(block);
  return true;
}

/** A null block asks about the whole heap. */
function heapValidate(guest: Guest, _heap: number, _flags: number, block: number): boolean {
  return block === 0 || requestedSize(guest, block) !== undefined;
}

const heapFlagsOf = (localFlags: number): number => (localFlags & LMEM_ZEROINIT ? HEAP_ZERO_MEMORY : 0);

export function localAlloc(guest: Guest, flags: number, size: number): number {
  return heapAlloc(guest, PROCESS_HEAP, heapFlagsOf(flags), size);
}

function localReAlloc(guest: Guest, block: number, size: number, flags: number): number {
  return heapReAlloc(guest, PROCESS_HEAP, heapFlagsOf(flags), block, size);
}

/** Returns null, which says that it has succeeded. */
export function localFree(guest: Guest, block: number): number {
  heapFree(guest, PROCESS_HEAP, 0, block);
  return 0;
}

export function coTaskMemRealloc(guest: Guest, block: number, size: number): number {
  return block === 0 ? localAlloc(guest, 0, size) : localReAlloc(guest, block, size, 0);
}

/** The Local and Global functions are alike. No block moves by itself, so a block's handle is its address. */
function handleFunctions(prefix: 'Local' | 'Global'): Table {
  return {
    [`${prefix}Alloc`]: stdcall(2, localAlloc),
    [`${prefix}ReAlloc`]: stdcall(3, localReAlloc),
    [`${prefix}Free`]: stdcall(1, localFree),
    [`${prefix}Size`]: stdcall(1, (guest, block) => requestedSize(guest, block) ?? 0),
    [`${prefix}Handle`]: stdcall(1, (_, block) => block),
    [`${prefix}Lock`]: stdcall(1, (_, block) => block),
    // False with no error says that the block has no locks left.
    [`${prefix}Unlock`]: stdcall(1, (guest) => lastError(guest, ERROR.SUCCESS, false)),
  };
}

export const WIN32_HEAPS: Table = {
  GetProcessHeap: () => PROCESS_HEAP,
  // A new heap is the process heap too, so destroying it frees none of its blocks.
  HeapCreate: stdcall(3, () => PROCESS_HEAP),
  HeapDestroy: stdcall(1, () => true),
  HeapAlloc: stdcall(3, heapAlloc),
  HeapReAlloc: stdcall(4, heapReAlloc),
  HeapFree: stdcall(3, heapFree),
  HeapValidate: stdcall(3, heapValidate),
  HeapSize: stdcall(3, (guest, _heap, _flags, block) => requestedSize(guest, block) ?? -1),

  ...handleFunctions('Local'),
  ...handleFunctions('Global'),
};

export const OLE32_MEMORY: Table = {
  CoTaskMemAlloc: stdcall(1, (guest, size) => localAlloc(guest, 0, size)),
  CoTaskMemRealloc: stdcall(2, coTaskMemRealloc),
  CoTaskMemFree: stdcall(1, localFree),
};
