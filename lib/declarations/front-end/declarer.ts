// Collects the declarations of some texts, and works out what each means.
//
// These languages let a name be used before it is declared. So a reader hands over each declaration as a function,
// which is run when another declaration first needs it, or else at the end.
import type { Target } from '../../abi/toolchains';
import type { DeclarationError } from '../../errors';
import { isComplete, isRecord, type CType, type RecordType } from '../../types/ctype';
import { Cursor } from '../c/cursor';
import { readTypeName } from '../c/declarator';
import { tokenize } from '../lexer';
import { Names } from '../name-table';
import { errorAt, isRecoverable, LIMITS, limitAt, Source, unlessFailing, type Token } from '../source';
import { EarlierTexts } from './earlier-texts';
import { blaming, JsNames, type Kind, type Meaning, type Meanings, type Named, type Routine } from './js-names';
import { Directory, Inheritance, type Region } from './regions';
import { hasOtherBytes, UsedUnits } from './used-units';
import type { Later, Value } from './values';
import { lastName } from './words';

interface Details {
  /** The names that JS knows it by. Default: its own, and inside a routine none, unless it is a function. */
  readonly names?: readonly string[];
  /** One more name for a function, which it gets if nothing else wants it. */
  readonly alias?: string;
  /** Any other declaration of the same name in its file keeps that name in JS. */
  readonly yields?: boolean;
  /** The names that are looked up for it, if not just its own. */
  readonly keys?: readonly string[];
}

interface Declaration extends Named, Omit<Details, 'names'> {
  readonly region: Region;
  readonly compute: Later<Meaning>;
  /** Missing until the declaration is first needed. */
  state?: 'working' | { readonly meaning: Meaning } | { readonly error: DeclarationError };
}

/** A record that does not have its fields yet. */
interface Unfilled {
  readonly at: Token;
  readonly fill: Later<void>;
  /** Why it could not be given its fields. */
  readonly error?: DeclarationError;
}

/** A struct or a union without fields. It can be pointed to, and has no size. */
export function emptyRecord(name: string, kind: RecordType['kind'] = 'struct'): RecordType {
  return { kind, name, fields: undefined, size: 0, align: 1 };
}

/** A character of text that is UTF-8, whatever the library's encoding. */
export function utf8Character(declarer: Declarer): CType {
  return { ...declarer.cType('char'), isUtf8: true } as CType;
}

function byRightToName(a: Declaration, b: Declaration): number {
  return a.region.file.order - b.region.file.order || Number(a.yields ?? false) - Number(b.yields ?? false);
}

export class Declarer {
  readonly problems: DeclarationError[] = [];
  /** The problems that any program may have: its constants, and what is only perhaps a library's function. */
  readonly minorProblems = new Set<DeclarationError>();
  /** What types are laid out for. A reader may change it, where its language differs from the library's toolchain. */
  target: Target;
  /** A reader sets this if its language ignores case. */
  anyCase = false;
  /** The form in which names are compared. */
  readonly fold = (name: string): string => (this.anyCase ? name.toLowerCase() : name);
  readonly earlier: EarlierTexts;
  readonly usedUnits = new UsedUnits();
  readonly inheritance = new Inheritance(this.fold);

  private readonly declarations: Declaration[] = [];
  private readonly directories = new Map<Kind, Directory<Declaration>>();
  private readonly unfilled = new Map<RecordType, Unfilled>();
  private readonly cTypes = new Map<string, CType>();
  /** How many declarations are being worked out, each for the one before. */
  private depth = 0;
  /** An error outside any declaration will not be shown, and so needs no suggestion. */
  private isQuiet = false;

  constructor(readonly names: Names) {
    this.target = names.target;
    this.earlier = EarlierTexts.of(names);
  }

  report(problem: DeclarationError, { file }: Region, isMinor = false): void {
    if (isMinor) this.minorProblems.add(problem);
    if (file.isUsed) this.usedUnits.addProblem(file, problem);
    else this.problems.push(problem);
  }

  /** Runs `action`. An error in the text becomes a problem. */
  attempt(action: () => void): void {
    try {
      action();
    } catch (error) {
      if (!isRecoverable(error)) throw error;
      this.problems.push(error);
    }
  }

  /** The built-in type with this spelling in C, such as `int32_t` or `void *`. */
  cType(spelling: string): CType {
    if (!this.cTypes.has(spelling)) {
      const cursor = new Cursor(tokenize(new Source(spelling)), new Names(this.target, this.names.builtIns));
      this.cTypes.set(spelling, readTypeName(cursor).type);
    }
    return this.cTypes.get(spelling)!;
  }

  /** What `work` gives, or undefined if it meets an error in the text. That is no problem. */
  quietly<Result>(work: Later<Result>): Result | undefined {
    const wasQuiet = this.isQuiet;
    this.isQuiet = true;
    const result = unlessFailing(work);
    this.isQuiet = wasQuiet;
    return result;
  }

