import { dirname, resolve } from 'node:path';
import type { Os } from '../abi/toolchains';
import { type ElfHeader, PT, readDynamic } from './elf-header';
import type { BinaryFile } from './file-reader';
import type { Binary, Export, Identity, Import } from './interfaces';

/** Tags of the dynamic section. */
export const DT = {
  NEEDED: 1,
  PLTRELSZ: 2,
  PLTGOT: 3,
  HASH: 4,
  STRTAB: 5,
  SYMTAB: 6,
  RELASZ: 8,
  STRSZ: 10,
  SYMENT: 11,
  INIT: 12,
  FINI: 13,
  SONAME: 14,
  RPATH: 15,
  REL: 17,
  RELSZ: 18,
  RELENT: 19,
  JMPREL: 23,
  INIT_ARRAY: 25,
  FINI_ARRAY: 26,
  INIT_ARRAYSZ: 27,
  FINI_ARRAYSZ: 28,
  RUNPATH: 29,
  RELRSZ: 35,
  RELR: 36,
  GNU_HASH: 0x6ffffef5,
  VERSYM: 0x6ffffff0,
  VERNEED: 0x6ffffffe,
} as const;

export const STT = { NOTYPE: 0, OBJECT: 1, FUNC: 2, TLS: 6, GNU_IFUNC: 10 } as const;

const STB_LOCAL = 0;
const STB_WEAK = 2;
const SHN_ABS = 0xfff1;
const OLD_VERSION = 0x8000;
const MOST_VERSIONS = 0x8000;

export interface ElfSymbol {
  readonly name: string;
  readonly value: number;
  readonly size: number;
  /** One of STT. */
  readonly type: number;
  readonly defined: boolean;
  readonly absolute: boolean;
  readonly weak: boolean;
  /** `dlsym` finds it. */
  readonly exported: boolean;
  /** Its index in the version tables. */
  readonly version: number;
}

/** An ELF file as its loader sees it: through the program headers, since the section headers may be stripped. */
export class ElfBinary implements Binary {
  readonly format = 'elf';
  readonly arch: string;
  readonly os: Os;
  readonly kind: Identity['kind'];
  readonly file: BinaryFile;
  private readonly dynamic: readonly [number, number][];

  constructor(readonly header: ElfHeader) {
    ({ arch: this.arch, os: this.os, kind: this.kind, file: this.file } = header);
    this.dynamic = readDynamic(header);
  }

  get soname(): string | undefined {
    return this.names(DT.SONAME)[0];
  }

  dependencies(): string[] {
    return this.names(DT.NEEDED);
  }

  searchPaths(): string[] {
    const origin = dirname(resolve(this.file.path));
    return this.names(this.tag(DT.RUNPATH) === undefined ? DT.RPATH : DT.RUNPATH)
      .flatMap((list) => list.split(':'))
      .filter((folder) => folder !== '')
      .map((folder) => folder.replace(/\$ORIGIN\b|\$\{ORIGIN\}/g, () => origin));
  }

  exports(): Export[] {
    const code = this.header.segments.filter(({ type, executable }) => type === PT.LOAD && executable).slice(0, 16);
    // Assembly sources often leave a function's type unset.
    const isCode = ({ type, value }: ElfSymbol): boolean =>
      type === STT.NOTYPE
        ? code.some(({ address, memorySize }) => value >= address && value < address + memorySize)
        : type === STT.FUNC || type === STT.GNU_IFUNC;
    return this.symbols()
      .filter((symbol) => symbol.exported)
      .map((symbol) => ({ name: symbol.name, kind: isCode(symbol) ? 'function' : 'data' }));
  }

  imports(): Import[] {
    const libraries = this.librariesByVersion();
    return this.symbols()
      .filter(({ defined, name }) => !defined && name !== '')
      .map(({ name, weak, version }) => ({ library: libraries.get(version), symbol: name, weak }));
  }

  /** The value of a dynamic entry. */
  tag(wanted: number): number | undefined {
    return this.dynamic.find(([tag]) => tag === wanted)?.[1];
  }

  /** Where in the file `length` bytes at an address are. */
  offsetOf(address: number, length: number, what: string): number {
    for (const segment of this.header.segments) {
      const into = address - segment.address;
      if (segment.type === PT.LOAD && into >= 0 && into + length <= segment.fileSize) return segment.offset + into;
    }
    throw this.file.malformed(`its ${what} lies outside its segments`);
  }

