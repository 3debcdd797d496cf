import type { Os } from '../abi/toolchains';
import type { BinaryFile } from './file-reader';
import type { Identity, Segment } from './interfaces';

export const PT = {
  LOAD: 1,
  DYNAMIC: 2,
  INTERP: 3,
  NOTE: 4,
  PHDR: 6,
  TLS: 7,
  GNU_EH_FRAME: 0x6474e550,
  GNU_STACK: 0x6474e551,
  GNU_RELRO: 0x6474e552,
} as const;

const DT_FLAGS_1 = 0x6ffffffb;
const DF_1_PIE = 0x08000000;
const MOST_DYNAMIC_ENTRIES = 4096;

/** By e_machine: the name for a 32-bit file and for a 64-bit one. */
const MACHINES: Readonly<Record<number, readonly [string, string]>> = {
  3: ['ia32', 'unknown'],
  8: ['mips', 'mips64'],
  20: ['ppc', 'ppc'],
  21: ['ppc64', 'ppc64'],
  22: ['s390', 's390x'],
  40: ['arm', 'arm'],
  62: ['x32', 'x64'],
  183: ['arm64', 'arm64'],
  243: ['riscv32', 'riscv64'],
  258: ['loong32', 'loong64'],
};
const OS_BY_ABI: Readonly<Record<number, Os>> = { 2: 'netbsd', 9: 'freebsd', 12: 'openbsd' };
const OS_BY_NOTE: readonly Os[] = ['freebsd', 'netbsd', 'openbsd'];

export interface ElfSegment extends Segment {
  readonly type: number;
  readonly align: number;
}

export interface ElfHeader extends Identity {
  readonly format: 'elf';
  readonly file: BinaryFile;
  readonly wordSize: number;
  readonly entry: number;
  readonly segments: readonly ElfSegment[];
}

function readSegment(file: BinaryFile, at: number, wordSize: number): ElfSegment {
  // The 64-bit form moves the flags from the seventh field to the second, and widens the rest.
  const field = (index: number): number => file.unsigned(at + index * wordSize, wordSize);
  const flags = file.u32(at + (wordSize === 4 ? 24 : 4));
  return {
    type: file.u32(at),
    offset: field(1),
    address: field(2),
    fileSize: field(4),
    memorySize: field(5),
    align: field(wordSize === 4 ? 7 : 6),
    writable: (flags & 2) !== 0,
    executable: (flags & 1) !== 0,
  };
}

function readSegments(file: BinaryFile, wordSize: number): ElfSegment[] {
  const table = file.unsigned(24 + wordSize, wordSize);
  const entrySize = file.u16(30 + 3 * wordSize);
  const count = file.u16(32 + 3 * wordSize);
  if (count > 0 && entrySize !== (wordSize === 4 ? 32 : 56))
    throw file.malformed('its program headers have a wrong size');
  file.need(table, count * entrySize, 'its program headers');

  const segments = Array.from({ length: count }, (_, index) => readSegment(file, table + index * entrySize, wordSize));
  for (const { type, offset, fileSize, memorySize } of segments) {
    if ((type === PT.LOAD || type === PT.DYNAMIC) && fileSize > 0) file.need(offset, fileSize, 'a segment');
    if (type === PT.LOAD && fileSize > memorySize) throw file.malformed('a segment is larger than its place in memory');
  }
  return segments;
}

/** The tags and values of the dynamic section. */
export function readDynamic(header: Pick<ElfHeader, 'file' | 'wordSize' | 'segments'>): [number, number][] {
  const { file, wordSize, segments } = header;
  const segment = segments.find(({ type }) => type === PT.DYNAMIC);
  const entries: [number, number][] = [];
  for (let at = 0; segment && at + 2 * wordSize <= segment.fileSize; at += 2 * wordSize) {
    const tag = file.unsigned(segment.offset + at, wordSize);
    if (tag === 0) break;
    if (entries.length === MOST_DYNAMIC_ENTRIES) throw file.malformed('its dynamic section has no end');
    entries.push([tag, file.unsigned(segment.offset + at + wordSize, wordSize)]);
  }
  return entries;
}

/** NetBSD and OpenBSD leave the ABI byte at 0 and put their name in a note. */
function osOf(file: BinaryFile, segments: readonly ElfSegment[]): Os {
  const owners = segments
    .filter(({ type, offset, fileSize }) => type === PT.NOTE && fileSize >= 20 && offset + 20 <= file.size)
    .map(({ offset }) =>
      file
        .bytes(offset + 12, 8)
        .toString('latin1')
        .toLowerCase(),
    );
  return OS_BY_ABI[file.u8(7)] ?? OS_BY_NOTE.find((os) => owners.some((owner) => owner.startsWith(os))) ?? 'linux';
}

function kindOf(file: BinaryFile, wordSize: number, segments: readonly ElfSegment[]): Identity['kind'] {
  const type = file.u16(16);
  if (type === 1) return 'object';
  if (type !== 2 && type !== 3) throw file.malformed(type === 4 ? 'it is a core dump' : `its ELF type is ${type}`);
  if (!segments.some((segment) => segment.type === PT.LOAD)) throw file.malformed('it has no segment to load');
  // An interpreter does not make it a program: glibc has one too.
  const isPie = readDynamic({ file, wordSize, segments }).some(
    ([tag, value]) => tag === DT_FLAGS_1 && value & DF_1_PIE,
  );
  return type === 2 || isPie ? 'executable' : 'library';
}

export function readElfHeader(file: BinaryFile): ElfHeader {
  file.need(0, 52, 'its ELF header');
  const [fileClass, byteOrder] = [file.u8(4), file.u8(5)];
  if (fileClass !== 1 && fileClass !== 2) throw file.malformed('its header says neither 32-bit nor 64-bit');
  if (byteOrder !== 1 && byteOrder !== 2) throw file.malformed('its header gives no byte order');
  const wordSize = fileClass * 4;
  file.need(0, 40 + 3 * wordSize, 'its ELF header');
  file.bigEndian = byteOrder === 2;

  const machine = file.u16(18);
  const segments = readSegments(file, wordSize);
  return {
    format: 'elf',
    arch: MACHINES[machine]?.[fileClass - 1] ?? `machine ${machine}`,
    os: osOf(file, segments),
    kind: kindOf(file, wordSize, segments),
    file,
    wordSize,
    entry: file.unsigned(24, wordSize),
    segments,
  };
}
