// Finds the compiler behind a file, from the marks that compilers and linkers leave. Some marks prove it, and others
// only make it likely.
import { undecorate } from '../abi/decoration';
import type { ToolchainName } from '../abi/toolchains';
import { LoadError } from '../errors';
import type { OtherCompiler } from '../types/ctype';
import type { ElfBinary } from './elf';
import { PT } from './elf-header';
import type { BinaryFile } from './file-reader';
import { readBinary } from './index';
import type { Segment } from './interfaces';
import type { PeBinary } from './pe';
import type { PeHeader } from './pe-header';
import { DosHeader } from './pe-structures';

/** What a DLL's file shows of how it was compiled. */
export interface Provenance {
  readonly toolchain: 'msvc' | OtherCompiler;
  /** Most of its functions have a convention that only this toolchain has. */
  readonly hasOwnConvention?: boolean;
  /** The likely size of `time_t`, if that is not Microsoft's. */
  readonly timeSize?: number;
}

/** Run-time libraries put their banners near the start or the end of a section. */
const SEARCHED_BYTES = 1 << 18;
const SEARCHED_PARTS = 16;
const SEARCHED_HEADER_BYTES = 1024;

/** As in `FPC 3.2.2 [2021/05/15] for i386 - Win32`. */
const FREE_PASCAL_BANNER = /FPC \d+\.\d+\.\d+.{0,40} for /;
const MINGW_BANNER = /Mingw-w64 runtime|Mingw runtime/;
const GCC_BANNER = /GCC: \(/;
/** The start-up code of Borland's C++ jumps over these bytes, which are for the debugger. */
const BORLAND_CPP_HOOK = 'fb:C++HOOK';
const BORLAND_CPP_BANNER = /Borland C\+\+ - Copyright/;
/** The DOS program at the start of a file from any of Borland's linkers begins with this. Packers leave it. */
const BORLAND_STUB = 'MZP';
/** Wine's DLLs have this in place of that program. MinGW builds them, but to be called as Microsoft's are. */
const WINE_STUB = /Wine (builtin|placeholder) DLL/;
/** The versions that GNU ld has stated: that of binutils, or 2.56. Microsoft's went from 2.50 to 2.60. */
const GNU_LINKER_VERSION = /^2\.([1-4]\d|56)$/;
/** The functions of Microsoft's run-time for a `time_t` of 64 bits, such as `_time64` and `_localtime64_s`. */
const WIDE_TIME_FUNCTION = /^_\w*(time|stat|findfirst)64/;
const GCC_OR_CLANG_BANNER = /GCC: \(|clang version/;
/** What the start-up code of gcc and clang imports. */
const START_UP_IMPORTS: readonly unknown[] = ['__gmon_start__', '__cxa_finalize'];

function startOf(file: BinaryFile, { offset, fileSize }: Segment): string {
  return file.latin1(offset, Math.min(fileSize, SEARCHED_BYTES));
}

function endOf(file: BinaryFile, { offset, fileSize }: Segment): string {
  const size = Math.min(fileSize, SEARCHED_BYTES);
  return file.latin1(offset + fileSize - size, size);
}

/** Whether any of the parts that hold data has the banner. */
function mentions(file: BinaryFile, parts: readonly Segment[], banner: RegExp): boolean {
  return parts
    .filter(({ executable, fileSize }) => !executable && fileSize > 0)
    .slice(0, SEARCHED_PARTS)
    .some(
      (part) => banner.test(startOf(file, part)) || (part.fileSize > SEARCHED_BYTES && banner.test(endOf(file, part))),
    );
}

function toolchainOfElf(binary: ElfBinary): ToolchainName | undefined {
  const { file, header } = binary;
  const writable = header.segments.filter(({ type, writable }) => type === PT.LOAD && writable);
  if (mentions(file, writable, FREE_PASCAL_BANNER)) return 'fpc';
  if (binary.os === 'freebsd' || binary.os === 'openbsd') return 'freebsd';

  // gcc and clang sign the .comment section, which lies near the end; stripping it leaves their start-up imports.
  const tailSize = Math.min(file.size, SEARCHED_BYTES);
  if (GCC_OR_CLANG_BANNER.test(file.latin1(file.size - tailSize, tailSize))) return 'gcc';
  if (binary.imports().some(({ symbol }) => START_UP_IMPORTS.includes(symbol))) return 'gcc';
  return undefined;
}

/** What comes before the PE header: a DOS program, and from Microsoft's linker a record that ends in `Rich`. */
function stubOf({ file, headersSize }: PeHeader): string {
  return file.latin1(0, Math.min(headersSize, DosHeader.at(file, 0).e_lfanew, SEARCHED_HEADER_BYTES));
}

/** Resources are left out, since they may hold a whole program from another compiler. */
function hasBanner({ file, sections }: PeHeader, banner: RegExp): boolean {
  const own = sections.filter(({ name }) => name !== '.rsrc');
  return mentions(file, own, banner);
}

function hasSection({ sections }: PeHeader, ...names: string[]): boolean {
  return sections.some(({ name }) => names.includes(name));
}

/** Tells C++ from Delphi, in a file that one of Borland's linkers wrote. */
function isBorlandCpp(header: PeHeader): boolean {
  // Delphi's linker always states 2.25, as that of C++ did until C++Builder.
  if (header.linkerVersion !== '2.25') return true;
  const code = header.sections.find(({ executable, fileSize }) => executable && fileSize > 0);
  const hasHook = code !== undefined && startOf(header.file, code).includes(BORLAND_CPP_HOOK);
  return hasHook || hasBanner(header, BORLAND_CPP_BANNER);
}

/** The compiler whose marks a PE file has. */
function provenToolchain(header: PeHeader): Provenance['toolchain'] | undefined {
  const stub = stubOf(header);
  if (stub.includes('Rich') || WINE_STUB.test(stub)) return 'msvc';
  if (stub.startsWith(BORLAND_STUB)) {
    if (!isBorlandCpp(header)) return 'delphi';
    // The 64-bit C++Builder is clang, with rules that are not known here.
    return header.arch === 'ia32' ? 'borland' : undefined;
  }

  if (hasBanner(header, FREE_PASCAL_BANNER)) return 'fpc';
  if (hasSection(header, 'AUTO', 'DGROUP', 'BEGTEXT')) return 'watcom';
  if (hasBanner(header, MINGW_BANNER)) return 'mingw';
  // Microsoft's linker and lld may have taken in a few objects from gcc.
  const isFromGnuLd = header.linkerVersion.startsWith('2.');
  return isFromGnuLd && (hasSection(header, '.eh_fram') || hasBanner(header, GCC_BANNER)) ? 'mingw' : undefined;
}

/** The compiler that usually goes with a PE file's linker. */
function likelyToolchain(header: PeHeader): ToolchainName | undefined {
  const { linkerVersion } = header;
  if (hasSection(header, 'CODE', '.itext')) return 'delphi';
  if (linkerVersion === '2.25' && !hasSection(header, '.CRT')) return 'delphi';
  if (GNU_LINKER_VERSION.test(linkerVersion)) return 'mingw';
  return Number.parseFloat(linkerVersion) > 3 ? 'msvc' : undefined;
}

/** The compiler that the file's contents point to, if they point to any. */
export function guessToolchain(binary: ElfBinary | PeBinary): ToolchainName | undefined {
  if (binary.format === 'elf') return toolchainOfElf(binary);
  return provenToolchain(binary.header) ?? likelyToolchain(binary.header);
}

/** Whether most of a Watcom DLL's functions have the names that show its convention with registers. */
function usesWatcomRegisters(binary: PeBinary): boolean {
  const names = binary.exports().flatMap(({ name, kind }) => (kind === 'function' && name ? name : []));
  // Its C++ names, such as `W?f$n(i)i`, say nothing either way.
  const cNames = names.filter((name) => !name.startsWith('W?'));
  const marked = cNames.filter((name) => undecorate(name)[0]?.convention === 'watcom');
  return marked.length > cNames.length / 2;
}

/** With the system's msvcrt.dll, MinGW has a `time_t` of 32 bits unless it is told otherwise. */
function hasNarrowTime(binary: PeBinary): boolean {
  const imports = binary.importTable().filter(({ library }) => library.toLowerCase() === 'msvcrt.dll');
  return imports.length > 0 && !imports.some(({ symbol }) => WIDE_TIME_FUNCTION.test(String(symbol)));
}

function provenanceOfDll(binary: PeBinary): Provenance | undefined {
  const toolchain = provenToolchain(binary.header);
  if (toolchain === undefined) return undefined;
  if (binary.arch !== 'ia32') return { toolchain };

  const hasOwnConvention = toolchain === 'watcom' && usesWatcomRegisters(binary);
  const isTimeNarrow = toolchain === 'mingw' ? hasNarrowTime(binary) : toolchain === 'watcom';
  return { toolchain, hasOwnConvention, timeSize: isTimeNarrow ? 4 : undefined };
}

/** What a file proves of how it was compiled, if it is a DLL. A file that cannot be read proves nothing. */
export function provenanceOf(path: string): Provenance | undefined {
  try {
    const binary = readBinary(path);
    return binary.format === 'pe' ? provenanceOfDll(binary) : undefined;
  } catch (error) {
    if (error instanceof LoadError) return undefined;
    throw error;
  }
}

/**
 * Delphi's run-time describes its own types in the code section: a byte for the kind of type, and then the type's name
 * with its length in front. `string` is of kind 18 in the versions where it is wide, and of kind 10 in earlier ones.
 */
const WIDE_STRING_INFO = '\x12\x06string';
const NARROW_STRING_INFOS = ['\x0a\x06String', '\x0a\x06string'];

/** Whether `string` is UTF-16 in a library that Delphi compiled, if the library shows that. */
function hasWideStrings({ file, sections }: PeHeader): boolean | undefined {
  const code = sections.find(({ executable, fileSize }) => executable && fileSize > 0);
  if (code === undefined) return undefined;

  const text = startOf(file, code);
  if (text.includes(WIDE_STRING_INFO)) return true;
  // Only the versions with narrow strings call their code section CODE.
  if (NARROW_STRING_INFOS.some((info) => text.includes(info)) || code.name === 'CODE') return false;
  return undefined;
}

/** Which Pascal compiler built a file, if any did, and for Delphi whether its `string` is wide. */
export function pascalOrigin(path: string): { compiler?: 'delphi' | 'fpc'; unicode?: boolean } {
  const binary = readBinary(path);
  const compiler = guessToolchain(binary);
  if (compiler === 'delphi' && binary.format === 'pe') return { compiler, unicode: hasWideStrings(binary.header) };
  return compiler === 'fpc' ? { compiler } : {};
}
