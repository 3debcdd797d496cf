'use strict';
// npm run soak [-- CALLS [CRASHES]] makes mixed calls, then crashes and reloads a library, and fails unless memory and
// descriptors stay flat in Node and in the helper.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const { OutString } = require('..');
const { buildFixtures } = require('../test/fixtures/build');
const { routes } = require('../test/support/routes');
const { contextFor } = require('../test/support/suites');

const [calls = 10_000_000, crashes = 1000] = process.argv.slice(2).map(Number);
const SAMPLES = 10;
/** The first samples are the warm-up: V8 and the allocators are still growing to their working size. */
const SETTLED = 3;
const TOLERATED_MB = 8;

function usageOf(pid) {
  const status = fs.readFileSync(`/proc/${pid}/status`, 'utf8');
  const field = (name) => Number(new RegExp(`${name}:\\s*(\\d+)`).exec(status)[1]);
  return {
    megabytes: field('VmRSS') / 1024,
    descriptors: fs.readdirSync(`/proc/${pid}/fd`).length,
    threads: field('Threads'),
  };
}

async function watch(title, pids, step) {
  const samples = [];
  for (let sample = 0; sample < SAMPLES; sample++) {
    await step();
    await new Promise((resolve) => setTimeout(resolve, 50));
    globalThis.gc();
    samples.push(Object.entries(pids()).map(([name, pid]) => ({ name, ...usageOf(pid) })));
  }
  samples[SETTLED].forEach((early, index) => {
    // V8 gives pages back late, so one sample can be 15 MB above the next. A leak raises the lowest too.
    const last = samples.slice(-3).map((sample) => sample[index]);
    const late = { ...last.at(-1), megabytes: Math.min(...last.map(({ megabytes }) => megabytes)) };
    const change = (key) => `${key} ${Number(early[key].toFixed(1))} → ${Number(late[key].toFixed(1))}`;
    const isFlat =
      late.megabytes - early.megabytes < TOLERATED_MB &&
      late.descriptors <= early.descriptors &&
      late.threads <= early.threads;
    console.log(
      `${title}, ${early.name}: ${['megabytes', 'descriptors', 'threads'].map(change).join(', ')}${isFlat ? '' : ': GROWING'}`,
    );
    if (!isFlat) process.exitCode = 1;
  });
}

async function mixedCalls(route) {
  const { open } = contextFor(route);
  const [values, callbacks] = [open('values'), open('callbacks')];
  values.declare('typedef struct { int x, y; } Point;');
  const add = values.func('int add(int, int)');
  const echo = values.func('const char *echo_pointer(const char *)');
  const addPoints = values.func('Point add_points(Point, Point)');
  const negate = values.func('void negate_all(int *, int)');
  const makeText = values.func('char *make_text(const char *)', { release: 'release_text' });
  const getName = values.func('int get_name(char *, int)');
  const apply = callbacks.func('int apply(int (*)(int), int)');
  const large = new Int32Array(10_000);
  const kinds = [
    (n) => assert.equal(add(n, 1), n + 1),
    (n) => assert.equal(echo(`é${n}`), `é${n}`),
    (n) => assert.equal(addPoints({ x: n }, { x: 1 }).x, n + 1),
    (n) => negate(n % 100 === 3 ? large : [n], 1),
    (n) => assert.equal(makeText(`${n}`), `${n}`),
    () => getName(new OutString(32), 32),
    (n) =>
      assert.equal(
        apply((m) => m + 1, n),
        n + 1,
      ),
    (n) => {
      const callback = callbacks.callback('int (int)', (m) => add(m, m));
      assert.equal(apply(callback, n), 2 * n);
      callback.free();
    },
    (n) => {
      const memory = values.machine.alloc(4 + (n % 1000));
      negate(memory, 1);
      memory.free();
    },
    (n) => (n % 1000 === 9 ? echo.async(`${n}`) : add(n, n)),
  ];
  const pids = () => ({ Node: process.pid, ...(route.isolated && { helper: values.machine.pid }) });
  await watch(`${calls} calls on ${route.name}`, pids, async () => {
    for (let n = 0; n < calls / SAMPLES; n++) {
      const outcome = kinds[n % kinds.length](n);
      if (outcome instanceof Promise) await outcome;
    }
  });
}

async function crashAndReload(route) {
  const { open } = contextFor(route);
  const pids = () => ({ Node: process.pid, helper: open('faults').machine.pid });
  await watch(`${crashes} crashes on ${route.name}`, pids, () => {
    for (let round = 0; round < crashes / SAMPLES; round++) {
      const lib = open('faults');
      lib.machine.alloc(1 << 20);
      const readAt = lib.func('int read_at(int *)');
      assert.throws(() => lib.func('int call_back(int (*)(void))')(() => readAt(null)), { name: 'CrashError' });
    }
  });
}

async function main() {
  for (const platform of ['linux-ia32', 'linux-x64']) buildFixtures(platform);
  await mixedCalls(routes['bridge-ia32']);
  await mixedCalls(routes['native-x64']);
  await crashAndReload(routes['bridge-ia32']);
}

main();
