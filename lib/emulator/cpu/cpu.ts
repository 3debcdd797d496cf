// The emulated processor: its registers, and running it until it needs the host.
import { DESCRIPTOR, HANDLER_SIZE, prepareBoot, setDescriptorBase, USER_FLAGS } from './boot';
import { GLUE, LAYOUT } from './layout';
import { InterruptFrame } from './structures';
import { V86 } from './v86';
import { REGISTER, SEGMENT, STATE } from './v86-state';

/** Turns an offset in bytes into an index for an array of 32-bit words. */
const wordIndex = (offset: number): number => offset >> 2;

// The indexes of the registers in `Cpu.state`.
const FIRST_REGISTER = wordIndex(STATE.REGISTERS);
export const EAX = FIRST_REGISTER + REGISTER.EAX;
export const ECX = FIRST_REGISTER + REGISTER.ECX;
export const EDX = FIRST_REGISTER + REGISTER.EDX;
export const EBX = FIRST_REGISTER + REGISTER.EBX;
export const ESP = FIRST_REGISTER + REGISTER.ESP;
export const EBP = FIRST_REGISTER + REGISTER.EBP;
export const ESI = FIRST_REGISTER + REGISTER.ESI;
export const EDI = FIRST_REGISTER + REGISTER.EDI;
export const EIP = wordIndex(STATE.EIP);

// The indexes of the other words in `Cpu.state` that are used here.
const FLAGS = wordIndex(STATE.FLAGS);
const LAZY_FLAGS = wordIndex(STATE.LAZY_FLAGS);
const LAST_RESULT = wordIndex(STATE.LAST_RESULT);
const CR0 = wordIndex(STATE.CR0);
const CR2 = wordIndex(STATE.CR2);
const FS_BASE = wordIndex(STATE.SEGMENT_BASES) + SEGMENT.FS;
const GS_BASE = wordIndex(STATE.SEGMENT_BASES) + SEGMENT.GS;
const HALTED = wordIndex(STATE.HALTED);
const INSTRUCTIONS = wordIndex(STATE.INSTRUCTIONS);
const MXCSR = wordIndex(STATE.MXCSR);
const X87_EMPTY = wordIndex(STATE.X87_EMPTY);
const X87_TOP = wordIndex(STATE.X87_TOP);
const X87_CONTROL = wordIndex(STATE.X87_CONTROL);
const X87_STATUS = wordIndex(STATE.X87_STATUS);

/** The length of `Cpu.state`, which is enough for every offset in STATE. */
const STATE_WORDS = 512;

/** What `run` returns when the CPU has run a batch of instructions, and can simply go on. */
export const BATCH_ENDED = -1;
/** What `run` returns when the guest has run an I/O instruction, which is how it calls the host. */
export const LEFT_GUEST = -2;

// Bits of eflags.
const CARRY_FLAG = 0x1;
const TRAP_FLAG = 0x100;

const CR0_TASK_SWITCHED = 0x8;
/** The bit in a page fault's error code that is set for a write. */
const FAULT_WAS_WRITE = 0x2;

/** A bit for each of the x87's eight registers. */
const ALL_X87_REGISTERS = 0xff;
/** The bits of the x87's status word that report errors. The same bits of its control word mask those errors. */
const X87_ERROR_BITS = 0x3f;
/** The bits of MXCSR that choose modes. The others report errors. */
const MXCSR_CONTROL = 0xffc0;

const DEFAULT_MXCSR = 0x1f80;
const DEFAULT_X87_CONTROL = 0x37f;
/** On Windows the x87 starts with the precision of a double. */
const WINDOWS_X87_CONTROL = 0x27f;
export const WINDOWS_MODES = (WINDOWS_X87_CONTROL << 16) | DEFAULT_MXCSR;

/** Every interrupt comes from ring 3, so its frame is always at the top of ring 0's stack. */
const INTERRUPT_FRAME = LAYOUT.KERNEL_STACK_TOP - InterruptFrame.size;

function wordIndexes(offset: number, size: number): number[] {
  return Array.from({ length: size / 4 }, (_, n) => wordIndex(offset) + n);
}

