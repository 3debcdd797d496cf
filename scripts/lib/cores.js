'use strict';
// Keeps every core busy with jobs that spend their time in child processes.
const { cpus } = require('node:os');

/** Runs async functions in the order given, as many at once as there are cores. */
async function shareAmongCores(jobs) {
  const waiting = [...jobs];
  const work = async () => {
    while (waiting.length > 0) await waiting.shift()();
  };
  await Promise.all(Array.from({ length: Math.max(cpus().length, 1) }, work));
}

module.exports = { shareAmongCores };
