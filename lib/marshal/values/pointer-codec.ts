// Converts pointers: decides what address each kind of JS value gets, and what comes back.
import { isComplete, isRecord, spell, type CType, type PointerType } from '../../types/ctype';
import { checkElements, refreshElements, writeElements } from './arrays';
import { bytesOf, loadAddress, storeWord, toAddress, type Address, type Block } from '../memory/block';
import type { Codec, CodecSource } from './codec';
import type { Lender, Reserved } from '../memory/lender';
import { Mismatch, outOfRange, wrongType } from '../mismatch';
import { OutString, type Release } from '../memory/out-string';
import { Pointer } from '../memory/pointer';
import { isStructValue } from './struct-value';
import { decodeTerminated, wideText, type Text } from '../text';

/** How text is stored in an array of this type, if it is a character type. */
export function textOf(type: CType, codecs: CodecSource): Text | undefined {
  if (type.kind !== 'integer' || type.text === undefined) return undefined;
  return type.text === 'narrow' ? codecs.text : wideText(type.size);
}

/** Reads a string that the library allocated, and gives it back even if reading fails. */
export function takeString(pointer: Pointer, read: () => string, release: Release | undefined): string {
  try {
    return read();
  } finally {
    release?.(pointer);
  }
}

/** Lent arrays and OutStrings end in cleared bytes of their own, which show whether the callee went further. */
function assertUntouched({ bytes }: Block, offset: number, size: number, what: string): void {
  for (let at = offset; at < offset + size; at++) {
    if (bytes[at] !== 0) throw new RangeError(`The function wrote past the end of ${what}`);
  }
}

export class PointerCodec implements Codec {
  readonly follows: boolean;
  /** Set if it points at characters. */
  private readonly text: Text | undefined;
  private readonly takesStrings: boolean;
  private readonly size: number;

  /** With `ambiguous` the bytes may be no pointer at all, so a string is not read from them. */
  constructor(
    private readonly type: PointerType,
    private readonly codecs: CodecSource,
    ambiguous: boolean,
  ) {
    this.size = type.size;
    this.text = textOf(type.target, codecs);
    this.takesStrings = this.text !== undefined && type.constTarget;
    this.follows = this.takesStrings && !ambiguous;
  }

  read({ view }: Block, offset: number): unknown {
    return this.decode(loadAddress(view, offset, this.size));
  }

  decode(address: Address): Pointer | string | null {
    if (address === 0) return null;
    const pointer = new Pointer(this.codecs.space, address, this.text ?? this.codecs.text);
    return this.follows ? this.follow(pointer) : pointer;
  }

  private follow(pointer: Pointer): string {
    try {
      return pointer.readString();
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      const advice = `If this '${spell(this.type)}' may hold something else, declare it 'const void *'.`;
      throw new RangeError(`The library gave a string that cannot be read. ${error.message} ${advice}`);
    }
  }

  refresh({ view }: Block, offset: number, old: unknown, lender: Lender): unknown {
    const address = loadAddress(view, offset, this.size);
    if (old instanceof Pointer && old.raw === address) return old;
    return lender.recall(address) ?? this.decode(address);
  }

  write({ view }: Block, offset: number, value: unknown, lender: Lender): void {
    const address = this.encode(value, lender);
    const isLent = address !== 0 && typeof value !== 'bigint' && !(value instanceof Pointer);
    if (isLent && lender.recall(address) === undefined) lender.remember(address, value);
    storeWord(view, offset, this.size, address);
  }

  encode(value: unknown, lender: Lender): Address {
    if (typeof value === 'string' && this.takesStrings) return lender.lendString(value, this.text!);
    if (value instanceof Pointer) return this.checked(value, lender);
    if (value === null || value === 0) return 0;
    if (ArrayBuffer.isView(value) && this.type.target.kind !== 'function') return this.lendView(value, lender);
    return this.encodeOther(value, lender);
  }

  private checked(pointer: Pointer, lender: Lender): Address {
    const { space, lifetime } = pointer;
    if (space !== this.codecs.space) {
      const origin = space.ending ? 'a machine that has crashed or was closed' : 'another machine';
      throw new Mismatch(TypeError, `is a Pointer from ${origin}. Use lib.machine.alloc for this library.`);
    }
    if (lifetime === undefined) return pointer.raw;
    if (lifetime.ended) throw new Mismatch(TypeError, `is a Pointer that ${lifetime.afterwards}.`);
    const { target } = this.type;
    const room = lifetime.bounds === undefined ? 0 : lifetime.bounds.end - Number(pointer.raw);
    if (room > 0 && room < target.size) throw this.tooSmall(room);
    if (lender.term === 'queued' || lender.term === 'result') lender.add({ release: lifetime.hold() });
    return pointer.raw;
  }

  private tooSmall(bytes: number): Mismatch {
    return new Mismatch(
      RangeError,
      `has ${bytes} bytes, but one ${spell(this.type.target)} takes ${this.type.target.size}.`,
    );
  }

  private lendView(view: ArrayBufferView, lender: Lender): number {
    const { target, constTarget } = this.type;
    if (target.size > 1) {
      checkElements(view, target);
      if (view.byteLength > 0 && view.byteLength < target.size) throw this.tooSmall(view.byteLength);
    }
    if (this.takesStrings) {
      const bytes = bytesOf(view);
      const terminated = bytes.length >= target.size && bytes.subarray(-target.size).every((byte) => byte === 0);
      if (!terminated) return lender.lendTerminated(bytes, target.size);
    }
    return lender.lendView(view, !constTarget);
  }

