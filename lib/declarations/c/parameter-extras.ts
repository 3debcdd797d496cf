// Reads what a parameter may have besides its type: a default value, and a length in a source annotation.
import { isRecord, type CType, type Parameter } from '../../types/ctype';
import { convert, toJs } from '../constant-arithmetic';
import { isRecoverable } from '../source';
import type { Cursor } from './cursor';
import { readConstant } from './expression';

function valueOf(cursor: Cursor, type: CType): Parameter['fallback'] {
  if (type.kind === 'pointer' && cursor.accept('nullptr')) return null;
  if (isRecord(type)) return cursor.accept('{') && cursor.accept('}') ? Object.freeze({}) : undefined;
  const constant = convert(readConstant(cursor), type);
  const value = constant && toJs(constant);
  return value === 0n && type.kind === 'pointer' ? null : value;
}

/** Reads what follows `=`. A default that is no constant is left out, and its argument must then be given. */
export function readDefault(cursor: Cursor, type: CType, isReference: boolean): Parameter['fallback'] {
  const start = cursor.index;
  let value: Parameter['fallback'];
  try {
    // `const int &n = 0` is the address of a zero.
    const own = valueOf(cursor, isReference && type.kind === 'pointer' ? type.target : type);
    if (own !== undefined && (cursor.at(',') || cursor.at(')'))) value = isReference ? Object.freeze([own]) : own;
  } catch (error) {
    if (!isRecoverable(error)) throw error;
  }
  cursor.index = start;
  cursor.skipValue();
  return value;
}

/** Microsoft's annotations whose first argument is the room that the function may use, in the new and the old style. */
const WITH_LENGTH =
  /^(_(In_reads|Out_writes|Inout_updates)(_bytes|_to|_all|_opt|_z)*_|_(In|Out|Inout)(_opt|_z)*_(byte)?(count|cap)_|__(in|out|inout)_[eb]count(_full|_part|_opt|_z)*)$/;

/** The length in the annotations among the tokens from `start` up to the cursor: `n`, `*n` or a number. */
export function extentIn({ tokens, index }: Cursor, start: number): Parameter['extent'] {
  if (tokens[start].text[0] !== '_' && tokens[start + 1].text[0] !== '_') return undefined;
  const at = WITH_LENGTH.test(tokens[start].text) ? start : start + 1;
  if (!WITH_LENGTH.test(tokens[at].text)) return undefined;
  const words = tokens.slice(at + 1, index).map(({ text }) => text);
  const [, length] = /^\( (?:\* )?(\w+) [,)]/.exec(words.join(' ')) ?? [];
  if (length === undefined) return undefined;
  const inBytes = /byte|bcount/.test(tokens[at].text);
  return { length: Number.isNaN(Number(length)) ? length : Number(length), inBytes };
}
