// Writes a preprocessed header back out as C text that needs no other file, for generated bindings.
import type { Names } from '../name-table';
import type { Token } from '../source';

/** The macros that decide built-in types, which the flattened text still depends on. */
const TYPE_SWITCHES = ['UNICODE', '_FILE_OFFSET_BITS', '_TIME_BITS', '_USE_32BIT_TIME_T'];

/** Punctuators that never join with a neighbour to make another token. */
const LONE_PUNCTUATOR = /[()[\]{},;]/;
/** The punctuation that the lexer may take as part of a number, as in `1.5e+3`. */
const CONTINUES_NUMBER = /[-+.]/;
/** A stray character that could begin a literal or a directive, or continue a line, when the text is read again. */
const UNSAFE_TO_WRITE = /^["'\\#]$/;

/** Whether two tokens would read as something else without a space between them. */
function wouldMerge(left: Token, right: Token): boolean {
  if (right.kind !== 'punctuator') return left.kind !== 'punctuator';
  if (left.kind !== 'punctuator') return left.kind === 'number' && CONTINUES_NUMBER.test(right.text);

  const joined = left.text + right.text;
  return !LONE_PUNCTUATOR.test(joined) && joined !== '**';
}

/** The white space to write between two tokens. */
function gapBetween(left: Token, right: Token, isInBraces: boolean): string {
  if (right.startsLine && right.text !== '#') return isInBraces ? '\n  ' : '\n';
  return right.spaced || wouldMerge(left, right) ? ' ' : '';
}

/** A token that cannot be written becomes `@`. C has no use for that, so the same declaration fails again. */
function spellingOf({ kind, text }: Token): string {
  return kind === 'invalid' || UNSAFE_TO_WRITE.test(text) ? '@' : text;
}

/** The pragma that gives enums this size, as the library's compiler spells it. */
function enumPragma(size: Token['enumSize'], { target }: Names): string {
  if (target.toolchain === 'borland') return `#pragma option ${size === 'minimum' ? '-b-' : '-b'}`;
  return `#pragma enum ${size ?? 'original'}`;
}

/** Preprocessed tokens as C text that declares the same again. */
export function flatten(tokens: readonly Token[], names: Names): string {
  const parts = TYPE_SWITCHES.filter(names.hasMacro).map((name) => `#define ${name}\n`);
  let pack: number | undefined;
  let enumSize: Token['enumSize'];
  let openBraces = 0;

  tokens.forEach((token, index) => {
    if (token.text === '}' && openBraces > 0) openBraces--;

    const isBrace = token.text === '{' || token.text === '}';
    if (isBrace && token.enumSize !== enumSize) {
      enumSize = token.enumSize;
      parts.push(`\n${enumPragma(enumSize, names)}\n`);
    }
    if (isBrace && token.pack !== pack) {
      pack = token.pack;
      parts.push(`\n#pragma pack(${pack ?? ''})\n`);
    } else if (index > 0) {
      parts.push(gapBetween(tokens[index - 1], token, openBraces > 0));
    }
    parts.push(spellingOf(token));

    if (token.text === '{') openBraces++;
  });
  return parts.join('');
}
