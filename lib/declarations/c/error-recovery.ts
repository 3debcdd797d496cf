// Reads all the declarations of a header. One that fails is reported and skipped, so that it does not cost the rest.
import type { DeclarationError } from '../../errors';
import type { Cursor } from './cursor';
import { acceptLinkage, readDeclaration } from './file-scope';
import { readStaticAssertion } from './expression';
import { roleOf } from './keywords';
import { errorAt, isRecoverable, type Token } from '../source';
import { startsType } from './specifiers';

/** The index of the partner of each opening brace that has one. */
function pairBraces(tokens: readonly Token[]): Map<number, number> {
  const partners = new Map<number, number>();
  const open: number[] = [];
  tokens.forEach(({ text }, index) => {
    if (text === '{') open.push(index);
    else if (text === '}' && open.length > 0) partners.set(open.pop() as number, index);
  });
  return partners;
}

/** Moves past `typedef long long __int64;`, by which a header supplies to gcc what is a keyword here. */
function acceptOwnInteger(cursor: Cursor): boolean {
  const length = cursor.at('typedef') ? [2, 3, 4, 5].find((ahead) => cursor.peek(ahead + 1).text === ';') : undefined;
  if (length === undefined || !/^__int\d+$/.test(cursor.peek(length).text)) return false;
  cursor.index += length + 2;
  return true;
}

class DeclarationRun {
  private readonly partners: Map<number, number>;
  /** The `extern "C" {` blocks and the namespaces that are open. */
  private readonly blocks: Token[] = [];

  constructor(
    private readonly cursor: Cursor,
    private readonly report: (problem: DeclarationError) => void,
  ) {
    this.partners = pairBraces(cursor.tokens);
  }

  read(): void {
    const { cursor } = this;
    while (!cursor.atEnd) {
      const start = cursor.index;
      try {
        this.readOne();
      } catch (error) {
        if (!isRecoverable(error)) throw error;
        this.report(error);
        this.recover(start, error);
      }
    }
  }

  private readOne(): void {
    const { cursor } = this;
    if (cursor.accept(';') || readStaticAssertion(cursor)) return;
    if (acceptOwnInteger(cursor)) return;
    if (cursor.at('namespace') && cursor.peek(2).text === '{') {
      cursor.index += 2;
      this.blocks.push(cursor.next());
    } else if (acceptLinkage(cursor)) {
      if (cursor.at('{')) this.blocks.push(cursor.next());
    } else if (cursor.at('}') && this.blocks.pop() !== undefined) {
      cursor.next();
    } else {
      const defined = readDeclaration(cursor);
      if (defined !== undefined) this.skipBody(defined);
    }
  }

  private skipBody(name: Token): void {
    const { cursor } = this;
    const end = this.partners.get(cursor.index);
    if (end === undefined) throw errorAt(cursor.token, `The body of '${name.text}' has no closing '}'`);
    cursor.index = end + 1;
    if (cursor.names.entries.get(name.text)?.kind !== 'function')
      cursor.names.entries.set(name.text, { kind: 'inline', at: name });
  }

  /** Moves to where the next declaration seems to begin, and marks the names that the failed one meant to declare. */
  private recover(start: number, error: DeclarationError): void {
    const { cursor } = this;
    const failedAt = Math.max(cursor.index, start + 1);
    const outline: Token[] = [];
    let parentheses = 0;
    for (cursor.index = start; !cursor.atEnd;) {
      const { token, index } = cursor;
      const past = index >= failedAt;
      if (past && token.text === '}' && this.blocks.length > 0) break;
      if (past && parentheses <= 0 && token.startsLine && this.beginsDeclaration()) break;
      outline.push(cursor.next());
      if (token.text === '(') parentheses++;
      else if (token.text === ')') parentheses--;
      else if (token.text === ';' && past) break;
      else if (token.text === '}' && index === start) break;
      else if (token.text === '{' && this.skipBraces(index)) break;
    }
    this.markFailed(outline, error);
  }

  private beginsDeclaration(): boolean {
    const { cursor } = this;
    const isDeclarator = [';', ','].includes(cursor.peek(1).text);
    return roleOf(cursor.token.text) === 'storage' || (startsType(cursor) && !isDeclarator);
  }

  /** Moves past the braces that open at `index`, and tells whether the declaration ends with them. */
  private skipBraces(index: number): boolean {
    const { cursor } = this;
    const end = this.partners.get(index);
    if (end === undefined) return false;
    const isBody = cursor.tokens[index - 1]?.text === ')';
    // A struct that was never closed has paired with the brace that ends `extern "C"`.
    if (!isBody && this.blocks.length > 0 && cursor.tokens[end + 1].kind === 'end') return false;
    cursor.index = end + 1;
    return isBody && cursor.token.startsLine;
  }

  /** Marks the names in a failed declaration, so that using one throws. `outline` lacks the insides of braces. */
  private markFailed(outline: readonly Token[], error: DeclarationError): void {
    const { names } = this.cursor;
    const isTypedef = outline.some(({ text }) => text === 'typedef');
    // Parentheses that begin with a star or a convention hold a declarator; others hold parameters.
    const groups: boolean[] = [];
    outline.forEach(({ kind, text }, index) => {
      const following = outline[index + 1]?.text ?? ';';
      const outside = groups.at(-1) ?? true;
      if (text === '(') groups.push(outside && holdsDeclarator(outline, index));
      else if (text === ')') groups.pop();
      const endsName = '(),;[='.includes(following) || roleOf(following) === 'attribute';
      if (kind !== 'name' || !outside || roleOf(text) !== undefined || !endsName) return;
      if (roleOf(outline[index - 1]?.text ?? '') === 'tag') return;
      const isTypeInUse = !isTypedef && names.type(text) !== undefined;
      const isResultType = following === '(' && outline[index + 2]?.text === '*';
      const isDeclared = names.fresh.has(text) && !error.reason.startsWith(`'${text}' is declared twice`);
      if (!isTypeInUse && !isResultType && !isDeclared) names.entries.set(text, { kind: 'failed', error });
    });
  }
}

/** Whether a parenthesis holds a declarator: `(*name)` and `(MACRO *name)(...)` do; `(int *name)` does not. */
function holdsDeclarator(outline: readonly Token[], open: number): boolean {
  const text = (ahead: number): string | undefined => outline[open + ahead]?.text;
  return text(1) === '*' || (text(2) === '*' && text(4) === ')' && text(5) === '(');
}

export function readDeclarations(cursor: Cursor, report: (problem: DeclarationError) => void): void {
  new DeclarationRun(cursor, report).read();
}
