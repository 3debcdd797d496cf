// What one instruction does to a State, and what it shows of the function's arguments.
import { registersThatMatter } from './idioms';
import type { Image } from './image';
import { EAX, EBP, EBX, EDI, ESP, includes, NONE, only } from './instruction';
import type { Form, Instruction, RegisterSet } from './instruction';
import { JumpTables } from './jump-tables';
import type { State } from './state';
import {
  constant,
  distance,
  ENTRY_STACK,
  entryValue,
  isAmongArguments,
  isArgument,
  isConstant,
  isOnStack,
} from './value';
import { offsetOf, ORIGIN, originOf, plus, UNKNOWN, valueOf, type Value } from './value';

const MOST_SLOTS = 24;
/** What an instruction is taken to write if its operand has no stated size. This is as much as `fxsave` writes. */
const LARGEST_STORE = 512;

/** What a stretch of code uses of what the function was given. */
export interface Uses {
  registers: RegisterSet;
  /** How far into the arguments on the stack the code reads, in whole words. */
  stackBytes: number;
  returnAddress: boolean;
}

/** Applies instructions other than jumps, calls and returns, which transfers.ts follows. */
export class Effects {
  // The walk sets these three for each stretch of code.
  state!: State;
  uses!: Uses;
  /** No jump or call has come yet. */
  isAtEntry = true;

  readonly jumpTables: JumpTables;
  /** For each place in the code where the stack's height became unknown, the even origin that was made for it. */
  private readonly stackOrigins = new Map<number, number>();

  constructor(private readonly image: Image) {
    this.jumpTables = new JumpTables(image);
  }

  /** The stack pointer whose height is lost at this place in the code. It is the same each time. */
  lostStack(place: number): Value {
    return valueOf(this.stackOrigin(place));
  }

  /** The stack pointer for a place in the code where paths disagree about the height. It is the same each time. */
  disputedStack(place: number): Value {
    return valueOf(this.stackOrigin(place) + 1);
  }

  private stackOrigin(place: number): number {
    const { stackOrigins } = this;
    if (!stackOrigins.has(place)) stackOrigins.set(place, ORIGIN.FIRST_STACK + 2 * stackOrigins.size);
    return stackOrigins.get(place)!;
  }

  /** Notes that the code depends on a value. If the value came in a register, that register holds an argument. */
  use(value: Value | undefined): void {
    if (value !== undefined && isArgument(value)) this.uses.registers |= only(originOf(value));
  }

  useRegisters(set: RegisterSet): void {
    for (let register = EAX; register <= EDI; register++) {
      if (includes(set, register)) this.use(this.state.registers[register]);
    }
  }

  private useAddress({ base, index }: Form): void {
    this.useRegisters(only(base) | only(index));
  }

  useStackBytes(count: number): void {
    this.uses.stackBytes = Math.max(this.uses.stackBytes, count);
  }

  /** Outside the stack, only the words that the loader fills in are known. */
  private loadFromImage(address: Value, size: number): Value {
    if (!isConstant(address) || size !== 4) return UNKNOWN;
    const filled = this.image.slots.get(offsetOf(address));
    if (filled === undefined) return UNKNOWN;
    return typeof filled === 'number' ? constant(filled) : valueOf(ORIGIN.IMPORT, offsetOf(address));
  }

  private load(address: Value, size: number): Value {
    if (!isOnStack(address)) return this.loadFromImage(address, size);

    // The arguments start after the return address. Code may load a word to get at its first half, so a word that lies
    // across two arguments shows only the first.
    const argumentBytes = distance(ENTRY_STACK, address) + (size > 4 ? size : 1) - 4;
    if (argumentBytes > 0) this.useStackBytes((argumentBytes + 3) & ~3);

    const value = this.state.slots.get(address) ?? UNKNOWN;
    if (originOf(value) === ORIGIN.RETURN_ADDRESS) this.uses.returnAddress = true;
    // A register that was pushed may only be making room for a local variable, so a load does not give it back.
    const mayBeRoom = isArgument(value) && !isAmongArguments(address);
    return size === 4 && !mayBeRoom ? value : UNKNOWN;
  }

  private store(address: Value, size: number, value: Value): void {
    if (!isOnStack(address)) return;
    const { slots } = this.state;
    for (const slot of slots.keys()) {
      const above = distance(address, slot);
      const overlaps = above > -4 && above < size;
      if (overlaps) slots.delete(slot);
    }
    if (value !== UNKNOWN && size === 4 && slots.size < MOST_SLOTS) slots.set(address, value);
  }

  /**
   * Forgets the stack from `address` up: once the code has taken that address, anything may write there. Saved pointers
   * and the return address are taken to be safe all the same.
   */
  private expose(address: Value): void {
    const { slots, helperReturn } = this.state;
    // A compiler's helper takes such addresses only to build the frame.
    if (helperReturn !== 0) return;
    for (const [slot, value] of slots) {
      const isSaved = isOnStack(value) || originOf(value) === EBP || originOf(value) === ORIGIN.RETURN_ADDRESS;
      if (!isSaved && distance(address, slot) >= 0) slots.delete(slot);
    }
  }

