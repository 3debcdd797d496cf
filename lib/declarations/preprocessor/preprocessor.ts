// The C preprocessor: follows directives and expands macros, to give the parser its tokens.
import type { DeclarationError } from '../../errors';
import { Cursor } from '../c/cursor';
import { readCondition } from '../c/expression';
import { decode } from '../decode-file';
import { tokenize } from '../lexer';
import type { Names } from '../name-table';
import { errorAt, isRecoverable, LIMITS, limitAt, Source, tooLarge, type Token } from '../source';
import { countsOnWindows } from './assumptions';
import type { Budget } from './budget';
import { Conditionals } from './conditionals';
import { Expander, type Substitute } from './expander';
import { IncludeFinder, readIncluded, standardFamily } from './includes';
import { parseMacro, type Macros } from './macros';
import { Pragmas } from './pragmas';
import { endAfter, readerOf, textOf } from './token-lists';

/** What the preprocessor needs for one text. */
export interface Surroundings {
  readonly names: Names;
  readonly macros: Macros;
  readonly budget: Budget;
  readonly includePaths?: readonly string[];
  readonly encoding?: string;
  /** Takes each problem after which preprocessing can go on. */
  readonly report: (problem: DeclarationError) => void;
}

interface LexedFile {
  readonly tokens: readonly Token[];
  /** For each token, the index of the first `#` from there on that starts a line, or else the index of the end. */
  readonly nextDirective: Uint32Array;
}

interface OpenFile extends LexedFile {
  /** The next token to read. */
  index: number;
  readonly conditionals: Conditionals;
}

/** The header that an `#include` names, and its real path if it was found. */
interface LocatedHeader {
  readonly name: string;
  readonly file: string | undefined;
}

const IGNORED_DIRECTIVES = ['warning', 'line', 'ident', 'sccs', 'region', 'endregion'];

/** `"name"` or `<name>`. */
const HEADER_NAME = /^(?:"(?<quoted>[^"]+)"|<(?<bracketed>[^>]+)>)/;
const LONGEST_HEADER_NAME = 4096;

/** Windows's headers that only change the packing: `<pshpack4.h>` pushes 4, and `<poppack.h>` pops. */
const PACKING_HEADER = /^["<](?:pshpack(?<pack>\d+)|poppack)\.h[">]/i;

/** How much of the text of an `#error` is quoted. */
const LONGEST_ERROR_TEXT = 200;

/** Looking for a file costs as much as reading this many tokens. */
const TOKENS_PER_INCLUDE = 100;

/** One pass over a text and the files that it includes. */
export class Preprocessor {
  /** The text, and after it each file that the one before is including. */
  private readonly openFiles: OpenFile[] = [];
  /** The included files by path, so that each is read and lexed only once. */
  private readonly lexedFiles = new Map<string, LexedFile>();
  private readonly pragmas: Pragmas;
  private readonly finder: IncludeFinder;
  private charactersRead = 0;
  private tokensRead = 0;

  constructor(private readonly env: Surroundings) {
    this.pragmas = new Pragmas(env.names.target, env.macros, (tokens, at) => this.expanderOf(tokens, at).rest());
    this.finder = new IncludeFinder(env.includePaths ?? [], env.names.target);
  }

  /** The tokens that the parser is to see, the last of which is an `end`. */
  run(source: Source, substitute?: Substitute): Token[] {
    const { names, macros, budget } = this.env;
    const lexed = this.lex(source);
    if (names.target.os === 'win32' && !substitute && countsOnWindows(lexed.tokens)) macros.include('windows');
    this.enter(lexed);

    const expander = new Expander(macros, budget, () => this.read());
    expander.substitute = substitute;

    const output: Token[] = [];
    for (;;) {
      const token = expander.next();
      if (token.text === '_Pragma' || token.text === '__pragma') {
        this.reportingProblems(() => this.followPragmaOperator(token, expander));
      } else if (token.text === '{' || token.text === '}') {
        output.push({ ...token, pack: this.pragmas.packing.current, enumSize: this.pragmas.enumSize });
      } else {
        output.push(token);
      }
      if (token.kind === 'end') return output;
    }
  }

  private lex(source: Source): LexedFile {
    this.charactersRead += source.text.length;
    if (this.charactersRead > LIMITS.size) throw tooLarge(source.file);
    const tokens = tokenize(source);
    return { tokens, nextDirective: indexDirectives(tokens) };
  }

