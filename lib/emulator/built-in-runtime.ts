// The built-in run-time: the libc and Windows functions that the emulator supplies itself, by library.
import { basename } from 'node:path';
import type { Os } from '../abi/toolchains';
import { isPartOfWindows } from '../binary/windows-dlls';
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
import { CALENDAR } from './libc/calendar';
import { USER32_PRINTING } from './win32/crt/printing';
import { MICROSOFT_TABLES, UCRT_CHANGES } from './win32/crt/tables';
import { ADVAPI32_ACCESS_LISTS } from './win32/access-lists';
import { ADVAPI32 } from './win32/advapi32';
import { WIN32_ATOMS } from './win32/atoms';
import { OLEAUT32 } from './win32/automation';
import { USER32_TEXT, WIN32_CHARACTERS } from './win32/characters';
import { WIN32_CONSOLE } from './win32/console';
import { GDI32, USER32_DESKTOP } from './win32/desktop';
import { WIN32_DEVICES } from './win32/devices';
import { WIN32_ENVIRONMENT } from './win32/environment';
import { WIN32_EXCEPTIONS } from './win32/exceptions';
import { WIN32_FILE_SEARCH } from './win32/file-search';
import { WIN32_FILE_STATUS } from './win32/file-status';
import { WIN32_FILE_UPKEEP } from './win32/file-upkeep';
import { VERSION_DLL } from './win32/file-versions';
import { WIN32_FILES } from './win32/files';
import { WIN32_FOLDERS } from './win32/folders';
import { OLE32_MEMORY, WIN32_HEAPS } from './win32/heaps';
import { WIN32_INTERLOCKED } from './win32/interlocked';
import { WIN32_LOCALE } from './win32/locale';
import { WIN32_MAPPINGS } from './win32/mappings';
import { WIN32_MODULES } from './win32/modules';
import { OLE32 } from './win32/ole32';
import { WIN32_PAGES } from './win32/pages';
import { WIN32_PROCESS } from './win32/process';
import { WIN32_PROFILES } from './win32/profiles';
import { ADVAPI32_REGISTRY } from './win32/registry';
import { USER32_RESOURCES, WIN32_RESOURCES } from './win32/resources';
import { ADVAPI32_SIDS } from './win32/sids';
import { WIN32_SLIM_LOCKS } from './win32/slim-locks';
import { WIN32_SYSTEM } from './win32/system';
import { WIN32_TEXT } from './win32/text';
import { WIN32_THREADS } from './win32/threads';
import { WIN32_TIMES, WINMM } from './win32/times';
import { ADVAPI32_USER, WIN32_TOKENS } from './win32/user-account';
import { WIN32_WAITS } from './win32/waits';
import { NETAPI32, WIN32_VERSION } from './win32/windows-version';
import { WINSOCK } from './win32/winsock';

/** Such as msvcrt.dll, msvcr100.dll, ucrtbase.dll, vcruntime140.dll and api-ms-win-crt-heap-l1-1-0.dll. */
const WINDOWS_C_RUNTIME = /^(msvcr(t|\d+)|crtdll|ucrtbase|vcruntime\d+|api-ms-win-crt-.*)(\.dll)?$/i;
/** The C run-times that are the Universal CRT. Some of its functions differ from those of the older ones. */
const UNIVERSAL_C_RUNTIME = /^(ucrt|api-)/i;
/** Such as kernel32.dll and api-ms-win-core-synch-l1-2-0.dll. */
const WINDOWS_KERNEL = /^(kernel32|kernelbase|api-ms-win-core-.*)(\.dll)?$/i;
/** The other names under which newer DLLs import advapi32's functions. */
const WINDOWS_ADVAPI = /^(cryptbase|sechost|api-ms-win-(security|service|core-registry)-.*)(\.dll)?$/i;

const C_TABLES = [HEAP, STRINGS, CHARACTERS, NUMBERS, MATH, STDLIB, STDIO, CALENDAR];
/** The first table that has a name wins. */
const CRT_TABLES = [...MICROSOFT_TABLES, ...C_TABLES];

const KERNEL_TABLES = [
  WIN32_ATOMS,
  WIN32_CHARACTERS,
  WIN32_CONSOLE,
  WIN32_DEVICES,
  WIN32_ENVIRONMENT,
  WIN32_EXCEPTIONS,
  WIN32_FILE_SEARCH,
  WIN32_FILE_STATUS,
  WIN32_FILE_UPKEEP,
  WIN32_FILES,
  WIN32_FOLDERS,
  WIN32_HEAPS,
  WIN32_INTERLOCKED,
  WIN32_LOCALE,
  WIN32_MAPPINGS,
  WIN32_MODULES,
  WIN32_PAGES,
  WIN32_PROCESS,
  WIN32_PROFILES,
  WIN32_RESOURCES,
  WIN32_SLIM_LOCKS,
  WIN32_SYSTEM,
  WIN32_TEXT,
  WIN32_THREADS,
  WIN32_TIMES,
  WIN32_TOKENS,
  WIN32_VERSION,
  WIN32_WAITS,
];

