'use strict';
// Whole programs: how they end, and what they leave behind.
const fs = require('node:fs');
const { until, sleep } = require('../support/assertions');
const { describeWith, testUnlessQemu } = require('../support/needs');
const { startScript } = require('../support/on-route');
const { VARIABLE, readProc, readOfAnyThread, newMark, processesMarked } = require('../support/processes');
const { routes } = require('../support/routes');
const { scratchFolder } = require('../support/scratch');

const scratch = scratchFolder();

/** Marks the program's environment, by which its helpers can be told from any others. */
function start(route, script, env = {}) {
  const mark = newMark();
  const isHelper = (pid) => /callconv-helper(\.exe)?(\0|$)/.test(readOfAnyThread(pid, 'cmdline'));
  const program = startScript(route, script, { env: { ...env, [VARIABLE]: mark } });
  return {
    ...program,
    helpers: () => processesMarked(mark).filter(isHelper),
    ready: () => until(() => program.output().includes('ready')),
  };
}

async function expectCleanEnd(program, expected) {
  expect(await program.ended).toMatchObject(expected);
  await until(() => program.helpers().length === 0);
}

const onRoutes = (names, define) =>
  names.forEach((name) => describeWith(routes[name].needs, name, () => define(routes[name])));
const BRIDGES = ['bridge-ia32', 'wine-bridge-ia32', 'windows-bridge-ia32'];

onRoutes([...BRIDGES, 'native-ia32', 'native-x64', 'windows-native-ia32', 'emulated'], (route) => {
  test('a thread that fires every millisecond does not keep the script from ending', async () => {
    const program = start(route, ({ open }) => {
      const lib = open('threads');
      const patience = setTimeout(() => {}, 60_000);
      const tick = (count) => (count === 20 && (clearTimeout(patience), console.log('ticked')), 0);
      lib.func('void start_ticking(void *)')(lib.callback('int (int)', tick));
    });
    await expectCleanEnd(program, { status: 0, output: 'ticked\n' });
  });

  test("process.exit from a callback, while the library's exit handler joins that thread", async () => {
    const program = start(route, ({ open }) => {
      const lib = open('threads');
      lib.func('void join_at_exit(void)')();
      lib.func('void start_ticking(void *)')(
        lib.callback('int (int)', (count) => (count === 3 ? process.exit(3) : 0), { ref: true }),
      );
    });
    await expectCleanEnd(program, { status: 3 });
  });

  test.each(['free', 'close'])('%s ends the hold of a callback that another has returned', async (ENDING) => {
    const script = async ({ open }) => {
      const lib = open('lending');
      const other = open('callbacks');
      const ask = lib.func('void *ask(void *)');
      const inner = other.callback('int (int)', (value) => value).ref();
      for (const answer of [inner, other.symbol('apply')]) {
        const get = lib.callback('void *(void)', () => answer);
        ask(get);
        await ask.async(get);
      }
      if (process.env.ENDING === 'free') inner.free();
      else other.close();
      // This timer fires only if something else keeps Node running.
      setTimeout(() => process.exit(9), 5000).unref();
    };
    await expectCleanEnd(start(route, script, { ENDING }), { status: 0, output: '' });
  });

  test("the library can still be called from an 'exit' listener", async () => {
    const program = start(route, ({ open }) => {
      const apply = open('callbacks').func('int apply(int (*)(int), int)');
      process.on('exit', () => console.log(apply((n) => n + 1, 1)));
    });
    await expectCleanEnd(program, { status: 0, output: '2\n' });
  });
});