/** The indexes of the words in `Cpu.state` that belong to a thread. */
const THREAD_STATE = Uint16Array.from([
  ...wordIndexes(STATE.REGISTERS, (8 + 3) * 4), // Eight registers, and the three words for lazy flags.
  LAST_RESULT,
  FLAGS,
  EIP,
  MXCSR,
  X87_EMPTY,
  X87_TOP,
  X87_CONTROL,
  X87_STATUS,
  ...wordIndexes(STATE.XMM, 8 * 16), // Eight registers of 16 bytes.
  ...wordIndexes(STATE.X87_REGISTERS, 8 * 16),
]);

/** A thread's registers, as `Cpu.save` gives them. */
export type Snapshot = number[];

/** An i386 that is always in ring 3 when the host looks at it. */
export class Cpu {
  // Each of these views is replaced if the JIT grows the memory, so none may be kept across a run.
  /** The registers, at indexes such as EAX. */
  state!: Int32Array;
  ram!: Buffer;
  /** The same RAM, as aligned words. */
  words!: Int32Array;
  /** The same RAM, for values of any width at any address. */
  view!: DataView;

  /** Whether the last page fault was for a write. */
  faultWasWrite = false;

  /** The floating-point modes that code finds, unless it has chosen others: see `modes`. */
  startModes = (DEFAULT_X87_CONTROL << 16) | DEFAULT_MXCSR;

  private readonly v86: V86;
  private leftGuest = false;

  constructor() {
    this.v86 = new V86(() => {
      this.leftGuest = true;
      this.state[HALTED] = 1;
    });
    this.makeViews();

    prepareBoot(this.state, this.ram);
    this.v86.exports.update_state_flags();
    this.v86.exports.full_clear_tlb();
    this.run();
    this.resetModes();
  }

  /** How many instructions have run. The count wraps round at 32 bits. */
  get instructions(): number {
    return this.state[INSTRUCTIONS];
  }

  /** The address that the last page fault was for. */
  get faultAddress(): number {
    return this.state[CR2] >>> 0;
  }

  /** The carry flag: 0 or 1. */
  get carry(): number {
    return this.v86.exports.get_eflags() & CARRY_FLAG;
  }

  set carry(bit: number) {
    this.state[FLAGS] = (this.v86.exports.get_eflags() & ~CARRY_FLAG) | bit;
    this.state[LAZY_FLAGS] = 0;
  }

  /** How many values are on the x87 stack. */
  get x87Depth(): number {
    let depth = 0;
    let full = ~this.state[X87_EMPTY] & ALL_X87_REGISTERS;
    while (full !== 0) {
      full &= full - 1; // Clears the lowest bit that is set.
      depth++;
    }
    return depth;
  }

  /** After `fwait` has faulted, this returns the x87's errors that are not masked, and clears them. */
  takeX87Errors(): number {
    const { state } = this;
    const errors = state[X87_STATUS] & ~state[X87_CONTROL] & X87_ERROR_BITS;
    state[X87_STATUS] &= ~errors;
    // v86 faults at `fwait` only if this bit is set, so scripts/lib/patch-v86.js has `fwait` set it after an error.
    state[CR0] &= ~CR0_TASK_SWITCHED;
    return errors;
  }

  /** The exceptions that the x87 has noted, masked or not. */
  get x87Flags(): number {
    return this.state[X87_STATUS] & X87_ERROR_BITS;
  }

  set x87Flags(flags: number) {
    this.state[X87_STATUS] = (this.state[X87_STATUS] & ~X87_ERROR_BITS) | flags;
  }

  /** The value of st0 as a double. It is rounded to nearest, whatever mode the guest has left. */
  readSt0(): number {
    this.setX87Control(this.startModes >>> 16);
    return this.v86.exports.fpu_get_sti_f64(0);
  }

  /** Runs guest code until the CPU stops. Returns BATCH_ENDED, LEFT_GUEST, or the vector of an interrupt. */
  run(): number {
    this.leftGuest = false;
    this.state[HALTED] = 0;
    this.v86.run();
    this.renewViews();
    if (this.leftGuest) return LEFT_GUEST;
    return this.state[HALTED] === 0 ? BATCH_ENDED : this.leaveHandler();
  }

  /** Sets the flags and the floating-point units as a function expects to find them. */
  resetModes(): void {
    const { state } = this;
    state[FLAGS] = USER_FLAGS;
    state[LAZY_FLAGS] = 0;
    state[X87_EMPTY] = ALL_X87_REGISTERS;
    state[X87_TOP] = 0;
    state[X87_STATUS] = 0;
    this.modes = this.startModes;
  }

