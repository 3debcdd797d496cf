// Keeps a library that Node also contains, such as zlib, from being mixed with Node's copy.
import * as path from 'node:path';
import { readBinary } from '../../binary';
import { findLibrary, systemFolders } from '../../binary/search';

/** Node has loaded these itself, so whatever they export is theirs already. */
const PART_OF_NODE = /^(libc|libm|libdl|libpthread|librt|libstdc\+\+|libgcc_s)\.so/;
/** Names of the compiler's making, and C++ templates, which every library has copies of. */
const NOT_THE_AUTHORS = /^_/;

/**
 * Whether Node itself exports a function that this library defines. Node exports all of its own zlib, OpenSSL and
 * SQLite, and a loader would bind such a library's calls to itself to Node's copies, mixing two versions.
 * Binding every library to itself first would be simpler, but breaks those that share `environ` or a replaced malloc.
 */
export function isShadowed(file: string, processHas: (symbol: string) => boolean): boolean {
  if (PART_OF_NODE.test(path.basename(file))) return false;
  const found = path.isAbsolute(file) ? file : findLibrary(file, process.arch, 'elf', systemFolders(process.arch));
  if (found === undefined) return false;
  return readBinary(found)
    .exports()
    .some(({ name, kind }) => name && kind === 'function' && !NOT_THE_AUTHORS.test(name) && processHas(name));
}
