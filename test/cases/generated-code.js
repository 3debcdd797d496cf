'use strict';
// Generated code and the general path are given the same random values, right and wrong. They must give the same
// results, leave the same values in the arguments, and throw the same errors.
const assert = require('node:assert/strict');
const { inspect } = require('node:util');
const { chooser } = require('../support/random');

const INTEGERS = {
  int8_t: 8,
  uint8_t: 8,
  int16_t: 16,
  uint16_t: 16,
  int: 32,
  unsigned: 32,
  int64_t: 64,
  uint64_t: 64,
  size_t: 32,
};
const CHARACTERS = ['abc XYZ 019', 'abc éÿ', 'aЖ打印', 'a😀\uffff', 'ab\0', 'a\ud800', 'a\udc00😀'].map((text) => [
  ...text,
]);
const LENGTHS = [0, 1, 3, 7, 8, 9, 15, 16, 17, 24, 25, 31, 33, 70, 600, 2100];
const WRONG = [undefined, 1.5, -1, 2 ** 33, 2n ** 65n, 'text', true, NaN, 1e300, null];
const UNITS = { char: 'utf8', char16_t: 'utf16le', char32_t: undefined };

/** Runs `action` as a Node does that forbids code generation. */
function generally(action) {
  const real = globalThis.Function;
  const construct = () => {
    throw new EvalError('Not now.');
  };
  globalThis.Function = new Proxy(real, { construct });
  try {
    return action();
  } finally {
    globalThis.Function = real;
  }
}

function text(random, length = random.pick(LENGTHS)) {
  const characters = random.pick([CHARACTERS[0], ...CHARACTERS]);
  const plain = random.below(length + 1);
  return Array.from({ length }, (_, index) => random.pick(index < plain ? CHARACTERS[0] : characters)).join('');
}

const bytes = (random, size) =>
  Buffer.from(Array.from({ length: size }, () => random.pick([0, 0, 65, 97, random.below(256)])));
const orWrong = (make) => (random) => (random.chance(4) ? random.pick(WRONG) : make(random));

/** A type has a `name`, the `suffix` of an array, and a way to `make` a value. Declarations go into `declared`. */
function randomType(random, declared, depth, withPointers) {
  const type = (name, make, suffix = '') => ({ name, suffix, make: orWrong(make) });
  const inner = () => randomType(random, declared, depth + 1, withPointers);
  const kinds = ['integer', 'integer', 'bool', 'float', ...(withPointers ? ['string', 'pointer'] : [])];
  const kind = random.pick([
    ...kinds,
    ...(depth < 2 ? ['struct', 'struct', 'struct', 'union'] : []),
    ...(depth === 1 ? ['array', 'text'] : []),
  ]);
  if (kind === 'bool') return type('bool', (next) => next.pick([true, false, 0, 1]));
  if (kind === 'float')
    return type(random.pick(['float', 'double']), (next) => next.pick([0.1, -0, Infinity, next.word() / 7]));
  if (kind === 'string')
    return type(`const ${random.pick(Object.keys(UNITS))} *`, (next) => (next.chance(20) ? null : text(next)));
  if (kind === 'pointer') return type('void *', (next) => next.pick([null, 0, 0x1234n]));
  if (kind === 'integer') {
    const name = random.pick(Object.keys(INTEGERS));
    const bits = BigInt(INTEGERS[name]);
    return type(name, (next) => {
      const value = next.pick([0n, -1n, -(2n ** (bits - 1n)), 2n ** bits - 1n, BigInt(next.word()) % 2n ** bits]);
      return next.chance(30) ? value : Number(value);
    });
  }
  const length = 1 + random.below(kind === 'text' ? 40 : 4);
  if (kind === 'text')
    return type(random.pick(Object.keys(UNITS)), (next) => text(next, next.below(length + 2)), `[${length}]`);
  if (kind === 'array') {
    const element = inner();
    return type(element.name, (next) => next.some(0, length, () => element.make(next)), `[${length}]`);
  }
  const fields = random.some(1, 4, () => (kind === 'union' ? randomType(random, declared, depth + 1, false) : inner()));
  const name = `T${declared.length}`;
  const isBits = (field, index) => field.name === 'unsigned' && !field.suffix && index % 2 === 1;
  const members = fields.map(
    (field, index) => `${field.name} f${index}${field.suffix}${isBits(field, index) ? ' : 31' : ''};`,
  );
  declared.push(`typedef ${kind} { ${members.join(' ')} } ${name};`);
  return type(name, (next) => {
    const entries = fields
      .map((field, index) => [`f${index}`, field.make(next)])
      .filter(() => next.chance(kind === 'union' ? 40 : 85));
    const value = Object.fromEntries(next.chance(3) ? [...entries, ['stray', 1]] : entries);
    return next.chance(3) ? Object.freeze(value) : value;
  });
}

