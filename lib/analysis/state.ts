// What is known at one place in a function, whichever way the code got there.
import { EBP, EBX, ESP } from './decoder';

/** A 32-bit offset from an origin, packed into one number so that equal values compare equal. */
export type Value = number;
export const UNKNOWN: Value = -1;

/** What a value may be relative to. The first eight are the registers as the function found them. */
export const ORIGIN = {
  CONSTANT: 8,
  RETURN_ADDRESS: 9,
  /** Some number from 0 to the offset. */
  AT_MOST: 10,
  /** One of the addresses in the jump table whose number is the offset. */
  CASE: 11,
  /** What the loader stored in the slot at the offset. */
  IMPORT: 12,
  /** From here on, each is a stack pointer of unknown height: even after a call, odd where paths disagree. */
  FIRST_STACK: 14,
} as const;

export const valueOf = (origin: number, offset = 0): Value => origin * 2 ** 32 + (offset >>> 0);
export const originOf = (value: Value): number => Math.floor(value / 2 ** 32);
export const offsetOf = (value: Value): number => value >>> 0;
export const constant = (number: number): Value => valueOf(ORIGIN.CONSTANT, number);
export const isConstant = (value: Value): boolean => originOf(value) === ORIGIN.CONSTANT;
export const isOnStack = (value: Value): boolean => originOf(value) === ESP || originOf(value) >= ORIGIN.FIRST_STACK;
/** Whether it is eax, ecx, edx or ebx as the function found it. */
export const isArgument = (value: Value): boolean => value >= 0 && originOf(value) <= EBX;
export const ENTRY_STACK = valueOf(ESP);

export function plus(value: Value, amount: number): Value {
  if (amount === 0) return value;
  const isNumber = isConstant(value) || isOnStack(value) || originOf(value) === EBP;
  return isNumber ? valueOf(originOf(value), offsetOf(value) + amount) : UNKNOWN;
}

/** How far `value` is above `from`, or NaN if they are not related. */
export function distance(from: Value, value: Value): number {
  return originOf(from) === originOf(value) ? (offsetOf(value) - offsetOf(from)) | 0 : NaN;
}

/** How sure it is that a path is still inside the function. */
export const DOUBT = { NONE: 0, AFTER_CALL: 1, AFTER_BOUNDARY: 2 } as const;

/** Compilers keep the stack at one height in one place, so a height that is known stands for one that is not. */
function rankOf(stack: Value): number {
  const origin = originOf(stack);
  return origin < ORIGIN.FIRST_STACK ? 1 : 2 * (origin % 2);
}

export class State {
  constructor(
    readonly registers: Value[] = [0, 1, 2, 3, 4, 5, 6, 7].map((register) => valueOf(register)),
    /** The words on the stack that matter, by their addresses. */
    readonly slots = new Map<Value, Value>([[ENTRY_STACK, valueOf(ORIGIN.RETURN_ADDRESS)]]),
    /** The depth of the x87 stack; NaN if it is not known. */
    public x87 = 0,
    /** A call may have left one more value there. */
    public x87Unsure = false,
    public doubt: number = DOUBT.NONE,
    /** Inside a helper that is followed as if it were part of the function: where it returns to. Otherwise 0. */
    public helperReturn = 0,
  ) {}

  copy(): State {
    return new State([...this.registers], new Map(this.slots), this.x87, this.x87Unsure, this.doubt, this.helperReturn);
  }

  /** Whether ebp points at the caller's saved ebp, as between a prologue and an epilogue. */
  get hasFrame(): boolean {
    return this.slots.get(this.registers[EBP]) === valueOf(EBP);
  }

  /** Keeps only what `other` agrees on, and says whether that changed anything. `disputed` makes a stack pointer. */
  merge(other: State, disputed: () => Value): boolean {
    let changed = false;
    const { registers, slots } = this;
    registers.forEach((own, register) => {
      const theirs = other.registers[register];
      let merged = own === theirs ? own : UNKNOWN;
      if (register === ESP && own !== theirs) {
        const bothKnown = rankOf(own) === 1 && rankOf(theirs) === 1;
        merged = bothKnown ? disputed() : rankOf(theirs) > rankOf(own) ? theirs : own;
        if (originOf(own) === originOf(theirs) && rankOf(own) !== 1) merged = rankOf(own) === 2 ? own : disputed();
      }
      changed ||= merged !== own;
      registers[register] = merged;
    });
    for (const [address, value] of slots) if (other.slots.get(address) !== value) changed = slots.delete(address);
    const { x87, x87Unsure, doubt } = this;
    if (x87Unsure && !other.x87Unsure && !Number.isNaN(x87)) [this.x87, this.x87Unsure] = [other.x87, false];
    else if (Number.isNaN(other.x87) || (x87 !== other.x87 && x87Unsure === other.x87Unsure)) this.x87 = NaN;
    this.doubt = Math.min(doubt, other.doubt);
    return changed || !Object.is(x87, this.x87) || x87Unsure !== this.x87Unsure || doubt !== this.doubt;
  }
}
