'use strict';
// Node reads all of NODE_EXTRA_CA_CERTS as it starts, which can triple the time that takes. The tests start hundreds of
// Nodes, so only those that reach a registry are given the variable.

/** Hides the variable from the processes that are started from now on. */
function setCertificatesAside() {
  if (process.env.NODE_EXTRA_CA_CERTS === undefined) return;
  process.env.CALLCONV_TEST_CA_CERTS = process.env.NODE_EXTRA_CA_CERTS;
  delete process.env.NODE_EXTRA_CA_CERTS;
}

/** What to add to the environment of a process that needs them. */
function certificates() {
  const file = process.env.CALLCONV_TEST_CA_CERTS;
  return file === undefined ? {} : { NODE_EXTRA_CA_CERTS: file };
}

module.exports = { setCertificatesAside, certificates };
