// Reads constant expressions, by a language's table of operators, and computes them when their values are needed.
import { errorAt, type Token } from '../source';
import type { Arithmetic, BinaryOperation, UnaryOperation } from './arithmetic';
import type { Later, Value } from './values';
import type { Words } from './words';

/** The operators of one precedence, each with what it does. */
type Level = Readonly<Record<string, BinaryOperation>>;

export interface Operators {
  /** The binary operators, from those that bind most loosely. */
  readonly levels: readonly Level[];
  readonly unary: Readonly<Record<string, UnaryOperation>>;
  /** For a unary operator that does not bind most tightly: the first level that its operand takes in. */
  readonly unaryLevels?: Readonly<Record<string, number>>;
  /** The tokens that make up the binary operator here, in a language where that may be more than one. */
  spellingAt?(words: Words): string[];
}

export interface Grammar extends Operators {
  readonly arithmetic: Arithmetic;
  /** Reads an operand that does not start with a unary operator. */
  operand(): Later<Value>;
}

/** The comparisons as Pascal and Visual Basic both spell them. */
export const COMPARISONS: Level = {
  '=': 'equal',
  '<>': 'notEqual',
  '<': 'less',
  '>': 'greater',
  '<=': 'lessOrEqual',
  '>=': 'greaterOrEqual',
};

/** A binary operator that has been read. */
interface Operator {
  readonly at: Token;
  readonly operation: BinaryOperation;
  readonly level: number;
}

function requireResult(value: Value | undefined, operator: Token): Value {
  if (value === undefined) throw errorAt(operator, `'${operator.text}' cannot be applied to these values`);
  return value;
}

/** Reads one operand, with any unary operators before it. */
export function readOperand(words: Words, grammar: Grammar): Later<Value> {
  const word = words.word();
  if (!Object.hasOwn(grammar.unary, word)) return grammar.operand();

  const operator = words.next();
  const level = grammar.unaryLevels?.[word] ?? grammar.levels.length;
  const operand = words.nested(() => readExpression(words, grammar, level));
  return () => requireResult(grammar.arithmetic.unary(grammar.unary[word], operand()), operator);
}

/** Reads the binary operator here, if there is one of `lowestLevel` or a later level. */
function acceptOperator(words: Words, { levels, spellingAt }: Grammar, lowestLevel: number): Operator | undefined {
  const pieces = spellingAt?.(words) ?? [words.word()];
  const text = pieces.join('');
  const level = levels.findIndex((operators) => Object.hasOwn(operators, text));
  if (level < lowestLevel) return undefined;

  const at = { ...words.token, text };
  words.index += pieces.length;
  return { at, operation: levels[level][text], level };
}

/** As in `Defined(X) and (X > 1)`, the right operand need not have a value if the left one gives the answer. */
function decides(left: Value, operation: BinaryOperation): boolean {
  return left.kind === 'truth' && operation === (left.value ? 'or' : 'and');
}

/** With `level`, the expression ends at an operator of any level before that one. */
export function readExpression(words: Words, grammar: Grammar, level = 0): Later<Value> {
  // A list rather than a tree, so that a long sum does not need a deep stack.
  const first = readOperand(words, grammar);
  const steps: { operator: Operator; right: Later<Value> }[] = [];
  let operator = acceptOperator(words, grammar, level);
  while (operator !== undefined) {
    steps.push({ operator, right: readExpression(words, grammar, operator.level + 1) });
    operator = acceptOperator(words, grammar, level);
  }
  if (steps.length === 0) return first;

  return () => {
    let value = first();
    for (const step of steps) {
      const { operation, at } = step.operator;
      if (decides(value, operation)) continue;
      value = requireResult(grammar.arithmetic.binary(operation, value, step.right()), at);
    }
    return value;
  };
}

/** Reads what follows an opening parenthesis: an expression, and the closing parenthesis. */
export function readParenthesized(words: Words, grammar: Grammar): Later<Value> {
  const value = words.nested(() => readExpression(words, grammar));
  words.expect(')');
  return value;
}
