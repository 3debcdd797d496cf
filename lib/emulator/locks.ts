// The locks behind pthread mutexes, Windows critical sections and msvcrt's `_lock`.
import type { Guest } from './guest';
import { type Routine, type Thread, waitUntil } from './thread';

/** Mutexes and critical sections, by address. All are recursive, and one that nobody holds takes no room. */
export class Locks {
  private readonly held = new Map<number, { readonly owner: Thread; depth: number }>();

  constructor(private readonly guest: Guest) {}

  isHeld(address: number): boolean {
    return this.held.has(address);
  }

  tryAcquire(address: number): boolean {
    const { thread } = this.guest;
    const lock = this.held.get(address);
    if (lock === undefined) this.held.set(address, { owner: thread, depth: 1 });
    else if (lock.owner === thread) lock.depth++;
    else return false;
    return true;
  }

  /** Takes the lock and gives 0: at once if it can, or else through a routine that waits. */
  acquire(address: number): number | Routine<number> {
    return this.tryAcquire(address) ? 0 : this.waitFor(address);
  }

  *waitFor(address: number): Routine<number> {
    yield* waitUntil(() => !this.held.has(address));
    this.tryAcquire(address);
    return 0;
  }

  /** Returns false if the current thread does not hold it. */
  release(address: number): boolean {
    const lock = this.held.get(address);
    if (lock?.owner !== this.guest.thread) return false;
    if (--lock.depth === 0) this.held.delete(address);
    return true;
  }

  /** Forgets any holder, for a lock that is made or destroyed. Returns 0. */
  reset(address: number): number {
    this.held.delete(address);
    return 0;
  }
}
