// Loads libraries and makes threads through a real glibc, which runs as guest code.
import { realpathSync } from 'node:fs';
import { basename, isAbsolute } from 'node:path';
import type { ElfBinary } from '../../binary/elf';
import { LoadError, SymbolError } from '../../errors';
import { EDX, EIP, ESP } from '../cpu/cpu';
import { PAGE } from '../cpu/layout';
import type { Guest, LoadedLibrary, SuppliedImports, System } from '../guest';
import { addHostFunction } from '../host-function';
import { findOnHost, isElfRuntime, type Missing, missingDependency, readLibrary } from '../linker/locate';
import { suppliedImport } from '../linker/import-scope';
import { MATH } from '../libc/math';
import { callGuest, type Routine, type Thread, waitUntil } from '../thread';
import { prepareLoader } from './start-loader';
import { PRIVATE_FOLDER, Sysroot } from './show-sysroot';
import { type TinyElf, writeTinyElf } from '../../binary/write-elf';

const LOADER = 'ld-linux.so.2';
const RTLD_NOW = 2;
const RTLD_DEFAULT = 0;
const UNBUFFERED = 2;

/** Functions whose built-in versions replace glibc's, which use x87 instructions that v86 gets wrong. */
const INTERPOSED =
  'fmod remainder ldexp scalbn pow exp exp2 expm1 log log2 log10 log1p sinh cosh tanh asinh acosh atanh'
    .split(' ')
    .flatMap((name) => [name, `${name}f`]);

/** The `System` that runs libraries on a sysroot's own ld.so and glibc. */
export class GlibcSystem implements System {
  private readonly sysroot: Sysroot;
  private readonly interposed = new Map<string, number>();
  private readonly functions = new Map<string, number>();
  private readonly workerStart: number;
  private readonly readyWorkers: Thread[] = [];
  private loads = 0;

  constructor(
    private readonly guest: Guest,
    root: string,
  ) {
    this.sysroot = new Sysroot(guest, root);
    for (const name of INTERPOSED) this.interposed.set(name, addHostFunction(guest, MATH[name]));
    this.workerStart = guest.stubs.add(() => {
      const { thread, cpu } = guest;
      thread.runnable = false;
      thread.stackTop = cpu.state[ESP] >>> 0;
      this.readyWorkers.push(thread);
    });
  }

  /** Has ld.so start a program that does nothing but hand over `dlsym`. */
  *start(): Routine<void> {
    const { guest, sysroot } = this;
    const { cpu, thread } = guest;
    const loader = sysroot.find(LOADER);
    if (loader === undefined || sysroot.find('libc.so.6') === undefined) {
      throw new LoadError(
        `The sysroot ${sysroot.root} has no i386 ${LOADER} and libc.so.6. Unpack a 32-bit glibc there.`,
      );
    }
    // A program has a stack of its own making and never returns, so these two make it look like a function.
    let caller = 0;
    const enter = guest.stubs.add(() => {
      caller = cpu.state[ESP];
      [cpu.state[ESP], cpu.state[EIP], cpu.state[EDX]] = [esp, entry, 0];
    });
    const handOver = guest.stubs.add(() => {
      cpu.state[ESP] = caller;
      guest.stubs.returnToCaller(undefined, 0);
    });
    const program = this.makeFile('main', {
      // Before glibc 2.34, the first two hold functions that are needed here.
      needs: ['libdl.so.2', 'libpthread.so.0', 'libc.so.6'].filter((name) => sysroot.find(name)),
      // Without this symbol, glibc takes the program for one from 1998 and gives it another stdio.
      jumps: new Map([...this.interposed, ['_IO_stdin_used', 0]]),
      program: { wanted: 'dlsym', interpreter: `/lib/${LOADER}`, exit: handOver },
    });
    const folders = [PRIVATE_FOLDER, ...sysroot.folders].join(':');
    const args = [`/lib/${LOADER}`, '--inhibit-cache', '--library-path', folders, program];
    const { entry, esp } = prepareLoader(guest, readLibrary(loader, 'elf') as ElfBinary, thread.stackTop - PAGE, args);
    thread.stackTop = esp;
    this.functions.set('dlsym', yield* callGuest(enter));

    thread.errnoAddress = yield* this.libc('__errno_location');
    // No exit() will ever flush it.
    yield* this.libc('setvbuf', guest.memory.u32(yield* this.lookUp(RTLD_DEFAULT, 'stdout')), 0, UNBUFFERED, 0);
    // Found now, because a look-up would clear the message that dlerror is to report.
    this.functions.set('dlerror', yield* this.lookUp(RTLD_DEFAULT, 'dlerror'));
  }

