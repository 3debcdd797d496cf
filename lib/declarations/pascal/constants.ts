// Reads Pascal's constant expressions.
import type { CType } from '../../types/ctype';
import { readExpression, readParenthesized, type Grammar } from '../front-end/expression';
import { convert, failing, integer, ordinal, text, type Later, type Value } from '../front-end/values';
import type { Words } from '../front-end/words';
import { errorAt, type Token } from '../source';
import { pascalArithmetic } from './arithmetic';
import { INTRINSICS } from './intrinsics';
import { constantNamed, findConstant, findType } from './lookup';
import { rangeOf } from './ordinals';
import type { Context } from './parser';
import { OPERATORS, readLiteral } from './syntax';

/** The functions that ask about a type, or about the type of a variable or a constant. */
const QUESTIONS = ['sizeof', 'low', 'high', 'length'];

/** A cast to one of these leaves text as it is, however wide its characters are. */
const TEXT_TYPE = /^(p?(ansi|wide|unicode)?char|(ansi|wide|unicode|utf8|short)?string|lp\w*str)$/i;

/** Reads a name that only a directive's condition may use, if there is one here. */
export type SpecialOperand = () => Later<Value> | undefined;

class ConstantReader {
  readonly grammar: Grammar;
  private readonly isFpc: boolean;

  constructor(
    private readonly words: Words,
    private readonly context: Context,
    private readonly readSpecial: SpecialOperand | undefined,
  ) {
    this.isFpc = context.declarer.target.toolchain === 'fpc';
    const arithmetic = pascalArithmetic(this.isFpc);
    this.grammar = { ...OPERATORS, arithmetic, operand: () => this.readOperand() };
  }

  private readOperand(): Later<Value> {
    const { words } = this;
    const special = this.readSpecial?.();
    if (special) return special;

    if (words.accept('(')) return readParenthesized(words, this.grammar);
    if (words.at('[')) return this.readSet();
    if (words.token.kind !== 'name') return readLiteral(words, this.isFpc);

    const name = words.dottedName();
    if (words.accept('[')) return this.readCharacterOf(name);
    if (!words.accept('(')) return () => constantNamed(name, this.context);

    const result = words.nested(() => this.readCall(name));
    words.expect(')');
    return result;
  }

  private readSet(): Later<Value> {
    const { words } = this;
    const at = words.token;
    words.skip();
    return failing(errorAt(at, 'This is a set, and only numbers and strings become constants'));
  }

  /** Reads the rest of `Name[1]`. */
  private readCharacterOf(name: Token): Later<Value> {
    const { words } = this;
    const index = words.nested(() => readExpression(words, this.grammar));
    words.expect(']');
    return () => {
      const { kind, value } = constantNamed(name, this.context);
      const found = kind === 'string' ? value[Number(ordinal(index(), name)) - 1] : undefined;
      if (found === undefined) throw errorAt(name, `'${name.text}' has no such character`);
      return text(found);
    };
  }

  /** Reads the argument of a built-in function, or of a cast such as `Word(X)`. */
  private readCall(name: Token): Later<Value> {
    const { words } = this;
    const callee = name.text.toLowerCase().replace(/^system\./, '');
    const subject = QUESTIONS.includes(callee) ? this.loneName() : undefined;
    const argument = readExpression(words, this.grammar);

    return () => {
      const type = subject && this.typeOf(subject);
      if (type && (callee !== 'length' || type.kind === 'array')) return this.answer(callee, type, name);

      const value = argument();
      const intrinsic = INTRINSICS.get(callee);
      if (intrinsic === undefined && !QUESTIONS.includes(callee)) return this.cast(value, name);
      const result = intrinsic?.(value, name);
      if (result === undefined) throw errorAt(name, `'${name.text}' cannot be worked out for this value`);
      return result;
    };
  }

  /** The argument here, if it is just a name. */
  private loneName(): Token | undefined {
    const { words } = this;
    if (words.token.kind !== 'name') return undefined;
    return words.from(words.index, () => {
      const name = words.dottedName();
      return words.at(')') ? name : undefined;
    });
  }

  /** The type of that name, or the type of the variable or the typed constant. */
  private typeOf(name: Token): CType | undefined {
    const { declarer, region } = this.context;
    const variable = declarer.find('variable', name, region);
    if (variable) return variable;
    const isConstant = declarer.quietly(() => findConstant(name, this.context)) !== undefined;
    return isConstant ? declarer.find('type', name, region) : findType(name, this.context);
  }

  private answer(question: string, type: CType, at: Token): Value {
    if (question === 'sizeof') return integer(BigInt(this.context.declarer.sized(type, at).size));

    const { low, high } = rangeOf(type, at);
    if (question === 'length') return integer(high - low + 1n);
    const bound = integer(question === 'low' ? low : high);
    return type.kind === 'integer' || type.kind === 'bool' ? convert(bound, type, at) : bound;
  }

  private cast(value: Value, name: Token): Value {
    if (value.kind === 'string' && TEXT_TYPE.test(name.text)) return value;
    const type = findType(name, this.context);
    if (type === undefined) throw errorAt(name, `'${name.text}' is neither a known type nor a function of constants`);
    return convert(value, type, name);
  }
}

/** With `level`, the expression ends at an operator of any level before that one. */
export function readConstant(words: Words, context: Context, level = 0, readSpecial?: SpecialOperand): Later<Value> {
  return readExpression(words, new ConstantReader(words, context, readSpecial).grammar, level);
}
