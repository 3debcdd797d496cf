// Reads a Delphi or Free Pascal unit or library, or a few declarations from one.
import { targetOf } from '../../abi/toolchains';
import type { Declarer, Routine } from '../front-end/declarer';
import { ordinal, type Later, type Value } from '../front-end/expression';
import type { FrontEnd } from '../front-end/front-end';
import { Words } from '../front-end/scanner';
import { errorAt, isRecoverable, type Token } from '../source';
import { Directives } from './directives';
import { ROUTINE_WORDS, skipBlock, skipBody, skipStatement } from './skipping';
import { TypeReader, type Heading } from './types';

type Section = 'const' | 'type' | 'var';

const SECTIONS: Readonly<Record<string, Section>> = {
  const: 'const',
  resourcestring: 'const',
  type: 'type',
  var: 'var',
  threadvar: 'var',
};
const KINDS = { const: 'constant', type: 'type', var: 'function' } as const;

/** A routine, which the text may mention up to three times: in the interface, the implementation and `exports`. */
interface Mention {
  readonly name: Token;
  readonly heading: Heading;
  /** It is in a library, and not in this text. */
  isExported: boolean;
  hasBody: boolean;
  symbol?: Later<Value>;
  index?: Later<Value>;
}

class UnitReader {
  private readonly routines = new Map<string, Mention[]>();
  private readonly inOrder: Mention[] = [];
  private section: Section | undefined;
  /** Whether a routine is followed by its body, unless it says otherwise. Not known in a few pasted lines. */
  private hasBodies: boolean | undefined;

  constructor(
    private readonly words: Words,
    private readonly types: TypeReader,
    private readonly declarer: Declarer,
  ) {}

  read(): void {
    const { words, declarer } = this;
    while (!words.atEnd && !words.at('initialization', 'finalization') && !(words.at('end') && words.word(1) === '.')) {
      const start = words.index;
      declarer.attempt(
        () => this.readOne(),
        (error) => {
          words.index = start;
          const isRoutine = words.accept(...ROUTINE_WORDS);
          const isWanted = isRoutine ? !this.skipFailedRoutine(start) : this.section !== 'var';
          const name = words.tokens[start + Number(isRoutine)];
          if (!isWanted || this.routines.get(name.text.toLowerCase())?.length === 0) declarer.problems.pop();
          else if (name.kind === 'name')
            declarer.addFailed(isRoutine ? 'function' : KINDS[this.section ?? 'type'], name, error);
          if (isRoutine && isWanted && !this.routines.has(name.text.toLowerCase()))
            this.routines.set(name.text.toLowerCase(), []);
          if (!isRoutine) this.skipDeclaration();
        },
      );
    }
    for (const mention of this.inOrder.filter(({ isExported, hasBody }) => isExported || !hasBody))
      declarer.add('function', mention.name, () => this.routine(mention));
  }

  private skipDeclaration(): void {
    const { words } = this;
    do skipStatement(words);
    while (
      words.token.kind === 'name' &&
      (words.word(1) === ';' || words.at('external', 'deprecated')) &&
      !words.at('begin', 'end', 'asm')
    );
  }

  /** Returns whether it had a body, and so was no declaration. */
  private skipFailedRoutine(start: number): boolean {
    const { words } = this;
    this.skipDeclaration();
    const isDeclaration = words.tokens.slice(start, words.index).some(({ text }) => /^(external|forward)$/i.test(text));
    const hasBody = !isDeclaration && (this.hasBodies ?? words.at('begin'));
    if (hasBody) skipBody(words);
    return hasBody;
  }

  private readOne(): void {
    const { words } = this;
    const isName = ['=', ':', ','].includes(words.word(1)) || words.token.spent;
    if (words.accept(';')) return;
    if (!isName && Object.hasOwn(SECTIONS, words.word()))
      return void ((this.section = SECTIONS[words.word()]), words.next());
    if (words.at('interface', 'implementation'))
      return void (this.hasBodies = words.next().text.toLowerCase() !== 'interface');
    if (!isName && words.at('library', 'program')) this.hasBodies = true;
    if (!isName && words.at('unit', 'library', 'program', 'uses', 'label')) return skipStatement(words);
    if (words.at('begin')) return (skipBlock(words), void words.accept('.'));
    if (words.at('[')) return words.skip();
    if (words.accept('exports')) return this.readExports();
    if (words.word(1) !== '=') words.accept('class');
    if (words.at(...ROUTINE_WORDS) && !isName) return this.readRoutine();
    const section = words.word(1) === ',' ? 'var' : (this.section ?? (words.word(1) === ':' ? 'var' : 'type'));
    if (section === 'const') this.readConstant();
    else if (section === 'type') this.readType();
    else this.readVariables();
    this.types.skipHints();
    if (!words.atEnd) words.expect(';');
  }

  private readConstant(): void {
    const { words, types, declarer } = this;
    const name = words.name();
    const type = words.accept(':') ? types.type() : undefined;
    words.expect('=');
    const start = words.index;
    const isList = (): boolean => ['(', '['].includes(words.tokens[start].text);
    let value: Later<Value> | undefined;
    try {
      value = types.expression();
    } catch (error) {
      // Arrays, records and sets are no constants to JS.
      if (!isRecoverable(error) || !isList()) throw error;
      words.index = start;
      while (!words.at(';') && !words.atEnd) words.skip();
    }
    if (value)
      declarer.add('constant', name, () =>
        type && typeof value() !== 'string' ? declarer.convert(value(), type(), name) : value(),
      );
  }