  /** The dynamic symbol table, in order. */
  symbols(): ElfSymbol[] {
    const { file } = this;
    const { wordSize } = this.header;
    const address = this.tag(DT.SYMTAB);
    if (address === undefined) return [];
    const entrySize = 8 + 2 * wordSize;
    const count = this.symbolCount(address, entrySize);
    const table = this.offsetOf(address, count * entrySize, 'symbol table');
    const versionAddress = this.tag(DT.VERSYM);
    const versions = versionAddress && this.offsetOf(versionAddress, count * 2, 'version table');
    const nameAt = this.stringTable();
    const [valueField, infoField] = wordSize === 4 ? [4, 12] : [8, 4];

    return Array.from({ length: count }, (_, index) => {
      const at = table + index * entrySize;
      const value = file.unsigned(at + valueField, wordSize);
      const info = file.u8(at + infoField);
      const visibility = file.u8(at + infoField + 1) & 3;
      const section = file.u16(at + infoField + 2);
      const version = versions ? file.u16(versions + index * 2) : 1;
      const isGlobal = info >> 4 !== STB_LOCAL && (visibility === 0 || visibility === 3);
      const namesAVersion = section === SHN_ABS && value === 0;
      return {
        name: nameAt(file.u32(at)),
        value,
        size: file.unsigned(at + valueField + wordSize, wordSize),
        type: info & 15,
        defined: section !== 0,
        absolute: section === SHN_ABS,
        weak: info >> 4 === STB_WEAK,
        exported: section !== 0 && isGlobal && !namesAVersion && !(version & OLD_VERSION),
        version: version & ~OLD_VERSION,
      };
    });
  }

  /** Nothing states the number of symbols, but the hash table covers them all. */
  private symbolCount(table: number, entrySize: number): number {
    const { file } = this;
    const [hash, gnuHash] = [this.tag(DT.HASH), this.tag(DT.GNU_HASH)];
    if (hash !== undefined) return file.u32(this.offsetOf(hash, 8, 'hash table') + 4);
    if (gnuHash === undefined) throw file.malformed('it has symbols but no hash table');

    const start = this.offsetOf(gnuHash, 16, 'hash table');
    const [bucketCount, firstHashed, filterWords] = [0, 4, 8].map((field) => file.u32(start + field));
    const buckets = start + 16 + filterWords * this.header.wordSize;
    file.need(buckets, bucketCount * 4, 'its hash table');
    let last = 0;
    for (let index = 0; index < bucketCount; index++) last = Math.max(last, file.u32(buckets + index * 4));
    if (last === 0) {
      // With nothing exported, GNU ld writes a table that omits the imports. Its strings follow its symbols.
      const room = (this.tag(DT.STRTAB) ?? 0) - table;
      return firstHashed === 1 && room > 0 ? Math.floor(room / entrySize) : firstHashed;
    }
    const chains = buckets + (bucketCount - firstHashed) * 4;
    while ((file.u32(chains + last * 4) & 1) === 0) last++;
    return last + 1;
  }

  private librariesByVersion(): Map<number, string> {
    const { file } = this;
    const libraries = new Map<number, string>();
    const address = this.tag(DT.VERNEED);
    if (address === undefined) return libraries;
    const nameAt = this.stringTable();
    let steps = 0;
    function* chain(first: number, nextField: number): Generator<number> {
      for (let at = first, step = 1; step !== 0; step = file.u32(at + nextField), at += step) {
        if (++steps > MOST_VERSIONS) throw file.malformed('its list of versions has no end');
        yield at;
      }
    }
    for (const need of chain(this.offsetOf(address, 16, 'list of versions'), 12)) {
      const library = nameAt(file.u32(need + 4));
      for (const version of chain(need + file.u32(need + 8), 12)) {
        libraries.set(file.u16(version + 6) & ~OLD_VERSION, library);
      }
    }
    return libraries;
  }

  private stringTable(): (index: number) => string {
    const table = this.offsetOf(this.tag(DT.STRTAB) ?? -1, 1, 'string table');
    const stringAt = this.file.strings();
    return (index) => stringAt(table + index);
  }

  private names(wanted: number): string[] {
    const indexes = this.dynamic.filter(([tag]) => tag === wanted).map(([, index]) => index);
    return indexes.length === 0 ? [] : indexes.map(this.stringTable());
  }
}
