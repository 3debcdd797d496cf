// Follows every path through one function until nothing more changes, and sums up what all of them prove.
import { neverReturns, type Boundaries } from './boundaries';
import { EAX, EBP, EBX, ECX, EDI, EDX, ESP, NONE, type Decoder, type Instruction } from './decoder';
import { Effects, type Uses } from './effects';
import type { Foreign, Image } from './image';
import { constant, distance, DOUBT, ENTRY_STACK, isArgument, isConstant, isOnStack, offsetOf } from './state';
import { ORIGIN, originOf, plus, State, UNKNOWN, valueOf, type Value } from './state';

/** What a function does, as far as its code proves it. */
export interface Summary extends Readonly<Omit<Uses, 'returnAddress'>> {
  readonly pops: number | undefined;
  /** How many values it adds to the x87 stack. */
  readonly x87: number | undefined;
  readonly mayReturn: boolean;
  /** It is a compiler's helper that moves its caller's stack or tells it its address, so it is followed, not called. */
  readonly isHelper: boolean;
  /** Some path reaches a return through no call at all. */
  readonly surelyReturns: boolean;
}

export const NOTHING_KNOWN: Summary = {
  pops: undefined,
  x87: undefined,
  registers: 0,
  stackBytes: 0,
  mayReturn: true,
  isHelper: false,
  surelyReturns: false,
};

/** What a walk needs of the rest of the library. */
export interface Surroundings {
  readonly image: Image;
  readonly decoder: Decoder;
  readonly boundaries: Boundaries;
  ofCallee(address: number): Summary;
  /** For a function that ends by jumping into another library. */
  ofForeign(target: Foreign): Summary;
}

const MOST_STEPS = 40_000;
const [LONGEST_HELPER, LONGEST_ADDRESS_HELPER] = [60, 4];
const INT_FAST_FAIL = 0x29;

interface Exit {
  readonly pops: number | undefined;
  readonly x87: number | undefined;
  readonly doubt: number;
  /** The stack is known to be at the height that the function found it at. */
  readonly isLevel: boolean;
}

/** The instructions from one place that is jumped to, up to the next jump or call. It is run again if its state changes. */
interface Stretch {
  readonly address: number;
  readonly state: State;
  queued: boolean;
  uses: Uses;
  exit?: Exit;
  /** It ends in a jump that cannot be followed, or in a return that is not the function's own. */
  loose?: 'jump' | 'return';
}

const noUses = (): Uses => ({ registers: 0, stackBytes: 0, returnAddress: false });

function agreed(values: readonly (number | undefined)[]): number | undefined {
  const known = new Set(values.filter((value) => value !== undefined));
  return known.size === 1 ? [...known][0] : undefined;
}

export class Walk {
  private readonly stretches = new Map<number, Stretch>();
  /** For each instruction inside a stretch, that stretch. */
  private readonly passedBy = new Map<number, Stretch>();
  private readonly queue: Stretch[] = [];
  private readonly effects: Effects;
  private current!: Stretch;
  private isNonsense = false;
  steps = 0;

  constructor(private readonly around: Surroundings) {
    this.effects = new Effects(around.image);
  }

  run(address: number): Summary {
    this.reach(address, new State());
    while (this.queue.length > 0 && !this.isNonsense) {
      if (this.steps > MOST_STEPS) return this.summary(false);
      // Compilers lay code out roughly in the order of its paths, so this order seldom has to run a stretch again.
      const lowest = this.queue.reduce((best, { address }, n) => (address < this.queue[best].address ? n : best), 0);
      this.follow(this.queue.splice(lowest, 1)[0]);
    }
    return this.isNonsense ? NOTHING_KNOWN : this.summary(true);
  }

  private keyOf(address: number, { helperReturn }: State): number {
    return address + (helperReturn % 2 ** 20) * 2 ** 32;
  }

