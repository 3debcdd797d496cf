// Instructions that read a register, but whose outcome does not depend on what it holds.
import { NONE, only, type Form, type Instruction, type RegisterSet } from './instruction';
import { isConstant, type Value } from './value';

/** Whether an instruction's result does not depend on its register, or only on bits that an argument would not have. */
function ignoresInput({ form, constant: mask }: Instruction): boolean {
  switch (form.mnemonic) {
    case 'and':
      return mask !== undefined && (mask === 0 || mask > 0xffff);
    case 'or':
      return mask === 0xffffffff || mask === 0xff;
    case 'sbb':
    case 'cmp':
    case 'xchg':
      return form.first === form.second;
    case 'nop':
      return true;
    // These save registers. `push` comes here only with 16 bits, which is never an argument.
    case 'push':
      return form.first !== NONE;
    case 'pusha':
    case 'pushad':
      return true;
    default:
      return false;
  }
}

/**
 * Microsoft's compiler sets a register with `or` or `and`, where it knows that another holds -1 or 0. After the
 * function's first branch, it may know that from a comparison.
 */
function mayOverwriteFirst(
  { mnemonic, first, second }: Form,
  registers: readonly Value[],
  isAtEntry: boolean,
): boolean {
  if ((mnemonic !== 'or' && mnemonic !== 'and') || first === NONE || second === NONE) return false;
  return !isAtEntry || isConstant(registers[second]);
}

/** The registers whose values an instruction surely depends on. `isAtEntry` says that no jump or call has come yet. */
export function registersThatMatter(
  instruction: Instruction,
  registers: readonly Value[],
  isAtEntry: boolean,
): RegisterSet {
  const { form } = instruction;
  if (mayOverwriteFirst(form, registers, isAtEntry)) return only(form.second);
  return ignoresInput(instruction) ? 0 : form.reads;
}
