import { OutString } from '../memory/out-string';
import { Pointer } from '../memory/pointer';

export type Fields = Record<string, unknown>;

/** An object of fields. Instances of the user's own classes count; a Map, a Date or a Promise does not. */
export function isStructValue(value: unknown): value is Fields {
  const isObject = Object.prototype.toString.call(value) === '[object Object]';
  return isObject && !(value instanceof Pointer) && !(value instanceof OutString);
}
