// Reads a program's own code, to learn which export it puts in each variable of a function's type.
import { spell } from '../../types/ctype';
import type { Token } from '../source';
import type { Declarer } from './declarer';
import { functionIn, type Holder, type Holders } from './holders';
import {
  candidatesIn,
  choose,
  isOutArgument,
  isSystemLookUp,
  mayLookUp,
  mayNameAnExport,
  resembles,
  SYSTEM_LOOK_UP,
  type Wanted,
} from './look-ups';
import { contains, statementsIn } from './statements';
import type { Call, CodeSyntax, ProgramCode, Span, Statement } from './statements';

/** What the code does with a holder. */
export interface Facts {
  readonly exports: Wanted[];
  /** It is given a value that is no export. */
  isAssigned: boolean;
  /** It is looked up here, by a name that is no constant. */
  unclearAt?: Token;
}

const BY_REFERENCE = ['@', 'ref', 'out', 'addr'];
const NOTHING = ['nil', 'null'];

/** The index of the name that ends just before `end`, even if it is cast, as in `Pointer(Open)`. */
function lastNameBefore(end: number, { words }: ProgramCode): number {
  let index = end - 1;
  while (words.wordAt(index) === ')') index--;
  return index;
}

export class CodeReader {
  readonly facts = new Map<Holder, Facts>();
  /** What the system was asked for, anywhere in the code. */
  readonly lookedUp: Wanted[] = [];
  /** The plain pointers that hold the result of a look-up, in the code that is being read. */
  private readonly addresses = new Map<string, Wanted[]>();

  constructor(
    private readonly declarer: Declarer,
    private readonly variables: Holders,
    private readonly types: Holders,
  ) {}

  factsOf(holder: Holder): Facts {
    if (!this.facts.has(holder)) this.facts.set(holder, { exports: [], isAssigned: false });
    return this.facts.get(holder)!;
  }

  read(code: ProgramCode, syntax: CodeSyntax): void {
    const mayMatter = ({ kind, text }: Token): boolean =>
      kind === 'name' &&
      (SYSTEM_LOOK_UP.test(text) || this.types.hasFunction(text) || this.variables.hasFunction(text));
    if (!code.words.tokens.slice(code.start, code.end).some(mayMatter)) return;

    this.addresses.clear();
    for (const statement of statementsIn(code, syntax)) this.follow(statement, code);
  }

  private follow(statement: Statement, code: ProgramCode): void {
    // A call of a function that has been bound, or a cast to its type, looks nothing up, whatever its name.
    const isBound = ({ start }: Call): boolean =>
      Boolean(this.types.functionAt(start, code) ?? this.variables.functionAt(start, code));
    const calls = statement.calls.filter((call) => isSystemLookUp(call) || !isBound(call));
    for (const call of calls.filter(isSystemLookUp)) this.noteSystemLookUp(call, code);

    const rest = { ...statement, calls };
    if (this.followAssignment(rest, code)) return;
    const isPassed = calls.map((call) => this.followArguments(call, code)).includes(true);
    if (!isPassed) this.followTypes(rest, code);
  }

  /** In `TryGetExport(module, "Open", out address)`, the last argument receives what is found. */
  private noteSystemLookUp(call: Call, code: ProgramCode): void {
    const found = candidatesIn(call, code, this.declarer);
    this.lookedUp.push(...found);
    const last = call.arguments.at(-1)!;
    if (isOutArgument(last, code)) this.addresses.set(this.declarer.fold(code.words.wordAt(last.end - 1)), found);
  }

  /** What the calls may ask for, and what has been looked up for any plain pointers in the statement. */
  private candidates({ start, end, assignment }: Statement, calls: readonly Call[], code: ProgramCode): Wanted[] {
    const direct = calls.flatMap((call) => candidatesIn(call, code, this.declarer));
    if (direct.length > 0) return direct;
    const used = code.words.tokens.slice(assignment ?? start, end);
    return used.flatMap(({ text }) => this.addresses.get(this.declarer.fold(text)) ?? []);
  }

