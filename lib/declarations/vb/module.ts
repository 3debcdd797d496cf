// Reads a module of Visual Basic 6 or VBA: its Declare, Type, Enum and Const statements.
import type { CType } from '../../types/ctype';
import { layOut } from '../../types/layout';
import { functionOf, VOID } from '../../types/model';
import type { FrontEnd } from '../front-end/front-end';
import type { Routine } from '../front-end/js-names';
import { LateBindings } from '../front-end/late-binding';
import { inside, type Region } from '../front-end/regions';
import { EnumCounter, failing, integer, type Later, type Value } from '../front-end/values';
import type { Words } from '../front-end/words';
import type { Linkage } from '../name-table';
import { errorAt, type Token } from '../source';
import { byLowerCaseWord } from '../word-table';
import { asNumber, rounded } from './arithmetic';
import { refuseDotNet } from './dot-net';
import { split, statementsOf } from './statements';
import { readName } from './syntax';
import { readField, readParameter, readTypeOf, readValue, valueAs, type Module } from './types';

const MODIFIERS = ['public', 'private', 'global', 'friend', 'static'];
const PROCEDURE_WORDS = ['sub', 'function', 'property'];

const LETTERS = 'abcdefghijklmnopqrstuvwxyz';

/** The type that each statement such as `DefLng A-Z` gives. */
const DEFAULT_TYPES = byLowerCaseWord({
  DefBool: 'Boolean',
  DefByte: 'Byte',
  DefInt: 'Integer',
  DefLng: 'Long',
  DefLngLng: 'LongLong',
  DefLngPtr: 'LongPtr',
  DefCur: 'Currency',
  DefSng: 'Single',
  DefDbl: 'Double',
  DefDate: 'Date',
  DefStr: 'String',
  DefObj: 'Object',
  DefVar: 'Variant',
});

/** A word that may stand between `Declare` and the function's name. */
const AFTER_DECLARE = /^(ptrsafe|function|sub)$/i;

/** Reads the rest of a statement. If it cannot be read to its end, the result throws. */
function readLine<Result>(words: Words, read: () => Later<Result>): Later<Result> {
  const readWhole = (): Later<Result> => {
    const result = read();
    if (!words.atEnd) throw words.expected('the end of the statement');
    return result;
  };
  return words.readOrSkip(readWhole, () => words.skipUntil());
}

/** An alias such as `#7` is an ordinal. */
function linkageOf(alias: string): Linkage {
  return /^#\d+$/.test(alias) ? { ordinal: Number(alias.slice(1)) } : { symbol: alias };
}

/** A String that a function returns is text to read, and not a buffer. */
function asResult(type: CType): CType {
  const isText = type.kind === 'pointer' && type.target.kind === 'integer';
  return isText ? { ...type, constTarget: true } : type;
}

/** A real without a fraction, such as `6 / 2` gives, is taken for an integer. */
function wholeIfPossible(value: Value): Value {
  return value.kind === 'float' && Number.isSafeInteger(value.value) ? integer(BigInt(value.value)) : asNumber(value);
}

/** The name that `Attribute VB_Name = "Cards"` gives a module. */
function nameOf(statements: readonly Words[]): string | undefined {
  const naming = statements.find((words) => words.at('attribute') && words.word(1) === 'vb_name');
  return naming?.tokenAt(3).text.slice(1, -1);
}

/** In its methods, `words` is one statement, and `region` says whether what it declares is private. */
class ModuleReader {
  /** The index of the statement to read next. */
  private next = 0;
  private isInProcedure = false;

  constructor(
    private readonly statements: readonly Words[],
    private readonly module: Module,
    private readonly lateBindings: LateBindings,
  ) {}

  read(): void {
    while (this.next < this.statements.length) {
      const words = this.statements[this.next];
      this.next++;
      this.module.declarer.attempt(() => this.readStatement(words));
    }
  }

  private readStatement(words: Words): void {
    const region = { ...this.module.region, isPrivate: words.at('private') };
    // Nothing inside a procedure is public or private, so one that lacks its end hides nothing after it.
    if (words.at('public', 'private', 'global')) this.isInProcedure = false;
    while (words.at(...MODIFIERS)) words.next();
    const keyword = words.word();
    words.next();
    this.reportStrayDeclare(words);

    if (PROCEDURE_WORDS.includes(keyword)) this.isInProcedure = true;
    else if (keyword === 'end' && words.at(...PROCEDURE_WORDS)) this.isInProcedure = false;
    else if (keyword === 'declare') this.readDeclare(words, region);
    else if (this.isInProcedure) this.keepCode(words);
    // A form's header has properties such as `Type = 1`.
    else if (!words.at('=')) this.readDeclaration(keyword, words, region);
  }

  private readDeclaration(keyword: string, words: Words, region: Region): void {
    if (keyword === 'type') this.readType(words, region);
    else if (keyword === 'enum') this.readEnum(words, region);
    else if (keyword === 'const') words.list(() => this.readConstant(words, region));
    else if (keyword === 'option' && words.accept('base')) this.module.optionBase = words.at('1') ? 1n : 0n;
    else if (DEFAULT_TYPES.has(keyword)) this.readLetters(words, DEFAULT_TYPES.get(keyword)!);
  }

  /** Where pasted lines have run together, a Declare in the middle of a statement would be lost without a word. */
  private reportStrayDeclare(words: Words): void {
    for (let index = words.index; words.wordAt(index) !== ''; index++) {
      const isStray = words.wordAt(index) === 'declare' && AFTER_DECLARE.test(words.wordAt(index + 1));
      if (isStray) {
        this.module.declarer.problems.push(errorAt(words.tokenAt(index), "'Declare' must start a statement"));
      }
    }
  }