  private readType(): void {
    const { words, types, declarer } = this;
    const name = words.name();
    words.expect('=');
    const isForward = words.at('class', 'interface') && words.word(1) === ';';
    const type = types.type(name);
    if (!isForward) declarer.add('type', name, type);
  }

  /** A unit that loads its DLL late has a variable for each function. */
  private readVariables(): void {
    const { words, types, declarer } = this;
    const names = words.list(() => words.name());
    const type = (words.expect(':'), types.type());
    while (!words.at(';') && !words.atEnd) words.skip();
    if (this.hasBodies) return;
    for (const name of names) {
      declarer.addLater(() => {
        const declared = type();
        if (declared.kind !== 'pointer' || declared.target.kind !== 'function') return;
        const { target } = declared;
        declarer.add('function', name, () => ({ type: target }));
      });
    }
  }

  private readRoutine(): void {
    const { words, types } = this;
    const keyword = words.next();
    // A nameless one is the type of a callback.
    const name = words.token.kind === 'name' ? words.dottedName() : { ...keyword, text: '' };
    const own: Mention = { name, heading: types.heading(name), isExported: false, hasBody: false };
    let isForward = false;
    for (;;) {
      if (words.accept(';') || types.directive(own.heading)) continue;
      if (words.accept('forward')) isForward = true;
      else if (words.accept('external')) this.readLinkage(own, true);
      else if (words.at('public', 'alias', '[') && words.word(1) !== '=') skipStatement(words);
      else break;
    }
    this.section = undefined;
    own.hasBody = !own.isExported && !isForward && (this.hasBodies ?? words.at('begin', 'asm'));
    if (own.hasBody) skipBody(words);
    if (!name.text.includes('.')) this.mention(own);
  }

  private mention(own: Mention): void {
    const key = own.name.text.toLowerCase();
    const known = this.routines.get(key);
    // Its first mention could not be read.
    if (known?.length === 0 && own.heading.outline === '') return;
    const earlier = known?.find(
      ({ heading, isExported, hasBody }) =>
        !isExported && !hasBody && [heading.outline, ''].includes(own.heading.outline),
    );
    if (earlier) return void Object.assign(earlier, { ...own, name: earlier.name, heading: earlier.heading });
    this.routines.set(key, [...(known ?? []), own]);
    this.inOrder.push(own);
  }

  /** Reads what follows `external`, or a name in `exports`. */
  private readLinkage(mention: Mention, hasLibrary: boolean): void {
    const { words, types } = this;
    mention.isExported = true;
    if (hasLibrary && !words.at(';', 'name', 'index') && !words.atEnd) types.expression();
    while (words.at('name', 'index', 'delayed', 'resident')) {
      const word = words.next().text.toLowerCase();
      if (word === 'name') mention.symbol = types.expression();
      if (word === 'index') mention.index = types.expression();
    }
  }

  private readExports(): void {
    const { words } = this;
    words.list(() => {
      const name = words.dottedName();
      const overloads = this.routines.get(name.text.toLowerCase()) ?? [];
      const outline = words.at('(') ? this.types.heading(name).outline : undefined;
      const mention = overloads.find(({ heading }) => (outline ?? heading.outline) === heading.outline);
      if (mention === undefined)
        this.declarer.problems.push(errorAt(name, `'${name.text}' is exported, but is not declared in this text`));
      this.readLinkage(mention ?? ({} as Mention), false);
    });
  }

  private routine({ name, heading, symbol, index }: Mention): Routine {
    const byIndex = symbol === undefined && index !== undefined;
    return {
      type: heading.type(),
      symbol: symbol ? String(symbol()) : name.text,
      ordinal: byIndex ? Number(ordinal(index(), name)) : undefined,
    };
  }
}

export const readPascal: FrontEnd = (reading) => {
  const { source, options, declarer } = reading;
  const { arch, os, toolchain } = declarer.target;
  const given = (name: string): boolean | undefined => {
    const value = Object.entries(options.defines ?? {}).find(([key]) => key.toUpperCase() === name)?.[1];
    return value === undefined ? undefined : Boolean(value);
  };
  const origin = reading.origin();
  const named = toolchain === 'delphi' || toolchain === 'fpc' ? toolchain : origin.compiler;
  const isFpc = given('FPC') ?? (named ?? (os === 'win32' ? 'delphi' : 'fpc')) === 'fpc';
  const unicode = given('UNICODE') ?? (isFpc ? false : origin.unicode);
  declarer.target = targetOf(arch, os, isFpc ? 'fpc' : 'delphi');
  declarer.anyCase = true;
  const directives = new Directives(reading, isFpc, unicode);
  const text = directives.run();
  const words = new Words(directives.tokens, source, true);
  if (directives.tokens.length > 0)
    new UnitReader(words, new TypeReader(words, declarer, directives.switches), declarer).read();
  return { text, defines: { ...options.defines, FPC: isFpc, ...(unicode !== undefined && { UNICODE: unicode }) } };
};
