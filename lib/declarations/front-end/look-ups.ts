// Recognises the calls by which a program looks up an export of a library: GetProcAddress, and helpers around it.
import type { Token } from '../source';
import type { Declarer } from './declarer';
import type { Region } from './regions';
import { valueOf, type Call, type ProgramCode, type Span } from './statements';

/** The system's own functions for it. The export's name or its ordinal follows the module. */
export const SYSTEM_LOOK_UP = /^(GetProcAddress|GetProcedureAddress|dlsym|(Try)?GetExport)$/i;

/** What programs call their own helpers, such as `LoadFunction`, `GetEntryPoint` and `FunctionDetect`. */
const HELPER_NAME = /proc|addr|sym|export|entry|delegate|func|load|bind|resolve|import|method|lookup|find|detect/i;

/** These of .NET's sound like look-ups, but deal with the program's own methods. */
const ABOUT_OWN_CODE = /^(GetFunctionPointerForDelegate|CreateDelegate|GetMethod)$/;

/** With any decoration, as in `_Open@8` and `?Open@@YAHH@Z`. It has no dot, and so is no file's name. */
const EXPORT_NAME = /^[A-Za-z_?@$][\w?@$]*$/;

/** Shorter names are too often a part of another by chance. */
const SHORTEST_RESEMBLANCE = 3;

/** The export that a call asks for. */
export interface Wanted {
  readonly at: Token;
  /** Where the call is. */
  readonly region: Region;
  /** Its name or its ordinal. */
  readonly id: string | number;
  /** The system was asked for just this. A helper may add a prefix to it first. */
  readonly isExact: boolean;
}

export const isSystemLookUp = ({ name }: Call): boolean => SYSTEM_LOOK_UP.test(name.text);

export const mayNameAnExport = ({ name }: Call): boolean => !ABOUT_OWN_CODE.test(name.text);

/** Whether the call's name suggests that it looks something up. */
export const mayLookUp = (call: Call): boolean => mayNameAnExport(call) && HELPER_NAME.test(call.name.text);

/** Whether a variable or a type is named after an export, as `pOpen` and `OpenDelegate` are after `Open`. */
export function resembles(name: string, { id }: Wanted): boolean {
  const stem = (text: string): string => text.toLowerCase().replace(/@\d+$|[^a-z\d]/g, '');
  const [shorter, longer] = [stem(name), stem(String(id))].sort((a, b) => a.length - b.length);
  return shorter.length >= SHORTEST_RESEMBLANCE && longer.includes(shorter);
}

export const isOutArgument = ({ start }: Span, { words }: ProgramCode): boolean => words.wordAt(start) === 'out';

/** The arguments of a call that could name an export. */
export function candidatesIn(call: Call, code: ProgramCode, declarer: Declarer): Wanted[] {
  const isSystem = isSystemLookUp(call);
  const spans = isSystem ? call.arguments.filter((span) => !isOutArgument(span, code)).slice(-1) : call.arguments;

  return spans.flatMap((span): Wanted[] => {
    const value = declarer.quietly(() => valueOf(code, span));
    const { region } = code;
    const at = code.words.tokenAt(span.start);
    if (value?.kind === 'string' && EXPORT_NAME.test(value.value)) {
      return [{ at, region, id: value.value, isExact: isSystem }];
    }
    const isOrdinal = isSystem && value?.kind === 'integer' && value.value > 0n && value.value <= 0xffffn;
    return isOrdinal ? [{ at, region, id: Number(value.value), isExact: true }] : [];
  });
}

/** The export for a variable or a type called `name`: the only candidate, or else the one that it is named after. */
export function choose(candidates: readonly Wanted[], name: string): Wanted | undefined {
  const exact = candidates.filter(({ isExact }) => isExact);
  const best = exact.length > 0 ? exact : candidates;
  const isUnanimous = best.every(({ id }) => id === best[0].id);
  return isUnanimous ? best[0] : [...best].reverse().find((candidate) => resembles(name, candidate));
}
