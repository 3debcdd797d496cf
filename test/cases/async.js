'use strict';
const assert = require('node:assert/strict');
const path = require('node:path');
const { Worker } = require('node:worker_threads');
const { error, once, sleep } = require('../support/assertions');

module.exports = ({ test, open, route, createMachine, fixture }) => {
  const lib = once(() => open('callbacks'));
  const newFlag = (library = lib()) =>
    Object.assign(library.machine.alloc(4), {
      raise() {
        library.write(this, 'int', 1);
      },
    });
  const waitFor = once(() => lib().func('void wait_for(int *flag)'));

  test('the event loop runs while a call does', async () => {
    const flag = newFlag();
    let finished = false;
    const call = waitFor()
      .async(flag)
      .then(() => (finished = true));
    for (let turn = 0; turn < 5; turn++) await sleep(2);
    assert.equal(finished, false);
    flag.raise();
    await call;
  });

  test('results, out values, strings and structs', async () => {
    const values = open('values', { toolchain: 'gcc' });
    values.declare('typedef struct { int x, y; } Point;');
    const [quotient, remainder] = [[0], new Int32Array(1)];
    const results = await Promise.all([
      values.func('double half(int)').async(3),
      values.func('const char *echo_pointer(const char *)').async('héllo'),
      values.func('Point add_points(Point, Point)').async({ x: 1, y: 2 }, { x: 3, y: 4 }),
      values.func('void divide(int, int, int *, int *)').async(17, 5, quotient, remainder),
    ]);
    assert.deepEqual([...results, quotient[0], remainder[0]], [1.5, 'héllo', { x: 4, y: 6 }, undefined, 3, 2]);
    await assert.rejects(values.func('double half(int n)').async('3'), error('TypeError', /half: argument 1/));
  });

  test('each call has its own errno, and reads its string before the next call runs', async () => {
    const flag = newFlag();
    const [fail, describe] = [
      lib().func('int fail_after(int *, int)', { errno: true }),
      lib().func('const char *describe(int)'),
    ];
    const calls = Promise.all([fail.async(flag, 2), fail.async(flag, 13), describe.async(1), describe.async(2)]);
    flag.raise();
    assert.deepEqual(
      (await calls).map((result) => result.errno ?? result),
      [2, 13, 'item 1', 'item 2'],
    );
  });

  test('calls run in order', async () => {
    const next = lib().func('int next_in_sequence(void)');
    const first = next();
    const calls = Array.from({ length: 200 }, () => next.async());
    // In process, a synchronous call does not wait for them.
    if (route.isolated) assert.equal(next(), first + 201);
    assert.deepEqual(
      await Promise.all(calls),
      calls.map((_, index) => first + index + 1),
    );
  });

  test('each call sees what the calls before it wrote to a shared buffer', async () => {
    // A value that is negated twice is as it was only if the second call has seen the first one's work.
    const negate = open('values').func('void negate_all(int *, int)');
    for (const values of [new Int32Array(2), new Int32Array(10_000), [0, 0]]) {
      values.fill(5);
      await Promise.all([negate.async(values, 2), negate.async(values, 2), negate.async(values, 1)]);
      assert.deepEqual([values[0], values[1]], [-5, 5]);
      // Behind another call, neither of these has started when the second is made.
      await Promise.all([negate.async([0], 1), negate.async(values, 2), negate.async(values, 2)]);
      assert.deepEqual([values[0], values[1]], [-5, 5]);
      if (!route.isolated) continue;

      const earlier = negate.async(values, 1);
      negate(values, 1);
      await earlier;
      assert.equal(values[0], -5);
    }
  });

  test('thousands of queued calls each keep their own values', async () => {
    const negate = open('values').func('void negate_all(int *, int)');
    // Together they need more than the first few segments of the bridge's shared memory.
    const lists = Array.from({ length: 3000 }, (_, index) => new Int32Array(1024).fill(index + 1));
    const calls = Promise.all(lists.map((list) => negate.async(list, 1)));
    const text = 'x'.repeat(500_000);
    assert.equal(open('values').func('const char *echo_pointer(const char *)')(text), text);
    await calls;
    assert.ok(lists.every((list, index) => list[0] === -index - 1 && list[1023] === index + 1));
  });

  test('a concurrent call can cancel a blocking one', async () => {
    const raise = lib().func('void raise_flag(int *flag)', { concurrent: true });
    for (const cancel of [raise, raise.async]) {
      const flag = newFlag();
      const blocked = waitFor().async(flag);
      await sleep(5);
      await cancel(flag);
      assert.equal(await blocked, undefined);
    }
  });

  test('a concurrent blocking call holds up no other', async () => {
    const flag = newFlag();
    const blocked = lib().func('void wait_for(int *flag)', { concurrent: true }).async(flag);
    await sleep(5);
    lib().func('void raise_flag(int *flag)')(flag);
    assert.equal(await blocked, undefined);
  });

  test('what a call uses is not released under it', async () => {
    const own = open('callbacks');
    const [flag, memory, bytes] = [newFlag(), lib().machine.alloc(1 << 20), Buffer.alloc(100_000)];
    const fill = own.func('void fill_after(int *, unsigned char *, int)');
    const calls = Promise.all([fill.async(flag, memory, 1 << 20), fill.async(flag, bytes, bytes.length)]);
    memory.free();
    own.close();
    const successor = lib().machine.alloc(1 << 20);
    flag.raise();
    await calls;
    assert.ok(bytes.equals(Buffer.alloc(100_000, 7)) && successor.readBytes(1 << 20).equals(Buffer.alloc(1 << 20)));
  });

  test('callbacks during an async call may call the library, and may throw', async () => {
    const twice = lib().func('int apply_twice(int (*)(int), int)');
    assert.equal(await twice.async((n) => twice((m) => m + 1, n), 0), 4);
    await assert.rejects(
      twice.async(() => assert.fail('inside'), 0),
      /inside/,
    );
    const started = [];
    twice((n) => started.push(twice.async((m) => m * 2, n)), 5);
    assert.deepEqual(await Promise.all(started), [20, 4]);
  });

  test('closing the machine rejects what is pending', async () => {
    const machine = createMachine();
    const next = machine.load(fixture('callbacks')).func('int next_in_sequence(void)');
    const calls = [next.async(), next.async()];
    machine.close();
    await Promise.all([...calls, next.async()].map((call) => assert.rejects(call, /closed/)));
  });

  function inWorker(body) {
    const support = JSON.stringify(path.join(__dirname, '../support/'));
    const context = `require(${support} + 'suites').contextFor(require(${support} + 'routes').routes['${route.name}'])`;
    const file = path.join(fixture('values'), `../worker-${process.pid}-${Math.random()}.js`);
    require('node:fs').writeFileSync(file, `(${body})(${context}, require('node:worker_threads').parentPort)`);
    const worker = new Worker(file);
    const message = new Promise((resolve, reject) => worker.once('message', resolve).once('error', reject));
    return { worker, message: message.finally(() => require('node:fs').rmSync(file)) };
  }

  test('several workers at once', async () => {
    const work = async ({ open }, parent) => {
      const twice = open('callbacks').func('int apply_twice(int (*)(int), int)');
      let sum = 0;
      for (let round = 0; round < 100; round++) sum += twice((n) => n + 1, 0) + (await twice.async((n) => n + 2, 0));
      parent.postMessage(sum);
    };
    assert.deepEqual(await Promise.all([1, 2, 3].map(() => inWorker(work).message)), [600, 600, 600]);
  });

  test('terminating a worker inside a callback harms no one', async () => {
    const { worker, message } = inWorker(({ open }, parent) => {
      open('callbacks').func('int apply_twice(int (*)(int), int)')(() => {
        for (parent.postMessage('inside'); ;);
      }, 0);
    });
    await message;
    await worker.terminate();
    assert.equal(
      lib().func('int apply(int (*)(int), int)')((n) => n, 3),
      3,
    );
  });

  test('terminating a worker during an async call harms no one', async () => {
    const { worker, message } = inWorker(({ open }, parent) => {
      open('threads')
        .func('void nap_and_fill(int, void *, int)')
        .async(50, Buffer.alloc(1 << 24), 1 << 24);
      setTimeout(() => parent.postMessage('called'), 10);
    });
    await message;
    await worker.terminate();
    await sleep(150);
    assert.equal(
      lib().func('int apply(int (*)(int), int)')((n) => n, 3),
      3,
    );
  });

  if (route.isolated) {
    test('terminating a worker in a call that never returns leaves no helper', async () => {
      const { worker, message } = inWorker(({ open }, parent) => {
        const faults = open('faults');
        parent.postMessage(faults.machine.pid);
        faults.func('void spin(void)')();
      });
      const pid = await message;
      await sleep(20);
      assert.equal(await worker.terminate(), 1);
      if (route.backend === 'bridge') assert.throws(() => process.kill(pid, 0), { code: 'ESRCH' });
    });
  }
};
