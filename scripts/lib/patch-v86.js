'use strict';
// Mends the instructions that v86 gets wrong, by adding code to the start of the functions that run them. Where that
// code tells the host, lib/emulator/cpu/v86.ts answers, in place of an import that only devices would use.
const { code, prependToFunctions, TYPE } = require('./wasm');

const { above, add, and, call, differ, equal, left, load, local, or, right, setLocal, store, when, xor, RETURN } = code;

// Places in v86's memory.
const [EIP, CR0, MXCSR, XMM, SSE_OPERAND] = [556, 580, 824, 832, 1136];
const [X87_TOP, X87_CONTROL, X87_STATUS, X87_HEADS, SOFTFLOAT_FLAGS] = [1032, 1036, 1040, 1160, 8478056];

const TASK_SWITCHED = 8;
const [ROUNDING_MODE, FLUSH_TO_ZERO, DENORMALS_ARE_ZERO] = [0x6000, 0x8000, 0x40];
const [INVALID, ZERO_DIVIDE, OVERFLOW] = [1, 4, 8];
const X87_ERRORS = INVALID | ZERO_DIVIDE | OVERFLOW;

const inMode = (bits) => and(load(MXCSR), bits);
const unmaskedErrors = xor(and(load(X87_CONTROL), X87_ERRORS), X87_ERRORS);

function mendX87({ name, original }, tell) {
  // The host runs these instead. Such a function takes the instruction's place in its group.
  const handOver = (byte) => when(equal(local(0), byte & 7), tell(byte, 0xd9), RETURN);
  // v86's logarithm is right only of a positive number that a double can hold.
  const head = load(add(left(load(X87_TOP, 'byte'), 4), X87_HEADS), 'half');
  const logarithm = when(above(add(head, 1000 - 16383), 2000), handOver(0xf1));
  if (name === 'instr16_D9_6_reg') return [[0xf0, 0xf4, 0xf5].map(handOver), logarithm];
  if (name === 'instr16_D9_7_reg') return [0xf8, 0xf9, 0xfd].map(handOver);
  // fwait faults, in the one way that v86 knows. The interpreter has it inside its function for one-byte opcodes.
  const fault = when(and(unmaskedErrors, load(X87_STATUS)), store(CR0, or(load(CR0), TASK_SWITCHED)));
  if (name === 'instr_9B') return fault;
  if (/interpreter3run/.test(name)) return when(equal(and(local(0), 0xff), 0x9b), fault);
  if (!/^extF80M_(add|sub|mul|div|sqrt|to_f32|to_f64)$/.test(name)) return undefined;
  // v86 drops most of the errors that its arithmetic reports.
  const flags = load(SOFTFLOAT_FLAGS, 'byte');
  const errors = or(or(right(flags, 4), and(right(flags, 1), ZERO_DIVIDE)), and(left(flags, 1), OVERFLOW));
  const report = store(X87_STATUS, or(load(X87_STATUS, 'half'), errors), 'half');
  return when(unmaskedErrors, store(SOFTFLOAT_FLAGS, 0, 'byte'), original(), report, RETURN);
}

/** Makes zero of each denormal among `count` numbers of `size` bytes. */
function flush(address, size, count) {
  return Array.from({ length: count }, (_, n) => {
    const [low, high] = [add(address, n * size), add(address, n * size + size - 4)];
    const isDenormal = equal(and(load(high), size === 4 ? 0x7f800000 : 0x7ff00000), 0);
    return when(isDenormal, store(high, and(load(high), 1 << 31)), size === 8 ? store(low, 0) : []);
  });
}

/** For a function that takes its source, or the address of a wide one, and then the number of its target register. */
function flushDenormals({ parameters: [type], original }, prefix, opcode) {
  const [isTest, isConversion] = [/2E|2F/.test(opcode), opcode === '5A'];
  const size = prefix === '66' || (prefix === 'F2' && !/7C|7D/.test(opcode)) ? 8 : 4;
  const isByAddress = type === TYPE.I32 && prefix !== 'F3';
  const count = (isByAddress ? 16 : type === TYPE.I64 ? 8 : 4) / size;
  const target = add(left(local(1), 4), XMM);

  const copy = (half) => store(SSE_OPERAND + half, load(add(local(0), half), TYPE.I64), TYPE.I64);
  const operands = [
    isByAddress ? [copy(0), copy(8)] : store(SSE_OPERAND, local(0), type),
    flush(SSE_OPERAND, size, count),
    setLocal(0, isByAddress ? SSE_OPERAND : load(SSE_OPERAND, type)),
    isConversion || opcode === '51' ? [] : flush(target, size, count),
  ];
  const run = [when(inMode(DENORMALS_ARE_ZERO), operands), original()];
  const rounds = isConversion ? size === 8 : /5[89CE]|7[CD]/.test(opcode);
  return when(
    inMode(FLUSH_TO_ZERO | DENORMALS_ARE_ZERO),
    // A test leaves its target as it was.
    isTest ? store(target, [load(target, TYPE.I64), run], TYPE.I64) : run,
    rounds ? when(inMode(FLUSH_TO_ZERO), flush(target, isConversion ? 4 : size, count)) : [],
    RETURN,
  );
}

function mendSse(subject, tell) {
  // The interpreter has SSE's arithmetic inside its one function for two-byte opcodes. The host moves eip past an
  // instruction that it has run instead.
  if (/interpreter0f3run/.test(subject.name)) {
    const hostHasRunIt = differ([load(EIP), tell(local(0), 0x0f)], load(EIP));
    return when(inMode(ROUNDING_MODE | FLUSH_TO_ZERO | DENORMALS_ARE_ZERO), when(hostHasRunIt, RETURN));
  }
  // Compiled code calls these.
  const [, prefix, opcode] = /^instr_(66|F2|F3|)0F(2[AEF]|5[189A-F]|7[CD]|C2)$/.exec(subject.name) ?? [];
  if (opcode === undefined || subject.parameters.length < 2) return undefined;
  return [
    /2[EF]|5[DF]|C2/.test(opcode) ? [] : when(inMode(ROUNDING_MODE), tell(parseInt(opcode, 16), 0x0f)),
    /2A|5B/.test(opcode) ? [] : flushDenormals(subject, prefix, opcode),
  ];
}

const patchV86 = (wasm) =>
  prependToFunctions(wasm, (subject) => {
    const tell = (opcode, escape) => call(subject.imported('mmap_write8'), opcode, escape);
    return mendX87(subject, tell) ?? mendSse(subject, tell);
  });

module.exports = { patchV86 };
