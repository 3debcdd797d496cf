'use strict';
// npm run conformance -- [SEED [COUNT [ROUTE...]]]
const [seed = String(Date.now()), count = '1000', ...named] = process.argv.slice(2);
Object.assign(process.env, { CONFORMANCE_SEED: seed, CONFORMANCE_COUNT: count });

const fs = require('node:fs');
const path = require('node:path');
const buildAll = require('../support/build-all');
const { startOnRoute } = require('../support/on-route');
const { routes } = require('../support/routes');
const { folderOf } = require('./build');

async function main() {
  console.log(`Seed ${seed}, ${count} signatures for each pair`);
  await buildAll();
  for (const name of named.length > 0 ? named : ['bridge-ia32', 'wine-bridge-ia32', 'bridge-x64']) {
    const { status, output } = await startOnRoute(routes[name], ['test/support/run-cases.js', name, 'conformance'], {
      timeout: 0,
    }).ended;
    console.log(`${name}: ${output.trim()}`);
    if (status !== 0) process.exitCode = 1;
  }
  // The sources stay if there is a mismatch to look into.
  if (!process.exitCode) fs.rmSync(path.dirname(folderOf({ id: 'any' })), { recursive: true });
}

main();
