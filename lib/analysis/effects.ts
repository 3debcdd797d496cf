// What one instruction does to a State, and what it shows of the function's arguments.
import { EBP, EBX, EDI, ESP, NONE, type Form, type Instruction } from './decoder';
import { readUnsigned, type Image } from './image';
import { constant, distance, ENTRY_STACK, isArgument, isConstant, isOnStack, offsetOf } from './state';
import { ORIGIN, originOf, plus, UNKNOWN, valueOf, type State, type Value } from './state';

const MOST_CASES = 1024;
const MOST_SLOTS = 24;

/** What a stretch of code uses of what the function was given. */
export interface Uses {
  /** One bit for each register. */
  registers: number;
  stackBytes: number;
  returnAddress: boolean;
}

/** Applies instructions other than jumps, calls and returns. */
export class Effects {
  state!: State;
  uses!: Uses;
  /** No jump or call has come yet. */
  isAtEntry = true;
  /** The addresses in each jump table that has been found. */
  readonly tables: number[][] = [];
  private readonly stacks = new Map<number, number>();

  constructor(private readonly image: Image) {}

  /** A stack pointer whose height is not known, the same each time for one place. */
  newStack(place: number, disputed = false): Value {
    if (!this.stacks.has(place)) this.stacks.set(place, ORIGIN.FIRST_STACK + 2 * this.stacks.size);
    return valueOf(this.stacks.get(place)! + Number(disputed));
  }

  use(value: Value | undefined): void {
    if (value !== undefined && isArgument(value)) this.uses.registers |= 1 << originOf(value);
  }

  private useRegisters(mask: number): void {
    for (let register = 0; mask >> register; register++)
      if (mask & (1 << register)) this.use(this.state.registers[register]);
  }

  push(value: Value): void {
    const { registers } = this.state;
    this.store((registers[ESP] = plus(registers[ESP], -4)), 4, value);
  }

  /** A register that was pushed may only be making room for a local variable, so loads never give it back. */
  private load(address: Value, size: number): Value {
    if (!isOnStack(address)) {
      const slot = isConstant(address) && size === 4 ? this.image.slots.get(offsetOf(address)) : undefined;
      return slot === undefined
        ? UNKNOWN
        : typeof slot === 'number'
          ? constant(slot)
          : valueOf(ORIGIN.IMPORT, offsetOf(address));
    }
    const end = distance(ENTRY_STACK, address) + size - 4;
    if (end > 0) this.uses.stackBytes = Math.max(this.uses.stackBytes, (end + 3) & ~3);
    const value = this.state.slots.get(address) ?? UNKNOWN;
    if (originOf(value) === ORIGIN.RETURN_ADDRESS) this.uses.returnAddress = true;
    return size === 4 && !isArgument(value) ? value : UNKNOWN;
  }

  private store(address: Value, size: number, value: Value): void {
    if (!isOnStack(address)) return;
    const { slots } = this.state;
    for (const other of slots.keys())
      if (distance(address, other) > -4 && distance(address, other) < size) slots.delete(other);
    if (value !== UNKNOWN && size === 4 && slots.size < MOST_SLOTS) slots.set(address, value);
  }

  /** Once an address on the stack is in a register, anything may write above it. Saved pointers are safe all the same. */
  private expose(address: Value): void {
    const { slots, helperReturn } = this.state;
    // A compiler's helper takes such addresses only to build the frame.
    if (helperReturn !== 0) return;
    for (const [other, value] of slots) {
      const isSaved = isOnStack(value) || originOf(value) === EBP || originOf(value) === ORIGIN.RETURN_ADDRESS;
      if (!isSaved && distance(address, other) >= 0) slots.delete(other);
    }
  }

  addressOf({ form, displacement, scale }: Instruction): Value {
    const { registers } = this.state;
    if (displacement === undefined) return UNKNOWN;
    const base = form.base === NONE ? constant(0) : registers[form.base];
    if (form.index === NONE) return plus(base, displacement);
    if (isOnStack(base)) this.expose(plus(base, displacement));
    // A constant index may be the first round of a loop, and that would not stay so.
    return scale === 1 && isConstant(base) && isConstant(registers[form.index])
      ? plus(base, displacement + offsetOf(registers[form.index]))
      : UNKNOWN;
  }

