// OLE's numbers for types, and the shape of its arrays. The marshaller, the emulator and `callconv/com` all use these.

/** The type of a VARIANT, or of a value in a type library. VARENUM in wtypes.h, where `VT.I4` is VT_I4. */
export const VT = {
  EMPTY: 0,
  NULL: 1,
  I2: 2,
  I4: 3,
  R4: 4,
  R8: 5,
  CY: 6,
  DATE: 7,
  BSTR: 8,
  DISPATCH: 9,
  ERROR: 10,
  BOOL: 11,
  VARIANT: 12,
  UNKNOWN: 13,
  DECIMAL: 14,
  I1: 16,
  UI1: 17,
  UI2: 18,
  UI4: 19,
  I8: 20,
  UI8: 21,
  INT: 22,
  UINT: 23,
  VOID: 24,
  HRESULT: 25,
  PTR: 26,
  SAFEARRAY: 27,
  USERDEFINED: 29,
  LPSTR: 30,
  LPWSTR: 31,
  FILETIME: 64,
  BLOB: 65,
  /** Added to a type, this flag means a SAFEARRAY of such values. */
  ARRAY: 0x2000,
  /** Added to a type, this flag means a pointer to such a value. */
  BYREF: 0x4000,
} as const;

/** The names that users write, as in `{ type: 'int16', value }`. */
const VT_BY_NAME: Readonly<Record<string, number>> = {
  empty: VT.EMPTY,
  null: VT.NULL,
  int16: VT.I2,
  int32: VT.I4,
  float: VT.R4,
  double: VT.R8,
  currency: VT.CY,
  date: VT.DATE,
  string: VT.BSTR,
  dispatch: VT.DISPATCH,
  error: VT.ERROR,
  boolean: VT.BOOL,
  variant: VT.VARIANT,
  unknown: VT.UNKNOWN,
  decimal: VT.DECIMAL,
  int8: VT.I1,
  uint8: VT.UI1,
  uint16: VT.UI2,
  uint32: VT.UI4,
  int64: VT.I8,
  uint64: VT.UI8,
  int: VT.INT,
  uint: VT.UINT,
  lpstr: VT.LPSTR,
  lpwstr: VT.LPWSTR,
  filetime: VT.FILETIME,
  blob: VT.BLOB,
};

export const TYPE_NAMES: readonly string[] = Object.keys(VT_BY_NAME);

/** Such as `int16`, `string[]` or `int32*`. */
const TYPE_NAME = /^(\w+)(\[\])?(\*)?$/;

/** `type` is the name of a type, or already a VARTYPE. Gives undefined if it is neither. */
export function parseVarType(type: unknown): number | undefined {
  if (typeof type === 'number') return type;

  const [, name = '', brackets, star] = TYPE_NAME.exec(String(type)) ?? [];
  if (!Object.hasOwn(VT_BY_NAME, name)) return undefined;
  return VT_BY_NAME[name] | (brackets ? VT.ARRAY : 0) | (star ? VT.BYREF : 0);
}

export const INTEGER_TYPES: Readonly<Record<number, { readonly size: number; readonly signed: boolean }>> = {
  [VT.I1]: { size: 1, signed: true },
  [VT.UI1]: { size: 1, signed: false },
  [VT.I2]: { size: 2, signed: true },
  [VT.UI2]: { size: 2, signed: false },
  [VT.I4]: { size: 4, signed: true },
  [VT.UI4]: { size: 4, signed: false },
  [VT.INT]: { size: 4, signed: true },
  [VT.UINT]: { size: 4, signed: false },
  [VT.ERROR]: { size: 4, signed: false },
  [VT.I8]: { size: 8, signed: true },
  [VT.UI8]: { size: 8, signed: false },
};

