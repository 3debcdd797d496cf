// A JS function as an IDispatch, whose default member calls it. VBScript makes the same with GetRef.
import type { ForeignObject, Implementation, Pointer, Value } from '../index';
import { DISPID, HRESULT, IID, S_OK, signed } from './constants';
import type { Exchange } from './exchange';
import { IncomingCall, type Listener } from './incoming-call';
import { namelessDispatch, serveObject } from './served-object';

/** Frees the object of a function that neither JS nor a server holds any more. */
const collected = new FinalizationRegistry<() => void>((free) => free());

/** The objects for the functions that have been passed to one machine. A function has the same one every time. */
export class FunctionObjects {
  private readonly objects = new WeakMap<Listener, ForeignObject>();
  private readonly byAddress = new Map<bigint, WeakRef<Listener>>();

  constructor(private readonly exchange: Exchange) {}

  dispatchFor(listener: Listener): ForeignObject {
    if (!this.objects.has(listener)) {
      const { object, free } = this.serve(new WeakRef(listener));
      this.objects.set(listener, object);
      collected.register(listener, free);
    }
    return this.objects.get(listener)!;
  }

  /** The function whose object is at `pointer`, if there is one. */
  at(pointer: Pointer): Listener | undefined {
    return this.byAddress.get(pointer.address)?.deref();
  }

  /** Nothing that is made here holds the function, except while a server holds its object. */
  private serve(weak: WeakRef<Listener>): { object: ForeignObject; free: () => void } {
    const { exchange } = this;
    const { session } = exchange;
    const holder: { listener?: Listener } = {};

    const Invoke = (id: Value, _none: Value, _locale: Value, _way: Value, dispParams: Value, result: Value): number => {
      const listener = holder.listener ?? weak.deref();
      if (id !== DISPID.VALUE || !listener) return signed(HRESULT.DISP_E_MEMBERNOTFOUND);
      IncomingCall.ofInvoke(exchange, undefined, dispParams, result).deliver([{ listener, refs: false }]);
      return S_OK;
    };
    const methods = { ...namelessDispatch(session), Invoke };
    const object = serveObject(session, 'IDispatch', [`{${IID.IDispatch}}`], methods, (references) => {
      holder.listener = references > 0 ? weak.deref() : undefined;
    });

    const address = this.addressOf(object);
    this.byAddress.set(address, weak);
    const free = (): void => {
      this.byAddress.delete(address);
      object.free();
    };
    return { object, free };
  }

  private addressOf(object: ForeignObject & Implementation): bigint {
    const { lib } = this.exchange.session;
    const cell = lib.alloc('void *', object);
    const address = BigInt(lib.read<number | bigint>(cell, 'uintptr_t'));
    cell.free();
    return address;
  }
}
