// Lets guest code call functions that are written in JS: reads their arguments, and hands back their results.
import { ESP } from './cpu/cpu';
import type { Guest } from './guest';
import type { Value } from './stubs';
import { isRoutine, type Routine } from './thread';

/**
 * A JS function that guest code calls: a system call or a function of the built-in run-time. It gets as many unsigned
 * words as it has parameters for. Those are counted by its `length`, so none may have a default or be a rest parameter.
 */
export type HostFunction = (guest: Guest, ...words: number[]) => Value | Routine;

/** Where the arguments of the function that the guest has just called are: above the return address. */
export const argumentsAddress = ({ cpu }: Guest): number => (cpu.state[ESP] >>> 0) + 4;

/** Where the function that the guest has just called will return to. */
export const returnAddress = ({ cpu, memory }: Guest): number => memory.u32(cpu.state[ESP] >>> 0);

/** The first `count` words of the arguments of the function that the guest has just called. */
export function argumentWords(guest: Guest, count: number): number[] {
  const start = argumentsAddress(guest);
  const words: number[] = [];
  for (let n = 0; n < count; n++) words.push(guest.memory.u32(start + n * 4));
  return words;
}

/** Runs a host function with arguments from the guest's stack. */
export function callWithStack(guest: Guest, run: HostFunction): Value | Routine {
  const wordCount = run.length - 1; // All but `guest`.
  return run(guest, ...argumentWords(guest, wordCount));
}

/** Passes a host function's result to `finish`: at once, or if the result is a routine, when that ends. */
export function whenDone(guest: Guest, result: Value | Routine, finish: (value: Value) => void): void {
  if (isRoutine(result)) guest.scheduler.startRoutine(result, finish);
  else finish(result);
}

/** Gives a host function an address that guest code can call. As it returns, it pops `popped` bytes of arguments. */
export function addHostFunction(guest: Guest, run: HostFunction, popped = 0): number {
  const finish = (value: Value): void => guest.stubs.returnToCaller(value, popped);
  return guest.stubs.add(() => whenDone(guest, callWithStack(guest, run), finish));
}
