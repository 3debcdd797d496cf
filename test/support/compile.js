'use strict';
const { execFileSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const { i386Command } = require('../../scripts/lib/i386');
const { root, paths } = require('../../scripts/lib/tools');

const built = path.join(root, 'test/.built');

const COMPILERS = {
  'linux-ia32': ['gcc', '-m32', '-fPIC'],
  'linux-x64': ['gcc', '-m64', '-fPIC'],
  'win32-ia32': ['i686-w64-mingw32-gcc', '-static-libgcc'],
  'win32-x64': ['x86_64-w64-mingw32-gcc', '-static-libgcc'],
};

function pascalCommand(os, source, output) {
  const units = path.join(paths.fpc, `units/i386-${os}/rtl`);
  return [
    ...i386Command(path.join(paths.fpc, 'ppc386')),
    '-n',
    `-T${os}`,
    `-Fu${units}`,
    ...(os === 'linux' ? ['-Cg'] : []),
    '-O2',
    `-o${output}`,
    source,
  ];
}

function run(cwd, [command, ...args]) {
  try {
    return execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe', maxBuffer: 1 << 28 });
  } catch (error) {
    throw new Error(`${command} ${args.join(' ')}\n${error.stdout}${error.stderr}`.slice(0, 4000), { cause: error });
  }
}

/** Fills `folder` unless it was last filled from the same `inputs`, which is text. */
function buildOnce(folder, inputs, fill) {
  const hash = createHash('sha256').update(inputs);
  const stamp = path.join(folder, `stamp-${hash.digest('hex')}`);
  if (fs.existsSync(stamp)) return;
  fs.mkdirSync(path.dirname(folder), { recursive: true });
  // Aside, because another test run may be building or using the same folder.
  const fresh = fs.mkdtempSync(`${folder}-`);
  fill(fresh);
  fs.writeFileSync(path.join(fresh, path.basename(stamp)), '');
  if (fs.existsSync(stamp)) return fs.rmSync(fresh, { recursive: true });
  fs.rmSync(folder, { recursive: true, force: true });
  fs.renameSync(fresh, folder);
}

module.exports = { built, COMPILERS, run, buildOnce, pascalCommand };