  /** If `compute` throws, the declaration is a problem, and so is each one that uses it. */
  add<Of extends Kind>(kind: Of, at: Token, region: Region, compute: Later<Meanings[Of]>, details: Details = {}): void {
    const isForJs = kind === 'function' || (kind !== 'variable' && !region.isLocal);
    const declaration = { ...details, kind, at, region, compute, names: isForJs ? (details.names ?? [at.text]) : [] };
    this.declarations.push(declaration);

    for (const key of details.keys ?? [at.text]) {
      const owners = key.split('.');
      const name = owners.pop()!;
      this.directory(kind).add(name, { ...region, path: [...region.path, ...owners] }, declaration);
    }
  }

  /** A record that may be pointed to at once. `fill` gives it its fields when its size is first needed. */
  record(name: string, at: Token, fill: (record: RecordType) => void): RecordType {
    const record = emptyRecord(name);
    this.unfilled.set(record, { at, fill: () => fill(record) });
    return record;
  }

  /** Returns the type once its size is known, or throws. `at` is the place that needs the size. */
  sized(type: CType, at: Token): CType {
    if (isRecord(type)) this.fill(type, at);
    if (!isComplete(type)) {
      throw errorAt(at, `The size of '${'name' in type ? type.name : type.kind}' is not known here`);
    }
    if (type.size > LIMITS.typeSize) throw errorAt(at, `This type is too large: the limit is ${LIMITS.typeSize} bytes`);
    return type;
  }

  /** Whether the texts have declared the name so far, as anything. */
  has(name: string, region: Region): boolean {
    return [...this.directories.values()].some((directory) => directory.visible(name, region).length > 0);
  }

  /** What the name `at` stands for in a region: by the language's rules, or else from earlier texts, or built in. */
  find<Of extends Kind>(
    kind: Of,
    at: Token,
    region: Region,
    builtIn: Later<Meanings[Of] | undefined> = () => undefined,
  ): Meanings[Of] | undefined {
    const { earlier, anyCase } = this;
    const givenEarlier = (name: string): Meaning | undefined =>
      earlier.isBorrowed(name, anyCase) ? undefined : earlier.find(kind, name, anyCase);

    // A declaration does not find itself: `DWORD = DWORD` means another DWORD.
    const visible = this.directory(kind).visible(at.text, region);
    const declaration = visible.find(({ state }) => state !== 'working');
    if (declaration === undefined) {
      const known = earlier.isBorrowed(lastName(at.text), anyCase) ? unlessFailing(builtIn) : undefined;
      return (known ?? earlier.find(kind, at.text, anyCase) ?? builtIn()) as Meanings[Of] | undefined;
    }

    const { file } = declaration.region;
    if (!file.isUsed || file === region.file) return this.use(declaration, at) as Meanings[Of];
    const known = givenEarlier(lastName(at.text)) ?? this.quietly(builtIn);
    return this.borrow(declaration, at, region, known) as Meanings[Of];
  }

  /** As `find`, in any class or file. Pasted lines, and files without their project, do not show all that is visible. */
  findAnywhere<Of extends 'type' | 'constant'>(kind: Of, at: Token, region: Region): Meanings[Of] | undefined {
    const namesakes = this.directory(kind).anywhere(at.text, region);
    for (const each of namesakes) this.usedUnits.noteLoan(region.file, each.region.file);
    const [first, ...others] = namesakes.filter(({ state }) => state !== 'working').map((each) => this.use(each, at));
    const isSame = (other: Meaning): boolean =>
      kind === 'constant' ? (other as Value).value === (first as Value).value : other === first;
    if (!others.every(isSame)) {
      throw errorAt(at, `'${at.text}' is declared in several places, and could mean any of them`);
    }
    return first as Meanings[Of] | undefined;
  }

  /** The error for a name that was not found. `builtIn` has more names to suggest. */
  unknown(kind: 'type' | 'constant', at: Token, builtIn: Iterable<string> = []): DeclarationError {
    const candidates = (): string[] => {
      const own = this.declarations.filter((declaration) => declaration.kind === kind);
      return [...own.map((declaration) => declaration.at.text), ...builtIn];
    };
    const suggestion = this.isQuiet && this.depth === 0 ? '' : this.names.suggest(at.text, candidates);
    const advice = suggestion || ' If another file declares it, give that file too.';
    return errorAt(at, `Unknown ${kind} '${at.text}'.${advice}`);
  }

  /** The functions that have been added so far. One that is a problem has no `routine`. */
  functions(): { readonly name: string; readonly routine: Routine | undefined }[] {
    const functions = this.declarations.filter(({ kind }) => kind === 'function');
    return functions.map((each) => ({
      name: each.at.text,
      routine: unlessFailing(() => this.resolve(each) as Routine),
    }));
  }

  /** Works out every declaration without entering any, so that a limit is met while the scope is still unchanged. */
  workOutAll(): void {
    for (const declaration of this.forJs()) unlessFailing(() => this.complete(declaration));
  }

