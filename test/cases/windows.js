'use strict';
const assert = require('node:assert/strict');
const { error, once } = require('../support/assertions');

module.exports = (context) => {
  const { test, open, load, route } = context;
  if (!route.windows) return;

  for (const file of ['exports', 'exports-msvc']) {
    const lib = once(() => open(file));
    test(`${file}: decorated exports by their plain names`, () => {
      assert.equal(lib().func('int plain(int)')(1), 2);
      assert.equal(lib().func('int WINAPI standard(int, int)')(5, 3), 2);
      assert.equal(lib().func('int __fastcall fast(int, int)')(5, 3), 15);
      assert.throws(() => lib().func('int WINAPI standrad(int, int)'), error('SymbolError', /'standard'/));
      if (route.arch === 'ia32') assert.equal(lib().func('int __watcall watcom(int, int)')(5, 3), 2);
    });
    if (route.arch !== 'ia32') continue;

    test(`${file}: a decoration that contradicts the declaration is refused at once`, () => {
      const refuses = (prototype, pattern, options) =>
        assert.throws(() => lib().func(prototype, options), error('ConventionError', pattern));
      refuses('int standard(int, int)', /exported as _?standard@8.*__stdcall/);
      refuses('int __stdcall fast(int, int)', /@fast@8.*__fastcall/);
      refuses('int __stdcall standard(int, double)', /takes 8 bytes.*has 12/);
      refuses('int watcom(int, int)', /__watcall/);
      refuses('int f(int, int)', /__fastcall/, { symbol: '@fast@8' });
    });
  }

  test('exports by ordinal, and forwarded', () => {
    const lib = open('exports');
    assert.equal(lib.func('int (int)', { ordinal: 42 })(1), 8);
    assert.equal(lib.func('int forwarded(int)')(-4), 4);
    assert.equal(lib.exports().find(({ name }) => name === 'forwarded').forwardedTo, 'msvcrt.abs');
    assert.throws(() => lib.func('int (int)', { ordinal: 999 }), error('SymbolError', /ordinal 999/));
    assert.throws(() => lib.func('int forwarded_nowhere(int)'), error('SymbolError', /absent\.function/));
  });

  test('an export that is forwarded to a DLL in the same folder', () => {
    const lib = open('forwarding/front');
    const results = ['direct', 'by_ordinal', 'chained'].map((name) => lib.func(`int ${name}(int)`)(5));
    assert.deepEqual(results, [6, 10, 6]);
    assert.equal(lib.func('int (int)', { ordinal: 20 })(1), 2);
    assert.throws(() => lib.func('int lost(int)'), error('SymbolError', /forwards lost to back\.absent/));
    assert.throws(() => lib.func('int (int)', { ordinal: 21 }), error('SymbolError', /ordinal 21 to back\.absent/));
    assert.throws(() => lib.func('int unloadable(int)'), error('SymbolError', /cannot be loaded.*bottom\.dll/s));
  });

  test("a DLL that MinGW built is called by MinGW's rules where a function shows them", async () => {
    const lib = open('mingw-rules');
    lib.declare(`
      typedef struct { double value; } Reading;
      typedef struct { float value; } Level;`);
    assert.deepEqual(lib.func('Reading reading(int)')(2), { value: 2.5 });
    assert.deepEqual(lib.func('Level __stdcall level(int)')(2), { value: 2.25 });
    // The code of a 64-bit function is not read.
    const forLongDouble = route.arch === 'ia32' ? lib : open('mingw-rules', { toolchain: 'mingw' });
    assert.equal(forLongDouble.func('long double halve(long double, int)')(5, 1), 3.5);
    assert.equal(lib.func('int __fastcall after_wide(long long, int)')(9, 2), 7);
    assert.deepEqual(lib.func('Level level_for_microsoft(void)')(), { value: 1.5 });

    assert.deepEqual(lib.func('Reading hidden_reading(int)')(2), { value: 2.5 });
    assert.deepEqual(lib.func('Level hidden_level_for_microsoft(void)')(), { value: 1.5 });
    const forMicrosoft = lib.func('Reading hidden_reading_for_microsoft(void)');
    assert.deepEqual([forMicrosoft(), await forMicrosoft.async()], [{ value: 2.5 }, { value: 2.5 }]);

    // Its header is still read as for Microsoft's compiler.
    lib.declare('#ifdef _MSC_VER\nenum Status { GOOD }; enum Status same(enum Status);\n#endif');
    assert.equal(lib.func('same')(-1), -1);
  });

  test('GetLastError is captured with each call', async () => {
    const kernel32 = load('kernel32.dll');
    const setLastError = kernel32.func('void WINAPI SetLastError(DWORD)', { errno: true });
    assert.deepEqual([setLastError(0xe000_0001).lastError, kernel32.machine.lastError], [0xe000_0001, 0xe000_0001]);
    assert.equal(kernel32.func('DWORD WINAPI GetLastError(void)')(), 0xe000_0001);
    assert.deepEqual(
      (await Promise.all([5, 6].map((code) => setLastError.async(code)))).map(({ lastError }) => lastError),
      [5, 6],
    );
    assert.equal(kernel32.func('DWORD WINAPI GetCurrentProcessId(void)', { errno: true })().lastError, 0);
  });

  if (!route.realLibc) return;

  test('kernel32 and user32, with Win32 type names and UTF-16', () => {
    const [kernel32, user32] = [load('kernel32.dll'), load('user32.dll')];
    const attributes = kernel32.func('DWORD WINAPI GetFileAttributesW(LPCWSTR)', { errno: true });
    assert.deepEqual(attributes('C:\\没有'), { value: 0xffff_ffff, errno: 0, lastError: 2 });
    const text = new context.callconv.OutString(64);
    user32.func('int wsprintfW(LPWSTR, LPCWSTR, ...)').variadic('LPCWSTR', 'int')(text, '%s %d', '世界😀', 7);
    assert.equal(text.value, '世界😀 7');
    const inRect = user32.func('BOOL WINAPI PtInRect(const RECT *, POINT)');
    assert.deepEqual(
      [5, 50].map((x) => inRect({ right: 10, bottom: 10 }, { x, y: 5 })),
      [1, 0],
    );
  });

  test("a hidden window's timer reaches JS while the calling thread is idle", async () => {
    const lib = open('windows');
    const id = await new Promise((resolve, reject) => {
      const start = lib.func('BOOL start_timer(void *callback, int id)');
      // In process, the thread of async calls is the one that delivers messages.
      const callback = lib.callback('void (int)', (timer) => (callback.free(), resolve(timer)), { ref: true });
      Promise.resolve((route.isolated ? start : start.async)(callback, 77)).then(
        (started) => started || reject(new Error('no window')),
        reject,
      );
    });
    assert.equal(id, 77);
  });

  if (!route.isolated) return;

  test('a DLL finds a neighbour that it loads later by name', () => {
    assert.equal(open('windows').func('BOOL load_later(const char *)')('faults.dll'), 1);
  });

  test('an exception that escapes is a CrashError with its code', () => {
    for (const exceptionCode of [0xe06d7363, 0xe0001234]) {
      const raise = open('windows').func('void raise_exception(DWORD)');
      assert.throws(() => raise(exceptionCode), {
        name: 'CrashError',
        exceptionCode,
        message: new RegExp(exceptionCode.toString(16)),
      });
    }
  });
};
