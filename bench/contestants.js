'use strict';
// Turns a shape into a loop that makes its call, with callconv or with koffi.
const fs = require('node:fs');
const path = require('node:path');
const iconv = require('iconv-lite');
const { OutString } = require('..');

/** The values that the shapes' expressions use. Each contestant has its own. */
const values = () => ({
  kept: [null],
  big: 2n ** 60n,
  bigger: 2n ** 61n,
  long: 'x'.repeat(200),
  longer: 'x'.repeat(5000),
  longest: 'x'.repeat(100_000),
  longForeign: 'Привет, 世界'.repeat(20),
  blank: '\0'.repeat(64),
  bytes: Buffer.alloc(64, 1),
  memory: new ArrayBuffer(64),
  spare: Buffer.alloc(64),
  key: new Uint8Array(16).fill(1),
  buffers: Array.from({ length: 64 }, () => Buffer.from('a piece of the pool')),
  ints: new Int32Array(16).fill(1),
  list: Array.from({ length: 16 }, (_, n) => n),
  reals: Array.from({ length: 1000 }, (_, n) => n + 0.5),
  points: Array.from({ length: 8 }, (_, n) => ({ x: n, y: n })),
});

/** Each loop is compiled apart, so that no call site is tuned for another. */
function loop(names, expression) {
  const body = `return ${expression.includes('await') ? 'async' : ''} (count) => {
    let sum = 0, out, other;
    for (let i = 0; i < count; i++) sum = (sum + ${expression}) | 0;
    return sum;
  } // ${Math.random()}`;
  return new Function(...Object.keys(names), body)(...Object.values(names));
}

/** Gives the function that makes the loop of a shape. */
function ours(lib) {
  lib.declare(fs.readFileSync(path.join(__dirname, 'subject.h')));
  lib.declare('struct Counter { virtual int add(int); };');
  lib.annotate('peek_counted.bytes', { length: 'size' });
  for (const name of ['PacketListener', 'DraftListener']) lib.annotate(`${name}.data`, { as: 'bytes', length: 'size' });
  const names = {
    lib,
    OutString,
    handle: lib.func('void *handle(void)')(),
    allocated: lib.machine.alloc(64),
    counter: lib.object(lib.func('void *counter(void)')(), 'Counter'),
  };
  return ({ prototype, call, options: { variadic, ...options } = {} }) => {
    const fn = lib.func(prototype, options);
    const lasting = call.includes('lasting') && lib.callback('Visitor', (n) => n + 1);
    const run = loop({ ...values(), ...names, lasting, fn: variadic ? fn.variadic(...variadic) : fn }, call);
    return Object.assign(run, { end: () => lasting && lasting.free() });
  };
}

function theirs(koffi, file) {
  const lib = koffi.load(file);
  koffi.struct('Point', { x: 'int', y: 'int' });
  koffi.struct('Box', { left: 'double', top: 'double', right: 'double', bottom: 'double' });
  koffi.struct('Info', { id: 'int', name: 'char [32]' });
  koffi.struct('Job', { kind: 'int', label: 'const char *', own: 'void *' });
  koffi.struct('Setup', { corner: 'Point', levels: 'short [8]', key: 'uint8_t [16]' });
  koffi.struct('WideInfo', { count: 'int', name: 'char16_t [32]' });
  koffi.struct('Link', { value: 'int', next: 'const Link *' });
  koffi.union('Number', { whole: 'int', real: 'float' });
  koffi.proto('int Visitor(int)');
  koffi.proto('int Listener(const char *)');
  koffi.proto('double Mapper(double, double)');
  koffi.proto('void PointListener(const Point *)');
  koffi.proto('void PacketListener(const void *, int)');
  koffi.disposable('Owned', 'str', lib.func('void give_back(void *)'));
  const counter = lib.func('void *counter(void)')();
  const names = {
    koffi,
    iconv,
    counter,
    handle: lib.func('void *handle(void)')(),
    allocated: koffi.alloc('uint8_t', 64),
    counterAdd: koffi.decode(
      koffi.decode(koffi.decode(counter, 'void *'), 'void *'),
      koffi.proto('int Add(void *, int)'),
    ),
    lasting: koffi.register((n) => n + 1, 'Visitor *'),
    promised: (fn, ...given) =>
      new Promise((resolve, reject) => fn.async(...given, (error, value) => (error ? reject(error) : resolve(value)))),
  };
  return (shape) => {
    const { prototype, call } = { ...shape, ...shape.koffi };
    return loop({ ...values(), ...names, fn: lib.func(prototype) }, call);
  };
}

module.exports = { loop, ours, theirs };
