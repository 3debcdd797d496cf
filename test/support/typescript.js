'use strict';
// Lets tests of the inner layers require files of lib, which dist has joined into one.
const esbuild = require('esbuild');
const tsconfigRaw = { compilerOptions: { useDefineForClassFields: false } };

module.exports = {
  process: (source, sourcefile) =>
    esbuild.transformSync(source, {
      sourcefile,
      loader: 'ts',
      format: 'cjs',
      target: 'node20',
      sourcemap: true,
      tsconfigRaw,
    }),
};
