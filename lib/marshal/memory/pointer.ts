/// <reference lib="esnext.disposable" preserve="true" />
import { badAddress } from '../../backends/backend';
import { bytesOf, toAddress, type Address } from './block';
import type { Lifetime } from './lifetime';
import { describeValue } from '../mismatch';
import type { Space } from './space';
import { textNamed, type Text } from '../text';

/** A `size_t` from C may be a bigint. */
export function checkCount(count: unknown, what: string): number {
  const value = typeof count === 'bigint' ? Number(count) : count;
  if (typeof value !== 'number') throw new TypeError(`${what} must be a number, but is ${describeValue(value)}.`);
  if (Number.isSafeInteger(value) && value >= 0) return value;
  throw new RangeError(`${what} must be a whole number that is not negative, but is ${value}.`);
}

/** An address in one machine. A C null pointer is `null` instead. */
export class Pointer {
  /** @internal */
  readonly space: Space;
  /** @internal */
  readonly raw: Address;
  /** @internal What `readString` assumes. */
  readonly text: Text;
  /** @internal Missing for memory that the library manages. */
  readonly lifetime: Lifetime | undefined;

  /** @internal */
  constructor(space: Space, raw: Address, text: Text, lifetime?: Lifetime) {
    this.space = space;
    this.raw = raw;
    this.text = text;
    this.lifetime = lifetime;
  }

  get address(): bigint {
    return BigInt(this.raw);
  }

  /** The address `bytes` further on, which may be negative. It stays valid as long as this one does. */
  add(bytes: number | bigint): Pointer {
    if (typeof bytes !== 'bigint' && !Number.isSafeInteger(bytes)) {
      throw new (typeof bytes === 'number' ? RangeError : TypeError)(
        `Pointer.add takes a whole number of bytes, not ${describeValue(bytes)}.`,
      );
    }
    const sum = this.address + BigInt(bytes);
    if (sum !== BigInt.asUintN(8 * this.space.pointerSize, sum)) {
      throw new RangeError(`${this} plus ${bytes} is outside the address space.`);
    }
    return movedTo(this, toAddress(sum));
  }

  /** The text up to the first NUL, in the library's encoding unless another is named, such as `'utf16le'`. */
  readString(encoding?: string): string {
    const text = encoding === undefined ? this.text : textNamed(encoding);
    const address = this.access('read', text.unit);
    const room = (this.lifetime?.bounds?.end ?? Infinity) - address;
    return this.space.readText(address, text, room === Infinity ? room : room - (room % text.unit));
  }

  /** A copy of the next `length` bytes. */
  readBytes(length: number | bigint): Buffer {
    const size = checkCount(length, 'The length for readBytes');
    const address = this.access('read', size);
    const bytes = Buffer.allocUnsafeSlow(size);
    this.space.backend.read(address, bytes);
    return bytes;
  }

  writeBytes(bytes: ArrayBufferView): void {
    if (!ArrayBuffer.isView(bytes)) {
      throw new TypeError(`writeBytes takes a Buffer or a typed array, not ${describeValue(bytes)}.`);
    }
    this.space.backend.write(this.access('write', bytes.byteLength), bytesOf(bytes));
  }

  /** Releases memory from `alloc`, or a callback. Harmless the second time. */
  free(): void {
    if (this.lifetime?.owner === this) return this.lifetime.end();
    throw new TypeError(
      "Only a Pointer that alloc or callback returned can be freed. Give the library's memory to its own release function.",
    );
  }

  [Symbol.dispose](): void {
    if (this.lifetime?.owner === this) this.free();
  }

  toString(): string {
    return `Pointer ${this.toJSON()}`;
  }

  toJSON(): string {
    return `0x${this.raw.toString(16)}`;
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `<${this}${this.lifetime?.ended ? ', no longer valid' : ''}>`;
  }

  /** @internal The address, if `size` bytes there may be accessed as far as JS can tell. */
  access(action: 'read' | 'write', size: number): number {
    const { raw, lifetime } = this;
    this.space.assertOpen('This Pointer');
    if (lifetime?.ended) throw new TypeError(`This Pointer ${lifetime.afterwards}.`);
    if (typeof raw === 'bigint' || (this.space.pointerSize === 4 && raw + size > 2 ** 32))
      throw badAddress(action, Number(raw));
    this.space.checked?.assertUsable(raw);
    const bounds = lifetime?.bounds;
    if (bounds && (raw < bounds.start || raw + size > bounds.end)) {
      const allocation = `an allocation of ${bounds.end - bounds.start} bytes`;
      throw new RangeError(`Cannot ${action} ${size} bytes at offset ${raw - bounds.start} of ${allocation}.`);
    }
    return raw;
  }
}

/** Outside the class, because the bundler renames a class that mentions itself, and users see that name. */
function movedTo({ space, text, lifetime }: Pointer, address: Address): Pointer {
  return new Pointer(space, address, text, lifetime);
}
