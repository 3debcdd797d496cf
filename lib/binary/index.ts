import { ElfBinary } from './elf';
import { readElfHeader, type ElfHeader } from './elf-header';
import { BinaryFile } from './file-reader';
import { PeBinary } from './pe';
import { readPeHeader, type PeHeader } from './pe-header';
import type { Identity } from './interfaces';
import { notALibrary } from './other-formats';

export type { Binary, Export, Format, Identity, Import } from './interfaces';

const ELF_MAGIC = 0x464c457f;
const DOS_MAGIC = 0x5a4d;

function readHeader(path: string): ElfHeader | PeHeader {
  const file = new BinaryFile(path);
  if (file.size >= 4 && file.u32(0) === ELF_MAGIC) {
    return readElfHeader(file);
  }
  if (file.size >= 2 && file.u16(0) === DOS_MAGIC) {
    return readPeHeader(file);
  }
  throw notALibrary(file);
}

/** Reads a file's header. Throws LoadError unless it is an ELF or PE file that can be mapped whole. */
export function identify(path: string): Identity {
  const { format, arch, os, kind } = readHeader(path);
  return { format, arch, os, kind };
}

/** As `identify`, with access to the file's tables. */
export function readBinary(path: string): ElfBinary | PeBinary {
  const header = readHeader(path);
  return header.format === 'elf' ? new ElfBinary(header) : new PeBinary(header);
}
