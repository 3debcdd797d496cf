// Reads the constants, types and variables of a section, be that in a unit, a class, a record or a routine.
import type { CType } from '../../types/ctype';
import { functionIn, type Holder } from '../front-end/holders';
import { convert, failing, text, type Later, type Value } from '../front-end/values';
import { errorAt, type Token } from '../source';
import { skipHints } from './headings';
import { findType } from './lookup';
import { contextOf, type Parser } from './parser';
import { atDeclaredName, skipDeclaration, skipTypeArguments } from './skipping';

export type Section = 'const' | 'type' | 'var';

const SECTIONS = new Map<string, Section>([
  ['const', 'const'],
  ['resourcestring', 'const'],
  ['type', 'type'],
  ['var', 'var'],
  ['threadvar', 'var'],
]);

/** What may follow a variable's semicolon, in Free Pascal. */
const VARIABLE_DIRECTIVES = ['cvar', 'external', 'weakexternal', 'public', 'export', 'static'];

/** One name in a list such as `A, B: Word`. */
export interface Variable {
  readonly name: Token;
  readonly type: Later<CType>;
  /** It is a field that Free Pascal's `static` takes out of its record. */
  readonly isStatic: boolean;
}

/** Reads the word that starts a section, if there is one. */
export function acceptSection({ words }: Parser): Section | undefined {
  const section = atDeclaredName(words) ? undefined : SECTIONS.get(words.word());
  if (section) words.next();
  return section;
}

/** A constant of the type `string[3]` keeps only three characters. */
function cutToFit(whole: string, type: CType | undefined): Value {
  const isShortString = type?.kind === 'struct' && type.pascalString === 'ShortString';
  return text(isShortString ? whole.slice(0, type.size - 1) : whole);
}

export class SectionReader {
  /** With `isNested`, the section is in a class or a record, and a name of the unit itself comes first in JS. */
  constructor(
    private readonly parser: Parser,
    private readonly isNested = false,
  ) {}

  readConstant(standing: Holder['standing']): void {
    const { words, declarer, region } = this.parser;
    const start = words.index;
    const name = words.name();
    let isFunction = false;

    const value = this.readRest(start, () => {
      if (!words.accept(':')) return this.readValue(name, undefined);

      // A typed constant may be changed, so old units keep the functions that they look up in those too.
      const holder = this.readHolder(name, standing);
      this.addVariable(holder);
      isFunction = words.word(1) === 'nil' && holder.isFunction();
      return this.readValue(name, holder.type);
    });
    if (!isFunction) declarer.add('constant', name, region, value, { yields: this.isNested });
    words.accept(';');
  }

  readType(): void {
    const { words, declarer, lateBindings, region } = this.parser;
    if (words.following.kind === 'name') words.accept('generic');
    const start = words.index;
    const name = words.name();
    const isGeneric = words.at('<');
    const hasEquals = skipTypeArguments(words) === '>=';
    const isForward = ['class', 'interface', 'dispinterface'].includes(words.word(1)) && words.word(2) === ';';

    const type = this.readRest(start, () => {
      if (!hasEquals) words.expect('=');
      const holder = this.readHolder(name, 'passing', name);
      lateBindings.addType(holder);
      return holder.type;
    });
    const refusal =
      isGeneric && failing(errorAt(name, 'A generic type is made by the compiler, which callconv cannot pass'));
    if (!isForward) declarer.add('type', name, region, refusal || type, { yields: this.isNested });
    words.accept(';');
  }

  /** Reads variables or fields of one type. */
  readVariables(standing: Holder['standing']): Variable[] {
    const { words } = this.parser;
    const start = words.index;
    const names = words.list(() => words.name());
    words.expect(':');

    const isWrittenAsFunction = this.functionTest();
    let holder: Holder | undefined;
    const type = this.readRest(start, () => {
      holder = this.readHolder(names[0], standing);
      if (words.at('=', 'absolute', ...VARIABLE_DIRECTIVES)) words.skipUntil(';');
      return holder.type;
    });

    const { region } = this.parser;
    for (const name of names) {
      this.addVariable({
        region,
        standing,
        isFunction: isWrittenAsFunction,
        isForLibrary: () => true,
        ...holder,
        name,
        type,
      });
    }
    words.accept(';');
    const isStatic = this.skipVariableDirectives().includes('static');
    return names.map((name) => ({ name, type, isStatic }));
  }

