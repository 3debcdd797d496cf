// The values of constant expressions, and C's arithmetic on them.
import type { CType } from '../types/ctype';

/** An integer constant, with the width and sign of its C type. */
export interface Whole {
  readonly kind: 'integer';
  readonly value: bigint;
  readonly bits: number;
  readonly signed: boolean;
  /** It was cast to a pointer. */
  readonly isAddress?: boolean;
}

/** A floating-point constant. `single` means `float` rather than `double`. */
export interface Real {
  readonly kind: 'float';
  readonly value: number;
  readonly single: boolean;
}

/** A string constant. */
export interface Text {
  readonly kind: 'string';
  readonly value: string;
  /** Bytes per character. */
  readonly unit: number;
}

export type Numeric = Whole | Real;
export type Constant = Numeric | Text;

/** `value`, wrapped into an integer type. */
export function whole(value: bigint, bits: number, signed: boolean): Whole {
  return { kind: 'integer', value: signed ? BigInt.asIntN(bits, value) : BigInt.asUintN(bits, value), bits, signed };
}

export function real(value: number, single: boolean): Real {
  return { kind: 'float', value: single ? Math.fround(value) : value, single };
}

export function fits(value: bigint, bits: number, signed: boolean): boolean {
  return whole(value, bits, signed).value === value;
}

export function isTrue({ value }: Constant): boolean {
  return value !== 0n && value !== 0;
}

/** A constant as `lib.constants` holds it. An address is a bigint, since that is what a pointer parameter takes. */
export function toJs(constant: Constant): number | bigint | string {
  if (constant.kind !== 'integer' || constant.isAddress) return constant.value;
  return Number.isSafeInteger(Number(constant.value)) ? Number(constant.value) : constant.value;
}

/** `constant` converted to `type`, or undefined if the result is no constant. */
export function convert(constant: Constant, type: CType): Constant | undefined {
  if (constant.kind === 'string') return type.kind === 'pointer' || type.kind === 'array' ? constant : undefined;
  if (type.kind === 'bool') return whole(BigInt(isTrue(constant)), 8, false);
  if (type.kind === 'float') return real(Number(constant.value), type.size === 4);
  if (constant.kind === 'float' && !Number.isFinite(constant.value)) return undefined;
  const value = constant.kind === 'float' ? BigInt(Math.trunc(constant.value)) : constant.value;
  if (type.kind === 'integer') return whole(value, type.size * 8, type.signed);
  return type.kind === 'pointer' ? { ...whole(value, type.size * 8, false), isAddress: true } : undefined;
}

/** C's integer promotion: anything narrower than `int` becomes `int`. */
export function promote(operand: Whole): Whole {
  return operand.bits < 32 ? whole(operand.value, 32, true) : operand;
}

/** Brings two operands to one type, by C's usual arithmetic conversions. */
export function balance(a: Numeric, b: Numeric): [Whole, Whole] | [Real, Real] {
  if (a.kind === 'float' || b.kind === 'float') {
    const single = (a.kind !== 'float' || a.single) && (b.kind !== 'float' || b.single);
    return [real(Number(a.value), single), real(Number(b.value), single)];
  }
  const operands = [promote(a), promote(b)];
  const bits = Math.max(operands[0].bits, operands[1].bits);
  const signed = operands.every((operand) => operand.signed || operand.bits < bits);
  return [whole(a.value, bits, signed), whole(b.value, bits, signed)];
}

type Operation<T, Result = T> = Readonly<Record<string, ((a: T, b: T) => Result) | undefined>>;

const COMPARISONS: Operation<number | bigint, boolean> = {
  '<': (a, b) => a < b,
  '>': (a, b) => a > b,
  '<=': (a, b) => a <= b,
  '>=': (a, b) => a >= b,
  '==': (a, b) => a === b,
  '!=': (a, b) => a !== b,
};
const ON_REALS: Operation<number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
};
const ON_INTEGERS: Operation<bigint, bigint | undefined> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => (b === 0n ? undefined : a / b),
  '%': (a, b) => (b === 0n ? undefined : a % b),
  '&': (a, b) => a & b,
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
};

/** The result of a binary operator, or why it has none. Comparisons give an integer of `intBits` bits. */
export function operate(operator: string, left: Numeric, right: Numeric, intBits: number): Numeric | string {
  if ((operator === '<<' || operator === '>>') && left.kind === 'integer' && right.kind === 'integer') {
    const { value, bits, signed } = promote(left);
    if (right.value < 0n || right.value >= bits) return `A ${bits}-bit integer cannot be shifted by ${right.value}`;
    return whole(operator === '<<' ? value << right.value : value >> right.value, bits, signed);
  }
  const [a, b] = balance(left, right);
  const compare = COMPARISONS[operator];
  if (compare !== undefined) return whole(BigInt(compare(a.value, b.value)), intBits, true);
  if (a.kind === 'integer' && b.kind === 'integer') {
    const value = ON_INTEGERS[operator]?.(a.value, b.value);
    return value === undefined ? 'Division by zero' : whole(value, a.bits, a.signed);
  }
  const value = ON_REALS[operator]?.(Number(a.value), Number(b.value));
  return value === undefined ? `'${operator}' needs integers` : real(value, a.kind === 'float' && a.single);
}
