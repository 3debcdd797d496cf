'use strict';
const assert = require('node:assert/strict');
const iconv = require('iconv-lite');
const { error, once } = require('../support/assertions');
const { chooser } = require('../support/random');

const CODE_PAGES = [
  ['gbk', '打印机', 'b4f2d3a1bbfa', '😀'],
  ['shift_jis', 'ソ表', '835c955c', 'é'],
  ['cp1250', 'Łódź', 'a3f3649f', 'ñ'],
  ['cp1252', '€é?', '80e93f', 'Ł'],
  ['viscii', 'Ẳạ', '02d5', 'Ł'],
  ['cp864', '٪', '25', '%'],
  ['latin1', 'é', 'e9', '€'],
  ['utf8', 'é😀', 'c3a9f09f9880', '\ud800'],
];

module.exports = (context) => {
  const { test, open, route } = context;
  const lib = once(() => open('values', { toolchain: 'gcc' }));
  const outstanding = () => lib().read(lib().symbol('outstanding'), 'int');

  test('strings of every length, in and out', () => {
    const echo = lib().func('const char *echo_pointer(const char *)');
    for (const length of [0, 1, 31, 32, 33, 255, 256, 257, 16_383, 16_384, 3_000_000]) {
      for (const text of ['a'.repeat(length), `${'a'.repeat(length)}é`])
        assert.ok(echo(text) === text, `length ${length}`);
    }
    assert.equal(echo(null), null);
  });

  test('any bytes in a code page are read as iconv-lite reads them', () => {
    const random = chooser('code pages');
    for (const encoding of ['gbk', 'gb18030', 'shift_jis', 'big5hkscs', 'euc-jp', 'euc-kr', 'cp1252', 'cp1258']) {
      const echo = lib().func('const char *echo_pointer(const char *)', { encoding });
      for (let round = 0; round < 300; round++) {
        const byte = () => random.pick([1 + random.below(255), 0xa1 + random.below(94), 0xa1 + random.below(94)]);
        const bytes = Buffer.from(Array.from({ length: random.below(7) }, byte));
        assert.equal(echo(bytes), iconv.decode(bytes, encoding), `${encoding} ${bytes.toString('hex')}`);
      }
    }
  });

  if (context.route.backend === 'bridge' && context.route.name !== 'bridge-no-codegen')
    test("on the bridge a string comes with its call's result, with a timeout too", () => {
      const { backend } = lib().machine.space;
      for (const options of [{}, { timeout: 30_000 }]) {
        const echo = lib().func('const char *echo_pointer(const char *)', options);
        let laterReads = 0;
        backend.textLength = (...values) => (
          laterReads++,
          Object.getPrototypeOf(backend).textLength.apply(backend, values)
        );
        try {
          for (let count = 0; count < 20; count++) assert.equal(echo(`call ${count}`), `call ${count}`);
        } finally {
          delete backend.textLength;
        }
        // A call that is held up for long, as on a busy machine, reads its string afterwards.
        assert.ok(laterReads < 20, JSON.stringify(options));
      }
    });

  test('bytes for a string get a terminator', () => {
    const length = lib().func('size_t byte_length(const char *)');
    assert.deepEqual(
      [3, 30_000].map((size) => length(Buffer.alloc(40_000, 'a').subarray(0, size))),
      [3, 30_000],
    );
    assert.equal(length(Buffer.from('ab\0cd\0')), 2);
  });

  test('a NUL in a string is refused', () => {
    for (const type of ['const char *', 'char *']) {
      assert.throws(() => lib().func(`size_t byte_length(${type})`)('a\0b'), error('RangeError', /NUL at index 1/));
    }
  });

  test('a list of strings ends with a null pointer', () => {
    assert.equal(lib().func('size_t total_length(const char *const *list)')(['ab', 'cde']), 5);
  });

  test("wchar_t has the target's width", () => {
    assert.equal(lib().sizeof('wchar_t'), route.windows ? 2 : 4);
    assert.equal(lib().func('size_t wide_length(const wchar_t *)')('a😀'), route.windows ? 3 : 2);
    assert.equal(lib().func('const wchar_t *wide_greeting(void)')(), 'héllo 😀');
    assert.equal(lib().func('wchar_t *wide_greeting(void)')().readString(), 'héllo 😀');
  });

  for (const [encoding, text, hex, lacking] of CODE_PAGES) {
    test(`${encoding} for one function`, () => {
      const copy = lib().func('void copy_text(unsigned char *to, const char *text)', { encoding });
      const bytes = Buffer.alloc(hex.length / 2 + 1, 255);
      copy(bytes, text);
      assert.equal(bytes.toString('hex'), `${hex}00`);
      assert.equal(lib().func('const char *echo_pointer(void *)', { encoding })(bytes), text);
      assert.throws(
        () => copy(bytes, `a${lacking}`),
        error('RangeError', /argument 2/, /at index 1/, new RegExp(encoding)),
      );
    });
  }

  test("a library's encoding serves results, fields, Pointers and callbacks", () => {
    const gbk = open('values', { encoding: 'GBK' });
    assert.equal(gbk.func('const char *gbk_greeting(void)')(), '你好');
    const pointer = gbk.func('char *gbk_greeting(void)')();
    assert.deepEqual([pointer.readString(), pointer.readString('latin1')], ['你好', 'ÄãºÃ']);
    assert.deepEqual(gbk.read(pointer, 'struct { char text[2]; }'), { text: '你' });
    const greet = open('callbacks', { encoding: 'gbk' }).func(
      'int greet(const char *(*)(const char *, const char *), const char *, char *)',
    );
    const out = new context.callconv.OutString(32);
    assert.deepEqual([greet((_, name) => `${name}!`, '你', out), out.value], [6, '你!你!']);
    for (const encoding of ['klingon', 'utf16le', 'hex'])
      assert.throws(() => open('values', { encoding }), error('TypeError', new RegExp(encoding)));
  });

  test('ask for the size, then fill', () => {
    const getName = lib().func('int get_name(char *buffer, int size)');
    const name = new context.callconv.OutString(getName(null, 0));
    getName(name, name.capacity);
    assert.equal(name.value, 'LabelWriter 450');
    const bytes = new context.callconv.OutString(32n);
    lib().func('int get_name(BYTE *buffer, int size)')(bytes, 32);
    assert.equal(`${bytes}`, name.value);
    assert.throws(
      () => getName(new context.callconv.OutString(4), 32),
      error('RangeError', /wrote past the end of an OutString of 4/),
    );
    assert.throws(() => getName(new context.callconv.OutString(), 0), error('TypeError', /with a capacity/));
  });

  test('a returned string is released exactly once', async () => {
    const make = lib().func('char *make_text(const char *)', { release: 'release_text', errno: true });
    assert.deepEqual([make('abc').value, make(null).value, (await make.async('de')).value], ['abc', null, 'de']);
    assert.deepEqual([lib().machine.errno, outstanding()], [0, 0]);
    assert.throws(
      () => lib().func('int add(int, int)', { release: 'release_text' }),
      error('TypeError', /returns a string/),
    );
  });

  test('a char ** is read and released', () => {
    const out = new context.callconv.OutString({ release: lib().func('void release_text(char *)') });
    const makeInto = lib().func('void make_text_into(const char *, char **)');
    makeInto('xyz', out);
    assert.deepEqual([out.value, outstanding()], ['xyz', 0]);
    makeInto(null, out);
    assert.deepEqual([out.value, outstanding()], [null, 0]);
  });
};
