// Finds a DLL's exports, also those that it forwards to a DLL in its own folder.
//
// Windows looks in that folder for a DLL's imports. But it follows a forwarded export only when that is asked for, and
// then looks in the program's folder, which is Node's. So the other DLL is loaded here first, by its path.
import * as path from 'node:path';
import type { Module } from '../../backends/backend';
import { readBinary } from '../../binary';
import type { Forwarder } from '../../binary/pe';
import { findLibrary } from '../../binary/search';
import { isPartOfWindows } from '../../binary/windows-dlls';
import { LoadError, SymbolError } from '../../errors';

type Forwarders = ReadonlyMap<string | number, Forwarder>;

/** A longer chain of forwarders is taken for a loop. */
const MOST_FORWARDS = 16;

/** The loader may accept a table that is not read here, as a packer leaves it. Such a DLL is left to the loader. */
function forwardersIn(file: string): Forwarders {
  try {
    const binary = readBinary(file);
    return binary.format === 'pe' ? binary.forwarders() : new Map();
  } catch (error) {
    if (error instanceof LoadError) return new Map();
    throw error;
  }
}

export class ForwardedExports {
  /** The DLLs that have been loaded here, by their files. */
  private readonly neighbours = new Map<string, Module>();
  private readonly forwardersByFile = new Map<string, Forwarders>();

  constructor(
    private readonly module: Module,
    private readonly arch: string,
    private readonly open: (file: string) => Module,
  ) {}

  /** The DLLs that were loaded for forwarded exports, which must be closed with the library. */
  get loaded(): Module[] {
    return [...this.neighbours.values()];
  }

  /** As `Module.find`. It throws SymbolError if the export is in a DLL that is there but cannot be loaded. */
  find(wanted: string | number): number {
    let { module } = this;
    let symbol = wanted;
    for (let count = 0; count < MOST_FORWARDS; count++) {
      const forwarder = this.forwarderOf(module, symbol);
      const file = forwarder && this.fileBeside(module, forwarder.library);
      if (forwarder === undefined || file === undefined) return module.find(symbol);
      module = this.neighbour(file, wanted);
      symbol = forwarder.symbol;
    }
    return 0;
  }

  private forwarderOf({ path: file }: Module, symbol: string | number): Forwarder | undefined {
    if (file === undefined) return undefined;
    if (!this.forwardersByFile.has(file)) this.forwardersByFile.set(file, forwardersIn(file));
    return this.forwardersByFile.get(file)!.get(symbol);
  }

  /** A DLL of Windows's own is left to Windows, even if the vendor's folder has a copy. */
  private fileBeside(module: Module, name: string): string | undefined {
    if (isPartOfWindows(name) || name !== path.win32.basename(name)) return undefined;
    return findLibrary(name, this.arch, 'pe', [path.dirname(module.path!)]);
  }

  private neighbour(file: string, wanted: string | number): Module {
    try {
      if (!this.neighbours.has(file)) this.neighbours.set(file, this.open(file));
      return this.neighbours.get(file)!;
    } catch (error) {
      if (!(error instanceof LoadError)) throw error;
      const what = typeof wanted === 'number' ? `ordinal ${wanted}` : wanted;
      const message = `${this.module.path} forwards ${what} to a DLL that cannot be loaded. ${error.message}`;
      throw new SymbolError(message, { cause: error });
    }
  }
}
