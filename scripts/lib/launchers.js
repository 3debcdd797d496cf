'use strict';
// Shell scripts that start the tests' 32-bit Node and Wine.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { paths } = require('./tools');
const { unpackDebian, debianCodename } = require('./unpack');

// Debian's Node reads some of its built-in modules from /usr/share/nodejs. The private copy is pointed at a
// descriptor that its launcher opens instead, so that nothing is written outside the cache.
const SHARED_MODULES = '/usr/share/nodejs/';
const LAUNCHER_MODULES = '/proc/self/fd/9/./';

/** Wine spins for minutes under the qemu 7.2 of Debian 12. */
const OLDEST_QEMU_FOR_WINE = 10;

const writeScript = (file, text) => fs.writeFileSync(file, `#!/bin/sh\nhere=\${0%/*}\n${text}\n`, { mode: 0o755 });

/** Writes `folder/node`. `sysroot` and `runner` are shell text, in which $here is that folder. */
function writeNodeLauncher(folder, sysroot = '$here', runner = '') {
  const [lib, usr] = ['lib', 'usr/lib'].map((name) => `${sysroot}/${name}/i386-linux-gnu`);
  writeScript(
    path.join(folder, 'node'),
    `exec 9<"${sysroot}${SHARED_MODULES}"\n` +
      `exec ${runner} "${lib}/ld-linux.so.2" --library-path "${lib}:${usr}" "${sysroot}/usr/bin/node" "$@"`,
  );
}

function pointNodeAtLauncher(sysroot) {
  const libraries = path.join(sysroot, 'usr/lib/i386-linux-gnu');
  const libnode = path.join(
    libraries,
    fs.readdirSync(libraries).find((name) => name.startsWith('libnode.so')),
  );
  const bytes = fs.readFileSync(libnode);
  for (let at = bytes.indexOf(SHARED_MODULES); at >= 0; at = bytes.indexOf(SHARED_MODULES, at)) {
    bytes.write(LAUNCHER_MODULES, at);
  }
  fs.writeFileSync(libnode, bytes);
}

/** Puts a `qemu-i386` that can run Wine in `folder`. Debian's newer builds are static, so any release's will do. */
function fetchQemu(folder) {
  const version = /version (\d+)/.exec(execFileSync('qemu-i386', ['--version'], { encoding: 'utf8' }))[1];
  if (version >= OLDEST_QEMU_FOR_WINE) return writeScript(path.join(folder, 'qemu-i386'), 'exec qemu-i386 "$@"');
  const unpacked = path.join(folder, 'unpacked');
  const unpack = (suite) => unpackDebian(unpacked, ['qemu-user'], { dependencies: false, arch: 'amd64', suite });
  try {
    unpack(`${debianCodename()}-backports`);
  } catch {
    // Backports leave the mirrors some time after the next release.
    unpack('stable');
  }
  fs.renameSync(path.join(unpacked, 'usr/bin/qemu-i386'), path.join(folder, 'qemu-i386'));
  fs.rmSync(unpacked, { recursive: true });
}

/** Wine starts its other half by path, beside its own loader. So it gets a tree in which that path is a script. */
function makeWineTree(folder) {
  const loaders = path.join(folder, 'lib/wine');
  fs.cpSync('/usr/lib/wine', loaders, { recursive: true });
  for (const name of ['share', 'lib/i386-linux-gnu', 'lib/x86_64-linux-gnu']) {
    fs.symlinkSync(path.join('/usr', name), path.join(folder, name));
  }
  fs.renameSync(path.join(loaders, 'wine'), path.join(loaders, 'wine.i386'));
  const source = path.join(__dirname, 'trap-numbers.c');
  execFileSync('gcc', ['-m32', '-O1', '-shared', '-fPIC', source, '-o', path.join(loaders, 'trap-numbers.so')]);
  writeScript(
    path.join(loaders, 'wine'),
    'export WINELOADER="$here/wine"\n' +
      'exec "$here/../../qemu-i386" -E LD_PRELOAD="$here/trap-numbers.so" -0 "$WINELOADER" "$here/wine.i386" "$@"',
  );
}

function makeQemuLaunchers(folder) {
  fetchQemu(folder);
  writeNodeLauncher(folder, `$here/../${path.basename(paths.sysroot)}`, '"$here/qemu-i386"');
  makeWineTree(folder);
}

module.exports = { writeNodeLauncher, pointNodeAtLauncher, makeQemuLaunchers };
