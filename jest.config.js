'use strict';
module.exports = {
  testMatch: ['<rootDir>/test/**/*.test.js'],
  transform: { '\\.ts$': './test/support/typescript.js' },
  testSequencer: './test/support/sequencer.js',
  globalSetup: './test/support/global-setup.js',
  globalTeardown: './test/support/global-teardown.js',
  testEnvironment: './test/support/environment.js',
  reporters: ['default', './test/support/left-out.js'],
  // Most of the time goes to child processes, and jest would otherwise leave one of two cores to itself.
  maxWorkers: 2,
  testTimeout: 120_000,
};
