'use strict';
// Pointers that outlive a call: those into lent values, and those into the copies that an allocation owns.
const assert = require('node:assert/strict');
const { collectGarbage, error, once } = require('../support/assertions');
const { openLending, bothWays } = require('../support/sdk');

const EQUALS = '='.charCodeAt(0);
const TEXT = 'key=value\0';
const bytesOfText = () => Uint8Array.from(Buffer.from(TEXT));

module.exports = (context) => {
  const { test, slowTest, load, system, route } = context;
  const c = once(() => openLending(context));
  const libc = once(() => load(system.libc));

  /** Uses again whatever memory earlier calls were lent, and frees whatever nothing refers to. */
  async function disturb() {
    // Only on native does C see JS's own memory. Elsewhere all routes keep their copies alive in the same way.
    if (route.core || route.backend === 'native') collectGarbage();
    for (const size of [64, 4000, 20_000]) {
      await bothWays(c().fill, (fill) => fill(Buffer.alloc(size), size, 0x58));
      await bothWays(c().find, (find) => find('X'.repeat(size), 0));
    }
  }

  /** Values that hold TEXT, each with the type that it is lent as. Nothing else refers to what `make` returns. */
  const HOLDERS = {
    'a string': { type: 'const char *', make: () => TEXT.slice(0, -1) },
    'a long string': { type: 'const char *', make: () => `${'k'.repeat(20_000)}=value` },
    'a private copy of a string': { type: 'char *', make: () => TEXT.slice(0, -1) },
    'a Buffer': { type: 'char *', make: () => Buffer.from(TEXT) },
    'a const Buffer': { type: 'const char *', make: () => Buffer.from(TEXT) },
    'a Buffer of 20 KB': { type: 'char *', make: () => Buffer.concat([bytesOfText()], 20_000) },
    'a typed array': { type: 'void *', make: bytesOfText },
    'a DataView': { type: 'void *', make: () => new DataView(bytesOfText().buffer, 1) },
    'an ArrayBuffer': { type: 'void *', make: () => bytesOfText().buffer },
    'an array': { type: 'char *', make: () => [...bytesOfText()] },
    'an object': { type: 'struct { char text[16]; } *', make: () => ({ text: TEXT.slice(0, -1) }) },
    'an array of objects': {
      type: 'struct { char text[8]; } *',
      make: () => [{ text: 'keykey=v' }, { text: 'alue' }],
    },
  };

  for (const [name, { type, make }] of Object.entries(HOLDERS)) {
    test(`a Pointer into ${name} can be read and passed on after later calls`, async () => {
      const find = c().lib.func(`char *find(${type}, int)`);
      const pointers = [find(make(), EQUALS), await find.async(make(), EQUALS)];
      await disturb();
      for (const pointer of pointers) {
        assert.deepEqual([pointer.readString(), pointer.readString()], ['=value', '=value']);
        assert.deepEqual([pointer.add(1).readBytes(2).toString(), c().lib.read(pointer, 'char')], ['va', EQUALS]);
        await bothWays(c().text_length, async (lengthOf) => assert.equal(await lengthOf(pointer), 6));
        await bothWays(c().find, async (next) => assert.equal((await next(pointer, 0x6c)).readString(), 'lue'));
      }
    });
  }

  test('a Pointer into an OutString keeps the text of its call', () =>
    bothWays(c().write_greeting, async (greet) => {
      const out = new context.callconv.OutString(16);
      const pointer = await greet(out);
      await disturb();
      assert.deepEqual([out.value, pointer.readString(), c().text_length(pointer)], ['hello', 'ello', 4]);
    }));

  test('a Pointer to a struct that was lent reads what the function wrote', () =>
    bothWays(c().get_size, async (getSize) => {
      const pointer = await getSize({});
      await disturb();
      assert.deepEqual(c().lib.read(pointer, 'Size'), { width: 640, height: 480 });
    }));

  test('a Pointer to a node that was lent leads on to the others', () =>
    bothWays(c().reversed, async (reversed) => {
      const last = await reversed({ value: 1, next: { value: 2, next: { value: 4, next: null } } });
      await disturb();
      const { value, next } = c().lib.read(last, 'Node');
      assert.deepEqual([value, c().lib.read(next, 'Node').value, c().sum_nodes(last)], [4, 2, 7]);
    }));

  test("strchr's result reads the Buffer as it is then", () =>
    bothWays(libc().func('char *strchr(const char *, int)'), async (strchr) => {
      for (const size of [16, 20_000]) {
        const buffer = Buffer.concat([bytesOfText()], size);
        const pointer = await strchr(buffer, EQUALS);
        assert.deepEqual([pointer.readString(), pointer.readString()], ['=value', '=value']);
        buffer.write('other', 4);
        assert.equal(pointer.readString(), '=other');
      }
    }));

  test('writes through such a Pointer reach the value, from JS and from C', () =>
    bothWays(c().lib.func('int *offset_by(int *, int)'), async (offsetBy) => {
      for (const cells of [[1, 2, 3], Int32Array.of(1, 2, 3)]) {
        const second = await offsetBy(cells, 4);
        c().lib.write(second, 'int', 20);
        await bothWays(c().increment, (increment) => increment(second));
        second.add(4).writeBytes(Buffer.from([30, 0, 0, 0]));
        assert.deepEqual([...cells], [1, 22, 30]);
      }
    }));

  test('a Pointer and the value that it leads into are one block', () =>
    bothWays(c().lib.func('ptrdiff_t distance(int *, int *)'), async (distance) => {
      for (const cells of [[1, 2, 3], Int32Array.of(1, 2, 3)]) {
        const end = c().lib.func('int *offset_by(int *, int)')(cells, 12);
        assert.deepEqual([await distance(cells, end), await distance(end.add(-4), cells)], [12, -8]);
      }
    }));

  test('where the place is gone, or outside the value, the Pointer throws', () =>
    bothWays(c().lib.func('char *offset_by(const char *, int)'), async (offsetBy) => {
      const memory = new ArrayBuffer(20_000);
      const moved = await offsetBy(memory, 4);
      assert.throws(() => moved.readBytes(20_000), error('RangeError'));
      assert.throws(() => moved.add(-5).readBytes(1), error('RangeError'));
      assert.throws(() => c().lib.write(moved.add(19_994), 'int', 0), error('RangeError'));
      assert.equal((await offsetBy(new Uint8Array(100).fill(97), 98)).readString(), 'aa');
      structuredClone(memory, { transfer: [memory] });
      assert.throws(() => moved.readBytes(1), /transferred/);
      assert.throws(() => c().text_length(moved), /transferred/);

      const array = [1, 2, 3, 4];
      const cut = await offsetBy(array, 3);
      array.length = 1;
      assert.throws(() => cut.readBytes(1), error('RangeError'));

      const inString = await offsetBy('text', 1);
      assert.throws(() => inString.writeBytes(Buffer.from('a')), error('TypeError', /string/));
    }));

  const strtol = (end) => libc().func(`long strtol(const char *, ${end}, int)`);
  const NUMBERS = [() => '12 34 rest', () => Buffer.from('12 34 rest\0'), () => `${' '.repeat(20_000)}12 34 rest`];

  test('strtol leaves its end in an array, and goes on from there', async () => {
    await bothWays(strtol('char **'), async (parse) => {
      for (const make of NUMBERS) {
        const end = [null];
        assert.equal(await parse(make(), end, 10), 12);
        await disturb();
        assert.equal(end[0].readString(), ' 34 rest');
        assert.equal(await parse(end[0], end, 10), 34);
        assert.equal(end[0].readString(), ' rest');
      }
    });
    await bothWays(strtol('const char **'), async (parse) => {
      const end = [null];
      await parse('no number', end, 10);
      assert.deepEqual(end, ['no number']);
      await parse('7 up', end, 10);
      assert.deepEqual(end, [' up']);
    });
  });

  test('or in memory from alloc', () =>
    bothWays(strtol('char **'), async (parse) => {
      const end = libc().alloc('char *');
      for (const make of NUMBERS) {
        assert.equal(await parse(make(), end, 10), 12);
        await disturb();
        assert.equal(libc().read(end, 'const char *'), ' 34 rest');
        assert.equal(await parse(libc().read(end, 'char *'), end, 10), 34);
        assert.equal(libc().read(end, 'char *').readString(), ' rest');
      }
      end.free();
    }));

  test('a Pointer that a handler was given can be used after the call', () =>
    bothWays(c().visit_cells, async (visit) => {
      for (const cells of [[5, 6], Int32Array.of(5, 6)]) {
        const pointers = [];
        await visit(cells, 2, (pointer) => void pointers.push(pointer));
        await disturb();
        assert.equal(pointers.map((pointer) => c().lib.read(pointer, 'int')).join(), '5,6');
      }
    }));

  test('an allocation owns copies of what is put in it, until it is freed', async () => {
    const { lib } = c();
    const input = Buffer.from([1, 2, 3]);
    const stream = lib.alloc('Stream', { next_in: input, name: 'first' });
    input.fill(0);
    await disturb();
    assert.deepEqual([c().consume(stream, 3), lib.read(stream, 'Stream').name], [6, 'first']);

    const { next_in } = lib.read(stream, 'Stream');
    stream.free();
    assert.throws(() => next_in.add(-1).readBytes(1), /freed/);
    assert.throws(() => c().consume(stream, 0), error('TypeError', /freed/));
  });

  test("plain bytes and the library's own memory take only Pointers for pointer fields", () => {
    const { lib } = c();
    const name = lib.alloc('char[]', 'kept');
    const own = load(system.libc).func('void *malloc(size_t)')(64);
    for (const place of [lib.machine.alloc(64), own]) {
      assert.throws(() => lib.write(place, 'Stream', { name: 'text' }), error('TypeError', /must be a Pointer/));
      lib.write(place, 'Stream', { name });
      assert.equal(lib.read(place, 'Stream').name, 'kept');
    }
    libc().func('void free(void *)')(own);
  });

  test('an access past an allocation, or to an address that is not mapped, is a RangeError', async () => {
    const { lib } = c();
    const cell = lib.alloc('int');
    assert.throws(() => lib.read(cell, 'Point'), error('RangeError'));
    assert.throws(() => lib.write(cell.add(1), 'int', 0), error('RangeError'));
    assert.throws(() => lib.read(lib.machine.pointer(16), 'int'), error('RangeError'));
    await context.withMachine({}, (machine) => assert.throws(() => c().increment(machine.alloc(4)), /machine/));
  });

  const CHUNK_BYTES = 64 << 10;
  const CHUNKS_IN_16_MB = 256;
  const WRITES = 4000;

  function isReadable(pointer) {
    try {
      pointer.readBytes(1);
      return true;
    } catch (thrown) {
      assert.match(thrown.message, /replaced/);
      return false;
    }
  }

  const WAYS_TO_WRITE = {
    'the whole struct': (lib, stream, next_in) => lib.write(stream, 'Stream', { next_in, name: 'kept' }),
    'the struct as it was read': (lib, stream, next_in) =>
      lib.write(stream, 'Stream', { ...lib.read(stream, 'Stream'), next_in }),
    'one field': (lib, stream, next_in) => lib.write(stream, 'const unsigned char *', next_in),
  };

  for (const [way, write] of Object.entries(WAYS_TO_WRITE)) {
    slowTest(`thousands of writes to one allocation keep only the latest copies: ${way}`, () => {
      const { lib, consume } = c();
      const stream = lib.alloc('Stream', { name: 'kept' });
      const chunk = Buffer.alloc(CHUNK_BYTES);
      const copies = [];
      for (let round = 0; round < WRITES; round++) {
        chunk[0] = round;
        write(lib, stream, chunk);
        copies.push(lib.read(stream, 'void *'));
        assert.equal(consume(stream, 1), round % 256);
      }

      assert.ok(copies.filter(isReadable).length <= 2 * CHUNKS_IN_16_MB);
      for (let round = WRITES - CHUNKS_IN_16_MB; round < WRITES; round++) {
        assert.equal(copies[round].readBytes(1)[0], round % 256);
      }
      assert.equal(lib.read(stream, 'Stream').name, 'kept');
      assert.throws(() => c().text_length(copies[0]), /replaced/);
      stream.free();
    });
  }

  slowTest('a copy lasts while the allocation points anywhere into it', () => {
    const { lib } = c();
    const stream = lib.alloc('Stream', { next_in: Buffer.from([1, 2, 3, 4]) });
    c().consume(stream, 2);
    const name = 'n'.repeat(1 << 20);
    for (let round = 0; round < 48; round++) lib.write(stream, 'Stream', { ...lib.read(stream, 'Stream'), name });
    assert.equal(c().consume(stream, 2), 7);
    stream.free();
  });

  test('and then for 8 more writes, however large they are', () => {
    const { lib } = c();
    const stream = lib.alloc('Stream', { next_in: Buffer.alloc(4 << 20, 77) });
    const first = lib.read(stream, 'void *');
    c().remember_input(stream);
    const chunk = Buffer.alloc(4 << 20);
    for (let round = 0; round < 8; round++) lib.write(stream, 'Stream', { next_in: chunk });
    assert.deepEqual([isReadable(first), c().remembered_byte()], [true, 77]);
    for (let round = 0; round < 8; round++) lib.write(stream, 'Stream', { next_in: chunk });
    assert.equal(isReadable(first), false);
    stream.free();
  });
};
