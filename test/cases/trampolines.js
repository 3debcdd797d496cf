'use strict';
const assert = require('node:assert/strict');
const { error, once } = require('../support/assertions');

module.exports = ({ test, open, route }) => {
  const lib = once(() => open('registers'));
  const values = once(() => open('values'));

  function assertHealthy() {
    assert.equal(lib().func('int direction(void)')(), 0);
    assert.equal(lib().func('int extended_sum(int, int)')(2, 3), 5);
    assert.deepEqual(
      JSON.parse('[0, 1, 10]').map((divisor) => 1 / divisor + Math.sin(divisor * 0)),
      [Infinity, 1, 0.1],
    );
  }

  test('the stack is aligned to 16 whatever is on it', () => {
    for (let count = 0; count <= 9; count++) {
      const misalignment = lib().func(`int misalignment(${Array(count).fill('int')})`);
      assert.equal(misalignment(...Array(count).fill(1)), 0);
    }
  });

  for (const name of ['set_direction', 'leave_three_floats', 'use_mmx', 'unmask']) {
    test(`${name} harms neither Node nor later calls`, async () => {
      const fn = lib().func(`void ${name}(void)`);
      for (let round = 0; round < 10; round++) fn();
      assertHealthy();
      await fn.async();
      assert.equal(await lib().func('int extended_sum(int, int)').async(2, 3), 5);
      assert.equal(lib().func('unsigned modes(void)')(), name === 'unmask' ? 0x04202000 : 0x003f1f80);
      lib().func('void mask(void)')();
    });
  }

  test('only values count on the x87 stack, wherever its top has been left', () => {
    // 64-bit Windows returns nothing there.
    const usesX87 = route.arch === 'ia32' || !route.windows;
    const one = lib().func('long double one_above_freed(void)');
    for (const name of ['free_float', 'empty_with_emms', 'raise_top']) {
      assert.equal(lib().func(`int ${name}(void)`)(), 7);
      if (usesX87) assert.equal(one(), 1);
      assert.equal(values().func('double half(int)')(1), 0.5);
      assertHealthy();
    }
  });

  test("a callback runs in JS's modes, and the caller gets its own back", () => {
    const around = lib().func('unsigned modes_around(void (*)(void))');
    assert.equal(
      around(() => assert.equal(JSON.parse('1') / 10 + 1 / JSON.parse('0') ** -1, 0.1)),
      0x04202000,
    );
    assertHealthy();
    lib().func('void mask(void)')();
  });

  test('a callee that pops thousands of bytes', () => {
    assert.throws(() => lib().func('int pop_far(void)')(), { name: 'ConventionError', expected: 0, actual: 4000 });
    assertHealthy();
  });

  if (route.arch !== 'ia32') {
    test('32-bit keywords mean the one convention', () => {
      for (const keyword of ['__stdcall', '__fastcall', '__thiscall', '__pascal', 'WINAPI']) {
        const add = values().func(`int ${keyword} add(int, int)`);
        assert.deepEqual([add(2, 3), add.plan.convention], [5, route.windows ? 'win64' : 'sysv64']);
      }
    });
    return;
  }

  test('a callee that preserves no register', () => {
    const wreck = lib().func('int wreck_registers(int)', { convention: 'plan9call' });
    for (let round = 0; round < 1000; round++) assert.equal(wreck(round), 77);
    assert.throws(() => lib().func('int wreck_and_pop(void)')(), { name: 'ConventionError', actual: 40 });
    assertHealthy();
  });

  test('a callee that writes to arguments it was not given', () => {
    assert.equal(lib().func('int overwrite_arguments(void)')(), 5);
  });

  test('narrow arguments are extended to a word', async () => {
    for (const [type, value, word] of [
      ['char', 255, -1],
      ['unsigned char', -1, 255],
      ['short', -2, -2],
      ['bool', true, 1],
    ]) {
      const firstWord = lib().func(`int first_word(${type})`);
      assert.deepEqual([firstWord(value), await firstWord.async(value)], [word, word]);
    }
  });

  test('stdcall declared as cdecl, and the reverse', async () => {
    const address = values().func('void *address_of_stdcall(void)')();
    const asCdecl = values().func('int add_stdcall(int, int)', { address });
    assert.throws(() => asCdecl(1, 2), error('ConventionError', /removed 8 bytes/, /should remove 0/, /fits stdcall/));
    await assert.rejects(asCdecl.async(1, 2), error('ConventionError'));
    const asStdcall = values().func('int __stdcall add(int, int)');
    assert.throws(() => asStdcall(1, 2), error('ConventionError', /removed 0 bytes/, /should remove 8/, /fits cdecl/));
    const tooMany = values().func('int __stdcall f(int, int, double, double, double)', { address });
    assert.throws(() => tooMany(1, 2, 3, 4, 5), error('ConventionError', /No convention fits/));
    assert.equal(values().func('int __stdcall f(int, int)', { address })(1, 2), 3);
  });

  test('a floating-point result declared as an integer, and the reverse', () => {
    for (let round = 0; round < 10; round++) {
      assert.throws(() => values().func('int half(int)')(1), error('ConventionError', /left a floating-point result/));
      assert.throws(
        () => values().func('double add(int, int)')(1, 2),
        error('ConventionError', /no floating-point result/),
      );
    }
    assert.equal(values().func('double half(int)')(1), 0.5);
  });
};