  /** Reads up to the end of the declaration at `start`. If any of that fails, the result throws. */
  private readRest<Result>(start: number, read: () => Later<Result>): Later<Result> {
    const { words } = this.parser;
    const readToEnd = (): Later<Result> => {
      const result = read();
      skipHints(words);
      if (!words.atEnd && !words.at(';', 'end', ')')) throw words.expected("';'");
      return result;
    };
    return words.readOrSkip(readToEnd, () => {
      words.index = start;
      skipDeclaration(words);
    });
  }

  private skipVariableDirectives(): string[] {
    const { words } = this.parser;
    const directives: string[] = [];
    const atDirective = (): boolean =>
      words.at('public')
        ? [';', 'name'].includes(words.word(1)) && words.word(2) !== ':'
        : words.at(...VARIABLE_DIRECTIVES);
    while (atDirective() && !atDeclaredName(words)) {
      directives.push(words.word());
      words.skipUntil(';');
      words.accept(';');
    }
    return directives;
  }

  /** A test of whether the type here is a plain pointer to a routine, by how it is written. */
  private functionTest(): () => boolean {
    const { words, declarer, lateBindings, region } = this.parser;
    if (words.at('function', 'procedure')) return () => true;
    const nameAt = words.index + (words.at('type') ? 1 : 0);
    if (words.tokenAt(nameAt).kind !== 'name') return () => false;

    const name = words.from(nameAt, () => words.dottedName());
    const context = contextOf(this.parser);
    let answer: boolean | undefined;
    return () => {
      if (answer !== undefined) return answer;
      answer = false; // This holds meanwhile, for a type that is defined by itself.
      const own = lateBindings.typeNamed(name.text, region);
      answer = own ? own.isFunction() : functionIn(declarer.quietly(() => findType(name, context))) !== undefined;
      return answer;
    };
  }

  private readHolder(name: Token, standing: Holder['standing'], typeName?: Token): Holder {
    const { words, declarer, region } = this.parser;
    const isWrittenAsFunction = this.functionTest();
    const start = words.index;
    const type = this.parser.readType(typeName);

    const tokens = words.since(start);
    const isMethod = tokens.some(
      (token, index) => /^object$/i.test(token.text) && /^of$/i.test(tokens[index - 1]?.text),
    );
    const isFunction = (): boolean => !isMethod && isWrittenAsFunction();
    const isForLibrary = (): boolean => functionIn(declarer.quietly(type))?.keyword !== 'register';
    return { name, region, standing, type, isFunction, isForLibrary };
  }

  private addVariable(holder: Holder): void {
    const { declarer, lateBindings } = this.parser;
    declarer.add('variable', holder.name, holder.region, holder.type);
    lateBindings.addVariable(holder);
  }

  private readValue(name: Token, type: Later<CType> | undefined): Later<Value> {
    const { words } = this.parser;
    words.expect('=');
    const refusal = (): Error =>
      errorAt(name, 'This is an array or a record, and only numbers and strings become constants');
    if (type && this.atList()) {
      words.skip();
      return failing(refusal());
    }

    const written = this.parser.readExpression();
    return () => {
      const value = written();
      if (type === undefined) return value;
      if (value.kind === 'string') return cutToFit(value.value, this.parser.declarer.quietly(type));
      // A list of one element looks like an expression.
      if (type().kind === 'array') throw refusal();
      return convert(value, type(), name);
    };
  }

  /** Whether the parentheses here hold elements or fields, rather than an expression. */
  private atList(): boolean {
    const { words } = this.parser;
    return words.from(words.index, () => {
      if (!words.accept('(')) return false;
      words.skipUntil(',', ':', ')');
      return !words.at(')') && !words.atEnd;
    });
  }
}
