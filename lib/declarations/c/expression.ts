// Reads and computes constant expressions: array lengths, enumerators, macro values and `#if` conditions.
import { isComplete, type CType } from '../../types/ctype';
import type { Cursor } from './cursor';
import { readTypeName } from './declarator';
import { characterValue, numberValue, stringValue } from './literals';
import { errorAt, type Token } from '../source';
import { startsType } from './specifiers';
import { standardConstant } from '../builtins/standard-constants';
import {
  balance,
  convert,
  isTrue,
  operate,
  promote,
  real,
  whole,
  type Constant,
  type Numeric,
  type Whole,
} from '../constant-arithmetic';
import { OFFSETOF, readFieldPlace, readOffsetof, startsFieldPlace } from './offsets';

const LEVELS = ['||', '&&', '|', '^', '&', '== !=', '< > <= >=', '<< >>', '+ -', '* / %'];
const PRECEDENCE = new Map(LEVELS.flatMap((level, rank) => level.split(' ').map((operator) => [operator, rank + 1])));
const ALIGNOF = ['_Alignof', 'alignof', '__alignof', '__alignof__'];

function numeric(constant: Constant, operator: Token): Numeric {
  if (constant.kind === 'string') throw errorAt(operator, `'${operator.text}' cannot be applied to a string`);
  return constant;
}

/** Reads and computes one constant expression. */
class Evaluation {
  /** False in the operand that `&&`, `||` or `?:` does not choose, where dividing by zero is no error. */
  private live = true;
  private readonly intBits: number;

  constructor(
    private readonly cursor: Cursor,
    /** In `#if` there are no types, and unknown names are 0. */
    private readonly inDirective: boolean,
  ) {
    this.intBits = inDirective ? 64 : 32;
  }

  conditional(): Constant {
    const { cursor } = this;
    const condition = this.binary(1);
    if (!cursor.accept('?')) return condition;
    const chosen = isTrue(condition);
    const first = this.branch(chosen, () => this.conditional());
    cursor.expect(':');
    const second = this.branch(!chosen, () => this.conditional());
    const both = first.kind === 'string' || second.kind === 'string' ? [first, second] : balance(first, second);
    return both[chosen ? 0 : 1];
  }

  private branch(taken: boolean, read: () => Constant): Constant {
    const { live } = this;
    this.live &&= taken;
    const value = this.cursor.nested(read);
    this.live = live;
    return value;
  }

  private truth(value: boolean): Constant {
    return whole(BigInt(value), this.intBits, true);
  }

  private binary(least: number): Constant {
    const { cursor } = this;
    let left = this.unary();
    for (let rank; (rank = PRECEDENCE.get(cursor.token.text) ?? 0) >= least;) {
      const operator = cursor.next();
      const tighter = rank + 1;
      if (operator.text === '&&' || operator.text === '||') {
        const decided: boolean = isTrue(left) === (operator.text === '||');
        const right = this.branch(!decided, () => this.binary(tighter));
        left = this.truth(isTrue(decided ? left : right));
        continue;
      }
      const right = numeric(this.binary(tighter), operator);
      const result = operate(operator.text, numeric(left, operator), right, this.intBits);
      if (typeof result !== 'string') left = result;
      else if (this.live) throw errorAt(operator, result);
    }
    return left;
  }

  private unary(): Constant {
    const { cursor } = this;
    const at = cursor.token;
    if (['+', '-', '~', '!'].includes(at.text)) {
      cursor.next();
      const operand = numeric(this.operand(), at);
      if (at.text === '!') return this.truth(!isTrue(operand));
      if (operand.kind === 'float') {
        if (at.text === '~') throw errorAt(at, "'~' needs an integer");
        return real(at.text === '-' ? -operand.value : operand.value, operand.single);
      }
      const { value, bits, signed } = promote(operand);
      return whole(at.text === '-' ? -value : at.text === '~' ? ~value : value, bits, signed);
    }
    if (!this.inDirective && cursor.accept('&'))
      return { ...this.size(readFieldPlace(cursor).offset), isAddress: true };
    if (at.text !== '(') return this.primary();
    if (!this.inDirective && opensType(cursor)) {
      const type = readParenthesizedType(cursor);
      const converted = convert(this.operand(), type);
      if (converted === undefined) throw errorAt(at, 'This cast does not give a constant');
      return converted;
    }
    cursor.next();
    const inner = cursor.nested(() => this.conditional());
    cursor.expect(')');
    return inner;
  }

  private operand(): Constant {
    return this.cursor.nested(() => this.unary());
  }

