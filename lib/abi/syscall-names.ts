// Looks up the names and numbers of system calls and their errors.
import { FREEBSD } from './kernels/freebsd';
import type { KernelTable } from './kernels/kernel-table';
import { LINUX } from './kernels/linux';
import { NETBSD } from './kernels/netbsd';
import type { Arch, Os } from './toolchains';

const TABLES: Partial<Record<Os, KernelTable>> = { linux: LINUX, freebsd: FREEBSD, netbsd: NETBSD };

/** An entry of a list in a KernelTable: `42:ENOMSG`, or just `EIDRM` for the number after the last one. */
const ENTRY = /(?:(\d+):)?(\w+)/g;

/**
 * When a BSD replaces a call, it keeps the old one for old programs, and names it after the last release that had no
 * other: `freebsd14_getgroups`, or for NetBSD 10.0 `compat_100_dup3`.
 */
const REPLACED_CALL = /^(?:freebsd(\d+)|compat_(\d+)\d)_(\w+)$/;
/** NetBSD also names the replacement after a release, as in `__dup3100` and `__fstatvfs190`. */
const REPLACEMENT = /^__(\w+?)(?:1[0-2]0|[1-9]\d)$/;

interface Entry {
  readonly word: string;
  readonly number: number;
}

const readLists = new Map<string, readonly Entry[]>();
const numberings = new Map<string, ReadonlyMap<string, number>>();

function entriesOf(list = ''): readonly Entry[] {
  const known = readLists.get(list);
  if (known) return known;

  const entries: Entry[] = [];
  let next = 0;
  for (const [, stated, word] of list.matchAll(ENTRY)) {
    if (stated !== undefined) next = Number(stated);
    entries.push({ word, number: next });
    next++;
  }
  readLists.set(list, entries);
  return entries;
}

function wordFor(number: number, list: string | undefined): string | undefined {
  return entriesOf(list).find((entry) => entry.number === number)?.word;
}

function callsOf(kernel: Os, arch: Arch): string | undefined {
  const table = TABLES[kernel];
  return (arch === 'ia32' ? table?.ia32Calls : undefined) ?? table?.calls;
}

/** The name of a call in the manual, and the last major release in which that name means it. */
function meaningOf(kernelsName: string, kernel: Os): { name: string; lastRelease: number } {
  const replaced = REPLACED_CALL.exec(kernelsName);
  const current = replaced?.[3] ?? kernelsName;
  const name = kernel === 'netbsd' ? current.replace(REPLACEMENT, '$1') : current;
  return { name, lastRelease: replaced ? Number(replaced[1] ?? replaced[2]) : Infinity };
}

function numberCalls(kernel: Os, arch: Arch, release: number): Map<string, number> {
  const entries = entriesOf(callsOf(kernel, arch));
  const numbers = new Map<string, number>();
  const lastReleases = new Map<string, number>();
  for (const { word, number } of entries) {
    const { name, lastRelease } = meaningOf(word, kernel);
    // Of a name's calls that last until this release, it means the first to be replaced.
    if (lastRelease < release || lastRelease > (lastReleases.get(name) ?? Infinity)) continue;
    numbers.set(name, number);
    lastReleases.set(name, lastRelease);
  }
  for (const { word, number } of entries) {
    if (!numbers.has(word)) numbers.set(word, number);
  }
  return numbers;
}

/**
 * The calls by their names in the manual of a major release, by default the latest, and then by the kernel's own names.
 */
export function syscallNumbers(kernel: Os, arch: Arch, release = Infinity): ReadonlyMap<string, number> {
  const key = `${kernel} ${arch} ${release}`;
  const numbers = numberings.get(key) ?? numberCalls(kernel, arch, release);
  numberings.set(key, numbers);
  return numbers;
}

export function syscallName(kernel: Os, arch: Arch, number: number, release?: number): string | undefined {
  for (const [name, candidate] of syscallNumbers(kernel, arch, release)) {
    if (candidate === number) return name;
  }
  return undefined;
}

/** See `KernelTable.shapes`. */
export function syscallShape(kernel: Os, number: number): string | undefined {
  return wordFor(number, TABLES[kernel]?.shapes);
}

export function errnoName(kernel: Os, errno: number): string | undefined {
  return wordFor(errno, TABLES[kernel]?.errors);
}
