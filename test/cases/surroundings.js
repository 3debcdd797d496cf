'use strict';
// The process that a library finds itself in: its folder, environment, output and threads.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { error, sleep, until, warningsOf } = require('../support/assertions');

module.exports = ({ test, open, fixture, createMachine, withMachine, route }) => {
  const emulated = route.backend === 'emulated';
  /** Options that rule out `native` are tried on the bridge there. */
  const apart = route.isolated ? {} : { backend: 'bridge' };
  const variable = (lib) => lib.func('const char *variable(const char *)');

  async function withFolder(use) {
    const [folder, before] = [fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'callconv-目录-'))), process.cwd()];
    try {
      await use(folder);
    } finally {
      process.chdir(before);
      fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
    }
  }

  test('cwd, env, helper and stdio rule out native', () => {
    for (const options of [{ cwd: '.' }, { env: {} }, { helper: 'app.exe' }, { stdio: 'ignore' }]) {
      assert.throws(() => createMachine({ ...options, backend: 'native' }), error('LoadError', /native/));
    }
    assert.throws(() => createMachine({ cwd: 'absent' }), error('LoadError', /no folder/));
    assert.throws(() => createMachine({ env: { A: 1 } }), error('TypeError', /env option/));
    assert.throws(() => createMachine({ env: { 'A=B': '' } }), error('TypeError', /env option/));
    assert.throws(() => createMachine({ stdio: 'file' }), error('TypeError', /inherit, pipe, ignore/));
  });

  test('env adds to the environment, and load shares a machine only among equal options', () => {
    const [first, same, other] = [{ A: '1', B: 'two' }, { B: 'two', A: '1' }, { A: '2' }].map((env) =>
      open('surroundings', { ...apart, env }),
    );
    assert.deepEqual([variable(first)('A'), variable(first)('B'), variable(other)('A')], ['1', 'two', '2']);
    assert.equal(variable(first)('LC_ALL'), emulated ? null : (process.env.LC_ALL ?? null));
    assert.deepEqual([first.machine === same.machine, first.machine === other.machine], [true, false]);
    for (const lib of [first, other]) lib.machine.close();
  });

  test("the working directory is cwd, or else Node's as it is at each load", () =>
    withFolder(async (folder) => {
      fs.writeFileSync(path.join(folder, 'vendor.ini'), '*');
      const granted = emulated ? { folders: [folder] } : {};
      const read = (machine) =>
        machine.load(fixture('surroundings')).func('int first_byte(const char *)')('vendor.ini');
      await withMachine({ ...apart, ...granted, cwd: folder }, (machine) => assert.equal(read(machine), 42));
      await withMachine(granted, (machine) => {
        assert.equal(read(machine), -1);
        process.chdir(folder);
        assert.equal(read(machine), 42);
      });
    }));

  test("stdio: 'pipe' gives all that is printed, more than a pipe holds, and the streams end with the machine", async () => {
    const machine = createMachine({ ...apart, stdio: 'pipe' });
    const [output, errors] = [machine.stdout, machine.stderr].map(async (stream) => (await stream.toArray()).join(''));
    const lib = machine.load(fixture('surroundings'));
    const lines = route.windows ? 2000 : 20_000;
    lib.func('void print_lines(int)')(lines);
    lib.func('void complain(const char *)')('no paper');
    machine.close();
    assert.deepEqual([(await output).match(/^x{63}\r?$/gm).length, await errors], [lines, 'no paper']);
    assert.equal(open('surroundings').machine.stdout, null);
  });

  test('whenClosed gives the reason, before the end or after it', async () => {
    const [early, late] = [createMachine(), createMachine()];
    const { whenClosed } = early;
    for (const machine of [early, late]) machine.close();
    assert.match((await whenClosed).message, /closed/);
    assert.match((await late.whenClosed).message, /closed/);
  });

  test('with oneThread, loading and all calls share a thread, even once there are callbacks', () =>
    withMachine({ oneThread: true }, async (machine) => {
      const lib = machine.load(fixture('threads'));
      const threadId = lib.func('uintptr_t thread_id(void)');
      const ids = [threadId(), await threadId.async()];
      lib.callback('void (void)', () => {});
      const pending = lib.func('void nap_and_fill(int, void *, int)').async(20, null, 0);
      ids.push(threadId(), await threadId.async());
      await pending;
      assert.equal(new Set(ids).size, 1);
      if (!route.isolated)
        assert.throws(() => lib.func('int f()', { sameThread: true }), error('TypeError', /oneThread/));
    }));

  test('a library that is closed while its thread runs stays mapped, and that is said once', () =>
    withFolder(async (folder) => {
      // In process it stays for good, so no other case may have the same file.
      const file = path.join(
        route.isolated ? folder : path.dirname(fixture('threads')),
        `${process.pid}-${path.basename(fixture('threads'))}`,
      );
      fs.copyFileSync(fixture('threads'), file);
      const warnings = await warningsOf(() =>
        withMachine({}, async (machine) => {
          const [idle, lib] = [machine.load(fixture('threads')), machine.load(file)];
          const stop = lib.symbol('stop_ticking').address;
          let ticks = 0;
          lib.func('void start_ticking(void *)')(lib.callback('int (int)', () => (ticks++, 1)));
          await until(() => ticks > 2);
          // Which library a thread is in cannot be told under qemu, or with a sysroot's threads.
          if (route.windows || !(route.qemu || route.sysroot)) idle.close();
          lib.close();
          const heard = ticks;
          await sleep(50);
          assert.deepEqual([machine.callf(stop, ')i'), ticks], [heard, heard]);
        }),
      );
      if (!route.windowsNode) fs.rmSync(file);
      assert.deepEqual(
        warnings.map(({ code }) => code),
        ['CALLCONV_STILL_RUNNING'],
      );
      assert.ok(warnings[0].message.includes(path.basename(file)));
    }));

  test('one whose threads have ended is unloaded in silence', async () => {
    const warnings = await warningsOf(() =>
      withMachine({}, async (machine) => {
        const lib = machine.load(fixture('threads'));
        await lib.func('int call_from_threads(int (*)(int), int, int)').async(() => 1, 2, 1);
        // This starts Node's own threads, which under qemu cannot be told from a library's.
        if (!route.qemu) await fs.promises.stat('.');
        lib.close();
      }),
    );
    assert.deepEqual(warnings, []);
  });

  if (route.backend !== 'bridge') return;

  test('whenClosed hears of a crash between calls', async () => {
    const machine = createMachine();
    await machine.load(fixture('threads')).func('void crash_soon(void)').async().catch(error('CrashError'));
    let reason;
    machine.whenClosed.then((error) => (reason = error));
    await until(() => reason);
    error('CrashError', /threads\.(so|dll)/)(reason);
  });

  test("changes to Node's environment reach the helper at the next load", () =>
    withMachine({ env: { CALLCONV_FIXED: 'fixed' } }, (machine) => {
      process.env.CALLCONV_OLD = 'old';
      const read = () => {
        const lib = machine.load(fixture('surroundings'));
        return ['OLD', 'NEW', 'FIXED'].map((name) => variable(lib)(`CALLCONV_${name}`));
      };
      assert.deepEqual(read(), ['old', null, 'fixed']);
      delete process.env.CALLCONV_OLD;
      Object.assign(process.env, { CALLCONV_NEW: 'a b=c', CALLCONV_FIXED: 'changed' });
      assert.deepEqual(read(), [null, 'a b=c', 'fixed']);
      for (const name of ['NEW', 'FIXED']) delete process.env[`CALLCONV_${name}`];
    }));

  test('a dependency that is not found: extend the path and try again', () =>
    withMachine({}, async (machine) => {
      const name = route.windows ? 'PATH' : 'LD_LIBRARY_PATH';
      const [before, top] = [process.env[name], fixture('missing/top')];
      assert.throws(() => machine.load(top), error('LoadError', /needs bottom/));
      process.env[name] = [before, path.dirname(fixture('chain/top'))].filter(Boolean).join(path.delimiter);
      try {
        if (route.windows) return assert.equal(machine.load(top).func('int top(void)')(), 123);
        assert.throws(() => machine.load(top), error('LoadError', /only when a process starts.*env:/));
        const env = { [name]: process.env[name] };
        await withMachine({ env }, (fresh) => assert.equal(fresh.load(top).func('int top(void)')(), 123));
      } finally {
        if (before === undefined) delete process.env[name];
        else process.env[name] = before;
      }
    }));

  test('helper names a copy of the helper, and nothing else', () =>
    withFolder(async (folder) => {
      const helperFor = (arch) =>
        path.join(__dirname, `../../prebuilds/${route.os}-${arch}/callconv-helper${route.windows ? '.exe' : ''}`);
      const helper = path.join(folder, 'Vendor Setup.exe');
      const refuses = (pattern) =>
        assert.throws(() => createMachine({ helper }), error('LoadError', pattern, /Copy prebuilds/));
      refuses(/does not exist/);
      fs.copyFileSync(fixture('values'), helper);
      refuses(/not the helper of this version/);
      fs.copyFileSync(helperFor(route.arch === 'ia32' ? 'x64' : 'ia32'), helper);
      refuses(/is for .*, and the library for/);
      // These routes replace the helper in order to reach qemu.
      if (process.env.REAL_HELPER) return;
      fs.copyFileSync(helperFor(route.arch), helper);
      await withMachine({ helper }, (machine) => {
        const name = Buffer.alloc(2048);
        const length = route.windows
          ? 2 *
            machine.load('kernel32.dll').func('int WINAPI GetModuleFileNameW(void *, void *, int)')(null, name, 1024)
          : machine.syscall('readlink', '/proc/self/exe', name, name.length);
        assert.match(name.toString(route.windows ? 'utf16le' : 'utf8', 0, length), /目录.*Vendor Setup\.exe$/);
      });
    }));

  if (route.windows) return;

  test("the helper has glibc's leave to load a library that needs an executable stack", () =>
    withMachine({ env: { GLIBC_TUNABLES: 'glibc.malloc.check=0' } }, (machine) => {
      const tunables = variable(machine.load(fixture('surroundings')))('GLIBC_TUNABLES');
      assert.equal(tunables, 'glibc.malloc.check=0:glibc.rtld.execstack=2');
    }));
};
