// Follows the instructions that end a stretch of code: branches, jumps, calls and returns.
import { neverReturns, type Boundaries } from './boundaries';
import type { Decoder } from './decoder';
import type { Effects } from './effects';
import type { Foreign, Image } from './image';
import { EAX, EBX, ESP, NONE, SCRATCH_REGISTERS, type Instruction } from './instruction';
import { DOUBT, type State } from './state';
import { NOTHING_KNOWN, type Ending, type Summary } from './summary';
import {
  constant,
  distance,
  ENTRY_STACK,
  entryValue,
  hasUnknownHeight,
  isAmongArguments,
  isArgument,
  isConstant,
} from './value';
import { isOnStack, offsetOf, ORIGIN, originOf, plus, UNKNOWN, valueOf, type Value } from './value';

/** What a walk needs of the rest of the library. */
export interface Surroundings {
  readonly image: Image;
  readonly decoder: Decoder;
  readonly boundaries: Boundaries;
  ofCallee(address: number): Summary;
  /** For a function that ends by jumping into another library. */
  ofForeign(target: Foreign): Summary;
}

/** The lengths of the short and the near form of `jmp`. */
const JUMP_LENGTHS = [2, 5];

/** Changes the x87 stack as a call does. `added` is how many values the callee adds, if that is known. */
function applyCallToX87(state: State, added: number | undefined): void {
  if (added === undefined) {
    // At an ordinary call the x87 stack is empty, so at most a result is there afterwards.
    state.x87 = 0;
    state.x87Unsure = true;
  } else if (state.x87Unsure && added < 0) {
    // The callee takes the value that an earlier call may have left.
    state.settleX87(0);
  } else if (state.x87Unsure && state.x87 === 0) {
    state.settleX87(added);
  } else {
    state.x87 += added;
  }
}

/** Each method works on the state in `effects`, and hands every place where the path goes on to `reach`. */
export class Transfers {
  constructor(
    private readonly effects: Effects,
    private readonly around: Surroundings,
    private readonly reach: (address: number, state: State) => void,
  ) {}

  /** `cmp index, n` and then `ja` or `jbe` is how a switch checks the index of its jump table. */
  branch({ form, constant: target, next }: Instruction, previous: Instruction | undefined): void {
    const { state } = this.effects;
    const comparison = previous?.form.mnemonic === 'cmp' && previous.constant !== undefined ? previous : undefined;
    const whenInBounds = { ja: next, jbe: target }[form.mnemonic];

    const successors = target === undefined ? [next] : [next, target];
    for (const address of successors) {
      this.reach(address, comparison && address === whenInBounds ? this.boundedBy(comparison) : state);
    }
  }

  /** A copy of the state in which the first operand of `cmp x, n` is at most n. */
  private boundedBy(comparison: Instruction): State {
    const { first, memorySize } = comparison.form;
    const state = this.effects.state.copy();
    const bounded = valueOf(ORIGIN.AT_MOST, comparison.constant);

    if (first !== NONE && !isOnStack(state.registers[first])) {
      state.registers[first] = bounded;
    } else if (memorySize === 4) {
      const address = this.effects.addressOf(comparison);
      if (isOnStack(address)) state.slots.set(address, bounded);
    }
    return state;
  }

  jump(instruction: Instruction, previous: Instruction | undefined): Ending | undefined {
    const target = this.targetOf(instruction);
    const mayEndFinally = target === UNKNOWN && previous?.form.mnemonic === 'pop';
    return this.goTo(mayEndFinally ? this.takeFinallyLabel() : target);
  }

  /** Where a jump or a call goes. */
  private targetOf(instruction: Instruction): Value {
    const { effects } = this;
    const { registers } = effects.state;
    const { linkageBase } = this.around.image;
    // A stub in ELF's linkage table counts on its caller to have set ebx.
    if (linkageBase !== undefined && instruction.form.base === EBX && registers[EBX] === entryValue(EBX)) {
      registers[EBX] = constant(linkageBase);
    }

    const target = effects.operand(instruction, 0);
    effects.use(target);
    // A call that points at its own operand has yet to be filled in by the loader.
    const isUnrelocated = instruction.form.flow === 'call' && distance(target, constant(instruction.next)) === 4;
    return isUnrelocated ? UNKNOWN : target;
  }

