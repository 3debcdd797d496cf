'use strict';
// OLE's types against oleaut32, and callconv/com against Wine's own servers and a control.
const assert = require('node:assert/strict');
const { error, once } = require('../support/assertions');

module.exports = (context) => {
  const { test, load, fixture, route } = context;
  if (!route.windows) return;
  const ole = once(() => load('oleaut32.dll'));
  const com = () => require('../../dist/com');
  const create = (name, options) => com().createObject(name, { ...route.options, ...options });
  const reader = () => create('Cards.Reader.1', { file: fixture('control') });
  const VALUES = [
    undefined,
    null,
    true,
    false,
    -7,
    2 ** 31,
    0.5,
    2n ** 62n,
    2n ** 64n - 1n,
    '',
    'a\0ü',
    new Date(2020, 1, 29, 13, 5, 9, 250),
    new Date(1850, 0, 2, 6),
    Buffer.from([1, 2, 3]),
    [1, ['two', null]],
    [],
  ];

  test('a VARIANT keeps its value through VariantCopy', async () => {
    const copy = ole().func('HRESULT __stdcall VariantCopy(VARIANT *to, const VARIANT *from)');
    for (const value of VALUES) {
      const [now, later] = [['old'], [undefined]];
      assert.deepEqual([copy(now, [value]), await copy.async(later, [value]), now, later], [0, 0, [value], [value]]);
    }
    assert.throws(() => copy([undefined], [Symbol()]), error('TypeError', /argument 2/));
    assert.throws(() => copy([undefined], [{ type: 'currency', value: '0.00001' }]), error('RangeError', /4 places/));
  });

  test('a BSTR goes in and out with its length', () => {
    const join = ole().func('HRESULT __stdcall VarBstrCat(BSTR, BSTR, BSTR *)');
    const [cell, text, pointer] = [[''], new context.callconv.OutString(), [null]];
    for (const out of [cell, text, pointer]) join('a\0', 'b', out);
    assert.deepEqual([cell[0], text.value, pointer[0].readString()], ['a\0b', 'a\0b', 'a']);
    const replaced = ['old'];
    ole().func('int __stdcall SysReAllocString(BSTR *, LPCWSTR)')(replaced, 'longer than before');
    assert.deepEqual(replaced, ['longer than before']);
  });

  test('a SAFEARRAY', () => {
    const copy = ole().func('HRESULT __stdcall SafeArrayCopy(SAFEARRAY *, SAFEARRAY **)');
    const copied = (value, out = [[]]) => (copy(value, out), out[0]);
    assert.deepEqual(
      [Buffer.from('abc'), Int16Array.of(1, -2), ['a', 1]].map((value) => copied(value)),
      [Buffer.from('abc'), [1, -2], ['a', 1]],
    );
    const grid = ole().func('SAFEARRAY *__stdcall SafeArrayCreate(VARTYPE, UINT, const LONG *)')(3, 2, [2, 0, 3, 1]);
    ole().func('HRESULT __stdcall SafeArrayPutElement(SAFEARRAY *, const LONG *, const LONG *)')(grid, [1, 2], [9]);
    assert.equal(JSON.stringify(copied(grid)), '[[0,0,0],[0,9,0]]');
  });

  test('a nested array has a rank, and one that was read keeps its bounds', () => {
    const copy = ole().func('HRESULT __stdcall SafeArrayCopy(SAFEARRAY *, SAFEARRAY **)');
    const rankOf = ole().func('UINT __stdcall SafeArrayGetDim(SAFEARRAY *)');
    const firstIndex = ole().func('HRESULT __stdcall SafeArrayGetLBound(SAFEARRAY *, UINT, LONG *)');
    const typeOf = ole().func('HRESULT __stdcall SafeArrayGetVartype(SAFEARRAY *, VARTYPE *)');
    const copied = (value, out = [[]]) => (copy(value, out), out[0]);
    const asked = (ask, values, out = [0]) => (ask(...values, out), out[0]);

    const cube = [[[1, 2]], [[3, 4]], [[5, 6]]];
    assert.deepEqual([copied(cube), rankOf(cube), rankOf([[1], [2, 3]])], [cube, 3, 1]);

    const grid = copied(
      ole().func('SAFEARRAY *__stdcall SafeArrayCreate(VARTYPE, UINT, const LONG *)')(3, 2, [2, -4, 3, 1]),
    );
    const facts = () => [asked(firstIndex, [grid, 1]), asked(firstIndex, [grid, 2]), asked(typeOf, [grid])];
    assert.deepEqual(facts(), [-4, 1, 3]);
    grid[0][0] = 'no number';
    assert.deepEqual(facts(), [-4, 1, 12]);

    const endless = [];
    endless.push(endless, endless);
    assert.throws(() => rankOf(endless), error('RangeError', /holds itself/));
    const misfit = { value: [1, 2], lowerBounds: [1, 1] };
    assert.throws(() => ole().alloc('VARIANT', misfit), error('TypeError', /2 lower bounds/));
  });

  test('a reference to a string or a blob reads as many bytes as that has', () => {
    const lib = ole();
    lib.declare('struct TestBlob { ULONG size; const BYTE *data; };');
    const targets = {
      lpstr: lib.alloc('const char *', 'text'),
      lpwstr: lib.alloc('const wchar_t *', 'text'),
      blob: lib.alloc('TestBlob', { size: 2, data: [7, 8] }),
    };
    const values = Object.entries(targets).map(([type, value]) =>
      lib.read(lib.alloc('VARIANT', { type: `${type}*`, value }), 'VARIANT'),
    );
    assert.deepEqual(values, ['text', 'text', Buffer.of(7, 8)]);

    // An array's elements must be of the size that their type has.
    const size = lib.sizeof('void *');
    const header = lib.alloc('BYTE[32]');
    header.writeBytes(Uint32Array.of(1, size));
    lib.write(header.add(size === 4 ? 12 : 16), 'void *', targets.lpstr);
    lib.write(header.add(size === 4 ? 16 : 24), 'ULONG', 1);
    const list = lib.alloc('VARIANT', { type: 'lpstr[]*', value: lib.alloc('void *', header) });
    assert.deepEqual(lib.read(list, 'VARIANT'), ['text']);
  });

  // The emulator has neither OLE's conversions nor COM classes.
  if (route.backend === 'emulated') return;

  test("dates, currency and decimals mean what OLE's conversions say", () => {
    const change = ole().func(
      'HRESULT __stdcall VariantChangeTypeEx(VARIANT *, const VARIANT *, LCID, USHORT, VARTYPE)',
    );
    const as = (type, value, out = [undefined]) => (assert.equal(change(out, [value], 0x409, 0, type), 0), out[0]);
    const [DOUBLE, CURRENCY, DATE, TEXT, DECIMAL] = [5, 6, 7, 8, 14];
    const long = '-1234567890123456789012.0345';
    assert.deepEqual([as(TEXT, { type: 'decimal', value: long }), as(DECIMAL, long)], [long, long]);
    assert.deepEqual([as(TEXT, { type: 'currency', value: -12.05 }), as(CURRENCY, '100')], ['-12.05', '100']);
    assert.deepEqual(
      [as(DOUBLE, new Date(1899, 11, 29, 6)), as(DATE, '1/2/2003 4:05:06 PM')],
      [-1.25, new Date(2003, 0, 2, 16, 5, 6)],
    );
  });

  test('Scripting.Dictionary', async () => {
    const dictionary = create('Scripting.Dictionary');
    dictionary.CompareMode = 1;
    dictionary.Add('a', 1);
    await dictionary.Add.async('b', create('Scripting.Dictionary'));
    dictionary.Item.set('A', 'one');
    assert.deepEqual(
      [dictionary.Count, [...dictionary], dictionary.Keys(), dictionary.Item('a'), dictionary.Item('b').count],
      [2, ['a', 'b'], ['a', 'b'], 'one', 0],
    );
    assert.throws(() => dictionary.Add('a', 2), { name: 'HResultError', hresult: 0x800a01c9 });
    assert.throws(() => dictionary.Cuont, /Did you mean 'Count'/);
    assert.throws(() => dictionary.Add('c'), /takes \(Key, Item\), but got 1/i);
    assert.throws(() => (dictionary.Count = 1), /cannot be assigned/);
    com().release(dictionary);
    assert.throws(() => dictionary.Count, /was released/);
    assert.throws(() => create('No.Such'), error('HResultError', /No class is registered/));
  });

  if (route.name.startsWith('windows-native')) {
    test('a server of the other architecture', () => {
      const arch = route.arch === 'x64' ? 'ia32' : 'x64';
      assert.equal(com().createObject('Scripting.FileSystemObject', { arch }).GetExtensionName('a.b'), 'b');
    });
  }

  test('FileSystemObject, RegExp and MSXML', () => {
    const files = create('Scripting.FileSystemObject');
    assert.deepEqual([files.BuildPath('a', 'b'), files.FolderExists('C:\\windows')], ['a\\b', true]);
    const pattern = Object.assign(create('VBScript.RegExp'), { Pattern: '\\d+', Global: true });
    assert.deepEqual(
      [...pattern.Execute('1 and 22')].map((match) => match.Value),
      ['1', '22'],
    );
    const document = create('MSXML2.DOMDocument');
    assert.equal(document.loadXML('<a><b>x</b><b>y</b></a>'), true);
    assert.deepEqual(
      [...document.documentElement.childNodes].map((node) => node.text),
      ['x', 'y'],
    );
    assert.equal(document.selectSingleNode('//c'), null);
  });

  test('a control that is not registered, and needs a site', () => {
    const [device, other] = [reader(), reader()];
    const [id, count, before] = [com().ref(), com().ref(4), device.Live];
    device.Name = 'front door';
    assert.deepEqual(
      [device.ReadCard(id, count), id.value, count.value, device.Name],
      [true, '04\0A1', 5, 'front door'],
    );
    for (const value of VALUES) assert.deepEqual(device.Echo(value), value);
    assert.throws(() => device.Jam(), { hresult: 0x80040201, message: /_DReader.Jam .* The card is stuck/ });
    assert.throws(() => device.Swipe(1), /Argument 1 has the wrong type/);
    assert.throws(() => device.ReadCard('', count), /Pass ref\(\)/);
    assert.throws(() => create('Raeder', { file: fixture('control') }), /Did you mean 'Reader'/);
    for (const object of [device.Echo(other), other]) com().release(object);
    assert.equal(device.Live, before - 1);
    com().release(device);
  });

  test("an object works from Vue's ref and reactive", async () => {
    const { ref, reactive } = require('@vue/reactivity');
    const dictionary = ref(create('Scripting.Dictionary'));
    const state = reactive({ device: reader(), list: [1, 'two'] });
    dictionary.value.Add('device', state.device);
    await dictionary.value.Add.async('list', state.list);
    state.device.Name = 'front door';
    const again = dictionary.value.Item('device');
    assert.deepEqual([[...dictionary.value], again.Name], [['device', 'list'], 'front door']);
    assert.deepEqual(dictionary.value.Item('list'), [1, 'two']);

    const id = reactive(com().ref());
    state.device.ReadCard(id, com().ref(4));
    assert.equal(id.value, '04\0A1');
    for (const object of [again, dictionary.value, state.device]) com().release(object);
  });

  test('events, during a call and between calls', async () => {
    const [device, seen] = [reader(), []];
    const stop = com().on(device, 'OnCard', (...values) => seen.push(values));
    device.Swipe('abc');
    stop();
    device.Swipe('unheard');
    assert.deepEqual(seen, [['abc', 3]]);
    const later = new Promise((resolve) => com().on(device, 'oncard', resolve));
    device.Swipe('later', true);
    assert.equal(await later, 'later');
    assert.throws(() => com().on(device, 'OnCart', () => {}), /Did you mean 'OnCard'/);
    com().release(device);
  });
};
