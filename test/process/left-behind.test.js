'use strict';
// The tests' own promise: however a run ends, no process of it stays.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { root } = require('../../scripts/lib/tools');
const { until } = require('../support/assertions');
const { describeWith } = require('../support/needs');
const { VARIABLE, newMark, processesMarked } = require('../support/processes');
const { routes } = require('../support/routes');
const { scratchFolder } = require('../support/scratch');

const scratch = scratchFolder();
const support = (name) => JSON.stringify(path.join(root, 'test/support', name));

/** Runs jest on one test, which leaves a Node in a call that never returns, and then does `ending`. */
function startJest(ending) {
  const rootDir = fs.mkdtempSync(scratch('run-'));
  const write = (name, text) => fs.writeFileSync(path.join(rootDir, name), text);
  write(
    'careless.test.js',
    `test('careless', async () => {
      const program = require(${support('on-route')}).startScript(require(${support('routes')}).routes['bridge-x64'],
        ({ open }) => { const spin = open('faults').func('void spin(void)'); console.log('ready'); spin(); });
      await require(${support('assertions')}).until(() => program.output().includes('ready'));
      require('node:fs').writeFileSync(__dirname + '/spinning', '');
      ${ending}
    });`,
  );
  write(
    'setup.js',
    `module.exports = async () => (globalThis.endRun = await require(${support('watchdog')}).watchRun({}))`,
  );
  const { testEnvironment, globalTeardown, testTimeout } = require('../../jest.config');
  const config = {
    rootDir,
    transform: {},
    testTimeout,
    globalSetup: './setup.js',
    globalTeardown: path.join(root, globalTeardown),
    testEnvironment: path.join(root, testEnvironment),
  };
  const mark = newMark();
  const jest = spawn(process.execPath, [require.resolve('jest/bin/jest'), '--config', JSON.stringify(config)], {
    env: { ...process.env, [VARIABLE]: mark, TMPDIR: rootDir },
    stdio: 'ignore',
  });
  return { jest, isSpinning: () => fs.existsSync(path.join(rootDir, 'spinning')), left: () => processesMarked(mark) };
}

describeWith(routes['bridge-x64'].needs, 'no process is left', () => {
  test('by a test that fails', async () => {
    const { jest, isSpinning, left } = startJest("throw new Error('on purpose');");
    const [status] = await once(jest, 'exit');
    expect([status, isSpinning(), left()]).toEqual([1, true, []]);
  });

  test('by a run that is killed', async () => {
    const { jest, isSpinning, left } = startJest('await new Promise(() => {});');
    await until(isSpinning);
    expect(left().length).toBeGreaterThanOrEqual(3);
    jest.kill('SIGKILL');
    await until(() => left().length === 0);
  });
});
