// Guesses from a library's file what its functions have to do with threads. In doubt, it says they use them.
import { readBinary } from '../../binary';
import { PT } from '../../binary/elf-header';
import type { ElfBinary } from '../../binary/elf';
import type { PeBinary } from '../../binary/pe';
import { DIRECTORY } from '../../binary/pe-header';
import { isPartOfWindows } from '../../binary/windows-dlls';
import { LoadError } from '../../errors';

/**
 * - `none`: the function only computes, and calls the callbacks that it is given.
 * - `bound`: it works on things that belong to the calling thread, such as windows.
 * - `waits`: it may wait for another thread, which may call back into JS.
 */
export type ThreadUse = 'none' | 'bound' | 'waits';

/** What a library's file shows. */
export interface ThreadFacts {
  /** How many bytes it covers in memory. */
  readonly size: number;
  /** The name that it was linked under. */
  readonly soname: string | undefined;
  /** The libraries that it imports from, besides the system's. */
  readonly dependencies: readonly string[];
  readonly loadsByName: boolean;
  readonly usesThreads: boolean;
  readonly hasThreadLocals: boolean;
  /** It may behave differently on another thread. */
  readonly knowsItsThread: boolean;
}

const NOTHING_KNOWN: ThreadFacts = {
  size: 0,
  soname: undefined,
  dependencies: [],
  loadsByName: false,
  usesThreads: true,
  hasThreadLocals: false,
  knowsItsThread: true,
};

/** The files of C run-times, and of the system beneath them. */
const C_RUNTIME = /^(libc\.so|libpthread\.so|libthr\.so|msvcr|ucrtbase|api-ms-win-crt-|kernel32\.|ntdll\.)/i;

/** The functions of a C run-time that wait for nobody: sorting, searching, strings, conversions and allocation. */
const NEVER_WAITS =
  /^_?(qsort|bsearch|lfind|lsearch|t(search|find|walk|delete|destroy)|str|wcs|mem|ato|l*abs$|[cm]alloc$|free$)/;

/** A window belongs to the thread that made it, so moving these libraries' calls would do more harm than good. */
const THREAD_BOUND_LIBRARY = /^(user32|gdi32|comctl32|comdlg32|ole32|opengl32)\./i;

/** Libraries that start no thread unless one of the imports below asks them to. */
const PASSIVE_LIBRARY = /^(libm\.so|libdl\.so|librt\.so|libgcc_s|libstdc\+\+|ld-|vcruntime)/i;

/** The other run-times that vendors put beside their DLLs: those of Visual C++, MinGW, Delphi and C++Builder. */
const SHIPPED_RUNTIME = /^(msvcp\d|mfc\d|concrt\d|vcomp\d|libwinpthread|borlndmm\.|cc32\d)/i;

const LOADS_BY_NAME = /dlopen|LoadLibrary/;

/** Imports that start a thread, wait for one, or load code that might. */
const THREAD_IMPORTS = [
  // POSIX and C11 threads
  /thread_(create|join|cond_.*wait|barrier)|thrd_create|cnd_.*wait|sem_.*wait/,
  // Threads that the kernel or the C library starts
  /^clone|^syscall$|timer_create|aio_|mq_notify/,
  // std::thread and std::condition_variable, in mangled names
  /St6thread|condition_variable/,
  // Windows
  /CreateThread|beginthread|WaitFor|Threadpool|WorkItem|TimerQueue|SleepCondition/,
  LOADS_BY_NAME,
];

const MAKES_THREAD_LOCALS = /^(pthread_key_create|tss_create|TlsAlloc|FlsAlloc|__emutls_get_address)$/;
const ASKS_FOR_THREAD = /^(pthread_self|thrd_current|gettid|GetCurrentThread(Id)?)$/;

/** MinGW gives every DLL a template for thread-local data, with only a word at each end of it. */
const EMPTY_TEMPLATE_WORDS = 2;

/** Whether the file is one of the system's or a compiler's, which any thread may call at any time. */
export function isSystemLibrary(name: string): boolean {
  return [C_RUNTIME, PASSIVE_LIBRARY, SHIPPED_RUNTIME].some((pattern) => pattern.test(name)) || isPartOfWindows(name);
}

function declaresThreadLocals(binary: ElfBinary | PeBinary): boolean {
  if (binary.format === 'elf') return binary.header.segments.some(({ type }) => type === PT.TLS);

  const { directories, wordSize } = binary.header;
  const directory = directories[DIRECTORY.TLS];
  if (directory === undefined) return false;
  // An IMAGE_TLS_DIRECTORY begins with the start and the end of the template. Their lower halves will do.
  const offset = binary.offsetOf(directory.address, 2 * wordSize, 'thread-local data');
  return binary.file.u32(offset + wordSize) - binary.file.u32(offset) > EMPTY_TEMPLATE_WORDS * wordSize;
}

function sizeOf(binary: ElfBinary | PeBinary): number {
  if (binary.format === 'pe') return binary.header.imageSize;
  return Math.max(...binary.header.segments.map(({ address, memorySize }) => address + memorySize));
}

function factsOf(binary: ElfBinary | PeBinary): ThreadFacts {
  const imports = binary.imports();
  const symbols = imports.map(({ symbol }) => String(symbol));
  const importsAny = (pattern: RegExp): boolean => symbols.some((symbol) => pattern.test(symbol));

  // The imports name the DLLs that are delay-loaded too.
  const needed = new Set([...binary.dependencies(), ...imports.flatMap(({ library }) => library ?? [])]);
  const needsUnknownLibrary = binary
    .dependencies()
    .some((name) => !C_RUNTIME.test(name) && !PASSIVE_LIBRARY.test(name));
  const hasThreadLocals = declaresThreadLocals(binary) || importsAny(MAKES_THREAD_LOCALS);
  return {
    size: sizeOf(binary),
    soname: binary.soname,
    dependencies: [...needed].filter((name) => !isSystemLibrary(name)),
    loadsByName: importsAny(LOADS_BY_NAME),
    usesThreads: needsUnknownLibrary || THREAD_IMPORTS.some(importsAny),
    hasThreadLocals,
    knowsItsThread: hasThreadLocals || needsUnknownLibrary || importsAny(ASKS_FOR_THREAD),
  };
}

/** A file that has been removed, or that only the system's loader can make sense of, gives the cautious answers. */
export function readThreadFacts(file: string): ThreadFacts {
  try {
    return factsOf(readBinary(file));
  } catch (error) {
    if (error instanceof LoadError) return NOTHING_KNOWN;
    throw error;
  }
}

/** The use of a function in a library of this name, where the names are enough to tell. */
export function threadUseByName(libraryName: string, functionName: string): ThreadUse | undefined {
  if (C_RUNTIME.test(libraryName)) return NEVER_WAITS.test(functionName) ? 'none' : 'waits';
  return THREAD_BOUND_LIBRARY.test(libraryName) ? 'bound' : undefined;
}
