// `malloc`, `free` and their kin.
import { Allocator } from '../allocator';
import { aborted } from '../faults';
import type { Guest } from '../guest';
import { errorNumber, flavourOf } from '../kernel/errno';
import { fail, type Table } from '../function-table';

/** The heap of the guest's `malloc`. */
export class GuestHeap extends Allocator {
  constructor(private readonly guest: Guest) {
    super(guest.memory);
  }

  /** The size of a block. As a real C library would, this aborts for a pointer that is not a live block. */
  blockSize(address: number): number {
    const size = this.sizeOf(address);
    if (size !== undefined) return size;
    throw aborted(`it freed or resized 0x${address.toString(16)}, which malloc did not return or is already free`);
  }

  free(address: number): void {
    if (address !== 0 && !this.release(address)) this.blockSize(address);
  }

  /** Returns the block's new address; or 0, and keeps the block, if there is no room. */
  resize(address: number, size: number): number {
    if (address === 0) return this.allocate(size);
    const oldSize = this.blockSize(address);
    if (size <= oldSize && size >= oldSize / 2) return address;
    // Growing by half at least keeps a run of small steps from copying the block each time.
    const moved = (size > oldSize && this.allocate(Math.max(size, Math.ceil(oldSize * 1.5)))) || this.allocate(size);
    if (moved === 0) return 0;
    this.guest.memory.copy(moved, address, Math.min(size, oldSize));
    this.release(address);
    return moved;
  }
}

const heapOf = (guest: Guest): GuestHeap => guest.state(GuestHeap);
const orNoMemory = (guest: Guest, address: number): number => address || fail(guest, 'ENOMEM', 0);
const isPowerOfTwo = (value: number): boolean => value !== 0 && (value & (value - 1)) === 0;

export const malloc = (guest: Guest, size: number): number => orNoMemory(guest, heapOf(guest).allocate(size));

const alignedAlloc = (guest: Guest, alignment: number, size: number): number =>
  isPowerOfTwo(alignment) ? orNoMemory(guest, heapOf(guest).allocate(size, alignment)) : fail(guest, 'EINVAL', 0);

const free = (guest: Guest, address: number): void => heapOf(guest).free(address);

function realloc(guest: Guest, address: number, size: number): number {
  if (size !== 0 || address === 0) return orNoMemory(guest, heapOf(guest).resize(address, size));
  free(guest, address);
  return 0;
}

export const HEAP: Table = {
  malloc,
  free,
  realloc,
  calloc: (guest, count, size) => orNoMemory(guest, heapOf(guest).allocateZeroed(count * size)),
  reallocarray: (guest, address, count, size) => realloc(guest, address, count * size),
  aligned_alloc: alignedAlloc,
  memalign: alignedAlloc,
  _aligned_malloc: (guest, size, alignment) => alignedAlloc(guest, alignment, size),
  _aligned_free: free,
  posix_memalign(guest, result, alignment, size) {
    if (!isPowerOfTwo(alignment) || alignment < 4) return errorNumber('EINVAL', flavourOf(guest.os));
    const address = heapOf(guest).allocate(size, alignment);
    if (address === 0) return errorNumber('ENOMEM', flavourOf(guest.os));
    guest.memory.setU32(result, address);
    return 0;
  },
};
