// Pascal's arithmetic on constants. It is exact, but shifts and `not` depend on the width of their operand.
import { whole, type Whole } from '../constant-arithmetic';
import { EXACT, isShift, type Arithmetic } from '../front-end/arithmetic';
import { integer } from '../front-end/values';

const isUnsigned = (operand: Whole, bits: number): boolean => operand.bits === bits && !operand.signed;

/** Free Pascal shifts 64 bits. Delphi shifts 32, unless the operand has more. Both take the count modulo that. */
function shift(operand: Whole, count: bigint, isLeft: boolean, isFpc: boolean): Whole {
  const bits = isFpc || operand.bits === 64 ? 64 : 32;
  const distance = BigInt.asUintN(Math.log2(bits), count);
  const unsigned = BigInt.asUintN(bits, operand.value);
  const shifted = isLeft ? unsigned << distance : unsigned >> distance;

  const isSigned = bits === 64 ? !isUnsigned(operand, 64) : operand.value < 0n;
  const result = whole(shifted, bits, isSigned);
  const staysWide = isFpc ? isUnsigned(operand, 64) : operand.bits === 64;
  return staysWide ? result : integer(result.value);
}

export function pascalArithmetic(isFpc: boolean): Arithmetic {
  return {
    binary(operation, a, b) {
      if (!isShift(operation)) return EXACT.binary(operation, a, b);
      if (a.kind !== 'integer' || b.kind !== 'integer') return undefined;
      return shift(a, b.value, operation === 'shiftLeft', isFpc);
    },

    unary(operation, operand) {
      const keepsType = operand.kind === 'integer' && (isUnsigned(operand, 32) || isUnsigned(operand, 64));
      return operation === 'not' && keepsType
        ? whole(~operand.value, operand.bits, false)
        : EXACT.unary(operation, operand);
    },
  };
}
