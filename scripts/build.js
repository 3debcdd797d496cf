'use strict';
// Builds all that this machine can. With --all, a binary that it cannot build is an error. With --lenient, as when
// installing from git, not even a compiler's failure is: the emulator needs no binary.
const { execFile } = require('node:child_process');
const fs = require('node:fs');
const { cpus } = require('node:os');
const path = require('node:path');
const { promisify } = require('node:util');
const { buildDist } = require('./lib/bundle');
const native = require('./lib/native');
const { root, has } = require('./lib/tools');

const prebuilds = path.join(root, 'prebuilds');
const run = ([command, ...args]) => promisify(execFile)(command, args, { cwd: root });

const HOST = `${process.platform}-${process.arch}`;
const SHIPPED = ['linux-x64', 'linux-ia32', 'win32-x64', 'win32-ia32'];
const BSD = ['freebsd-x64', 'freebsd-ia32', 'netbsd-x64', 'netbsd-ia32'];

/** Why this machine cannot build for a target, if it cannot. */
function obstacle(os, arch) {
  if (os === 'win32') return has('mingw') ? undefined : 'MinGW-w64 is not installed';
  if (os !== process.platform || !['x64', 'ia32'].includes(process.arch)) return `this machine is ${HOST}`;
  if (!has('gcc')) return 'there is no C++ compiler';
  return os === 'linux' && arch !== process.arch && !has('multilib') ? 'g++-multilib is not installed' : undefined;
}

function isUpToDate(output) {
  const inputs = fs.readdirSync(path.join(root, 'src-native'), { recursive: true }).map((name) => `src-native/${name}`);
  const built = fs.statSync(output, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  return [...inputs, 'binding.gyp', 'scripts/lib/native.js'].every(
    (input) => fs.statSync(path.join(root, input)).mtimeMs < built,
  );
}

function prebuildHostAddon() {
  // Node's own headers save node-gyp a download.
  const prefix = path.resolve(process.execPath, '../..');
  if (fs.existsSync(path.join(prefix, 'include/node/node_api.h'))) process.env.npm_config_nodedir ??= prefix;
  const prebuildify = require.resolve('prebuildify/bin.js');
  return run([process.execPath, prebuildify, '--napi', '--target', process.versions.node, '--name', 'callconv']);
}

async function buildBinary(target, binary) {
  const [os, arch] = target.split('-');
  const output = path.join(prebuilds, target, native.fileName(os, binary));
  if (isUpToDate(output)) return;
  fs.mkdirSync(path.dirname(output), { recursive: true });
  console.error(`Building ${path.relative(root, output)}`);
  if (target === HOST && binary === 'addon' && os !== 'win32') return prebuildHostAddon();
  // A running helper cannot be overwritten, but it can be replaced.
  const fresh = path.join(path.dirname(output), `new-${path.basename(output)}`);
  const resources = os === 'win32' && binary === 'helper' ? [`${fresh}.o`] : [];
  try {
    for (const file of resources) await run(native.resourceCommand(arch, file));
    process.stderr.write(
      (await run(native.buildCommand({ os, arch, binary, output: fresh, extraFlags: resources }))).stderr,
    );
  } finally {
    for (const file of resources) fs.rmSync(file, { force: true });
  }
  fs.renameSync(fresh, output);
}

async function buildTypeScript() {
  console.error('Building dist');
  await buildDist();
}

const outputOf = (error) => (error.stdout || error.stderr ? `${error.stdout}${error.stderr}` : error.message);

function tolerate(error) {
  if (!process.argv.includes('--lenient')) throw error;
  console.error(`That binary did not build, and is left out:\n${outputOf(error).slice(-2000)}`);
}

async function main() {
  const strict = process.argv.includes('--all');
  const jobs = [buildTypeScript];
  for (const target of [...SHIPPED, ...BSD.filter((name) => name.startsWith(process.platform))]) {
    const reason = obstacle(...target.split('-'));
    if (reason === undefined)
      jobs.push(...['addon', 'helper'].map((binary) => () => buildBinary(target, binary).catch(tolerate)));
    else if (strict) throw new Error(`Cannot build ${target}: ${reason}. Run npm run setup.`);
    else console.error(`Not building ${target}: ${reason}.`);
  }
  const work = async () => {
    while (jobs.length > 0) await jobs.shift()();
  };
  await Promise.all(Array.from({ length: Math.max(cpus().length, 1) }, work));
}

main().catch((error) => {
  console.error(outputOf(error));
  process.exitCode = 1;
});
