'use strict';
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { root, wineEnvironment } = require('../../scripts/lib/tools');
const { built, run } = require('../support/compile');
const { describeWith } = require('../support/needs');
const { scratchFolder } = require('../support/scratch');

const scratch = scratchFolder();
const callconv = (args, env) =>
  spawnSync(process.execPath, [path.join(root, 'dist/cli/main.js'), ...args], {
    cwd: root,
    encoding: 'utf8',
    env: { ...process.env, ...wineEnvironment(), ...env },
  });
const json = (args, env) => JSON.parse(callconv([...args, '--json'], env).stdout);
const fixture = (name) => path.join(built, name.endsWith('.dll') ? 'win32-ia32' : 'linux-ia32', name);

test.each(['inspect', 'call', 'bindings', 'explain', 'doctor', 'assets'])(
  '%s has help, and refuses an unknown option',
  (command) => {
    expect(callconv(['--help']).stdout).toContain(`  ${command} `);
    expect(callconv([command, '--help'])).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^Usage: [^]*--json/),
    });
    expect(callconv([command, '--nonsense'])).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringContaining('--nonsense'),
    });
  },
);

test.each([
  [[], 2, /Usage/],
  [['explian'], 2, /Did you mean 'explain'/],
  [['explain'], 2, /Usage: callconv explain/],
  [['explain', 'int f(int)', '--toolchain', 'x'], 2, /must be one of gcc/],
  [['explain', 'int f(itn)'], 1, /^DeclarationError: .*'int'/],
  [['inspect', 'package.json'], 1, /^LoadError: /],
  [['call', './absent.so', 'int f(void)'], 1, /^LoadError: .*does not exist/],
])('%j exits with %i', (args, status, message) => {
  expect(callconv(args)).toMatchObject({ status, stdout: '', stderr: expect.stringMatching(message) });
});

test('explain --json and --compare', () => {
  const args = ['explain', 'int __fastcall f(int a, long long b, int c)', '--toolchain', 'msvc'];
  expect(json(args)).toMatchObject({ convention: 'fastcall-ms', pop: 8, decoratedName: '@f@16' });
  expect(json([...args, '--compare']).map(({ convention }) => convention)).toEqual(
    expect.arrayContaining(['cdecl', 'pascal', 'plan9call']),
  );
  expect(callconv(['explain', 'int f(int, ...)', '--compare']).stdout).toMatch(/^(?![^]*pascal)[^]*fastcall-watcom/);
});