  /** The variable that a statement gives a value, unless the statement shows that another of that name is meant. */
  private assignedIn({ start, end }: Span, assignment: number, code: ProgramCode): Holder | undefined {
    const { words } = code;
    const nameAt = lastNameBefore(assignment, code);
    // In `Open open = …`, the variable is a new one.
    const isNew = nameAt > start && words.tokenAt(nameAt - 1).kind === 'name';
    const holder = isNew ? undefined : this.variables.at(nameAt, code);
    if (!holder?.isFunction()) return holder;

    // C#'s local variables are not known, and may hide a field. A cast to another type shows that.
    const own = functionIn(this.declarer.quietly(holder.type));
    for (let index = assignment; index < end; index++) {
      const mentioned = this.types.functionAt(index, code);
      const other = mentioned && functionIn(this.declarer.quietly(mentioned.type));
      if (own && other && spell(own) !== spell(other)) return undefined;
    }
    return holder;
  }

  /** As in `@Open := GetProcAddress(Module, 'Open')`. Returns whether the statement was about a function's variable. */
  private followAssignment(statement: Statement, code: ProgramCode): boolean {
    const { assignment, calls } = statement;
    if (assignment === undefined) return false;
    const { declarer } = this;
    const { words } = code;
    const holder = this.assignedIn(statement, assignment, code);
    const lookUps = calls.filter(mayLookUp);

    // A variable whose type is not known is taken for a function if the system is asked for its value.
    const isUnknown = holder && calls.some(isSystemLookUp) && declarer.quietly(holder.type) === undefined;
    if (holder === undefined || !(holder.isFunction() || isUnknown)) {
      const found = lookUps.flatMap((call) => candidatesIn(call, code, declarer));
      this.addresses.set(declarer.fold(words.wordAt(assignment - 1)), found);
      return false;
    }

    const facts = this.factsOf(holder);
    const wanted = choose(this.candidates(statement, calls.filter(mayNameAnExport), code), holder.name.text);
    if (wanted) facts.exports.push(wanted);
    else if (lookUps.length > 0) this.noteUnnamedLookUp(holder, lookUps, code);
    else if (!NOTHING.includes(words.wordAt(assignment + 1))) facts.isAssigned = true;
    return true;
  }

  /** A helper such as `Find<Open>(module)` has only the name of the type to go by. */
  private noteUnnamedLookUp(holder: Holder, lookUps: readonly Call[], code: ProgramCode): void {
    const facts = this.factsOf(holder);
    const generic = lookUps.find(({ isGeneric, name }) => isGeneric && name.text !== 'GetDelegateForFunctionPointer');
    if (generic === undefined) {
      facts.unclearAt ??= lookUps[0].name;
      return;
    }
    const at = code.words.tokens[generic.arguments[0].start - 3];
    facts.exports.push({ at, id: at.text, region: code.region, isExact: false });
  }

  /** As in `Detect('Open', @pOpen)`. Returns whether a function's variable was passed in that way. */
  private followArguments(call: Call, code: ProgramCode): boolean {
    return call.arguments.some(({ start, end }) => {
      const holder = end > start ? this.variables.functionAt(lastNameBefore(end, code), code) : undefined;
      if (holder === undefined) return false;

      const wanted = choose(candidatesIn(call, code, this.declarer), holder.name.text);
      const isFilled = BY_REFERENCE.includes(code.words.wordAt(start));
      if (wanted === undefined && isFilled && mayLookUp(call)) this.factsOf(holder).unclearAt ??= call.name;
      if (wanted === undefined || !(isFilled || resembles(holder.name.text, wanted))) return false;
      this.factsOf(holder).exports.push(wanted);
      return true;
    });
  }

  /** As in `var open = (Open)Find("Open")`, where only a cast or a type argument gives the function's type. */
  private followTypes(statement: Statement, code: ProgramCode): void {
    const { words } = code;

    for (let index = statement.start; index < statement.end; index++) {
      const holder = this.types.functionAt(index, code);
      if (holder === undefined || words.wordAt(index - 1) === 'new') continue;
      // A variable may have the name of its type.
      if (words.wordAt(index + 1) === '(' && this.variables.at(index, code)) continue;

      // The type of a callback that is passed to a call says nothing of that call.
      const isArgumentOf = (call: Call): boolean =>
        call.arguments.some((span) => contains(span, index) && words.wordAt(span.start) !== 'typeof');
      const calls = statement.calls.filter((call) => !isArgumentOf(call) && mayNameAnExport(call));
      const candidates = this.candidates(statement, calls, code);
      const wanted = choose(candidates, holder.name.text);
      const lookUps = calls.filter((call) => mayLookUp(call) && (call.isGeneric || candidates.length > 0));
      if (wanted) this.factsOf(holder).exports.push(wanted);
      else if (lookUps.length > 0) this.noteUnnamedLookUp(holder, lookUps, code);
    }
  }
}
