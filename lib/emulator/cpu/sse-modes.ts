// What the host does about SSE arithmetic in other modes than the usual, which v86 itself ignores.
import { LAYOUT, PAGE } from './layout';
import { STATE } from './v86-state';

const [ROUNDING_MODE, FLUSHES] = [0x6000, 0x8040];
const [FS_PREFIX, GS_PREFIX] = [0x64, 0x65];
/** The bits of a page that ring 3 may read. */
const READABLE = 5;

/** The instructions that round, by the byte after 0x0f. v86 always rounds them to nearest. */
// prettier-ignore
const ROUNDING: Readonly<Record<number, string>> = {
  0x2a: 'cvtsi2ss', 0x51: 'sqrtsd', 0x58: 'addsd', 0x59: 'mulsd', 0x5a: 'cvtsd2ss', 0x5b: 'cvtdq2ps', 0x5c: 'subsd',
  0x5e: 'divsd', 0x7c: 'haddpd', 0x7d: 'hsubpd',
};
/** Those to which it matters whether denormals count as zero. */
const FLUSHING = new Set([0x2e, 0x2f, 0x51, 0x58, 0x59, 0x5a, 0x5c, 0x5d, 0x5e, 0x5f, 0x7c, 0x7d, 0xc2]);

/** Guest code has reached an instruction that would give a wrong answer. */
export class InexactInstruction extends Error {}

/** Decodes the operand whose ModR/M byte is at `at`. Returns its address, and the address of the byte after it. */
function memoryOperand(state: Buffer, ram: Buffer, at: number): [address: number, next: number] {
  const register = (n: number): number => state.readInt32LE(STATE.REGISTERS + 4 * n);
  const mode = ram[at] >> 6;
  let [base, address] = [ram[at++] & 7, 0];
  if (base === 4) {
    const index = (ram[at] >> 3) & 7;
    if (index !== 4) address = register(index) << (ram[at] >> 6);
    base = ram[at++] & 7;
  }
  if (mode === 0 && base === 5) return [address + ram.readInt32LE(at), at + 4];
  const size = mode === 2 ? 4 : mode;
  return [address + register(base) + (size && ram.readIntLE(at, size)), at + size];
}

function sourceSize(prefix: string, opcode: number): number {
  if (opcode < 0x30) return prefix === '' ? 4 : 8;
  if (prefix === 'F3') return 4;
  return (prefix === 'F2' && opcode >> 4 !== 7) || (prefix === '' && opcode === 0x5a) ? 8 : 16;
}

/**
 * Compiled code runs each instruction through one of v86's exports, which the build has taught to flush denormals. This
 * sends the instruction that the interpreter has reached the same way, unless it is about to fault.
 */
function runAsCompiled(opcode: number, state: Buffer, ram: Buffer, exports: object): void {
  const at = state.readUInt32LE(STATE.EIP);
  const prefixes = ram.subarray(state.readUInt32LE(STATE.INSTRUCTION_START), at - 2);
  const prefix = ['F2', 'F3', '66'].find((each) => prefixes.includes(parseInt(each, 16))) ?? '';
  const run = Reflect.get(exports, `instr_${prefix}0F${opcode.toString(16).toUpperCase()}`);
  if (!run?.length) return;

  const size = sourceSize(prefix, opcode);
  let [source, next] = [STATE.XMM + 16 * (ram[at] & 7), at + 1];
  if (ram[at] < 0xc0) {
    [source, next] = memoryOperand(state, ram, at);
    const segment = prefixes.includes(FS_PREFIX) ? 4 : prefixes.includes(GS_PREFIX) ? 5 : 3;
    source = (source + state.readUInt32LE(STATE.SEGMENT_BASES + 4 * segment)) >>> 0;
    const isReadable = (address: number): boolean =>
      address < ram.length && (ram[LAYOUT.PAGE_TABLES + 4 * Math.floor(address / PAGE)] & READABLE) === READABLE;
    if (!isReadable(source) || !isReadable(source + size - 1)) return;
    source += ram.byteOffset;
  }
  if (size === 16) run(source, (ram[at] >> 3) & 7, ram[next]);
  else if (size === 8) run(state.readBigInt64LE(source), (ram[at] >> 3) & 7, ram[next]);
  else run(opcode === 0xc2 ? state.readInt32LE(source) : state.readFloatLE(source), (ram[at] >> 3) & 7, ram[next]);
  state.writeUInt32LE(opcode === 0xc2 ? next + 1 : next, STATE.EIP);
}

/** `opcode` is the byte after 0x0f, and `state` is all of v86's memory. */
export function meetUnusualModes(opcode: number, state: Buffer, ram: Buffer, exports: object): void {
  const modes = state.readUInt32LE(STATE.MXCSR);
  if (modes & ROUNDING_MODE && ROUNDING[opcode] !== undefined) {
    throw new InexactInstruction(
      `it ran ${ROUNDING[opcode]}, or another form of that, in an SSE rounding mode that the emulator lacks`,
    );
  }
  if (modes & FLUSHES && FLUSHING.has(opcode)) runAsCompiled(opcode, state, ram, exports);
}
