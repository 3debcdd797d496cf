// Starts and ends threads, and tells the loaded libraries of each.
import { alignUp } from '../../types/model';
import { ESP } from '../cpu/cpu';
import { PAGE } from '../cpu/layout';
import type { Guest } from '../guest';
import { callGuest, type Routine, type Thread } from '../thread';
import { Linker } from './linker';
import { PeImage, REASON } from './pe-image';
import { ThreadAreas } from './thread-areas';

const SMALLEST_STACK = 1 << 20;

/** Starts and ends the threads of the built-in run-time. */
export class Threads {
  /** By key; 0 for a key without a destructor. */
  readonly keyDestructors = new Map<number, number>();
  private lastKey = 0;

  constructor(private readonly guest: Guest) {}

  createKey(destructor: number): number {
    this.keyDestructors.set(++this.lastKey, destructor);
    return this.lastKey;
  }

  /** Starts a thread that runs a guest function and ends. Throws RangeError if there is no room. */
  run(start: number, argument: number, stackSize: number): Thread {
    const { scheduler } = this.guest;
    const thread = this.spawn(stackSize, () => scheduler.startRoutine(this.live(start, argument), () => undefined));
    thread.start = start;
    return thread;
  }

  /** Starts a thread that tells the DLLs of itself. `attached` is then called on it, and says how it goes on. */
  spawn(stackSize: number, attached: () => void): Thread {
    const { guest } = this;
    const { scheduler, thread: parent } = guest;
    const stack = guest.mapStack(alignUp(Math.max(stackSize, SMALLEST_STACK), PAGE));
    const thread = scheduler.createThread(stack.top);
    try {
      const freeArea = guest.state(ThreadAreas).equip(thread, stack);
      thread.onExit = () => {
        for (const image of this.dlls()) image.unequip(thread);
        freeArea();
        stack.unmap();
      };
    } catch (error) {
      scheduler.exitThread(thread, 0);
      stack.unmap();
      throw error;
    }
    for (const image of guest.state(Linker).images) image.equip(thread);

    scheduler.switchTo(thread);
    guest.cpu.resetModes();
    guest.cpu.state[ESP] = stack.top;
    thread.runnable = true;
    scheduler.startRoutine(this.notify(this.dlls(), REASON.THREAD_ATTACH), attached);
    scheduler.switchTo(parent);
    return thread;
  }

  /** Ends the current thread. */
  *exit(value: number): Routine<void> {
    const { thread, scheduler } = this.guest;
    for (const [key, destructor] of this.keyDestructors) {
      const local = thread.locals.get(key);
      thread.locals.delete(key);
      if (destructor !== 0 && local) yield* callGuest(destructor, local);
    }
    yield* this.notify(this.dlls().reverse(), REASON.THREAD_DETACH);
    scheduler.exitThread(thread, value);
    // Its stack is gone, so nothing may return.
    yield { ready: () => false, deadline: Infinity };
  }

  private dlls(): PeImage[] {
    return this.guest.state(Linker).images.filter((image) => image instanceof PeImage);
  }

  private *notify(dlls: readonly PeImage[], reason: number): Routine<void> {
    for (const dll of dlls) if (dll.initialised && dll.hearsOfThreads) yield* dll.notify(reason);
  }

  private *live(start: number, argument: number): Routine<void> {
    const { thread } = this.guest;
    // Its creator gets a turn first, to say whether it is suspended.
    yield { ready: () => !thread.isSuspended, deadline: Infinity };
    yield* this.exit(yield* callGuest(start, argument));
  }
}