onRoutes(BRIDGES, (route) => {
  const idle = ({ open }) => {
    open('faults').func('int alive(void)')();
    console.log('ready');
    setTimeout(() => {}, 60_000);
  };
  const busy = ({ open }) => {
    const spin = open('faults').func('void spin(void)');
    console.log('ready');
    spin();
  };

  test.each(Object.entries({ idle, busy }))('kill -9 of Node ends a helper that is %s', async (_, script) => {
    const program = start(route, script);
    await program.ready();
    expect(program.helpers()).toHaveLength(1);
    program.child.kill('SIGKILL');
    await expectCleanEnd(program, { signal: 'SIGKILL' });
  });

  test.each(['process.exit(0)', 'the end of the script'])("%s runs the library's clean-up code", async (ending) => {
    const file = scratch(`${route.name} ${ending}`);
    const script = ({ open }) => {
      open('surroundings').func('void write_at_end(const char *)')(process.env.FAREWELL);
      if (process.env.FAREWELL.includes('process.exit')) process.exit(0);
    };
    await expectCleanEnd(start(route, script, { FAREWELL: file }), { status: 0 });
    expect(fs.readFileSync(file, 'utf8')).toBe('unloaded');
  });

  test("what the library prints goes to Node's output", async () => {
    const program = start(route, ({ load, system }) => {
      const puts = load(system.libc).func('int puts(const char *)');
      console.log('one');
      puts('two');
      console.log('three');
    });
    expect((await program.ended).output.split(/\s+/)).toEqual(['one', 'two', 'three', '']);
  });
});

onRoutes(['wine-bridge-ia32', 'windows-bridge-ia32'], (route) => {
  test('a DLL that never returns from DLL_PROCESS_DETACH does not outlive a Node that is killed', async () => {
    const FAREWELL = scratch(`${route.name} hanging`);
    const script = ({ open }) => {
      const lib = open('endings');
      lib.func('void report_to(const char *)')(process.env.FAREWELL);
      lib.func('void hang_at_detach(void)')();
      console.log('ready');
      setTimeout(() => {}, 60_000);
    };
    const program = start(route, script, { FAREWELL });
    await program.ready();
    program.child.kill('SIGKILL');
    await expectCleanEnd(program, { signal: 'SIGKILL' });
    expect(fs.readFileSync(FAREWELL, 'utf8')).toBe('detached');
  });

  test("a DLL that is in a call is told of the end, however coarse the system's timer is", async () => {
    const FAREWELL = scratch(`${route.name} coarse`);
    const script = ({ open }) => {
      const lib = open('endings');
      lib.func('void report_to(const char *)')(process.env.FAREWELL);
      console.log(lib.func('BOOL coarsen_timer(void)')());
      lib.func('void block(void)').async();
      setTimeout(() => process.exit(0), 100);
    };
    await expectCleanEnd(start(route, script, { FAREWELL }), { status: 0, output: '1\n' });
    expect(fs.readFileSync(FAREWELL, 'utf8')).toBe('detached');
  });
});

onRoutes(['windows-bridge-ia32'], (route) => {
  test('a DLL that hangs in DLL_PROCESS_DETACH does not outlive a Node that is killed as it waits for that', async () => {
    const FAREWELL = scratch('killed while waiting');
    const script = ({ open }) => {
      const lib = open('endings');
      lib.func('void report_to(const char *)')(process.env.FAREWELL);
      lib.func('void hang_at_detach(void)')();
    };
    const program = start(route, script, { FAREWELL });
    await until(() => fs.existsSync(FAREWELL));
    program.child.kill('SIGKILL');
    await expectCleanEnd(program, {});
  });
});

onRoutes(['wine-bridge-ia32', 'windows-bridge-ia32', 'windows-native-x64'], (route) => {
  test.each(['process.exit(0)', 'the end of the script'])('%s leaves the COM apartment first', async (ending) => {
    const FAREWELL = scratch(`${route.name} COM ${ending}`);
    const script = ({ open }) => {
      const lib = open('endings', { apartment: 'sta' });
      lib.func('void report_to(const char *)')(process.env.FAREWELL);
      lib.func('int offer_object(void *, int, BOOL)')(Buffer.alloc(1024), 1024, false);
      process.on('exit', () => console.log(lib.func('BOOL has_com(void *)')(null)));
      if (process.env.FAREWELL.includes('process.exit')) setImmediate(() => process.exit(0));
    };
    await expectCleanEnd(start(route, script, { FAREWELL }), { status: 0, output: '1\n' });
    expect(fs.readFileSync(FAREWELL, 'utf8')).toBe('released detached');
  });
});

