// Runs the reader of a language other than C over one text.
import type { Prototype } from './c/prototype';
import type { DeclareOptions, DeclareReport, Language } from './declare-options';
import { Declarer } from './front-end/declarer';
import type { FrontEnd, Origin } from './front-end/front-end';
import type { Names } from './name-table';
import { errorAt, type Source } from './source';

const FRONT_ENDS: Readonly<Record<Exclude<Language, 'c'>, () => FrontEnd>> = {
  pascal: () => (require('./pascal/unit') as typeof import('./pascal/unit')).readPascal,
  csharp: () => (require('./csharp/members') as typeof import('./csharp/members')).readCSharp,
  vb: () => (require('./vb/module') as typeof import('./vb/module')).readVisualBasic,
};

export interface OtherText {
  readonly language: Exclude<Language, 'c'>;
  readonly source: Source;
  readonly names: Names;
  readonly origin: () => Origin;
}

export function declareOther(
  { language, source, names, origin }: OtherText,
  options: DeclareOptions,
): DeclareReport & ReturnType<FrontEnd> {
  const declarer = new Declarer(names);
  const whole = FRONT_ENDS[language]()({ source, options, origin, declarer });
  const functions = [...declarer.finish(true).keys()];
  const problems = declarer.problems.sort((a, b) => String(a.file).localeCompare(String(b.file)) || a.line - b.line);
  if (problems.length > 0 && names.fresh.size === 0) throw problems[0];
  return { functions, problems, ...whole };
}

/** One declaration of a function or of a callback's type, perhaps after those of the types that it uses. */
export function readOtherPrototype(
  { language, source, names, origin }: OtherText,
  defines: DeclareOptions['defines'],
): Prototype {
  const declarer = new Declarer(names);
  FRONT_ENDS[language]()({ source, options: { defines }, origin, declarer });
  const routines = [...declarer.finish(false)];
  if (declarer.problems.length > 0) throw declarer.problems[0];
  if (routines.length > 1)
    throw errorAt({ source, offset: 0 }, 'Only one declaration of a function fits here. Use declare() for several');
  if (routines.length === 1)
    return { ...routines[0][1], name: routines[0][0] || undefined, symbol: routines[0][1].symbol || undefined };
  const name = [...names.fresh].at(-1);
  const entry = names.entries.get(name ?? '');
  const type = entry?.kind === 'typedef' && entry.type.kind === 'pointer' ? entry.type.target : undefined;
  if (type?.kind !== 'function')
    throw errorAt({ source, offset: 0 }, 'This declares no function that a library could export');
  return { name, type };
}
