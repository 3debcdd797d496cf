// The types and constants that a text may use from the texts that a scope was given before it.
import type { Entry, Names } from '../name-table';
import type { Kind, Meaning } from './js-names';
import { integer } from './values';

const OF_SCOPES = new WeakMap<Names, EarlierTexts>();

/** `Colour.Red` for `Api.Colour.Red`. */
const lastTwoNames = (dotted: string): string => dotted.split('.').slice(-2).join('.');

export class EarlierTexts {
  /** The Pascal units that were given, in lower case. */
  readonly units = new Set<string>();
  /** The entries that came from used units. */
  private readonly borrowed = new WeakSet<Entry>();
  /** A scope's own names have lost their classes, without which `Light.Off` and `Fan.Off` would be the same. */
  private readonly members = new Map<string, Meaning>();

  private constructor(private readonly names: Names) {}

  static of(names: Names): EarlierTexts {
    if (!OF_SCOPES.has(names)) OF_SCOPES.set(names, new EarlierTexts(names));
    return OF_SCOPES.get(names)!;
  }

  /** `key` is the name with all that is around it. It is in lower case if its language ignores case. */
  add(kind: Kind, key: string, meaning: Meaning): void {
    if (key.includes('.')) this.members.set(`${kind} ${lastTwoNames(key)}`, meaning);
  }

  /** Notes that the name has just been declared by a used unit. */
  markBorrowed(name: string): void {
    const entry = this.names.entries.get(name);
    if (entry) this.borrowed.add(entry);
  }

  isBorrowed(name: string, anyCase: boolean): boolean {
    const entry = this.names.entries.get(this.spellingOf(name, anyCase));
    return entry !== undefined && this.borrowed.has(entry);
  }

  find(kind: Kind, name: string, anyCase: boolean): Meaning | undefined {
    const { names } = this;
    if (name.includes('.')) return this.members.get(`${kind} ${lastTwoNames(anyCase ? name.toLowerCase() : name)}`);

    const declaredAs = this.spellingOf(name, anyCase);
    const entry = names.entries.get(declaredAs);
    if (kind === 'type') return entry?.kind === 'typedef' ? entry.type : names.hiddenTypes.get(declaredAs)?.type;
    if (kind !== 'constant' || entry?.kind !== 'constant') return undefined;
    return entry.value.kind === 'integer' ? integer(entry.value.value) : entry.value;
  }

  private spellingOf(name: string, anyCase: boolean): string {
    return (anyCase ? this.names.anyCase.get(name.toLowerCase()) : undefined) ?? name;
  }
}
