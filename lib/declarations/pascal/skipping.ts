// Moves past what a Pascal unit holds besides declarations: the bodies of routines, and classes.
import type { Words } from '../front-end/scanner';

/** Whether the word here is closed by an `end`. */
export function opensBlock(words: Words): boolean {
  if (words.token.spent || words.word(-1) === '.') return false;
  if (words.at('begin', 'try', 'asm', 'record')) return true;
  if (!words.at('class', 'interface', 'dispinterface', 'object') || !['=', 'packed'].includes(words.word(-1)))
    return false;
  // `class;`, `class of T` and `class(TBase);` have no body.
  let ahead = 1;
  if (words.word(ahead) === '(') while (ahead < 100 && words.word(ahead++) !== ')');
  return words.word(ahead) !== ';' && words.word(1) !== 'of';
}

export function skipBlock(words: Words): void {
  const open: string[] = [];
  do {
    const innermost = open.at(-1) ?? '';
    // A record's `case` shares the record's `end`.
    const opens = innermost !== 'asm' && (opensBlock(words) || (words.at('case') && /begin|try|case/.test(innermost)));
    if (opens) open.push(words.word());
    else if (words.at('end') && !words.token.spent && !['.', '@'].includes(words.word(-1))) open.pop();
    words.next();
  } while (open.length > 0 && !words.atEnd);
}

/** Moves past the next semicolon that is not inside brackets or a block. */
export function skipStatement(words: Words): void {
  while (!words.atEnd && !words.accept(';')) {
    if (opensBlock(words)) skipBlock(words);
    else words.skip();
  }
}

export const ROUTINE_WORDS = ['function', 'procedure', 'constructor', 'destructor', 'operator'];

/** Moves past a routine's own declarations, nested routines among them, and its statements. */
export function skipBody(words: Words): void {
  for (let bodies = 1; bodies > 0 && !words.atEnd; skipStatement(words)) {
    if (words.at(...ROUTINE_WORDS)) bodies++;
    else if (words.at('begin', 'asm', 'forward', 'external')) bodies--;
  }
}
