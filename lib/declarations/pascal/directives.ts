// Scans Pascal and follows its compiler directives, which leave text out, include files, and set the switches.
import * as path from 'node:path';
import { decode } from '../decode-file';
import { Conditions, scanCondition } from '../front-end/conditions';
import type { Reading } from '../front-end/front-end';
import type { Region } from '../front-end/regions';
import { isDirective, scan, withoutEscape } from '../front-end/scanner';
import { Words } from '../front-end/words';
import { IncludeFinder, readIncluded } from '../preprocessor/includes';
import { errorAt, LIMITS, limitAt, tooLarge, type Source, type Token } from '../source';
import { changeFor, hasOption, initialSwitches, type Switches } from './switches';
import { Symbols } from './symbols';
import { RULES, RULES_WITH_NESTED_COMMENTS } from './syntax';

/** C's word for each of Pascal's conditional directives, where it differs. */
const IN_C = new Map([
  ['ifdef', 'if'],
  ['ifndef', 'if'],
  ['ifopt', 'if'],
  ['elseif', 'elif'],
  ['ifend', 'endif'],
]);

/** Tried in turn for an included file that is named without an extension. */
const INCLUDE_EXTENSIONS = ['.inc', '.pas', '.pp'];

const STOPS_THE_COMPILER = /^(error|fatal|stop|message\s+(error|fatal))\b/i;

/** Each file counts for this many more characters, so that including empty files also reaches the limit on size. */
const COST_OF_A_FILE = 100;

/** The examples are for `{$IfDef Win32 only}`. */
interface Directive {
  readonly at: Token;
  /** `IfDef Win32 only` */
  readonly body: string;
  /** `ifdef` */
  readonly name: string;
  /** `Win32 only` */
  readonly argument: string;
  /** `WIN32` */
  readonly symbol: string;
}

function parseDirective(token: Token): Directive {
  const body = token.text.replace(/^(\{|\(\*)\$|(\}|\*\))$/g, '');
  const [, name, argument] = /^([a-z]*)\s*([^]*)$/i.exec(body)!;
  const [symbol] = /^\w*/.exec(argument)!;
  return { at: token, body, name: name.toLowerCase(), argument, symbol: symbol.toUpperCase() };
}

/** {$I+} and {$I-} are a switch, and {$I %DATE%} inserts a fact about the build. */
function includesFile({ name, argument }: Directive): boolean {
  return (name === 'i' || name === 'include') && !/^[-+%]/.test(argument);
}

/** What has been read, in all the files that are read together. */
export interface Tally {
  characters: number;
  tokens: number;
}

/** A file that is being scanned, and how much of its text is already in the expanded text. */
interface OpenFile {
  readonly source: Source;
  copiedUpTo: number;
}

/** Follows the directives of one file, and of the files that it includes. */
export class Directives {
  /** For each token that the conditions have left so far, the switches in force there. */
  private readonly switches: Switches[] = [];
  private current: Switches;
  /** From {$PUSH}. */
  private readonly saved: Switches[] = [];
  private readonly isFpc: boolean;
  private readonly symbols: Symbols;
  private readonly conditions: Conditions;
  private readonly finder: IncludeFinder;
  /** The file itself, and then those that are being included. */
  private readonly openFiles: OpenFile[] = [];
  private expanded = '';

  /** `region` gives the one that is being read, whose constants a condition may use. */
  constructor(
    private readonly reading: Reading,
    unicode: boolean | undefined,
    private readonly tally: Tally,
    region: () => Region,
  ) {
    const { options, declarer } = reading;
    this.isFpc = declarer.target.toolchain === 'fpc';
    this.current = initialSwitches(this.isFpc, unicode);
    this.symbols = new Symbols(reading, unicode, () => ({ declarer, region: region(), switches: this.current }));
    this.conditions = new Conditions(declarer);
    this.finder = new IncludeFinder(options.includePaths ?? [], declarer.target);
  }

  /** The tokens that the conditions leave. Each directive is followed when the token after it is first looked at. */
  wordsOf(source: Source): Words {
    return new Words(this.tokensIn(source), source, { anyCase: true });
  }

  /** The switches in force at the token with this index, which has been looked at. */
  switchesAt(index: number): Switches {
    return this.switches[index] ?? this.current;
  }

  /** The text, with each file that has been included in the place of its directive. */
  expandedText(): string {
    const rests = this.openFiles.map(({ source, copiedUpTo }) => source.text.slice(copiedUpTo));
    return this.expanded + rests.reverse().join('\n');
  }

