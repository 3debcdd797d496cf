// Calls a system call that has been declared by the prototype of its C function, where the kernel wants another.
import type { ConventionName } from '../../abi/toolchains';
import type { Scope } from '../../declarations/scope';
import type { Invoker } from '../../marshal/calls/invoker';
import { cFormOf, TrapCaller, type TrapRequest } from './trap-caller';
import type { Trap } from './traps';

export interface DeclaredTrap {
  call(...values: unknown[]): unknown;
  callAsync(...values: unknown[]): Promise<unknown>;
}

/** Gives nothing if the prototype, which `invoker` follows, can only be the kernel's own. */
export function inCForm(
  trap: Trap,
  invoker: Invoker,
  convention: ConventionName,
  scope: Scope,
): DeclaredTrap | undefined {
  const { type, codecs, site, withErrno, lifetimes } = invoker.callee;
  if (!trap.isByName || !cFormOf(trap, type.parameters.length)) return undefined;

  const caller = new TrapCaller(scope, codecs);
  const result = { type: type.result, key: 'declared' };
  const requestFor = (given: readonly unknown[]): TrapRequest => {
    const values = invoker.arguments.complete(given);
    const operands = type.parameters.map((declared, index) => ({ value: values[index], declared }));
    return { trap, convention, site, operands, result, withErrno, lifetimes };
  };
  return {
    call: (...values) => caller.call(requestFor(values)),
    callAsync: async (...values) => caller.callAsync(requestFor(values)),
  };
}
