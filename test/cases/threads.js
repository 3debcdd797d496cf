'use strict';
const assert = require('node:assert/strict');
const { once, sleep, until, warningsOf } = require('../support/assertions');

module.exports = ({ test, open, fixture, withMachine, route }) => {
  const lib = once(() => open('threads'));
  const fromThreads = once(() => lib().func('int call_from_threads(int (*)(int), int count, int rounds)'));
  const fireSoon = once(() => lib().func('void fire_soon(int (*)(int))'));

  test('callbacks from threads that a synchronous call is waiting for', () => {
    assert.equal(
      fromThreads()((index) => index + 1, 4, 200),
      200 * (1 + 2 + 3 + 4),
    );
  });

  test('from more threads than there are lanes', () => {
    assert.equal(
      fromThreads()(() => 1, 64, 3),
      192,
    );
  });

  test('during an async call', async () => {
    assert.equal(await fromThreads().async((index) => index + 1, 4, 50), 500);
  });

  test("the handler may call the library, on the thread that holds the library's lock", async () => {
    const double = lib().func('int double_under_lock(int)');
    assert.equal(
      fromThreads()((index) => double(index + 1), 1, 50),
      100,
    );
    assert.equal(await fromThreads().async((index) => double(index + 1), 1, 50), 100);
  });

  test('a handler that needs a lock held by a thread whose own callback is waiting', () => {
    const double = lib().func('int double_under_lock(int)');
    assert.equal(
      fromThreads()((index) => double(index + 1), 2, 20),
      20 * (2 + 4),
    );
  });

  test('while JS is idle', async () => {
    const seen = [];
    const tick = lib().callback('int (int)', (count) => (seen.push(count), 2));
    lib().func('void start_ticking(void *)')(tick);
    await until(() => seen.length >= 10);
    assert.equal(lib().func('int stop_ticking(void)')(), 2 * seen.length);
    assert.deepEqual(seen, [...seen.keys()]);
    tick.free();
  });

  test('a referenced callback keeps the event loop alive', async () => {
    let callback;
    const value = await new Promise((resolve) => {
      callback = lib().callback('int (int)', (n) => (resolve(n), 0));
      assert.deepEqual([callback.hasRef(), callback.ref().hasRef()], [false, true]);
      fireSoon()(callback);
    });
    assert.deepEqual([value, callback.unref().hasRef()], [5, false]);
    callback.ref().free();
  });

  test("an exception on the library's thread goes to the call that waits", async () => {
    assert.throws(() => fromThreads()(() => assert.fail('on a thread'), 2, 2), /on a thread/);
    await assert.rejects(
      fromThreads().async(() => assert.fail('on a thread'), 2, 2),
      /on a thread/,
    );
  });

  test('with no enclosing call an exception is uncaught, and a freed callback is a warning', async () => {
    const events = [];
    const record = (event) => events.push(event.message);
    const printers = process.listeners('warning');
    process.removeAllListeners('warning').on('warning', record).on('uncaughtException', record);
    // The thread stays quiet until the call that starts it has returned.
    let armed = false;
    const tick = lib().callback('int (int)', () => {
      if (!armed) return 0;
      armed = false;
      assert.fail('nobody is calling');
    });
    lib().func('void start_ticking(void *)')(tick);
    armed = true;
    await until(() => events.length === 1);
    tick.free();
    await until(() => events.length > 1);
    await lib().func('int stop_ticking(void)').async().catch(record);
    process.off('warning', record).off('uncaughtException', record);
    for (const printer of printers) process.on('warning', printer);
    assert.match(events[0], /nobody is calling/);
    assert.match(events[1], /after it was freed/);
  });

  test('a call may wait for a thread that still calls a freed callback, again and again', async () => {
    const warnings = await warningsOf(() =>
      withMachine({}, async (machine) => {
        const threads = machine.load(fixture('threads'));
        const stop = threads.func('int stop_ticking(void)');
        for (let round = 0; round < 2; round++) {
          let ticks = 0;
          const tick = threads.callback('int (int)', () => ticks++);
          threads.func('void start_ticking(void *)')(tick);
          await until(() => ticks > 0);
          tick.free();
          for (const end = Date.now() + 30; Date.now() < end;);
          try {
            stop();
          } catch (error) {
            assert.match(error.message, /after it was freed/);
          }
          await sleep(20);
        }
      }),
    );
    for (const { message } of warnings) assert.match(message, /after it was freed/);
  });

  test(route.isolated ? 'sync and async calls share one thread' : 'async calls share one thread', () =>
    withMachine({}, async (machine) => {
      const threads = machine.load(fixture('threads'));
      const id = threads.func('uintptr_t thread_id(void)');
      const ids = await Promise.all([id.async(), id.async(), id.async()]);
      assert.equal(new Set(ids).size, 1);
      assert.equal(id() === ids[0], route.isolated);
      assert.notEqual(await threads.func('uintptr_t thread_id(void)', { concurrent: true }).async(), ids[0]);
    }),
  );

  if (route.isolated) return;

  test('a library leaves the JS thread when a thread could call back, and for good if it can tell', () =>
    withMachine({}, (machine) => {
      const threads = machine.load(fixture('threads'));
      const id = threads.func('uintptr_t thread_id(void)');
      const own = id();
      const callback = threads.callback('void (void)', () => {});
      const other = id();
      assert.notEqual(other, own);
      assert.equal(threads.func('uintptr_t thread_id(void)', { sameThread: true })(), own);
      callback.free();
      assert.equal(id(), other);
    }));

  test("the system's libraries leave it only while a callback exists", () =>
    withMachine({}, (machine) => {
      const libc = machine.load(route.windows ? 'kernel32.dll' : 'libc.so.6');
      const id = libc.func(route.windows ? 'DWORD WINAPI GetCurrentThreadId(void)' : 'uintptr_t pthread_self(void)');
      const own = id();
      const callback = machine.load(fixture('threads')).callback('void (void)', () => {});
      assert.notEqual(id(), own);
      callback.free();
      assert.equal(id(), own);
    }));
};