  private reach(address: number, state: State): void {
    const key = this.keyOf(address, state);
    let stretch = this.stretches.get(key);
    if (stretch && !stretch.state.merge(state, () => this.effects.newStack(address, true))) return;
    if (!stretch) this.stretches.set(key, (stretch = { address, state: state.copy(), queued: false, uses: noUses() }));
    if (!stretch.queued) this.queue.push(stretch);
    stretch.queued = true;
    // Another stretch may have run through this place, unaware that paths join here.
    const through = this.passedBy.get(key);
    if (through && this.passedBy.delete(key) && !through.queued)
      this.queue.push(Object.assign(through, { queued: true }));
  }

  private follow(stretch: Stretch): void {
    const { effects, around } = this;
    const state = (effects.state = stretch.state.copy());
    this.current = Object.assign(stretch, { queued: false, exit: undefined, loose: undefined });
    effects.uses = stretch.uses = noUses();
    effects.isAtEntry = stretch === this.stretches.values().next().value;
    let previous: Instruction | undefined;
    for (let { address } = stretch; this.steps++ <= MOST_STEPS; address = previous.next) {
      const key = this.keyOf(address, state);
      if (previous && this.stretches.has(key)) return this.reach(address, state);
      if (previous) this.passedBy.set(key, stretch);
      const instruction = around.decoder.at(address);
      if (instruction === undefined || instruction.form.flow === 'nonsense') {
        // After a call, these bytes may be data that is never reached.
        this.isNonsense ||= state.doubt === DOUBT.NONE;
        return;
      }
      const { flow, mnemonic } = instruction.form;
      if (flow === 'stop' || (mnemonic === 'int' && instruction.constant === INT_FAST_FAIL)) return;
      if (flow === 'jump') {
        const target = this.targetOf(instruction);
        return this.jump(target === UNKNOWN && previous?.form.mnemonic === 'pop' ? this.finallyLabel() : target);
      }
      if (flow === 'call') return this.call(instruction);
      if (flow === 'return') return this.leave(instruction.constant ?? 0);
      effects.apply(instruction);
      if (flow === 'branch') return this.branch(instruction, previous);
      previous = instruction;
    }
  }

  private targetOf(instruction: Instruction): Value {
    const { effects, around } = this;
    const { linkageBase } = around.image;
    // A stub in ELF's linkage table counts on its caller to have set ebx.
    if (linkageBase !== undefined && instruction.form.base === EBX && effects.state.registers[EBX] === valueOf(EBX))
      effects.state.registers[EBX] = constant(linkageBase);
    const target = effects.operand(instruction, 0);
    effects.use(target);
    // A call into itself is one that the loader has yet to fill in.
    return distance(target, constant(instruction.next)) === 4 && instruction.form.flow === 'call' ? UNKNOWN : target;
  }

  /** `cmp index, n` and `ja` is how a switch checks the index of its jump table. */
  private branch({ form, constant: target, next }: Instruction, previous: Instruction | undefined): void {
    const { state } = this.effects;
    const limit = previous?.form.mnemonic === 'cmp' ? previous.constant : undefined;
    const within = { ja: next, jbe: target }[form.mnemonic];
    for (const address of target === undefined ? [next] : [next, target]) {
      const own = limit !== undefined && address === within ? state.copy() : state;
      if (own !== state && previous!.form.first !== NONE && !isOnStack(own.registers[previous!.form.first]))
        own.registers[previous!.form.first] = valueOf(ORIGIN.AT_MOST, limit);
      else if (own !== state && previous!.form.memorySize === 4 && isOnStack(this.effects.addressOf(previous!)))
        own.slots.set(this.effects.addressOf(previous!), valueOf(ORIGIN.AT_MOST, limit));
      this.reach(address, own);
    }
  }

  private foreignAt(target: Value): Foreign | undefined {
    return originOf(target) === ORIGIN.IMPORT ? (this.around.image.slots.get(offsetOf(target)) as Foreign) : undefined;
  }

