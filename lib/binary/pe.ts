// Reads the tables of a PE file: its exports and its imports. Addresses here are relative to the image's base.
import type { BinaryFile } from './file-reader';
import type { FileStructure } from './file-structure';
import { isInSegment, type Binary, type Export, type Identity, type Import } from './interfaces';
import { DIRECTORY, offsetOf, type PeDirectory, type PeHeader, type PeSection } from './pe-header';
import { DelayLoadDescriptor, ExportDirectory, ImportDescriptor } from './pe-structures';

/** Ordinals are 16 bits wide, which bounds every table here. */
const MOST_ENTRIES = 65536;
const MOST_LIBRARIES = 1024;

/** The top bit of an entry in a table of imports says that the entry holds an ordinal, not the address of a name. */
const IMAGE_ORDINAL_FLAG = 0x80000000;
/** An imported name (IMAGE_IMPORT_BY_NAME) starts with a hint at its place among the exports. */
const HINT_SIZE = 2;
/** The bit of a delay-load descriptor's Attributes which says that its addresses are relative. */
const RVA_BASED = 1;

/** What linkers call the sections for variables. */
const DATA_SECTION_NAME = /^(\.r?data|\.bss|\.tls|DATA|BSS|DGROUP)$/;

/** Another DLL's export, to which an export is forwarded. */
export interface Forwarder {
  readonly library: string;
  readonly symbol: string | number;
}

/** Reads the text of a forwarded export, such as `other.name`, `other.#7` or `other.drv.name`. */
export function parseForwarder(text: string): Forwarder {
  const dot = text.lastIndexOf('.');
  const library = text.slice(0, dot);
  const symbol = text.slice(dot + 1);
  return {
    library: library.includes('.') ? library : `${library}.dll`,
    symbol: symbol.startsWith('#') ? Number(symbol.slice(1)) : symbol,
  };
}

export interface PeExport extends Export {
  readonly ordinal: number;
  /** Relative to the image's base. */
  readonly address: number;
}

export interface PeImport extends Import {
  readonly library: string;
  /** The relative address that the loader stores the import's address at. */
  readonly slot: number;
}

/** The imports from one DLL: a table of names, and a parallel one of slots. */
interface Descriptor {
  readonly library: string;
  readonly names: number;
  readonly slots: number;
  /** What to subtract from the addresses in the table of names. */
  readonly bias: number;
}

type ExportFields = ReturnType<typeof ExportDirectory.at>;
type NameReader = (address: number) => string;

/** An exported address inside the export directory is that of a string which names another DLL's export. */
function isForwarderAt(address: number, directory: PeDirectory): boolean {
  return address >= directory.address && address < directory.address + directory.size;
}

const isPlainCode = ({ executable, writable }: PeSection): boolean => executable && !writable;

export class PeBinary implements Binary {
  readonly format = 'pe';
  readonly os = 'win32';
  readonly arch: string;
  readonly kind: Identity['kind'];
  readonly file: BinaryFile;

  constructor(readonly header: PeHeader) {
    this.arch = header.arch;
    this.kind = header.kind;
    this.file = header.file;
  }

  /** The name that the DLL was linked under. */
  get soname(): string | undefined {
    const directory = this.header.directories[DIRECTORY.EXPORTS];
    const name = directory && this.exportDirectory(directory).Name;
    if (!name) return undefined;
    const nameAt = this.nameReader();
    return nameAt(name);
  }

  /**
   * Whether the DLL starts in a section that a packer has added. The program is then still in the first section, and
   * one of the two has flags that no linker gives to code.
   */
  get startsInUnpacker(): boolean {
    const { firstSection } = this;
    const entrySection = this.sectionAt(this.header.entry);
    if (entrySection === undefined || firstSection === undefined || entrySection === firstSection) return false;
    const holdsProgram = firstSection.writable
      ? !DATA_SECTION_NAME.test(firstSection.name)
      : isInSegment(this.header.codeStart, firstSection);
    return !isPlainCode(entrySection) || (holdsProgram && !isPlainCode(firstSection));
  }

