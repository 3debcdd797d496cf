// Scans C#, and follows its `#if` and `#define`.
import { EXACT } from '../front-end/arithmetic';
import { Conditions, scanCondition } from '../front-end/conditions';
import { readExpression, readParenthesized, type Grammar } from '../front-end/expression';
import type { Reading } from '../front-end/front-end';
import { isDirective, scan, SPACE, withoutEscape, type Rule } from '../front-end/scanner';
import { truth } from '../front-end/values';
import { Words } from '../front-end/words';
import { errorAt, type Source, type Token } from '../source';
import { OPERATORS, RULES } from './syntax';

/** Lines that a condition leaves out need not be C#. Only a directive counts there. */
const RULES_FOR_SKIPPED_LINES: readonly Rule[] = [
  SPACE,
  { kind: 'directive', pattern: /#.*/y },
  { kind: 'skip', pattern: /.+/y },
];

/** Evaluates a condition such as `X86 && !DEBUG`. */
function holds(condition: string, at: Token, defined: ReadonlySet<string>): boolean {
  const words = new Words(scanCondition(condition, at, RULES), at.source, { anyCase: false });
  const grammar: Grammar = {
    ...OPERATORS,
    arithmetic: EXACT,
    operand() {
      if (words.accept('(')) return readParenthesized(words, grammar);
      const symbol = words.name().text;
      return () => truth(symbol === 'true' || defined.has(symbol));
    },
  };
  const value = readExpression(words, grammar);
  if (!words.atEnd) throw words.expected('the end of the condition');
  return Boolean(value().value);
}

function followDirective(directive: Token, conditions: Conditions, defined: Set<string>): void {
  const [, name, argument] = /^#\s*(\w*)\s*(.*)/.exec(directive.text)!;
  const isConditional = conditions.follow(name, directive, () => holds(argument, directive, defined));
  if (isConditional || !conditions.reading) return;

  const [symbol] = /^\w*/.exec(argument)!;
  if (name === 'define') defined.add(symbol);
  if (name === 'undef') defined.delete(symbol);
  if (name === 'error') throw errorAt(directive, 'A compiler would stop here. The text may need other defines');
}

/** The tokens of one file that the conditions leave. */
export function wordsOf(source: Source, { options, declarer }: Reading): Words {
  const given = Object.entries(options.defines ?? {}).filter(([, value]) => value !== false);
  const defined = new Set(given.map(([name]) => name));
  const conditions = new Conditions(declarer);

  const tokens: Token[] = [];
  for (const token of scan(source, () => (conditions.reading ? RULES : RULES_FOR_SKIPPED_LINES))) {
    if (isDirective(token)) declarer.attempt(() => followDirective(token, conditions, defined));
    else tokens.push(withoutEscape(token, '@'));
  }
  conditions.end();
  return new Words(tokens, source, { anyCase: false });
}
