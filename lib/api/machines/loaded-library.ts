// One library in a machine's memory, however often it has been opened, and which other libraries it works with.
import { existsSync, readFileSync, statSync } from 'node:fs';
import * as path from 'node:path';
import type { Module, Resident } from '../../backends/backend';
import { isSystemLibrary, readThreadFacts, threadUseByName, type ThreadFacts, type ThreadUse } from './thread-use';

/** A larger file is not searched for the names of other libraries. */
const MOST_BYTES_TO_SEARCH = 64 << 20;

export class LoadedLibrary implements Resident {
  readonly name: string;
  readonly isSystem: boolean;
  /** The Modules from each time that it was opened, until they are closed. */
  readonly open = new Set<Module>();

  hasMoved = false;
  hasCallbacks = false;
  expectsCallbacks = false;
  isWantedOnJsThread = false;
  lentFunctions = 0;

  private knownFacts: ThreadFacts | undefined = undefined;
  private knownKin: readonly LoadedLibrary[] | undefined = undefined;
  private knownNeeds: ReadonlySet<string> | undefined = undefined;
  private readonly mentioned = new Map<string, boolean>();

  /**
   * @param first is the Module from the first time that the library was opened. It knows of the most threads.
   * @param neighbours gives all the libraries that are open on the machine.
   */
  constructor(
    readonly first: Module,
    private readonly neighbours: () => Iterable<LoadedLibrary>,
  ) {
    // Only the emulator's own libraries and code from `loadCode` have no file.
    this.name = path.basename(first.path ?? '');
    this.isSystem = first.path === undefined || isSystemLibrary(this.name);
    // The file may be removed or replaced while the library is in use.
    if (!this.isSystem) this.knownFacts = readThreadFacts(first.path!);
  }

  get isOpen(): boolean {
    return this.open.size > 0;
  }

  get hasThreadLocals(): boolean {
    return this.facts.hasThreadLocals;
  }

  get knowsItsThread(): boolean {
    return this.facts.knowsItsThread;
  }

  /** Whether it may have threads that run its own code. The system's libraries look after theirs. */
  get mayStartThreads(): boolean {
    return !this.isSystem && this.facts.usesThreads;
  }

  get kin(): readonly LoadedLibrary[] {
    this.knownKin ??= [this, ...[...this.neighbours()].filter((other) => other !== this && this.worksWith(other))];
    return this.knownKin;
  }

  /** To be called when another library has been opened or closed. */
  forgetKin(): void {
    this.knownKin = undefined;
  }

  threadUseOf(functionName: string): ThreadUse {
    if (this.first.path === undefined) return 'bound';
    return threadUseByName(this.name, functionName) ?? (this.facts.usesThreads ? 'waits' : 'none');
  }

  /** Always false for a library of the system's. */
  holds(address: number): boolean {
    return !this.isSystem && address >= this.first.base && address < this.first.base + this.facts.size;
  }

  private get facts(): ThreadFacts {
    this.knownFacts ??= readThreadFacts(this.first.path!);
    return this.knownFacts;
  }

  private worksWith(other: LoadedLibrary): boolean {
    if (this.isSystem || other.isSystem) return false;
    const sharesVendorsFile = [...this.needs].some((need) => path.isAbsolute(need) && other.needs.has(need));
    return sharesVendorsFile || this.uses(other) || other.uses(this);
  }

  private uses(other: LoadedLibrary): boolean {
    // A copy of a library still has the name that the original was linked under.
    const names = [other.name, other.facts.soname ?? other.name].filter((name) => !this.isCalled(name));
    return names.some((name) => this.needs.has(name.toLowerCase()) || (this.facts.loadsByName && this.mentions(name)));
  }

  private isCalled(name: string): boolean {
    return [this.name, this.facts.soname].some((own) => own?.toLowerCase() === name.toLowerCase());
  }

  /**
   * The name of each library that this one imports from, in lower case. For those in its own folder, which are taken
   * for the same vendor's, the set also has their paths, and what they import from in turn.
   */
  private get needs(): ReadonlySet<string> {
    if (this.knownNeeds) return this.knownNeeds;

    const needs = new Set<string>();
    const folder = path.dirname(this.first.path!);
    const unvisited = [...this.facts.dependencies];
    for (const name of unvisited) {
      if (needs.has(name.toLowerCase())) continue;
      needs.add(name.toLowerCase());

      const file = [name, name.toLowerCase()].map((spelling) => path.resolve(folder, spelling)).find(existsSync);
      if (file === undefined) continue;
      needs.add(file.toLowerCase());
      unvisited.push(...readThreadFacts(file).dependencies);
    }
    this.knownNeeds = needs;
    return needs;
  }

  private mentions(name: string): boolean {
    if (!this.mentioned.has(name)) this.mentioned.set(name, fileMentions(this.first.path!, name));
    return this.mentioned.get(name)!;
  }
}

/** Whether a file has this name among its strings, as a library would that loads the other by name. */
function fileMentions(file: string, name: string): boolean {
  let text: string;
  try {
    if (statSync(file).size > MOST_BYTES_TO_SEARCH) return false;
    text = readFileSync(file, 'latin1').toLowerCase();
  } catch {
    // The file has been removed since it was loaded.
    return false;
  }
  const terminated = `${name.toLowerCase()}\0`;
  return (['utf8', 'utf16le'] as const).some((form) => text.includes(Buffer.from(terminated, form).toString('latin1')));
}
