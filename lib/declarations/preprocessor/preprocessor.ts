// The C preprocessor: follows directives and expands macros, to give the parser its tokens.
import type { DeclarationError } from '../../errors';
import { Conditionals } from './conditionals';
import { Cursor } from '../c/cursor';
import { decode } from '../decode-file';
import { endAfter, Expander, readerOf, textOf, type Budget } from './expander';
import { readCondition } from '../c/expression';
import { IncludeFinder, readIncluded, standardFamily } from './includes';
import { tokenize } from '../lexer';
import { parseMacro, type Macro, type Macros } from './macros';
import type { Names } from '../name-table';
import { Packing } from './packing';
import { errorAt, isRecoverable, LIMITS, limitAt, Source, tooLarge, type Token } from '../source';
import { countsOnWindows } from './assumptions';

/** What preprocessing one text works with, and where it reports problems that it can go on after. */
export interface Surroundings {
  readonly names: Names;
  readonly macros: Macros;
  readonly budget: Budget;
  readonly includePaths?: readonly string[];
  readonly encoding?: string;
  readonly report: (problem: DeclarationError) => void;
}

/** A file's tokens, and for each one the index of the next `#` that starts a line, or of the end. */
interface Lexed {
  readonly tokens: readonly Token[];
  readonly nextDirective: Uint32Array;
}

interface OpenFile extends Lexed {
  index: number;
  readonly conditionals: Conditionals;
}

const IGNORED_DIRECTIVES = ['warning', 'line', 'ident', 'sccs', 'region', 'endregion'];
/** Pragmas that change layout or calls in ways that are not followed here. */
const UNSUPPORTED_PRAGMA =
  /^(aux\b|ms_struct on|scalar_storage_order big|options align|option\b.*-[ab]|enum (int|min))/;
/** Looking for a file costs as much as reading this many tokens. */
const TOKENS_PER_INCLUDE = 100;

/** One pass over a text and what it includes. */
export class Preprocessor {
  private readonly open: OpenFile[] = [];
  private readonly lexed = new Map<string, Lexed>();
  private readonly once = new Set<string | undefined>();
  private readonly pushedMacros = new Map<string, (Macro | undefined)[]>();
  private readonly packing = new Packing();
  private readonly finder: IncludeFinder;
  private size = 0;
  private tokensRead = 0;

  constructor(private readonly env: Surroundings) {
    this.finder = new IncludeFinder(env.includePaths ?? [], env.names.target);
  }

  /** The tokens that the parser is to see, the last of which is an `end`. */
  run(source: Source, substitute?: Expander['substitute']): Token[] {
    const lexed = this.lex(source);
    if (this.env.names.target.os === 'win32' && !substitute && countsOnWindows(lexed.tokens))
      this.env.macros.include('windows');
    this.enter(lexed);
    const expander = new Expander(this.env.macros, this.env.budget, () => this.read());
    expander.substitute = substitute;
    const output: Token[] = [];
    for (;;) {
      const token = expander.next();
      const { text } = token;
      if (text === '_Pragma' || text === '__pragma') this.attempt(() => this.pragmaOperator(token, expander));
      else output.push(text === '{' || text === '}' ? { ...token, pack: this.packing.current } : token);
      if (token.kind === 'end') return output;
    }
  }

  private lex(source: Source): Lexed {
    this.size += source.text.length;
    if (this.size > LIMITS.size) throw tooLarge(source.file);
    const tokens = tokenize(source);
    const nextDirective = new Uint32Array(tokens.length);
    for (let index = tokens.length - 1, next = index; index >= 0; index--) {
      if (tokens[index].startsLine && tokens[index].text === '#') next = index;
      nextDirective[index] = next;
    }
    return { tokens, nextDirective };
  }

  private enter(lexed: Lexed): void {
    this.open.push({ ...lexed, index: 0, conditionals: new Conditionals() });
  }

  private count(tokens: number, at: Token): void {
    this.tokensRead += tokens;
    if (this.tokensRead > LIMITS.tokens) throw limitAt(at, 'Too many tokens, included files counted', LIMITS.tokens);
  }

  private attempt(action: () => void): void {
    try {
      action();
    } catch (error) {
      if (!isRecoverable(error)) throw error;
      this.env.report(error);
    }
  }

  /** The next token of text, after following the directives before it. */
  private read(): Token {
    for (;;) {
      const file = this.open[this.open.length - 1];
      if (!file.conditionals.reading) file.index = file.nextDirective[file.index];
      const start = file.index;
      const token = file.tokens[start];
      if (token.kind === 'end') {
        const { unclosed } = file.conditionals;
        if (unclosed !== undefined) this.env.report(errorAt(unclosed, `#${unclosed.text} has no #endif`));
        this.open.pop();
        if (this.open.length > 0) continue;
        this.enter({ tokens: [token], nextDirective: new Uint32Array(1) });
        return token;
      }
      file.index++;
      this.count(1, token);
      if (file.nextDirective[start] !== start) return token;
      while (!file.tokens[file.index].startsLine) file.index++;
      this.count(file.index - start - 1, token);
      const line = file.tokens.slice(start + 1, file.index);
      if (line.length > 0) this.attempt(() => this.directive(line[0], line.slice(1), file.conditionals));
    }
  }

  private directive(directive: Token, operands: readonly Token[], conditionals: Conditionals): void {
    if (conditionals.follow(directive, () => this.holds(directive, operands)) || !conditionals.reading) return;
    const { macros } = this.env;
    switch (directive.text) {
      case 'define':
        return macros.define(parseMacro(operands, directive));
      case 'undef':
        return macros.undefine(nameIn(operands[0], directive));
      case 'include':
        return this.include(directive, operands);
      case 'pragma':
        return this.pragma(operands, directive);
      case 'error':
        throw errorAt(directive, `The header says: #error ${textOf(operands).slice(0, 200)}`);
    }
    if (directive.kind === 'number' || IGNORED_DIRECTIVES.includes(directive.text)) return;
    throw errorAt(directive, `The directive #${directive.text} is not supported`);
  }

