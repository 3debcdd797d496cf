// Compares what a function's code shows with conventions and with declarations.
import { I386_CONVENTION_NAMES, i386Convention } from '../abi/conventions';
import { wholeRegister, type Rules } from '../abi/i386-rules';
import type { CallPlan } from '../abi/plan';
import { isPascalCompiler, type ConventionName, type Target } from '../abi/toolchains';
import { floating, pointerTo, VOID } from '../types/model';

/** What a function's code proves. A field is undefined where it proves nothing. */
export interface Evidence {
  /** The bytes that the function removes from the stack as it returns. */
  readonly pops: number | undefined;
  /** The arguments that the function surely uses. It may take more. */
  readonly stackBytesRead: number | undefined;
  readonly registersRead: ('eax' | 'edx' | 'ecx' | 'ebx')[] | undefined;
  /** Whether the function leaves a value on the x87 stack. */
  readonly returnsFloat: boolean | undefined;
}

export interface Examination extends Evidence {
  /** All the conventions that the evidence allows, the likeliest first. */
  readonly conventions: ConventionName[];
}

export const NO_EVIDENCE: Evidence = {
  pops: undefined,
  stackBytesRead: undefined,
  registersRead: undefined,
  returnsFloat: undefined,
};

/** No convention passes arguments in more registers than this. */
const MOST_REGISTERS = 4;

/** What makes a convention a less likely explanation of the evidence. */
const STRAIN = {
  /** For each register that would hold an argument, but that the code is not seen to read. */
  UNREAD_REGISTER: 1,
  /** The code removes bytes, which the convention has a function do only in a special case. */
  UNUSUAL_POP: 0.5,
  /** The convention has registers, and the code reads none. */
  NO_REGISTER_READ: 0.1,
} as const;

/** The conventions that a toolchain's compiler has in everyday use, the commonest first. */
export function ownConventions(target: Target): ConventionName[] {
  const names = new Set<ConventionName>([target.plain, 'cdecl', 'stdcall', target.thiscall, target.fastcall]);
  if (isPascalCompiler(target)) names.add('pascal');
  return [...names];
}

/** The registers in which a 32-bit convention passes words, in order. */
export function registersOf(name: ConventionName, target: Target): string[] {
  const allocate = i386Convention(name)!.rules(target).registers?.(target);
  if (allocate === undefined) return [];
  const word = pointerTo(target.model, VOID);
  return Array.from({ length: MOST_REGISTERS }).flatMap(() => allocate(word) ?? []);
}

function allowsFloatInSt0(rules: Rules, target: Target): boolean {
  return !rules.hresult && rules.result?.(floating(target.model, 'double')) !== 'integer-registers';
}

/** Whether a function with these rules can remove from the stack what the code does. */
function allowsPops(rules: Rules, { pops, stackBytesRead = 0 }: Evidence, target: Target): boolean {
  const mayPopAll = pops === undefined || stackBytesRead <= pops;
  if (rules.pops === 'all') return mayPopAll;
  if (rules.combinesWithStdcall && mayPopAll) return true;

  const popsResultPointer = pops === 4 && rules.pops === 'hidden' && target.popsHidden;
  return !pops || popsResultPointer;
}

/** How much of a convention the evidence leaves unexplained, or undefined if the evidence rules the convention out. */
function strainOf(name: ConventionName, evidence: Evidence, target: Target): number | undefined {
  const { pops = 0, stackBytesRead = 0, registersRead = [], returnsFloat } = evidence;
  const rules = i386Convention(name)!.rules(target);
  const registers = registersOf(name, target);
  if (registersRead.some((register) => !registers.includes(register))) return undefined;
  if (returnsFloat && !allowsFloatInSt0(rules, target)) return undefined;
  if (!allowsPops(rules, evidence, target)) return undefined;

  // A function with arguments on the stack has usually filled its registers first.
  const upToLastRead = Math.max(0, ...registersRead.map((register) => registers.indexOf(register) + 1));
  const filled = stackBytesRead > 0 || pops > 0 ? registers.length : upToLastRead;

  let strain = (filled - registersRead.length) * STRAIN.UNREAD_REGISTER;
  if (pops > 0 && rules.pops !== 'all') strain += STRAIN.UNUSUAL_POP;
  if (registers.length > 0 && registersRead.length === 0) strain += STRAIN.NO_REGISTER_READ;
  return strain;
}

/** Adds the conventions that the evidence allows. Among equally likely ones, the toolchain's own come first. */
export function withConventions(evidence: Evidence, target: Target): Examination {
  const candidates = new Set([...ownConventions(target), ...I386_CONVENTION_NAMES]);
  const allowed = [...candidates].flatMap((name) => {
    const strain = strainOf(name, evidence, target);
    return strain === undefined ? [] : { name, strain };
  });
  allowed.sort((a, b) => a.strain - b.strain);
  return { ...evidence, conventions: allowed.map(({ name }) => name) };
}

/** The evidence as a sentence, or '' if there is none. */
export function describeEvidence(evidence: Evidence, target: Target): string {
  const { pops, stackBytesRead, registersRead = [], returnsFloat } = evidence;
  const facts: string[] = [];
  if (registersRead.length > 0) facts.push(`takes arguments in ${registersRead.join(' and ')}`);
  if (stackBytesRead) facts.push(`reads ${stackBytesRead} bytes of arguments from the stack`);
  if (pops !== undefined) facts.push(`removes ${pops} bytes`);
  if (returnsFloat) facts.push('returns floating point');
  if (facts.length === 0) return '';

  const [likeliest] = withConventions(evidence, target).conventions;
  if (likeliest && pops !== undefined) facts.push(`which suggests ${likeliest}`);
  return `Its code ${facts.join(', ')}.`;
}

/** The registers in which a plan passes something. Watcom's byte registers, such as dl, count as the whole register. */
function registersGivenBy(plan: CallPlan): string[] {
  const parts = [...plan.arguments.flatMap((argument) => argument.parts), plan.result.hidden];
  return parts.flatMap((part) => part?.register ?? []).map(wholeRegister);
}

/** How the evidence contradicts a plan, if it does. The text completes "f is declared cdecl, but". */
export function contradictionOf(plan: CallPlan, variadic: boolean, evidence: Evidence): string | undefined {
  const { pops, stackBytesRead = 0, registersRead = [], returnsFloat } = evidence;
  const given = registersGivenBy(plan);
  const missing = registersRead.filter((register) => !given.includes(register));
  if (missing.length > 0) return `that puts nothing in ${missing.join(' or ')}`;

  if (pops !== undefined && pops !== plan.pop) return `as that it should remove ${plan.pop} bytes from the stack`;
  // A function that removes all its arguments has shown their size, whatever it reads beyond them.
  const hasShownSize = pops === plan.stackBytes && pops > 0;
  if (!variadic && !hasShownSize && stackBytesRead > plan.stackBytes) {
    return `with only ${plan.stackBytes} bytes of arguments on the stack, so a parameter is missing or too small`;
  }

  const isInSt0 = plan.result.parts[0]?.register === 'st0';
  if (returnsFloat === undefined || returnsFloat === isInSt0 || plan.result.type === 'void') return undefined;
  return `to return ${plan.result.type}, and it returns ${returnsFloat ? 'a float or a double' : 'no floating point'}`;
}
