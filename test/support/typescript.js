'use strict';
// Lets tests of the inner layers require files of lib, which dist has joined into one.
const ts = require('typescript');

const compilerOptions = { module: 'commonjs', target: 'es2022', useDefineForClassFields: false, inlineSourceMap: true };

module.exports = {
  process: (source, fileName) => ({ code: ts.transpileModule(source, { fileName, compilerOptions }).outputText }),
};
