'use strict';
// The check option.
const assert = require('node:assert/strict');
const { error, once } = require('../support/assertions');
const { useSdk, bothWays } = require('../support/sdk');

module.exports = ({ test, open, fixture, withMachine }) => {
  const sdk = once(() => useSdk(open('sdk', { toolchain: 'gcc', check: true })));

  test('right calls give what they give without it', async () => {
    await bothWays(sdk().list_devices, async (list) => {
      const [devices, bytes] = [[{}, {}], Buffer.alloc(40)];
      assert.deepEqual([await list(devices, 2), devices[1].id, await list(bytes, 2), bytes[20]], [2, 2, 2, 2]);
    });
    assert.deepEqual([sdk().sum_span({ values: [1, 2], count: 2, label: 'a' }), sdk().get_span().count], [1003, 3]);
    const values = open('values', { check: true });
    const shared = Buffer.alloc(8);
    assert.equal(values.func('ptrdiff_t distance(char *, char *)')(shared.subarray(3), shared), -3);
    assert.equal(values.func('const char *echo_pointer(const char *)')('same'), 'same');
    const words = Int32Array.of(1);
    const negate = values.func('void negate_all(int *, int)');
    await Promise.all([1, 2, 3].map(() => negate.async(words, 1)));
    assert.equal(words[0], -1);
  });

  test('a write or a read past the end names its parameter, and the machine goes on', async () => {
    await bothWays(sdk().get_name, (call) =>
      assert.rejects(
        call(Buffer.alloc(39), [0]),
        error('RangeError', /get_name: argument 1 \(char \*name\).*39 bytes/),
      ),
    );
    await bothWays(sdk().sum_bytes, async (sum) => {
      for (const size of [5, 5000])
        await assert.rejects(sum(Buffer.alloc(4), size), error('RangeError', /sum_bytes: argument 1.*past the end/));
      assert.equal(await sum(Buffer.alloc(4, 1), 4), 4);
    });
    assert.throws(() => sdk().text_length(Buffer.from('no terminator')), error('RangeError', /argument 1/));
    assert.throws(() => sdk().list_devices({}, 2000), error('RangeError', /argument 1 \(Device \*devices\)/));
  });

  test('a use after the call names the call that lent it', async () => {
    const lentTo = /set_title: argument 1 \(char \*text\).*kept: true/;
    await bothWays(sdk().set_title, async (setTitle) => {
      await setTitle('title');
      for (let round = 0; round < 2; round++)
        assert.throws(() => sdk().title_length('other'), error('RangeError', /^title_length used memory/, lentTo));
      assert.throws(sdk().get_title, error('RangeError', lentTo));
    });
    sdk().lib.annotate('set_title.text', { kept: true });
    sdk().set_title('kept');
    assert.equal(sdk().title_length('other'), 4);
  });

  test("the lengths in Microsoft's annotations are checked, only with this option", () => {
    for (const prototype of [
      'int sum_bytes(_In_reads_bytes_(size) const int *data, int size)',
      'int sum_bytes(_Inout_updates_opt_(size) BYTE *data, int size)',
      'int sum_bytes(__in_bcount(size) void *data, int size)',
      'int sum_bytes(_Out_writes_(2) int *data, int size)',
    ]) {
      assert.throws(
        () => sdk().lib.func(prototype)(Buffer.alloc(4), 8),
        error('RangeError', /argument 1.*has room for/),
      );
      assert.equal(sdk().lib.func(prototype)(Buffer.alloc(8, 1), 8), 8);
    }
    assert.equal(open('sdk', { check: false }).func('int sum_bytes(_In_reads_(8) BYTE *, int)')([3], 1), 3);
  });

  test('its pages are used again', () =>
    withMachine({ check: true }, (machine) => {
      const sum = useSdk(machine.load(fixture('sdk'))).sum_bytes;
      const large = Buffer.alloc(9 << 20, 1);
      for (let round = 0; round < 10; round++) assert.equal(sum(large, 2), 2);
      assert.throws(() => sum(Buffer.alloc(1), 2), error('RangeError', /past the end/));
    }));
};