  *open(file: string, imports: SuppliedImports): Routine<LoadedLibrary> {
    const { guest, sysroot } = this;
    const isInSysroot = isAbsolute(file) ? isElfRuntime(file) : sysroot.find(file) !== undefined;
    const path = isInSysroot ? sysroot.find(basename(file)) : isAbsolute(file) ? file : findOnHost(file, 'elf');
    if (path === undefined) throw new LoadError(`${file} is part of a C library, and the sysroot has no such part.`);
    const missing = isInSysroot ? [] : sysroot.showDependencies(path);
    if (missing.length > 0 && imports.size === 0) throw missingDependency(missing[0]);
    const name = isInSysroot ? basename(file) : guest.files.mounts.grantFile(realpathSync(path));

    const handles = yield* this.openWithStandIns(name, missing, imports);
    // A handle is a link map, which starts with the library's base.
    return {
      base: guest.memory.u32(handles[0]),
      path,
      find: (symbol) => this.find(handles[0], symbol),
      close: () => this.close(handles),
    };
  }

  *createWorker(): Routine<Thread> {
    const { allocator } = this.guest;
    const id = allocator.allocate(4);
    const error = yield* this.libc('pthread_create', id, 0, this.workerStart, 0);
    allocator.release(id);
    if (error !== 0) throw new RangeError('The emulated machine has no room for another thread.');
    yield* waitUntil(() => this.readyWorkers.length > 0);
    return this.readyWorkers.pop() as Thread;
  }

  /**
   * Opens a library, with stand-ins for its undefined symbols. ld.so reports one of those at a time. Each goes into a
   * generated library that needs the real one, and that therefore lends its symbols to that one alone. Returns the real
   * library's handle, and then that of any such other.
   */
  private *openWithStandIns(name: string, missing: readonly Missing[], imports: SuppliedImports): Routine<number[]> {
    const { guest } = this;
    const jumps = new Map<string, number>();
    const absolutes = new Map<string, number>();
    const standIns = `imports-${++this.loads}`;
    const made = missing.map((each) => this.makeFile(each.name, { needs: [], jumps }));
    try {
      for (let file = name; ;) {
        const handle = yield* this.libc('dlopen', file, RTLD_NOW);
        if (handle !== 0) return file === name ? [handle] : [yield* this.libc('dlopen', name, RTLD_NOW), handle];
        const message = guest.memory.text(yield* this.libc('dlerror'), 'utf8');
        const symbol = /undefined symbol: ([^\s,]+)/.exec(message)?.[1];
        if (symbol === undefined || jumps.has(symbol) || absolutes.has(symbol)) {
          throw new LoadError(`The sysroot's loader refused ${name}: ${message}`);
        }
        const supplied = suppliedImport(imports, symbol);
        if (supplied === undefined && missing.length > 0) throw missingDependency(missing[0], symbol);
        if (supplied === undefined) absolutes.set(symbol, guest.stubs.unsupplied(symbol, undefined));
        else jumps.set(symbol, supplied);
        file = this.makeFile(standIns, { needs: [name], jumps, absolutes });
        made.push(file);
      }
    } finally {
      for (const file of made) guest.files.mounts.unmount(file);
    }
  }

  private *close(handles: readonly number[]): Routine<void> {
    for (const handle of handles) yield* this.libc('dlclose', handle);
  }

  private *find(handle: number, symbol: string | number): Routine<number> {
    if (typeof symbol === 'number') return 0;
    const address = yield* this.lookUp(handle, symbol);
    // dlsym on a handle passes over the program, where the replacements are.
    const isGlibcs =
      this.interposed.has(symbol) && /^lib[cm][.-]/.test(basename(this.guest.mappingAt(address)?.path ?? ''));
    return isGlibcs ? (this.interposed.get(symbol) as number) : address;
  }

  private lookUp(handle: number, symbol: string): Routine<number> {
    return this.libc('dlsym', handle, symbol);
  }

  /** Calls a glibc function by name. Strings are copied into guest memory for the call. */
  private *libc(name: string, ...args: (number | string)[]): Routine<number> {
    const { allocator } = this.guest;
    if (!this.functions.has(name)) this.functions.set(name, yield* this.lookUp(RTLD_DEFAULT, name));
    const words = args.map((arg) => (typeof arg === 'string' ? allocator.store(arg) : arg));
    try {
      return yield* callGuest(this.functions.get(name) as number, ...words);
    } catch (error) {
      // An initialiser used an unsupplied import. That leaves ld.so locked, with a library half started.
      throw new SymbolError(
        `${(error as Error).message} The sysroot's loader cannot go on, so its machine was stopped.`,
      );
    } finally {
      args.forEach((arg, n) => typeof arg === 'string' && allocator.release(words[n]));
    }
  }

  /** Generates a small ELF file that only the guest sees, and returns its path. */
  private makeFile(name: string, contents: TinyElf): string {
    const path = `${PRIVATE_FOLDER}/${name}`;
    this.guest.files.mounts.mount(path, { kind: 'bytes', bytes: writeTinyElf(contents) });
    return path;
  }
}
