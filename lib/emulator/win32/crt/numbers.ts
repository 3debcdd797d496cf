// Microsoft's own functions on numbers: their bits, their kinds and their digits.
import { Arguments, named, staticData, storeText, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import type { HostFunction } from '../../host-function';
import { decode } from '../../libc/exact-floats';
import { MATH } from '../../libc/math';
import { formatSpecial, OLD_DIGITS, scaleOf, significantDigits, styleOf } from '../../libc/printf';

const [FINITE, SUBNORMAL, ZERO, INFINITE, NOT_A_NUMBER] = [-1, -2, 0, 1, 2];
const [SMALLEST_DOUBLE, SMALLEST_FLOAT] = [2 ** -1022, 2 ** -126];
/** The most that the buffer of `_ecvt` and `_fcvt` holds. */
const MOST_DIGITS = 347;

/** What the macros `fpclassify`, `isnan` and `isfinite` ask. */
function kindOf(value: number, smallestNormal: number): number {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? NOT_A_NUMBER : INFINITE;
  return value === 0 ? ZERO : Math.abs(value) < smallestNormal ? SUBNORMAL : FINITE;
}

const doubleAt = ({ memory }: Guest, address: number): number => memory.source(address, 8).readDoubleLE();
const ofDouble =
  (run: (value: number) => ReturnType<HostFunction>): HostFunction =>
  (guest) =>
    run(Arguments.after(guest, 0).double());
const firstFloat = (guest: Guest): number => Arguments.after(guest, 0).bytes(4).readFloatLE();

/** One bit for each of: the two kinds of NaN, and then each kind of number from minus infinity up. */
const fpclass: HostFunction = (guest, _low, high) => {
  const kind = kindOf(Arguments.after(guest, 0).double(), SMALLEST_DOUBLE);
  if (kind === NOT_A_NUMBER) return high & 0x80000 ? 2 : 1;
  const step = [ZERO, SUBNORMAL, FINITE, INFINITE].indexOf(kind);
  return high >>> 31 ? 0x20 >> step : 0x40 << step;
};

/** The rounded digits, and how many come before the point. `count` is of all of them, or with `isFixed` of those after it. */
function digitsOf(guest: Guest, count: number, isFixed: boolean): [digits: string, point: number] {
  const [value, style] = [decode(Arguments.after(guest, 0).bytes(8)), { ...styleOf(guest), isOld: true }];
  const length = Math.max(count + Number(isFixed), 0);
  if (value.special)
    return [
      formatSpecial(guest, value, 'f', style, Math.max(length - 1, 0))
        .replace('.', '')
        .slice(0, length),
      1,
    ];
  if (value.significand === 0n) return ['0'.repeat(Math.max(count, 0)), 0];
  const scale = scaleOf(value, style);
  const point = significantDigits(value, scale, OLD_DIGITS)[1] + 1;
  const whole = scale(isFixed ? count : count - point);
  if (whole === 0n) return ['', point];
  const digits = whole.toString();
  return isFixed ? [digits, digits.length - count] : [digits.slice(0, count), point + digits.length - count];
}

const digitBuffer = staticData(MOST_DIGITS + 1);

const converter =
  (isFixed: boolean): HostFunction =>
  (guest, _low, high, count, pointResult, signResult) => {
    const [digits, point] = digitsOf(
      guest,
      Math.min(isFixed ? count | 0 : Math.max(count | 0, 0), MOST_DIGITS),
      isFixed,
    );
    guest.memory.setU32(pointResult, point);
    guest.memory.setU32(signResult, high >>> 31);
    storeText(guest, digitBuffer(guest), digits.slice(0, MOST_DIGITS));
    return digitBuffer(guest);
  };

/** Unlike `%g`, it keeps the point when it drops the zeros after it, and gives 0.01 an exponent. */
const gcvt: HostFunction = (guest, _low, high, wanted, buffer) => {
  const [count, [, unrounded]] = [Math.min(Math.max(wanted | 0, 1), MOST_DIGITS), digitsOf(guest, OLD_DIGITS, false)];
  const isPlain = unrounded >= 0 && unrounded <= count;
  const [digits, point] = digitsOf(guest, isPlain ? count - unrounded : count, isPlain);
  const before = isPlain ? point : 1;
  const fraction = digits.length > before ? `.${digits.slice(before).replace(/0+$/, '')}` : '';
  const exponent = isPlain ? '' : `e${point < 1 ? '-' : '+'}${String(Math.abs(point - 1)).padStart(3, '0')}`;
  storeText(guest, buffer, `${high >>> 31 ? '-' : ''}${digits.slice(0, before) || '0'}${fraction}${exponent}`);
  return buffer;
};

const swapped =
  (size: number): HostFunction =>
  (guest) => {
    const bytes = Buffer.alloc(8);
    Arguments.after(guest, 0)
      .bytes(size)
      .copy(bytes, 8 - size);
    return bytes.reverse().readBigUInt64LE();
  };

export const CRT_NUMBERS: Table = {
  _hypot: MATH.hypot,
  _hypotf: MATH.hypotf,
  _copysign: MATH.copysign,
  _copysignf: MATH.copysignf,
  _scalb: MATH.scalbn,
  _chgsign: ofDouble((value) => ({ float: -value })),
  _finite: ofDouble(Number.isFinite),
  _isnan: ofDouble(Number.isNaN),
  _HUGE: { address: staticData(8, ({ memory }, address) => memory.target(address, 8).writeDoubleLE(Infinity)) },
  _fpclass: fpclass,
  ...named(
    '_dclass _ldclass',
    ofDouble((value) => kindOf(value, SMALLEST_DOUBLE)),
  ),
  _fdclass: (guest) => kindOf(firstFloat(guest), SMALLEST_FLOAT),
  ...named('_dtest _ldtest', (guest, address) => kindOf(doubleAt(guest, address), SMALLEST_DOUBLE)),
  _fdtest: ({ memory }, address) => kindOf(memory.source(address, 4).readFloatLE(), SMALLEST_FLOAT),
  ...named('_dsign _ldsign', (_, _low, high) => (high >>> 16) & 0x8000),
  _fdsign: (_, bits) => (bits >>> 16) & 0x8000,
  _ecvt: converter(false),
  _fcvt: converter(true),
  _gcvt: gcvt,
  ...named('_rotl _lrotl', (_, value, count) => (value << count) | (value >>> -count)),
  ...named('_rotr _lrotr', (_, value, count) => (value >>> count) | (value << -count)),
  _byteswap_ushort: swapped(2),
  _byteswap_ulong: swapped(4),
  _byteswap_uint64: swapped(8),
};