  private expanderOf(tokens: readonly Token[], at: Token): Expander {
    return new Expander(this.env.macros, this.env.budget, readerOf(tokens, endAfter(tokens.at(-1) ?? at)));
  }

  private holds(directive: Token, operands: readonly Token[]): boolean {
    const { macros, names } = this.env;
    if (directive.text.endsWith('def')) {
      return macros.isDefined(nameIn(operands[0], directive)) !== directive.text.endsWith('ndef');
    }
    const expander = this.expanderOf(operands, directive);
    const tokens: Token[] = [];
    const answer = (at: Token, truth: boolean): Token => ({ ...at, kind: 'number', text: truth ? '1' : '0' });
    while (tokens.at(-1)?.kind !== 'end') {
      const token = expander.next();
      if (token.text === 'defined') {
        const first = expander.raw();
        const [name] = first.text === '(' ? untilClosed(expander, token) : [first];
        tokens.push(answer(token, macros.isDefined(nameIn(name, token))));
      } else if (token.text === '__has_include' && expander.raw().text === '(') {
        const { name, file } = this.locate(untilClosed(expander, token), token);
        tokens.push(answer(token, file !== undefined || standardFamily(name) !== undefined));
      } else {
        tokens.push(token);
      }
    }
    return readCondition(new Cursor(tokens, names));
  }

  private locate(operands: readonly Token[], at: Token): { name: string; file: string | undefined } {
    this.count(TOKENS_PER_INCLUDE, at);
    const tokens = operands[0]?.kind === 'name' ? this.expanderOf(operands, at).rest() : operands;
    const match = /^(?:"([^"]+)"|<([^>]+)>)/.exec(textOf(tokens).slice(0, 4096));
    if (!match) throw errorAt(operands[0] ?? at, 'Expected a file name in quotes or angle brackets');
    const name = (match[1] ?? match[2]).trim();
    return { name, file: this.finder.find(name, match[1] !== undefined, at.source.file) };
  }

  private include(directive: Token, operands: readonly Token[]): void {
    const packHeader = /^["<](?:pshpack(\d+)|poppack)\.h[">]/i.exec(textOf(operands));
    if (packHeader) return packHeader[1] ? this.packing.push(Number(packHeader[1])) : this.packing.pop();
    const { name, file } = this.locate(operands, directive);
    if (file === undefined) {
      const family = standardFamily(name);
      if (family !== undefined) return this.env.macros.include(family);
      this.env.names.missingIncludes.add(name);
      throw errorAt(
        operands[0],
        `Cannot find ${name}. Pass the header's path as 'file', or the folder in 'includePaths'`,
      );
    }
    if (this.once.has(file)) return;
    if (this.open.length > LIMITS.includeDepth) {
      throw limitAt(directive, 'The nesting of #include is too deep', LIMITS.includeDepth);
    }
    const lexed = this.lexed.get(file) ?? this.lex(decode(readIncluded(file, operands[0]), file, this.env.encoding));
    this.lexed.set(file, lexed);
    this.enter(lexed);
  }

  private pragmaOperator(operator: Token, expander: Expander): void {
    if (expander.next().text !== '(') throw errorAt(operator, `${operator.text} needs parentheses`);
    const operands = this.expanderOf(untilClosed(expander, operator), operator).rest();
    if (operator.text === '__pragma') return this.pragma(operands, operator);
    const text = textOf(operands)
      .replace(/^L?"|"$/g, '')
      .replace(/\\(["\\])/g, '$1');
    this.pragma(tokenize(new Source(text)).slice(0, -1), operator);
  }

  private pragma(tokens: readonly Token[], at: Token): void {
    const { macros } = this.env;
    const kind = tokens[0]?.text;
    if (kind === 'pack') {
      this.packing.apply(this.expanderOf(tokens.slice(1), at).rest(), at);
    } else if (kind === 'once') {
      this.once.add(at.source.file);
    } else if ((kind === 'push_macro' || kind === 'pop_macro') && tokens[2]?.kind === 'string') {
      const name = tokens[2].text.slice(1, -1);
      const stack = this.pushedMacros.get(name) ?? [];
      this.pushedMacros.set(name, stack);
      if (kind === 'push_macro') stack.push(macros.isDefined(name) ? macros.get(name) : undefined);
      else if (stack.length > 0) restore(macros, name, stack.pop());
    } else if (UNSUPPORTED_PRAGMA.test(textOf(tokens))) {
      throw errorAt(at, `#pragma ${kind} is not supported, and may change the layout or the calls that follow`);
    }
  }
}

function restore(macros: Macros, name: string, macro: Macro | undefined): void {
  if (macro === undefined) macros.undefine(name);
  else macros.define(macro);
}

function nameIn(token: Token | undefined, after: Token): string {
  if (token?.kind !== 'name') throw errorAt(token ?? after, `'${after.text}' needs the name of a macro`);
  return token.text;
}

/** The tokens up to the partner of a parenthesis that has just been read. */
function untilClosed(expander: Expander, at: Token): Token[] {
  const tokens: Token[] = [];
  for (let open = 1; ;) {
    const token = expander.raw();
    if (token.kind === 'end') throw errorAt(at, `'${at.text}' has no closing ')'`);
    if (token.text === '(') open++;
    else if (token.text === ')' && --open === 0) return tokens;
    tokens.push(token);
  }
}
