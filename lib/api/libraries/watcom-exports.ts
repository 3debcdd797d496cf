// What the names in a DLL from Watcom's compiler say of conventions, and what they leave open.
//
// `f_` takes registers, and `_f` is cdecl. A plain `f` is `watcom-stack`, unless the linker was told to rename it.
import type { CallPlan } from '../../abi/plan';
import { planCall } from '../../abi/planner';
import { isWatcom, type Target } from '../../abi/toolchains';
import type { FunctionType, Parameter } from '../../types/ctype';
import type { LibraryCode, Place } from './library-code';

export const WATCOM_ADVICE =
  " Watcom's compiler built it. Load the library with { convention: 'fastcall-watcom' }, or with " +
  "{ convention: 'watcom-stack' } if it was compiled with -3s.";

const WATCOM_CONVENTIONS = ['fastcall-watcom', 'watcom-stack'] as const;

/** Whether a name has none of the marks that Watcom gives to a function of any convention but `watcom-stack`. */
function isUndecorated(symbol: string): boolean {
  return !/^[_@]|_$|@/.test(symbol);
}

/** A function that takes registers calls its callbacks in the same way, unless their types say otherwise. */
export function withWatcomCallbacks(type: FunctionType): FunctionType {
  const parameters = type.parameters.map((parameter): Parameter => {
    const pointer = parameter.type;
    if (pointer.kind !== 'pointer' || pointer.target.kind !== 'function' || pointer.target.keyword) return parameter;
    const target: FunctionType = { ...pointer.target, keyword: 'watcall', compiler: 'watcom' };
    return { ...parameter, type: { ...pointer, target } };
  });
  return { ...type, parameters };
}

/** Whether a plan for an export rests on a default that its name does not confirm. */
function isUnconfirmed({ symbol }: Place, plan: CallPlan): boolean {
  if (typeof symbol !== 'string' || symbol.endsWith('_')) return false;
  return plan.convention === 'fastcall-watcom' || (plan.convention === 'cdecl' && isUndecorated(symbol));
}

/** Whether the code of such an export rules the plan out, and fits another of Watcom's conventions. */
export function hasOtherWatcomConvention(
  type: FunctionType,
  plan: CallPlan,
  place: Place,
  code: LibraryCode,
  target: Target,
): boolean {
  if (!isWatcom(target) || !isUnconfirmed(place, plan) || code.allows(plan, type.variadic, place)) return false;
  return WATCOM_CONVENTIONS.some((convention) => code.allows(planCall(type, convention, target), type.variadic, place));
}
