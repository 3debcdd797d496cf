// Decides which synchronous calls leave the JS thread, when a library runs in Node's own process.
//
// The JS thread cannot run a handler for another thread while it is itself inside C. So a call that may wait for a
// thread that calls back must run elsewhere. A library that can tell its threads apart then moves for good, and if
// possible before its first call.
import { warnAtOnce } from '../../host/warnings';
import type { CallSite, Resident } from '../backend';

/** What the choice needs to know of the calls in progress. */
export interface CallsInProgress {
  /** Whether a call of this library or its kin is running on another thread. With no library, whether any call is. */
  hasCallOf(library: Resident | undefined): boolean;
}

const hasMoved = (library: Resident): boolean => library.hasMoved;

export class ThreadChoice {
  /** The functions of each library that were called before it moved. */
  private readonly earlierSites = new WeakMap<Resident, Set<CallSite>>();
  private readonly warnedOfHang = new WeakSet<Resident>();

  /** @param prepareThread makes the thread ready that a library moves to. */
  constructor(private readonly prepareThread: (library: Resident) => void) {}

  beforeFirstCall(site: CallSite): void {
    const { library } = site;
    if (library === undefined || library.isSystem || site.sameThread) return;
    library.hasMoved = library.kin.some(hasMoved);
    if (library.hasMoved) return;

    const expectsCallbacks = library.kin.some((kin) => kin.expectsCallbacks || kin.hasCallbacks);
    const hasPartThatStays = library.kin.some((kin) => kin.isWantedOnJsThread);
    const canMoveUnnoticed = !hasPartThatStays && this.earlierSiteBesides(site) === undefined;
    if (expectsCallbacks && canMoveUnnoticed && site.mayWaitForThreads && library.knowsItsThread) {
      this.move(library);
    } else {
      this.earlierSites.set(library, (this.earlierSites.get(library) ?? new Set<CallSite>()).add(site));
    }
  }

  livesElsewhere({ library, sameThread }: CallSite): boolean {
    return library !== undefined && library.hasMoved && !sameThread;
  }

  /** For a machine that has callbacks. `isInDirectCall` says that C code on the JS thread is waiting for this JS. */
  mustLeave(site: CallSite, calls: CallsInProgress, isInDirectCall: boolean): boolean {
    const { library } = site;
    if (library === undefined || library.isSystem) return site.mayWaitForThreads || calls.hasCallOf(library);

    let keepsCallbacks = false;
    let lentFunctions = 0;
    for (const kin of library.kin) {
      keepsCallbacks ||= kin.hasCallbacks;
      lentFunctions += kin.lentFunctions;
    }
    // A function that JS has not lent is C code, and may be that of a library which calls back.
    if (site.isByAddress || (site.takesFunction && lentFunctions === 0)) {
      library.hasCallbacks = true;
      keepsCallbacks = true;
    }
    if (!keepsCallbacks && lentFunctions === 0) return false;
    // An async call may call back while it holds a lock that this call needs.
    if (calls.hasCallOf(library)) return true;

    // A function that was lent to a call on the JS thread is called on that thread, and its handler's calls stay there.
    const isFunctionOfOuterCall = isInDirectCall && !site.takesFunction;
    return site.mayWaitForThreads && (keepsCallbacks || !isFunctionOfOuterCall);
  }

  /** To be called before a call leaves the JS thread because of `mustLeave`. */
  beforeLeaving(site: CallSite): void {
    const { library } = site;
    if (library === undefined || library.isSystem || !site.mayWaitForThreads || !library.knowsItsThread) return;

    this.move(library);
    const earlier = this.earlierSiteBesides(site);
    if (earlier === undefined || !library.hasThreadLocals) return;
    process.emitWarning(
      `From ${site.name} on, ${library.name} runs on another thread, so that its own threads can call back. What ` +
        `${earlier.name} has left in thread-local variables stays behind. To avoid the change, load it with ` +
        '{ oneThread: true }, or with { sameThread: true } if no call waits for a thread that calls back.',
      { code: 'CALLCONV_THREAD_CHANGED' },
    );
  }

  /** To be called when a synchronous call that has left the JS thread has shown no sign of life for some seconds. */
  warnIfLockedOut(site: CallSite): void {
    const { library } = site;
    const earlier = this.earlierSiteBesides(site);
    if (library === undefined || earlier === undefined || this.warnedOfHang.has(library)) return;

    this.warnedOfHang.add(library);
    warnAtOnce(
      'CALLCONV_THREAD_CHANGED',
      `${site.name} has not returned for some seconds. It runs on another thread than ${earlier.name} did, so that ` +
        `the library's own threads can call back. If it needs a lock that an earlier call took, it will wait for ever. ` +
        'Then load the library with { sameThread: true }, or with { oneThread: true } if its threads do call back.',
    );
  }

  private move(library: Resident): void {
    for (const kin of library.kin) kin.hasMoved = true;
    this.prepareThread(library);
  }

  /** Another function of the site's library, or of its kin, that has run on the JS thread. */
  private earlierSiteBesides(site: CallSite): CallSite | undefined {
    const earlier = (site.library?.kin ?? []).flatMap((kin) => [...(this.earlierSites.get(kin) ?? [])]);
    return earlier.find((other) => other !== site);
  }
}
