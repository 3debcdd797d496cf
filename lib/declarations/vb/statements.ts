// Splits Visual Basic into statements, and follows `#If` and `#Const`.
import { Conditions } from '../front-end/conditions';
import type { Declarer } from '../front-end/declarer';
import type { Reading } from '../front-end/front-end';
import { scan } from '../front-end/scanner';
import { integer, text, truth, type Value } from '../front-end/values';
import { Words } from '../front-end/words';
import type { Source, Token } from '../source';
import type { SplitText } from './dot-net';
import { readConstant, RULES } from './syntax';

/** C's word for each of the conditional directives, where it differs. */
const IN_C = new Map([
  ['elseif', 'elif'],
  ['end', 'endif'],
]);

/** A statement ends with its line, or at a colon. */
export function split(source: Source): Token[][] {
  const statements: Token[][] = [];
  for (const token of scan(source, () => RULES)) {
    if (token.startsLine || token.text === ':') statements.push([]);
    if (token.text !== ':') statements.at(-1)!.push(token);
  }
  return statements;
}

/** On the command line, a number comes as text. */
function valueOfDefine(value: string | number | bigint | boolean): Value {
  if (typeof value === 'boolean') return truth(value);
  return Number.isFinite(Number(value)) ? integer(BigInt(Math.trunc(Number(value)))) : text(String(value));
}

/** The constants that `#If` can test, by their names in lower case. The user's `defines` override VBA's own. */
function compilerConstants({ options, declarer }: Reading): Map<string, Value> {
  const predefined = { win32: true, win64: declarer.target.arch === 'x64', vba6: true, vba7: true, true: true };
  const constants = new Map<string, Value>();
  for (const [name, value] of Object.entries<string | number | bigint | boolean>({
    ...predefined,
    ...options.defines,
  })) {
    constants.set(name.toLowerCase(), valueOfDefine(value));
  }
  return constants;
}

/** Follows what comes after a `#`. */
function followDirective(
  words: Words,
  conditions: Conditions,
  constants: Map<string, Value>,
  declarer: Declarer,
): void {
  const evaluate = (): Value => {
    const value = readConstant(words, (name) => constants.get(name.text.toLowerCase()) ?? truth(false));
    if (!words.atEnd && !words.at('then')) throw words.expected("'Then'");
    return value();
  };
  const directive = words.word();
  const at = words.next();

  if (directive !== 'const') {
    conditions.follow(IN_C.get(directive) ?? directive, at, () => Boolean(evaluate().value));
  } else if (conditions.reading) {
    declarer.attempt(() => {
      const name = words.name().text.toLowerCase();
      words.expect('=');
      constants.set(name, evaluate());
    });
  }
}

/** The statements that the conditions leave. */
export function statementsOf({ source, statements }: SplitText, reading: Reading): Words[] {
  const { declarer } = reading;
  const constants = compilerConstants(reading);
  const conditions = new Conditions(declarer);
  const kept: Words[] = [];
  for (const tokens of statements) {
    const words = new Words(tokens, source, { anyCase: true });
    if (words.accept('#')) followDirective(words, conditions, constants, declarer);
    else if (conditions.reading) kept.push(words);
  }
  conditions.end();
  return kept;
}
