// Loading libraries from guest code, as `dlopen` and `LoadLibrary` share it.
import * as path from 'node:path';
import { LoadError } from '../../errors';
import type { Guest } from '../guest';
import { guestPath } from '../kernel/mounts';
import { Linker } from './linker';
import type { Routine } from '../thread';

/** The handle of a library that is already there; 0 if it is not. */
export function loadedHandle(guest: Guest, name: string): number {
  const runtime = guest.runtime;
  return runtime.standsFor(name) ? runtime.handleOf(name) : (guest.state(Linker).named(path.basename(name))?.base ?? 0);
}

/** Guest code may load only what it may read: a bare name is sought beside the loaded libraries. */
function visibleFile(guest: Guest, name: string): string | undefined {
  const { images } = guest.state(Linker);
  const candidates = name.includes('/') ? [name] : images.map((image) => `${path.dirname(image.path)}/${name}`);
  return candidates.map((file) => guest.files.hostPath(guestPath(file))).find((file) => file !== undefined);
}

/** Returns a handle, or why there is none. */
export function* openLibrary(guest: Guest, name: string): Routine<number | string> {
  if (guest.runtime.standsFor(name)) return loadedHandle(guest, name);
  const linker = guest.state(Linker);
  const file = linker.named(name) ? name : visibleFile(guest, name);
  if (file === undefined) return `${name}: no such file among those that the emulated machine was given`;
  try {
    return (yield* linker.load(file, new Map(), 'guest')).base;
  } catch (error) {
    // The message could tell of files that the guest may not see.
    if (error instanceof LoadError) return `${name}: it or one of its dependencies cannot be loaded`;
    throw error;
  }
}

export function* findInLibrary(guest: Guest, handle: number, symbol: string | number): Routine<number> {
  const [linker, runtime] = [guest.state(Linker), guest.runtime];
  const image = linker.imageAt(handle);
  const found = image ? linker.findFrom(image, symbol) : 0;
  if (found !== 0) return typeof found === 'number' ? found : yield* found;
  const library = runtime.libraryOf(handle);
  const builtIn = runtime.find(library, String(symbol));
  if (builtIn === 0 && library !== undefined) guest.lastLacked = `'${symbol}' from ${library}`;
  return builtIn;
}

export function* closeLibrary(guest: Guest, handle: number): Routine<boolean> {
  const linker = guest.state(Linker);
  const image = linker.imageAt(handle);
  if (image === undefined) return guest.runtime.libraryOf(handle) !== undefined;
  if (image.references > 0) yield* linker.release(image);
  return true;
}
