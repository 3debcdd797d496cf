'use strict';
// v86's exports and the places of its state are undocumented. Run these first after changing its version.
const fs = require('node:fs');
const path = require('node:path');
const { Cpu, BATCH_ENDED, LEFT_GUEST, EAX, EIP, ESP } = require('../../lib/emulator/cpu/cpu');
const { STATE } = require('../../lib/emulator/cpu/v86-state');
const { Memory, READ_WRITE, EXECUTE } = require('../../lib/emulator/memory');

// These files come from lib, and the build puts the CPU in dist.
process.env.CALLCONV_PREBUILDS = path.join(__dirname, '../../dist');

const LEAVE = 'e6e0';
let cpu;
let memory;
let page;

beforeEach(() => {
  cpu = new Cpu();
  memory = new Memory(cpu);
  page = memory.map(8192, READ_WRITE | EXECUTE);
  cpu.state[ESP] = page + 8192;
});

function start(...instructions) {
  memory.write(page, Buffer.from(instructions.join('') + LEAVE, 'hex'));
  cpu.state[EIP] = page;
  return cpu.run();
}

function run(...instructions) {
  let stop = start(...instructions);
  while (stop === BATCH_ENDED) stop = cpu.run();
  return stop;
}

const word = (offset) => cpu.state[offset >> 2];

test('the version is pinned, and has every export that is used', () => {
  expect(require('v86/package.json').version.split('+')[0]).toBe(require('../../package.json').devDependencies.v86);
  const declared = fs.readFileSync(require.resolve('../../lib/emulator/cpu/v86.ts'), 'utf8');
  const used = [.../interface V86Exports \{(.*?)\n\}/s.exec(declared)[1].matchAll(/(\w+)\(/g)].map(([, name]) => name);
  const module = new WebAssembly.Module(fs.readFileSync(path.join(process.env.CALLCONV_PREBUILDS, 'v86.wasm')));
  expect(used).toContain('main_loop');
  expect(WebAssembly.Module.exports(module).map(({ name }) => name)).toEqual(expect.arrayContaining(used));
});

test('general registers, eip and the count of instructions', () => {
  const before = cpu.instructions;
  // mov r32, 0x10 + its number
  const moves = Array.from({ length: 8 }, (_, n) => `${(0xb8 + n).toString(16)}1${n}000000`);
  expect(run(...moves)).toBe(LEFT_GUEST);
  expect([...cpu.state.subarray(EAX, EAX + 8)]).toEqual([16, 17, 18, 19, 20, 21, 22, 23]);
  expect(cpu.state[EIP]).toBe(page + 42);
  expect(cpu.instructions - before).toBe(9);
});

test('code runs in ring 3, with flags that the host can set', () => {
  run('8cc8'); // mov eax, cs
  expect(cpu.state[EAX] & 3).toBe(3);
  run('31c0', '83e801'); // xor eax, eax; sub eax, 1
  expect(cpu.carry).toBe(1);
  cpu.carry = 0;
  run('19c0'); // sbb eax, eax
  expect(cpu.state[EAX]).toBe(0);
});

test('fs and gs have the bases that the host gives, also after the guest loads them again', () => {
  memory.setU32(page + 4096, 5, 70);
  cpu.setSegmentBases(page + 4096, page + 4100);
  const sum = ['64a100000000', '65030500000000']; // mov eax, fs:[0]; add eax, gs:[0]
  run(...sum);
  expect(cpu.state[EAX]).toBe(75);
  run('0fa0', '0fa1', '0fa8', '0fa9', ...sum); // push fs; pop fs; push gs; pop gs
  expect(cpu.state[EAX]).toBe(75);
});

test('a snapshot holds the x87 and SSE state and the lazy flags, and resetModes clears the modes', () => {
  run(
    ...['d9e8', 'd9eb'], // fld1; fldpi
    ...['687f0f0000', 'd92c24'], // push 0xf7f; fldcw [esp]
    ...['68807f0000', '0fae1424'], // push 0x7f80; ldmxcsr [esp]
    ...['6a2a', '660f6e3c24'], // push 42; movd xmm7, [esp]
    ...['31c0', '83f801'], // xor eax, eax; cmp eax, 1
  );
  const snapshot = cpu.save();
  cpu.resetModes();
  expect([cpu.x87Depth, word(STATE.X87_CONTROL), word(STATE.MXCSR)]).toEqual([0, 0x37f, 0x1f80]);
  run('d9ee', 'd9ee', '660fefff', '31c0'); // fldz; fldz; pxor xmm7, xmm7; xor eax, eax

  cpu.restore(snapshot);
  expect([cpu.x87Depth, word(STATE.X87_CONTROL), word(STATE.MXCSR), cpu.carry]).toEqual([2, 0xf7f, 0x7f80, 1]);
  expect(cpu.readSt0()).toBe(Math.PI);
  run('660f7ef8'); // movd eax, xmm7
  expect(cpu.state[EAX]).toBe(42);
});

test('a fault gives its vector, eip and address, and the CPU goes on', () => {
  expect(run('90', 'a178563412')).toBe(14); // nop; mov eax, [0x12345678]
  expect([cpu.state[EIP], cpu.faultAddress]).toEqual([page + 1, 0x12345678]);
  expect(run('f4')).toBe(13); // hlt
  expect(run('90')).toBe(LEFT_GUEST);
});

test('a long loop runs in batches and is compiled, and the compiled code is dropped when the host writes over it', () => {
  // xor eax, eax; mov ecx, 1000000; again: add eax, step; dec ecx; jnz again
  const loop = (step) => ['31c0', 'b940420f00', `83c0${step}`, '49', '75fa'];
  expect(start(...loop('01'))).toBe(BATCH_ENDED);
  run(...loop('02'));
  expect(cpu.state[EAX]).toBe(2_000_000);
  expect(cpu.v86.exports.jit_get_wasm_table_index_free_list_count()).toBeLessThan(899);
  run(...loop('03'));
  expect(cpu.state[EAX]).toBe(3_000_000);
});

test('the views follow the memory when it grows', () => {
  cpu.v86.exports.memory.grow(1);
  cpu.forgetCode(page, page + 1);
  run('b807000000'); // mov eax, 7
  expect(cpu.state[EAX]).toBe(7);
});