  /** The address of an instruction's memory operand. */
  addressOf({ form, displacement, scale }: Instruction): Value {
    const { registers } = this.state;
    if (displacement === undefined) return UNKNOWN;
    const base = form.base === NONE ? constant(0) : registers[form.base];
    if (form.index === NONE) return plus(base, displacement);

    if (isOnStack(base)) this.expose(plus(base, displacement));
    // A constant index is not trusted if it is scaled or is into the stack: this may be just the first round of a loop.
    const index = registers[form.index];
    const isFixed = scale === 1 && isConstant(base) && isConstant(index);
    return isFixed ? plus(base, displacement + offsetOf(index)) : UNKNOWN;
  }

  /** The value of an operand. This does not count as a use of that value, since the code may only be copying it. */
  operand(instruction: Instruction, position: 0 | 1): Value {
    const { form } = instruction;
    const register = position === 0 ? form.first : form.second;
    if (register !== NONE) return this.state.registers[register];
    if (position !== form.memoryOperand) {
      return instruction.constant === undefined ? UNKNOWN : constant(instruction.constant);
    }

    this.useAddress(form);
    const mayBeTable = form.index !== NONE || form.memorySize === 1;
    const entry = mayBeTable ? this.jumpTables.load(instruction, this.state.registers) : undefined;
    return entry ?? this.load(this.addressOf(instruction), form.memorySize);
  }

  private assign(instruction: Instruction, register: number, value: Value): void {
    const { registers, slots } = this.state;
    if (register === ESP) {
      const isStackAddress = isOnStack(value) || originOf(value) === EBP;
      registers[ESP] = isStackAddress ? value : this.lostStack(instruction.next);
      return;
    }
    // A frame pointer, which points at the saved ebp, exposes nothing.
    if (isOnStack(value) && slots.get(value) !== entryValue(EBP)) this.expose(value);
    registers[register] = value;
  }

  push(value: Value): void {
    const { registers } = this.state;
    registers[ESP] = plus(registers[ESP], -4);
    this.store(registers[ESP], 4, value);
  }

  private popInto(instruction: Instruction, register: number): void {
    const { registers, slots } = this.state;
    // With a frame, the epilogue's `pop ebp` shows where the stack is.
    if (register === EBP && originOf(registers[ESP]) !== originOf(registers[EBP]) && this.state.hasFrame) {
      registers[ESP] = registers[EBP];
    }

    // Compilers also pop into any free register just to remove a word, so only its own register gets a value back.
    const address = registers[ESP];
    const isRestored = slots.get(address) === entryValue(register);
    const value = isRestored ? entryValue(register) : this.load(address, 4);
    if (address !== ENTRY_STACK) slots.delete(address);
    registers[ESP] = plus(address, 4);
    this.assign(instruction, register, value);
  }

  private applyPush(instruction: Instruction): void {
    const { first } = instruction.form;
    const value = this.operand(instruction, 0);
    // A push may only save a register or make room. But no code copies a value to another register just for that.
    if (first !== NONE && value !== entryValue(first)) this.use(value);
    if (isOnStack(value)) this.expose(value);
    this.push(value);
  }

  /** Watcom builds a frame with `enter` when it optimises for size. */
  private applyEnter({ stackChange }: Instruction): void {
    const { registers } = this.state;
    const stackAfter = plus(registers[ESP], stackChange);
    this.push(registers[EBP]);
    registers[EBP] = registers[ESP];
    registers[ESP] = stackAfter;
  }

  private applyLeave(instruction: Instruction): void {
    this.assign(instruction, ESP, this.state.registers[EBP]);
    this.popInto(instruction, EBP);
  }

  private applyMoveToRegister(instruction: Instruction): void {
    const { first, firstSize, second } = instruction.form;
    if (first === second) return;
    const value = this.operand(instruction, 1);
    if (firstSize !== 4) this.use(value);
    this.assign(instruction, first, firstSize === 4 ? value : UNKNOWN);
  }

  private applyMoveToMemory(instruction: Instruction): void {
    const { form } = instruction;
    const value = this.operand(instruction, 1);
    const address = this.addressOf(instruction);

    // Some prologues save ebx with a move, and further on gcc may spill a variable that has no value yet.
    const savesEbx = value === entryValue(EBX) && form.secondSize === 4;
    const mayBeSpill = isOnStack(address) && (savesEbx || !this.isAtEntry);
    if (!mayBeSpill) this.use(value);
    // edi is never an argument. It is noted so that summary.ts can tell code that saves every register.
    // So is a segment register, which only such code stores in a variable.
    const isSegmentRegister = form.second === NONE && form.constantOperand === NONE;
    const savesAll = isSegmentRegister ? isConstant(address) : value === entryValue(EDI) && !isOnStack(address);
    if (savesAll) this.uses.registers |= only(EDI);
    this.useAddress(form);

    if (isOnStack(value)) this.expose(value);
    this.store(address, form.memorySize, isArgument(value) ? UNKNOWN : value);
  }

