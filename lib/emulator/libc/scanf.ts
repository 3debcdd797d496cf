// Reads values out of text by a format, for the `scanf` family.
import type { Guest } from '../guest';
import { parseFloating, parseInteger } from './number-parsing';
import { encodingOf, integerBits, type Style, takesWide, unsupportedDirective } from './printf';
import type { Arguments } from '../function-table';

const TOKEN = /%(\*?)(\d*)(hh|h|ll|l|L|j|z|t|w|I64|I32)?(\[\^?\]?[^\]]*\]|[^]?)|[^]/g;
const BASES: Readonly<Record<string, number>> = { d: 10, u: 10, i: 0, o: 8, x: 16, X: 16, p: 16 };
const SPACE = /^[\t-\r ]*/;
const EOF = -1;

/** How much of the input a conversion takes, where 0 is a mismatch, and how to store it. Text says its size. */
type Match = readonly [length: number, store: (address: number) => void, units?: number];

function leadingMembers(input: string, set: string): string {
  const negated = set[1] === '^';
  const members = set.slice(negated ? 2 : 1, -1).replace(/[\\\]^]/g, '\\$&');
  return new RegExp(`^[${negated ? '^' : ''}${members}]*`).exec(input)?.[0] ?? '';
}

function match(guest: Guest, style: Style, input: string, length: string, conversion: string): Match | undefined {
  const { memory } = guest;
  if (conversion in BASES) {
    const { value, length: used } = parseInteger(input, BASES[conversion]);
    return [used, (address) => memory.setInteger(address, integerBits(length) / 8, value)];
  }
  if (/^[aefg]$/i.test(conversion) && (length !== 'L' || guest.os === 'win32')) {
    const { value, length: used } = parseFloating(input);
    const stored = length !== '' ? Float64Array.of(value) : Float32Array.of(value);
    return [used, (address) => memory.write(address, new Uint8Array(stored.buffer))];
  }
  const isWide = takesWide(style, length, conversion);
  if ((isWide && guest.os !== 'win32') || !/^([cs]|\[.+\])$/is.test(conversion)) return undefined;
  const isCounted = /^c/i.test(conversion);
  const text = isCounted ? input : leadingMembers(input, conversion[0] === '[' ? conversion : '[^\t-\r ]');
  const stored = isCounted ? text : `${text}\0`;
  return [
    text.length,
    (address) => memory.write(address, Buffer.from(stored, encodingOf(isWide ? 2 : 1))),
    stored.length,
  ];
}

/** Returns how many values it stored, and how much it read. In Microsoft's `_s` forms, a size follows each buffer. */
export function scanf(
  guest: Guest,
  whole: string,
  format: number,
  args: Arguments,
  style: Style,
  hasSizes: boolean,
): [stored: number, used: number] {
  let [input, stored] = [whole, 0];
  const used = (): number => whole.length - input.length;
  const tokens = guest.memory.text(format, encodingOf(style.unit)).matchAll(TOKEN);
  for (const [token, skip, width, length = '', conversion] of tokens) {
    const isSpace = token.replace(SPACE, '') === '';
    if (isSpace || (conversion !== undefined && !/^[cCn[]/.test(conversion))) input = input.replace(SPACE, '');
    if (conversion === 'n' && !skip) guest.memory.setInteger(args.word(), integerBits(length) / 8, used());
    if (isSpace || conversion === 'n') continue;
    if (input === '') return [stored || EOF, used()];
    if (conversion === undefined || conversion === '%') {
      if (input[0] !== token[0]) break;
      input = input.slice(1);
      continue;
    }
    const part = input.slice(0, Number(width) || (/^c/i.test(conversion) ? 1 : Infinity));
    const found = match(guest, style, part, length, conversion);
    if (found === undefined) throw unsupportedDirective('scanf', token);
    const [taken, store, units] = found;
    if (taken === 0) break;
    input = input.slice(taken);
    if (skip) continue;
    const address = args.word();
    if (hasSizes && units !== undefined && units > args.word()) {
      guest.memory.write(address, [0]);
      break;
    }
    store(address);
    stored++;
  }
  return [stored, used()];
}