  /** Visual Basic cannot say what type a function has that it looks up, but a problem can name it. */
  private keepCode(words: Words): void {
    const { module } = this;
    const evaluate = (): Value => readValue(words, module)();
    this.lateBindings.addCode({ words, region: module.region, start: 0, end: words.tokens.length, evaluate });
  }

  /** Reads the rest of `DefLng A-C, X`. */
  private readLetters(words: Words, type: string): void {
    words.list(() => {
      const bounds = words.list(() => words.name().text.toLowerCase(), '-');
      for (const letter of LETTERS) {
        if (letter >= bounds[0] && letter <= bounds.at(-1)!) this.module.defaultTypes.set(letter, type);
      }
    });
  }

  private readDeclare(words: Words, region: Region): void {
    const { module } = this;
    const { declarer } = module;
    words.accept('ptrsafe');
    const isFunction = words.accept('function');
    if (!isFunction) words.expect('sub');
    const declared = readName(words);
    const { name } = declared;

    const readRest = (): Later<Routine> => {
      const keyword = words.accept('cdecl') ? 'cdecl' : 'stdcall';
      // The name of the library is ignored, since the user has already loaded one.
      words.expect('lib');
      words.next();
      const alias = words.accept('alias') ? words.next().text.slice(1, -1) : name.text;

      const parameters = words.optionalList(() => readParameter(words, module));
      const result = isFunction ? readTypeOf(declared, words, module) : undefined;

      return () => {
        const resultType = result ? asResult(declarer.sized(result(), name)) : VOID;
        const machineParameters = parameters.map((parameter) => parameter());
        return { type: { ...functionOf(resultType, machineParameters), keyword }, ...linkageOf(alias) };
      };
    };
    declarer.add('function', name, region, readLine(words, readRest));
  }

  /** The statements up to `End Type` or `End Enum`. If that is missing, they end at the next declaration. */
  private readBlock(keyword: 'type' | 'enum', name: Token): { lines: Words[]; failure: Later<never> | undefined } {
    const { statements } = this;
    const isEnd = (words: Words): boolean => words.at('end') && words.word(1) === keyword;
    const startsAnother = (words: Words): boolean =>
      words.at('declare', 'const', 'public', 'private', 'global') &&
      words.following.kind === 'name' &&
      words.word(1) !== 'as';

    const first = this.next;
    let end = first;
    while (end < statements.length && !isEnd(statements[end]) && !startsAnother(statements[end])) end++;
    const hasEnd = end < statements.length && isEnd(statements[end]);
    this.next = hasEnd ? end + 1 : end;

    const lines = statements.slice(first, end).filter((words) => !words.atEnd);
    return { lines, failure: hasEnd ? undefined : failing(errorAt(name, `'${name.text}' has no 'End ${keyword}'`)) };
  }

  private readType(words: Words, region: Region): void {
    const { module } = this;
    const { declarer } = module;
    const { model } = declarer.target;
    const { name } = readName(words);
    const { lines, failure } = this.readBlock('type', name);
    const fields = lines.map((line) => readLine(line, () => readField(line, module)));

    const record = declarer.record(name.text, name, (unfilled) => {
      const members = fields.map((field) => field());
      // 32-bit Visual Basic aligns nothing to more than 4.
      layOut(unfilled, members, model, { pack: model.pointerSize });
    });
    declarer.add('type', name, region, failure ?? (() => record));
  }

  private readEnum(words: Words, region: Region): void {
    const { module } = this;
    const { declarer } = module;
    const { name } = readName(words);
    const { lines, failure } = this.readBlock('enum', name);
    const long = declarer.cType('int32_t');
    declarer.add('type', name, region, failure ?? (() => long));

    const counter = new EnumCounter();
    const readMember = (line: Words): void => {
      const member = readName(line).name;
      const readGiven = (): Later<Value> => {
        line.expect('=');
        const value = readValue(line, module);
        return () => rounded(value());
      };
      const position = counter.next(member, line.atEnd ? undefined : readLine(line, readGiven));
      declarer.add('constant', member, inside(region, name.text), position);
    };
    for (const line of lines) declarer.attempt(() => readMember(line));
  }

  private readConstant(words: Words, region: Region): void {
    const { module } = this;
    const declared = readName(words);
    const hasType = declared.suffix !== '' || words.at('as');

    const read = (): Later<Value> => {
      const type = readTypeOf(declared, words, module);
      words.expect('=');
      const value = readValue(words, module);
      return () => wholeIfPossible(hasType ? valueAs(value(), type(), declared.name) : value());
    };
    module.declarer.add('constant', declared.name, region, words.readItem(read, ','));
  }
}

export const readVisualBasic: FrontEnd = (reading) => {
  const { sources, declarer, options } = reading;
  declarer.anyCase = true;
  const texts = sources.map((source) => ({ source, statements: split(source) }));
  refuseDotNet(texts, (type) => declarer.names.anyCase.has(type));

  const lateBindings = new LateBindings(declarer, { separators: ['then', 'else'], assignment: '=' });
  texts.forEach((text, order) => {
    const statements = statementsOf(text, reading);
    const region = { file: { order, imports: [] }, path: [nameOf(statements) ?? `#${order}`] };
    new ModuleReader(statements, { declarer, region, optionBase: 0n, defaultTypes: new Map() }, lateBindings).read();
  });
  lateBindings.declareAll();
  return { texts: sources.map(({ text }) => text), defines: options.defines };
};
