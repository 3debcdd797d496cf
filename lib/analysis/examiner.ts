// The way into this folder: says what the machine code of a 32-bit library's functions proves. It runs none of it.
import * as path from 'node:path';
import { readBinary } from '../binary';
import { findLibrary, systemFolders } from '../binary/search';
import { windowsFolders } from '../binary/windows-folders';
import { LoadError } from '../errors';
import type { Evidence } from './evidence';
import { Functions } from './functions';
import { imageOfFile, type Foreign, type Image } from './image';
import { EAX, EBX, ECX, EDX, includes } from './instruction';
import { NOTHING_KNOWN, type Summary } from './summary';

/** Through how many libraries an export is followed. */
const MOST_HOPS = 5;
/** How many other libraries are kept in memory. */
const MOST_LIBRARIES = 32;
/** A function that removes more than this from the stack, and reads none of it, is taken for data. */
const MOST_UNREAD_BYTES = 256;

/** In the order in which evidence lists them. */
const ARGUMENT_REGISTERS = [
  { name: 'eax', number: EAX },
  { name: 'edx', number: EDX },
  { name: 'ecx', number: ECX },
  { name: 'ebx', number: EBX },
] as const;

export class Examiner {
  private readonly functions: Functions;
  /** What is known of the exports, by the number of libraries that were passed on the way to each, and its address. */
  private readonly examined = new Map<string, Summary>();
  /** The files of the libraries that functions jump into, by the names under which they were sought. */
  private readonly files = new Map<string, string | undefined>();

  /** `others` holds the examiners of those libraries, by their files. */
  constructor(
    readonly image: Image,
    private readonly file?: string,
    private readonly others = new Map<string, Examiner | undefined>(),
  ) {
    this.functions = new Functions(image);
  }

  /** Throws LoadError if the file is malformed. */
  static ofFile(file: string, others?: Map<string, Examiner | undefined>): Examiner {
    return new Examiner(imageOfFile(file), file, others);
  }

  ofExport(symbol: string | number): Evidence {
    return evidenceIn(this.exported(symbol, 0));
  }

  /** `offset` counts from the library's start. */
  at(offset: number): Evidence {
    return evidenceIn(this.examine(this.image.base + offset, 0));
  }

  /** `hops` counts the libraries that have been passed through on the way to this one. */
  private exported(symbol: string | number, hops: number): Summary {
    const target = this.image.exports.get(symbol);
    if (target === undefined || hops > MOST_HOPS) return NOTHING_KNOWN;
    return typeof target === 'number' ? this.examine(target, hops) : this.ofForeign(target, hops);
  }

  private examine(address: number, hops: number): Summary {
    const key = `${hops} ${address}`;
    let summary = this.examined.get(key);
    if (summary === undefined) {
      summary = this.functions.examine(address, (target) => this.ofForeign(target, hops));
      this.examined.set(key, summary);
    }
    return summary;
  }

  private ofForeign({ library, symbol }: Foreign, hops: number): Summary {
    if (this.file === undefined) return NOTHING_KNOWN;
    // An ELF import does not name its library, so it may be from any that the file needs.
    const names = library === undefined ? readBinary(this.file).dependencies() : [library];
    for (const name of names) {
      const provider = this.other(name);
      if (provider?.image.exports.has(symbol)) return provider.exported(symbol, hops + 1);
    }
    return NOTHING_KNOWN;
  }

  /** The examiner of another library, if the library can be found and read. */
  private other(name: string): Examiner | undefined {
    const { files, others } = this;
    if (!files.has(name)) files.set(name, this.find(name));
    const file = files.get(name);
    if (file === undefined) return undefined;

    if (!others.has(file)) {
      if (others.size === MOST_LIBRARIES) others.delete(others.keys().next().value!);
      others.set(file, this.open(file));
    }
    return others.get(file);
  }

  private find(name: string): string | undefined {
    if (name !== path.basename(name)) return undefined;
    const format = this.image.format === 'pe' ? 'pe' : 'elf';
    const usualFolders = format === 'pe' ? windowsFolders(name, 'ia32') : systemFolders('ia32');
    return findLibrary(name, 'ia32', format, [path.dirname(this.file!), ...usualFolders]);
  }

  private open(file: string): Examiner | undefined {
    try {
      return Examiner.ofFile(file, this.others);
    } catch (error) {
      if (error instanceof LoadError) return undefined;
      throw error;
    }
  }
}

function returnsFloat({ x87, pops, isHelper }: Summary): boolean | undefined {
  if (isHelper && pops === undefined) return undefined;
  return x87 === 0 || x87 === 1 ? x87 === 1 : undefined;
}

function evidenceIn(found: Summary): Evidence {
  // Bytes that are no code may happen to end in a return, with any number after it.
  const isAbsurd = (found.pops ?? 0) > MOST_UNREAD_BYTES && found.stackBytes === 0;
  const summary = isAbsurd ? NOTHING_KNOWN : found;

  const { pops, stackBytes, registers } = summary;
  const registersRead = ARGUMENT_REGISTERS.filter(({ number }) => includes(registers, number)).map(({ name }) => name);
  const isUnknown = pops === undefined && stackBytes === 0 && registersRead.length === 0;
  return {
    pops,
    stackBytesRead: isUnknown ? undefined : stackBytes,
    registersRead: isUnknown ? undefined : registersRead,
    returnsFloat: returnsFloat(summary),
  };
}
