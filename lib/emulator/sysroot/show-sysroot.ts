// Which library files a sysroot's loader gets to see.
import { basename, relative, resolve } from 'node:path';
import { identify } from '../../binary';
import { systemFolders } from '../../binary/search';
import { LoadError } from '../../errors';
import type { Guest } from '../guest';
import { findBeside, isElfRuntime, type Missing, readLibrary } from '../linker/locate';

/** Where the guest finds the files that the emulator makes, and the dependencies that came with a library. */
export const PRIVATE_FOLDER = '/.callconv';

/**
 * A sysroot is a host folder with an i386 glibc in it, which the guest sees as `/`. This finds libraries there as its
 * own loader would, and shows that loader those that are outside.
 */
export class Sysroot {
  /** The folders that hold its libraries, as the guest spells them. */
  readonly folders: readonly string[];

  constructor(
    private readonly guest: Guest,
    readonly root: string,
  ) {
    const spell = (folder: string): string => `/${relative(root, folder).replaceAll('\\', '/')}`;
    this.folders = systemFolders('ia32', resolve(root)).map(spell);
  }

  /** The host's path of the i386 library with this name. */
  find(name: string): string | undefined {
    for (const folder of this.folders) {
      const file = this.guest.files.hostPath(`${folder}/${name}`);
      try {
        if (file !== undefined && identify(file).arch === 'ia32') return file;
      } catch (error) {
        if (!(error instanceof LoadError)) throw error;
      }
    }
    return undefined;
  }

  /**
   * Lets the loader find the dependencies that came with a library, without showing it the rest of their folder.
   * Returns those that are nowhere.
   */
  showDependencies(file: string, seen = new Set<string>()): Missing[] {
    const binary = readLibrary(file, 'elf');
    return binary.dependencies().flatMap((name) => {
      if (seen.has(name)) return [];
      seen.add(name);
      // One glibc's libm does not work with another's libc.
      const beside = isElfRuntime(name) ? undefined : findBeside(name, binary, file);
      const at = name === basename(name) ? `${PRIVATE_FOLDER}/${name}` : name;
      if (beside === undefined)
        return (this.guest.files.hostPath(at) ?? this.find(name)) ? [] : [{ name, neededBy: file }];
      this.guest.files.mounts.grantFile(beside, at);
      return this.showDependencies(beside, seen);
    });
  }
}
