// What a walk knows of the contents of a register or of a word on the stack.
import { EBP, EBX, ESP } from './instruction';

/** An origin and a 32-bit offset from it, packed into one number so that equal values compare equal. */
export type Value = number;

export const UNKNOWN: Value = -1;

/** What a value may be relative to. The origins from 0 to 7 are the registers as the function found them. */
export const ORIGIN = {
  CONSTANT: 8,
  RETURN_ADDRESS: 9,
  /** Some number from 0 to the offset. */
  AT_MOST: 10,
  /** One of the addresses in the jump table whose number is the offset. */
  CASE: 11,
  /** What the loader stored in the slot whose address is the offset. */
  IMPORT: 12,
  /**
   * Each origin from here on is a stack pointer of unknown height. An even origin is one whose height was lost, as
   * after a call to an unknown function. An odd origin is one where paths disagree about the height.
   */
  FIRST_STACK: 14,
} as const;

export const valueOf = (origin: number, offset = 0): Value => origin * 2 ** 32 + (offset >>> 0);
export const originOf = (value: Value): number => Math.floor(value / 2 ** 32);
export const offsetOf = (value: Value): number => value >>> 0;
export const constant = (number: number): Value => valueOf(ORIGIN.CONSTANT, number);

/** What a register held when the function was entered. */
export const entryValue = (register: number): Value => valueOf(register);
/** The stack pointer when the function was entered. It points at the return address. */
export const ENTRY_STACK = entryValue(ESP);

export const isConstant = (value: Value): boolean => originOf(value) === ORIGIN.CONSTANT;
export const hasUnknownHeight = (value: Value): boolean => originOf(value) >= ORIGIN.FIRST_STACK;
export const isOnStack = (value: Value): boolean => originOf(value) === ESP || hasUnknownHeight(value);
/** Whether a value is eax, ecx, edx or ebx as the function found it. */
export const isArgument = (value: Value): boolean => value !== UNKNOWN && originOf(value) <= EBX;

/** Only constants and addresses on the stack are followed through arithmetic. The caller's ebp is such an address. */
export function plus(value: Value, amount: number): Value {
  if (amount === 0) return value;
  const isFollowed = isConstant(value) || isOnStack(value) || originOf(value) === EBP;
  return isFollowed ? valueOf(originOf(value), offsetOf(value) + amount) : UNKNOWN;
}

/** How far `value` is above `from`. It is NaN if they have different origins, so every comparison with it is false. */
export function distance(from: Value, value: Value): number {
  return originOf(from) === originOf(value) ? (offsetOf(value) - offsetOf(from)) | 0 : NaN;
}

/** Whether an address is in the function's own arguments on the stack, which lie above its return address. */
export const isAmongArguments = (address: Value): boolean => distance(ENTRY_STACK, address) > 0;
