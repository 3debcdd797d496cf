// The names of C#: how a type is written, and where a name is looked for.
import type { Declarer } from '../front-end/declarer';
import type { Meanings } from '../front-end/js-names';
import type { Region, TextFile } from '../front-end/regions';
import { lastName, type Words } from '../front-end/words';
import type { Token } from '../source';

interface CSharpFile extends TextFile {
  /** From its own `using A = B;`. */
  readonly aliases: Map<string, TypeName>;
  /** Those of all the files, since any may be global. */
  readonly sharedAliases: Map<string, TypeName>;
}

/** The namespaces and classes around a place in a file. */
export interface Scope extends Region {
  readonly file: CSharpFile;
}

/** `Imports.Limit` for `Api.Limit`, after `using Api = Imports;`. */
function withoutAlias(name: Token, { file }: Scope): Token {
  const [first, ...rest] = name.text.split('.');
  const alias = rest.length > 0 ? (file.aliases.get(first) ?? file.sharedAliases.get(first)) : undefined;
  return alias ? { ...name, text: [alias.name.text, ...rest].join('.') } : name;
}

/** What is declared comes before what is built in. Pasted members may have lost the class that a name still mentions. */
export function findNamed<Of extends 'type' | 'constant'>(
  kind: Of,
  written: Token,
  scope: Scope,
  declarer: Declarer,
  builtIn: () => Meanings[Of] | undefined,
): Meanings[Of] | undefined {
  const name = withoutAlias(written, scope);
  const found = declarer.find(kind, name, scope) ?? builtIn() ?? declarer.findAnywhere(kind, name, scope);
  if (found !== undefined || !name.text.includes('.')) return found;

  const outermost = { file: { ...scope.file, imports: [] }, path: [] };
  const lastTwo = name.text.split('.').slice(-2).join('.');
  return (
    declarer.find(kind, { ...name, text: lastTwo }, outermost) ??
    declarer.find(kind, { ...name, text: lastName(name.text) }, outermost)
  );
}

/** Reads a name such as `System.IntPtr`, and drops any `global::` before it. */
export function readQualifiedName(words: Words): Token {
  if (words.word(1) === '::') words.index += 2;
  return words.dottedName();
}

/** A type as it is written. */
export interface TypeName {
  readonly name: Token;
  /** From left to right. */
  readonly suffixes: readonly ('*' | '[]')[];
  /** What is between angle brackets. For `delegate*`, the parameters and then the result. */
  readonly arguments: readonly TypeName[];
  /** `Cdecl` for `delegate* unmanaged[Cdecl]`. */
  readonly convention?: string;
}

/** Reads what follows `delegate` in a function pointer, up to the angle brackets. */
function readPointerConvention(words: Words): string | undefined {
  words.expect('*');
  words.accept('managed');
  if (!words.accept('unmanaged') || !words.at('[')) return undefined;
  const convention = words.word(1);
  words.skip();
  return convention;
}

/** A parameter of `delegate*` that goes by reference is a pointer. */
function readTypeArgument(words: Words): TypeName {
  const isReference = words.accept('ref', 'out', 'in');
  const type = readTypeName(words);
  return isReference ? { ...type, suffixes: [...type.suffixes, '*'] } : type;
}

function readTypeArguments(words: Words): TypeName[] {
  if (!words.accept('<')) return [];
  const types = words.nested(() => words.list(() => readTypeArgument(words)));
  words.expect('>');
  return types;
}

/** An array of any rank counts as `[]`, and the `?` of a nullable type is dropped. */
function readSuffixes(words: Words): TypeName['suffixes'] {
  const suffixes: ('*' | '[]')[] = [];
  for (;;) {
    if (words.at('*')) suffixes.push('*');
    else if (words.at('[') && [']', ','].includes(words.word(1))) suffixes.push('[]');
    else if (!words.at('?')) return suffixes;
    words.skip();
  }
}

export function readTypeName(words: Words): TypeName {
  const isFunctionPointer = words.at('delegate') && words.word(1) === '*';
  const name = readQualifiedName(words);
  const convention = isFunctionPointer ? readPointerConvention(words) : undefined;
  const typeArguments = readTypeArguments(words);
  return { name, convention, arguments: typeArguments, suffixes: readSuffixes(words) };
}
