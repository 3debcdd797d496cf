// Reads a module of Visual Basic 6 or VBA: its Declare, Type, Enum and Const statements.
import type { CType, Parameter } from '../../types/ctype';
import { layOut, type Member } from '../../types/layout';
import { arrayOf, functionOf, pointerTo, VOID } from '../../types/model';
import { spellings } from '../front-end/built-in-table';
import type { Declarer, Routine } from '../front-end/declarer';
import { ordinal, type Later, type Value } from '../front-end/expression';
import type { FrontEnd } from '../front-end/front-end';
import type { Words } from '../front-end/scanner';
import { errorAt, type Token } from '../source';
import { readConstant, statementsOf } from './syntax';

const SIMPLE = spellings(
  {
    uint8_t: 'Byte',
    int16_t: 'Integer %',
    VARIANT_BOOL: 'Boolean',
    int32_t: 'Long & OLE_HANDLE',
    int64_t: 'LongLong ^ Currency @',
    intptr_t: 'LongPtr',
    float: 'Single !',
    double: 'Double # Date',
    'char *': 'String $',
    'void *': 'Object IUnknown',
    void: 'Any',
  },
  true,
);
const BUILT_IN = new Map<string, Value>(
  Object.entries({
    true: -1n,
    false: 0n,
    vbnullstring: 0n,
    vbobjecterror: -2147221504n,
    vbcr: '\r',
    vblf: '\n',
    vbcrlf: '\r\n',
    vbtab: '\t',
  }),
);

/** A name and its type, which comes after `As` or is one character at the name's end. */
interface Typed {
  readonly name: Token;
  readonly type: Later<CType>;
  readonly isGiven: boolean;
}

class ModuleReader {
  private words!: Words;
  private lowerBound = 0n;

  constructor(
    private readonly statements: readonly Words[],
    private readonly declarer: Declarer,
    private next = 0,
  ) {}

