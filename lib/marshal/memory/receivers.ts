// Decides which JS objects receive what a call wrote. One that is in several places, as after `fill({})`, gets copies.

function shallowCopy(old: object): unknown {
  if (Array.isArray(old)) return [...old];
  if (!ArrayBuffer.isView(old)) return Object.assign(Object.create(Object.getPrototypeOf(old)), old);
  return 'length' in old ? Object.getPrototypeOf(Uint8Array.prototype).slice.call(old) : undefined;
}

/** For the fields and elements of one call's arguments. */
export class Receivers {
  private readonly used = new Set<object>();
  /** All that is inside a copy is still shared with its original. */
  private inCopy = false;

  refresh(old: object, refresh: (receiver: unknown) => unknown): unknown {
    const { inCopy } = this;
    if (!inCopy && !this.used.has(old)) return (this.used.add(old), refresh(old));
    this.inCopy = true;
    const value = refresh(shallowCopy(old));
    this.inCopy = inCopy;
    return value;
  }
}
