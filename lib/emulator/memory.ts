// Guest memory: maps and protects its pages, and lets the host read and write it with the guest's own rights.
import { alignUp } from '../types/model';
import { PAGE_BIT } from './cpu/boot';
import type { Cpu } from './cpu/cpu';
import { LAYOUT, PAGE } from './cpu/layout';

/** Protections, numbered as `mmap` numbers them. The CPU cannot enforce EXECUTE. */
export const NO_ACCESS = 0;
export const READ = 1;
export const WRITE = 2;
export const EXECUTE = 4;
export const READ_WRITE = READ | WRITE;

/** The host was asked to touch memory that the guest itself could not. */
export class MemoryFault extends Error {
  constructor(
    readonly address: number,
    readonly access: 'read' | 'write',
  ) {
    super(`Cannot ${access} guest memory at 0x${address.toString(16)}`);
  }
}

const pageOf = (address: number): number => Math.floor(address / PAGE);
const pageAfter = (address: number, size: number): number => Math.ceil((address + size) / PAGE);

/** The guest's address space: which pages exist, and checked access to them. */
export class Memory {
  readonly menders = new Set<{ mend(address: number): boolean }>();
  private readonly protections: Uint8Array;
  private readonly taken: Uint8Array;
  /** Pages that may hold old data. The rest are still zero, and clearing them would only make them resident. */
  private readonly used: Uint8Array;

  constructor(private readonly cpu: Cpu) {
    const pages = cpu.ram.length / PAGE;
    [this.protections, this.taken, this.used] = [0, 1, 2].map(() => new Uint8Array(pages));
    this.taken.fill(1, 0, pageOf(LAYOUT.FIRST_FIXED));
  }

  /** Maps zeroed pages with an unmapped one on each side. Returns 0 if there is no room. */
  map(size: number, protection: number, alignment = PAGE): number {
    const count = pageAfter(0, size);
    for (let free = this.taken.indexOf(0, pageOf(LAYOUT.FIRST_CHOSEN)); free >= 0;) {
      const first = alignUp(free + 1, alignment / PAGE);
      if (first + count >= this.taken.length) break;
      const obstacle = this.taken.subarray(free, first + count + 1).indexOf(1);
      if (obstacle < 0) return this.mapAt(first * PAGE, size, protection);
      free = this.taken.indexOf(0, free + obstacle);
    }
    return 0;
  }

  /** Maps zeroed pages in place of whatever is there. */
  mapAt(address: number, size: number, protection: number): number {
    const end = pageAfter(address, size);
    for (let page = pageOf(address); page < end; page++) {
      if (this.used[page]) this.cpu.words.fill(0, page * (PAGE / 4), (page + 1) * (PAGE / 4));
      this.used[page] = 0;
      this.taken[page] = 1;
    }
    this.protect(address, size, protection);
    return address;
  }

  unmap(address: number, size: number): void {
    this.protect(address, size, NO_ACCESS);
    this.taken.fill(0, pageOf(address), pageAfter(address, size));
  }

  protect(address: number, size: number, protection: number): void {
    const [first, end] = [pageOf(address), pageAfter(address, size)];
    if (first === end) return;
    const bits = protection ? PAGE_BIT.PRESENT | PAGE_BIT.USER | (protection & WRITE ? PAGE_BIT.WRITABLE : 0) : 0;
    const { words } = this.cpu;
    for (let page = first; page < end; page++) words[(LAYOUT.PAGE_TABLES >> 2) + page] = (page * PAGE) | bits;
    this.protections.fill(protection && protection | READ, first, end);
    if (protection & WRITE) this.used.fill(1, first, end);
    this.cpu.forgetPageTables();
    this.cpu.forgetCode(first * PAGE, end * PAGE);
  }

  /** Whether the guest may map, unmap or protect this range at all. */
  isOrdinary(address: number, size: number): boolean {
    return address >= LAYOUT.FIRST_FIXED && address + size <= this.cpu.ram.length;
  }

