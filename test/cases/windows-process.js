'use strict';
// What a DLL expects of a Windows process: COM, C run-times, plug-ins, DEP and stacks.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { error, sleep, until } = require('../support/assertions');

module.exports = ({ test, open, fixture, createMachine, withMachine, route }) => {
  if (!route.windows || !route.realLibc) {
    test('an apartment is refused', () =>
      assert.throws(() => createMachine({ apartment: 'sta' }), error('LoadError', /COM/)));
  }
  if (!route.windows) return;

  for (const runtime of ['ucrt', 'ucrtbase', 'msvcr120', 'msvcr100']) {
    test(`errno is that of ${runtime}, for a DLL that imports it`, async () => {
      const lib = open(`on-${runtime}`);
      const parse = lib.func('long parse(const char *)', { errno: true });
      const [ERANGE, huge] = [34, '9'.repeat(30)];
      assert.deepEqual([parse(huge).errno, parse('1').errno, (await parse.async(huge)).errno], [ERANGE, 0, ERANGE]);
      assert.equal(
        lib.func('int errno_across(void (*)(void))')(() => parse(huge)),
        33,
      );
    });
  }
  if (!route.realLibc) return;

  test("a run-time's own _errno and _get_errno still tell of the call before", () => {
    const [lib, ucrt] = [open('on-ucrtbase'), open('on-ucrtbase').machine.load('ucrtbase.dll')];
    lib.func('long parse(const char *)')('9'.repeat(30));
    const value = [0];
    ucrt.func('int _get_errno(int *)')(value);
    assert.deepEqual([ucrt.read(ucrt.func('int *_errno(void)')(), 'int'), value[0]], [34, 34]);
  });

  for (const [apartment, kinds] of Object.entries({ sta: [0, 3], mta: [1] })) {
    test(`apartment: '${apartment}' holds for every call`, () =>
      withMachine({ apartment }, async (machine) => {
        const ole32 = machine.load('ole32.dll');
        const getType = ole32.func('HRESULT WINAPI CoGetApartmentType(int *kind, int *qualifier)');
        ole32.callback('void (void)', () => {});
        for (const call of [getType, getType.async]) {
          const [kind, qualifier] = [[-1], [-1]];
          assert.deepEqual([await call(kind, qualifier), kinds.includes(kind[0]), qualifier[0]], [0, true, 0]);
        }
      }));
  }

  test("closing a machine lets go of what it holds in another process's COM server", () =>
    withMachine({ apartment: 'mta', backend: 'bridge' }, async (serverMachine) => {
      const server = serverMachine.load(fixture('endings'));
      const bytes = Buffer.alloc(1024);
      const size = server.func('int offer_object(void *, int, BOOL)')(bytes, bytes.length, true);
      const references = server.func('int count_references(void)');
      await withMachine({ apartment: 'sta' }, (client) => {
        assert.equal(client.load(fixture('endings')).func('HRESULT take_object(const void *, int)')(bytes, size), 0);
        assert.ok(references() > 0);
      });
      await until(() => references() === 0);
    }));

  if (!route.isolated) {
    test('a library that leaves the JS thread finds COM there, if the JS thread has it', () =>
      withMachine({}, (machine) => {
        const ole32 = machine.load('ole32.dll');
        const hasCom = machine.load(fixture('endings')).func('BOOL has_com(void (*)(void))');
        ole32.func('HRESULT WINAPI CoInitialize(void *)')(null);
        try {
          assert.equal(hasCom(null), 1);
        } finally {
          ole32.func('void WINAPI CoUninitialize(void)')();
        }
      }));
  }

  test('a DLL that imports user32 and lacks a dependency is a LoadError, and the machine goes on', () =>
    withMachine({}, async (machine) => {
      assert.throws(() => machine.load(fixture('missing/windowed')), error('LoadError', /needs bottom\.dll/));
      await sleep(100);
      assert.equal(machine.load(fixture('values')).func('int add(int, int)')(2, 3), 5);
    }));

  if (!route.isolated) return;

  test("a run-time that is loaded already sees changes to Node's environment", () =>
    withMachine({}, (machine) => {
      const variable = machine.load(fixture('on-ucrt')).func('const char *variable(const char *)');
      assert.equal(variable('CALLCONV_LATE'), null);
      process.env.CALLCONV_LATE = 'late';
      machine.load(fixture('values'));
      delete process.env.CALLCONV_LATE;
      assert.equal(variable('CALLCONV_LATE'), 'late');
    }));

  for (const runtime of ['ucrt', 'msvcr120']) {
    test(`an assert in ${runtime} prints, and is a CrashError`, async () => {
      const machine = createMachine({ stdio: 'pipe' });
      const fail = machine.load(fixture(`on-${runtime}`), { timeout: 20_000 }).func('void fail_assertion(void)');
      assert.throws(() => fail(), { name: 'CrashError', signal: 'SIGABRT' });
      assert.match((await machine.stderr.toArray()).join('').replaceAll('\0', ''), /paper > 0/);
    });
  }

  const [outer, inner] = ['plugins/loader-plugins', 'plugins/sub/loader-sub'];
  /** Which of the two plug-ins a library gets, when it asks for one by name. */
  function pluginOf(lib) {
    assert.equal(lib.func('BOOL load_later(const char *)')('plugin.dll'), 1);
    return lib.machine
      .load('plugin.dll')
      .exports()
      .some(({ name }) => name === 'bottom')
      ? outer
      : inner;
  }

  test('a plug-in beside the DLL beats one on the PATH, in the working directory, or beside an earlier DLL', async () => {
    const other = path.dirname(fixture(inner));
    const env = { PATH: `${other}${path.delimiter}${process.env.PATH}` };
    await withMachine({ env, cwd: other }, (machine) => assert.equal(pluginOf(machine.load(fixture(outer))), outer));
    await withMachine({}, (machine) => {
      machine.load(fixture(inner));
      assert.equal(pluginOf(machine.load(fixture(outer))), outer);
    });
  });

  test('a plug-in is still found after a DLL from another folder is loaded, and one in the working directory too', async () => {
    await withMachine({}, (machine) => {
      const lib = machine.load(fixture(outer));
      machine.load(fixture('values'));
      assert.equal(pluginOf(lib), outer);
    });
    const cwd = path.dirname(fixture(inner));
    await withMachine({ cwd }, (machine) => assert.equal(pluginOf(machine.load(fixture('windows'))), inner));
  });

  test('Ctrl-Break is for Node to handle', () =>
    withMachine({}, (machine) => {
      // This is what Windows runs on a new thread for such an event.
      machine.load('kernelbase.dll').func('DWORD WINAPI CtrlRoutine(uintptr_t event)')(1);
      assert.equal(machine.load(fixture('values')).func('int add(int, int)')(2, 3), 5);
    }));

  test("calls have 8 MB of stack, and the DLL's own threads the usual 1 MB", () => {
    const megabytes = (ofNewThread) =>
      Math.round(open('windows').func('SIZE_T stack_size(BOOL)')(ofNewThread) / 2 ** 20);
    assert.deepEqual([megabytes(false), megabytes(true)], [8, 1]);
  });

  if (route.arch !== 'ia32') return;

  test('a DLL may run its data, unless the first one loaded is marked NX-compatible', async () => {
    const runData = (machine, name) => machine.load(fixture(name)).func('int run_data(void)')();
    await withMachine({}, (machine) => {
      machine.load('kernel32.dll');
      assert.deepEqual([runData(machine, 'windows-old'), runData(machine, 'windows')], [42, 42]);
    });
    await withMachine({}, (machine) =>
      assert.throws(() => runData(machine, 'windows'), error('CrashError', /ran data as code.*Load such a DLL first/)),
    );
  });

  test('a DLL that is installed in SysWOW64 is loaded by its name', () =>
    withMachine({}, (machine) => {
      const windows = route.windowsNode ? process.env.SystemRoot : path.join(process.env.WINEPREFIX, 'drive_c/windows');
      const name = `installed-${process.pid}.dll`;
      const installed = path.join(windows, 'syswow64', name);
      fs.copyFileSync(fixture('exports'), installed);
      const libraries = [machine.load(name)];
      try {
        if (route.windowsNode) libraries.push(require('../..').load(name));
        for (const lib of libraries) assert.equal(lib.func('int WINAPI standard(int, int)')(5, 3), 2);
      } finally {
        for (const lib of libraries) lib.close();
        fs.rmSync(installed);
      }
    }));
};