  /** The addresses that a target may be, as far as they are known. */
  private addressesOf(target: Value): readonly number[] {
    if (isConstant(target)) return [offsetOf(target)];
    return originOf(target) === ORIGIN.CASE ? this.effects.jumpTables.casesOf(target) : [];
  }

  private foreignAt(target: Value): Foreign | undefined {
    return originOf(target) === ORIGIN.IMPORT ? (this.around.image.slots.get(offsetOf(target)) as Foreign) : undefined;
  }

  private isCode(address: number): boolean {
    return this.around.decoder.at(address) !== undefined;
  }

  private goTo(target: Value): Ending | undefined {
    const { state } = this.effects;
    if (isConstant(target) && offsetOf(target) === state.helperReturn) state.helperReturn = 0;

    const addresses = this.addressesOf(target);
    if (addresses.length > 0 && addresses.every((address) => this.isCode(address))) {
      for (const address of new Set(addresses)) this.reach(address, state);
      return undefined;
    }

    const foreign = this.foreignAt(target);
    if (foreign) {
      if (neverReturns(foreign.symbol)) return undefined;
      return this.tailCall(state.isLevel || this.mayBeLevel() ? this.around.ofForeign(foreign) : NOTHING_KNOWN);
    }
    // With the stack as the function found it, a jump to an unknown place may be a tail call.
    if (state.isLevel) return { ...this.tailCall(NOTHING_KNOWN), loose: 'jump' };
    return { loose: originOf(target) === ORIGIN.RETURN_ADDRESS ? 'return' : 'jump' };
  }

  private tailCall(callee: Summary): Ending {
    const { state } = this.effects;
    this.useArgumentsOf(callee, plus(state.registers[ESP], 4), callee.stackBytes);
    const x87 = state.x87 === 0 ? callee.x87 : undefined;
    return { exit: { pops: callee.pops, x87, doubt: state.doubt, isLevel: state.isLevel } };
  }

  /**
   * A function uses whatever it passes on to a callee that uses it. `first` is the address of the first argument, and
   * `passed` says how many bytes from there on are surely arguments.
   */
  private useArgumentsOf(callee: Summary, first: Value, passed: number): void {
    const { effects } = this;
    effects.useRegisters(callee.registers);
    // Of the words that the callee reads, only the last is known to be more than padding. A callee with `...` may read
    // further for some callers than this one passes, and there lie this one's saved registers.
    const readsWhatIsPassed = callee.stackBytes > 0 && callee.stackBytes <= passed;
    if (readsWhatIsPassed) effects.use(effects.state.slots.get(plus(first, callee.stackBytes - 4)));

    const passesOwnArguments = distance(ENTRY_STACK, first) === 4;
    if (passesOwnArguments) effects.useStackBytes(callee.stackBytes);
  }

  call(instruction: Instruction): void {
    const { effects, around } = this;
    const { state } = effects;
    const { next } = instruction;
    const target = this.targetOf(instruction);
    const foreign = this.foreignAt(target);
    if (foreign && neverReturns(foreign.symbol)) return;

    // Code calls its next instruction only to push its own address. That, and a call to a helper, is followed as a
    // jump.
    const callsNext = target === constant(next);
    const callee = isConstant(target) && !callsNext ? around.ofCallee(offsetOf(target)) : NOTHING_KNOWN;
    if (callsNext || (callee.isHelper && state.helperReturn === 0)) {
      effects.push(constant(next));
      if (callee.isHelper) state.helperReturn = next;
      this.reach(offsetOf(target), state);
      return;
    }

    this.useArgumentsOf(callee, state.registers[ESP], callee.pops || this.bytesRemovedAt(next));
    const following = around.boundaries.after(next);
    if (!callee.mayReturn || following === 'other') return;

    const isUnclear = following === 'unclear' && !callee.surelyReturns;
    state.doubt = Math.max(state.doubt, isUnclear ? DOUBT.AFTER_BOUNDARY : DOUBT.AFTER_CALL);
    this.applyCallee(callee, next);
    this.reach(next, state);
  }

