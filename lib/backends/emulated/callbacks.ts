// Carries callbacks from the guest's threads to JS, and knows which threads are waiting for a handler.
import { ESP } from '../../emulator/cpu/cpu';
import type { Guest } from '../../emulator/guest';
import { TEB, type Thread } from '../../emulator/thread';
import type { BackendClient, CallbackShape, CallSite } from '../backend';
import { HeldCallbacks, mustWait, type Arrival } from '../held-callbacks';
import { ownersOfCall, visitorFor, type Owners, type Visit } from '../thread-rule';
import type { Frame } from './frame-transfer';
import type { Call } from './running-call';

interface ThreadArrival extends Arrival {
  readonly thread: Thread;
  readonly id: number;
  readonly shape: CallbackShape;
}

/** What callbacks need to know of the calls in progress. */
export interface CallsOfGuest {
  readonly hasEnded: boolean;
  /** The synchronous call that JS is waiting for. */
  readonly awaited: Call | undefined;
  innermostOn(thread: Thread): Call | undefined;
  reportError(thread: Thread, error: unknown, owners: Owners): void;
}

export class Callbacks {
  /** The JS that is running is a handler, and not the end of an async call. */
  isInHandler = false;
  private visits: Visit<Thread> | undefined;
  private readonly held = new HeldCallbacks<ThreadArrival>();

  constructor(
    private readonly guest: Guest,
    private readonly frame: Frame,
    private readonly client: BackendClient,
    private readonly calls: CallsOfGuest,
  ) {}

  /** The owners of the thread whose handler is running. */
  get owners(): Owners {
    return this.visits!.owners();
  }

  /** The thread that has called back, if a call that the handler makes now belongs on it. */
  visitorFor({ library }: CallSite): Thread | undefined {
    return visitorFor(library, this.visits, (thread) => this.isWaitingForHandler(thread));
  }

  /** For a thread that is inside a call or a callback. */
  isWaitingForHandler(thread: Thread): boolean {
    return !thread.runnable && thread.wait === undefined && !this.held.some((held) => held.thread === thread);
  }

  /** Runs the JS callback that the current thread has called, or holds it back. */
  receive(id: number, shape: CallbackShape): void {
    const { cpu, memory, thread } = this.guest;
    const call = this.calls.innermostOn(thread);
    const caller = memory.u32(cpu.state[ESP] >>> 0);
    const owners = (): Owners => (call ? ownersOfCall(call) : this.client.ownersOfThread(id, caller));
    const callback = { thread, call, owners, id, shape };
    if (!mustWait(callback, this.calls.awaited)) return this.serve(callback);

    thread.runnable = false;
    this.held.add(callback);
  }

  /** Whether the callbacks that were held back are to be served before this synchronous call starts. */
  goBefore(site: CallSite): boolean {
    return !this.held.isEmpty && this.held.goBefore(site);
  }

  /** Serves one of the callbacks that were held back, unless all must still wait. Returns whether it did. */
  serveHeld(awaited: Call | undefined): boolean {
    const callback = this.held.isEmpty || this.calls.hasEnded ? undefined : this.held.takeDue(awaited);
    if (callback === undefined) return false;
    this.guest.scheduler.switchTo(callback.thread);
    this.serve(callback);
    return true;
  }

  private serve({ thread, owners, id, shape }: ThreadArrival): void {
    const { guest, frame, calls, visits, isInHandler } = this;
    frame.storeCallback(guest, id, shape);
    // Calls that the handler makes will change these two.
    const errno = guest.cpu.words[thread.errnoAddress >> 2];
    const lastError = guest.cpu.words[(thread.teb + TEB.LAST_ERROR) >> 2];

    thread.runnable = false;
    this.visits = { thread, outer: visits, owners };
    this.isInHandler = true;
    try {
      this.client.callback(id);
    } catch (error) {
      if (!calls.hasEnded) calls.reportError(thread, error, owners());
    }
    this.visits = visits;
    this.isInHandler = isInHandler;
    if (calls.hasEnded) return;

    guest.scheduler.switchTo(thread);
    if (thread.errnoAddress !== 0) guest.cpu.words[thread.errnoAddress >> 2] = errno;
    if (thread.teb !== 0) guest.cpu.words[(thread.teb + TEB.LAST_ERROR) >> 2] = lastError;
    frame.returnFromCallback(guest, shape);
    thread.runnable = true;
  }
}
