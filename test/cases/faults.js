'use strict';
const assert = require('node:assert/strict');
const path = require('node:path');
const { error, sleep, until } = require('../support/assertions');

module.exports = ({ test, open, fixture, createMachine, route }) => {
  if (!route.isolated) {
    test('a timeout is refused in process, and load then takes the bridge', () => {
      assert.throws(() => open('faults').func('void spin(void)', { timeout: 10 }), error('TypeError', /bridge/));
      assert.throws(() => open('faults', { backend: 'native', timeout: 10 }), error('LoadError', /cannot be stopped/));
      const { machine } = open('faults', { timeout: 60_000 });
      assert.equal(machine.backend, 'bridge');
      machine.close();
    });
    return;
  }

  const assertGone = ({ backend, pid, closed }) => {
    assert.ok(closed);
    if (backend === 'bridge') assert.throws(() => process.kill(pid, 0), { code: 'ESRCH' });
  };
  function crashOf(prototype, ...values) {
    const lib = open('faults');
    try {
      lib.func(prototype)(...values);
    } catch (crash) {
      assert.equal(crash.name, 'CrashError', crash.stack);
      assertGone(lib.machine);
      return crash;
    }
    assert.fail('did not crash');
  }

  test('a segfault names the function, the address and the place', () => {
    const lib = open('faults');
    const start = Number(lib.symbol('read_at').address - lib.base.address);
    const crash = crashOf('int read_at(int *)', 0x1234n);
    const file = path.basename(fixture('faults'));
    assert.deepEqual(
      [crash.function, crash.signal, crash.address, crash.module],
      ['read_at', 'SIGSEGV', 0x1234n, file],
    );
    assert.ok(crash.offset >= start && crash.offset < start + 32, `offset ${crash.offset} from ${start}`);
    assert.match(crash.message, /read_at crashed.*0x1234.*faults\.(so|dll)\+0x/);
  });

  test('abort', () => assert.equal(crashOf('void call_abort(void)').signal, 'SIGABRT'));
  test('stack overflow', () => assert.equal(crashOf('int overflow(int)', 0).signal, 'SIGSEGV'));
  test('division by zero', () => assert.equal(crashOf('int divide(int, int)', 1, 0).signal, 'SIGFPE'));
  test('an illegal instruction', () => assert.equal(crashOf('void illegal(void)').signal, 'SIGILL'));
  test('exit', () =>
    assert.deepEqual(
      [0, 7].map((status) => crashOf('void call_exit(int)', status).exitCode),
      [0, 7],
    ));

  test('after a crash, old things say so and the next load starts afresh', async () => {
    const lib = open('faults');
    const [alive, memory] = [lib.func('int alive(void)'), lib.machine.alloc(4)];
    alive();
    const pending = [lib.func('int read_at(int *)').async(null), alive.async()];
    await Promise.all(pending.map((call) => assert.rejects(call, { name: 'CrashError', function: 'read_at' })));
    for (const use of [alive, () => memory.readBytes(1), () => lib.symbol('alive')]) {
      assert.throws(() => use(), error('CrashError', /Load the library again/, /read_at crashed/));
    }
    memory.free();
    lib.close();
    const fresh = open('faults');
    assert.equal(fresh.func('int alive(void)')(), 1);
    assert.throws(() => fresh.func('int read_at(int *)')(memory), error('TypeError', /crashed/));
  });

  test('a crash inside a callback fails the outer call too', () => {
    const lib = open('faults');
    const swallow = () => (assert.throws(() => lib.func('int read_at(int *)')(null), error('CrashError')), 1);
    assert.throws(() => lib.func('int call_back(int (*)(void))')(swallow), { name: 'CrashError', function: 'read_at' });
  });

  test('a crash on one machine leaves another be', () => {
    const machine = createMachine();
    const alive = machine.load(fixture('faults')).func('int alive(void)');
    crashOf('void call_abort(void)');
    assert.equal(alive(), 1);
    machine.close();
  });

  const timeout = 500;
  const levels = {
    machine: () => [createMachine({ timeout }).load(fixture('faults'))],
    library: () => [open('faults', { timeout })],
    function: () => [open('faults'), { timeout }],
  };
  for (const [level, prepare] of Object.entries(levels)) {
    test(`a timeout for the ${level} stops the call and its machine`, async () => {
      const [lib, options] = prepare();
      assert.equal(lib.func('int alive(void)', options)(), 1);
      const spin = lib.func('void spin(void)', options);
      const expected = { name: 'TimeoutError', function: 'spin', timeout };
      if (level === 'library')
        await Promise.all([spin.async(), spin.async()].map((call) => assert.rejects(call, expected)));
      else assert.throws(() => spin(), expected);
      assertGone(lib.machine);
    });
  }

  test('a synchronous call behind an async one that hangs ends with it', async () => {
    const lib = open('faults');
    const hung = lib.func('void spin(void)', { timeout: 50 }).async();
    assert.throws(() => lib.func('int alive(void)')(), { name: 'TimeoutError', function: 'spin' });
    await assert.rejects(hung, error('TimeoutError'));
  });

  test('a timeout does not count the wait for earlier calls', async () => {
    const lib = open('callbacks');
    const flag = lib.machine.alloc(4);
    const calls = [
      lib.func('void wait_for(int *)').async(flag),
      lib.func('const char *describe(int)', { timeout: 500 }).async(1),
    ];
    await sleep(600);
    lib.write(flag, 'int', 1);
    assert.deepEqual(await Promise.all(calls), [undefined, 'item 1']);
  });

  test('a timeout does not count the time that JS is busy elsewhere', async () => {
    const nap = open('threads').func('void nap_and_fill(int, void *, int)', { timeout });
    const call = nap.async(20, null, 0);
    await sleep(5);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2 * timeout);
    assert.equal(await call, undefined);
  });

  test('an async crash keeps its name when something else notices it first', async () => {
    const lib = open('faults');
    const call = lib.func('int read_at(int *)').async(null);
    assert.throws(() => {
      while (lib.symbol('alive') && route.backend === 'bridge');
      lib.func('int alive(void)')();
    }, error('CrashError'));
    await assert.rejects(call, { function: 'read_at' });
  });

  if (route.backend !== 'bridge') return;

  test("a crash on the library's own thread, while JS is idle", async () => {
    const lib = open('threads');
    await lib.func('void crash_soon(void)').async().catch(error('CrashError'));
    // Not `closed`, which would look for itself: the event loop must hear of it.
    await until(() => lib.machine.space.ending);
    assert.throws(() => lib.symbol('crash_soon'), error('CrashError', /threads\.(so|dll)\+0x/));
  });

  test('a helper that is killed', async () => {
    const lib = open('faults');
    const call = lib.func('void spin(void)').async();
    process.kill(lib.machine.pid, 'SIGKILL');
    await assert.rejects(call, error('CrashError', /spin/));
  });

  test('a library that scribbles over the shared memory cannot crash Node', async () => {
    // From the first lent byte back to the first mailbox: see src-native/runtime/shared.h.
    const mailboxes = 65_536 + 305 * 65_280;
    for (const seed of [0, 1, 2, 3]) {
      const lib = open('faults');
      const scribble = lib.func('void scribble(int *, unsigned bytes, unsigned seed)', { timeout: 5000 });
      try {
        scribble([0], mailboxes + (seed % 2) * 576, seed);
        await lib.func('int alive(void)').async();
        await until(() => lib.machine.closed || seed === 0);
      } catch (failure) {
        error('CrashError')(failure);
      }
      lib.machine.close();
      assertGone(lib.machine);
    }
    assert.equal(open('faults').func('int alive(void)')(), 1);
  });
};
