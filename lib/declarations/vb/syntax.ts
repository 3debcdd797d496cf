// Splits Visual Basic into statements, follows its conditions, and reads its constant expressions.
import { Conditions } from '../front-end/conditions';
import { numberIn, readExpression, textOf, type Grammar, type Later, type Value } from '../front-end/expression';
import type { Reading } from '../front-end/front-end';
import { NAME, scan, SPACE, Words, type Rule } from '../front-end/scanner';
import { errorAt, type Token } from '../source';

const RULES: readonly Rule[] = [
  // A line that ends in ` _` goes on in the next, and so does a comment.
  ['skip', /_[ \t]*\n\s*|(?:['\u2018\u2019]|rem\b)(?:.* _[ \t]*\n){0,25}.*/iy],
  SPACE,
  ['name', new RegExp(`${NAME}([%!#@$^]|&(?![ho"]))?|\\[\\w[\\w ]*\\]`, 'iy')],
  ['number', /(&h[\da-f]+|&o?[0-7]+|(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?)[%&!#@^]?/iy],
  ['string', /(["\u201c\u201d][^"\u201c\u201d\n]*["\u201c\u201d]){1,4096}/y],
  ['punctuator', /<=|>=|<>/y],
];

const LEVELS: Grammar['levels'] = [
  { xor: 'xor' },
  { or: 'or' },
  { and: 'and' },
  { '=': '=', '<>': '!=', '<': '<', '>': '>', '<=': '<=', '>=': '>=' },
  { '&': 'join' },
  { '+': 'add', '-': 'subtract' },
  { mod: 'remainder' },
  { '\\': 'divide' },
  { '*': 'multiply', '/': 'realDivide' },
  { '^': 'power' },
];

/** A hexadecimal number fills the smallest type that holds it, sign and all: &HFFFF is -1, and &HFFFF& is 65535. */
function numberOf(token: Token): Value {
  const [, digits, suffix] = /^(.*?)([%&!#@^]?)$/.exec(token.text.toLowerCase())!;
  if (digits[0] !== '&') return numberIn(token, digits.replace('d', 'e'));
  const value = numberIn(token, digits.replace(/^&h/, '0x').replace(/^&o?/, '0o')) as bigint;
  return BigInt.asIntN(suffix === '^' || value >= 2n ** 32n ? 64 : suffix === '&' || value > 0xffffn ? 32 : 16, value);
}

export function readConstant(words: Words, named: (name: Token) => Value): Later<Value> {
  const grammar: Grammar = {
    levels: LEVELS,
    unary: { '-': 'minus', '+': 'plus', not: 'not' },
    operand() {
      if (words.accept('(')) {
        const inner = words.nested(() => readExpression(words, grammar));
        return (words.expect(')'), inner);
      }
      if (words.token.kind === 'punctuator' || words.atEnd) throw words.expected('a constant');
      const token = words.token.kind === 'name' ? words.dottedName() : words.next();
      if (token.kind === 'string') return () => textOf(token, token.text.slice(1, -1).replaceAll('""', '"'));
      return () => (token.kind === 'number' ? numberOf(token) : named(token));
    },
  };
  return readExpression(words, grammar);
}

/** What only VB.NET has. There `Integer` and `Long` are twice as wide, and parameters are ByVal unless they say otherwise. */
const DOT_NET =
  /^(imports |end (class|module|structure|namespace)|option strict|< (\w+ \. )*(dllimport|structlayout)|(\w+ )*(delegate (function|sub)|declare (auto|ansi|unicode)) )|^(\w+ )*declare .*( as (system \. )?(intptr|short|ushort|uinteger|ulong|u?int\d\d|stringbuilder)\b|< marshalas)/;

export function statementsOf({ source, options, declarer }: Reading): Words[] {
  const lines: Token[][] = [];
  for (const token of scan(source, RULES)) {
    if (token.startsLine || token.text === ':' || lines.length === 0) lines.push([]);
    if (token.text !== ':') lines.at(-1)!.push(token);
  }
  const modern = lines.find((line) =>
    DOT_NET.test(
      line
        .slice(0, 200)
        .map(({ text }) => text.toLowerCase())
        .join(' '),
    ),
  );
  if (modern || /\.vb$/i.test(source.file ?? '')) {
    const reason =
      'This is VB.NET, which is not read: its Integer and Long are wider than those of VB6 and VBA. Use the C# or C declarations';
    throw errorAt(modern?.[0] ?? { source, offset: 0 }, reason);
  }
  const is64Bit = declarer.target.arch === 'x64';
  const given = Object.entries({ win32: true, win64: is64Bit, vba6: true, vba7: true, true: true, ...options.defines });
  const values = new Map(
    given.map(([name, value]): [string, Value] => [
      name.toLowerCase(),
      typeof value === 'number' ? BigInt(Math.trunc(value)) : value,
    ]),
  );
  const conditions = new Conditions(declarer);
  const statements = lines.flatMap((line) => {
    const words = new Words(line, source, true);
    if (!words.accept('#')) return conditions.reading ? words : [];
    const value = (): Value => readConstant(words, ({ text }) => values.get(text.toLowerCase()) ?? false)();
    const [word, at] = [words.word(), words.next()];
    const kind = { elseif: 'elif', end: 'endif' }[word] ?? word;
    if (!conditions.follow(kind, at, () => Boolean(value())) && conditions.reading && word === 'const')
      declarer.attempt(() => void values.set(words.name().text.toLowerCase(), (words.expect('='), value())));
    return [];
  });
  conditions.end();
  return statements;
}
