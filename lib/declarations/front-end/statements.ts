// Takes a program's own code apart, just far enough to see its assignments and its calls.
import type { Token } from '../source';
import type { Region } from './regions';
import type { Value } from './values';
import type { Words } from './words';

/** The tokens from the index `start` up to, but without, `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** Some of a program's own code, such as the body of a routine. */
export interface ProgramCode extends Span {
  readonly words: Words;
  readonly region: Region;
  /** Reads the constant expression at the place of `words`, and gives its value. */
  evaluate(): Value;
}

/** How a language writes its code. */
export interface CodeSyntax {
  /** The words that end one statement or start another. */
  readonly separators: readonly string[];
  readonly assignment: string;
  /** A field's name may stand alone anywhere, as it does after Pascal's `with`. */
  readonly hasBareFields?: boolean;
}

/** Its span goes from the name to the closing parenthesis. */
export interface Call extends Span {
  readonly name: Token;
  /** It is written as `Name<…>(…)`. */
  readonly isGeneric: boolean;
  readonly arguments: Span[];
}

export interface Statement extends Span {
  /** The index of the operator, if it is an assignment. */
  readonly assignment: number | undefined;
  /** An inner call comes before the call that it is an argument of. */
  readonly calls: readonly Call[];
}

/** In tokens. A statement that looks a function up is far shorter. */
const LONGEST_STATEMENT = 200;

export const contains = (outer: Span, index: number): boolean => index >= outer.start && index < outer.end;

/** The index of the name that a parenthesis follows, with any type arguments between them. */
function calleeBefore(tokens: readonly Token[], parenthesis: number, start: number): number | undefined {
  let index = parenthesis - 1;
  if (tokens[index]?.text === '>') {
    while (index > start && tokens[index].text !== '<') index--;
    index--;
  }
  return index >= start && tokens[index].kind === 'name' ? index : undefined;
}

function parse(tokens: readonly Token[], span: Span, syntax: CodeSyntax): Statement {
  const calls: Call[] = [];
  const open: { readonly parenthesis: number; readonly commas: number[] }[] = [];
  let assignment: number | undefined;

  for (let index = span.start; index < span.end; index++) {
    const { text } = tokens[index];
    if (text === syntax.assignment) assignment ??= index;
    if (text === '(') open.push({ parenthesis: index, commas: [] });
    if (text === ',') open.at(-1)?.commas.push(index);

    const closed = text === ')' ? open.pop() : undefined;
    const callee = closed && calleeBefore(tokens, closed.parenthesis, span.start);
    if (closed === undefined || callee === undefined) continue;

    const bounds = [closed.parenthesis, ...closed.commas, index];
    const given = bounds.slice(1).map((end, position) => ({ start: bounds[position] + 1, end }));
    const isGeneric = callee + 1 < closed.parenthesis;
    calls.push({ start: callee, end: index + 1, name: tokens[callee], isGeneric, arguments: given });
  }
  return { ...span, assignment, calls };
}

/** A comma outside parentheses also ends a statement, as in `{ Open = Find("Open"), Close = Find("Close") }`. */
export function* statementsIn(code: ProgramCode, syntax: CodeSyntax): Generator<Statement> {
  const { words } = code;
  let { start } = code;
  let depth = 0;

  for (let end = start; end <= code.end; end++) {
    const word = words.wordAt(end);
    if (word === '(') depth++;
    if (word === ')') depth--;
    const endsHere = end === code.end || syntax.separators.includes(word) || (word === ',' && depth <= 0);
    if (!endsHere) continue;

    if (end > start && end - start <= LONGEST_STATEMENT) yield parse(words.tokens, { start, end }, syntax);
    start = end + 1;
    depth = 0;
  }
}

/** The value of a span, if the whole of it is a constant expression. It may also throw if it is not. */
export function valueOf(code: ProgramCode, { start, end }: Span): Value | undefined {
  const { words } = code;
  return words.from(start, () => {
    const value = code.evaluate();
    return words.index === end ? value : undefined;
  });
}
