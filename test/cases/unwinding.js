'use strict';
// Exceptions inside a DLL from Microsoft's compiler. The same answers must come from Wine's run-time and the emulator's.
const assert = require('node:assert/strict');

module.exports = ({ test, open, route }) => {
  if (!route.windows) return;

  test('__except takes an access violation', () => {
    const guardedRead = open('seh-msvc').func('int guarded_read(int *)');
    assert.deepEqual([guardedRead(null), guardedRead([7])], [-1, 7]);
  });

  if (route.arch !== 'ia32') return;
  const stories = (name, ...inputs) => inputs.map((input) => open('unwinding-msvc').func(`int ${name}(int)`)(input));

  test('C++ destroys locals, and picks the catch by type', () =>
    assert.deepEqual(stories('catch_kind', 0, 1, 2, 3), [1239, 127, 128, 12]));

  test('dynamic_cast finds a virtual base, and throws for a wrong reference', () =>
    assert.deepEqual(stories('cast', 0, 1), [42, 15]));

  // Wine's run-time loses the stack pointer when a catch block from clang is left by an exception.
  if (route.backend === 'emulated')
    test('a catch may throw again, or throw another', () =>
      assert.deepEqual(stories('throw_from_catch', 1, 0), [1249, 1296]));

  test('a fault reaches the filter, then __finally, then __except', () =>
    assert.deepEqual(stories('filter_then_finally', 0, 1), [123, 2]));

  test('a fault runs no destructor in code that was built for C++ exceptions only', () =>
    assert.deepEqual(stories('fault_in_scope', 0, 1), [3, 1]));

  // These are the answers of Microsoft's own msvcr90.dll. Wine's run-time skips some destructors.
  if (route.backend === 'emulated')
    test('longjmp destroys locals and runs __finally on its way', () =>
      assert.deepEqual([stories('jump_back', 7, 0), stories('jump_within_try', 7)], [[1237, 112], [147]]));

  test("a handler for the run-time's errors may throw", () => assert.deepEqual(stories('pure_call', 1), [14]));

  // qemu raises none.
  if (route.backend === 'emulated')
    test('so does a floating-point error that is not masked', () =>
      assert.deepEqual(stories('float_error', 0, 1), [2, 1]));
};
