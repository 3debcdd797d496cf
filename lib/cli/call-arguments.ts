// Turns the words on the command line of `callconv call` into a function's arguments.
import type { Argument } from '../api/typings/value-types';
import { OutString } from '../marshal/memory/out-string';
import { isGuid } from '../marshal/values/windows-values';
import { holdsText, isRecord, isString, spell, takesText, trueIn, type CType, type PointerType } from '../types/ctype';
import { UsageError } from './command';

// Each of these functions gives undefined for a word that is not what it parses.

function parseInteger(word: string): bigint | undefined {
  const match = /^([-+]?)(0x[\da-f]+|\d+)$/i.exec(word);
  if (match === null) return undefined;
  const [, sign, digits] = match;
  return sign === '-' ? -BigInt(digits) : BigInt(digits);
}

function parseIntegerOrBoolean(word: string, type: CType): Argument | undefined {
  let integer = parseInteger(word);
  if (word === 'true') integer = BigInt(trueIn(type) ?? 1);
  if (word === 'false') integer = 0n;
  return type.kind === 'bool' && integer !== undefined ? Number(integer) : integer;
}

function parseFloatingPoint(word: string): number | undefined {
  if (word === 'NaN') return NaN;
  const number = Number(word);
  return word.trim() === '' || Number.isNaN(number) ? undefined : number;
}

/** Only an array or an object counts. */
function parseJson(word: string): Argument | undefined {
  if (!word.startsWith('[') && !word.startsWith('{')) return undefined;
  try {
    return JSON.parse(word);
  } catch {
    return undefined;
  }
}

/** The size in `out:SIZE`. */
function parseRoom(word: string): number | undefined {
  return /^out:\d+$/.test(word) ? Number(word.slice('out:'.length)) : undefined;
}

/** One of Pascal's strings is any text, or room for the function to fill. */
function parsePascalString(word: string, type: CType): Argument {
  const room = type.kind === 'pointer' ? parseRoom(word) : undefined;
  return room === undefined ? word : new OutString(room);
}

/** A VARIANT is whatever JSON the word is, and otherwise text. */
function parseVariant(word: string): Argument {
  try {
    return JSON.parse(word);
  } catch {
    return word;
  }
}

function parsePointer(word: string, type: PointerType): Argument | undefined {
  const { target } = type;
  if (word === 'null') return null;
  if (isString(type) && !(type.mayBeWritten && parseRoom(word))) return word;

  if (word.startsWith('text:')) {
    const text = word.slice('text:'.length);
    return takesText(type) ? text : Buffer.from(`${text}\0`);
  }
  const size = parseRoom(word);
  if (size !== undefined) {
    return target.kind === 'integer' && target.text ? new OutString(size) : Buffer.alloc(size);
  }

  // A word such as 9600 for a `char *` is far more likely text than an address.
  const looksLikeAddress = /^(0|0x[\da-f]+)$/i.test(word);
  if (holdsText(type) && !looksLikeAddress) return parseJson(word) ?? word;

  const mayBeText = takesText(type) || isGuid(target);
  return parseInteger(word) ?? parseJson(word) ?? (mayBeText ? word : undefined);
}

/** The value that a word stands for. `index` is the argument's place, from 0. */
export function parseArgument(word: string, type: CType, index: number): Argument {
  function orExplain(value: Argument | undefined, form: string): Argument {
    if (value !== undefined) return value;
    throw new UsageError(`Argument ${index + 1} (${spell(type)}) must be ${form}, not '${word}'.`);
  }

  if ('pascalString' in type) return parsePascalString(word, type);
  if ('isDecimal' in type || ('currency' in type && type.currency === 'amount')) return word;
  if ('currency' in type) return parseInteger(word) ?? word;
  if ('ole' in type) return parseVariant(word);
  if (isRecord(type)) return orExplain(parseJson(word), `JSON, as in '{"x": 1}'`);
  if (type.kind === 'float') return orExplain(parseFloatingPoint(word), 'a number');
  if (type.kind === 'pointer') {
    return orExplain(parsePointer(word, type), "null, an address, JSON such as '[0]', out:SIZE or text:TEXT");
  }
  return orExplain(parseIntegerOrBoolean(word, type), 'an integer');
}
