// Sums up what all the paths through a function prove, once a walk has followed them.
import type { Uses } from './effects';
import type { Image } from './image';
import { EBX, EDI, includes, only, type RegisterSet } from './instruction';
import { DOUBT, type State } from './state';

/** What a function does, as far as its code proves it. */
export interface Summary {
  /** The bytes of arguments that the function removes from the stack. */
  readonly pops: number | undefined;
  /** How many values the function adds to the x87 stack. */
  readonly x87: number | undefined;
  /** The registers in which the function takes arguments. */
  readonly registers: RegisterSet;
  /** How far the function reads into its arguments on the stack. */
  readonly stackBytes: number;
  readonly mayReturn: boolean;
  /** Some path reaches a return through no call at all. */
  readonly surelyReturns: boolean;
  /** The function changes no register, like the stack check with which Watcom starts every function. */
  readonly keepsRegisters: boolean;
  /** The function surely changes ebx, like Microsoft's helper that gives both a quotient and a remainder. */
  readonly changesEbx: boolean;
  /**
   * The function is a compiler's helper, which moves its caller's stack or tells the caller its own address. A walk
   * follows a call to it as if it were part of the caller.
   */
  readonly isHelper: boolean;
}

export const NOTHING_KNOWN: Summary = {
  pops: undefined,
  x87: undefined,
  registers: 0,
  stackBytes: 0,
  mayReturn: true,
  surelyReturns: false,
  keepsRegisters: false,
  changesEbx: false,
  isHelper: false,
};

/** A way out of the function: a return, or a tail call. */
export interface Exit {
  readonly pops: number | undefined;
  readonly x87: number | undefined;
  readonly doubt: number;
  /** The stack is known to be at the height that the function found it at. */
  readonly isLevel: boolean;
  // These two are known only at a return.
  readonly keepsRegisters?: boolean;
  readonly changesEbx?: boolean;
}

/** How a path ends, if it neither goes on within the function nor stops for good. */
export interface Ending {
  readonly exit?: Exit;
  /** The path ends in a jump that cannot be followed, or in a return that is not the function's own. */
  readonly loose?: 'jump' | 'return';
}

/** What a walk has found out about one stretch of code. */
export interface Findings {
  /** The state at the start of the stretch. */
  readonly state: State;
  readonly uses: Uses;
  readonly ending: Ending | undefined;
}

/** A finished walk. */
export interface Walked {
  /** The first stretch is at the function's entry. */
  readonly stretches: readonly Findings[];
  readonly steps: number;
  /** False if the walk ran out of steps. */
  readonly isComplete: boolean;
}

/** The most instructions in a helper that moves the stack, and in a helper that gives its caller's address. */
const LONGEST_STACK_HELPER = 60;
const LONGEST_ADDRESS_HELPER = 4;

/** The one value on which all the known values agree, if there is such a value. */
function agreed(values: readonly (number | undefined)[]): number | undefined {
  const known = [...new Set(values)].filter((value) => value !== undefined);
  return known.length === 1 ? known[0] : undefined;
}

function argumentRegisters(stretches: readonly Findings[], format: Image['format']): RegisterSet {
  const used = stretches.reduce((set, { uses }) => set | uses.registers, 0);
  // No convention has an argument in edi, so code that stores it is saving every register, as setjmp does.
  if (includes(used, EDI)) return 0;
  // In ELF code, ebx may hold the address of the linkage table.
  return format === 'elf' ? used & ~only(EBX) : used;
}

export function summarise({ stretches, steps, isComplete }: Walked, format: Image['format']): Summary {
  const exits = stretches.flatMap(({ ending }) => ending?.exit ?? []);
  const provenExits = exits.filter(({ doubt, isLevel, pops }) => doubt === DOUBT.NONE && isLevel && pops !== undefined);
  const likelyExits = isComplete ? exits : [];
  const looseEnds = new Set(stretches.flatMap(({ ending }) => ending?.loose ?? []));

  // A register counts only where no path has written it, which cannot be said beside a path that was not followed.
  // What the first stretch uses is always sure.
  const atEntry = stretches.slice(0, 1);
  const inFunction = isComplete ? stretches.filter(({ state }) => state.doubt < DOUBT.AFTER_BOUNDARY) : atEntry;
  const showingRegisters = looseEnds.has('jump') ? atEntry : inFunction;

  const givesAddress = steps <= LONGEST_ADDRESS_HELPER && stretches.some(({ uses }) => uses.returnAddress);
  const movesStack = steps <= LONGEST_STACK_HELPER && looseEnds.has('return') && exits.length === 0;

  return {
    pops: agreed((provenExits.length > 0 ? provenExits : likelyExits).map(({ pops }) => pops)),
    x87: agreed(likelyExits.map(({ x87 }) => x87)),
    registers: argumentRegisters(showingRegisters, format),
    stackBytes: inFunction.reduce((most, { uses }) => Math.max(most, uses.stackBytes), 0),
    mayReturn: !isComplete || exits.length > 0 || looseEnds.size > 0,
    surelyReturns: provenExits.length > 0,
    keepsRegisters: isComplete && looseEnds.size === 0 && exits.every(({ keepsRegisters }) => keepsRegisters),
    changesEbx: provenExits.some(({ changesEbx }) => changesEbx),
    isHelper: givesAddress || movesStack,
  };
}
