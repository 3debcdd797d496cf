// What is behind a `FILE`. Streams have no buffer, so nothing is lost when a machine ends.
import { constants } from 'node:fs';
import { Fatal } from '../faults';
import { fail } from '../function-table';
import type { Guest } from '../guest';
import { codeOf, refuse } from '../kernel/errno';

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_TRUNC, O_APPEND, O_EXCL } = constants;
export const EOF = -1;
/** A `FILE` is laid out as Microsoft's, whose macros read its fields and index the array of standard streams. */
export const FILE = { SIZE: 32, COUNT: 4, FLAGS: 12, DESCRIPTOR: 16 } as const;
export const [AT_END, FAILED] = [0x10, 0x20];
const OPEN_MODES: Readonly<Record<string, number>> = { r: 0, w: O_CREAT | O_TRUNC, a: O_CREAT | O_APPEND };
const [LINE_FEED, RETURN, CONTROL_Z] = [10, 13, 26];

/** Reads as the descriptor's mode says. In Microsoft's text mode, CR LF is one LF, and Ctrl-Z ends the file. */
export function readInMode({ files }: Guest, fd: number, into: Uint8Array): number {
  const [file, count] = [files.get(fd), files.read(fd, into)];
  if (!file.isText) return count;
  let kept = 0;
  for (let at = 0; at < count; at++) {
    if (into[at] === CONTROL_Z) return (files.seek(fd, at - count, 1), kept);
    if (into[at] === RETURN && at + 1 === count) {
      const next = new Uint8Array(1);
      files.read(fd, next, file.position);
      // The pair is left for the next read, unless this one would then have nothing.
      if (next[0] === LINE_FEED && kept > 0) return (files.seek(fd, -1, 1), kept);
      if (next[0] === LINE_FEED) files.read(fd, into.subarray(at, count));
    } else if (into[at] === RETURN && into[at + 1] === LINE_FEED) continue;
    into[kept++] = into[at];
  }
  return kept;
}

export function writeInMode({ files }: Guest, fd: number, from: Buffer): number {
  if (!files.get(fd).isText) return files.write(fd, from);
  const bytes = Buffer.from(from.toString('latin1').replaceAll('\n', '\r\n'), 'latin1');
  return files.write(fd, bytes) === bytes.length ? from.length : refuse('ENOSPC');
}

/** Only a file that has a position can be in text mode. The standard streams are the host's, and stay binary. */
export function setTextMode({ files }: Guest, fd: number, isText: boolean): number {
  const file = files.get(fd);
  file.isText = isText && file.position !== undefined;
  return fd;
}

/** Opens a descriptor by a mode of `fopen`. */
export function openByMode(guest: Guest, path: string, mode: string): number {
  if (mode.includes('ccs=')) throw new Fatal("the emulator's built-in fopen does not support ccs=", {});
  const access = mode.includes('+') ? O_RDWR : mode[0] === 'r' ? O_RDONLY : O_WRONLY;
  const flags = (OPEN_MODES[mode[0]] ?? refuse('EINVAL')) | access | (mode.includes('x') ? O_EXCL : 0);
  return setTextMode(guest, guest.files.open(path, flags, 0o666), guest.os === 'win32' && !mode.includes('b'));
}

export class Stream {
  /** What `ungetc` has put back, last first. */
  readonly unread: number[] = [];

  constructor(
    private readonly guest: Guest,
    private readonly address: number,
    readonly fd: number,
  ) {
    guest.memory.setU32(address + FILE.FLAGS, 0, fd);
  }

  get flags(): number {
    return this.guest.memory.u32(this.address + FILE.FLAGS);
  }

  set flags(flags: number) {
    this.guest.memory.setU32(this.address + FILE.FLAGS, flags);
  }

  get position(): number {
    return this.guest.files.seek(this.fd, 0, 1) - this.unread.length;
  }

  seek(offset: number, whence: number): number {
    this.guest.files.seek(this.fd, whence === 1 ? offset - this.unread.length : offset, whence);
    this.unread.length = 0;
    this.flags &= ~AT_END;
    return 0;
  }

  /** Returns the bytes read. */
  read(into: Buffer): number {
    const count = this.transfer(into, (rest) =>
      this.unread.length > 0 ? ((rest[0] = this.unread.pop()!), 1) : readInMode(this.guest, this.fd, rest),
    );
    if (count < into.length && !(this.flags & FAILED)) this.flags |= AT_END;
    return count;
  }

  write(from: Buffer): number {
    return this.transfer(from, (rest) => writeInMode(this.guest, this.fd, rest));
  }

  readByte(): number {
    const byte = Buffer.alloc(1);
    return this.read(byte) === 1 ? byte[0] : EOF;
  }

  print(text: string): number {
    return this.write(Buffer.from(text, 'latin1')) === text.length ? text.length : EOF;
  }

  /** Up to `size` bytes of what comes next, which stay to be read. */
  peek(size: number): string {
    const [bytes, unread, { flags }] = [Buffer.alloc(size), [...this.unread], this];
    const position = this.guest.files.seek(this.fd, 0, 1);
    const count = this.read(bytes);
    this.seek(position, 0);
    this.unread.push(...unread);
    this.flags = flags;
    return bytes.toString('latin1', 0, count);
  }

  private transfer(bytes: Buffer, move: (rest: Buffer) => number): number {
    let done = 0;
    try {
      for (let count = 1; count > 0 && done < bytes.length; done += count) count = move(bytes.subarray(done));
    } catch (error) {
      this.flags |= fail(this.guest, codeOf(error), FAILED);
    }
    return done;
  }
}

/** The open streams, by the address of their `FILE`. */
export class Streams {
  /** The address of stdin, which stdout and stderr follow. */
  readonly standard: number;
  private readonly open = new Map<number, Stream>();

  constructor(private readonly guest: Guest) {
    this.standard = guest.allocator.allocateZeroed(3 * FILE.SIZE);
    for (const fd of [0, 1, 2]) this.add(fd, this.standard + fd * FILE.SIZE);
  }

  add(fd: number, address = this.guest.allocator.allocateZeroed(FILE.SIZE) || refuse('ENOMEM')): number {
    this.open.set(address, new Stream(this.guest, address, fd));
    return address;
  }

  at(address: number): Stream {
    const stream = this.open.get(address);
    if (stream !== undefined) return stream;
    throw new Fatal('it used a FILE that is not open', { signal: 'SIGSEGV', address: BigInt(address) });
  }

  close(address: number): number {
    const { fd } = this.at(address);
    this.open.delete(address);
    if (address !== this.standard) this.guest.allocator.release(address);
    return this.guest.files.close(fd);
  }
}

/** The `FILE *` of stdin (0), stdout (1) or stderr (2). */
export const standardFile = (guest: Guest, fd: number): number => guest.state(Streams).standard + fd * FILE.SIZE;
export const streamAt = (guest: Guest, file: number): Stream => guest.state(Streams).at(file);
