// The symbols that {$IFDEF} tests, Free Pascal's macros, and the conditions of {$IF}.
import type { Target } from '../../abi/toolchains';
import { real } from '../constant-arithmetic';
import type { DeclareOptions } from '../declare-options';
import { scanCondition } from '../front-end/conditions';
import type { Reading } from '../front-end/front-end';
import { integer, truth, type Later, type Value } from '../front-end/values';
import { Words } from '../front-end/words';
import { errorAt, isRecoverable, LIMITS, limitAt, type Token } from '../source';
import { readConstant } from './constants';
import { findType } from './lookup';
import type { Context } from './parser';
import { SAY_WHETHER_UNICODE } from './switches';
import { RULES } from './syntax';

/** Free Pascal 3.2.2. */
const FPC_NUMBERS = new Map([
  ['FPC_FULLVERSION', 30202n],
  ['FPC_VERSION', 3n],
  ['FPC_RELEASE', 2n],
  ['FPC_PATCH', 2n],
]);
const FPC_SYMBOLS = ['FPC', 'VER3', 'VER3_2', 'VER3_2_2', 'FPC_LITTLE_ENDIAN', ...FPC_NUMBERS.keys()];

/** Delphi 7 and Delphi 11 stand for the times before and since `Char` became wide. */
const compilerVersion = (unicode: boolean): number => (unicode ? 35 : 15);
const VERSION_NAMES = ['COMPILERVERSION', 'RTLVERSION'];

/** Free Pascal expands macros inside macros this deep. */
const DEEPEST_MACRO = 16;

type Given = NonNullable<DeclareOptions['defines']>[string];

/** What the user's `defines` say of a symbol, in whichever case they spell it. `symbol` is in upper case. */
export function givenValue({ defines = {} }: DeclareOptions, symbol: string): Given | undefined {
  const key = Object.keys(defines).find((name) => name.toUpperCase() === symbol);
  return key === undefined ? undefined : defines[key];
}

function predefinedSymbols({ os, arch, toolchain }: Target, unicode: boolean | undefined): string[] {
  const isFpc = toolchain === 'fpc';
  const symbols = ['ENDIAN_LITTLE', ...(isFpc ? FPC_SYMBOLS : ['CONDITIONALEXPRESSIONS'])];

  if (arch === 'x64') symbols.push('CPUX64', 'CPUX86_64', 'CPU64', 'CPU64BITS');
  else symbols.push('CPU386', 'CPUX86', 'CPUI386', 'CPU32', 'CPU32BITS');

  if (os === 'win32') symbols.push('MSWINDOWS', arch === 'x64' ? 'WIN64' : 'WIN32');
  else symbols.push('UNIX', 'POSIX', os.toUpperCase());

  if (os === 'win32' && isFpc) symbols.push('WINDOWS');
  if (unicode) symbols.push('UNICODE');
  if (unicode !== undefined && !isFpc) symbols.push(`VER${compilerVersion(unicode)}0`);
  return symbols;
}

/** Symbols are passed to these methods in upper case. */
export class Symbols {
  private readonly defined: Set<string>;
  /** From {$DEFINE Name := text}. */
  private readonly macros = new Map<string, readonly Token[]>();
  private tokensExpanded = 0;
  private hasWarnedOfUnicode = false;

  /** `context` gives that of the directive that is being followed. */
  constructor(
    private readonly reading: Reading,
    unicode: boolean | undefined,
    private readonly context: () => Context,
  ) {
    this.defined = new Set(predefinedSymbols(reading.declarer.target, unicode));
    for (const [name, value] of Object.entries(reading.options.defines ?? {})) {
      if (value === false) this.undefine(name.toUpperCase());
      else this.define(name.toUpperCase());
    }
  }

  define(symbol: string, macro?: readonly Token[]): void {
    this.defined.add(symbol);
    if (macro) this.macros.set(symbol, macro);
  }

  undefine(symbol: string): void {
    this.defined.delete(symbol);
    this.macros.delete(symbol);
  }

