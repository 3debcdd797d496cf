// The way into this folder. A Scope turns headers, prototypes and type names, in C or another language, into types and
// constants.
import type { Target } from '../abi/toolchains';
import { didYouMean } from '../errors/near-matches';
import type { Annotation, CType, FunctionType, Slot } from '../types/ctype';
import { sameLayout } from '../types/layout';
import { Annotations } from './annotations';
import { BUILT_IN_TYPES } from './builtins';
import { Cursor } from './c/cursor';
import { readTypeName } from './c/declarator';
import { flatten } from './c/flatten';
import { likelyExports, typedefFor } from './c/pointer-typedefs';
import { readPrototype, type Prototype } from './c/prototype';
import type { DeclaredFile, DeclareOptions, DeclareReport, Language } from './declare-options';
import type { Origin } from './front-end/front-end';
import { languageOf } from './languages';
import { tokenize } from './lexer';
import { Names } from './name-table';
import { HeaderReader } from './preprocessor/header-reader';
import { byLanguage, filesIn, inOrderOfNeed } from './several-files';
import { isRecoverable, Source } from './source';

export type { DeclaredFile, DeclareOptions, DeclareReport, Prototype };

/** Text that needs the preprocessor: directives, and the built-in macros that a prototype might use. */
const MAY_NEED_MACROS = /#|_[Pp]ragma|STDAPI|DUMMY|DECLSPEC_ALIGN/;

/** `struct Card` or `union Value`. */
const TAGGED_NAME = /^(?:struct|union) +(?<tag>.*)/;

/** Loads the readers of the other languages, which a program that only declares C never needs. */
function otherLanguages(): typeof import('./other-languages') {
  return require('./other-languages');
}

/** What one call of `declare` is given, to declare the same again without any file. */
export interface FlatPart {
  readonly texts: readonly string[];
  readonly options: Pick<DeclareOptions, 'language' | 'defines'>;
}

export interface Flattened extends DeclareReport {
  readonly parts: readonly FlatPart[];
  /** The likely exports for which the texts have no prototype, but only the typedef of a pointer. */
  readonly implied: readonly string[];
  /** The problems are only such as a faultless program has, and so no reason to throw. */
  readonly isSound?: boolean;
}

/** What `declare` takes: one text, or several files. */
export type Declarations = string | Uint8Array | readonly DeclaredFile[];

/** Among several files, one that gives nothing is just a problem. */
function orOnlyProblem(declare: () => Flattened): Flattened {
  try {
    return declare();
  } catch (error) {
    if (!isRecoverable(error)) throw error;
    return { functions: [], problems: [error], parts: [], implied: [] };
  }
}

/** The types, constants, macros and functions that one library knows. */
export class Scope {
  private readonly names: Names;
  private readonly annotations = new Annotations();
  /** Made when a text first needs the preprocessor. */
  private headers: HeaderReader | undefined;
  /** The `defines` of all the texts in other languages so far. Later prototypes are read with them too. */
  private otherDefines: DeclareOptions['defines'];

  constructor(
    readonly target: Target,
    /** What the library's file shows of its compiler, which the readers of other languages may ask. */
    private readonly origin: () => Origin = () => ({}),
  ) {
    this.names = new Names(target, BUILT_IN_TYPES);
  }

  /** Enumerators and the macros that have a value. The object is live, and has no prototype. */
  get constants(): Record<string, number | bigint | string> {
    return this.names.constants;
  }

  /** Reads declarations. It throws only at a limit, or if there are problems and nothing at all could be declared. */
  declare(declarations: Declarations, options: DeclareOptions = {}): DeclareReport {
    const { functions, problems } = this.declareAll(declarations, options, false);
    return { functions, problems };
  }

  /** As `declare`, but also gives the declarations as texts that need no other file, and in C no macro. */
  flatten(declarations: Declarations, options: DeclareOptions = {}): Flattened {
    return this.declareAll(declarations, options, true);
  }

  /** The function that a prototype describes, or that a declared name, a typedef or a macro stands for. */
  prototype(text: string): Prototype {
    const prototype = this.readPrototypeInAnyLanguage(text);
    const type = this.annotations.applyTo(prototype.type, this.earlierDeclarationOf(prototype));
    return { ...prototype, type };
  }

  /** The type that a name such as `struct tm` or `char *[4]` describes. */
  type(text: string): CType {
    const cursor = this.cursorOver(text, 'type');
    const { type } = readTypeName(cursor);
    if (!cursor.atEnd) throw cursor.expected('the end of the type');
    return this.annotations.applyTo(type);
  }

  /** `path` is `Owner.member`, where the owner is a struct, a function or a function's type. */
  annotate(path: string, annotation: Annotation): void {
    const [owner, ...steps] = path.split('.');
    if (steps.length === 0) throw new TypeError(`'${path}' names no member. Write 'Card.uid' or 'Read.buffer'.`);
    this.annotations.add(owner, this.typeOfOwner(owner), steps, annotation);
  }

  /** Whether an export has no declaration of its own, but there is a typedef that is named after it. */
  hasTypedefFor(exported: string): boolean {
    return !this.names.entries.has(exported) && typedefFor(exported, this.names) !== undefined;
  }

  /** The virtual methods of each declared class that has some. */
  classes(): Map<string, readonly Slot[]> {
    const classes = new Map<string, readonly Slot[]>();
    for (const [name, type] of this.names.tags) {
      if (type.kind === 'struct' && type.cpp?.slots.length) classes.set(name, type.cpp.slots);
    }
    return classes;
  }

