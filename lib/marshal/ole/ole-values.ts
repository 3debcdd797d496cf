// Reads, writes and clears the values that a VARIANT or a SAFEARRAY holds. What it writes is allocated as COM requires.
import type { CType } from '../../types/ctype';
import { floating, integer, pointerTo, VOID } from '../../types/model';
import { blockOver, bytesOf, loadAddress, newBlock, storeWord, type Block } from '../memory/block';
import { objectBehind } from '../memory/object-pointers';
import { Pointer } from '../memory/pointer';
import type { OleRuntime } from './runtime';
import { Mismatch, wrongType } from '../mismatch';
import type { Codec, CodecSource } from '../values/codec';
import { readBstr } from '../values/windows-values';
import { checkDate, dateFrom, daysOf, decimalText, decimalUnits } from './scalars';
import { ARRAY, BY_REFERENCE, typed, VT } from './variant-types';

/** The size of each type of integer, negative where it has a sign. */
const INTEGERS: Readonly<Record<number, number>> = {
  2: -2,
  3: -4,
  10: 4,
  16: -1,
  17: 1,
  18: 2,
  19: 4,
  20: -8,
  21: 8,
  22: -4,
  23: 4,
};
const FILETIME_OF_1970 = 116444736000000000n;
const DEEPEST = 32;
/** Where a VARIANT's value starts. A decimal covers all of it. */
const valueAt = (type: number, variant: number): number => (type === VT.decimal ? variant : variant + 8);

export class OleValues {
  private readonly numbers = new Map<number, Codec>();
  private readonly word: number;
  private readonly address: Codec;

  constructor(private readonly codecs: CodecSource) {
    const { model } = codecs.target;
    const types: [number, CType][] = Object.entries(INTEGERS).map(([type, size]) => [
      Number(type),
      integer(model, `${size < 0 ? '' : 'u'}int${8 * Math.abs(size)}`, Math.abs(size), size < 0),
    ]);
    types.push([VT.float, floating(model, 'float')], [VT.double, floating(model, 'double')]);
    for (const [number, type] of types) this.numbers.set(number, codecs.of(type));
    this.word = model.pointerSize;
    this.address = codecs.of(pointerTo(model, VOID));
  }

  private get runtime(): OleRuntime {
    const { ole } = this.codecs;
    if (ole) return ole;
    throw new Mismatch(TypeError, "needs OLE's allocator, which only Windows has.");
  }

  sizeOf(type: number): number {
    if (type === VT.variant) return 8 + 2 * this.word;
    if (type >= ARRAY || [VT.string, VT.dispatch, VT.unknown].some((each) => each === type)) return this.word;
    return Math.abs(INTEGERS[type] ?? { [VT.float]: 4, [VT.boolean]: 2, [VT.decimal]: 16 }[type] ?? 8);
  }

  private pointerAt(block: Block, at: number): Pointer | null {
    return this.address.read(block, at) as Pointer | null;
  }

  /** With `holds`, each object comes with a reference of its own. */
  read(type: number, block: Block, at: number, holds: boolean, depth = 0): unknown {
    const { view } = block;
    if (depth > DEEPEST) throw new RangeError('A VARIANT from the library holds itself.');
    if (this.numbers.has(type)) return this.numbers.get(type)!.read(block, at);
    const pointer = (): Pointer | null => this.pointerAt(block, at);
    if (type & BY_REFERENCE) {
      const [inner, target] = [type & ~BY_REFERENCE, pointer()];
      return target && this.read(inner, blockOver(target.readBytes(this.sizeOf(inner))), 0, holds, depth + 1);
    }
    if (type & ARRAY) return this.readArray(type & ~ARRAY, pointer(), holds, depth + 1);
    switch (type) {
      case VT.empty:
        return undefined;
      case VT.null:
        return null;
      case VT.variant:
        return this.read(view.getUint16(at, true), block, valueAt(view.getUint16(at, true), at), holds, depth + 1);
      case VT.boolean:
        return view.getInt16(at, true) !== 0;
      case VT.date:
        return dateFrom(view.getFloat64(at, true));
      case VT.filetime:
        return new Date(Number((view.getBigInt64(at, true) - FILETIME_OF_1970) / 10000n));
      case VT.currency:
        return decimalText(view.getBigInt64(at, true), 4);
      case VT.decimal: {
        const units = (BigInt(view.getUint32(at + 4, true)) << 64n) | view.getBigUint64(at + 8, true);
        return decimalText(view.getUint8(at + 3) ? -units : units, view.getUint8(at + 2));
      }
      case VT.string: {
        const text = pointer();
        return text ? (readBstr(text) ?? text.readString('utf16le')) : '';
      }
      case VT.lpstr:
      case VT.lpwstr:
        return pointer()?.readString(type === VT.lpwstr ? 'utf16le' : undefined) ?? null;
      case VT.blob:
        return this.pointerAt(block, at + this.word)?.readBytes(view.getUint32(at, true)) ?? Buffer.alloc(0);
      case VT.dispatch:
      case VT.unknown: {
        const object = pointer();
        if (object && holds) this.runtime.addRef(object);
        return object;
      }
    }
    throw new TypeError(`The library gave a VARIANT of type 0x${type.toString(16)}, which is not supported.`);
  }

