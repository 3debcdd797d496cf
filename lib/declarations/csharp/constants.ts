// Reads the constant expressions of C#.
import type { CType } from '../../types/ctype';
import { real, whole } from '../constant-arithmetic';
import type { Declarer } from '../front-end/declarer';
import { readExpression, readOperand, type Grammar } from '../front-end/expression';
import { convert, integer, text, truth, type Later, type Value } from '../front-end/values';
import { lastName, type Words } from '../front-end/words';
import { errorAt, type Token } from '../source';
import { ARITHMETIC, inCommonType, type EnumValue } from './arithmetic';
import { readAttributes, type Attributes } from './attributes';
import { interopConstant } from './interop-enums';
import { ENUMS, type Marshaller } from './marshalling';
import { findNamed, readQualifiedName, type Scope } from './names';
import { OPERATORS, readLiteral } from './syntax';

const BUILT_IN = new Map<string, Value>([
  ['true', truth(true)],
  ['false', truth(false)],
  ['null', integer(0n)],
  ['default', integer(0n)],
  ['string.Empty', text('')],
  ['String.Empty', text('')],
  ['Math.PI', real(Math.PI, false)],
  ['Math.E', real(Math.E, false)],
  ['Timeout.Infinite', integer(-1n)],
]);

/** The fields of `float` and of `double`. */
const LIMITS_OF_REALS = new Map([
  ['MaxValue', { float: 3.4028234663852886e38, double: Number.MAX_VALUE }],
  ['MinValue', { float: -3.4028234663852886e38, double: -Number.MAX_VALUE }],
  ['Epsilon', { float: 2 ** -149, double: Number.MIN_VALUE }],
  ['NaN', { float: NaN, double: NaN }],
  ['PositiveInfinity', { float: Infinity, double: Infinity }],
  ['NegativeInfinity', { float: -Infinity, double: -Infinity }],
]);

/** As `convert`. A pointer is an address to JS, and the value of an enum is marked as such. */
export function convertTo(value: Value, type: CType, at: Token): Value {
  const converted = convert(value, type, at);
  if (converted.kind !== 'integer') return converted;
  if (type.kind === 'pointer' && type.target.kind === 'void') return { ...converted, isAddress: true };
  return ENUMS.has(type) ? ({ ...converted, isOfEnum: true } as EnumValue) : converted;
}

/** A field such as the `MaxValue` of `int.MaxValue`, or the `Zero` of `IntPtr.Zero`. */
function fieldOf(type: CType, field: string): Value | undefined {
  if (field === 'Zero') return integer(0n);
  if (type.kind === 'pointer') return field === 'Size' ? integer(BigInt(type.size)) : undefined;
  if (type.kind === 'float') {
    const limits = LIMITS_OF_REALS.get(field);
    return limits && real(type.size === 4 ? limits.float : limits.double, type.size === 4);
  }
  if (type.kind !== 'integer' || !['MinValue', 'MaxValue'].includes(field)) return undefined;

  const bits = 8 * type.size;
  const least = type.signed ? -(1n << BigInt(bits - 1)) : 0n;
  return whole(field === 'MinValue' ? least : least - 1n, bits, type.signed);
}

export class ConstantReader {
  constructor(
    private readonly words: Words,
    private readonly declarer: Declarer,
    private readonly marshaller: Marshaller,
  ) {}

  read(scope: Scope): Later<Value> {
    const { words } = this;
    const first = readExpression(words, this.grammarFor(scope));
    if (!words.accept('?')) return first;

    const ifTrue = words.nested(() => this.read(scope));
    words.expect(':');
    const ifFalse = words.nested(() => this.read(scope));
    return () => (first().value ? inCommonType(ifTrue(), ifFalse()) : inCommonType(ifFalse(), ifTrue()));
  }

  /** Reads attributes, whose arguments can be evaluated later as constants. */
  readAttributes(scope: Scope): Attributes {
    return readAttributes(this.words, () => this.read(scope));
  }