  private encodeOther(value: unknown, lender: Lender): Address {
    const { target } = this.type;
    if (typeof value === 'bigint') {
      const bits = 8 * this.size;
      if (value >= -(1n << BigInt(bits - 1)) && value < 1n << BigInt(bits))
        return toAddress(BigInt.asUintN(bits, value));
      throw outOfRange(`an address of ${bits} bits`, value);
    }
    if (target.kind === 'function') {
      if (typeof value !== 'function') throw wrongType('a function, a callback, a Pointer or null', value);
      return this.codecs.lendFunction(target, value as () => unknown, lender);
    }
    if (value instanceof OutString) return this.lendOutString(value, lender);
    if (/ArrayBuffer\]$/.test(Object.prototype.toString.call(value))) {
      return this.lendView(new Uint8Array(value as ArrayBuffer), lender);
    }
    if (isComplete(target) && Array.isArray(value)) return this.lendArray(value, lender);
    if (isComplete(target) && isRecord(target) && !target.pascalString && isStructValue(value))
      return this.lendObject(value, lender);
    throw this.refusal(value);
  }

  private refusal(value: unknown): Mismatch {
    const { target } = this.type;
    if (this.takesStrings) return wrongType('a string, a Buffer, a Pointer or null', value);
    const kinds = !isComplete(target) ? '' : isRecord(target) ? 'an object, an array, ' : 'an array, ';
    let advice = '';
    if (typeof value === 'string') {
      advice =
        "If the function only reads it, declare 'const char *' or pass Buffer.from(text + '\\0'); if it writes text there, pass an OutString.";
    } else if (typeof value === 'number') {
      advice = `${kinds ? `For a value that the function fills in, pass [${value}]. ` : ''}An address must be a bigint.`;
    } else if (kinds === '' && typeof value === 'object') {
      advice = `The layout of ${spell(target)} is not known, so declare what the pointer points at.`;
    }
    return wrongType(`${kinds}a Buffer, a Pointer or null`, value, advice);
  }

  private lendArray(values: unknown[], lender: Lender): number {
    const { target, constTarget } = this.type;
    const codec = this.codecs.of(target);
    const count = values.length;
    const isBstr =
      target.kind === 'pointer' && target.pascalString === 'WideString' && this.codecs.target.os === 'win32';
    if (isBstr && !constTarget && values.some((value) => value !== '')) {
      throw new Mismatch(TypeError, "must be [''], because the library frees a WideString that it assigns to.");
    }
    // One more element, cleared, ends a list of pointers or a string, and gives an empty array an address.
    const { block, offset, address } = lender.reserve((count + 1) * target.size);
    writeElements(block, offset, values, codec, target.size, lender);
    const update = (): void => {
      refreshElements(block, offset, values, count, codec, target.size, lender);
      const cure = count === 0 ? 'To receive one value, pass [0] or [null].' : 'Pass a longer one.';
      assertUntouched(
        block,
        offset + count * target.size,
        target.size,
        `an array of ${count} ${spell(target)}. ${cure}`,
      );
    };
    if (!constTarget) lender.add({ update });
    return address;
  }

  private lendObject(value: object, lender: Lender): number {
    const { target, constTarget } = this.type;
    const codec = this.codecs.of(target);
    // An object that one call reaches twice, as in a circular list, has one address.
    const depth = this.codecs.space.callbackDepth;
    const earlier = lender.recall(value) as (Reserved & { codec: Codec; depth: number }) | undefined;
    const reused = earlier?.codec === codec && earlier.depth === depth;
    const { block, offset, address } = reused ? earlier : lender.reserve(target.size);
    if (!reused) {
      lender.remember(value, { block, offset, address, codec, depth });
      codec.write(block, offset, value, lender);
    }
    if (!constTarget) lender.add({ update: () => void codec.refresh!(block, offset, value, lender) });
    return address;
  }

  private lendOutString(out: OutString, lender: Lender): number {
    const { target } = this.type;
    const isBytes = target.kind === 'void' || (target.kind === 'integer' && target.size === 1);
    const text = this.text ?? (isBytes ? this.codecs.text : undefined);
    if (text && !this.type.constTarget && out.capacity !== undefined) {
      // Some functions take the size without the terminator, and write it all the same.
      const size = (out.capacity + 1) * text.unit;
      const { block, offset, address } = lender.reserve(size);
      const update = (): void => {
        assertUntouched(
          block,
          offset + size - text.unit,
          text.unit,
          `an OutString of ${out.capacity}. Give it a larger capacity.`,
        );
        out.value = decodeTerminated(block.bytes, offset, offset + size, text);
      };
      lender.add({ update });
      return address;
    }
    const inner = target.kind === 'pointer' ? textOf(target.target, this.codecs) : undefined;
    if (!inner || out.capacity !== undefined) {
      throw new Mismatch(
        TypeError,
        "cannot take this OutString: one with a capacity is for a writable pointer to characters or bytes, and one without for a 'char **'.",
      );
    }
    const { block, offset, address } = lender.reserve(target.size);
    const update = (): void => {
      const stored = loadAddress(block.view, offset, target.size);
      const pointer = new Pointer(this.codecs.space, stored, inner);
      out.value = stored === 0 ? null : takeString(pointer, () => pointer.readString(), out.release);
    };
    lender.add({ update });
    return address;
  }
}
