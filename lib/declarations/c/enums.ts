// Reads enums: declares their constants, and picks the integer type that the toolchain would.
import type { Target } from '../../abi/toolchains';
import type { IntegerType } from '../../types/ctype';
import { integer } from '../../types/model';
import { readModifiers, type Attributes } from './attributes';
import type { Cursor } from './cursor';
import { readInteger } from './expression';
import { isReserved } from './keywords';
import { errorAt, isRecoverable, type Token } from '../source';
import { readSpecifiers, startsType } from './specifiers';
import { readTrailingAttributes } from './structs';
import { fits, toJs, whole } from '../constant-arithmetic';

function underlyingType(name: string, values: readonly bigint[], packed: boolean, target: Target): IntegerType {
  if (target.toolchain === 'msvc') return integer(target.model, name, 4, true);
  const signed = values.some((value) => value < 0n);
  // Watcom takes the smallest type that will do, as gcc does for a packed enum.
  const sizes = packed || target.toolchain.startsWith('watcom') ? [1, 2, 4] : [4];
  const size = sizes.find((bytes) => values.every((value) => fits(value, bytes * 8, signed))) ?? 8;
  return integer(target.model, name, size, signed);
}

function readEnumerators(cursor: Cursor, fixed: IntegerType | undefined): bigint[] {
  const { names } = cursor;
  const values: bigint[] = [];
  let next = 0n;
  cursor.expect('{');
  while (!cursor.accept('}')) {
    if (cursor.token.kind !== 'name' || isReserved(cursor.token.text)) throw cursor.expected('an enumerator');
    const name = cursor.next().text;
    readModifiers(cursor, {});
    if (cursor.accept('=')) next = readInteger(cursor);
    if (fixed === undefined && names.target.toolchain === 'msvc') next = BigInt.asIntN(32, next);
    const bits = fits(next, 32, true) || fits(next, 32, false) ? 32 : 64;
    const value = fixed ? whole(next, fixed.size * 8, fixed.signed) : whole(next, bits, fits(next, bits, true));
    names.define(name, { kind: 'constant', value });
    names.constants[name] = toJs(value);
    values.push(next++);
    if (!cursor.at('}') && !cursor.accept(',')) throw cursor.expected("',' or '}'");
  }
  return values;
}

/** The type after the colon of `enum E : uint8_t`. */
function readFixedType(cursor: Cursor): IntegerType | undefined {
  // Otherwise the colon is a bit-field's.
  const hasBody = cursor.peek(1).kind === 'name' && cursor.peek(2).text === '{';
  if (!cursor.at(':') || !(hasBody || startsType(cursor, 1))) return undefined;
  const at = cursor.next();
  const { type } = cursor.nested(() => readSpecifiers(cursor, 'optional'));
  if (type.kind !== 'integer') throw errorAt(at, 'An enum must be based on an integer type');
  return type;
}

/** Reads what follows the tag of an enum. */
export function readEnum(cursor: Cursor, tag: Token | undefined, own: Attributes, outer: Attributes): IntegerType {
  const { names } = cursor;
  const { model } = names.target;
  const name = `enum ${tag?.text ?? '(anonymous)'}`;
  const fixed = readFixedType(cursor);
  if (tag !== undefined && fixed === undefined && !cursor.at('{')) {
    const failure = names.failedTags.get(tag.text);
    if (failure !== undefined) throw names.consequence(tag, name, failure);
    const known = names.tags.get(tag.text) ?? integer(model, name, 4, true);
    if (known.kind !== 'integer') throw errorAt(tag, `'${tag.text}' is ${known.name}, not an enum`);
    return known;
  }
  let values: bigint[] = [];
  try {
    if (fixed === undefined || cursor.at('{')) values = readEnumerators(cursor, fixed);
  } catch (error) {
    if (tag !== undefined && isRecoverable(error)) names.failedTags.set(tag.text, error);
    throw error;
  }
  readTrailingAttributes(cursor, own, outer);
  const type = fixed
    ? integer(model, name, fixed.size, fixed.signed)
    : underlyingType(name, values, own.packed ?? false, names.target);
  if (tag !== undefined) {
    names.tags.set(tag.text, type);
    names.failedTags.delete(tag.text);
    names.fresh.add(` ${tag.text}`);
  }
  return type;
}
