// Reads the constants and fields of C#. A field may take room in a struct, serve as a constant, or hold a function.
import type { CType } from '../../types/ctype';
import { arrayOf } from '../../types/model';
import { functionIn, type Holder } from '../front-end/holders';
import { failing, ordinal, type Later, type Value } from '../front-end/values';
import { lastName, type Words } from '../front-end/words';
import { errorAt, type Token } from '../source';
import { convertTo, type ConstantReader } from './constants';
import { ENUMS } from './marshalling';
import type { MemberStart } from './methods';
import type { Scope } from './names';
import type { Program } from './program';
import { skipValue } from './skipping';
import type { Layout, StructField } from './struct-layout';

/** The struct or class whose members are being read. It has no layout if it only holds methods. */
export interface Owner extends Partial<Layout> {
  readonly scope: Scope;
}

/** As `MAX_SPEED` is. */
const IN_CAPITALS = /^[A-Z][A-Z\d_]+$/;

const TEXT_OR_AMOUNT = ['string', 'String', 'decimal', 'Decimal', 'Boolean', 'Char'];
const OBJECTS = ['DateTime', 'Delegate', 'HandleRef'];

export class FieldReader {
  constructor(
    private readonly words: Words,
    private readonly program: Program,
    private readonly constants: ConstantReader,
  ) {}

  /** A property such as `X { get; set; }` has a hidden field, and so counts as one. `this[…]` is an indexer. */
  atName(): boolean {
    const { words } = this;
    const isAutoProperty =
      words.word(1) === '{' && [words.word(3), words.word(4)].includes(';') && words.word(3) !== '=>';
    return (
      words.token.kind === 'name' &&
      !words.at('this') &&
      (isAutoProperty || this.atLiteralProperty() || [';', ',', '=', '['].includes(words.word(1)))
    );
  }

  /** Reads the names of one declaration, with their values. */
  read(start: MemberStart, modifiers: ReadonlySet<string>, owner: Owner): void {
    const { words, constants } = this;
    words.list(() => {
      const isProperty = this.atLiteralProperty();
      const name = words.name();
      const length = words.accept('[') ? constants.read(start.scope) : undefined;
      if (length) words.expect(']');
      const isGetOnly = words.at('{') && words.word(1) === 'get' && words.word(3) === '}';
      if (words.at('{')) words.skip();
      const value = words.accept('=', '=>') ? this.readValue(start) : undefined;

      if (modifiers.has('const')) return this.addConstant(name, start, value ?? failing(words.expected("'='")), false);

      const takesRoom = !modifiers.has('static') && !isProperty;
      if (takesRoom) owner.fields?.push(() => this.fieldOf(name, start, length, owner.isWide!()));
      this.addHolder(name, start, takesRoom && owner.fields !== undefined);

      const isReadOnly = isProperty || isGetOnly || modifiers.has('readonly');
      const isFixed = isReadOnly || (modifiers.has('static') && IN_CAPITALS.test(name.text));
      if (value && isFixed && !(takesRoom && owner.fields)) this.addIfSimple(name, start, value);
    });
  }

  /** As in `Timeout => 500;`. */
  private atLiteralProperty(): boolean {
    const { words } = this;
    return words.word(1) === '=>' && ['number', 'string'].includes(words.tokenAt(words.index + 2).kind);
  }

  private readValue({ scope, type }: MemberStart): Later<Value> {
    const { words } = this;
    const readWhole = (): Later<Value> => {
      if (type.suffixes.includes('[]')) {
        throw errorAt(words.token, 'This is an array, and only numbers and strings become constants');
      }
      const value = this.constants.read(scope);
      if (!words.atEnd && !words.at(',', ';')) throw words.expected("';'");
      return value;
    };
    return words.readOrSkip(readWhole, () => skipValue(words));
  }

  private addConstant(name: Token, { scope, type }: MemberStart, value: Later<Value>, yields: boolean): void {
    const compute = (): Value => convertTo(value(), this.constants.typeNamed(type.name, scope), name);
    this.program.declarer.add('constant', name, scope, compute, { yields });
  }

  /** A field that is not meant to change is a constant, unless it holds an object and is not named as a constant is. */
  private addIfSimple(name: Token, start: MemberStart, value: Later<Value>): void {
    const { declarer, marshaller, afterReading } = this.program;
    const typeName = start.type.name;
    afterReading.push(() => {
      const type = declarer.quietly(() => this.constants.typeNamed(typeName, start.scope));
      const isBuiltIn =
        marshaller.simpleType(typeName.text) !== undefined || TEXT_OR_AMOUNT.includes(lastName(typeName.text));
      const isSimple = isBuiltIn || (type !== undefined && (ENUMS.has(type) || type.kind === 'integer'));
      const isNamedSo = IN_CAPITALS.test(name.text) && functionIn(type) === undefined;
      const isOfUnknownEnum = type === undefined && declarer.quietly(value)?.kind === 'integer';
      const isConstant = isNamedSo || isOfUnknownEnum || (isSimple && !OBJECTS.includes(lastName(typeName.text)));
      if (isConstant) this.addConstant(name, start, value, true);
    });
  }

  private addHolder(name: Token, { scope, type }: MemberStart, isInStruct: boolean): void {
    const { marshaller, lateBindings } = this.program;
    const isPointer = type.name.text === 'delegate';
    const delegate = (): Holder | undefined => lateBindings.typeNamed(type.name.text, scope);
    lateBindings.addVariable({
      name,
      region: scope,
      type: () => marshaller.typeOf(type, { scope, isWide: false }),
      isFunction: () => type.suffixes.length === 0 && (isPointer || delegate() !== undefined),
      isForLibrary: () => isPointer || delegate()?.isForLibrary() === true,
      standing: isInStruct ? 'passing' : 'stored',
    });
  }

  /** `length` is that of a fixed buffer. */
  private fieldOf(name: Token, start: MemberStart, length: Later<Value> | undefined, isWide: boolean): StructField {
    const { declarer } = this.program;
    const element = declarer.sized(this.elementType(start, isWide, length !== undefined), name);
    const offset = start.attributes.get('FieldOffset')?.get(0)?.value();
    const type = length ? arrayOf(element, Number(ordinal(length(), name))) : element;
    return { name, type: declarer.sized(type, name), offset: offset && Number(ordinal(offset, name)) };
  }

  /** The type of a field, or of each element if the field is a fixed buffer. */
  private elementType({ scope, attributes, type }: MemberStart, isWide: boolean, isFixedBuffer: boolean): CType {
    const { declarer, marshaller } = this.program;
    // A fixed buffer is never converted, so its `bool` has one byte and its `char` is wide.
    if (isFixedBuffer && type.name.text === 'bool') return declarer.cType('bool');
    if (isFixedBuffer && type.name.text === 'char') return declarer.cType('char16_t');
    return marshaller.typeOf(type, { scope, isWide, isField: true, marshalAs: attributes.get('MarshalAs') });
  }
}
