// The smallest parts of Visual Basic: its tokens, its names and its constant expressions.
import { COMPARISONS, readExpression, readParenthesized, type Grammar, type Operators } from '../front-end/expression';
import { anyOf, NAME, SPACE, type Rule } from '../front-end/scanner';
import { integer, numberIn, textOf, type Later, type Value } from '../front-end/values';
import type { Words } from '../front-end/words';
import type { Token } from '../source';
import { ARITHMETIC } from './arithmetic';

// A line that ends in ` _` goes on in the next, and so does a comment. Text from a document may have curly quotes.
const CONTINUATION = /_[ \t]*\n\s*/;
const COMMENT = /(?:['\u2018\u2019]|rem\b)(?:.* _[ \t]*\n){0,25}.*/;
const STRING = /(["\u201c\u201d][^"\u201c\u201d\n]*["\u201c\u201d]){1,4096}/y;

/** A name may end in a character that gives its type, as `Count&` does. But in `A&HFF` or `A&"b"` the name is `A`. */
const NAME_AND_SUFFIX = new RegExp(`${NAME}([%!#@$]|\\^(?! *[\\w(.-])|\\^(?= +(as|lib)\\b)|&(?![ho"]))?`);
const BRACKETED_NAME = /\[\w[\w ]*\]/; // [Light Blue]

export const RULES: readonly Rule[] = [
  { kind: 'skip', pattern: anyOf('iy', CONTINUATION, COMMENT) },
  SPACE,
  { kind: 'name', pattern: anyOf('iy', NAME_AND_SUFFIX, BRACKETED_NAME) },
  // &HFF, &O17, &17 or 1.5E3, and then perhaps a character that gives the type.
  { kind: 'number', pattern: /(&h[\da-f]+|&o?[0-7]+|(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?)([%&!#@]|\^(?![\w(.-]))?/iy },
  { kind: 'string', pattern: STRING },
  { kind: 'punctuator', pattern: /<=|>=|<>/y },
];

const LEVELS: Operators['levels'] = [
  { imp: 'implies' },
  { eqv: 'equivalent' },
  { xor: 'xor' },
  { or: 'or' },
  { and: 'and' },
  COMPARISONS,
  { '&': 'join' },
  { '+': 'add', '-': 'subtract' },
  { mod: 'remainder' },
  { '\\': 'divide' },
  { '*': 'multiply', '/': 'realDivide' },
  { '^': 'power' },
];

const OPERATORS: Operators = {
  levels: LEVELS,
  unary: { '-': 'minus', '+': 'plus', not: 'not' },
  // `Not A = B` is `Not (A = B)`, and `-2 ^ 2` is `-(2 ^ 2)`.
  unaryLevels: { not: LEVELS.indexOf(COMPARISONS), '-': LEVELS.length - 1, '+': LEVELS.length - 1 },
};

/** Splits a name or a number from the character at its end that gives its type. The suffix is '' if there is none. */
export function splitSuffix(text: string): { stem: string; suffix: string } {
  const suffix = /[%&!#@$^]$/.exec(text)?.[0] ?? '';
  return { stem: text.slice(0, text.length - suffix.length), suffix };
}

/** A name that is being declared. */
export interface DeclaredName {
  /** Without any brackets, and without the suffix. */
  readonly name: Token;
  readonly suffix: string;
}

export function readName(words: Words): DeclaredName {
  const token = words.name();
  const { stem, suffix } = splitSuffix(token.text);
  return { name: { ...token, text: stem.replace(/^\[|\]$/g, '') }, suffix };
}

/** A hexadecimal or octal number has the smallest type that holds its bits, unless a suffix asks for a wider one. */
function widthOf(bits: bigint, suffix: string): number {
  if (suffix === '^' || bits > 0xffffffffn) return 64;
  if (suffix === '&' || bits > 0xffffn) return 32;
  return 16;
}

function numberOf(token: Token): Value {
  const { stem: digits, suffix } = splitSuffix(token.text.toLowerCase());
  if (!digits.startsWith('&')) return numberIn(token, digits.replace('d', 'e'));

  // The top bit is the sign: &HFFFF is -1, and &HFFFF& is 65535.
  const bits = numberIn(token, digits.replace(/^&h/, '0x').replace(/^&o?/, '0o'));
  return bits.kind === 'integer' ? integer(BigInt.asIntN(widthOf(bits.value, suffix), bits.value)) : bits;
}

function readLiteral(words: Words): Later<Value> {
  const { token } = words;
  if (token.kind !== 'number' && token.kind !== 'string') throw words.expected('a constant');
  words.next();

  if (token.kind === 'number') return () => numberOf(token);
  return () => textOf(token, token.text.slice(1, -1).replaceAll('""', '"'));
}

/** Reads a constant expression. `valueOf` gives the value of a name in it. */
export function readConstant(words: Words, valueOf: (name: Token) => Value): Later<Value> {
  const grammar: Grammar = {
    ...OPERATORS,
    arithmetic: ARITHMETIC,
    operand() {
      if (words.accept('(')) return readParenthesized(words, grammar);
      if (words.token.kind !== 'name') return readLiteral(words);
      const name = words.dottedName();
      return () => valueOf(name);
    },
  };
  return readExpression(words, grammar);
}