  /** The section where a linker puts the code. Incremental linking puts an empty one before it. */
  get firstSection(): PeSection | undefined {
    return this.header.sections.find(({ name }) => name !== '.textbss');
  }

  /** The forwarded exports, by ordinal and by name. Most DLLs have none, which this finds without reading names. */
  forwarders(): Map<string | number, Forwarder> {
    const forwarders = new Map<string | number, Forwarder>();
    if (!this.hasForwarders()) return forwarders;

    for (const { name, ordinal, forwardedTo } of this.exportTable()) {
      if (forwardedTo === undefined) continue;
      const forwarder = parseForwarder(forwardedTo);
      forwarders.set(ordinal, forwarder);
      if (name !== undefined) forwarders.set(name, forwarder);
    }
    return forwarders;
  }

  dependencies(): string[] {
    // A DLL may have several descriptors, which need not agree on the case of its name.
    const libraries = new Map(this.descriptors().map(({ library }) => [library.toLowerCase(), library]));
    return [...libraries.values()];
  }

  searchPaths(): string[] {
    return [];
  }

  exports(): Export[] {
    return this.exportTable().map(({ name, ordinal, kind, forwardedTo }) =>
      forwardedTo === undefined ? { name, ordinal, kind } : { name, ordinal, kind, forwardedTo },
    );
  }

  imports(): Import[] {
    const delayed = this.readImports(this.delayDescriptors(), true);
    return [...this.importTable(), ...delayed].map(({ library, symbol, weak }) => ({ library, symbol, weak }));
  }

  offsetOf(address: number, length: number, what: string): number {
    return offsetOf(this.header, address, length, what);
  }

  /** The exports with their addresses, by ordinal. An ordinal with several names appears once for each. */
  exportTable(): PeExport[] {
    const directory = this.header.directories[DIRECTORY.EXPORTS];
    if (directory === undefined) return [];
    const exported = this.exportDirectory(directory);
    if (Math.max(exported.NumberOfFunctions, exported.NumberOfNames) > MOST_ENTRIES) {
      throw this.file.malformed('it claims more exports than a DLL can have');
    }

    const addresses = this.exportArray(exported.AddressOfFunctions, exported.NumberOfFunctions * 4);
    const nameAt = this.nameReader();
    return this.exportedNames(exported, nameAt).flatMap((aliases, index): PeExport[] => {
      const address = this.file.u32(addresses + index * 4);
      if (address === 0) return [];

      const isForwarded = isForwarderAt(address, directory);
      const forwardedTo = isForwarded ? nameAt(address) : undefined;
      const kind = isForwarded || this.isCode(address) ? 'function' : 'data';
      const ordinal = exported.Base + index;
      const names = aliases.length > 0 ? aliases : [undefined];
      return names.map((name) => ({ name, ordinal, kind, forwardedTo, address }));
    });
  }

  /** The imports that the loader binds, with their slots. */
  importTable(): PeImport[] {
    return this.readImports(this.descriptors(), false);
  }

  private hasForwarders(): boolean {
    const directory = this.header.directories[DIRECTORY.EXPORTS];
    if (directory === undefined) return false;
    const { AddressOfFunctions, NumberOfFunctions } = this.exportDirectory(directory);
    const count = Math.min(NumberOfFunctions, MOST_ENTRIES);
    const addresses = this.exportArray(AddressOfFunctions, count * 4);
    for (let index = 0; index < count; index++) {
      if (isForwarderAt(this.file.u32(addresses + index * 4), directory)) return true;
    }
    return false;
  }

  private exportDirectory({ address }: PeDirectory): ExportFields {
    return ExportDirectory.at(this.file, this.offsetOf(address, ExportDirectory.size, 'export directory'));
  }

  /** Where in the file one of the export directory's arrays is. An empty array may have any address. */
  private exportArray(address: number, length: number): number {
    return length === 0 ? 0 : this.offsetOf(address, length, 'export table');
  }

