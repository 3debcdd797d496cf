'use strict';
// The emulator's cost per call, on real work and at start-up.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const zlib = require('node:zlib');
const { paths, root } = require('../scripts/lib/tools');
const { load } = require('..');
const { compare, report, median } = require('./measure');
const { subject, buildSubjects, loadKoffi } = require('./subjects');

const MEGABYTE = 1 << 20;
const WARM_UP_ROUNDS = 30;
const FEW_ROUNDS = 15;

async function trivialCall() {
  const ours = load(subject('linux-ia32'), { backend: 'emulated' }).func('int add(int, int)');
  const theirs = loadKoffi().load(subject('linux-x64')).func('int add(int, int)');
  assert.deepEqual([ours(2, 3), theirs(2, 3)], [5, 5]);
  const medians = await compare({
    ours(count) {
      for (let i = 0; i < count; i++) ours(i & 1023, 1);
    },
    koffi(count) {
      for (let i = 0; i < count; i++) theirs(i & 1023, 1);
    },
  });
  report('emulated: add', medians.ours, 'koffi in process', medians.koffi);
}

function inflating(backend, original) {
  const packed = zlib.deflateSync(original);
  const restored = Buffer.alloc(original.length);
  const uncompress = load('libz.so.1', { arch: backend === 'native' ? 'x64' : 'ia32', backend }).func(
    'int uncompress(void *to, unsigned long *size, const void *from, unsigned long length)',
  );
  const run = (count) => {
    while (count-- > 0) uncompress(restored, [restored.length], packed, packed.length);
  };
  const start = process.hrtime.bigint();
  run(1);
  const cold = Number(process.hrtime.bigint() - start);
  assert.ok(restored.equals(original));
  run(WARM_UP_ROUNDS);
  return { run, cold };
}

async function inflate() {
  const text = Buffer.alloc(MEGABYTE, fs.readFileSync('/usr/include/sqlite3.h'));
  const [emulated, native] = ['emulated', 'native'].map((backend) => inflating(backend, text));
  const medians = await compare({ emulated: emulated.run, native: native.run }, FEW_ROUNDS);
  report('emulated: inflate to 1 MB, warm', medians.emulated, '64-bit zlib in process', medians.native);
  report('emulated: inflate to 1 MB, the first time', emulated.cold, '64-bit zlib in process', native.cold);
}

async function startUp() {
  // Node reads this file at every start, which would flatter the ratio.
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };
  const calling = (options) =>
    `require(${JSON.stringify(root)}).load(${JSON.stringify(subject('linux-ia32'))}, ${JSON.stringify(options)})` +
    ".func('int add(int, int)')(1, 2)";
  const programs = {
    'an empty program': '0',
    'no sysroot': calling({ backend: 'emulated' }),
    'a sysroot': calling({ backend: 'emulated', sysroot: paths.sysroot }),
  };
  const samples = {};
  const contestants = Object.entries(programs).map(([name, program]) => {
    const script = `const start = process.hrtime.bigint(); ${program};
      const figures = [Number(process.hrtime.bigint() - start), process.memoryUsage.rss()];
      require('node:fs').writeSync(1, JSON.stringify(figures))`;
    const once = () => (samples[name] ??= []).push(JSON.parse(execFileSync(process.execPath, ['-e', script], { env })));
    return [name, (count) => void Array.from({ length: count }, once)];
  });
  const { 'an empty program': empty, ...whole } = await compare(Object.fromEntries(contestants), FEW_ROUNDS);
  const medianOf = (name, column) => median(samples[name].map((row) => row[column]));
  const resident = (name) => medianOf(name, 1) / MEGABYTE;
  for (const name of Object.keys(whole)) {
    report(`emulated: from require to the first result, with ${name}`, medianOf(name, 0), 'node -e 0', empty);
    report(`emulated: that process until it exits`, whole[name], 'node -e 0', empty);
    report(`emulated: its resident memory`, resident(name), 'node -e 0', resident('an empty program'), 'MB');
  }
}

async function main() {
  if (!fs.existsSync(subject('linux-ia32'))) buildSubjects(['linux-ia32', 'linux-x64']);
  await trivialCall();
  await inflate();
  await startUp();
}

main();
