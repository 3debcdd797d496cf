'use strict';
// Some kernels refuse i386 programs. There the tests' 32-bit tools run under qemu.
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');

const LOADER = '/lib/ld-linux.so.2';

let refused;

/** Found by starting one. Until the system has a 32-bit loader, there is none to start. */
function kernelRefusesI386() {
  if (!fs.existsSync(LOADER)) return false;
  // Through bash, because Node would hand a file that the kernel refuses to sh as a script.
  return (refused ??= spawnSync('bash', ['-c', `exec ${LOADER} --version`]).status !== 0);
}

/** Whether 32-bit programs run under qemu. CALLCONV_QEMU=1 makes them, on any kernel. */
const underQemu = () => (process.env.CALLCONV_QEMU ? process.env.CALLCONV_QEMU !== '0' : kernelRefusesI386());

/** The command that runs a 32-bit Linux program. */
const i386Command = (...command) => (underQemu() ? ['qemu-i386', ...command] : command);

module.exports = { kernelRefusesI386, underQemu, i386Command };
