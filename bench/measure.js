'use strict';
// Every figure is the median of rounds in which the contestants take turns, so that they share the machine's moods.

const ROUNDS = Number(process.env.ROUNDS ?? 41);
const ROUND_NANOSECONDS = 4e6;

const WARM_UP_MS = 150;

const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];

async function time(run, count) {
  const start = process.hrtime.bigint();
  const own = await run(count);
  return own?.nanoseconds ?? Number(process.hrtime.bigint() - start) / count;
}

/**
 * Each contestant is `(count) => …`, and does its operation that many times; it may be async, and may report its own
 * `{ nanoseconds }` per operation. Returns the median nanoseconds per operation of each.
 */
async function compare(contestants, rounds = ROUNDS) {
  const entries = Object.entries(contestants).map(([name, run]) => ({ name, run, count: 1, samples: [] }));
  for (const entry of entries) {
    await entry.run(1);
    for (const end = Date.now() + WARM_UP_MS; Date.now() < end;) {
      const fitting = Math.ceil(ROUND_NANOSECONDS / (await time(entry.run, entry.count)));
      entry.count = Math.min(2 * entry.count, fitting);
    }
  }
  for (let round = 0; round < rounds; round++) {
    for (const entry of entries) entry.samples.push(await time(entry.run, entry.count));
  }
  return Object.fromEntries(entries.map(({ name, samples }) => [name, median(samples)]));
}

/**
 * Hands one row to bench/run.js. The figures are nanoseconds, unless a `unit` is given.
 */
function report(title, ours, peer, theirs, unit) {
  console.log(JSON.stringify({ title, ours, peer, theirs, unit }));
}

module.exports = { compare, report, median };
