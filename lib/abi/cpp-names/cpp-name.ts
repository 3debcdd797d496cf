// What a mangled C++ name says, in the form that both compilers' readers give.
import type { ConventionKeyword } from '../../types/ctype';

export interface CppFunctionType {
  readonly kind: 'function';
  /** gcc's names seldom have it. */
  readonly result: CppType | undefined;
  readonly parameters: readonly CppType[];
  readonly variadic: boolean;
  readonly convention?: string;
  /** What follows the parameters, such as ` const`. */
  readonly suffix?: string;
}

export type CppType =
  | { readonly kind: 'named'; readonly name: string }
  | { readonly kind: 'qualified'; readonly qualifiers: string; readonly type: CppType }
  | { readonly kind: 'pointer'; readonly sign: string; readonly target: CppType }
  | { readonly kind: 'array'; readonly length: string; readonly element: CppType }
  | CppFunctionType;

export interface CppName {
  /** With its namespaces and classes, as in `Reader::Open`. */
  readonly name: string;
  /** As the compiler's own tool prints it. */
  readonly text: string;
  /** Missing for a variable or a table. */
  readonly type?: CppFunctionType;
  /** Whether it takes an object besides its parameters. gcc's names do not always say. */
  readonly isMethod?: boolean;
  readonly keyword?: ConventionKeyword;
}

export const named = (name: string): CppType => ({ kind: 'named', name });

/** Thrown by a reader at anything that it does not know. */
export const UNREADABLE = Symbol();

const LONGEST_TEXT = 1 << 14;
const DEEPEST = 64;

/** Short names can refer back to their own parts until their text would fill the memory. */
export function bounded(text: string): string {
  if (text.length > LONGEST_TEXT) throw UNREADABLE;
  return text;
}

/** A place in a mangled name. */
export class NameCursor {
  at = 0;
  private depth = 0;

  constructor(readonly text: string) {}

  get next(): string {
    return this.text.charAt(this.at);
  }

  accept(prefix: string): boolean {
    const found = this.text.startsWith(prefix, this.at);
    if (found) this.at += prefix.length;
    return found;
  }

  /** `pattern` must be sticky. */
  match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.text)?.[0];
    this.at += found?.length ?? 0;
    return found;
  }

  /** The entry for the code that comes next, if there is one. */
  pick(table: Readonly<Record<string, string>>): string | undefined {
    const code = [3, 2, 1].map((length) => this.text.substr(this.at, length)).find((key) => Object.hasOwn(table, key));
    return code === undefined ? undefined : ((this.at += code.length), table[code]);
  }

  insist<Found>(found: Found | undefined | false): Found {
    if (found === undefined || found === false) throw UNREADABLE;
    return found;
  }

  nested<Result>(read: () => Result): Result {
    if (++this.depth > DEEPEST) throw UNREADABLE;
    const result = read();
    this.depth--;
    return result;
  }
}

/** A table from rows of `code:meaning`, where `·` in a meaning stands for a space. */
export function codes(rows: string): Record<string, string> {
  const entries = rows.trim().split(/\s+/);
  return Object.fromEntries(
    entries.map((entry) => [entry.split(':')[0], entry.replace(/^.+?:/, '').replaceAll('·', ' ')]),
  );
}
