// The variables and types that may stand for a function, and which of them a name in a program's code means.
import type { CType, FunctionType } from '../../types/ctype';
import type { Token } from '../source';
import type { Declarer } from './declarer';
import { Directory, type Region } from './regions';
import type { ProgramCode } from './statements';
import type { Later } from './values';

/** A variable, a field or a type that may stand for a function. */
export interface Holder {
  readonly name: Token;
  readonly region: Region;
  readonly type: Later<CType>;
  /** Whether it is written as a pointer to a function, even if `type` fails. */
  isFunction(): boolean;
  /** Whether it is written as one that a library may have, by its convention or an attribute. */
  isForLibrary(): boolean;
  /**
   * What it is if the code never says which export it holds.
   * - `published`: the export of its own name. It keeps that name in JS in any case.
   * - `stored`: the same, if its type is for a library and no callback's, and the code gives it no other value.
   * - `passing`: nothing. It is a type, a local variable, or a field of a record.
   */
  readonly standing: 'published' | 'stored' | 'passing';
}

/** The function that a type points to, if any. */
export function functionIn(type: CType | undefined): FunctionType | undefined {
  return type?.kind === 'pointer' && type.target.kind === 'function' ? type.target : undefined;
}

/** Either the variables or the types. */
export class Holders {
  private readonly directory: Directory<Holder>;
  /** What `hasFunction` has answered. */
  private readonly answers = new Map<string, boolean>();

  /** With `searchesAnywhere`, a name that is not visible may mean the only holder that has it. */
  constructor(
    declarer: Declarer,
    private readonly searchesAnywhere: boolean,
  ) {
    this.directory = new Directory(declarer.fold, declarer.inheritance.baseOf);
  }

  add(holder: Holder): void {
    this.directory.add(holder.name.text, holder.region, holder);
  }

  named(name: string, region: Region): Holder | undefined {
    const [visible] = this.directory.visible(name, region);
    if (visible || !this.searchesAnywhere) return visible;
    const namesakes = this.directory.anywhere(name, region);
    return namesakes.length === 1 ? namesakes[0] : undefined;
  }

  /** Whether any holder of this name is a function. Ask only when all the texts have been read. */
  hasFunction(name: string): boolean {
    if (!this.answers.has(name)) {
      this.answers.set(
        name,
        this.directory.all(name).some((holder) => holder.isFunction()),
      );
    }
    return this.answers.get(name)!;
  }

  /** What the name that ends at `index` means. In `Api.Open`, `Api` may be a class or a variable. */
  at(index: number, { words, region }: ProgramCode): Holder | undefined {
    const { kind, text } = words.tokenAt(index);
    if (kind !== 'name') return undefined;
    const owner = words.wordAt(index - 1) === '.' ? words.wordAt(index - 2) : 'this';
    if (owner === 'this' || owner === 'self') return this.named(text, region);

    // Which class a variable has is not followed, so only a member that no other class has is certain.
    const members = this.directory.anywhere(text, region).filter((holder) => holder.isFunction());
    return this.named(`${owner}.${text}`, region) ?? (members.length === 1 ? members[0] : undefined);
  }

  /** As `at`, for a holder that is a function. */
  functionAt(index: number, code: ProgramCode): Holder | undefined {
    const holder = this.hasFunction(code.words.wordAt(index)) ? this.at(index, code) : undefined;
    return holder?.isFunction() ? holder : undefined;
  }
}
