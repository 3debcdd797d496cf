// Lets guest code call functions that are written in JS: reads their arguments, and hands back their results.
import { ESP } from './cpu/cpu';
import type { Guest } from './guest';
import type { Value } from './stubs';
import { isRoutine, type Routine } from './thread';

/**
 * A JS function that guest code calls: a system call or a function of the built-in run-time. It gets as many unsigned
 * words as it has parameters for.
 */
export type HostFunction = (guest: Guest, ...words: number[]) => Value | Routine;

/** Where the arguments of the function that the guest has just called are. */
export const argumentsAddress = ({ cpu }: Guest): number => (cpu.state[ESP] >>> 0) + 4;

/** Runs a host function with arguments from the guest's stack. */
export function callWithStack(guest: Guest, run: HostFunction): Value | Routine {
  const words: number[] = [];
  for (let n = 1, at = argumentsAddress(guest); n < run.length; n++, at += 4) words.push(guest.memory.u32(at));
  return run(guest, ...words);
}

/** Hands on a host function's result, now or when its routine ends. */
export function whenDone(guest: Guest, result: Value | Routine, finish: (value: Value) => void): void {
  if (isRoutine(result)) guest.scheduler.startRoutine(result, finish);
  else finish(result);
}

/** Gives a host function an address that guest code can call. A stdcall one removes `popped` bytes. */
export function addHostFunction(guest: Guest, run: HostFunction, popped = 0): number {
  const finish = (value: Value): void => guest.stubs.returnToCaller(value, popped);
  return guest.stubs.add(() => whenDone(guest, callWithStack(guest, run), finish));
}
