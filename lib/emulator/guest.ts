// The emulated computer, and the interfaces through which libraries are loaded into it.
import type { Os } from '../abi/toolchains';
import { Allocator } from './allocator';
import { Cpu, WINDOWS_MODES } from './cpu/cpu';
import { Files } from './kernel/descriptors';
import { type Folder, guestPath, Mounts } from './kernel/mounts';
import { Memory, NO_ACCESS, READ_WRITE } from './memory';
import { Scheduler } from './scheduler';
import { Stubs } from './stubs';
import type { Routine, Thread } from './thread';

export interface EmulatorOptions {
  readonly os: Os;
  /** A folder with i386 glibc in it. ELF libraries then load through its ld-linux.so.2. */
  readonly sysroot?: string;
  /** The host folders that guest code may use. */
  readonly folders?: readonly Folder[];
  readonly cwd?: string;
  /** The guest's whole environment. It gets none of Node's own, which may hold secrets. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** The path that the guest is given as that of its program. */
  readonly program?: string;
  /** Takes what the guest prints, instead of Node's own streams. Its standard input is then empty. */
  readonly output?: (descriptor: 1 | 2, bytes: Buffer) => void;
}

/** Where a library lies in guest memory. Code from `loadCode` has an empty path. */
export interface Mapping {
  readonly base: number;
  readonly size: number;
  readonly path: string;
  /** The floating-point modes that its code has chosen, if it has: see `Cpu.modes`. */
  modes?: number;
  readonly codePage?: number;
}

/** The addresses of the functions that the user supplies for a library to import, by name. */
export type SuppliedImports = ReadonlyMap<string, number>;

/** A library that a `System` has opened. `find` gives an export's address, or 0. */
export interface LoadedLibrary {
  readonly base: number;
  /** Missing for a built-in library. */
  readonly path: string | undefined;
  find(symbol: string | number): number | Routine<number>;
  close(): Routine<void> | void;
}

/** What loads libraries and equips threads: the built-in linker and run-time, or a sysroot's glibc. */
export interface System {
  /** Runs on the main thread before anything else. */
  start?(): Routine<void>;
  open(file: string, imports: SuppliedImports): Routine<LoadedLibrary>;
  /** Makes an idle thread for calls from JS. */
  createWorker(): Routine<Thread>;
}

/**
 * The built-in run-time: the libraries that the emulator provides itself, such as libc and kernel32. This is all that
 * the linker knows of them.
 */
export interface SymbolSource {
  /** Whether a library is one of them, and so is never missing. */
  standsFor(file: string): boolean;
  /** Whether it even takes the place of a file of that name. Most of Windows's DLLs are here only in name. */
  replaces(file: string): boolean;
  /** The address of a function or variable, or 0 if it is not provided. */
  find(file: string | undefined, name: string): number;
  /** An address that stands for one of these libraries, as a base does for any other. */
  handleOf(file: string): number;
  libraryOf(handle: number): string | undefined;
}

const MAIN_STACK_SIZE = 8 << 20;
/** The inaccessible gap below a stack. It is wide, so that a function with a large frame does not step over it. */
const STACK_GUARD = 256 << 10;

/** The guest is one emulated i386 computer, and the code that runs on it. The host is the JS around it. */
export class Guest {
  readonly os: Os;
  readonly cpu = new Cpu();
  readonly memory = new Memory(this.cpu);
  readonly stubs = new Stubs(this.cpu, this.memory);
  readonly scheduler = new Scheduler(this.cpu, this.memory, this.stubs);
  /** For the emulator and for JS. The built-in `malloc` has its own, so that a bad `free` cannot reach these. */
  readonly allocator = new Allocator(this.memory);
  readonly files: Files;
  readonly environment: Map<string, string>;
  readonly program: string | undefined;
  readonly runtime: SymbolSource;
  readonly mappings = new Set<Mapping>();
  readonly mainStack = this.mapStack(MAIN_STACK_SIZE);
  /** The ANSI code page of the library that was loaded last, and so of those that it brings in. */
  latestCodePage = 65001;
  /** The last function of Windows that guest code looked up and did not find. */
  lastLacked: string | undefined;
  private readonly states = new Map<unknown, unknown>();

  constructor(options: EmulatorOptions, Runtime: new (guest: Guest) => SymbolSource) {
    this.runtime = new Runtime(this);
    this.os = options.os;
    if (this.os === 'win32') this.cpu.startModes = WINDOWS_MODES;
    this.files = new Files(new Mounts(options.sysroot, options.folders ?? []), options.output);
    if (options.cwd) this.files.mounts.workingFolder = guestPath(options.cwd);
    this.environment = new Map(
      Object.entries(options.env ?? {}).filter((pair): pair is [string, string] => pair[1] !== undefined),
    );
    this.program = options.program;
    this.thread.stackTop = this.mainStack.top;
  }

  get thread(): Thread {
    return this.scheduler.current;
  }

  /** This machine's one instance of a class, made at its first use. Tables of functions keep their state this way. */
  state<State>(kind: new (guest: Guest) => State): State {
    if (!this.states.has(kind)) this.states.set(kind, new kind(this));
    return this.states.get(kind) as State;
  }

  /** Stores each variable as `name=value`, and returns their addresses. */
  storeEnvironment(): number[] {
    return [...this.environment].map((pair) => this.allocator.store(pair.join('=')));
  }

  mappingAt(address: number): Mapping | undefined {
    return [...this.mappings].find(({ base, size }) => address >= base && address < base + size);
  }

  /** Maps a thread's stack, with a guard below it. Throws RangeError if there is no room. */
  mapStack(size: number): { bottom: number; top: number; unmap(): void } {
    const guard = this.memory.map(STACK_GUARD + size, NO_ACCESS);
    if (guard === 0) throw new RangeError('The emulated machine has no room for the stack of another thread.');
    const bottom = guard + STACK_GUARD;
    this.memory.protect(bottom, size, READ_WRITE);
    return { bottom, top: bottom + size, unmap: () => this.memory.unmap(guard, STACK_GUARD + size) };
  }
}
