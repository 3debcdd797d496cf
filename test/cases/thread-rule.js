'use strict';
// Which thread a call runs on, when a machine has several libraries or a library has thread-local state.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { MessageChannel } = require('node:worker_threads');
const { error, sleep, until, warningsOf } = require('../support/assertions');

const DECLARATIONS = `
  typedef int (*Unary)(int);
  typedef struct { Unary callback; } Table;
  uintptr_t thread_id(void);
  int call_from_threads(Unary, int count, int rounds);
  int call_from_small_stack(Unary);
  int call_table_from_thread(Table *);
  int double_under_lock(int);
  int wrapped_double(int);
  int wrapped_small_stack(Unary);
  int wrapped_threads(Unary);
  int loaded_double(const char *folder, int);
  void start_ticking(void *);
  int stop_ticking(void);
  void set_mark(int);
  int get_mark(void);
  int each(void (*)(void));
  void take_lock(void);
  void drop_lock(void);
  void each_locked(void (*)(void));
  const char *work(char letter, int naps);
  int count_overlaps(void);
  void raise_flag(void);
  void await_flag(void);
  void keep(Unary);
  int call_now(int (*)(void));
  void fail_with(uint32_t);
  int use_stack(int kilobytes);`;

module.exports = ({ test, slowTest, fixture, withMachine, route }) => {
  /** Each function is declared when it is first used. */
  function openOn(machine, name, options) {
    const lib = machine.load(fixture(name), options);
    lib.declare(DECLARATIONS);
    return new Proxy({ lib }, { get: (known, key) => (known[key] ??= lib.func(key)) });
  }

  /** Runs `use` with two unrelated libraries on a machine of their own. Gives the codes of the warnings. */
  async function withPair(use, { machine: machineOptions = {}, second: secondOptions } = {}) {
    const warnings = await warningsOf(() =>
      withMachine(machineOptions, (machine) =>
        use(openOn(machine, 'device'), openOn(machine, 'device-again', secondOptions), machine),
      ),
    );
    return warnings.map(({ code }) => code);
  }

  /** A case that must give no warning. */
  const pairTest = (title, use, options) => test(title, async () => assert.deepEqual(await withPair(use, options), []));

  /** Has a thread of the library call `handler` every millisecond, for as long as `action` runs. */
  async function whileTicking(library, handler, action) {
    let isWanted = true;
    const tick = library.lib.callback('int (int)', () => (isWanted && handler(), 0));
    library.start_ticking(tick);
    try {
      await action();
    } finally {
      isWanted = false;
      library.stop_ticking();
      tick.free();
    }
  }

  const [A, B] = [65, 66];

  for (const oneThread of route.isolated ? [false] : [false, true]) {
    const options = { machine: oneThread ? { oneThread } : {} };
    const suffix = oneThread ? ', with oneThread' : '';

    pairTest(
      `a handler's call into another library runs on that library's thread${suffix}`,
      async (first, second) => {
        second.set_mark(7);
        const seen = [];
        const look = () => seen.push([second.thread_id(), second.get_mark()]);
        await whileTicking(first, look, () => until(() => seen.length >= 5));
        for (const pair of seen) assert.deepEqual(pair, [second.thread_id(), 7]);
      },
      options,
    );

    pairTest(
      `it never runs beside that library's own call, nor changes its result${suffix}`,
      async (first, second) => {
        const texts = [];
        const handler = () => texts.push(second.work(B, 1));
        await whileTicking(first, handler, () => {
          while (texts.length < 5) assert.equal(second.work(A, 3), 'A');
        });
        assert.deepEqual([new Set(texts), second.count_overlaps()], [new Set('B'), 0]);
      },
      options,
    );
  }

  const inOrder = { machine: route.isolated ? {} : { oneThread: true } };

  pairTest(
    'nor beside its async calls, which it overtakes',
    async (first, second) => {
      let calls = 0;
      const handler = () => (calls++, second.work(B, 1));
      await whileTicking(first, handler, async () => {
        while (calls < 5) {
          const texts = await Promise.all(Array.from({ length: 6 }, () => second.work.async(A, 3)));
          assert.equal(texts.join(''), 'AAAAAA');
        }
      });
      assert.equal(second.count_overlaps(), 0);
    },
    inOrder,
  );

  pairTest(
    "while the machine's thread waits for the handler, the call runs on a spare one",
    (first, second) => {
      const handler = () => second.work(B, 1).length;
      assert.deepEqual([first.call_from_threads(handler, 3, 2), second.count_overlaps()], [6, 0]);
    },
    inOrder,
  );

  pairTest(
    'and no async call of its library starts meanwhile',
    async (first, second) => {
      let calls;
      let text;
      const handler = () => {
        if (calls) text ??= second.work(B, 120);
      };
      await whileTicking(first, handler, async () => {
        calls = Promise.all([first.work.async(A, 115), second.work.async(A, 1)]);
        await until(() => text);
        assert.deepEqual([await calls, text, second.count_overlaps()], [['A', 'A'], 'B', 0]);
      });
    },
    inOrder,
  );

  pairTest("it does not use the calling thread's small stack", (first, second) => {
    assert.equal(
      first.call_from_small_stack(() => second.use_stack(200)),
      200,
    );
  });

  pairTest('nor does a library that a handler loads start on the calling thread', async (first, second, machine) => {
    second.lib.close();
    let loaded;
    const handler = () => (loaded ??= openOn(machine, 'device-again'));
    await whileTicking(first, handler, () => until(() => loaded));
    assert.equal(loaded.lib.func('uintptr_t loading_thread(void)')(), loaded.thread_id());
  });

  pairTest("a call back into the first library, from the second one's handler, has the first one's lock", (a, b) => {
    const handler = () => {
      let doubled;
      b.each(() => (doubled = a.double_under_lock(4)));
      return doubled;
    };
    assert.equal(a.call_from_threads(handler, 1, 2), 16);
  });

  pairTest('a library that imports from the calling one shares its thread, and so its lock', (first, _, machine) => {
    const wrapper = openOn(machine, 'device-wrapper');
    assert.equal(
      first.call_from_threads(() => wrapper.wrapped_double(4), 1, 2),
      16,
    );
  });

  pairTest('so does one that loads it by name', (first, _, machine) => {
    const loader = openOn(machine, 'device-loader');
    const handler = () => loader.loaded_double(path.dirname(fixture('device')), 4);
    assert.equal(first.call_from_threads(handler, 1, 2), 16);
  });

  test("two libraries that import the same vendor's file share its threads, and a third does not", () =>
    withMachine({}, (machine) => {
      const [first, second] = [openOn(machine, 'device-wrapper'), openOn(machine, 'device-wrapper-again')];
      const third = openOn(machine, 'device-again');
      const sums = [
        first.wrapped_threads(() => second.wrapped_double(4)),
        first.wrapped_small_stack(() => third.use_stack(200)),
      ];
      assert.deepEqual(sums, [16, 200]);
    }));

  pairTest('a callback belongs to the library that calls it, whichever has made it', (first, second) => {
    const callback = second.lib.callback('int (int)', () => first.double_under_lock(4));
    assert.equal(first.lib.func('int call_from_threads(void *, int, int)')(callback, 1, 2), 16);
  });

  pairTest('or has stored it in memory', (first, second) => {
    const table = second.lib.alloc('Table', { callback: () => first.double_under_lock(4) });
    assert.equal(first.call_table_from_thread(table), 8);
  });

  pairTest('or calls it by its address', (first, second, machine) => {
    const address = first.lib.symbol('call_from_threads');
    const handler = () => first.double_under_lock(4);
    assert.equal(second.lib.func('int (Unary, int, int)', { address })(handler, 1, 2), 16);
    assert.equal(machine.callf(address, 'pii)i', second.lib.callback('int (int)', handler), 1, 2), 16);
  });

  pairTest("a handler's exception goes to its own library's call, though another's is older", async (first, second) => {
    const bystander = second.lib.func('await_flag', { concurrent: true }).async();
    await assert.rejects(
      first.call_from_threads.async(() => assert.fail('on a thread'), 1, 1),
      /on a thread/,
    );
    second.raise_flag();
    await bystander;
  });

  pairTest('a loop of calls that waits for what a handler does comes to an end', async (first, second) => {
    let ticks = 0;
    await whileTicking(
      first,
      () => ticks++,
      () => {
        while (ticks < 3) second.work(A, 1);
      },
    );
  });

  slowTest("a call that waits for another library's handler to call its own is let go, with a warning", async () => {
    const codes = await withPair(async (first, second) => {
      let isWaiting = false;
      const handler = () => isWaiting && second.raise_flag();
      await whileTicking(first, handler, async () => {
        const waiting = second.await_flag.async();
        isWaiting = true;
        await waiting;
      });
    }, inOrder);
    assert.deepEqual(codes, ['CALLCONV_OVERLAP']);
  });

  if (route.isolated) {
    slowTest('such a call is let go before its timeout', async () => {
      const codes = await withPair(async (first, second) => {
        const awaitFlag = second.lib.func('await_flag', { timeout: 4000 });
        let isWaiting = false;
        const handler = () => isWaiting && second.raise_flag();
        await whileTicking(first, handler, () => {
          isWaiting = true;
          awaitFlag();
        });
      });
      assert.deepEqual(codes, ['CALLCONV_OVERLAP']);
    });
  }

  pairTest('a call with a function among its arguments sees the thread-local state of the others', (library) => {
    const { set_mark, each, get_mark } = library;
    set_mark(7);
    assert.deepEqual([each(() => {}), get_mark()], [7, 42]);
  });

  pairTest('and their locks', (library) => {
    const { take_lock, each_locked, drop_lock } = library;
    let visits = 0;
    take_lock();
    each_locked(() => visits++);
    drop_lock();
    assert.equal(visits, 1);
  });

  test('even if it is declared late, the calls after it see what it left', async () => {
    const codes = await withPair((library) => {
      library.set_mark(7);
      library.each(() => {});
      assert.equal(library.get_mark(), 42);
    });
    assert.deepEqual(codes, route.isolated ? [] : ['CALLCONV_THREAD_CHANGED']);
  });

  // Windows does not let a DLL that is loaded be removed.
  const removalTest = route.windowsNode ? () => {} : pairTest;
  removalTest('a library may be used after its file was removed', (_, __, machine) => {
    const name = `device-${route.name}-${process.pid}`;
    fs.copyFileSync(fixture('device'), fixture(name));
    let library;
    try {
      library = openOn(machine, name);
    } finally {
      fs.rmSync(fixture(name));
    }
    assert.equal(
      library.call_from_threads(() => library.double_under_lock(4), 1, 2),
      16,
    );
    assert.throws(() => library.lib.func('void absent(void)'), error('SymbolError', /removed after it was loaded/));
    library.lib.close();
  });

  pairTest('a call that stops 40 blocked concurrent calls does not wait behind them', async ({ lib }, _, machine) => {
    const callbacks = machine.load(fixture('callbacks'));
    const [wait, raise] = ['wait_for', 'raise_flag'].map((name) =>
      callbacks.func(`void ${name}(int *)`, { concurrent: true }),
    );
    const flag = lib.alloc('int', 0);
    const blocked = Array.from({ length: 40 }, () => wait.async(flag));
    assert.equal((await Promise.all([...blocked, raise.async(flag)])).length, 41);
  });

  pairTest('posting a Pointer to another thread is refused, with the reason', ({ lib }) => {
    const { port1 } = new MessageChannel();
    for (const value of [lib.alloc('int'), { nested: [lib.symbol('each')] }, lib.callback('void (void)', () => {})]) {
      assert.throws(() => port1.postMessage(value), error('DataCloneError', /each thread has machines of its own/));
    }
    port1.close();
  });

  if (route.backend === 'emulated') return;

  slowTest('at the limit of 256 such calls, a warning says so', async () => {
    let isRaised = false;
    const warnings = await warningsOf((seen) =>
      withMachine({}, async (machine) => {
        const lib = machine.load(fixture('device'));
        const [take, pass, drop] = ['take_lock(void)', 'double_under_lock(int)', 'drop_lock(void)'];
        const blocked = lib.func(`int ${pass}`, { concurrent: true });
        lib.func(`void ${take}`)();
        const calls = Array.from({ length: 260 }, (_, index) => blocked.async(index).then(() => isRaised));
        await until(() => seen.length > 0);
        isRaised = true;
        lib.func(`void ${drop}`)();
        assert.deepEqual(new Set(await Promise.all(calls)), new Set([true]));
      }),
    );
    assert.deepEqual(
      warnings.map(({ code }) => code),
      ['CALLCONV_THREAD_LIMIT'],
    );
  });

  if (route.isolated) return;

  /** The JS thread's id, from a library that is told to stay on it. */
  const jsThreadOf = ({ lib }) => lib.func('thread_id', { sameThread: true })();

  pairTest("one library's callbacks and async calls leave another on the JS thread", async (first, second) => {
    const pending = first.await_flag.async();
    await whileTicking(
      first,
      () => {},
      async () => {
        await sleep(5);
        assert.equal(second.thread_id(), jsThreadOf(second));
        assert.notEqual(first.thread_id(), jsThreadOf(second));
      },
    );
    first.raise_flag();
    await pending;
  });

  pairTest(
    "sameThread holds in another library's handler",
    (first, second) => {
      second.lib.callback('void (void)', () => {});
      assert.equal(
        first.call_from_threads(() => Number(second.thread_id() === jsThreadOf(second)), 1, 3),
        3,
      );
    },
    { second: { sameThread: true } },
  );

  test('a call that needs the lock of an async call in a callback lets the handler run', () =>
    withMachine({}, async (machine) => {
      const library = openOn(machine, 'device', { sameThread: true });
      const visiting = library.each_locked.async(() => {});
      for (const end = Date.now() + 50; Date.now() < end;);
      assert.equal(library.double_under_lock(4), 8);
      await visiting;
    }));

  /** Makes the library leave the JS thread, and gives it some state on its new one. */
  function moveWithMark(library, mark) {
    library.lib.func('each');
    library.set_mark(mark);
  }

  pairTest("a library that has moved keeps its state and its lock during another's calls", async (first, second) => {
    moveWithMark(first, 1);
    moveWithMark(second, 2);
    assert.equal(
      first.call_from_threads(() => second.get_mark(), 1, 1),
      2,
    );

    second.take_lock();
    const pending = first.await_flag.async();
    assert.deepEqual([second.get_mark(), second.double_under_lock(4)], [2, 8]);
    second.drop_lock();
    first.raise_flag();
    await pending;
  });

  pairTest('and during its own async calls, if it keeps no callback', async (library) => {
    moveWithMark(library, 7);
    await library.set_mark.async(3);
    const pending = library.await_flag.async();
    assert.equal(library.get_mark(), 7);
    library.raise_flag();
    await pending;
  });

  pairTest('one that keeps a callback makes both kinds of call on one thread', async (first, second) => {
    for (const library of [first, second]) library.lib.callback('void (void)', () => {});
    first.set_mark(0);
    await first.set_mark.async(1);
    await second.set_mark.async(2);
    assert.deepEqual([first.get_mark(), second.get_mark()], [1, 2]);
  });

  pairTest('async calls stay in order, though they run on several threads', async (first, second) => {
    first.lib.callback('void (void)', () => {});
    first.set_mark(0);
    const letters = [];
    const calls = [first.work.async(A, 20), second.work.async(B, 0)];
    await Promise.all(calls.map(async (call) => letters.push(await call)));
    assert.deepEqual(letters, ['A', 'B']);
  });

  pairTest('a library that is closed leaves its thread to the next', (first, second, machine) => {
    moveWithMark(second, 2);
    first.lib.close();
    const threads = new Set();
    for (let round = 0; round < 3; round++) {
      const library = openOn(machine, 'device');
      moveWithMark(library, 1);
      threads.add(library.thread_id());
      library.lib.close();
    }
    assert.deepEqual([threads.size, threads.has(second.thread_id())], [1, false]);
  });

  pairTest('declaring a function that takes a callback does not part a library from its sameThread ones', (library) => {
    const getMark = library.lib.func('get_mark', { sameThread: true });
    moveWithMark(library, 7);
    assert.equal(getMark(), 7);
  });

  slowTest("a library may wait for another's callback, if it is given that one's function", async () => {
    await withPair((first, second) => {
      second.work(A, 0);
      first.keep(first.lib.callback('int (int)', () => 5));
      assert.equal(second.call_now(first.lib.symbol('call_kept_from_thread')), 5);
    });
  });

  if (route.windows) {
    pairTest('GetLastError tells of the call before it, whichever threads the two run on', (first, second, machine) => {
      const getLastError = machine.load('kernel32.dll').func('DWORD WINAPI GetLastError(void)');
      moveWithMark(first, 1);
      first.fail_with(1234);
      assert.equal(getLastError(), 1234);

      first.lib.callback('void (void)', () => {});
      second.fail_with(5678);
      assert.equal(getLastError(), 5678);
    });
  }

  pairTest("the handler of a function that stays on the JS thread has that thread's lock", (library) => {
    let doubled;
    library.lib.func('each_locked', { sameThread: true })(() => (doubled = library.double_under_lock(4)));
    assert.equal(doubled, 8);
  });
};