  /** For each entry in the table of exported addresses, the names that lead to it. */
  private exportedNames(exported: ExportFields, nameAt: NameReader): string[][] {
    const { file } = this;
    const { NumberOfFunctions, NumberOfNames } = exported;
    const names = this.exportArray(exported.AddressOfNames, NumberOfNames * 4);
    const indexes = this.exportArray(exported.AddressOfNameOrdinals, NumberOfNames * 2);

    const namesByIndex = Array.from({ length: NumberOfFunctions }, (): string[] => []);
    for (let n = 0; n < NumberOfNames; n++) {
      const index = file.u16(indexes + n * 2);
      if (index >= NumberOfFunctions) throw file.malformed('an exported name has no address');
      namesByIndex[index].push(nameAt(file.u32(names + n * 4)));
    }
    return namesByIndex;
  }

  /** A packer makes the code executable only as it unpacks it, so there a section's flags show nothing. */
  private isCode(address: number): boolean {
    const section = this.sectionAt(address);
    if (section === undefined) return false;
    if (section.executable) return true;
    if (DATA_SECTION_NAME.test(section.name)) return false;
    const { codeStart, entry } = this.header;
    return isInSegment(codeStart, section) || isInSegment(entry, section) || this.startsInUnpacker;
  }

  private sectionAt(address: number): PeSection | undefined {
    return this.header.sections.find((section) => isInSegment(address, section));
  }

  /** Makes a reader for one pass over the names in a table. */
  private nameReader(): NameReader {
    const stringAt = this.file.strings();
    return (address) => stringAt(this.offsetOf(address, 1, 'table of names'));
  }

  /** The entries of a directory of imports, up to the entry whose `nameField` is null. */
  private entries<Name extends string>(
    index: number,
    Entry: FileStructure<Name>,
    nameField: NoInfer<Name>,
  ): Record<Name, number>[] {
    const directory = this.header.directories[index];
    if (directory === undefined) return [];

    const entries: Record<Name, number>[] = [];
    for (let address = directory.address; ; address += Entry.size) {
      const entry = Entry.at(this.file, this.offsetOf(address, Entry.size, 'import directory'));
      if (entry[nameField] === 0) return entries;
      if (entries.length === MOST_LIBRARIES) throw this.file.malformed('its import directory has no end');
      entries.push(entry);
    }
  }

  private descriptors(): Descriptor[] {
    const nameAt = this.nameReader();
    return this.entries(DIRECTORY.IMPORTS, ImportDescriptor, 'Name').map((entry) => ({
      library: nameAt(entry.Name),
      // Borland's linkers write only one table, which the loader overwrites.
      names: entry.OriginalFirstThunk || entry.FirstThunk,
      slots: entry.FirstThunk,
      bias: 0,
    }));
  }

  private delayDescriptors(): Descriptor[] {
    const nameAt = this.nameReader();
    return this.entries(DIRECTORY.DELAY_IMPORTS, DelayLoadDescriptor, 'DllNameRVA').map((entry) => {
      // Visual C++ 6 wrote absolute addresses here.
      const bias = entry.Attributes & RVA_BASED ? 0 : this.header.imageBase;
      return {
        library: nameAt(entry.DllNameRVA - bias),
        names: entry.ImportNameTableRVA - bias,
        slots: entry.ImportAddressTableRVA - bias,
        bias,
      };
    });
  }

  private readImports(descriptors: readonly Descriptor[], weak: boolean): PeImport[] {
    const { file, wordSize } = this.header;
    const nameAt = this.nameReader();
    const imports: PeImport[] = [];

    for (const { library, names, slots, bias } of descriptors) {
      for (let distance = 0; ; distance += wordSize) {
        // In a 32-bit file the two halves of an entry are the same four bytes.
        const entry = this.offsetOf(names + distance, wordSize, 'import table');
        const low = file.u32(entry);
        const high = file.u32(entry + wordSize - 4);
        if (low === 0 && high === 0) break;

        const symbol = high & IMAGE_ORDINAL_FLAG ? low & 0xffff : nameAt(low - bias + HINT_SIZE);
        if (imports.length === MOST_ENTRIES) throw file.malformed('its import table has no end');
        imports.push({ library, symbol, weak, slot: slots + distance });
      }
    }
    return imports;
  }
}
