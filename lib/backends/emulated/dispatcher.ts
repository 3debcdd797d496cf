// Puts calls from JS on the emulated threads, in order, and carries callbacks the other way.
import { blockFor } from '../../emulator/blocking-sleep';
import { EIP, ESP } from '../../emulator/cpu/cpu';
import { describeCrash, describeUnsupplied, Fatal } from '../../emulator/faults';
import type { Guest } from '../../emulator/guest';
import { NO_HANDLER, TEB, type Routine, type Thread } from '../../emulator/thread';
import { TimeoutError } from '../../errors';
import { addAdvice } from '../../errors/add-advice';
import { now } from '../../host/timers';
import type { BackendClient, CallbackShape, CallSite } from '../backend';
import { loadRequest, readOutcome, targetOf, trampolineOf, type Frame } from './frame-transfer';
import { Call } from './running-call';

/** From this depth of re-entry on, each call first makes sure that the JS stack has room for the emulator. */
const DEEP = 32;
/** That room. V8 needs 40 KB to compile a function, and v86 needs some too. */
const STACK_ROOM_BYTES = 64 * 1024;
const HOST_WORD_BYTES = process.arch === 'ia32' || process.arch === 'arm' ? 4 : 8;
const STACK_PROBE = new Array<number>(STACK_ROOM_BYTES / HOST_WORD_BYTES).fill(0);

/** Throws RangeError if the stack is nearly full, by passing enough arguments to fill the room. */
function probeStack(): void {
  Reflect.apply(Boolean, undefined, STACK_PROBE);
}

/** Decides where and when each call runs, and drives the guest until it is over. */
export class Dispatcher {
  /** Idle threads for calls that run beside the main thread. */
  readonly workers: Thread[] = [];
  /** How many async calls have yet to complete. */
  pending = 0;

  /** A function that returns here ends the innermost call on its thread. */
  private readonly returnAddress: number;
  /** The calls that are waiting for the main thread. */
  private readonly queue: Call[] = [];
  /** The calls that have started and not finished, the oldest first. */
  private readonly running: Call[] = [];
  /** The async calls that have finished, and whose callers have not been told. */
  private readonly completed: Call[] = [];
  /** How many of the running calls have a deadline. */
  private timedCalls = 0;
  /** Some library has changed the floating-point modes. */
  private anyHasOwnModes = false;

  /** The thread whose JS callback is running. */
  private callbackThread: Thread | undefined;
  /** The synchronous call that JS is waiting for. */
  private awaited: Call | undefined;
  /** How many synchronous calls JS is inside. */
  private depth = 0;
  /** The object that serves each synchronous call at each depth. */
  private readonly callsByDepth: Call[] = [];
  /** Why the machine has ended, if it has. */
  private ending: Error | undefined;

  constructor(
    private readonly guest: Guest,
    private readonly frame: Frame,
    private readonly client: BackendClient,
    /** Ends the backend, which in turn calls `failAllCalls`. */
    private readonly end: (reason: Error) => void,
  ) {
    this.returnAddress = guest.stubs.add(() => this.onReturn());
  }

  /** When something will happen without any thread running, by `now()`. */
  get nextEvent(): number {
    return this.running.reduce((first, { deadline }) => Math.min(first, deadline), this.guest.scheduler.nextWake);
  }

  /** A synchronous call of the request in the frame. It is valid until the next one, which spares the collector. */
  prepare(site: CallSite): Call {
    const { words } = this.frame;
    this.callsByDepth[this.depth] ??= new Call(site, words);
    const call = this.callsByDepth[this.depth];
    call.reuse(site, words);
    return call;
  }

  /** Returns once the call has finished, well or badly. Throws if the machine ends first. */
  runSync(call: Call): void {
    const { callbackThread, awaited } = this;
    if (this.depth >= DEEP) probeStack();

    this.callbackThread = undefined;
    this.awaited = call;
    this.depth++;
    try {
      const nothingElseRuns = this.pending === 0 && this.running.length === 0;
      if (callbackThread !== undefined) this.start(call, callbackThread, true);
      else if (nothingElseRuns) this.start(call, this.guest.scheduler.main);
      else this.submit(call);

      while (!call.finished && this.ending === undefined) {
        const didWork = this.advance();
        if (!didWork) this.sleep();
      }
    } finally {
      this.callbackThread = callbackThread;
      this.awaited = awaited;
      this.depth--;
    }
    if (this.ending !== undefined) throw this.ending;
  }

