/**
 * Makes an ELF loader find a library's dependencies in the library's own folder.
 *
 * Loading them first by path would not do: one without a soname is not recognised when it is asked for by name, and
 * two may need each other. So the loader is given a tiny library that needs them all, and has their folder as its path.
 */
import * as fs from 'node:fs';
import * as path from 'node:path';
import { readBinary } from '../../binary';
import { findLibrary } from '../../binary/search';
import { writeTinyElf } from '../../binary/write-elf';
import { tmpdir } from 'node:os';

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

/** Opens `file` with `attempt`, which returns a handle or the loader's complaint. */
export function withSiblings(
  file: string,
  attempt: (file: string) => number | string,
  unload: (handle: number) => void,
): number | string {
  if (!path.isAbsolute(file)) return attempt(file);
  const folders = [...new Set([path.dirname(file), path.dirname(fs.realpathSync.native(file))])];
  // The C library is loaded already, and a second copy of it never works.
  const siblings = siblingsOf(file, folders).filter((name) => !/^(libc\.so|ld-)/.test(name));
  if (siblings.length === 0) return attempt(file);

  const temporary = fs.mkdtempSync(path.join(tmpdir(), 'callconv-'));
  try {
    const stubFile = path.join(temporary, 'siblings.so');
    const like = readBinary(file).file.bytes(0, 24);
    fs.writeFileSync(stubFile, writeTinyElf({ like, needs: [file, ...siblings], runPath: folders.join(':') }));
    const stub = attempt(stubFile);
    if (typeof stub === 'string') return stub;
    const handle = attempt(file);
    unload(stub);
    return handle;
  } finally {
    fs.rmSync(temporary, { recursive: true });
  }
}
