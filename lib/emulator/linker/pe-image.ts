// Maps and relocates a DLL, as Windows's loader would.
import { parseForwarder, type PeBinary, type PeExport } from '../../binary/pe';
import { DIRECTORY } from '../../binary/pe-header';
import { isInSegment, type Segment } from '../../binary/interfaces';
import { LoadError } from '../../errors';
import type { Guest } from '../guest';
import { READ } from '../memory';
import { callGuest, type Routine, TEB, type Thread } from '../thread';
import { Image, type ImportResolver } from './image';
import { ImageBaseRelocation, ImageTlsDirectory32 } from './structures';
import { ThreadAreas } from './thread-areas';

/** Why DllMain is called, as <winnt.h> names the reasons after `DLL_`. */
export const REASON = { PROCESS_DETACH: 0, PROCESS_ATTACH: 1, THREAD_ATTACH: 2, THREAD_DETACH: 3 } as const;

/** The types of relocation in a 32-bit DLL. ABSOLUTE is only padding, and HIGHLOW changes a whole word. */
const IMAGE_REL_BASED = { ABSOLUTE: 0, HIGHLOW: 3 } as const;
const RELOCATION_ENTRY_SIZE = 2;
const WORD = 4;

/** A packer looks up names and ordinals within this many bytes of code. */
const LONGEST_BINDING_LOOP = 256;

// Limits that only a damaged file reaches.
const MOST_TLS_CALLBACKS = 256;
const MOST_FORWARDS = 16;
const LARGEST_TLS = 16 << 20;

/** A DLL's thread-local variables. Each thread gets a block of `size` bytes that starts as a copy of the template. */
interface Tls {
  /** The DLL's place in each thread's array of pointers to blocks. */
  readonly index: number;
  readonly template: number;
  readonly templateSize: number;
  readonly size: number;
  readonly callbacks: number[];
}

/** A DLL in the guest's memory. */
export class PeImage extends Image {
  /** Whether DllMain is called when a thread starts or ends. `DisableThreadLibraryCalls` clears this. */
  hearsOfThreads = true;
  /** By ordinal, and also by name. */
  private readonly exports = new Map<string | number, PeExport>();
  /** The address of each thread's copy of the thread-local variables. */
  private readonly tlsBlocks = new Map<Thread, number>();
  private firstLookUp: number | undefined;
  private tls: Tls | undefined;
  /** The scope that the DLL was linked in, kept for following its forwarded exports later. */
  private scope: ImportResolver | undefined;

  constructor(
    guest: Guest,
    readonly binary: PeBinary,
  ) {
    const { imageSize, imageBase, movable } = binary.header;
    // Reading the table may throw, so it comes before any memory is reserved.
    const table = binary.exportTable();
    super(guest, binary.file, Math.max(imageSize, 1), movable ? undefined : imageBase);

    for (const entry of table) {
      this.exports.set(entry.ordinal, entry);
      if (entry.name !== undefined) this.exports.set(entry.name, entry);
    }
  }

  /** The DLLs that its exports are forwarded to. */
  get forwardTargets(): string[] {
    const forwarders = [...this.exports.values()].flatMap(({ forwardedTo }) => forwardedTo ?? []);
    return [...new Set(forwarders.map((text) => parseForwarder(text).library))];
  }

  /**
   * Notes that the DLL's code at `caller` looks up a function, and says whether that code is a packer's, binding the
   * imports. Such code is in the section where the DLL starts, or else is the first to look anything up.
   */
  noteLookUp(caller: number): boolean {
    const { binary } = this;
    if (!binary.startsInUnpacker) return false;
    this.firstLookUp ??= caller;

    const { sections, entry } = binary.header;
    const section = sections.find((each) => isInSegment(entry, each))!;
    const isAfterEntry = caller >= this.base + entry && isInSegment(caller - this.base, section);
    return isAfterEntry || Math.abs(caller - this.firstLookUp) < LONGEST_BINDING_LOOP;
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
      this.guest.memory.setU32(this.within(slot, WORD, 'an import'), address);
    }

