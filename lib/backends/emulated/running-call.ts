import type { CallSite, Completion } from '../backend';
import type { Snapshot } from '../../emulator/cpu/cpu';
import { Outcome } from './frame-transfer';
import type { Routine, Thread } from '../../emulator/thread';

/** A call from JS, from when it is asked for until its caller has its outcome. */
export class Call extends Outcome {
  finished = false;
  returned = false;
  failure: { readonly error: unknown } | undefined;
  deadline = Infinity;

  /** Once it has started: where it runs, and what it interrupted there. */
  thread: Thread | undefined;
  stack = 0;
  trampoline = 0;
  /** The function, and the floating-point modes that it started in. */
  target = 0;
  modes = 0;
  interrupted: Snapshot | undefined;
  routinesBelow = 0;
  handlersBelow = 0;

  constructor(
    public site: CallSite,
    /** A request laid out as in the frame, or work of the emulator's own. */
    public work: Int32Array | Routine<void>,
    /** Missing for a synchronous call. */
    readonly done?: Completion,
    readonly starting?: () => void,
  ) {
    super();
  }

  /** Makes a synchronous call that is over ready to be the next. */
  reuse(site: CallSite, request: Int32Array): this {
    this.site = site;
    this.work = request;
    this.finished = this.returned = false;
    this.failure = this.thread = this.interrupted = undefined;
    this.deadline = Infinity;
    return this;
  }
}
