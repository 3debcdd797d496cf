'use strict';
const assert = require('node:assert/strict');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { pathToFileURL } = require('node:url');
const { error } = require('../support/assertions');

module.exports = ({ test, open, load, fixture, createMachine, route }) => {
  /** On a machine of its own, where no other case has loaded a library of the same name. */
  function privately(use) {
    const machine = createMachine();
    try {
      use(machine);
    } finally {
      machine.close();
    }
  }

  test('a missing dependency is named', () => {
    privately((machine) =>
      assert.throws(() => machine.load(fixture('missing/top')), error('LoadError', /needs bottom\.(so|dll)/)),
    );
  });

  test('a dependency of another architecture is named', () => {
    const other = route.arch === 'ia32' ? /64/ : /32/;
    privately((machine) =>
      assert.throws(() => machine.load(fixture('mixed/top')), error('LoadError', /bottom\.(so|dll)/, other)),
    );
  });

  test('a function that a dependency lacks is named', () => {
    // The emulator leaves an import unbound until it is called.
    const kind = route.backend === 'emulated' ? 'SymbolError' : 'LoadError';
    privately((machine) =>
      assert.throws(() => machine.load(fixture('outdated/top')).func('int top(void)')(), error(kind, /\bbottom\b[^.]/)),
    );
  });

  for (const folder of ['chain', '厂商 库 (x86)']) {
    test(`dependencies are found beside the library, in ${folder}`, () => {
      privately((machine) => assert.equal(machine.load(fixture(`${folder}/top`)).func('int top(void)')(), 123));
    });
  }

  test('a relative path, and a file URL', () => {
    assert.equal(load(pathToFileURL(fixture('values'))).func('int add(int, int)')(1, 2), 3);
    assert.equal(load(path.relative('.', fixture('values'))).func('int add(int, int)')(1, 2), 3);
  });

  test('a bare name for a file in the working directory is explained', () => {
    const before = process.cwd();
    process.chdir(path.dirname(fixture('missing/top')));
    try {
      const name = path.basename(fixture('top'));
      privately((machine) => assert.throws(() => machine.load(name), error('LoadError', /Write '\.\/top\./)));
      assert.throws(() => load(name, { arch: 'x64' }), error('LoadError', /Write '\.\/top\./));
    } finally {
      process.chdir(before);
    }
  });

  test('each kind of wrong file has its own message', () => {
    const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'callconv-'));
    const whole = fs.readFileSync(fixture('values'));
    const forArm = Buffer.from(whole);
    if (route.windows) forArm.writeUInt16LE(0xaa64, whole.readUInt32LE(60) + 4);
    else forArm.writeUInt16LE(183, 18);
    const refuses = (bytes, pattern) => {
      fs.writeFileSync(path.join(folder, 'vendor'), bytes);
      assert.throws(() => load(path.join(folder, 'vendor')), error('LoadError', /vendor/, pattern));
    };
    try {
      assert.throws(
        () => load(path.join(folder, 'absent')),
        error('LoadError', /absent/, /no such file|does not exist|not found/i),
      );
      assert.throws(() => load(folder), error('LoadError', /folder|directory/));
      refuses('Dear customer,\n', /text/);
      refuses('', /empty/);
      refuses(whole.subarray(0, 2000), /truncated|cut short/);
      refuses(forArm, /arm64/);
    } finally {
      fs.rmSync(folder, { recursive: true });
    }
    const arch = route.arch === 'ia32' ? 'x64' : 'ia32';
    assert.throws(() => open('values', { arch }), error('LoadError', new RegExp(`built for ${route.arch}.*${arch}`)));
    assert.throws(() => load(route.windows ? 'absent.dll' : 'libabsent.so.1'), error('LoadError', /absent/));
  });

  test('a misspelt symbol gets near matches', () => {
    const lib = open('values');
    assert.throws(() => lib.func('int add_pionts(int)'), error('SymbolError', /Did you mean 'add_points'/));
    assert.throws(() => lib.symbol('Counter'), error('SymbolError', /'counter'/));
    assert.throws(() => lib.func('int (int)'), error('SymbolError', /names no function/));
    assert.throws(() => lib.func('int add(int a b)'), { name: 'DeclarationError', line: 1, column: 15 });
    assert.equal(lib.func('int sum(int, int)', { symbol: 'add' })(1, 2), 3);
  });

  test('exports', () => {
    const kinds = Object.fromEntries(
      open('values')
        .exports()
        .map(({ name, kind }) => [name, kind]),
    );
    assert.deepEqual([kinds.add, kinds.counter, kinds.strlen], ['function', 'data', undefined]);
  });

  test('wrong options are named', () => {
    assert.throws(() => open('values', { encodng: 'gbk' }), error('TypeError', /Did you mean 'encoding'/));
    assert.throws(() => open('values', { toolchain: 'turbo' }), error('TypeError', /delphi/));
    assert.throws(() => open('values', { timeout: -1 }), error('RangeError'));
    assert.throws(
      () => open('values').func('int add(int, int)', { convention: 'fastcall' }),
      error('TypeError', /fastcall-ms/),
    );
    for (const [options, pattern] of [
      [{ includePaths: 'include' }, /includePaths.*an array of strings/],
      [{ defines: ['A'] }, /defines.*must be an object/],
      [{ defines: { 'A=1': true } }, /which 'A=1' is not/],
      [{ file: 7 }, /file.*a string/],
      [null, /must be an object/],
    ]) {
      assert.throws(() => open('values').declare('', options), error('TypeError', pattern));
    }
    assert.deepEqual(open('values').declare('int f();', { note: 'unknown', encoding: '' }).functions, ['f']);
    assert.throws(() => load(''), error('TypeError'));
    assert.throws(() => load('a\0b'), error('TypeError', /NUL/));
  });

  test('declarations belong to one library', () => {
    const [first, second] = [open('values'), open('values')];
    first.declare('typedef short Word; enum { LIMIT = 4 };');
    assert.deepEqual([first.sizeof('Word'), first.constants.LIMIT, second.constants.LIMIT], [2, 4, undefined]);
    assert.throws(() => second.sizeof('Word'), error('DeclarationError'));
    assert.equal(first.machine, second.machine);
  });

  test('loadCode', () => {
    const { machine } = open('values');
    const code = machine.loadCode(Buffer.from('c3b82a000000c3', 'hex')); // ret; mov $42, %eax; ret
    assert.equal(code.func('int answer(void)', { address: code.base.add(1) })(), 42);
    assert.throws(() => code.base.writeBytes(Buffer.alloc(1)), error('RangeError'));
    assert.throws(() => code.func('int answer(void)'), error('SymbolError', /address option/));
    assert.throws(() => code.func('int f(void)', { address: machine.alloc(4) }), error('TypeError', /loadCode/));
    assert.throws(() => code.func('int f(void)', { address: 0n }), error('RangeError'));
    code.close();
  });

  test('a closed library refuses its functions and Pointers, and leaves others be', () => {
    const [lib, other] = [open('values'), open('values')];
    const [add, counter] = [lib.func('int add(int, int)'), lib.symbol('counter')];
    add(1, 2);
    lib[Symbol.dispose]();
    lib.close();
    assert.throws(() => add(1, 2), error('Error', /add/, /closed/));
    assert.throws(() => counter.readBytes(4), error('TypeError', /closed/));
    assert.throws(() => lib.func('int add(int, int)'), error('Error', /closed/));
    assert.equal(other.func('int add(int, int)')(1, 2), 3);
  });

  test('a closed machine refuses everything', () => {
    const machine = createMachine();
    const lib = machine.load(fixture('values'));
    const [add, memory, callback] = [
      lib.func('int add(int, int)'),
      machine.alloc(4),
      lib.callback('void (void)', () => {}),
    ];
    add(1, 2);
    machine[Symbol.dispose]();
    for (const use of [
      () => add(1, 2),
      () => memory.readBytes(1),
      () => machine.alloc(1),
      () => machine.load(fixture('values')),
    ]) {
      assert.throws(use, error('Error', /closed/));
    }
    for (const owned of [memory, callback, lib, machine]) owned[Symbol.dispose]();
    assert.equal(machine.closed, true);
  });
};
