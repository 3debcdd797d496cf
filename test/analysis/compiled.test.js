'use strict';
// No claim about compiled code is wrong. The conformance suite has shown that these plans are the compilers' own.
const fs = require('node:fs');
const path = require('node:path');
const { createMachine, explain } = require('../..');
const { readBinary } = require('../../lib/binary');
const { guessToolchain } = require('../../lib/binary/guess-toolchain');
const { inspectExports } = require('../../lib/cli/inspect-exports');
const { root } = require('../../scripts/lib/tools');
const { seed, count, folderOf, libraryOf } = require('../conformance/build');
const { declarationsOf, parameterList } = require('../conformance/c-source');
const { pairs } = require('../conformance/pairs');
const { signaturesFor } = require('../conformance/signatures');
const { pascalSource } = require('../conformance/pascal-source');
const { pascalCommand, run } = require('../support/compile');
const { describeWith } = require('../support/needs');
const { scratchFolder } = require('../support/scratch');
const { byPlainName, wrongClaims } = require('./support');

const scratch = scratchFolder();
/** Compiling is what takes the time, so the other levels of optimisation get fewer signatures. */
const RECOMPILED = Number(process.env.CONFORMANCE_COUNT ?? 15);

// The files of lib then look for the decoder in dist.
process.env.CALLCONV_PREBUILDS = path.join(root, 'dist/prebuilds');

/** What `inspect` says of each export. Starting the command for each of these files would take most of the time. */
function exportsOf(file) {
  const binary = readBinary(file);
  return byPlainName(inspectExports(file, binary, guessToolchain(binary)));
}

function check(pair, file, signatures) {
  const exported = exportsOf(file);
  const outcomes = signatures.map((signature) => {
    const { toolchain, os, convention, keyword, method } = pair;
    const prototype = `${signature.result?.c ?? 'void'} ${keyword} f(${parameterList(signature, { whole: true, self: method })})`;
    const plan = explain(prototype, {
      toolchain,
      os,
      arch: 'ia32',
      convention,
      declarations: declarationsOf(signature, pair),
    });
    const { code } = exported.get(`f${signature.index}`);
    return { prototype, code, wrong: wrongClaims(code, plan, signature.variadic) };
  });
  expect(outcomes.filter(({ wrong }) => wrong.length > 0).slice(0, 3)).toEqual([]);
  for (const field of ['pops', 'returnsFloat']) {
    const known = outcomes.filter(({ code }) => code[field] !== undefined).length / outcomes.length;
    expect(known).toBeGreaterThanOrEqual(field === 'pops' ? 0.99 : 0.9);
  }
}

for (const pair of pairs.filter(({ arch }) => arch === 'ia32')) {
  describeWith([pair.needs], pair.id, () => {
    const signatures = signaturesFor(pair, seed, count);
    test('as the conformance suite builds it', () => check(pair, libraryOf(pair), signatures));

    if (pair.pascal) {
      test('with no optimisation', () => {
        const library = scratch(path.basename(libraryOf(pair)));
        fs.writeFileSync(scratch('cases.pas'), pascalSource(signatures.slice(0, RECOMPILED), pair));
        run(
          scratch('.'),
          pascalCommand(pair.os, 'cases.pas', library).filter((flag) => flag !== '-O2'),
        );
        check(pair, library, signatures.slice(0, RECOMPILED));
      });
      return;
    }

    test.each(['-O0', '-Os'])('with %s', (level) => {
      const name = pair.method ? 'cases.cc' : 'cases.c';
      const text = fs.readFileSync(path.join(folderOf(pair), name), 'utf8');
      const last = text.indexOf('\n', text.indexOf(` l${RECOMPILED - 1}(`));
      const library = scratch(`${pair.id}${level}${path.extname(libraryOf(pair))}`);
      fs.writeFileSync(scratch(name), text.slice(0, last));
      const flags = ['-w', '-Wno-psabi', '-ffreestanding', '-fno-stack-protector', '-fno-exceptions', '-fno-rtti'];
      run(scratch('.'), [...pair.command, level, '-DINLINE_HELPERS', ...flags, name, '-o', library]);
      check(pair, library, signatures.slice(0, RECOMPILED));
    });
  });
}

test.each(['watcom', 'plan9'])("%s's own functions", (name) => {
  const { convention, toolchain, cases } = require(`../vectors/${name}.json`);
  const machine = createMachine({ arch: 'ia32', backend: 'emulated' });
  for (const { declarations, prototype, code } of cases) {
    const lib = machine.loadCode(Buffer.from(code, 'hex'), { toolchain, convention });
    lib.declare(declarations);
    const [found, { plan }] = [lib.examine(lib.base), lib.func(prototype, { address: lib.base })];
    expect([prototype, found.pops, wrongClaims(found, plan, false)]).toEqual([prototype, plan.pop, []]);
  }
  machine.close();
});
