// Reads declarators: the name in a declaration and the `*`, `[]` and `()` around it, as in `(*table[4])(int)`.
import type { Parameter } from '../../types/ctype';
import { integer, pointerTo } from '../../types/model';
import { readModifier, readModifiers, type Attributes, type Naming } from './attributes';
import type { Cursor } from './cursor';
import { derive, type Step } from './derived-types';
import { isReserved, roleOf } from './keywords';
import type { Qualified } from '../name-table';
import { errorAt, isRecoverable, LIMITS, limitAt, type Token } from '../source';
import { readSpecifiers, startsType, type Specifiers } from './specifiers';
import { readInteger } from './expression';
import { extentIn, readDefault } from './parameter-extras';

/** The name and the full type that one declarator declares. */
export interface Declarator extends Qualified {
  readonly name: Token | undefined;
  /** The name to look for in the library, from an `asm` label. */
  readonly symbol: string | undefined;
  readonly packed: boolean | undefined;
  readonly aligned: number | undefined;
}

/** A declarator as it was read, before its steps are applied to the base type. */
interface Shape {
  readonly name: Token | undefined;
  readonly steps: Step[];
}

/** Where a declarator stands. In a parameter, the outermost array's length does not matter and need not be constant. */
type Context = 'parameter' | 'other';

function readArray(cursor: Cursor, decays: boolean): Step {
  const at = cursor.token;
  if (decays || cursor.peek(1).text === ']') {
    cursor.skipGroup();
    return { kind: 'array', at, length: undefined };
  }
  cursor.next();
  const length = Number(readInteger(cursor));
  if (length < 0) throw errorAt(at, `An array cannot have the negative length ${length}`);
  cursor.expect(']');
  return { kind: 'array', at, length };
}

function readParameter(cursor: Cursor): Parameter {
  // Microsoft's reference pages put [in] or [out, optional] first.
  if (cursor.at('[') && cursor.peek(1).text !== '[') cursor.skipGroup();
  const start = cursor.index;
  const declared = readDeclarator(cursor, readSpecifiers(cursor, 'optional'), 'optional', 'parameter');
  const { model } = cursor.names.target;
  let { type } = declared;
  if (type.kind === 'array') type = pointerTo(model, type.element, declared.isConst);
  if (type.kind === 'function') type = pointerTo(model, type);
  const extent = extentIn(cursor, start);
  const isReference = cursor.at('=') && cursor.tokens.slice(start, cursor.index).some(({ text }) => text === '&');
  const fallback = cursor.accept('=') ? readDefault(cursor, type, isReference) : undefined;
  return { name: declared.name?.text, type, ...(fallback !== undefined && { fallback }), ...(extent && { extent }) };
}

function readParameters(cursor: Cursor): Step {
  const at = cursor.next();
  const parameters: Parameter[] = [];
  let variadic = false;
  // In a COM header, these stand for the object in C, and for nothing in C++.
  if ((cursor.at('THIS_') || cursor.at('THIS')) && !startsType(cursor)) cursor.next();
  if (cursor.accept(')')) return { kind: 'function', at, parameters, variadic };
  do {
    const start = cursor.token;
    variadic = cursor.accept('...');
    if (variadic) break;
    const parameter = readParameter(cursor);
    if (parameter.type.kind !== 'void') parameters.push(parameter);
    else if (parameters.length > 0 || parameter.name !== undefined || cursor.at(',')) {
      throw errorAt(start, "A parameter cannot be void. Did you mean 'void *'?");
    }
  } while (cursor.accept(','));
  if (!cursor.accept(')')) throw cursor.expected(variadic ? "')'" : "',' or ')'");
  return { kind: 'function', at, parameters, variadic };
}

/** Whether the parenthesis here holds a declarator, as in `(*f)`, rather than parameters. */
function opensDeclarator(cursor: Cursor, naming: Naming): boolean {
  if (naming === 'required') return true;
  const answer = cursor.lookedAhead.get(cursor.index) ?? lookForDeclarator(cursor, naming);
  cursor.lookedAhead.set(cursor.index, answer);
  return answer;
}

function lookForDeclarator(cursor: Cursor, naming: Naming): boolean {
  const start = cursor.index;
  try {
    cursor.next();
    if (startsType(cursor)) return false;
    readModifiers(cursor, {}, naming);
    const { kind, text } = cursor.token;
    if (kind !== 'name') return text === '*' || text === '&' || text === '(';
    // A lone unknown word is more likely a misspelt type than a name in needless parentheses.
    const isName = cursor.peek(1).text === ')' ? ['(', '['].includes(cursor.peek(2).text) : cursor.peek(1).text === '(';
    const isMacro = cursor.peek(1).text === '*' && cursor.peek(3).text === ')' && cursor.peek(4).text === '(';
    return (isName || isMacro) && !isReserved(text) && !startsType(cursor);
  } catch (error) {
    if (isRecoverable(error)) return false;
    throw error;
  } finally {
    cursor.index = start;
  }
}

