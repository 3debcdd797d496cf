// Writes tiny shared objects, through which callconv has a say in what a system's loader links.
import { DT, STT } from './elf';
import { PT } from './elf-header';

/** Only an i386 file can have jumps, or be a program. */
export interface TinyElf {
  /** The first 24 bytes of a file whose word size, OS and processor this file is to share. Default: i386 Linux. */
  readonly like?: Uint8Array;
  readonly needs: readonly string[];
  /** The folders to look for those in, joined by colons. */
  readonly runPath?: string;
  /** Functions to export, each of which jumps to a fixed address. */
  readonly jumps?: ReadonlyMap<string, number>;
  /** Symbols that stand for an address itself. glibc before 2.28 adds the library's base to them. */
  readonly absolutes?: ReadonlyMap<string, number>;
  /** Makes it a program, whose entry point jumps to `exit` with the address of the function `wanted` in eax. */
  readonly program?: { readonly wanted: string; readonly exit: number; readonly interpreter: string };
}

const PROGRAM_HEADERS = 5;
const SHARED_OBJECT = 3;
const R_386_32 = 1;
const SHN_ABS = 0xfff1;
const GLOBAL_FUNCTION = 0x10 | STT.FUNC;
const [READ_ONLY, READ_WRITE, EVERY_RIGHT] = [4, 6, 7];

const dwords = (...values: number[]): number[] => [...new Uint8Array(Uint32Array.from(values).buffer)];
const jumpTo = (address: number): number[] => [0x68, ...dwords(address), 0xc3]; // push address; ret

/** 32-bit, little-endian, version 1; a shared object for i386. */
const I386_LINUX = Uint8Array.from(dwords(0x464c457f, 0x010101, 0, 0, 3 | (3 << 16), 1));

/** The file is one segment, so that offsets and addresses are the same. */
export function writeTinyElf(contents: TinyElf): Uint8Array {
  const { like = I386_LINUX, needs, runPath, jumps = new Map(), absolutes = new Map(), program } = contents;
  const wide = like[4] === 2;
  const [headerSize, programHeaderSize, symbolSize] = wide ? [64, 56, 24] : [52, 32, 16];
  const words = (...values: number[]): number[] =>
    values.flatMap((value) => (wide ? dwords(value, value / 2 ** 32) : dwords(value)));

  const file = new Array<number>(headerSize + PROGRAM_HEADERS * programHeaderSize).fill(0);
  const append = (bytes: Iterable<number>): number => {
    const start = file.length;
    for (const byte of bytes) file.push(byte);
    while (file.length % (wide ? 8 : 4) !== 0) file.push(0);
    return start;
  };

  const strings = append([0]);
  const name = (text: string): number => append(Buffer.from(`${text}\0`)) - strings;
  const libraries = [
    ...needs.flatMap((text) => [DT.NEEDED, name(text)]),
    ...(runPath ? [DT.RUNPATH, name(runPath)] : []),
  ];
  const [wanted, interpreter] = [name(program?.wanted ?? ''), strings + name(program?.interpreter ?? '')];
  const names = [...jumps.keys()].map(name);
  const kind = GLOBAL_FUNCTION | (SHN_ABS << 16);
  const fixed = [...absolutes].map(([text, value]) =>
    wide ? [...dwords(name(text), kind), ...words(value, 0)] : dwords(name(text), value, 0, kind),
  );
  const stringsSize = file.length - strings;

  const entry = program ? append([0xb8, ...dwords(0), ...jumpTo(program.exit)]) : 0; // mov eax, wanted
  const relocations = append(program ? dwords(entry + 1, (1 << 8) | R_386_32) : []);
  const defined = [...jumps.values()].map((target, n) =>
    dwords(names[n], append(jumpTo(target)), 6, GLOBAL_FUNCTION | (1 << 16)),
  );
  const imported = program ? [dwords(wanted, 0, 0, GLOBAL_FUNCTION)] : [];
  const symbols = [new Array<number>(symbolSize).fill(0), ...imported, ...defined, ...fixed];
  const symbolTable = append(symbols.flat());
  // One bucket, whose chain runs through every symbol from the last to the first.
  const hash = append(dwords(1, symbols.length, symbols.length - 1, ...symbols.map((_, n) => Math.max(n - 1, 0))));

  const dynamic = append([
    ...words(...libraries, DT.HASH, hash, DT.STRTAB, strings, DT.STRSZ, stringsSize),
    ...words(DT.SYMTAB, symbolTable, DT.SYMENT, symbolSize),
    ...(program ? words(DT.REL, relocations, DT.RELSZ, 8, DT.RELENT, 8) : []),
    ...words(0, 0),
  ]);

  function segment(type: number, start: number, size: number, rights: number): number[] {
    const [place, alignment] = [words(start, start, start, size, size), words(type === PT.LOAD ? 4096 : 4)];
    return wide
      ? [...dwords(type, rights), ...place, ...alignment]
      : [...dwords(type), ...place, ...dwords(rights), ...alignment];
  }
  const bytes = Uint8Array.from(file);
  bytes.set([
    ...like.subarray(0, 16),
    ...[SHARED_OBJECT, 0, ...like.subarray(18)],
    ...words(entry, headerSize, 0),
    ...dwords(0, headerSize | (programHeaderSize << 16), PROGRAM_HEADERS, 0),
    ...segment(PT.PHDR, headerSize, PROGRAM_HEADERS * programHeaderSize, READ_ONLY),
    ...segment(program ? PT.INTERP : 0, interpreter, (program?.interpreter.length ?? 0) + 1, READ_ONLY),
    // A file with no code must load from a folder that is mounted noexec.
    ...segment(PT.LOAD, 0, file.length, program || jumps.size > 0 ? EVERY_RIGHT : READ_WRITE),
    ...segment(PT.DYNAMIC, dynamic, file.length - dynamic, READ_WRITE),
    // Without this, the loader would make the stack executable.
    ...segment(PT.GNU_STACK, 0, 0, READ_WRITE),
  ]);
  return bytes;
}
