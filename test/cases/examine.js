'use strict';
// What a function's machine code, or its C++ name, says of how to call it.
const assert = require('node:assert/strict');
const { error, once } = require('../support/assertions');

module.exports = ({ test, open, fixture, withMachine, route }) => {
  const is32Bit = route.arch === 'ia32';

  for (const [file, toolchain] of [['overloads', 'gcc'], ...(route.windows ? [['overloads-msvc', 'msvc']] : [])]) {
    test(`${toolchain}: a C++ function is found by its name and its parameters`, () => {
      const lib = open(file, { toolchain });
      lib.declare('struct Range { int low, high; };');
      const kinds = Object.entries({ int: 0, unsigned: 0, double: 0, 'const char *': '', 'Range *': {} });
      assert.deepEqual(
        kinds.map(([type, value]) => lib.func(`int kind(${type})`)(value)),
        [1, 2, 3, 4, 5],
      );
      assert.deepEqual([lib.func('int vendor::twice(int)')(4), lib.func('int Reader::Count(void)')()], [8, 3]);
      const reader = lib.alloc('int');
      lib.func('void __thiscall Reader::Reader(void *self, int port)')(reader, 100);
      assert.equal(lib.func('int __thiscall Reader::Open(void *self, int)')(reader, 5), 105);
      assert.equal(lib.func('int (void *, LPCSTR)', { symbol: 'Reader::Open', convention: 'auto' })(reader, 'a'), 197);

      // gcc's names do not say what is a method, so there it takes the code to show that.
      if (is32Bit || toolchain === 'msvc')
        assert.throws(() => lib.func('int Reader::Open(int)'), error('ConventionError', /void \*self/));
      assert.throws(() => lib.func('int kind(float)'), error('ConventionError', /kind\(double\)/));
      assert.throws(() => lib.func('int kind(short)'), error('SymbolError', /Several.*[^]*kind\(unsigned int\)/));
      assert.throws(() => lib.func('int twice(int)'), error('SymbolError', /which is vendor::twice/));
      if (!route.windows || !is32Bit) return;
      assert.equal(lib.func('int __stdcall minus(int, int)')(5, 3), 2);
      assert.throws(() => lib.func('int minus(int, int)'), error('ConventionError', /C\+\+ name.*__stdcall/));
    });
  }

  const lib = once(() => open('conventions'));

  if (!is32Bit) {
    test('64-bit code is not read, and has one convention', () => {
      const own = route.windows ? 'win64' : 'sysv64';
      assert.deepEqual([lib().examine('nothing').pops, lib().examine('nothing').conventions], [undefined, [own]]);
      assert.equal(lib().func('int nothing(void)', { convention: 'auto' }).plan.convention, own);
    });
    return;
  }

  test('examine, by name and by Pointer', () => {
    const { conventions, ...facts } = lib().examine('standard');
    assert.deepEqual(facts, { pops: 8, stackBytesRead: 8, registersRead: [], returnsFloat: false });
    assert.deepEqual([conventions[0], conventions.includes('cdecl')], ['stdcall', false]);
    assert.deepEqual(lib().examine(lib().symbol('standard')), lib().examine('standard'));
    assert.deepEqual(lib().examine('in_registers').registersRead, ['eax', 'edx', 'ecx']);
    const likeliest = (name) => lib().examine(name).conventions[0].split('-')[0];
    assert.deepEqual(['plain', 'fast', 'method'].map(likeliest), ['cdecl', 'fastcall', 'thiscall']);
    assert.equal(lib().examine('half').returnsFloat, true);
    assert.equal(lib().examine(lib().base).pops, undefined);
    assert.throws(() => lib().examine('standart'), error('SymbolError', /Did you mean 'standard'/));
  });

  test("convention: 'auto'", () => {
    const auto = open('conventions', { convention: 'auto' });
    for (const name of ['plain', 'fast', 'in_registers'])
      assert.equal(auto.func(`int ${name}(int, int, int)`)(10, 2, 1), 7);
    assert.deepEqual([auto.func('int standard(int, int)')(5, 3), auto.func('int method(int *, int)')([5], 3)], [2, 2]);
    for (const parameters of ['int', 'int, int, int'])
      assert.throws(
        () => auto.func(`int standard(${parameters})`),
        error('ConventionError', /No convention fits.*removes 8/),
      );
    assert.throws(
      () => auto.callback('void (void)', () => {}, { convention: 'auto' }),
      error('TypeError', /no 'auto'/),
    );
    const delphi = open('conventions', { convention: 'auto', toolchain: 'delphi' });
    assert.throws(
      () => delphi.func('int standard(int, int)'),
      error('ConventionError', /stdcall, pascal.*differently/),
    );
  });

  test('with check, a declaration that the code contradicts is refused', () => {
    const checked = open('conventions', { check: true });
    for (const [prototype, complaint] of [
      ['int plain(int, int)', /only 8 bytes.*reads 12 bytes/],
      ['int __stdcall in_registers(int, int, int)', /nothing in eax or edx or ecx/],
      ['int in_registers(int, int, int)', /suggests fastcall-borland/],
      ['int standard(int, int)', /removes 8 bytes.*suggests stdcall/],
      ['int half(int)', /returns a float or a double/],
      ['float plain(int, int, int)', /no floating point/],
    ]) {
      assert.throws(() => checked.func(prototype), error('ConventionError', complaint, /Nothing has run/));
    }
    assert.equal(checked.func('int plain(int, int, int, int unused)')(3, 2, 1, 0), 0);
  });

  test('a ConventionError adds what the code shows', () => {
    const wrong = open('conventions', { check: false }).func('int fast(int, int, int)');
    assert.throws(() => wrong(1, 2, 3), error('ConventionError', /removed 4.*Its code takes arguments in edx and ecx/));
  });

  if (!route.isolated) return;

  test('and so does a CrashError', () =>
    withMachine({ check: false }, (machine) => {
      const peek = machine.load(fixture('conventions')).func('int __stdcall peek(int *)');
      assert.throws(() => peek(null), error('CrashError', /Its code reads 4 bytes.*suggests stdcall/));
    }));
};
