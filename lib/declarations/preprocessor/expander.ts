// Macro expansion. A macro is switched off while its replacement is read, so each token is handled once.
import { tokenize } from '../lexer';
import type { Macro, Macros } from './macros';
import { LIMITS, limitAt, Source, type Token } from '../source';

/** Long tokens cost more of the budget, or pasting a token to itself could double it unnoticed. */
const CHARACTERS_PER_TOKEN = 16;

/** Limits the work that the macros of one text may cause. */
export class Budget {
  private left: number = LIMITS.expansion;

  spend(token: Token, at: Token): void {
    this.left -= 1 + Math.floor(token.text.length / CHARACTERS_PER_TOKEN);
    if (this.left < 0) throw limitAt(at, `Macro expansion takes too many tokens at '${at.text}'`, LIMITS.expansion);
  }
}

/** Tokens to read before the rest of the input: a macro's replacement, or some that were put back. */
interface Context {
  readonly tokens: readonly Token[];
  index: number;
  readonly macro: Macro | undefined;
}

/** A reader of `tokens` that gives `end` once they run out. */
export function readerOf(tokens: readonly Token[], end: Token): () => Token {
  let index = 0;
  return () => tokens[index++] ?? end;
}

export function endAfter(token: Token): Token {
  return { ...token, kind: 'end', text: '' };
}

/** Tokens as text, with one space wherever the source had any. */
export function textOf(tokens: readonly Token[], spell = (token: Token): string => token.text): string {
  return tokens.map((token, index) => (index > 0 && token.spaced ? ' ' : '') + spell(token)).join('');
}

function made(kind: Token['kind'], text: string, at: Token, spaced = at.spaced): Token {
  return { kind, text, source: at.source, offset: at.offset, startsLine: false, spaced };
}

