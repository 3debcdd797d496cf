// The values of constants in Pascal, C# and Visual Basic: how literals give them, and how they convert to a type.
import { isRecord, trueIn, type CType, type Parameter } from '../../types/ctype';
import { real, toJs, whole, type Constant, type Text, type Whole } from '../constant-arithmetic';
import { errorAt, unlessFailing, type Token } from '../source';

export interface Truth {
  readonly kind: 'truth';
  readonly value: boolean;
}

/** An integer has the width and the sign of its type, which some operators depend on. */
export type Value = Constant | Truth;

/** Something that is worked out only after the whole text has been read, since it may use names from further down. */
export type Later<Result> = () => Result;

const LONGEST_NUMBER = 80;
const INTEGER = /^(\d+|0x[\da-f]+|0b[01]+|0o[0-7]+)$/i;

export const truth = (value: boolean): Truth => ({ kind: 'truth', value });
export const text = (value: string): Text => ({ kind: 'string', value, unit: 1 });

/** An integer of the first type that holds it: 32 bits before 64, and signed before unsigned. */
export function integer(value: bigint): Whole {
  const bits = value >= -(2n ** 31n) && value < 2n ** 32n ? 32 : 64;
  return whole(value, bits, value < 2n ** BigInt(bits - 1));
}

/** The value of a numeric literal. `digits` is the token's text, rewritten as JS would have it. */
export function numberIn(token: Token, digits: string): Constant {
  if (digits.length > LONGEST_NUMBER || Number.isNaN(Number(digits))) throw errorAt(token, 'This is not a number');
  const fitsAnInteger = INTEGER.test(digits) && BigInt(digits) < 2n ** 64n;
  return fitsAnInteger ? integer(BigInt(digits)) : real(Number(digits), false);
}

/** The value of a string literal. It throws if the literal is in an unknown code page, and never guesses. */
export function textOf(token: Token, characters: string): Text {
  const isGarbled = token.source.undecoded ? /[\x80-\xff]/.test(token.text) : token.text.includes('\ufffd');
  if (isGarbled) {
    throw errorAt(token, "A string here is not UTF-8: pass the file's bytes, and its code page as 'encoding'");
  }
  return text(characters);
}

/** The value as a whole number. A single character and a truth value count as whole numbers. */
export function ordinal({ kind, value }: Value, at: Token): bigint {
  if (kind === 'string' && value.length === 1) return BigInt(value.charCodeAt(0));
  if (kind === 'integer' || kind === 'truth' || Number.isInteger(value)) return BigInt(value);
  throw errorAt(at, 'Expected a whole number here');
}

/** Rounds as Pascal and Visual Basic do: a half goes to the even neighbour. */
export function nearestInteger(number: number): bigint {
  const rounded = Math.round(number);
  const isOddHalf = Math.abs(number % 1) === 0.5 && rounded % 2 !== 0;
  return BigInt(isOddHalf ? rounded - 1 : rounded);
}

/** A Currency or a decimal, whose value has a fraction although its bytes are an integer. */
const isAmount = (type: CType): boolean => 'currency' in type || 'isDecimal' in type;

/** The value as a variable of the type would hold it. A fraction is cut off. */
export function convert(given: Value, type: CType, at: Token): Value {
  const { kind, value } = given;
  if (isAmount(type) || 'ole' in type || (kind === 'string' && type.kind !== 'integer')) return given;
  if (type.kind === 'float') return real(Number(value), type.size === 4);

  const isCharacter = type.kind === 'integer' && type.text;
  if (isCharacter) return kind === 'string' ? given : text(String.fromCharCode(Number(value)));

  const number = kind === 'float' && Number.isFinite(value) ? BigInt(Math.trunc(value)) : ordinal(given, at);
  if (type.kind === 'bool') return truth(number !== 0n);
  if (kind === 'truth' && value && trueIn(type) !== undefined) return integer(BigInt(trueIn(type)!));
  return whole(number, Math.min(8 * type.size || 64, 64), type.kind === 'integer' && type.signed);
}

/** The value as a constant of C, which is how a scope keeps it. An integer has 64 bits, and a sign if there is room. */
export function asConstant(given: Value): Constant {
  if (given.kind !== 'truth' && (given.kind !== 'integer' || given.isAddress)) return given;
  const number = BigInt(given.value);
  return whole(number, 64, number < 2n ** 63n);
}

/** The value as the JS argument for a parameter of the type. */
function asArgument(value: Value, type: CType, at: Token): Parameter['fallback'] {
  if (isAmount(type)) return String(value.value);
  if (type.kind === 'pointer') {
    const argument = toJs(asConstant(value));
    if (argument === 0) return null;
    return typeof argument === 'number' ? BigInt(argument) : argument;
  }
  const argument = toJs(asConstant(convert(value, type, at)));
  return type.kind === 'integer' && typeof argument === 'string' ? argument.charCodeAt(0) : argument;
}

/** A parameter, with its default argument if it has one. A default that is not a known constant is left out. */
export function parameterOf(name: Token, type: CType, defaultValue: Later<Value> | undefined): Parameter {
  const parameter = { name: name.text, type };
  if (defaultValue === undefined || isRecord(type)) return parameter;
  const fallback = unlessFailing(() => asArgument(defaultValue(), type, name));
  return fallback === undefined ? parameter : { ...parameter, fallback };
}

/** Stands for something that cannot be had. */
export function failing(error: Error): Later<never> {
  return () => {
    throw error;
  };
}

/** Numbers the members of an enum. A member without a value is one more than the member before, and the first is 0. */
export class EnumCounter {
  private base: Later<Value> = () => integer(0n);
  private distance = 0n;

  /** The value of the next member. `given` is the expression after its `=`, if it has one. */
  next(member: Token, given: Later<Value> | undefined): Later<Whole> {
    if (given) {
      this.base = given;
      this.distance = 0n;
    }
    const { base, distance } = this;
    this.distance++;
    return () => integer(ordinal(base(), member) + distance);
  }
}
