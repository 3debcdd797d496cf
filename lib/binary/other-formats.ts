import { LoadError } from '../errors';
import type { BinaryFile } from './file-reader';

const USE_SHARED = 'Load the shared library (.so or .dll) instead.';
const UNPACK = 'Unpack it and load the library inside.';
const MACH_O = 'a Mach-O file, built for macOS. Only ELF and PE libraries can be read: use the Linux or Windows build.';
const COFF = `a COFF object file, which has yet to be linked. ${USE_SHARED}`;

/** Leading bytes in hex, and what a file that starts with them is. */
const SIGNATURES: readonly (readonly [RegExp, string])[] = [
  [/^213c(61726368|7468696e)3e0a/, `a static archive or an import library (.a or .lib). ${USE_SHARED}`],
  [/^(c[ef]faedfe|feedfac[ef]|cafebab[ef]0000000)/, MACH_O],
  [/^cafebabe/, 'a Java class file, which holds no machine code.'],
  [/^504b0304/, `a zip archive. ${UNPACK}`],
  [/^(1f8b|fd377a585a|377abcaf|526172211a|4d534346)/, `a compressed archive. ${UNPACK}`],
  [/^0061736d/, 'a WebAssembly module, which Node loads with WebAssembly.instantiate.'],
  [/^(4c01|6486)..00/, COFF],
];

function describeText(text: string): string {
  if (/\b(GROUP|INPUT|OUTPUT_FORMAT)\s*\(/.test(text)) {
    const target = /\b(?:GROUP|INPUT)\s*\(\s*([^\s()]+)/.exec(text)?.[1];
    return `a linker script, which is text. Load the library that it names${target ? `, ${target}` : ''}.`;
  }
  if (text.startsWith('version https://git-lfs'))
    return 'a Git LFS pointer. Run `git lfs pull` to fetch the real file.';
  return 'a text file. Pass the compiled library (.so or .dll), not its header or source.';
}

/** The error for a file that is neither ELF nor PE, saying what it seems to be. */
export function notALibrary(file: BinaryFile): LoadError {
  const start = file.bytes(0, Math.min(file.size, 1024));
  const leading = start.toString('hex', 0, 8);
  const isText = start.every((byte) => byte >= 32 || (byte >= 9 && byte <= 13));
  const description =
    SIGNATURES.find(([signature]) => signature.test(leading))?.[1] ??
    (isText ? describeText(start.toString()) : `neither ELF nor PE (its first bytes are ${leading}).`);
  return new LoadError(`${file.path} is not a library: it is ${description}`);
}
