// Source text and its tokens, the limits on them, and errors that point at a place in the text.
import { DeclarationError, type SourcePosition } from '../errors';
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
  includeDepth: 64,
  typeSize: 2 ** 31 - 1,
} as const;

/** One of `LIMITS` was passed. It ends the whole `declare`, where other errors cost one declaration. */
export class LimitError extends DeclarationError {}

export interface Token {
  /** The text of an `invalid` token is the reason why it is. */
  readonly kind: 'name' | 'number' | 'string' | 'char' | 'punctuator' | 'invalid' | 'end';
  readonly text: string;
  readonly source: Source;
  readonly offset: number;
  readonly startsLine: boolean;
  /** White space comes before it. */
  readonly spaced: boolean;
  /** It names a macro, but arose from that macro and so never expands. Outside C: it was escaped, and so is no keyword. */
  readonly spent?: boolean;
  /** On a brace: the `#pragma pack` in force. */
  readonly pack?: number;
  /** On a number that stands in for a macro: its value. */
  readonly value?: Constant;
}

/** A position in a source, for an error to point at. */
export type Place = Pick<Token, 'source' | 'offset'>;

const EXCERPT_REACH = 80;

/** How many of the ascending `values` are at most `limit`. */
function countUpTo(values: readonly number[], limit: number): number {
  let [low, high] = [0, values.length];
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
  /** Where a backslash and a newline were taken out. */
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
    const lines = text.includes('\r') ? text.replace(/\r\r?\n|\r/g, '\n') : text;
    this.text = joinsLines && lines.includes('\\') ? this.join(lines) : lines;
  }

  private join(text: string): string {
    const garbled = this.undecoded || text.includes('\ufffd');
    let removed = 0;
    return text.replace(/\\[ \t\xa0]*\n/g, (joint, offset: number) => {
      // In GBK, Big5 and Shift-JIS the second byte of a comment's last character may be a backslash's.
      const before = text.charCodeAt(offset - 1);
      if (garbled && before > 0x80 && before !== 0xa0) return joint;
      this.joints.push(offset - removed);
      removed += joint.length;
      return '';
    });
  }

  position(offset: number): SourcePosition {
    const starts = (this.lineStarts ??= this.findLineStarts());
    const line = countUpTo(starts, offset);
    const start = starts[line - 1];
    const from = Math.max(start, offset - EXCERPT_REACH);
    const to = Math.min(starts[line] ?? Infinity, offset + EXCERPT_REACH);
    const shown = this.text.slice(from, to).replace(/[^ -~\xa1-\uffff]/g, ' ');
    const excerpt = `${shown.trimEnd()}\n${' '.repeat(offset - from)}^`;
    return { line, column: offset - start + 1, excerpt, file: this.file };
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

/** A token as messages show it. */
export function quote(token: Token): string {
  if (token.kind === 'end') return 'the end of the text';
  if (token.kind !== 'punctuator' || /^[!-~]+$/.test(token.text)) {
    return `'${token.text.length > 60 ? `${token.text.slice(0, 60)}...` : token.text}'`;
  }
  const code = token.text.charCodeAt(0).toString(16).toUpperCase();
  if (token.source.undecoded) return `the byte 0x${code} (name the file's code page with the 'encoding' option)`;
  return `the character U+${code.padStart(4, '0')}`;
}
