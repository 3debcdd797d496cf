// What the tables of the built-in run-time (libc/ and win32/) are made of, and the helpers that their functions share.
import type { Guest } from './guest';
import { argumentsAddress, callWithStack, type HostFunction } from './host-function';
import { attempt, type ErrorCode, errorNumber, flavourOf } from './kernel/errno';
import { EXECUTE, READ, READ_WRITE } from './memory';

/** A function that pops `popped` bytes of arguments as it returns. */
export interface PoppingFunction {
  readonly run: HostFunction;
  readonly popped: number;
}

/** A variable or machine code. `address` puts it in guest memory, and is called once for each machine. */
export interface PlacedEntry {
  readonly address: (guest: Guest) => number;
}

/** One export of a built-in library. A bare host function pops nothing: it is cdecl, or has no arguments. */
export type Entry = HostFunction | PoppingFunction | PlacedEntry;

/** A built-in library's exports, or some of them, by name. */
export type Table = Readonly<Record<string, Entry>>;

/** The entry for a function that pops `words` words of arguments. `run` may have parameters for only the first few. */
export function stdcall(words: number, run: HostFunction): Entry {
  return { run, popped: words * 4 };
}

/** A stdcall function that pops `words` arguments, and that has a fixed ordinal. */
export interface NumberedExport {
  readonly ordinal: number;
  readonly name: string;
  readonly words: number;
  readonly run: HostFunction;
}

export function byNameAndOrdinal(exports: readonly NumberedExport[]): Table {
  const table: Record<string, Entry> = {};
  for (const { ordinal, name, words, run } of exports) {
    table[name] = stdcall(words, run);
    table[ordinal] = table[name];
  }
  return table;
}

/** The entry for a variable of one word. */
export function variable(initialValue: (guest: Guest) => number): Entry {
  return {
    address(guest) {
      const address = guest.allocator.allocate(4);
      guest.memory.setU32(address, initialValue(guest));
      return address;
    },
  };
}

/** The entry for a function that is a few instructions of machine code. */
export function machineCode(assemble: (guest: Guest) => number[]): Entry {
  return {
    address(guest) {
      const code = assemble(guest);
      const address = guest.memory.map(code.length, READ_WRITE);
      guest.memory.write(address, code);
      guest.memory.protect(address, code.length, READ | EXECUTE);
      return address;
    },
  };
}

/** One entry under several names, which are separated by spaces. */
export function named(names: string, entry: Entry): Table {
  return Object.fromEntries(names.split(/\s+/).map((name) => [name, entry]));
}

/**
 * Declares a block of memory that each machine has once and never frees. The result is a function that gives the
 * block's address. At its first call for a machine, the block is allocated as zeros and passed to `fill`.
 */
export function staticData(size: number, fill?: (guest: Guest, address: number) => void): (guest: Guest) => number {
  // A machine keeps its state by class, so each block needs a class of its own.
  class Block {
    readonly address: number;

    constructor(guest: Guest) {
      this.address = guest.allocator.allocateZeroed(size);
      fill?.(guest, this.address);
    }
  }
  return (guest) => guest.state(Block).address;
}

/** Sets errno, and returns `result` for the caller to return in turn. */
export function fail<Result>({ memory, thread, os }: Guest, code: ErrorCode, result: Result): Result {
  memory.setU32(thread.errnoAddress, errorNumber(code, flavourOf(os)));
  return result;
}

/** Sets errno and returns its value, for a function whose result is its error. */
export function failWithNumber(guest: Guest, code: ErrorCode): number {
  return fail(guest, code, errorNumber(code, flavourOf(guest.os)));
}

/** Makes a function that sets one field of a machine's state to its argument, and returns the previous value. */
export function exchanger<Key extends string>(State: new () => Record<NoInfer<Key>, number>, key: Key): HostFunction {
  return (guest, value) => {
    const state = guest.state(State);
    const previous = state[key];
    state[key] = value;
    return previous;
  };
}

/**
 * Makes the C function for a system call. If the call is refused, the function sets errno and returns `failure`. That
 * is a bigint so that it fills all of edx:eax, and serves for a result of 64 bits too.
 */
export function systemCall(run: HostFunction, failure: bigint = -1n): HostFunction {
  return (guest) =>
    attempt(
      () => callWithStack(guest, run),
      (code) => fail(guest, code, failure),
    );
}

/** Strings that the run-time hands out and the caller does not free. */
class Constants {
  /** By the string's bytes, each as one character. */
  readonly addresses = new Map<string, number>();
}

/** The address of a lasting copy of some bytes in guest memory. The same bytes always give the same address. */
export function constantBytes(guest: Guest, bytes: Buffer): number {
  const { addresses } = guest.state(Constants);
  const key = bytes.toString('latin1');
  if (!addresses.has(key)) addresses.set(key, guest.allocator.store(bytes));
  return addresses.get(key)!;
}

/** The address of a lasting copy of some text, in UTF-8 and with a terminator. */
export function constantText(guest: Guest, text: string): number {
  return constantBytes(guest, Buffer.from(`${text}\0`));
}

/** Stores text in which each character stands for one byte, and a terminator. */
export function storeText({ memory }: Guest, address: number, text: string): void {
  memory.write(address, Buffer.from(`${text}\0`, 'latin1'));
}

/** The size of `wchar_t`. */
export const wideSize = ({ os }: Guest): number => (os === 'win32' ? 2 : 4);

/** Reads arguments in order, from the stack or from a `va_list`. */
export class Arguments {
  constructor(
    private readonly guest: Guest,
    private address: number,
  ) {}

  /** Reads the arguments of the function that has just been called, skipping its first `words` words. */
  static after(guest: Guest, words: number): Arguments {
    return new Arguments(guest, argumentsAddress(guest) + words * 4);
  }

  /** Another reader, which starts at the argument that this reader would give next. */
  copy(): Arguments {
    return new Arguments(this.guest, this.address);
  }

  bytes(size: number): Buffer {
    return this.guest.memory.source(this.advance(size), size);
  }

  word(): number {
    return this.guest.memory.u32(this.advance(4));
  }

  double(): number {
    return this.bytes(8).readDoubleLE();
  }

  /** Steps over the next argument, and returns its address. */
  private advance(size: number): number {
    const start = this.address;
    this.address += size;
    return start;
  }
}
