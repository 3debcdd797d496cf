// The callbacks that have come while JS was waiting for an unrelated library's call: see `waitsForCall`.
import { now } from '../host/timers';
import type { CallSite } from './backend';
import { belongsWith, waitsForCall, type Obstacle, type Owners } from './thread-rule';

/** A callback whose thread is waiting for JS to run the handler. */
export interface Arrival {
  /** The call that the thread is running. A thread of the library's own has none. */
  readonly call: Obstacle | undefined;
  readonly owners: () => Owners;
}

/** `awaited` is the synchronous call whose result JS is waiting for, if any. */
export function mustWait({ call, owners }: Arrival, awaited: Obstacle | undefined): boolean {
  if (awaited === undefined || call === awaited) return false;
  // The wait would count against the timeout of the call that has called back.
  if (call !== undefined && call.deadline !== Infinity) return false;
  return waitsForCall(owners(), awaited);
}

/**
 * If JS goes from one synchronous call to the next for this long, callbacks are served in between. It may be a loop
 * that waits for a handler. A shorter run of calls, such as one that fails and one that asks why, is left undisturbed.
 */
const UNDISTURBED_MS = 10;

export class HeldCallbacks<Held extends Arrival> {
  private readonly callbacks: Held[] = [];
  /** When the first call started that found a callback waiting, by `now()`. */
  private firstPassedOver: number | undefined = undefined;

  get isEmpty(): boolean {
    return this.callbacks.length === 0;
  }

  some(test: (callback: Held) => boolean): boolean {
    return this.callbacks.some(test);
  }

  add(callback: Held): void {
    this.callbacks.push(callback);
  }

  /** The oldest callback that need not wait for `awaited`. */
  takeDue(awaited: Obstacle | undefined): Held | undefined {
    const index = this.callbacks.findIndex((callback) => !mustWait(callback, awaited));
    if (index < 0) return undefined;
    this.firstPassedOver = undefined;
    return this.callbacks.splice(index, 1)[0];
  }

  /** For a synchronous call that is about to start while callbacks are waiting: whether they go first. */
  goBefore({ library }: CallSite): boolean {
    this.firstPassedOver ??= now();
    if (now() - this.firstPassedOver >= UNDISTURBED_MS) return true;
    return library?.isSystem === false && this.callbacks.some(({ owners }) => belongsWith(library, owners()));
  }

  /** To be called when JS has looked for callbacks. */
  noteTurn(): void {
    this.firstPassedOver = undefined;
  }
}
