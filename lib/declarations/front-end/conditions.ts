// Follows conditional compilation in any language, with the C preprocessor's bookkeeping.
import { Conditionals } from '../preprocessor/conditionals';
import { errorAt, Source, type Token } from '../source';
import type { Declarer } from './declarer';
import { scan, type Rule } from './scanner';

const CONDITIONAL_DIRECTIVES = ['if', 'elif', 'else', 'endif'];

export class Conditions {
  private readonly groups = new Conditionals();

  constructor(private readonly declarer: Declarer) {}

  /** Whether the text here counts, or is left out by a condition. */
  get reading(): boolean {
    return this.groups.reading;
  }

  /**
   * Follows a directive if it is a conditional one, and returns whether it was. `kind` is C's word for the directive.
   * `holds` evaluates its condition, and is called only if the answer matters.
   */
  follow(kind: string, at: Token, holds: () => boolean): boolean {
    if (!CONDITIONAL_DIRECTIVES.includes(kind)) return false;
    this.declarer.attempt(() => this.groups.follow({ ...at, text: kind }, holds));
    return true;
  }

  /** Call this at the end of the text. */
  end(): void {
    const { unclosed } = this.groups;
    if (unclosed) this.declarer.problems.push(errorAt(unclosed, 'This condition is never ended'));
  }
}

/** The tokens of the condition inside a directive. An error in any of them points at the directive. */
export function scanCondition(condition: string, directive: Token, rules: readonly Rule[]): Token[] {
  const { source, offset } = directive;
  const tokens = scan(new Source(condition, source.file, false, false), () => rules);
  return Array.from(tokens, (token) => ({ ...token, source, offset }));
}