  /** Starts a concurrent call on a worker, or queues any other for the main thread. */
  submit(call: Call): void {
    if (call.work === this.frame.words) call.work = this.frame.copyRequest();
    if (call.done !== undefined) this.pending++;

    const worker = call.site.concurrent ? this.workers.pop() : undefined;
    if (worker === undefined) this.queue.push(call);
    else this.start(call, worker);
  }

  /** Does a little work. Returns false if there is none to do now. */
  advance(): boolean {
    const { scheduler } = this.guest;
    if (this.queue.length > 0 && this.innermostOn(scheduler.main) === undefined) {
      this.start(this.queue.shift()!, scheduler.main);
    }

    let ran = true;
    try {
      ran = this.ending === undefined && scheduler.step();
    } catch (error) {
      this.onThrow(error);
    }

    if (this.completed.length > 0) this.deliverCompleted();
    if (this.timedCalls > 0) this.checkDeadlines();
    return ran;
  }

  /** Runs the JS callback that the current thread has called. */
  callback(id: number, shape: CallbackShape): void {
    const { guest, frame, callbackThread } = this;
    const { thread } = guest;
    frame.storeCallback(guest, id, shape);
    // Calls that the handler makes will change these two.
    const errno = guest.cpu.words[thread.errnoAddress >> 2];
    const lastError = guest.cpu.words[(thread.teb + TEB.LAST_ERROR) >> 2];

    thread.runnable = false;
    this.callbackThread = thread;
    try {
      this.client.callback(id);
    } catch (error) {
      if (this.ending === undefined) this.reportError(thread, error);
    }
    this.callbackThread = callbackThread;
    if (this.ending !== undefined) return;

    guest.scheduler.switchTo(thread);
    if (thread.errnoAddress !== 0) guest.cpu.words[thread.errnoAddress >> 2] = errno;
    if (thread.teb !== 0) guest.cpu.words[(thread.teb + TEB.LAST_ERROR) >> 2] = lastError;
    frame.returnFromCallback(guest, shape);
    thread.runnable = true;
  }

  /** The guest was kept from running for this long by other work on the JS thread, which is not its calls' fault. */
  extendDeadlines(milliseconds: number): void {
    for (const call of this.running) call.deadline += milliseconds;
  }

  /** The library that holds `address` will find these floating-point modes at its next call. */
  keepModes(address: number, modes: number): void {
    const mapping = this.guest.mappingAt(address);
    if (mapping) mapping.modes = modes;
    this.anyHasOwnModes = true;
  }

  /** The machine has ended: every call fails now. */
  failAllCalls(reason: Error): void {
    this.ending = reason;
    const calls = [...this.completed, ...this.running, ...this.queue];
    this.completed.length = 0;
    this.running.length = 0;
    this.queue.length = 0;
    for (const { done } of calls) done?.(false, { error: reason });
  }

  private innermostOn(thread: Thread): Call | undefined {
    const { running } = this;
    for (let index = running.length - 1; index >= 0; index--) {
      if (running[index].thread === thread) return running[index];
    }
    return undefined;
  }

  /**
   * Gives the error to the thread's call. On a library's own thread, it goes to a call that may be waiting for that.
   */
  private reportError(thread: Thread, error: unknown): void {
    const call: Call | undefined = this.innermostOn(thread) ?? this.awaited ?? this.running[0];
    if (call === undefined) this.client.orphanError(error);
    else call.failure ??= { error };
  }

  /** A `nested` call is made inside a callback, and runs on top of the guest code that called back. */
  private start(call: Call, thread: Thread, nested = false): void {
    const { cpu } = this.guest;
    const { work, site } = call;
    call.starting?.();
    this.takeOverThread(call, thread, nested);

    if (site.timeout > 0) {
      call.deadline = now() + site.timeout;
      this.timedCalls++;
    }
    this.running.push(call);

    thread.runnable = true;
    cpu.resetModes();
    const stackTop = nested ? cpu.state[ESP] >>> 0 : thread.stackTop;
    try {
      if (work instanceof Int32Array) this.enterFunction(call, work, stackTop);
      else this.enterRoutine(work, stackTop);
    } catch (error) {
      this.onThrow(error);
    }
  }