  /** For `[table + index * size]` with an index that has been checked: what the table holds. */
  private entries({ form, displacement, scale }: Instruction): number[] | undefined {
    const values = [form.base, form.index].map((register) =>
      register === NONE ? constant(0) : this.state.registers[register],
    );
    const [base, index] = scale === 1 && !isConstant(values[0]) ? values.reverse() : values;
    const isTable = displacement !== undefined && scale === form.memorySize && scale <= 4 && isConstant(base);
    if (!isTable || originOf(index) !== ORIGIN.AT_MOST || offsetOf(index) >= MOST_CASES) return undefined;
    const start = offsetOf(plus(base, displacement));
    const entries = Array.from({ length: offsetOf(index) + 1 }, (_, n) =>
      readUnsigned(this.image, start + n * scale, scale),
    );
    return entries.includes(undefined) ? undefined : (entries as number[]);
  }

  private oneOf(addresses: number[]): Value {
    const known = this.tables.findIndex(
      (table) => table.length === addresses.length && table.every((at, n) => at === addresses[n]),
    );
    return valueOf(ORIGIN.CASE, known < 0 ? this.tables.push(addresses) - 1 : known);
  }

  /** The value of operand 0 or 1. It is no use of a register to copy it. */
  operand(instruction: Instruction, operand: number): Value {
    const { form } = instruction;
    const register = operand === 0 ? form.first : form.second;
    if (register !== NONE) return this.state.registers[register];
    if (operand !== form.memoryOperand)
      return instruction.constant === undefined ? UNKNOWN : constant(instruction.constant);
    this.useAddress(form);
    const entries = form.index === NONE && form.memorySize !== 1 ? undefined : this.entries(instruction);
    if (entries) return form.memorySize === 4 ? this.oneOf(entries) : valueOf(ORIGIN.AT_MOST, Math.max(...entries));
    return this.load(this.addressOf(instruction), form.memorySize);
  }

  private useAddress({ base, index }: Form): void {
    this.useRegisters((base === NONE ? 0 : 1 << base) | (index === NONE ? 0 : 1 << index));
  }

  private assign(instruction: Instruction, register: number, value: Value): void {
    const keepsStack = register !== ESP || isOnStack(value) || originOf(value) === EBP;
    if (register !== ESP && isOnStack(value) && this.state.slots.get(value) !== valueOf(EBP)) this.expose(value);
    this.state.registers[register] = keepsStack ? value : this.newStack(instruction.next);
  }

  private pop(register: number): Value {
    const { registers, slots } = this.state;
    // With a frame, the epilogue's `pop ebp` shows where the stack is.
    if (register === EBP && originOf(registers[ESP]) !== originOf(registers[EBP]) && this.state.hasFrame)
      registers[ESP] = registers[EBP];
    const address = registers[ESP];
    // Compilers also pop into any free register just to remove a word.
    const value = slots.get(address) === valueOf(register) ? valueOf(register) : this.load(address, 4);
    if (address !== ENTRY_STACK) slots.delete(address);
    registers[ESP] = plus(address, 4);
    return value;
  }

  private move(instruction: Instruction): void {
    const { first, firstSize, second, secondSize, memorySize } = instruction.form;
    if (first !== NONE && first === second) return;
    const value = this.operand(instruction, 1);
    if (first !== NONE) {
      if (firstSize !== 4) this.use(value);
      return this.assign(instruction, first, firstSize === 4 ? value : UNKNOWN);
    }
    const address = this.addressOf(instruction);
    // Some prologues save ebx with a move, and further on gcc may spill a variable that has no value yet.
    const isSpill = isOnStack(address) && (!this.isAtEntry || (value === valueOf(EBX) && secondSize === 4));
    if (!isSpill) this.use(value);
    if (value === valueOf(EDI) && !isOnStack(address)) this.uses.registers |= 1 << EDI;
    this.useAddress(instruction.form);
    if (isOnStack(value)) this.expose(value);
    this.store(address, memorySize, isArgument(value) ? UNKNOWN : value);
  }

