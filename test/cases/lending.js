'use strict';
// The rules of lent memory that are about values: which share a block, what comes back, and what follows a copy.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const { error, once, until } = require('../support/assertions');
const { openLending, bothWays } = require('../support/sdk');

/** Sizes of buffers that fit in a call's frame, that are near its limit, and that need memory of their own. */
const SIZES = [16, 4000, 20_000, 300_000];

function listOf(length) {
  let head = null;
  for (let value = length; value > 0; value--) head = { value: value % 100, next: head };
  return head;
}

function nodesOf(head) {
  const nodes = [];
  for (let node = head; node !== null; node = node.next) nodes.push(node);
  return nodes;
}

module.exports = (context) => {
  const { test, route } = context;
  const c = once(() => openLending(context));
  const distance = (from, to) => c().lib.func(`ptrdiff_t distance(${from}, ${to})`);

  test('a value that is passed twice is one block, whichever use comes first', async () => {
    for (const make of [() => [1, 2, 3], () => Int32Array.of(1, 2, 3)]) {
      await bothWays(c().vadd, async (vadd) => {
        const v = make();
        await vadd(v, v, [10, 10, 10]);
        assert.deepEqual([...v], [11, 12, 13]);
        await vadd(v, v, v);
        assert.deepEqual([...v], [22, 24, 26]);
      });
      await bothWays(c().vadd_last, async (vadd) => {
        const v = make();
        await vadd(v, [10, 10, 10], v);
        assert.deepEqual([...v], [11, 12, 13]);
      });
    }
  });

  test('and the function gets one address for it', async () => {
    const values = {
      'int *': [1],
      'Point *': { x: 1 },
      'void *': Buffer.alloc(20_000),
      'char *': new context.callconv.OutString(8),
    };
    for (const [type, value] of Object.entries(values)) {
      await bothWays(distance(type, type), async (between) => assert.equal(await between(value, value), 0, type));
    }
  });

  test('the same function serves separate values and shared ones in turn', () => {
    const addThenScale = c().add_then_scale;
    for (let round = 0; round < 40; round++) {
      const added = [1];
      const scaled = round % 3 === 2 ? added : [1];
      addThenScale(added, scaled);
      assert.deepEqual([added[0], scaled[0]], added === scaled ? [20, 20] : [2, 10]);
    }
  });

  test('a value behind two pointer fields is one block', () =>
    bothWays(c().add_then_scale_cells, async (addThenScale) => {
      for (const cell of [[1], Int32Array.of(1)]) {
        const cells = { first: cell, second: cell };
        await addThenScale(cells);
        assert.equal(cell[0], 20);
        assert.ok(cells.first === cell && cells.second === cell);
      }
    }));

  test("an argument that is a field of another is in that argument's block", async () => {
    await bothWays(c().move_both, async (move) => {
      const to = { x: 1, y: 2 };
      const segment = { from: { x: 0, y: 0 }, to };
      await move(segment, to);
      assert.deepEqual(segment, { from: { x: 0, y: 20 }, to: { x: 20, y: 2 } });
      assert.equal(segment.to, to);
    });
    await bothWays(c().bump_row, async (bump) => {
      for (const values of [[1, 2, 3], Int32Array.of(1, 2, 3)]) {
        const row = { values };
        await bump(row, values);
        assert.deepEqual([row.tag, ...values], [30, 1, 30, 3]);
      }
    });
    await bothWays(distance('Point *', 'Segment *'), async (between) => {
      const segment = { from: {}, to: {} };
      assert.equal(await between(segment.to, segment), -8);
    });
  });

  test('and so is one that is an element of another', () =>
    bothWays(c().bump_points, async (bump) => {
      const points = [1, 2, 3].map((x) => ({ x, y: 0 }));
      await bump(points, 3, points[1]);
      assert.equal(points.map(({ x }) => x).join(), '2,30,4');
    }));

  test('buffers that overlap keep their distance, and see the writes to each other', async () => {
    for (const size of SIZES) {
      await bothWays(c().copy_forward, async (copy) => {
        const bytes = Buffer.alloc(size);
        bytes.write('ab');
        await copy(bytes.subarray(2), bytes.subarray(0, size - 2), size - 2);
        assert.ok(bytes.equals(Buffer.alloc(size, 'ab')), `${size} bytes`);
      });
      await bothWays(c().distance, async (between) => {
        const memory = new ArrayBuffer(size);
        assert.equal(await between(memory, new DataView(memory, 5)), 5);
        assert.equal(await between(new Int32Array(memory, 8), new Uint8Array(memory, 1, 10)), -7);
      });
    }
  });

  test('the bytes of an ArrayBuffer that were not lent are left alone', async () => {
    const bytes = Buffer.alloc(12);
    bytes.fill(1, 0, 4);
    const copying = c().copy_forward.async(bytes.subarray(8), bytes.subarray(0, 4), 4);
    bytes.fill(9, 4, 8);
    await copying;
    assert.equal(bytes.toString('hex'), '010101010909090901010101');
  });

  /** Fills four rows, by calls that have all started before any of them writes. */
  async function fillRowsAtOnce(type, rows, width, meanwhile = () => {}) {
    const { lib } = c();
    const fillRow = lib.func(`void fill_row(${type}, int, int, int *, int *)`, { concurrent: true });
    const arrived = lib.alloc('int[4]');
    const gate = lib.alloc('int');
    const calls = [0, 1, 2, 3].map((row) => fillRow.async(rows, row, width, arrived, gate));
    try {
      await until(() => lib.read(arrived, 'int[4]').every(Boolean));
      meanwhile();
    } finally {
      lib.write(gate, 'int', 1);
      await Promise.all(calls);
    }
  }

  test('concurrent calls that fill separate rows of one value all leave theirs', async () => {
    for (const width of [4, 20_000]) {
      const rows = Buffer.alloc(4 * width);
      await fillRowsAtOnce('void *', rows, width);
      assert.ok(rows.equals(Buffer.concat([1, 2, 3, 4].map((value) => Buffer.alloc(width, value)))));
    }
    const numbers = [0, 0, 0, 0];
    await fillRowsAtOnce('char *', numbers, 1);
    assert.deepEqual(numbers, [1, 2, 3, 4]);
  });

  test('also if it holds pointers; and what JS changes meanwhile stays, unless C changes it too', async () => {
    c().lib.declare('typedef struct { char a, b, c, d; int count; const char *name; } Record;');
    const record = { a: 0, b: 0, c: 0, d: 0, count: 0, name: 'old' };
    await fillRowsAtOnce('Record *', record, 1, () => Object.assign(record, { a: 9, count: 9, name: 'new' }));
    assert.deepEqual(record, { a: 1, b: 2, c: 3, d: 4, count: 9, name: 'new' });

    const bytes = Buffer.alloc(6);
    await fillRowsAtOnce('void *', bytes, 1, () => bytes.fill(9, 4));
    assert.deepEqual([...bytes], [1, 2, 3, 4, 9, 9]);
  });

  if (route.backend === 'bridge' && !route.windows) {
    test("one call's result is not delivered in the middle of another's, though the helper is slow", async () => {
      const { lib } = c();
      lib.declare('typedef struct { char a, b, c, d; int count; const char *name; } Record;');
      const fillRow = lib.func('void fill_row(Record *, int, int, int *, int *)', { concurrent: true });
      const [arrived, firstGate, secondGate] = ['int[2]', 'int', 'int'].map((type) => lib.alloc(type));
      const record = { a: 0, c: 0, d: 0, count: 0, name: 'old' };

      // As the second call's write arrives, the first call returns too, and the helper then stops for a moment.
      let b = 0;
      const set = (value) => {
        if (value === b) return;
        b = value;
        lib.write(firstGate, 'int', 1);
        execFileSync('sh', ['-c', 'sleep 0.05; kill -STOP $0; (sleep 0.1; kill -CONT $0) &', lib.machine.pid], {
          stdio: 'ignore',
        });
      };
      Object.defineProperty(record, 'b', { get: () => b, set, enumerable: true });

      const calls = [firstGate, secondGate].map((gate, row) => fillRow.async(record, row, 1, arrived, gate));
      await until(() => lib.read(arrived, 'int[2]').every(Boolean));
      Object.assign(record, { a: 9, name: 'new' });
      lib.write(secondGate, 'int', 1);
      await Promise.all(calls);
      assert.deepEqual([record.a, record.b, record.name], [1, 2, 'new']);
    });
  }

  test('an async call has an array as it was when the call was made', async () => {
    const operand = [0, 0, 0];
    const sums = Array.from({ length: 3 }, () => [0, 0, 0]);
    const calls = sums.map((sum, index) => c().vadd.async(sum, operand.fill(index), [10, 20, 30]));
    await Promise.all(calls);
    assert.equal(sums.join(' '), '10,20,30 11,21,31 12,22,32');
    assert.deepEqual(operand, [2, 2, 2]);
  });

  test('whichever of its earlier states it comes back to', async () => {
    const operand = [0, 0, 0];
    const sums = [];
    const calls = [];
    for (const first of [1, 2, 2, 1, 3, 3]) {
      sums.push([0, 0, 0]);
      calls.push(c().vadd.async(sums.at(-1), Object.assign(operand, [first]), [0, 0, 0]));
      // The next call is then made while one that was queued earlier is running.
      if (sums.length === 3) await calls[0];
    }
    operand[0] = 9;
    await Promise.all(calls);
    assert.deepEqual([sums.map(([first]) => first).join(), operand[0]], ['1,2,2,1,3,3', 9]);
  });

  test("its handlers' changes reach it, also after JS has changed the value outside them", async () => {
    const cells = [0, 0];
    const counting = c().count_up.async(cells, 3, (round) => {
      if (round === 0) cells[0] = 10;
    });
    cells[1] = 7;
    await counting;
    assert.deepEqual(cells, [12, 7]);
  });

  test('plus what earlier calls write to it', async () => {
    await context.withMachine({ oneThread: route.backend === 'native' }, async (machine) => {
      const { increment } = openLending(context, { machine });
      for (const cell of [[0], Int32Array.of(0)]) {
        const calls = [1, 2, 3].map(() => increment.async(cell));
        increment(cell);
        await Promise.all(calls);
        assert.equal(cell[0], 4);
      }
    });
  });

  test('also to a typed array that is one of its fields', async () => {
    const row = { values: Int32Array.of(1, 2, 3), tag: 0 };
    const calls = [c().increment.async(row.values), c().increment.async(row.values.subarray(2))];
    calls.push(c().lib.func('int sum_bytes(const Row *, int)').async(row, 12));
    assert.equal((await Promise.all(calls)).at(-1), 8);
  });

  test('but it reads a buffer only when it starts', () =>
    context.withMachine({ oneThread: route.backend === 'native' }, async (machine) => {
      const { lib, fill_row, sum_bytes } = openLending(context, { machine });
      const gate = lib.alloc('int');
      const bytes = Buffer.alloc(4);
      const calls = [fill_row.async(null, 0, 0, [0], gate), sum_bytes.async(bytes, 4)];
      bytes.fill(1);
      lib.write(gate, 'int', 1);
      assert.deepEqual(await Promise.all(calls), [undefined, 4]);
    }));

  test('a value that is passed as two types with different layouts is two blocks', async () => {
    await bothWays(distance('int *', 'double *'), async (between) => {
      const value = [1];
      assert.notEqual(await between(value, value), 0);
    });
    await bothWays(c().lib.func('void copy_forward(int *, double *, int)'), async (copy) => {
      const value = [1, 1];
      await copy(value, value, 4);
      assert.deepEqual(value, [0, 1]);
    });
  });

  test('a pointer that the function has changed is read by its own type', async () => {
    await bothWays(c().parse, async (parse) => {
      const request = { line: 'GET /index.html' };
      await parse(request);
      assert.deepEqual(request, { line: 'GET /index.html', verb: 'GET', path: '/index.html' });

      const line = Buffer.from('PUT /a\0');
      const inBuffer = { line };
      await parse(inBuffer);
      assert.deepEqual([inBuffer.verb, inBuffer.path, line.toString()], ['PUT', '/a', 'PUT\0/a\0']);
      assert.equal(inBuffer.line, line);
    });
    await bothWays(c().rewind_scanner, async (rewind) => {
      const scanner = { text: 'abc' };
      await rewind(scanner);
      assert.deepEqual([scanner.text, scanner.cursor.readString()], ['abc', 'abc']);
    });
  });

  test('a field never gets the value that was lent through a field of another type', () =>
    bothWays(c().view_point, async (view) => {
      const point = { x: 3, y: 4 };
      const views = { point };
      await view(views);
      assert.equal(views.point, point);
      assert.equal(c().lib.read(views.number, 'int'), 3);
      assert.deepEqual(c().lib.read(views.size, 'Size'), { width: 3, height: 4 });
    }));

  test("nor does a union's member", () =>
    bothWays(c().lib.func('void touch(Handle *)'), async (touch) => {
      const bytes = Buffer.from('abc\0');
      const handle = { bytes };
      await touch(handle);
      assert.equal(handle.bytes, bytes);
      assert.equal(handle.text.readString(), 'abc');
      assert.equal(c().lib.read(handle.numbers, 'int'), 0x636261);
    }));

  test('a pointer that the function has left alone keeps its value', () =>
    bothWays(c().lib.func('void touch(Views *)'), async (touch) => {
      const given = { point: { x: 1, y: 2 }, number: Int32Array.of(5), size: c().lib.alloc('Size') };
      const views = { ...given };
      await touch(views);
      for (const name of Object.keys(given)) assert.equal(views[name], given[name], name);
    }));

  test('elements that have changed places are the values that were lent', async () => {
    await bothWays(c().sort_texts, async (sort) => {
      const fig = Buffer.from('fig\0');
      const texts = ['pear', fig, 'apple'];
      await sort(texts, 3);
      assert.deepEqual(texts, ['apple', fig, 'pear']);
      assert.equal(texts[1], fig);
    });
    await bothWays(c().swap_points, async (swap) => {
      const first = { x: 1, y: 0 };
      const second = { x: 2, y: 0 };
      const points = [first, second];
      await swap(points);
      assert.ok(points[0] === second && points[1] === first);
      assert.deepEqual([first.x, second.x], [101, 2]);
    });
  });

  for (const length of route.core ? [3, 5000, 20_000] : [3, 200]) {
    test(`a list of ${length} nodes is read, written and reversed`, async () => {
      const list = { head: listOf(length) };
      const sum = nodesOf(list.head).reduce((total, { value }) => total + value, 0);
      assert.equal(c().sum_nodes(list.head), sum);
      assert.equal(await c().number_nodes.async(list.head, length), length);
      assert.ok(nodesOf(list.head).every(({ value }, index) => value === index + 1));

      await bothWays(c().reverse, async (reverse) => {
        const expected = nodesOf(list.head).reverse();
        await reverse(list);
        const nodes = nodesOf(list.head);
        assert.equal(nodes.length, length);
        assert.ok(nodes.every((node, index) => node === expected[index]));
      });
    });
  }

  test('a long list may be a ring, be kept by alloc, or have a mistake at its end', () => {
    const nodes = nodesOf(listOf(5000));
    const kept = c().lib.alloc('Node', nodes[0]);
    assert.equal(c().sum_nodes(kept), 50 * 4950);
    kept.free();

    nodes.at(-1).next = nodes[0];
    assert.equal(c().number_nodes(nodes[0], 5001), 5001);
    assert.deepEqual([nodes[0].value, nodes.at(-1).value], [5001, 5000]);

    nodes.at(-1).value = 'last';
    assert.throws(() => c().sum_nodes(nodes[0]), error('TypeError', /argument 1.*value/));
  });

  test('zeros follow a copy, whatever an earlier call left there', () =>
    bothWays(c().text_length, async (lengthOf) => {
      const sizes = route.backend === 'native' ? [0] : [0, 1, 3, 8, 15, ...SIZES];
      for (const size of sizes) {
        await lengthOf(Buffer.from(`${'earlier'.repeat(size + 20)}\0`));
        assert.equal(await lengthOf(Buffer.alloc(size, 'a')), size);
      }
    }));

  test('an empty value of any kind reads as zeros', async () => {
    for (const type of ['void *', 'const void *', 'char *', 'const char *']) {
      await bothWays(c().lib.func(`int sum_bytes(${type}, int)`), async (sum) => {
        for (const empty of [Buffer.alloc(0), Buffer.from('text').subarray(1, 1), new ArrayBuffer(0)]) {
          await sum(Buffer.alloc(64, 0xff), 64);
          assert.equal(await sum(empty, 4), 0, type);
        }
      });
    }
  });

  test('an array of characters and a list of strings end in zeros', async () => {
    await bothWays(c().lib.func('int text_length(char *)'), async (lengthOf) => {
      for (const size of [40, 8, 3, 0]) assert.equal(await lengthOf(Array(size).fill(97)), size);
    });
    await bothWays(c().count_texts, async (count) => {
      for (const size of [40, 2, 1, 0]) assert.equal(await count(Array(size).fill('text')), size);
    });
  });

  test('a write past the end is a RangeError, and then no argument is updated', async () => {
    await bothWays(c().vadd_last, async (vadd) => {
      const short = [0, 0];
      await assert.rejects(vadd([1, 2, 3], [1, 1, 1], short), error('RangeError', /argument 3 \(int \*sum\)/));
      assert.deepEqual(short, [0, 0]);
    });
    await bothWays(c().bump_points, async (bump) => {
      const extra = { x: 1, y: 0 };
      await assert.rejects(bump([{}], 2, extra), error('RangeError', /argument 1 \(Point \*points\)/));
      assert.equal(extra.x, 1);
    });
    await bothWays(c().fill, async (fill) => {
      for (const size of route.backend === 'native' ? [] : SIZES) {
        const bytes = Buffer.alloc(size);
        await assert.rejects(fill(bytes, size + 1, 1), error('RangeError', /argument 1 \(void \*bytes\)/));
        assert.equal(bytes[0], 0);
      }
    });
  });

  test('nothing comes back through a const pointer', () =>
    bothWays(c().lib.func('void increment(const int *)'), async (increment) => {
      const cell = [1];
      await increment(cell);
      assert.deepEqual(cell, [1]);
    }));
};