module.exports = (context) => {
  const { test, open, route } = context;
  /** How many random types, or strings, a case tries. */
  const COUNT = route.core ? 40 : 10;

  /** `run` gets a library, a source of choices, and a function that makes a call and notes all that came of it. */
  function compare(seed, options, run) {
    const transcript = () => {
      const [lib, notes] = [open('values', { toolchain: 'gcc', ...options }), []];
      const call = (fn, ...values) => {
        const show = (value) => inspect(value, { depth: 9, maxStringLength: null, maxArrayLength: null });
        const given = show(values);
        try {
          const result = fn(...values);
          notes.push(`${fn.name} ${given} gave ${show(result)} and left ${show(values)}`);
          return result;
        } catch (error) {
          assert.match(error.message, /: (argument|the)|takes \d|result of the callback/);
          notes.push(`${fn.name} ${given} threw ${error}`);
        }
      };
      run(lib, chooser(seed), call);
      lib.close();
      return notes;
    };
    const [generated, general] = [transcript(), generally(transcript)];
    generated.forEach((note, index) => assert.equal(note, general[index]));
    assert.equal(generated.length, general.length);
    const failures = general.filter((note) => note.includes(' threw ')).length;
    assert.ok(
      failures > general.length / 50 && failures < general.length * 0.7,
      `${failures} of ${general.length} threw`,
    );
  }

  const copier = (lib, to, from) => lib.func(`void copy_bytes(${to}, ${from}, size_t)`);

  test('generated code agrees with the general path on values behind pointers', () =>
    compare('pointers', {}, (lib, random, call) => {
      const declared = [];
      for (let count = 0; count < COUNT; count++) {
        const [hasPointers, before] = [count % 3 === 0, declared.length];
        const { name, make } = randomType(random, declared, 0, hasPointers);
        lib.declare(declared.slice(before).join('\n'));
        const size = lib.sizeof(name);
        const [toBytes, fromBytes, copy] = [
          ['void *', `${name} const *`],
          [`${name} *`, 'const void *'],
          [`${name} *`, `${name} const *`],
        ].map((types) => copier(lib, ...types));
        const single = (value) => (/^T/.test(name) && random.chance(60) ? value : [value]);
        const empty = () => single(/^T/.test(name) ? {} : name.endsWith('*') ? null : 0);
        for (let round = 0; round < 6; round++) {
          call(copy, empty(), single(make(random)), size);
          const shared = make(random);
          call(copy, [shared, shared], [make(random), make(random)], 2 * size);
          // Addresses differ from run to run, and random ones cannot be followed.
          if (hasPointers) continue;
          call(toBytes, Buffer.alloc(size), single(make(random)), size);
          const received = empty();
          call(fromBytes, received, bytes(random, size + 8), size + random.pick([0, 0, 0, 0, 8]));
          call(toBytes, Buffer.alloc(size), received, size);
        }
      }
    }));

  test('generated code agrees with the general path on arguments and results, of calls and of callbacks', () =>
    compare('values', {}, (lib, random, call) => {
      const declared = [];
      for (let count = 0; count < COUNT; count++) {
        const before = declared.length;
        const types = random.some(1, 4, () => randomType(random, declared, 0, true));
        lib.declare(declared.slice(before).join('\n'));
        const prototype = `${types[0].name} f(${types.map(({ name }) => name)})`;
        const address = lib.callback(prototype, (...values) => (call(function handler() {}, ...values), values[0]));
        const fn = lib.func(prototype, { address, sameThread: true });
        for (let round = 0; round < 6; round++) call(fn, ...types.map(({ make }) => make(random)));
        address.free();
      }
    }));

  for (const encoding of ['utf8', 'latin1', 'gbk']) {
    test(`generated code agrees with the general path on strings and buffers, in ${encoding}`, () =>
      compare(encoding, { encoding }, (lib, random, call) => {
        const others = [
          () => null,
          () => 7,
          () => [65],
          () => new Uint16Array([66, 0]),
          () => new Float32Array(2),
          () => new ArrayBuffer(8),
          () => Buffer.alloc(0),
        ];
        for (const unit of [...Object.keys(UNITS), ...Object.keys(UNITS)]) {
          const reads = [`const ${unit} *`, `${unit} *`].map((type) => copier(lib, 'void *', type));
          const [echo, fill] = [
            lib.func(`const ${unit} *echo_pointer(const ${unit} *)`),
            copier(lib, `${unit} *`, 'const void *'),
          ];
          for (let round = 0; round < COUNT; round++) {
            const value = random.chance(75) ? text(random) : random.pick(others)();
            for (const read of reads)
              call(read, Buffer.alloc(9000), value, typeof value === 'string' ? (value.length + 1) >> 1 : 0);
            if (typeof value === 'string') call(echo, value);
            call(echo, Buffer.concat([bytes(random, 4 * random.below(12)), Buffer.alloc(4)]));
            const target = random.pick([
              () => 'text',
              () => new context.callconv.OutString(4),
              () => Buffer.alloc(32),
            ])();
            call(fill, target, bytes(random, 32).fill(1, 4), random.pick([2, 4, 24]));
          }
        }
      }));
  }

  test("strings go in and come out as Node's own encodings have them", () => {
    const [lib, random] = [open('values', { toolchain: 'gcc' }), chooser('strings')];
    const utf32 = (value) => Buffer.from(Uint32Array.from(value, (character) => character.codePointAt(0)).buffer);
    for (const [unit, encoding] of Object.entries(UNITS)) {
      const [read, echo] = [
        copier(lib, 'void *', `const ${unit} *`),
        lib.func(`const ${unit} *echo_pointer(const ${unit} *)`),
      ];
      for (let round = 0; round < 300; round++) {
        const value = text(random, round % 100 === 99 ? 70_000 * ((round + 1) / 100) : undefined).replace(
          /[\0\ud800-\udfff]/gu,
          '?',
        );
        const expected = encoding ? Buffer.from(`${value}\0`, encoding) : utf32(`${value}\0`);
        const received = Buffer.alloc(expected.length, 1);
        read(received, value, expected.length);
        assert.ok(received.equals(expected) && echo(value) === value, inspect([unit, value]));
      }
    }
    const decode = lib.func('const char *echo_pointer(const void *)');
    const edges = [
      0x41, 0x7f, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc1, 0xc2, 0xdf, 0xe0, 0xed, 0xef, 0xf0, 0xf4, 0xf5,
    ];
    for (let round = 0; round < (route.backend === 'emulated' ? 200 : 3000); round++) {
      const given = Buffer.from(random.some(1, 4, () => random.pick(edges)));
      assert.equal(decode(Buffer.concat([given, Buffer.alloc(1)])), given.toString(), given.toString('hex'));
    }
  });

  test('a string that the library changes in place is read afresh', () => {
    const lib = open('values', { toolchain: 'gcc' });
    const [place, echo] = [lib.machine.alloc(16), lib.func('const char *echo_pointer(void *)')];
    for (let round = 0; round < 200; round++) {
      const value = `text ${round < 100 ? round >> 2 : round}`;
      place.writeBytes(Buffer.from(`${value}\0`));
      assert.deepEqual(
        [echo(place), place.readString(), lib.func('const char *echo_pointer(void *)')(null)],
        [value, value, null],
      );
    }
    place.free();
  });
};
