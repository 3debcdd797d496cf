// What the built-in Windows functions share: the last error, handles, and the A and W forms of text.
import type { Stats } from 'node:fs';
import { ANSI, type Charset, codecOf, textAt, WIDE } from '../code-page';
import type { Guest } from '../guest';
import type { HostFunction } from '../host-function';
import { TEB, type Thread } from '../thread';
import { type Entry, stdcall } from '../function-table';

export const ERROR = {
  FILE_NOT_FOUND: 2,
  PATH_NOT_FOUND: 3,
  TOO_MANY_OPEN_FILES: 4,
  ACCESS_DENIED: 5,
  INVALID_HANDLE: 6,
  NOT_ENOUGH_MEMORY: 8,
  GEN_FAILURE: 31,
  HANDLE_EOF: 38,
  NOT_SUPPORTED: 50,
  FILE_EXISTS: 80,
  INVALID_PARAMETER: 87,
  DISK_FULL: 112,
  INSUFFICIENT_BUFFER: 122,
  MOD_NOT_FOUND: 126,
  PROC_NOT_FOUND: 127,
  DIR_NOT_EMPTY: 145,
  ALREADY_EXISTS: 183,
  ENVVAR_NOT_FOUND: 203,
  NOT_OWNER: 288,
  TOO_MANY_POSTS: 298,
  INVALID_ADDRESS: 487,
  NOACCESS: 998,
  NO_UNICODE_TRANSLATION: 1113,
  TIMEOUT: 1460,
} as const;

export const INVALID_HANDLE = -1;

/** Sets the last error, and returns `result` for the caller to return in turn. */
export function lastError<Result>({ memory, thread }: Guest, error: number, result: Result): Result {
  memory.setU32(thread.teb + TEB.LAST_ERROR, error);
  return result;
}

/** What a handle refers to: a file, a thread, an event, a mutex or a semaphore. */
export interface KernelObject {
  readonly fd?: number;
  readonly thread?: Thread;
  /** Other code may open it by this name. */
  name?: string;
  /** What to do when its last handle is closed. */
  onClose?(): void;
  /** The files that a search has yet to give. */
  readonly found?: [name: string, status: Stats][];
  /** Present if it can be waited for. */
  isSignalled?(waiter: Thread): boolean;
  /** What a successful wait does to it. */
  acquire?(waiter: Thread): void;
  /** For `SetEvent`, `ReleaseMutex` and the like, each of which looks for its own. */
  setEvent?(state: boolean): void;
  releaseMutex?(): boolean;
  post?(count: number): number | undefined;
}

/** The guest's open handles. */
export class Handles {
  private readonly objects = new Map<number, KernelObject>();
  private last = 0x100;

  constructor() {
    for (const fd of [0, 1, 2]) this.objects.set(Handles.standard(fd), { fd });
  }

  static standard(fd: number): number {
    return (fd + 1) * 4;
  }

  add(object: KernelObject): number {
    this.objects.set((this.last += 4), object);
    return this.last;
  }

  get(handle: number): KernelObject | undefined {
    return this.objects.get(handle);
  }

  named(name: string): KernelObject | undefined {
    return [...this.objects.values()].find((object) => object.name === name);
  }

  /** Returns whether that was its object's last handle. */
  delete(handle: number): boolean {
    const object = this.objects.get(handle);
    this.objects.delete(handle);
    return ![...this.objects.values()].includes(object!);
  }
}

/** Gives an object a handle; or the one that has that name already. */
export function create(guest: Guest, charset: Charset, name: number, object: KernelObject): number {
  if (name !== 0) object.name = textAt(guest, charset, name);
  const existing = object.name ? guest.state(Handles).named(object.name) : undefined;
  return lastError(guest, existing ? ERROR.ALREADY_EXISTS : 0, guest.state(Handles).add(existing ?? object));
}

export const openNamed =
  (charset: Charset): HostFunction =>
  (guest, _access, _inherits, name) => {
    const object = guest.state(Handles).named(textAt(guest, charset, name));
    return object ? guest.state(Handles).add(object) : lastError(guest, ERROR.FILE_NOT_FOUND, 0);
  };

/** The A and W forms of a stdcall function. */
export function bothForms(
  name: string,
  words: number,
  make: (charset: Charset) => Parameters<typeof stdcall>[1],
): Record<string, Entry> {
  const narrow = stdcall(words, make(ANSI));
  // The oldest functions have their A form under the bare name too.
  return {
    ...(name.startsWith('lstr') && { [name]: narrow }),
    [`${name}A`]: narrow,
    [`${name}W`]: stdcall(words, make(WIDE)),
  };
}

/** Stores text that fits `room` units with its terminator, and returns its length; or else returns the room needed. */
export function giveText(guest: Guest, charset: Charset, text: string, buffer: number, room: number): number {
  const { unit } = charset;
  const bytes = codecOf(guest, charset).encode(`${text}\0`);
  if (bytes.length > room * unit) return bytes.length / unit;
  guest.memory.write(buffer, bytes);
  return bytes.length / unit - 1;
}

/** A path as Windows writes it. */
export const windowsForm = (path: string): string => path.replaceAll('/', '\\');
