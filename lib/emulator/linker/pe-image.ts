// Maps and relocates a DLL, as Windows's loader would.
import type { PeBinary, PeExport } from '../../binary/pe';
import { DIRECTORY } from '../../binary/pe-header';
import type { Segment } from '../../binary/interfaces';
import { LoadError } from '../../errors';
import type { Guest } from '../guest';
import { callGuest, type Routine, TEB, type Thread } from '../thread';
import { Image, type ImportResolver } from './image';
import { ThreadAreas } from './thread-areas';

export const REASON = { PROCESS_DETACH: 0, PROCESS_ATTACH: 1, THREAD_ATTACH: 2, THREAD_DETACH: 3 } as const;

const RELOCATION = { PADDING: 0, WORD: 3 } as const;
const MOST_TLS_CALLBACKS = 256;
const MOST_FORWARDS = 16;
const LARGEST_TLS = 16 << 20;

interface Tls {
  readonly index: number;
  readonly template: number;
  readonly templateSize: number;
  readonly size: number;
  readonly callbacks: number[];
}

/** The library and the export that a forwarder such as `other.name` or `other.#7` names. */
function parseForwarder(text: string): [library: string, symbol: string | number] {
  const dot = text.lastIndexOf('.');
  const [library, symbol] = [text.slice(0, dot), text.slice(dot + 1)];
  return [
    /\.dll$/i.test(library) ? library : `${library}.dll`,
    symbol.startsWith('#') ? Number(symbol.slice(1)) : symbol,
  ];
}

export class PeImage extends Image {
  /** `DisableThreadLibraryCalls` clears this. */
  hearsOfThreads = true;
  private readonly exports = new Map<string | number, PeExport>();
  private readonly tlsBlocks = new Map<Thread, number>();
  private tls: Tls | undefined;
  private scope: ImportResolver | undefined;

  constructor(
    guest: Guest,
    readonly binary: PeBinary,
  ) {
    const { imageSize, imageBase, movable } = binary.header;
    const table = binary.exportTable();
    super(guest, binary.file, Math.max(imageSize, 1), movable ? undefined : imageBase);
    for (const entry of table) this.exports.set(entry.ordinal, entry).set(entry.name ?? entry.ordinal, entry);
  }

  /** The DLLs that its exports are forwarded to. */
  get forwardTargets(): string[] {
    const forwarders = [...this.exports.values()].flatMap(({ forwardedTo }) => forwardedTo ?? []);
    return [...new Set(forwarders.map((text) => parseForwarder(text)[0]))];
  }

  map(): void {
    this.copyIn(this.segments());
    if (this.base !== this.binary.header.imageBase) this.relocate();
  }

  override unmap(): void {
    super.unmap();
    for (const thread of this.tlsBlocks.keys()) this.unequip(thread);
    if (this.tls !== undefined) this.guest.state(ThreadAreas).releaseTlsIndex(this.tls.index);
  }

  link(scope: ImportResolver): void {
    this.scope = scope;
    for (const { library, symbol, slot } of this.binary.importTable()) {
      const address = this.resolve(scope, library, symbol, 0) || scope.standIn(this, symbol, library, false);
      this.guest.memory.setU32(this.within(slot, 4, 'an import'), address);
    }
    this.readTls();
    this.protect(this.segments());
  }

  find(symbol: string | number): number {
    return this.lookUp(this.scope, symbol, 0);
  }

  equip(thread: Thread): void {
    const { tls } = this;
    if (tls === undefined) return;
    const { memory, allocator } = this.guest;
    const block = allocator.allocateZeroed(tls.size);
    if (block === 0) throw new LoadError(`There is no room for the thread-local variables of ${this.path}.`);
    this.tlsBlocks.set(thread, block);
    memory.copy(block, tls.template, tls.templateSize);
    memory.setU32(memory.u32(thread.teb + TEB.TLS_BLOCKS) + tls.index * 4, block);
  }

  unequip(thread: Thread): void {
    this.guest.allocator.release(this.tlsBlocks.get(thread) ?? 0);
    this.tlsBlocks.delete(thread);
  }

