// Follows `#if`, `#else` and their kin, to tell which lines are read and which are skipped.
import { errorAt, LIMITS, limitAt, type Token } from '../source';

interface Group {
  readonly opener: Token;
  /** `waiting`: no branch has been taken yet. `done`: one has, or the whole group is being skipped. */
  state: 'reading' | 'waiting' | 'done';
  hasElse: boolean;
}

const OPENERS = ['if', 'ifdef', 'ifndef'];
const BRANCHES = ['elif', 'elifdef', 'elifndef', 'else'];

/** The open `#if` groups of one file. */
export class Conditionals {
  private readonly groups: Group[] = [];

  get reading(): boolean {
    return (this.groups.at(-1)?.state ?? 'reading') === 'reading';
  }

  get unclosed(): Token | undefined {
    return this.groups.at(-1)?.opener;
  }

  /** Follows the directive if it is a conditional one. A condition that throws counts as false. */
  follow(directive: Token, holds: () => boolean): boolean {
    const { text } = directive;
    if (OPENERS.includes(text)) {
      if (this.groups.length >= LIMITS.nesting)
        throw limitAt(directive, 'The nesting of #if is too deep', LIMITS.nesting);
      this.groups.push({ opener: directive, state: this.reading ? 'waiting' : 'done', hasElse: false });
    } else if (text !== 'endif' && !BRANCHES.includes(text)) {
      return false;
    }
    const group = this.groups.at(-1);
    if (group === undefined) throw errorAt(directive, `#${text} has no #if before it`);
    if (text === 'endif') {
      this.groups.pop();
      return true;
    }
    if (group.state === 'reading') group.state = 'done';
    if (group.hasElse) throw errorAt(directive, `#${text} comes after #else`);
    group.hasElse = text === 'else';
    if (group.state === 'waiting' && (group.hasElse || holds())) group.state = 'reading';
    return true;
  }
}
