import { LoadError } from '../errors';
import type { BinaryFile } from './file-reader';
import type { Identity, Segment } from './interfaces';

/** Indexes of the data directories. */
export const DIRECTORY = {
  EXPORTS: 0,
  IMPORTS: 1,
  RESOURCES: 2,
  RELOCATIONS: 5,
  TLS: 9,
  DELAY_IMPORTS: 13,
  CLR: 14,
} as const;

const MACHINES: Readonly<Record<number, string>> = { 0x14c: 'ia32', 0x8664: 'x64', 0xaa64: 'arm64', 0x1c4: 'arm' };
const WORD_SIZES: Readonly<Record<number, number>> = { 0x10b: 4, 0x20b: 8 };
const PE_SIGNATURE = 0x4550;
const NE_SIGNATURE = 0x454e;
const RELOCATIONS_STRIPPED = 1;
const IS_DLL = 0x2000;
const NX_COMPATIBLE = 0x100;
const CLR_IL_ONLY = 1;
const SECTION_HEADER_SIZE = 40;
const MOST_SECTIONS = 1024;

export interface PeSection extends Segment {
  readonly name: string;
}

export interface PeDirectory {
  readonly address: number;
  readonly size: number;
}

export interface PeHeader extends Identity {
  readonly format: 'pe';
  readonly file: BinaryFile;
  readonly wordSize: number;
  readonly linkerVersion: string;
  readonly entry: number;
  readonly imageBase: number;
  readonly imageSize: number;
  readonly headersSize: number;
  /** It can run at another address than `imageBase`. */
  readonly movable: boolean;
  /** Its linker has marked it as running no data as code (NX-compatible). */
  readonly runsNoData: boolean;
  readonly sections: readonly PeSection[];
  /** Indexed by DIRECTORY; missing where the file has none. */
  readonly directories: readonly (PeDirectory | undefined)[];
}

function readSection(file: BinaryFile, at: number): PeSection {
  const name = file.bytes(at, 8).toString('latin1').replace(/\0.*/s, '');
  const [virtualSize, address, rawSize, offset] = [8, 12, 16, 20].map((field) => file.u32(at + field));
  const flags = file.u32(at + 36);
  // Watcom's and old Borland linkers leave the virtual size at 0, and give uninitialised data a size but no offset.
  const memorySize = virtualSize || rawSize;
  const fileSize = offset === 0 ? 0 : Math.min(rawSize, memorySize);
  if (fileSize > 0) file.need(offset, fileSize, `its section ${JSON.stringify(name)}`);
  return {
    name,
    address,
    memorySize,
    offset,
    fileSize,
    writable: flags >>> 31 === 1,
    executable: (flags & 0x20000020) !== 0,
  };
}

/** Where in the file `length` bytes at a relative address are. */
export function offsetOf(header: PeHeader, address: number, length: number, what: string): number {
  for (const section of header.sections) {
    const into = address - section.address;
    if (into >= 0 && into + length <= section.fileSize) return section.offset + into;
  }
  if (address >= 0 && address + length <= header.headersSize) return address;
  throw header.file.malformed(`its ${what} lies outside its sections`);
}

function findSignature(file: BinaryFile): number {
  file.need(0, 64, 'its DOS header');
  const at = file.u32(60);
  file.need(at, 24, 'its PE header');
  if (file.u32(at) === PE_SIGNATURE) return at;
  throw new LoadError(
    file.u16(at) === NE_SIGNATURE
      ? `${file.path} is a 16-bit Windows (NE) file, which cannot be called. Ask its vendor for a 32-bit build.`
      : `${file.path} is not a library: it is a DOS program, or a Windows file whose PE header is damaged.`,
  );
}

function refuseManagedCode(header: PeHeader): void {
  const { file, directories } = header;
  const clr = directories[DIRECTORY.CLR];
  if (clr === undefined || directories[DIRECTORY.EXPORTS] !== undefined) return;
  if ((file.u32(offsetOf(header, clr.address, 20, '.NET header') + 16) & CLR_IL_ONLY) === 0) return;
  throw new LoadError(
    `${file.path} is a .NET assembly: it exports no machine code. ` +
      'Load the native DLL that it wraps, if there is one, or call it through a .NET host.',
  );
}

export function readPeHeader(file: BinaryFile): PeHeader {
  const coff = findSignature(file) + 4;
  const optional = coff + 20;
  const [machine, sectionCount, optionalSize, flags] = [0, 2, 16, 18].map((field) => file.u16(coff + field));
  const sectionTable = optional + optionalSize;
  if (sectionCount > MOST_SECTIONS) throw file.malformed(`it claims ${sectionCount} sections`);
  file.need(sectionTable, sectionCount * SECTION_HEADER_SIZE, 'its section table');

  const wordSize = WORD_SIZES[file.u16(optional)];
  if (wordSize === undefined) throw file.malformed('its header says neither PE32 nor PE32+');
  const arch = MACHINES[machine] ?? `machine 0x${machine.toString(16)}`;
  if (arch === (wordSize === 4 ? 'x64' : 'ia32')) throw file.malformed('its header mixes 32-bit and 64-bit');
  const directoryTable = optional + 80 + 4 * wordSize;
  if (directoryTable > sectionTable) throw file.malformed('its optional header is too short');
  const directoryCount = Math.min(file.u32(directoryTable - 4), (sectionTable - directoryTable) >> 3, 16);

  const header: PeHeader = {
    format: 'pe',
    arch,
    os: 'win32',
    kind: flags & IS_DLL ? 'library' : 'executable',
    file,
    wordSize,
    linkerVersion: `${file.u8(optional + 2)}.${file.u8(optional + 3)}`,
    entry: file.u32(optional + 16),
    imageBase: file.unsigned(optional + 32 - wordSize, wordSize),
    imageSize: file.u32(optional + 56),
    headersSize: Math.min(file.u32(optional + 60), file.size),
    movable: (flags & RELOCATIONS_STRIPPED) === 0,
    runsNoData: (file.u16(optional + 70) & NX_COMPATIBLE) !== 0,
    sections: Array.from({ length: sectionCount }, (_, n) => readSection(file, sectionTable + n * SECTION_HEADER_SIZE)),
    directories: Array.from({ length: directoryCount }, (_, index) => {
      const address = file.u32(directoryTable + index * 8);
      return address === 0 ? undefined : { address, size: file.u32(directoryTable + index * 8 + 4) };
    }),
  };
  refuseManagedCode(header);
  return header;
}
