// Guesses at the compiler behind a file, from the marks that compilers and linkers leave.
import type { ToolchainName } from '../abi/toolchains';
import { readBinary } from './index';
import type { ElfBinary } from './elf';
import { PT } from './elf-header';
import type { BinaryFile } from './file-reader';
import type { PeBinary } from './pe';
import type { Segment } from './interfaces';

/** Run-time libraries put their banners near the start of a section, or in a small one. */
const SEARCHED_BYTES = 1 << 18;
const SEARCHED_PARTS = 16;
const FREE_PASCAL_BANNER = /FPC \d+\.\d+\.\d+.{0,40} for /;

function mentions(file: BinaryFile, parts: readonly Segment[], pattern: RegExp): boolean {
  return parts
    .filter(({ executable, fileSize }) => !executable && fileSize > 0)
    .slice(0, SEARCHED_PARTS)
    .some(({ offset, fileSize }) =>
      pattern.test(file.bytes(offset, Math.min(fileSize, SEARCHED_BYTES)).toString('latin1')),
    );
}

function toolchainOfElf(binary: ElfBinary): ToolchainName | undefined {
  const { file, header } = binary;
  const writable = header.segments.filter(({ type, writable }) => type === PT.LOAD && writable);
  if (mentions(file, writable, FREE_PASCAL_BANNER)) return 'fpc';
  if (binary.os === 'freebsd' || binary.os === 'openbsd') return 'freebsd';
  // gcc and clang sign the .comment section, which lies near the end; stripping it leaves their start-up imports.
  const tail = Math.min(file.size, SEARCHED_BYTES);
  if (/GCC: \(|clang version/.test(file.bytes(file.size - tail, tail).toString('latin1'))) return 'gcc';
  return binary.imports().some(({ symbol }) => symbol === '__gmon_start__' || symbol === '__cxa_finalize')
    ? 'gcc'
    : undefined;
}

function toolchainOfPe(binary: PeBinary): ToolchainName | undefined {
  const { file, sections, linkerVersion, headersSize } = binary.header;
  const has = (...names: string[]): boolean => sections.some(({ name }) => names.includes(name));
  // Only Microsoft's linker writes this record between the DOS stub and the PE header.
  if (file.bytes(0, Math.min(headersSize, file.u32(60), 1024)).includes('Rich')) return 'msvc';
  if (mentions(file, sections, FREE_PASCAL_BANNER)) return 'fpc';
  if (has('AUTO', 'DGROUP', 'BEGTEXT')) return 'watcom';
  if (has('CODE', '.itext')) return 'delphi';
  if (has('.eh_fram') || mentions(file, sections, /Mingw-w64 runtime|GCC: \(/)) return 'mingw';
  // GNU ld states the version of binutils, and Delphi's linker always 2.25.
  if (linkerVersion.startsWith('2.')) return linkerVersion === '2.25' && !has('.CRT') ? 'delphi' : 'mingw';
  return Number.parseInt(linkerVersion) >= 6 ? 'msvc' : undefined;
}

/** The compiler that the file's contents point to, if they point to any. */
export function guessToolchain(binary: ElfBinary | PeBinary): ToolchainName | undefined {
  return binary.format === 'elf' ? toolchainOfElf(binary) : toolchainOfPe(binary);
}

/** Delphi's run-time describes its own types in the code section: `string` is of kind 18 once it is wide, and 10 before. */
export function pascalOrigin(path: string): { compiler?: 'delphi' | 'fpc'; unicode?: boolean } {
  const binary = readBinary(path);
  const compiler = guessToolchain(binary);
  if (compiler !== 'delphi' || binary.format !== 'pe') return compiler === 'fpc' ? { compiler } : {};
  const code = binary.header.sections.find(({ executable, fileSize }) => executable && fileSize > 0);
  const text = code ? binary.file.bytes(code.offset, Math.min(code.fileSize, SEARCHED_BYTES)).toString('latin1') : '';
  // Only versions from before the change call that section CODE.
  const isNarrow = text.includes('\x0a\x06String') || text.includes('\x0a\x06string') || code?.name === 'CODE';
  return { compiler, unicode: text.includes('\x12\x06string') ? true : isNarrow ? false : undefined };
}
