// Gives a value the type that a type library declares for it. Values here have no proxies in them any more.
import { Pointer, type Argument } from '../index';
import { INTEGER_TYPES, isDate, isValueOf, originOf, parseVarType, withOrigin } from '../types/ole';
import { S_OK, VT } from './constants';
import { isObjectType } from './descriptions';
import type { Session } from './session';

/** The result for a value that cannot be of the type. */
export const UNFIT = Symbol('unfit');

/** Arrays are followed only this deep, since an array may contain itself. */
export const DEEPEST_ARRAY = 100;

const OTHER_SCALARS: readonly number[] = [VT.R4, VT.R8, VT.CY, VT.DATE, VT.BSTR, VT.BOOL, VT.DECIMAL];

/** What a user writes to choose a value's type, or an array's bounds. */
export interface Choice {
  readonly type?: unknown;
  readonly value?: unknown;
  readonly lowerBounds?: unknown;
}

export function isChoice(value: unknown): value is Choice {
  return typeof value === 'object' && value !== null && ('type' in value || 'lowerBounds' in value);
}

/** Whether the value is an object from `lib.object`, or a Pointer, which a VARIANT holds as an object too. */
export function isInterface(value: unknown): value is object {
  return value instanceof Pointer || (typeof value === 'object' && value !== null && 'QueryInterface' in value);
}

/** Whether the value is of a kind that a VARIANT takes. What is inside it is not looked at. */
export function fitsVariant(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return typeof value !== 'symbol';
  if (isChoice(value)) return parseVarType(value.type) !== undefined || 'value' in value;
  return Array.isArray(value) || ArrayBuffer.isView(value) || isDate(value) || isInterface(value);
}

const isScalarType = (type: number): boolean => type in INTEGER_TYPES || OTHER_SCALARS.includes(type);

/** Whether a VARIANT can refer to a value of this type, and JS can hold that value. */
export function isAutomationType(type: number): boolean {
  const element = type & ~VT.ARRAY;
  return isScalarType(element) || isObjectType(element) || element === VT.VARIANT;
}

/** What to write to a VARIANT so that it holds `value` as exactly `type`, or else UNFIT. */
export function typedAs(session: Session, type: number, value: unknown): unknown {
  if (type === VT.VARIANT) return value;
  if (!isAutomationType(type)) return UNFIT;
  if (type & VT.ARRAY) return typedArray(session, type, value);

  const converted = convert(session, type, value);
  return converted === UNFIT ? UNFIT : { type, value: converted };
}

/** As `typedAs`, for an argument by value. The server can convert that itself, so whatever is in doubt is left to it. */
export function argumentAs(session: Session, type: number, value: unknown): unknown {
  if (value === undefined || (isChoice(value) && value.type !== undefined)) return value;
  if (isObjectType(type) && value !== null) return value;

  // Text means different things in different locales, and the server knows which is its own.
  const convertsText = (typeof value === 'string') !== (type === VT.BSTR) && !isValueOf(type, value);
  if (convertsText) return value;

  // Visual Basic has no `int`, so servers expect the `long` that it sends.
  const typed = typedAs(session, type === VT.INT ? VT.I4 : type, value);
  return typed === UNFIT ? value : typed;
}

/** The JS value of this type that OLE makes of `value`, or else UNFIT. */
function convert(session: Session, type: number, value: unknown): unknown {
  if (isObjectType(type)) return asObject(type, isChoice(value) ? value.value : value);
  if (isValueOf(type, value)) return value;

  if (!fitsVariant(value)) return UNFIT;
  const change = session.func(
    'oleaut32',
    'HRESULT __stdcall VariantChangeType(VARIANT *, const VARIANT *, USHORT, VARTYPE)',
  );
  const result = [undefined];
  return change(result, [value] as Argument, 0, type) === S_OK ? result[0] : UNFIT;
}

function asObject(type: number, value: unknown): unknown {
  if (value === null || value === undefined) return null;
  if (!isInterface(value)) return UNFIT;
  return type === VT.UNKNOWN || value instanceof Pointer || 'Invoke' in value ? value : UNFIT;
}

function typedArray(session: Session, type: number, given: unknown): unknown {
  if (isChoice(given) && parseVarType(given.type) === type) return given;
  const { value: list, lowerBounds } = isChoice(given) ? given : ({ value: given } as Choice);
  if (list === null || list === undefined) return { type, value: null };
  if (!Array.isArray(list) && !ArrayBuffer.isView(list)) return UNFIT;

  const elementType = type & ~VT.ARRAY;
  if (elementType !== VT.VARIANT) {
    const elements = convertElements(session, elementType, list, 0);
    return elements === UNFIT ? UNFIT : { type, value: elements, lowerBounds };
  }

  // To name this type without bounds would ask for a list of lists. A plain array has the type by itself.
  const origin = originOf(list);
  const hasTypeByItself = Array.isArray(list) && (origin?.elementType ?? VT.VARIANT) === VT.VARIANT;
  if (hasTypeByItself && lowerBounds === undefined) return list;
  return { type, value: list, lowerBounds: lowerBounds ?? origin?.lowerBounds };
}

function convertElements(session: Session, type: number, value: unknown, depth: number): unknown {
  const isView = ArrayBuffer.isView(value);
  if (!isView && !Array.isArray(value)) return convert(session, type, value);
  if (depth > DEEPEST_ARRAY) return UNFIT;

  const list = value as readonly unknown[];
  const isBytes = type === VT.UI1 && (value instanceof Uint8Array || value instanceof DataView);
  if (isView && depth === 0 && (isBytes || Array.from(list).every((item) => isValueOf(type, item)))) return value;

  const converted: unknown[] = [];
  for (const item of Array.from(list)) {
    const element = convertElements(session, type, item, depth + 1);
    if (element === UNFIT) return UNFIT;
    converted.push(element);
  }
  return withOrigin(converted, originOf(value));
}
