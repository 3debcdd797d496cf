// Reads the start of a declaration: its base type, storage class and modifiers, as in `static const unsigned long`.
import type { CType } from '../../types/ctype';
import { floating, integer, VOID, type DataModel } from '../../types/model';
import { readModifier, type Attributes, type Naming } from './attributes';
import type { Cursor } from './cursor';
import { isReserved, roleOf } from './keywords';
import { errorAt, type Token } from '../source';
import { readTagged } from './structs';

/** The part of a declaration that all its declarators share. */
export interface Specifiers extends Attributes {
  readonly type: CType;
  readonly storage: Token | undefined;
  /** The type is a struct or union without a tag, defined right here. */
  readonly untagged: boolean;
}

/** Integer sizes by their words, sorted and without sign; 0 stands for the size of `long`. */
const INTEGER_SIZES = new Map(
  Object.entries({
    '': 4,
    int: 4,
    char: 1,
    short: 2,
    'int short': 2,
    long: 0,
    'int long': 0,
    'long long': 8,
    'int long long': 8,
    __int8: 1,
    __int16: 2,
    __int32: 4,
    __int64: 8,
    _int64: 8,
  }),
);
const INTEGER_NAMES = ['long', 'char', 'short', '', 'int', '', '', '', 'long long'];

function basicType(words: readonly Token[], model: DataModel): CType {
  const signs = words.filter(({ text }) => text.includes('signed'));
  const rest = words.filter(({ text }) => !text.includes('signed')).map(({ text }) => text);
  const key = rest.sort().join(' ');
  if (signs.length === 0) {
    if (key === 'void') return VOID;
    if (key === 'char') return integer(model, key, 1, model.charIsSigned, { text: 'narrow' });
    if (key === 'float' || key === 'double') return floating(model, key);
    if (key === 'double long') return floating(model, 'long double');
  }
  const size = INTEGER_SIZES.get(key);
  if (size === undefined || signs.length > 1) {
    const spelling = words.slice(0, 8).map(({ text }) => text);
    throw errorAt(words[0], `'${spelling.join(' ')}' is not a type`);
  }
  const signed = signs[0]?.text !== 'unsigned';
  const name = (signed ? (size === 1 ? 'signed ' : '') : 'unsigned ') + INTEGER_NAMES[size];
  return size === 0
    ? integer(model, name, model.longSize, signed, { varies: true })
    : integer(model, name, size, signed);
}

/** Whether the token `ahead` of the cursor can begin a type name. */
export function startsType(cursor: Cursor, ahead = 0): boolean {
  const { kind, text } = cursor.peek(ahead);
  if (kind !== 'name') return false;
  const role = roleOf(text);
  if (role === 'basic' || role === 'tag' || role === 'const' || role === 'unsupported-type') return true;
  return text === 'volatile' || cursor.names.type(text) !== undefined;
}

function missingType(cursor: Cursor): Error {
  const { token, names } = cursor;
  if (token.kind !== 'name' || isReserved(token.text)) return cursor.expected('a type');
  if (roleOf(token.text) === 'c++') return errorAt(token, `'${token.text}' is C++, and only C can be declared`);
  if (cursor.peek(1).text === '(' && (startsType(cursor, 2) || cursor.peek(2).text === ')')) {
    return errorAt(token, `'${token.text}' needs a result type before it, or is a macro that was not defined`);
  }
  return names.unknownType(token);
}

export function readSpecifiers(cursor: Cursor, naming: Naming): Specifiers {
  const { names } = cursor;
  const attributes: Attributes = {};
  const words: Token[] = [];
  let type: CType | undefined;
  let storage: Token | undefined;
  let untagged = false;
  for (;;) {
    const { token } = cursor;
    const role = token.kind === 'name' ? roleOf(token.text) : undefined;
    const typed = type !== undefined || words.length > 0;
    const mayNameType = role === undefined ? token.kind === 'name' : names.entries.has(token.text);
    const named = !typed && mayNameType ? names.type(token.text) : undefined;
    if (named !== undefined) {
      type = named.type;
      attributes.isConst ||= named.isConst;
      cursor.next();
    } else if (role === 'basic' && type === undefined) {
      words.push(cursor.next());
    } else if (
      !typed &&
      (role === 'tag' || (/^(class|(__)?interface)$/.test(token.text) && cursor.peek(1).kind === 'name'))
    ) {
      ({ type, untagged } = readTagged(cursor, attributes));
    } else if (role === 'storage') {
      if (storage?.text !== 'typedef') storage = token;
      cursor.next();
    } else if (!readModifier(cursor, attributes, typed ? naming : undefined)) {
      break;
    }
  }
  if (words.length > 0) type = basicType(words, names.target.model);
  if (type === undefined) throw missingType(cursor);
  const { isConst, conventions, packed, aligned, modeSize } = attributes;
  return { isConst, conventions, packed, aligned, modeSize, type, storage, untagged };
}
