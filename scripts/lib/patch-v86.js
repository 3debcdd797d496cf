'use strict';
// Makes v86 hand fprem, fprem1 and fscale to the host. lib/emulator/cpu/v86.ts answers, in place of an import that only
// devices would use.

const HOOK = 'mmap_write8';
/** For each function that runs a group of instructions: its second byte's base, and those in the group to hand over. */
const GROUPS = { instr16_D9_6_reg: [0xf0, [5]], instr16_D9_7_reg: [0xf8, [0, 5]] };
const [EXPORTS, CODE] = [7, 10];

function encode(number, signed = false) {
  const isLast = number < (signed ? 64 : 128);
  return isLast ? [number] : [(number & 127) | 128, ...encode(number >>> 7, signed)];
}

function patchV86(wasm) {
  let at = 8;
  const number = () => (wasm[at] < 128 ? wasm[at++] : (wasm[at++] & 127) + 128 * number());
  const take = (size = number()) => wasm.subarray(at, (at += size));
  const sized = (...parts) =>
    ((whole) => Buffer.concat([Buffer.from(encode(whole.length)), whole]))(Buffer.concat(parts));
  const imported = WebAssembly.Module.imports(new WebAssembly.Module(wasm)).filter(({ kind }) => kind === 'function');
  const hook = imported.findIndex(({ name }) => name === HOOK);
  const groups = new Map();

  function withHook(index) {
    const start = at;
    const body = take();
    if (!groups.has(index)) return wasm.subarray(start, at);
    const end = at;
    at = end - body.length;
    for (let locals = number(); locals > 0; locals--) take(number() && 1);
    const [base, members] = groups.get(index);
    // if (member === n) return hook(base + n, 0);
    const checks = members.flatMap((n) => [
      0x20,
      0,
      0x41,
      n,
      0x46,
      0x04,
      0x40,
      0x41,
      ...encode(base + n, true),
      0x41,
      0,
      0x10,
      ...encode(hook),
      0x0f,
      0x0b,
    ]);
    const patched = sized(wasm.subarray(end - body.length, at), Buffer.from(checks), wasm.subarray(at, end));
    groups.delete(index);
    at = end;
    return patched;
  }

  const parts = [wasm.subarray(0, at)];
  let found = 0;
  while (at < wasm.length) {
    const [start, id, size] = [at, wasm[at++], number()];
    const end = at + size;
    for (let count = id === EXPORTS ? number() : 0; count > 0; count--) {
      const [name, , index] = [String(take()), at++, number()];
      if (name in GROUPS) found = groups.set(index - imported.length, GROUPS[name]).size;
    }
    const bodies = id === CODE && Array.from({ length: number() }, (_, index) => withHook(index));
    parts.push(
      ...(bodies ? [Buffer.of(id), sized(Buffer.from(encode(bodies.length)), ...bodies)] : [wasm.subarray(start, end)]),
    );
    at = end;
  }
  if (hook < 0 || found !== 2 || groups.size > 0)
    throw new Error('This version of v86 lacks the functions that callconv replaces.');
  return Buffer.concat(parts);
}

module.exports = { patchV86 };
