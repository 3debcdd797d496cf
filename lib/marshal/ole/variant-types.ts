// OLE's numbers for types, and which one a JS value gets.
import { objectBehind } from '../memory/object-pointers';
import { Pointer } from '../memory/pointer';
import { wrongType } from '../mismatch';
import { isDate } from './scalars';

// prettier-ignore
export const VT = {
  empty: 0, null: 1, int16: 2, int32: 3, float: 4, double: 5, currency: 6, date: 7, string: 8, dispatch: 9, error: 10,
  boolean: 11, variant: 12, unknown: 13, decimal: 14, int8: 16, uint8: 17, uint16: 18, uint32: 19, int64: 20, uint64: 21,
  int: 22, uint: 23, lpstr: 30, lpwstr: 31, filetime: 64, blob: 65,
} as const;
export const [ARRAY, BY_REFERENCE] = [0x2000, 0x4000];

const ELEMENTS: Readonly<Record<string, number>> = {
  Int8Array: VT.int8,
  Int16Array: VT.int16,
  Uint16Array: VT.uint16,
  Int32Array: VT.int32,
  Uint32Array: VT.uint32,
  BigInt64Array: VT.int64,
  BigUint64Array: VT.uint64,
  Float32Array: VT.float,
  Float64Array: VT.double,
};

/** A type such as `'int16'`, `'string[]'` or `'int32*'`, or a VARTYPE. */
function named(type: unknown): number {
  if (typeof type === 'number') return type;
  const [, name = '', list, star] = /^(\w+)(\[\])?(\*)?$/.exec(String(type)) ?? [];
  if (!Object.hasOwn(VT, name)) throw wrongType(`a value whose type is one of ${Object.keys(VT).join(', ')}`, type);
  return VT[name as keyof typeof VT] | (list ? ARRAY : 0) | (star ? BY_REFERENCE : 0);
}

export function typed(value: unknown): [type: number, value: unknown] {
  const as = (type: number): [number, unknown] => [type, value];
  if (value === undefined || value === null) return as(value === null ? VT.null : VT.empty);
  if (typeof value === 'boolean' || typeof value === 'string')
    return as(typeof value === 'string' ? VT.string : VT.boolean);
  if (typeof value === 'number') return as(Object.is(value | 0, value) ? VT.int32 : VT.double);
  if (typeof value === 'bigint') return as(value < 2n ** 63n ? VT.int64 : VT.uint64);
  if (isDate(value)) return as(VT.date);
  if (Array.isArray(value)) return as(ARRAY | VT.variant);
  if (ArrayBuffer.isView(value)) return as(ARRAY | (ELEMENTS[(value as Uint8Array)[Symbol.toStringTag]] ?? VT.uint8));
  if (objectBehind(value) || value instanceof Pointer)
    return as(objectBehind(value)?.isDispatch ? VT.dispatch : VT.unknown);
  if (typeof value === 'object' && 'type' in value) return [named(value.type), (value as { value?: unknown }).value];
  throw wrongType("a number, a boolean, a string, a Date, an array, a COM object or { type: 'int16', value }", value);
}
