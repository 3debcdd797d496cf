// Reads one declaration at file scope, and enters what it declares into `Names`.
import { isComplete, isRecord, type CType, type FunctionType, type Parameter } from '../../types/ctype';
import type { Cursor } from './cursor';
import { readDeclarator, type Declarator } from './declarator';
import type { Names } from '../name-table';
import { errorAt, isRecoverable, type Token } from '../source';
import { readSpecifiers, type Specifiers } from './specifiers';
import { withTraitsOf } from '../builtins/standard-types';
import { convert, toJs } from '../constant-arithmetic';
import { readConstant } from './expression';
import { sameLayout, withAlignment } from '../../types/layout';
import { withRoleOf } from '../builtins/windows-roles';

/** Throws if one text declares a name in two ways, since one of them is wrong. A later text may replace a name. */
function rejectConflict(name: Token, type: CType, names: Names): void {
  const known = names.fresh.has(name.text) ? names.entries.get(name.text) : undefined;
  if (known?.kind !== 'function' && known?.kind !== 'typedef') return;
  if (!sameLayout(known.type, type)) throw errorAt(name, `'${name.text}' is declared twice, in different ways`);
}

function defineType(name: Token, declarator: Declarator, names: Names): void {
  let { type } = declarator;
  rejectConflict(name, type, names);
  if (isRecord(type) && type.name.endsWith('(anonymous)')) type.name = name.text;
  if (type.kind === 'integer') {
    type = withTraitsOf(name.text, type.name.endsWith('(anonymous)') ? { ...type, name: name.text } : type, names);
  }
  type = withRoleOf(name.text, type);
  if (declarator.aligned !== undefined && isComplete(type)) {
    // gcc lets a typedef lower the alignment too.
    const least = names.target.toolchain === 'msvc' ? type.align : 1;
    type = withAlignment(type, Math.max(declarator.aligned, least));
  }
  names.define(name.text, { kind: 'typedef', type, isConst: declarator.isConst });
}

function defineFunction(at: Token, type: FunctionType, symbol: string | undefined, names: Names): void {
  rejectConflict(at, type, names);
  const known = names.fresh.has(at.text) ? names.entries.get(at.text) : undefined;
  if (known?.kind === 'function') {
    // A repeated declaration inherits what it leaves out.
    symbol ??= known.symbol;
    const fallbackOf = (index: number): Parameter['fallback'] =>
      [type, known.type].map(({ parameters }) => parameters[index].fallback).find((value) => value !== undefined);
    const base = type.keyword === undefined && type.regparm === undefined ? known.type : type;
    const parameters = base.parameters.map((parameter, index) =>
      fallbackOf(index) === undefined ? parameter : { ...parameter, fallback: fallbackOf(index) },
    );
    type = { ...base, parameters };
  }
  names.define(at.text, { kind: 'function', type, symbol, at });
}

/** Enters a variable. `static const int LIMIT = 8;` is a constant; other initializers are skipped. */
function defineVariable(cursor: Cursor, name: Token, { type, isConst }: Declarator): void {
  const { names } = cursor;
  names.define(name.text, { kind: 'variable', type });
  if (!cursor.accept('=')) return;
  const start = cursor.index;
  if (isConst || (type.kind === 'pointer' && type.constTarget)) {
    try {
      const value = convert(readConstant(cursor), type);
      if (value !== undefined && (cursor.at(';') || cursor.at(',') || cursor.atEnd)) {
        names.define(name.text, { kind: 'constant', value });
        names.constants[name.text] = toJs(value);
      }
    } catch (error) {
      if (!isRecoverable(error) || cursor.token.kind === 'invalid') throw error;
    }
  }
  cursor.index = start;
  cursor.skipValue();
}

/** Moves past `extern "C"`, if that is here. */
export function acceptLinkage(cursor: Cursor): boolean {
  if (!cursor.at('extern') || cursor.peek(1).kind !== 'string') return false;
  cursor.index += 2;
  return true;
}

/** Enters what a declarator with a name declares. */
export function define(cursor: Cursor, { storage }: Specifiers, name: Token, declarator: Declarator): void {
  const { type, symbol } = declarator;
  if (storage?.text === 'typedef') defineType(name, declarator, cursor.names);
  else if (type.kind !== 'function') defineVariable(cursor, name, declarator);
  else if (storage?.text !== 'static') defineFunction(name, type, symbol, cursor.names);
}

/** Reads one declaration. For a function with a body it stops at the brace, and returns the function's name. */
export function readDeclaration(cursor: Cursor): Token | undefined {
  const specifiers = readSpecifiers(cursor, 'required');
  if (cursor.accept(';') || cursor.atEnd) return undefined;
  do {
    const declarator = readDeclarator(cursor, specifiers, 'required');
    const name = declarator.name as Token;
    if (declarator.type.kind === 'function' && cursor.at('{')) return name;
    if (!cursor.at(',') && !cursor.at(';') && !cursor.at('=') && !cursor.atEnd) throw cursor.expected("';'");
    define(cursor, specifiers, name, declarator);
  } while (cursor.accept(','));
  if (!cursor.atEnd) cursor.expect(';');
  return undefined;
}
