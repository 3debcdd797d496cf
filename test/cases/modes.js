'use strict';
// A library keeps its floating-point modes and flags from call to call. JS and other libraries never see them.
const assert = require('node:assert/strict');

module.exports = ({ test, withMachine, fixture, route, system }) => {
  function openModes(machine, name = 'modes') {
    const lib = machine.load(fixture(name));
    lib.declare(`void set_x87(unsigned short); unsigned short get_x87(void); void set_mxcsr(unsigned);
      unsigned get_mxcsr(void); unsigned short x87_after(void (*)(void));
      int raised_flags(void); void clear_flags(void); int flags_after(void (*)(void));
      double divide_on_x87(double, double); void divide_on_sse(double, double);`);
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

  test('a result on the x87 does not change them', () =>
    withMachine({}, (machine) => {
      const [modes] = openModes(machine);
      assert.deepEqual([modes.divide_on_x87(1, 2), modes.get_x87()], [0.5, 0x1372]);
    }));

  const FLAG = { INVALID: 1, DIVIDE_BY_ZERO: 4 };
  // The emulator's SSE raises no flags.
  for (const unit of route.backend === 'emulated' ? ['x87'] : ['x87', 'sse']) {
    test(`a library sees the flags that it has raised on the ${unit}, and no others`, () =>
      withMachine({}, async (machine) => {
        const [[first], [second]] = [openModes(machine), openModes(machine, 'modes-again')];
        const [divide, divideInSecond] = [first, second].map((modes) => modes[`divide_on_${unit}`]);
        for (const modes of [first, second]) modes.set_x87(0x037f);
        assertJsUnharmed();
        assert.equal(first.raised_flags(), 0);

        // 1e300 is exact as a double, but too large for a float.
        divide(1, 2);
        divide(1e300, 1);
        divideInSecond(0, 0);
        assert.deepEqual([first.raised_flags(), second.raised_flags()], [0, FLAG.INVALID]);

        divide(1, 0);
        const meddle = () => (assertJsUnharmed(), divideInSecond(0, 0));
        const later = [await first.raised_flags.async(), first.flags_after(meddle), first.raised_flags()];
        assert.deepEqual(later, Array(3).fill(FLAG.DIVIDE_BY_ZERO));

        await first.clear_flags.async();
        assertJsUnharmed();
        assert.equal(first.raised_flags(), 0);
      }));
  }

  if (route.backend !== 'emulated' && !route.windows) {
    test('fetestexcept tells what has happened since feclearexcept', () =>
      withMachine({}, (machine) => {
        const libm = machine.load(system.libm);
        const [clear, raised] = ['feclearexcept', 'fetestexcept'].map((name) => libm.func(`int ${name}(int)`));
        const ALL = 0x3d;
        clear(ALL);
        assertJsUnharmed();
        assert.deepEqual([libm.func('double ldexp(double, int)')(1, -1), raised(ALL)], [0.5, 0]);
        assert.deepEqual([libm.func('double log(double)')(0), raised(ALL)], [-Infinity, FLAG.DIVIDE_BY_ZERO]);
      }));
  }

  test('they go when the library is unloaded', () =>
    withMachine({}, (machine) => {
      const [modes, lib] = openModes(machine);
      modes.set_mxcsr(ROUND_DOWN);
      lib.close();
      assert.equal(openModes(machine)[0].get_mxcsr(), 0x1f80);
    }));
};
