// What the code that places arguments (i386.ts, x86-64.ts and traps.ts) takes, returns and shares.
import type { CType, FunctionType } from '../types/ctype';
import type { CallPlan, Part } from './plan';
import type { ConventionName, Target } from './toolchains';

/** The call to place. The extra arguments of a variadic function are among the parameters of its type. */
export interface Signature {
  readonly type: FunctionType;
  readonly convention: ConventionName;
  readonly target: Target;
}

/** Where the arguments and the result go: a plan without the names, which planner.ts adds. */
export interface Placement extends Pick<CallPlan, 'stackBytes' | 'pop' | 'preserved' | 'vectorCount'> {
  readonly arguments: readonly { readonly byAddress: boolean; readonly parts: readonly Part[] }[];
  readonly result: Omit<CallPlan['result'], 'type'>;
}

/** Spreads a value over registers, a word to each, low word first. */
export function inRegisters(type: CType, registers: readonly string[], word: number): Part[] {
  return registers
    .slice(0, Math.ceil(type.size / word))
    .map((register, index) => ({ register, from: index * word, size: Math.min(word, type.size - index * word) }));
}

export function inSt0(type: CType): Part[] {
  return [{ register: 'st0', from: 0, size: type.size }];
}

export function onStack(type: CType, offset: number): Part[] {
  return [{ stack: offset, from: 0, size: type.size }];
}
