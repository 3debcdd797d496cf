// Sorts the files that are declared together: by their languages, and C's headers by what they need of each other.
import type { DeclaredFile, DeclareOptions, Language } from './declare-options';
import { decode } from './decode-file';
import { languageOf } from './languages';
import { tokenize } from './lexer';
import type { Names } from './name-table';
import { HeaderReader } from './preprocessor/header-reader';
import { unlessFailing, type Source } from './source';

const isContent = (content: unknown): boolean => typeof content === 'string' || ArrayBuffer.isView(content);

/** What `declare` was given, as a list of files. */
export function filesIn(given: unknown, { file }: DeclareOptions): readonly DeclaredFile[] {
  const files = (Array.isArray(given) ? given : [{ content: given, file }]) as readonly (DeclaredFile | undefined)[];
  const isFile = (each: DeclaredFile | undefined): each is DeclaredFile =>
    isContent(each?.content) && ['string', 'undefined'].includes(typeof each?.file);
  if (files.every(isFile)) return files;
  throw new TypeError("Declarations must be a string of C or a header's bytes, or a list of { content, file }");
}

export interface ByLanguage {
  readonly headers: readonly DeclaredFile[];
  readonly others: ReadonlyMap<Exclude<Language, 'c'>, readonly Source[]>;
}

export function byLanguage(files: readonly DeclaredFile[], options: DeclareOptions): ByLanguage {
  const headers: DeclaredFile[] = [];
  const others = new Map<Exclude<Language, 'c'>, Source[]>();

  for (const each of files) {
    const { content, file } = each;
    // Where the options or the name already say that it is C, the text need not be decoded here.
    const isKnownAsC = options.language ? options.language === 'c' : /\.h$/i.test(file ?? '');
    const source = isKnownAsC ? undefined : decode(content, file, options.encoding, false);
    const language = source ? (options.language ?? languageOf(source.text, file)) : 'c';

    if (language === 'c') headers.push(each);
    else others.set(language, [...(others.get(language) ?? []), source!]);
  }
  return { headers, others };
}

/** The names that a header gives when it is read alone, and the others that it mentions. */
interface Survey {
  readonly header: DeclaredFile;
  readonly gives: ReadonlySet<string>;
  readonly mentions: readonly string[];
}

function survey(header: DeclaredFile, options: DeclareOptions, names: Names): Survey {
  const { content, file } = header;
  const reader = new HeaderReader(names);
  names.beginText();
  names.stopSuggesting();
  unlessFailing(() => reader.declare(content, { ...options, file }));

  const tags = [...names.tags].filter(([, type]) => type.size > 0).map(([tag]) => tag);
  const declared = names.namesOf('typedef', 'constant', 'failed');
  const gives = new Set([...declared, ...tags, ...names.failedTags.keys(), ...reader.macros.own.keys()]);
  const tokens = unlessFailing(() => tokenize(decode(content, file, options.encoding))) ?? [];
  const words = tokens.filter(({ kind }) => kind === 'name').map(({ text }) => text);
  return { header, gives, mentions: words.filter((word) => !gives.has(word)) };
}

/** Puts each header after those whose names it uses. `newNames` makes an empty scope to try one in. */
export function inOrderOfNeed(
  headers: readonly DeclaredFile[],
  options: DeclareOptions,
  newNames: () => Names,
): readonly DeclaredFile[] {
  if (headers.length < 2) return headers;
  const surveys = headers.map((header) => survey(header, options, newNames()));
  const visited = new Set<Survey>();
  const ordered: DeclaredFile[] = [];

  function visit(current: Survey): void {
    if (visited.has(current)) return;
    visited.add(current);
    surveys.filter(({ gives }) => current.mentions.some((word) => gives.has(word))).forEach(visit);
    ordered.push(current.header);
  }
  surveys.forEach(visit);
  return ordered;
}