  private jump(target: Value): void {
    const { state, tables } = this.effects;
    if (isConstant(target) && offsetOf(target) === state.helperReturn) state.helperReturn = 0;
    const addresses = isConstant(target)
      ? [offsetOf(target)]
      : originOf(target) === ORIGIN.CASE
        ? tables[offsetOf(target)]
        : [];
    if (addresses.length > 0 && addresses.every((address) => this.around.decoder.at(address))) {
      for (const address of new Set(addresses)) this.reach(address, state);
      return;
    }
    const foreign = this.foreignAt(target);
    if (foreign && neverReturns(foreign.symbol)) return;
    const isLevel = state.registers[ESP] === ENTRY_STACK;
    if (!isLevel && !foreign)
      return void (this.current.loose = originOf(target) === ORIGIN.RETURN_ADDRESS ? 'return' : 'jump');
    // A tail call.
    const callee = foreign && (isLevel || this.mayBeLevel()) ? this.around.ofForeign(foreign) : NOTHING_KNOWN;
    this.noteArguments(callee, plus(state.registers[ESP], 4));
    const x87 = callee.x87 === undefined || state.x87 !== 0 ? undefined : callee.x87;
    this.current.exit = { pops: callee.pops, x87, doubt: state.doubt, isLevel };
    if (!foreign) this.current.loose = 'jump';
  }

  private noteArguments(callee: Summary, first: Value): void {
    const { effects } = this;
    const { registers, slots } = effects.state;
    for (const register of [EAX, ECX, EDX, EBX])
      if (callee.registers & (1 << register)) effects.use(registers[register]);
    // Of the words that it reads, only the last is known to be more than padding.
    if (callee.stackBytes > 0) effects.use(slots.get(plus(first, callee.stackBytes - 4)));
    if (distance(ENTRY_STACK, first) === 4)
      effects.uses.stackBytes = Math.max(effects.uses.stackBytes, callee.stackBytes);
  }

  private call(instruction: Instruction): void {
    const { effects, around } = this;
    const { state } = effects;
    const { registers, slots } = state;
    const { next } = instruction;
    const target = this.targetOf(instruction);
    const foreign = this.foreignAt(target);
    if (foreign && neverReturns(foreign.symbol)) return;
    const callee = isConstant(target) && offsetOf(target) !== next ? around.ofCallee(offsetOf(target)) : NOTHING_KNOWN;
    if (target === constant(next) || (callee.isHelper && state.helperReturn === 0)) {
      effects.push(constant(next));
      if (callee.isHelper) state.helperReturn = next;
      return this.reach(offsetOf(target), state);
    }
    this.noteArguments(callee, registers[ESP]);
    const following = around.boundaries.after(next);
    if (!callee.mayReturn || following === 'other') return;
    const isUnclear = following === 'unclear' && !callee.surelyReturns;
    state.doubt = Math.max(state.doubt, isUnclear ? DOUBT.AFTER_BOUNDARY : DOUBT.AFTER_CALL);
    registers[ESP] = callee.pops === undefined ? effects.newStack(next) : plus(registers[ESP], callee.pops);
    registers[EAX] = registers[ECX] = registers[EDX] = UNKNOWN;
    // The callee may change its arguments, and whatever lies below them.
    for (const [address, value] of slots) {
      const isLabel = isConstant(value) && around.decoder.at(offsetOf(value)) !== undefined;
      const isChangeable = isArgument(value) || (isConstant(value) && !isLabel) || originOf(value) === ORIGIN.AT_MOST;
      if (isChangeable || distance(registers[ESP], address) < 0) slots.delete(address);
    }
    // At an ordinary call the x87 stack is empty.
    if (callee.x87 === undefined) [state.x87, state.x87Unsure] = [0, true];
    else if (callee.x87 >= 0 && state.x87Unsure && state.x87 === 0) [state.x87, state.x87Unsure] = [callee.x87, false];
    else if (callee.x87 < 0 && state.x87Unsure) [state.x87, state.x87Unsure] = [0, false];
    else state.x87 += callee.x87;
    this.reach(next, state);
  }

