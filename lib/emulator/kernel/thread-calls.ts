// The Linux system calls that glibc's threads need: clone, futex, thread-local storage and exit.
import { DESCRIPTOR } from '../cpu/boot';
import { EAX, ESP } from '../cpu/cpu';
import { exited } from '../faults';
import type { Guest } from '../guest';
import { type Routine, type Thread, waitUntil } from '../thread';
import { refuse } from './errno';
import { monotonicTime, realTime, timespecAt } from './process-calls';

const CLONE = { THREAD: 0x10000, SETTLS: 0x80000, PARENT_SETTID: 0x100000, CHILD_CLEARTID: 0x200000 } as const;
const FUTEX = { WAIT: 0, WAKE: 1, WAIT_BITSET: 9, WAKE_BITSET: 10, OPERATION: 0x7f, CLOCK_REALTIME: 0x100 } as const;
const ANY_ENTRY = 0xffffffff;

interface Sleeper {
  readonly address: number;
  readonly mask: number;
}

/** The threads that are asleep in `futex`. */
class Futexes {
  /** The longest asleep first. */
  readonly sleepers = new Set<Sleeper>();

  wake(address: number, count: number, mask = ~0): number {
    const woken = [...this.sleepers]
      .filter((sleeper) => sleeper.address === address && sleeper.mask & mask)
      .slice(0, count);
    for (const sleeper of woken) this.sleepers.delete(sleeper);
    return woken.length;
  }

  *wait(sleeper: Sleeper, milliseconds: number): Routine {
    this.sleepers.add(sleeper);
    yield* waitUntil(() => !this.sleepers.has(sleeper), milliseconds);
    return this.sleepers.delete(sleeper) ? refuse('ETIMEDOUT') : 0;
  }
}

export function futex(
  guest: Guest,
  address: number,
  flags: number,
  value: number,
  timeout: number,
  _: number,
  bits: number,
): number | Routine {
  const operation = flags & FUTEX.OPERATION;
  const futexes = guest.state(Futexes);
  if (operation === FUTEX.WAKE) return futexes.wake(address, value);
  if (operation === FUTEX.WAKE_BITSET) return futexes.wake(address, value, bits);
  if (operation !== FUTEX.WAIT && operation !== FUTEX.WAIT_BITSET) refuse('ENOSYS');
  if (guest.memory.u32(address) !== value) refuse('EAGAIN');
  const limit = timeout === 0 ? Infinity : timespecAt(guest, timeout);
  if (operation === FUTEX.WAIT) return futexes.wait({ address, mask: ~0 }, limit);
  return futexes.wait({ address, mask: bits }, limit - (flags & FUTEX.CLOCK_REALTIME ? realTime() : monotonicTime()));
}

/**
 * Sets the thread pointer, the base of gs. Each thread has one GDT entry for it, which is all that a C library uses.
 */
export function setThreadArea({ memory, cpu, thread }: Guest, descriptor: number): number {
  const entry = memory.u32(descriptor);
  if (entry !== ANY_ENTRY && entry !== DESCRIPTOR.GS) refuse('EINVAL');
  if (entry === ANY_ENTRY && thread.threadPointer !== 0) refuse('ESRCH');
  memory.setU32(descriptor, DESCRIPTOR.GS);
  thread.threadPointer = memory.u32(descriptor + 4);
  cpu.setSegmentBases(thread.teb, thread.threadPointer);
  return 0;
}

/** Has the word at `address` cleared when the thread ends, which is what `pthread_join` waits for. */
function clearOnExit(guest: Guest, thread: Thread, address: number): void {
  thread.onExit = () => {
    if (guest.memory.isMapped(address, 4)) guest.memory.setU32(address, 0);
    guest.state(Futexes).wake(address, 1);
  };
}

export function setTidAddress(guest: Guest, address: number): number {
  clearOnExit(guest, guest.thread, address);
  return guest.thread.id;
}

/** Makes threads, but no processes. */
export function clone(
  guest: Guest,
  flags: number,
  stack: number,
  parentId: number,
  tls: number,
  childId: number,
): number {
  const { cpu, memory, scheduler, thread: parent } = guest;
  if (!(flags & CLONE.THREAD) || stack === 0) refuse('ENOSYS');
  const threadPointer = flags & CLONE.SETTLS ? memory.u32(tls + 4) : parent.threadPointer;
  if (flags & CLONE.PARENT_SETTID) memory.target(parentId, 4);

  const child = scheduler.createThread(stack);
  child.threadPointer = threadPointer;
  // errno is at the same distance from every thread's pointer.
  if (parent.errnoAddress !== 0) child.errnoAddress = parent.errnoAddress - parent.threadPointer + threadPointer;
  child.runnable = true;
  scheduler.switchTo(child);
  cpu.state[EAX] = 0;
  cpu.state[ESP] = stack;
  scheduler.switchTo(parent);
  if (flags & CLONE.PARENT_SETTID) memory.setU32(parentId, child.id);
  if (flags & CLONE.CHILD_CLEARTID) clearOnExit(guest, child, childId);
  return child.id;
}

export function exitThread({ scheduler, thread }: Guest, status: number): void {
  if (thread.servesJs) throw exited(status);
  scheduler.exitThread(thread, status);
}