onRoutes(['native-x64'], (route) => {
  const hangs = {
    'a lock that an earlier call took on the JS thread': [
      ({ open }) => {
        const lib = open('device');
        lib.func('void take_lock(void)')();
        lib.func('void each_locked(void (*)(void))')(() => {});
      },
      /CALLCONV_THREAD_CHANGED.*each_locked has not returned.*sameThread/,
    ],
    'a callback that cannot run, since it has kept the JS thread': [
      ({ open }) => open('device', { sameThread: true }).func('int call_from_small_stack(int (*)(int))')(() => 0),
      /CALLCONV_CALLBACK_WAITS.*without sameThread/,
    ],
  };

  test.each(Object.entries(hangs))('a call that waits for %s says so', async (_, [script, warning]) => {
    const program = start(route, script);
    await until(() => warning.test(program.output()));
    program.child.kill('SIGKILL');
    await expectCleanEnd(program, { signal: 'SIGKILL' });
  });
});

onRoutes(['wine-bridge-ia32'], (route) => {
  // Wine complains if a process exits while one of its threads is starting. A busy machine makes that likely.
  test('helpers that exit side by side print nothing', async () => {
    const script = ({ open }) => console.log(open('faults').func('int alive(void)')());
    const runInTurn = async () => {
      for (let round = 0; round < 10; round++) await expectCleanEnd(start(route, script), { status: 0, output: '1\n' });
    };
    await Promise.all(Array.from({ length: 4 }, runInTurn));
  });
});

onRoutes(['bridge-ia32'], (route) => {
  async function startIdleHelper() {
    const program = start(route, async ({ open }) => {
      await open('callbacks')
        .func('int apply(int (*)(int), int)')
        .async((n) => n, 1);
      console.log('ready');
      setTimeout(() => {}, 60_000);
    });
    await program.ready();
    return [program, program.helpers()[0]];
  }

  testUnlessQemu(route.qemu, 'qemu keeps page permissions its own way')(
    'the helper has no page that is writable and executable',
    async () => {
      const [program, pid] = await startIdleHelper();
      expect(readProc(pid, 'maps')).toMatch(/ r-xp 00000000 00:00 0 \n/);
      expect(readProc(pid, 'maps')).not.toMatch(/ rwx/);
      program.child.kill();
    },
  );

  test('an idle helper is never woken', async () => {
    const [program, pid] = await startIdleHelper();
    const threads = () =>
      fs.readdirSync(`/proc/${pid}/task`).map((task) =>
        readProc(pid, `task/${task}/status`)
          .match(/^State.*|.*ctxt_switches.*/gm)
          .join(),
      );
    await until(() => threads().every((thread) => thread.includes('sleeping')));
    const before = threads();
    await sleep(700);
    expect(threads()).toEqual(before);
    program.child.kill();
    await expectCleanEnd(program, { signal: 'SIGTERM' });
  });

  test('stray writes, a signal from the terminal and a fork do not disturb the transport', async () => {
    const program = start(route, ({ load }) => {
      const libc = load('libc.so.6');
      const write = libc.func('int write(int, const char *, size_t)');
      for (let descriptor = 3; descriptor < 100; descriptor++) write(descriptor, 'junk', 4);
      write(2, 'error ', 6);
      process.kill(libc.machine.pid, 'SIGINT');
      const child = libc.func('int fork(void)')();
      console.log(libc.func('int waitpid(int, int *, int)')(child, null, 0) === child, libc.func('int abs(int)')(-3));
    });
    await expectCleanEnd(program, { status: 0, output: 'error true 3\n' });
  });

  test('a library that ends its thread, or closes every descriptor, is a CrashError and not a hang', async () => {
    const program = start(route, async ({ load }) => {
      for (const prototype of ['void pthread_exit(size_t)', 'void closefrom(int)']) {
        try {
          const libc = load('libc.so.6');
          libc.func(prototype)(3);
          libc.func('int sleep(int)')(60);
        } catch (error) {
          console.log(error.name);
        }
      }
    });
    await expectCleanEnd(program, { status: 0, output: 'CrashError\nCrashError\n' });
  });

  test('a helper that died unnoticed is replaced at the next load', async () => {
    const program = start(route, ({ open }) => {
      const { pid } = open('faults').machine;
      process.kill(pid, 'SIGKILL');
      const threads = () => require('node:fs').readFileSync(`/proc/${pid}/status`, 'utf8');
      while (!/zombie[^]*Threads:\s1\n/.test(threads()));
      console.log(open('faults').func('int alive(void)')());
    });
    await expectCleanEnd(program, { status: 0, output: '1\n' });
  });
});
