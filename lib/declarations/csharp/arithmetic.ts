// C#'s arithmetic on constants, in which the types of the operands decide the type of the result. Nothing is checked
// for overflow, since a text in which that matters does not compile.
import { real, whole, type Whole } from '../constant-arithmetic';
import {
  EXACT,
  isComparison,
  isShift,
  onIntegers,
  type Arithmetic,
  type BinaryOperation,
} from '../front-end/arithmetic';
import type { Value } from '../front-end/values';

/** An integer whose type is an enum. The operators for bits give that same type, where other narrow types become `int`. */
export interface EnumValue extends Whole {
  readonly isOfEnum: true;
}

type IntegerType = Pick<Whole, 'bits' | 'signed'>;

const INT = { bits: 32, signed: true };
const LONG = { bits: 64, signed: true };

const promoted = (operand: Whole): IntegerType => (operand.bits < INT.bits ? INT : operand);
const as = (value: bigint, { bits, signed }: IntegerType): Whole => whole(value, bits, signed);

/** A constant `int` that is not negative takes the type of an unsigned operand. Any other signed one makes a `long`. */
function commonType(a: Whole, b: Whole): IntegerType {
  const bits = Math.max(INT.bits, a.bits, b.bits);
  const unsigned = [a, b].find((operand) => operand.bits === bits && !operand.signed);
  if (unsigned === undefined) return { bits, signed: true };
  return bits === INT.bits && (a.value < 0n || b.value < 0n) ? LONG : unsigned;
}

/** Only the low bits of the count are used. */
function shift(operation: BinaryOperation, operand: Whole, count: bigint): Whole {
  const type = promoted(operand);
  const distance = BigInt.asUintN(Math.log2(type.bits), count);
  if (operation === 'shiftLeft') return as(operand.value << distance, type);
  const bits = operation === 'shiftRight' ? operand.value : BigInt.asUintN(type.bits, operand.value);
  return as(bits >> distance, type);
}

function onWholes(operation: BinaryOperation, a: Whole, b: Whole): Value | undefined {
  if (isShift(operation)) return shift(operation, a, b.value);
  const result = onIntegers(operation, a.value, b.value);
  if (result === undefined) return undefined;

  const ofEnum = [a, b].find((operand) => 'isOfEnum' in operand);
  return ofEnum ? { ...ofEnum, ...as(result, ofEnum) } : as(result, commonType(a, b));
}

/** With a `float` and no `double`, the other operand becomes a `float` too. */
function onOthers(operation: BinaryOperation, a: Value, b: Value): Value | undefined {
  const reals = [a, b].filter((operand) => operand.kind === 'float');
  const single = reals.length > 0 && reals.every((operand) => operand.single);
  const narrowed = (operand: Value): Value =>
    single && operand.kind === 'integer' ? real(Number(operand.value), true) : operand;
  const result = EXACT.binary(operation, narrowed(a), narrowed(b));
  return result?.kind === 'float' ? real(result.value, single) : result;
}

export const ARITHMETIC: Arithmetic = {
  binary(operation, a, b) {
    const areWhole = a.kind === 'integer' && b.kind === 'integer' && !isComparison(operation);
    return areWhole ? onWholes(operation, a, b) : onOthers(operation, a, b);
  },

  unary(operation, operand) {
    if (operand.kind !== 'integer') return EXACT.unary(operation, operand);
    if (operation === 'not' && 'isOfEnum' in operand) return { ...operand, ...as(~operand.value, operand) };

    const type = promoted(operand);
    if (operation !== 'minus') return as(operation === 'not' ? ~operand.value : operand.value, type);
    return as(-operand.value, type.signed ? type : LONG);
  },
};

/** The value of `condition ? chosen : other`, whose type depends on both. */
export function inCommonType(chosen: Value, other: Value): Value {
  if (chosen.kind === 'integer' && other.kind === 'integer') {
    const isSameType = chosen.bits === other.bits && chosen.signed === other.signed;
    return isSameType ? chosen : as(chosen.value, commonType(chosen, other));
  }
  if (other.kind !== 'float') return chosen;
  return real(Number(chosen.value), other.single && (chosen.kind !== 'float' || chosen.single));
}
