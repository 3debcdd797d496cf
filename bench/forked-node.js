'use strict';
// What users do without callconv: a second Node, of the library's architecture, that runs koffi, and answers over IPC.
const { subject, loadKoffi } = require('./subjects');

const add = loadKoffi()
  .load(subject(`linux-${process.arch}`))
  .func('int add(int, int)');
process.on('message', ([a, b]) => process.send(add(a, b)));
