// A parser's place in the tokens of Pascal, C# or Visual Basic, and the ways to move on from it.
import { errorAt, isRecoverable, quote, type Source, type Token } from '../source';
import { TokenReader } from '../token-reader';
import { failing, type Later } from './values';

const CLOSERS = new Map([
  ['(', ')'],
  ['[', ']'],
  ['{', '}'],
]);

/** The name after the last dot, as `Cdecl` is of `CallingConvention.Cdecl`. */
export const lastName = (dotted: string): string => dotted.slice(dotted.lastIndexOf('.') + 1);

/** A word is the text of any token, be it a name, a keyword or a punctuator. */
export class Words extends TokenReader {
  private readonly anyCase: boolean;
  private readonly scanned: Token[];
  private readonly unscanned: Iterator<Token>;
  private readonly source: Source;
  /** The indexes of brackets that have been found to lack a partner. */
  private readonly unclosed = new Set<number>();

  /**
   * A token is taken from `tokens` only when it is looked at, so a directive can depend on the declarations before it.
   * With `anyCase`, words are given in lower case, and must be asked for in lower case.
   */
  constructor(tokens: Iterable<Token>, source: Source, { anyCase }: { anyCase: boolean }) {
    const scanned: Token[] = [];
    super(scanned);
    this.scanned = scanned;
    this.unscanned = tokens[Symbol.iterator]();
    this.source = source;
    this.anyCase = anyCase;
  }

  override get token(): Token {
    return this.tokenAt(this.index);
  }

  /** The token after the current one. */
  get following(): Token {
    return this.tokenAt(this.index + 1);
  }

  /** Outside the text it is the end. */
  tokenAt(index: number): Token {
    const { scanned } = this;
    while (scanned.length <= index) {
      const { done, value } = this.unscanned.next();
      if (done) break;
      scanned.push(value);
    }
    if (index >= 0 && index < scanned.length) return scanned[index];

    const last = scanned.at(-1);
    const offset = last ? last.offset + last.text.length : 0;
    return { kind: 'end', text: '', source: last?.source ?? this.source, offset, startsLine: true, spaced: true };
  }

  wordAt(index: number): string {
    const { text } = this.tokenAt(index);
    return this.anyCase ? text.toLowerCase() : text;
  }

  /** The word here, or that many tokens ahead or behind. Outside the text it is ''. */
  word(ahead = 0): string {
    return this.wordAt(this.index + ahead);
  }

  /** Runs `read` at another index, and then comes back. */
  from<Result>(index: number, read: () => Result): Result {
    const resumeAt = this.index;
    this.index = index;
    try {
      return read();
    } finally {
      this.index = resumeAt;
    }
  }

  /**
   * Reads something whose errors can wait until it is needed. If `read` fails, `skip` moves past the thing from its
   * start, and the result throws the error.
   */
  readOrSkip<Result>(read: () => Later<Result>, skip: () => void): Later<Result> {
    const start = this.index;
    try {
      return read();
    } catch (error) {
      if (!isRecoverable(error)) throw error;
      this.index = start;
      skip();
      return failing(error);
    }
  }

  /** As `readOrSkip`, for an item of a list. It must reach one of `ends`, so it never has just a part of its value. */
  readItem<Result>(read: () => Later<Result>, ...ends: string[]): Later<Result> {
    const readWhole = (): Later<Result> => {
      const item = read();
      if (!this.atEnd && !this.at(...ends)) throw this.expected(`'${ends[0]}'`);
      return item;
    };
    return this.readOrSkip(readWhole, () => this.skipUntil(...ends));
  }

  /** The tokens that have been passed since the index was `start`. */
  since(start: number): Token[] {
    return this.tokens.slice(start, this.index);
  }

  at(...words: string[]): boolean {
    return words.includes(this.word());
  }

  /** Moves past the word here if it is one of `words`, and returns whether it was. */
  accept(...words: string[]): boolean {
    if (!this.at(...words)) return false;
    this.next();
    return true;
  }

  expect(word: string): void {
    if (!this.accept(word)) throw this.expected(`'${word}'`);
  }

  expected(what: string): Error {
    return errorAt(this.token, `Expected ${what} but found ${quote(this.token)}`);
  }

  name(): Token {
    if (this.token.kind !== 'name') throw this.expected('a name');
    return this.next();
  }

  /** Reads a name with the units or namespaces before it, as one token. */
  dottedName(): Token {
    const first = this.name();
    let { text } = first;
    while (this.at('.') && this.following.kind === 'name') {
      this.next();
      text += `.${this.next().text}`;
    }
    return { ...first, text };
  }

  /** Reads one or more items with `separator` between them. */
  list<Item>(read: (index: number) => Item, separator = ','): Item[] {
    const items = [read(0)];
    while (this.accept(separator)) items.push(read(items.length));
    return items;
  }

  /** Reads a list in parentheses. The list may be empty, and the parentheses may be missing too. */
  optionalList<Item>(read: (index: number) => Item): Item[] {
    if (!this.accept('(') || this.accept(')')) return [];
    const items = this.list(read);
    this.expect(')');
    return items;
  }

  /** Moves past one token. If that is an opening bracket, moves on past its partner, if it has one. */
  skip(): void {
    const start = this.index;
    const opener = this.next().text;
    const closer = CLOSERS.get(opener);
    if (closer === undefined || this.unclosed.has(start)) return;

    const open = [start];
    while (open.length > 0 && !this.atEnd) {
      if (this.token.text === opener) open.push(this.index);
      else if (this.token.text === closer) open.pop();
      this.next();
    }
    if (open.length === 0) return;
    for (const index of open) this.unclosed.add(index);
    this.index = start + 1;
  }

  /** Moves up to the next of `words` that is not inside brackets, or to the end. */
  skipUntil(...words: string[]): void {
    while (!this.at(...words) && !this.atEnd) this.skip();
  }
}
