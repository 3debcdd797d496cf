// Loads a DLL by its path or its name, wherever Windows keeps it.
import * as path from 'node:path';
import type { Arch } from '../../abi/toolchains';
import { readBinary } from '../../binary';
import { filesNamed, findLibrary } from '../../binary/search';
import { asSeenBy, findMisplaced, isMisplaced } from '../../binary/windows-folders';
import { dllForWindows } from '../../host/windows-paths';
import type { Module } from '../backend';
import { ERROR, explainWindowsError, refuseWhatWineWouldStub, type Probe } from './load-failures';
import type { HandleOrComplaint } from './services';

/** The loader of the process that is to run the DLL. */
export interface DllLoader {
  readonly arch: Arch;
  open(file: string): HandleOrComplaint;
  moduleFor(handle: number): Module;
}

/** The DLLs that a misplaced one needs, directly or through its companions, whose namesakes beside it are Windows's. */
function shadowedDependencies(file: string, arch: Arch): string[] {
  const folders = [path.dirname(file)];
  const shadowed = new Set<string>();
  // This set grows as the loop goes through it.
  const users = new Set([file]);
  for (const user of users) {
    for (const name of readBinary(user).dependencies()) {
      const [namesake] = filesNamed(name, 'pe', folders);
      if (namesake === undefined) continue;
      if (findLibrary(name, arch, 'pe', folders)) users.add(namesake);
      else shadowed.add(name);
    }
  }
  return [...shadowed];
}

function openByPath(file: string, { arch, open }: DllLoader, probe: Probe): HandleOrComplaint {
  // Windows looks beside a DLL first, and would stop at a file of the wrong architecture. It does not look for a DLL
  // that is loaded already.
  const shadowed = isMisplaced(path.dirname(file), arch) ? shadowedDependencies(file, arch) : [];
  const loadedFirst = shadowed.map(probe);
  const outcome = open(dllForWindows(asSeenBy(file, arch)));
  for (const module of loadedFirst) {
    if (typeof module !== 'number') module.close();
  }
  return outcome;
}

/** Gives the DLL's handle. */
export function openDll(file: string, loader: DllLoader): number {
  const { arch, open, moduleFor } = loader;
  const probe: Probe = (name) => {
    const outcome = open(name);
    return typeof outcome === 'string' ? Number(outcome) : moduleFor(outcome);
  };
  const isPath = path.isAbsolute(file);
  if (isPath) refuseWhatWineWouldStub(file, arch, probe);

  const outcome = isPath ? openByPath(file, loader, probe) : open(file);
  if (typeof outcome === 'number') return outcome;

  const code = Number(outcome);
  const misplaced = !isPath && code === ERROR.MOD_NOT_FOUND ? findMisplaced(file, arch) : undefined;
  if (misplaced) return openDll(misplaced, loader);
  throw explainWindowsError(file, code, arch, probe);
}
