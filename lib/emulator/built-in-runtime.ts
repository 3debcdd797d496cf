// The built-in run-time: the libc and Windows functions that the emulator supplies itself, by library.
import { basename } from 'node:path';
import type { Os } from '../abi/toolchains';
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
import { CRT_CHECKED } from './win32/crt/checked';
import { CRT_CPP } from './win32/crt/cpp-support';
import { CRT_ENVIRONMENT } from './win32/crt/environment';
import { CRT_FILES } from './win32/crt/files';
import { CRT_FIND_FILES } from './win32/crt/find-files';
import { CRT_FLOATING } from './win32/crt/floating';
import { FRAME_HANDLERS } from './win32/crt/frame-handlers';
import { CRT_HOOKS } from './win32/crt/hooks';
import { CRT_JUMPS } from './win32/crt/jumps';
import { CRT_LOCALE } from './win32/crt/locale';
import { CRT_MULTIBYTE } from './win32/crt/multibyte';
import { CRT_NUMBERS } from './win32/crt/numbers';
import { CRT_PATHS } from './win32/crt/paths';
import { CRT_PRINTING, USER32_PRINTING } from './win32/crt/printing';
import { CRT_START_UP } from './win32/crt/start-up';
import { CRT_STRINGS, UCRT_STRINGS } from './win32/crt/strings';
import { CRT_TIMES, UCRT_TIMES } from './win32/crt/times';
import { GDI32, USER32_DESKTOP } from './win32/desktop';
import { WIN32_ENVIRONMENT } from './win32/environment';
import { WIN32_MAPPINGS } from './win32/mappings';
import { WIN32_PROFILES } from './win32/profiles';
import { WIN32_SLIM_LOCKS } from './win32/slim-locks';
import { WIN32_PROCESS } from './win32/process';
import { OLE32_MEMORY, WIN32_MEMORY } from './win32/memory';
import { WIN32_THREADS } from './win32/threads';
import { WIN32_FILES } from './win32/files';
import { WIN32_FILE_UPKEEP } from './win32/file-upkeep';
import { WIN32_EXCEPTIONS } from './win32/exceptions';
import { WIN32_TEXT } from './win32/text';
import { OLEAUT32 } from './win32/automation';
import { WIN32_FOLDERS } from './win32/folders';
import { USER32_TEXT, WIN32_LOCALE } from './win32/locale';
import { USER32_RESOURCES, VERSION_DLL, WIN32_RESOURCES } from './win32/resources';
import { ADVAPI32, NETAPI32, OLE32, WIN32_SYSTEM } from './win32/system';
import { WIN32_TIMES, WINMM } from './win32/times';
import { isPartOfWindows } from '../binary/windows-dlls';

const WINDOWS_C_RUNTIME = /^(msvcr(t|\d+)|crtdll|ucrtbase|vcruntime\d+|api-ms-win-crt-.*)(\.dll)?$/i;
const WINDOWS_KERNEL = /^(kernel32|kernelbase|api-ms-win-core-.*)(\.dll)?$/i;

const C_TABLES = [HEAP, STRINGS, CHARACTERS, NUMBERS, MATH, STDLIB, STDIO, CALENDAR];
/** The first table that has a name wins. */
const CRT_TABLES = [
  CRT_START_UP,
  CRT_CHECKED,
  CRT_CPP,
  CRT_ENVIRONMENT,
  CRT_FILES,
  CRT_FIND_FILES,
  CRT_FLOATING,
  CRT_HOOKS,
  CRT_JUMPS,
  CRT_LOCALE,
  CRT_MULTIBYTE,
  CRT_NUMBERS,
  CRT_PATHS,
  CRT_PRINTING,
  CRT_STRINGS,
  CRT_TIMES,
  FRAME_HANDLERS,
  ...C_TABLES,
];

const KERNEL_TABLES = [
  WIN32_PROCESS,
  WIN32_MEMORY,
  WIN32_THREADS,
  WIN32_FILES,
  WIN32_FILE_UPKEEP,
  WIN32_FOLDERS,
  WIN32_MAPPINGS,
  WIN32_EXCEPTIONS,
  WIN32_TEXT,
  WIN32_LOCALE,
  WIN32_RESOURCES,
  WIN32_SYSTEM,
  WIN32_TIMES,
  WIN32_ENVIRONMENT,
  WIN32_PROFILES,
  WIN32_SLIM_LOCKS,
];
const OTHER_DLLS = new Map(
  Object.entries({
    user32: [USER32_TEXT, USER32_RESOURCES, USER32_PRINTING, USER32_DESKTOP],
    gdi32: [GDI32],
    ole32: [OLE32, OLE32_MEMORY],
    winmm: [WINMM],
    netapi32: [NETAPI32],
    version: [VERSION_DLL],
    oleaut32: [OLEAUT32],
    advapi32: [ADVAPI32],
  }),
);

function tablesOf(os: Os, library: string): Table[] {
  if (os !== 'win32') return [POSIX[os === 'linux' ? 'linux' : 'bsd'], ELF_SUPPORT, PTHREAD, ...C_TABLES];
  if (WINDOWS_C_RUNTIME.test(library))
    return /^(ucrt|api-)/i.test(library) ? [UCRT_STRINGS, UCRT_TIMES, ...CRT_TABLES] : CRT_TABLES;
  return WINDOWS_KERNEL.test(library)
    ? KERNEL_TABLES
    : (OTHER_DLLS.get(library.toLowerCase().replace(/\..*/, '')) ?? []);
}

export const isBuiltInName = (dll: string): boolean => WINDOWS_C_RUNTIME.test(dll) || isPartOfWindows(dll);

/** Whether the run-time has this import of a DLL. */
export const isBuiltIn = (library: string, symbol: string | number): boolean =>
  tablesOf('win32', library).some((table) => Object.hasOwn(table, symbol));

/** The built-in run-time: finds a name in the tables, and gives it an address the first time. */
export class BuiltInRuntime implements SymbolSource {
  private readonly tables = new Map<string, Table[]>();
  private readonly addresses = new Map<Entry, number>();
  private readonly handles = new Map<string, number>();

  constructor(private readonly guest: Guest) {}

  standsFor(file: string): boolean {
    if (this.guest.os !== 'win32') return isElfRuntime(file);
    return isBuiltInName(basename(file));
  }

  replaces(file: string): boolean {
    return (
      this.standsFor(file) && tablesOf(this.guest.os, basename(file)).some((table) => Object.keys(table).length > 0)
    );
  }

  find(file: string | undefined, name: string): number {
    const library = basename(file ?? '');
    const tables = this.tables.get(library) ?? tablesOf(this.guest.os, library);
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
