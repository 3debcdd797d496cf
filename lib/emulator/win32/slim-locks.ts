// kernel32: the locks, conditions and one-time initialisers that each keep their state in one word of the DLL's.
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { Locks } from '../locks';
import { callGuest, type Routine, waitUntil } from '../thread';
import { ERROR, lastError } from './common';
import { milliseconds } from './threads';

/** A lock's word is this, or else the number of its readers. */
const WRITER = 0xffffffff;
const [RUNNING, DONE, CHECK_ONLY, FAILED] = [1, 2, 1, 4];

const isFree = ({ memory }: Guest, lock: number, isShared: boolean): boolean =>
  isShared ? memory.u32(lock) !== WRITER : memory.u32(lock) === 0;

function tryAcquire(guest: Guest, lock: number, isShared: boolean): boolean {
  if (!isFree(guest, lock, isShared)) return false;
  guest.memory.setU32(lock, isShared ? guest.memory.u32(lock) + 1 : WRITER);
  return true;
}

function* acquire(guest: Guest, lock: number, isShared: boolean): Routine<void> {
  yield* waitUntil(() => isFree(guest, lock, isShared));
  tryAcquire(guest, lock, isShared);
}

const release = ({ memory }: Guest, lock: number, isShared: boolean): void =>
  memory.setU32(lock, isShared ? memory.u32(lock) - 1 : 0);

/** A condition's word counts its wakings. Each wakes every sleeper, which callers must allow for. */
function* sleepOn(guest: Guest, condition: number, timeout: number, takeLock: Routine<unknown>): Routine<boolean> {
  const seen = guest.memory.u32(condition);
  const woken = yield* waitUntil(() => guest.memory.u32(condition) !== seen, milliseconds(timeout));
  yield* takeLock;
  return woken || lastError(guest, ERROR.TIMEOUT, false);
}

/** Returns whether the caller is to do the work. Once that is done, the upper bits of the word hold its result. */
function* begin({ memory }: Guest, once: number, result: number): Routine<boolean> {
  yield* waitUntil(() => memory.u32(once) !== RUNNING);
  if (memory.u32(once) === 0) return (memory.setU32(once, RUNNING), true);
  return (result && memory.setU32(result, memory.u32(once) & ~3), false);
}

const clear = stdcall(1, ({ memory }, word) => memory.setU32(word, 0));
const wake = stdcall(1, ({ memory }, condition) => memory.setU32(condition, memory.u32(condition) + 1));

const lockFunctions = (kind: string, isShared: boolean): Table => ({
  [`AcquireSRWLock${kind}`]: stdcall(
    1,
    (guest, lock) => tryAcquire(guest, lock, isShared) || acquire(guest, lock, isShared),
  ),
  [`TryAcquireSRWLock${kind}`]: stdcall(1, (guest, lock) => tryAcquire(guest, lock, isShared)),
  [`ReleaseSRWLock${kind}`]: stdcall(1, (guest, lock) => release(guest, lock, isShared)),
});

export const WIN32_SLIM_LOCKS: Table = {
  InitializeSRWLock: clear,
  ...lockFunctions('Exclusive', false),
  ...lockFunctions('Shared', true),

  InitializeConditionVariable: clear,
  WakeConditionVariable: wake,
  WakeAllConditionVariable: wake,
  SleepConditionVariableCS: stdcall(3, (guest, condition, section, timeout) => {
    guest.state(Locks).release(section);
    return sleepOn(guest, condition, timeout, guest.state(Locks).waitFor(section));
  }),
  SleepConditionVariableSRW: stdcall(4, (guest, condition, lock, timeout, isShared) => {
    release(guest, lock, isShared !== 0);
    return sleepOn(guest, condition, timeout, acquire(guest, lock, isShared !== 0));
  }),

  InitOnceInitialize: clear,
  InitOnceBeginInitialize: stdcall(4, function* (guest, once, flags, isPending, result) {
    if (flags & CHECK_ONLY && !(guest.memory.u32(once) & DONE)) return lastError(guest, ERROR.GEN_FAILURE, false);
    guest.memory.setU32(isPending, Number(yield* begin(guest, once, result)));
    return true;
  }),
  InitOnceComplete: stdcall(
    3,
    ({ memory }, once, flags, result) => (memory.setU32(once, flags & FAILED ? 0 : result | DONE), true),
  ),
  InitOnceExecuteOnce: stdcall(4, function* (guest, once, work, argument, result) {
    if (!(yield* begin(guest, once, result))) return true;
    const worked = (yield* callGuest(work, once, argument, result)) !== 0;
    guest.memory.setU32(once, worked ? (result && guest.memory.u32(result)) | DONE : 0);
    return worked;
  }),
};
