// Handles, and the objects that they refer to.
import type { Stats } from 'node:fs';
import { type Charset, textAt } from '../code-page';
import type { Guest } from '../guest';
import type { Thread } from '../thread';
import { ERROR, lastError } from './last-error';

export const INVALID_HANDLE_VALUE = -1;

/** Windows gives only multiples of this as handles. */
const HANDLE_STEP = 4;

/** A file or a folder that a search has found. */
export interface FoundFile {
  readonly name: string;
  readonly status: Stats;
}

/**
 * What a handle refers to: a file, a search, a mapping, a thread, a token, an event, a mutex or a semaphore. A function such as
 * `SetEvent` looks for the member that it needs, and refuses the handle of an object that lacks it.
 */
export interface KernelObject {
  readonly fd?: number;
  readonly thread?: Thread;
  readonly isToken?: boolean;
  /** The files that a search has yet to give. */
  readonly found?: FoundFile[];
  /** Other code may open the object by this name. */
  name?: string;
  /** What to do when the object's last handle is closed. */
  onClose?(): void;
  /** Present if the object can be waited for. */
  isSignalled?(waiter: Thread): boolean;
  /** What a successful wait does to the object. */
  acquire?(waiter: Thread): void;
  setEvent?(state: boolean): void;
  /** Returns false if the current thread does not own the mutex. */
  releaseMutex?(): boolean;
  /** Adds to a semaphore and returns its previous count, or undefined if the count would pass the maximum. */
  releaseSemaphore?(count: number): number | undefined;
}

/** The guest's open handles. */
export class Handles {
  private readonly objects = new Map<number, KernelObject>();
  private last = 0x100;

  constructor() {
    for (const fd of [0, 1, 2]) this.objects.set(Handles.standard(fd), { fd });
  }

  /** The handle of standard input, output or error. */
  static standard(fd: number): number {
    return (fd + 1) * HANDLE_STEP;
  }

  add(object: KernelObject): number {
    this.last += HANDLE_STEP;
    this.objects.set(this.last, object);
    return this.last;
  }

  get(handle: number): KernelObject | undefined {
    return this.objects.get(handle);
  }

  named(name: string): KernelObject | undefined {
    return [...this.objects.values()].find((object) => object.name === name);
  }

  /** Forgets a handle, and returns whether it was the last handle of its object. */
  delete(handle: number): boolean {
    const object = this.objects.get(handle);
    this.objects.delete(handle);
    return ![...this.objects.values()].includes(object!);
  }
}

export function objectOf(guest: Guest, handle: number): KernelObject | undefined {
  return guest.state(Handles).get(handle);
}

/**
 * Gives a new object a handle, and a name unless `name` is null. If another object already has the name, the handle
 * refers to that object instead, and the last error says so.
 */
export function createNamed(guest: Guest, charset: Charset, name: number, object: KernelObject): number {
  const handles = guest.state(Handles);
  if (name !== 0) object.name = textAt(guest, charset, name);

  const existing = object.name ? handles.named(object.name) : undefined;
  const handle = handles.add(existing ?? object);
  return lastError(guest, existing ? ERROR.ALREADY_EXISTS : ERROR.SUCCESS, handle);
}

/** OpenEvent, OpenMutex, OpenSemaphore and OpenFileMapping. */
export function openNamed(guest: Guest, charset: Charset, _access: number, _inherits: number, name: number): number {
  if (name === 0) return lastError(guest, ERROR.INVALID_PARAMETER, 0);

  const handles = guest.state(Handles);
  const object = handles.named(textAt(guest, charset, name));
  if (object === undefined) return lastError(guest, ERROR.FILE_NOT_FOUND, 0);
  return handles.add(object);
}
