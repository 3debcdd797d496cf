// Reads constant expressions. They are computed later, since a name may be used before it is declared.
import { errorAt, type Token } from '../source';
import type { Words } from './scanner';

export type Value = bigint | number | string | boolean;
export type Later<Result> = () => Result;

export interface Grammar {
  /** The binary operators, the loosest first, each with the name of what it does. */
  readonly levels: readonly Readonly<Record<string, string>>[];
  readonly unary: Readonly<Record<string, 'minus' | 'plus' | 'not'>>;
  /** Anything else that may begin an operand. */
  operand(): Later<Value>;
}

const ON_INTEGERS: Readonly<Record<string, (a: bigint, b: bigint) => bigint | undefined>> = {
  add: (a, b) => a + b,
  subtract: (a, b) => a - b,
  multiply: (a, b) => a * b,
  divide: (a, b) => (b === 0n ? undefined : a / b),
  remainder: (a, b) => (b === 0n ? undefined : a % b),
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  xor: (a, b) => a ^ b,
  left: (a, b) => (b < 0n || b > 63n ? undefined : a << b),
  right: (a, b) => (b < 0n ? undefined : (a < 0n ? BigInt.asUintN(32, a) : a) >> b),
  signedRight: (a, b) => (b < 0n ? undefined : a >> b),
  power: (a, b) => (b < 0n || b > 64n ? undefined : a ** b),
};
const ON_REALS: Readonly<Record<string, (a: number, b: number) => number | boolean>> = {
  add: (a, b) => a + b,
  subtract: (a, b) => a - b,
  multiply: (a, b) => a * b,
  divide: (a, b) => a / b,
  realDivide: (a, b) => a / b,
  power: (a, b) => a ** b,
  '=': (a, b) => a === b,
  '!=': (a, b) => a !== b,
  '<': (a, b) => a < b,
  '>': (a, b) => a > b,
  '<=': (a, b) => a <= b,
  '>=': (a, b) => a >= b,
};
const LONGEST_STRING = 1 << 16;

function operate(operation: string, a: Value, b: Value): Value | undefined {
  if (typeof a === 'string' || typeof b === 'string') {
    const joined = operation === 'join' || (operation === 'add' && typeof a === typeof b) ? `${a}${b}` : undefined;
    return joined !== undefined && joined.length <= LONGEST_STRING ? joined : undefined;
  }
  if (typeof a === 'number' || typeof b === 'number' || !(operation in ON_INTEGERS))
    return ON_REALS[operation]?.(Number(a), Number(b));
  const result = ON_INTEGERS[operation](BigInt(a), BigInt(b));
  if (result === undefined || BigInt.asIntN(65, result) !== result) return undefined;
  return typeof a === 'boolean' || typeof b === 'boolean' ? result !== 0n : result;
}

function negate(operation: string, value: Value): Value | undefined {
  if (typeof value === 'string') return undefined;
  if (operation === 'not') return typeof value === 'boolean' ? !value : typeof value === 'bigint' ? ~value : undefined;
  return operation === 'minus' && typeof value !== 'boolean' ? -value : value;
}

function insist(value: Value | undefined, operator: Token): Value {
  if (value === undefined) throw errorAt(operator, `'${operator.text}' cannot be applied to these values`);
  return value;
}

function readOperand(words: Words, grammar: Grammar): Later<Value> {
  if (!Object.hasOwn(grammar.unary, words.word())) return grammar.operand();
  const [operation, operator] = [grammar.unary[words.word()], words.next()];
  const operand = words.nested(() => readOperand(words, grammar));
  return () => insist(negate(operation, operand()), operator);
}

/** `level` leaves out the loosest operators; past the last one it reads a single operand. */
export function readExpression(words: Words, grammar: Grammar, level = 0): Later<Value> {
  const operators = grammar.levels[level];
  if (operators === undefined) return readOperand(words, grammar);
  const first = readExpression(words, grammar, level + 1);
  const rest: [string, Token, Later<Value>][] = [];
  while (Object.hasOwn(operators, words.word()))
    rest.push([operators[words.word()], words.next(), readExpression(words, grammar, level + 1)]);
  if (rest.length === 0) return first;
  return () =>
    rest.reduce((left, [operation, operator, right]) => insist(operate(operation, left, right()), operator), first());
}

/** A whole number, which a character and a truth value also stand for. */
export function ordinal(value: Value, at: Token): bigint {
  if (typeof value === 'string' && value.length === 1) return BigInt(value.charCodeAt(0));
  if (typeof value === 'bigint' || typeof value === 'boolean' || Number.isInteger(value)) return BigInt(value);
  throw errorAt(at, 'Expected a whole number here');
}

/** Text from a literal. One in an unknown code page is never guessed. */
export function textOf(token: Token, text: string): string {
  const isGarbled = token.source.undecoded ? /[\x80-\xff]/.test(token.text) : token.text.includes('\ufffd');
  if (isGarbled)
    throw errorAt(token, "A string here is not UTF-8: pass the file's bytes, and its code page as 'encoding'");
  return text;
}

export function numberIn(token: Token, digits: string): bigint | number {
  const isInteger = /^(\d+|0x[\da-f]+|0b[01]+|0o[0-7]+)$/i.test(digits);
  if (digits.length > 80 || Number.isNaN(Number(digits))) throw errorAt(token, 'This is not a number');
  return isInteger ? BigInt(digits) : Number(digits);
}
