// Decides how many async calls of `concurrent` functions run at once. Each of them takes a thread.
import { clearInterval, setInterval } from '../host/timers';
import { warnAtOnce } from '../host/warnings';
import { Queue } from './queue';

/** So many start without delay. A flood of short calls gains nothing from more threads. */
const AT_FIRST = 30;
const MOST_CONCURRENT_CALLS = 256;
/** How often it is checked, while calls are queued, that those which run are not all waiting. */
const CHECK_MS = 50;
const CHECKS_UNTIL_WARNING = 20;

export class ConcurrentCalls<Call> {
  private readonly queue = new Queue<Call>();
  private running = 0;
  private allowed = AT_FIRST;
  /** How many checks there have been since a call last started. */
  private checksWithoutProgress = 0;
  private timer: NodeJS.Timeout | undefined = undefined;
  private hasWarned = false;

  /** @param startMore is called when more calls may start, though none has ended. */
  constructor(private readonly startMore: () => void) {}

  get isIdle(): boolean {
    return this.running === 0;
  }

  add(call: Call): void {
    this.queue.add(call);
  }

  /** The next call, if it may start now. It then counts as running until `noteEnd`. */
  takeNext(): Call | undefined {
    if (this.queue.isEmpty) return undefined;
    if (this.running >= this.allowed) {
      this.timer ??= setInterval(() => this.checkProgress(), CHECK_MS).unref();
      return undefined;
    }
    this.running++;
    this.checksWithoutProgress = 0;
    return this.queue.take();
  }

  noteEnd(): void {
    this.running--;
    if (this.running === 0) this.allowed = AT_FIRST;
  }

  takeAll(): Call[] {
    this.stopChecking();
    return this.queue.takeAll();
  }

  /** If no call has ended between two checks, those that run may be waiting for one that is queued. */
  checkProgress(): void {
    if (this.queue.isEmpty) return this.stopChecking();
    this.checksWithoutProgress++;
    if (this.checksWithoutProgress < 2) return;

    if (this.allowed < MOST_CONCURRENT_CALLS) {
      this.allowed = Math.min(2 * this.allowed, MOST_CONCURRENT_CALLS);
      this.startMore();
    } else if (this.checksWithoutProgress >= CHECKS_UNTIL_WARNING) {
      this.stopChecking();
      this.warnOnce();
    }
  }

  private stopChecking(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private warnOnce(): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    warnAtOnce(
      'CALLCONV_THREAD_LIMIT',
      `${MOST_CONCURRENT_CALLS} concurrent calls are running on one machine, which is the limit. More will start only ` +
        'as these return. If they are waiting for a call that stops them, make that call without .async.',
    );
  }
}
