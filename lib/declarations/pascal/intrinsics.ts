// The functions that Pascal allows in a constant expression.
import { real, whole, type Whole } from '../constant-arithmetic';
import { EXACT } from '../front-end/arithmetic';
import { integer, nearestInteger, ordinal, text, truth, type Value } from '../front-end/values';
import { errorAt, type Token } from '../source';

type Intrinsic = (argument: Value, at: Token) => Value | undefined;

const character = (code: bigint): Value => text(String.fromCharCode(Number(code)));

function numberOf({ kind, value }: Value, at: Token): number {
  if (kind === 'string' || !Number.isFinite(Number(value))) throw errorAt(at, 'Expected a number here');
  return Number(value);
}

/** `Succ` or `Pred`, whose result has the type of its argument. */
function step(distance: bigint): Intrinsic {
  return (argument, at) => {
    const position = ordinal(argument, at) + distance;
    if (argument.kind === 'truth') return truth(position !== 0n);
    return argument.kind === 'string' ? character(position) : integer(position);
  };
}

function absolute(argument: Value, at: Token): Value | undefined {
  return numberOf(argument, at) < 0 ? EXACT.unary('minus', argument) : argument;
}

/** The length of other text depends on how the compiler encodes it. */
function length({ kind, value }: Value): Value | undefined {
  return kind === 'string' && !/[\u0100-\uffff]/.test(value) ? integer(BigInt(value.length)) : undefined;
}

/** Half of the low 16 or 32 bits. */
function half(bits: number, which: 'low' | 'high'): Intrinsic {
  return (argument, at) => whole(ordinal(argument, at) >> BigInt(which === 'high' ? bits : 0), bits, false);
}

/** Free Pascal halves an integer of any width, where Delphi always takes a byte. So a wider value is refused. */
function byteOfWord(which: 'low' | 'high'): Intrinsic {
  return (argument, at) => {
    const word = ordinal(argument, at);
    return word >= 0n && word <= 0xffffn ? half(8, which)(argument, at) : undefined;
  };
}

const onReal =
  (compute: (x: number) => number): Intrinsic =>
  (argument, at) =>
    real(compute(numberOf(argument, at)), false);

const asInteger = (argument: Value, at: Token): Whole =>
  argument.kind === 'integer' ? argument : integer(ordinal(argument, at));

/** By their names in lower case. Each gives undefined for an argument that it does not allow. */
export const INTRINSICS = new Map<string, Intrinsic>([
  ['ord', asInteger],
  ['chr', (argument, at) => character(ordinal(argument, at))],
  ['succ', step(1n)],
  ['pred', step(-1n)],
  ['odd', (argument, at) => truth(ordinal(argument, at) % 2n !== 0n)],
  ['abs', absolute],
  ['sqr', (argument) => EXACT.binary('multiply', argument, argument)],
  ['sqrt', onReal(Math.sqrt)],
  ['int', onReal(Math.trunc)],
  ['frac', onReal((x) => x % 1)],
  ['trunc', (argument, at) => integer(BigInt(Math.trunc(numberOf(argument, at))))],
  ['round', (argument, at) => integer(nearestInteger(numberOf(argument, at)))],
  ['length', length],
  ['lo', byteOfWord('low')],
  ['hi', byteOfWord('high')],
  // The unit Windows has this, as a cast to a pointer.
  ['makeintresource', asInteger],
]);
