// Scans Pascal, and follows its compiler directives: conditions, includes, and the switches that decide layout.
import * as path from 'node:path';
import { decode } from '../decode-file';
import { Conditions } from '../front-end/conditions';
import { readExpression, type Value } from '../front-end/expression';
import type { Reading } from '../front-end/front-end';
import { isDirective, NAME, scan, SPACE, Words, type Rule } from '../front-end/scanner';
import { IncludeFinder, readIncluded } from '../preprocessor/includes';
import { errorAt, LIMITS, limitAt, Source, tooLarge, type Token } from '../source';
import { literalIn, OPERATORS } from './constants';

const RULES: readonly Rule[] = [
  SPACE,
  ['name', new RegExp(`&?${NAME}`, 'y')],
  ['directive', /\{\$[^}]*\}?|\(\*\$[^]*?(\*\)|$)/y],
  ['skip', /\{[^}]*\}?|\(\*[^]*?(\*\)|$)|\/\/.*/y],
  ['number', /\$[\da-f]+|%[01]+|&[0-7]+|\d+(\.\d+)?(e[-+]?\d+)?/iy],
  ['string', /('[^'\n]*'|#\$[\da-f]+|#\d+){1,4096}/iy],
  ['punctuator', /\.\.|:=|<=|>=|<>/y],
];

/** The settings in force at one token. */
export interface Switches {
  /** The most that a field is aligned to; `'c'` for as the system's C compiler does. Free Pascal starts with `'natural'`. */
  readonly align: number | 'c' | 'natural';
  /** The least size of an enum, and of a set, where 0 is Free Pascal's own: 4 bytes or 32. */
  readonly enumSize: number;
  readonly setSize: number;
  readonly longStrings: boolean;
  /** Whether `Char` is wide, if that is known. */
  readonly unicode: boolean | undefined;
  /** `Integer` has 16 bits in Free Pascal's default mode. */
  readonly shortIntegers: boolean;
  readonly calling: string;
}

export class Directives {
  readonly tokens: Token[] = [];
  readonly switches: Switches[] = [];
  private current: Switches;
  private readonly saved: Switches[] = [];
  private readonly defined: Set<string>;
  private readonly conditions: Conditions;
  private readonly finder: IncludeFinder;
  private size = 0;
  private hasWarned = false;

  constructor(
    private readonly reading: Reading,
    private readonly isFpc: boolean,
    unicode: boolean | undefined,
  ) {
    const { options, declarer } = reading;
    const { os, arch } = declarer.target;
    const system =
      os === 'win32'
        ? ['MSWINDOWS', ...(isFpc ? ['WINDOWS'] : []), arch === 'x64' ? 'WIN64' : 'WIN32']
        : ['UNIX', 'POSIX', os];
    const processor = arch === 'x64' ? 'CPUX64 CPUX86_64 CPU64 CPU64BITS' : 'CPU386 CPUX86 CPUI386 CPU32 CPU32BITS';
    const symbols = [
      ...system,
      ...processor.split(' '),
      isFpc ? 'FPC' : 'CONDITIONALEXPRESSIONS',
      'ENDIAN_LITTLE',
      ...(unicode ? ['UNICODE'] : []),
    ];
    this.defined = new Set(symbols.map((symbol) => symbol.toUpperCase()));
    for (const [name, value] of Object.entries(options.defines ?? {}))
      this.defined[value === false ? 'delete' : 'add'](name.toUpperCase());
    const own = isFpc
      ? { enumSize: 4, setSize: 0, longStrings: false }
      : { enumSize: 1, setSize: 1, longStrings: true };
    this.current = { align: isFpc ? 'natural' : 8, ...own, unicode, shortIntegers: false, calling: 'register' };
    this.conditions = new Conditions(declarer);
    this.finder = new IncludeFinder(options.includePaths ?? [], declarer.target);
  }

  /** Reads the whole text, and returns it with what it includes put in place. */
  run(): string {
    const text = this.read(this.reading.source, 0);
    this.conditions.end();
    return text;
  }

  private read(source: Source, depth: number): string {
    if ((this.size += source.text.length + 100) > LIMITS.size) throw tooLarge(source.file);
    let [whole, copied] = ['', 0];
    for (const token of scan(source, RULES)) {
      if (isDirective(token)) {
        this.reading.declarer.attempt(() => {
          const included = this.follow(token, depth);
          if (included === undefined) return;
          whole += `${source.text.slice(copied, token.offset)}\n${included}\n`;
          copied = token.offset + token.text.length;
        });
      } else if (this.conditions.reading) {
        if (this.tokens.length > LIMITS.tokens)
          throw limitAt(token, 'Too many tokens, included files counted', LIMITS.tokens);
        // After `&`, a reserved word is a name.
        this.tokens.push(
          token.kind === 'name' && token.text[0] === '&' ? { ...token, text: token.text.slice(1), spent: true } : token,
        );
        this.switches.push(this.current);
      }
    }
    return whole + source.text.slice(copied);
  }

