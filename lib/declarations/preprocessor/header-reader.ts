// Takes a header through every stage: decoding, preprocessing, parsing, and computing its macros' values.
import * as path from 'node:path';
import type { DeclarationError } from '../../errors';
import { Cursor } from '../c/cursor';
import { decode } from '../decode-file';
import { Budget } from './expander';
import { readDeclarations } from '../c/error-recovery';
import { MacroConstants } from './macro-constants';
import { macroFromText, Macros } from './macros';
import type { Names } from '../name-table';
import { Preprocessor, type Surroundings } from './preprocessor';
import type { DeclareOptions, DeclareReport } from '../declare-options';
import { isRecoverable, Source, type Token } from '../source';
import { isOnlyCpp } from './assumptions';

/** Sorts problems in place by line, each file's together. */
function inOrder(problems: DeclarationError[]): DeclarationError[] {
  const ranks = new Map([...new Set(problems.map(({ file }) => file))].map((file, rank) => [file, rank]));
  const rank = ({ file }: DeclarationError): number => ranks.get(file) ?? 0;
  return problems.sort((a, b) => rank(a) - rank(b) || a.line - b.line);
}

/** Reads headers for one scope, and keeps its macros. A scope that only sees plain prototypes never makes one. */
export class HeaderReader {
  readonly macros: Macros;
  private readonly constants: MacroConstants;

  constructor(private readonly names: Names) {
    this.macros = new Macros(names.target);
    this.constants = new MacroConstants(names, this.macros);
    names.hasMacro = (name) => {
      const body = this.macros.own.get(name)?.body;
      // _FILE_OFFSET_BITS=32 and _TIME_BITS=32 only spell out the default.
      return body !== undefined && !(/^_\w+_BITS$/.test(name) && body[0]?.text === '32');
    };
  }

  /** Declares what a header holds. Also gives the tokens that the parser saw. */
  declare(content: string | Uint8Array, options: DeclareOptions): DeclareReport & { tokens: Token[] } {
    const { names, macros } = this;
    const source = decode(content, options.file, options.encoding);
    for (const [name, value] of Object.entries(options.defines ?? {})) {
      if (value === false) macros.undefine(name);
      else macros.define(macroFromText(`${name} ${value === true ? 1 : value}`, "the option 'defines'"));
    }
    const problems: DeclarationError[] = [];
    const report = (problem: DeclarationError): void => void problems.push(problem);
    const includePaths = [...(options.includePaths ?? []), ...(options.file ? [path.dirname(options.file)] : [])];
    const env = { ...this.surroundings(report), includePaths, encoding: options.encoding };
    const definedBefore = macros.definitions;
    let tokens: Token[];
    try {
      tokens = this.preprocess(source, env);
      readDeclarations(new Cursor(tokens, names), report);
    } catch (error) {
      // The macros of a refused text are not worth computing, and might exceed a limit again.
      macros.changed.clear();
      throw error;
    }
    const declared = [...names.fresh];
    this.constants.update(env);
    inOrder(problems);
    if (problems.length > 0 && declared.length === 0 && macros.definitions === definedBefore) throw problems[0];
    return { functions: declared.filter((name) => names.entries.get(name)?.kind === 'function'), problems, tokens };
  }

  /**
   * A header is read as C. If it can only be C++, it also gets the macros that it defines for C++ alone; and if all of
   * it is for C++, it is read as that.
   */
  private preprocess(source: Source, env: Surroundings): Token[] {
    const { names, macros } = this;
    const asCpp = source.text.includes('__cplusplus') ? macros.copy() : undefined;
    const tokens = new Preprocessor(env).run(source);
    // MIDL writes each interface twice, and only the one for C++ has its id.
    const isForCpp = tokens.length === 1 || source.text.includes('MIDL_INTERFACE(');
    names.isCpp = isOnlyCpp(tokens, /^[ \t]*#[ \t]*include[ \t]*<stdbool\.h>/m.test(source.text));
    if (asCpp === undefined || !(names.isCpp || isForCpp)) return tokens;
    asCpp.define(macroFromText('__cplusplus 201703L'));
    const cppTokens = new Preprocessor({ ...env, macros: asCpp, report: () => {} }).run(source);
    if (cppTokens.length === 1) return tokens;
    for (const [name, macro] of asCpp.own)
      if (!macros.own.has(name) && name !== '__cplusplus' && macro.body.length > 0) macros.define(macro);
    names.isCpp = true;
    return isForCpp ? cppTokens : tokens;
  }

  /** Preprocesses a prototype or a type name, where any problem is fatal. */
  expand(source: Source): Token[] {
    const env = this.surroundings((problem) => {
      throw problem;
    });
    // Like zlib's gzgetc, a function may have a macro of the same name for speed.
    const tokens = new Preprocessor(env).run(source, (name, { parameters }) =>
      parameters !== undefined && this.names.entries.get(name.text)?.kind === 'function' ? name : undefined,
    );
    if (this.macros.changed.size > 0) this.constants.update(env);
    return tokens;
  }

  /** The declared function that the object-like macro `name` stands for, if any. */
  aliasOf(name: string): string | undefined {
    const macro = this.macros.own.get(name);
    if (macro === undefined || macro.parameters !== undefined) return undefined;
    try {
      const [first, second] = this.expand(new Source(name));
      const isFunction = second?.kind === 'end' && this.names.entries.get(first.text)?.kind === 'function';
      return isFunction ? first.text : undefined;
    } catch (error) {
      if (isRecoverable(error)) return undefined;
      throw error;
    }
  }

  private surroundings(report: Surroundings['report']): Surroundings {
    return { names: this.names, macros: this.macros, budget: new Budget(), report };
  }
}
