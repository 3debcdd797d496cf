// Source text and its tokens, the limits on them, and errors that point at a place in the text.
import { DeclarationError, type SourcePosition } from '../errors';
import { CHAR } from './characters';
import type { Constant } from './constant-arithmetic';

/** What one call of `declare` accepts. docs/headers.md states these. */
export const LIMITS = {
  /** Characters, included files counted. */
  size: 16 * 1024 * 1024,
  /** Tokens read, included files counted. */
  tokens: 2_000_000,
  /** Tokens that macros take as arguments or produce. */
  expansion: 1_000_000,
  /** Declarators, structs, expressions, conditionals or macro arguments inside one another. */
  nesting: 256,
  /** Members of anonymous structs and unions, counted wherever they are embedded. */
  embedded: 500_000,
  /** Files that include one another. */
  includeDepth: 64,
  /** The bytes of one type. */
  typeSize: 2 ** 31 - 1,
} as const;

/** One of `LIMITS` was passed. This ends the whole `declare`, whereas other errors cost only one declaration. */
export class LimitError extends DeclarationError {}

/** An enum is as large as an `int`, or as small as its values allow. */
export type EnumSize = 'int' | 'minimum';

export interface Token {
  /** The text of an `invalid` token is a message that says what is wrong there. */
  readonly kind: 'name' | 'number' | 'string' | 'char' | 'punctuator' | 'invalid' | 'end';
  readonly text: string;
  readonly source: Source;
  readonly offset: number;
  readonly startsLine: boolean;
  /** White space comes before it. */
  readonly spaced: boolean;
  /**
   * The name has no special meaning. In C, it arose from the macro of the same name, and so never expands. In other
   * languages it was escaped, as in Pascal's `&end`, and so is no keyword.
   */
  readonly spent?: boolean;
  /** On a brace: the `#pragma pack` in force. */
  readonly pack?: number;
  /** On a brace: the `#pragma enum` in force. */
  readonly enumSize?: EnumSize;
  /** On a number that stands in for a macro: its value. */
  readonly value?: Constant;
}

/** A position in a source, for an error to point at. */
export type Place = Pick<Token, 'source' | 'offset'>;

/** How many characters an error's excerpt shows on each side of the place. */
const EXCERPT_REACH = 80;
/** How many characters of a token a message quotes. */
const LONGEST_QUOTE = 60;

/** Windows's and the old Mac's line ends, and the `\r\r\n` of a file that was converted twice. */
const FOREIGN_LINE_END = /\r\r?\n|\r/g;
/** A backslash that continues a line. Blanks after it are forgiven. */
const CONTINUATION = /\\[ \t\xa0]*\n/g;
const UNPRINTABLE = /[^ -~\xa1-\uffff]/g;

/** How many of the ascending `values` are at most `limit`. */
function countUpTo(values: readonly number[], limit: number): number {
  let low = 0;
  let high = values.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle] <= limit) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** One text or file, with its continued lines joined. */
export class Source {
  readonly text: string;
  /** The offsets in `text` at which a backslash and a newline were taken out. */
  private readonly joints: number[] = [];
  private lineStarts: number[] | undefined;

  constructor(
    text: string,
    readonly file?: string,
    /** The bytes were in an unknown code page, so characters beyond ASCII mean nothing. */
    readonly undecoded = false,
    /** Only in C does a backslash continue a line. */
    joinsLines = true,
  ) {
    if (text.length > LIMITS.size) throw tooLarge(file);
    const lines = text.includes('\r') ? text.replace(FOREIGN_LINE_END, '\n') : text;
    this.text = joinsLines && lines.includes('\\') ? this.joinContinuedLines(lines) : lines;
  }

  /** The line and column of an offset in `text`, as the file has them, with an excerpt that points there. */
  position(offset: number): SourcePosition {
    this.lineStarts ??= this.findLineStarts();
    const line = countUpTo(this.lineStarts, offset);
    const lineStart = this.lineStarts[line - 1];
    const lineEnd = this.lineStarts[line] ?? Infinity;

    const from = Math.max(lineStart, offset - EXCERPT_REACH);
    const to = Math.min(lineEnd, offset + EXCERPT_REACH);
    const shown = this.text.slice(from, to).replace(UNPRINTABLE, ' ').trimEnd();
    const excerpt = `${shown}\n${' '.repeat(offset - from)}^`;
    return { line, column: offset - lineStart + 1, excerpt, file: this.file };
  }

  private joinContinuedLines(text: string): string {
    const isGarbled = this.undecoded || text.includes('\ufffd');
    let removed = 0;
    return text.replace(CONTINUATION, (continuation, offset: number) => {
      // In GBK, Big5 and Shift-JIS, the second byte of a comment's last character may have a backslash's code.
      const before = text.charCodeAt(offset - 1);
      const followsLeadByte = before > 0x80 && before !== CHAR.NO_BREAK_SPACE;
      if (isGarbled && followsLeadByte) return continuation;

      this.joints.push(offset - removed);
      removed += continuation.length;
      return '';
    });
  }

  private findLineStarts(): number[] {
    const starts = [0, ...this.joints];
    for (let at = this.text.indexOf('\n'); at >= 0; at = this.text.indexOf('\n', at + 1)) starts.push(at + 1);
    return starts.sort((a, b) => a - b);
  }
}

export function errorAt(place: Place, reason: string): DeclarationError {
  return new DeclarationError(reason, place.source.position(place.offset));
}

export function limitAt(place: Place, what: string, limit: number): LimitError {
  return new LimitError(`${what}: the limit is ${limit}`, place.source.position(place.offset));
}

export function tooLarge(file: string | undefined): LimitError {
  const reason = `The declarations are too large: the limit is ${LIMITS.size / 2 ** 20} MiB, included files counted`;
  return new LimitError(reason, { line: 1, column: 1, excerpt: '', file });
}

/** Whether reading may go on after `error`. */
export function isRecoverable(error: unknown): error is DeclarationError {
  return error instanceof DeclarationError && !(error instanceof LimitError);
}

/** What `work` gives, or undefined if it meets an error in the text. */
export function unlessFailing<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    if (!isRecoverable(error)) throw error;
    return undefined;
  }
}

/** A token as messages show it. */
export function quote(token: Token): string {
  if (token.kind === 'end') return 'the end of the text';

  const { text } = token;
  const isStrayCharacter = token.kind === 'punctuator' && !/^[!-~]+$/.test(text);
  if (!isStrayCharacter) return text.length > LONGEST_QUOTE ? `'${text.slice(0, LONGEST_QUOTE)}...'` : `'${text}'`;

  const code = text.charCodeAt(0).toString(16).toUpperCase();
  if (token.source.undecoded) return `the byte 0x${code} (name the file's code page with the 'encoding' option)`;
  return `the character U+${code.padStart(4, '0')}`;
}
