// Reads the ways in which a constant names a field: offsetof(T, a.b[2]) and &((T *)0)->a.b[2].
import { isRecord, namedFields, spell, type CType } from '../../types/ctype';
import { errorAt } from '../source';
import type { Cursor } from './cursor';
import { readTypeName } from './declarator';
import { readInteger } from './expression';
import { startsType } from './specifiers';

export interface FieldPlace {
  readonly offset: number;
  readonly type: CType;
}

export const OFFSETOF = ['offsetof', '__builtin_offsetof', 'FIELD_OFFSET'];

/** Reads `.name` and `[index]` for as long as they come. With `first`, a name comes at once. */
function readPath(cursor: Cursor, { offset, type }: FieldPlace, first: boolean): FieldPlace {
  for (; first || cursor.at('.') || cursor.at('['); first = false) {
    if (!first && cursor.next().text === '[') {
      if (type.kind !== 'array') throw errorAt(cursor.token, `${spell(type)} is not an array`);
      [type, offset] = [type.element, offset + Number(readInteger(cursor)) * type.element.size];
      cursor.expect(']');
      continue;
    }
    const name = cursor.next();
    const field = isRecord(type) ? namedFields(type).find((candidate) => candidate.name === name.text) : undefined;
    if (field === undefined || field.bits)
      throw errorAt(name, `${spell(type)} has no field '${name.text}' with an offset`);
    [type, offset] = [field.type, offset + field.offset];
  }
  return { offset, type };
}

/** After the word itself. */
export function readOffsetof(cursor: Cursor): number {
  cursor.expect('(');
  const { type } = readTypeName(cursor);
  cursor.expect(',');
  const { offset } = readPath(cursor, { offset: 0, type }, true);
  cursor.expect(')');
  return offset;
}

/** Whether a cast to a pointer comes after the parentheses here, and then an arrow. */
export function startsFieldPlace(cursor: Cursor): boolean {
  let ahead = 0;
  while (cursor.peek(ahead).text === '(' && ahead < 8) ahead++;
  return (
    ahead > 1 &&
    startsType(cursor, ahead) &&
    Array.from({ length: 12 }, (_, more) => cursor.peek(ahead + more).text).includes('->')
  );
}

/** A field of a struct at a constant address, in any number of parentheses. */
export function readFieldPlace(cursor: Cursor): FieldPlace {
  cursor.expect('(');
  if (startsType(cursor)) {
    const { type } = readTypeName(cursor);
    cursor.expect(')');
    return { type, offset: Number(readInteger(cursor)) };
  }
  const place = cursor.nested(() => readFieldPlace(cursor));
  cursor.expect(')');
  if (place.type.kind === 'pointer' && cursor.accept('->'))
    return readPath(cursor, { ...place, type: place.type.target }, true);
  return readPath(cursor, place, false);
}
