// Writes a preprocessed header back out as C text that needs no other file, for generated bindings.
import type { Names } from '../name-table';
import type { Token } from '../source';

/** The macros that decide built-in types, which the flattened text still depends on. */
const SWITCHES = ['UNICODE', '_FILE_OFFSET_BITS', '_TIME_BITS', '_USE_32BIT_TIME_T'];

/** Whether two tokens would read as something else without a space between them. */
function wouldMerge(left: Token, right: Token): boolean {
  if (left.kind !== 'punctuator')
    return right.kind !== 'punctuator' || (left.kind === 'number' && /[-+.]/.test(right.text));
  return right.kind === 'punctuator' && !/[()[\]{},;]/.test(left.text + right.text) && left.text + right.text !== '**';
}

/** Preprocessed tokens as C text that declares the same again. */
export function flatten(tokens: readonly Token[], names: Names): string {
  const parts = SWITCHES.filter(names.hasMacro).map((name) => `#define ${name}\n`);
  let pack: number | undefined;
  let depth = 0;
  tokens.forEach((token, index) => {
    const isBrace = token.text === '{' || token.text === '}';
    if (token.text === '}') depth = Math.max(0, depth - 1);
    if (isBrace && token.pack !== pack) {
      pack = token.pack;
      parts.push(`\n#pragma pack(${pack ?? ''})\n`);
    } else if (index > 0 && token.startsLine && token.text !== '#') {
      parts.push(depth > 0 ? '\n  ' : '\n');
    } else if (index > 0 && (token.spaced || wouldMerge(tokens[index - 1], token))) {
      parts.push(' ');
    }
    // Any character that C has no use for makes the same declaration fail again.
    parts.push(token.kind === 'invalid' || /^["'\\#]$/.test(token.text) ? '@' : token.text);
    if (token.text === '{') depth++;
  });
  return parts.join('');
}
