// Moves past the members of a C# class that are the program's own code, or that cannot be read.
import type { Words } from '../front-end/words';

/** No expression has one of these. After a missing semicolon or bracket, the next member is found by them. */
const MEMBER_STARTS = ['public', 'private', 'protected', 'internal', 'const'];

/** Whether a member starts on a new line here. `start` is the index of the member before. */
function atNextMember(words: Words, start: number): boolean {
  if (words.index === start || !words.token.startsLine || words.word(-1) === ']') return false;
  const isImport = words.at('[') && /^(DllImport|LibraryImport)/.test(words.word(1));
  return isImport || (words.at(...MEMBER_STARTS) && !MEMBER_STARTS.includes(words.word(-1)));
}

/** Moves past the rest of a member, whatever it is. `start` is an index in it that has been passed, if any has. */
export function skipMember(words: Words, start = words.index): void {
  let isInValue = false;
  let depth = 0;
  while (!words.atEnd && !words.at('}') && !words.accept(';') && !atNextMember(words, start)) {
    if (words.at('(', '[')) depth++;
    if (words.at(')', ']')) depth--;
    if (words.at('=', '=>') && depth === 0) isInValue = true;
    if (!words.at('{')) {
      words.next();
      continue;
    }
    words.skip();
    // A body ends the member, unless a value follows, as in `int P { get; } = 1;`.
    if (!isInValue && depth <= 0 && !words.at('=')) return;
  }
}

/** Moves past the value of a constant or a field, up to the comma before the next name or up to the member's end. */
export function skipValue(words: Words): void {
  const start = words.index;
  const atNextName = (): boolean => words.at(',') && ['=', ',', ';'].includes(words.word(2));
  let depth = 0;
  while (!words.atEnd && !words.at(';', '}') && !atNextMember(words, start) && !(depth <= 0 && atNextName())) {
    if (words.at('(', '[')) depth++;
    if (words.at(')', ']')) depth--;
    if (words.at('{')) words.skip();
    else words.next();
  }
}
