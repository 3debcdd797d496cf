// The parser's symbol table, and the errors for names that are unknown or could not be declared.
import type { Target } from '../abi/toolchains';
import type { DeclarationError } from '../errors';
import { didYouMean } from '../errors/near-matches';
import type { CType, FunctionType, IntegerType, RecordType } from '../types/ctype';
import { toJs, type Constant } from './constant-arithmetic';
import { errorAt, type Token } from './source';

/**
 * A type and whether it is `const`. Being `const` matters only behind a pointer, so a `CType` does not record it, and
 * the parser passes it beside the type.
 */
export interface Qualified {
  readonly type: CType;
  readonly isConst: boolean;
}

/** Where a library exports a function, if not under its declared name. */
export interface Linkage {
  readonly symbol?: string;
  readonly ordinal?: number;
  /** Names that are preferred to `symbol`, if the library exports one of them. */
  readonly tryFirst?: readonly string[];
}

export interface DeclaredFunction extends Linkage {
  readonly kind: 'function';
  readonly type: FunctionType;
  readonly at: Token;
}

/** What an identifier stands for. `inline` is a function with a body. `failed` means its declaration had an error. */
export type Entry =
  | DeclaredFunction
  | ({ readonly kind: 'typedef' } & Qualified)
  | { readonly kind: 'variable'; readonly type: CType }
  | { readonly kind: 'constant'; readonly value: Constant }
  | { readonly kind: 'inline'; readonly at: Token }
  | { readonly kind: 'failed'; readonly error: DeclarationError };

/** The types that a declaration may use without declaring them. */
export interface BuiltInTypes {
  find(name: string, names: Names): Qualified | undefined;
  /** `struct tm` and the like, for a header that expects them from its includes. */
  findStruct(tag: string, names: Names): RecordType | undefined;
  /** The names to suggest for a misspelt one. */
  names(): Iterable<string>;
  /** If the user may expect the name to be built in, a message that says why it is not. */
  refusal(name: string, target: Target): string | undefined;
}

const SUGGESTIONS_PER_TEXT = 20;

/** The keywords that an unknown type name may be a misspelling of. */
const TYPE_KEYWORDS = 'void char short int long float double signed unsigned const struct union enum typedef'.split(
  ' ',
);

/** How `Names.fresh` lists a tag. The space keeps it apart from an identifier of the same spelling. */
function freshKeyOf(tag: string): string {
  return ` ${tag}`;
}

/** Everything that has been declared in one scope, over the built-in types. */
export class Names {
  /** The ordinary identifiers: functions, typedefs, variables and constants. */
  readonly entries = new Map<string, Entry>();
  /** The names after `struct`, `union` and `enum`, which C keeps apart from identifiers. */
  readonly tags = new Map<string, RecordType | IntegerType>();
  /** Why the definition of a tag failed. */
  readonly failedTags = new Map<string, DeclarationError>();
  /** The names from languages that ignore case, by their spelling in lower case. */
  readonly anyCase = new Map<string, string>();
  /** The types from other languages whose names are also those of functions. */
  readonly hiddenTypes = new Map<string, Qualified>();
  /** This object is `lib.constants`. */
  readonly constants: Record<string, number | bigint | string> = Object.create(null);
  /** The built-in types that have been used. */
  readonly builtIn = new Map<string, Qualified>();
  /** The headers that an `#include` named, and that were not found. */
  readonly missingIncludes = new Set<string>();
  /** Whether the user has defined a macro. `UNICODE` and the like decide some built-in types. */
  hasMacro: (name: string) => boolean = () => false;

  /** The identifiers and tags that the current text has defined, in order. Each tag has a space before it. */
  readonly fresh = new Set<string>();
  /** The current text can only be C++. */
  isCpp = false;
  private suggestionsLeft = 0;

  /** For an error that is the consequence of an earlier error, the first of the chain. */
  private readonly causes = new WeakMap<DeclarationError, DeclarationError>();

  constructor(
    readonly target: Target,
    readonly builtIns: BuiltInTypes,
  ) {}

  /** Starts a new text: a header, a prototype or a type name. */
  beginText(): void {
    this.fresh.clear();
    this.isCpp = false;
    this.suggestionsLeft = SUGGESTIONS_PER_TEXT;
  }

  stopSuggesting(): void {
    this.suggestionsLeft = 0;
  }

  define(name: string, entry: Entry): void {
    if (this.entries.get(name)?.kind === 'constant') delete this.constants[name];
    this.entries.set(name, entry);
    this.fresh.add(name);
  }

