// The 32-bit conventions: one row each, and the rules that the rows name. i386.ts turns a row into a placement.
import { isRecord, type CType } from '../types/ctype';
import { hasRegisterSize, isLoneFloat, isSmall, isWord, wordsIn } from './type-traits';
import type { ConventionName, Target } from './toolchains';

/**
 * Hands out argument registers. Asked once per argument, left to right, it gives the registers, low word first, or
 * nothing for the stack.
 */
type Allocator = (type: CType) => readonly string[] | undefined;

/**
 * Where a result goes. `hidden` is the caller's memory, whose address is an extra argument: the result pointer.
 * `static-memory` is the callee's own, whose address it returns.
 */
export type ResultPlace = 'integer-registers' | 'st0' | 'hidden' | 'static-memory';

/** The rules of one 32-bit convention. */
export interface Convention {
  /** Makes the allocator for one call. Without it, every argument is on the stack. */
  readonly registers?: (target: Target) => Allocator;
  /** The first stack argument is pushed first, and so lies highest. */
  readonly leftToRight?: boolean;
  /** What the callee removes. `'hidden'`: only the result pointer, and only where the toolchain does that. */
  readonly pops: 'all' | 'hidden' | 'nothing';
  /** Where the result pointer goes. `'first'` and `'last'` count as arguments; the next two never take a register. */
  readonly hidden: 'first' | 'last' | 'stack' | 'stack-after-this' | 'esi';
  /** Whether a record of over 4 bytes is replaced by its address. */
  readonly largeRecordsByAddress?: boolean;
  /** Where a result goes, if not where the toolchain's C functions put it. */
  readonly result?: (type: CType) => ResultPlace | undefined;
  /** With `...`, no argument is in a register and the caller removes them all. Missing if there is no such form. */
  readonly variadicPops?: 'hidden' | 'nothing';
  /** The registers that the callee keeps, if not the usual ebx, esi, edi and ebp. */
  readonly preserves?: 'nothing' | 'all-unused';
  /** eax holds an HRESULT, which says whether the call failed. */
  readonly hresult?: boolean;
}

/** Words take the registers in turn. Nothing else takes one, or uses one up. */
const wordsOnly =
  (...registers: string[]) =>
  (): Allocator => {
    const free = [...registers];
    return (type) => (isWord(type) && free.length > 0 ? free.splice(0, 1) : undefined);
  };

/** gcc counts registers off for every argument but a floating-point one, even where it then uses the stack. */
const gcc = (registers: readonly string[], wideValuesToo: boolean) => (): Allocator => {
  const free = [...registers];
  return (type) => {
    if (isLoneFloat(type)) return undefined;
    const taken = free.splice(0, wordsIn(type));
    return taken.length === wordsIn(type) && (wideValuesToo || isWord(type)) ? taken : undefined;
  };
};

const WATCOM_WORDS = [['eax'], ['edx'], ['ebx'], ['ecx']];
const WATCOM_BYTES = [['al'], ['ah'], ['dl'], ['dh'], ['bl'], ['bh'], ['cl'], ['ch']];
const WATCOM_PAIRS = [
  ['eax', 'edx'],
  ['ebx', 'ecx'],
];

/** Watcom's rule: each argument takes its first wholly free candidate. After one has gone to the stack, all do. */
function watcom(target: Target): Allocator {
  const taken = new Set<string>();
  const halves = (registers: string[]): string[] =>
    registers.flatMap((name) => (name.length === 2 ? [name] : [`${name[1]}l`, `${name[1]}h`]));
  const candidates = (type: CType): string[][] => {
    if (isRecord(type)) return type.size === 1 ? WATCOM_BYTES : hasRegisterSize(type, 4) ? WATCOM_WORDS : [];
    if (type.kind === 'float' && !target.floatsInIntegerRegisters) return [];
    return type.size <= 4 ? WATCOM_WORDS : WATCOM_PAIRS;
  };
  let spilled = false;
  return (type) => {
    const found = spilled
      ? undefined
      : candidates(type).find((names) => !halves(names).some((half) => taken.has(half)));
    if (found) halves(found).forEach((half) => taken.add(half));
    else spilled = true;
    return found;
  };
}

const recordsHidden = (type: CType): ResultPlace | undefined => (isRecord(type) ? 'hidden' : undefined);
const recordsUpTo =
  (largest: number) =>
  (type: CType): ResultPlace | undefined =>
    isRecord(type) && hasRegisterSize(type, largest) ? 'integer-registers' : recordsHidden(type);

