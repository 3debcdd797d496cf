'use strict';
const assert = require('node:assert/strict');
const { error } = require('../support/assertions');
const { useSdk, bothWays } = require('../support/sdk');

const UID = Buffer.from('0400a200ff010080', 'hex');

module.exports = (context) => {
  const { test, open } = context;
  const annotated = (annotations) => useSdk(open('sdk', { toolchain: 'gcc' }), annotations);

  test('bytes in a field, for functions that are made afterwards', async () => {
    const sdk = annotated();
    const [before, old] = [sdk.read_card, {}];
    sdk.lib.annotate('Card.uid', { as: 'bytes' });
    before(old);
    assert.equal(old.uid, '\x04');
    await bothWays(sdk.read_card, async (read) => {
      const card = {};
      await read(card);
      assert.deepEqual(card, { uid: UID, kind: 0 });
    });
    assert.deepEqual(sdk.lib.read(sdk.lib.alloc('Card[]', [{ uid: UID }]), 'Card[1]'), [{ uid: UID, kind: 0 }]);
  });

  test("a callback's data and size are a Buffer, whose changes go back unless it is const", async () => {
    const sdk = annotated({ 'OnPacket.data': { as: 'bytes', length: 'size' }, 'OnFill.buffer': { length: 'size' } });
    const seen = [];
    const kept = sdk.lib.callback('OnPacket', (data) => seen.push(data));
    await bothWays(sdk.send_packet, async (send) => (await send((data) => seen.push(data)), send(kept)));
    kept.free();
    assert.deepEqual(seen, Array(4).fill(Buffer.from([97, 0, 255])));
    assert.equal(
      sdk.ask_to_fill((buffer) => buffer.fill(5).length),
      20,
    );
  });

  test('an array that goes on past its struct', async () => {
    const sdk = annotated({ 'List.items': { length: 'count' }, 'Series.values': { length: 'count' } });
    await bothWays(sdk.list_all, async (listAll) => {
      for (const list of [{ count: 8 }, { items: Array(4).fill({}) }]) {
        await listAll(list, null);
        assert.deepEqual([list.count, list.items.map(({ id }) => id)], [3, [1, 2, 3]]);
      }
      await assert.rejects(listAll({ count: 2 }, null), error('RangeError', /Set 'count'/));
    });
    assert.equal(sdk.sum_series({ values: [1, 2, 3, 4] }), 10);
    assert.deepEqual(sdk.lib.read(sdk.get_series(), 'Series'), { count: 3, values: [7, 8, 9] });
    const series = sdk.lib.alloc('Series', { values: [5, 6] });
    assert.equal(sdk.sum_series(series), 11);
    assert.throws(() => sdk.lib.write(series, 'Series', { values: [1, 2, 3] }), error('RangeError', /allocation/));
  });

  test('a pointer in a struct, with its count', () => {
    const sdk = annotated({ 'Span.values': { length: 'count' }, 'Span.label': { as: 'string' } });
    assert.deepEqual(sdk.get_span(), { values: [7, 8, 9], count: 3, label: 'span' });
    const span = { values: [1, 2] };
    assert.deepEqual([sdk.sum_span(span), span], [3, { values: [1, 2], count: 2, label: null }]);
    assert.throws(() => sdk.sum_span({ values: [1], count: 2 }), error('RangeError', /\.values.*'count' is 2/));
  });

  test("a parameter's length is checked before the call, also where its prototype is given again", async () => {
    const sdk = annotated({ 'sum_bytes.data': { length: 'size' }, 'list_devices.devices': { length: 'count' } });
    for (const sum of [sdk.sum_bytes, sdk.lib.func('int sum_bytes(const void *, int)')]) {
      await bothWays(sum, async (call) => {
        assert.equal(await call(Buffer.from([1, 2]), 2), 3);
        for (const data of [Buffer.alloc(2), sdk.lib.alloc('short')])
          await assert.rejects(call(data, 3), error('RangeError', /argument 1.*room for 2, but 'size' is 3/));
      });
    }
    assert.throws(() => sdk.list_devices({}, 2), error('RangeError', /room for 1/));
  });

  test('text behind void *, in bytes and in a result', () => {
    const text = { as: 'string' };
    const sdk = annotated({ 'sum_bytes.data': text, 'Device.name': text, 'describe.return': text });
    const devices = [{}];
    sdk.list_devices(devices, 1);
    assert.deepEqual([sdk.sum_bytes('a', 2), devices[0].name, sdk.describe([0])], [97, 'a', 'LP-200']);
    sdk.lib.annotate('describe.return', { length: 'size' });
    assert.equal(sdk.describe([0]), 'LP-');
    sdk.lib.annotate('describe.return', { as: 'bytes' });
    assert.deepEqual(sdk.describe([0]), Buffer.from('LP-'));
  });

  test('what the library keeps lasts until it is closed', async () => {
    const kept = { kept: true };
    const sdk = annotated({ 'set_title.text': kept, 'keep_span.span': kept, 'set_handler.handler': kept });
    await bothWays(sdk.set_title, async (setTitle) => {
      for (const title of ['first', Buffer.from('second\0')]) {
        await setTitle(title);
        assert.equal(sdk.title_length('another argument'), String(title).replace('\0', '').length);
      }
    });
    sdk.keep_span({ values: [4, 5], count: 2, label: 'x' });
    sdk.set_handler((data) => data.length);
    assert.deepEqual([sdk.text_length('z'.repeat(99)), sdk.sum_kept_span(), sdk.fire_handler()], [99, 1009, 1]);
    const other = annotated();
    sdk.lib.close();
    assert.throws(other.fire_handler, /after it was freed/);
  });

  test('a field of 5 MB, as an array and as bytes', () => {
    const [asArray, pixels] = [{}, Buffer.alloc(5_000_000)];
    const plain = annotated();
    plain.take_picture(asArray);
    plain.take_picture(asArray);
    assert.deepEqual([Array.isArray(asArray.pixels), asArray.pixels[0], asArray.pixels.at(-1)], [true, 2, 200]);
    annotated({ 'Picture.pixels': { as: 'bytes' } }).take_picture({ pixels });
    assert.deepEqual([pixels[0], pixels.at(-1)], [1, 200]);
  });

  test('a wrong annotation is explained', () => {
    const { lib } = annotated();
    for (const [member, annotation, complaint] of [
      ['Card', { as: 'bytes' }, /names no member/],
      ['Crad.uid', { as: 'bytes' }, /Did you mean 'Card'/],
      ['Unheard.of', { as: 'bytes' }, /lib\.declare first/],
      ['Card.uuid', { as: 'bytes' }, /Did you mean 'uid'/],
      ['Card.kind', { as: 'bytes' }, /only a pointer or an array/],
      ['Card.uid', { as: 'buffer' }, /one of bytes, string/],
      ['Card.uid', { kept: true }, /only a pointer can be kept/],
      ['Card.uid', { size: 'kind' }, /no option 'size'/],
      ['Span.values', { length: 'cuont' }, /Did you mean 'count'/],
      ['Span.values', { length: 'label' }, /not an integer/],
      ['list_all.list', { as: 'string' }, /text needs/],
    ]) {
      assert.throws(() => lib.annotate(member, annotation), error('TypeError', complaint));
    }
  });
};
