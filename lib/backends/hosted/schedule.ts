// Which call is on which lane, and which are waiting for one. This only keeps the books: Lanes sends and waits.
import type { CallSite, Resident } from '../backend';
import { ConcurrentCalls } from '../concurrent-calls';
import { Queue } from '../queue';
import { Patience, waitsForTurn, type Owners } from '../thread-rule';
import { Homes } from './homes';
import { Lane, type Call } from './lane';
import { LANE } from './protocol';

/** The first spare lane is kept for synchronous work, such as reading memory, while the main lane is busy. */
const FIRST_CONCURRENT_LANE = LANE.FIRST_SPARE + 1;

export class Schedule {
  readonly lanes = Array.from({ length: LANE.COUNT }, (_, index) => new Lane(index));
  readonly main = this.lanes[LANE.MAIN];
  /** The calls of all lanes, the oldest first. */
  readonly running = new Set<Call>();
  readonly homes = new Homes(() => this.setLaneAside());
  readonly concurrent: ConcurrentCalls<Call>;
  /** How many handlers' calls are waiting for their lane, or have gone past it. The queue stands still meanwhile. */
  overtaking = 0;
  /** The calls that run in order, and have yet to start. */
  private readonly queue = new Queue<Call>();
  /** An async call from that queue has started, and its caller has not finished with the result. */
  private isQueueBusy = false;

  /** @param startMore is called when more concurrent calls may start, though none has ended. */
  constructor(startMore: () => void) {
    this.concurrent = new ConcurrentCalls(startMore);
  }

  get hasAsyncCalls(): boolean {
    return this.isQueueBusy || !this.queue.isEmpty || !this.concurrent.isIdle;
  }

  /** A synchronous call in the queue starts by itself, since its caller is waiting. */
  get isAsyncCallDue(): boolean {
    const { first } = this.queue;
    return first?.done !== undefined && !this.isQueueBusy && this.overtaking === 0 && first.home!.isIdle;
  }

  isTurnOf(call: Call): boolean {
    return this.queue.first === call && call.home!.isIdle;
  }

  enqueue(call: Call, home: Lane): void {
    call.home = home;
    home.wanted++;
    this.queue.add(call);
  }

  /** For a synchronous call, whether or not its turn has come. */
  dequeue(call: Call): void {
    call.home!.wanted--;
    this.queue.remove(call);
  }

  takeDueAsyncCall(): Call {
    const call = this.queue.take()!;
    call.home!.wanted--;
    this.isQueueBusy = true;
    return call;
  }

  /** To be called when the caller of an async call has finished with its result. */
  noteDelivered({ site }: Call): void {
    if (site.concurrent) this.concurrent.noteEnd();
    else this.isQueueBusy = false;
  }

  /** Whether a call of this library or its kin is in progress. With no library, whether any call is. */
  hasCallOf(library: Resident | undefined): boolean {
    if (this.running.size === 0) return false;
    if (library === undefined) return true;
    return [...this.running].some(({ site }) => site.library !== undefined && library.kin.includes(site.library));
  }

  spareLane(): Lane {
    return this.idleLaneFrom(LANE.FIRST_SPARE);
  }

  concurrentLane(): Lane {
    return this.idleLaneFrom(FIRST_CONCURRENT_LANE);
  }

  /**
   * Whether a handler's call is still to wait for another. `owners` are those of the handler's thread. Unless the call
   * is `inOrder`, it waits for no async call.
   */
  hasObstacle(site: CallSite, owners: Owners, inOrder: boolean): boolean {
    const home = this.homes.ofSynchronous(site);
    return [...this.running].some((other) => {
      const lane = other.lane!;
      if (!lane.isRunning || lane.innermostCall !== other || lane.isGuest) return false;
      if (other.site.concurrent || (other.done && !inOrder)) return false;
      return waitsForTurn(site, owners, other, lane === home);
    });
  }

  noteStart(call: Call, lane: Lane): void {
    lane.enterCall(call);
    this.running.add(call);
  }

  /** The call's lane stays taken until its `leaveCall`. */
  noteEnd(call: Call): void {
    this.running.delete(call);
    if (call.waits) Patience.learnFrom(call);
  }

  /** The calls that the library may be working for: synchronous ones from the innermost out, then async ones. */
  likeliestFirst(): Call[] {
    const calls = [...this.running];
    const synchronous = calls.filter((call) => !call.done);
    const asynchronous = calls.filter((call) => call.done);
    return [...synchronous.reverse(), ...asynchronous];
  }

  takeQueued(): Call[] {
    const calls = this.queue.takeAll();
    // A synchronous call's caller will take it off its lane's count.
    for (const { done, home } of calls) if (done) home!.wanted--;
    return [...calls, ...this.concurrent.takeAll()];
  }

  /** The main lane goes first, since its calls are the quickest. */
  private setLaneAside(): Lane {
    const lane = this.main.isSetAside ? this.concurrentLane() : this.main;
    lane.isSetAside = true;
    return lane;
  }

  private idleLaneFrom(first: number): Lane {
    for (let index = first; index < LANE.COUNT; index++) {
      const lane = this.lanes[index];
      if (lane.isIdle && !lane.isSetAside) return lane;
    }
    throw new RangeError('Too many calls are waiting for handlers that have made more calls.');
  }
}
