'use strict';
// What someone who knows little C writes first.
const assert = require('node:assert/strict');
const { error, once } = require('../support/assertions');
const { useSdk, bothWays } = require('../support/sdk');

module.exports = (context) => {
  const { test, open, fixture, withMachine, route } = context;
  const sdk = once(() => useSdk(open('sdk', { toolchain: 'gcc' })));
  const ids = (devices) => devices.map(({ id, place }) => [id, place.x]);

  test('a string serves for any pointer to characters or bytes, as a private copy', async () => {
    for (const name of ['text_length', 'bytes_length', 'wide_length']) {
      await bothWays(sdk()[name], async (length) => {
        assert.deepEqual([await length(''), await length('gate'), await length('x'.repeat(20_000))], [0, 4, 20_000]);
      });
    }
    assert.equal(sdk().lib.func('int text_length(LPSTR)', { encoding: 'gbk' })('标签'), 4);
    assert.deepEqual([sdk().capitalize('a'), sdk().capitalize('a')], [65, 65]);
    await bothWays(sdk().get_name, (call) =>
      assert.rejects(call('', [0]), error('RangeError', /argument 1 \(char \*name\)/, /OutString/)),
    );
  });

  test('and for an array of bytes in a struct', () => {
    const device = { name: 'door' };
    assert.deepEqual([sdk().name_length(device), device.name], [4, 'door']);
    assert.throws(() => sdk().name_length({ name: '123456789' }), error('RangeError', /\.name.*room for 8/));
  });

  test('a BSTR carries its length, and a GUID may be text', () => {
    const { lib } = sdk();
    const holder = lib.alloc('struct { BSTR text; }', { text: 'a\0b' });
    const text = lib.read(holder, 'void *');
    assert.deepEqual([lib.read(text.add(-4), 'int'), text.readBytes(8).toString('utf16le')], [6, 'a\0b\0']);
    const guid = '{23170F69-40C1-278A-1000-000110070000}';
    assert.equal(lib.alloc('GUID', guid).readBytes(16).toString('hex'), '690f1723c1408a271000000110070000');
    const sum = lib.func('int sum_bytes(REFIID, int)');
    assert.equal(sum(guid.slice(1, -1), 2), 0x69 + 0x0f);
    assert.throws(() => sum('IUnknown', 2), error('TypeError', /a GUID such as/));
  });

  test('the advice for a string fits the pointer', () => {
    const refusal = (type) => () => sdk().lib.func(`int text_length(${type})`)('text');
    assert.throws(refusal('void *'), error('TypeError', /annotate.*as: 'string'/));
    assert.throws(refusal('WORD *'), error('TypeError', /UTF-16/));
    assert.throws(refusal('char **'), error('TypeError', /pass an array/));
    assert.throws(refusal('Device *'), error('TypeError', /must be an object.*"text"\.$/));
  });

  test('default arguments', async () => {
    const { lib } = sdk();
    lib.declare('enum { TWO = 2 };\n#define TEXT "abc"');
    await bothWays(lib.func('int sum_bytes(const char *data = TEXT, int size = TWO * 1)'), async (sum) => {
      assert.deepEqual([await sum(), await sum('bb'), await sum(undefined, 1), await sum('c', 1)], [195, 196, 97, 99]);
      await assert.rejects(sum('a', 1, 2), error('TypeError', /takes 0 to 2 arguments/));
    });
    for (const [parameter, expected] of [
      ['void *p = NULL', 0],
      ['void *p = nullptr', 0],
      ['HWND p = (HWND)5', 5],
      ['bool p = true', 1],
      ["char p = 'a'", 97],
    ]) {
      assert.equal(lib.func(`BYTE window_value(${parameter})`)(), expected);
    }
    assert.equal(lib.func('int sum_bytes(const int &value = 0x102, int size = 4)')(), 3);
    assert.throws(() => lib.func('int sum_bytes(void *, int size = Size())')(null), error('TypeError', /takes 2/));
  });

  test("a window's handle is a number, or the Buffer that Electron gives", async () => {
    const wide = Buffer.from(BigUint64Array.of(0x1234n).buffer);
    await bothWays(sdk().window_value, async (value) => {
      for (const handle of [wide, wide.subarray(0, 4), 0x1234, 0x1234n]) assert.equal(await value(handle), 0x1234);
      await assert.rejects(value(Buffer.alloc(5)), error('TypeError', /4 or 8 bytes/));
    });
    const { lib } = sdk();
    assert.equal(lib.func('intptr_t window_value(HDC)')(-1), -1);
    assert.equal(lib.read(lib.alloc('struct { HWND owner; }', { owner: wide }), 'int'), 0x1234);
    assert.equal(lib.func('int sum_bytes(HANDLE, int)')(wide, 8), 0x12 + 0x34);
    assert.throws(() => lib.func('int sum_bytes(HANDLE, int)')(5, 0), error('TypeError', /bigint/));
  });

  test('each element gets its own values, whatever the elements share', () =>
    bothWays(sdk().list_devices, async (list) => {
      const [place, name] = [{}, Buffer.alloc(8)];
      for (const devices of [Array(3).fill({}), [0, 1, 2].map(() => ({ place, name }))]) {
        await list(devices, 3);
        assert.equal(ids(devices).join(' '), '1,0 2,1 3,2');
        assert.equal(devices.map((device) => device.name[0]).join(), '97,98,99');
      }
    }));

  test('an overrun names the parameter that was too small, and changes no other', async () => {
    const after = [7];
    await bothWays(sdk().list_all, (call) =>
      assert.rejects(call({}, after), error('RangeError', /list_all: argument 1 \(List \*list\)/, /'List\.items'/)),
    );
    await bothWays(sdk().list_devices, async (call) => {
      await assert.rejects(call({}, 3), error('RangeError', /argument 1.*array of objects/));
      await assert.rejects(call([{}, {}], 3), error('RangeError', /argument 1.*array of 2 Device/));
    });
    await bothWays(sdk().get_name, async (call) => {
      await assert.rejects(
        call(new context.callconv.OutString(8), after),
        error('RangeError', /argument 1.*OutString/),
      );
      // In process, the function has the Buffer itself.
      for (const size of route.isolated ? [8, 39] : [])
        await assert.rejects(call(Buffer.alloc(size), after), error('RangeError', /argument 1.*buffer of \d+ bytes/));
    });
    assert.deepEqual(after, [7]);
  });

  test('so does a struct result that is larger than declared', () => {
    const short = sdk().lib.func('struct { int a, b, c, d, e; } get_pair(void)');
    assert.throws(short, error('RangeError', /get_pair: the result/));
    return assert.rejects(short.async(), error('RangeError', /get_pair: the result/));
  });

  test('lib.alloc makes a value that the library may keep, with all that it points at', () => {
    const { lib } = sdk();
    const [title, span] = [lib.alloc('char[]', 'Kept ü'), lib.alloc('Span', { values: [1, 2], count: 2, label: 'ab' })];
    sdk().set_title(title);
    sdk().keep_span(span);
    sdk().text_length('something else');
    assert.deepEqual([sdk().get_title(), sdk().sum_kept_span()], ['Kept ü', 2003]);
    lib.write(span, 'Span', { values: Int32Array.of(5), count: 1, label: 'abc' });
    assert.equal(sdk().sum_kept_span(), 3005);
    for (const pointer of [title, span]) pointer.free();
    assert.equal(lib.alloc('wchar_t[]', 'wide').readString(), 'wide');
    assert.deepEqual(
      [lib.read(lib.alloc('int'), 'int'), lib.read(lib.alloc('short[]', [1, 2]), 'short[2]')],
      [0, [1, 2]],
    );
    assert.throws(() => lib.alloc('char[]'), error('TypeError', /gives the length/));
    assert.throws(() => lib.alloc('Span', { cuont: 1 }), error('TypeError', /alloc.*Did you mean 'count'/));
    assert.throws(() => sdk().set_title(lib.alloc('char *', 'text')), error('TypeError', /Allocate 'char\[\]'/));
  });

  test("callf takes a struct as 'A', and mode 70 calls Microsoft's 64-bit methods", () => {
    const values = open('values', { toolchain: 'gcc' });
    const point = 'struct { int x, y; }';
    const call = (...rest) => values.machine.callf(values.symbol('add_points'), 'AA)A', ...rest);
    assert.deepEqual(call(point, { x: 1, y: 2 }, point, { x: 10 }, point), { x: 11, y: 2 });
    assert.throws(() => call({}, {}), error('TypeError', /Each 'A' needs a type/));
    const vm = sdk().lib.callVM().mode(70).pointer(Float32Array.of(1.5)).int(3);
    if (route.arch === 'x64') assert.deepEqual(vm.callStruct(sdk().lib.symbol('level_of'), 'Level'), { value: 4.5 });
    else assert.throws(() => vm.callInt(sdk().lib.symbol('get_level')), error('ConventionError', /64-bit/));
  });

  test('a release function that is only named may have any convention', () => {
    const { lib } = sdk();
    const count = lib.func('int count_releases(void)');
    for (const kind of route.arch === 'ia32' ? ['plain', 'stdcall', 'register', 'fastcall'] : ['plain']) {
      const [make, before] = [lib.func('char *make_text(void)', { release: `release_${kind}` }), count()];
      assert.deepEqual([make(), make(), count() - before], ['made', 'made', 2]);
    }
  });

  if (route.windows) {
    test("Windows's own release functions are found by name", () => {
      const allocate = sdk().lib.machine.load('oleaut32.dll').symbol('SysAllocString');
      const copy = sdk().lib.func('BSTR WINAPI copy(LPCWSTR)', { address: allocate, release: 'SysFreeString' });
      assert.deepEqual([copy('one'), copy('two')], ['one', 'two']);
    });
  }
  if (route.arch !== 'ia32') return;

  if (route.windows) {
    test("MinGW's struct of one float, under another toolchain", () => {
      const asMicrosofts = useSdk(open('sdk', { toolchain: 'msvc' }));
      assert.throws(asMicrosofts.get_level, error('ConventionError', /toolchain: 'mingw'/));
      assert.deepEqual(useSdk(open('sdk', { toolchain: 'mingw' })).get_level(), { value: 1.5 });
    });
  }
  if (!route.isolated) return;

  test('a crash names the callback that ran just before, and no other crash does', async () => {
    await withMachine({}, (machine) => {
      const call = machine.load(fixture('sdk')).func('int call_stdcall(int (*)(int a, int b))');
      assert.throws(() => call(() => 0), error('CrashError', /callback int \(\*\)\(int a, int b\) as cdecl/));
    });
    await withMachine({}, (machine) => {
      const own = useSdk(machine.load(fixture('sdk')));
      own.send_packet(() => 0);
      assert.throws(() => own.text_length(null), error('CrashError', /^(?!.*callback).*check: true/));
    });
  });
};
