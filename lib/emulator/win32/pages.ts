// kernel32: pages of memory. These functions reserve, protect and describe them, and fill or copy what is in them.
import { alignUp } from '../../types/model';
import type { Charset } from '../code-page';
import { PAGE } from '../cpu/layout';
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { Linker } from '../linker/linker';
import { EXECUTE, type Memory, NO_ACCESS, READ, READ_WRITE } from '../memory';
import { bothForms } from './common';
import { ERROR, lastError } from './last-error';
import { MEMORY_BASIC_INFORMATION } from './structures/memory';

/** Windows starts every reservation and every view of a file at a multiple of this. */
export const ALLOCATION_GRANULARITY = 0x10000;

/** The MEM_ constants of winnt.h. */
const MEM = {
  COMMIT: 0x1000,
  RESERVE: 0x2000,
  DECOMMIT: 0x4000,
  RELEASE: 0x8000,
  FREE: 0x10000,
  PRIVATE: 0x20000,
  IMAGE: 0x1000000,
} as const;

/** The PAGE_ constants of winnt.h. */
export const PAGE_PROTECTION = {
  NOACCESS: 0x01,
  READONLY: 0x02,
  READWRITE: 0x04,
  WRITECOPY: 0x08,
  EXECUTE: 0x10,
  EXECUTE_READ: 0x20,
  EXECUTE_READWRITE: 0x40,
  EXECUTE_WRITECOPY: 0x80,
} as const;

/** The emulator's protection for each PAGE_ constant. Where several give the same, the guest is told of the first. */
const PROTECTIONS = new Map<number, number>([
  [PAGE_PROTECTION.NOACCESS, NO_ACCESS],
  [PAGE_PROTECTION.READONLY, READ],
  [PAGE_PROTECTION.READWRITE, READ_WRITE],
  [PAGE_PROTECTION.EXECUTE_READ, READ | EXECUTE],
  [PAGE_PROTECTION.EXECUTE_READWRITE, READ_WRITE | EXECUTE],
  [PAGE_PROTECTION.EXECUTE, READ | EXECUTE],
  [PAGE_PROTECTION.WRITECOPY, READ_WRITE],
  [PAGE_PROTECTION.EXECUTE_WRITECOPY, READ_WRITE | EXECUTE],
]);

function pageConstantAt(memory: Memory, address: number): number {
  const actual = memory.protectionAt(address);
  for (const [constant, protection] of PROTECTIONS) {
    if (protection === actual) return constant;
  }
  return PAGE_PROTECTION.NOACCESS;
}

const pageStart = (address: number): number => address - (address % PAGE);

/** What VirtualAlloc has reserved. */
class Reservations {
  /** By the address at which each starts. */
  readonly sizes = new Map<number, number>();

  /** The start of the reservation that an address lies in. */
  baseOf(address: number): number | undefined {
    for (const [base, size] of this.sizes) {
      if (address >= base && address < base + size) return base;
    }
    return undefined;
  }
}

/** Reserves pages at `start`, which are known to be free; or anywhere, if `start` is undefined. */
function reserve(guest: Guest, start: number | undefined, size: number, protection: number): number {
  const { memory } = guest;
  const base =
    start === undefined ? memory.map(size, protection, ALLOCATION_GRANULARITY) : memory.mapAt(start, size, protection);
  if (base === 0) return lastError(guest, ERROR.NOT_ENOUGH_MEMORY, 0);

  guest.state(Reservations).sizes.set(base, size);
  return base;
}

/** A page that is reserved but not committed is mapped, with no access. */
function virtualAlloc(guest: Guest, address: number, size: number, type: number, pageConstant: number): number {
  const { memory } = guest;
  const wanted = PROTECTIONS.get(pageConstant);
  if (wanted === undefined || size === 0) return lastError(guest, ERROR.INVALID_PARAMETER, 0);

  const protection = type & MEM.COMMIT ? wanted : NO_ACCESS;
  const start = pageStart(address);
  const length = alignUp(address + size, PAGE) - start;
  if (address === 0) return reserve(guest, undefined, length, protection);

  if (type & MEM.RESERVE) {
    if (!memory.isFree(start, length)) return lastError(guest, ERROR.INVALID_ADDRESS, 0);
    return reserve(guest, start, length, protection);
  }

  // The call commits pages that an earlier one has reserved.
  if (!memory.isMapped(start, length)) return lastError(guest, ERROR.INVALID_ADDRESS, 0);
  memory.protect(start, length, protection);
  return start;
}

