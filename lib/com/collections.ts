// The items of a collection, as `For Each` gives them.
import type { ForeignObject } from '../index';
import { automations, type Automation } from './automation';
import { DISPID, HRESULT, S_OK } from './constants';
import { isInterface } from './conversion';
import { hasCode } from './failures';

/** A new IEnumVARIANT, if the object is a collection. */
function enumeratorOf(collection: Automation): ForeignObject | undefined {
  let result: unknown;
  try {
    result = collection.call({ name: '_NewEnum', id: DISPID.NEWENUM }, []);
  } catch (error) {
    if (!hasCode(error, [HRESULT.DISP_E_MEMBERNOTFOUND])) throw error;
  }

  // The result is a proxy if the enumerator happens to have an IDispatch too.
  const automation = automations.get(result as object);
  const unknown = automation?.open() ?? result;
  if (!isInterface(unknown)) return undefined;

  const enumerator = collection.session.query(unknown as ForeignObject, 'IEnumVARIANT');
  if (automation) automation.release();
  else (unknown as ForeignObject).Release();
  return enumerator;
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
