// The items of a collection, as `For Each` gives them.
import { Pointer, type ForeignObject } from '../index';
import type { Automation } from './automation';
import { S_OK } from './constants';

/** A new IEnumVARIANT, if the object is a collection. */
function enumeratorOf(collection: Automation): ForeignObject | undefined {
  const { session } = collection;
  const pointer = collection.newEnumerator();
  if (!(pointer instanceof Pointer)) return undefined;
  return session.using(pointer, 'IUnknown', (unknown) => session.query(unknown, 'IEnumVARIANT'));
}

export function* itemsOf(collection: Automation): Generator<unknown> {
  const { session, exchange } = collection;
  const enumerator = enumeratorOf(collection);
  if (enumerator === undefined) throw new TypeError(`${collection.name} is no collection.`);

  const action = `The next item of ${collection.name}`;
  try {
    for (;;) {
      const item = [undefined];
      const result = session.call(action, enumerator.Next, 1, item, [0]);
      session.check(action, result);
      if (result !== S_OK) return;
      yield exchange.fromCom(item[0], 'owned');
    }
  } finally {
    if (!session.isClosed) enumerator.Release();
  }
}
