// The C parser's place in its tokens, with the means to look ahead, expect and skip.
import type { DeclarationError } from '../../errors';
import type { Names } from '../name-table';
import { errorAt, quote, type Token } from '../source';
import { TokenReader } from '../token-reader';

const CLOSERS: Readonly<Record<string, string>> = { '(': ')', '[': ']', '{': '}' };

/** A position in preprocessed tokens, and the names known there. */
export class Cursor extends TokenReader {
  /** What looking ahead found at each index. Nested attributes would double the work at every level without it. */
  readonly lookedAhead = new Map<number, boolean>();
  /** Counts the members that structs have taken over from anonymous ones, for `LIMITS.embedded`. */
  embedded = 0;

  constructor(
    tokens: readonly Token[],
    readonly names: Names,
  ) {
    super(tokens);
  }

  peek(ahead: number): Token {
    return this.tokens[Math.min(this.index + ahead, this.tokens.length - 1)];
  }

  at(text: string): boolean {
    return this.token.text === text;
  }

  accept(text: string): boolean {
    if (!this.at(text)) return false;
    this.index++;
    return true;
  }

  expect(text: string): Token {
    if (!this.at(text)) throw this.expected(`'${text}'`);
    return this.next();
  }

  expected(what: string): DeclarationError {
    const { token } = this;
    return errorAt(token, token.kind === 'invalid' ? token.text : `Expected ${what} but found ${quote(token)}`);
  }

  /** Moves past the bracket here and its partner. Only braces may hold a semicolon. */
  skipGroup(): void {
    const opener = this.next().text;
    const closer = CLOSERS[opener];
    for (let open = 1; open > 0; this.index++) {
      if (this.atEnd || (opener !== '{' && this.at(';'))) throw this.expected(`'${closer}'`);
      if (this.at(opener)) open++;
      else if (this.at(closer)) open--;
    }
  }

  /** Moves to the end of an initializer or a default argument. */
  skipValue(): void {
    while (!this.atEnd && !this.at(',') && !this.at(';') && !this.at(')')) {
      if (this.at('(') || this.at('[') || this.at('{')) this.skipGroup();
      else this.index++;
    }
  }
}
