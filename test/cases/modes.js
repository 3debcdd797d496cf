'use strict';
// A library keeps its floating-point modes from call to call. JS and other libraries never see them.
const assert = require('node:assert/strict');

module.exports = ({ test, withMachine, fixture }) => {
  function openModes(machine, name = 'modes') {
    const lib = machine.load(fixture(name));
    lib.declare(`void set_x87(unsigned short); unsigned short get_x87(void); void set_mxcsr(unsigned);
      unsigned get_mxcsr(void); unsigned short x87_after(void (*)(void));`);
    return [new Proxy({}, { get: (_, name) => lib.func(name) }), lib];
  }
  const [ROUND_DOWN, ROUND_UP] = [0x3f80, 0x5f80];
  const assertJsUnharmed = () =>
    assert.deepEqual(
      JSON.parse('[0, 10]').map((divisor) => 1 / divisor),
      [Infinity, 0.1],
    );

  test('those that its start-up code sets are there at each call, on any thread', () =>
    withMachine({}, async (machine) => {
      const [modes, lib] = openModes(machine);
      assertJsUnharmed();
      const concurrent = lib.func('get_x87', { concurrent: true });
      assert.deepEqual(
        [modes.get_x87(), await modes.get_x87.async(), await concurrent.async()],
        [0x1372, 0x1372, 0x1372],
      );
      assert.equal(modes.x87_after(assertJsUnharmed), 0x1372);
      assert.equal(machine.callf(lib.symbol('get_x87'), ')S'), 0x1372);
    }));

  test('those that a call sets last, for that library alone', () =>
    withMachine({}, async (machine) => {
      const [[first], [second]] = [openModes(machine), openModes(machine, 'modes-again')];
      const neighbour = machine.load(fixture('registers')).func('unsigned modes(void)');
      first.set_x87(0x0f7f);
      first.set_mxcsr(ROUND_DOWN);
      const [, queued] = await Promise.all([second.set_mxcsr.async(ROUND_UP), second.get_mxcsr.async()]);
      assertJsUnharmed();
      assert.deepEqual([first.get_x87(), first.get_mxcsr()], [0x0f7f, ROUND_DOWN]);
      assert.deepEqual([second.get_x87(), queued, neighbour()], [0x1372, ROUND_UP, 0x003f1f80]);
    }));

  test('they go when the library is unloaded', () =>
    withMachine({}, (machine) => {
      const [modes, lib] = openModes(machine);
      modes.set_mxcsr(ROUND_DOWN);
      lib.close();
      assert.equal(openModes(machine)[0].get_mxcsr(), 0x1f80);
    }));
};
