'use strict';
// A case may return `{ filter, input, output }`: a Unix command, and what it must make of some bytes. Windows Node cannot
// start one, so the check travels as JSON to whoever started that Node.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');

function verify({ filter: [program, ...args], input, output }) {
  const actual = execFileSync(program, args, { input: Buffer.from(input, 'base64'), encoding: 'base64' });
  assert.ok(actual === output, `${program} made something else of the bytes.`);
}

/** Takes what a case returned. Returns the check as plain data if this Node cannot make it. */
function verifyOrDefer(returned) {
  if (!Array.isArray(returned?.filter)) return undefined;
  const check = { ...returned, input: returned.input.toString('base64'), output: returned.output.toString('base64') };
  return process.platform === 'win32' ? check : verify(check);
}

module.exports = { verify, verifyOrDefer };