  /** The type of a constant or a cast, as C# itself holds it. */
  typeNamed(name: Token, scope: Scope): CType {
    const { marshaller } = this;
    const written = { name, suffixes: [], arguments: [] };
    return marshaller.simpleType(name.text) ?? marshaller.typeOf(written, { scope, isWide: true, isField: true });
  }

  private grammarFor(scope: Scope): Grammar {
    return { ...OPERATORS, arithmetic: ARITHMETIC, operand: () => this.words.nested(() => this.readPrimary(scope)) };
  }

  private readPrimary(scope: Scope): Later<Value> {
    const { words } = this;
    // Arithmetic here is never checked, so `checked(…)` is just parentheses.
    if (words.word(1) === '(') words.accept('checked', 'unchecked');

    if (words.word(1) === '(' && words.at('sizeof', 'nameof', 'default')) return this.readQuestion(scope);
    if (words.accept('(')) return this.readCastOrParenthesized(scope);
    if (words.accept('new')) return this.readConstruction(scope);
    if (words.token.kind !== 'name') return readLiteral(words);

    const name = readQualifiedName(words);
    if (words.at('(')) throw errorAt(name, 'This value is worked out only when the program runs');
    return () => this.constantNamed(name, scope);
  }

  private readQuestion(scope: Scope): Later<Value> {
    const { words } = this;
    const operator = words.next().text;
    words.expect('(');
    const name = readQualifiedName(words);
    words.expect(')');

    if (operator === 'nameof') return () => text(lastName(name.text));
    if (operator === 'default') return () => integer(0n);
    return () => integer(BigInt(this.declarer.sized(this.typeNamed(name, scope), name).size));
  }

  /** Reads the rest of `new IntPtr(-1)` or `new Guid("…")`, which stand for their argument. */
  private readConstruction(scope: Scope): Later<Value> {
    const { words } = this;
    const at = words.token;
    const isPlain =
      words.at('(') || (at.kind === 'name' && /^(U?IntPtr|Guid)$/.test(lastName(readQualifiedName(words).text)));
    if (!isPlain || !words.accept('(')) {
      throw errorAt(at, 'This is an object, and only numbers and strings become constants');
    }
    const value = this.read(scope);
    words.expect(')');
    return value;
  }

  /** Reads what follows an opening parenthesis. */
  private readCastOrParenthesized(scope: Scope): Later<Value> {
    const { words } = this;
    const start = words.index;
    const name = words.token.kind === 'name' ? readQualifiedName(words) : undefined;
    if (name && this.isCastTo(name)) {
      words.expect(')');
      const operand = readOperand(words, this.grammarFor(scope));
      return () => convertTo(operand(), this.typeNamed(name, scope), name);
    }

    words.index = start; // Not a cast after all: read it again as an expression.
    const value = this.read(scope);
    words.expect(')');
    return value;
  }

  /** `(A) B` and `(int) -1` are casts, but `(A) - 1` is a subtraction. `name` has just been read. */
  private isCastTo(name: Token): boolean {
    const { words } = this;
    if (!words.at(')')) return false;
    const operandFollows =
      !['punctuator', 'end'].includes(words.following.kind) || ['(', '~', '!'].includes(words.word(1));
    return operandFollows || this.marshaller.simpleType(name.text) !== undefined;
  }

  private constantNamed(name: Token, scope: Scope): Value {
    const value = findNamed('constant', name, scope, this.declarer, () => this.builtIn(name.text));
    if (value === undefined) throw this.declarer.unknown('constant', name);
    return value;
  }

  private builtIn(name: string): Value | undefined {
    const member = interopConstant(name);
    if (member !== undefined) return integer(BigInt(member));

    const type = name.includes('.') ? this.marshaller.simpleType(name.slice(0, name.lastIndexOf('.'))) : undefined;
    return (type && fieldOf(type, lastName(name))) ?? BUILT_IN.get(name.replace(/^System\.(Threading\.)?/, ''));
  }
}
