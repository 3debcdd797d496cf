// Reads Pascal's constant expressions.
import type { CType } from '../../types/ctype';
import type { Declarer } from '../front-end/declarer';
import {
  numberIn,
  ordinal,
  readExpression,
  textOf,
  type Grammar,
  type Later,
  type Value,
} from '../front-end/expression';
import type { Words } from '../front-end/scanner';
import { standardConstant } from '../builtins/standard-constants';
import { errorAt, type Token } from '../source';

export const OPERATORS: Omit<Grammar, 'operand'> = {
  levels: [
    { '=': '=', '<>': '!=', '<': '<', '>': '>', '<=': '<=', '>=': '>=' },
    { '+': 'add', '-': 'subtract', or: 'or', xor: 'xor' },
    { '*': 'multiply', '/': 'realDivide', div: 'divide', mod: 'remainder', and: 'and', shl: 'left', shr: 'right' },
  ],
  unary: { '-': 'minus', '+': 'plus', not: 'not' },
};

const PREFIXES: Readonly<Record<string, string>> = { $: '0x', '%': '0b', '&': '0o' };
const BUILT_IN = new Map<string, Value>(
  Object.entries({
    true: true,
    false: false,
    nil: 0n,
    maxint: 2n ** 31n - 1n,
    maxlongint: 2n ** 31n - 1n,
    maxword: 65535n,
    maxdword: 2n ** 32n - 1n,
    pi: Math.PI,
  }),
);

export function literalIn(words: Words): Later<Value> {
  const { token } = words;
  if (token.kind !== 'number' && token.kind !== 'string') throw words.expected('a constant');
  words.next();
  const digits = (text: string): string => text.replace(/^[$%&]/, (prefix) => PREFIXES[prefix]);
  if (token.kind === 'number') return () => numberIn(token, digits(token.text));
  const unquote = (piece: string): string =>
    piece[0] === '#' ? String.fromCharCode(Number(digits(piece.slice(1)))) : piece.slice(1, -1).replaceAll("''", "'");
  return () => textOf(token, token.text.replace(/('[^']*')+|#\$?\w+/g, unquote));
}

/** What constant expressions need to know of types. */
export interface TypeSource {
  find(name: Token): CType | undefined;
  rangeOf(type: CType, at: Token): readonly [bigint, bigint];
}

export function constantGrammar(words: Words, declarer: Declarer, types: TypeSource): Grammar {
  function named(name: Token): Value {
    const own = name.text.split('.').at(-1)!;
    const value = declarer.find('constant', name, name.text, own) ?? BUILT_IN.get(own.toLowerCase());
    const known = value ?? standardConstant(own.toUpperCase(), declarer.target)?.value;
    if (known === undefined) throw declarer.unknown('constant', name);
    return known;
  }

  function typeNamed(name: Token): CType {
    const type = types.find(name);
    if (type === undefined) throw errorAt(name, `'${name.text}' is neither a known type nor a function of constants`);
    return type;
  }

  function call(name: Token): Later<Value> {
    const what = name.text.toLowerCase();
    if (['sizeof', 'low', 'high'].includes(what)) {
      const type = words.dottedName();
      return () =>
        what === 'sizeof'
          ? BigInt(declarer.sized(typeNamed(type), type).size)
          : types.rangeOf(typeNamed(type), type)[Number(what === 'high')];
    }
    const argument = readExpression(words, grammar);
    const step = { ord: 0n, succ: 1n, pred: -1n }[what];
    if (step !== undefined) return () => ordinal(argument(), name) + step;
    if (what === 'chr') return () => String.fromCharCode(Number(argument()));
    if (what === 'length') return () => BigInt(String(argument()).length);
    return () => declarer.convert(argument(), typeNamed(name), name);
  }

  const grammar: Grammar = {
    ...OPERATORS,
    operand() {
      const name = words.token.kind === 'name' ? words.dottedName() : undefined;
      if (!words.accept('(')) return name ? () => named(name) : literalIn(words);
      const value = words.nested(() => (name ? call(name) : readExpression(words, grammar)));
      words.expect(')');
      return value;
    },
  };
  return grammar;
}
