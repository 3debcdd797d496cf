// Reads, writes and clears the values that a VARIANT or a SAFEARRAY holds. What it writes is allocated as COM requires.
// Throughout, `type` is a VARTYPE, and the value lies in `block` at the offset `at`.
import { floating, integer, pointerTo, VOID } from '../../types/model';
import { INTEGER_TYPES, offsetInVariant, sizeOfVarType, VT, withOrigin } from '../../types/ole';
import { blockOver, loadAddress, newBlock, storeWord, type Block } from '../memory/block';
import { objectBehind } from '../memory/object-pointers';
import { Pointer } from '../memory/pointer';
import { Mismatch, wrongType } from '../mismatch';
import type { Codec, CodecSource } from '../values/codec';
import { readBstr } from '../values/windows-values';
import { Elements, elementsOf, MOST_DIMENSIONS, nested, type List } from './array-elements';
import type { OleRuntime } from './runtime';
import { boundsOf, readBounds, safeArrayLayout, type SafeArrayLayout } from './safe-array';
import { readCurrency, readDate, readDecimal, readFileTime } from './scalars';
import { writeCurrency, writeDate, writeDecimal, writeFileTime } from './scalars';
import { typedValueOf } from './variant-types';

/** Pascal's own types of Variant, varString and varUString. Only the library's run-time could free such a string. */
const PASCAL_STRINGS: Readonly<Record<number, string>> = { 0x100: 'AnsiString', 0x102: 'UnicodeString' };

const VARIANT_TRUE = -1;
const VARIANT_FALSE = 0;

/** Values that are nested more deeply than this are taken to hold themselves. */
const DEEPEST_NESTING = 32;

export class OleValues {
  /** The codecs of the types that are plain C numbers. */
  private readonly numbers = new Map<number, Codec>();
  private readonly pointerCodec: Codec;
  private readonly pointerSize: number;
  private readonly arrayLayout: SafeArrayLayout;

  constructor(private readonly codecs: CodecSource) {
    const { model } = codecs.target;
    for (const [type, { size, signed }] of Object.entries(INTEGER_TYPES)) {
      const name = `${signed ? 'int' : 'uint'}${8 * size}`;
      this.numbers.set(Number(type), codecs.of(integer(model, name, size, signed)));
    }
    this.numbers.set(VT.R4, codecs.of(floating(model, 'float')));
    this.numbers.set(VT.R8, codecs.of(floating(model, 'double')));

    this.pointerCodec = codecs.of(pointerTo(model, VOID));
    this.pointerSize = model.pointerSize;
    this.arrayLayout = safeArrayLayout(model.pointerSize);
  }

  private get runtime(): OleRuntime {
    const { ole } = this.codecs;
    if (ole) return ole;
    throw new Mismatch(TypeError, "needs OLE's allocator, which only Windows has.");
  }

  sizeOf(type: number): number {
    return sizeOfVarType(type, this.pointerSize);
  }

  private pointerAt(block: Block, at: number): Pointer | null {
    return this.pointerCodec.read(block, at) as Pointer | null;
  }

  /** With `addsReferences`, each COM object in the result comes with a reference of its own. */
  read(type: number, block: Block, at: number, addsReferences: boolean, depth = 0): unknown {
    if (depth > DEEPEST_NESTING) throw new RangeError('A VARIANT from the library holds itself.');

    if (type & VT.BYREF) {
      const target = this.pointerAt(block, at);
      if (target === null) return null;
      const targetType = type & ~VT.BYREF;
      const copy = blockOver(target.readBytes(this.sizeOf(targetType)));
      return this.read(targetType, copy, 0, addsReferences, depth + 1);
    }
    if (type & VT.ARRAY) {
      const array = this.pointerAt(block, at);
      return array === null ? null : this.readArray(type & ~VT.ARRAY, array, addsReferences, depth + 1);
    }
    if (type === VT.VARIANT) {
      const heldType = block.view.getUint16(at, true);
      return this.read(heldType, block, at + offsetInVariant(heldType), addsReferences, depth + 1);
    }
    if (type === VT.DISPATCH || type === VT.UNKNOWN) {
      const object = this.pointerAt(block, at);
      if (object && addsReferences) this.runtime.addRef(object);
      return object;
    }
    return this.readSimple(type, block, at);
  }

