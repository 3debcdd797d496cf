// Pointers and arrays whose length is in another field or parameter, as an annotation says.
import { isRecord, spell, trailingArray, withTrailingLength } from '../../types/ctype';
import type { CType, Length, PointerType } from '../../types/ctype';
import { arrayOf } from '../../types/model';
import { OutString } from '../memory/out-string';
import { Pointer } from '../memory/pointer';
import { Mismatch } from '../mismatch';
import { textIn, type CodecSource } from './codec';
import { isStructValue } from './struct-value';

const MOST_BYTES = 2 ** 31 - 1;
/** Each type gets a codec, which is worth keeping for the counts that come again. */
const countedTypes = new WeakMap<PointerType, Map<number, CType>>();
const MOST_COUNTS = 256;

/** `void *` counts bytes. */
export const elementSize = ({ target }: PointerType): number => target.size || 1;

/** The number that `length` stands for. `sibling` gives another member's value. */
export function countOf(length: Length, sibling: (name: string) => unknown): number | undefined {
  return asCount(typeof length === 'number' ? length : sibling(length));
}

/** The value of a member that counts may be `[n]`, for a pointer. */
export function asCount(value: unknown): number | undefined {
  const count = Array.isArray(value) || ArrayBuffer.isView(value) ? (value as unknown[])[0] : value;
  return typeof count === 'number' || typeof count === 'bigint' ? Math.max(Number(count), 0) : undefined;
}

/** The bytes that the callee may use, where JS knows that. */
export function roomIn(value: unknown, type: PointerType, codecs: CodecSource): number | undefined {
  const text = textIn(type, codecs);
  if (typeof value === 'string') return text && text.encode(value).length + text.unit;
  if (value instanceof OutString) return value.capacity && value.capacity * elementSize(type);
  if (value instanceof Pointer) return value.lifetime?.bounds && value.lifetime.bounds.end - Number(value.raw);
  if (Array.isArray(value)) return value.length * type.target.size;
  if (isStructValue(value)) return sizedFor(type.target, value).size;
  return (value as ArrayBufferView | null | undefined)?.byteLength;
}

/** Throws a Mismatch if the value has fewer than `count` units of `unit` bytes. */
export function assertRoom(room: number | undefined, count: number | undefined, unit: number, length: Length): void {
  if (room === undefined || count === undefined || count * unit <= room) return;
  const wanted = typeof length === 'number' ? `the function uses ${count}` : `'${length}' is ${count}`;
  throw new Mismatch(RangeError, `has room for ${Math.floor(room / unit)}, but ${wanted}.`);
}

/** Whether such a pointer's elements are the bytes of a Buffer, for which no type need be made. */
export const isCountedBytes = ({ target, annotation }: PointerType): boolean =>
  target.size <= 1 && (annotation?.as ?? (target.size === 0 && 'bytes')) === 'bytes';

/** The array type of `count` elements at such a pointer. */
export function countedType(type: PointerType, count: number): CType {
  const known = countedTypes.get(type) ?? countedTypes.set(type, new Map()).get(type)!;
  if (known.size > MOST_COUNTS) known.clear();
  return known.get(count) ?? known.set(count, arrayAt(type, count)).get(count)!;
}

function arrayAt(type: PointerType, count: number): CType {
  const { target, annotation } = type;
  if (count * elementSize(type) > MOST_BYTES) {
    throw new RangeError(`'${annotation?.length}' is ${count}, which is too many for ${spell(type)}.`);
  }
  if (target.size > 0) return { ...arrayOf(target, count), annotation: { as: annotation?.as, length: count } };
  const byte: CType = { kind: 'integer', name: 'unsigned char', size: 1, align: 1, signed: false };
  return { ...arrayOf(byte, count), annotation: { as: annotation?.as ?? 'bytes', length: count } };
}

/** What a Pointer from the library leads to. Any other value, such as null, is given back as it is. */
export function readCounted(
  pointer: unknown,
  type: PointerType,
  count: number | undefined,
  codecs: CodecSource,
): unknown {
  if (!(pointer instanceof Pointer) || count === undefined) return pointer;
  if (isCountedBytes(type) && count <= MOST_BYTES) return codecs.space.readBytes(pointer.access('read', count), count);
  const array = countedType(type, count);
  const codec = codecs.of(array);
  return codecs.space.decodeAt(pointer.access('read', array.size), array.size, !codec.follows, (block, at) =>
    codec.read(block, at),
  );
}

/** The record, grown where needed to hold the elements that a value has, or asks room for, in its last field. */
export function sizedFor(type: CType, value: Record<string, unknown>): CType {
  const trailing = trailingArray(type);
  const length = trailing?.type.annotation?.length;
  if (!isRecord(type) || trailing === undefined || length === undefined) return type;
  const elements = value[trailing.name] as { length?: number; byteLength?: number } | string | undefined;
  const { size } = trailing.type.element;
  // A character takes at most 4 bytes.
  const bytes = typeof elements === 'string' ? 4 * elements.length + 4 : elements?.byteLength;
  const given = bytes === undefined ? (elements?.length ?? 0) : Math.ceil(bytes / size);
  return grown(type, Math.max(given, countOf(length, (name) => value[name]) ?? 0));
}

export function grown(type: CType, count: number): CType {
  const trailing = trailingArray(type);
  if (!isRecord(type) || trailing === undefined) return type;
  if (count * trailing.type.element.size <= MOST_BYTES) return withTrailingLength(type, count);
  throw new RangeError(`'${trailing.type.annotation?.length}' is ${count}, which is too many for ${type.name}.`);
}
