// The built-in linker, which loads a library with all that it needs, and unloads it again.
import { realpathSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import type { Binary, Format } from '../../binary';
import { findLibrary } from '../../binary/search';
import { LoadError, SymbolError } from '../../errors';
import type { Guest, SuppliedImports } from '../guest';
import { guestPath } from '../kernel/mounts';
import { MemoryFault } from '../memory';
import type { Routine } from '../thread';
import { ElfImage } from './elf-image';
import type { Image } from './image';
import { ImportScope, isNamed } from './import-scope';
import { findBeside, findOnHost, hostFolders, missingDependency, readLibrary } from './locate';
import { PeImage } from './pe-image';

/** Who asks for a library. A library that the guest itself asks for may depend only on files that the guest can see. */
type Asker = 'user' | 'guest';

/** Some libraries and all that they need, breadth first. */
function withNeeds(images: readonly Image[]): Set<Image> {
  const all = new Set(images);
  // A loop over a set also visits what is added to the set meanwhile.
  for (const image of all) {
    for (const needed of image.needs) all.add(needed);
  }
  return all;
}

/** Loads and unloads libraries for the built-in run-time. */
export class Linker {
  /** The loaded libraries, by their real paths. Dependencies come before the libraries that need them. */
  private readonly byPath = new Map<string, Image>();
  private readonly format: Format;

  constructor(private readonly guest: Guest) {
    this.format = guest.os === 'win32' ? 'pe' : 'elf';
  }

  get images(): Image[] {
    return [...this.byPath.values()];
  }

  named(name: string): Image | undefined {
    const ignoreCase = this.format === 'pe';
    return this.images.find((image) => isNamed(image, name, ignoreCase));
  }

  imageAt(address: number): Image | undefined {
    return this.images.find(({ base, size }) => address >= base && address < base + size);
  }

  /** The address of a library's export, or 0. For ELF this searches the library's dependencies too, as `dlsym` does. */
  findFrom(image: Image, symbol: string | number): number | Routine<number> {
    if (this.format === 'pe') return image.find(symbol);
    for (const candidate of withNeeds([image])) {
      const found = candidate.find(symbol);
      if (found !== 0) return found;
    }
    return 0;
  }

  /** Loads a library, given its absolute path or its bare name. Each load that succeeds needs a `release`. */
  *load(file: string, imports: SuppliedImports, asker: Asker): Routine<Image> {
    const before = new Set(this.byPath.values());
    const newImages = (): Image[] => this.images.filter((image) => !before.has(image));

    let root: Image;
    try {
      root = this.mapRoot(file, asker);
      yield* this.link(root, newImages(), imports);
    } catch (error) {
      this.drop(newImages());
      if (error instanceof MemoryFault) {
        throw new LoadError(`${file} is malformed: its tables point outside its segments.`);
      }
      throw error;
    }

    root.references++;
    try {
      for (const image of newImages()) {
        yield* image.initialise();
        image.initialised = true;
      }
    } catch (error) {
      // A library that refuses to start is unloaded in good order. One that stopped at an unsupplied import is only
      // half started, so no more of the new code runs.
      if (error instanceof LoadError) yield* this.release(root);
      else if (error instanceof SymbolError) this.drop(newImages());
      throw error;
    }
    return root;
  }

  /** Closes a library once, and unloads every library that is then neither open nor needed. */
  *release(closed: Image): Routine<void> {
    closed.references--;
    const kept = withNeeds(this.images.filter(({ references }) => references > 0));
    const unused = this.images.filter((image) => !kept.has(image)).reverse();

    for (const image of unused) {
      if (!image.initialised) continue;
      image.initialised = false;
      yield* image.finalise();
    }
    this.drop(unused);
  }

  /** Forgets and unmaps libraries, without running their code. It passes over any that are gone already. */
  private drop(images: readonly Image[]): void {
    for (const image of images) {
      for (const [realPath, loaded] of this.byPath) {
        if (loaded !== image) continue;
        this.byPath.delete(realPath);
        image.unmap();
      }
    }
  }

  private mapRoot(file: string, asker: Asker): Image {
    if (isAbsolute(file)) return this.map(file, asker);
    return this.named(file) ?? this.map(findOnHost(file, this.format), asker);
  }

  /** Maps a file and its dependencies, unless the file is loaded already. */
  private map(file: string, asker: Asker): Image {
    const { guest } = this;
    const binary = readLibrary(file, this.format);
    const realPath = realpathSync(file);
    const loaded = this.byPath.get(realPath);
    if (loaded !== undefined) return loaded;

    // The image is listed before its dependencies are mapped, in case they need it in turn.
    const image = binary.format === 'elf' ? new ElfImage(guest, binary) : new PeImage(guest, binary);
    this.byPath.set(realPath, image);
    image.map();
    guest.files.mounts.grantFile(file);

    for (const name of binary.dependencies()) {
      if (this.isBuiltIn(name, binary, file)) continue;
      const dependency = this.named(name) ?? this.mapDependency(name, binary, file, asker);
      if (dependency === undefined) image.missing.push({ name, neededBy: file });
      else image.needs.add(dependency);
    }
    for (const name of image instanceof PeImage ? image.forwardTargets : []) {
      if (this.isBuiltIn(name, binary, file)) continue;
      const target = this.named(name) ?? this.mapIfComplete(name, binary, file, asker);
      if (target !== undefined) image.needs.add(target);
    }

    // Listing the image again moves it behind its dependencies.
    this.byPath.delete(realPath);
    this.byPath.set(realPath, image);
    return image;
  }

  /**
   * Whether the run-time serves as a dependency of `file`. A DLL that is built in only in name gives way to a real DLL.
   */
  private isBuiltIn(name: string, binary: Binary, file: string): boolean {
    const { runtime } = this.guest;
    if (runtime.replaces(name)) return true;
    return runtime.standsFor(name) && !this.named(name) && !findBeside(name, binary, file);
  }

  /** Finds and maps a dependency of `file`. Gives nothing if there is no such library that the asker may use. */
  private mapDependency(name: string, binary: Binary, file: string, asker: Asker): Image | undefined {
    const found = findBeside(name, binary, file) ?? findLibrary(name, 'ia32', this.format, hostFolders(this.format));
    if (found === undefined) return undefined;
    if (asker === 'guest' && this.guest.files.hostPath(guestPath(resolve(found))) === undefined) return undefined;
    return this.map(found, asker);
  }

  /** As `mapDependency`, for a DLL that exports are forwarded to. `file` loads without it, if it lacks anything. */
  private mapIfComplete(name: string, binary: Binary, file: string, asker: Asker): Image | undefined {
    const before = new Set(this.byPath.values());
    const target = this.mapDependency(name, binary, file, asker);
    const added = this.images.filter((image) => !before.has(image));
    if (added.every(({ missing }) => missing.length === 0)) return target;
    this.drop(added);
    return undefined;
  }

  /** Binds the imports of the new libraries, and gives every thread its copy of their thread-local variables. */
  private *link(root: Image, newImages: readonly Image[], imports: SuppliedImports): Routine<void> {
    const group = withNeeds([root]);
    const others = this.images.filter((image) => !group.has(image));
    const scope = new ImportScope(this.guest, [...group], others, imports);

    for (const image of newImages) {
      // If the user has supplied imports, they may make up for a missing library.
      if (image.missing.length > 0 && imports.size === 0) throw missingDependency(image.missing[0]);
      const linking = image.link(scope);
      if (linking) yield* linking;
      for (const thread of this.guest.scheduler.threads) image.equip(thread);
    }
  }
}