/** The tables of each built-in DLL. Where a DLL has several names, this has the one that `builtInDllFor` gives. */
export const WINDOWS_DLLS: ReadonlyMap<string, readonly Table[]> = new Map([
  ['advapi32', [ADVAPI32, ADVAPI32_ACCESS_LISTS, ADVAPI32_REGISTRY, ADVAPI32_SIDS, ADVAPI32_USER]],
  ['gdi32', [GDI32]],
  ['kernel32', KERNEL_TABLES],
  ['msvcrt', CRT_TABLES],
  ['netapi32', [NETAPI32]],
  ['ole32', [OLE32, OLE32_MEMORY]],
  ['oleaut32', [OLEAUT32]],
  ['ucrtbase', [...UCRT_CHANGES, ...CRT_TABLES]],
  ['user32', [USER32_TEXT, USER32_RESOURCES, USER32_PRINTING, USER32_DESKTOP]],
  ['version', [VERSION_DLL]],
  ['winmm', [WINMM]],
  ['ws2_32', [WINSOCK]],
  ['wsock32', [WINSOCK]],
]);

/** The name under which WINDOWS_DLLS has the tables for a DLL, if it has any. */
function builtInDllFor(library: string): string {
  if (WINDOWS_C_RUNTIME.test(library)) return UNIVERSAL_C_RUNTIME.test(library) ? 'ucrtbase' : 'msvcrt';
  if (WINDOWS_ADVAPI.test(library)) return 'advapi32';
  if (WINDOWS_KERNEL.test(library)) return 'kernel32';
  const [withoutExtension] = library.toLowerCase().split('.');
  return withoutExtension;
}

/** On Linux and the BSDs, every library of the run-time has all of its functions. */
function tablesOf(os: Os, library: string): readonly Table[] {
  if (os === 'win32') return WINDOWS_DLLS.get(builtInDllFor(library)) ?? [];
  return [POSIX[os === 'linux' ? 'linux' : 'bsd'], ELF_SUPPORT, PTHREAD, ...C_TABLES];
}

function findEntry(tables: readonly Table[], symbol: string | number): Entry | undefined {
  return tables.find((table) => Object.hasOwn(table, symbol))?.[symbol];
}

/** Whether the run-time stands for a DLL, even if it has none of that DLL's functions. */
export function isBuiltInName(dll: string): boolean {
  return WINDOWS_C_RUNTIME.test(dll) || isPartOfWindows(dll);
}

/** Whether the run-time has this import of a DLL. */
export function isBuiltIn(library: string, symbol: string | number): boolean {
  return findEntry(tablesOf('win32', library), symbol) !== undefined;
}

/** One machine's built-in run-time. It finds a name in the tables, and gives the entry an address at its first use. */
export class BuiltInRuntime implements SymbolSource {
  private readonly tablesByLibrary = new Map<string, readonly Table[]>();
  private readonly addresses = new Map<Entry, number>();
  private readonly handlesByLibrary = new Map<string, number>();

  constructor(private readonly guest: Guest) {}

  standsFor(file: string): boolean {
    if (this.guest.os !== 'win32') return isElfRuntime(file);
    return isBuiltInName(basename(file));
  }

  replaces(file: string): boolean {
    return this.standsFor(file) && this.tablesFor(file).length > 0;
  }

  find(file: string | undefined, name: string): number {
    const entry = findEntry(this.tablesFor(file ?? ''), name);
    if (entry === undefined) return 0;

    if (!this.addresses.has(entry)) this.addresses.set(entry, this.place(entry));
    return this.addresses.get(entry)!;
  }

  /** A handle is the address of a page of zeros, since guest code may read through it as through any library's base. */
  handleOf(file: string): number {
    const library = basename(file).toLowerCase();
    if (!this.handlesByLibrary.has(library)) this.handlesByLibrary.set(library, this.guest.memory.map(PAGE, READ));
    return this.handlesByLibrary.get(library)!;
  }

  libraryOf(handle: number): string | undefined {
    for (const [library, address] of this.handlesByLibrary) {
      if (address === handle) return library;
    }
    return undefined;
  }

  private tablesFor(file: string): readonly Table[] {
    const library = basename(file);
    if (!this.tablesByLibrary.has(library)) this.tablesByLibrary.set(library, tablesOf(this.guest.os, library));
    return this.tablesByLibrary.get(library)!;
  }

  /** Gives an entry an address in the guest. */
  private place(entry: Entry): number {
    if (typeof entry === 'function') return addHostFunction(this.guest, entry);
    if ('address' in entry) return entry.address(this.guest);
    return addHostFunction(this.guest, entry.run, entry.popped);
  }
}
