// The kinds of thing that a guest's descriptor can stand for.
import * as fs from 'node:fs';
import { blockFor } from '../blocking-sleep';
import { refuse } from './errno';
import { randomFillSync } from 'node:crypto';

export const FILE_TYPE = { PIPE: 0o010000, DEVICE: 0o020000, FOLDER: 0o040000, REGULAR: 0o100000 } as const;

export type Status = Pick<
  fs.BigIntStats,
  'dev' | 'ino' | 'mode' | 'nlink' | 'uid' | 'gid' | 'size' | 'atimeNs' | 'mtimeNs' | 'ctimeNs'
>;

export interface OpenFile {
  /** Where the next read or write starts; missing for a stream. */
  position?: number;
  /** Missing where the file was not opened for it. */
  read?(into: Uint8Array, position: number): number;
  write?(from: Uint8Array, position: number): number;
  status(): Status;
  /** Whether a read would return at once. Missing where it always does. */
  hasInput?(): boolean;
  truncate?(size: number): void;
  flush?(): void;
  close?(): void;
  readonly appends?: boolean;
  /** Microsoft's C run-time translates its line ends. */
  isText?: boolean;
  /** Where it is on the host. */
  readonly hostPath?: string;
}

const inodes = new WeakMap<object, bigint>();
let lastInode = 0n;

/** For a file that is not on the host. ld.so takes two files with one inode number to be the same library. */
export function virtualStatus(mode: number, identity: object = {}, size = 0): Status {
  const ino = inodes.get(identity) ?? ++lastInode;
  inodes.set(identity, ino);
  const times = { atimeNs: 0n, mtimeNs: 0n, ctimeNs: 0n };
  return { dev: 0n, ino, mode: BigInt(mode), nlink: 1n, uid: 0n, gid: 0n, size: BigInt(size), ...times };
}

export function hostFile(hostPath: string, flags: number, mode: number): OpenFile {
  const { O_WRONLY, O_RDWR, O_APPEND, O_NOFOLLOW = 0 } = fs.constants;
  const fd = fs.openSync(hostPath, flags | O_NOFOLLOW, mode & 0o777);
  const file: OpenFile = {
    hostPath,
    position: 0,
    appends: (flags & O_APPEND) !== 0,
    status: () => fs.fstatSync(fd, { bigint: true }),
    flush: () => fs.fsyncSync(fd),
    close: () => fs.closeSync(fd),
  };
  if (!(flags & O_WRONLY)) file.read = (into, position) => fs.readSync(fd, into, 0, into.length, position);
  if (flags & (O_WRONLY | O_RDWR)) {
    file.write = (from, position) => fs.writeSync(fd, from, 0, from.length, position);
    file.truncate = (size) => fs.ftruncateSync(fd, size);
  }
  return file;
}

export function bytesFile(bytes: Uint8Array): OpenFile {
  return {
    position: 0,
    status: () => virtualStatus(FILE_TYPE.REGULAR | 0o555, bytes, bytes.length),
    read(into, position) {
      const part = bytes.subarray(position, position + into.length);
      into.set(part);
      return part.length;
    },
  };
}

export function device(name: string): OpenFile {
  return {
    status: () => virtualStatus(FILE_TYPE.DEVICE | 0o666),
    write: (from) => from.length,
    read(into) {
      if (name === 'null') return 0;
      if (name === 'zero') return into.fill(0).length;
      return randomFillSync(into).length;
    },
  };
}

/** Node may have made a standard stream non-blocking, which C code does not expect. */
function blocking(transfer: () => number): number {
  for (;;) {
    try {
      return transfer();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
      blockFor(1);
    }
  }
}

/** Node's own stdin, stdout or stderr. Closing it leaves Node's descriptor open. */
export function standardStream(fd: number): OpenFile {
  const status = (): Status => virtualStatus(FILE_TYPE.PIPE | 0o600);
  if (fd === 0) return { status, read: (into) => blocking(() => fs.readSync(fd, into, 0, into.length, null)) };
  return {
    status,
    write(from) {
      for (let done = 0; done < from.length;) done += blocking(() => fs.writeSync(fd, from, done));
      return from.length;
    },
  };
}

/** A standard output or error whose bytes go to a function. */
export function capturedStream(fd: 1 | 2, output: (fd: 1 | 2, bytes: Buffer) => void): OpenFile {
  return {
    status: () => virtualStatus(FILE_TYPE.PIPE | 0o600),
    write: (from) => (output(fd, Buffer.from(from)), from.length),
  };
}

const PIPE_CAPACITY = 1 << 20;

/** The two ends of a pipe between threads of the guest. A write to a full one fails rather than waits. */
export function pipe(): [OpenFile, OpenFile] {
  let held = Buffer.alloc(0);
  let bothOpen = true;
  const shared = {
    status: (): Status => virtualStatus(FILE_TYPE.PIPE | 0o600),
    close: (): void => void (bothOpen = false),
  };
  const read = (into: Uint8Array): number => {
    const count = held.copy(into);
    held = held.subarray(count);
    return count;
  };
  const write = (from: Uint8Array): number => {
    if (!bothOpen) refuse('EPIPE');
    if (held.length >= PIPE_CAPACITY) refuse('EAGAIN');
    const part = from.subarray(0, PIPE_CAPACITY - held.length);
    held = Buffer.concat([held, part]);
    return part.length;
  };
  return [
    { ...shared, read, hasInput: () => held.length > 0 || !bothOpen },
    { ...shared, write },
  ];
}
