// System calls by name or number, with no prototype.
import type { Scope } from '../../declarations/scope';
import type { Codecs } from '../../marshal/library-codecs';
import type { Argument } from '../typings/value-types';
import type { CallHost } from '../undeclared-calls/call-host';
import { Inference, type Inferred } from '../undeclared-calls/types-from-values';
import type { Operand } from './c-form';
import { cFormOf, TrapCaller, type TrapRequest } from './trap-caller';
import { defaultTrapConvention, resolveTrap, type Trap } from './traps';

/** Makes a system call. Numbers are words; strings, buffers and objects are passed by address. */
export interface Syscall {
  (nameOrNumber: string | number, ...values: Argument[]): number;
  /**
   * The same without blocking the event loop. Each runs on a thread of its own, so one that waits holds up no other.
   */
  async(nameOrNumber: string | number, ...values: Argument[]): Promise<number>;
}

/**
 * Where it is known which arguments have 64 bits, a bigint elsewhere, such as an address, must not shift the next.
 * That is so for every call of Linux's that has a name.
 */
function operandsFor(trap: Trap, values: readonly unknown[]): Operand[] {
  const knowsWidths = trap.kernel === 'linux' ? trap.call !== undefined : cFormOf(trap, values.length) !== undefined;
  return values.map((value) => ({ value, isWide: !knowsWidths && typeof value === 'bigint' }));
}

export function createSyscall(machine: CallHost, scope: Scope, codecs: Codecs): Syscall {
  const inference = new Inference(scope);
  const caller = new TrapCaller(scope, codecs);

  /** A result is one word, except that lseek on a 32-bit BSD has a high half in edx. */
  function resultType({ name, kernel, arch }: Trap): Inferred {
    const hasHighHalf = arch === 'ia32' && kernel !== 'linux' && name === 'lseek';
    if (!hasHighHalf) return inference.byName('uintptr_t');

    // With `varies`, the offset comes out as a number where it fits, as the other results do.
    const type = { ...inference.byName('int64_t').type, varies: true };
    return { type, key: 'offset' };
  }

  function requestFor(nameOrNumber: unknown, values: readonly unknown[], concurrent: boolean): TrapRequest {
    const convention = defaultTrapConvention(machine);
    const trap = resolveTrap(machine, convention, nameOrNumber);
    const site = { name: trap.name, timeout: machine.timeoutFor(undefined), concurrent, mayWaitForThreads: false };
    return { trap, convention, site, operands: operandsFor(trap, values), result: resultType(trap) };
  }

  const call = (nameOrNumber: unknown, ...values: unknown[]): number =>
    caller.call(requestFor(nameOrNumber, values, false)) as number;
  const async = async (nameOrNumber: unknown, ...values: unknown[]): Promise<number> =>
    caller.callAsync(requestFor(nameOrNumber, values, true)) as Promise<number>;
  return Object.assign(call, { async });
}
