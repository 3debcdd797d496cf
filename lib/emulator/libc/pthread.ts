// <pthread.h>. The state of each object is kept on the host, by its address.
import { exited } from '../faults';
import type { Guest } from '../guest';
import type { HostFunction } from '../host-function';
import { type ErrorCode, errorNumber, flavourOf } from '../kernel/errno';
import { realTime, timespecAt } from '../kernel/process-calls';
import { Threads } from '../linker/thread-lifecycle';
import { callGuest, type Routine, type Thread, waitUntil } from '../thread';
import { Locks } from '../locks';
import { systemCall, type Table } from '../function-table';

const ONCE = { NEW: 0, RUNNING: 1, DONE: 2 } as const;
/** Where this run-time keeps a detach state and a stack size in a `pthread_attr_t`. */
const ATTRIBUTE = { DETACHED: 0, STACK_SIZE: 4 } as const;

class PthreadState {
  readonly joinable = new Map<number, Thread>();
  /** The threads that wait for a condition, the longest waiting first. */
  readonly waiters = new Set<{ readonly condition: number }>();
}

const error = ({ os }: Guest, code: ErrorCode): number => errorNumber(code, flavourOf(os));
const locksOf = (guest: Guest): Locks => guest.state(Locks);

function create(guest: Guest, result: number, attributes: number, start: number, argument: number): number {
  const { memory } = guest;
  const attribute = (offset: number): number => attributes && memory.u32(attributes + offset);
  let thread: Thread;
  try {
    thread = guest.state(Threads).run(start, argument, attribute(ATTRIBUTE.STACK_SIZE));
  } catch (thrown) {
    if (thrown instanceof RangeError) return error(guest, 'EAGAIN');
    throw thrown;
  }
  if (!attribute(ATTRIBUTE.DETACHED)) guest.state(PthreadState).joinable.set(thread.id, thread);
  memory.setU32(result, thread.id);
  return 0;
}

function* join(guest: Guest, id: number, result: number): Routine {
  const { joinable } = guest.state(PthreadState);
  const thread = joinable.get(id);
  if (thread === undefined) return error(guest, 'ESRCH');
  joinable.delete(id);
  yield* waitUntil(() => thread.exitValue !== undefined);
  if (result !== 0) guest.memory.setU32(result, thread.exitValue ?? 0);
  return 0;
}

function* once({ memory }: Guest, control: number, target: number): Routine {
  yield* waitUntil(() => memory.u32(control) !== ONCE.RUNNING);
  if (memory.u32(control) === ONCE.DONE) return 0;
  memory.setU32(control, ONCE.RUNNING);
  yield* callGuest(target);
  memory.setU32(control, ONCE.DONE);
  return 0;
}

function* waitForCondition(guest: Guest, condition: number, mutex: number, milliseconds: number): Routine {
  if (!locksOf(guest).release(mutex)) return error(guest, 'EPERM');
  const { waiters } = guest.state(PthreadState);
  const waiter = { condition };
  waiters.add(waiter);
  yield* waitUntil(() => !waiters.has(waiter), milliseconds);
  const timedOut = waiters.delete(waiter);
  if (!locksOf(guest).tryAcquire(mutex)) yield* locksOf(guest).waitFor(mutex);
  return timedOut ? error(guest, 'ETIMEDOUT') : 0;
}

const signal =
  (count: number): HostFunction =>
  (guest, condition) => {
    const { waiters } = guest.state(PthreadState);
    for (const waiter of [...waiters].filter((each) => each.condition === condition).slice(0, count))
      waiters.delete(waiter);
    return 0;
  };

const setAttribute =
  (offset: number): HostFunction =>
  ({ memory }, attributes, value) => {
    memory.setU32(attributes + offset, value);
    return 0;
  };

/** For objects that have no state to set up or free. */
const nothingToDo = (): number => 0;

export const PTHREAD: Table = {
  pthread_create: create,
  pthread_join: join,
  pthread_detach: (guest, id) => (guest.state(PthreadState).joinable.delete(id) ? 0 : error(guest, 'ESRCH')),
  pthread_exit(guest, value) {
    if (guest.thread.servesJs) throw exited(0);
    return guest.state(Threads).exit(value);
  },
  pthread_self: ({ thread }) => thread.id,
  pthread_equal: (_, a, b) => a === b,
  pthread_once: once,
  pthread_attr_init({ memory }, attributes) {
    memory.setU32(attributes, 0, 0);
    return 0;
  },
  pthread_attr_setdetachstate: setAttribute(ATTRIBUTE.DETACHED),
  pthread_attr_setstacksize: setAttribute(ATTRIBUTE.STACK_SIZE),
  pthread_attr_destroy: nothingToDo,

  pthread_mutex_init: (guest, mutex) => locksOf(guest).reset(mutex),
  pthread_mutex_destroy: (guest, mutex) => (locksOf(guest).isHeld(mutex) ? error(guest, 'EBUSY') : 0),
  pthread_mutex_lock: (guest, mutex) => locksOf(guest).acquire(mutex),
  pthread_mutex_trylock: (guest, mutex) => (locksOf(guest).tryAcquire(mutex) ? 0 : error(guest, 'EBUSY')),
  pthread_mutex_unlock: (guest, mutex) => (locksOf(guest).release(mutex) ? 0 : error(guest, 'EPERM')),
  pthread_mutexattr_init: nothingToDo,
  pthread_mutexattr_settype: nothingToDo,
  pthread_mutexattr_destroy: nothingToDo,

  // An attribute could choose another clock for timed waits, which is not supported.
  pthread_cond_init: (guest, _condition, attributes) => (attributes === 0 ? 0 : error(guest, 'EINVAL')),
  pthread_cond_destroy: nothingToDo,
  pthread_cond_wait: (guest, condition, mutex) => waitForCondition(guest, condition, mutex, Infinity),
  pthread_cond_timedwait: systemCall(
    (guest, condition, mutex, deadline) =>
      waitForCondition(guest, condition, mutex, timespecAt(guest, deadline) - realTime()),
    BigInt(errorNumber('EINVAL', 'linux')),
  ),
  pthread_cond_signal: signal(1),
  pthread_cond_broadcast: signal(Infinity),

  pthread_key_create(guest, result, destructor) {
    guest.memory.setU32(result, guest.state(Threads).createKey(destructor));
    return 0;
  },
  pthread_key_delete: (guest, key) => (guest.state(Threads).keyDestructors.delete(key) ? 0 : error(guest, 'EINVAL')),
  pthread_getspecific: ({ thread }, key) => thread.locals.get(key) ?? 0,
  pthread_setspecific(guest, key, value) {
    if (!guest.state(Threads).keyDestructors.has(key)) return error(guest, 'EINVAL');
    guest.thread.locals.set(key, value);
    return 0;
  },
};
