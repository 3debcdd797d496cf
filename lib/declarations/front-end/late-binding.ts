// Declares the functions that a program looks up while it runs, and keeps in variables of a function's type.
import { spell, type FunctionType } from '../../types/ctype';
import { errorAt } from '../source';
import { CodeReader, type Facts } from './code-reader';
import type { Declarer } from './declarer';
import { functionIn, Holders, type Holder } from './holders';
import { blaming, type Routine } from './js-names';
import type { Wanted } from './look-ups';
import { claimed, type Region } from './regions';
import type { CodeSyntax, ProgramCode } from './statements';
import { failing } from './values';

const IDENTIFIER = /^[A-Za-z_]\w*$/;

export class LateBindings {
  private readonly variables: Holders;
  private readonly types: Holders;
  private readonly reader: CodeReader;
  private readonly codes: ProgramCode[] = [];

  constructor(
    private readonly declarer: Declarer,
    private readonly syntax: CodeSyntax,
  ) {
    this.variables = new Holders(declarer, syntax.hasBareFields ?? false);
    this.types = new Holders(declarer, true);
    this.reader = new CodeReader(declarer, this.variables, this.types);
  }

  addVariable(holder: Holder): void {
    this.variables.add(holder);
    if (holder.standing !== 'passing') this.reader.factsOf(holder);
  }

  addType(holder: Omit<Holder, 'standing'>): void {
    this.types.add({ ...holder, standing: 'passing' });
  }

  addCode(code: ProgramCode): void {
    this.codes.push(code);
  }

  /** Notes that a variable gets its values from elsewhere, as through a property. */
  noteAssigned(name: string, region: Region): void {
    const holder = this.variables.named(name, region);
    if (holder) this.reader.factsOf(holder).isAssigned = true;
  }

  /** The type of that name, if these texts declare one. */
  typeNamed(name: string, region: Region): Holder | undefined {
    return this.types.named(name, region);
  }

  /** Call this when all the texts have been read. */
  declareAll(): void {
    for (const code of this.codes) this.reader.read(code, this.syntax);

    const parameters = this.declarer.functions().flatMap(({ routine }) => routine?.type.parameters ?? []);
    const callbacks = new Set(parameters.map(({ type }) => functionIn(type)));
    const declared = new Set<string>();
    for (const [holder, facts] of this.reader.facts) {
      for (const wanted of facts.exports) this.declareExport(holder, wanted, declared);
      if (facts.exports.length === 0 && holder.isFunction()) this.declareUnnamed(holder, facts, callbacks);
    }
    this.reportUntyped();
  }

  private routineOf({ name, type }: Holder): Routine {
    const target = functionIn(type());
    if (target === undefined) throw errorAt(name, 'This is given an export, but its type is not that of a function');
    return { type: target };
  }

  /** JS knows the function by the export's name and by the holder's. `declared` keeps the same from coming twice. */
  private declareExport(holder: Holder, wanted: Wanted, declared: Set<string>): void {
    const { name, standing } = holder;
    const region = claimed(holder.region, wanted.region);
    const { id, isExact } = wanted;
    const isFirst = this.reader.factsOf(holder).exports[0].id === id;
    const keepsOwnName = (standing === 'published' && isFirst) || !IDENTIFIER.test(String(id));
    const at = keepsOwnName ? name : { ...name, text: String(id) };

    const key = JSON.stringify([at.text, id, region.file.order, this.outlineOf(holder)]);
    if (declared.has(key)) return;
    declared.add(key);

    const tryFirst = isExact ? undefined : [String(id), name.text];
    const linkage = typeof id === 'number' ? { ordinal: id } : { symbol: id, tryFirst };
    const alias = keepsOwnName ? String(id) : name.text;
    const hasAlias = isFirst && standing !== 'passing' && IDENTIFIER.test(alias);
    const details = { alias: hasAlias ? alias : undefined, yields: standing !== 'published' };
    this.declarer.add('function', at, region, () => ({ ...this.routineOf(holder), ...linkage }), details);
  }

  /** The same text for holders whose functions are called in the same way. */
  private outlineOf(holder: Holder): string {
    const type = functionIn(this.declarer.quietly(holder.type));
    return type === undefined ? '' : `${type.keyword} ${spell(type)}`;
  }

  private declareUnnamed(holder: Holder, facts: Facts, callbacks: ReadonlySet<FunctionType | undefined>): void {
    const { declarer } = this;
    const { name, region, standing } = holder;
    const details = { yields: standing !== 'published' };

    if (standing !== 'published' && facts.unclearAt) {
      const reason = "The code does not show which export this holds. Give lib.func its type, and the option 'symbol'";
      declarer.add('function', name, region, failing(errorAt(facts.unclearAt, reason)), details);
      return;
    }
    const type = functionIn(declarer.quietly(holder.type));
    const isCallback = facts.isAssigned || (type !== undefined && callbacks.has(type));
    if (standing === 'published' || (standing === 'stored' && !isCallback && holder.isForLibrary())) {
      declarer.add('function', name, region, () => this.routineOf(holder), details);
    }
  }

  /** Names each export that the code asks the system for, and that has not become a function or a problem. */
  private reportUntyped(): void {
    const { declarer } = this;
    const bound = [...this.reader.facts.values()].flatMap(({ exports }) => exports.map(({ id }) => id));
    const declared = declarer.functions().flatMap(({ name, routine }) => [name, routine?.symbol, routine?.ordinal]);
    const known = new Set([...bound, ...declared]);

    for (const { at, id, region } of this.reader.lookedUp) {
      if (known.has(id)) continue;
      known.add(id);
      const error = errorAt(at, 'The code looks this export up, but does not show its type. Give lib.func a prototype');
      declarer.report(blaming(String(id), error), region, true);
    }
  }
}
