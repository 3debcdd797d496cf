// Knows which of a native machine's threads callconv has put in a COM apartment, and takes them out again.
import { siteNamed, type CallSite, type Resident } from '../backend';
import type { Lane } from '../hosted/lane';
import type { Lanes } from '../hosted/lanes';
import type { Services } from '../hosted/services';
import { atLastExit } from './last-exit';

export class Apartments {
  /** For each such thread, a site whose calls run on it. */
  private readonly sites = new Map<Lane, CallSite>();
  private cancelExit: (() => void) | undefined = undefined;

  constructor(
    private readonly services: Services,
    private readonly lanes: Lanes,
    private readonly isClosed: () => boolean,
  ) {}

  /** Whether the site is for work on an apartment, which must not run on the JS thread. */
  owns(site: CallSite): boolean {
    return [...this.sites.values()].includes(site);
  }

  /** To be called when the machine's thread has entered an apartment. */
  noteMachine(): void {
    this.note(siteNamed('COM'));
  }

  /** A library that leaves the JS thread may count on COM, which Electron or the program has started there. */
  prepareFor(library: Resident): void {
    const site = { ...siteNamed('COM'), library };
    const lane = this.lanes.homeOf(site);
    if (this.sites.has(lane) || !lane.isFree || this.lanes.visitorFor(site)) return;

    const apartment = this.services.currentApartment();
    if (apartment === undefined) return;
    this.note(site);
    // This fails only if an async call has put the thread in the other kind of apartment, which then stays.
    this.services.enterApartment(apartment, site);
  }

  get isEmpty(): boolean {
    return this.sites.size === 0;
  }

  /** With `keepsLibraries`, COM is kept from unloading its servers. */
  leaveAll(keepsLibraries: boolean): void {
    this.cancelExit?.();
    for (const site of this.sites.values()) {
      if (keepsLibraries) this.services.leaveApartmentAtExit(site);
      else this.services.enterApartment(undefined, site);
    }
  }

  private note(site: CallSite): void {
    this.sites.set(this.lanes.homeOf(site), site);
    this.cancelExit ??= atLastExit(() => this.leaveAtExit());
  }

  private leaveAtExit(): void {
    // A thread that is in a call cannot leave, and must not hold the exit up.
    if (this.lanes.hasCalls || this.isClosed()) return;
    try {
      for (const site of this.sites.values()) this.services.leaveApartmentAtExit(site);
    } catch {
      // An object of COM's has called a handler that threw, and nobody is left to tell.
    }
  }
}
