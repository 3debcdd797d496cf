'use strict';
// npm run bench [-- GROUP...] prints a table. With --write it also replaces the figures in docs/performance.md.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { underQemu } = require('../scripts/lib/i386');
const { root, paths, has, wineEnvironment } = require('../scripts/lib/tools');
const { chart } = require('./chart');
const { buildSubjects, helperArch } = require('./subjects');

const node = process.execPath;
const GROUPS = {
  native: [
    [node, 'native.js'],
    underQemu() ? [node, '-e', "require('./measure').leaveOut('native ia32: all rows')"] : [paths.node32, 'native.js'],
  ],
  bridge: [[node, 'bridge.js']],
  crowded: [
    ['taskset', '-c', '0', node, 'bridge.js', 'pinned'],
    [node, 'bridge.js', 'busy'],
  ],
  emulated: [[node, 'emulated.js']],
  'start-up': [[node, 'start-up.js']],
};

function duration(nanoseconds) {
  const [unit, size] = Object.entries({ s: 1e9, ms: 1e6, µs: 1e3 }).find(([, size]) => nanoseconds >= size) ?? [
    'ns',
    1,
  ];
  return `${Number((nanoseconds / size).toPrecision(3))} ${unit}`;
}

function line({ title, ours, peer, theirs, target, unit }) {
  const show = unit ? (amount) => `${Math.round(amount)} ${unit}` : duration;
  const ratio = ours / theirs;
  const verdict = target === undefined ? '' : `${target}${ratio > target ? ', missed' : ''}`;
  return `| ${[title, show(ours), peer, show(theirs), Number(ratio.toPrecision(2)), verdict].join(' | ')} |`;
}

const missing = ['multilib', 'sysroot', 'koffi32'].filter((tool) => !has(tool));
const named = process.argv.slice(2).filter((word) => word !== '--write');
if (missing.length > 0) throw new Error(`The benchmarks need ${missing.join(', ')}: run npm run setup.`);
if (named.some((name) => !(name in GROUPS))) throw new Error(`The groups are ${Object.keys(GROUPS).join(', ')}.`);
buildSubjects(['linux-ia32', 'linux-x64', ...(has('mingw') ? [`win32-${helperArch}`] : [])]);

const heading = '| Case | callconv | Peer | Peer, measured | Ratio | Target |\n| --- | --: | --- | --: | --: | --: |';
console.log(heading);
const leftOut = [];
const rows = (named.length > 0 ? named : Object.keys(GROUPS))
  .flatMap((name) => GROUPS[name])
  .flatMap(([command, ...args]) => {
    const options = { cwd: __dirname, encoding: 'utf8', env: { ...process.env, ...wineEnvironment() } };
    const reported = execFileSync(command, args, options).trim().split('\n').map(JSON.parse);
    leftOut.push(...reported.flatMap((row) => row.leftOut ?? []));
    const measured = reported.filter((row) => !row.leftOut);
    for (const row of measured) console.log(line(row));
    return measured;
  });
if (underQemu()) {
  console.log(
    '\n32-bit programs run under qemu here, where times mean nothing. The bridge was measured with the 64-bit helper.',
  );
  for (const title of leftOut) console.log(`Left out: ${title}`);
}

if (process.argv.includes('--write')) {
  const page = path.join(root, 'docs/performance.md');
  const table = [heading, ...rows.map(line)].join('\n');
  fs.writeFileSync(page, fs.readFileSync(page, 'utf8').replace(/^\| Case .*(\n\|.*)*/m, table));
  fs.writeFileSync(path.join(root, 'docs/performance.svg'), chart(rows));
  execFileSync('npx', ['prettier', '--write', page], { cwd: root });
}
