// The Callback, which `lib.callback` returns: a Pointer to a thunk that calls a JS function.
import type { CallbackSignature, Handler } from '../../marshal/callbacks/signature';
import type { CallbackTable, Slot } from '../../marshal/callbacks/table';
import type { Codecs } from '../../marshal/library-codecs';
import { Lifetime } from '../../marshal/memory/lifetime';
import { markOpaque } from '../../marshal/memory/opaque';
import { Pointer } from '../../marshal/memory/pointer';

/** A JS function that C can call, at this address, until `free()`. */
export class Callback extends Pointer {
  readonly #table: CallbackTable;
  readonly #slot: Slot;

  /** @internal */
  constructor({ space, callbacks, text }: Codecs, signature: CallbackSignature, handler: Handler, onFree: () => void) {
    const slot = callbacks.register(signature, handler);
    const release = (): void => {
      callbacks.free(slot);
      onFree();
    };
    const lifetime = new Lifetime('is a callback that was freed', release);
    super(space, slot.address, text, lifetime);
    lifetime.owner = this;
    lifetime.givenTo = slot.givenTo;
    this.#table = callbacks;
    this.#slot = slot;
  }

  /** Keeps the event loop alive until `unref()` or `free()`, for a library that calls back later. */
  ref(): this {
    return this.#setReferenced(true);
  }

  unref(): this {
    return this.#setReferenced(false);
  }

  hasRef(): boolean {
    return !this.lifetime?.ended && this.#slot.referenced;
  }

  /** @internal Once the callback has been freed, its thunk is never reused, and answers every call with zero. */
  retire(): void {
    this.#slot.retired = true;
  }

  #setReferenced(referenced: boolean): this {
    if (!this.lifetime?.ended) this.#table.setReferenced(this.#slot, referenced);
    return this;
  }
}

markOpaque(Callback);
