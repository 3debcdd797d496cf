// Keeps `constants` in step with the object-like macros. Only what a text changed is computed again.
import { Cursor } from '../c/cursor';
import { endAfter, Expander, readerOf } from './expander';
import { readConstant } from '../c/expression';
import type { Macro, Macros } from './macros';
import type { Names } from '../name-table';
import type { Surroundings } from './preprocessor';
import { errorAt, isRecoverable, quote, type Token } from '../source';
import { toJs, type Constant } from '../constant-arithmetic';

/** Whether the tokens are one operand, whatever stands around them. */
function isAtom(tokens: readonly Token[]): boolean {
  let open = 0;
  return tokens.every(({ text }, index) => {
    open += Number(text === '(') - Number(text === ')');
    return open > 0 || index === tokens.length - 1;
  });
}

/** Computes the values of macros such as `#define LIMIT (4 * 8)`, for `lib.constants`. */
export class MacroConstants {
  /** For each name, the macros whose bodies have mentioned it. */
  private readonly users = new Map<string, Set<string>>();
  /** Values that can stand in for their macros, which keeps a chain of definitions linear. */
  private readonly atoms = new Map<string, Constant>();

  constructor(
    private readonly names: Names,
    private readonly macros: Macros,
  ) {}

  update(env: Surroundings): void {
    const { names, macros } = this;
    for (const name of macros.changed) {
      for (const used of this.namesIn(name)) this.users.set(used, (this.users.get(used) ?? new Set()).add(name));
    }
    const stale = new Set([...macros.changed, ...Array.from(names.fresh, (name) => name.trim())]);
    macros.changed.clear();
    // A set also visits what is added to it meanwhile.
    for (const name of stale) for (const user of this.users.get(name) ?? []) stale.add(user);
    for (const name of stale) this.atoms.delete(name);
    names.stopSuggesting();
    for (const name of this.usedFirst(stale)) {
      const macro = macros.own.get(name);
      const entry = names.entries.get(name);
      const value = (macro && this.evaluate(macro, env)) ?? (entry?.kind === 'constant' ? entry.value : undefined);
      if (value === undefined) delete names.constants[name];
      else names.constants[name] = toJs(value);
    }
  }

  private namesIn(macro: string): string[] {
    return (this.macros.own.get(macro)?.body ?? []).filter(({ kind }) => kind === 'name').map(({ text }) => text);
  }

  /** Empties `pending` into an order where a macro follows those that it uses. */
  private usedFirst(pending: Set<string>): string[] {
    const order: string[] = [];
    const stack = [{ name: '', used: [...pending].reverse() }];
    while (stack.length > 0) {
      const { name, used } = stack[stack.length - 1];
      const next = used.pop();
      if (next === undefined) {
        stack.pop();
        if (stack.length > 0) order.push(name);
      } else if (pending.delete(next)) {
        stack.push({ name: next, used: this.namesIn(next) });
      }
    }
    return order;
  }

  private evaluate({ name, parameters, body }: Macro, { budget, report }: Surroundings): Constant | undefined {
    if (parameters !== undefined || body.length === 0) return undefined;
    const expander = new Expander(this.macros, budget, readerOf([name], endAfter(name)));
    expander.substitute = (token) => {
      const value = this.atoms.get(token.text);
      return value && { ...token, kind: 'number', value };
    };
    const tokens = expander.rest();
    const unreadable = tokens.find(({ kind, text }) => kind === 'invalid' || (kind === 'punctuator' && text > '~'));
    if (unreadable !== undefined) {
      const reason = unreadable.kind === 'invalid' ? unreadable.text : `It holds ${quote(unreadable)}`;
      report(errorAt(name, `The macro '${name.text}' has no value. ${reason}`));
      return undefined;
    }
    const cursor = new Cursor([...tokens, endAfter(name)], this.names);
    try {
      const value = readConstant(cursor);
      if (!cursor.atEnd) return undefined;
      if (value.kind !== 'string' && isAtom(tokens)) this.atoms.set(name.text, value);
      return value;
    } catch (error) {
      // Many macros are not constants, and that is no fault.
      if (isRecoverable(error)) return undefined;
      throw error;
    }
  }
}