  functionNames(): string[] {
    return this.names.namesOf('function');
  }

  typedefNames(): string[] {
    return this.names.namesOf('typedef');
  }

  /** The type of a declared typedef, whatever macro may have taken its name since. */
  typedef(name: string): CType | undefined {
    const entry = this.names.entries.get(name);
    return entry?.kind === 'typedef' ? this.annotations.applyTo(entry.type) : undefined;
  }

  /** The macros that name a declared function, as `#define Open OpenW` does. */
  aliases(): string[] {
    const { headers } = this;
    if (headers === undefined) return [];
    return [...headers.macros.own.keys()].filter((name) => {
      const aliased = headers.aliasOf(name);
      return aliased !== undefined && aliased !== name;
    });
  }

  /** C comes first, since the other languages can use its types. */
  private declareAll(declarations: Declarations, options: DeclareOptions, flattens: boolean): Flattened {
    const { headers, others } = byLanguage(filesIn(declarations, options), options);
    const ordered = inOrderOfNeed(headers, options, () => new Names(this.target, BUILT_IN_TYPES));
    const steps = [
      ...ordered.map((header) => () => this.declareHeader(header, options, flattens)),
      ...Array.from(
        others,
        ([language, sources]) =>
          () =>
            this.declareOthers(language, sources, options, flattens),
      ),
    ];

    let hasDeclared = false;
    const reports = steps.map((step) => {
      this.names.beginText();
      this.annotations.forgetCopies();
      const report = steps.length === 1 ? step() : orOnlyProblem(step);
      hasDeclared ||= this.names.fresh.size > 0;
      return report;
    });

    const problems = reports.flatMap((report) => report.problems);
    const faulty = reports.find((report) => report.problems.length > 0 && !report.isSound);
    // A lone header may only define macros, which its own reader knows.
    if (faulty && !hasDeclared && (others.size > 0 || steps.length > 1)) throw faulty.problems[0];
    return {
      functions: [...new Set(reports.flatMap(({ functions }) => functions))],
      problems,
      parts: reports.flatMap(({ parts }) => parts),
      implied: reports.flatMap(({ implied }) => implied),
    };
  }

  private declareHeader({ content, file }: DeclaredFile, options: DeclareOptions, flattens: boolean): Flattened {
    const { functions, problems, tokens } = this.headerReader().declare(content, { ...options, file });
    if (!flattens) return { functions, problems, parts: [], implied: [] };

    const part: FlatPart = { texts: [flatten(tokens, this.names)], options: { language: 'c' } };
    return { functions, problems, parts: [part], implied: likelyExports(this.names, tokens) };
  }

  private declareOthers(
    language: Exclude<Language, 'c'>,
    sources: readonly Source[],
    options: DeclareOptions,
    flattens: boolean,
  ): Flattened {
    const { names, origin } = this;
    this.otherDefines = { ...this.otherDefines, ...options.defines };
    const { functions, problems, texts, defines, isSound } = otherLanguages().declareOther(
      { language, sources, names, origin },
      { ...options, defines: this.otherDefines },
      flattens,
    );
    return { functions, problems, parts: [{ texts, options: { language, defines } }], implied: [], isSound };
  }

  private readPrototypeInAnyLanguage(text: string): Prototype {
    // A lone name is looked up by the C reader, whichever language declared it.
    const isDeclaration = typeof text === 'string' && /[ (]/.test(text);
    const language = isDeclaration ? languageOf(text) : 'c';
    if (language === 'c') return readPrototype(this.cursorOver(text, 'prototype'));

    const { names, origin } = this;
    names.beginText();
    const source = new Source(text, undefined, false, false);
    return otherLanguages().readOtherPrototype({ language, sources: [source], names, origin }, this.otherDefines);
  }

  /** The declared function that a prototype repeats, if any. The prototype gets that function's annotations. */
  private earlierDeclarationOf({ name, type }: Prototype): FunctionType | undefined {
    const declared = this.names.entries.get(name ?? '');
    return declared?.kind === 'function' && sameLayout(declared.type, type) ? declared.type : undefined;
  }

  /** The type of the function, struct or typedef that the path of an annotation begins with. */
  private typeOfOwner(owner: string): CType {
    const { names } = this;
    const name = this.headers?.aliasOf(owner) ?? owner;
    const entry = names.entries.get(name);
    if (entry?.kind === 'failed') throw entry.error;
    if (entry?.kind === 'function') return entry.type;

    const tag = TAGGED_NAME.exec(name)?.groups?.tag;
    const type = tag ? names.tags.get(tag) : names.type(name)?.type;
    if (type !== undefined) return type;

    const known = [...names.namesOf('function', 'typedef'), ...names.tags.keys()];
    const advice = didYouMean(owner, known) || ' Give its declaration to lib.declare first.';
    throw new TypeError(`No struct or function named '${owner}' has been declared.${advice}`);
  }

  private headerReader(): HeaderReader {
    this.headers ??= new HeaderReader(this.names);
    return this.headers;
  }

  /** Begins a new text, which is a prototype or a type name in C. It is preprocessed only if it may need to be. */
  private cursorOver(text: string, what: 'prototype' | 'type'): Cursor {
    if (typeof text !== 'string') throw new TypeError(`A ${what} must be a string`);
    this.names.beginText();

    const source = new Source(text);
    const mayUseMacros = this.headers !== undefined || MAY_NEED_MACROS.test(text);
    const tokens = mayUseMacros ? this.headerReader().expand(source) : tokenize(source);
    return new Cursor(tokens, this.names);
  }
}
