// Says which lane a call belongs on. That is the machine's thread, except for a library that has left the JS thread of
// `native` for good. Such a library gets a lane to itself, so that no other's call keeps it from its thread-local state.
import type { CallSite, Resident } from '../backend';
import type { Lane } from './lane';

/** Any more libraries share the machine's thread. */
const MOST_HOMES = 8;

export class Homes {
  private machineLane: Lane | undefined = undefined;
  /** The libraries that each lane has been set aside for. */
  private readonly residents = new Map<Lane, Set<Resident>>();
  private readonly synchronousLanes = new WeakMap<Resident, Lane>();
  private readonly asyncLanes = new WeakMap<Resident, Lane>();

  /** @param setAside gives a lane that no other call will be sent to. */
  constructor(private readonly setAside: () => Lane) {}

  // A library's two kinds of call share a lane if it keeps a callback by the time it has made both. Without one, it is
  // as if it had stayed on the JS thread, where an async call neither stands in its way nor changes its state.

  ofSynchronous({ library }: CallSite): Lane {
    if (library === undefined || !library.hasMoved) return this.ofMachine();
    return this.synchronousLanes.get(library) ?? this.settle(library);
  }

  ofAsync(site: CallSite): Lane {
    const { library } = site;
    if (library === undefined) return this.ofMachine();

    let lane = this.asyncLanes.get(library);
    if (lane === undefined) {
      lane = laneOfKin(library, this.asyncLanes);
      lane ??= keepsCallbacks(library) ? this.ofSynchronous(site) : this.ofMachine();
      this.asyncLanes.set(library, lane);
    }
    return lane;
  }

  private ofMachine(): Lane {
    this.machineLane ??= this.setAside();
    return this.machineLane;
  }

  private settle(library: Resident): Lane {
    const asyncLane = keepsCallbacks(library) ? laneOfKin(library, this.asyncLanes) : undefined;
    const lane = laneOfKin(library, this.synchronousLanes) ?? asyncLane ?? this.vacantLane();
    this.synchronousLanes.set(library, lane);
    for (const kin of library.kin) this.residents.get(lane)?.add(kin);
    return lane;
  }

  private vacantLane(): Lane {
    const vacated = [...this.residents].find(([, residents]) => ![...residents].some(({ isOpen }) => isOpen));
    if (vacated === undefined && this.residents.size === MOST_HOMES) return this.ofMachine();

    const lane = vacated?.[0] ?? this.setAside();
    this.residents.set(lane, new Set());
    return lane;
  }
}

function keepsCallbacks({ kin }: Resident): boolean {
  return kin.some(({ hasCallbacks }) => hasCallbacks);
}

function laneOfKin({ kin }: Resident, lanes: WeakMap<Resident, Lane>): Lane | undefined {
  return kin.map((library) => lanes.get(library)).find((lane) => lane !== undefined);
}
