// All that the emulated backend keeps about one call from JS, from when it is asked for until its caller has its
// outcome.
import type { Snapshot } from '../../emulator/cpu/cpu';
import type { Routine, Thread } from '../../emulator/thread';
import type { CallSite, Completion } from '../backend';
import type { Patience } from '../thread-rule';
import { Outcome } from './frame-transfer';

export class Call extends Outcome {
  /** The call is over, well or badly. */
  finished = false;
  /** The function ran to its end, so the outcome holds its result. */
  returned = false;
  /** The first error that its callbacks, or the emulator's work for it, threw. */
  failure: { readonly error: unknown } | undefined;
  /** When the call is overdue, by `now()`. */
  deadline = Infinity;
  /** See `Obstacle`. */
  waits: Map<Patience, number> | undefined;

  // The rest is set when the call starts.
  thread: Thread | undefined;
  /** The address of its arguments. */
  stack = 0;
  /** One of TRAMPOLINE. */
  trampoline = 0;
  /** The function's address, and the floating-point modes and flags that the function started with. */
  target = 0;
  modes = 0;
  flags = 0;
  /** For a call made inside a callback: the CPU as that callback's caller left it. */
  interrupted: Snapshot | undefined;
  /** How many routines were active on the thread before the call. */
  routinesBelow = 0;
  /** On Windows, the head of the thread's chain of exception handlers before the call. */
  handlersBelow = 0;

  constructor(
    public site: CallSite,
    /** A request laid out as in the frame, or work of the emulator's own. */
    public work: Int32Array | Routine<void>,
    /** Only an async call has these two: see `Backend.callAsync`. */
    readonly done?: Completion,
    readonly starting?: () => void,
  ) {
    super();
  }

  /** Makes a synchronous call that is over ready to be the next. */
  reuse(site: CallSite, request: Int32Array): void {
    this.site = site;
    this.work = request;
    this.finished = false;
    this.returned = false;
    this.failure = undefined;
    this.deadline = Infinity;
    this.waits = undefined;
    this.thread = undefined;
    this.interrupted = undefined;
  }
}
