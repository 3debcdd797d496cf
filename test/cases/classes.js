'use strict';
// lib.object and lib.implement, against generated classes that real compilers built.
const assert = require('node:assert/strict');
const { generateClasses } = require('../fixtures/generate-classes');
const { error, once } = require('../support/assertions');

module.exports = ({ test, open, route }) => {
  const generated = once(generateClasses);
  const builds = [['classes', route.windows ? 'mingw' : 'gcc'], ...(route.windows ? [['classes-msvc', 'msvc']] : [])];
  const argumentsOf = ({ types }) => types.map((_, index) => index + 1);
  const sum = (numbers) => numbers.reduce((total, number) => total + Number(number), 0);
  const answer = (method, values) =>
    method.isPair ? { sum: method.number + sum(values), seven: 7 } : method.number + sum(values);

  for (const [file, toolchain] of builds) {
    const lib = once(() => {
      const library = open(file, { toolchain });
      assert.deepEqual(library.declare(generated().header).problems, []);
      return library;
    });
    const make = ({ name }) => lib().object(lib().func(`void *make${name}(void)`)(), name);

    test(`${toolchain}: each method is in its slot, and so is the destructor`, async () => {
      const countFreed = lib().func('int count_freed(void)');
      for (const each of generated().classes) {
        const object = make(each);
        for (const method of each.methods)
          assert.deepEqual(
            object[method.key](...argumentsOf(method)),
            answer(method, argumentsOf(method)),
            `${method.key} of ${each.text}`,
          );
        const [first] = each.methods;
        assert.deepEqual(await object[first.key].async(...argumentsOf(first)), answer(first, argumentsOf(first)));
        if (!each.hasDestructor) continue;
        const before = countFreed();
        object.delete();
        assert.equal(countFreed(), before + 1);
        assert.throws(() => object[first.key](...argumentsOf(first)), /released, deleted or freed/);
      }
    });

    test(`${toolchain}: the library calls each method of an object in JS`, () => {
      for (const { name, methods, text } of generated().classes) {
        const handlers = methods.map((method) => [
          method.key,
          (...values) => (assert.deepEqual(values.map(Number), argumentsOf(method)), answer(method, values)),
        ]);
        const [object, visit] = [
          lib().implement(name, Object.fromEntries(handlers)),
          lib().func(`int visit${name}(${name} *)`),
        ];
        assert.equal(visit(object), sum(methods.map((method) => method.number + sum(argumentsOf(method)))), text);
        object.free();
        assert.throws(() => visit(object), error('TypeError', /was freed/));
      }
    });
  }

  test('implement supplies IUnknown, and mistakes are explained', () => {
    const lib = open('classes');
    const id = '5CA11C00-0000-4000-8000-00000000000A';
    lib.declare(`MIDL_INTERFACE("${id}") ISink : public IUnknown { STDMETHOD(OnCard)(int card) PURE; STDMETHOD(OnJam)() PURE; };
      struct Both : ISink, IDispatch {};`);
    const cards = [];
    const sink = lib.implement('ISink', { OnCard: (card) => void cards.push(card) });
    const out = [null];
    assert.deepEqual([sink.OnCard(4), sink.OnJam() >>> 0, cards], [0, 0x80004001, [4]]);
    assert.deepEqual(
      [sink.QueryInterface(id.replace(/A$/, 'B'), [null]) >>> 0, sink.QueryInterface(id, out)],
      [0x80004002, 0],
    );
    sink.free();
    const held = lib.object(out[0], 'ISink');
    assert.deepEqual([held.OnCard(5) >>> 0, cards], [0x8000ffff, [4]]);
    assert.throws(() => held.OnCard(), /ISink.OnCard takes 1 argument \(card\), but got 0/);
    assert.throws(() => held.OnCard('x'), /argument 1 \(int card\)/);
    assert.equal(held.Release(), 0);
    assert.throws(() => held.AddRef(), /released/);
    assert.throws(() => lib.implement('ISink', { OnCart() {} }), /Did you mean 'OnCard'/);
    assert.throws(() => lib.implement('Both', {}), /several bases/);
    assert.throws(() => lib.object(null, 'ISink'), /takes a Pointer/);
  });
};