  /** Several dimensions give nested arrays, the first index outermost. In memory, that one varies fastest. */
  private readArray(known: number, array: Pointer | null, holds: boolean, depth: number): unknown {
    if (array === null) return null;
    const type = known || this.runtime.elementType(array);
    const boundsAt = 8 + 2 * this.word;
    const header = blockOver(array.readBytes(boundsAt));
    const [rank, size] = [header.view.getUint16(0, true), header.view.getUint32(4, true)];
    if (rank === 0 || rank > 60 || size !== this.sizeOf(type))
      throw new RangeError(`${array} is no SAFEARRAY of a supported type.`);
    const bounds = array.add(boundsAt).readBytes(8 * rank);
    const lengths = Array.from({ length: rank }, (_, index) => bounds.readUInt32LE(8 * (rank - 1 - index)));
    const total = lengths.reduce((product, length) => product * length, size);
    const data = blockOver(this.pointerAt(header, boundsAt - this.word)?.readBytes(total) ?? Buffer.alloc(0));
    if (type === VT.uint8 && rank === 1) return data.bytes;
    const level = (index: number, at: number, stride: number): unknown =>
      index === rank
        ? this.read(type, data, at, holds, depth)
        : Array.from({ length: lengths[index] }, (_, n) => level(index + 1, at + n * stride, stride * lengths[index]));
    return level(0, 0, size);
  }

  /** The bytes start out cleared. */
  write(type: number, block: Block, at: number, value: unknown, depth = 0): void {
    const { view } = block;
    const { lender } = this.codecs.space;
    const store = (pointer: Pointer): void => storeWord(view, at, this.word, pointer.raw);
    if (depth > DEEPEST) throw new Mismatch(RangeError, 'holds itself, or is nested too deeply.');
    if (this.numbers.has(type)) return this.numbers.get(type)!.write(block, at, value, lender);
    const isAddress = type & BY_REFERENCE || type === VT.dispatch || type === VT.unknown;
    if (isAddress && value !== null && !objectBehind(value) && !(value instanceof Pointer))
      throw wrongType('an object or a Pointer', value);
    if (isAddress) {
      const pointer = objectBehind(value)?.pointer ?? (value as Pointer | null);
      this.address.write(block, at, pointer, lender);
      return void (pointer && !(type & BY_REFERENCE) && this.runtime.addRef(pointer));
    }
    if (type & ARRAY) return store(this.createArray(type & ~ARRAY, value, depth + 1));
    switch (type) {
      case VT.empty:
      case VT.null:
        return;
      case VT.variant: {
        const [own, content] = typed(value);
        this.write(own, block, valueAt(own, at), content, depth + 1);
        return view.setUint16(at, own, true);
      }
      case VT.boolean:
        if (typeof value !== 'boolean') throw wrongType('a boolean', value);
        return view.setInt16(at, value ? -1 : 0, true);
      case VT.date:
        return view.setFloat64(at, daysOf(checkDate(value)), true);
      case VT.filetime:
        return view.setBigInt64(at, BigInt(checkDate(value).getTime()) * 10000n + FILETIME_OF_1970, true);
      case VT.currency:
        return view.setBigInt64(at, decimalUnits(value, 64, 4)[0], true);
      case VT.decimal: {
        const [units, scale] = decimalUnits(value, 97);
        const size = units < 0n ? -units : units;
        view.setUint16(at + 2, scale | (units < 0n ? 0x8000 : 0), true);
        view.setUint32(at + 4, Number(size >> 64n), true);
        return view.setBigUint64(at + 8, size, true);
      }
      case VT.string:
        if (typeof value !== 'string') throw wrongType('a string', value);
        return store(this.runtime.allocateString(value));
    }
    throw new Mismatch(TypeError, `has the type 0x${type.toString(16)}, which cannot be written.`);
  }

  private createArray(known: number, values: unknown, depth: number): Pointer {
    if (!Array.isArray(values) && !ArrayBuffer.isView(values)) throw wrongType('an array or a Buffer', values);
    const own = typed(values)[0] & ~ARRAY;
    const type = known || own;
    const size = this.sizeOf(type);
    const isCopy = ArrayBuffer.isView(values) && own === type;
    const items = isCopy ? [] : Array.from(values as unknown[]);
    const data = isCopy ? blockOver(Buffer.from(bytesOf(values))) : newBlock(items.length * size);
    try {
      items.forEach((item, index) => this.write(type, data, index * size, item, depth));
    } catch (error) {
      items.forEach((_, index) => this.clear(type, data, index * size));
      throw error;
    }
    const array = this.runtime.createArray(type, data.bytes.length / size);
    if (data.bytes.length > 0)
      this.pointerAt(blockOver(array.readBytes(8 + 2 * this.word)), 8 + this.word)!.writeBytes(data.bytes);
    return array;
  }

  /** Gives back what the value owns. */
  clear(type: number, block: Block, at: number): void {
    const { ole, space } = this.codecs;
    if (type === VT.variant) return this.clear(block.view.getUint16(at, true), block, at + 8);
    if (!ole || space.ending || type & BY_REFERENCE || this.numbers.has(type)) return;
    const place = type === VT.blob ? at + this.word : at;
    if (loadAddress(block.view, place, this.word) === 0) return;
    const pointer = this.pointerAt(block, place)!;
    if (type & ARRAY) ole.destroyArray(pointer);
    else if (type === VT.string) ole.freeString(pointer);
    else if (type === VT.dispatch || type === VT.unknown) ole.release(pointer);
    else if (type === VT.lpstr || type === VT.lpwstr || type === VT.blob) ole.freeMemory(pointer);
  }
}
