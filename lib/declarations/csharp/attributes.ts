// Reads C#'s attributes, such as `[DllImport("a.dll", CharSet = CharSet.Ansi)]`.
import { ordinal, type Later, type Value } from '../front-end/values';
import { lastName, type Words } from '../front-end/words';
import { errorAt, unlessFailing } from '../source';
import { membersOf, type InteropEnum } from './interop-enums';
import { readQualifiedName } from './names';

/** One argument of an attribute. */
export interface Argument {
  /** Every name in the argument. */
  readonly names: readonly string[];
  /** Throws if the argument is not a constant expression. */
  readonly value: Later<Value>;
  /** Which member of that enum the argument is, however it is written. Throws if that cannot be told. */
  member(of: InteropEnum): string;
}

/** An attribute's arguments, by name or else by position. */
export type Attribute = ReadonlyMap<string | number, Argument>;

/**
 * By name, without any namespace or the suffix `Attribute`. An attribute of a method's result has the prefix `return:`.
 */
export type Attributes = ReadonlyMap<string, Attribute>;

/** Reads the constant expression that is here. */
type Evaluate = () => Later<Value>;

/** Most arguments are no constants that callconv could evaluate, so each is skipped until its value is wanted. */
function skimArgument(words: Words, evaluate: Evaluate): Argument {
  const start = words.index;
  const at = words.token;
  words.skipUntil(',', ')', ';');
  const names = words.since(start).flatMap(({ kind, text }) => (kind === 'name' ? [text] : []));
  const value = (): Value => words.from(start, () => words.readItem(evaluate, ',', ')'))();

  function member(of: InteropEnum): string {
    const members = membersOf(of);
    // After `using static`, a member stands alone.
    const isBare = names.length === 1 && members.has(names[0]) && unlessFailing(value) === undefined;
    if (isBare) return names[0];

    const number = Number(ordinal(value(), at));
    const found = [...members.keys()].find((name) => members.get(name) === number);
    if (found === undefined) throw errorAt(at, `${number} is no ${of}`);
    return found;
  }
  return { names, value, member };
}

/** Reads a word and one of `separators`, if they are here, and returns the word. */
function acceptLabel(words: Words, ...separators: string[]): string | undefined {
  if (!separators.includes(words.word(1))) return undefined;
  const label = words.next().text;
  words.next();
  return label;
}

function readArguments(words: Words, evaluate: Evaluate): Attribute {
  const attribute = new Map<string | number, Argument>();
  words.optionalList((position) => {
    const key = acceptLabel(words, '=', ':') ?? position;
    attribute.set(key, skimArgument(words, evaluate));
  });
  return attribute;
}

/** Reads all the attributes that are here, if any are. */
export function readAttributes(words: Words, evaluate: Evaluate): Attributes {
  const attributes = new Map<string, Attribute>();
  while (words.accept('[')) {
    const prefix = acceptLabel(words, ':') === 'return' ? 'return:' : '';
    do {
      const name = lastName(readQualifiedName(words).text).replace(/Attribute$/, '');
      attributes.set(prefix + name, readArguments(words, evaluate));
    } while (words.accept(',') && !words.at(']'));
    words.expect(']');
  }
  return attributes;
}
