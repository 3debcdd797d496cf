// Collects one text's declarations, works each out when it is first needed, and then enters them into a scope's names.
import type { DeclarationError } from '../../errors';
import { isComplete, isRecord, type CType, type FunctionType, type RecordType } from '../../types/ctype';
import { Cursor } from '../c/cursor';
import { readTypeName } from '../c/declarator';
import { real, toJs, whole, type Constant } from '../constant-arithmetic';
import { tokenize } from '../lexer';
import { Names, type Linkage } from '../name-table';
import { errorAt, isRecoverable, LIMITS, limitAt, Source, type Token } from '../source';
import { ordinal, type Later, type Value } from './expression';
import type { Target } from '../../abi/toolchains';

export interface Routine extends Linkage {
  readonly type: FunctionType;
}

interface Kinds {
  type: CType;
  constant: Value;
  function: Routine;
}

interface Pending<Kind extends keyof Kinds = keyof Kinds> {
  readonly kind: Kind;
  readonly at: Token;
  /** The names that users know it by. */
  readonly names: readonly string[];
  readonly compute: Later<Kinds[Kind]>;
  state?: 'working' | { readonly value: Kinds[Kind] } | { readonly error: DeclarationError };
}

function asConstant(value: Value): Constant {
  if (typeof value === 'string') return { kind: 'string', value, unit: 1 };
  return typeof value === 'number' ? real(value, false) : whole(BigInt(value), 64, BigInt(value) < 2n ** 63n);
}

export class Declarer {
  readonly problems: DeclarationError[] = [];
  /** For the types that `c` gives. A language may lay data out otherwise than the library's toolchain. */
  target: Target;
  anyCase = false;
  private readonly byKey = new Map<string, Pending>();
  private readonly all: Pending[] = [];
  private readonly unfilled = new Map<RecordType, { at: Token; fill: Later<void>; error?: DeclarationError }>();
  private readonly spelt = new Map<string, CType>();
  private readonly afterwards: Later<void>[] = [];
  private depth = 0;

  constructor(readonly names: Names) {
    this.target = names.target;
  }

  attempt(action: () => void, recover?: (error: DeclarationError) => void): void {
    try {
      action();
    } catch (error) {
      if (!isRecoverable(error)) throw error;
      this.problems.push(error);
      recover?.(error);
    }
  }

  /** The built-in type that C spells so. */
  c(spelling: string): CType {
    const read = (): CType =>
      readTypeName(new Cursor(tokenize(new Source(spelling)), new Names(this.target, this.names.builtIns))).type;
    return this.spelt.get(spelling) ?? this.spelt.set(spelling, read()).get(spelling)!;
  }

  private keyOf(kind: keyof Kinds, name: string): string {
    return `${kind} ${this.anyCase ? name.toLowerCase() : name}`;
  }

  /** `key` is what the text itself calls it, with the classes around it. */
  add<Kind extends keyof Kinds>(
    kind: Kind,
    at: Token,
    compute: Later<Kinds[Kind]>,
    key = at.text,
    names = [at.text],
  ): void {
    const pending = { kind, at, names, compute };
    this.byKey.set(this.keyOf(kind, key), pending);
    this.all.push(pending);
  }

  /** Runs `action`, which may add more, once the whole text has been read. If it fails, it was nothing of interest. */
  addLater(action: Later<void>): void {
    this.afterwards.push(action);
  }

  /** A declaration that could not even be read. Using its name throws that error. */
  addFailed(kind: keyof Kinds, at: Token, error: DeclarationError, key = at.text): void {
    this.add(kind, at, () => undefined as never, key);
    this.all.at(-1)!.state = { error };
  }

  /** A record that may be pointed to at once. `fill` gives it its fields when its size is first needed. */
  record(name: string, at: Token, fill: (record: RecordType) => void, traits: Partial<RecordType> = {}): RecordType {
    const record: RecordType = { kind: 'struct', name, fields: undefined, size: 0, align: 1, ...traits };
    this.unfilled.set(record, { at, fill: () => fill(record) });
    return record;
  }

  /** The type, with its size known. */
  sized(type: CType, at: Token): CType {
    const waiting = isRecord(type) ? this.unfilled.get(type) : undefined;
    if (waiting?.error)
      throw at === waiting.at ? waiting.error : this.names.consequence(at, (type as RecordType).name, waiting.error);
    if (waiting) {
      this.unfilled.delete(type as RecordType);
      try {
        this.deeper(at, waiting.fill);
      } catch (error) {
        if (isRecoverable(error)) this.unfilled.set(type as RecordType, { ...waiting, error });
        return isRecoverable(error) ? this.sized(type, at) : rethrow(error);
      }
    }
    if (!isComplete(type))
      throw errorAt(at, `The size of '${'name' in type ? type.name : type.kind}' is not known here`);
    if (type.size > LIMITS.typeSize) throw errorAt(at, `This type is too large: the limit is ${LIMITS.typeSize} bytes`);
    return type;
  }

  private deeper<Result>(at: Token, work: Later<Result>): Result {
    if (this.depth >= LIMITS.nesting)
      throw limitAt(at, 'The chain of declarations that this one needs is too long', LIMITS.nesting);
    this.depth++;
    try {
      return work();
    } finally {
      this.depth--;
    }
  }

