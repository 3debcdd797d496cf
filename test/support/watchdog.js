'use strict';
// Two processes that last as long as a jest run, and notice its end even if jest is killed.
const { spawn, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const { has, wineEnvironment } = require('../../scripts/lib/tools');
const { VARIABLE, newMark } = require('./processes');

const WINE_SHUTDOWN_MS = 20_000;

/** Starts a program that ends when its standard input does. */
const untilInputCloses = (program, args, env) =>
  spawn(program, args, { env: { ...process.env, ...env }, detached: true, stdio: ['pipe', 'pipe', 'ignore'] });

async function end(child) {
  child.stdin.end();
  if (child.exitCode === null && child.signalCode === null) await once(child, 'exit');
}

/** Keeps Wine's server and services up. They are slow to start, and must not belong to the first test that needs them. */
async function keepWineRunning() {
  const shell = untilInputCloses('wine', ['cmd'], wineEnvironment());
  await Promise.race([once(shell.stdout, 'data'), once(shell, 'exit')]);
  shell.stdout.resume();
  return async () => {
    await end(shell);
    spawnSync('wineserver', ['--wait'], { env: { ...process.env, ...wineEnvironment() }, timeout: WINE_SHUTDOWN_MS });
  };
}

/** From now on, every process that is started ends with this run. Returns the function that ends them. */
async function watchRun({ wine }) {
  const stopWine = wine && ['wine', 'launchers', 'winePrefix'].every(has) ? await keepWineRunning() : undefined;
  const mark = newMark();
  const sweeper = untilInputCloses(process.execPath, [require.resolve('./processes'), mark]);
  process.env[VARIABLE] = mark;
  return async () => {
    await end(sweeper);
    await stopWine?.();
  };
}

module.exports = { watchRun };
