'use strict';
// The core, without Wine: the pure layers, and the shared suites on one route of each backend.
Object.assign(process.env, { QUICK: '1', CONFORMANCE_COUNT: '10' });

module.exports = {
  ...require('./jest.config'),
  testMatch: [
    '<rootDir>/test/{abi,marshal}/*.test.js',
    '<rootDir>/test/declarations/{header,layout,prototype}.test.js',
    '<rootDir>/test/routes/{native,bridge,emulated}.test.js',
  ],
};
