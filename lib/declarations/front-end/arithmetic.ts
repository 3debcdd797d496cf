// The arithmetic that Pascal, C# and Visual Basic have in common. Each language adds its own rules about types.
import { real } from '../constant-arithmetic';
import { integer, text, truth, type Value } from './values';

type Operations<Operand, Result> = Readonly<Record<string, (a: Operand, b: Operand) => Result>>;

const COMPARISONS = {
  equal: (a, b) => a <= b && a >= b,
  notEqual: (a, b) => !(a <= b && a >= b),
  less: (a, b) => a < b,
  greater: (a, b) => a > b,
  lessOrEqual: (a, b) => a <= b,
  greaterOrEqual: (a, b) => a >= b,
} satisfies Operations<Value['value'], boolean>;

/** Each gives undefined for operands that it does not allow. */
const ON_INTEGERS = {
  add: (a, b) => a + b,
  subtract: (a, b) => a - b,
  multiply: (a, b) => a * b,
  divide: (a, b) => (b === 0n ? undefined : a / b),
  remainder: (a, b) => (b === 0n ? undefined : a % b),
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  xor: (a, b) => a ^ b,
  equivalent: (a, b) => ~(a ^ b),
  implies: (a, b) => ~a | b,
  power: (a, b) => (b < 0n || b > 64n ? undefined : a ** b),
} satisfies Operations<bigint, bigint | undefined>;

/** Integers are converted to reals for an operation that only this table has. */
const ON_REALS = {
  add: (a, b) => a + b,
  subtract: (a, b) => a - b,
  multiply: (a, b) => a * b,
  divide: (a, b) => a / b,
  realDivide: (a, b) => a / b,
  remainder: (a, b) => a % b,
  power: (a, b) => a ** b,
} satisfies Operations<number, number>;

/** How a shift treats the width of its operand differs in each language, so none is done here. */
type Shift = 'shiftLeft' | 'shiftRight' | 'shiftRightUnsigned';

export type BinaryOperation =
  keyof typeof COMPARISONS | keyof typeof ON_INTEGERS | keyof typeof ON_REALS | Shift | 'join';
export type UnaryOperation = 'minus' | 'plus' | 'not';

/** Both give undefined for operands that the operation does not allow. */
export interface Arithmetic {
  binary(operation: BinaryOperation, a: Value, b: Value): Value | undefined;
  unary(operation: UnaryOperation, operand: Value): Value | undefined;
}

const LONGEST_STRING = 1 << 16;

function rowFor<Row>(table: Readonly<Record<string, Row>>, operation: BinaryOperation): Row | undefined {
  return table[operation];
}

export const isComparison = (operation: BinaryOperation): boolean => operation in COMPARISONS;
export const isShift = (operation: BinaryOperation): operation is Shift => operation.startsWith('shift');

/** The exact result of an operation on integers, however large. */
export function onIntegers(operation: BinaryOperation, a: bigint, b: bigint): bigint | undefined {
  return rowFor<(a: bigint, b: bigint) => bigint | undefined>(ON_INTEGERS, operation)?.(a, b);
}

function exactInteger(value: bigint | undefined): Value | undefined {
  const fits = value !== undefined && value >= -(2n ** 63n) && value < 2n ** 64n;
  return fits ? integer(value) : undefined;
}

function binary(operation: BinaryOperation, a: Value, b: Value): Value | undefined {
  const hasText = a.kind === 'string' || b.kind === 'string';
  if (hasText && a.kind !== b.kind) return undefined;

  const compare = rowFor(COMPARISONS, operation);
  if (compare) return truth(compare(a.value, b.value));

  if (hasText) {
    const joined = `${a.value}${b.value}`;
    return operation === 'add' && joined.length <= LONGEST_STRING ? text(joined) : undefined;
  }
  if (a.kind === 'float' || b.kind === 'float' || !(operation in ON_INTEGERS)) {
    const result = rowFor(ON_REALS, operation)?.(Number(a.value), Number(b.value));
    return result === undefined ? undefined : real(result, false);
  }
  const result = onIntegers(operation, BigInt(a.value), BigInt(b.value));
  return a.kind === 'truth' || b.kind === 'truth' ? truth(result !== 0n) : exactInteger(result);
}

function unary(operation: UnaryOperation, operand: Value): Value | undefined {
  if (operand.kind === 'string') return undefined;
  if (operand.kind === 'truth') return operation === 'not' ? truth(!operand.value) : undefined;
  if (operation === 'plus') return operand;
  if (operand.kind === 'float') return operation === 'minus' ? real(-operand.value, operand.single) : undefined;
  return exactInteger(operation === 'minus' ? -operand.value : ~operand.value);
}

/** An integer's type plays no part, and a result that needs more than 64 bits is refused. */
export const EXACT: Arithmetic = { binary, unary };
