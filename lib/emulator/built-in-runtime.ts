// The built-in run-time: the libc and Windows functions that the emulator supplies itself, by library.
import { basename } from 'node:path';
import { PAGE } from './cpu/layout';
import type { Guest, SymbolSource } from './guest';
import { addHostFunction } from './host-function';
import { isElfRuntime } from './linker/locate';
import { READ } from './memory';
import type { Entry, Table } from './function-table';
import { HEAP } from './libc/heap';
import { STRINGS } from './libc/strings';
import { CHARACTERS } from './libc/characters';
import { NUMBERS } from './libc/number-parsing';
import { MATH } from './libc/math';
import { STDLIB } from './libc/stdlib';
import { STDIO } from './libc/stdio';
import { POSIX } from './libc/posix';
import { ELF_SUPPORT } from './libc/gcc-support';
import { PTHREAD } from './libc/pthread';
import { MSVCRT } from './win32/msvcrt';
import { WIN32_PROCESS } from './win32/process';
import { WIN32_MEMORY } from './win32/memory';
import { WIN32_THREADS } from './win32/threads';
import { WIN32_FILES } from './win32/files';
import { WIN32_EXCEPTIONS } from './win32/exceptions';
import { OTHER_DLLS, WIN32_TEXT } from './win32/text';
import { isPartOfWindows } from '../binary/windows-dlls';

const WINDOWS_C_RUNTIME = /^(msvcr(t|\d+)|crtdll|ucrtbase|vcruntime\d+|api-ms-win-crt-.*)(\.dll)?$/i;
const WINDOWS_KERNEL = /^(kernel32|kernelbase|api-ms-win-core-.*)(\.dll)?$/i;

const C_TABLES = [HEAP, STRINGS, CHARACTERS, NUMBERS, MATH, STDLIB, STDIO];

function tablesOf(guest: Guest, library: string): Table[] {
  if (guest.os !== 'win32') {
    return [POSIX[guest.os === 'linux' ? 'linux' : 'bsd'], ELF_SUPPORT, PTHREAD, ...C_TABLES];
  }
  if (WINDOWS_C_RUNTIME.test(library)) return [MSVCRT, ...C_TABLES];
  if (!WINDOWS_KERNEL.test(library)) return [OTHER_DLLS[library.toLowerCase().replace(/\..*/, '')] ?? {}];
  return [WIN32_PROCESS, WIN32_MEMORY, WIN32_THREADS, WIN32_FILES, WIN32_EXCEPTIONS, WIN32_TEXT];
}

/** The built-in run-time: finds a name in the tables, and gives it an address the first time. */
export class BuiltInRuntime implements SymbolSource {
  private readonly tables = new Map<string, Table[]>();
  private readonly addresses = new Map<Entry, number>();
  private readonly handles = new Map<string, number>();

  constructor(private readonly guest: Guest) {}

  standsFor(file: string): boolean {
    if (this.guest.os !== 'win32') return isElfRuntime(file);
    return WINDOWS_C_RUNTIME.test(basename(file)) || isPartOfWindows(basename(file));
  }

  replaces(file: string): boolean {
    return this.standsFor(file) && tablesOf(this.guest, basename(file)).some((table) => Object.keys(table).length > 0);
  }

  find(file: string | undefined, name: string): number {
    const library = basename(file ?? '');
    const tables = this.tables.get(library) ?? tablesOf(this.guest, library);
    this.tables.set(library, tables);
    const entry = tables.find((table) => Object.hasOwn(table, name))?.[name];
    if (entry === undefined) return 0;
    if (!this.addresses.has(entry)) this.addresses.set(entry, this.place(entry));
    return this.addresses.get(entry) as number;
  }

  handleOf(file: string): number {
    const library = basename(file).toLowerCase();
    if (!this.handles.has(library)) this.handles.set(library, this.guest.memory.map(PAGE, READ));
    return this.handles.get(library) as number;
  }

  libraryOf(handle: number): string | undefined {
    return [...this.handles].find(([, address]) => address === handle)?.[0];
  }

  private place(entry: Entry): number {
    if (typeof entry === 'function') return addHostFunction(this.guest, entry);
    return 'address' in entry ? entry.address(this.guest) : addHostFunction(this.guest, entry.run, entry.popped);
  }
}
