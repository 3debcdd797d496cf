import type { BinaryFile } from './file-reader';
import { DIRECTORY, offsetOf, type PeHeader } from './pe-header';
import type { Binary, Export, Identity, Import } from './interfaces';

/** Ordinals are 16 bits wide, which bounds every table here. */
const MOST_ENTRIES = 65536;
const MOST_LIBRARIES = 1024;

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

export class PeBinary implements Binary {
  readonly format = 'pe';
  readonly os = 'win32';
  readonly arch: string;
  readonly kind: Identity['kind'];
  readonly file: BinaryFile;

  constructor(readonly header: PeHeader) {
    ({ arch: this.arch, kind: this.kind, file: this.file } = header);
  }

  /** The name that the DLL was linked under. */
  get soname(): string | undefined {
    const directory = this.header.directories[DIRECTORY.EXPORTS];
    const name = directory && this.file.u32(this.offsetOf(directory.address, 40, 'export directory') + 12);
    return name ? this.names()(name) : undefined;
  }

  dependencies(): string[] {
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
    const { file } = this;
    const directory = this.header.directories[DIRECTORY.EXPORTS];
    if (directory === undefined) return [];
    const at = this.offsetOf(directory.address, 40, 'export directory');
    const [firstOrdinal, count, nameCount] = [16, 20, 24].map((field) => file.u32(at + field));
    if (Math.max(count, nameCount) > MOST_ENTRIES) throw file.malformed('it claims more exports than a DLL can have');
    const table = (field: number, length: number): number =>
      length === 0 ? 0 : this.offsetOf(file.u32(at + field), length, 'export table');
    const [addresses, names, indexes] = [table(28, count * 4), table(32, nameCount * 4), table(36, nameCount * 2)];

    const nameAt = this.names();
    const namesByIndex = Array.from({ length: count }, (): string[] => []);
    for (let n = 0; n < nameCount; n++) {
      const index = file.u16(indexes + n * 2);
      if (index >= count) throw file.malformed('an exported name has no address');
      namesByIndex[index].push(nameAt(file.u32(names + n * 4)));
    }
    return namesByIndex.flatMap((aliases, index): PeExport[] => {
      const address = file.u32(addresses + index * 4);
      if (address === 0) return [];
      // An address inside the export directory is that of a string which names another DLL's export.
      const isForwarded = address >= directory.address && address < directory.address + directory.size;
      const forwardedTo = isForwarded ? nameAt(address) : undefined;
      const kind = isForwarded || this.isCode(address) ? 'function' : 'data';
      const ordinal = firstOrdinal + index;
      return (aliases.length > 0 ? aliases : [undefined]).map((name) => ({
        name,
        ordinal,
        kind,
        forwardedTo,
        address,
      }));
    });
  }

  /** The imports that the loader binds, with their slots. */
  importTable(): PeImport[] {
    return this.readImports(this.descriptors(), false);
  }

  private isCode(address: number): boolean {
    return this.header.sections.some(
      (section) => section.executable && address >= section.address && address < section.address + section.memorySize,
    );
  }

  private names(): (address: number) => string {
    const stringAt = this.file.strings();
    return (address) => stringAt(this.offsetOf(address, 1, 'table of names'));
  }

  /** The file offsets of a directory's entries, up to the one whose library name is null. */
  private entries(index: number, entrySize: number, nameField: number): number[] {
    const directory = this.header.directories[index];
    const entries: number[] = [];
    while (directory !== undefined) {
      const at = this.offsetOf(directory.address + entries.length * entrySize, entrySize, 'import directory');
      if (this.file.u32(at + nameField) === 0) break;
      if (entries.push(at) > MOST_LIBRARIES) throw this.file.malformed('its import directory has no end');
    }
    return entries;
  }

  private descriptors(): Descriptor[] {
    const nameAt = this.names();
    return this.entries(DIRECTORY.IMPORTS, 20, 12).map((at) => {
      const [names, library, slots] = [0, 12, 16].map((field) => this.file.u32(at + field));
      // Borland's linkers write only one table, which the loader overwrites.
      return { library: nameAt(library), names: names || slots, slots, bias: 0 };
    });
  }

  private delayDescriptors(): Descriptor[] {
    const nameAt = this.names();
    return this.entries(DIRECTORY.DELAY_IMPORTS, 32, 4).map((at) => {
      // Visual C++ 6 wrote absolute addresses here; later linkers set bit 0 to say that theirs are relative.
      const bias = this.file.u32(at) & 1 ? 0 : this.header.imageBase;
      const [library, slots, names] = [4, 12, 16].map((field) => this.file.u32(at + field) - bias);
      return { library: nameAt(library), names, slots, bias };
    });
  }

  private readImports(descriptors: readonly Descriptor[], weak: boolean): PeImport[] {
    const { file, wordSize } = this.header;
    const nameAt = this.names();
    const imports: PeImport[] = [];
    for (const { library, names, slots, bias } of descriptors) {
      for (let step = 0; ; step += wordSize) {
        const at = this.offsetOf(names + step, wordSize, 'import table');
        const [low, high] = [file.u32(at), file.u32(at + wordSize - 4)];
        if (low === 0 && high === 0) break;
        // A name follows a two-byte hint.
        const symbol = high >>> 31 ? low & 0xffff : nameAt(low - bias + 2);
        if (imports.push({ library, symbol, weak, slot: slots + step }) > MOST_ENTRIES) {
          throw file.malformed('its import table has no end');
        }
      }
    }
    return imports;
  }
}
