// A library's bytes at the addresses that its file gives them, with what the file says about its code.
import { readBinary } from '../binary';
import { DT, STT, type ElfBinary } from '../binary/elf';
import { PT } from '../binary/elf-header';
import type { Segment } from '../binary/interfaces';
import type { PeBinary } from '../binary/pe';

export interface Region {
  readonly start: number;
  readonly bytes: Buffer;
  readonly isCode: boolean;
}

/** A function of another library. */
export interface Foreign {
  readonly library: string | undefined;
  readonly symbol: string | number;
}

export interface Image {
  readonly format: 'pe' | 'elf' | 'raw';
  /** The address of the library's start. */
  readonly base: number;
  readonly regions: readonly Region[];
  /** Functions by name, and in a DLL by ordinal too. */
  readonly exports: ReadonlyMap<string | number, number | Foreign>;
  /** What the loader stores at each of these addresses. */
  readonly slots: ReadonlyMap<number, number | Foreign>;
  /** What ebx holds when ELF code calls through its linkage table. */
  readonly linkageBase?: number;
}

const LARGEST_REGION = 256 << 20;
/** In bits a byte. Machine code has about 6.5, and packed or encrypted code nearly 8. */
const MOST_ENTROPY = 7.4;
const [GLOB_DAT, JUMP_SLOT] = [6, 7];

function isPacked(bytes: Buffer): boolean {
  const step = Math.ceil(bytes.length / 65536) | 1;
  const counts = new Uint32Array(256);
  let total = 0;
  for (let at = 0; at < bytes.length; at += step) {
    // Packers leave the rest of a section empty.
    if (bytes[at] !== 0 && ++total) counts[bytes[at]]++;
  }
  const entropy = counts.reduce((sum, count) => (count ? sum - (count / total) * Math.log2(count / total) : sum), 0);
  return entropy > MOST_ENTROPY;
}

function regionsOf({ file }: PeBinary | ElfBinary, segments: readonly Segment[], base: number): Region[] {
  let room = LARGEST_REGION;
  return segments.flatMap(({ address, offset, fileSize, executable }) => {
    if (fileSize === 0 || (room -= fileSize) < 0) return [];
    const bytes = file.bytes(offset, fileSize);
    return { start: base + address, bytes, isCode: executable && !isPacked(bytes) };
  });
}

function forwardedTo(text: string): Foreign {
  const dot = text.lastIndexOf('.');
  const symbol = text.slice(dot + 1);
  return { library: `${text.slice(0, dot)}.dll`, symbol: symbol[0] === '#' ? Number(symbol.slice(1)) : symbol };
}

function imageOfPe(binary: PeBinary): Image {
  const { imageBase: base, sections } = binary.header;
  const exports = new Map<string | number, number | Foreign>();
  for (const entry of binary.exportTable().filter(({ kind }) => kind === 'function')) {
    const target = entry.forwardedTo === undefined ? base + entry.address : forwardedTo(entry.forwardedTo);
    exports.set(entry.ordinal, target).set(entry.name ?? entry.ordinal, target);
  }
  const slots = new Map(binary.importTable().map((entry) => [base + entry.slot, entry]));
  return { format: 'pe', base, regions: regionsOf(binary, sections, base), exports, slots };
}

function imageOfElf(binary: ElfBinary): Image {
  const { file } = binary;
  const symbols = binary.symbols();
  // The address of an indirect function is that of the code which chooses it.
  const isOwn = ({ defined, type }: (typeof symbols)[number]): boolean => defined && type !== STT.GNU_IFUNC;
  const functions = symbols.filter((symbol) => symbol.exported && isOwn(symbol) && symbol.type !== STT.OBJECT);
  const slots = new Map<number, number | Foreign>();
  for (const [address, size] of [
    [binary.tag(DT.REL), binary.tag(DT.RELSZ) ?? 0],
    [binary.tag(DT.JMPREL), binary.tag(DT.PLTRELSZ) ?? 0],
  ] as const) {
    const table =
      address === undefined ? Buffer.alloc(0) : file.bytes(binary.offsetOf(address, size, 'relocations'), size);
    for (let at = 0; at + 8 <= table.length; at += 8) {
      const symbol = symbols[table.readUInt32LE(at + 4) >>> 8];
      if (!symbol || (table[at + 4] !== GLOB_DAT && table[at + 4] !== JUMP_SLOT)) continue;
      slots.set(table.readUInt32LE(at), isOwn(symbol) ? symbol.value : { library: undefined, symbol: symbol.name });
    }
  }
  const segments = binary.header.segments.filter(({ type }) => type === PT.LOAD);
  const exports = new Map(functions.map(({ name, value }) => [name, value]));
  const linkageBase = binary.tag(DT.PLTGOT);
  return { format: 'elf', base: 0, regions: regionsOf(binary, segments, 0), exports, slots, linkageBase };
}

/** Throws LoadError for a file that is malformed. */
export function imageOfFile(path: string): Image {
  const binary = readBinary(path);
  return binary.format === 'pe' ? imageOfPe(binary) : imageOfElf(binary);
}

export function imageOfCode(code: Uint8Array): Image {
  // Away from zero, so that no small number looks like an address in it.
  const base = 0x70000000;
  const regions = [{ start: base, bytes: Buffer.from(code), isCode: true }];
  return { format: 'raw', base, regions, exports: new Map(), slots: new Map() };
}

export function regionAt({ regions }: Image, address: number): Region | undefined {
  return regions.find(({ start, bytes }) => address >= start && address < start + bytes.length);
}

export function readUnsigned(image: Image, address: number, size: number): number | undefined {
  const region = regionAt(image, address);
  const fits = region !== undefined && address + size <= region.start + region.bytes.length;
  return fits ? region.bytes.readUIntLE(address - region.start, size) : undefined;
}
