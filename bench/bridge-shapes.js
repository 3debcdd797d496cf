'use strict';
// Every shape on the bridge, beside the same call in process and a bare round trip between two processes.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const { load } = require('..');
const contestants = require('./contestants');
const { compare, report } = require('./measure');
const { shapes } = require('./shapes');
const { subject, helperArch, roundTrip } = require('./subjects');

async function main() {
  const libraries = [load(subject(`linux-${helperArch}`), { backend: 'bridge' }), load(subject('linux-x64'))];
  const makers = libraries.map(contestants.ours);
  const bare = (count) => ({ nanoseconds: Number(execFileSync(roundTrip, [String(count)])) });
  for (const shape of shapes) {
    const [bridge, native] = makers.map((make) => make(shape));
    assert.equal(await bridge(100), await native(100), shape.title);
    const medians = await compare({ bridge, native, bare }, 21);
    [bridge, native].forEach((loop) => loop.end());
    // What the bridge adds, in bare round trips.
    report(shape.title, medians.bridge - medians.native, 'a bare round trip', medians.bare);
  }
}

main();
