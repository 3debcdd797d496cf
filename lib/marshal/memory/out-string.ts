import { describeValue } from '../mismatch';
import { checkCount, type Pointer } from './pointer';

/** Gives memory back to the library that allocated it. Any function of that library that takes one pointer will do. */
export type Release = (pointer: Pointer) => unknown;

/**
 * Receives a string from a call.
 *
 * - `new OutString(256)` is a buffer of that many characters, the terminator included, for a `char *` or `wchar_t *`.
 * - `new OutString()` is for a `char **` or `wchar_t **`; with `{ release }` the library's copy is then released.
 */
export class OutString {
  /** The text after the call; null before it, or if the library stored a null pointer. */
  value: string | null = null;
  readonly capacity: number | undefined;
  /** @internal */
  readonly release: Release | undefined;

  constructor(capacityOrOptions: number | bigint | { readonly release?: Release } = {}) {
    const isOptions = typeof capacityOrOptions === 'object' && capacityOrOptions !== null;
    this.capacity = isOptions ? undefined : checkCount(capacityOrOptions, 'The capacity of an OutString');
    this.release = isOptions ? capacityOrOptions.release : undefined;
    if (this.release !== undefined && typeof this.release !== 'function') {
      throw new TypeError(`The release of an OutString must be a function, but is ${describeValue(this.release)}.`);
    }
  }

  toString(): string {
    return this.value ?? '';
  }
}
