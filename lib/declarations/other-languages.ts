// Runs the reader of a language other than C over some texts.
import { DeclarationError } from '../errors';
import type { Prototype } from './c/prototype';
import type { DeclareOptions, DeclareReport, Language } from './declare-options';
import { Declarer } from './front-end/declarer';
import type { FrontEnd, Origin, SelfContained } from './front-end/front-end';
import type { Names } from './name-table';
import { errorAt, LimitError, type Source } from './source';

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

/** Reads the texts. If the units that they use pass a limit, the texts are read again without those. */
function readTexts(
  texts: OtherTexts,
  options: DeclareOptions,
  isAlone = false,
): SelfContained & { declarer: Declarer } {
  const { language, sources, names, origin } = texts;
  const declarer = new Declarer(names);
  try {
    const flattened = FRONT_ENDS[language]()({ sources, options, origin, declarer, isAlone });
    if (declarer.usedUnits.wereOpened) declarer.workOutAll();
    return { ...flattened, declarer };
  } catch (error) {
    if (!(error instanceof LimitError && declarer.usedUnits.wereOpened)) throw error;
    const alone = readTexts(texts, options, true);
    const reason = `The units that 'uses' names were left out. ${error.reason}`;
    alone.declarer.usedUnits.failures.push(new DeclarationError(reason, error));
    return alone;
  }
}

/**
 * Declares all that the texts hold. Besides the report, it gives them in a form that needs no other file. The report is
 * of the given files and of what may bear on them, unless it `reportsUsedUnits` in full.
 */
export function declareOther(
  texts: OtherTexts,
  options: DeclareOptions,
  reportsUsedUnits: boolean,
): DeclareReport & SelfContained & { readonly isSound: boolean } {
  const { declarer, ...flattened } = readTexts(texts, options);
  const { given, used } = declarer.finish(true);
  const { needed, others } = declarer.usedUnits.problemsByNeed();

  const functions = [...given.keys(), ...(reportsUsedUnits ? used.keys() : [])];
  const causes = reportsUsedUnits || declarer.problems.length > 0 ? declarer.usedUnits.failures : [];
  const problems = [
    ...declarer.problems.sort(byFileAndLine),
    ...[...causes, ...needed, ...(reportsUsedUnits ? others : [])].sort(byFileAndLine),
  ];
  const isSound = declarer.problems.every((problem) => declarer.minorProblems.has(problem));
  return { functions, problems, isSound, ...flattened };
}

/** Reads one declaration of a function or of a callback's type. The types that it uses may be declared before it. */
export function readOtherPrototype(
  { language, sources, names, origin }: OtherTexts,
  defines: DeclareOptions['defines'],
): Prototype {
  const declarer = new Declarer(names);
  const read = FRONT_ENDS[language]();
  read({ sources, options: { defines }, origin, declarer });

  const routines = [...declarer.finish(false).given];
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
