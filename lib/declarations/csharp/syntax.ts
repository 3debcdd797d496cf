// The small parts of C#: its tokens and conditions, constants, attributes and the names of types.
import { Conditions } from '../front-end/conditions';
import { numberIn, readExpression, textOf, type Grammar, type Later, type Value } from '../front-end/expression';
import type { Reading } from '../front-end/front-end';
import { isDirective, NAME, scan, SPACE, Words, type Rule } from '../front-end/scanner';
import { Source, type Token } from '../source';

const RULES: readonly Rule[] = [
  SPACE,
  ['string', /(\$?@|@\$)("[^"]*"){1,4096}|"""[^]*?("""|$)|\$?"(\\.|[^"\\\n]){0,65536}"|'(\\.\w{0,8}|[^'\\\n])'/y],
  ['name', new RegExp(`@?${NAME}`, 'y')],
  ['skip', /\/\/.*|\/\*[^]*?(\*\/|$)/y],
  ['directive', /#.*/y],
  ['number', /0[xb]\w+|(\d[\d_]*)?\.\d[\d_]*(e[-+]?\d+)?[fdm]?|\d[\d_]*(e[-+]?\d+)?[a-z]{0,2}/iy],
  ['punctuator', /<<|=>|[=!<]=|&&|\|\||::/y],
];

export const OPERATORS: Omit<Grammar, 'operand'> = {
  levels: [
    { '||': 'or' },
    { '&&': 'and' },
    { '|': 'or' },
    { '^': 'xor' },
    { '&': 'and' },
    { '==': '=', '!=': '!=' },
    { '<<': 'left', '>>': 'signedRight' },
    { '+': 'add', '-': 'subtract' },
    { '*': 'multiply', '/': 'divide', '%': 'remainder' },
  ],
  unary: { '-': 'minus', '+': 'plus', '~': 'not', '!': 'not' },
};

function holds(condition: string, at: Token, defined: ReadonlySet<string>): boolean {
  const tokens = scan(new Source(condition), RULES).map((token) => ({
    ...token,
    source: at.source,
    offset: at.offset,
  }));
  const words = new Words(tokens, at.source, false);
  const grammar: Grammar = {
    ...OPERATORS,
    operand() {
      const name = words.accept('(') ? undefined : words.name().text;
      const value = name
        ? () => name === 'true' || defined.has(name)
        : words.nested(() => readExpression(words, grammar));
      if (!name) words.expect(')');
      return value;
    },
  };
  return Boolean(readExpression(words, grammar)());
}

/** The tokens that `#if` leaves. */
export function wordsOf({ source, options, declarer }: Reading): Words {
  const defined = new Set(
    Object.entries(options.defines ?? {}).flatMap(([name, value]) => (value === false ? [] : name)),
  );
  const conditions = new Conditions(declarer);
  const tokens: Token[] = [];
  for (const token of scan(source, RULES)) {
    const [, name, rest] = isDirective(token) ? /^#\s*(\w*)\s*(.*)/.exec(token.text)! : [];
    const last = tokens.at(-1);
    if (name !== undefined) {
      if (conditions.follow(name, token, () => holds(rest, token, defined)) || !conditions.reading) continue;
      if (name === 'define' || name === 'undef') defined[name === 'define' ? 'add' : 'delete'](/^\w*/.exec(rest)![0]);
    } else if (!conditions.reading) continue;
    // Between angle brackets the two stay apart, and that is told by what follows.
    else if (
      token.kind !== 'punctuator' &&
      last?.text === '>' &&
      tokens.at(-2)?.text === '>' &&
      token.kind === 'number'
    )
      tokens.splice(-2, 2, { ...last, text: '>>' }, token);
    else
      tokens.push(
        token.kind === 'name' && token.text[0] === '@' ? { ...token, text: token.text.slice(1), spent: true } : token,
      );
  }
  conditions.end();
  return new Words(tokens, source, false);
}

const ESCAPES: Readonly<Record<string, string>> = {
  0: '\0',
  a: '\x07',
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
};

export function literalIn(words: Words): Later<Value> {
  const { token } = words;
  const { text } = token;
  if ((token.kind !== 'number' && token.kind !== 'string') || text.includes('$"')) throw words.expected('a constant');
  words.next();
  if (token.kind === 'number') {
    const isReal = !/^0x/i.test(text) && /[.efdm]/i.test(text);
    const digits = text.replaceAll('_', '').replace(isReal ? /[fdm]$/i : /[ul]+$/i, '');
    return () => (isReal ? Number(numberIn(token, digits)) : numberIn(token, digits));
  }
  if (text[0] === '@') return () => textOf(token, text.slice(2, -1).replaceAll('""', '"'));
  const unescape = (_: string, hex: string | undefined, other: string): string =>
    hex ? String.fromCharCode(parseInt(hex.slice(1), 16)) : (ESCAPES[other] ?? other);
  const value = text.slice(1, -1).replace(/\\(?:(u[\da-fA-F]{4}|x[\da-fA-F]{1,4})|(.))/g, unescape);
  // A character counts as a number, as it does in arithmetic.
  return () => (text[0] === "'" ? BigInt(textOf(token, value).charCodeAt(0)) : textOf(token, value));
}

/** One argument of an attribute. */
export interface Argument {
  /** Its last name, as `Cdecl` is of `CallingConvention.Cdecl`. */
  readonly word: string;
  /** Every name in it. */
  readonly names: readonly string[];
  readonly value: Later<Value>;
}

/** An attribute's arguments, by name or by place. */
export type Attribute = ReadonlyMap<string | number, Argument>;
export type Attributes = ReadonlyMap<string, Attribute>;

export const lastName = (text: string): string => text.slice(text.lastIndexOf('.') + 1);

/** `constantAt` reads the expression that starts at a token. Those for the result get the prefix `return:`. */
export function readAttributes(words: Words, constantAt: (index: number) => Later<Value>): Attributes {
  const attributes = new Map<string, Attribute>();
  const readArgument = (place: number): [string | number, Argument] => {
    const key = words.word(1) === '=' || words.word(1) === ':' ? words.next().text : place;
    if (typeof key === 'string') words.next();
    const start = words.index;
    while (!words.at(',', ')') && !words.atEnd) words.skip();
    const names = words.tokens.slice(start, words.index).flatMap(({ kind, text }) => (kind === 'name' ? text : []));
    return [key, { word: names.at(-1) ?? '', names, value: constantAt(start) }];
  };
  while (words.accept('[')) {
    const target = words.word(1) === ':' ? `${words.next().text}${words.next().text}` : '';
    do {
      const name = lastName(readDotted(words).text).replace(/Attribute$/, '');
      let place = 0;
      const hasArguments = words.accept('(') && !words.accept(')');
      attributes.set(
        (target === 'return:' ? target : '') + name,
        new Map(hasArguments ? words.list(() => readArgument(place++)) : []),
      );
      if (hasArguments) words.expect(')');
    } while (words.accept(',') && !words.at(']'));
    words.expect(']');
  }
  return attributes;
}

export function readDotted(words: Words): Token {
  if (words.word(1) === '::') words.index += 2;
  return words.dottedName();
}

/** A type as it is written. */
export interface TypeName {
  readonly name: Token;
  /** From the left: `*` or `[]` for each. */
  readonly suffixes: readonly string[];
  /** Between angle brackets. For `delegate*`, the parameters and then the result. */
  readonly arguments: readonly TypeName[];
  /** For `delegate*`, what is in its square brackets. */
  readonly convention?: string;
}

export function readTypeName(words: Words): TypeName {
  const isPointer = words.word(1) === '*' && words.at('delegate');
  const name = readDotted(words);
  let convention: string | undefined;
  if (isPointer && words.next() && words.accept('unmanaged') && words.at('['))
    [convention] = [words.word(1), words.skip()];
  const inner = words.accept('<') ? words.nested(() => words.list(() => readTypeName(words))) : [];
  if (inner.length > 0) words.expect('>');
  const suffixes: string[] = [];
  while (words.at('*', '?') || (words.at('[') && [']', ','].includes(words.word(1)))) {
    if (!words.at('?')) suffixes.push(words.at('*') ? '*' : '[]');
    words.skip();
  }
  return { name, suffixes, arguments: inner, convention };
}
