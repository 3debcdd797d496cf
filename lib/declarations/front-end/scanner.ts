// Splits a text into tokens, by a table of patterns.
import { LIMITS, limitAt, type Source, type Token } from '../source';

/**
 * One row of a language's table. The first row that matches wins, and a character that none matches is a punctuator.
 */
export interface Rule {
  /** A `directive` becomes a token of the kind `char`, which these languages do not need. A `skip` becomes no token. */
  readonly kind: 'skip' | 'directive' | 'name' | 'number' | 'string' | 'punctuator';
  /** An expression with the sticky flag, or something that acts as one. */
  readonly pattern: Pick<RegExp, 'test' | 'lastIndex'>;
}

/** White space, and what editors leave behind: no-break and zero-width spaces, a byte-order mark, NUL and Ctrl-Z. */
export const SPACE: Rule = { kind: 'skip', pattern: /[\s\u200b\0\cZ]+/y };

const ANY_CHARACTER: Rule = { kind: 'punctuator', pattern: /[^]/y };

/** Most alphabets beyond Latin-1, and the scripts of China, Japan and Korea. */
const OTHER_LETTERS = '\\u0100-\\u1fff\\u3040-\\ufdff';

/** The source of a pattern for an identifier. */
export const NAME = `[A-Za-z_${OTHER_LETTERS}][\\w${OTHER_LETTERS}]*`;

/** One pattern that matches any of the given ones, so that each can have a line and a name of its own. */
export function anyOf(flags: string, ...patterns: RegExp[]): RegExp {
  return new RegExp(patterns.map(({ source }) => source).join('|'), flags);
}

/** The rule for the text at `offset`. The `lastIndex` of its pattern is then the end of the match. */
function ruleAt(text: string, offset: number, rules: readonly Rule[]): Rule {
  for (const rule of rules) {
    rule.pattern.lastIndex = offset;
    if (rule.pattern.test(text)) return rule;
  }
  ANY_CHARACTER.pattern.lastIndex = offset + 1;
  return ANY_CHARACTER;
}

/** Text that was pasted from a document may have ligatures and full-width punctuation. They become ASCII. */
function normalized(text: string, source: Source): string {
  const isAscii = /^[ -~]*$/.test(text);
  return source.undecoded || isAscii ? text : text.normalize('NFKC');
}

/** `rules` is asked for each token in turn, since a directive may change how the text after it is split. */
export function* scan(source: Source, rules: () => readonly Rule[]): Generator<Token> {
  const { text } = source;
  let count = 0;
  let startsLine = true;
  let end = 0;

  while (end < text.length) {
    const offset = end;
    const rule = ruleAt(text, offset, rules());
    const { kind } = rule;
    end = rule.pattern.lastIndex;

    if (kind === 'skip') {
      startsLine ||= rule === SPACE && text.slice(offset, end).includes('\n');
      continue;
    }
    count++;
    if (count > LIMITS.tokens) throw limitAt({ source, offset }, 'Too many tokens', LIMITS.tokens);

    const written = text.slice(offset, end);
    yield {
      kind: kind === 'directive' ? 'char' : kind,
      text: kind === 'name' || kind === 'punctuator' ? normalized(written, source) : written,
      source,
      offset,
      startsLine,
      spaced: true,
    };
    startsLine = false;
  }
}

export const isDirective = (token: Token): boolean => token.kind === 'char';

/** Takes `escape` off a name such as Pascal's `&end` or C#'s `@class`, and marks the name as no keyword. */
export function withoutEscape(token: Token, escape: string): Token {
  const isEscaped = token.kind === 'name' && token.text.startsWith(escape);
  return isEscaped ? { ...token, text: token.text.slice(1), spent: true } : token;
}