/** Where a toolchain's C functions put a result. */
export function usualResult(type: CType, target: Target): ResultPlace {
  const floatPlace = target.floatsInIntegerRegisters ? 'integer-registers' : 'st0';
  if (!isRecord(type)) return type.kind === 'float' ? floatPlace : 'integer-registers';
  const rule = target.structResults;
  if (rule === 'small-or-any-float' && isLoneFloat(type)) return floatPlace;
  if (rule === 'small-or-float' && type.size <= 8 && isLoneFloat(type, true)) return floatPlace;
  const fits = rule === 'word' ? hasRegisterSize(type, 4) : rule !== 'never' && isSmall(type);
  return fits ? 'integer-registers' : 'hidden';
}

const isWatcom = (target: Target): boolean => target.plain === 'fastcall-watcom';
const isFpcOn = (target: Target, windows: boolean): boolean =>
  target.toolchain === 'fpc' && (target.os === 'win32') === windows;
/** A Pascal convention was named, and the toolchain may be just the file format's default. */
const isPascalOnUnix = (target: Target): boolean => target.os !== 'win32' && target.popsHidden;

const CDECL: Convention = { pops: 'hidden', hidden: 'first', variadicPops: 'hidden' };
const STDCALL: Convention = { ...CDECL, pops: 'all' };
const GNU_REGISTERS: Convention = { pops: 'all', hidden: 'first', variadicPops: 'nothing' };
const THIS_IN_ECX: Convention = { ...GNU_REGISTERS, registers: gcc(['ecx'], false) };
const MS_METHOD: Convention = {
  pops: 'all',
  hidden: 'stack-after-this',
  result: recordsHidden,
  variadicPops: 'nothing',
};
const PASCAL: Convention = { leftToRight: true, pops: 'all', hidden: 'last', largeRecordsByAddress: true };
const WATCOM: Convention = { pops: 'all', hidden: 'esi', result: recordsUpTo(4), variadicPops: 'nothing' };

const regparm = (count: number) => (): Convention => ({
  ...GNU_REGISTERS,
  registers: gcc(['eax', 'edx', 'ecx'].slice(0, count), true),
  pops: 'nothing',
});

/** The rules of each convention. They are a function of the target, since toolchains differ in details. */
export const I386_CONVENTIONS = {
  cdecl: (target) => {
    if (isWatcom(target)) return { ...CDECL, result: (type) => (isRecord(type) ? 'static-memory' : undefined) };
    return isFpcOn(target, true) ? { ...CDECL, result: recordsUpTo(8) } : CDECL;
  },
  stdcall: (target) => ({ ...STDCALL, largeRecordsByAddress: isFpcOn(target, false) }),
  'fastcall-ms': () => ({ ...STDCALL, registers: wordsOnly('ecx', 'edx'), hidden: 'stack' }),
  'fastcall-gnu': () => ({ ...GNU_REGISTERS, registers: gcc(['ecx', 'edx'], false) }),
  'fastcall-borland': (target) => ({
    ...PASCAL,
    registers: wordsOnly('eax', 'edx', 'ecx'),
    result: isPascalOnUnix(target) ? recordsHidden : recordsUpTo(4),
  }),
  'fastcall-watcom': () => ({ ...WATCOM, registers: watcom, preserves: 'all-unused' }),
  'watcom-stack': () => ({
    ...WATCOM,
    pops: 'nothing',
    result: (type) => recordsUpTo(4)(type) ?? 'integer-registers',
  }),
  'thiscall-ms': () => ({ ...MS_METHOD, registers: gcc(['ecx'], false) }),
  'thiscall-gnu': (target) => (target.popsHidden ? CDECL : THIS_IN_ECX),
  'thiscall-attribute': () => THIS_IN_ECX,
  'thiscall-com': () => MS_METHOD,
  pascal: (target) => {
    if (isWatcom(target)) return { ...PASCAL, result: (type) => (type.kind === 'float' ? 'hidden' : undefined) };
    return { ...PASCAL, result: target.toolchain === 'fpc' || isPascalOnUnix(target) ? recordsHidden : recordsUpTo(4) };
  },
  safecall: (target) => ({
    pops: isPascalOnUnix(target) ? 'nothing' : 'all',
    hidden: 'last',
    largeRecordsByAddress: isFpcOn(target, true),
    result: () => 'hidden',
    hresult: true,
  }),
  plan9call: () => ({
    pops: 'nothing',
    hidden: 'first',
    result: (type) => (type.kind === 'integer' && type.size === 8 ? 'hidden' : recordsHidden(type)),
    variadicPops: 'nothing',
    preserves: 'nothing',
  }),
  regparm1: regparm(1),
  regparm2: regparm(2),
  regparm3: regparm(3),
} satisfies Partial<Record<ConventionName, (target: Target) => Convention>>;
