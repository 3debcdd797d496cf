'use strict';
// Adds code to the start of functions in a WebAssembly module. Code is nested arrays of bytes.

const [TYPES, FUNCTIONS, CODE, FUNCTION_NAMES] = [1, 3, 10, 1];

function encode(number, signed = false) {
  const isLast = signed ? number >= -64 && number < 64 : number < 128;
  return isLast ? [number & 127] : [(number & 127) | 128, ...encode(number >> 7, signed)];
}

const TYPE = { I32: 0x7f, I64: 0x7e, F32: 0x7d };
const LOADS = { [TYPE.I32]: 0x28, [TYPE.I64]: 0x29, [TYPE.F32]: 0x2a, byte: 0x2d, half: 0x2f };
const STORES = { [TYPE.I32]: 0x36, [TYPE.I64]: 0x37, [TYPE.F32]: 0x38, byte: 0x3a, half: 0x3b };

/** An operand is code, or a number that stands for itself. */
const operand = (value) => (typeof value === 'number' ? [0x41, encode(value | 0, true)] : value);
const binary = (opcode) => (first, second) => [operand(first), operand(second), opcode];

const code = {
  add: binary(0x6a),
  and: binary(0x71),
  or: binary(0x72),
  xor: binary(0x73),
  left: binary(0x74),
  right: binary(0x76),
  equal: binary(0x46),
  differ: binary(0x47),
  above: binary(0x4b),
  local: (index) => [0x20, index],
  setLocal: (index, value) => [operand(value), 0x21, index],
  load: (address, type = TYPE.I32) => [operand(address), LOADS[type], 0, 0],
  store: (address, value, type = TYPE.I32) => [operand(address), operand(value), STORES[type], 0, 0],
  call: (index, ...values) => [values.map(operand), 0x10, encode(index)],
  when: (condition, ...steps) => [condition, 0x04, 0x40, steps, 0x0b],
  RETURN: [0x0f],
};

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
    return Array.from({ length: this.number() }, () => read(this));
  }

  sections() {
    const all = [];
    while (this.at < this.bytes.length) all.push([this.number(), this.take()]);
    return all;
  }
}

const sized = (bytes) => Buffer.concat([Buffer.from(encode(bytes.length)), bytes]);
const listOf = (items) => Buffer.concat([Buffer.from(encode(items.length)), ...items]);

/**
 * `startOf({ name, parameters, imported, original })` gives a function's new first code, if any. `imported(name)` is an
 * import's index, and `original()` is code that calls the function as it was, with the parameters as they now are.
 */
function prependToFunctions(wasm, startOf) {
  const module = new WebAssembly.Module(wasm);
  const imports = WebAssembly.Module.imports(module).filter(({ kind }) => kind === 'function');
  const imported = (wanted) => imports.findIndex(({ name }) => name === wanted);
  const sections = new Reader(wasm.subarray(8)).sections();
  const listIn = (all, id, read) => new Reader(new Map(all).get(id)).list(read);
  const nameSections = new Reader(Buffer.from(WebAssembly.Module.customSections(module, 'name')[0])).sections();
  const names = new Map(listIn(nameSections, FUNCTION_NAMES, (entry) => [entry.number(), String(entry.take())]));
  const signatures = listIn(sections, TYPES, (type) => [type.number(), type.take(), type.take()][1]);
  const types = listIn(sections, FUNCTIONS, (entry) => entry.number());
  const bodies = listIn(sections, CODE, (entry) => entry.take());

  [...bodies].forEach((body, index) => {
    const parameters = [...signatures[types[index]]];
    function original() {
      types.push(types[index]);
      return code.call(imports.length + bodies.push(body) - 1, ...parameters.map((_, place) => code.local(place)));
    }
    const start = startOf({ name: names.get(imports.length + index), parameters, imported, original });
    if (!start) return;
    const head = new Reader(body);
    head.list((locals) => [locals.number(), locals.number()]);
    bodies[index] = Buffer.concat([
      body.subarray(0, head.at),
      Buffer.from(start.flat(Infinity)),
      body.subarray(head.at),
    ]);
  });

  const changed = {
    [FUNCTIONS]: listOf(types.map((type) => Buffer.from(encode(type)))),
    [CODE]: listOf(bodies.map(sized)),
  };
  const parts = sections.flatMap(([id, bytes]) => [Buffer.of(id), sized(changed[id] ?? bytes)]);
  return Buffer.concat([wasm.subarray(0, 8), ...parts]);
}

module.exports = { code, prependToFunctions, TYPE };
