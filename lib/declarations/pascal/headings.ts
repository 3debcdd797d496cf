// Reads the heading of a routine: its parameters, its result, and the directives that follow them.
import { KEYWORDS } from '../../abi/conventions';
import type { Target } from '../../abi/toolchains';
import type { ConventionKeyword, CType, FunctionType } from '../../types/ctype';
import { functionOf, VOID } from '../../types/model';
import type { Declarer } from '../front-end/declarer';
import { failing, type Later } from '../front-end/values';
import type { Words } from '../front-end/words';
import { errorAt, type Token } from '../source';
import { machineParameters, machineResult, type PascalParameter } from './parameters';
import type { Parser } from './parser';

const CONVENTIONS = [...KEYWORDS.filter((keyword) => keyword.isPascalDirective).map(({ name }) => name), 'winapi'];

/** These may follow a declaration of any kind. */
const HINTS = ['platform', 'deprecated', 'library', 'experimental', 'unimplemented'];

const OTHER_DIRECTIVES = ['far', 'near', 'export', 'overload', 'inline', 'assembler', 'static', 'local', 'noreturn'];
const CODE_DIRECTIVES = ['noinline', 'nostackframe', 'iocheck', 'unsafe'];

/** The directives of a routine, apart from `varargs`. Only the conventions change how the routine is called. */
const DIRECTIVES = [...CONVENTIONS, ...HINTS, ...OTHER_DIRECTIVES, ...CODE_DIRECTIVES];

const MODES = new Map<string, PascalParameter['mode']>([
  ['var', 'var'],
  ['out', 'var'],
  ['const', 'const'],
  ['constref', 'reference'],
]);

export interface Heading {
  /** Where errors about the whole routine point. */
  readonly at: Token;
  readonly parameters: readonly PascalParameter[];
  /** Missing for a procedure. */
  readonly result: Later<CType> | undefined;
  /** The parameters' types as they were written, which tell overloads apart. Empty if the parameters were left out. */
  readonly outline: string;
  /** It starts with `function`, but names no result. */
  readonly lacksResult: boolean;
  // A directive may still change the rest.
  convention: string;
  hasOwnConvention?: boolean;
  isOverloaded?: boolean;
  isForExport?: boolean;
  variadic: boolean;
}

/** Moves past hints such as `deprecated 'Use TOther'`. Before a colon, such a word is the next field's name. */
export function skipHints(words: Words): void {
  while (words.at(...HINTS) && words.word(1) !== ':') {
    words.next();
    if (words.token.kind === 'string') words.next();
  }
}

/** Stands for a method that says `external`. */
export function externalMethod(name: Token): Later<never> {
  return failing(errorAt(name, 'This is a method, which may have a hidden parameter. Give lib.func a prototype'));
}

function acceptRefAttribute(words: Words): boolean {
  if (!words.at('[') || words.word(1) !== 'ref') return false;
  words.skip();
  return true;
}

/** Reads any `var`, `out`, `const` or `constref`. `[ref]` may come before the word or after it. */
function readMode(words: Words): PascalParameter['mode'] {
  const hasRefBefore = acceptRefAttribute(words);

  // `out` is not reserved, so only what follows tells a mode from a parameter's name.
  const hasWord = words.following.kind === 'name' || words.word(1) === '[';
  const mode = hasWord ? MODES.get(words.word()) : 'value';
  if (mode === undefined) throw errorAt(words.token, "Expected 'var', 'out', 'const' or ':' here");
  if (hasWord) words.next();

  const hasRefAfter = acceptRefAttribute(words);
  return hasRefBefore || hasRefAfter ? 'reference' : mode;
}