  /** Defines an enumerator or a `const` variable, and shows it in `constants`. */
  defineConstant(name: string, value: Constant): void {
    this.define(name, { kind: 'constant', value });
    this.constants[name] = toJs(value);
  }

  /** What the current text, rather than an earlier one, has declared `name` to be. */
  freshEntry(name: string): Entry | undefined {
    return this.fresh.has(name) ? this.entries.get(name) : undefined;
  }

  /** Notes that the current text has defined a tag, without error. */
  noteTagDefined(tag: string): void {
    this.failedTags.delete(tag);
    this.fresh.add(freshKeyOf(tag));
  }

  /** Whether the current text has defined the tag. */
  isFreshTag(tag: string): boolean {
    return this.fresh.has(freshKeyOf(tag));
  }

  /** The type that `name` stands for. As in C++, a tag will do without its keyword. */
  type(name: string): Qualified | undefined {
    const entry = this.entries.get(name);
    if (entry?.kind === 'typedef') return entry;
    if (entry?.kind === 'failed') return undefined;

    const tagged = this.tags.get(name);
    if (tagged !== undefined) return { type: tagged, isConst: false };
    if (this.hiddenTypes.has(name)) return this.hiddenTypes.get(name);

    const builtIn = this.builtIns.find(name, this);
    if (builtIn !== undefined) return builtIn;

    const declaredSpelling = this.anyCase.get(name.toLowerCase());
    return declaredSpelling === undefined || declaredSpelling === name ? undefined : this.type(declaredSpelling);
  }

  namesOf(...kinds: Entry['kind'][]): string[] {
    return [...this.entries].filter(([, entry]) => kinds.includes(entry.kind)).map(([name]) => name);
  }

  /** A "Did you mean" hint, or ''. Making a hint reads every name, so a text full of errors gets only a few. */
  suggest(name: string, candidates: () => Iterable<string>): string {
    if (this.suggestionsLeft === 0) return '';
    this.suggestionsLeft--;
    return didYouMean(name, candidates());
  }

  /** The error for a name that stands where a type belongs, and is no type. */
  unknownType(token: Token): DeclarationError {
    const name = token.text;
    const entry = this.entries.get(name);
    if (entry?.kind === 'failed') return this.consequence(token, name, entry.error);
    if (entry !== undefined) {
      const kind = entry.kind === 'inline' ? 'function' : entry.kind;
      return errorAt(token, `'${name}' is a ${kind}, not a type`);
    }

    const refusal = this.builtIns.refusal(name, this.target);
    if (refusal !== undefined) return errorAt(token, refusal);

    const advice = this.suggest(name, () => this.typeNames()) || this.adviceOnMissingType();
    return errorAt(token, `Unknown type name '${name}'.${advice}`);
  }

  /** The error for using `name`, whose own declaration failed. It quotes the first error of the chain. */
  consequence(at: Token, name: string, failure: DeclarationError): DeclarationError {
    const cause = this.causes.get(failure) ?? failure;
    const where = cause.file === undefined ? `line ${cause.line}` : `line ${cause.line} of ${cause.file}`;
    const error = errorAt(at, `'${name}' could not be declared because of ${where}: ${cause.reason}`);
    this.causes.set(error, cause);
    return error;
  }

  /** The error for needing the size of `type`, which has none. `role` says what needs it, as in "An array element". */
  incomplete(at: Token, role: string, type: CType): DeclarationError {
    if (type.kind === 'void') return errorAt(at, `${role} cannot be void`);
    if (type.kind === 'function') return errorAt(at, `${role} cannot be a function, only a pointer to one`);

    const name = 'name' in type ? type.name : type.kind;
    const tag = name.replace(/^\w+ /, ''); // `struct tm` has the tag `tm`.
    const failure = this.failedTags.get(tag);
    if (failure !== undefined) return this.consequence(at, name, failure);
    return errorAt(at, `${role} has the incomplete type '${name}': define its fields, or use a pointer to it`);
  }

  private typeNames(): string[] {
    return [...TYPE_KEYWORDS, ...this.namesOf('typedef'), ...this.tags.keys(), ...this.builtIns.names()];
  }

  private adviceOnMissingType(): string {
    const [firstMissing] = this.missingIncludes;
    if (firstMissing === undefined) return ' Declare it first, with a typedef or a #define.';
    return ` It may come from ${firstMissing}, which was not found: pass 'file' or 'includePaths'.`;
  }
}
