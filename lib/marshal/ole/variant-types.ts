// The type that each JS value gets in a VARIANT.
import { isDate, parseVarType, TYPE_NAMES, VT } from '../../types/ole';
import { objectBehind } from '../memory/object-pointers';
import { Pointer } from '../memory/pointer';
import { wrongType } from '../mismatch';
import { elementsOf, type List } from './array-elements';

/** What a VARIANT holds. */
export interface TypedValue {
  readonly type: number;
  readonly value: unknown;
}

/** What a user writes to choose a value's type, or an array's bounds. */
interface Choice {
  readonly type?: unknown;
  readonly value?: unknown;
  readonly lowerBounds?: unknown;
}

const isList = (value: unknown): value is List => Array.isArray(value) || ArrayBuffer.isView(value);

/** `given` is a plain JS value, or a Choice. The value of an array is Elements. */
export function typedValueOf(given: unknown): TypedValue {
  if (isList(given)) return arrayValue(given);
  const type = naturalTypeOf(given);
  if (type !== undefined) return { type, value: given };

  if (typeof given === 'object' && ('type' in given! || 'lowerBounds' in given!)) return chosenValue(given);
  throw wrongType("a number, a boolean, a string, a Date, an array, a COM object or { type: 'int16', value }", given);
}

function chosenValue({ type: name, value, lowerBounds }: Choice): TypedValue {
  if (name === undefined && lowerBounds !== undefined) return arrayValue(value, undefined, lowerBounds);

  const type = parseVarType(name);
  if (type === undefined) throw wrongType(`a value whose type is one of ${TYPE_NAMES.join(', ')}`, name);
  const isArray = (type & (VT.ARRAY | VT.BYREF)) === VT.ARRAY;
  return isArray && value !== null ? arrayValue(value, type & ~VT.ARRAY, lowerBounds) : { type, value };
}

function arrayValue(list: unknown, chosenType?: number, lowerBounds?: unknown): TypedValue {
  if (!isList(list)) throw wrongType('an array or a Buffer', list);
  const elements = elementsOf(list, chosenType, lowerBounds);
  return { type: VT.ARRAY | elements.type, value: elements };
}

function naturalTypeOf(value: unknown): number | undefined {
  if (value === undefined) return VT.EMPTY;
  if (value === null) return VT.NULL;
  if (typeof value === 'boolean') return VT.BOOL;
  if (typeof value === 'string') return VT.BSTR;
  if (typeof value === 'number') return Object.is(value | 0, value) ? VT.I4 : VT.R8;
  if (typeof value === 'bigint') return value < 2n ** 63n ? VT.I8 : VT.UI8;
  if (isDate(value)) return VT.DATE;

  const object = objectBehind(value);
  if (object?.isDispatch) return VT.DISPATCH;
  return object || value instanceof Pointer ? VT.UNKNOWN : undefined;
}
