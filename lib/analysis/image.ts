// A library's bytes at the addresses that its file gives them, with what the file says about its code.
import { readBinary } from '../binary';
import { DT, STT, type ElfBinary, type ElfSymbol } from '../binary/elf';
import { PT } from '../binary/elf-header';
import { ELF32, R_386 } from '../binary/elf-structures';
import type { Segment } from '../binary/interfaces';
import { parseForwarder, type PeBinary } from '../binary/pe';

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

/** The most of a file that is read. Segments beyond that are left out. */
const MOST_BYTES = 256 << 20;
/** In bits a byte. Machine code has about 6.5, and packed or encrypted code nearly 8. */
const MOST_ENTROPY = 7.4;
const MOST_SAMPLES = 65536;

function isPacked(bytes: Buffer): boolean {
  // An odd step does not keep hitting the same byte of aligned words.
  const step = Math.ceil(bytes.length / MOST_SAMPLES) | 1;
  const counts = new Uint32Array(256);
  let total = 0;
  for (let at = 0; at < bytes.length; at += step) {
    // Packers leave the rest of a section empty, so zeros do not count.
    if (bytes[at] === 0) continue;
    counts[bytes[at]]++;
    total++;
  }

  let entropy = 0;
  for (const count of counts) {
    if (count > 0) entropy -= (count / total) * Math.log2(count / total);
  }
  return entropy > MOST_ENTROPY;
}

function regionsOf({ file }: PeBinary | ElfBinary, segments: readonly Segment[], base: number): Region[] {
  const regions: Region[] = [];
  let total = 0;
  for (const { address, offset, fileSize, executable } of segments) {
    total += fileSize;
    if (total > MOST_BYTES) break;
    if (fileSize === 0) continue;

    const bytes = file.bytes(offset, fileSize);
    regions.push({ start: base + address, bytes, isCode: executable && !isPacked(bytes) });
  }
  return regions;
}

/** Whether a DLL's code is compressed or encrypted in its file. */
export function isPackedDll(binary: PeBinary): boolean {
  if (binary.startsInUnpacker) return true;
  const { firstSection: code, file } = binary;
  return (
    code !== undefined && code.executable && isPacked(file.bytes(code.offset, Math.min(code.fileSize, MOST_BYTES)))
  );
}

function imageOfPe(binary: PeBinary): Image {
  const { imageBase: base, sections } = binary.header;
  const exports = new Map<string | number, number | Foreign>();
  for (const entry of binary.exportTable().filter(({ kind }) => kind === 'function')) {
    const target = entry.forwardedTo === undefined ? base + entry.address : parseForwarder(entry.forwardedTo);
    exports.set(entry.ordinal, target);
    if (entry.name !== undefined) exports.set(entry.name, target);
  }

  const slots = new Map(binary.importTable().map((entry) => [base + entry.slot, entry]));
  return { format: 'pe', base, regions: regionsOf(binary, sections, base), exports, slots };
}

/**
 * Whether a symbol's value is the address of the thing itself. An indirect function's is that of the code that picks
 * it.
 */
function hasOwnAddress({ defined, type }: ElfSymbol): boolean {
  return defined && type !== STT.GNU_IFUNC;
}

/** What the loader stores in each slot of the global offset table. */
function slotsOfElf(binary: ElfBinary, symbols: readonly ElfSymbol[]): Map<number, number | Foreign> {
  const { Rel } = ELF32;
  const tables = [
    { address: binary.tag(DT.REL), size: binary.tag(DT.RELSZ) ?? 0 },
    { address: binary.tag(DT.JMPREL), size: binary.tag(DT.PLTRELSZ) ?? 0 },
  ];

  const slots = new Map<number, number | Foreign>();
  for (const { address, size } of tables) {
    if (address === undefined) continue;
    const table = binary.offsetOf(address, size, 'relocations');
    for (let index = 0; index < Math.floor(size / Rel.size); index++) {
      const { r_offset, r_info } = Rel.at(binary.file, table, index);
      const symbol = symbols[r_info >>> 8];
      const type = r_info & 0xff;
      if (!symbol || (type !== R_386.GLOB_DAT && type !== R_386.JMP_SLOT)) continue;
      slots.set(r_offset, hasOwnAddress(symbol) ? symbol.value : { library: undefined, symbol: symbol.name });
    }
  }
  return slots;
}

function imageOfElf(binary: ElfBinary): Image {
  const symbols = binary.symbols();
  const functions = symbols.filter((symbol) => symbol.exported && hasOwnAddress(symbol) && symbol.type !== STT.OBJECT);
  const exports = new Map(functions.map(({ name, value }) => [name, value]));
  const slots = slotsOfElf(binary, symbols);

  const segments = binary.header.segments.filter(({ type }) => type === PT.LOAD);
  const regions = regionsOf(binary, segments, 0);
  return { format: 'elf', base: 0, regions, exports, slots, linkageBase: binary.tag(DT.PLTGOT) };
}

/** Throws LoadError for a file that is malformed. */
export function imageOfFile(path: string): Image {
  const binary = readBinary(path);
  return binary.format === 'pe' ? imageOfPe(binary) : imageOfElf(binary);
}

/** The image of bare machine code, which came from no file. */
export function imageOfCode(code: Uint8Array): Image {
  // Away from zero, so that no small number looks like an address in it.
  const base = 0x70000000;
  const regions = [{ start: base, bytes: Buffer.from(code), isCode: true }];
  return { format: 'raw', base, regions, exports: new Map(), slots: new Map() };
}

export function regionAt({ regions }: Image, address: number): Region | undefined {
  return regions.find(({ start, bytes }) => address >= start && address < start + bytes.length);
}

/** Reads a little-endian number, or gives undefined if the image does not hold all of its bytes. */
export function readUnsigned(image: Image, address: number, size: number): number | undefined {
  const region = regionAt(image, address);
  const fits = region !== undefined && address + size <= region.start + region.bytes.length;
  return fits ? region.bytes.readUIntLE(address - region.start, size) : undefined;
}
