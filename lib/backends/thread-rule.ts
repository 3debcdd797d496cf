// The parts of the rule for threads that every backend follows. docs/callbacks.md states that rule.
//
// A handler's call runs on the thread that called back only if it leads into that thread's own library. Any other call
// goes to its usual thread, and may have to wait for it. callconv cannot see whether the call that is in the way is in
// turn waiting for the handler, so each such wait has a limit: see Patience.
import { now } from '../host/timers';
import { warnAtOnce } from '../host/warnings';
import type { CallSite, Resident } from './backend';

/** The libraries that a thread is working for. The list is empty if that is not known. */
export type Owners = readonly Resident[];

/** A thread that has called back, and is waiting for the handler. Handlers nest, so these make a stack. */
export interface Visit<Thread> {
  readonly thread: Thread;
  readonly outer: Visit<Thread> | undefined;
  /** Works the owners out, which only a handler that makes a call needs. */
  owners(): Owners;
}

/**
 * Whether calls of a library belong on a thread that works for these owners. The system's libraries belong on every
 * thread, and so does work that is of no library.
 */
export function belongsWith(library: Resident | undefined, owners: Owners): boolean {
  if (library === undefined || library.isSystem || owners.length === 0) return true;
  return owners.some((owner) => library.kin.includes(owner));
}

/** The innermost waiting thread that a library's call belongs on. `isFree` says whether a thread can take a call. */
export function visitorFor<Thread>(
  library: Resident | undefined,
  innermost: Visit<Thread> | undefined,
  isFree: (thread: Thread) => boolean,
): Thread | undefined {
  if (library === undefined || library.isSystem) return innermost?.thread;
  for (let visit = innermost; visit !== undefined; visit = visit.outer) {
    if (isFree(visit.thread) && belongsWith(library, visit.owners())) return visit.thread;
  }
  return undefined;
}

/** A call in progress, which others may have to wait for. */
export interface Obstacle {
  readonly site: CallSite;
  /** When it is overdue, by `now()`. */
  readonly deadline: number;
  /** For each reason to wait for it that has come up, when that wait ends, by `now()`. */
  waits?: Map<Patience, number>;
}

/** The owners of a thread that is running this call. */
export function ownersOfCall({ site }: Obstacle): Owners {
  return site.library ? [site.library] : [];
}

/** Which of the calls in progress is to throw a handler's error: the first of the thread's own library, or else any. */
export function likeliestToEnclose<Call extends Obstacle>(calls: readonly Call[], owners: Owners): Call | undefined {
  return calls.find(({ site }) => belongsWith(site.library, owners)) ?? calls.at(0);
}

/** A call that returns so soon after a wait for it was given up was most likely waiting for that. */
const SOON_MS = 100;
/** A call is not waited for in this part of its timeout, since waiting on might be what ends its machine. */
const LAST_PART_OF_TIMEOUT = 1 / 4;

/** How long one kind of wait for a call may last. All who wait for the same call share that time. */
export class Patience {
  /** Waiting for a call of these functions has been in vain before, so it is not tried again. */
  private readonly hopeless = new WeakSet<CallSite>();

  constructor(private readonly milliseconds: number) {}

  lastsFor(call: Obstacle): boolean {
    call.waits ??= new Map();
    if (!call.waits.has(this)) call.waits.set(this, this.endFor(call));
    return call.waits.get(this)! > now();
  }

  private endFor({ site, deadline }: Obstacle): number {
    if (this.hopeless.has(site)) return now();
    return Math.min(now() + this.milliseconds, deadline - LAST_PART_OF_TIMEOUT * site.timeout);
  }

  /** For a backend that can see that the call will not end by itself. Returns whether anyone was waiting for it. */
  static giveUp({ waits }: Obstacle): boolean {
    const lasting = [...(waits ?? [])].filter(([, end]) => end > now());
    for (const [patience] of lasting) waits!.set(patience, now());
    return lasting.length > 0;
  }

  /** To be called as a call that has `waits` returns. */
  static learnFrom({ site, waits }: Obstacle): void {
    for (const [patience, end] of waits ?? []) {
      const overtime = now() - end;
      if (overtime >= 0 && overtime < SOON_MS) patience.hopeless.add(site);
    }
  }
}

const PATIENCE = {
  /** Of a callback, with a synchronous call into another library. */
  OF_CALLBACK: new Patience(1000),
  /** Of a handler's call, with a call of the same library. */
  WITH_SAME_LIBRARY: new Patience(5000),
  /** Of a handler's call, with a call of the library that called back. That is often waiting for its thread. */
  WITH_CALLER: new Patience(100),
  /** Of a handler's call, with any other call that is using its thread. */
  WITH_OTHERS: new Patience(1000),
};

/**
 * Whether a callback is still to wait until a synchronous call is over. Its handler might otherwise call the same
 * library, and overwrite a string that the call returns before JS has read it.
 */
export function waitsForCall(owners: Owners, awaited: Obstacle): boolean {
  return !belongsWith(awaited.site.library, owners) && PATIENCE.OF_CALLBACK.lastsFor(awaited);
}

const warnedSites = new WeakSet<CallSite>();

function warnOfOverlap(site: CallSite, running: CallSite): void {
  if (warnedSites.has(running)) return;
  warnedSites.add(running);
  warnAtOnce(
    'CALLCONV_OVERLAP',
    `A callback's handler has called ${site.name} while ${running.name} of the same library is still running. ` +
      `${running.name} may be waiting for that call, so the two now run side by side. If the library allows that, ` +
      `declare ${site.name} with { concurrent: true }. If not, make the call later, as with setImmediate.`,
  );
}

/**
 * Whether a handler's call is still to wait for a call that callconv is running. `owners` are those of the handler's
 * thread, and `isOnMain` says that the running call is on the machine's own.
 */
export function waitsForTurn(site: CallSite, owners: Owners, running: Obstacle, isOnMain: boolean): boolean {
  const { library } = running.site;
  if (library !== undefined && site.library?.kin.includes(library)) {
    const waits = PATIENCE.WITH_SAME_LIBRARY.lastsFor(running);
    if (!waits) warnOfOverlap(site, running.site);
    return waits;
  }
  const patience = belongsWith(library, owners) ? PATIENCE.WITH_CALLER : PATIENCE.WITH_OTHERS;
  return isOnMain && patience.lastsFor(running);
}
