'use strict';
// The paths that Windows is given: long ones, and those in its own folders. Wine takes a long path in any form, so
// these cases ask the process which form it got.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { error } = require('../support/assertions');

const MAX_PATH = 260;
const PREFIX = '\\\\?\\';
/** The first of these has no shorter name, and the second has one unless the disk keeps none. */
const FOLDER_NAMES = { 'short names': 'eight888', 'long names': 'a-vendor@1.2.3_with-its-peers@4.5.6' };

module.exports = ({ test, fixture, withMachine, load, route }) => {
  if (!route.windowsNode) return;
  const onBridge = route.backend === 'bridge';
  const prebuilds = path.join(__dirname, '../../prebuilds');

  /** Gives `use` a new folder whose path has more than MAX_PATH characters, and the short one that it is in. */
  async function inLongFolder(part, use) {
    const top = fs.mkdtempSync(path.join(os.tmpdir(), 'callconv-'));
    const folder = path.join(top, ...new Array(Math.ceil(MAX_PATH / part.length)).fill(part));
    fs.mkdirSync(folder, { recursive: true });
    try {
      await use(folder, top);
    } finally {
      fs.rmSync(top, { recursive: true, maxRetries: 10 });
    }
  }

  /** The text that a function of kernel32's stores. `makeArguments` is given a buffer and its size in characters. */
  function askKernel32(machine, prototype, makeArguments) {
    const buffer = Buffer.alloc(8192);
    const length = machine.load('kernel32.dll').func(prototype)(...makeArguments(buffer, buffer.length / 2));
    return buffer.toString('utf16le', 0, 2 * length);
  }

  const modulePath = (machine, base) =>
    askKernel32(machine, 'DWORD WINAPI GetModuleFileNameW(void *, void *, DWORD)', (...room) => [base, ...room]);
  const folderOf = (machine, name) =>
    askKernel32(machine, `DWORD WINAPI ${name}(DWORD, void *)`, (buffer, size) => [size, buffer]);

  function assertWindowsTakes(given, names) {
    assert.ok(given.startsWith(PREFIX) || given.length < MAX_PATH, given);
    if (names === 'long names') assert.match(given, /^\w:.*~/);
  }

  for (const [names, part] of Object.entries(FOLDER_NAMES)) {
    test(`a library and its neighbours, deep in folders with ${names}`, () =>
      inLongFolder(part, (folder) => {
        const inFolder = (name) => path.join(folder, name);
        for (const name of ['top', 'middle', 'bottom'])
          fs.copyFileSync(fixture(`chain/${name}`), inFolder(`${name}.dll`));

        return withMachine({}, (machine) => {
          const lib = machine.load(inFolder('top.dll'));
          assert.equal(lib.func('int top(void)')(), 123);
          // Wine leaves the prefix out of a module's path.
          if (names === 'long names') assertWindowsTakes(modulePath(machine, lib.base), names);
          if (onBridge) assertWindowsTakes(folderOf(machine, 'GetDllDirectoryW'), names);
          lib.close();
        });
      }));
  }

  test('a short path loses its prefix', () =>
    withMachine({}, (machine) => {
      const lib = machine.load(PREFIX + fixture('sdk'));
      assert.equal(modulePath(machine, lib.base), fixture('sdk'));
    }));

  if (route.name === 'windows-bridge-ia32') {
    test('a long working directory is entered by its short names, or refused', async () => {
      await inLongFolder(FOLDER_NAMES['long names'], (cwd) =>
        withMachine({ cwd }, (machine) => {
          const entered = folderOf(machine, 'GetCurrentDirectoryW');
          assertWindowsTakes(entered, 'long names');
          fs.writeFileSync(path.join(cwd, 'marker'), '');
          assert.deepEqual(fs.readdirSync(entered), ['marker']);
        }),
      );
      await inLongFolder(FOLDER_NAMES['short names'], (cwd) =>
        assert.rejects(withMachine({ cwd }, assert.fail), error('LoadError', /258 characters.*cwd/)),
      );
    });

    test("an unregistered COM server's type library is read from a long path", () =>
      inLongFolder(FOLDER_NAMES['long names'], (folder) => {
        const file = path.join(folder, 'control.dll');
        fs.copyFileSync(fixture('control'), file);
        // The variable gives the server a machine of its own, which `load` finds again.
        const options = { apartment: 'sta', env: { LONG_SERVER: '1' } };
        try {
          assert.ok(require('../../dist/com').createObject('Cards.Reader.1', { ...options, file }));
        } finally {
          load(file, options).machine.close();
        }
      }));

    test('callconv itself may be installed at a long path', () =>
      inLongFolder(FOLDER_NAMES['short names'], async (folder, top) => {
        for (const name of ['win32-x64', 'win32-ia32']) {
          fs.cpSync(path.join(prebuilds, name), path.join(folder, name), { recursive: true });
        }
        const program = `
          const report = [];
          const { dlopen } = process;
          process.dlopen = (module, file) => {
            report.push(file);
            dlopen(module, file);
          };
          for (const time of ['first', 'again']) {
            const machine = require('.').createMachine({ arch: 'ia32' });
            report.push(machine.backend);
            machine.close();
          }
          require('fs').writeFileSync(process.env.REPORT, report.join());`;
        const env = { ...process.env, CALLCONV_PREBUILDS: folder, LOCALAPPDATA: top, REPORT: path.join(top, 'report') };
        execFileSync(process.execPath, ['-e', program], { env, stdio: 'ignore', cwd: path.dirname(prebuilds) });
        const addon = PREFIX + path.join(folder, 'win32-x64/callconv.node');
        assert.equal(fs.readFileSync(env.REPORT, 'utf8'), `${addon},bridge,bridge`);

        // Wine starts no program from a long path, and the user's own copy is not moved.
        const helper = path.join(folder, 'win32-ia32/callconv-helper.exe');
        await assert.rejects(withMachine({ helper }, assert.fail), error('LoadError', /path may be too long/));
      }));
  }

  // The folder of the other architecture's DLLs, as this Node sees it.
  const nodeIs32Bit = route.arch === 'ia32' && !onBridge;
  const folderFor64Bits = nodeIs32Bit ? 'Sysnative' : 'System32';
  const otherFolder = () => path.join(process.env.SystemRoot, route.arch === 'ia32' ? folderFor64Bits : 'SysWOW64');

  /**
   * Gives `use` the paths of copies of these libraries in that folder. Other tests run at the same time, so each gets
   * a name of this process's own, in the others' imports too, where it must have the length of `middle` and `bottom`.
   */
  async function whenMisplaced(fixtures, use) {
    const own = (name) => process.pid.toString(36).padStart(5, '_') + name[0];
    const files = fixtures.map((name) => path.join(otherFolder(), `${own(path.basename(name))}.dll`));
    fixtures.forEach((name, index) => {
      const text = fs.readFileSync(fixture(name), 'latin1');
      const renamed = text.replace(/(middle|bottom)(?=\.dll)/g, own);
      fs.writeFileSync(files[index], renamed, 'latin1');
    });
    try {
      await withMachine({}, (machine) => use(machine, files));
    } finally {
      for (const file of files) fs.rmSync(file);
    }
  }

  test("a DLL in the other architecture's system folder loads, with its companions", () =>
    whenMisplaced(['chain/top', 'chain/middle', 'chain/bottom'], (machine, [top]) => {
      const name = path.basename(top);
      const loaders = [() => machine.load(top), () => machine.load(name)];
      if (route.chosen) loaders.push(() => load(name));
      for (const loadIt of loaders) {
        const lib = loadIt();
        assert.equal(lib.func('int top(void)')(), 123);
        lib.close();
      }
    }));

  // Wine holds on to a file that has failed to load until the process ends.
  if (!onBridge) return;

  test('a working directory in that folder is the one that Node sees', () =>
    whenMisplaced(['chain/bottom'], (_, [file]) =>
      withMachine({ cwd: path.dirname(file) }, (machine) => {
        const attributesOf = machine.load('kernel32.dll').func('int WINAPI GetFileAttributesA(const char *)');
        assert.notEqual(attributesOf(path.basename(file)), -1);
      }),
    ));

  test("when such a DLL does not load, Windows's own DLLs are not blamed", () =>
    whenMisplaced(['chain/top', 'chain/middle'], (machine, [top]) => {
      const blamesNothingElse = /^(?!.*(Replace|kernel32))/i;
      const explanation = error(
        'LoadError',
        /Move it to a folder of your own/,
        /b\.dll, which was not found/,
        blamesNothingElse,
      );
      assert.throws(() => machine.load(top), explanation);
    }));
};
