// What the tables of the built-in run-time (libc/ and win32/) are made of, and the helpers that their functions share.
import type { Guest } from './guest';
import { argumentsAddress, callWithStack, type HostFunction } from './host-function';
import { attempt, type ErrorCode, errorNumber, flavourOf } from './kernel/errno';
import { EXECUTE, READ, READ_WRITE } from './memory';

/**
 * One export of a built-in library: a cdecl function, one that pops its arguments, or something with an address of its
 * own.
 */
export type Entry =
  | HostFunction
  | { readonly run: HostFunction; readonly popped: number }
  | { readonly address: (guest: Guest) => number };

/** A built-in library's exports, or some of them, by name. */
export type Table = Readonly<Record<string, Entry>>;

/** The entry for a function that pops its `words` arguments. */
export const stdcall = (words: number, run: HostFunction): Entry => ({ run, popped: words * 4 });

/** A variable of one word. */
export const variable = (value: (guest: Guest) => number): Entry => ({
  address(guest) {
    const address = guest.allocator.allocate(4);
    guest.memory.setU32(address, value(guest));
    return address;
  },
});

/** A function that is a few instructions of machine code. */
export const machineCode = (code: (guest: Guest) => number[]): Entry => ({
  address(guest) {
    const bytes = code(guest);
    const address = guest.memory.map(bytes.length, READ_WRITE);
    guest.memory.write(address, bytes);
    guest.memory.protect(address, bytes.length, READ | EXECUTE);
    return address;
  },
});

/** One entry under several names. */
export const named = (names: string, entry: Entry): Table =>
  Object.fromEntries(names.split(/\s+/).map((name) => [name, entry]));

/** Lasting zeroed memory that each machine has once. The result is a function that gives its address. */
export function staticData(size: number, fill?: (guest: Guest, address: number) => void): (guest: Guest) => number {
  class Data {
    readonly address: number;

    constructor(guest: Guest) {
      this.address = guest.allocator.allocateZeroed(size);
      fill?.(guest, this.address);
    }
  }
  return (guest) => guest.state(Data).address;
}

/** Sets errno, and returns `result` for the caller to return in turn. */
export function fail<Result>({ memory, thread, os }: Guest, code: ErrorCode, result: Result): Result {
  memory.setU32(thread.errnoAddress, errorNumber(code, flavourOf(os)));
  return result;
}

/** For a function that returns its errno too. */
export const failWithNumber = (guest: Guest, code: ErrorCode): number =>
  fail(guest, code, errorNumber(code, flavourOf(guest.os)));

/** A function that changes one word of a machine's state, and returns what that was. */
export const exchanger =
  <Key extends string>(State: new () => Record<NoInfer<Key>, number>, key: Key): HostFunction =>
  (guest, value) => {
    const state = guest.state(State);
    const old = state[key];
    state[key] = value;
    return old;
  };

/** The C function for a system call, which fails with errno and -1 in all of edx:eax. */
export const systemCall =
  (run: HostFunction, failure: bigint = -1n): HostFunction =>
  (guest) =>
    attempt(
      () => callWithStack(guest, run),
      (code) => fail(guest, code, failure),
    );

/** Strings that the run-time hands out and the caller does not free. */
class Constants {
  readonly addresses = new Map<string, number>();
}

/** The address of a lasting copy of some bytes in guest memory. */
export function constantBytes(guest: Guest, bytes: Buffer): number {
  const [{ addresses }, key] = [guest.state(Constants), bytes.toString('latin1')];
  if (!addresses.has(key)) addresses.set(key, guest.allocator.store(bytes));
  return addresses.get(key) as number;
}

export const constantText = (guest: Guest, text: string): number => constantBytes(guest, Buffer.from(`${text}\0`));

/** Stores a string of bytes, each as one character, with its terminator. */
export const storeText = ({ memory }: Guest, address: number, text: string): void =>
  memory.write(address, Buffer.from(`${text}\0`, 'latin1'));

/** The size of `wchar_t`. */
export const wideSize = ({ os }: Guest): number => (os === 'win32' ? 2 : 4);

/** Reads arguments in order, from the stack or from a `va_list`. */
export class Arguments {
  constructor(
    private readonly guest: Guest,
    private address: number,
  ) {}

  /** Those of the function that has just been called, past its first `words`. */
  static after(guest: Guest, words: number): Arguments {
    return new Arguments(guest, argumentsAddress(guest) + words * 4);
  }

  /** Another reader, from where this one stands. */
  copy(): Arguments {
    return new Arguments(this.guest, this.address);
  }

  bytes(size: number): Buffer {
    this.address += size;
    return this.guest.memory.source(this.address - size, size);
  }

  word(): number {
    this.address += 4;
    return this.guest.memory.u32(this.address - 4);
  }

  double(): number {
    return this.bytes(8).readDoubleLE();
  }
}