  private sumOf(left: Value, right: Value): Value {
    // In position-independent code, a jump table holds distances, to which the code adds a base.
    if (originOf(left) === ORIGIN.CASE && isConstant(right)) {
      const distances = this.jumpTables.casesOf(left);
      return this.jumpTables.oneOf(distances.map((entry) => (entry + offsetOf(right)) >>> 0));
    }
    if (originOf(right) === ORIGIN.CASE && isConstant(left)) return this.sumOf(right, left);
    return isConstant(right) ? plus(left, offsetOf(right)) : UNKNOWN;
  }

  private applyAddOrSubtract(instruction: Instruction): void {
    const { mnemonic, first } = instruction.form;
    const left = this.operand(instruction, 0);
    const right = this.operand(instruction, 1);
    if (right !== constant(0)) {
      this.use(left);
      this.use(right);
    }

    if (mnemonic === 'add') this.assign(instruction, first, this.sumOf(left, right));
    else this.assign(instruction, first, isConstant(right) ? plus(left, -offsetOf(right)) : UNKNOWN);
  }

  /** `lea a, [b]` is only a copy, and `lea a, [a]` is filler. */
  private applyLoadAddress(instruction: Instruction): void {
    const { form, displacement } = instruction;
    const isCopy = form.index === NONE && displacement === 0;
    if (isCopy && form.base === form.first) return;
    if (!isCopy) this.useAddress(form);
    this.assign(instruction, form.first, this.addressOf(instruction));
  }

  /** The index of a jump table keeps its bound when it is widened. */
  private applyZeroExtend(instruction: Instruction): void {
    const value = this.operand(instruction, 1);
    this.use(value);
    this.assign(instruction, instruction.form.first, originOf(value) === ORIGIN.AT_MOST ? value : UNKNOWN);
  }

  private applyExchange(instruction: Instruction): void {
    const { first, second } = instruction.form;
    const left = this.state.registers[first];
    const right = this.state.registers[second];
    this.assign(instruction, first, right);
    this.assign(instruction, second, left);
  }

  /** An exchange with one of its own arguments is how a helper gets at that argument without losing a register. */
  private applyExchangeWithMemory(instruction: Instruction): void {
    const register = instruction.form.second;
    const address = this.addressOf(instruction);
    if (!isAmongArguments(address)) return this.applyOther(instruction);

    const loaded = this.load(address, 4);
    this.store(address, 4, this.state.registers[register]);
    this.assign(instruction, register, loaded);
  }

  /** Any other instruction uses all that it reads, and makes unknown all that it writes. */
  private applyOther(instruction: Instruction): void {
    const { form, stackChange } = instruction;
    const { registers } = this.state;
    this.useRegisters(registersThatMatter(instruction, registers, this.isAtEntry));

    const address = form.memoryOperand === NONE ? UNKNOWN : this.addressOf(instruction);
    if (form.readsMemory) this.load(address, form.memorySize);
    if (form.writesMemory) this.store(address, form.memorySize || LARGEST_STORE, UNKNOWN);

    const stackBefore = registers[ESP];
    for (let register = EAX; register <= EDI; register++) {
      if (includes(form.writes, register)) this.assign(instruction, register, UNKNOWN);
    }
    if (stackChange !== 0) registers[ESP] = plus(stackBefore, stackChange);
    if (stackChange < 0) this.store(registers[ESP], -stackChange, UNKNOWN);
    this.applyToX87(form);
  }

  private applyToX87({ mnemonic, x87 }: Form): void {
    const { state } = this;
    state.x87 += x87;
    const isEmptied = mnemonic === 'emms' || mnemonic === 'fninit';
    // Taking a value that the function did not put there shows that the last call left it.
    const tookResult = state.x87 === -1 && state.x87Unsure;
    if (isEmptied || tookResult) state.settleX87(0);
  }

  apply(instruction: Instruction): void {
    const { mnemonic, first, second, firstSize, secondSize, memoryOperand } = instruction.form;
    if (mnemonic === 'mov' && first !== NONE) return this.applyMoveToRegister(instruction);
    if (mnemonic === 'mov' && memoryOperand === 0) return this.applyMoveToMemory(instruction);
    if (mnemonic === 'push' && instruction.stackChange === -4) return this.applyPush(instruction);
    if (mnemonic === 'enter') return this.applyEnter(instruction);
    if (mnemonic === 'leave') return this.applyLeave(instruction);
    if (mnemonic === 'xchg' && memoryOperand === 0 && secondSize === 4) {
      return this.applyExchangeWithMemory(instruction);
    }

    // The rest are followed only when they write a whole register.
    if (firstSize === 4) {
      if ((mnemonic === 'add' || mnemonic === 'sub') && first !== second) return this.applyAddOrSubtract(instruction);
      if (mnemonic === 'pop') return this.popInto(instruction, first);
      if (mnemonic === 'lea') return this.applyLoadAddress(instruction);
      if (mnemonic === 'movzx') return this.applyZeroExtend(instruction);
      if (mnemonic === 'xchg' && secondSize === 4) return this.applyExchange(instruction);
    }
    this.applyOther(instruction);
  }
}
