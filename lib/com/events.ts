// Listens to an object's events, through its connection points.
import type { ForeignObject, Pointer } from '../index';
import { didYouMean } from '../errors/near-matches';
import { clearInterval, setInterval } from '../host/timers';
import type { Automation } from './automation';
import { TKIND } from './constants';
import { memberNames, type Source } from './descriptions';
import { unlessRefused } from './failures';
import type { Subscription } from './incoming-call';
import { makeSink } from './sinks';
import { usingTypeInfo } from './type-info';
import { typesOf } from './type-library';

/** How often a connection checks that its machine is still there. */
const LIVENESS_MS = 1000;

/** The connections of each object, by the GUIDs of their sources. */
const connections = new WeakMap<Automation, Map<string, Connection>>();

/** One sink serves all the listeners to a source, since many servers take only one. */
class Connection {
  /** The id of each listener's event. */
  private readonly listeners = new Map<Subscription, number>();
  private readonly point: ForeignObject;
  private sink: ReturnType<typeof makeSink> | undefined;
  private references = 0;
  private cookie: number | undefined;
  /** The timer keeps Node running for as long as an event may come. */
  private readonly keepAlive = setInterval(() => this.object.session.isClosed && this.close(), LIVENESS_MS);

  /** Takes over the reference to `point`, an IConnectionPoint. */
  constructor(
    private readonly object: Automation,
    private readonly source: Source,
    point: Pointer,
  ) {
    this.point = object.session.lib.object(point, 'IConnectionPoint');
    object.cleanUps.add(this.close);
    connections.set(object, (connections.get(object) ?? new Map()).set(source.id, this));
  }

  /** Returns the function that removes the listener. */
  add(eventId: number, subscription: Subscription): () => void {
    // This comes first, because a server may tell of its state as soon as it has the sink.
    this.listeners.set(subscription, eventId);
    try {
      if (!this.sink) this.advise();
    } catch (error) {
      this.close();
      throw error;
    }
    return () => {
      if (this.listeners.delete(subscription) && this.listeners.size === 0) this.close();
    };
  }

  private advise(): void {
    const { object, source, listeners } = this;
    const audience = (id: number): Subscription[] => [...listeners.keys()].filter((each) => listeners.get(each) === id);
    this.sink = makeSink(object.exchange, source, audience, (references) => {
      this.references = references;
      this.freeIfUnused();
    });
    this.cookie = object.session.receive<number>(`Listening to ${source.name}`, this.point.Advise, this.sink);
  }

  private readonly close = (): void => {
    const { object, point, cookie } = this;
    const wasConnected = object.cleanUps.delete(this.close);
    if (!wasConnected) return;
    connections.get(object)!.delete(this.source.id);
    this.listeners.clear();
    clearInterval(this.keepAlive);

    if (!object.session.isClosed) {
      if (cookie !== undefined) point.Unadvise(cookie);
      point.Release();
    }
    this.freeIfUnused();
  };

  /** A server that is busy may refuse Unadvise. It then keeps a sink that has no listeners. */
  private freeIfUnused(): void {
    if (this.references <= 0 && !this.object.cleanUps.has(this.close)) this.sink?.free();
  }
}

/** The sources of the object's own class, if it tells which that is. */
function ownSources(object: Automation): Source[] | undefined {
  const { session } = object;
  return session.withInterface(object.open(), 'IProvideClassInfo', ({ GetClassInfo }) => {
    const info = session.ask('Asking an object for its class', GetClassInfo);
    return info && unlessRefused(() => usingTypeInfo(session, info, (each) => typesOf(session).sourcesOf(each)));
  });
}

/** The sources of all the classes in the object's type library, or else in that of its file. */
function sourcesInLibrary(object: Automation): Source[] | undefined {
  const { file } = object;
  const types = typesOf(object.session);
  const read = (library: ForeignObject): Source[] =>
    types.each(library, TKIND.COCLASS, (info) => types.sourcesOf(info)).flat();

  const inOwnLibrary = object.withTypeInfo((info) => info.inLibrary(read));
  return inOwnLibrary ?? (file === undefined ? undefined : unlessRefused(() => types.inFile(file, read)));
}

/** The object's connection for a source, if it has such events. */
function connectionTo(object: Automation, container: ForeignObject, source: Source): Connection | undefined {
  const known = connections.get(object)?.get(source.id);
  if (known) return known;
  const point = object.session.ask(`Listening to ${source.name}`, container.FindConnectionPoint, source.id);
  return point && new Connection(object, source, point);
}

function listenIn(object: Automation, container: ForeignObject, event: string, subscription: Subscription): () => void {
  const names: string[] = [];
  for (const findSources of [ownSources, sourcesInLibrary]) {
    for (const source of findSources(object) ?? []) {
      const member = source.members.get(event.toLowerCase());
      const connection = member && connectionTo(object, container, source);
      if (connection) return connection.add(member.id, subscription);
      if (!member) names.push(...memberNames(source));
    }
  }

  const advice = names.length > 0 ? didYouMean(event, names) : ' No type library that describes its events was found.';
  throw new TypeError(`${object.name} has no event '${event}'.${advice}`);
}

/** Returns the function that stops listening. */
export function listen(object: Automation, event: string, subscription: Subscription): () => void {
  const stop = object.session.withInterface(object.open(), 'IConnectionPointContainer', (container) =>
    listenIn(object, container, event, subscription),
  );
  if (stop === undefined) throw new TypeError(`${object.name} has no events.`);
  return stop;
}