  private *tokensIn(source: Source): Generator<Token> {
    this.tally.characters += source.text.length + COST_OF_A_FILE;
    if (this.tally.characters > LIMITS.size) throw tooLarge(source.file);
    const file = { source, copiedUpTo: 0 };
    this.openFiles.push(file);

    for (const token of scan(source, () => (this.current.nestedComments ? RULES_WITH_NESTED_COMMENTS : RULES))) {
      if (isDirective(token)) {
        const included = this.follow(parseDirective(token));
        if (included === undefined) continue;
        this.expanded += `${source.text.slice(file.copiedUpTo, token.offset)}\n`;
        file.copiedUpTo = token.offset + token.text.length;
        yield* this.tokensIn(included);
      } else if (this.conditions.reading) {
        for (const each of this.symbols.expand(token)) yield this.keep(each);
      }
    }

    this.expanded += `${source.text.slice(file.copiedUpTo)}\n`;
    this.openFiles.pop();
    if (this.openFiles.length === 0) this.conditions.end();
  }

  private keep(token: Token): Token {
    this.tally.tokens++;
    if (this.tally.tokens > LIMITS.tokens) {
      throw limitAt(token, 'Too many tokens, included files counted', LIMITS.tokens);
    }
    this.switches.push(this.current);
    return withoutEscape(token, '&');
  }

  /** Returns the file that the directive includes, if it includes one. */
  private follow(directive: Directive): Source | undefined {
    let included: Source | undefined;
    this.reading.declarer.attempt(() => {
      if (this.followCondition(directive) || !this.conditions.reading) return;
      if (includesFile(directive)) included = this.include(directive);
      else this.followSetting(directive);
    });
    return included;
  }

  /** Returns whether the directive was a conditional one. */
  private followCondition(directive: Directive): boolean {
    const { name, at } = directive;
    return this.conditions.follow(IN_C.get(name) ?? name, at, () => this.holds(directive));
  }

  private holds({ name, symbol, argument, at }: Directive): boolean {
    if (name === 'ifdef') return this.symbols.isDefined(symbol, at);
    if (name === 'ifndef') return !this.symbols.isDefined(symbol, at);
    if (name === 'ifopt') return hasOption(argument, this.current, this.isFpc);
    return this.symbols.holds(argument, at);
  }

  private followSetting({ name, symbol, argument, body, at }: Directive): void {
    if (STOPS_THE_COMPILER.test(body)) throw errorAt(at, 'A compiler would stop here. The text may need other defines');

    if (name === 'define') {
      const macro = this.current.on.includes('macro') ? /^\w+\s*:=([^]*)/.exec(argument)?.[1] : undefined;
      this.symbols.define(symbol, macro === undefined ? undefined : scanCondition(macro, at, RULES));
    } else if (name === 'undef') {
      this.symbols.undefine(symbol);
    } else if (name === 'push') {
      this.saved.push(this.current);
    } else if (name === 'pop') {
      this.current = this.saved.pop() ?? this.current;
    } else {
      // Switches of one letter may come in a list, as in {$A4,H+}.
      const settings = name.length === 1 ? body.split(',') : [body];
      for (const setting of settings) {
        this.current = { ...this.current, ...changeFor(setting, this.current, this.isFpc) };
      }
      if (name === 'mode' && this.isFpc) this.defineMode(symbol);
    }
  }

  private defineMode(mode: string): void {
    this.symbols.define(`FPC_${mode}`);
    if (mode !== 'DELPHIUNICODE') return;
    for (const symbol of ['FPC_DELPHI', 'UNICODE']) this.symbols.define(symbol);
  }

  private include({ argument, at }: Directive): Source {
    const name = argument.trim().replace(/^'|'$/g, '');
    const candidates = path.extname(name) ? [name] : INCLUDE_EXTENSIONS.map((extension) => name + extension);
    const file = candidates.map((candidate) => this.finder.find(candidate, true, at.source.file)).find(Boolean);
    if (file === undefined) {
      throw errorAt(at, `Cannot find ${name}. Pass the unit's path as 'file', or the folder in 'includePaths'`);
    }
    if (this.openFiles.length > LIMITS.includeDepth) {
      throw limitAt(at, 'The nesting of includes is too deep', LIMITS.includeDepth);
    }

    return decode(readIncluded(file, at), file, this.reading.options.encoding, false);
  }
}