  /** Reads a value that holds no other value and no object. */
  private readSimple(type: number, block: Block, at: number): unknown {
    const numberCodec = this.numbers.get(type);
    if (numberCodec) return numberCodec.read(block, at);
    if (type in PASCAL_STRINGS) return this.codecs.of(this.codecs.typeNamed(PASCAL_STRINGS[type])).read(block, at);

    switch (type) {
      case VT.EMPTY:
        return undefined;
      case VT.NULL:
        return null;
      case VT.BOOL:
        return block.view.getInt16(at, true) !== VARIANT_FALSE;
      case VT.DATE:
        return readDate(block, at);
      case VT.FILETIME:
        return readFileTime(block, at);
      case VT.CY:
        return readCurrency(block, at);
      case VT.DECIMAL:
        return readDecimal(block, at);
      case VT.BSTR: {
        const text = this.pointerAt(block, at);
        if (text === null) return '';
        return readBstr(text) ?? text.readString('utf16le');
      }
      case VT.LPSTR:
        return this.pointerAt(block, at)?.readString() ?? null;
      case VT.LPWSTR:
        return this.pointerAt(block, at)?.readString('utf16le') ?? null;
      case VT.BLOB: {
        // A BLOB is a 32-bit size, and then a pointer to the bytes.
        const data = this.pointerAt(block, at + this.pointerSize);
        return data?.readBytes(block.view.getUint32(at, true)) ?? Buffer.alloc(0);
      }
    }
    throw new TypeError(`The library gave a VARIANT of type 0x${type.toString(16)}, which is not supported.`);
  }

  /** If `declaredType` is `VT.EMPTY`, the array itself is asked for the type of its elements. */
  private readArray(declaredType: number, array: Pointer, addsReferences: boolean, depth: number): unknown {
    const layout = this.arrayLayout;
    const type = declaredType === VT.EMPTY ? this.runtime.elementType(array) : declaredType;
    const header = this.readHeader(array);
    const rank = header.view.getUint16(layout.cDims, true);
    const elementSize = header.view.getUint32(layout.cbElements, true);
    if (rank === 0 || rank > MOST_DIMENSIONS || elementSize !== this.sizeOf(type)) {
      throw new RangeError(`${array} is no SAFEARRAY of a supported type.`);
    }

    const { lengths, lowerBounds } = readBounds(array, rank, layout);
    const count = lengths.reduce((product, length) => product * length, 1);
    const data = blockOver(this.pointerAt(header, layout.pvData)?.readBytes(count * elementSize) ?? Buffer.alloc(0));
    const origin = { elementType: type, lengths, lowerBounds };
    if (type === VT.UI1 && rank === 1) return withOrigin(data.bytes, origin);

    const offsets = Array.from({ length: count }, (_, index) => index * elementSize);
    const values = offsets.map((at) => this.read(type, data, at, addsReferences, depth));
    if (type !== VT.VARIANT) return withOrigin(nested(values, lengths), origin);

    const types = Uint16Array.from(offsets, (at) => data.view.getUint16(at, true));
    return withOrigin(nested(values, lengths), { ...origin, held: { types, values } });
  }

  /** A copy of a SAFEARRAY's header, without the bounds. */
  private readHeader(array: Pointer): Block {
    return blockOver(array.readBytes(this.arrayLayout.rgsabound));
  }

  /** The bytes start out cleared. */
  write(type: number, block: Block, at: number, value: unknown, depth = 0): void {
    if (depth > DEEPEST_NESTING) throw new Mismatch(RangeError, 'holds itself, or is nested too deeply.');

    if (type & VT.BYREF) {
      this.writeAddress(block, at, value);
    } else if (type & VT.ARRAY) {
      if (value !== null) storeWord(block.view, at, this.pointerSize, this.createArray(value, depth + 1).raw);
    } else if (type === VT.VARIANT) {
      const held = typedValueOf(value);
      this.write(held.type, block, at + offsetInVariant(held.type), held.value, depth + 1);
      block.view.setUint16(at, held.type, true);
    } else if (type === VT.DISPATCH || type === VT.UNKNOWN) {
      const object = this.writeAddress(block, at, value);
      if (object) this.runtime.addRef(object);
    } else {
      this.writeSimple(type, block, at, value);
    }
  }

