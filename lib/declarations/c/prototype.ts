// Reads the text that names one function type: a prototype, perhaps after type definitions, or a declared name.
import { isComplete, spell, type CType, type FunctionType } from '../../types/ctype';
import type { Cursor } from './cursor';
import { acceptLinkage, define } from './file-scope';
import { readDeclarator } from './declarator';
import { isReserved } from './keywords';
import { typedefFor } from './pointer-typedefs';
import type { Linkage, Names } from '../name-table';
import { errorAt, type Token } from '../source';
import { readSpecifiers } from './specifiers';

/** A function's type, with its name if the text gave one. */
export interface Prototype extends Linkage {
  readonly name: string | undefined;
  readonly type: FunctionType;
}

/** The function that `type` is or points to, if everything that it takes and returns has a size. */
function callable(type: CType, name: string | undefined, at: Token, names: Names): FunctionType {
  const target = type.kind === 'pointer' ? type.target : type;
  if (target.kind !== 'function') {
    throw errorAt(at, `'${spell(type, name)}' is not a function. A prototype looks like 'int add(int a, int b)'`);
  }
  const of = name === undefined ? '' : ` of '${name}'`;
  if (target.result.kind !== 'void' && !isComplete(target.result)) {
    throw names.incomplete(at, `The result${of}`, target.result);
  }
  target.parameters.forEach((parameter, index) => {
    if (isComplete(parameter.type)) return;
    const label = parameter.name === undefined ? index + 1 : `'${parameter.name}'`;
    throw names.incomplete(at, `Parameter ${label}${of}`, parameter.type);
  });
  return target;
}

function lookUp(token: Token, names: Names): Prototype {
  const name = names.entries.has(token.text) ? token.text : (names.anyCase.get(token.text.toLowerCase()) ?? token.text);
  const entry = names.entries.get(name);
  switch (entry?.kind) {
    case 'function': {
      const { symbol, ordinal, tryFirst } = entry;
      return {
        name,
        symbol,
        ...(ordinal && { ordinal }),
        ...(tryFirst && { tryFirst }),
        type: callable(entry.type, name, entry.at, names),
      };
    }
    case 'failed':
      throw entry.error;
    case 'inline':
      throw errorAt(
        entry.at,
        `'${name}' is defined in the header itself. If the library exports it too, give its prototype`,
      );
    case 'variable':
    case 'constant':
      throw errorAt(token, `'${name}' is a ${entry.kind}, not a function`);
  }
  const named = names.type(name) ?? names.type(typedefFor(name, names) ?? '');
  if (named !== undefined) return { name, symbol: undefined, type: callable(named.type, name, token, names) };
  if (names.hasMacro(name)) {
    throw errorAt(token, `'${name}' is a macro, which no library exports. Call the function that it expands to`);
  }
  const advice =
    names.suggest(name, () => names.namesOf('function', 'typedef')) ||
    ` Give its whole prototype, as in 'int ${name}(int)', or declare its header first.`;
  throw errorAt(token, `No function named '${name}' has been declared.${advice}`);
}

export function readPrototype(cursor: Cursor): Prototype {
  const { names } = cursor;
  const first = cursor.token;
  if (first.kind === 'name' && !isReserved(first.text) && cursor.peek(1).kind === 'end') return lookUp(first, names);
  if (cursor.atEnd) throw cursor.expected("a prototype such as 'int add(int a, int b)'");
  for (;;) {
    acceptLinkage(cursor);
    const start = cursor.token;
    const specifiers = readSpecifiers(cursor, 'optional');
    const isTypedef = specifiers.storage?.text === 'typedef';
    let declarator;
    do {
      declarator = readDeclarator(cursor, specifiers, isTypedef ? 'required' : 'optional');
      const definesName = isTypedef || cursor.at('=');
      if (definesName && declarator.name !== undefined) define(cursor, specifiers, declarator.name, declarator);
    } while (isTypedef && cursor.accept(','));
    if (!cursor.atEnd && !cursor.at(';')) throw cursor.expected('the end of the prototype');
    while (cursor.accept(';'));
    const { name, symbol, type } = declarator;
    if (cursor.atEnd) return { name: name?.text, symbol, type: callable(type, name?.text, name ?? start, names) };
    if (type.kind === 'function' && !isTypedef) {
      throw errorAt(cursor.token, 'Only one prototype fits here. Use declare() for several');
    }
  }
}
