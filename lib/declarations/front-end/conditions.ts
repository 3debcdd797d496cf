// Follows conditional compilation in any language, with the C preprocessor's bookkeeping.
import { Conditionals } from '../preprocessor/conditionals';
import { errorAt, type Token } from '../source';
import type { Declarer } from './declarer';

export class Conditions {
  private readonly groups = new Conditionals();

  constructor(private readonly declarer: Declarer) {}

  get reading(): boolean {
    return this.groups.reading;
  }

  /** `kind` is C's word for the directive. Returns false if it is not `if`, `elif`, `else` or `endif`. */
  follow(kind: string, at: Token, holds: () => boolean): boolean {
    if (!['if', 'elif', 'else', 'endif'].includes(kind)) return false;
    this.declarer.attempt(() => void this.groups.follow({ ...at, text: kind }, holds));
    return true;
  }

  end(): void {
    const { unclosed } = this.groups;
    if (unclosed) this.declarer.problems.push(errorAt(unclosed, 'This condition is never ended'));
  }
}
