// Converts the elements of arrays, in a struct or behind a pointer.
import { spell, type ArrayType, type CType } from '../../types/ctype';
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

export function writeElements(
  block: Block,
  offset: number,
  values: readonly unknown[],
  codec: Codec,
  size: number,
  lender: Lender,
): void {
  let index = 0;
  try {
    for (const { length } = values; index < length; index++)
      codec.write(block, offset + index * size, values[index], lender);
  } catch (error) {
    throw Mismatch.within(error, `[${index}]`);
  }
}

export function refreshElements(
  block: Block,
  offset: number,
  values: unknown[],
  count: number,
  codec: Codec,
  size: number,
  lender: Lender,
): void {
  for (let index = 0; index < count; index++) {
    // A frozen array was not meant to receive anything.
    Reflect.set(values, index, refreshWith(codec, block, offset + index * size, values[index], lender));
  }
}

/** An array inside a struct. With `text` it is a string. */
export function arrayCodec(type: ArrayType, element: Codec, text: Text | undefined): Codec {
  const { size, element: elementType, length = 0 } = type;

  function writeBytes(block: Block, offset: number, bytes: Uint8Array): void {
    if (bytes.length > size) throw tooLong(bytes.length, size, 'bytes');
    block.bytes.set(bytes, offset);
  }

  function tooLong(actual: number, room: number, units: string): Mismatch {
    const advice =
      type.length === undefined ? ' Put the struct in memory from alloc, and write the array after it.' : '';
    return new Mismatch(RangeError, `takes ${actual} ${units}, but ${spell(type)} has room for ${room}.${advice}`);
  }

  function read(block: Block, offset: number): unknown {
    if (text) return decodeTerminated(block.bytes, offset, offset + size, text);
    return Array.from({ length }, (_, index) => element.read(block, offset + index * elementType.size));
  }

  return {
    follows: element.follows,
    read,
    write(block, offset, value, lender) {
      if (text && typeof value === 'string') return writeBytes(block, offset, encodeTerminable(value, text));
      if (ArrayBuffer.isView(value)) {
        checkElements(value, elementType);
        return writeBytes(block, offset, bytesOf(value));
      }
      if (!Array.isArray(value)) throw wrongType(text ? 'a string or a Buffer' : 'an array or a typed array', value);
      if (value.length > length) throw tooLong(value.length, length, 'elements');
      writeElements(block, offset, value, element, elementType.size, lender);
    },
    refresh(block, offset, old, lender) {
      if (ArrayBuffer.isView(old) && old.byteLength === size) block.bytes.copy(bytesOf(old), 0, offset, offset + size);
      else if (Array.isArray(old)) refreshElements(block, offset, old, length, element, elementType.size, lender);
      else return read(block, offset);
      return old;
    },
  };
}
