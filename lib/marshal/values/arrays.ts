// Converts the elements of arrays, in a struct or behind a pointer.
import { holdsText, lengthOf, spell, type ArrayType, type CType } from '../../types/ctype';
import { bytesOf, type Block } from '../memory/block';
import { refreshWith, type Codec } from './codec';
import type { Lender } from '../memory/lender';
import { Mismatch, wrongType } from '../mismatch';
import { decodeTerminated, encodeTerminable, type Text } from '../text';

/** Refuses a typed array whose elements C would misread. Plain bytes suit any type, and any array suits a byte type. */
export function checkElements(view: ArrayBufferView, element: CType): void {
  const size = (view as Partial<Uint8Array>).BYTES_PER_ELEMENT ?? 1;
  if (size === 1 || element.size <= 1 || !['integer', 'float', 'pointer'].includes(element.kind)) return;
  const holdsFloats = (view as Uint8Array)[Symbol.toStringTag].startsWith('Float');
  if (size === element.size && holdsFloats === (element.kind === 'float')) return;
  throw wrongType(`an array of ${spell(element)}, which has ${element.size} bytes here`, view);
}

type Numbers = ArrayBufferView & { [index: number]: number; readonly length: number };

const NUMBER_ARRAYS: Record<string, Record<number, (new (length: number) => Numbers) | undefined>> = {
  int: { 1: Int8Array, 2: Int16Array, 4: Int32Array },
  unsigned: { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array },
  float: { 4: Float32Array, 8: Float64Array },
};
/** From this many elements on, numbers go through a typed array, which is several times quicker than their codec. */
const MANY = 64;

function numberArray(type: CType, count: number): Numbers | undefined {
  if (count < MANY || (type.kind !== 'integer' && type.kind !== 'float')) return undefined;
  const kind = NUMBER_ARRAYS[type.kind === 'float' ? 'float' : type.signed ? 'int' : 'unsigned'][type.size];
  return kind && new kind(count);
}

/** Whether every value went in unchanged. */
function fillExactly(numbers: Numbers, values: readonly unknown[]): boolean {
  for (let index = 0; index < numbers.length; index++) {
    const value = values[index];
    if (typeof value !== 'number') return false;
    numbers[index] = value;
    if (numbers[index] !== value) return false;
  }
  return true;
}

export function writeElements(
  block: Block,
  offset: number,
  values: readonly unknown[],
  codec: Codec,
  type: CType,
  lender: Lender,
): void {
  const numbers = numberArray(type, values.length);
  if (numbers && fillExactly(numbers, values)) return block.bytes.set(bytesOf(numbers), offset);
  let index = 0;
  try {
    for (const { length } = values; index < length; index++)
      codec.write(block, offset + index * type.size, values[index], lender);
  } catch (error) {
    throw Mismatch.within(error, `[${index}]`);
  }
}

/** Without a lender, the values are new. */
export function readElements(
  block: Block,
  offset: number,
  values: unknown[],
  count: number,
  codec: Codec,
  type: CType,
  lender?: Lender,
): unknown[] {
  const numbers = Object.isExtensible(values) ? numberArray(type, count) : undefined;
  if (numbers) {
    block.bytes.copy(bytesOf(numbers), 0, offset, offset + numbers.byteLength);
    for (let index = 0; index < count; index++) values[index] = numbers[index];
    return values;
  }
  for (let index = 0, at = offset; index < count; index++, at += type.size) {
    if (!lender) values[index] = codec.read(block, at);
    // A frozen array was not meant to receive anything.
    else Reflect.set(values, index, refreshWith(codec, block, at, values[index], lender));
  }
  return values;
}

/** An array inside a struct. With `text` it takes a string. */
export function arrayCodec(type: ArrayType, element: Codec, text: Text | undefined): Codec {
  const { size, element: elementType, length = 0 } = type;
  const isBytes = type.annotation?.as === 'bytes';
  // Text whose length is known may hold NUL.
  const isCounted = lengthOf(type) !== undefined;

  function writeBytes(block: Block, offset: number, bytes: Uint8Array): void {
    if (bytes.length > size) throw tooLong(bytes.length, size, 'bytes');
    block.bytes.set(bytes, offset);
  }

  function tooLong(actual: number, room: number, units: string): Mismatch {
    const advice =
      length <= 1 ? " If it goes on past its struct, name its count with lib.annotate and { length: '…' }." : '';
    return new Mismatch(RangeError, `takes ${actual} ${units}, but ${spell(type)} has room for ${room}.${advice}`);
  }

  function readText({ bytes }: Block, offset: number): string {
    if (!isCounted) return decodeTerminated(bytes, offset, offset + size, text!);
    return text!.decode(bytes, offset, offset + size).replace(/(?<!\0)\0+$/, '');
  }

  function read(block: Block, offset: number): unknown {
    if (isBytes) return Buffer.from(block.bytes.subarray(offset, offset + size));
    if (holdsText(type)) return readText(block, offset);
    return readElements(block, offset, new Array(length), length, element, elementType);
  }

  return {
    follows: element.follows && !isBytes,
    read,
    write(block, offset, value, lender) {
      if (text && typeof value === 'string')
        return writeBytes(block, offset, isBytes || isCounted ? text.encode(value) : encodeTerminable(value, text));
      if (ArrayBuffer.isView(value)) {
        checkElements(value, elementType);
        return writeBytes(block, offset, bytesOf(value));
      }
      if (!Array.isArray(value)) throw wrongType(text ? 'a string or a Buffer' : 'an array or a typed array', value);
      if (value.length > length) throw tooLong(value.length, length, 'elements');
      writeElements(block, offset, value, element, elementType, lender);
    },
    refresh(block, offset, old, lender) {
      if (ArrayBuffer.isView(old) && old.byteLength === size) block.bytes.copy(bytesOf(old), 0, offset, offset + size);
      else if (Array.isArray(old) && !isBytes) readElements(block, offset, old, length, element, elementType, lender);
      else return typeof old === 'string' && !isBytes ? readText(block, offset) : read(block, offset);
      if (isCounted && Array.isArray(old)) Reflect.set(old, 'length', length);
      return old;
    },
  };
}
