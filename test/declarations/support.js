'use strict';
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { targetOf } = require('../../lib/abi/toolchains');
const { Scope } = require('../../lib/declarations/scope');
const { thrownBy } = require('../support/assertions');
const { chooser } = require('../support/random');

/** Real compilers, each with the target that callconv has for it. */
const COMPILERS = {
  'gcc ia32': { tool: 'multilib', command: ['gcc', '-m32'], target: ['ia32', 'linux', 'gcc'] },
  'gcc x64': { tool: 'multilib', command: ['gcc', '-m64'], target: ['x64', 'linux', 'gcc'] },
  'MinGW ia32': { tool: 'mingw', command: ['i686-w64-mingw32-gcc'], target: ['ia32', 'win32', 'mingw'] },
  'MinGW x64': { tool: 'mingw', command: ['x86_64-w64-mingw32-gcc'], target: ['x64', 'win32', 'mingw'] },
  'MSVC ia32': { tool: 'clang', command: ['clang-19', '--target=i686-pc-windows-msvc'], target: ['ia32', 'win32'] },
  'MSVC x64': { tool: 'clang', command: ['clang-19', '--target=x86_64-pc-windows-msvc'], target: ['x64', 'win32'] },
};

const scopeFor = (arch = 'ia32', system = 'linux', toolchain) => new Scope(targetOf(arch, system, toolchain));

/** A scope that has taken `text` without a problem. */
function declared(text, ...target) {
  const scope = scopeFor(...target);
  const { problems } = scope.declare(text);
  if (problems.length > 0) throw problems[0];
  return scope;
}

/** Runs `use` on a temporary folder that holds `files`. */
function inFolder(files, use) {
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'callconv-')));
  try {
    for (const [name, content] of Object.entries(files)) {
      fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
      fs.writeFileSync(path.join(folder, name), content);
    }
    return use(folder);
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

/** What the compiler writes for `source` under `flags`. It throws the compiler's errors. */
function compile({ command: [program, ...options] }, source, flags = ['-c']) {
  return inFolder({ 'in.c': source }, (cwd) => {
    const run = spawnSync(program, [...options, '-w', ...flags, 'in.c', '-o', 'out'], { cwd, encoding: 'utf8' });
    if (run.status !== 0) throw new Error(`${program}: ${run.error ?? run.stderr.slice(0, 3000)}`);
    return fs.readFileSync(path.join(cwd, 'out'));
  });
}

/** The bytes of a C struct with these members and this initializer, as the compiler lays it down. */
function compiledData(compiler, prelude, members, initializer) {
  const mark = 'callconv probe.';
  const object = compile(
    compiler,
    `${prelude}\n#pragma pack()\nstruct { char mark[64]; ${members} } probe = { "${mark}", ${initializer} };\n`,
  );
  return object.subarray(object.indexOf(mark) + 64);
}

/** The compiler's values of integer constant expressions, as signed 64-bit integers. */
function compiledIntegers(compiler, prelude, expressions) {
  const initializer = expressions.map((expression) => `(long long)(${expression})`).join(',\n');
  const data = compiledData(compiler, prelude, `long long values[${expressions.length}];`, `{ ${initializer} }`);
  return expressions.map((_, index) => data.readBigInt64LE(index * 8));
}

/** Set CALLCONV_SEED to try other random cases. */
const SEED = Number(process.env.CALLCONV_SEED ?? 1);

module.exports = {
  COMPILERS,
  SEED,
  chooser,
  compile,
  compiledData,
  compiledIntegers,
  declared,
  inFolder,
  scopeFor,
  thrownBy,
};
