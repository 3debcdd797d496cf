'use strict';
// Makes dist: the library once for Node and once for bundlers, the command, and one file of types.
const { execFile } = require('node:child_process');
const fs = require('node:fs');
const { isBuiltin } = require('node:module');
const path = require('node:path');
const { promisify } = require('node:util');
const esbuild = require('esbuild');
const { version } = require('../../package.json');
const { root } = require('./tools');

const dist = path.join(root, 'dist');

const build = ({ source, define, ...options }) =>
  esbuild.build({
    ...(source && { stdin: { contents: source, resolveDir: path.join(root, 'lib') } }),
    absWorkingDir: root,
    bundle: true,
    platform: 'node',
    target: 'node18',
    define: { MODULE_URL: 'undefined', PACKAGE_VERSION: JSON.stringify(version), ...define },
    ...options,
  });

/** An ES module has no `require`, so what iconv-lite requires of Node is imported for it. */
const importBuiltins = {
  name: 'import builtins',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^\w+$/ }, ({ path: name, kind }) =>
      kind === 'require-call' && isBuiltin(name) ? { path: name, namespace: 'builtin' } : undefined,
    );
    onLoad({ filter: /./, namespace: 'builtin' }, ({ path: name }) => ({
      contents: `import builtin from 'node:${name}'; module.exports = builtin;`,
    }));
  },
};

async function bundleCode() {
  // A bundler cannot follow a `require` inside an ES module, so this one holds iconv-lite itself.
  const { metafile } = await build({
    source: "import * as callconv from './index'; export * from './index'; export default callconv;",
    outfile: 'dist/for-bundlers.mjs',
    format: 'esm',
    define: { MODULE_URL: 'import.meta.url' },
    plugins: [importBuiltins],
    metafile: true,
  });
  // A plain object, whose names Node can read off the text for `import`, and which a test's spy can change.
  const names = metafile.outputs['dist/for-bundlers.mjs'].exports.filter((name) => name !== 'default');
  const source = `import { ${names} } from './index'; module.exports = { ${names} };`;
  await build({ source, outfile: 'dist/index.js', packages: 'external', banner: { js: "'use strict';" } });
  await build({ entryPoints: ['lib/cli/main.ts'], outfile: 'dist/cli/main.js', packages: 'external' });
}

async function bundleTypes() {
  const separate = path.join(dist, 'separate-types');
  const tsc = [require.resolve('typescript/bin/tsc'), '--emitDeclarationOnly', '--outDir', separate];
  await promisify(execFile)(process.execPath, tsc, { cwd: root });
  const { Extractor, ExtractorConfig } = require('@microsoft/api-extractor');
  const configObjectFullPath = path.join(root, 'api-extractor.json');
  const configObject = {
    ...ExtractorConfig.loadFile(configObjectFullPath),
    mainEntryPointFilePath: path.join(separate, 'index.d.ts'),
    apiReport: { enabled: false },
    dtsRollup: { enabled: true, untrimmedFilePath: path.join(dist, 'index.d.ts') },
  };
  const packageJsonFullPath = path.join(root, 'package.json');
  const config = ExtractorConfig.prepare({ configObject, configObjectFullPath, packageJsonFullPath });
  const messageCallback = (message) => (message.handled = message.category === 'console');
  if (!Extractor.invoke(config, { messageCallback }).succeeded) throw new Error('The types could not be joined.');
  fs.rmSync(separate, { recursive: true });
}

async function buildDist() {
  fs.rmSync(dist, { recursive: true, force: true });
  await bundleCode();
  fs.copyFileSync(path.join(root, 'node_modules/v86/build/v86.wasm'), path.join(dist, 'v86.wasm'));
  for (const name of ['v86', 'iconv-lite', 'safer-buffer']) {
    fs.copyFileSync(path.join(root, 'node_modules', name, 'LICENSE'), path.join(dist, `${name}.LICENSE`));
  }
  await bundleTypes();
}

module.exports = { buildDist };
