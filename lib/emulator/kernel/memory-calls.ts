// System calls on the address space.
import { alignUp } from '../../types/model';
import { PAGE } from '../cpu/layout';
import type { Guest } from '../guest';
import { NO_ACCESS, READ_WRITE, WRITE } from '../memory';
import { type Flavour, refuse } from './errno';

const MAP_SHARED = 1;
const MAP_PRIVATE = 2;
const MAP_FIXED = 0x10;
const ALL_PROTECTIONS = 7;

export interface MapRequest {
  readonly address: number;
  readonly size: number;
  readonly protection: number;
  readonly flags: number;
  readonly fd: number;
  readonly offset: number;
}

/** Maps zeroed pages or a file. A file is copied in, so a shared mapping that could be written to is refused. */
export function mmap(guest: Guest, flavour: Flavour, request: MapRequest): number {
  const { memory, files } = guest;
  const { address, protection, flags, fd, offset } = request;
  const size = alignUp(request.size, PAGE);
  const anonymous = (flags & (flavour === 'bsd' ? 0x1000 : 0x20)) !== 0;
  const fixed = (flags & MAP_FIXED) !== 0;
  const hasSharingMode = (flags & (MAP_SHARED | MAP_PRIVATE)) !== 0 || (anonymous && flavour === 'bsd');
  if (size === 0 || offset % PAGE !== 0 || (fixed && address % PAGE !== 0) || !hasSharingMode) refuse('EINVAL');
  const file = anonymous ? undefined : files.get(fd);
  if (file && file.read === undefined) refuse('EACCES');
  if (file && (file.position === undefined || (flags & MAP_SHARED && protection & WRITE))) refuse('ENODEV');
  if (fixed && !memory.isOrdinary(address, size)) refuse('ENOMEM');

  const asAsked = fixed || (address % PAGE === 0 && memory.isFree(address, size));
  const base = asAsked ? memory.mapAt(address, size, NO_ACCESS) : memory.map(size, NO_ACCESS) || refuse('ENOMEM');
  if (file) {
    memory.protect(base, size, READ_WRITE);
    files.read(fd, memory.target(base, size), offset);
    // ld.so first maps a library whole, and then each segment over that.
    if (!fixed && offset === 0 && file.hostPath) guest.mappings.add({ base, size, path: file.hostPath });
  }
  memory.protect(base, size, protection & ALL_PROTECTIONS);
  return base;
}

export function munmap({ memory, mappings }: Guest, address: number, size: number): number {
  if (address % PAGE !== 0 || size === 0 || !memory.isOrdinary(address, size)) refuse('EINVAL');
  memory.unmap(address, size);
  for (const mapping of mappings)
    if (mapping.base >= address && mapping.base < address + size) mappings.delete(mapping);
  return 0;
}

export function mprotect({ memory }: Guest, address: number, size: number, protection: number): number {
  if (address % PAGE !== 0) refuse('EINVAL');
  if (!memory.isMapped(address, size)) refuse('ENOMEM');
  memory.protect(address, size, protection & ALL_PROTECTIONS);
  return 0;
}

/** How far `brk` can grow the heap. Past this, `malloc` goes on with `mmap`. */
const LARGEST_BREAK = 32 << 20;

/** The end of the heap that `brk` moves. */
class ProgramBreak {
  private readonly start: number;
  private end: number;

  constructor(private readonly guest: Guest) {
    this.start = this.end = guest.memory.map(LARGEST_BREAK, NO_ACCESS);
  }

  moveTo(wanted: number): number {
    if (this.start === 0 || wanted < this.start || wanted > this.start + LARGEST_BREAK) return this.end;
    const [from, to] = [alignUp(this.end, PAGE), alignUp(wanted, PAGE)];
    if (to > from) this.guest.memory.mapAt(from, to - from, READ_WRITE);
    else this.guest.memory.protect(to, from - to, NO_ACCESS);
    return (this.end = wanted);
  }
}

export const brk = (guest: Guest, wanted: number): number => guest.state(ProgramBreak).moveTo(wanted);