  /** The token itself, or the text of the macro that it names. */
  expand(token: Token, depth = 0): readonly Token[] {
    const macro = this.macros.size > 0 && token.kind === 'name' ? this.macros.get(token.text.toUpperCase()) : undefined;
    if (macro === undefined || depth >= DEEPEST_MACRO) return [token];

    this.tokensExpanded += macro.length + 1;
    if (this.tokensExpanded > LIMITS.expansion) throw limitAt(token, 'Macros give too many tokens', LIMITS.expansion);
    const { source, offset } = token;
    return macro.flatMap((inner) => this.expand({ ...inner, source, offset, startsLine: false }, depth + 1));
  }

  isDefined(symbol: string, at: Token): boolean {
    if (this.defined.has(symbol)) return true;

    const isGuess = symbol === 'UNICODE' && this.context().switches.unicode === undefined;
    if (isGuess && !this.hasWarnedOfUnicode) {
      this.hasWarnedOfUnicode = true;
      this.reading.declarer.problems.push(errorAt(at, `UNICODE was taken as not defined. ${SAY_WHETHER_UNICODE}`));
    }
    return false;
  }

  /** Evaluates a condition such as `Defined(WIN64) and (CompilerVersion >= 20)`. It may use the text's constants. */
  holds(condition: string, at: Token): boolean {
    const written = scanCondition(condition, at, RULES);
    const isAskedAbout = (index: number): boolean => /^(un)?defined$/i.test(written[index - 2]?.text ?? '');
    const tokens = written.flatMap((token, index) => (isAskedAbout(index) ? token : this.expand(token)));
    const words = new Words(tokens, at.source, { anyCase: true });
    try {
      const value = readConstant(words, this.context(), 0, () => this.readSpecial(words, at));
      if (!words.atEnd) throw words.expected('the end of the condition');
      return Boolean(value().value);
    } catch (error) {
      if (!isRecoverable(error)) throw error;
      const cause = error.reason.replace(/\.? (If another file.*)?$|\.$/, '');
      throw errorAt(at, `This condition was taken as false. ${cause}. Values can be given in 'defines'`);
    }
  }

  private readSpecial(words: Words, at: Token): Later<Value> | undefined {
    if (words.at('defined', 'undefined', 'declared')) {
      const question = words.word();
      words.next();
      const isInParentheses = words.accept('(');
      const name = words.dottedName();
      if (isInParentheses) words.expect(')');

      if (question === 'declared') return () => truth(this.isDeclared(name));
      return () => truth(this.isDefined(name.text.toUpperCase(), at) === (question === 'defined'));
    }

    const value = this.valueOf(words.word().toUpperCase());
    if (value === undefined) return undefined;
    words.next();
    return () => value;
  }

  private isDeclared(name: Token): boolean {
    const context = this.context();
    const { declarer, region } = context;
    if (VERSION_NAMES.includes(name.text.toUpperCase())) return declarer.target.toolchain !== 'fpc';
    if (/^unicodestring$/i.test(name.text) && declarer.target.toolchain !== 'fpc') {
      return this.isDefined('UNICODE', name);
    }
    return declarer.has(name.text, region) || declarer.quietly(() => findType(name, context)) !== undefined;
  }

  /** The value of a name that the user or the compiler gives to conditions. */
  private valueOf(name: string): Value | undefined {
    const given = givenValue(this.reading.options, name);
    if (typeof given === 'boolean') return truth(given);
    if (given !== undefined) {
      return Number.isInteger(Number(given)) ? integer(BigInt(Number(given))) : real(Number(given), false);
    }

    const { declarer, switches } = this.context();
    const isFpc = declarer.target.toolchain === 'fpc';
    if (isFpc && FPC_NUMBERS.has(name)) return integer(FPC_NUMBERS.get(name)!);
    if (!VERSION_NAMES.includes(name)) return undefined;
    if (isFpc) return integer(0n);
    return switches.unicode === undefined ? undefined : real(compilerVersion(switches.unicode), false);
  }
}
