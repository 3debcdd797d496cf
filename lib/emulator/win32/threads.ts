// kernel32: threads, and what they wait for.
import { exited } from '../faults';
import type { Guest } from '../guest';
import type { HostFunction } from '../host-function';
import { yieldTurn } from '../kernel/process-calls';
import { Threads } from '../linker/thread-lifecycle';
import { type Routine, sleep, type Thread, waitUntil } from '../thread';
import { Locks } from '../locks';
import { stdcall, type Table } from '../function-table';
import { bothForms, create, openNamed, ERROR, Handles, type KernelObject, lastError } from './common';

const INFINITE = 0xffffffff;
const WAIT_TIMEOUT = 258;
const WAIT_FAILED = -1;
const MOST_WAITED_FOR = 64;
const STILL_ACTIVE = 259;
const [CREATE_SUSPENDED, CLOSE_SOURCE, CURRENT_THREAD] = [4, 1, -2];

export const milliseconds = (timeout: number): number => (timeout === INFINITE ? Infinity : timeout);
const objectOf = (guest: Guest, handle: number): KernelObject | undefined => guest.state(Handles).get(handle);

export const createThread: HostFunction = (guest, _security, stackSize, start, argument, flags, id) => {
  let thread: Thread;
  try {
    thread = guest.state(Threads).run(start, argument, stackSize);
  } catch (thrown) {
    if (thrown instanceof RangeError) return lastError(guest, ERROR.NOT_ENOUGH_MEMORY, 0);
    throw thrown;
  }
  thread.isSuspended = (flags & CREATE_SUSPENDED) !== 0;
  if (id !== 0) guest.memory.setU32(id, thread.id);
  return guest.state(Handles).add(threadObject(thread));
};

export const exitThread: HostFunction = (guest, status) => {
  if (guest.thread.servesJs) throw exited(status);
  return guest.state(Threads).exit(status);
};

function* wait(guest: Guest, handles: readonly number[], forAll: boolean, timeout: number): Routine {
  const { thread } = guest;
  const objects = handles.map((handle) => objectOf(guest, handle));
  if (!objects.every((object) => object?.isSignalled)) return lastError(guest, ERROR.INVALID_HANDLE, WAIT_FAILED);
  const isSignalled = (object: KernelObject | undefined): boolean => object?.isSignalled?.(thread) === true;
  const ready = (): boolean => (forAll ? objects.every(isSignalled) : objects.some(isSignalled));
  if (!(yield* waitUntil(ready, milliseconds(timeout)))) return WAIT_TIMEOUT;
  const first = objects.findIndex(isSignalled);
  for (const object of forAll ? objects : [objects[first]]) object?.acquire?.(thread);
  return first;
}

function event(manualReset: boolean, state: boolean): KernelObject {
  return { isSignalled: () => state, acquire: () => (state = manualReset), setEvent: (value) => (state = value) };
}

function semaphore(count: number, largest: number): KernelObject {
  return {
    isSignalled: () => count > 0,
    acquire: () => count--,
    post: (more) => (count + more > largest ? undefined : (count += more) - more),
  };
}

function mutex(guest: Guest, owned: boolean): KernelObject {
  let [owner, depth] = [guest.thread, Number(owned)];
  return {
    isSignalled: (waiter) => depth === 0 || owner === waiter,
    acquire: (waiter) => ([owner, depth] = [waiter, depth + 1]),
    releaseMutex: () => depth > 0 && owner === guest.thread && depth-- > 0,
  };
}

const threadObject = (thread: Thread): KernelObject => ({ thread, isSignalled: () => thread.exitValue !== undefined });

function waitForSome(guest: Guest, count: number, handles: number, forAll: number, timeout: number): Routine | number {
  if (count === 0 || count > MOST_WAITED_FOR) return lastError(guest, ERROR.INVALID_PARAMETER, WAIT_FAILED);
  return wait(
    guest,
    Array.from({ length: count }, (_, n) => guest.memory.u32(handles + n * 4)),
    forAll !== 0,
    timeout,
  );
}

const setEvent =
  (state: boolean): HostFunction =>
  (guest, handle) => {
    const set = objectOf(guest, handle)?.setEvent;
    set?.(state);
    return set !== undefined || lastError(guest, ERROR.INVALID_HANDLE, false);
  };

/**
 * Changes a word atomically, and returns its old value. Guest threads take turns only between instructions, so the
 * host's read and write are one step.
 */
const interlocked = (guest: Guest, address: number, change: (old: number) => number): number => {
  const old = guest.memory.u32(address);
  guest.memory.setU32(address, change(old));
  return old;
};

const isKey = (guest: Guest, key: number): boolean => guest.state(Threads).keyDestructors.has(key);
const resetLock: HostFunction = (guest, section) => guest.state(Locks).reset(section) === 0;