/** Reads the parameters up to a semicolon, as in `var A, B: Integer`. */
function readParameterGroup(parser: Parser): PascalParameter[] | 'variadic' {
  const { words } = parser;
  const mode = readMode(words);
  const names = words.list(() => words.name());

  const isTyped = words.accept(':');
  const isOpenArray = isTyped && words.at('array') && words.word(1) === 'of';
  if (isOpenArray) {
    words.expect('array');
    words.expect('of');
    // Under cdecl, `array of const` is how Free Pascal spells C's `...`.
    if (words.accept('const')) return 'variadic';
  }

  const type = isTyped ? parser.readType() : undefined;
  const outline = `${isOpenArray ? 'array of ' : ''}${type ? words.word(-1) : 'untyped'}`;
  const defaultValue = words.accept('=') ? parser.readExpression() : undefined;
  return names.map((name) => ({ name, mode, type, isOpenArray, defaultValue, outline }));
}

/** Reads the parameters and the result, which follow `keyword` and any name. */
export function readHeading(parser: Parser, at: Token, keyword?: Token): Heading {
  const { words } = parser;
  const convention = parser.switches.calling;

  const parameters: PascalParameter[] = [];
  let variadic = false;
  if (words.accept('(') && !words.accept(')')) {
    do {
      const group = readParameterGroup(parser);
      if (group === 'variadic') variadic = true;
      else parameters.push(...group);
    } while (words.accept(';') && !words.at(')'));
    words.expect(')');
  }

  const outline = parameters.map((parameter) => parameter.outline).join();
  const result = words.accept(':') ? parser.readType() : undefined;
  const lacksResult = result === undefined && keyword?.text.toLowerCase() === 'function';
  return { at, parameters, result, lacksResult, outline, convention, variadic };
}

/** Directives are not reserved words. Before `:`, `=` or `,`, such a word is the name in the next declaration. */
export function isRoutineDirective(words: Words, ahead = 0): boolean {
  const word = words.word(ahead);
  if (!DIRECTIVES.includes(word) && word !== 'varargs') return false;
  const isInList = words.word(ahead - 1) === '[' || words.word(ahead - 1) === ',';
  // A variable may get its first value after its convention, as in `Open: procedure; cdecl = nil`.
  const isBeforeValue =
    words.word(ahead + 1) === '=' && CONVENTIONS.includes(word) && ['nil', '@'].includes(words.word(ahead + 2));
  return isInList || isBeforeValue || ![':', '=', ','].includes(words.word(ahead + 1));
}

/** Reads one directive into `heading`, and returns whether there was one. */
export function acceptRoutineDirective(words: Words, heading: Heading): boolean {
  if (!isRoutineDirective(words)) return false;
  if (words.at(...CONVENTIONS)) {
    heading.convention = words.word();
    heading.hasOwnConvention = true;
  }
  if (words.at('overload')) heading.isOverloaded = true;
  if (words.at('export')) heading.isForExport = true;
  if (words.at('varargs')) heading.variadic = true;
  words.next();

  // As in `deprecated 'Use Open2'`.
  if (words.token.kind === 'string') words.next();
  return true;
}

function keywordOf({ convention, at }: Heading, { os }: Target): ConventionKeyword {
  if (convention === 'winapi') return os === 'win32' ? 'stdcall' : 'cdecl';
  if (!CONVENTIONS.includes(convention)) throw errorAt(at, `The calling convention '${convention}' is not supported`);
  return convention as ConventionKeyword;
}

export function functionTypeOf(heading: Heading, declarer: Declarer): FunctionType {
  const { at, variadic } = heading;
  const keyword = keywordOf(heading, declarer.target);
  if (variadic && keyword !== 'cdecl') throw errorAt(at, 'Only a cdecl routine can take a varying number of arguments');

  if (heading.lacksResult) throw errorAt(at, "This function's parameters and result are not given in this text");

  const result = heading.result ? machineResult(declarer.sized(heading.result(), at), keyword, declarer) : VOID;
  if (result.kind === 'array') {
    throw errorAt(at, 'A function that returns an array is not supported. Wrap that in a record');
  }

  const parameters = heading.parameters.flatMap((parameter) => machineParameters(parameter, keyword, declarer));
  const compiler = declarer.target.toolchain as 'delphi' | 'fpc';
  return { ...functionOf(result, parameters, variadic), keyword, compiler };
}
