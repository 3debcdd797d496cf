// Macro definitions: how one is read, and the table of those that a scope knows.
import type { Target } from '../../abi/toolchains';
import { tokenize } from '../lexer';
import {
  AMBIENT_MACROS,
  genericNameMacros,
  predefinedMacros,
  WINDOWS_CONVENTIONS,
  windowsMacros,
} from '../builtins/predefined-macros';
import { errorAt, Source, type Token } from '../source';
import { isWindowsConstant, standardConstant } from '../builtins/standard-constants';

export interface Macro {
  readonly name: Token;
  /** The position of each parameter by name; missing for an object-like macro. */
  readonly parameters: ReadonlyMap<string, number> | undefined;
  /** The last parameter takes the remaining arguments. */
  readonly variadic: boolean;
  readonly body: readonly Token[];
}

/** Reads what follows `#define`. */
export function parseMacro(tokens: readonly Token[], directive: Token): Macro {
  const [name, open] = tokens;
  if (name?.kind !== 'name') throw errorAt(name ?? directive, '#define needs the name of a macro');
  if (open?.text !== '(' || open.spaced) return { name, parameters: undefined, variadic: false, body: tokens.slice(1) };
  const parameters = new Map<string, number>();
  let variadic = false;
  let at = 2;
  while (tokens[at]?.text !== ')') {
    const separated = parameters.size === 0 || tokens[at++]?.text === ',';
    const parameter: Token | undefined = tokens[at];
    const isNew = parameter?.text === '...' || (parameter?.kind === 'name' && !parameters.has(parameter.text));
    if (variadic || !separated || !isNew)
      throw errorAt(open, `The parameters of the macro '${name.text}' are malformed`);
    parameters.set(parameter.kind === 'name' ? tokens[at++].text : '__VA_ARGS__', parameters.size);
    variadic = tokens[at]?.text === '...';
    if (variadic) at++;
  }
  return { name, parameters, variadic, body: tokens.slice(at + 1) };
}

/** A macro from text such as `MAX(a, b) ...`. */
export function macroFromText(definition: string, file?: string): Macro {
  const tokens = tokenize(new Source(definition, file));
  return parseMacro(tokens.slice(0, -1), tokens[0]);
}

function byName(definitions: readonly string[]): Map<string, string> {
  return new Map(definitions.map((definition) => [definition.split(/[ (]/)[0], definition]));
}

const AMBIENT = byName(AMBIENT_MACROS);
const GENERIC_NAMES = [byName(genericNameMacros(false)), byName(genericNameMacros(true))];
const ALWAYS_DEFINED = ['__has_include', '__LINE__', '__COUNTER__'];

/** The macros of one scope. Built-in ones stay text until they are used. */
export class Macros {
  /** The names that were defined or undefined since this was last cleared. */
  readonly changed = new Set<string>();
  /** The macros that the user's text and options defined. */
  readonly own = new Map<string, Macro>();
  private readonly builtIn = new Map<string, string>();
  private readonly parsed = new Map<string, Macro>();
  private readonly included = { c: false, windows: false };
  /** The next value of `__COUNTER__`. */
  counter = 0;
  /** How many definitions there have been. */
  definitions = 0;

  constructor(private readonly target: Target) {
    this.addBuiltIn(predefinedMacros(target));
    if (target.os === 'win32') for (const name of WINDOWS_CONVENTIONS) this.addBuiltIn({ [name]: name });
  }

  private addBuiltIn(definitions: Record<string, string | number>): void {
    for (const [name, value] of Object.entries(definitions)) this.builtIn.set(name, `${name} ${value}`);
  }

  /** Notes that a standard header was included, whose constants `#ifdef` sees from now on. */
  include(family: 'c' | 'windows'): void {
    if (family === 'windows' && !this.included.windows) this.addBuiltIn(windowsMacros(this.target));
    this.included[family] = true;
  }

  /** Another table with the same macros, to try a text on. */
  copy(): Macros {
    const copy = new Macros(this.target);
    for (const [name, macro] of this.own) copy.own.set(name, macro);
    for (const family of ['c', 'windows'] as const) if (this.included[family]) copy.include(family);
    return copy;
  }

  get(name: string): Macro | undefined {
    const own = this.own.get(name);
    if (own !== undefined) return own;
    const text = this.builtIn.get(name) ?? AMBIENT.get(name) ?? this.genericName(name);
    if (text === undefined) return undefined;
    if (!this.parsed.has(text)) this.parsed.set(text, macroFromText(text));
    return this.parsed.get(text);
  }

  private genericName(name: string): string | undefined {
    return GENERIC_NAMES[0].has(name) ? GENERIC_NAMES[Number(this.own.has('UNICODE'))].get(name) : undefined;
  }

  isDefined(name: string): boolean {
    if (this.own.has(name) || this.builtIn.has(name) || ALWAYS_DEFINED.includes(name)) return true;
    if (isWindowsConstant(name)) return this.included.windows;
    return this.included.c && /^[A-Z]/.test(name) && standardConstant(name, this.target) !== undefined;
  }

  define(macro: Macro): void {
    this.definitions++;
    this.own.set(macro.name.text, macro);
    this.changed.add(macro.name.text);
  }

  undefine(name: string): void {
    this.builtIn.delete(name);
    if (this.own.delete(name)) this.changed.add(name);
  }
}
