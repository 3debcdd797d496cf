// Passes objects between JS and COM, wherever they are in a value: proxies, JS functions, and bare interfaces.
import { Pointer } from '../index';
import { originOf, withOrigin } from '../types/ole';
import { Automation, automations } from './automation';
import { DEEPEST_ARRAY, isChoice } from './conversion';
import type { Exchange, Ownership } from './exchange';
import { FunctionObjects } from './function-objects';
import type { Listener } from './incoming-call';
import { makeProxy, uncalledMembers } from './proxy';
import { perSession, type Session } from './session';

class ObjectExchange implements Exchange {
  private readonly functions = new FunctionObjects(this);

  constructor(readonly session: Session) {}

  toCom(value: unknown, depth = 0): unknown {
    if (depth > DEEPEST_ARRAY) throw new RangeError('An array for a COM object holds itself, or is nested too deeply.');
    if (Array.isArray(value)) {
      const items = value.map((item) => this.toCom(item, depth + 1));
      return withOrigin(items, originOf(value));
    }

    const automation = automations.get(value as object);
    if (automation) return this.dispatchOf(automation);
    if (typeof value === 'function') {
      const mistake = uncalledMembers.get(value);
      if (mistake) throw mistake();
      return this.functions.dispatchFor(value as Listener);
    }
    return isChoice(value) && 'value' in value ? { ...value, value: this.toCom(value.value, depth + 1) } : value;
  }

  fromCom(value: unknown, ownership: Ownership): unknown {
    if (value instanceof Pointer) return this.objectAt(value, ownership);
    if (Array.isArray(value)) {
      // The array is new, so it can be changed. A copy would not know its bounds.
      for (const [index, item] of value.entries()) value[index] = this.fromCom(item, ownership);
    }
    return value;
  }

  private dispatchOf(object: Automation): unknown {
    if (object.session === this.session || object.session.isClosed) return object.open();
    const { arch } = this.session.lib.machine;
    throw new TypeError(
      `This ${object.name} is on another machine than the object that it is passed to. ` +
        `Create both with the same options, and with { arch: '${arch}' }.`,
    );
  }

  /** The result holds exactly one reference, unless it is a function of our own. */
  private objectAt(pointer: Pointer, ownership: Ownership): unknown {
    const { session } = this;
    const unknown = session.lib.object(pointer, 'IUnknown');
    const ownFunction = this.functions.at(pointer);
    const dispatch = ownFunction ? undefined : session.query(unknown, 'IDispatch');
    if (!ownFunction && !dispatch) {
      if (ownership === 'borrowed') unknown.AddRef();
      return unknown;
    }

    if (ownership === 'owned') unknown.Release();
    return ownFunction ?? makeProxy(new Automation(this, dispatch!));
  }
}

export const exchangeOf = perSession((session): Exchange => new ObjectExchange(session));
