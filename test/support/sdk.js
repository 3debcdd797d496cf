'use strict';
const fs = require('node:fs');
const path = require('node:path');

/** Declares test/fixtures/sdk.h to a library, adds annotations, and gives its functions by name. */
function useSdk(lib, annotations = {}) {
  const { problems } = lib.declare(fs.readFileSync(path.join(__dirname, '../fixtures/sdk.h')));
  if (problems.length > 0) throw problems[0];
  for (const [member, annotation] of Object.entries(annotations)) lib.annotate(member, annotation);
  return new Proxy({}, { get: (_, name) => (name === 'lib' ? lib : lib.func(name)) });
}

/** Runs `use` with the function itself, and then with its async form. */
async function bothWays(fn, use) {
  await use(async (...values) => fn(...values));
  await use(fn.async);
}

module.exports = { useSdk, bothWays };
