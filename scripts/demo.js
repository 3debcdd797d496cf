'use strict';
// Runs the examples on a machine as it is: no root, and no system package is installed.
const fs = require('node:fs');
const path = require('node:path');
const { cache, onPath } = require('./lib/tools');
const { fillFolder, unpackDebian } = require('./lib/unpack');

/** The fifth byte of an ELF file gives its word size. */
const is32Bit = (file) => fs.readFileSync(file)[4] === 1;

/** The system's 32-bit zlib, or else a copy of Debian's in the cache. */
function findZlib() {
  const folder = path.join(cache, 'zlib-i386');
  const find = (root) =>
    ['lib32', 'lib/i386-linux-gnu', 'lib']
      .flatMap((name) => [name, `usr/${name}`].map((place) => path.join(root, place, 'libz.so.1')))
      .find((file) => fs.existsSync(file) && is32Bit(file));
  if (!find('/') && !find(folder) && onPath('apt-get')) {
    console.log(`Unpacking Debian's i386 zlib into ${folder}`);
    try {
      fs.mkdirSync(cache, { recursive: true });
      fillFolder(folder, (partial) => unpackDebian(partial, ['zlib1g'], { dependencies: false }));
    } catch (error) {
      console.log(`  failed: ${String(error.stderr || error.message).trim()}`);
    }
  }
  return find('/') ?? find(folder);
}

require('../examples/conventions');
process.argv[2] = findZlib();
if (process.argv[2]) require('../examples/zlib');
else console.log('There is no 32-bit zlib here. With one, run: node examples/zlib.js PATH');