  private add(instruction: Instruction, sign: number): void {
    const [left, right] = [this.operand(instruction, 0), this.operand(instruction, 1)];
    const [table, base] = originOf(left) === ORIGIN.CASE ? [left, right] : [right, left];
    let sum = isConstant(right) ? plus(left, sign * offsetOf(right)) : UNKNOWN;
    // In position-independent code, a jump table holds distances.
    if (originOf(table) === ORIGIN.CASE && isConstant(base) && sign > 0)
      sum = this.oneOf(this.tables[offsetOf(table)].map((entry) => (entry + offsetOf(base)) >>> 0));
    if (right !== constant(0)) for (const value of [left, right]) this.use(value);
    this.assign(instruction, instruction.form.first, sum);
  }

  /** Whether its result does not depend on its register, or only on bits that an argument would not have. */
  private ignoresInput({ form: { mnemonic, first, second }, constant: mask }: Instruction): boolean {
    if (mnemonic === 'and' && mask !== undefined) return mask === 0 || mask > 0xffff;
    if (mnemonic === 'or') return mask === 0xffffffff || mask === 0xff;
    return mnemonic === 'nop' || /^pushad?$/.test(mnemonic) || (first === second && /^(sbb|cmp|xchg)$/.test(mnemonic));
  }

  private applyAny(instruction: Instruction): void {
    const { form, stackChange } = instruction;
    const { state } = this;
    if (!this.ignoresInput(instruction)) this.useRegisters(form.reads);
    const address = form.memoryOperand === NONE ? UNKNOWN : this.addressOf(instruction);
    if (form.readsMemory) this.load(address, form.memorySize);
    if (form.writesMemory) this.store(address, form.memorySize || 512, UNKNOWN);
    const stack = state.registers[ESP];
    for (let register = 0; form.writes >> register; register++)
      if (form.writes & (1 << register)) this.assign(instruction, register, UNKNOWN);
    if (stackChange !== 0) state.registers[ESP] = plus(stack, stackChange);
    if (stackChange < 0) this.store(state.registers[ESP], -stackChange, UNKNOWN);
    this.applyToX87(form);
  }

  private applyToX87({ mnemonic, x87 }: Form): void {
    const { state } = this;
    state.x87 += x87;
    const isEmptied = mnemonic === 'emms' || mnemonic === 'fninit';
    // Taking a value that the function did not put there shows that the last call left it.
    if (isEmptied || (state.x87 === -1 && state.x87Unsure)) [state.x87, state.x87Unsure] = [0, false];
  }

  apply(instruction: Instruction): void {
    const { mnemonic, first, second, firstSize, base, index } = instruction.form;
    const { registers } = this.state;
    const isWhole = firstSize === 4;
    if (mnemonic === 'mov' && (first !== NONE || instruction.form.memoryOperand === 0)) return this.move(instruction);
    if ((mnemonic === 'add' || mnemonic === 'sub') && isWhole && first !== second)
      return this.add(instruction, mnemonic === 'add' ? 1 : -1);
    if (mnemonic === 'push' && instruction.stackChange === -4) {
      const value = this.operand(instruction, 0);
      // Nobody copies a register only to save it or to make room.
      if (first !== NONE && value !== valueOf(first)) this.use(value);
      if (isOnStack(value)) this.expose(value);
      return this.push(value);
    }
    if (mnemonic === 'pop' && isWhole) return this.assign(instruction, first, this.pop(first));
    if (mnemonic === 'leave') {
      this.assign(instruction, ESP, registers[EBP]);
      return this.assign(instruction, EBP, this.pop(EBP));
    }
    if (mnemonic === 'lea' && isWhole) {
      if (index !== NONE || instruction.displacement !== 0) this.useAddress(instruction.form);
      return base === first && index === NONE && instruction.displacement === 0
        ? undefined
        : this.assign(instruction, first, this.addressOf(instruction));
    }
    if (mnemonic === 'movzx' && isWhole) {
      const value = this.operand(instruction, 1);
      this.use(value);
      return this.assign(instruction, first, originOf(value) === ORIGIN.AT_MOST ? value : UNKNOWN);
    }
    if (mnemonic === 'xchg' && isWhole && instruction.form.secondSize === 4) {
      const [left, right] = [registers[first], registers[second]];
      this.assign(instruction, first, right);
      return this.assign(instruction, second, left);
    }
    this.applyAny(instruction);
  }
}
