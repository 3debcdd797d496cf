'use strict';
// Programs that are no plain Node: test runners, pages, and hosts that replace malloc.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { root } = require('../../scripts/lib/tools');
const { built } = require('../support/compile');
const { describeWith } = require('../support/needs');
const { startScript } = require('../support/on-route');
const { routes } = require('../support/routes');
const { scratchFolder } = require('../support/scratch');

const scratch = scratchFolder();
const BACKENDS = { native: 'linux-x64', bridge: 'linux-ia32', emulated: 'linux-ia32' };

/** Uses all that needs a timer or a second thread. It runs in another program, so it takes what it needs. */
async function job(callconv, backend, folder) {
  const machine = callconv.createMachine({ backend, arch: folder.endsWith('x64') ? 'x64' : 'ia32' });
  const [values, threads] = ['values', 'threads'].map((name) => machine.load(`${folder}/${name}.so`));
  const length = values.func('size_t byte_length(const char *)');
  const big = Buffer.from(`${'x'.repeat(300_000)}\0`);
  const results = [await values.func('int add(int, int)').async(2, 3), length(big), await length.async(big)];
  await threads.func('void nap_and_fill(int, void *, int)').async(30, null, 0);
  let callback;
  results.push(
    await new Promise((resolve) => {
      callback = threads.callback('int (int)', (value) => (resolve(value), 0)).ref();
      threads.func('void fire_soon(void *)')(callback);
    }),
  );
  callback.unref();
  return results.map(Number);
}
const RESULTS = [5, 300_000, 300_000, 5];
const jobOn = (backend) =>
  `(${job})(require(${JSON.stringify(root)}), '${backend}', ${JSON.stringify(path.join(built, BACKENDS[backend]))})`;

describeWith(['multilib'], 'other timers', () => {
  test.each(['node', 'jsdom'])("in jest's %s environment, with fake timers, and no handle is listed", (environment) => {
    const tests = Object.keys(BACKENDS).map(
      (backend) => `test('${backend}', async () => expect(await ${jobOn(backend)}).toEqual([${RESULTS}]), 60000);`,
    );
    const file = scratch(`${environment}.test.js`);
    fs.writeFileSync(file, ['jest.useFakeTimers();', ...tests].join('\n'));
    const testEnvironment = require.resolve(`jest-environment-${environment}`);
    const config = JSON.stringify({ rootDir: path.dirname(file), testEnvironment, transform: {} });
    const { status, stdout, stderr } = spawnSync(
      process.execPath,
      [require.resolve('jest/bin/jest'), '--config', config, '--detectOpenHandles', '--no-cache', file],
      { encoding: 'utf8', timeout: 100_000 },
    );
    expect(stdout + stderr).toMatch(/Tests: +3 passed/);
    expect(stdout + stderr).not.toMatch(/open handle/);
    expect(status).toBe(0);
  });

  test.each(Object.keys(BACKENDS))("in a page, whose timers are numbers and which lacks Node's, on %s", (backend) => {
    const page = `
      for (const name of ['setTimeout', 'setInterval']) {
        const own = globalThis[name];
        globalThis[name] = (...args) => Number(own(...args));
      }
      for (const name of ['setImmediate', 'clearImmediate', 'SharedArrayBuffer']) delete globalThis[name];
      ${jobOn(backend)}.then((results) => console.log(String(results)));`;
    expect(spawnSync(process.execPath, ['-e', page], { encoding: 'utf8', timeout: 60_000 })).toMatchObject({
      status: 0,
      stdout: `${RESULTS}\n`,
    });
  });
});

describeWith(['multilib'], 'on Linux', () => {
  const useShadowed = ({ open }) => {
    const lib = open('shadowed');
    console.log(lib.func('const char *version(void)')(), lib.func('int copy_and_free(const char *)')('four'));
  };

  test.each([
    ['as it is', {}],
    ['that replaces malloc', { LD_PRELOAD: path.join(built, 'linux-x64/allocator.so') }],
  ])("in a Node %s, a library keeps its own functions and shares the host's heap", async (_, env) => {
    expect(await startScript(routes['native-x64'], useShadowed, { env }).ended).toMatchObject({
      status: 0,
      output: 'its own 4\n',
    });
  });

  test.each(['native-x64', 'bridge-x64'])('%s needs no temporary folder', async (name) => {
    const script = ({ open }) => {
      process.env.TMPDIR = '/absent';
      console.log(open('chain/top').func('int top(void)')());
    };
    expect(await startScript(routes[name], script).ended).toMatchObject({ status: 0, output: '123\n' });
  });
});