  /** The x87 control word in the upper half, and the control bits of MXCSR in the lower. */
  get modes(): number {
    return (this.state[X87_CONTROL] << 16) | (this.state[MXCSR] & MXCSR_CONTROL);
  }

  set modes(modes: number) {
    this.state[MXCSR] = modes & MXCSR_CONTROL;
    this.setX87Control(modes >>> 16);
  }

  /** The flags that report errors: those of the x87 in the upper half, and those of MXCSR in the lower. */
  get floatFlags(): number {
    return ((this.state[X87_STATUS] & X87_ERROR_BITS) << 16) | (this.state[MXCSR] & ~MXCSR_CONTROL);
  }

  /** A flag whose error the x87 does not mask is left out, since the next instruction would raise that error. */
  set floatFlags(flags: number) {
    const { state } = this;
    state[X87_STATUS] = (state[X87_STATUS] & ~X87_ERROR_BITS) | ((flags >>> 16) & state[X87_CONTROL]);
    state[MXCSR] = (state[MXCSR] & MXCSR_CONTROL) | (flags & 0xffff);
  }

  /** Copies the registers that belong to a thread. */
  save(): Snapshot {
    const { state } = this;
    const snapshot: Snapshot = new Array(THREAD_STATE.length);
    for (let n = 0; n < THREAD_STATE.length; n++) snapshot[n] = state[THREAD_STATE[n]];
    return snapshot;
  }

  restore(snapshot: Snapshot): void {
    const { state } = this;
    for (let n = 0; n < THREAD_STATE.length; n++) state[THREAD_STATE[n]] = snapshot[n];
    // v86 keeps the rounding mode in a second place too.
    this.v86.exports.set_control_word(state[X87_CONTROL]);
  }

  setSegmentBases(fs: number, gs: number): void {
    setDescriptorBase(this.ram, DESCRIPTOR.FS, fs);
    setDescriptorBase(this.ram, DESCRIPTOR.GS, gs);
    this.state[FS_BASE] = fs;
    this.state[GS_BASE] = gs;
  }

  /** Drops what the JIT has compiled from these addresses. */
  forgetCode(start: number, end: number): void {
    this.v86.exports.jit_dirty_cache(start, end);
    this.renewViews();
  }

  /** Drops what the CPU has cached of the page tables, after a change to them. */
  forgetPageTables(): void {
    this.v86.exports.full_clear_tlb();
  }

  private setX87Control(word: number): void {
    if (this.state[X87_CONTROL] !== word) this.v86.exports.set_control_word(word);
  }

  /** Goes back to ring 3 without running any more of the interrupted code, and returns the interrupt's vector. */
  private leaveHandler(): number {
    // The handler has halted, so eip is one byte past its start.
    const vector = (this.state[EIP] - 1 - LAYOUT.HANDLERS) / HANDLER_SIZE;
    const { errorCode, eip, eflags } = InterruptFrame.offsets;
    const interrupted = this.words[wordIndex(INTERRUPT_FRAME + eip)];
    this.faultWasWrite = (this.words[wordIndex(INTERRUPT_FRAME + errorCode)] & FAULT_WAS_WRITE) !== 0;

    // Have the handler's `iret` skip any error code, and go to glue that stops the CPU again.
    this.words[wordIndex(INTERRUPT_FRAME + eip)] = GLUE.LEAVE;
    this.words[wordIndex(INTERRUPT_FRAME + eflags)] &= ~TRAP_FLAG;
    this.state[ESP] = INTERRUPT_FRAME + eip;
    let stop = this.run();
    while (stop === BATCH_ENDED) stop = this.run();

    this.state[EIP] = interrupted;
    return vector;
  }

  /** Makes new views if the memory has grown, which leaves the old views empty. */
  private renewViews(): void {
    if (this.state.length === 0) this.makeViews();
  }

  private makeViews(): void {
    const { ramStart, ramSize } = this.v86;
    const { buffer } = this.v86.exports.memory;
    this.state = new Int32Array(buffer, 0, STATE_WORDS);
    this.ram = Buffer.from(buffer, ramStart, ramSize);
    this.words = new Int32Array(buffer, ramStart, ramSize / 4);
    this.view = new DataView(buffer, ramStart, ramSize);
  }
}