  private enter(lexed: LexedFile): void {
    this.openFiles.push({ ...lexed, index: 0, conditionals: new Conditionals() });
  }

  private leave(file: OpenFile): void {
    const { unclosed } = file.conditionals;
    if (unclosed !== undefined) this.env.report(errorAt(unclosed, `#${unclosed.text} has no #endif`));
    this.openFiles.pop();
  }

  private countTokens(count: number, at: Token): void {
    this.tokensRead += count;
    if (this.tokensRead > LIMITS.tokens) throw limitAt(at, 'Too many tokens, included files counted', LIMITS.tokens);
  }

  private reportingProblems(action: () => void): void {
    try {
      action();
    } catch (error) {
      if (!isRecoverable(error)) throw error;
      this.env.report(error);
    }
  }

  private expanderOf(tokens: readonly Token[], at: Token): Expander {
    const end = endAfter(tokens.at(-1) ?? at);
    return new Expander(this.env.macros, this.env.budget, readerOf(tokens, end));
  }

  /** The next token that is no part of a directive. The directives before it are followed on the way. */
  private read(): Token {
    for (;;) {
      const file = this.openFiles[this.openFiles.length - 1];
      if (!file.conditionals.reading) file.index = file.nextDirective[file.index];
      const token = file.tokens[file.index];

      if (token.kind === 'end') {
        this.leave(file);
        if (this.openFiles.length > 0) continue;
        // The expander may read again, and must then get the end again.
        this.enter({ tokens: [token], nextDirective: new Uint32Array(1) });
        return token;
      }

      const startsDirective = file.nextDirective[file.index] === file.index;
      file.index++;
      this.countTokens(1, token);
      if (!startsDirective) return token;
      this.readDirectiveLine(file, token);
    }
  }

  /** Reads the rest of the line after a `#`, and follows the directive there. */
  private readDirectiveLine(file: OpenFile, hash: Token): void {
    const start = file.index;
    while (!file.tokens[file.index].startsLine) file.index++;
    this.countTokens(file.index - start, hash);
    if (file.index === start) return;

    const directive = file.tokens[start];
    const operands = file.tokens.slice(start + 1, file.index);
    this.reportingProblems(() => this.followDirective(directive, operands, file.conditionals));
  }

  private followDirective(directive: Token, operands: readonly Token[], conditionals: Conditionals): void {
    const isConditional = conditionals.follow(directive, () => this.conditionHolds(directive, operands));
    if (isConditional || !conditionals.reading) return;

    const { macros } = this.env;
    switch (directive.text) {
      case 'define':
        return macros.define(parseMacro(operands, directive));
      case 'undef':
        return macros.undefine(macroNameIn(operands[0], directive));
      case 'include':
        return this.include(directive, operands);
      case 'pragma':
        return this.pragmas.follow(operands, directive);
      case 'error':
        throw errorAt(directive, `The header says: #error ${textOf(operands).slice(0, LONGEST_ERROR_TEXT)}`);
    }

    // A header that was preprocessed before has line markers, such as `# 12 "card.h"`.
    const isLineMarker = directive.kind === 'number';
    if (isLineMarker || IGNORED_DIRECTIVES.includes(directive.text)) return;
    throw errorAt(directive, `The directive #${directive.text} is not supported`);
  }

  /** Computes the condition of `#if`, `#ifdef` or `#ifndef`, or of their forms with `elif`. */
  private conditionHolds(directive: Token, operands: readonly Token[]): boolean {
    const { macros, names } = this.env;
    if (directive.text.endsWith('def')) {
      const isDefined = macros.isDefined(macroNameIn(operands[0], directive));
      return directive.text.endsWith('ndef') ? !isDefined : isDefined;
    }

    const expander = this.expanderOf(operands, directive);
    const tokens: Token[] = [];
    while (tokens.at(-1)?.kind !== 'end') tokens.push(this.nextInCondition(expander));
    return readCondition(new Cursor(tokens, names));
  }

  /** The next token of a condition. `defined` and `__has_include`, with their operands, become a 1 or a 0. */
  private nextInCondition(expander: Expander): Token {
    const token = expander.next();
    if (token.text === 'defined') {
      const following = expander.raw();
      const name = following.text === '(' ? readUntilClosed(expander, token)[0] : following;
      return truthToken(this.env.macros.isDefined(macroNameIn(name, token)), token);
    }
    if (token.text === '__has_include' && expander.raw().text === '(') {
      const { name, file } = this.locateHeader(readUntilClosed(expander, token), token);
      return truthToken(file !== undefined || standardFamily(name) !== undefined, token);
    }
    return token;
  }