/** A `size` of 0 means the whole reservation that starts at `address`. Only a whole reservation can be released. */
function virtualFree(guest: Guest, address: number, size: number, type: number): boolean {
  const { memory } = guest;
  const { sizes } = guest.state(Reservations);
  const length = size === 0 ? sizes.get(address) : size;
  if (length === undefined || !memory.isMapped(address, length)) return lastError(guest, ERROR.INVALID_ADDRESS, false);

  if (type === MEM.DECOMMIT) {
    memory.mapAt(address, length, NO_ACCESS);
    return true;
  }
  if (type === MEM.RELEASE && size === 0) {
    sizes.delete(address);
    memory.unmap(address, length);
    return true;
  }
  return lastError(guest, ERROR.INVALID_PARAMETER, false);
}

function virtualProtect(guest: Guest, address: number, size: number, pageConstant: number, previous: number): boolean {
  const { memory } = guest;
  const protection = PROTECTIONS.get(pageConstant);
  if (protection === undefined) return lastError(guest, ERROR.INVALID_PARAMETER, false);
  if (!memory.isMapped(address, size)) return lastError(guest, ERROR.INVALID_ADDRESS, false);

  memory.setU32(previous, pageConstantAt(memory, address));
  memory.protect(address, size, protection);
  return true;
}

function stateOfPage(memory: Memory, page: number): number {
  if (memory.isFree(page, 1)) return MEM.FREE;
  return memory.protectionAt(page) === NO_ACCESS ? MEM.RESERVE : MEM.COMMIT;
}

/** The size of the run of pages from `start` that have the same state and protection. */
function regionSize(memory: Memory, start: number): number {
  const state = stateOfPage(memory, start);
  const protection = memory.protectionAt(start);
  const isAlike = (page: number): boolean =>
    memory.protectionAt(page) === protection && stateOfPage(memory, page) === state;

  let end = start + PAGE;
  while (memory.isOrdinary(end, 1) && isAlike(end)) end += PAGE;
  return end - start;
}

function virtualQuery(guest: Guest, address: number, info: number, room: number): number {
  const { memory } = guest;
  if (room < MEMORY_BASIC_INFORMATION.size || !memory.isOrdinary(address, 1)) {
    return lastError(guest, ERROR.INVALID_PARAMETER, 0);
  }

  const start = pageStart(address);
  const image = guest.state(Linker).imageAt(address);
  // This is how Watcom's run-time learns the limits of a thread's stack.
  const stack = guest.stackAt(address);
  const pageConstant = pageConstantAt(memory, start);
  MEMORY_BASIC_INFORMATION.write(memory, info, {
    BaseAddress: start,
    AllocationBase: image?.base ?? stack?.bottom ?? guest.state(Reservations).baseOf(address) ?? start,
    AllocationProtect: pageConstant,
    RegionSize: stack ? stack.top - start : regionSize(memory, start),
    State: stateOfPage(memory, start),
    Protect: pageConstant,
    Type: image ? MEM.IMAGE : MEM.PRIVATE,
  });
  return MEMORY_BASIC_INFORMATION.size;
}

/** Visual C++ 6 asks this about each pointer that it follows while it handles an exception. */
function isBadPointer({ memory }: Guest, address: number, size: number, access: number): boolean {
  if (size === 0) return false;
  for (let page = pageStart(address); page < address + size; page += PAGE) {
    if ((memory.protectionAt(page) & access) !== access) return true;
  }
  return false;
}

/** Looks as far as the terminator, and at no more than `most` characters. */
function isBadStringPointer(guest: Guest, { unit }: Charset, address: number, most: number): boolean {
  if (address === 0) return true;
  for (let at = address; at < address + most * unit; at += unit) {
    if (isBadPointer(guest, at, unit, READ)) return true;
    if (guest.memory.unit(at, unit) === 0) break;
  }
  return false;
}

function fillMemory({ memory }: Guest, address: number, size: number, byte: number): void {
  memory.target(address, size).fill(byte & 0xff);
}

export const WIN32_PAGES: Table = {
  VirtualAlloc: stdcall(4, virtualAlloc),
  VirtualFree: stdcall(3, virtualFree),
  VirtualProtect: stdcall(4, virtualProtect),
  VirtualQuery: stdcall(3, virtualQuery),
  VirtualQueryEx: stdcall(4, (guest, _process, address, info, room) => virtualQuery(guest, address, info, room)),

  IsBadReadPtr: stdcall(2, (guest, address, size) => isBadPointer(guest, address, size, READ)),
  IsBadWritePtr: stdcall(2, (guest, address, size) => isBadPointer(guest, address, size, READ_WRITE)),
  ...bothForms('IsBadStringPtr', 2, isBadStringPointer),
  IsBadCodePtr: stdcall(1, (guest, address) => isBadPointer(guest, address, 1, READ)),

  RtlMoveMemory: stdcall(3, ({ memory }, to, from, size) => memory.copy(to, from, size)),
  RtlFillMemory: stdcall(3, fillMemory),
  RtlZeroMemory: stdcall(2, (guest, address, size) => fillMemory(guest, address, size, 0)),
  // The CPU sees every change to code by itself.
  FlushInstructionCache: stdcall(3, () => true),
};
