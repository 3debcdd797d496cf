// The errors for a function that returned, but left the stack otherwise than its declaration says.
import type { CallPlan } from '../../abi/plan';
import { planCall } from '../../abi/planner';
import type { ConventionName, Target } from '../../abi/toolchains';
import { ConventionError } from '../../errors';
import type { FunctionType } from '../../types/ctype';

/** The commonest first, each with how a prototype spells it. */
const SUSPECTS: readonly (readonly [ConventionName, string])[] = [
  ['stdcall', '__stdcall'],
  ['cdecl', '__cdecl'],
  ['pascal', '__pascal'],
  ['fastcall-ms', "{ convention: 'fastcall-ms' }"],
  ['fastcall-gnu', "{ convention: 'fastcall-gnu' }"],
  ['thiscall-ms', "{ convention: 'thiscall-ms' }"],
  ['fastcall-borland', "{ convention: 'fastcall-borland' }"],
  ['fastcall-watcom', "{ convention: 'fastcall-watcom' }"],
  ['safecall', "{ convention: 'safecall' }"],
];

export function wrongPop(
  name: string,
  type: FunctionType,
  plan: CallPlan,
  target: Target,
  popped: number,
): ConventionError {
  const fitting = SUSPECTS.filter(
    ([convention]) =>
      convention !== plan.convention && !type.variadic && planCall(type, convention, target).pop === popped,
  );
  let advice = `No convention fits these parameters: check their number and sizes (${popped} bytes are ${popped / 4} ints).`;
  if (fitting.length > 0) {
    const [[convention, spelling], ...others] = fitting;
    advice = `That fits ${convention}: declare it with ${spelling}.`;
    // With nothing on the stack, every register convention would pass this check, and then read garbage.
    if (popped > 0 && others.length > 0) advice += ` It also fits ${others.map(([other]) => other).join(', ')}.`;
    if (popped > 0 && convention !== 'stdcall')
      advice += ' Or it is stdcall, with other parameters than those declared.';
  }
  if (
    (plan.result.hidden && Math.abs(popped - plan.pop) === 4) ||
    (popped === 4 && plan.pop === 0 && plan.stackBytes !== 4)
  ) {
    advice = `First check the result type, and for a struct the toolchain option. If those are right: ${advice}`;
  }
  return new ConventionError(
    `${name} removed ${popped} bytes from the stack, but as ${plan.convention} it should remove ${plan.pop}. ${advice}`,
    { expected: plan.pop, actual: popped },
  );
}

export function wrongResultKind(name: string, plan: CallPlan, valuesOnX87: number): ConventionError {
  const { type } = plan.result;
  return new ConventionError(
    valuesOnX87 === 0
      ? `${name} is declared to return ${type}, but left no floating-point result. It returns an integer, a pointer or nothing.`
      : valuesOnX87 === 1
        ? `${name} is declared to return ${type}, but left a floating-point result. Declare it to return double or float.`
        : `${name} left the x87 stack ${valuesOnX87} values deep, where ${type} allows for at most one.`,
  );
}
