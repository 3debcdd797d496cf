// What a loaded shared object and a loaded DLL have in common.
import { basename } from 'node:path';
import type { BinaryFile } from '../../binary/file-reader';
import type { Segment } from '../../binary/interfaces';
import { LoadError } from '../../errors';
import { PAGE } from '../cpu/layout';
import type { Guest } from '../guest';
import { EXECUTE, NO_ACCESS, READ, READ_WRITE, WRITE } from '../memory';
import type { Routine, Thread } from '../thread';
import type { Missing } from './locate';

/** Where the imports of one `load` come from. */
export interface ImportResolver {
  /** The library and its dependencies, breadth first, and then whatever else is loaded. */
  readonly group: readonly Image[];
  readonly others: readonly Image[];
  named(library: string): Image | undefined;
  /** The address for an import that no loaded library has. If it is `optional`, that may be 0. */
  standIn(importer: Image, symbol: string | number, library: string | undefined, optional: boolean): number;
}

/** An image is a library's file as it lies in the guest's memory. */
export abstract class Image {
  readonly path: string;
  readonly base: number;
  /** The loaded libraries that must outlive this one. */
  readonly needs = new Set<Image>();
  readonly missing: Missing[] = [];
  /** How many times it has been opened and not closed. */
  references = 0;
  initialised = false;

  /** Reserves `size` bytes, at `fixedBase` if the library cannot move. */
  constructor(
    protected readonly guest: Guest,
    protected readonly file: BinaryFile,
    readonly size: number,
    fixedBase: number | undefined,
  ) {
    const { memory } = guest;
    this.path = file.path;
    if (fixedBase === undefined) this.base = memory.map(size, NO_ACCESS, 0x10000);
    else
      this.base =
        fixedBase % PAGE === 0 && memory.isFree(fixedBase, size) ? memory.mapAt(fixedBase, size, NO_ACCESS) : 0;
    if (this.base !== 0) return;
    throw new LoadError(
      fixedBase === undefined
        ? `${this.path} asks for ${size} bytes of memory, more than the emulated machine has left.`
        : `${this.path} has no relocations, and its address 0x${fixedBase.toString(16)} is not free in the emulator. ` +
            'Load it first, on a machine of its own, or use the bridge backend.',
    );
  }

  /** The names by which other libraries ask for it. */
  get names(): string[] {
    return [basename(this.path)];
  }

  /** Copies the file in, and leaves it writable for `link`. */
  abstract map(): void;
  abstract link(scope: ImportResolver): Routine<void> | void;
  abstract initialise(): Routine<void>;
  abstract finalise(): Routine<void>;
  /** The address of an export, or 0. */
  abstract find(symbol: string | number): number | Routine<number>;
  /** Gives a thread its copy of the library's thread-local variables. */
  abstract equip(thread: Thread): void;

  unmap(): void {
    this.guest.memory.unmap(this.base, this.size);
    for (const mapping of this.guest.mappings) if (mapping.base === this.base) this.guest.mappings.delete(mapping);
  }

  /** The address of `length` bytes at an offset that the file gave. */
  protected within(offset: number, length: number, what: string): number {
    if (offset >= 0 && offset + length <= this.size) return this.base + offset;
    throw this.file.malformed(`${what} lies outside the library`);
  }

  protected copyIn(segments: readonly Segment[]): void {
    const { memory, mappings } = this.guest;
    // Overlapping segments could otherwise make a small file take minutes.
    if (segments.reduce((sum, { memorySize }) => sum + memorySize, 0) > this.size) {
      throw this.file.malformed('its segments overlap');
    }
    mappings.add({ base: this.base, size: this.size, path: this.path, codePage: this.guest.latestCodePage });
    for (const { address, memorySize, offset, fileSize } of segments) {
      const start = this.within(address, memorySize, 'a segment');
      memory.protect(start, memorySize, READ_WRITE);
      if (fileSize > 0) this.file.copy(offset, memory.target(start, fileSize));
    }
  }

  /** A page that two segments share gets the rights of both. */
  protected protect(segments: readonly Segment[]): void {
    const { memory } = this.guest;
    let [lastPage, lastProtection] = [-1, 0];
    for (const { address, memorySize, writable, executable } of segments) {
      if (memorySize === 0) continue;
      const start = this.base + address;
      const protection = READ | (writable ? WRITE : 0) | (executable ? EXECUTE : 0);
      memory.protect(start, memorySize, protection);
      if (Math.floor(start / PAGE) === lastPage) memory.protect(start, 1, protection | lastProtection);
      lastPage = Math.floor((start + memorySize - 1) / PAGE);
      lastProtection = memory.protectionAt(lastPage * PAGE);
    }
  }
}
