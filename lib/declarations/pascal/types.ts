// Reads Pascal's types, and gives the C type that each is laid out as.
import type { CType, RecordType } from '../../types/ctype';
import { arrayOf, pointerTo } from '../../types/model';
import { emptyRecord, type Declarer } from '../front-end/declarer';
import type { LateBindings } from '../front-end/late-binding';
import { inside, type Region } from '../front-end/regions';
import { EnumCounter, ordinal, type Later, type Value } from '../front-end/values';
import type { Words } from '../front-end/words';
import { errorAt, isRecoverable, type Token } from '../source';
import { readConstant } from './constants';
import type { Directives } from './directives';
import { acceptRoutineDirective, functionTypeOf, isRoutineDirective, readHeading, skipHints } from './headings';
import { typeNamed } from './lookup';
import { MemberReader } from './members';
import { Ordinals } from './ordinals';
import { contextOf, type Context, type Parser } from './parser';
import { RecordReader } from './records';
import { atUnknownDirective, opensBlock, skipBlock, skipTypeArguments } from './skipping';
import type { Switches } from './switches';
import { WITHOUT_COMPARISONS } from './syntax';

const LONGEST_SHORT_STRING = 255;

/** A type that has been read to its end, and is a problem wherever it is needed. */
const refused =
  (at: Token, what: string): Later<never> =>
  () => {
    throw errorAt(at, `${what}, which callconv cannot pass`);
  };

/** In its methods, `at` is the type's first token, and `name` is the type's name if it is being declared. */
export class TypeReader implements Parser {
  private readonly ordinals: Ordinals;

  constructor(
    readonly words: Words,
    private readonly directives: Directives,
    readonly declarer: Declarer,
    readonly lateBindings: LateBindings,
    public region: Region,
  ) {
    this.ordinals = new Ordinals(declarer);
  }

  get switches(): Switches {
    const { words } = this;
    words.tokenAt(words.index); // Any directive before the token is followed first.
    return this.directives.switchesAt(words.index);
  }

  within<Result>(region: Region, read: () => Result): Result {
    const outer = this.region;
    this.region = region;
    try {
      return read();
    } finally {
      this.region = outer;
    }
  }

  readExpression(level?: number): Later<Value> {
    return readConstant(this.words, contextOf(this), level);
  }

  readType(name?: Token): Later<CType> {
    const compute = this.words.nested(() => this.readAnyType(name));
    skipHints(this.words);

    // In `A, B: T`, both have the very same type.
    let type: CType | undefined;
    return () => {
      type ??= compute();
      return type;
    };
  }

  private readAnyType(name: Token | undefined): Later<CType> {
    const { words } = this;
    const at = words.token;
    words.accept('type', 'specialize');
    const hasBits = words.at('bitpacked') || (words.at('packed') && this.switches.on.includes('bitpacking'));
    const isPacked = words.accept('packed', 'bitpacked');

    const type = this.readUnpacked(at, name, isPacked);
    return hasBits ? refused(at, 'This type is packed into bits') : type;
  }

  private readUnpacked(at: Token, name: Token | undefined, isPacked: boolean): Later<CType> {
    const { words } = this;
    if (words.accept('^')) return this.readPointer();
    if (
      words.at('class', 'object', 'helper') ||
      (words.at('record') && words.word(1) === 'helper' && words.word(2) !== ':')
    ) {
      return this.readClass(at, name);
    }
    if (words.at('interface', 'dispinterface')) return this.readInterface();
    if (words.accept('record')) return this.readRecord(at, name, isPacked);
    if (words.accept('array')) return this.readArray(at);
    if (words.accept('set')) return this.readSet(at, name);
    if (words.at('function', 'procedure')) return this.readProcedureType(at);
    if (words.at('string') && words.word(1) === '[') return this.readShortString();
    if (this.atEnumeration()) return this.readEnumeration(name);
    if (words.at('reference', 'file') && ['to', 'of'].includes(words.word(1))) {
      words.index += 2;
      this.readType();
      return refused(at, `'${at.text}' makes a type of the compiler's own`);
    }
    return this.readNameOrSubrange(at, name);
  }

  private readNameOrSubrange(at: Token, name: Token | undefined): Later<CType> {
    const { words } = this;
    if (words.token.kind === 'name') {
      const start = words.index;
      const context = contextOf(this);
      const typeName = words.dottedName();
      if (skipTypeArguments(words)) return refused(at, 'A generic type is made by the compiler');
      if (!words.at('..', '(', '+', '-', '*', 'div', 'shl', 'shr')) return () => typeNamed(typeName, context);
      words.index = start; // The name starts the lower bound of a subrange: read it again as an expression.
    }

    // In `const A: 0..9 = 5`, the `=` is not part of the bound.
    const low = this.readExpression(WITHOUT_COMPARISONS);
    words.expect('..');
    const high = this.readExpression(WITHOUT_COMPARISONS);
    return () => {
      const range = { low: ordinal(low(), at), high: ordinal(high(), at) };
      return this.ordinals.integerFor(name?.text ?? 'Integer', range);
    };
  }

  /** An object of a class is passed as a pointer. Of its members, only constants, types and fields are of any use. */
  private readClass(at: Token, name: Token | undefined): Later<CType> {
    const { words, declarer, region } = this;
    const type = words.at('object')
      ? refused(at, "'object' makes a type of the compiler's own")
      : () => declarer.cType('void *');
    if (!words.at('helper')) words.next();
    if (words.at('of')) words.skipUntil(';');

    if (![':', ','].includes(words.word(1))) words.accept('abstract', 'sealed', 'helper');
    const base = words.at('(') ? words.following.text : undefined;
    if (base !== undefined) words.skip();
    if (words.accept('for')) words.dottedName();
    if (words.at(';')) return type;

    declarer.inheritance.add(name?.text ?? 'class', region, base);
    this.within(inside(region, name?.text ?? 'class'), () => new MemberReader(this, false).read());
    words.expect('end');
    return type;
  }

