// The emulated processor: its registers, and running it until it needs the host.
import { DESCRIPTOR, HANDLER_SIZE, prepareBoot, setDescriptorBase, USER_FLAGS } from './boot';
import { GLUE, LAYOUT } from './layout';
import { V86 } from './v86';
import { STATE } from './v86-state';

const FIRST_REGISTER = STATE.REGISTERS >> 2;

/** Indexes into `Cpu.state`. */
export const [EAX, ECX, EDX, EBX, ESP, EBP, ESI, EDI] = Array.from({ length: 8 }, (_, n) => FIRST_REGISTER + n);
export const EIP = STATE.EIP >> 2;

/** Why `run` returned, unless it was for an interrupt, whose vector it returns instead. */
export const BATCH_ENDED = -1;
export const LEFT_GUEST = -2;

const FLAGS = STATE.FLAGS >> 2;
const LAZY_FLAGS = STATE.LAZY_FLAGS >> 2;
const HALTED = STATE.HALTED >> 2;
const MXCSR = STATE.MXCSR >> 2;
const X87_EMPTY = STATE.X87_EMPTY >> 2;
const X87_TOP = STATE.X87_TOP >> 2;
const X87_CONTROL = STATE.X87_CONTROL >> 2;
const X87_STATUS = STATE.X87_STATUS >> 2;
const DEFAULT_X87_CONTROL = 0x37f;
const DEFAULT_MXCSR = 0x1f80;
const MXCSR_CONTROL = 0xffc0;
/** On Windows the x87 starts with the precision of a double. */
export const WINDOWS_MODES = (0x27f << 16) | DEFAULT_MXCSR;
const TRAP_FLAG = 0x100;
const TASK_SWITCHED = 8;
/** eip, cs, eflags, esp and ss, as an interrupt from ring 3 pushes them. */
const INTERRUPT_FRAME = LAYOUT.KERNEL_STACK_TOP - 20;

const span = (offset: number, words: number): number[] => Array.from({ length: words }, (_, n) => (offset >> 2) + n);

/** The words of state that belong to a thread. */
const THREAD_STATE = Uint16Array.from([
  ...span(STATE.REGISTERS, 11),
  ...[STATE.LAST_RESULT >> 2, FLAGS, EIP, MXCSR, X87_EMPTY, X87_TOP, X87_CONTROL, X87_STATUS],
  ...span(STATE.XMM, 32),
  ...span(STATE.X87_REGISTERS, 32),
]);

export type Snapshot = number[];

/** An i386 that is always in ring 3 when the host looks at it. */
export class Cpu {
  // Each of these views is replaced if the JIT grows the memory, so none may be kept across a run.
  state!: Int32Array;
  ram!: Buffer;
  /** The same RAM, by aligned words and for any width. */
  words!: Int32Array;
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

  /** Counts up, and wraps. */
  get instructions(): number {
    return this.state[STATE.INSTRUCTIONS >> 2];
  }

  /** The address that the last page fault was for. */
  get faultAddress(): number {
    return this.state[(STATE.CONTROL >> 2) + 2] >>> 0;
  }

  get carry(): number {
    return this.v86.exports.get_eflags() & 1;
  }

  set carry(bit: number) {
    this.state[FLAGS] = (this.v86.exports.get_eflags() & ~1) | bit;
    this.state[LAZY_FLAGS] = 0;
  }

  /** How many values are on the x87 stack. */
  get x87Depth(): number {
    let depth = 0;
    for (let full = ~this.state[X87_EMPTY] & 0xff; full !== 0; full &= full - 1) depth++;
    return depth;
  }

  /** Returns the x87's errors that are not masked, for which fwait has faulted, and clears them. */
  takeX87Errors(): number {
    const { state } = this;
    const errors = state[X87_STATUS] & ~state[X87_CONTROL] & 0x3f;
    state[X87_STATUS] &= ~errors;
    // The build makes fwait set this bit, which is how v86 can be made to fault there.
    state[STATE.CONTROL >> 2] &= ~TASK_SWITCHED;
    return errors;
  }

  /** Rounded to nearest, whatever mode the guest has left. */
  readSt0(): number {
    this.setX87Control(this.startModes >>> 16);
    return this.v86.exports.fpu_get_sti_f64(0);
  }

  run(): number {
    this.leftGuest = false;
    this.state[HALTED] = 0;
    this.v86.run();
    if (this.state.length === 0) this.makeViews();
    if (this.leftGuest) return LEFT_GUEST;
    return this.state[HALTED] === 0 ? BATCH_ENDED : this.leaveHandler();
  }

  /** Sets the flags and the floating-point units as a function expects to find them. */
  resetModes(): void {
    const { state } = this;
    state[FLAGS] = USER_FLAGS;
    state[LAZY_FLAGS] = 0;
    state[X87_EMPTY] = 0xff;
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
    this.state[(STATE.SEGMENT_BASES >> 2) + 4] = fs;
    this.state[(STATE.SEGMENT_BASES >> 2) + 5] = gs;
  }

  /** Drops what the JIT has compiled from these addresses. */
  forgetCode(start: number, end: number): void {
    this.v86.exports.jit_dirty_cache(start, end);
    if (this.state.length === 0) this.makeViews();
  }

  forgetPageTables(): void {
    this.v86.exports.full_clear_tlb();
  }

  private setX87Control(word: number): void {
    if (this.state[X87_CONTROL] !== word) this.v86.exports.set_control_word(word);
  }

  /** Goes back to ring 3 without running any more of the interrupted code, and returns the interrupt's vector. */
  private leaveHandler(): number {
    const vector = (this.state[EIP] - 1 - LAYOUT.HANDLERS) / HANDLER_SIZE;
    const interrupted = this.words[INTERRUPT_FRAME >> 2];
    // A page fault pushes an error code last.
    this.faultWasWrite = (this.words[(INTERRUPT_FRAME >> 2) - 1] & 2) !== 0;
    this.words[INTERRUPT_FRAME >> 2] = GLUE.LEAVE;
    this.words[(INTERRUPT_FRAME >> 2) + 2] &= ~TRAP_FLAG;
    this.state[ESP] = INTERRUPT_FRAME;
    while (this.run() === BATCH_ENDED);
    this.state[EIP] = interrupted;
    return vector;
  }

  private makeViews(): void {
    const { ramStart, ramSize } = this.v86;
    const { buffer } = this.v86.exports.memory;
    this.state = new Int32Array(buffer, 0, 512);
    this.ram = Buffer.from(buffer, ramStart, ramSize);
    this.words = new Int32Array(buffer, ramStart, ramSize / 4);
    this.view = new DataView(buffer, ramStart, ramSize);
  }
}