const THREADS: Table = {
  CreateThread: stdcall(6, createThread),
  ExitThread: stdcall(1, exitThread),
  GetCurrentThread: () => CURRENT_THREAD,
  GetCurrentThreadId: ({ thread }) => thread.id,
  GetExitCodeThread: stdcall(2, (guest, handle, result) => {
    const thread = objectOf(guest, handle)?.thread;
    if (thread !== undefined) guest.memory.setU32(result, thread.exitValue ?? STILL_ACTIVE);
    return thread !== undefined || lastError(guest, ERROR.INVALID_HANDLE, false);
  }),
  ResumeThread: stdcall(1, (guest, handle) => {
    const thread = objectOf(guest, handle)?.thread;
    if (thread === undefined) return lastError(guest, ERROR.INVALID_HANDLE, -1);
    const count = Number(thread.isSuspended);
    thread.isSuspended = false;
    return count;
  }),
  // There is one processor, and its threads take equal turns.
  SetThreadAffinityMask: stdcall(2, (guest, _thread, mask) => mask & 1 || lastError(guest, ERROR.INVALID_PARAMETER, 0)),
  GetThreadPriority: stdcall(1, () => 0),
  SetThreadPriority: stdcall(2, () => true),
  Sleep: stdcall(1, (_, timeout) => sleep(milliseconds(timeout))),
  SwitchToThread: yieldTurn,
  WaitForSingleObject: stdcall(2, (guest, handle, timeout) => wait(guest, [handle], true, timeout)),
  WaitForMultipleObjects: stdcall(4, waitForSome),
  // Nothing can be queued to a thread, so no wait is cut short.
  SleepEx: stdcall(2, (_, timeout) => sleep(milliseconds(timeout))),
  WaitForSingleObjectEx: stdcall(3, (guest, handle, timeout) => wait(guest, [handle], true, timeout)),
  WaitForMultipleObjectsEx: stdcall(5, waitForSome),
  DuplicateHandle: stdcall(7, (guest, _from, handle, _to, result, _access, _inherits, options) => {
    const object = (handle | 0) === CURRENT_THREAD ? threadObject(guest.thread) : objectOf(guest, handle);
    if (object === undefined) return lastError(guest, ERROR.INVALID_HANDLE, false);
    guest.memory.setU32(result, guest.state(Handles).add(object));
    if (options & CLOSE_SOURCE) guest.state(Handles).delete(handle);
    return true;
  }),
  ...bothForms('OpenEvent', 3, openNamed),
  ...bothForms('OpenMutex', 3, openNamed),
  ...bothForms('OpenSemaphore', 3, openNamed),

  ...bothForms(
    'CreateEvent',
    4,
    (charset) => (guest, _security, manual, state, name) =>
      create(guest, charset, name, event(manual !== 0, state !== 0)),
  ),
  SetEvent: stdcall(1, setEvent(true)),
  ResetEvent: stdcall(1, setEvent(false)),
  ...bothForms(
    'CreateSemaphore',
    4,
    (charset) => (guest, _security, count, largest, name) => create(guest, charset, name, semaphore(count, largest)),
  ),
  ReleaseSemaphore: stdcall(3, (guest, handle, count, result) => {
    const post = objectOf(guest, handle)?.post;
    const previous = post?.(count);
    if (previous === undefined) return lastError(guest, post ? ERROR.TOO_MANY_POSTS : ERROR.INVALID_HANDLE, false);
    if (result !== 0) guest.memory.setU32(result, previous);
    return true;
  }),
  ...bothForms(
    'CreateMutex',
    3,
    (charset) => (guest, _security, owned, name) => create(guest, charset, name, mutex(guest, owned !== 0)),
  ),
  ReleaseMutex: stdcall(
    1,
    (guest, handle) => objectOf(guest, handle)?.releaseMutex?.() || lastError(guest, ERROR.NOT_OWNER, false),
  ),

  InitializeCriticalSection: stdcall(1, resetLock),
  InitializeCriticalSectionAndSpinCount: stdcall(2, resetLock),
  InitializeCriticalSectionEx: stdcall(3, resetLock),
  DeleteCriticalSection: stdcall(1, resetLock),
  EnterCriticalSection: stdcall(1, (guest, section) => guest.state(Locks).acquire(section)),
  TryEnterCriticalSection: stdcall(1, (guest, section) => guest.state(Locks).tryAcquire(section)),
  LeaveCriticalSection: stdcall(1, (guest, section) => guest.state(Locks).release(section)),

  InterlockedIncrement: stdcall(1, (guest, address) => interlocked(guest, address, (old) => old + 1) + 1),
  InterlockedDecrement: stdcall(1, (guest, address) => interlocked(guest, address, (old) => old - 1) - 1),
  InterlockedExchange: stdcall(2, (guest, address, value) => interlocked(guest, address, () => value)),
  InterlockedExchangeAdd: stdcall(2, (guest, address, value) => interlocked(guest, address, (old) => old + value)),
  InterlockedCompareExchange: stdcall(3, (guest, address, value, expected) =>
    interlocked(guest, address, (old) => (old === expected ? value : old)),
  ),

  TlsAlloc: (guest) => guest.state(Threads).createKey(0),
  TlsFree: stdcall(
    1,
    (guest, key) => guest.state(Threads).keyDestructors.delete(key) || lastError(guest, ERROR.INVALID_PARAMETER, false),
  ),
  TlsGetValue: stdcall(1, (guest, key) =>
    lastError(guest, isKey(guest, key) ? 0 : ERROR.INVALID_PARAMETER, guest.thread.locals.get(key) ?? 0),
  ),
  TlsSetValue: stdcall(2, (guest, key, value) => {
    if (!isKey(guest, key)) return lastError(guest, ERROR.INVALID_PARAMETER, false);
    guest.thread.locals.set(key, value);
    return true;
  }),
};

/** There are no fibers, so what is local to one is local to its thread. */
export const WIN32_THREADS: Table = {
  ...THREADS,
  FlsAlloc: stdcall(1, (guest, destructor) => guest.state(Threads).createKey(destructor)),
  FlsFree: THREADS.TlsFree,
  FlsGetValue: THREADS.TlsGetValue,
  FlsSetValue: THREADS.TlsSetValue,
};
