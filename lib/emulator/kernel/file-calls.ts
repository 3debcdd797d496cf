// System calls on files, as Linux, BSD and the built-in run-time share them. Arguments are unsigned words.
import * as fs from 'node:fs';
import { ANSI, textAt } from '../code-page';
import type { Guest } from '../guest';
import { type Routine, waitUntil } from '../thread';
import { type Flavour, refuse } from './errno';
import { hostFlags } from './descriptors';
import { guestPath } from './mounts';
import { pipe } from './open-files';

const LONGEST_PATH = 4096;
const MOST_VECTORS = 1024;
const AT_FDCWD = -100;

/** Joins the two words of a signed 64-bit argument. */
export const int64 = (low: number, high: number): number => (high | 0) * 2 ** 32 + low;

/** Reads a path from guest memory, and spells it as `Mounts` expects. */
export function pathAt(guest: Guest, address: number, charset = ANSI): string {
  const path = textAt(guest, charset, address, LONGEST_PATH * 2);
  if (path.length >= LONGEST_PATH) refuse('ENAMETOOLONG');
  // Wine's drive Z: is the root of a host that has no drives.
  return guest.os === 'win32' ? inAnyCase(guest, guestPath(path).replace(/\\/g, '/').replace(/^z:/i, '')) : path;
}

/** A DLL expects names to have no case. This spells as much of a path as exists in the way that the host does. */
function inAnyCase(guest: Guest, path: string): string {
  const [, parent = '', name] = /^(.*\/)?([^/]+)$/s.exec(path) ?? [];
  if (name === undefined || guest.files.hostPath(path) !== undefined) return path;
  const folder = parent.length > 1 ? `${inAnyCase(guest, parent.slice(0, -1))}/` : parent;
  const host = guest.files.hostPath(folder || '.');
  const names = host !== undefined && fs.statSync(host).isDirectory() ? fs.readdirSync(host) : [];
  return (
    folder + (names.includes(name) ? name : (names.find((each) => each.toLowerCase() === name.toLowerCase()) ?? name))
  );
}

/** The path of an `…at` call, which is served only where it does not depend on a folder's descriptor. */
export function pathFrom(guest: Guest, folder: number, address: number): string {
  const path = pathAt(guest, address);
  return (folder | 0) === AT_FDCWD || path.startsWith('/') ? path : refuse('ENOSYS');
}

export function read(guest: Guest, fd: number, buffer: number, size: number): number | Routine {
  const file = guest.files.get(fd);
  const now = (): number => guest.files.read(fd, guest.memory.target(buffer, size));
  function* later(): Routine {
    yield* waitUntil(() => file.hasInput?.() === true);
    return now();
  }
  return file.hasInput?.() === false ? later() : now();
}

export const write = ({ files, memory }: Guest, fd: number, buffer: number, size: number): number =>
  files.write(fd, memory.source(buffer, size));

export const close = ({ files }: Guest, fd: number): number => files.close(fd);

export const pread = (
  { files, memory }: Guest,
  fd: number,
  buffer: number,
  size: number,
  low: number,
  high: number,
): number => files.read(fd, memory.target(buffer, size), int64(low, high));

export const pwrite = (
  { files, memory }: Guest,
  fd: number,
  buffer: number,
  size: number,
  low: number,
  high: number,
): number => files.write(fd, memory.source(buffer, size), int64(low, high));

export function writev(guest: Guest, fd: number, vectors: number, count: number): number {
  if (count > MOST_VECTORS) refuse('EINVAL');
  guest.files.get(fd);
  let total = 0;
  for (let at = vectors; at < vectors + count * 8; at += 8) {
    const size = guest.memory.u32(at + 4);
    const written = write(guest, fd, guest.memory.u32(at), size);
    total += written;
    if (written < size) break;
  }
  return total;
}

export const openAs =
  (flavour: Flavour) =>
  (guest: Guest, path: number, flags: number, mode: number): number =>
    guest.files.open(pathAt(guest, path), hostFlags(flags, flavour), mode);

export const openatAs =
  (flavour: Flavour) =>
  (guest: Guest, folder: number, path: number, flags: number, mode: number): number =>
    guest.files.open(pathFrom(guest, folder, path), hostFlags(flags, flavour), mode);

export function lseek32({ files }: Guest, fd: number, offset: number, whence: number): number {
  const position = files.seek(fd, offset | 0, whence);
  return position < 2 ** 31 ? position : refuse('EOVERFLOW');
}

export const lseek64 = ({ files }: Guest, fd: number, low: number, high: number, whence: number): bigint =>
  BigInt(files.seek(fd, int64(low, high), whence));

export const access = (guest: Guest, path: number, mode: number): number =>
  guest.files.access(pathAt(guest, path), mode);

export function ftruncate({ files }: Guest, fd: number, low: number, high: number): number {
  const file = files.get(fd);
  if (file.truncate === undefined || int64(low, high) < 0) refuse('EINVAL');
  file.truncate(int64(low, high));
  return 0;
}

export function fsync({ files }: Guest, fd: number): number {
  (files.get(fd).flush ?? refuse('EINVAL'))();
  return 0;
}

const entryAt = (guest: Guest, path: number): string => guest.files.entry(pathAt(guest, path));

export function unlink(guest: Guest, path: number): number {
  fs.unlinkSync(entryAt(guest, path));
  return 0;
}

export function rename(guest: Guest, from: number, to: number): number {
  fs.renameSync(entryAt(guest, from), entryAt(guest, to));
  return 0;
}

export function mkdir(guest: Guest, path: number, mode: number): number {
  fs.mkdirSync(entryAt(guest, path), mode & 0o777);
  return 0;
}

export function rmdir(guest: Guest, path: number): number {
  fs.rmdirSync(entryAt(guest, path));
  return 0;
}

export function readlink(guest: Guest, path: number, buffer: number, size: number): number {
  const target = Buffer.from(guest.files.readLink(pathAt(guest, path))).subarray(0, size);
  guest.memory.write(buffer, target);
  return target.length;
}

/** Returns the length with its terminator, as Linux does. */
export function getcwd({ files, memory }: Guest, buffer: number, size: number): number {
  const folder = Buffer.from(`${files.mounts.workingFolder}\0`);
  if (folder.length > size) refuse('ERANGE');
  memory.write(buffer, folder);
  return folder.length;
}

export function makePipe({ files, memory }: Guest, descriptors: number): number {
  memory.target(descriptors, 8);
  const [reader, writer] = pipe();
  const first = files.install(reader);
  try {
    memory.setU32(descriptors, first, files.install(writer));
  } catch (error) {
    files.close(first);
    throw error;
  }
  return 0;
}
