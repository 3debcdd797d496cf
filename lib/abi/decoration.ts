// The names that 32-bit Windows and Watcom compilers give to functions, and what such a name says of its function.
import type { FunctionType } from '../types/ctype';
import { wordsIn } from './type-traits';
import type { ConventionName, Target } from './toolchains';

/** What a decorated name such as `_f@8` says of its function. */
export interface Decoration {
  /** The name in the source. */
  readonly plain: string;
  readonly convention: 'stdcall' | 'fastcall' | 'watcom';
  /** The N of `@N`. */
  readonly bytes?: number;
}

/** The N of `@N`: all declared arguments, those in registers too, but not the result pointer. */
export function argumentBytes(type: FunctionType): number {
  return type.parameters.reduce((sum, parameter) => sum + 4 * wordsIn(parameter.type), 0);
}

/** The function's name in an object file. A DLL may export it with less decoration, or none. */
export function decorate(name: string, type: FunctionType, convention: ConventionName, target: Target): string {
  if (target.arch !== 'ia32') return name;
  if (convention === 'fastcall-watcom') return `${name}_`;
  const watcom = target.plain === 'fastcall-watcom';
  if (watcom && convention === 'pascal') return name.toUpperCase();
  if (!watcom && (target.popsHidden || !['msvc', 'mingw', 'gcc'].includes(target.toolchain))) return name;
  const family = type.variadic ? 'cdecl' : convention;
  if (family === 'stdcall') return `_${name}@${argumentBytes(type)}`;
  if (family === 'fastcall-ms' || family === 'fastcall-gnu') return `@${name}@${argumentBytes(type)}`;
  return /^(cdecl|thiscall|regparm)/.test(family) ? `_${name}` : name;
}

/** The readings of an exported name, the likeliest first. `_f@8` may be MSVC's name for `f`, or MinGW's for `_f`. */
export function undecorate(symbol: string): Decoration[] {
  const counted = /^([_@]?)([A-Za-z_$][\w$]*)@(\d+)$/.exec(symbol);
  if (counted) {
    const [, prefix, plain, digits] = counted;
    const decoration = { plain, convention: prefix === '@' ? 'fastcall' : 'stdcall', bytes: Number(digits) } as const;
    return prefix === '_' ? [decoration, { ...decoration, plain: `_${plain}` }] : [decoration];
  }
  return /^[A-Za-z]\w*_$/.test(symbol) ? [{ plain: symbol.slice(0, -1), convention: 'watcom' }] : [];
}
