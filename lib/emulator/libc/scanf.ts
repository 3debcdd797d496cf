// `sscanf`: reads values out of a string by a format.
import type { Guest } from '../guest';
import { parseFloating, parseInteger } from './number-parsing';
import { integerBits, unsupportedDirective } from './printf';
import { type Arguments, storeText } from '../function-table';

const TOKEN = /%(\*?)(\d*)(hh|h|ll|l|L|j|z|t|I64)?(\[\^?\]?[^\]]*\]|[^]?)|[^]/g;
const BASES: Readonly<Record<string, number>> = { d: 10, u: 10, i: 0, o: 8, x: 16, X: 16, p: 16 };
const SPACE = /^[\t-\r ]*/;
const EOF = -1;

/** How much of the input a conversion takes, where 0 is a mismatch, and how to store it. */
type Match = readonly [length: number, store: (address: number) => void];

function leadingMembers(input: string, set: string): string {
  const negated = set[1] === '^';
  const members = set.slice(negated ? 2 : 1, -1).replace(/[\\\]^]/g, '\\$&');
  return new RegExp(`^[${negated ? '^' : ''}${members}]*`).exec(input)?.[0] ?? '';
}

function match(guest: Guest, input: string, length: string, conversion: string): Match | undefined {
  const { memory } = guest;
  if (conversion in BASES) {
    const { value, length: used } = parseInteger(input, BASES[conversion]);
    return [used, (address) => memory.setInteger(address, integerBits(length) / 8, value)];
  }
  if (/^[aefg]$/i.test(conversion) && length !== 'L') {
    const { value, length: used } = parseFloating(input);
    const stored = length === 'l' ? Float64Array.of(value) : Float32Array.of(value);
    return [used, (address) => memory.write(address, new Uint8Array(stored.buffer))];
  }
  if (length !== '') return undefined;
  if (conversion === 'c') return [input.length, (address) => memory.write(address, Buffer.from(input, 'latin1'))];
  if (conversion !== 's' && !/^\[.+\]$/s.test(conversion)) return undefined;
  const text = leadingMembers(input, conversion === 's' ? '[^\t-\r ]' : conversion);
  return [text.length, (address) => storeText(guest, address, text)];
}

export function sscanf(guest: Guest, text: number, format: number, args: Arguments): number {
  const whole = guest.memory.text(text);
  let [input, stored] = [whole, 0];
  for (const [token, skip, width, length = '', conversion] of guest.memory.text(format).matchAll(TOKEN)) {
    const isSpace = token.replace(SPACE, '') === '';
    if (isSpace || (conversion !== undefined && !/^[cn[]/.test(conversion))) input = input.replace(SPACE, '');
    if (conversion === 'n' && !skip)
      guest.memory.setInteger(args.word(), integerBits(length) / 8, whole.length - input.length);
    if (isSpace || conversion === 'n') continue;
    if (input === '') return stored || EOF;
    if (conversion === undefined || conversion === '%') {
      if (input[0] !== token[0]) return stored;
      input = input.slice(1);
      continue;
    }
    const found = match(
      guest,
      input.slice(0, Number(width) || (conversion === 'c' ? 1 : Infinity)),
      length,
      conversion,
    );
    if (found === undefined) throw unsupportedDirective('sscanf', token);
    if (found[0] === 0) return stored;
    input = input.slice(found[0]);
    if (skip) continue;
    found[1](args.word());
    stored++;
  }
  return stored;
}