  private resolve(pending: Pending): Kinds[keyof Kinds] {
    if (pending.state === undefined) {
      pending.state = 'working';
      try {
        pending.state = { value: this.deeper(pending.at, pending.compute) };
      } catch (error) {
        pending.state = { error: isRecoverable(error) ? error : rethrow(error) };
      }
    }
    if (pending.state === 'working') throw errorAt(pending.at, `'${pending.at.text}' is defined by itself`);
    return 'error' in pending.state ? rethrow(pending.state.error) : pending.state.value;
  }

  /** What the first of `keys` stands for that this text, or else an earlier one, declares. */
  find<Kind extends 'type' | 'constant'>(kind: Kind, at: Token, ...keys: string[]): Kinds[Kind] | undefined {
    // `DWORD = Windows.DWORD` means the other one.
    const pending = keys
      .map((key) => this.byKey.get(this.keyOf(kind, key)))
      .find((found) => found && found.state !== 'working');
    try {
      if (pending) return this.resolve(pending) as Kinds[Kind];
    } catch (error) {
      throw isRecoverable(error) ? this.names.consequence(at, at.text, error) : error;
    }
    const name = keys.at(-1)!;
    const entry = this.names.entries.get((this.anyCase && this.names.anyCase.get(name.toLowerCase())) || name);
    if (entry?.kind === 'constant' && kind === 'constant') return entry.value.value as Kinds[Kind];
    return entry?.kind === 'typedef' && kind === 'type' ? (entry.type as Kinds[Kind]) : undefined;
  }

  unknown(kind: 'type' | 'constant', at: Token, builtIn: Iterable<string> = []): DeclarationError {
    const own = (): string[] => this.all.flatMap((pending) => (pending.kind === kind ? pending.at.text : []));
    const suggestion = this.names.suggest(at.text, () => [...own(), ...builtIn]);
    return errorAt(
      at,
      `Unknown ${kind} '${at.text}'.${suggestion || ' If another file declares it, declare that one first.'}`,
    );
  }

  /** The value as a variable of the type would hold it. */
  convert(value: Value, type: CType, at: Token): Value {
    if (type.kind === 'float') return type.size === 4 ? Math.fround(Number(value)) : Number(value);
    if (type.kind === 'integer' && type.text)
      return typeof value === 'string' ? value : String.fromCharCode(Number(value));
    if (typeof value === 'string' && type.kind !== 'integer') return value;
    const number = typeof value === 'number' && Number.isFinite(value) ? BigInt(Math.trunc(value)) : ordinal(value, at);
    return type.kind === 'bool'
      ? number !== 0n
      : whole(number, 8 * type.size || 64, type.kind === 'integer' && type.signed).value;
  }

  /** A default argument, as a JS value. One that is no constant is left out. */
  fallback(value: Later<Value> | undefined, type: CType, at: Token): { fallback?: number | bigint | string | null } {
    try {
      const known = value && toJs(asConstant(type.kind === 'pointer' ? value() : this.convert(value(), type, at)));
      const isNumberForPointer = type.kind === 'pointer' && typeof known === 'number';
      if (known === undefined || isRecord(type)) return {};
      if (type.kind === 'integer' && typeof known === 'string') return { fallback: known.charCodeAt(0) };
      return { fallback: isNumberForPointer ? BigInt(known) || null : known };
    } catch (error) {
      return isRecoverable(error) ? {} : rethrow(error);
    }
  }

  /** Works everything out. With `enterFunctions` false, functions are only returned. */
  finish(enterFunctions: boolean): Map<string, Routine> {
    for (const action of this.afterwards) this.attempt(action, () => this.problems.pop());
    const routines = new Map<string, Routine>();
    const counts = new Map<string, number>();
    const seen = new Set(this.problems);
    for (const pending of this.all) {
      // Overloads, and equal names in different classes, are numbered from the second on.
      const names = pending.names.map((name) => {
        const count = (counts.get(this.keyOf(pending.kind, name)) ?? 0) + 1;
        counts.set(this.keyOf(pending.kind, name), count);
        return count === 1 ? name : `${name}_${count}`;
      });
      try {
        const value = this.resolve(pending);
        if (pending.kind === 'function') routines.set(names[0], value as Routine);
        if (pending.kind !== 'function' || enterFunctions) for (const name of names) this.enter(name, pending, value);
      } catch (error) {
        if (!isRecoverable(error)) throw error;
        if (!seen.has(error)) this.problems.push(error);
        seen.add(error);
        if (!this.names.fresh.has(names[0]) && enterFunctions)
          this.names.entries.set(names[0], { kind: 'failed', error });
      }
    }
    return routines;
  }

  private enter(name: string, { kind, at }: Pending, value: Kinds[keyof Kinds]): void {
    const { names } = this;
    if (kind === 'constant') names.constants[name] = toJs(asConstant(value as Value));
    if (kind === 'type' && isRecord(value as CType) && this.unfilled.has(value as RecordType))
      this.sized(value as CType, at);
    // C# lets a constant share its name with a type or a function.
    if (kind === 'constant' && names.fresh.has(name)) return;
    const constant = names.constants[name];
    if (kind === 'constant') names.define(name, { kind, value: asConstant(value as Value) });
    else if (kind === 'type') names.define(name, { kind: 'typedef', type: value as CType, isConst: false });
    else names.define(name, { kind, at, ...(value as Routine) });
    if (constant !== undefined) names.constants[name] = constant;
    if (this.anyCase) names.anyCase.set(name.toLowerCase(), name);
  }
}

function rethrow(error: unknown): never {
  throw error;
}