  /** The n of an `add esp, n` at this address, by which a caller removes what it passed. Otherwise 0. */
  private bytesRemovedAt(address: number): number {
    const instruction = this.around.decoder.at(address);
    const removes = instruction?.form.mnemonic === 'add' && instruction.form.first === ESP;
    return removes ? (instruction.constant ?? 0) : 0;
  }

  /** Changes the state as the callee will have done by the time that it returns to `next`. */
  private applyCallee(callee: Summary, next: number): void {
    const { state } = this.effects;
    const { registers, slots } = state;
    registers[ESP] = callee.pops === undefined ? this.effects.lostStack(next) : plus(registers[ESP], callee.pops);
    if (!callee.keepsRegisters) {
      for (const register of SCRATCH_REGISTERS) registers[register] = UNKNOWN;
    }
    if (callee.changesEbx && isArgument(registers[EBX])) registers[EBX] = UNKNOWN;

    // The callee may change its arguments, and whatever lies below them. An address in the code may be a label to keep.
    for (const [address, value] of slots) {
      const isNumber = isConstant(value) ? !this.isCode(offsetOf(value)) : originOf(value) === ORIGIN.AT_MOST;
      const isBelowStack = distance(registers[ESP], address) < 0;
      const mayBePassed = isArgument(value) && !isAmongArguments(address);
      if (mayBePassed || isNumber || isBelowStack) slots.delete(address);
    }
    applyCallToX87(state, callee.x87);
  }

  /** Whether a return at a height that is not known can be the function's own. */
  private mayBeLevel(): boolean {
    const { registers, hasFrame, doubt, helperReturn } = this.effects.state;
    return hasUnknownHeight(registers[ESP]) && !hasFrame && doubt < DOUBT.AFTER_BOUNDARY && helperReturn === 0;
  }

  return(instruction: Instruction): Ending | undefined {
    const { state } = this.effects;
    const { registers, slots, isLevel } = state;
    const pops = instruction.constant ?? 0;
    const target = slots.get(registers[ESP]) ?? this.takeFinallyLabel();

    // A return to an address that the path itself pushed is a jump.
    if (isConstant(target) && !isLevel) {
      slots.delete(registers[ESP]);
      registers[ESP] = plus(registers[ESP], 4 + pops);
      return this.goTo(target);
    }

    const isOwn = isLevel ? originOf(target) === ORIGIN.RETURN_ADDRESS : target === UNKNOWN && this.mayBeLevel();
    if (!isOwn || pops % 4 !== 0) return { loose: 'return' };

    // An argument that was moved to eax is the result, but an eax that was left alone shows nothing.
    const result = registers[EAX];
    if (result !== entryValue(EAX)) this.effects.use(result);

    const knowsX87 = !Number.isNaN(state.x87) && (!state.x87Unsure || state.x87 > 0);
    const changesEbx = registers[EBX] !== entryValue(EBX);
    const x87 = knowsX87 ? state.x87 : undefined;
    return { exit: { pops, x87, doubt: state.doubt, isLevel, keepsRegisters: state.hasKeptRegisters, changesEbx } };
  }

  /**
   * Delphi ends a `finally` block by going to a label that it pushed earlier. Where the stack's height has been lost,
   * this finds the latest such label among the slots, and takes it off them.
   */
  private takeFinallyLabel(): Value {
    const { registers, slots, hasFrame } = this.effects.state;
    if (!hasFrame || !hasUnknownHeight(registers[ESP])) return UNKNOWN;

    const labels = [...slots].filter(([, value]) => isConstant(value) && this.followsAJump(offsetOf(value)));
    if (labels.length === 0) return UNKNOWN;
    const [slot, label] = labels.at(-1)!;
    slots.delete(slot);
    return label;
  }

  /** The label of a `finally` block comes right after `ret; jmp handler; jmp finally`. */
  private followsAJump(address: number): boolean {
    return JUMP_LENGTHS.some((length) => {
      const instruction = this.around.decoder.at(address - length);
      return instruction?.form.flow === 'jump' && instruction.next === address;
    });
  }
}
