// Moves past what a Pascal unit holds besides declarations, and past declarations that cannot be read.
import type { Words } from '../front-end/words';

export const ROUTINE_WORDS = ['function', 'procedure', 'constructor', 'destructor', 'operator'];

/** Each of these starts something new, wherever it stands at the start of a line outside brackets. */
const STARTS = [
  ...ROUTINE_WORDS,
  ...'const resourcestring type var threadvar label uses exports interface implementation begin asm end'.split(' '),
  ...'initialization finalization private protected public published strict case property class'.split(' '),
];

/** Whether the word here is being declared, even if it looks like a keyword. */
export function atDeclaredName(words: Words): boolean {
  if (words.token.spent) return true;
  // A reserved word is known without a look past it, where a directive may depend on what is being read.
  return !words.at('end', 'begin', 'const', 'var') && ['=', ':', ','].includes(words.word(1));
}

/** After a heading's semicolon, a name that starts no declaration can only be a directive. */
export function atUnknownDirective(words: Words, ahead = 0): boolean {
  const isName = words.tokenAt(words.index + ahead).kind === 'name' && !STARTS.includes(words.word(ahead));
  return isName && [';', 'external', 'name'].includes(words.word(ahead + 1)) && words.word(ahead) !== 'static';
}

/** Moves past `<T, U>` if that is here. Returns the last word, which is `>=` in `TList<T>=class`. */
export function skipTypeArguments(words: Words): string | undefined {
  if (!words.at('<')) return undefined;
  let depth = 0;
  do {
    if (words.at('<')) depth++;
    if (words.at('>', '>=')) depth--;
    words.next();
  } while (depth > 0 && !words.atEnd && !words.at('=', '('));
  return words.word(-1);
}

/** In tokens. */
const LONGEST_ANCESTOR_LIST = 100;

/** At `class` or the like: how far ahead the token is that follows any ancestors, as in `class(TBase, IFoo)`. */
function distancePastAncestors(words: Words): number {
  if (words.word(1) !== '(') return 1;
  for (let ahead = 2; ahead < LONGEST_ANCESTOR_LIST; ahead++) {
    if (words.word(ahead) === ')') return ahead + 1;
  }
  return LONGEST_ANCESTOR_LIST;
}

/** Whether the word here is closed by an `end`. */
export function opensBlock(words: Words): boolean {
  const isName = words.token.spent || words.word(-1) === '.';
  if (isName) return false;
  if (words.at('begin', 'try', 'asm', 'record', 'initialization')) return true;

  const startsType = ['=', '>=', 'packed'].includes(words.word(-1));
  if (!startsType || !words.at('class', 'interface', 'dispinterface', 'object')) return false;

  // `class of T`, `class;` and `class(TBase);` have no body.
  return words.word(1) !== 'of' && words.word(distancePastAncestors(words)) !== ';';
}

/** As `opensBlock`, inside a block that the word `outer` opened. */
function opensInnerBlock(words: Words, outer: string): boolean {
  if (outer === 'asm') return false;
  // Among statements `case` has an `end` of its own. In a record it shares the record's.
  if (words.at('case')) return ['begin', 'try', 'case', 'initialization', 'finalization'].includes(outer);
  return opensBlock(words);
}

/** `X.End` is a field, and `@end` is a label in assembly. */
function closesBlock(words: Words): boolean {
  return words.at('end') && !words.token.spent && !['.', '@'].includes(words.word(-1));
}

/** No statement has a routine with `external` in it. So where a block lacks its `end`, such a routine is not lost. */
function atExternalRoutine(words: Words): boolean {
  if (!words.at('function', 'procedure') || words.following.kind !== 'name') return false;
  let ahead = 1;
  while (!['', 'external', 'begin', 'end', ...ROUTINE_WORDS].includes(words.word(ahead))) ahead++;
  return words.word(ahead) === 'external';
}

/** Moves past the block that opens here, and its `end`. Returns whether it had one. */
export function skipBlock(words: Words): boolean {
  const openers = [words.word()];
  words.next();
  while (openers.length > 0) {
    if (words.atEnd || atExternalRoutine(words)) return false;
    if (opensInnerBlock(words, openers.at(-1)!)) openers.push(words.word());
    else if (closesBlock(words)) openers.pop();
    words.next();
  }
  return true;
}

/** Moves past the next semicolon that is not inside brackets or a block. */
export function skipStatement(words: Words): void {
  while (!words.atEnd && !words.accept(';')) {
    if (opensBlock(words)) skipBlock(words);
    else words.skip();
  }
}

/** Whether a new declaration starts here, although a semicolon or a closing bracket is missing before it. */
function atNextDeclaration(words: Words, depth: number): boolean {
  const { kind, startsLine } = words.token;
  if (kind !== 'name' || ['=', ':', 'of', 'to'].includes(words.word(-1))) return false;
  if (words.at('implementation', 'end') || (words.at(...ROUTINE_WORDS) && words.following.kind === 'name')) return true;
  if (words.word(1) === '=') return words.word(-1) === ';' || (depth === 0 && startsLine);
  return depth === 0 && startsLine && words.at(...STARTS);
}

/** Moves past a declaration that could not be read, and past directives after it such as `stdcall; external 'a';`. */
export function skipDeclaration(words: Words): void {
  let depth = 0;
  do {
    if (words.at('(', '[')) depth++;
    if (words.at(')', ']')) depth--;
    const isLast = depth <= 0 && words.at(';') && words.word(1) !== 'external' && !atUnknownDirective(words, 1);

    if (opensBlock(words)) skipBlock(words);
    else words.next();
    if (isLast && !words.at('deprecated')) return;
  } while (!words.atEnd && !atNextDeclaration(words, depth) && !(depth === 0 && words.at(')')));
}
