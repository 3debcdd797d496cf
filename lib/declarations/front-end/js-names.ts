// Gives JS the declarations of some texts: it chooses a name for each, and enters it into a scope's names.
import { DeclarationError } from '../../errors';
import type { CType, FunctionType } from '../../types/ctype';
import { standardConstant } from '../builtins/standard-constants';
import { roleOf } from '../c/keywords';
import { toJs } from '../constant-arithmetic';
import type { Linkage, Names } from '../name-table';
import type { Token } from '../source';
import { asConstant, type Value } from './values';

export interface Routine extends Linkage {
  readonly type: FunctionType;
}

/** What a name of each kind stands for. JS is not given variables. */
export interface Meanings {
  type: CType;
  constant: Value;
  function: Routine;
  variable: CType;
}

export type Kind = keyof Meanings;
export type Meaning = Meanings[Kind];

/** What is known of a declaration before its meaning is. */
export interface Named {
  readonly kind: Kind;
  readonly at: Token;
  /** The names that JS knows it by. */
  readonly names: readonly string[];
}

export class JsNames {
  /** How often each name has been given. */
  private readonly uses = new Map<string, number>();
  private readonly wanted: Set<string>;

  constructor(
    private readonly names: Names,
    private readonly anyCase: boolean,
    declarations: readonly Named[],
  ) {
    this.wanted = new Set(declarations.flatMap(({ kind, names }) => names.map((name) => this.keyOf(kind, name))));
  }

  /** Overloads, and equal names in different classes or files, become `Name`, `Name_2` and so on. */
  choose({ kind, names }: Named): string[] {
    return names.map((name) => {
      const key = this.keyOf(kind, name);
      let count = (this.uses.get(key) ?? 0) + 1;
      while (count > 1 && this.wanted.has(`${key}_${count}`)) count++;
      this.uses.set(key, count);
      return count === 1 ? name : `${name}_${count}`;
    });
  }

  /** Whether the texts have no use of their own for the name. */
  isFree(name: string): boolean {
    return !this.wanted.has(this.keyOf('function', name)) && !this.names.fresh.has(name);
  }

  /** Whether a used unit may have the name. Its constant is shown to JS even if C keeps a meaning of its own. */
  mayLend(kind: Kind, name: string): boolean {
    const { names } = this;
    const isTaken = names.entries.has(name) || names.tags.has(name) || name in names.constants || names.hasMacro(name);
    return !isTaken && (kind === 'constant' || !this.isBuiltIn(name));
  }

  /** In C#, and in different classes or files, a function, a type and a constant may share a name. Each stays usable. */
  enter(name: string, { kind, at }: Named, meaning: Meaning, isBorrowed = false): void {
    const { names } = this;
    const holder = names.freshEntry(name);
    const constant = kind === 'constant' ? asConstant(meaning as Value) : undefined;
    // Defining a name drops the constant of that name, so the constant is put back.
    const shown = constant ? toJs(constant) : names.constants[name];

    if (kind === 'function') {
      if (holder?.kind === 'typedef') names.hiddenTypes.set(name, holder);
      names.define(name, { kind, at, ...(meaning as Routine) });
    } else if (kind === 'type') {
      const type = { type: meaning as CType, isConst: false };
      if (holder?.kind === 'function') names.hiddenTypes.set(name, type);
      else names.define(name, { kind: 'typedef', ...type });
    } else if (constant && holder === undefined && !(isBorrowed && this.isBuiltIn(name))) {
      names.define(name, { kind: 'constant', value: constant });
    }

    if (shown !== undefined) names.constants[name] = shown;
    const keepsSpelling = isBorrowed && names.anyCase.has(name.toLowerCase());
    if (this.anyCase && !keepsSpelling) names.anyCase.set(name.toLowerCase(), name);
  }

  /** Makes using the name throw `problem`. Nothing is left of a value that an earlier text gave it. */
  enterFailed(name: string, kind: Kind, problem: DeclarationError, isBorrowed = false): void {
    const { names } = this;
    if (isBorrowed && this.isBuiltIn(name)) return;
    if (kind === 'constant') delete names.constants[name];
    if (!names.fresh.has(name)) names.entries.set(name, { kind: 'failed', error: problem });
  }

  private isBuiltIn(name: string): boolean {
    const { names } = this;
    return (roleOf(name) ?? standardConstant(name, names.target) ?? names.builtIns.find(name, names)) !== undefined;
  }

  private keyOf(kind: Kind, name: string): string {
    return `${kind} ${this.anyCase ? name.toLowerCase() : name}`;
  }
}

/** The same error, saying which declaration it costs. */
export function blaming(name: string, error: DeclarationError): DeclarationError {
  return name === '' ? error : new DeclarationError(error.reason, error, name);
}
