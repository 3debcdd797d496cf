'use strict';
// Makes v86 tell the host of the instructions that it gets wrong, by adding a check to the start of the functions that
// run them. lib/emulator/cpu/v86.ts answers, in place of an import that only devices would use.

const HOOK = 'mmap_write8';
const [CODE, FUNCTION_NAMES] = [10, 1];
const [IF, END, RETURN, CALL, LOCAL, LOAD, CONST, EQUAL, AND] = [
  [0x04, 0x40],
  0x0b,
  0x0f,
  0x10,
  0x20,
  [0x28, 2, 0],
  0x41,
  0x46,
  0x71,
];
const [MXCSR, ROUNDING_MODE, X87_CONTROL, X87_STATUS, X87_EXCEPTIONS, XOR] = [824, 0x6000, 1036, 1040, 0x0d, 0x73];

function encode(number, signed = false) {
  const isLast = number < (signed ? 64 : 128);
  return isLast ? [number] : [(number & 127) | 128, ...encode(number >>> 7, signed)];
}

const constant = (number) => [CONST, encode(number, true)];
const sized = (bytes) => Buffer.concat([Buffer.from(encode(bytes.length)), bytes]);

/** The code to put first in the function of this name, if any. */
function checkFor(name, hook) {
  const tell = (first, second) => [first, constant(second), CALL, encode(hook)];
  // The host runs these instead. Such a function takes the instruction's place in its group.
  const handOver = (byte) => [LOCAL, 0, constant(byte & 7), EQUAL, IF, tell(constant(byte), 0xd9), RETURN, END];
  if (name === 'instr16_D9_6_reg') return [0xf0, 0xf4, 0xf5].map(handOver);
  if (name === 'instr16_D9_7_reg') return [0xf8, 0xf9, 0xfd].map(handOver);
  // fwait, with an invalid operation, a division by zero or an overflow that is not masked.
  const unmasked = [constant(X87_CONTROL), LOAD, constant(X87_EXCEPTIONS), AND, constant(X87_EXCEPTIONS), XOR];
  if (name === 'instr_9B') return [unmasked, constant(X87_STATUS), LOAD, AND, IF, tell(constant(0), 0x9b), END];
  // The interpreter has SSE's arithmetic inside its one function for two-byte opcodes. Compiled code calls helpers.
  const helper = /^instr_(?:66|F2|F3)?0F(2A|51|58|59|5A|5B|5C|5E|7C|7D)$/.exec(name);
  const opcode = helper ? constant(parseInt(helper[1], 16)) : /interpreter0f3run/.test(name) && [LOCAL, 0];
  return opcode && [constant(MXCSR), LOAD, constant(ROUNDING_MODE), AND, IF, tell(opcode, 0x0f), END];
}

class Reader {
  at = 0;

  constructor(bytes) {
    this.bytes = bytes;
  }

  number() {
    const byte = this.bytes[this.at++];
    return byte < 128 ? byte : (byte & 127) + 128 * this.number();
  }

  take() {
    const size = this.number();
    return this.bytes.subarray(this.at, (this.at += size));
  }

  list(read) {
    return Array.from({ length: this.number() }, (_, index) => read(this, index));
  }

  sections() {
    const all = [];
    while (this.at < this.bytes.length) all.push([this.number(), this.take()]);
    return all;
  }
}

function patchV86(wasm) {
  const module = new WebAssembly.Module(wasm);
  const imported = WebAssembly.Module.imports(module).filter(({ kind }) => kind === 'function');
  const hook = imported.findIndex(({ name }) => name === HOOK);
  const nameSections = new Map(
    new Reader(Buffer.from(WebAssembly.Module.customSections(module, 'name')[0])).sections(),
  );
  const names = new Map(
    new Reader(nameSections.get(FUNCTION_NAMES)).list((entry) => [entry.number(), String(entry.take())]),
  );

  function withCheck(code, index) {
    const body = new Reader(code.take());
    body.list((locals) => [locals.number(), locals.number()]);
    const check = Buffer.from([checkFor(names.get(imported.length + index), hook) || []].flat(Infinity));
    return sized(Buffer.concat([body.bytes.subarray(0, body.at), check, body.bytes.subarray(body.at)]));
  }

  const sections = new Reader(wasm.subarray(8)).sections().flatMap(([id, bytes]) => {
    const bodies = id === CODE && new Reader(bytes).list(withCheck);
    return [Buffer.of(id), sized(bodies ? Buffer.concat([Buffer.from(encode(bodies.length)), ...bodies]) : bytes)];
  });
  return Buffer.concat([wasm.subarray(0, 8), ...sections]);
}

module.exports = { patchV86 };
