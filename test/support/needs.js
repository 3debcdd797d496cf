'use strict';
const { describe, test } = require('@jest/globals');
const { has } = require('../../scripts/lib/tools');
const { LEFT_OUT } = require('./left-out');

/** `describe` for a suite that needs tools. Without them it is skipped, except in CI, where it fails. */
function describeWith(toolNames, title, defineTests) {
  const missing = toolNames.filter((name) => !has(name));
  if (missing.length === 0) return describe(title, defineTests);
  const label = `${title} (needs ${missing.join(', ')}: run npm run setup)`;
  return (process.env.CI ? test : test.skip)(label, () => {
    throw new Error('A suite may not be skipped in CI.');
  });
}

/** `test`, unless the code runs under qemu, which cannot serve this case for the given reason. */
function testUnlessQemu(underQemu, reason) {
  return (title, ...rest) => (underQemu ? test.skip(`${title}${LEFT_OUT}${reason}`, ...rest) : test(title, ...rest));
}

module.exports = { describeWith, testUnlessQemu };
