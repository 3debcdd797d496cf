// One lane as JS sees it: the calls that are in progress on it, and whose turn it is.
import type { Completion } from '../backend';
import type { Obstacle } from '../thread-rule';
import { LANE } from './protocol';

/** A call from JS, from when it is asked for until its caller has its result. */
export interface Call extends Obstacle {
  /** The lane that it runs on, once it has one. */
  lane?: Lane;
  /** For a call that has to queue, the lane that it is waiting for. */
  home?: Lane;
  /** Only an async call has these two: see `Backend.callAsync`. */
  readonly done?: Completion;
  readonly starting?: () => void;
  /** A copy of the request, if the call had to queue. */
  request?: Uint8Array;
  /** A copy of a synchronous call's result, if that came while JS was busy with something else. */
  result?: Uint8Array;
  /** The first error that one of its callbacks threw. */
  failure?: { readonly error: unknown };
  /** When the call is overdue, by `now()`. Infinity if it has no timeout, has not been sent, or has been answered. */
  deadline: number;
  /** Watches the deadline of an async call. */
  timer?: NodeJS.Timeout;
}

/** docs/architecture.md draws the transitions between these. */
export type LaneState =
  /** Nothing is going on. */
  | 'idle'
  /** It is the native thread's turn. The thread runs the innermost call, and will send its result or a callback. */
  | 'running'
  /** It is JS's turn. The thread waits for a callback to return, and runs any calls that the handler makes. */
  | 'in callback'
  /** It is JS's turn. The innermost call's result has come, and its caller has not finished with it. */
  | 'answered';

/**
 * A lane is a conversation between JS and one native thread, through a mailbox in shared memory. The two take turns: a
 * call is answered by its result or by a callback. src-native/runtime/shared.h has the other side.
 */
export class Lane {
  /** How many queued calls are waiting for it. */
  wanted = 0;
  /** It is not among the spare lanes: see Homes. */
  isSetAside = false;
  private state: LaneState = 'idle';
  /** The innermost comes last. */
  private readonly calls: Call[] = [];
  /** For each of those calls, the state that it found the lane in, and puts back when it leaves. */
  private readonly outerStates: LaneState[] = [];

  constructor(readonly index: number) {}

  get isIdle(): boolean {
    return this.state === 'idle';
  }

  get isFree(): boolean {
    return this.isIdle && this.wanted === 0;
  }

  get isGuest(): boolean {
    return this.index >= LANE.FIRST_GUEST && this.index < LANE.FIRST_SPARE;
  }

  get isRunning(): boolean {
    return this.state === 'running';
  }

  get isAnswered(): boolean {
    return this.state === 'answered';
  }

  get innermostCall(): Call | undefined {
    return this.calls.at(-1);
  }

  enterCall(call: Call): void {
    call.lane = this;
    this.calls.push(call);
    this.outerStates.push(this.state);
    this.state = 'running';
  }

  enterCallback(): void {
    this.state = 'in callback';
  }

  /** A thread of the library's own calls back outside any call, and so leaves its lane idle. */
  leaveCallback(): void {
    this.state = this.calls.length > 0 ? 'running' : 'idle';
  }

  markAnswered(): void {
    this.state = 'answered';
  }

  leaveCall(): void {
    this.calls.pop();
    this.state = this.outerStates.pop()!;
  }
}
