// Maps and relocates a shared object, as ld.so would.
import { DT, type ElfBinary, type ElfSymbol, STT } from '../../binary/elf';
import { type ElfSegment, PT } from '../../binary/elf-header';
import { LoadError } from '../../errors';
import { GLUE, PAGE } from '../cpu/layout';
import type { Guest } from '../guest';
import { READ } from '../memory';
import { callGuest, type Routine, type Thread } from '../thread';
import { Image, type ImportResolver } from './image';
import { ThreadAreas } from './thread-areas';

/** The relocations of the i386 ABI that a shared object can have. */
const R = {
  NONE: 0,
  ABSOLUTE: 1,
  PC32: 2,
  GLOB_DAT: 6,
  JUMP_SLOT: 7,
  RELATIVE: 8,
  TLS_TPOFF: 14,
  TLS_DTPMOD32: 35,
  TLS_DTPOFF32: 36,
  TLS_TPOFF32: 37,
  TLS_DESC: 41,
  IRELATIVE: 42,
} as const;

const loadable = ({ header }: ElfBinary): ElfSegment[] => header.segments.filter(({ type }) => type === PT.LOAD);

export class ElfImage extends Image {
  private readonly symbols: readonly ElfSymbol[];
  private readonly definitions: ReadonlyMap<string, ElfSymbol>;
  private readonly soname: string | undefined;
  /** How far below the thread pointer its thread-local variables are; 0 if it has none. */
  private tlsDistance = 0;

  constructor(
    guest: Guest,
    readonly binary: ElfBinary,
  ) {
    const { soname } = binary;
    const symbols = binary.symbols();
    const size = loadable(binary).reduce((end, { address, memorySize }) => Math.max(end, address + memorySize), 1);
    super(guest, binary.file, size, undefined);
    this.soname = soname;
    this.symbols = symbols;
    this.definitions = new Map(symbols.filter(({ exported }) => exported).map((symbol) => [symbol.name, symbol]));
  }

  override get names(): string[] {
    return this.soname === undefined ? super.names : [this.soname, ...super.names];
  }

  get globalOffsetTable(): number {
    const address = this.binary.tag(DT.PLTGOT);
    return address === undefined ? 0 : this.base + address;
  }

  /** Where the loaded segment of a type is. */
  segmentAddress(type: number): number {
    const segment = this.segment(type);
    return segment === undefined ? 0 : this.base + segment.address;
  }

  map(): void {
    this.copyIn(loadable(this.binary));
    const tls = this.segment(PT.TLS);
    if (tls === undefined) return;
    if (tls.fileSize > tls.memorySize) throw this.file.malformed('its thread-local data is larger than its place');
    this.guest.memory.source(this.within(tls.address, tls.fileSize, 'its thread-local data'), tls.fileSize);
    this.tlsDistance = this.guest.state(ThreadAreas).reserveTls(tls.memorySize, tls.align, this.path);
  }

  override unmap(): void {
    super.unmap();
    if (this.tlsDistance !== 0) this.guest.state(ThreadAreas).releaseTls(this.tlsDistance);
  }

  equip(thread: Thread): void {
    const tls = this.segment(PT.TLS);
    if (tls === undefined) return;
    const block = thread.threadPointer - this.tlsDistance;
    this.guest.memory.target(block, tls.memorySize).fill(0);
    this.guest.memory.copy(block, this.base + tls.address, tls.fileSize);
  }

  defines(name: string): boolean {
    return this.definitions.has(name);
  }

  find(name: string | number): number | Routine<number> {
    const symbol = typeof name === 'string' ? this.definitions.get(name) : undefined;
    return symbol === undefined ? 0 : this.addressOf(symbol);
  }

  *link(scope: ImportResolver): Routine<void> {
    const { binary } = this;
    if (binary.tag(DT.RELASZ))
      throw new LoadError(`${this.path} has RELA relocations, which the i386 ABI does not use.`);
    this.applyPackedRelocations();
    // Resolvers are code, so they run when the rest is done.
    const indirect: [place: number, resolver: Routine<number>, addend: number][] = [];
    for (const at of [...this.table(DT.REL, DT.RELSZ, 8), ...this.table(DT.JMPREL, DT.PLTRELSZ, 8)]) {
      const info = this.guest.memory.u32(at + 4);
      if (info !== R.NONE)
        this.relocate(this.within(this.guest.memory.u32(at), 4, 'a relocation'), info, scope, indirect);
    }
    for (const [place, resolver, addend] of indirect) this.guest.memory.setU32(place, (yield* resolver) + addend);

    this.protectSegments();
    const relro = this.segment(PT.GNU_RELRO);
    if (relro === undefined) return;
    const start = this.within(relro.address, 0, 'its read-only data');
    const end = Math.floor(Math.min(start + relro.memorySize, this.base + this.size) / PAGE) * PAGE;
    if (end > start) this.guest.memory.protect(start, end - start, READ);
  }

  protectSegments(): void {
    this.protect(loadable(this.binary));
  }

  *initialise(): Routine<void> {
    // glibc passes argc, argv and envp, and Free Pascal's start-up code relies on that.
    const { argv, environment } = this.guest.state(ThreadAreas);
    for (const target of this.functions(DT.INIT, DT.INIT_ARRAY, DT.INIT_ARRAYSZ))
      yield* callGuest(target, 1, argv, environment);
  }

