// kernel32: heaps and pages.
import { alignUp } from '../../types/model';
import { PAGE } from '../cpu/layout';
import type { Guest } from '../guest';
import { Linker } from '../linker/linker';
import { EXECUTE, NO_ACCESS, READ, READ_WRITE } from '../memory';
import { GuestHeap } from '../libc/heap';
import { named, stdcall, type Table } from '../function-table';
import { ERROR, lastError } from './common';

const MEM = {
  COMMIT: 0x1000,
  RESERVE: 0x2000,
  DECOMMIT: 0x4000,
  RELEASE: 0x8000,
  FREE: 0x10000,
  PRIVATE: 0x20000,
  IMAGE: 0x1000000,
} as const;
const HEAP_ZERO_MEMORY = 8;
const ZEROED = 0x40;
const GRANULARITY = 0x10000;
/** The handle of the process heap. Any value but 0 would do, since there is one heap. */
const PROCESS_HEAP = 0x10000;
const REGION_INFO_SIZE = 28;

/** By PAGE_ constant. The forms for copy-on-write come last, so that a search by protection does not find them. */
const PROTECTIONS = new Map([
  [0x01, NO_ACCESS],
  [0x02, READ],
  [0x04, READ_WRITE],
  [0x20, READ | EXECUTE],
  [0x40, READ_WRITE | EXECUTE],
  [0x10, READ | EXECUTE],
  [0x08, READ_WRITE],
  [0x80, READ_WRITE | EXECUTE],
]);

const pageConstant = (protection: number): number => [...PROTECTIONS].find(([, each]) => each === protection)?.[0] ?? 1;
const pageStart = (address: number): number => address - (address % PAGE);

/** The sizes of what `VirtualAlloc` has reserved, by address. */
class Reservations {
  readonly sizes = new Map<number, number>();
}

function virtualAlloc(guest: Guest, address: number, size: number, type: number, rights: number): number {
  const { memory } = guest;
  const wanted = PROTECTIONS.get(rights);
  if (wanted === undefined || size === 0) return lastError(guest, ERROR.INVALID_PARAMETER, 0);
  const protection = type & MEM.COMMIT ? wanted : NO_ACCESS;
  const start = pageStart(address);
  const length = alignUp(address + size, PAGE) - start;
  if (address !== 0 && !(type & MEM.RESERVE)) {
    if (!memory.isMapped(start, length)) return lastError(guest, ERROR.INVALID_ADDRESS, 0);
    memory.protect(start, length, protection);
    return start;
  }
  if (address !== 0 && !memory.isFree(start, length)) return lastError(guest, ERROR.INVALID_ADDRESS, 0);
  const base = address === 0 ? memory.map(length, protection, GRANULARITY) : memory.mapAt(start, length, protection);
  if (base === 0) return lastError(guest, ERROR.NOT_ENOUGH_MEMORY, 0);
  guest.state(Reservations).sizes.set(base, length);
  return base;
}

function virtualFree(guest: Guest, address: number, size: number, type: number): boolean {
  const { sizes } = guest.state(Reservations);
  const length = size || sizes.get(address);
  if (length === undefined || !guest.memory.isMapped(address, length))
    return lastError(guest, ERROR.INVALID_ADDRESS, false);
  if (type === MEM.DECOMMIT) guest.memory.mapAt(address, length, NO_ACCESS);
  else if (type === MEM.RELEASE && size === 0 && sizes.delete(address)) guest.memory.unmap(address, length);
  else return lastError(guest, ERROR.INVALID_PARAMETER, false);
  return true;
}

function virtualProtect(guest: Guest, address: number, size: number, rights: number, previous: number): boolean {
  const { memory } = guest;
  const protection = PROTECTIONS.get(rights);
  if (protection === undefined) return lastError(guest, ERROR.INVALID_PARAMETER, false);
  if (!memory.isMapped(address, size)) return lastError(guest, ERROR.INVALID_ADDRESS, false);
  memory.setU32(previous, pageConstant(memory.protectionAt(address)));
  memory.protect(address, size, protection);
  return true;
}

function virtualQuery(guest: Guest, address: number, info: number, room: number): number {
  const { memory } = guest;
  if (room < REGION_INFO_SIZE || !memory.isOrdinary(address, 1)) return lastError(guest, ERROR.INVALID_PARAMETER, 0);
  const stateAt = (page: number): number =>
    memory.isFree(page, 1) ? MEM.FREE : memory.protectionAt(page) ? MEM.COMMIT : MEM.RESERVE;
  const start = pageStart(address);
  const [state, protection] = [stateAt(start), memory.protectionAt(start)];
  let end = start + PAGE;
  while (memory.isOrdinary(end, 1) && memory.protectionAt(end) === protection && stateAt(end) === state) end += PAGE;
  const image = guest.state(Linker).imageAt(address);
  const reservation = [...guest.state(Reservations).sizes].find(
    ([base, size]) => address >= base && address < base + size,
  );
  const rights = pageConstant(protection);
  memory.setU32(
    info,
    start,
    image?.base ?? reservation?.[0] ?? start,
    rights,
    end - start,
    state,
    rights,
    image ? MEM.IMAGE : MEM.PRIVATE,
  );
  return REGION_INFO_SIZE;
}

