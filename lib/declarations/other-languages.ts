// Runs the reader of a language other than C over some texts.
import type { DeclarationError } from '../errors';
import type { Prototype } from './c/prototype';
import type { DeclareOptions, DeclareReport, Language } from './declare-options';
import { Declarer } from './front-end/declarer';
import type { FrontEnd, Origin } from './front-end/front-end';
import type { Names } from './name-table';
import { errorAt, type Source } from './source';

/** Each reader is loaded only when a text needs it. */
const FRONT_ENDS: Readonly<Record<Exclude<Language, 'c'>, () => FrontEnd>> = {
  pascal: () => (require('./pascal/project') as typeof import('./pascal/project')).readPascal,
  csharp: () => (require('./csharp/files') as typeof import('./csharp/files')).readCSharp,
  vb: () => (require('./vb/module') as typeof import('./vb/module')).readVisualBasic,
};

/** Texts in one language that is not C, and the scope to read them into. */
export interface OtherTexts {
  readonly language: Exclude<Language, 'c'>;
  readonly sources: readonly Source[];
  readonly names: Names;
  readonly origin: () => Origin;
}

function byFileAndLine(a: DeclarationError, b: DeclarationError): number {
  return String(a.file).localeCompare(String(b.file)) || a.line - b.line;
}

/** Declares all that the texts hold. Besides the report, it gives them in a form that needs no other file. */
export function declareOther(
  { language, sources, names, origin }: OtherTexts,
  options: DeclareOptions,
): DeclareReport & ReturnType<FrontEnd> {
  const declarer = new Declarer(names);
  const read = FRONT_ENDS[language]();
  const flattened = read({ sources, options, origin, declarer });

  const functions = [...declarer.finish(true).keys()];
  const problems = declarer.problems.sort(byFileAndLine);
  return { functions, problems, ...flattened };
}

/** Reads one declaration of a function or of a callback's type. The types that it uses may be declared before it. */
export function readOtherPrototype(
  { language, sources, names, origin }: OtherTexts,
  defines: DeclareOptions['defines'],
): Prototype {
  const declarer = new Declarer(names);
  const read = FRONT_ENDS[language]();
  read({ sources, options: { defines }, origin, declarer });

  const routines = [...declarer.finish(false)];
  if (declarer.problems.length > 0) throw declarer.problems[0];

  const start = { source: sources[0], offset: 0 };
  if (routines.length > 1) {
    throw errorAt(start, 'Only one declaration of a function fits here. Use declare() for several');
  }
  if (routines.length === 1) {
    const [name, routine] = routines[0];
    return { ...routine, name: name || undefined, symbol: routine.symbol || undefined };
  }

  const callback = lastDeclaredCallback(names);
  if (callback === undefined) throw errorAt(start, 'This declares no function that a library could export');
  return callback;
}

/** The last thing that the text declared, if that is the type of a pointer to a function. */
function lastDeclaredCallback(names: Names): Prototype | undefined {
  const name = [...names.fresh].at(-1);
  const entry = names.entries.get(name ?? '');
  if (entry?.kind !== 'typedef' || entry.type.kind !== 'pointer') return undefined;

  const { target } = entry.type;
  return target.kind === 'function' ? { name, type: target } : undefined;
}
