// Reads one declaration at file scope, and enters what it declares into `Names`.
import { isComplete, isRecord, type CType, type FunctionType } from '../../types/ctype';
import { sameLayout, withAlignment } from '../../types/layout';
import { withTraitsOf } from '../builtins/standard-types';
import { withRoleOf } from '../builtins/windows-roles';
import { convert, type Constant } from '../constant-arithmetic';
import type { Names } from '../name-table';
import { errorAt, isRecoverable, type Token } from '../source';
import type { Cursor } from './cursor';
import { readDeclarator, type Declarator } from './declarator';
import { readConstant } from './expression';
import { readSpecifiers, type Specifiers } from './specifiers';

/** Reads one declaration. For a function with a body it stops at the brace, and returns the function's name. */
export function readDeclaration(cursor: Cursor): Token | undefined {
  const specifiers = readSpecifiers(cursor, 'required');
  if (cursor.accept(';') || cursor.atEnd) return undefined;

  do {
    const declarator = readDeclarator(cursor, specifiers, 'required');
    const name = declarator.name as Token;
    if (declarator.type.kind === 'function' && cursor.at('{')) return name;
    if (!atEndOfDeclarator(cursor) && !cursor.at('=')) throw cursor.expected("';'");
    define(cursor, specifiers, name, declarator);
  } while (cursor.accept(','));

  if (!cursor.atEnd) cursor.expect(';');
  return undefined;
}

/** Moves past `extern "C"`, if that is here. */
export function acceptLinkage(cursor: Cursor): boolean {
  if (!cursor.at('extern') || cursor.peek(1).kind !== 'string') return false;
  cursor.index += 2;
  return true;
}

/** Enters what a declarator with a name declares. A static function is left out, since no library exports it. */
export function define(cursor: Cursor, { storage }: Specifiers, name: Token, declarator: Declarator): void {
  const { type, symbol } = declarator;
  if (storage?.text === 'typedef') defineType(name, declarator, cursor.names);
  else if (type.kind !== 'function') defineVariable(cursor, name, declarator);
  else if (storage?.text !== 'static') defineFunction(name, type, symbol, cursor.names);
}

function atEndOfDeclarator(cursor: Cursor): boolean {
  return cursor.at(',') || cursor.at(';') || cursor.atEnd;
}

/** Throws if one text declares a name in two ways, since one of them is wrong. A later text may replace a name. */
function rejectConflict(name: Token, type: CType, names: Names): void {
  const known = names.freshEntry(name.text);
  if (known?.kind !== 'function' && known?.kind !== 'typedef') return;
  if (!sameLayout(known.type, type)) throw errorAt(name, `'${name.text}' is declared twice, in different ways`);
}

function defineType(name: Token, declarator: Declarator, names: Names): void {
  rejectConflict(name, declarator.type, names);

  let type = namedByTypedef(declarator.type, name.text);
  if (type.kind === 'integer') type = withTraitsOf(name.text, type, names);
  type = withRoleOf(name.text, type);

  if (declarator.aligned !== undefined && isComplete(type)) {
    // With Microsoft's compiler a typedef can only raise the alignment. With gcc it can lower it too.
    const least = names.target.toolchain === 'msvc' ? type.align : 1;
    type = withAlignment(type, Math.max(declarator.aligned, least));
  }
  names.define(name.text, { kind: 'typedef', type, isConst: declarator.isConst });
}

/** A record or an enum without a tag takes the name of its typedef. A record is renamed in place, for all its users. */
function namedByTypedef(type: CType, name: string): CType {
  if (type.kind === 'integer' && type.name.endsWith('(anonymous)')) return { ...type, name };
  if (isRecord(type) && type.name.endsWith('(anonymous)')) type.name = name;
  return type;
}

function defineFunction(name: Token, type: FunctionType, symbol: string | undefined, names: Names): void {
  rejectConflict(name, type, names);

  const earlier = names.freshEntry(name.text);
  if (earlier?.kind === 'function') {
    // A repeated declaration inherits what it leaves out.
    type = inheriting(type, earlier.type);
    symbol ??= earlier.symbol;
  }
  names.define(name.text, { kind: 'function', type, symbol, at: name });
}

/** A function that is declared again keeps its earlier convention and defaults, unless it gives new ones. */
function inheriting(later: FunctionType, earlier: FunctionType): FunctionType {
  const namesConvention = later.keyword !== undefined || later.regparm !== undefined;
  const base = namesConvention ? later : earlier;

  const parameters = base.parameters.map((parameter, index) => {
    // A default may be null, so only undefined means that there is none.
    const own = later.parameters[index].fallback;
    const fallback = own === undefined ? earlier.parameters[index].fallback : own;
    return fallback === undefined ? parameter : { ...parameter, fallback };
  });
  return { ...base, parameters };
}

/** Enters a variable. `static const int LIMIT = 8;` is a constant, and any other initializer is skipped. */
function defineVariable(cursor: Cursor, name: Token, { type, isConst }: Declarator): void {
  const { names } = cursor;
  names.define(name.text, { kind: 'variable', type });
  if (!cursor.accept('=')) return;

  const start = cursor.index;
  const mayBeConstant = isConst || (type.kind === 'pointer' && type.constTarget);
  const value = mayBeConstant ? tryInitializer(cursor, type) : undefined;
  if (value !== undefined) names.defineConstant(name.text, value);

  cursor.index = start;
  cursor.skipValue();
}

/** The value of the initializer here, if all of it is a constant. This may leave the cursor anywhere. */
function tryInitializer(cursor: Cursor, type: CType): Constant | undefined {
  try {
    const value = convert(readConstant(cursor), type);
    return atEndOfDeclarator(cursor) ? value : undefined;
  } catch (error) {
    // An initializer need not be a constant, but text that cannot be read at all is still reported.
    if (isRecoverable(error) && cursor.token.kind !== 'invalid') return undefined;
    throw error;
  }
}
