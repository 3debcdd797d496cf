// What to tell someone whose value does not suit a pointer, or was too small for what the function wrote.
import { isComplete, isRecord, spell, trailingArray, type CType } from '../../types/ctype';
import { margin, type Margin } from '../memory/guard';
import { wrongType, type Mismatch } from '../mismatch';

function forString(target: CType): string {
  if (target.kind === 'pointer') return 'For a list of strings pass an array, and to receive one an OutString.';
  if (target.kind === 'void' || (target.kind === 'integer' && target.size === 2)) {
    const encoding = target.kind === 'void' ? "the library's encoding" : 'UTF-16';
    return `If it stands for text in ${encoding}, say so with lib.annotate and { as: 'string' }.`;
  }
  return '';
}

export function refusal(target: CType, takesStrings: boolean, value: unknown): Mismatch {
  if (takesStrings && typeof value !== 'number') return wrongType('a string, a Buffer, a Pointer or null', value);
  const kinds = !isComplete(target) ? '' : isRecord(target) ? 'an object, an array, ' : 'an array, ';
  let advice = '';
  if (typeof value === 'string') {
    advice = forString(target);
  } else if (typeof value === 'number') {
    advice = `${kinds ? `For a value that the function fills in, pass [${value}]. ` : ''}An address must be a bigint.`;
  } else if (kinds === '' && typeof value === 'object') {
    advice = `The layout of ${spell(target)} is not known, so declare what the pointer points at.`;
  }
  return wrongType(`${takesStrings ? 'a string, ' : ''}${kinds}a Buffer, a Pointer or null`, value, advice);
}

export type Margins = Readonly<Record<'string' | 'outString' | 'array' | 'object' | 'buffer' | 'unterminated', Margin>>;

/** The margin after each kind of value that a pointer to `target` takes. `unit` is the size of a character. */
export function marginsFor(target: CType, unit: number): Margins {
  const trailing = trailingArray(target);
  const stride = Math.max(target.size, trailing?.type.element.size ?? 0);
  const name = spell(target);
  const buffer = (size: number): string => `a buffer of ${size} bytes. Pass a larger one.`;
  const cureForObject = !trailing
    ? 'If it fills in several, pass an array of objects. Otherwise check the fields and the packing.'
    : trailing.type.annotation?.length === undefined
      ? `If '${trailing.name}' goes on past it, say so: lib.annotate('${name}.${trailing.name}', { length: 'its count' }).`
      : `Set '${trailing.type.annotation.length}' to the number of elements to make room for.`;
  return {
    string: margin(0, 0, () => 'a copy of the string. To receive text, pass an OutString.'),
    // Some functions take the size without the terminator, and write it all the same.
    outString: margin(unit, 0, (size) => `an OutString of ${size / unit}. Give it a larger capacity.`),
    // One more element, cleared, ends a list of pointers or a string, and gives an empty array an address.
    array: margin(target.size, 0, (size) => {
      const cure = size === 0 ? 'To receive one value, pass [0] or [null].' : 'Pass a longer one.';
      return `an array of ${size / (target.size || 1)} ${name}. ${cure}`;
    }),
    object: margin(0, stride, () => `one ${name}. ${cureForObject}`),
    buffer: margin(0, stride, buffer),
    // It may be text whose terminator was forgotten.
    unterminated: margin(4, stride, buffer),
  };
}
