// The guest's file descriptors, and the operations on files that system calls and built-in functions share.
import * as fs from 'node:fs';
import { codeOf, type Flavour, refuse } from './errno';
import type { Mounts, Place } from './mounts';
import {
  bytesFile,
  capturedStream,
  device,
  FILE_TYPE,
  hostFile,
  type OpenFile,
  standardStream,
  type Status,
  virtualStatus,
} from './open-files';

const { O_RDONLY, O_WRONLY, O_RDWR, O_APPEND, O_CREAT, O_TRUNC, O_EXCL } = fs.constants;
/** Limited, because each descriptor of the guest's costs Node one of its own. */
const MOST_DESCRIPTORS = 256;

/** O_APPEND, O_CREAT, O_TRUNC and O_EXCL. All agree on the access mode in the low two bits. */
const OPEN_FLAGS: Record<Flavour, readonly number[]> = {
  linux: [0x400, 0x40, 0x200, 0x80],
  bsd: [0x8, 0x200, 0x400, 0x800],
  windows: [0x8, 0x100, 0x200, 0x400],
};

/** Turns a guest's flags for `open` into the host's. */
export function hostFlags(flags: number, flavour: Flavour): number {
  const access = [O_RDONLY, O_WRONLY, O_RDWR][flags & 3] ?? refuse('EINVAL');
  return [O_APPEND, O_CREAT, O_TRUNC, O_EXCL].reduce(
    (all, flag, n) => (flags & OPEN_FLAGS[flavour][n] ? all | flag : all),
    access,
  );
}

function statusOf(place: Place): Status {
  if (place.kind === 'host') return fs.lstatSync(place.path, { bigint: true });
  if (place.kind === 'passage') return virtualStatus(FILE_TYPE.FOLDER | 0o111);
  return (place.kind === 'bytes' ? bytesFile(place.bytes) : device(place.name)).status();
}

/** The guest's descriptors, and what it may do with paths. Each method throws what `codeOf` understands. */
export class Files {
  private readonly table: (OpenFile | undefined)[];

  constructor(
    readonly mounts: Mounts,
    output?: (descriptor: 1 | 2, bytes: Buffer) => void,
  ) {
    this.table = output
      ? [device('null'), capturedStream(1, output), capturedStream(2, output)]
      : [0, 1, 2].map(standardStream);
  }

  get(fd: number): OpenFile {
    return this.table[fd] ?? refuse('EBADF');
  }

  /** Gives the file the lowest free descriptor. */
  install(file: OpenFile): number {
    const free = this.table.indexOf(undefined);
    const fd = free < 0 ? this.table.length : free;
    if (fd >= MOST_DESCRIPTORS) {
      file.close?.();
      refuse('EMFILE');
    }
    this.table[fd] = file;
    return fd;
  }

  /** `flags` are the host's. */
  open(path: string, flags: number, mode: number): number {
    const place = this.mounts.resolve(path, !(flags & O_EXCL));
    if (place.kind === 'device') return this.install(device(place.name));
    if (place.kind === 'passage') refuse('EACCES');
    const changes = (flags & (O_WRONLY | O_RDWR | O_CREAT | O_TRUNC)) !== 0;
    if (changes && (place.kind === 'bytes' || !place.writable)) refuse('EROFS');
    if (place.kind === 'bytes') return this.install(bytesFile(place.bytes));
    // Opening a pipe or a device could block Node where no timeout reaches.
    const stats = fs.statSync(place.path, { throwIfNoEntry: false });
    if (stats && !stats.isFile() && !stats.isDirectory()) refuse('EACCES');
    return this.install(hostFile(place.path, flags, mode));
  }

  close(fd: number): number {
    const file = this.get(fd);
    this.table[fd] = undefined;
    file.close?.();
    return 0;
  }

  closeAll(): void {
    for (const file of this.table.splice(0)) file?.close?.();
  }

  /** With a position of its own, this leaves the file's alone. */
  read(fd: number, into: Uint8Array, position?: number): number {
    const file = this.get(fd);
    return this.transfer(file, position, (at) => (file.read ? file.read(into, at) : refuse('EBADF')));
  }

  write(fd: number, from: Uint8Array, position?: number): number {
    const file = this.get(fd);
    if (file.appends) file.position = Number(file.status().size);
    return this.transfer(file, position, (at) => (file.write ? file.write(from, at) : refuse('EBADF')));
  }

  seek(fd: number, offset: number, whence: number): number {
    const file = this.get(fd);
    if (file.position === undefined) refuse('ESPIPE');
    const target = offset + (whence === 2 ? Number(file.status().size) : [0, file.position][whence]);
    if (!Number.isSafeInteger(target) || target < 0) refuse('EINVAL');
    return (file.position = target);
  }

  status(path: string, followLastLink = true): Status {
    return statusOf(this.mounts.resolve(path, followLastLink));
  }

  access(path: string, mode: number): number {
    const place = this.mounts.resolve(path);
    if (place.kind === 'host') fs.accessSync(place.path, mode & 7);
    if (mode & fs.constants.W_OK && place.kind !== 'device' && !(place.kind === 'host' && place.writable))
      refuse('EROFS');
    return 0;
  }

  /** The host's path of a file that the guest can see. */
  hostPath(path: string): string | undefined {
    try {
      const place = this.mounts.resolve(path);
      return place.kind === 'host' && fs.existsSync(place.path) ? place.path : undefined;
    } catch (error) {
      // This throws on whatever is not a refusal.
      codeOf(error);
      return undefined;
    }
  }

  readLink(path: string): string {
    const place = this.mounts.resolve(path, false);
    return place.kind === 'host' ? fs.readlinkSync(place.path) : refuse('EINVAL');
  }

  /** The host's path for an entry that is to be made, removed or renamed. */
  entry(path: string): string {
    const place = this.mounts.resolve(path, false);
    if (place.kind !== 'host' || !place.writable) refuse('EROFS');
    return place.isMountPoint ? refuse('EBUSY') : place.path;
  }

  private transfer(file: OpenFile, position: number | undefined, move: (position: number) => number): number {
    if (position !== undefined) {
      if (file.position === undefined) refuse('ESPIPE');
      return Number.isSafeInteger(position) && position >= 0 ? move(position) : refuse('EINVAL');
    }
    const count = move(file.position ?? 0);
    if (file.position !== undefined) file.position += count;
    return count;
  }
}