describeWith(['multilib', 'mingw', 'clang', 'wine', 'launchers', 'winePrefix'], 'with libraries', () => {
  const call = (...args) => ['call', fixture('values.so'), ...args];

  test('call reads each kind of argument, and shows what was written', () => {
    expect(callconv(call('int add(int, int)', '-5', '0x10')).stdout).toBe('11\n');
    expect(callconv(call('void divide(int, int, int *q, int *r)', '17', '5', '[0]', '[0]')).stdout).toBe(
      'q = [ 3 ]\nr = [ 2 ]\n',
    );
    expect(callconv(call('const char *echo_pointer(const char *)', '--', '--$(text)')).stdout).toBe('--$(text)\n');
    expect(json(call('int get_name(char *name, int size)', 'out:32', '32'))).toEqual({
      value: 16,
      written: { name: 'LabelWriter 450' },
      errno: 0,
      lastError: 0,
    });
    expect(json(call('int64_t echo_int64(int64_t)', '-9007199254740993')).value).toBe('-9007199254740993');
    expect(json(call('double echo_double(double)', '-.5')).value).toBe(-0.5);
    expect(json(call('typedef struct { int x, y; } P; P add_points(P, P)', '{"x":1}', '{"x":2,"y":3}')).value).toEqual({
      x: 3,
      y: 3,
    });
    expect(
      json(['call', 'libz.so.1', 'compressBound', '100', '--arch', 'ia32', '--header', '/usr/include/zlib.h']).value,
    ).toBe(113);
  });

  test('call takes a declaration in another language', () => {
    const declaration = "function Size(S: PChar): Integer; cdecl; external 'c' name 'strlen';";
    expect(json(['call', 'libc.so.6', declaration, 'four']).value).toBe(4);
  });

  test('call and bindings take several files, in any order', () => {
    const texts = {
      'calls.cs': 'class Api { [DllImport("c")] static extern Pair div(int a, int b); }',
      'types.cs': 'struct Pair { int Quot, Rem; }',
    };
    const [calls, types] = Object.entries(texts).map(([name, text]) => {
      fs.writeFileSync(scratch(name), text);
      return scratch(name);
    });
    const { value } = json(['call', 'libc.so.6', '--header', calls, '--header', types, 'div', '7', '2']);
    expect(value).toEqual({ Quot: 3, Rem: 1 });

    const written = json(['bindings', calls, types]);
    expect([written.functions, written.problems]).toEqual([['div'], []]);
    expect(json(['bindings', types, calls])).toEqual(written);
  });

  test('call explains bad arguments, crashes and hangs', () => {
    expect(callconv(call('int add(int, int)', '1'))).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/must be 2, not 1/),
    });
    expect(callconv(call('int add(int, int)', '1', 'two'))).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/Argument 2.*an integer/),
    });
    expect(callconv(['call', 'libc.so.6', 'int strlen(int)', '8'])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^CrashError/),
    });
    expect(callconv(['call', fixture('faults.so'), 'void spin(void)', '--timeout', '500']).stderr).toMatch(
      /^TimeoutError/,
    );
  });

  test('inspect', () => {
    const dll = json(['inspect', fixture('exports.dll')]);
    expect(dll).toMatchObject({ format: 'pe', arch: 'ia32', toolchain: 'mingw', backend: 'bridge' });
    expect(dll.exports).toContainEqual(
      expect.objectContaining({ name: 'standard@8', plain: 'standard', convention: 'stdcall', bytes: 8 }),
    );
    expect(json(['inspect', fixture('exports.dll')], { PATH: '' }).backend).toBe('emulated');
    for (const file of ['missing/top.so', 'mixed/top.dll']) {
      const missing = json(['inspect', fixture(file)]).dependencies.filter((dependency) => dependency.missing);
      expect(missing).toMatchObject([{ name: `bottom${path.extname(file)}`, neededBy: `middle${path.extname(file)}` }]);
      expect(callconv(['inspect', fixture(file)]).stdout).toMatch(/bottom\.\w+ +MISSING/);
    }
  });

  /** Builds a DLL that imports one function from each of `names`. */
  function dllImporting(file, names, code = '') {
    const libraries = names.map((name, index) => {
      fs.writeFileSync(scratch('import.def'), `LIBRARY ${name}\nEXPORTS\nf${index}`);
      run(scratch('.'), ['i686-w64-mingw32-dlltool', '-d', 'import.def', '-l', `${index}.a`]);
      code += `void f${index}(void); void use${index}(void) { f${index}(); }`;
      return `${index}.a`;
    });
    fs.writeFileSync(scratch('user.c'), code);
    run(scratch('.'), ['i686-w64-mingw32-gcc', '-shared', 'user.c', ...libraries, '-o', file]);
    return scratch(file);
  }

  test('inspect counts the imports that the emulator lacks', () => {
    expect(json(['inspect', fixture('zlib1.dll')]).emulator.lacking).not.toContain('msvcrt.dll!malloc');
    expect(json(['inspect', fixture('windows.dll')]).emulator.lacking).toContain('USER32.dll!SetTimer');
    expect(callconv(['inspect', fixture('windows.dll')]).stdout).toMatch(/Emulator +lacks [1-9]\d* of its \d+ imports/);
  });

  test("inspect knows Windows's own DLLs, and where the run-times come from", () => {
    const file = dllImporting('many.dll', ['Cabinet.dll', 'msi.dll', 'UxTheme.dll', 'DNSAPI.dll', 'MSVCR90D.dll']);
    const missing = json(['inspect', file], { PATH: '' }).dependencies.filter((dependency) => dependency.missing);
    expect(missing).toMatchObject([{ name: 'MSVCR90D.dll', advice: expect.stringMatching(/debug run-time/) }]);
  });

  test('a missing run-time and a crash in DllMain each get their own advice', () => {
    const complaint = (file) => callconv(['call', file, 'void use0(void)']).stderr;
    expect(complaint(dllImporting('mfc.dll', ['mfc120u.dll']))).toMatch(/Visual C\+\+ 2013 Redistributable for x86/);
    const crash = 'int __stdcall DllMain(void *module, int reason, int *none) { return *none; }';
    expect(complaint(dllImporting('crash.dll', [], crash))).toMatch(/start-up code.*invalid memory access/);
  });

  test("inspect runs none of the file's code", () => {
    fs.writeFileSync(
      scratch('loud.c'),
      'int puts(const char *); __attribute__((constructor)) void loud(void) { puts("IT RAN"); }',
    );
    run(scratch('.'), ['gcc', '-m32', '-shared', '-fPIC', 'loud.c', '-o', 'loud.so']);
    expect(callconv(['call', scratch('loud.so'), 'int abs(int)', '1']).stdout).toContain('IT RAN');
    expect(callconv(['inspect', scratch('loud.so')]).stdout).toMatch(/^(?![^]*IT RAN)[^]*loud +function/);
  });

  test('doctor', () => {
    expect(json(['doctor']).backends.filter(({ works }) => !works)).toEqual([]);
    const { status, stdout } = callconv(['doctor'], { PATH: '' });
    expect([status, stdout]).toEqual([
      0,
      expect.stringMatching(/32-bit DLL +bridge +no: .*apt install wine[^]*32-bit DLL +emulated +works/),
    ]);
  });
});
