'use strict';
// Calls from 64-bit Node into a helper. `pinned`, `loaded` and `busy` repeat the first comparison under those conditions.
const assert = require('node:assert/strict');
const { fork, spawn } = require('node:child_process');
const fs = require('node:fs');
const { availableParallelism } = require('node:os');
const { has, paths } = require('../scripts/lib/tools');
const { load } = require('..');
const { compare, report } = require('./measure');
const { subject, helperArch } = require('./subjects');

const lib = load(subject(`linux-${helperArch}`), { backend: 'bridge' });

function adding(library) {
  const add = library.func('int add(int, int)');
  assert.equal(add(2, 3), 5);
  const body = `return (count) => { for (let i = 0; i < count; i++) add(i & 1023, 1); } // ${Math.random()}`;
  return new Function('add', body)(add);
}

async function besideForkedNode(title) {
  const child = fork(require.resolve('./forked-node'), {
    execPath: helperArch === 'ia32' ? paths.node32 : process.execPath,
  });
  const forked = (count) =>
    new Promise((resolve) => {
      const next = () => (count-- > 0 ? child.send([count, 1]) : resolve(void child.off('message', next)));
      child.on('message', next);
      next();
    });
  const medians = await compare({ ours: adding(lib), forked });
  child.disconnect();
  report(`bridge: add, ${title}`, medians.ours, 'a forked Node', medians.forked);
}

async function largeBuffers() {
  const touch = lib.func('void touch(unsigned char *)');
  const [bytes, other] = [Buffer.alloc(16 << 20, 1), Buffer.alloc(16 << 20, 1)];
  const allocated = lib.machine.alloc(16 << 20);
  const repeat = (action) => (count) => {
    while (count-- > 0) action();
  };
  const medians = await compare({
    buffer: repeat(() => touch(bytes)),
    allocated: repeat(() => touch(allocated)),
    copies: repeat(() => bytes.copy(other) + other.copy(bytes)),
  });
  report('bridge: a 16 MB buffer in and out', medians.buffer, 'two memcpys', medians.copies);
  report('bridge: 16 MB from alloc', medians.allocated, 'two memcpys', medians.copies);
}

async function idle() {
  const nanosecondsOnCpu = (pid) =>
    fs
      .readdirSync(`/proc/${pid}/task`)
      .reduce((sum, task) => sum + parseInt(fs.readFileSync(`/proc/${pid}/task/${task}/schedstat`, 'utf8')), 0);
  const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
  await sleep(2500);
  const before = nanosecondsOnCpu(lib.machine.pid);
  await sleep(1000);
  report("bridge: the idle helper's CPU time", nanosecondsOnCpu(lib.machine.pid) - before, 'the time that passed', 1e9);
}

async function underWine() {
  const medians = await compare({
    wine: adding(load(subject(`win32-${helperArch}`), { backend: 'bridge' })),
    linux: adding(lib),
  });
  report('bridge: add in a DLL under Wine', medians.wine, 'the Linux helper', medians.linux);
}

async function withBusyCores(count, title) {
  const spin = 'for (const end = Date.now() + 60000; Date.now() < end; );';
  const hogs = Array.from({ length: count }, () => spawn(process.execPath, ['-e', spin], { stdio: 'ignore' }));
  try {
    await besideForkedNode(title);
  } finally {
    for (const hog of hogs) hog.kill();
  }
}

async function main(condition) {
  if (condition === 'pinned') return besideForkedNode('pinned to one CPU');
  if (condition === 'loaded') return withBusyCores(availableParallelism() - 1, 'all cores but one busy');
  if (condition === 'busy') return withBusyCores(availableParallelism(), 'every core busy');
  await besideForkedNode('back to back');
  await largeBuffers();
  await idle();
  if (has('winePrefix') && has('mingw')) await underWine();
}

main(process.argv[2]);
