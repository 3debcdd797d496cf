// The `stat` calls, and `struct stat` as each kernel lays it out for i386.
import type { Guest } from '../guest';
import { pathAt } from './file-calls';
import type { Status } from './open-files';

type Field = 'dev' | 'ino' | 'mode' | 'nlink' | 'uid' | 'gid' | 'size' | 'blocks' | 'blockSize';

interface StatLayout {
  readonly size: number;
  readonly fields: readonly (readonly [Field, offset: number, size: number])[];
  /** Of the access, modification and change times, each 32 bits of seconds and 32 of nanoseconds. */
  readonly times: readonly [number, number, number];
}

// prettier-ignore
const LAYOUTS = {
  /** Linux's `stat64`. */
  linux: {
    size: 96,
    fields: [
      ['dev', 0, 8], ['ino', 12, 4], ['mode', 16, 4], ['nlink', 20, 4], ['uid', 24, 4], ['gid', 28, 4],
      ['size', 44, 8], ['blockSize', 52, 4], ['blocks', 56, 8], ['ino', 88, 8],
    ],
    times: [64, 72, 80],
  },
  /** FreeBSD 12 and later. */
  bsd: {
    size: 208,
    fields: [
      ['dev', 0, 8], ['ino', 8, 8], ['nlink', 16, 8], ['mode', 24, 2], ['uid', 28, 4], ['gid', 32, 4],
      ['size', 96, 8], ['blocks', 104, 8], ['blockSize', 112, 4],
    ],
    times: [52, 64, 76],
  },
} satisfies Record<string, StatLayout>;

type Kernel = keyof typeof LAYOUTS;

/** Fills the `struct stat` at `address`, and returns 0 for the call to return. */
export function storeStatus({ memory }: Guest, kernel: Kernel, address: number, status: Status): number {
  const { size, fields, times }: StatLayout = LAYOUTS[kernel];
  const values = { ...status, blocks: (status.size + 511n) / 512n, blockSize: 4096 };
  memory.target(address, size).fill(0);
  for (const [name, offset, width] of fields) memory.setInteger(address + offset, width, values[name]);
  [status.atimeNs, status.mtimeNs, status.ctimeNs].forEach((time, n) =>
    memory.setU32(address + times[n], Number(time / 1_000_000_000n), Number(time % 1_000_000_000n)),
  );
  return 0;
}

export const statAs =
  (kernel: Kernel, followLink: boolean) =>
  (guest: Guest, path: number, buffer: number): number =>
    storeStatus(guest, kernel, buffer, guest.files.status(pathAt(guest, path), followLink));

export const fstatAs =
  (kernel: Kernel) =>
  (guest: Guest, fd: number, buffer: number): number =>
    storeStatus(guest, kernel, buffer, guest.files.get(fd).status());