    this.readTls();
    this.protect(this.segments());
  }

  find(symbol: string | number): number {
    return this.lookUp(this.scope, symbol, 0);
  }

  /** The address for an import from a DLL of Windows, which the user may have supplied. */
  standIn(symbol: string | number, library: string): number {
    return this.scope!.standIn(this, symbol, library, false);
  }

  equip(thread: Thread): void {
    const { tls } = this;
    if (tls === undefined) return;

    const { memory, allocator } = this.guest;
    const block = allocator.allocateZeroed(tls.size);
    if (block === 0) throw new LoadError(`There is no room for the thread-local variables of ${this.path}.`);
    this.tlsBlocks.set(thread, block);
    memory.copy(block, tls.template, tls.templateSize);

    const blockPointers = memory.u32(thread.teb + TEB.TLS_BLOCKS);
    memory.setU32(blockPointers + tls.index * WORD, block);
  }

  /** Frees a thread's copy of the thread-local variables. */
  unequip(thread: Thread): void {
    this.guest.allocator.release(this.tlsBlocks.get(thread) ?? 0);
    this.tlsBlocks.delete(thread);
  }

  *initialise(): Routine<void> {
    const hasStarted = yield* this.notify(REASON.PROCESS_ATTACH);
    if (hasStarted) return;

    yield* this.finalise();
    throw new LoadError(
      `${this.path} refused to start: its DllMain returned FALSE. ` +
        'It may need a device, a file or a part of Windows that the emulator lacks; try the bridge backend.',
    );
  }

  *finalise(): Routine<void> {
    yield* this.notify(REASON.PROCESS_DETACH);
  }

  /** Calls the TLS callbacks and then DllMain, and returns DllMain's answer. */
  *notify(reason: number): Routine<boolean> {
    const { entry, kind } = this.binary.header;
    // An .exe can be loaded for its exports, but its entry point would run the program.
    if (kind !== 'library') return true;

    const reserved = 0;
    for (const callback of this.tls?.callbacks ?? []) yield* callGuest(callback, this.base, reason, reserved);
    if (entry === 0) return true;
    const answer = yield* callGuest(this.base + entry, this.base, reason, reserved);
    return answer !== 0;
  }

  /** The file's headers, which Windows maps too, and then its sections. */
  private segments(): Segment[] {
    const { sections, headersSize } = this.binary.header;
    const size = Math.min(headersSize, ...sections.map(({ address }) => address));
    const headers = { address: 0, offset: 0, memorySize: size, fileSize: size, writable: false, executable: false };
    return [headers, ...sections];
  }

  /** The address of an export of this DLL, or 0. `forwards` counts the forwarders that have been followed so far. */
  private lookUp(scope: ImportResolver | undefined, symbol: string | number, forwards: number): number {
    const entry = this.exports.get(symbol);
    if (entry === undefined) return 0;
    if (entry.forwardedTo === undefined) return this.base + entry.address;
    if (scope === undefined || forwards === MOST_FORWARDS) return 0;

    const { library, symbol: target } = parseForwarder(entry.forwardedTo);
    return this.resolve(scope, library, target, forwards + 1) || scope.standIn(this, target, library, true);
  }

  /** The address of an export of another loaded DLL, or 0. */
  private resolve(scope: ImportResolver, library: string, symbol: string | number, forwards: number): number {
    const owner = scope.named(library);
    return owner instanceof PeImage ? owner.lookUp(scope, symbol, forwards) : 0;
  }

  /** Applies the base relocations, which are read from the file one block at a time. */
  private relocate(): void {
    const { binary, file } = this;
    const directory = binary.header.directories[DIRECTORY.RELOCATIONS];
    if (!directory?.size) return;

    let block = binary.offsetOf(directory.address, directory.size, 'table of relocations');
    const end = block + directory.size;
    while (block + ImageBaseRelocation.size <= end) {
      const size = file.u32(block + ImageBaseRelocation.offsets.SizeOfBlock);
      if (size === 0) break;
      if (size < ImageBaseRelocation.size || block + size > end) {
        throw file.malformed('a block of relocations has a wrong size');
      }
      this.relocateBlock(block, block + size);
      block += size;
    }
  }

  /** Applies the block of relocations that lies between two offsets in the file. */
  private relocateBlock(start: number, end: number): void {
    const { file } = this;
    const { memory } = this.guest;
    const shift = this.base - this.binary.header.imageBase;
    const page = file.u32(start + ImageBaseRelocation.offsets.VirtualAddress);

    for (let at = start + ImageBaseRelocation.size; at + RELOCATION_ENTRY_SIZE <= end; at += RELOCATION_ENTRY_SIZE) {
      const entry = file.u16(at);
      const type = entry >> 12;
      const offsetInPage = entry & 0xfff;
      if (type === IMAGE_REL_BASED.ABSOLUTE) continue;
      if (type !== IMAGE_REL_BASED.HIGHLOW) throw file.malformed(`it has a relocation of type ${type}`);

      const place = this.within(page + offsetInPage, WORD, 'a relocation');
      memory.setU32(place, memory.u32(place) + shift);
    }
  }

  /** Reads the TLS directory. It holds absolute addresses, so it is read from memory, after relocation. */
  private readTls(): void {
    const entry = this.binary.header.directories[DIRECTORY.TLS];
    if (entry === undefined) return;

    const { memory } = this.guest;
    const address = this.checkTlsAddress(this.base + entry.address, ImageTlsDirectory32.size);
    const directory = ImageTlsDirectory32.at(memory, address);
    const template = directory.StartAddressOfRawData;
    const templateSize = directory.EndAddressOfRawData - template;
    const size = templateSize + directory.SizeOfZeroFill;
    if (templateSize < 0 || size > LARGEST_TLS) throw this.file.malformed('its thread-local data has a wrong size');
    if (templateSize > 0) memory.check(this.checkTlsAddress(template, templateSize), templateSize, READ);

    const callbacks = this.readTlsCallbacks(directory.AddressOfCallBacks);
    const index = this.guest.state(ThreadAreas).reserveTlsIndex(this.path);
    this.tls = { index, template, templateSize, size, callbacks };
    memory.setU32(this.checkTlsAddress(directory.AddressOfIndex, WORD), index);
  }

  /** Reads an array of pointers to functions, which ends with a null pointer. */
  private readTlsCallbacks(array: number): number[] {
    if (array === 0) return [];

    const callbacks: number[] = [];
    for (let index = 0; index <= MOST_TLS_CALLBACKS; index++) {
      const callback = this.guest.memory.u32(this.checkTlsAddress(array + index * WORD, WORD));
      if (callback === 0) return callbacks;
      callbacks.push(callback);
    }
    throw this.file.malformed('its TLS callbacks have no end');
  }

  /** Returns `address`, but throws unless `length` bytes there are inside the image. */
  private checkTlsAddress(address: number, length: number): number {
    return this.within(address - this.base, length, 'its thread-local data');
  }
}