/** Whether `type` is one of the integers, and `value` is a whole number in its range. */
function fitsInteger(type: number, value: unknown): boolean {
  if (!(type in INTEGER_TYPES) || (typeof value !== 'bigint' && !Number.isSafeInteger(value))) return false;
  const { size, signed } = INTEGER_TYPES[type];
  const limit = 2 ** (8 * size - Number(signed));
  return (value as number) >= (signed ? -limit : 0) && (value as number) < limit;
}

/** Currency and decimals are text in JS, such as `-12.5`. The groups are the whole part, with its sign, and the fraction. */
export const DECIMAL_NUMBER = /^(-?\d{1,30})(?:\.(\d{0,28}))?$/;

/** Whether `value` is how JS spells a value of this type, so that it needs no conversion. Objects are left to the caller. */
export function isValueOf(type: number, value: unknown): boolean {
  switch (type) {
    case VT.R4:
    case VT.R8:
      return typeof value === 'number';
    case VT.BSTR:
      return typeof value === 'string';
    case VT.BOOL:
      return typeof value === 'boolean';
    case VT.DATE:
      return isDate(value);
    case VT.CY:
      return decimalPlaces(value) <= CURRENCY_PLACES;
    case VT.DECIMAL:
      return decimalPlaces(value) < Infinity;
    default:
      return fitsInteger(type, value);
  }
}

export const CURRENCY_PLACES = 4;

/** Gives Infinity for what is no decimal number. */
function decimalPlaces(value: unknown): number {
  const match = ['string', 'number', 'bigint'].includes(typeof value) ? DECIMAL_NUMBER.exec(String(value)) : null;
  return match ? (match[2] ?? '').length : Infinity;
}

export function isDate(value: unknown): value is Date {
  return Object.prototype.toString.call(value) === '[object Date]';
}

/**
 * A VARIANT (oaidl.h) starts with its type in 16 bits. Its value, a union as wide as two pointers, is at this offset.
 */
const VARIANT_VALUE = 8;

/** Where a value of this type starts in its VARIANT. A decimal covers the whole VARIANT. */
export function offsetInVariant(type: number): number {
  return type === VT.DECIMAL ? 0 : VARIANT_VALUE;
}

/** How many bytes a value of this type takes, as an element of an array or behind a reference. */
export function sizeOfVarType(type: number, pointerSize: number): number {
  if (type & (VT.ARRAY | VT.BYREF)) return pointerSize;
  switch (type) {
    case VT.VARIANT:
      return VARIANT_VALUE + 2 * pointerSize;
    case VT.BSTR:
    case VT.DISPATCH:
    case VT.UNKNOWN:
    case VT.LPSTR:
    case VT.LPWSTR:
      return pointerSize;
    case VT.BLOB:
      // A 32-bit size, and then a pointer, which is aligned.
      return 2 * pointerSize;
    case VT.BOOL:
      return 2;
    case VT.R4:
      return 4;
    case VT.DECIMAL:
      return 16;
    default:
      return INTEGER_TYPES[type]?.size ?? 8;
  }
}

/** What a JS array cannot say of the SAFEARRAY that it was read from. Dimensions are in the order of the indices. */
export interface ArrayOrigin {
  readonly elementType: number;
  readonly lowerBounds: readonly number[];
  readonly lengths: readonly number[];
  /** For an array of VARIANTs, the type and the JS value of each, in the order of memory. */
  readonly held?: { readonly types: Uint16Array; readonly values: readonly unknown[] };
}

/**
 * The key of the hidden property that holds an array's origin. Unlike a WeakMap, a property is also found through a
 * proxy such as Vue's, and by `callconv/com`, which has a copy of this file.
 */
const ORIGIN = Symbol.for('callconv.arrayOrigin');

export function originOf(array: unknown): ArrayOrigin | undefined {
  return (array as { [ORIGIN]?: ArrayOrigin } | null | undefined)?.[ORIGIN];
}

export function withOrigin<List extends object>(array: List, origin: ArrayOrigin | undefined): List {
  // Vue puts no proxy around what is frozen.
  return origin ? Object.defineProperty(array, ORIGIN, { value: Object.freeze(origin) }) : array;
}
