// The built-in linker, which loads a library with all that it needs, and unloads it again.
import { realpathSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import type { Format } from '../../binary';
import { findLibrary } from '../../binary/search';
import { LoadError, SymbolError } from '../../errors';
import type { Guest } from '../guest';
import { guestPath } from '../kernel/mounts';
import { MemoryFault } from '../memory';
import type { Routine } from '../thread';
import { ElfImage } from './elf-image';
import type { Image } from './image';
import { findBeside, findOnHost, hostFolders, missingDependency, readLibrary } from './locate';
import { PeImage } from './pe-image';
import { isNamed, ImportScope } from './import-scope';

/** A library that the guest itself asks for may depend only on files that the guest can see. */
type Asker = 'user' | 'guest';

/** Some libraries and all that they need, breadth first. */
function withNeeds(images: readonly Image[]): Set<Image> {
  const all = new Set(images);
  for (const image of all) for (const needed of image.needs) all.add(needed);
  return all;
}

/** Loads and unloads libraries for the built-in run-time. */
export class Linker {
  /** By real path; dependencies come before the libraries that need them. */
  private readonly byPath = new Map<string, Image>();
  private readonly format: Format;

  constructor(private readonly guest: Guest) {
    this.format = guest.os === 'win32' ? 'pe' : 'elf';
  }

  get images(): Image[] {
    return [...this.byPath.values()];
  }

  named(name: string): Image | undefined {
    return this.images.find((image) => isNamed(image, name, this.format === 'pe'));
  }

  imageAt(address: number): Image | undefined {
    return this.images.find(({ base, size }) => address >= base && address < base + size);
  }

  /** An export of a library or, as `dlsym` has it for ELF, of whatever that needs. 0 if there is none. */
  findFrom(image: Image, symbol: string | number): number | Routine<number> {
    if (this.format === 'pe') return image.find(symbol);
    for (const each of withNeeds([image])) {
      const found = each.find(symbol);
      if (found !== 0) return found;
    }
    return 0;
  }

  /** Takes an absolute path or a bare name. Each success needs a `release`. */
  *load(file: string, imports: ReadonlyMap<string, number>, asker: Asker): Routine<Image> {
    const before = new Set(this.byPath.values());
    const fresh = (): Image[] => this.images.filter((image) => !before.has(image));
    let root: Image;
    try {
      root = isAbsolute(file)
        ? this.map(file, asker)
        : (this.named(file) ?? this.map(findOnHost(file, this.format), asker));
      yield* this.link(root, fresh(), imports);
    } catch (error) {
      for (const image of fresh()) this.drop(image);
      if (error instanceof MemoryFault)
        throw new LoadError(`${file} is malformed: its tables point outside its segments.`);
      throw error;
    }

    root.references++;
    try {
      for (const image of fresh()) {
        yield* image.initialise();
        image.initialised = true;
      }
    } catch (error) {
      if (error instanceof LoadError) yield* this.release(root);
      else if (error instanceof SymbolError) for (const image of fresh()) this.drop(image);
      throw error;
    }
    return root;
  }

  /** Unloads whatever is then neither open nor needed. */
  *release(image: Image): Routine<void> {
    image.references--;
    const kept = withNeeds(this.images.filter(({ references }) => references > 0));
    const unused = this.images.filter((each) => !kept.has(each)).reverse();
    for (const each of unused) {
      if (!each.initialised) continue;
      each.initialised = false;
      yield* each.finalise();
    }
    for (const each of unused) this.drop(each);
  }

  private drop(image: Image): void {
    for (const [key, each] of this.byPath) if (each === image && this.byPath.delete(key)) image.unmap();
  }

  private map(file: string, asker: Asker): Image {
    const { guest } = this;
    const binary = readLibrary(file, this.format);
    const key = realpathSync(file);
    const loaded = this.byPath.get(key);
    if (loaded !== undefined) return loaded;

    const image = binary.format === 'elf' ? new ElfImage(guest, binary) : new PeImage(guest, binary);
    // It is listed before its dependencies are mapped, in case they need it in turn, and then moved behind them.
    this.byPath.set(key, image);
    image.map();
    guest.files.mounts.grantFile(file);
    const dependencies = binary.dependencies();
    for (const name of [...dependencies, ...(image instanceof PeImage ? image.forwardTargets : [])]) {
      if (guest.runtime.replaces(name)) continue;
      if (guest.runtime.standsFor(name) && !this.named(name) && !findBeside(name, binary, file)) continue;
      let dependency = this.named(name);
      if (dependency === undefined) {
        const found =
          findBeside(name, binary, file) ?? findLibrary(name, 'ia32', this.format, hostFolders(this.format));
        const allowed = found !== undefined && (asker === 'user' || guest.files.hostPath(guestPath(resolve(found))));
        dependency = allowed ? this.map(found, asker) : undefined;
      }
      if (dependency !== undefined) image.needs.add(dependency);
      else if (dependencies.includes(name)) image.missing.push({ name, neededBy: file });
    }
    this.byPath.delete(key);
    this.byPath.set(key, image);
    return image;
  }

  private *link(root: Image, fresh: readonly Image[], imports: ReadonlyMap<string, number>): Routine<void> {
    const group = withNeeds([root]);
    const scope = new ImportScope(
      this.guest,
      [...group],
      this.images.filter((image) => !group.has(image)),
      imports,
    );
    for (const image of fresh) {
      if (image.missing.length > 0 && imports.size === 0) throw missingDependency(image.missing[0]);
      const linking = image.link(scope);
      if (linking) yield* linking;
      for (const thread of this.guest.scheduler.threads) image.equip(thread);
    }
  }
}
