/**
 * Opens a shared object by way of a stub: a tiny library, written on the spot, that needs the real one. It has two uses.
 *
 * It makes the loader find the library's dependencies in the library's own folder. Loading them first by path would not
 * do: one without a soname is not recognised when it is asked for by name, and two may need each other.
 *
 * And where the library's own symbols are to come before the process's, the stub's come before both.
 */
import * as fs from 'node:fs';
import * as path from 'node:path';
import { readBinary } from '../../binary';
import { findLibrary } from '../../binary/search';
import { writeTinyElf } from '../../binary/write-elf';
import { tmpdir } from 'node:os';
import { BinaryFile } from '../../binary/file-reader';
import { LoadError } from '../../errors';

/** Names that the library and its neighbours need, and that a file in `folders` has. */
function siblingsOf(file: string, folders: readonly string[]): string[] {
  const found = new Map<string, string>([['', file]]);
  for (const user of found.values()) {
    const binary = readBinary(user);
    for (const name of binary.dependencies()) {
      if (found.has(name) || !folders.some((folder) => fs.existsSync(path.join(folder, name)))) continue;
      const sibling = findLibrary(name, binary.arch, 'elf', folders);
      if (sibling) found.set(name, sibling);
    }
  }
  return [...found.keys()].slice(1);
}

/** The addresses of the process's functions that a library must use, although its own symbols come first. */
export type SymbolsToKeep = ReadonlyMap<string, number>;

function temporaryFolder(): string {
  const places = [...new Set([tmpdir(), '/tmp', '/var/tmp', '/dev/shm'])];
  for (const place of places) {
    try {
      return fs.mkdtempSync(path.join(place, 'callconv-'));
    } catch {
      // Missing, read-only or full.
    }
  }
  throw new LoadError(
    `This library needs a temporary file to load, and none can be made in ${places.join(', ')}. Set TMPDIR to a folder that can be written to.`,
  );
}

/** Opens `file` with `attempt`, which returns a handle or the loader's complaint. With nothing to do, it makes no stub. */
export function openThroughStub(
  file: string,
  toKeep: SymbolsToKeep | undefined,
  attempt: (file: string) => number | string,
  unload: (handle: number) => void,
): number | string {
  const isPath = path.isAbsolute(file);
  const folders = isPath ? [...new Set([path.dirname(file), path.dirname(fs.realpathSync.native(file))])] : [];
  // The C library is loaded already, and a second copy of it never works.
  const siblings = isPath ? siblingsOf(file, folders).filter((name) => !/^(libc\.so|ld-)/.test(name)) : [];
  if (siblings.length === 0 && !toKeep?.size) return attempt(file);

  const temporary = temporaryFolder();
  try {
    const stubFile = path.join(temporary, 'stub.so');
    // Symbols are kept only in Node's own process.
    const like = new BinaryFile(isPath ? file : process.execPath).bytes(0, 24);
    const contents = { like, needs: [file, ...siblings], runPath: folders.join(':'), absolutes: toKeep };
    fs.writeFileSync(stubFile, writeTinyElf(contents));
    const stub = attempt(stubFile);
    if (typeof stub === 'string') return stub;
    const handle = attempt(file);
    unload(stub);
    return handle;
  } finally {
    fs.rmSync(temporary, { recursive: true });
  }
}
