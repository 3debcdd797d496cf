// The few things that a walk needs to know of an instruction. decoder.ts finds them out.

// The general registers, numbered as the CPU does.
export const EAX = 0;
export const ECX = 1;
export const EDX = 2;
export const EBX = 3;
export const ESP = 4;
export const EBP = 5;
export const ESI = 6;
export const EDI = 7;

/** Those that a call usually changes. */
export const SCRATCH_REGISTERS = [EAX, ECX, EDX];

/** Stands for a register or an operand that an instruction does not have. */
export const NONE = -1;

/** A set of general registers, with one bit for each. */
export type RegisterSet = number;

/** The set that holds just this register, or the empty set for NONE. */
export function only(register: number): RegisterSet {
  return register === NONE ? 0 : 1 << register;
}

export function includes(set: RegisterSet, register: number): boolean {
  return (set & only(register)) !== 0;
}

/**
 * Where the CPU goes after an instruction. A `branch` is conditional, `stop` is a trap such as `int3`, and `nonsense`
 * means that the bytes must be data.
 */
export type Flow = 'next' | 'jump' | 'branch' | 'return' | 'call' | 'stop' | 'nonsense';

/** What all instructions with one opcode and the same registers have in common. */
export interface Form {
  /** In lower case. */
  readonly mnemonic: string;
  readonly flow: Flow;
  /** The registers that the instruction surely reads. */
  readonly reads: RegisterSet;
  /** The registers that the instruction may change. */
  readonly writes: RegisterSet;
  /** The first two operands if they are general registers, or else NONE. A part, such as `dl`, counts as the whole. */
  readonly first: number;
  readonly second: number;
  /** The sizes of those two registers in bytes, or 0. */
  readonly firstSize: number;
  readonly secondSize: number;
  /** The position of the operand that is memory, and of the operand that is a constant, or NONE. */
  readonly memoryOperand: number;
  readonly constantOperand: number;
  /** The registers in `[base + index * scale + displacement]`, or NONE. */
  readonly base: number;
  readonly index: number;
  readonly readsMemory: boolean;
  readonly writesMemory: boolean;
  readonly memorySize: number;
  /** How many values the instruction adds to the x87 stack, or NaN if it rearranges that stack. */
  readonly x87: number;
}

export interface Instruction {
  readonly form: Form;
  /** The address of the following instruction. */
  readonly next: number;
  /** The constant operand, or the target of a direct jump or call. */
  readonly constant: number | undefined;
  /** Missing if no operand is memory, and if the address is in another segment, such as fs. */
  readonly displacement: number | undefined;
  readonly scale: number;
  /** What a push, a pop or the like adds to esp. */
  readonly stackChange: number;
}