  private readInterface(): Later<CType> {
    const { words, declarer } = this;
    if (opensBlock(words)) skipBlock(words);
    else words.skipUntil(';');
    return () => declarer.cType('void *');
  }

  private readPointer(): Later<CType> {
    const context = contextOf(this);
    const name = this.words.dottedName();
    return () => pointerTo(this.declarer.target.model, this.pointee(name, context));
  }

  /** A type whose declaration failed becomes opaque, which keeps the functions that only pass a pointer to it on. */
  private pointee(name: Token, context: Context): CType {
    try {
      return typeNamed(name, context);
    } catch (error) {
      const hasFailed = isRecoverable(error) && error.reason.startsWith(`'${name.text}' could not be declared`);
      if (!hasFailed) throw error;
      return emptyRecord(name.text);
    }
  }

  /** Reads `string[N]`, which is a byte for the length and then N characters. */
  private readShortString(): Later<CType> {
    const { words, declarer } = this;
    words.expect('string');
    const bracket = words.next();
    const written = this.readExpression();
    words.expect(']');

    return () => {
      const length = Number(ordinal(written(), bracket));
      if (length < 1 || length > LONGEST_SHORT_STRING) {
        throw errorAt(bracket, `A short string holds from 1 to ${LONGEST_SHORT_STRING} characters`);
      }
      const size = length + 1;
      const fields = [{ name: 'bytes', type: arrayOf(declarer.cType('uint8_t'), size), offset: 0 }];
      return { ...(declarer.cType('ShortString') as RecordType), name: `string[${length}]`, size, fields };
    };
  }

  /** `(A, B)`, `(A)` and `(A = 1)` are enumerations, but `(A)..B` and `(A + 1)..B` are subranges. */
  private atEnumeration(): boolean {
    const { words } = this;
    return words.at('(') && [',', ')', '='].includes(words.word(2)) && words.word(3) !== '..';
  }

  private readEnumeration(name: Token | undefined): Later<CType> {
    const { words, declarer, region } = this;
    const { enumSize, on } = this.switches;
    const counter = new EnumCounter();
    words.expect('(');

    const values = words.list(() => {
      const member = words.name();
      const value = counter.next(member, words.accept('=', ':=') ? this.readMemberValue() : undefined);
      const qualified = name ? [`${name.text}.${member.text}`] : [];
      const keys = on.includes('scopedenums') && name ? qualified : [member.text, ...qualified];
      const names = keys.includes(member.text) ? [member.text] : [member.text, ...qualified];
      declarer.add('constant', member, region, value, { keys, names, yields: region.path.length > 1 });
      return value;
    });
    words.expect(')');

    return () => {
      const sorted = values.map((value) => value().value).sort((a, b) => Number(a - b));
      return this.ordinals.integerFor(name?.text ?? 'enum', { low: sorted[0], high: sorted.at(-1)! }, enumSize);
    };
  }

  private readMemberValue(): Later<Value> {
    const { words } = this;
    return words.readItem(() => this.readExpression(), ',', ')', ';');
  }

  private readSet(at: Token, name: Token | undefined): Later<CType> {
    const { words, switches } = this;
    words.expect('of');
    const member = this.readType();
    return () => this.ordinals.setFor(name?.text ?? 'set', member(), switches, at);
  }

  private readArray(at: Token): Later<CType> {
    const { words, declarer } = this;
    if (words.accept('of')) {
      this.readType();
      return refused(at, "A dynamic array is managed by the library's own run-time");
    }

    words.expect('[');
    const indexes = words.list(() => this.readType());
    words.expect(']');
    words.expect('of');
    const element = this.readType();

    // `array[A, B] of T` is `array[A] of array[B] of T`.
    const wrap = (inner: CType, index: Later<CType>): CType => this.ordinals.arrayFor(index(), inner, at);
    return () => indexes.reduceRight(wrap, declarer.sized(element(), at));
  }

  private readRecord(at: Token, name: Token | undefined, isPacked: boolean): Later<CType> {
    const hasOldLayout = this.switches.on.includes('oldtypelayout');
    const reader = new RecordReader(this, isPacked ? 1 : this.switches.align);
    const record = reader.read(name?.text ?? 'record', name ?? at);
    return hasOldLayout ? refused(at, 'This record is laid out by {$OLDTYPELAYOUT}') : () => record;
  }

  private readProcedureType(at: Token): Later<CType> {
    const { words, declarer } = this;
    const keyword = words.next();
    const heading = readHeading(this, keyword, keyword);
    while (acceptRoutineDirective(words, heading));
    const isMethod = words.accept('of', 'is');
    if (isMethod) words.next();

    // A semicolon may come before each directive. The one after the last directive ends the declaration, and is left.
    do {
      if (words.at(';') && isRoutineDirective(words, 1)) words.next();
    } while (acceptRoutineDirective(words, heading));
    if (words.at(';') && atUnknownDirective(words, 1)) {
      throw errorAt(words.following, `The directive '${words.following.text}' is not known`);
    }

    if (isMethod) return refused(at, 'A method pointer is an object and its code together');
    return () => pointerTo(declarer.target.model, functionTypeOf(heading, declarer));
  }
}
