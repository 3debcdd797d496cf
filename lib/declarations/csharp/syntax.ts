// The smallest parts of C#: its tokens, its operators and its literals.
import { real, whole } from '../constant-arithmetic';
import type { Operators } from '../front-end/expression';
import { anyOf, NAME, SPACE, type Rule } from '../front-end/scanner';
import { numberIn, textOf, type Later, type Value } from '../front-end/values';
import type { Words } from '../front-end/words';
import type { Token } from '../source';

// A `$` before a string makes it interpolated.
const VERBATIM_STRING = /(\$?@|@\$)("[^"]*"){1,4096}/; // @"C:\a ""b"""
const RAW_STRING = /"""[^]*?("""|$)/;
// Inside the braces of an interpolated string there may be other strings.
const INTERPOLATED_STRING = /\$"(\\.|\{\{|\{("(\\.|[^"\\\n])*"|[^"{}\n])*\}|[^"\\\n{]){0,65536}"/;
const PLAIN_STRING = /\$?"(\\.|[^"\\\n]){0,65536}"/;
const CHARACTER = /'(\\.\w{0,8}|[^'\\\n])'/; // 'a' or '\u0041'

const HEX_OR_BINARY = /0[xb]\w+/;
const WITH_FRACTION = /(\d[\d_]*)?\.\d[\d_]*(e[-+]?\d+)?[fdm]?/; // 1.5e3f
const WITHOUT_FRACTION = /\d[\d_]*(e[-+]?\d+)?[a-z]{0,2}/; // 1_000UL

export const RULES: readonly Rule[] = [
  SPACE,
  { kind: 'string', pattern: anyOf('y', VERBATIM_STRING, RAW_STRING, INTERPOLATED_STRING, PLAIN_STRING, CHARACTER) },
  { kind: 'name', pattern: new RegExp(`@?${NAME}`, 'y') },
  // Both kinds of comment.
  { kind: 'skip', pattern: /\/\/.*|\/\*[^]*?(\*\/|$)/y },
  { kind: 'directive', pattern: /#.*/y },
  { kind: 'number', pattern: anyOf('iy', HEX_OR_BINARY, WITH_FRACTION, WITHOUT_FRACTION) },
  // `>>` is not here, since it also ends `List<List<int>>`.
  { kind: 'punctuator', pattern: /<<|=>|[=!<>]=|&&|\|\||::/y },
];

export const OPERATORS: Operators = {
  levels: [
    { '||': 'or' },
    { '&&': 'and' },
    { '|': 'or' },
    { '^': 'xor' },
    { '&': 'and' },
    { '==': 'equal', '!=': 'notEqual' },
    { '<': 'less', '>': 'greater', '<=': 'lessOrEqual', '>=': 'greaterOrEqual' },
    { '<<': 'shiftLeft', '>>': 'shiftRight', '>>>': 'shiftRightUnsigned' },
    { '+': 'add', '-': 'subtract' },
    { '*': 'multiply', '/': 'divide', '%': 'remainder' },
  ],
  unary: { '-': 'minus', '+': 'plus', '~': 'not', '!': 'not' },
  spellingAt(words) {
    const pieces = [words.word()];
    while (pieces.length < 3 && words.at('>') && words.word(pieces.length) === '>') pieces.push('>');
    return pieces;
  },
};

/** A backslash, and then either a character's code in hexadecimal or any one character. */
const ESCAPE = /\\(?:(u[\da-fA-F]{4}|U000[\da-fA-F]{5}|x[\da-fA-F]{1,4})|(.))/g;

/** After a backslash, any other character stands for itself. */
const ESCAPED: Readonly<Record<string, string>> = {
  0: '\0',
  a: '\x07',
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
};

function decodeEscapes(text: string): string {
  return text.replace(ESCAPE, (_, code: string | undefined, character: string) => {
    if (code) return String.fromCodePoint(parseInt(code.slice(1), 16));
    return ESCAPED[character] ?? character;
  });
}

function numberOf(token: Token): Value {
  const digits = token.text.replaceAll('_', '');
  const isReal = !/^0x/i.test(token.text) && /[.efdm]/i.test(digits);
  if (isReal) return real(Number(numberIn(token, digits.replace(/[fdm]$/i, '')).value), /f$/i.test(digits));

  // A suffix rules out the signed types, or those of 32 bits.
  const [suffix] = /[ul]*$/i.exec(digits)!;
  const number = numberIn(token, digits.slice(0, digits.length - suffix.length));
  if (number.kind !== 'integer') return number;
  const bits = /l/i.test(suffix) ? 64 : number.bits;
  return whole(number.value, bits, !/u/i.test(suffix) && number.value < 2n ** BigInt(bits - 1));
}

function stringOf(token: Token): Value {
  const { text } = token;
  if (text.startsWith('@')) return textOf(token, text.slice(2, -1).replaceAll('""', '"'));

  const value = textOf(token, decodeEscapes(text.slice(1, -1)));
  // A character counts as a number, as it does in arithmetic.
  return text.startsWith("'") ? whole(BigInt(value.value.charCodeAt(0)), 16, false) : value;
}

export function readLiteral(words: Words): Later<Value> {
  const { token } = words;
  const isUnusual = /^(@?\$|""")/.test(token.text);
  if ((token.kind !== 'number' && token.kind !== 'string') || isUnusual) throw words.expected('a constant');
  words.next();
  return () => (token.kind === 'number' ? numberOf(token) : stringOf(token));
}
