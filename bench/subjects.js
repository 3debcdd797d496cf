'use strict';
// What the benchmarks call, and their peer.
const fs = require('node:fs');
const path = require('node:path');
const { underQemu } = require('../scripts/lib/i386');
const { paths } = require('../scripts/lib/tools');
const { built, COMPILERS, run, buildOnce } = require('../test/support/compile');

const folder = path.join(built, 'bench');
const subject = (platform) => path.join(folder, platform.startsWith('win32') ? `${platform}.dll` : `${platform}.so`);

function buildSubjects(platforms) {
  const [library, roundTrip] = ['subject.c', 'round-trip.c'].map((name) => path.join(__dirname, name));
  buildOnce(
    folder,
    [
      fs.readFileSync(library),
      fs.readFileSync(path.join(__dirname, 'subject.h')),
      fs.readFileSync(roundTrip),
      ...platforms,
    ].join(),
    (fresh) => {
      for (const platform of platforms)
        run(fresh, [...COMPILERS[platform], '-O2', '-shared', library, '-o', path.basename(subject(platform))]);
      run(fresh, ['gcc', '-O2', roundTrip, '-o', 'round-trip']);
    },
  );
}

/** What the bridge is measured on. Times under qemu mean nothing, so there it is the 64-bit helper. */
const helperArch = underQemu() ? 'x64' : 'ia32';

const loadKoffi = () => require(process.arch === 'ia32' ? path.join(paths.koffi32, 'node_modules/koffi') : 'koffi');

module.exports = { subject, helperArch, roundTrip: path.join(folder, 'round-trip'), buildSubjects, loadKoffi };