  *initialise(): Routine<void> {
    if (yield* this.notify(REASON.PROCESS_ATTACH)) return;
    yield* this.finalise();
    throw new LoadError(
      `${this.path} refused to start: its DllMain returned FALSE. ` +
        'It may need a device, a file or a part of Windows that the emulator lacks; try the bridge backend.',
    );
  }

  *finalise(): Routine<void> {
    yield* this.notify(REASON.PROCESS_DETACH);
  }

  /** Calls the TLS callbacks and then DllMain, and returns its answer. */
  *notify(reason: number): Routine<boolean> {
    const { entry, kind } = this.binary.header;
    // An .exe can be loaded for its exports, but its entry point would run the program.
    if (kind !== 'library') return true;
    for (const callback of this.tls?.callbacks ?? []) yield* callGuest(callback, this.base, reason, 0);
    return entry === 0 || (yield* callGuest(this.base + entry, this.base, reason, 0)) !== 0;
  }

  private segments(): Segment[] {
    const { sections, headersSize } = this.binary.header;
    const size = Math.min(headersSize, ...sections.map(({ address }) => address));
    return [
      { address: 0, offset: 0, memorySize: size, fileSize: size, writable: false, executable: false },
      ...sections,
    ];
  }

  private lookUp(scope: ImportResolver | undefined, symbol: string | number, forwards: number): number {
    const entry = this.exports.get(symbol);
    if (entry?.forwardedTo === undefined) return entry === undefined ? 0 : this.base + entry.address;
    if (scope === undefined || forwards === MOST_FORWARDS) return 0;
    const [library, target] = parseForwarder(entry.forwardedTo);
    return this.resolve(scope, library, target, forwards + 1) || scope.standIn(this, target, library, true);
  }

  private resolve(scope: ImportResolver, library: string, symbol: string | number, forwards: number): number {
    const owner = scope.named(library);
    return owner instanceof PeImage ? owner.lookUp(scope, symbol, forwards) : 0;
  }

  private relocate(): void {
    const { binary, file, guest } = this;
    const directory = binary.header.directories[DIRECTORY.RELOCATIONS];
    if (!directory?.size) return;
    const shift = this.base - binary.header.imageBase;
    const start = binary.offsetOf(directory.address, directory.size, 'table of relocations');
    const end = start + directory.size;
    for (let block = start, size = 0; block + 8 <= end; block += size) {
      size = file.u32(block + 4);
      if (size === 0) break;
      if (size < 8 || block + size > end) throw file.malformed('a block of relocations has a wrong size');
      for (let at = block + 8; at + 2 <= block + size; at += 2) {
        const entry = file.u16(at);
        if (entry >> 12 === RELOCATION.PADDING) continue;
        if (entry >> 12 !== RELOCATION.WORD) throw file.malformed(`it has a relocation of type ${entry >> 12}`);
        const place = this.within(file.u32(block) + (entry & 0xfff), 4, 'a relocation');
        guest.memory.setU32(place, guest.memory.u32(place) + shift);
      }
    }
  }

  /** The directory holds absolute addresses, so it is read from memory, once relocated. */
  private readTls(): void {
    const directory = this.binary.header.directories[DIRECTORY.TLS];
    if (directory === undefined) return;
    const { memory } = this.guest;
    const inside = (address: number, length: number): number =>
      this.within(address - this.base, length, 'its thread-local data');
    const at = inside(this.base + directory.address, 24);
    const [template, templateEnd, indexAddress, list, zeros] = [0, 4, 8, 12, 16].map((field) => memory.u32(at + field));
    const templateSize = templateEnd - template;
    if (templateSize < 0 || templateSize + zeros > LARGEST_TLS)
      throw this.file.malformed('its thread-local data has a wrong size');
    if (templateSize > 0) memory.source(inside(template, templateSize), templateSize);

    const callbacks: number[] = [];
    for (let next = list; list !== 0 && memory.u32(inside(next, 4)) !== 0; next += 4) {
      if (callbacks.push(memory.u32(next)) > MOST_TLS_CALLBACKS)
        throw this.file.malformed('its TLS callbacks have no end');
    }
    const index = this.guest.state(ThreadAreas).reserveTlsIndex(this.path);
    this.tls = { index, template, templateSize, size: templateSize + zeros, callbacks };
    memory.setU32(inside(indexAddress, 4), index);
  }
}