  *finalise(): Routine<void> {
    for (const target of this.functions(DT.FINI, DT.FINI_ARRAY, DT.FINI_ARRAYSZ).reverse()) yield* callGuest(target);
  }

  private segment(wanted: number): ElfSegment | undefined {
    return this.binary.header.segments.find(({ type }) => type === wanted);
  }

  /** The addresses of a table's entries. It must come from the file, which bounds its size. */
  private table(addressTag: number, sizeTag: number, entrySize: number): number[] {
    const [address, size] = [this.binary.tag(addressTag), this.binary.tag(sizeTag)];
    if (address === undefined || !size) return [];
    this.binary.offsetOf(address, size, 'table of relocations or initialisers');
    return Array.from({ length: Math.floor(size / entrySize) }, (_, n) => this.base + address + n * entrySize);
  }

  private functions(singleTag: number, arrayTag: number, sizeTag: number): number[] {
    const single = this.binary.tag(singleTag);
    const array = this.table(arrayTag, sizeTag, 4).map((at) => this.guest.memory.u32(at));
    return [...(single ? [this.base + single] : []), ...array].filter(
      (target) => target !== 0 && target !== 0xffffffff,
    );
  }

  private addressOf(symbol: ElfSymbol): number | Routine<number> {
    if (symbol.type === STT.TLS) return this.guest.scheduler.main.threadPointer - this.tlsDistance + symbol.value;
    if (symbol.type === STT.GNU_IFUNC) return callGuest(this.base + symbol.value);
    return symbol.absolute ? symbol.value : this.base + symbol.value;
  }

  /** RELR: an even entry is an address; an odd one is a bitmap of the 31 words that follow the last. */
  private applyPackedRelocations(): void {
    const { memory } = this.guest;
    const rebase = (offset: number): void => {
      const place = this.within(offset, 4, 'a relocation');
      memory.setU32(place, memory.u32(place) + this.base);
    };
    let next = 0;
    for (const at of this.table(DT.RELR, DT.RELRSZ, 4)) {
      const entry = memory.u32(at);
      if (entry & 1) {
        for (let bit = 1; bit < 32; bit++, next += 4) if ((entry >>> bit) & 1) rebase(next);
      } else {
        rebase(entry);
        next = entry + 4;
      }
    }
  }

  /** The library whose definition of a symbol counts, and that definition. */
  private definitionOf(symbol: ElfSymbol, scope: ImportResolver): [ElfImage, ElfSymbol] | undefined {
    if (symbol.name === '' || (symbol.defined && !symbol.exported)) return [this, symbol];
    const defines = (image: Image): image is ElfImage => image instanceof ElfImage && image.defines(symbol.name);
    const owner = scope.group.find(defines) ?? (symbol.defined ? this : scope.others.find(defines));
    if (owner === undefined) return undefined;
    if (owner !== this) this.needs.add(owner);
    return [owner, owner.definitions.get(symbol.name) ?? symbol];
  }

  private relocate(
    place: number,
    info: number,
    scope: ImportResolver,
    indirect: [number, Routine<number>, number][],
  ): void {
    const { memory } = this.guest;
    const type = info & 0xff;
    const addend = memory.u32(place);
    if (type === R.RELATIVE) return memory.setU32(place, this.base + addend);
    if (type === R.IRELATIVE) return void indirect.push([place, callGuest(this.base + addend), 0]);

    const wanted = this.symbols[info >>> 8];
    if (wanted === undefined) throw this.file.malformed('a relocation names a symbol that it does not have');
    const definition = this.definitionOf(wanted, scope);
    if (type === R.ABSOLUTE || type === R.PC32 || type === R.GLOB_DAT || type === R.JUMP_SLOT) {
      const offset = type === R.ABSOLUTE ? addend : type === R.PC32 ? addend - place : 0;
      const address = definition
        ? definition[0].addressOf(definition[1])
        : scope.standIn(this, wanted.name, undefined, wanted.weak);
      if (typeof address === 'number') memory.setU32(place, address + offset);
      else indirect.push([place, address, offset]);
    } else {
      this.relocateTls(place, type, wanted, definition);
    }
  }

  private relocateTls(
    place: number,
    type: number,
    wanted: ElfSymbol,
    definition: [ElfImage, ElfSymbol] | undefined,
  ): void {
    const { memory, stubs, scheduler } = this.guest;
    // A variable that nobody defines is placed so that the main thread's copy is the address of an unsupplied import.
    const distance =
      definition?.[0].tlsDistance ?? scheduler.main.threadPointer - stubs.unsupplied(wanted.name, undefined);
    const offset = definition?.[1].value ?? 0;
    switch (type) {
      case R.TLS_DTPMOD32:
        return memory.setU32(place, distance);
      case R.TLS_DTPOFF32:
        return memory.setU32(place, offset);
      case R.TLS_TPOFF:
        return memory.setU32(place, memory.u32(place) + offset - distance);
      case R.TLS_TPOFF32:
        return memory.setU32(place, memory.u32(place) + distance - offset);
      case R.TLS_DESC:
        this.within(place - this.base, 8, 'a relocation');
        return memory.setU32(place, GLUE.TLS_DESCRIPTOR, memory.u32(place + 4) + offset - distance);
      default:
        throw new LoadError(`${this.path} has a relocation of type ${type}, which no shared library should have.`);
    }
  }
}
