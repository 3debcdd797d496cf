'use strict';
const { namedFields } = require('../../lib/types/ctype');
const { describeWith } = require('../support/needs');
const { COMPILERS, SEED, chooser, compiledData, compiledIntegers, declared } = require('./support');

const RECORDS = 400;
const INTEGERS = { char: 8, 'unsigned char': 8, short: 16, int: 32, unsigned: 32, long: 32, 'long long': 64, _Bool: 1 };
const OTHERS = ['float', 'double', 'long double', 'void *', 'enum E', 'aligned_short'];
const PRELUDE = 'enum E { E0 }; typedef short aligned_short __attribute__((aligned(8)));\n';

/** Shapes that few seeds produce. */
const RARE_RECORDS = [
  { name: 'struct Inner', text: '#pragma pack()\nstruct Inner { int bits : 3 __attribute__((aligned(16))); };\n' },
  { name: 'struct Outer', text: '#pragma pack(8)\nstruct Outer { char first; struct Inner inner; };\n' },
];

function randomRecords(random) {
  const records = [];
  const attribute = () =>
    random.chance(92) ? '' : ` __attribute__((${random.pick(['packed', 'aligned(2)', 'aligned(8)', 'aligned(16)'])}))`;
  let serial = 0;

  function member(depth) {
    const name = `f${serial++}`;
    const integer = random.pick(Object.keys(INTEGERS));
    if (random.chance(40)) {
      if (random.chance(20)) return `${integer} : ${random.chance(60) ? 0 : 1 + random.below(INTEGERS[integer])};`;
      return `${integer} ${name} : ${1 + random.below(INTEGERS[integer])}${attribute()};`;
    }
    if (depth < 2 && random.chance(12)) return `${random.pick(['struct', 'union'])} { ${members(depth + 1)} };`;
    const earlier = random.chance(10) && random.pick(records.slice(0, 20))?.name;
    const type = earlier || (random.chance(65) ? integer : random.pick(OTHERS));
    const length = type !== 'aligned_short' && random.chance(15) ? `[${1 + random.below(3)}]` : '';
    return `${type} ${name}${length}${attribute()};`;
  }

  function members(depth) {
    const list = random.some(0, 6 - 2 * depth, () => member(depth));
    list.splice(random.below(list.length + 1), 0, `char f${serial++};`);
    return list.join(' ');
  }

  while (records.length < RECORDS) {
    const kind = random.chance(85) ? 'struct' : 'union';
    const name = `${kind} R${records.length}`;
    const flexible = kind === 'struct' && records.length >= 20 && random.chance(5) ? 'int rest[];' : '';
    const pack = random.chance(30) ? random.pick([1, 2, 4, 8]) : '';
    records.push({ name, text: `#pragma pack(${pack})\n${name} { ${members(0)} ${flexible} }${attribute()};\n` });
  }
  return records;
}

/** The first set bit and the number of set bits. */
function setBits(bytes) {
  const bits = [...bytes].flatMap((byte) => Array.from({ length: 8 }, (_, bit) => (byte >> bit) & 1));
  return [bits.indexOf(1), bits.filter(Boolean).length];
}

for (const [title, compiler] of Object.entries(COMPILERS)) {
  describeWith([compiler.tool], `layout beside ${title}`, () => {
    const records = [...randomRecords(chooser(SEED)), ...RARE_RECORDS];
    const source = PRELUDE + records.map(({ text }) => text).join('');

    test(`${RECORDS} random records have the same size, alignment, offsets and bits`, () => {
      const scope = declared(source, ...compiler.target);
      const facts = [];
      const bitFields = [];
      for (const { name, text } of records) {
        const type = scope.type(name);
        facts.push({ text, asks: `sizeof(${name})`, ours: type.size });
        facts.push({ text, asks: `_Alignof(${name})`, ours: type.align });
        for (const field of namedFields(type)) {
          if (field.bits) bitFields.push({ text, name, field, room: Math.ceil(type.size / 64 + 1) * 64 });
          else facts.push({ text, asks: `__builtin_offsetof(${name}, ${field.name})`, ours: field.offset });
        }
      }
      const questions = facts.map(({ asks }) => asks);
      compiledIntegers(compiler, source, questions).forEach((value, index) => (facts[index].theirs = Number(value)));

      // Each bit-field is set to all ones in an otherwise empty copy of its record.
      let data = compiledData(
        compiler,
        source,
        bitFields.map(({ name, room }, index) => `union { ${name} r; char room[${room}]; } p${index};`).join('\n'),
        bitFields.map(({ field }) => `{ { .${field.name} = -1 } }`).join(',\n'),
      );
      for (const { text, field, room } of bitFields) {
        const ours = [field.offset * 8 + field.bits.shift, field.bits.width];
        facts.push({ text, asks: field.name, ours: String(ours), theirs: String(setBits(data.subarray(0, room))) });
        data = data.subarray(room);
      }
      expect(bitFields.length).toBeGreaterThan(RECORDS / 2);
      const wrong = facts.filter(({ ours, theirs }) => ours !== theirs);
      expect(wrong.sort((a, b) => a.text.length - b.text.length).slice(0, 4)).toEqual([]);
    });
  });
}

describe('layout', () => {
  const sizeOf = (text, ...target) => declared(text, ...target).type('struct S').size;

  test('Plan 9 pads every struct to a multiple of 4', () => {
    expect(sizeOf('struct S { char c; };', 'ia32', 'linux', 'plan9')).toBe(4);
    expect(sizeOf('struct S { char a; struct { char b; } in; };', 'ia32', 'linux', 'plan9')).toBe(8);
  });

  test.each([
    ['#pragma pack(push, 1)\n#pragma pack(push, 2)\n#pragma pack(pop)\n', 9],
    ['#pragma pack(push, outer, 1)\n#pragma pack(push, 2)\n#pragma pack(pop, outer)\n', 16],
    ['#pragma pack(2)\n#pragma pack(push)\n#pragma pack(1)\n#pragma pack(pop)\n', 10],
    ['#define PACKING 4\n#pragma pack(PACKING)\n', 12],
    ['#include <pshpack1.h>\n', 9],
    ['#include <PshPack2.h>\n#include <poppack.h>\n', 16],
    ['_Pragma("pack(push, 2)")', 10],
    ['#define PACKED __pragma(pack(push, 1))\nPACKED', 9],
    ['__declspec(align(32))', 32],
  ])('after %j a char and a double take %i bytes', (prefix, size) => {
    expect(sizeOf(`${prefix} struct S { char c; double d; };`, 'ia32', 'win32')).toBe(size);
  });

  test('packing ends with the text that set it', () => {
    const scope = declared('#pragma pack(1)\nstruct A { char c; int i; };');
    scope.declare('struct B { char c; int i; };');
    expect([scope.type('A').size, scope.type('B').size]).toEqual([5, 8]);
  });

  test('only Windows compilers embed a tagged struct that has no field name', () => {
    const text = 'struct In { int a; }; struct S { struct In; int b; };';
    expect([sizeOf(text, 'ia32', 'win32'), sizeOf(text)]).toEqual([8, 4]);
  });
});