  private expression(): Later<Value> {
    return readConstant(this.words, (name) => {
      const own = name.text
        .split('.')
        .at(-1)!
        .replace(/[%&!#@$^]$/, '');
      const value = this.declarer.find('constant', name, own) ?? BUILT_IN.get(own.toLowerCase());
      if (value === undefined) throw this.declarer.unknown('constant', name);
      return value;
    });
  }

  private name(): [name: Token, suffix: string] {
    const token = this.words.name();
    const [, text, suffix] = /^\[?(.*?)\]?([%&!#@$^]?)$/.exec(token.text)!;
    return [{ ...token, text }, suffix];
  }

  /** Reads any `As` clause. */
  private typed(name: Token, suffix: string): Typed {
    const { words, declarer } = this;
    const written = words.accept('as') ? (words.accept('new'), words.dottedName()) : { ...name, text: suffix };
    const length = words.accept('*') ? this.expression() : undefined;
    const type = (): CType => {
      const own = written.text.split('.').at(-1)!;
      if (own === '' || own.toLowerCase() === 'variant')
        throw errorAt(written, `'${name.text}' is a Variant, which is not supported here`);
      // VB converts a string of fixed length to the system's code page for a call.
      if (length) return arrayOf(declarer.c('char'), Math.max(Number(ordinal(length(), name)), 1));
      const spelling = SIMPLE.get(own.toLowerCase());
      const found = spelling === undefined ? declarer.find('type', written, own) : declarer.c(spelling);
      if (found === undefined) throw declarer.unknown('type', written, SIMPLE.keys());
      return found;
    };
    return { name, type, isGiven: written.text !== '' };
  }

  private parameter(): Later<Parameter> {
    const { words, declarer } = this;
    words.accept('optional');
    const byValue = words.at('byval');
    words.accept('byval', 'byref');
    const [name, suffix] = this.name();
    if (words.at('(') || name.text.toLowerCase() === 'paramarray')
      throw errorAt(name, 'An array is passed as a SAFEARRAY, which is not supported here');
    const { type } = this.typed(name, suffix);
    const fallback = words.accept('=') ? this.expression() : undefined;
    return () => {
      const [own, { model }] = [type(), declarer.target];
      if (own.kind === 'void') return { name: name.text, type: { ...pointerTo(model, VOID), role: 'any' } };
      if (!byValue) return { name: name.text, type: pointerTo(model, own) };
      return { name: name.text, type: declarer.sized(own, name), ...declarer.fallback(fallback, own, name) };
    };
  }

  private declare(): void {
    const { words, declarer } = this;
    words.accept('ptrsafe');
    const isFunction = words.accept('function');
    if (!isFunction) words.expect('sub');
    const [name, suffix] = this.name();
    const isCdecl = words.accept('cdecl');
    words.expect('lib');
    words.next();
    const alias = words.accept('alias') ? words.next().text.slice(1, -1) : name.text;
    const hasList = words.accept('(') && !words.accept(')');
    const parameters = hasList ? words.list(() => this.parameter()) : [];
    if (hasList) words.expect(')');
    const result = isFunction ? this.typed(name, suffix).type : undefined;
    this.end();
    declarer.add('function', name, (): Routine => {
      const returned = result ? declarer.sized(result(), name) : VOID;
      const isText = returned.kind === 'pointer' && returned.target.kind === 'integer';
      const type = functionOf(
        isText ? { ...returned, constTarget: true } : returned,
        parameters.map((parameter) => parameter()),
      );
      const linkage = /^#\d+$/.test(alias) ? { ordinal: Number(alias.slice(1)) } : { symbol: alias };
      return { type: { ...type, keyword: isCdecl ? 'cdecl' : 'stdcall' }, ...linkage };
    });
  }

  private end(): void {
    if (!this.words.atEnd) throw this.words.expected('the end of the statement');
  }

  /** Reads each statement up to `End` and that word. After a failure, it still moves past them all. */
  private block<Item>(word: string, name: Token, read: () => Item): Item[] {
    const first = this.next;
    const isEnd = (words: Words): boolean => words.word() === 'end' && words.word(1) === word;
    while (this.next < this.statements.length && !isEnd(this.statements[this.next])) this.next++;
    if (this.next++ === this.statements.length) throw errorAt(name, `'${name.text}' has no 'End ${word}'`);
    const lines = this.statements.slice(first, this.next - 1).filter((words) => !words.atEnd);
    return lines.map((words) => {
      this.words = words;
      const item = read();
      return (this.end(), item);
    });
  }

  private field(): Later<Member> {
    const { words, declarer, lowerBound } = this;
    const [name, suffix] = this.name();
    const bounds = words.accept('(') ? words.list(() => words.list(() => this.expression(), 'to')) : [];
    if (bounds.length > 0) words.expect(')');
    const { type } = this.typed(name, suffix);
    // The first index varies fastest, so it is the innermost to C.
    const grow = (element: CType, range: Later<Value>[]): CType => {
      const [high, low = lowerBound] = range.map((bound) => ordinal(bound(), name)).reverse();
      if (high < low) throw errorAt(name, 'The bounds of this array are the wrong way round');
      return declarer.sized(arrayOf(element, Number(high - low + 1n)), name);
    };
    return () => ({ name: name.text, type: bounds.reduce(grow, declarer.sized(type(), name)) });
  }

  private record(): void {
    const { declarer } = this;
    const [name] = this.name();
    const fields = this.block('type', name, () => this.field());
    const { model } = declarer.target;
    // 32-bit VB aligns nothing to more than 4.
    const record = declarer.record(name.text, name, (own) =>
      layOut(
        own,
        fields.map((field) => field()),
        model,
        { pack: model.pointerSize },
      ),
    );
    declarer.add('type', name, () => record);
  }

  private enumeration(): void {
    const { declarer } = this;
    const [name] = this.name();
    let [base, step]: [Later<Value>, bigint] = [() => 0n, 0n];
    declarer.add('type', name, () => declarer.c('int32_t'));
    this.block('enum', name, () => {
      const [member] = this.name();
      if (this.words.accept('=')) [base, step] = [this.expression(), 0n];
      const [from, distance] = [base, step++];
      declarer.add('constant', member, () => ordinal(from(), member) + distance);
    });
  }

  private constants(): void {
    const { words, declarer } = this;
    words.list(() => {
      const { name, type, isGiven } = this.typed(...this.name());
      const value = (words.expect('='), this.expression());
      const isWhole = (own: Value): boolean => typeof own === 'number' && Number.isInteger(own);
      declarer.add('constant', name, () =>
        isGiven && type().kind !== 'pointer' && type().size < 8
          ? declarer.convert(value(), type(), name)
          : isWhole(value())
            ? BigInt(value())
            : value(),
      );
    });
    this.end();
  }

  read(): void {
    const { declarer, statements } = this;
    let inProcedure = false;
    while (this.next < statements.length) {
      const words = (this.words = statements[this.next++]);
      while (words.accept('public', 'private', 'global', 'friend', 'static'));
      const [word, start] = [words.word(), words.index + 1];
      words.next();
      if (['sub', 'function', 'property'].includes(word) || word === 'end')
        inProcedure = word !== 'end' || (inProcedure && !words.at('sub', 'function', 'property'));
      if (word === 'option' && words.accept('base')) this.lowerBound = words.at('1') ? 1n : 0n;
      const readers = { declare: this.declare, type: this.record, enum: this.enumeration, const: this.constants };
      const stray = words.tokens
        .slice(start)
        .find(({ text }, n, rest) => /^declare (ptrsafe|function|sub)$/i.test(`${text} ${rest[n + 1]?.text}`));
      if (stray) declarer.problems.push(errorAt(stray, "'Declare' must start a statement"));
      if (inProcedure || !Object.hasOwn(readers, word) || words.at('=')) continue;
      declarer.attempt(
        () => readers[word as keyof typeof readers].call(this),
        (error) => {
          const name = words.tokens.slice(start).find(({ text }) => !/^(ptrsafe|function|sub)$/i.test(text))!;
          if (word === 'declare' || word === 'type')
            declarer.addFailed(word === 'type' ? word : 'function', name, error);
        },
      );
    }
  }
}

export const readVisualBasic: FrontEnd = (reading) => {
  reading.declarer.anyCase = true;
  new ModuleReader(statementsOf(reading), reading.declarer).read();
  return { text: reading.source.text, defines: reading.options.defines };
};
