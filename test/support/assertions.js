'use strict';
const assert = require('node:assert/strict');

/** For `assert.throws` and `assert.rejects`: an error of this name whose message matches every pattern. */
const error =
  (name, ...patterns) =>
  (thrown) => {
    assert.equal(thrown.name, name, thrown.stack);
    for (const pattern of patterns) assert.match(thrown.message, pattern);
    return true;
  };

const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** Waits for something that is bound to happen, however slow the machine is. */
async function until(condition) {
  for (let tries = 0; !condition(); tries++) {
    assert.ok(tries < 3000, `Never came true: ${condition}`);
    await sleep(10);
  }
}

/** The same value on each call; made at the first. */
function once(make) {
  let value;
  return () => (value ??= make());
}

function thrownBy(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error('Nothing was thrown.');
}

/** The warnings that Node emits while `action` runs, which are then not printed. */
async function warningsOf(action) {
  const [warnings, printers] = [[], process.listeners('warning')];
  process.removeAllListeners('warning').on('warning', (warning) => warnings.push(warning));
  try {
    await action(warnings);
    await sleep(0);
    return warnings;
  } finally {
    process.removeAllListeners('warning');
    for (const printer of printers) process.on('warning', printer);
  }
}

const collector = once(() => {
  require('node:v8').setFlagsFromString('--expose-gc');
  return require('node:vm').runInNewContext('gc');
});

const collectGarbage = () => collector()();

module.exports = { collectGarbage, warningsOf, thrownBy, error, sleep, until, once };