  /** Whether a return at a height that is not known can be the function's own. */
  private mayBeLevel(): boolean {
    const { state } = this.effects;
    const isUnknown = originOf(state.registers[ESP]) >= ORIGIN.FIRST_STACK;
    return isUnknown && !state.hasFrame && state.doubt < DOUBT.AFTER_BOUNDARY && state.helperReturn === 0;
  }

  private leave(pops: number): void {
    const { effects, current } = this;
    const { state } = effects;
    const { registers, slots } = state;
    const isLevel = registers[ESP] === ENTRY_STACK;
    const target = slots.get(registers[ESP]) ?? this.finallyLabel();
    if (isConstant(target) && !isLevel) {
      slots.delete(registers[ESP]);
      registers[ESP] = plus(registers[ESP], 4 + pops);
      return this.jump(target);
    }
    const isOwn = isLevel ? originOf(target) === ORIGIN.RETURN_ADDRESS : target === UNKNOWN && this.mayBeLevel();
    if (!isOwn || pops % 4 !== 0) return void (current.loose = 'return');
    if (registers[EAX] !== valueOf(EAX) && originOf(registers[EAX]) !== EBP) effects.use(registers[EAX]);
    const isSure = !Number.isNaN(state.x87) && (!state.x87Unsure || state.x87 > 0);
    current.exit = { pops, x87: isSure ? state.x87 : undefined, doubt: state.doubt, isLevel };
  }

  /** Delphi ends a `finally` by going to a label that it pushed before. This finds that where the stack's height is lost. */
  private finallyLabel(): Value {
    const { registers, slots, hasFrame } = this.effects.state;
    if (!hasFrame || originOf(registers[ESP]) < ORIGIN.FIRST_STACK) return UNKNOWN;
    const [slot, label] =
      [...slots].filter(([, value]) => isConstant(value) && this.followsAJump(offsetOf(value))).at(-1) ?? [];
    return slots.delete(slot!) ? label! : UNKNOWN;
  }

  /** Such a label comes right after `ret; jmp handler; jmp finally`. */
  private followsAJump(address: number): boolean {
    const { decoder } = this.around;
    const jumps = [2, 5].map((length) => decoder.at(address - length));
    return jumps.some((jump) => jump?.form.flow === 'jump' && jump.next === address);
  }

  private summary(isComplete: boolean): Summary {
    const all = [...this.stretches.values()];
    const exits = all.flatMap(({ exit }) => exit ?? []);
    const proven = exits.filter(({ doubt, isLevel, pops }) => doubt === DOUBT.NONE && isLevel && pops !== undefined);
    const hasLoose = (kind: Stretch['loose']): boolean => all.some(({ loose }) => loose === kind);
    // A register counts only where no path has written it, which cannot be said beside a path that was not followed.
    const isWhole = isComplete && !hasLoose('jump');
    const sure = all.filter(({ state }) => state.doubt < DOUBT.AFTER_BOUNDARY);
    const registers = (isWhole ? sure : all.slice(0, 1)).reduce((mask, { uses }) => mask | uses.registers, 0);
    const givesAddress = this.steps <= LONGEST_ADDRESS_HELPER && all.some(({ uses }) => uses.returnAddress);
    const movesStack = this.steps <= LONGEST_HELPER && hasLoose('return') && exits.length === 0;
    // No convention has an argument in edi, so code that stores it is saving every register, as setjmp does.
    // In ELF code, ebx may hold the address of the linkage table.
    const ignored = registers & (1 << EDI) ? 0xff : this.around.image.format === 'elf' ? 1 << EBX : 0;
    return {
      pops: agreed((proven.length > 0 ? proven : isComplete ? exits : []).map(({ pops }) => pops)),
      x87: isComplete ? agreed(exits.map(({ x87 }) => x87)) : undefined,
      registers: registers & ~ignored,
      stackBytes: (isComplete ? sure : all.slice(0, 1)).reduce((most, { uses }) => Math.max(most, uses.stackBytes), 0),
      mayReturn: !isComplete || exits.length > 0 || all.some(({ loose }) => loose !== undefined),
      isHelper: givesAddress || movesStack,
      surelyReturns: proven.length > 0,
    };
  }
}