function readPointers(cursor: Cursor, naming: Naming): Step[] {
  const steps: Step[] = [];
  do {
    const at = cursor.token;
    // A C++ reference is a pointer to the machine.
    const isPointer = cursor.accept('*') || cursor.accept('&');
    const { isConst = false, conventions, pointerSize } = readModifiers(cursor, {}, naming);
    if (isPointer) steps.push({ kind: 'pointer', at, isConst, size: pointerSize });
    if (conventions !== undefined) steps.push({ kind: 'convention', at, marks: conventions });
    if (steps.length > LIMITS.nesting) throw limitAt(at, 'The nesting of this type is too deep', LIMITS.nesting);
  } while (cursor.at('*') || cursor.at('&'));
  return steps;
}

/** Throws for a word that is no name but a macro whose definition is missing, as in `int VENDOR_API open(void)`. */
function rejectStrayWord(cursor: Cursor, word: Token): void {
  const { kind, text, startsLine } = cursor.token;
  const nameFollows = kind === 'name' && roleOf(text) === undefined && cursor.peek(1).text === '(';
  if (text !== '*' && !(nameFollows && !(startsLine && startsType(cursor)))) return;
  const suggestion = cursor.names.suggest(word.text, () => ['__stdcall', '__cdecl', '__fastcall', 'WINAPI', 'const']);
  throw errorAt(word, `Unknown word '${word.text}'.${suggestion || ' If it is a macro, #define it first.'}`);
}

function readShape(cursor: Cursor, naming: Naming, context: Context): Shape {
  const steps = readPointers(cursor, naming);
  let inner: Shape = { name: undefined, steps: [] };
  if (cursor.token.kind === 'name' && !isReserved(cursor.token.text)) {
    let name = cursor.next();
    // A prototype of its own may name a C++ function in full.
    while (naming === 'optional' && context === 'other' && cursor.accept('::')) {
      const tilde = cursor.accept('~') ? '~' : '';
      if (cursor.token.kind !== 'name') throw cursor.expected('a name');
      name = { ...name, text: `${name.text}::${tilde}${cursor.next().text}` };
    }
    rejectStrayWord(cursor, name);
    inner = { name, steps: [] };
  } else if (cursor.at('(') && opensDeclarator(cursor, naming)) {
    cursor.next();
    inner = cursor.nested(() => readShape(cursor, naming, context));
    cursor.expect(')');
  } else if (naming === 'required') {
    throw cursor.expected('a name');
  }
  const suffixes: Step[] = [];
  for (;;) {
    const outermost = suffixes.length === 0 && inner.steps.length === 0;
    if (cursor.at('(')) suffixes.push(cursor.nested(() => readParameters(cursor)));
    else if (!cursor.at('[') || cursor.peek(1).text === '[') break;
    else suffixes.push(readArray(cursor, outermost && context === 'parameter'));
  }
  return { name: inner.name, steps: steps.concat(suffixes.reverse(), inner.steps) };
}

function readAsmLabel(cursor: Cursor): string {
  cursor.next();
  cursor.expect('(');
  let label = '';
  if (cursor.token.kind !== 'string') throw cursor.expected('the name of a symbol in quotes');
  while (cursor.token.kind === 'string') label += cursor.next().text.slice(1, -1);
  cursor.expect(')');
  return label;
}

export function readDeclarator(
  cursor: Cursor,
  specifiers: Specifiers,
  naming: Naming,
  context: Context = 'other',
): Declarator {
  const { names } = cursor;
  const { name, steps } = readShape(cursor, naming, context);
  const { packed, aligned, modeSize, storage } = specifiers;
  const attributes: Attributes = { packed, aligned, modeSize, conventions: specifiers.conventions?.slice() };
  let symbol: string | undefined;
  do {
    if (roleOf(cursor.token.text) === 'asm') symbol = readAsmLabel(cursor);
  } while (readModifier(cursor, attributes));

  const conventions = attributes.conventions ?? [];
  // No function can have this storage class, so it is Delphi's word for its convention.
  if (storage?.text === 'register' && context === 'other') conventions.push({ at: storage, keyword: 'register' });
  let base = specifiers.type;
  if (attributes.modeSize !== undefined && base.kind === 'integer') {
    base = integer(names.target.model, name?.text ?? base.name, attributes.modeSize, base.signed);
  }
  const { type, isConst } = derive({ type: base, isConst: specifiers.isConst ?? false }, steps, conventions, names);
  return { name, type, isConst, symbol, packed: attributes.packed, aligned: attributes.aligned };
}

/** Reads a type as a cast or `sizeof` names it. */
export function readTypeName(cursor: Cursor): Qualified {
  const declarator = readDeclarator(cursor, readSpecifiers(cursor, 'optional'), 'optional');
  if (declarator.name !== undefined)
    throw errorAt(declarator.name, `Unexpected name '${declarator.name.text}' in a type`);
  return declarator;
}