  /** Writes the address of an object, a Pointer or null, and returns it. */
  private writeAddress(block: Block, at: number, value: unknown): Pointer | null {
    const pointer = objectBehind(value)?.pointer ?? value;
    if (pointer !== null && !(pointer instanceof Pointer)) throw wrongType('an object or a Pointer', value);
    this.pointerCodec.write(block, at, pointer, this.codecs.space.noLender);
    return pointer;
  }

  /** Writes a value that holds no other value and no object. */
  private writeSimple(type: number, block: Block, at: number, value: unknown): void {
    const numberCodec = this.numbers.get(type);
    if (numberCodec) return numberCodec.write(block, at, value, this.codecs.space.noLender);

    switch (type) {
      case VT.EMPTY:
      case VT.NULL:
        return;
      case VT.BOOL:
        if (typeof value !== 'boolean') throw wrongType('a boolean', value);
        return block.view.setInt16(at, value ? VARIANT_TRUE : VARIANT_FALSE, true);
      case VT.DATE:
        return writeDate(block, at, value);
      case VT.FILETIME:
        return writeFileTime(block, at, value);
      case VT.CY:
        return writeCurrency(block, at, value);
      case VT.DECIMAL:
        return writeDecimal(block, at, value);
      case VT.BSTR:
        if (typeof value !== 'string') throw wrongType('a string', value);
        return storeWord(block.view, at, this.pointerSize, this.runtime.allocateString(value).raw);
    }
    throw new Mismatch(TypeError, `has the type 0x${type.toString(16)}, which cannot be written.`);
  }

  /** `value` is Elements already if it is in a VARIANT, whose type depends on them. */
  private createArray(value: unknown, depth: number): Pointer {
    const { type, values, dimensions } = value instanceof Elements ? value : elementsOf(value as List);
    const array = this.runtime.createArray(type, boundsOf(dimensions));
    try {
      const data = Buffer.isBuffer(values) ? values : this.encodeElements(type, values, depth);
      if (data.length > 0) this.pointerAt(this.readHeader(array), this.arrayLayout.pvData)!.writeBytes(data);
    } catch (error) {
      this.runtime.destroyArray(array);
      throw error;
    }
    return array;
  }

  /** If an element cannot be written, what was allocated for the others is freed. */
  private encodeElements(type: number, elements: readonly unknown[], depth: number): Buffer {
    const size = this.sizeOf(type);
    const block = newBlock(elements.length * size);
    try {
      elements.forEach((element, index) => this.write(type, block, index * size, element, depth));
    } catch (error) {
      for (let index = 0; index < elements.length; index++) this.clear(type, block, index * size);
      throw error;
    }
    return block.bytes;
  }

  /** Frees or releases what the value owns. */
  clear(type: number, block: Block, at: number): void {
    if (type === VT.VARIANT) {
      const heldType = block.view.getUint16(at, true);
      return this.clear(heldType, block, at + offsetInVariant(heldType));
    }

    const { ole, space } = this.codecs;
    if (!ole || space.ending || type & VT.BYREF || this.numbers.has(type)) return;

    const pointerOffset = type === VT.BLOB ? at + this.pointerSize : at;
    if (loadAddress(block.view, pointerOffset, this.pointerSize) === 0) return;

    const pointer = this.pointerAt(block, pointerOffset)!;
    if (type & VT.ARRAY) ole.destroyArray(pointer);
    else if (type === VT.BSTR) ole.freeString(pointer);
    else if (type === VT.DISPATCH || type === VT.UNKNOWN) ole.release(pointer);
    else if (type === VT.LPSTR || type === VT.LPWSTR || type === VT.BLOB) ole.freeMemory(pointer);
  }
}
