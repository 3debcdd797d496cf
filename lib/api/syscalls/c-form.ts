// A C form says how the arguments of a C function become those of the system call that does its work. These are the
// parts that the forms are made from.
import { Pointer } from '../../marshal/memory/pointer';
import { isStructValue } from '../../marshal/values/struct-value';
import type { Parameter } from '../../types/ctype';

/** One argument of a system call. Unless it is declared or wide, its value gives its type. */
export interface Operand {
  readonly value: unknown;
  readonly declared?: Parameter;
  /** It is a 64-bit integer, whatever was declared. */
  readonly isWide?: boolean;
  /** It is the address of a struct of these, one word each. */
  readonly fields?: Readonly<Record<string, Operand>>;
}

/** What to ask of the kernel. */
export interface KernelCall {
  /** The name of another call than the one that was asked for. */
  readonly call?: string;
  readonly operands: readonly Operand[];
  /** Gives the C function's result once the call has succeeded, if that is not the kernel's result. */
  readonly result?: () => number | bigint;
}

export interface CForm {
  /** How many arguments the C function may be given. Any other number of them is the kernel's own form. */
  readonly counts: readonly number[];
  /** Gives nothing if these arguments are in the kernel's own form after all. */
  translate(operands: readonly Operand[], wordSize: number): KernelCall | undefined;
}

/** By the name of the C function or of the kernel's call. */
export type CForms = ReadonlyMap<string, CForm>;

export function form(counts: number | readonly number[], translate: CForm['translate']): CForm {
  return { counts: typeof counts === 'number' ? [counts] : counts, translate };
}

export const operand = (value: unknown): Operand => ({ value });

/** Several arguments in one register: the address of a struct that holds them. */
export function packed(fields: Readonly<Record<string, Operand>>): Operand {
  const values = Object.entries(fields).map(([name, field]): [string, unknown] => [name, field.value]);
  return { value: Object.fromEntries(values), fields };
}

const widened = (given: Operand): Operand => ({ ...given, isWide: true });

/** The same arguments, for another call. */
export function servedBy(call: string, counts: number | readonly number[]): CForm {
  return form(counts, (operands) => ({ call, operands }));
}

/** The same arguments, and then these. */
export function followedBy(count: number, ...values: unknown[]): CForm {
  return form(count, (operands) => ({ operands: [...operands, ...values.map(operand)] }));
}

/** The form of a call with this shape, as `KernelTable.shapes` describes it. Padding may be given or left out. */
export function shaped(shape: string, call?: string): CForm {
  const letters = [...shape];
  const unpadded = letters.filter((letter) => letter !== '_').length;
  return form([unpadded, letters.length], (given) => {
    const hasPadding = given.length === letters.length;
    const rest = [...given];
    const operands = letters.map((letter) => {
      if (letter === '_' && !hasPadding) return operand(0);
      return letter === 'q' ? widened(rest.shift()!) : rest.shift()!;
    });
    return { call, operands };
  });
}

/** The value, if it is an integer. */
export function integerOf({ value }: Operand): bigint | undefined {
  return typeof value === 'bigint' || Number.isInteger(value) ? BigInt(value as number | bigint) : undefined;
}

/** The argument with these bits set. One that is no integer stays as it is, and is refused later. */
export function withBits(flags: Operand, bits: number): Operand {
  const value = integerOf(flags);
  return value === undefined ? flags : { ...flags, value: Number(value | BigInt(bits)) };
}

/** The size of what a prototype says that an argument points at. */
export function declaredRoomOf({ declared }: Operand): number | undefined {
  const target = declared?.type.kind === 'pointer' ? declared.type.target : undefined;
  return target?.kind === 'void' ? undefined : target?.size;
}

/**
 * How many bytes are where an argument points, if its value shows that. An address from C does not. Null needs none,
 * and so has room for anything.
 */
export function roomOf(given: Operand, wordSize: number): number | undefined {
  const { value } = given;
  if (value === null || integerOf(given) === 0n) return Infinity;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  if (value instanceof Pointer) {
    const bounds = value.lifetime?.bounds;
    return bounds && bounds.end - Number(value.address);
  }

  if (!Array.isArray(value) && !isStructValue(value)) return undefined;
  const elements: unknown[] = Array.isArray(value) ? value : [value];
  const [first] = elements;
  const words = isStructValue(first) ? Object.keys(first).length : 1;
  return elements.length * (declaredRoomOf(given) ?? words * wordSize);
}

/** Whether the memory for one value is known to be smaller than this, from the argument or else from its prototype. */
export function lacksRoom(given: Operand, bytes: number, wordSize: number): boolean {
  return (roomOf(given, wordSize) ?? declaredRoomOf(given) ?? Infinity) < bytes;
}

/** A result as `syscall` gives it: a number, if that is exact. */
export function asResult(value: bigint): number | bigint {
  return Number.isSafeInteger(Number(value)) ? Number(value) : value;
}