  private follow(token: Token, depth: number): string | undefined {
    const body = token.text.replace(/^(\{|\(\*)\$|(\}|\*\))$/g, '');
    const [, word, rest] = /^([a-z]*)\s*([^]*)$/i.exec(body)!;
    const [name, symbol] = [word.toLowerCase(), /^\w*/.exec(rest)![0].toUpperCase()];
    const kind = /^if(n?def|opt)?$/.test(name) ? 'if' : ({ elseif: 'elif', ifend: 'endif' }[name] ?? name);
    const holds = (): boolean =>
      name.endsWith('def')
        ? this.isDefined(symbol, token) === (name === 'ifdef')
        : name !== 'ifopt' && this.evaluate(rest, token);
    if (this.conditions.follow(kind, token, holds) || !this.conditions.reading) return undefined;
    if ((name === 'i' || name === 'include') && !/^[-+%]/.test(rest))
      return this.include(rest.trim().replace(/^'|'$/g, ''), token, depth);
    if (name === 'define' || name === 'undef') this.defined[name === 'define' ? 'add' : 'delete'](symbol);
    else if (name === 'push') this.saved.push(this.current);
    else if (name === 'pop') this.current = this.saved.pop() ?? this.current;
    else
      for (const setting of word.length === 1 ? body.split(',') : [body])
        this.current = { ...this.current, ...this.changeFor(setting.trim().toLowerCase(), token) };
    return undefined;
  }

  private changeFor(setting: string, at: Token): Partial<Switches> {
    const [, name, value] = /^([a-z]*)\s*([-+]|\w*)/.exec(setting)!;
    const [isOn, isOff, number] = [
      value === '+' || value === 'on',
      value === '-' || value === 'off',
      /^(1|2|4|8|16|32)$/.test(value) && Number(value),
    ];
    if (/^(a|align|packrecords)$/.test(name))
      return { align: value === 'c' ? 'c' : number || (isOff ? 1 : isOn ? (this.isFpc ? 4 : 8) : 'natural') };
    if (/^(z|minenumsize|packenum)$/.test(name)) return { enumSize: number || (isOff ? 1 : 4) };
    if (name === 'packset') return { setSize: number || 0 };
    if (name === 'h' || name === 'longstrings') return { longStrings: isOn };
    if (name === 'calling') return { calling: value === 'default' ? 'register' : value };
    if (/^(bitpacking|oldtypelayout|realcompatibility)$/.test(name) && isOn)
      throw errorAt(at, 'This directive is not supported, and changes the layout of what follows');
    if (name !== 'mode' || !this.isFpc) return {};
    const isDelphi = value.startsWith('delphi');
    const mode = isDelphi ? { enumSize: 1, setSize: 1, longStrings: true } : { shortIntegers: value !== 'objfpc' };
    return { ...mode, ...(value === 'delphiunicode' && { unicode: true }) };
  }

  private isDefined(symbol: string, at: Token): boolean {
    if (symbol === 'UNICODE' && this.current.unicode === undefined && !this.defined.has(symbol) && !this.hasWarned) {
      this.hasWarned = true;
      this.reading.declarer.problems.push(errorAt(at, `UNICODE was taken as not defined. ${SAY_WHICH}`));
    }
    return this.defined.has(symbol);
  }

  private evaluate(text: string, at: Token): boolean {
    const source = new Source(text, at.source.file, false, false);
    const words = new Words(
      scan(source, RULES).map((token) => ({ ...token, source: at.source, offset: at.offset })),
      at.source,
      true,
    );
    const operand = (): (() => Value) => {
      if (words.accept('(')) {
        const inner = words.nested(() => readExpression(words, grammar));
        return (words.expect(')'), inner);
      }
      if (words.token.kind !== 'name') return literalIn(words);
      const name = words.next().text.toUpperCase();
      const argument = words.accept('(') ? words.next().text.toUpperCase() : undefined;
      if (argument !== undefined) words.expect(')');
      return () => this.valueOf(name, argument, at);
    };
    const grammar = { ...OPERATORS, operand };
    return Boolean(readExpression(words, grammar)());
  }

  private valueOf(name: string, argument: string | undefined, at: Token): Value {
    const { unicode } = this.current;
    const given = Object.entries(this.reading.options.defines ?? {}).find(([key]) => key.toUpperCase() === name)?.[1];
    if (given !== undefined) return Number(given);
    if (name === 'DEFINED') return this.isDefined(argument ?? '', at);
    if (name === 'TRUE' || name === 'FALSE') return name === 'TRUE';
    if (name === 'SIZEOF' && argument === 'POINTER') return BigInt(this.reading.declarer.target.model.pointerSize);
    if (name === 'FPC_FULLVERSION' && this.isFpc) return 30202n;
    // Delphi 7 and Delphi 11 stand for the two eras.
    if (/^(COMPILER|RTL)VERSION$/.test(name) && (unicode !== undefined || this.isFpc))
      return this.isFpc ? 0 : unicode ? 35 : 15;
    throw errorAt(
      at,
      `This condition was taken as false, because the value of ${name} is not known. Give it in 'defines'`,
    );
  }

  private include(name: string, at: Token, depth: number): string {
    const candidates = path.extname(name) ? [name] : ['.inc', '.pas', '.pp'].map((extension) => name + extension);
    const file = candidates.map((candidate) => this.finder.find(candidate, true, at.source.file)).find(Boolean);
    if (file === undefined)
      throw errorAt(at, `Cannot find ${name}. Pass the unit's path as 'file', or the folder in 'includePaths'`);
    if (depth >= LIMITS.includeDepth) throw limitAt(at, 'The nesting of includes is too deep', LIMITS.includeDepth);
    return this.read(decode(readIncluded(file, at), file, this.reading.options.encoding, false), depth + 1);
  }
}

export const SAY_WHICH =
  'Pass defines: { UNICODE: true } if this was written for Delphi 2009 or later, and false if for an earlier one';
