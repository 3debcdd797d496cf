// Formats text for the `printf` family. stdio.ts has the functions themselves.
import { Fatal } from '../faults';
import type { Guest } from '../guest';
import { decode, type Exact, scaled } from './exact-floats';
import { type Arguments, wideSize } from '../function-table';

const DIRECTIVE = /%([-+ #0']*)(\*|\d+)?(?:\.(\*|\d*))?(hh|h|ll|l|L|q|j|z|t|w|I64|I32|I)?([^]?)/g;
const INTEGER_BITS: Readonly<Record<string, number>> = { hh: 8, h: 16, ll: 64, L: 64, q: 64, j: 64, I64: 64 };
const RADIXES: Readonly<Record<string, number>> = { d: 10, i: 10, u: 10, o: 8, x: 16, X: 16 };

interface Directive {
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

/** `count` significant digits, and the power of ten of the first. */
function significantDigits(value: Exact, count: number): [digits: string, power: number] {
  if (value.significand === 0n) return ['0'.repeat(count), 0];
  // The estimate is never too high, and rounding up can lengthen the digits once more.
  let power = Math.floor((value.significand.toString(2).length - 1 + value.exponent) * Math.log10(2));
  for (; ; power++) {
    const digits = scaled(value, count - 1 - power).toString();
    if (digits.length <= count) return [digits, power];
  }
}

function formatFinite(value: Exact, style: string, precision: number, keepPoint: boolean): string {
  const significant = style === 'g' ? Math.max(precision, 1) : precision + 1;
  const [leading, power] = style === 'f' ? ['', 0] : significantDigits(value, significant);
  const isFixed = style === 'f' || (style === 'g' && power >= -4 && power < significant);
  const places = style === 'f' ? precision : significant - 1 - (isFixed ? power : 0);
  const digits = (style === 'f' ? scaled(value, places).toString() : leading).padStart(places + 1, '0');
  let fraction = digits.slice(digits.length - places);
  if (style === 'g' && !keepPoint) fraction = fraction.replace(/0+$/, '');
  const exponent = isFixed ? '' : `e${power < 0 ? '-' : '+'}${String(Math.abs(power)).padStart(2, '0')}`;
  return digits.slice(0, digits.length - places) + (fraction !== '' || keepPoint ? '.' : '') + fraction + exponent;
}

function formatFloating(guest: Guest, { flags, precision, length, conversion }: Directive, args: Arguments): Field {
  const value = decode(args.bytes(length === 'L' && guest.os !== 'win32' ? 12 : 8));
  const style = conversion.toLowerCase();
  const body = value.special ?? formatFinite(value, style, precision ?? 6, flags.includes('#'));
  return {
    prefix: signOf(value.negative, flags),
    body: style === conversion ? body : body.toUpperCase(),
    zeros: !value.special,
  };
}

function formatText(guest: Guest, { precision = Infinity, length, conversion }: Directive, address: number): string {
  const { memory } = guest;
  if (address === 0) return '(null)'.slice(0, precision);
  if (conversion === 's' && length !== 'l' && length !== 'w') return memory.text(address, 'latin1', precision);
  const unit = wideSize(guest);
  const count = memory.textLength(address, unit, precision * unit) / unit;
  const codes = Array.from({ length: count }, (_, n) => memory.unit(address + n * unit, unit));
  return codes.map((code) => (code < 256 ? String.fromCharCode(code) : '?')).join('');
}

function formatPointer({ os }: Guest, address: number): string {
  if (os === 'win32') return address.toString(16).toUpperCase().padStart(8, '0');
  return address === 0 && os === 'linux' ? '(nil)' : `0x${address.toString(16)}`;
}

function formatField(guest: Guest, directive: Directive, args: Arguments): Field | undefined {
  const { conversion } = directive;
  if (conversion in RADIXES) return formatInteger(directive, args);
  if (/^[efg]$/i.test(conversion)) return formatFloating(guest, directive, args);
  if (conversion === 's' || conversion === 'S') return { body: formatText(guest, directive, args.word()) };
  if (conversion === 'c') return { body: String.fromCharCode(args.word() & 0xff) };
  if (conversion === 'p') return { body: formatPointer(guest, args.word()) };
  return undefined;
}

/** The output of `printf`, with one character for each byte. */
export function printf(guest: Guest, format: number, args: Arguments): string {
  type Parts = [
    flags: string,
    width: string | undefined,
    precision: string | undefined,
    length: string | undefined,
    conversion: string,
  ];
  const numberOf = (text: string): number => (text === '*' ? args.word() | 0 : Number(text));
  return guest.memory
    .text(format)
    .replace(DIRECTIVE, (whole, ...[flags, widthText, precisionText, length = '', conversion]: Parts) => {
      if (conversion === '%') return '%';
      const width = numberOf(widthText ?? '0');
      const precision = numberOf(precisionText ?? '-1');
      const field = formatField(
        guest,
        { flags, precision: precision < 0 ? undefined : precision, length, conversion },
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
