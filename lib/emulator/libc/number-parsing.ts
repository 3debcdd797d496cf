// <stdlib.h>: numbers from text (`strtol`, `strtod`), and integer arithmetic (`div`, `abs`).
import { Fatal } from '../faults';
import type { Guest } from '../guest';
import type { HostFunction } from '../host-function';
import { ldexp } from './exact-floats';
import { type Entry, fail, type Table } from '../function-table';

/** A number that was read from the start of a text. */
export interface Parsed<Value> {
  readonly value: Value;
  /** The characters used; 0 if there is no number. */
  readonly length: number;
}

/** Reads an integer as `strtol` does, but leaves its range to the caller. */
export function parseInteger(text: string, base: number): Parsed<bigint> {
  const [start, sign] = /^[\t-\r ]*([+-]?)/.exec(text) as RegExpExecArray;
  let at = start.length;
  const isHex = (base === 0 || base === 16) && /^0x[\da-f]/i.test(text.slice(at, at + 3));
  const radix = isHex ? 16 : base || (text[at] === '0' ? 8 : 10);
  if (isHex) at += 2;
  const first = at;
  let value = 0n;
  for (let digit; at < text.length && !Number.isNaN((digit = Number.parseInt(text[at], radix))); at++) {
    // Anything past 64 bits is out of range already.
    if (value >> 65n === 0n) value = value * BigInt(radix) + BigInt(digit);
  }
  return { value: sign === '-' ? -value : value, length: at === first ? 0 : at };
}

const FLOAT =
  /^[\t-\r ]*(?<sign>[+-]?)(?:0x(?=\.?[\da-f])(?<whole>[\da-f]*)\.?(?<part>[\da-f]*)(?:p(?<power>[+-]?\d+))?|(?<decimal>\d+\.?\d*|\.\d+)(?<scale>e[+-]?\d+)?|(?<infinity>inf(?:inity)?)|nan)/i;

/**
 * Reads a number as `strtod` does. `ordinary` is false for zero, infinity and NaN as written, rather than as a result
 * of rounding.
 */
export function parseFloating(text: string): Parsed<number> & { readonly ordinary: boolean } {
  const match = FLOAT.exec(text);
  if (match?.groups === undefined) return { value: 0, length: 0, ordinary: false };
  const { sign, whole, part, power = '0', decimal, scale = '', infinity } = match.groups;
  let magnitude = infinity === undefined ? NaN : Infinity;
  if (decimal !== undefined) magnitude = Number(decimal + scale);
  if (whole !== undefined) magnitude = ldexp(Number(`0x${whole}${part}`), Number(power) - 4 * part.length);
  const ordinary = /[1-9a-f]/i.test(decimal ?? (whole === undefined ? '' : whole + part));
  return { value: sign === '-' ? -magnitude : magnitude, length: match[0].length, ordinary };
}

/**
 * Parses the number at `text`, and stores where it stops at `end`. It tries only the start of the string first, so that
 * a walk through a long list of numbers does not read all of it for each.
 */
function parseAt<Result extends Parsed<unknown>>(
  { memory }: Guest,
  text: number,
  end: number,
  unit: number,
  parse: (text: string) => Result,
): Result {
  const encoding = unit === 2 ? 'utf16le' : 'latin1';
  const short = memory.text(text, encoding, 128 * unit);
  let parsed = parse(short);
  if (short.length === 128 && (parsed.length === 0 || parsed.length > 100)) parsed = parse(memory.text(text, encoding));
  if (end !== 0) memory.setU32(end, text + parsed.length * unit);
  return parsed;
}

export const toInteger =
  (bits: bigint, signed: boolean, unit = 1) =>
  (guest: Guest, text: number, end: number, base: number): bigint => {
    if (base === 1 || base > 36) return fail(guest, 'EINVAL', 0n);
    const { value } = parseAt(guest, text, end, unit, (digits) => parseInteger(digits, base));
    const largest = (1n << (signed ? bits - 1n : bits)) - 1n;
    const smallest = signed ? -largest - 1n : -largest;
    if (value >= smallest && value <= largest) return value;
    return fail(guest, 'ERANGE', signed && value < 0n ? smallest : largest);
  };

export const toFloating =
  (round: (value: number) => number, unit = 1) =>
  (guest: Guest, text: number, end: number): { float: number } => {
    const { value, ordinary } = parseAt(guest, text, end, unit, parseFloating);
    const result = { float: round(value) };
    return ordinary && (result.float === 0 || !Number.isFinite(result.float)) ? fail(guest, 'ERANGE', result) : result;
  };

const [strtol, strtoul, strtoll, strtoull] = [32n, 64n].flatMap((bits) => [
  toInteger(bits, true),
  toInteger(bits, false),
]);
const strtod = toFloating((value) => value);
const signed64 = (low: number, high: number): bigint => (BigInt(high | 0) << 32n) | BigInt(low);

function divide(dividend: bigint, divisor: bigint): [quotient: bigint, remainder: bigint] {
  if (divisor === 0n) throw new Fatal('integer division by zero', { signal: 'SIGFPE' });
  return [dividend / divisor, dividend % divisor];
}

function storeDivision({ memory }: Guest, result: number, size: number, parts: readonly bigint[]): number {
  parts.forEach((part, n) => memory.setInteger(result + n * size, size, part));
  return result;
}

/** Linux returns every struct through a hidden pointer, which the callee pops. */
const divThroughPointer: Entry = {
  popped: 4,
  run: (guest, result, a, b) => storeDivision(guest, result, 4, divide(BigInt(a | 0), BigInt(b | 0))),
};

const divInRegisters: HostFunction = (_, a, b) => {
  const [quotient, remainder] = divide(BigInt(a | 0), BigInt(b | 0));
  return (remainder << 32n) | BigInt.asUintN(32, quotient);
};

const lldiv: HostFunction = (guest, result, a, aHigh, b, bHigh) =>
  storeDivision(guest, result, 8, divide(signed64(a, aHigh), signed64(b, bHigh)));

/** `div` and its kin. They return structs, and so differ by system. */
export const DIVISION = {
  linux: { div: divThroughPointer, ldiv: divThroughPointer, lldiv: { run: lldiv, popped: 4 } },
  bsd: { div: divInRegisters, ldiv: divInRegisters, lldiv: { run: lldiv, popped: 4 } },
  windows: { div: divInRegisters, ldiv: divInRegisters, lldiv },
} satisfies Record<string, Table>;

const abs: HostFunction = (_, value) => Math.abs(value | 0);
const llabs: HostFunction = (_, low, high) => (high >> 31 ? -signed64(low, high) : signed64(low, high));
const atol: HostFunction = (guest, text) => strtol(guest, text, 0, 10);
const atoll: HostFunction = (guest, text) => strtoll(guest, text, 0, 10);

export const NUMBERS: Table = {
  strtol,
  strtoul,
  strtoll,
  _strtoi64: strtoll,
  strtoull,
  _strtoui64: strtoull,
  strtod,
  strtof: toFloating(Math.fround),
  atoi: atol,
  atol,
  atoll,
  _atoi64: atoll,
  atof: (guest, text) => strtod(guest, text, 0),
  abs,
  labs: abs,
  llabs,
  _abs64: llabs,
};