  private locateHeader(operands: readonly Token[], at: Token): LocatedHeader {
    this.countTokens(TOKENS_PER_INCLUDE, at);
    const isNamedByMacro = operands[0]?.kind === 'name';
    const tokens = isNamedByMacro ? this.expanderOf(operands, at).rest() : operands;

    const spelling = HEADER_NAME.exec(textOf(tokens).slice(0, LONGEST_HEADER_NAME))?.groups;
    if (!spelling) throw errorAt(operands[0] ?? at, 'Expected a file name in quotes or angle brackets');

    const isQuoted = spelling.quoted !== undefined;
    const name = (spelling.quoted ?? spelling.bracketed).trim();
    return { name, file: this.finder.find(name, isQuoted, at.source.file) };
  }

  private include(directive: Token, operands: readonly Token[]): void {
    const packingHeader = PACKING_HEADER.exec(textOf(operands))?.groups;
    if (packingHeader) {
      if (packingHeader.pack) this.pragmas.packing.push(Number(packingHeader.pack));
      else this.pragmas.packing.pop();
      return;
    }

    const { name, file } = this.locateHeader(operands, directive);
    if (file === undefined) return this.includeBuiltIn(name, operands[0]);
    if (this.pragmas.onceOnly.has(file)) return;
    if (this.openFiles.length > LIMITS.includeDepth) {
      throw limitAt(directive, 'The nesting of #include is too deep', LIMITS.includeDepth);
    }

    let lexed = this.lexedFiles.get(file);
    if (lexed === undefined) {
      lexed = this.lex(decode(readIncluded(file, operands[0]), file, this.env.encoding));
      this.lexedFiles.set(file, lexed);
    }
    this.enter(lexed);
  }

  /** Includes a header that has no file, which must be one of those that the built-in declarations stand in for. */
  private includeBuiltIn(name: string, at: Token): void {
    const family = standardFamily(name);
    if (family === undefined) {
      this.env.names.missingIncludes.add(name);
      throw errorAt(at, `Cannot find ${name}. Pass the header's path as 'file', or the folder in 'includePaths'`);
    }
    this.env.macros.include(family);
  }

  /** Follows C's `_Pragma("pack(1)")` or Microsoft's `__pragma(pack(1))`. */
  private followPragmaOperator(operator: Token, expander: Expander): void {
    if (expander.next().text !== '(') throw errorAt(operator, `${operator.text} needs parentheses`);
    const operands = this.expanderOf(readUntilClosed(expander, operator), operator).rest();
    const pragma = operator.text === '_Pragma' ? tokensInString(operands) : operands;
    this.pragmas.follow(pragma, operator);
  }
}

/** Makes a file's `nextDirective`, by which the lines that an `#if` skips are passed over at once. */
function indexDirectives(tokens: readonly Token[]): Uint32Array {
  const nextDirective = new Uint32Array(tokens.length);
  let next = tokens.length - 1;
  for (let index = tokens.length - 1; index >= 0; index--) {
    if (tokens[index].startsLine && tokens[index].text === '#') next = index;
    nextDirective[index] = next;
  }
  return nextDirective;
}

function macroNameIn(token: Token | undefined, after: Token): string {
  if (token?.kind !== 'name') throw errorAt(token ?? after, `'${after.text}' needs the name of a macro`);
  return token.text;
}

function truthToken(truth: boolean, at: Token): Token {
  return { ...at, kind: 'number', text: truth ? '1' : '0' };
}

/** The tokens that a string literal spells once its quotes and escapes are taken off, without the `end`. */
function tokensInString(literal: readonly Token[]): Token[] {
  const unquoted = textOf(literal).replace(/^L?"|"$/g, '');
  const unescaped = unquoted.replace(/\\(["\\])/g, '$1');
  return tokenize(new Source(unescaped)).slice(0, -1);
}

/** The tokens, not expanded, up to the partner of a parenthesis that has just been read. */
function readUntilClosed(expander: Expander, at: Token): Token[] {
  const tokens: Token[] = [];
  let depth = 1;
  for (;;) {
    const token = expander.raw();
    if (token.kind === 'end') throw errorAt(at, `'${at.text}' has no closing ')'`);
    if (token.text === '(') depth++;
    if (token.text === ')') depth--;
    if (depth === 0) return tokens;
    tokens.push(token);
  }
}
