// <math.h> for double and float, on the host's arithmetic. v86's x87 gets several of these wrong.
import type { Guest } from '../guest';
import type { HostFunction } from '../host-function';
import { frexp, isNegative, ldexp, roundToEven } from './exact-floats';
import { Arguments, fail, type Table } from '../function-table';

type Formula = (...operands: number[]) => number;

/** C's `pow`. JS differs from it where the answer does not depend on an operand that is NaN or infinite. */
const pow: Formula = (x, y) => (x === 1 || (x === -1 && Math.abs(y) === Infinity) ? 1 : x ** y);
const copysign: Formula = (x, y) => (isNegative(x) === isNegative(y) ? x : -x);
const round: Formula = (x) => copysign(Math.round(Math.abs(x)), x);
const rint: Formula = (x) => copysign(roundToEven(x), x);
const ignoringNaN =
  (pick: Formula): Formula =>
  (x, y) =>
    Number.isNaN(x) ? y : Number.isNaN(y) ? x : pick(x, y);

function remainder(x: number, y: number): number {
  const divisor = Math.abs(y);
  // Reducing by twice the divisor first shows whether the quotient is odd, which decides a tie.
  let rest = Math.abs(x) % (2 * divisor);
  if (2 * rest > divisor) {
    rest -= divisor;
    if (2 * rest >= divisor) rest -= divisor;
  }
  return isNegative(x) ? -rest : rest;
}

const UNARY = ['sin', 'cos', 'tan', 'asin', 'acos', 'atan', 'sinh', 'cosh', 'tanh', 'asinh', 'acosh', 'atanh'] as const;
const ALSO_UNARY = ['exp', 'expm1', 'log', 'log2', 'log10', 'log1p', 'sqrt', 'cbrt', 'floor', 'ceil', 'trunc'] as const;

/** Each function's operands, `f` for floating and `i` for int, and its formula. */
const FORMULAS: Readonly<Record<string, readonly [string, Formula]>> = {
  ...Object.fromEntries([...UNARY, ...ALSO_UNARY].map((name) => [name, ['f', Math[name]]])),
  exp2: ['f', (x) => (Number.isInteger(x) ? ldexp(1, x) : 2 ** x)],
  fabs: ['f', Math.abs],
  round: ['f', round],
  rint: ['f', rint],
  nearbyint: ['f', rint],
  atan2: ['ff', Math.atan2],
  hypot: ['ff', Math.hypot],
  pow: ['ff', pow],
  fmod: ['ff', (x, y) => x % y],
  remainder: ['ff', remainder],
  copysign: ['ff', copysign],
  fmin: ['ff', ignoringNaN(Math.min)],
  fmax: ['ff', ignoringNaN(Math.max)],
  ldexp: ['fi', ldexp],
  scalbn: ['fi', ldexp],
};

/** For these, a zero result from a first operand that is not zero is an underflow. */
const CAN_UNDERFLOW = ['exp', 'exp2', 'pow', 'ldexp', 'scalbn'];

/** What differs between a function's double form and its float form, such as `sin` and `sinf`. */
interface Precision {
  readonly suffix: string;
  read(args: Arguments): number;
  round(value: number): number;
  store(guest: Guest, address: number, value: number): void;
}

const PRECISIONS: readonly Precision[] = [
  {
    suffix: '',
    read: (args) => args.double(),
    round: (value) => value,
    store: ({ memory }, address, value) => memory.target(address, 8).writeDoubleLE(value),
  },
  {
    suffix: 'f',
    read: (args) => args.bytes(4).readFloatLE(),
    round: Math.fround,
    store: ({ memory }, address, value) => memory.target(address, 4).writeFloatLE(value),
  },
];

function evaluate(name: string, precision: Precision): HostFunction {
  const [kinds, formula] = FORMULAS[name];
  const canUnderflow = CAN_UNDERFLOW.includes(name);
  return (guest) => {
    const args = Arguments.after(guest, 0);
    const operands = Array.from(kinds, (kind) => (kind === 'f' ? precision.read(args) : args.word() | 0));
    const result = { float: precision.round(formula(...operands)) };
    if (Number.isNaN(result.float)) return operands.some(Number.isNaN) ? result : fail(guest, 'EDOM', result);
    const outOfRange = Math.abs(result.float) === Infinity || (canUnderflow && result.float === 0 && operands[0] !== 0);
    return outOfRange && operands.every(Number.isFinite) ? fail(guest, 'ERANGE', result) : result;
  };
}

function withPrecision(precision: Precision): Record<string, HostFunction> {
  const { read, store } = precision;
  const withArguments =
    (run: (guest: Guest, x: number, args: Arguments) => ReturnType<HostFunction>): HostFunction =>
    (guest) => {
      const args = Arguments.after(guest, 0);
      return run(guest, read(args), args);
    };
  const toInteger = (rounding: Formula, bits: number): HostFunction =>
    withArguments((_, x) => {
      const [whole, limit] = [rounding(x), 2 ** (bits - 1)];
      return BigInt(whole >= -limit && whole < limit ? whole : -limit);
    });
  return {
    ...Object.fromEntries(Object.keys(FORMULAS).map((name) => [name, evaluate(name, precision)])),
    lround: toInteger(round, 32),
    llround: toInteger(round, 64),
    lrint: toInteger(rint, 32),
    llrint: toInteger(rint, 64),
    frexp: withArguments(({ memory }, x, args) => {
      const [fraction, exponent] = frexp(x);
      memory.setU32(args.word(), exponent);
      return { float: fraction };
    }),
    modf: withArguments((guest, x, args) => {
      store(guest, args.word(), Math.trunc(x));
      return { float: Math.abs(x) === Infinity ? copysign(0, x) : x % 1 };
    }),
    sincos: withArguments((guest, x, args) => {
      store(guest, args.word(), Math.sin(x));
      store(guest, args.word(), Math.cos(x));
    }),
  };
}

export const MATH = Object.fromEntries(
  PRECISIONS.flatMap((precision) =>
    Object.entries(withPrecision(precision)).map(([name, run]) => [name + precision.suffix, run]),
  ),
) satisfies Table;
