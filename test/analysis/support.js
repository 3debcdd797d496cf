'use strict';
const { execFileSync } = require('node:child_process');
const path = require('node:path');
const { root } = require('../../scripts/lib/tools');

const inspect = (file, ...flags) =>
  execFileSync(process.execPath, [path.join(root, 'dist/cli/main.js'), 'inspect', file, ...flags], {
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    env: { ...process.env, CALLCONV_BACKEND: 'native' },
  });

const byPlainName = (entries) => new Map(entries.map((entry) => [entry.plain ?? entry.name, entry]));

/** What `inspect` says of each export, by its plain name. */
const exportsOf = (file) => byPlainName(JSON.parse(inspect(file, '--json')).exports);

/** The claims about a function's code that its true plan shows to be wrong. */
function wrongClaims({ pops, stackBytesRead, registersRead = [], returnsFloat, conventions }, plan, variadic) {
  const parts = [...plan.arguments.flatMap((argument) => argument.parts), plan.result.hidden];
  const registers = parts.map((part) => part?.register?.replace(/^(.)[lh]$/, 'e$1x'));
  const wrong = {
    pops: pops !== undefined && pops !== plan.pop,
    stackBytesRead: stackBytesRead > plan.stackBytes,
    registersRead: registersRead.some((register) => !registers.includes(register)),
    returnsFloat: returnsFloat !== undefined && returnsFloat !== (plan.result.parts[0]?.register === 'st0'),
    // With `...`, every convention is really cdecl.
    conventions: !variadic && !conventions.includes(plan.convention),
  };
  return Object.keys(wrong).filter((claim) => wrong[claim]);
}

module.exports = { inspect, byPlainName, exportsOf, wrongClaims };