  /**
   * Works out every declaration, and returns the functions of the given files and of the used units. They join the
   * scope's names only with `enterFunctions`.
   */
  finish(enterFunctions: boolean): { given: Map<string, Routine>; used: Map<string, Routine> } {
    const forJs = this.forJs();
    const ofGiven = forJs.filter(({ region }) => !region.file.isUsed);
    const jsNames = new JsNames(this.names, this.anyCase, ofGiven);
    const routines = { given: new Map<string, Routine>(), used: new Map<string, Routine>() };

    for (const declaration of forJs) {
      const { kind, alias, at, region } = declaration;
      const isUsed = region.file.isUsed ?? false;
      const mayTake = (name: string): boolean => !isUsed || jsNames.mayLend(kind, name);
      const names = jsNames.choose(declaration).filter(mayTake);
      try {
        const meaning = this.complete(declaration);
        if (names.length === 0) continue;
        if (kind === 'function') routines[isUsed ? 'used' : 'given'].set(names[0], meaning as Routine);
        if (kind === 'function' && !enterFunctions) continue;

        if (alias !== undefined && jsNames.isFree(alias) && mayTake(alias)) names.push(alias);
        for (const name of names) jsNames.enter(name, declaration, meaning, isUsed);
        if (isUsed) names.forEach((name) => this.earlier.markBorrowed(name));
        this.earlier.add(kind, this.keyOf(declaration), meaning);
      } catch (error) {
        if (!isRecoverable(error)) throw error;
        const problem = blaming(at.text, error);
        this.report(problem, region, kind === 'constant' || declaration.yields);
        if (enterFunctions && names.length > 0) jsNames.enterFailed(names[0], kind, problem, isUsed);
      }
    }
    return routines;
  }

  private forJs(): Declaration[] {
    return this.declarations.filter(({ names }) => names.length > 0).sort(byRightToName);
  }

  private keyOf({ region, at }: Declaration): string {
    return this.fold([...region.path, at.text].join('.'));
  }

  /** As `resolve`, and a record gets its fields. */
  private complete(declaration: Declaration): Meaning {
    const meaning = this.resolve(declaration);
    if (this.unfilled.has(meaning as RecordType)) this.sized(meaning as CType, declaration.at);
    return meaning;
  }

  /** What is `known` without a used unit stays, unless the unit shows it to be wrong. */
  private borrow(declaration: Declaration, at: Token, region: Region, known: Meaning | undefined): Meaning {
    const { kind } = declaration;
    const own = (): Meaning => this.earlier.find(kind, this.keyOf(declaration), true) ?? this.use(declaration, at);
    const differs = (): boolean => {
      if (kind !== 'type') return (own() as Value).value !== (known as Value).value;
      return hasOtherBytes(own() as CType, known as CType, (type) => isRecord(type) && this.fill(type, at));
    };
    if (known !== undefined && !unlessFailing(differs)) return known;

    this.usedUnits.noteLoan(region.file, declaration.region.file);
    return own();
  }

  private directory(kind: Kind): Directory<Declaration> {
    if (!this.directories.has(kind)) this.directories.set(kind, new Directory(this.fold, this.inheritance.baseOf));
    return this.directories.get(kind)!;
  }

  /** The meaning of a declaration, for the name `at` in another one. */
  private use(declaration: Declaration, at: Token): Meaning {
    try {
      return this.resolve(declaration);
    } catch (error) {
      throw isRecoverable(error) ? this.names.consequence(at, at.text, error) : error;
    }
  }

  /** Works a declaration out the first time, and afterwards gives the same meaning or throws the same error. */
  private resolve(declaration: Declaration): Meaning {
    const { at, compute } = declaration;
    if (declaration.state === 'working') throw errorAt(at, `'${at.text}' is defined by itself`);

    if (declaration.state === undefined) {
      declaration.state = 'working';
      try {
        declaration.state = { meaning: this.deeper(at, compute) };
      } catch (error) {
        if (!isRecoverable(error)) throw error;
        declaration.state = { error };
      }
    }
    if ('error' in declaration.state) throw declaration.state.error;
    return declaration.state.meaning;
  }

  /** Gives a record its fields, if it still lacks them. */
  private fill(record: RecordType, at: Token): void {
    const unfilled = this.unfilled.get(record);
    if (unfilled === undefined) return;

    let failure = unfilled.error;
    if (failure === undefined) {
      // Taken off the list first, a record that contains itself is found to have no size.
      this.unfilled.delete(record);
      try {
        this.deeper(at, unfilled.fill);
        return;
      } catch (error) {
        if (!isRecoverable(error)) throw error;
        failure = error;
        this.unfilled.set(record, { ...unfilled, error });
      }
    }
    throw at === unfilled.at ? failure : this.names.consequence(at, record.name, failure);
  }

  /** Runs `work` one level deeper, so that no chain of declarations can exhaust the stack. */
  private deeper<Result>(at: Token, work: Later<Result>): Result {
    if (this.depth >= LIMITS.nesting) {
      throw limitAt(at, 'The chain of declarations that this one needs is too long', LIMITS.nesting);
    }
    this.depth++;
    try {
      return work();
    } finally {
      this.depth--;
    }
  }
}
