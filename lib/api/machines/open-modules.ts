// Knows a machine's libraries, and unloads them. A library whose threads are still running stays: unloading it would
// crash the process.
import type { Module } from '../../backends/backend';
import { LoadedLibrary } from './loaded-library';

export class OpenModules {
  private readonly byBase = new Map<number, LoadedLibrary>();
  /** The first Module of each library that has been kept for its threads. */
  private readonly kept = new Set<Module>();

  add(module: Module): LoadedLibrary {
    const library = this.byBase.get(module.base) ?? new LoadedLibrary(module, () => this.byBase.values());
    this.byBase.set(module.base, library);
    library.open.add(module);
    this.forgetKin();
    return library;
  }

  /** The library whose code is at this address, unless it is one of the system's. */
  around(address: number | bigint): LoadedLibrary | undefined {
    for (const library of this.byBase.values()) {
      if (library.holds(Number(address))) return library;
    }
    return undefined;
  }

  /** Returns false if the library had to stay. It then counts as open for good. */
  close(module: Module): boolean {
    const library = this.byBase.get(module.base)!;
    const isLast = library.open.size === 1;
    if (isLast && this.keepIfRunning(library)) return false;

    library.open.delete(module);
    if (library.open.size === 0) this.byBase.delete(module.base);
    this.forgetKin();
    module.close();
    return true;
  }

  /** For a machine that is about to unload everything, in a process that goes on. */
  keepThoseRunning(): void {
    for (const library of this.byBase.values()) this.keepIfRunning(library);
  }

  private forgetKin(): void {
    for (const library of this.byBase.values()) library.forgetKin();
  }

  /** Returns true if this call is what kept the library. */
  private keepIfRunning({ first, open, mayStartThreads }: LoadedLibrary): boolean {
    if (this.kept.has(first) || !mayStartThreads || !this.mayBeRunning(first)) return false;

    this.kept.add(first);
    for (const module of open) module.keep();
    process.emitWarning(
      `${first.path} was closed while a thread that it started may still be running, so its code stays loaded and its ` +
        "callbacks answer zero. Call the library's own function to stop or close it first.",
      { code: 'CALLCONV_STILL_RUNNING' },
    );
    return true;
  }

  private mayBeRunning(module: Module): boolean {
    // Each thread is known by the base of the library that it started in. If that is another open library, the thread
    // is no reason to keep this one.
    return module.threads().some((base) => base === module.base || !this.byBase.has(base));
  }
}
