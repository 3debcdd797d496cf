// Places the arguments and the result of a 32-bit call, by the rules in its convention's row (i386-conventions.ts).
import { ConventionError } from '../errors';
import { isPascalString, isRecord, type CType } from '../types/ctype';
import { pointerTo, VOID } from '../types/model';
import type { I386Convention } from './convention';
import { usualResult, wholeRegister, type ResultPlace, type Rules } from './i386-rules';
import { inRegisters, inSt0, onStack, type PlacedResult, type Placement, type Signature } from './placement';
import type { Part } from './plan';
import type { Target } from './toolchains';
import { wordsIn } from './type-traits';

const WORD = 4;

/** One value to pass: a declared argument or the result pointer. */
interface Slot {
  readonly type: CType;
  readonly byAddress: boolean;
  /** Empty until the slot has been placed. */
  parts: Part[];
}

/** The row's rules, as `...` or an added `__stdcall` changes them for this function. */
function rulesFor({ type, convention, target }: Signature, row: I386Convention): Rules {
  const rules = row.rules(target);
  if (type.variadic) {
    if (rules.variadicPops === undefined) {
      throw new ConventionError(`${convention} has no form with '...'. A Pascal function with varargs is cdecl.`);
    }
    return { ...rules, registers: undefined, pops: rules.variadicPops };
  }
  return type.keyword === 'stdcall' && rules.combinesWithStdcall ? { ...rules, pops: 'all' } : rules;
}

function resultPlace(type: CType, rules: Rules, target: Target): ResultPlace | undefined {
  if (type.kind === 'void') return undefined;
  if (isPascalString(type)) return 'hidden';
  return rules.result?.(type) ?? usualResult(type, target);
}

function placeResult(type: CType, place: ResultPlace | undefined, resultPointer: Slot | undefined): PlacedResult {
  if (resultPointer) return { parts: [], hidden: resultPointer.parts[0] };
  switch (place) {
    case 'st0':
      return { parts: inSt0(type) };
    case 'static-memory':
      return { parts: [{ register: 'eax', from: 0, size: WORD }], byAddress: true };
    case 'integer-registers':
      return { parts: inRegisters(type, ['eax', 'edx', 'ecx'], WORD) };
    default:
      return { parts: [] };
  }
}

function goesByAddress(type: CType, rules: Rules): boolean {
  return isRecord(type) && type.size > WORD && (rules.largeRecordsByAddress === true || isPascalString(type));
}

/** The declared arguments, with the result pointer where the rules put it among them. */
function withResultPointer(declared: readonly Slot[], resultPointer: Slot, rules: Rules): Slot[] {
  if (rules.hidden === 'last') return [...declared, resultPointer];
  const position = rules.hidden === 'stack-after-this' ? 1 : 0;
  return [...declared.slice(0, position), resultPointer, ...declared.slice(position)];
}

/** Gives registers to the slots that get any, and returns the other slots. */
function fillRegisters(slots: readonly Slot[], resultPointer: Slot | undefined, rules: Rules, target: Target): Slot[] {
  const allocate = rules.registers?.(target);
  const registersFor = (slot: Slot): readonly string[] | undefined => {
    if (slot !== resultPointer || rules.hidden === 'first' || rules.hidden === 'last') return allocate?.(slot.type);
    return rules.hidden === 'esi' ? ['esi'] : undefined;
  };

  const leftOver: Slot[] = [];
  for (const slot of slots) {
    const registers = registersFor(slot);
    if (registers) slot.parts = inRegisters(slot.type, registers, WORD);
    else leftOver.push(slot);
  }
  return leftOver;
}

/** Puts the slots on the stack, and returns how many bytes they take. */
function fillStack(slots: readonly Slot[], rules: Rules): number {
  const lowestFirst = rules.leftToRight ? [...slots].reverse() : slots;
  let stackBytes = 0;
  for (const slot of lowestFirst) {
    slot.parts = onStack(slot.type, stackBytes);
    stackBytes += WORD * wordsIn(slot.type);
  }
  return stackBytes;
}

function bytesPopped(stackBytes: number, place: ResultPlace | undefined, rules: Rules, target: Target): number {
  if (rules.pops === 'all') return stackBytes;
  return rules.pops === 'hidden' && place === 'hidden' && target.popsHidden ? WORD : 0;
}

/** A register that holds an argument or the result is never preserved. */
function preservedRegisters(rules: Rules, usedParts: readonly Part[]): string[] {
  if (rules.preserves === 'nothing') return [];
  const general = rules.preserves === 'all-unused' ? ['ebx', 'ecx', 'edx'] : ['ebx'];
  const used = usedParts.flatMap((part) => part.register ?? []).map(wholeRegister);
  return [...general, 'esi', 'edi', 'ebp'].filter((register) => !used.includes(register));
}

export function placeI386(signature: Signature, row: I386Convention): Placement {
  const { type, target } = signature;
  const rules = rulesFor(signature, row);
  const place = resultPlace(type.result, rules, target);

  const pointer = pointerTo(target.model, VOID);
  const declared = type.parameters.map((parameter): Slot => {
    const byAddress = parameter.byAddress ?? goesByAddress(parameter.type, rules);
    return { type: byAddress ? pointer : parameter.type, byAddress, parts: [] };
  });
  const resultPointer = place === 'hidden' ? { type: pointer, byAddress: false, parts: [] } : undefined;
  const slots = resultPointer ? withResultPointer(declared, resultPointer, rules) : declared;

  const stacked = fillRegisters(slots, resultPointer, rules, target);
  const stackBytes = fillStack(stacked, rules);
  const result = placeResult(type.result, place, resultPointer);
  const usedParts = [...slots, result].flatMap(({ parts }) => parts);

  return {
    arguments: declared,
    result: rules.hresult ? { ...result, failure: 'hresult' } : result,
    stackBytes,
    pop: bytesPopped(stackBytes, place, rules, target),
    preserved: preservedRegisters(rules, usedParts),
  };
}