  private primary(): Constant {
    const { cursor } = this;
    const { model } = cursor.names.target;
    const { kind } = cursor.token;
    if (kind === 'number') {
      const token = cursor.next();
      return token.value ?? numberValue(token, model, this.intBits);
    }
    if (kind === 'char') return characterValue(cursor.next(), model, this.intBits);
    if (kind === 'name') return this.inDirective ? this.nameInDirective(cursor.next()) : this.named(cursor.next());
    if (kind !== 'string') throw cursor.expected('a constant');
    const parts: Token[] = [];
    while (cursor.token.kind === 'string') parts.push(cursor.next());
    return stringValue(parts, model);
  }

  private nameInDirective(name: Token): Constant {
    // Feature tests of other compilers, such as __has_feature(x), are false.
    if (this.cursor.at('(')) this.cursor.skipGroup();
    const value = standardConstant(name.text, this.cursor.names.target);
    return value?.kind === 'integer' ? whole(value.value, 64, value.signed || value.bits < 32) : this.truth(false);
  }

  private named(name: Token): Constant {
    const { names } = this.cursor;
    if (name.text === 'sizeof' || ALIGNOF.includes(name.text)) return this.size(this.measure(name));
    if (OFFSETOF.includes(name.text)) return this.size(this.cursor.nested(() => readOffsetof(this.cursor)));
    const entry = names.entries.get(name.text);
    if (entry?.kind === 'failed') throw names.consequence(name, name.text, entry.error);
    const value = entry?.kind === 'constant' ? entry.value : standardConstant(name.text, names.target);
    if (value !== undefined) return value;
    const suggestion = names.suggest(name.text, () => Object.keys(names.constants));
    throw errorAt(name, `'${name.text}' is not a known constant.${suggestion}`);
  }

  private size(bytes: number): Whole {
    return whole(BigInt(bytes), this.cursor.names.target.model.pointerSize * 8, false);
  }

  private measure(operator: Token): number {
    const { cursor } = this;
    if (opensType(cursor)) {
      const type = readParenthesizedType(cursor);
      if (!isComplete(type)) throw cursor.names.incomplete(operator, `The operand of ${operator.text}`, type);
      return operator.text === 'sizeof' ? type.size : type.align;
    }
    if (operator.text !== 'sizeof') throw cursor.expected('a type in parentheses');
    if (startsFieldPlace(cursor)) return readFieldPlace(cursor).type.size;
    const operand = this.branch(false, () => this.unary());
    if (operand.kind === 'integer') return operand.bits / 8;
    if (operand.kind === 'float') return operand.single ? 4 : 8;
    return ((operand.unit === 1 ? Buffer.byteLength(operand.value) : operand.value.length) + 1) * operand.unit;
  }
}

function opensType(cursor: Cursor): boolean {
  const { text } = cursor.peek(1);
  const isValue = cursor.names.entries.get(text)?.kind === 'constant';
  return cursor.at('(') && !isValue && startsType(cursor, 1);
}

function readParenthesizedType(cursor: Cursor): CType {
  cursor.expect('(');
  const { type } = cursor.nested(() => readTypeName(cursor));
  cursor.expect(')');
  return type;
}

export function readConstant(cursor: Cursor): Constant {
  return new Evaluation(cursor, false).conditional();
}

export function readInteger(cursor: Cursor): bigint {
  const at = cursor.token;
  const constant = readConstant(cursor);
  if (constant.kind !== 'integer') throw errorAt(at, `Expected an integer but found a ${constant.kind}`);
  return constant.value;
}

/** Computes the whole condition of an `#if`, whose macros are already expanded. */
export function readCondition(cursor: Cursor): boolean {
  const constant = new Evaluation(cursor, true).conditional();
  if (!cursor.atEnd) throw cursor.expected('an operator');
  return isTrue(constant);
}

/** Reads an alignment: a number or a type in parentheses, as `_Alignas` takes. */
export function readAlignment(cursor: Cursor): number {
  if (opensType(cursor)) return readParenthesizedType(cursor).align;
  cursor.expect('(');
  const alignment = Number(readInteger(cursor));
  cursor.expect(')');
  return alignment;
}

/** Skips a static assertion, if one is here: most use `offsetof` or other things that are not evaluated. */
export function readStaticAssertion(cursor: Cursor): boolean {
  if ((!cursor.at('_Static_assert') && !cursor.at('static_assert')) || cursor.peek(1).text !== '(') return false;
  cursor.next();
  cursor.skipGroup();
  return true;
}
