// The way into this folder: says what the machine code of a 32-bit library's functions proves. It runs none of it.
import * as path from 'node:path';
import { readBinary } from '../binary';
import { findLibrary, systemFolders } from '../binary/search';
import { windowsFolders } from '../binary/windows-folders';
import { LoadError } from '../errors';
import { Boundaries } from './boundaries';
import { Decoder } from './decoder';
import type { Evidence } from './evidence';
import { imageOfFile, type Foreign, type Image } from './image';
import { NOTHING_KNOWN, Walk, type Summary } from './walk';

/** How many calls deep a function's callees are looked into. */
const DEEPEST = 5;
const MOST_LIBRARIES = 32;
const MOST_UNREAD_BYTES = 256;
/** The instructions that one function may cost with its callees, after which the others count as unknown. */
const MOST_STEPS = 30_000;

/** By the CPU's numbers. */
const REGISTERS = ['eax', 'ecx', 'edx', 'ebx'] as const;
const IN_ORDER = ['eax', 'edx', 'ecx', 'ebx'] as const;

export class Examiner {
  private readonly decoder: Decoder;
  private readonly boundaries: Boundaries;
  private readonly callees = new Map<number, Summary>();
  private readonly inProgress = new Set<number>();
  private stepsLeft = 0;

  /** `others` holds the libraries that functions jump into, by the names under which they were sought. */
  constructor(
    readonly image: Image,
    private readonly file?: string,
    private readonly others = new Map<string, Examiner | undefined>(),
  ) {
    this.decoder = new Decoder(image);
    this.boundaries = new Boundaries(image);
  }

  /** Throws LoadError if the file is malformed. */
  static ofFile(file: string, others?: Map<string, Examiner | undefined>): Examiner {
    return new Examiner(imageOfFile(file), file, others);
  }

  ofExport(symbol: string | number): Evidence {
    return evidenceIn(this.exported(symbol));
  }

  /** `offset` counts from the library's start. */
  at(offset: number): Evidence {
    return evidenceIn(this.examine(this.image.base + offset));
  }

  private exported(symbol: string | number, hops = 0): Summary {
    const target = this.image.exports.get(symbol);
    if (target === undefined || hops > DEEPEST) return NOTHING_KNOWN;
    return typeof target === 'number' ? this.examine(target, hops) : this.ofForeign(target, hops);
  }

  private examine(address: number, hops = 0): Summary {
    if (this.inProgress.size === 0) this.stepsLeft = MOST_STEPS;
    return this.walk(address, 0, hops);
  }

  private walk(address: number, depth: number, hops: number): Summary {
    if (this.inProgress.has(address)) return NOTHING_KNOWN;
    const walk = new Walk({
      image: this.image,
      decoder: this.decoder,
      boundaries: this.boundaries,
      ofCallee: (callee) => this.ofCallee(callee, depth + 1),
      ofForeign: (target) => (depth === 0 ? this.ofForeign(target, hops) : NOTHING_KNOWN),
    });
    this.inProgress.add(address);
    try {
      return walk.run(address);
    } finally {
      this.inProgress.delete(address);
      this.stepsLeft -= walk.steps;
    }
  }

  private ofCallee(address: number, depth: number): Summary {
    let summary = this.callees.get(address);
    if (summary) return summary;
    const isTooFar = depth > DEEPEST || (depth > 1 && this.stepsLeft < 0);
    if (isTooFar || this.inProgress.has(address)) return NOTHING_KNOWN;
    this.callees.set(address, (summary = this.walk(address, depth, 0)));
    return summary;
  }

  private ofForeign({ library, symbol }: Foreign, hops: number): Summary {
    if (this.file === undefined) return NOTHING_KNOWN;
    const names = library === undefined ? readBinary(this.file).dependencies() : [library];
    const provider = names.map((name) => this.other(name)).find((other) => other?.image.exports.has(symbol));
    return provider?.exported(symbol, hops + 1) ?? NOTHING_KNOWN;
  }

  private other(name: string): Examiner | undefined {
    const { others, image } = this;
    const key = name.toLowerCase();
    if (others.has(key) || others.size >= MOST_LIBRARIES || name !== path.basename(name)) return others.get(key);
    const format = image.format === 'pe' ? 'pe' : 'elf';
    const folders = [
      path.dirname(this.file!),
      ...(format === 'pe' ? windowsFolders(name, 'ia32') : systemFolders('ia32')),
    ];
    const file = findLibrary(name, 'ia32', format, folders);
    others.set(key, undefined);
    try {
      if (file !== undefined) others.set(key, Examiner.ofFile(file, others));
    } catch (error) {
      if (!(error instanceof LoadError)) throw error;
    }
    return others.get(key);
  }
}

function evidenceIn(summary: Summary): Evidence {
  // Bytes that are no code may happen to end in a return, with any number after it.
  const isAbsurd = (summary.pops ?? 0) > MOST_UNREAD_BYTES && summary.stackBytes === 0;
  const { pops, stackBytes, registers, x87, isHelper } = isAbsurd ? NOTHING_KNOWN : summary;
  const read = IN_ORDER.filter((name) => registers & (1 << REGISTERS.indexOf(name)));
  const isUnknown = pops === undefined && stackBytes === 0 && read.length === 0;
  return {
    pops,
    stackBytesRead: isUnknown ? undefined : stackBytes,
    registersRead: isUnknown ? undefined : read,
    returnsFloat: (x87 === 0 || x87 === 1) && !(isHelper && pops === undefined) ? x87 === 1 : undefined,
  };
}