function stringified(tokens: readonly Token[], at: Token, spaced: boolean): Token {
  const escape = ({ kind, text }: Token): string => (kind === 'punctuator' ? text : text.replace(/["\\]/g, '\\$&'));
  return made('string', `"${textOf(tokens, escape)}"`, at, spaced);
}

/** Joins two tokens, for `##`. Two that do not make one stay apart, as Microsoft's preprocessor leaves them. */
function pasted(left: Token, right: Token): Token[] {
  if (left.kind === 'invalid' || right.kind === 'invalid') return [left, right];
  const tokens = tokenize(new Source(left.text + right.text));
  return tokens.length === 2 ? [made(tokens[0].kind, tokens[0].text, left)] : [left, right];
}

/** Reads tokens from `read`, and gives them back with their macros expanded. */
export class Expander {
  /** May give a token to stand for a macro's name in place of its expansion. */
  substitute: ((name: Token, macro: Macro) => Token | undefined) | undefined;
  private readonly contexts: Context[] = [];

  constructor(
    private readonly macros: Macros,
    private readonly budget: Budget,
    private readonly read: () => Token,
    /** The macros being expanded. A map, because adding to a set and deleting again makes V8 keep rebuilding it. */
    private readonly active = new Map<Macro, boolean>(),
    private readonly depth = 0,
  ) {}

  /** The next token as it stands. */
  raw(): Token {
    for (let context; (context = this.contexts.at(-1)); this.contexts.pop()) {
      if (context.index < context.tokens.length) {
        const token = context.tokens[context.index++];
        const macro = token.kind === 'name' && !token.spent ? this.macros.get(token.text) : undefined;
        return macro !== undefined && this.active.get(macro) ? { ...token, spent: true } : token;
      }
      if (context.macro !== undefined) this.active.set(context.macro, false);
    }
    return this.read();
  }

  /** The next token that is left after expansion. */
  next(): Token {
    const first = this.raw();
    let token = first;
    while (token.kind === 'name' && !token.spent) {
      const macro = this.macros.get(token.text);
      const final =
        macro === undefined ? this.special(token) : (this.substitute?.(token, macro) ?? this.enter(token, macro));
      if (final !== undefined) {
        token = final;
        break;
      }
      token = this.raw();
    }
    if (token.startsLine >= first.startsLine && token.spaced >= first.spaced) return token;
    return { ...token, startsLine: first.startsLine || token.startsLine, spaced: first.spaced || token.spaced };
  }

  /** All the tokens that are left, without the end. */
  rest(): Token[] {
    const tokens: Token[] = [];
    for (let token; (token = this.next()).kind !== 'end';) tokens.push(token);
    return tokens;
  }

  private special(name: Token): Token {
    if (name.text === '__LINE__') return made('number', String(name.source.position(name.offset).line), name);
    return name.text === '__COUNTER__' ? made('number', String(this.macros.counter++), name) : name;
  }

  private push(tokens: readonly Token[], macro?: Macro): void {
    this.contexts.push({ tokens, index: 0, macro });
    if (macro !== undefined) this.active.set(macro, true);
  }

  /** Starts on the replacement of `name`, or returns the token that stands in its place. */
  private enter(name: Token, macro: Macro): Token | undefined {
    if (this.active.get(macro)) return { ...name, spent: true };
    this.budget.spend(name, name);
    let args: Token[][] | Token = [];
    if (macro.parameters !== undefined) args = this.readArguments(name, macro, macro.parameters.size);
    if (!Array.isArray(args)) return args;
    this.push(this.replacement(name, macro, args), macro);
    return undefined;
  }

  private readArguments(name: Token, macro: Macro, count: number): Token[][] | Token {
    const seen = [this.raw()];
    if (seen[0].text !== '(') {
      this.push(seen);
      return name;
    }
    const args: Token[][] = [[]];
    for (let open = 1; ;) {
      const token = this.raw();
      this.budget.spend(token, name);
      seen.push(token);
      if (token.kind === 'end') {
        this.push(seen);
        return made('invalid', `The arguments of the macro '${name.text}' have no closing ')'`, name);
      }
      if (token.text === '(') open++;
      else if (token.text === ')' && --open === 0) break;
      if (token.text === ',' && open === 1 && !(macro.variadic && args.length === count)) args.push([]);
      else args[args.length - 1].push(token);
    }
    if (count === 0 && args.length === 1 && args[0].length === 0) return [];
    if (macro.variadic && args.length === count - 1) args.push([]);
    if (args.length === count) return args;
    return made(
      'invalid',
      `The macro '${name.text}' takes ${count} argument${count === 1 ? '' : 's'}, not ${args.length}`,
      name,
    );
  }

  private expandArgument(tokens: readonly Token[], name: Token): Token[] {
    if (this.depth >= LIMITS.nesting) throw limitAt(name, 'The nesting of macro arguments is too deep', LIMITS.nesting);
    const { macros, budget, active } = this;
    return new Expander(macros, budget, readerOf(tokens, endAfter(name)), active, this.depth + 1).rest();
  }

  /** The body with its arguments in place. Its own tokens take the position of `name`, where errors should point. */
  private replacement(name: Token, { body, parameters, variadic }: Macro, args: readonly Token[][]): Token[] {
    const result: Token[] = [];
    const expanded: Token[][] = [];
    /** Whether the operand before a `##` gave any token. */
    let canPaste = false;
    for (let at = 0; at < body.length; at++) {
      const token = body[at];
      this.budget.spend(token, name);
      if (token.text === '##') continue;
      const pastes = body[at - 1]?.text === '##';
      const index = parameters?.get(token.text);
      const quoted = token.text === '#' ? parameters?.get(body[at + 1]?.text) : undefined;
      let operand: readonly Token[];
      if (quoted !== undefined) {
        operand = [stringified(args[quoted], name, token.spaced)];
        at++;
      } else if (index === undefined) {
        operand = [made(token.kind, token.text, name, at > 0 && token.spaced)];
      } else if (pastes || body[at + 1]?.text === '##') {
        operand = args[index];
      } else {
        operand = expanded[index] ??= this.expandArgument(args[index], name);
      }
      // gcc's `, ## __VA_ARGS__` drops the comma when there are no further arguments.
      const dropsComma = pastes && variadic && index === args.length - 1 && body[at - 2]?.text === ',';
      if (dropsComma && operand.length === 0) result.pop();
      const joins: boolean = pastes && canPaste && !dropsComma;
      operand.forEach((piece, position) => {
        if (position > 0) result.push(piece);
        else if (joins) result.push(...pasted(result.pop() as Token, piece));
        else result.push(index === undefined ? piece : { ...piece, startsLine: false, spaced: at > 0 && token.spaced });
        if (index !== undefined || quoted !== undefined || joins) this.budget.spend(result[result.length - 1], name);
      });
      canPaste = operand.length > 0 || joins;
    }
    return result;
  }
}
