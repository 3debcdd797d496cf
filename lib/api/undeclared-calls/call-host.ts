// What the makers of calls need of a Machine. They cannot import the class itself, because it imports them.
import type { Arch, Os } from '../../abi/toolchains';
import type { Address } from '../../marshal/memory/block';
import type { Pointer } from '../../marshal/memory/pointer';
import type { Space } from '../../marshal/memory/space';
import type { LoadedLibrary } from '../machines/loaded-library';

export interface CallHost {
  readonly arch: Arch;
  readonly os: Os;
  /** The system that answers traps. The emulator answers those of any system. */
  readonly kernel: Os | 'any';
  readonly space: Space;
  timeoutFor(timeout: number | undefined): number;
  libraryAround(address: Address): LoadedLibrary | undefined;
  codeAt(target: unknown, subject: string): Pointer;
}