  isFree(address: number, size: number): boolean {
    return (
      this.isOrdinary(address, size) && !this.taken.subarray(pageOf(address), pageAfter(address, size)).includes(1)
    );
  }

  isMapped(address: number, size: number): boolean {
    return (
      this.isOrdinary(address, size) && !this.taken.subarray(pageOf(address), pageAfter(address, size)).includes(0)
    );
  }

  protectionAt(address: number): number {
    return this.protections[pageOf(address)] ?? NO_ACCESS;
  }

  /** Whether someone has made an address accessible, on hearing that it was touched. */
  mend(address: number): boolean {
    return [...this.menders].some((mender) => mender.mend(address));
  }

  /** Throws MemoryFault unless the guest could do this. Call it before each write, since that may be to code. */
  check(address: number, size: number, access: typeof READ | typeof WRITE): void {
    if (size === 0) return;
    let seen = 0;
    for (let page = pageOf(address), end = pageAfter(address, size); page < end; page++) {
      const protection = this.protections[page];
      if (!(protection & access) && !this.mend(Math.max(address, page * PAGE)))
        throw new MemoryFault(Math.max(address, page * PAGE), access === READ ? 'read' : 'write');
      seen |= protection;
    }
    if (access === WRITE && seen & EXECUTE) this.cpu.forgetCode(address, address + size);
  }

  /** A checked view to read from at once. */
  source(address: number, size: number): Buffer {
    this.check(address, size, READ);
    return this.cpu.ram.subarray(address, address + size);
  }

  /** A checked view to write to at once. */
  target(address: number, size: number): Buffer {
    this.check(address, size, WRITE);
    return this.cpu.ram.subarray(address, address + size);
  }

  write(address: number, bytes: ArrayLike<number>): void {
    this.check(address, bytes.length, WRITE);
    if (bytes.length > 0) this.cpu.ram.set(bytes, address);
  }

  copy(to: number, from: number, size: number): void {
    this.check(from, size, READ);
    this.check(to, size, WRITE);
    this.cpu.ram.copyWithin(to, from, from + size);
  }

  u32(address: number): number {
    this.check(address, 4, READ);
    return this.cpu.view.getUint32(address, true);
  }

  /** Stores consecutive words. */
  setU32(address: number, ...values: number[]): void {
    this.check(address, values.length * 4, WRITE);
    for (let n = 0; n < values.length; n++) this.cpu.view.setUint32(address + n * 4, values[n], true);
  }

  /** An unsigned value of 1, 2 or 4 bytes. */
  unit(address: number, size: number): number {
    this.check(address, size, READ);
    return size === 1 ? this.cpu.ram[address] : this.cpu.ram.readUIntLE(address, size);
  }

  /** Stores the low `size` bytes of an integer. */
  setInteger(address: number, size: number, value: number | bigint): void {
    const bytes = this.target(address, size);
    for (let n = 0, rest = BigInt(value); n < size; n++, rest >>= 8n) bytes[n] = Number(rest & 0xffn);
  }

  /** The length of a string in bytes: those before the first zero unit, or `limit`. */
  textLength(address: number, unit = 1, limit = Infinity): number {
    const { ram } = this.cpu;
    for (let length = 0, checked = 0; length + unit <= limit; length += unit) {
      const at = address + length;
      if (at + unit > checked) {
        this.check(at, unit, READ);
        checked = pageAfter(at, unit) * PAGE;
      }
      if (ram[at] === 0 && (unit === 1 || ram.readUIntLE(at, unit) === 0)) return length;
    }
    return limit;
  }

  /** A zero-terminated string. In the default encoding, each character stands for one byte. */
  text(address: number, encoding: 'latin1' | 'utf8' | 'utf16le' = 'latin1', limit = Infinity): string {
    const length = this.textLength(address, encoding === 'utf16le' ? 2 : 1, limit);
    return this.cpu.ram.toString(encoding, address, address + length);
  }
}
