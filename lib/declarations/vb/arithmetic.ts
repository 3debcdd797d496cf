// Visual Basic's arithmetic on constants. True is -1, and a real is rounded wherever an integer is needed.
import { real } from '../constant-arithmetic';
import { EXACT, type Arithmetic, type BinaryOperation } from '../front-end/arithmetic';
import { integer, nearestInteger, text, truth, type Value } from '../front-end/values';

const LOGICAL: readonly BinaryOperation[] = ['and', 'or', 'xor', 'equivalent', 'implies'];
const ON_INTEGERS: readonly BinaryOperation[] = [...LOGICAL, 'divide', 'remainder'];

export function asNumber(value: Value): Value {
  return value.kind === 'truth' ? integer(value.value ? -1n : 0n) : value;
}

export function rounded(value: Value): Value {
  return value.kind === 'float' && Number.isFinite(value.value)
    ? integer(nearestInteger(value.value))
    : asNumber(value);
}

/** How a real is written depends on the system's language, so one with a fraction gives undefined. */
export function asText({ kind, value }: Value): Value | undefined {
  if (kind === 'truth') return text(value ? 'True' : 'False');
  return kind === 'float' && !Number.isSafeInteger(value) ? undefined : text(String(value));
}

export const ARITHMETIC: Arithmetic = {
  binary(operation, a, b) {
    if (operation === 'join') {
      const left = asText(a);
      const right = asText(b);
      return left && right && EXACT.binary('add', left, right);
    }
    if (operation === 'power' && a.kind !== 'string') {
      return EXACT.binary(operation, real(Number(asNumber(a).value), false), asNumber(b));
    }
    if (!ON_INTEGERS.includes(operation)) return EXACT.binary(operation, asNumber(a), asNumber(b));

    const result = EXACT.binary(operation, rounded(a), rounded(b));
    const isOnTruths = LOGICAL.includes(operation) && a.kind === 'truth' && b.kind === 'truth';
    return result && isOnTruths ? truth(result.value !== 0n) : result;
  },

  unary(operation, operand) {
    if (operation !== 'not') return EXACT.unary(operation, asNumber(operand));
    return EXACT.unary(operation, operand.kind === 'truth' ? operand : rounded(operand));
  },
};
