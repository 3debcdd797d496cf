// Formats text for the `printf` family. stdio.ts has the functions themselves.
import { Fatal } from '../faults';
import type { Guest } from '../guest';
import { decode, type Exact, scaled } from './exact-floats';
import { type Arguments, wideSize } from '../function-table';

const DIRECTIVE = /%([-+ #0']*)(\*|\d+)?(?:\.(\*|\d*))?(hh|h|ll|l|L|q|j|z|t|w|I64|I32|I)?([^]?)/g;
const INTEGER_BITS: Readonly<Record<string, number>> = { hh: 8, h: 16, ll: 64, L: 64, q: 64, j: 64, I64: 64 };
export const OLD_DIGITS = 17;
const RADIXES: Readonly<Record<string, number>> = { d: 10, i: 10, u: 10, o: 8, x: 16, X: 16 };

/** What the `printf` of one C library, in its narrow or its wide form, does its own way. */
export interface Style {
  /** The size of a character in the format and the output. */
  readonly unit: 1 | 2;
  /** A plain `%s` or `%c` is wide, and `%S` or `%C` narrow. */
  readonly plainIsWide: boolean;
  /** Before the UCRT, Microsoft's had 17 digits, exponents of three, and `1.#INF`. */
  readonly isOld: boolean;
  readonly tiesToEven: boolean;
}

export const styleOf = ({ os }: Guest, unit: 1 | 2 = 1): Style => ({
  unit,
  plainIsWide: unit === 2,
  isOld: os === 'win32',
  tiesToEven: os !== 'win32',
});

export const encodingOf = (unit: number): 'latin1' | 'utf16le' => (unit === 2 ? 'utf16le' : 'latin1');

/** Whether the argument of `%s`, `%c` or `%[` is wide. */
export const takesWide = ({ plainIsWide }: Style, length: string, conversion: string): boolean =>
  length === 'l' || length === 'w' || (length !== 'h' && plainIsWide !== /^[SC]/.test(conversion));

interface Directive {
  readonly style: Style;
  readonly flags: string;
  readonly precision: number | undefined;
  readonly length: string;
  readonly conversion: string;
}

/** One converted value, before padding. Zeros go between `prefix` and `body`, where `zeros` allows it. */
interface Field {
  readonly prefix?: string;
  readonly body: string;
  readonly zeros?: boolean;
}

/** The width of an integer with this length modifier, such as `hh` or `ll`. */
export const integerBits = (length: string): number => INTEGER_BITS[length] ?? 32;

export function unsupportedDirective(family: string, directive: string): Fatal {
  return new Fatal(`the emulator's built-in ${family} does not support ${directive}`, {});
}

const signOf = (negative: boolean, flags: string): string =>
  negative ? '-' : flags.includes('+') ? '+' : flags.includes(' ') ? ' ' : '';

function formatInteger({ flags, precision, length, conversion }: Directive, args: Arguments): Field {
  const bits = integerBits(length);
  const raw = bits === 64 ? args.bytes(8).readBigUInt64LE() : BigInt(args.word());
  const signed = conversion === 'd' || conversion === 'i';
  const value = signed ? BigInt.asIntN(bits, raw) : BigInt.asUintN(bits, raw);
  let body = (value === 0n ? '' : (value < 0n ? -value : value).toString(RADIXES[conversion])).padStart(
    precision ?? 1,
    '0',
  );
  let prefix = signed ? signOf(value < 0n, flags) : '';
  if (flags.includes('#') && conversion === 'o' && body[0] !== '0') body = `0${body}`;
  if (flags.includes('#') && RADIXES[conversion] === 16 && value !== 0n) prefix = `0${conversion}`;
  return { prefix, body: conversion === 'X' ? body.toUpperCase() : body, zeros: precision === undefined };
}

/** A value times a power of ten, rounded to an integer. */
type Scale = (places: number) => bigint;

/** `count` significant digits, and the power of ten of the first. */
export function significantDigits(value: Exact, scale: Scale, count: number): [digits: string, power: number] {
  if (value.significand === 0n) return ['0'.repeat(count), 0];
  // The estimate is never too high, and rounding up can lengthen the digits once more.
  let power = Math.floor((value.significand.toString(2).length - 1 + value.exponent) * Math.log10(2));
  for (; ; power++) {
    const digits = scale(count - 1 - power).toString();
    if (digits.length <= count) return [digits, power];
  }
}

export function scaleOf(value: Exact, { isOld, tiesToEven }: Style): Scale {
  const exactly: Scale = (places) => scaled(value, places, tiesToEven);
  if (!isOld) return exactly;
  const [digits, power] = significantDigits(value, exactly, OLD_DIGITS);
  return (places) =>
    scaled({ ...value, significand: BigInt(digits), exponent: 0 }, places + power + 1 - OLD_DIGITS, false);
}

function formatFinite(value: Exact, form: string, { style, precision = 6, flags }: Directive): string {
  const [scale, keepPoint] = [scaleOf(value, style), flags.includes('#')];
  const significant = form === 'g' ? Math.max(precision, 1) : precision + 1;
  const [leading, power] = form === 'f' ? ['', 0] : significantDigits(value, scale, significant);
  const isFixed = form === 'f' || (form === 'g' && power >= -4 && power < significant);
  const places = form === 'f' ? precision : significant - 1 - (isFixed ? power : 0);
  const digits = (form === 'f' ? scale(places).toString() : leading).padStart(places + 1, '0');
  let fraction = digits.slice(digits.length - places);
  if (form === 'g' && !keepPoint) fraction = fraction.replace(/0+$/, '');
  const exponent = isFixed
    ? ''
    : `e${power < 0 ? '-' : '+'}${String(Math.abs(power)).padStart(style.isOld ? 3 : 2, '0')}`;
  return digits.slice(0, digits.length - places) + (fraction !== '' || keepPoint ? '.' : '') + fraction + exponent;
}

export function formatSpecial(guest: Guest, value: Exact, form: string, style: Style, precision = 6): string {
  // The NaN that an invalid operation gives.
  const isIndefinite = guest.os === 'win32' && value.negative && value.significand === 3n << 51n;
  if (!style.isOld) return isIndefinite ? 'nan(ind)' : value.special!;
  const word = value.special === 'inf' ? '#INF' : isIndefinite ? '#IND' : '#QNAN';
  const places = form === 'g' ? Math.min(Math.max(precision - 1, 0), word.length) : precision;
  // The letters are rounded as if they were digits, so two places of infinity are "#J".
  const kept = Buffer.from(word.padEnd(places, '0').slice(0, places));
  if (places > 0 && word[places] >= '5') kept[places - 1]++;
  return `1${places > 0 ? '.' : ''}${kept}${form === 'e' ? 'e+000' : ''}`;
}

function formatFloating(guest: Guest, directive: Directive, args: Arguments): Field {
  const { flags, length, conversion } = directive;
  const value = decode(args.bytes(length === 'L' && guest.os !== 'win32' ? 12 : 8));
  const form = conversion.toLowerCase();
  const body = value.special
    ? formatSpecial(guest, value, form, directive.style, directive.precision)
    : formatFinite(value, form, directive);
  return {
    prefix: signOf(value.negative, flags),
    body: form === conversion ? body : body.toUpperCase(),
    zeros: !value.special || directive.style.isOld,
  };
}

const characterFor = ({ unit }: Style, code: number): string => (code < 256 ** unit ? String.fromCharCode(code) : '?');

function formatText(
  guest: Guest,
  { style, precision = Infinity, length, conversion }: Directive,
  address: number,
): string {
  const { memory } = guest;
  if (address === 0) return '(null)'.slice(0, precision);
  if (!takesWide(style, length, conversion)) return memory.text(address, 'latin1', precision);
  const unit = wideSize(guest);
  const count = memory.textLength(address, unit, precision * unit) / unit;
  return Array.from({ length: count }, (_, n) => characterFor(style, memory.unit(address + n * unit, unit))).join('');
}

function formatPointer({ os }: Guest, address: number): string {
  if (os === 'win32') return address.toString(16).toUpperCase().padStart(8, '0');
  return address === 0 && os === 'linux' ? '(nil)' : `0x${address.toString(16)}`;
}

function formatField(guest: Guest, directive: Directive, args: Arguments): Field | undefined {
  const { style, length, conversion } = directive;
  if (conversion in RADIXES) return formatInteger(directive, args);
  if (/^[efg]$/i.test(conversion)) return formatFloating(guest, directive, args);
  if (conversion === 's' || conversion === 'S') return { body: formatText(guest, directive, args.word()) };
  if (conversion === 'c' || conversion === 'C')
    return { body: characterFor(style, args.word() & (takesWide(style, length, conversion) ? 0xffff : 0xff)) };
  if (conversion === 'p') return { body: formatPointer(guest, args.word()) };
  return undefined;
}

/** The output of `printf`, with one character for each unit. */
export function printf(guest: Guest, format: number, args: Arguments, style: Style): string {
  type Parts = [
    flags: string,
    width: string | undefined,
    precision: string | undefined,
    length: string | undefined,
    conversion: string,
  ];
  const numberOf = (text: string): number => (text === '*' ? args.word() | 0 : Number(text));
  return guest.memory
    .text(format, encodingOf(style.unit))
    .replace(DIRECTIVE, (whole, ...[flags, widthText, precisionText, length = '', conversion]: Parts) => {
      if (conversion === '%') return '%';
      const width = numberOf(widthText ?? '0');
      const precision = numberOf(precisionText ?? '-1');
      const field = formatField(
        guest,
        { style, flags, precision: precision < 0 ? undefined : precision, length, conversion },
        args,
      );
      if (field === undefined) throw unsupportedDirective('printf', whole);
      const { prefix = '', body, zeros } = field;
      if (width < 0 || flags.includes('-')) return (prefix + body).padEnd(Math.abs(width));
      return zeros && flags.includes('0')
        ? prefix + body.padStart(width - prefix.length, '0')
        : (prefix + body).padStart(width);
    });
}
