// Reads enums: declares their constants, and picks the integer type that the toolchain would.
import { isWatcom, type Target } from '../../abi/toolchains';
import type { IntegerType } from '../../types/ctype';
import { integer } from '../../types/model';
import { fits, INT_BITS, whole, type Whole } from '../constant-arithmetic';
import type { Names } from '../name-table';
import { errorAt, isRecoverable, type EnumSize, type Token } from '../source';
import { readAttributesAfterBody, readModifiers, type Attributes } from './attributes';
import type { Cursor } from './cursor';
import { readInteger } from './expression';
import { isIdentifier } from './keywords';
import { readSpecifiers, startsType } from './specifiers';

/**
 * Reads what follows the tag of an enum. `own` holds the attributes of the enum itself, and `outer` those of the
 * declaration that it is part of.
 */
export function readEnum(cursor: Cursor, tag: Token | undefined, own: Attributes, outer: Attributes): IntegerType {
  const { names } = cursor;
  const name = `enum ${tag?.text ?? '(anonymous)'}`;
  const fixedType = readFixedType(cursor);
  if (tag !== undefined && fixedType === undefined && !cursor.at('{')) return mentionEnum(tag, name, names);

  const { enumSize } = cursor.token;
  let values: bigint[] = [];
  try {
    // With a fixed type, an enum is complete even without its enumerators.
    if (fixedType === undefined || cursor.at('{')) values = readEnumerators(cursor, fixedType);
  } catch (error) {
    if (tag !== undefined && isRecoverable(error)) names.failedTags.set(tag.text, error);
    throw error;
  }
  readAttributesAfterBody(cursor, own, outer);

  const { size, signed } = fixedType ?? representationOf(values, enumSize, own.packed ?? false, names.target);
  const type = integer(names.target.model, name, size, signed);
  if (tag !== undefined) {
    names.tags.set(tag.text, type);
    names.noteTagDefined(tag.text);
  }
  return type;
}

/** Reads the type after the colon of `enum E : uint8_t`, if there is one. */
function readFixedType(cursor: Cursor): IntegerType | undefined {
  if (!cursor.at(':')) return undefined;
  // With neither a type nor a body after it, the colon is a bit-field's.
  const bodyFollows = cursor.peek(1).kind === 'name' && cursor.peek(2).text === '{';
  if (!bodyFollows && !startsType(cursor, 1)) return undefined;

  const colon = cursor.next();
  const { type } = cursor.nested(() => readSpecifiers(cursor, 'optional'));
  if (type.kind !== 'integer') throw errorAt(colon, 'An enum must be based on an integer type');
  return type;
}

/** The enum that a tag without a body means. An enum that has not been defined is taken as an `int`. */
function mentionEnum(tag: Token, name: string, names: Names): IntegerType {
  const failure = names.failedTags.get(tag.text);
  if (failure !== undefined) throw names.consequence(tag, name, failure);

  const known = names.tags.get(tag.text) ?? integer(names.target.model, name, 4, true);
  if (known.kind !== 'integer') throw errorAt(tag, `'${tag.text}' is ${known.name}, not an enum`);
  return known;
}

/** Reads the braces and what they hold. It declares each enumerator, and returns their values. */
function readEnumerators(cursor: Cursor, fixedType: IntegerType | undefined): bigint[] {
  const { names } = cursor;
  // Microsoft's compiler cuts every value down to an `int`.
  const wrapsToInt = fixedType === undefined && names.target.toolchain === 'msvc';
  const values: bigint[] = [];
  let value = 0n;

  cursor.expect('{');
  while (!cursor.accept('}')) {
    if (!isIdentifier(cursor.token)) throw cursor.expected('an enumerator');
    const name = cursor.next().text;
    readModifiers(cursor, {});

    if (cursor.accept('=')) value = readInteger(cursor);
    if (wrapsToInt) value = BigInt.asIntN(INT_BITS, value);
    names.defineConstant(name, enumeratorConstant(value, fixedType));
    values.push(value);
    value++;

    if (!cursor.at('}') && !cursor.accept(',')) throw cursor.expected("',' or '}'");
  }
  return values;
}

/** An enumerator has the enum's fixed type, or else the first type that holds it, starting from `int`. */
function enumeratorConstant(value: bigint, fixedType: IntegerType | undefined): Whole {
  if (fixedType !== undefined) return whole(value, fixedType.size * 8, fixedType.signed);
  const bits = fits(value, INT_BITS, true) || fits(value, INT_BITS, false) ? INT_BITS : 64;
  return whole(value, bits, fits(value, bits, true));
}

/** The size and the sign that the toolchain gives to an enum with these values. `asked` is what a pragma says. */
function representationOf(
  values: readonly bigint[],
  asked: EnumSize | undefined,
  packed: boolean,
  target: Target,
): Pick<IntegerType, 'size' | 'signed'> {
  const isAlwaysInt = target.toolchain === 'msvc' || target.toolchain === 'borland';
  if (isAlwaysInt && asked !== 'minimum') return { size: 4, signed: true };
  if (asked === 'int' && values.every((value) => fits(value, INT_BITS, true))) return { size: 4, signed: true };

  const signed = values.some((value) => value < 0n);
  // Watcom takes the smallest type that will do, as gcc does for a packed enum.
  const sizes = packed || asked === 'minimum' || isWatcom(target) ? [1, 2, 4] : [4];
  const size = sizes.find((bytes) => values.every((value) => fits(value, bytes * 8, signed))) ?? 8;
  return { size, signed };
}