  /** Makes the thread the current one, and notes in the call what `finish` must put back. */
  private takeOverThread(call: Call, thread: Thread, nested: boolean): void {
    const { cpu, scheduler } = this.guest;
    scheduler.switchTo(thread);
    if (nested) call.interrupted = cpu.save();
    else thread.servesJs = true;
    call.thread = thread;
    call.routinesBelow = thread.activations.length;

    if (thread.teb !== 0) {
      // An exception must not find a handler on the far side of a JS callback.
      const chainHead = (thread.teb + TEB.HANDLERS) >> 2;
      call.handlersBelow = cpu.words[chainHead];
      cpu.words[chainHead] = NO_HANDLER;
    }
  }

  private enterFunction(call: Call, request: Int32Array, stackTop: number): void {
    const { guest } = this;
    const { cpu } = guest;
    call.trampoline = trampolineOf(request);
    call.target = targetOf(request);
    call.modes = cpu.startModes;
    if (this.anyHasOwnModes) {
      call.modes = guest.mappingAt(call.target)?.modes ?? cpu.startModes;
      cpu.modes = call.modes;
    }
    call.stack = loadRequest(guest, request, stackTop, this.returnAddress);
  }

  private enterRoutine(routine: Routine<void>, stackTop: number): void {
    const { cpu, scheduler } = this.guest;
    cpu.state[ESP] = stackTop;
    scheduler.startRoutine(routine, () => {
      cpu.state[EIP] = this.returnAddress;
    });
  }

  private onReturn(): void {
    const call = this.innermostOn(this.guest.thread);
    if (call === undefined) throw new Fatal('it returned twice from one call', { signal: 'SIGSEGV' });
    readOutcome(this.guest, call, call.stack, call.trampoline);

    const { modes } = this.guest.cpu;
    if (call.target !== 0 && modes !== call.modes) this.keepModes(call.target, modes);

    call.returned = true;
    this.finish(call);
  }

  /** Leaves the current thread as the call found it. */
  private finish(call: Call): void {
    const { cpu, thread, scheduler } = this.guest;
    if (thread.activations.length > call.routinesBelow) thread.activations.length = call.routinesBelow;
    if (thread.teb !== 0) cpu.words[(thread.teb + TEB.HANDLERS) >> 2] = call.handlersBelow;
    thread.runnable = false;
    if (call.interrupted !== undefined) cpu.restore(call.interrupted);
    else if (thread !== scheduler.main) this.workers.push(thread);

    if (this.running[this.running.length - 1] === call) this.running.pop();
    else this.running.splice(this.running.indexOf(call), 1);
    if (call.deadline !== Infinity) this.timedCalls--;
    call.finished = true;
    if (call.done !== undefined) this.completed.push(call);
  }

  /** Use of an unsupplied import ends only the call that made it. Anything else ends the machine. */
  private onThrow(thrown: unknown): void {
    if (this.ending !== undefined) return;
    const { guest } = this;
    const call = this.innermostOn(guest.thread);
    const site = (call ?? this.running[0])?.site;

    const unsupplied = describeUnsupplied(this.guest, thrown, site?.name);
    if (!unsupplied) {
      const crash = describeCrash(guest, thrown, site?.name);
      return this.end(addAdvice(crash, site?.codeNote?.()));
    }

    try {
      guest.scheduler.unwind(call?.routinesBelow ?? 0, unsupplied);
    } catch (error) {
      return this.end(error as Error);
    }
    this.reportError(guest.thread, unsupplied);
    if (call !== undefined) this.finish(call);
    else guest.scheduler.exitThread(guest.thread, 0);
  }

  private deliverCompleted(): void {
    while (this.completed.length > 0) {
      const call = this.completed.shift()!;
      this.pending--;
      this.frame.storeOutcome(call);
      call.done?.(call.returned, call.failure);
    }
  }

  private checkDeadlines(): void {
    const time = now();
    const late = this.running.find(({ deadline }) => deadline <= time);
    if (late !== undefined) this.end(new TimeoutError(late.site.name, late.site.timeout));
  }

  /** Blocks the JS thread until the next event, for a synchronous call during which no guest thread can run. */
  private sleep(): void {
    if (this.ending !== undefined) return;
    const wake = this.nextEvent;
    if (wake !== Infinity) return blockFor(wake - now());

    // JS is blocked as well, so nothing is left that could wake a thread.
    const deadlock = new Fatal('it would wait for ever, since every thread of the machine is blocked', {});
    this.end(describeCrash(this.guest, deadlock, this.awaited?.site.name));
  }
}
