// The smallest parts of Pascal: its tokens, its operators and its literals.
import { COMPARISONS, type Operators } from '../front-end/expression';
import { anyOf, NAME, SPACE, type Rule } from '../front-end/scanner';
import { integer, numberIn, text, textOf, type Later, type Value } from '../front-end/values';
import type { Words } from '../front-end/words';
import type { Token } from '../source';

// A comment or a directive that is never closed runs to the end of the text.
const BRACE_DIRECTIVE = /\{\$[^}]*\}?/; // {$IFDEF X}
const STAR_DIRECTIVE = /\(\*\$[^]*?(\*\)|$)/; // (*$IFDEF X*)
const BRACE_COMMENT = /\{[^}]*\}?/;
const STAR_COMMENT = /\(\*[^]*?(\*\)|$)/;
const LINE_COMMENT = /\/\/.*/y;

/** Matches `{ { } }` and `(* (* *) *)`, as a sticky expression would. */
class NestedComment {
  lastIndex = 0;

  test(text: string): boolean {
    const opener = ['{', '(*'].find((candidate) => text.startsWith(candidate, this.lastIndex));
    if (opener === undefined) return false;

    const marks = opener === '{' ? /\{|\}|$/g : /\(\*(?!\))|\*\)|$/g;
    marks.lastIndex = this.lastIndex + opener.length;
    for (let depth = 1; depth > 0;) {
      const [mark] = marks.exec(text)!;
      depth = mark === '' ? 0 : depth + (mark === opener ? 1 : -1);
    }
    this.lastIndex = marks.lastIndex;
    return true;
  }
}

function rulesWith(blockComment: Rule['pattern']): readonly Rule[] {
  return [
    SPACE,
    { kind: 'name', pattern: new RegExp(`&?${NAME}`, 'y') },
    { kind: 'directive', pattern: anyOf('y', BRACE_DIRECTIVE, STAR_DIRECTIVE) },
    { kind: 'skip', pattern: blockComment },
    { kind: 'skip', pattern: LINE_COMMENT },
    // $FF, %1010, &17, 1_000 or 1.5e3
    // `5.` is a real number, but the dot in `1..2`, `(.1.)` and `1.ToString` is no part of one.
    { kind: 'number', pattern: /\d[\d_]*\.\d*e[-+]?\d+|\d[\d_]*\.(?![.)\w])/iy },
    { kind: 'number', pattern: /\$[\da-f][\da-f_]*|%[01][01_]*|&[0-7]+|\d[\d_]*(\.\d+)?(e[-+]?\d+)?/iy },
    // Quoted pieces and character codes, with nothing between them: 'it''s'#13#$A
    { kind: 'string', pattern: /('[^'\n]*'|#\$[\da-f]+|#\d+){1,4096}/iy },
    { kind: 'punctuator', pattern: /\.\.|:=|<=|>=|<>/y },
  ];
}

export const RULES = rulesWith(anyOf('y', BRACE_COMMENT, STAR_COMMENT));

/** For Free Pascal's own modes. */
export const RULES_WITH_NESTED_COMMENTS = rulesWith(new NestedComment());

export const OPERATORS: Operators = {
  levels: [
    COMPARISONS,
    { '+': 'add', '-': 'subtract', or: 'or', xor: 'xor' },
    {
      '*': 'multiply',
      '/': 'realDivide',
      div: 'divide',
      mod: 'remainder',
      and: 'and',
      shl: 'shiftLeft',
      shr: 'shiftRightUnsigned',
      '<<': 'shiftLeft',
      '>>': 'shiftRightUnsigned',
    },
  ],
  unary: { '-': 'minus', '+': 'plus', not: 'not' },
  // Free Pascal's `>>` is scanned as two tokens, since it also ends `TList<TList<Byte>>`.
  spellingAt: (words) =>
    words.at('<', '>') && words.word(1) === words.word() ? [words.word(), words.word()] : [words.word()],
};

/** The level of OPERATORS at which an expression ends before `=`. */
export const WITHOUT_COMPARISONS = 1;

const RADIX_PREFIXES: Readonly<Record<string, string>> = { $: '0x', '%': '0b', '&': '0o' };

const asJsNumber = (digits: string): string =>
  digits.replaceAll('_', '').replace(/^[$%&]/, (prefix) => RADIX_PREFIXES[prefix]);

const CONTROL_BIT = 0x40;
const LAST_CHARACTER = 0x10ffff;

/** One piece of a string: `'it''s'` or `#13`. */
const STRING_PIECE = /('[^']*')+|#\$?\w+/g;

function decodePiece(piece: string): string {
  if (piece.startsWith('#')) return String.fromCodePoint(Math.min(Number(asJsNumber(piece.slice(1))), LAST_CHARACTER));
  return piece.slice(1, -1).replaceAll("''", "'");
}

/** To Free Pascal, sixteen hexadecimal digits are the bits of an Int64. To Delphi they are a UInt64. */
function numberOf(token: Token, isFpc: boolean): Value {
  const number = numberIn(token, asJsNumber(token.text));
  const isBitPattern = isFpc && number.kind === 'integer' && number.bits === 64 && !/^\d/.test(token.text);
  return isBitPattern ? integer(BigInt.asIntN(64, number.value)) : number;
}

/** `^M` is the character that Ctrl-M gives. */
function readControlCharacter(words: Words): Later<Value> {
  words.next();
  const code = words.next().text.toUpperCase().charCodeAt(0) ^ CONTROL_BIT;
  const rest = words.at('^') || words.token.kind === 'string' ? words.nested(() => readLiteral(words)) : undefined;
  return () => text(String.fromCharCode(code) + (rest?.().value ?? ''));
}

export function readLiteral(words: Words, isFpc = false): Later<Value> {
  const { token } = words;
  if (words.at('^') && /^[a-z]$/.test(words.word(1))) return readControlCharacter(words);
  if (token.kind !== 'number' && token.kind !== 'string') throw words.expected('a constant');
  words.next();

  if (token.kind === 'number') return () => numberOf(token, isFpc);
  return () => textOf(token, token.text.replace(STRING_PIECE, decodePiece));
}
