// Takes the lanes' messages from the event loop, and keeps that loop alive while some are expected.
import { clearInterval, now, setImmediate, setInterval, setTimeout } from '../../host/timers';

/** The longest that messages may keep the event loop from its other work. */
const TURN_MS = 4;
const HEALTH_CHECK_MS = 500;

export class LoopPoller {
  /** How many async calls are queued or running. */
  private calls = 0;
  private referencedCallbacks = 0;
  private scheduled = false;
  private stopped = false;
  /** Keeps the event loop alive while it is referenced, and checks the helper's health at each tick. */
  private keepAlive: NodeJS.Timeout | undefined;

  /**
   * @param pollOnce handles one message and says whether there was one; with `linger` it may spin briefly for it.
   * @param checkHealth looks for a helper that has died unheard, which happens if its child holds its descriptors.
   */
  constructor(
    private readonly pollOnce: (linger: boolean) => boolean,
    private readonly checkHealth: () => void,
  ) {}

  addCalls(count: number): void {
    this.calls += count;
    this.updateKeepAlive();
  }

  setReferencedCallbacks(count: number): void {
    if (count === this.referencedCallbacks) return;
    this.referencedCallbacks = count;
    this.updateKeepAlive();
  }

  stop(): void {
    this.stopped = true;
    this.updateKeepAlive();
  }

  /** To be called when there may be a message. */
  wake(): void {
    if (this.scheduled || this.stopped) return;
    this.scheduled = true;
    setImmediate(() => this.drain());
  }

  private get isExpecting(): boolean {
    return !this.stopped && this.calls + this.referencedCallbacks > 0;
  }

  private updateKeepAlive(): void {
    if (this.isExpecting) {
      this.keepAlive ??= setInterval(() => this.tick(), HEALTH_CHECK_MS);
      this.keepAlive.ref();
    } else if (this.stopped) {
      clearInterval(this.keepAlive);
    } else {
      // Another call often follows at once, so the timer is left for its next tick to clear.
      this.keepAlive?.unref();
    }
  }

  private tick(): void {
    if (!this.isExpecting) {
      clearInterval(this.keepAlive);
      this.keepAlive = undefined;
    } else if (this.calls > 0) {
      this.checkHealth();
      this.wake();
    }
  }

  private drain(): void {
    this.scheduled = false;
    this.takeTurn();
  }

  /** Handles messages until there are no more, or other work is due a turn. */
  takeTurn(): void {
    const end = now() + TURN_MS;
    while (!this.stopped && this.pollOnce(this.calls > 0)) {
      if (now() >= end) return this.drainLater();
    }
  }

  private drainLater(): void {
    // Messages that nobody expects must not keep Node running.
    if (this.isExpecting) this.wake();
    else setTimeout(() => this.wake()).unref();
  }
}
