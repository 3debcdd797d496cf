// Converts the exact numbers of Pascal, C# and Visual Basic: Currency, Comp and decimal.
import type { CType, FloatType, IntegerType } from '../../types/ctype';
import { newBlock } from '../memory/block';
import { outOfRange, wrongType } from '../mismatch';
import { readCurrency, readDecimal, writeCurrency, writeDecimal } from '../ole/scalars';
import type { Codec, CodecSource } from './codec';
import { floatCodec, integerCodec } from './numbers';

/** Visual Basic's Currency is also its only 64-bit integer, so an integer is stored as it is. Text is an amount. */
function tenThousandthsCodec(type: IntegerType): Codec {
  const integers = integerCodec(type);
  return {
    ...integers,
    write(block, offset, value, lender) {
      const isInteger = typeof value === 'bigint' || Number.isInteger(value);
      if (isInteger) integers.write(block, offset, value, lender);
      else if (typeof value === 'string') writeCurrency(block, offset, value);
      else throw wrongType("an amount as text, such as '12.5', or a whole number of ten-thousandths", value);
    },
  };
}

/** A result in st0 reaches JS as a double. A value that may have lost digits on the way is refused. */
function x87IntegerCodec(type: FloatType, integer: IntegerType, codecs: CodecSource): Codec {
  const floats = floatCodec(type);
  const integers = codecs.of(integer);
  const cell = newBlock(integer.size);
  return {
    read(block, offset) {
      const number = floats.read(block, offset) as number;
      if (!Number.isSafeInteger(number)) {
        throw new RangeError(`The library returned a ${type.name} of more than 53 bits, which cannot be read exactly.`);
      }
      cell.view.setBigInt64(0, BigInt(number), true);
      return integers.read(cell, 0);
    },
    write(block, offset, value, lender) {
      integers.write(cell, 0, value, lender);
      const number = Number(cell.view.getBigInt64(0, true));
      if (!Number.isSafeInteger(number)) throw outOfRange(`a ${type.name} of at most 53 bits`, value);
      floats.write(block, offset, number, lender);
    },
  };
}

/** The codec of one of those types, or undefined for any other. */
export function amountCodec(type: CType, codecs: CodecSource): Codec | undefined {
  if (type.kind === 'float') return type.carries && x87IntegerCodec(type, type.carries, codecs);
  if (type.kind === 'struct' && type.isDecimal) return { read: readDecimal, write: writeDecimal };
  if (type.kind !== 'integer' || type.currency === undefined) return undefined;
  return type.currency === 'amount' ? { read: readCurrency, write: writeCurrency } : tenThousandthsCodec(type);
}
