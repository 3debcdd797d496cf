// Decides which compiler's rules a library gets: those that the options name, or else those that its file proves.
import { targetOf, targetOfDll, type Arch, type Os, type Target } from '../../abi/toolchains';
import { provenanceOf } from '../../binary/guess-toolchain';
import type { LibraryOptions } from '../options/options';

/** `file` is the library's path, if that is known. */
export function libraryTarget(
  { arch, os }: { readonly arch: Arch; readonly os: Os },
  { toolchain, convention }: Pick<LibraryOptions, 'toolchain' | 'convention'>,
  file: string | undefined,
): Target {
  const asksFile = toolchain === undefined && os === 'win32' && file !== undefined;
  const target = asksFile ? targetOfDll(arch, provenanceOf(file)) : targetOf(arch, os, toolchain);
  // Watcom's switch for this convention also changes what `__watcall` means.
  return convention === 'watcom-stack' && arch === 'ia32' ? { ...target, plain: convention } : target;
}
