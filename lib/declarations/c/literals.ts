// Computes the values of number, character and string literals.
import type { DataModel } from '../../types/model';
import { errorAt, quote, type Token } from '../source';
import { fits, real, whole, type Numeric, type Text, type Whole } from '../constant-arithmetic';

const INTEGER = /^(0x[\da-f]+|0b[01]+|0[0-7]*|[1-9]\d*)(u?(?:l|ll|i8|i16|i32|i64)?|ll?u)$/;
const DECIMAL_FLOAT = /^((?:\d+\.\d*|\.\d+)(?:e[-+]?\d+)?|\d+e[-+]?\d+)([fl]?)$/;
const HEX_FLOAT = /^0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?p([-+]?\d+)([fl]?)$/;
const ESCAPE = /\\(?:x([\da-fA-F]+)|([0-7]{1,3})|u([\da-fA-F]{4})|U([\da-fA-F]{8})|(.))|[^\\]+/gs;
const CONTROLS = new Map(Object.entries({ a: 7, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13, e: 27 }));

function integerValue(token: Token, digits: string, suffix: string, model: DataModel, intBits: number): Whole {
  const value = BigInt(/^0\d/.test(digits) ? `0o${digits}` : digits);
  if (!fits(value, 64, false)) throw errorAt(token, `${quote(token)} does not fit in 64 bits`);
  const least = Math.max(intBits, /ll|i64/.test(suffix) ? 64 : suffix.includes('l') ? model.longSize * 8 : 32);
  // Only octal and hexadecimal constants turn unsigned in order to fit.
  const signs = suffix.includes('u') ? [false] : digits[0] === '0' ? [true, false] : [true];
  for (const bits of [least, 64]) {
    for (const signed of signs) if (fits(value, bits, signed)) return whole(value, bits, signed);
  }
  return whole(value, 64, false);
}

/** The value of a number literal. `intBits` is 64 in `#if`, where every integer has the widest type. */
export function numberValue(token: Token, model: DataModel, intBits: number): Numeric {
  const text = token.text.toLowerCase().replaceAll("'", '');
  const integer = INTEGER.exec(text);
  if (integer) return integerValue(token, integer[1], integer[2], model, intBits);
  const decimal = DECIMAL_FLOAT.exec(text);
  if (decimal) return real(Number(decimal[1]), decimal[2] === 'f');
  const hex = HEX_FLOAT.exec(text);
  if (!hex) throw errorAt(token, `${quote(token)} is not a number`);
  const [, leading, fraction = '', exponent, suffix] = hex;
  return real(Number(`0x${leading}${fraction}`) * 2 ** (Number(exponent) - 4 * fraction.length), suffix === 'f');
}

function unitOf({ text }: Token, model: DataModel): number {
  if (text[0] === 'L') return model.wcharSize;
  return text[0] === 'U' ? 4 : text[0] === 'u' && text[1] !== '8' ? 2 : 1;
}

/** The bytes of a narrow literal, taken as UTF-8, or the code points of a wide one. */
function codesOf(token: Token, unit: number): number[] {
  const encode = (text: string): number[] =>
    unit === 1 ? [...Buffer.from(text)] : Array.from(text, (character) => character.codePointAt(0) ?? 0);
  const body = token.text.slice(token.text.search(/["']/) + 1, -1);
  return [...body.matchAll(ESCAPE)].flatMap(([all, hex, octal, short, long, single]) => {
    if (single !== undefined) return CONTROLS.get(single) ?? encode(single);
    if (all[0] !== '\\') return encode(all);
    const code = octal === undefined ? parseInt(hex ?? short ?? long, 16) : parseInt(octal, 8);
    const isUnit = hex !== undefined || octal !== undefined;
    if (code > (isUnit && unit === 1 ? 0xff : 0x10ffff)) throw errorAt(token, 'An escape sequence is out of range');
    return isUnit ? code : encode(String.fromCodePoint(code));
  });
}

/** Adjacent string literals as one. Escaped bytes that are not UTF-8 become the characters with those codes. */
export function stringValue(tokens: readonly Token[], model: DataModel): Text {
  const unit = tokens.reduce((widest, token) => Math.max(widest, unitOf(token, model)), 1);
  const codes = tokens.flatMap((token) => codesOf(token, unit));
  if (unit > 1) return { kind: 'string', unit, value: codes.map((code) => String.fromCodePoint(code)).join('') };
  const bytes = Buffer.from(codes);
  const text = bytes.toString();
  return { kind: 'string', unit, value: Buffer.from(text).equals(bytes) ? text : bytes.toString('latin1') };
}

export function characterValue(token: Token, model: DataModel, intBits: number): Whole {
  const unit = unitOf(token, model);
  const codes = codesOf(token, unit);
  if (codes.length === 0 || codes.length > (unit === 1 ? 4 : 1)) {
    throw errorAt(token, `${token.text.slice(0, 20)} is not a character constant`);
  }
  const value = BigInt(codes.reduce((sum, code) => sum * 256 + code));
  const isChar = unit === 1 && codes.length === 1;
  return whole(whole(value, isChar ? 8 : 32, !isChar || model.charIsSigned).value, intBits, true);
}
