// What the tables of the built-in run-time (libc/ and win32/) are made of, and the helpers that their functions share.
import type { Guest } from './guest';
import { argumentsAddress, callWithStack, type HostFunction } from './host-function';
import { attempt, type ErrorCode, errorNumber, flavourOf } from './kernel/errno';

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

/** Sets errno, and returns `result` for the caller to return in turn. */
export function fail<Result>({ memory, thread, os }: Guest, code: ErrorCode, result: Result): Result {
  memory.setU32(thread.errnoAddress, errorNumber(code, flavourOf(os)));
  return result;
}

/** The C function for a system call, which fails with errno and -1 in all of edx:eax. */
export const systemCall =
  (run: HostFunction, failure: bigint = -1n): HostFunction =>
  (guest) =>
    attempt(
      () => callWithStack(guest, run),
      (code) => fail(guest, code, failure),
    );

/** Strings that the run-time hands out and the caller does not free. */
export class Constants {
  private readonly addresses = new Map<string, number>();

  constructor(private readonly guest: Guest) {}

  text(text: string): number {
    if (!this.addresses.has(text)) this.addresses.set(text, this.guest.allocator.store(text));
    return this.addresses.get(text) as number;
  }
}

/** The address of a lasting copy of `text` in guest memory. */
export const constantText = (guest: Guest, text: string): number => guest.state(Constants).text(text);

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
