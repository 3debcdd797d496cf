// What the names in a DLL from Watcom's compiler say of conventions, and what they leave open.
//
// `f_` takes registers, and `_f` is cdecl. A plain `f` is `watcom-stack`, unless the linker was told to rename it.
import type { CallPlan } from '../../abi/plan';
import { isWatcom, type ConventionName, type Target } from '../../abi/toolchains';
import { hasRegisterSize } from '../../abi/type-traits';
import { ConventionError } from '../../errors';
import { isRecord, type FunctionType } from '../../types/ctype';
import type { Place } from './library-code';
import type { Symbols } from './symbols';

export const WATCOM_ADVICE =
  " Watcom's compiler built it. Load the library with { convention: 'fastcall-watcom' }, or with " +
  "{ convention: 'watcom-stack' } if it was compiled with -3s.";

/** Whether a name has none of the marks that Watcom gives to a function of any convention but `watcom-stack`. */
function isUndecorated(symbol: string): boolean {
  return !/^[_@]|_$|@/.test(symbol);
}

/** The convention of an export for which neither the prototype nor any option names one. */
export function unnamedConvention(
  symbol: string | number | undefined,
  type: FunctionType,
  symbols: Symbols,
  target: Target,
): ConventionName {
  const isWatcomDll = isWatcom(target) && target.isFromFile && target.arch === 'ia32';
  if (!isWatcomDll || symbol === undefined) return target.plain;
  if (symbols.hasWatcomName(symbol)) return target.plain;

  // cdecl and watcom-stack differ only in results, and the code shows where a number is but not where a struct is.
  if (!isRecord(type.result) || !symbols.exports().some(({ name }) => name === symbol && isUndecorated(name))) {
    return 'cdecl';
  }
  if (hasRegisterSize(type.result, 4)) return 'watcom-stack';
  throw new ConventionError(
    `${symbol} returns a struct, and its name does not show which of Watcom's conventions it has. ` +
      "Declare it with __cdecl, or pass { convention: 'watcom-stack' } if it was compiled with -3s.",
  );
}

/** Whether a plan for an export rests on a default that its name does not confirm, so that its code should. */
export function isUnconfirmed({ symbol }: Place, plan: CallPlan, target: Target): boolean {
  if (!isWatcom(target) || typeof symbol !== 'string' || symbol.endsWith('_')) return false;
  return plan.convention === 'fastcall-watcom' || (plan.convention === 'cdecl' && isUndecorated(symbol));
}
