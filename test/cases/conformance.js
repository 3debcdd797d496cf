'use strict';
// Calls what real compilers made of random signatures, and is called back by it. See test/conformance.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { seed, count: built, folderOf, libraryOf } = require('../conformance/build');
const { declarationsOf, parameterList } = require('../conformance/c-source');
const { SEED, fold, grow, normalise } = require('../conformance/model');
const { pairs, runsOn, runsShareOn } = require('../conformance/pairs');
const { signaturesFor } = require('../conformance/signatures');
const { createSpy } = require('../conformance/spy');

module.exports = ({ test, route, withMachine }) => {
  /** The library, and the options with which `func` finds one of its functions. */
  function openPair(machine, pair) {
    const { toolchain } = pair;
    if (pair.os === route.os) return [machine.load(libraryOf(pair), { toolchain, sameThread: true }), () => ({})];
    const lib = machine.loadCode(fs.readFileSync(path.join(folderOf(pair), 'code.bin')), { toolchain });
    const offsets = require(path.join(folderOf(pair), 'offsets.json'));
    return [lib, (name) => ({ address: lib.base.add(offsets[name]) })];
  }

  async function check(pair, signature, lib, find, { self, vtable, out, spy }) {
    const { index, records, parameters, fixedCount, result } = signature;
    const { convention, method } = pair;
    const prototype = (name, whole) =>
      `${result?.c ?? 'void'} ${pair.keyword} ${name}(${parameterList(signature, { whole, self: method })})`;
    assert.deepEqual(lib.declare(declarationsOf(signature, pair)).problems, []);

    const measures = records.flatMap(({ c, fields }) => [
      lib.sizeof(c),
      ...fields.map(({ name }) => lib.offsetof(c, name)),
    ]);
    const compiled = measures.map(() => 0);
    lib.func(`void __cdecl l${index}(unsigned *)`, find(`l${index}`))(compiled);
    assert.deepEqual(measures, compiled, 'sizeof and offsetof');

    const all = [
      ...(method ? [{ name: 'self', type: { kind: 'pointer', size: lib.sizeof('void *') }, value: self.address }] : []),
      ...parameters,
    ];
    const hash = all.reduce((sum, { type, value }) => fold(sum, type, value), SEED);
    const expected = result && grow(hash, result);
    const values = [...all.map(({ value }) => value), ...(result ? [] : [out])];
    let fn = lib.func(prototype(`f${index}`), { convention, ...find(`f${index}`) });
    if (signature.variadic) fn = fn.variadic(...parameters.slice(fixedCount).map(({ type }) => type.c));
    // An async call takes the general path, where a synchronous one may take a generated wrapper.
    for (const call of index % 5 === 0 ? [fn, fn.async] : [fn]) {
      lib.write(out, 'unsigned', 0);
      const actual = await call(...values);
      assert.deepEqual(
        result ? normalise(result, actual) : lib.read(out, 'unsigned'),
        result ? expected : hash,
        'the result',
      );
    }

    let received;
    const callback = lib.callback(prototype('callback', true), (...args) => ((received = args), expected), {
      convention,
    });
    spy.watch(callback);
    lib.write(vtable, 'void *', spy.entry);
    const fields = Object.fromEntries([
      ...all.map(({ name, value }) => [name, value]),
      ...(result ? [] : [['out', out]]),
    ]);
    const folded = lib.func(`unsigned __cdecl c${index}(void *, const A${index} *)`, find(`c${index}`))(
      spy.entry,
      fields,
    );
    callback.free();
    assert.deepEqual(
      all.map(({ type }, n) => normalise(type, received[n])),
      all.map(({ value }) => value),
      "the callback's arguments",
    );
    assert.equal(folded, result ? fold(SEED, result, expected) : SEED, "the callback's result");
    spy.check(fn.plan);
  }

  async function checkPair(machine, pair, indexes) {
    const mismatches = [];
    const [lib, find] = openPair(machine, pair);
    const [self, vtable, out] = [8, 8, 4].map((size) => machine.alloc(size));
    lib.write(self, 'void *', vtable);
    const memory = { self, vtable, out, spy: createSpy(machine) };
    for (const signature of signaturesFor(pair, seed, indexes.at(-1) + 1)) {
      if (!indexes.includes(signature.index)) continue;
      try {
        await check(pair, signature, lib, find, memory);
      } catch (error) {
        const prototype = `${signature.result?.c ?? 'void'} f${signature.index}(${parameterList(signature, { whole: true })})`;
        mismatches.push(`${declarationsOf(signature, pair).replace(/\n?.*$/, '')}\n${prototype}\n${error.message}`);
        if (machine.closed) break;
      }
    }
    lib.close();
    const shortest = mismatches.sort((a, b) => a.length - b.length).slice(0, 3);
    if (mismatches.length > 0)
      assert.fail(`${mismatches.length} mismatches with seed ${seed}, such as:\n\n${shortest.join('\n\n')}`);
  }

  /** A signature has the same plan on every backend, so the backends share the signatures out. A long run does not. */
  function indexesFor(pair) {
    const all = Array.from({ length: built }, (_, index) => index);
    if (process.env.CONFORMANCE_COUNT) return all;
    if (!runsShareOn(pair, route)) return all.slice(0, built / 10);
    const backends = route.arch === 'ia32' ? ['native', 'bridge', 'emulated'] : ['native', 'bridge'];
    return all.filter((index) => backends[index % backends.length] === route.backend);
  }

  for (const pair of pairs.filter((candidate) => runsOn(candidate, route))) {
    const indexes = indexesFor(pair);
    // A machine remembers its freed callbacks, and with them all that their library declared. A shared one would grow by
    // 12 MB with each pair, and every later case would pay for that in each garbage collection.
    const body = () => withMachine({}, (machine) => checkPair(machine, pair, indexes));
    test(`${pair.id}: ${indexes.length} signatures`, body, { needs: [pair.needs] });
  }
};