/** The books of the process heap, with each block's size as it was asked for. */
class ProcessHeap extends GuestHeap {
  readonly requested = new Map<number, number>();
}

function allocate(guest: Guest, size: number, zeroed: boolean): number {
  const heap = guest.state(ProcessHeap);
  const address = zeroed ? heap.allocateZeroed(size) : heap.allocate(size);
  if (address !== 0) heap.requested.set(address, size);
  return address || lastError(guest, ERROR.NOT_ENOUGH_MEMORY, 0);
}

function free(guest: Guest, address: number): number {
  guest.state(ProcessHeap).free(address);
  guest.state(ProcessHeap).requested.delete(address);
  return 0;
}

function reallocate(guest: Guest, flags: number, address: number, size: number): number {
  const heap = guest.state(ProcessHeap);
  // Any other flag asks for it to stay in place, or for an exception.
  if (flags & ~(HEAP_ZERO_MEMORY | 1)) return lastError(guest, ERROR.NOT_SUPPORTED, 0);
  const oldSize = heap.requested.get(address) ?? heap.blockSize(address);
  const moved = heap.resize(address, size);
  if (moved === 0) return lastError(guest, ERROR.NOT_ENOUGH_MEMORY, 0);
  heap.requested.delete(address);
  heap.requested.set(moved, size);
  if (flags & HEAP_ZERO_MEMORY && size > oldSize) guest.memory.target(moved + oldSize, size - oldSize).fill(0);
  return moved;
}

/** No block moves while it is unlocked, so a handle is its block's address. */
const handleFunctions = (prefix: string): Table => ({
  [`${prefix}Alloc`]: stdcall(2, (guest, flags, size) => allocate(guest, size, (flags & ZEROED) !== 0)),
  [`${prefix}ReAlloc`]: stdcall(3, (guest, block, size, flags) =>
    reallocate(guest, flags & ZEROED ? HEAP_ZERO_MEMORY : 0, block, size),
  ),
  [`${prefix}Free`]: stdcall(1, free),
  [`${prefix}Size`]: stdcall(1, (guest, block) => guest.state(ProcessHeap).requested.get(block) ?? 0),
  ...named(
    `${prefix}Lock ${prefix}Handle`,
    stdcall(1, (_, block) => block),
  ),
  [`${prefix}Unlock`]: stdcall(1, (guest) => lastError(guest, 0, false)),
});

/** Visual C++ 6 asks about each pointer that it follows while it handles an exception. */
function isBad({ memory }: Guest, address: number, size: number, access: number): boolean {
  for (let page = pageStart(address); size > 0 && page < address + size; page += PAGE) {
    if ((memory.protectionAt(page) & access) !== access) return true;
  }
  return false;
}

export const WIN32_MEMORY: Table = {
  IsBadReadPtr: stdcall(2, (guest, address, size) => isBad(guest, address, size, READ)),
  IsBadWritePtr: stdcall(2, (guest, address, size) => isBad(guest, address, size, READ_WRITE)),
  IsBadCodePtr: stdcall(1, (guest, address) => isBad(guest, address, 1, READ)),
  GetProcessHeap: () => PROCESS_HEAP,
  // Every heap is that one, so the blocks of one that is destroyed stay.
  HeapCreate: stdcall(3, () => PROCESS_HEAP),
  HeapDestroy: stdcall(1, () => true),
  HeapAlloc: stdcall(3, (guest, _heap, flags, size) => allocate(guest, size, (flags & HEAP_ZERO_MEMORY) !== 0)),
  HeapReAlloc: stdcall(4, (guest, _heap, flags, address, size) => reallocate(guest, flags, address, size)),
  HeapFree: stdcall(3, (guest, _heap, _flags, address) => free(guest, address) === 0),
  HeapValidate: stdcall(
    3,
    (guest, _heap, _flags, address) => address === 0 || guest.state(ProcessHeap).requested.has(address),
  ),
  HeapSize: stdcall(3, (guest, _heap, _flags, address) => guest.state(ProcessHeap).requested.get(address) ?? -1),
  ...handleFunctions('Local'),
  ...handleFunctions('Global'),
  VirtualAlloc: stdcall(4, virtualAlloc),
  VirtualFree: stdcall(3, virtualFree),
  VirtualProtect: stdcall(4, virtualProtect),
  VirtualQuery: stdcall(3, virtualQuery),
  VirtualQueryEx: stdcall(4, (guest, _process, address, info, room) => virtualQuery(guest, address, info, room)),
  RtlMoveMemory: stdcall(3, ({ memory }, to, from, size) => memory.copy(to, from, size)),
  RtlFillMemory: stdcall(3, ({ memory }, to, size, byte) => void memory.target(to, size).fill(byte & 0xff)),
  RtlZeroMemory: stdcall(2, ({ memory }, to, size) => void memory.target(to, size).fill(0)),
  // The CPU sees every change to code.
  FlushInstructionCache: stdcall(3, () => true),
};

export const OLE32_MEMORY: Table = {
  CoTaskMemAlloc: stdcall(1, (guest, size) => allocate(guest, size, false)),
  CoTaskMemRealloc: stdcall(2, (guest, block, size) =>
    block === 0 ? allocate(guest, size, false) : reallocate(guest, 0, block, size),
  ),
  CoTaskMemFree: stdcall(1, free),
};
