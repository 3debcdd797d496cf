// The names that 32-bit Windows and Watcom compilers give to functions, and what such a name says of its function.
import type { FunctionType } from '../types/ctype';
import type { TellingDecoration } from './convention';
import { i386Convention } from './conventions';
import { isWatcom, type ConventionName, type Target } from './toolchains';
import { wordsIn } from './type-traits';

/** What a decorated name such as `_f@8` says of its function. */
export interface Decoration {
  /** The name in the source. */
  readonly plain: string;
  readonly convention: TellingDecoration;
  /** The N of `@N`. */
  readonly bytes?: number;
}

/** How to declare a function whose name has each decoration. */
export const DECORATION_KEYWORDS: Readonly<Record<TellingDecoration, string>> = {
  stdcall: '__stdcall',
  fastcall: '__fastcall',
  watcom: '__watcall',
};

/** The N of `@N`: all declared arguments, those in registers too, but not the result pointer. */
export function argumentBytes(type: FunctionType): number {
  return type.parameters.reduce((sum, parameter) => sum + 4 * wordsIn(parameter.type), 0);
}

/** Whether the toolchain decorates names in Microsoft's way, as the C compilers for Windows do. */
function decoratesLikeMicrosoft(target: Target): boolean {
  return isWatcom(target) || (!target.popsHidden && ['msvc', 'mingw', 'gcc'].includes(target.toolchain));
}

/** The function's name in an object file. A DLL may export it with less decoration, or none. */
export function decorate(name: string, type: FunctionType, convention: ConventionName, target: Target): string {
  if (target.arch !== 'ia32') return name;
  const decoration = i386Convention(convention)?.decoration;
  if (decoration === 'watcom') return `${name}_`;
  if (decoration === 'upper-case' && isWatcom(target)) return name.toUpperCase();
  if (!decoratesLikeMicrosoft(target)) return name;

  // With `...`, a function is named as a cdecl one is, whatever its convention.
  if (type.variadic || decoration === 'underscore') return `_${name}`;
  if (decoration === 'stdcall') return `_${name}@${argumentBytes(type)}`;
  if (decoration === 'fastcall') return `@${name}@${argumentBytes(type)}`;
  return name;
}

/** `_f@8`, `f@8` or `@f@8`. */
const COUNTED_NAME = /^(?<prefix>[_@]?)(?<plain>[A-Za-z_$][\w$]*)@(?<digits>\d+)$/;
/** `f_` or `_f_`. */
const WATCOM_NAME = /^[A-Za-z_$][\w$]*_$/;

/** The readings of an exported name, the likeliest first. `_f@8` may be MSVC's name for `f`, or MinGW's for `_f`. */
export function undecorate(symbol: string): Decoration[] {
  if (WATCOM_NAME.test(symbol)) return [{ plain: symbol.slice(0, -1), convention: 'watcom' }];
  const counted = COUNTED_NAME.exec(symbol);
  if (!counted) return [];

  const { prefix, plain, digits } = counted.groups!;
  const reading: Decoration = { plain, convention: prefix === '@' ? 'fastcall' : 'stdcall', bytes: Number(digits) };
  return prefix === '_' ? [reading, { ...reading, plain: `_${plain}` }] : [reading];
}
