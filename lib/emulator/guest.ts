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
  /** The guest's working folder, as a path of the host. */
  readonly cwd?: string;
  /** The guest's whole environment. It gets none of Node's own, which may hold secrets. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  /** What the guest is told when it asks for the path of its program. */
  readonly program?: string;
  /** Takes what the guest prints, instead of Node's own streams. The guest's standard input is then empty. */
  readonly output?: (descriptor: 1 | 2, bytes: Buffer) => void;
}

/** Where a library lies in guest memory. Code from `loadCode` has an empty path. */
export interface Mapping {
  readonly base: number;
  readonly size: number;
  readonly path: string;
  /** The floating-point modes that the library's code has chosen, if it has: see `Cpu.modes`. */
  modes?: number;
  /** The floating-point flags that its code has raised: see `Cpu.floatFlags`. */
  flags?: number;
  /** The ANSI code page for the calls that the library makes. */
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
  /** Whether a library is built in, and so is never missing. */
  standsFor(file: string): boolean;
  /**
   * Whether the built-in library is used even where there is a file of that name. This is false for most of Windows's
   * DLLs, which are built in only in name and have no functions.
   */
  replaces(file: string): boolean;
  /** The address of a function or variable, or 0 if it is not provided. */
  find(file: string | undefined, name: string): number;
  /** An address that stands for a built-in library, as its base address does for a library from a file. */
  handleOf(file: string): number;
  /** The name of the built-in library that has this handle. */
  libraryOf(handle: number): string | undefined;
}

/** A thread's stack, which grows down from `top`. */
export interface Stack {
  readonly bottom: number;
  readonly top: number;
  unmap(): void;
}

const MAIN_STACK_SIZE = 8 << 20;
/** The inaccessible gap below a stack. It is wide, so that a function with a large frame does not step over it. */
const STACK_GUARD = 256 << 10;

/** The code page of a machine that has loaded no library yet. */
const CP_UTF8 = 65001;

/** Variables whose value is undefined are left out. */
function toEnvironment(variables: EmulatorOptions['env']): Map<string, string> {
  const environment = new Map<string, string>();
  for (const [name, value] of Object.entries(variables ?? {})) {
    if (value !== undefined) environment.set(name, value);
  }
  return environment;
}

/** The guest is one emulated i386 computer, and the code that runs on it. The host is the JS around it. */
export class Guest {
  readonly os: Os;
  readonly cpu = new Cpu();
  readonly memory = new Memory(this.cpu);
  private readonly stacks = new Set<Stack>();
  readonly stubs = new Stubs(this.cpu, this.memory);
  readonly scheduler = new Scheduler(this.cpu, this.memory, this.stubs);
  /**
   * Allocates for the emulator and for JS. The built-in `malloc` has its own allocator, so that a bad `free` cannot
   * reach these blocks.
   */
  readonly allocator = new Allocator(this.memory);
  readonly files: Files;
  readonly environment: Map<string, string>;
  readonly program: string | undefined;
  readonly runtime: SymbolSource;
  readonly mappings = new Set<Mapping>();
  readonly mainStack = this.mapStack(MAIN_STACK_SIZE);
  /** The ANSI code page of the library that was loaded last, which the libraries that it brings in share. */
  latestCodePage = CP_UTF8;
  /** The last function of Windows that guest code looked up and did not find. */
  lastLacked: string | undefined;
  private readonly states = new Map<unknown, unknown>();

  constructor(options: EmulatorOptions, Runtime: new (guest: Guest) => SymbolSource) {
    this.runtime = new Runtime(this);
    this.os = options.os;
    if (this.os === 'win32') this.cpu.startModes = WINDOWS_MODES;

    this.files = new Files(new Mounts(options.sysroot, options.folders ?? []), options.output);
    if (options.cwd) this.files.mounts.workingFolder = guestPath(options.cwd);

    this.environment = toEnvironment(options.env);
    this.program = options.program;
    this.thread.stackTop = this.mainStack.top;
  }

  /** The thread that has the CPU. */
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
    return [...this.environment].map(([name, value]) => this.allocator.store(`${name}=${value}`));
  }

  mappingAt(address: number): Mapping | undefined {
    return [...this.mappings].find(({ base, size }) => address >= base && address < base + size);
  }

  /** Maps a thread's stack, with a guard below it. Throws RangeError if there is no room. */
  mapStack(size: number): Stack {
    const guard = this.memory.map(STACK_GUARD + size, NO_ACCESS);
    if (guard === 0) throw new RangeError('The emulated machine has no room for the stack of another thread.');

    const bottom = guard + STACK_GUARD;
    this.memory.protect(bottom, size, READ_WRITE);
    const unmap = (): void => {
      this.stacks.delete(stack);
      this.memory.unmap(guard, STACK_GUARD + size);
    };
    const stack = { bottom, top: bottom + size, unmap };
    this.stacks.add(stack);
    return stack;
  }

  stackAt(address: number): Stack | undefined {
    return [...this.stacks].find(({ bottom, top }) => address >= bottom && address < top);
  }
}
