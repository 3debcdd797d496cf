// What is known at one place in a function, whichever way the code got there.
import { EAX, EBP, EBX, ECX, EDI, EDX, ESI, ESP, SCRATCH_REGISTERS } from './instruction';
import {
  ENTRY_STACK,
  entryValue,
  hasUnknownHeight,
  ORIGIN,
  originOf,
  plus,
  UNKNOWN,
  valueOf,
  type Value,
} from './value';

/** How much doubt there is that a path is still inside the function. */
export const DOUBT = {
  NONE: 0,
  /** The path has passed a call, which might never return. */
  AFTER_CALL: 1,
  /** The code after such a call looked as if it might be the start of another function. */
  AFTER_BOUNDARY: 2,
} as const;

/**
 * What is known of a stack pointer's height. Where paths join, the higher rank wins: compilers keep the stack at one
 * height in one place, so a height that is known can stand for a height that was lost.
 */
const HEIGHT = { LOST: 0, KNOWN: 1, DISPUTED: 2 } as const;

function heightOf(stack: Value): number {
  if (!hasUnknownHeight(stack)) return HEIGHT.KNOWN;
  return originOf(stack) % 2 === 0 ? HEIGHT.LOST : HEIGHT.DISPUTED;
}

/** The stack pointer where two paths join that have different stack pointers. */
function mergeStackPointers(own: Value, theirs: Value, disputed: () => Value): Value {
  const ownHeight = heightOf(own);
  const theirHeight = heightOf(theirs);
  const bothKnown = ownHeight === HEIGHT.KNOWN && theirHeight === HEIGHT.KNOWN;
  const lostAtOnePlace = ownHeight === HEIGHT.LOST && originOf(own) === originOf(theirs);
  if (bothKnown || lostAtOnePlace) return disputed();
  return theirHeight > ownHeight ? theirs : own;
}

export class State {
  /** The defaults are the state at a function's entry. */
  constructor(
    readonly registers: Value[] = [EAX, ECX, EDX, EBX, ESP, EBP, ESI, EDI].map(entryValue),
    /** The words on the stack that matter, by their addresses. */
    readonly slots = new Map<Value, Value>([[ENTRY_STACK, valueOf(ORIGIN.RETURN_ADDRESS)]]),
    /** The depth of the x87 stack, or NaN if that is not known. */
    public x87 = 0,
    /** A call may have left one more value on the x87 stack than `x87` says. */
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
    return this.slots.get(this.registers[EBP]) === entryValue(EBP);
  }

  /** Whether the stack is known to be at the height that the function found it at. */
  get isLevel(): boolean {
    return this.registers[ESP] === ENTRY_STACK;
  }

  /**
   * Whether even the registers that any function may change are as the function found them. One that has parked eax in
   * its argument, and fetched it back, is taken to be as careful of the others.
   */
  get hasKeptRegisters(): boolean {
    const isKept = (register: number): boolean => this.registers[register] === entryValue(register);
    const hasParkedEax = this.slots.get(plus(ENTRY_STACK, 4)) === entryValue(EAX);
    return hasParkedEax ? isKept(EAX) : SCRATCH_REGISTERS.every(isKept);
  }

  /** Notes that the x87 stack surely has this depth. */
  settleX87(depth: number): void {
    this.x87 = depth;
    this.x87Unsure = false;
  }

  /**
   * Keeps only what `other` agrees on, and says whether that changed anything. `disputed` makes the stack pointer for
   * paths that disagree about the stack's height.
   */
  merge(other: State, disputed: () => Value): boolean {
    const registersChanged = this.mergeRegisters(other, disputed);
    const slotsChanged = this.mergeSlots(other);
    const x87Changed = this.mergeX87(other);
    const doubtChanged = other.doubt < this.doubt;
    if (doubtChanged) this.doubt = other.doubt;
    return registersChanged || slotsChanged || x87Changed || doubtChanged;
  }

  private mergeRegisters(other: State, disputed: () => Value): boolean {
    let changed = false;
    for (let register = EAX; register <= EDI; register++) {
      const own = this.registers[register];
      const theirs = other.registers[register];
      if (own === theirs) continue;

      const merged = register === ESP ? mergeStackPointers(own, theirs, disputed) : UNKNOWN;
      if (merged !== own) changed = true;
      this.registers[register] = merged;
    }
    return changed;
  }

  private mergeSlots(other: State): boolean {
    const countBefore = this.slots.size;
    for (const [address, value] of this.slots) {
      if (other.slots.get(address) !== value) this.slots.delete(address);
    }
    return this.slots.size !== countBefore;
  }

  /** A path that is sure of the depth overrules a path that is not. Two that are equally sure must agree. */
  private mergeX87(other: State): boolean {
    if (Number.isNaN(this.x87)) return false;
    if (this.x87Unsure && !other.x87Unsure) {
      this.settleX87(other.x87);
      return true;
    }

    const disagree = this.x87 !== other.x87 && this.x87Unsure === other.x87Unsure;
    if (!disagree && !Number.isNaN(other.x87)) return false;
    this.x87 = NaN;
    return true;
  }
}
