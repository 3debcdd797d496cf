'use strict';
const fs = require('node:fs');
const path = require('node:path');
const { tokenize } = require('../../lib/declarations/lexer');
const { LIMITS, Source } = require('../../lib/declarations/source');
const { DeclarationError } = require('../../lib/errors');
const { SEED, chooser, declared, inFolder, scopeFor, thrownBy } = require('./support');

const lines = (count, make) => Array.from({ length: count }, (_, index) => make(index)).join('\n');
const nest = (open, inside, close, depth = 20_000) => open.repeat(depth) + inside + close.repeat(depth);

describe('limits', () => {
  const doubling = `#define A0 1\n${lines(60, (n) => `#define A${n + 1} A${n} A${n}`)}\n`;

  test.each(
    Object.entries({
      size: [() => Buffer.alloc(LIMITS.size + 1, ' '), 'too large'],
      tokens: [() => ';'.repeat(LIMITS.tokens + 2), 'Too many tokens'],
      declarators: [() => `int ${nest('(', 'x', ')')};`, 'nesting'],
      parameters: [() => `int f${nest('(int ', '', ')')};`, 'nesting'],
      pointers: [() => `int ${'*'.repeat(20_000)}p;`, 'nesting'],
      dimensions: [() => `int a${'[1]'.repeat(20_000)};`, 'nesting'],
      structs: [() => nest('struct { ', 'int a;', '} a;'), 'nesting'],
      typedefs: [() => `typedef int T0;${lines(1000, (n) => `typedef T${n} *T${n + 1};`)}`, 'nesting'],
      parentheses: [() => `enum { A = ${nest('(', '1', ')')} };`, 'nesting'],
      operators: [() => `#if ${'!'.repeat(20_000)}1\n#endif`, 'nesting'],
      'operators of every rank': [() => `#if ${nest('1|1^1&1==1<1<<1+1*(', '1', ')')}\n#endif`, 'nesting'],
      attributes: [() => nest('_Alignas(int ', '', ')'), 'nesting'],
      'anonymous members': [
        () => `struct e0 {};${lines(60, (n) => `struct e${n + 1} { struct e${n}; struct e${n}; };`)}`,
        'anonymous',
      ],
      conditionals: [() => nest('#if 1\n', '', '#endif\n'), 'nesting'],
      'macro arguments': [() => `#define F(x) x\n${nest('F(', '1', ')', 300)}`, 'nesting'],
      'doubling macros': [() => `${doubling}int a[A60];`, 'Macro expansion'],
      'doubling names': [() => `#define P(x) x##x\n#define D(x) P(x)\n${nest('D(', 'a', ')', 60)}`, 'Macro expansion'],
    }),
  )('too much of %s is refused, and the scope still works', (_, [make, message]) => {
    const scope = scopeFor('ia32', 'win32');
    const error = thrownBy(() => scope.declare(make()));
    expect(error).toBeInstanceOf(DeclarationError);
    expect(error.reason).toMatch(new RegExp(`${message}.*the limit is \\d+`));
    expect(error.message.length).toBeLessThan(500);
    expect(scope.declare('int f(void);').functions).toEqual(['f']);
  });

  test('a file that includes itself is refused', () => {
    inFolder({ 'loop.h': '#include "loop.h"' }, (folder) => {
      expect(() => scopeFor().declare('#include "loop.h"', { includePaths: [folder] })).toThrow('#include is too deep');
    });
  });

  test.each([
    ['before', (n) => n],
    ['after', (n) => 4999 - n],
  ])('5,000 constants may each build on the one %s', (_, order) => {
    const chain = lines(5000, (n) => `#define N${order(n) + 1} (N${order(n)} + 1)`);
    expect(declared(`#define N0 0\n${chain}`).constants.N5000).toBe(5000);
  });
});

describe('damaged text', () => {
  const header = fs.readFileSync(path.join(__dirname, 'reader.h'), 'utf8');
  const spellings = (text) =>
    tokenize(new Source(text)).map(({ text, startsLine }) => (startsLine ? '\n' : ' ') + text);
  const strays = [
    ...'(){}[]*,;:#"\'\\=<?',
    '##',
    '...',
    '/*',
    '\n#if ',
    '\n#define ',
    'struct',
    'enum',
    'sizeof',
    '0x',
  ];

  test('gives a DeclarationError inside the text, or a result', () => {
    const random = chooser(SEED);
    const pieces = header.split(/\b/);
    let failures = 0;
    for (let round = 0; round < 1500; round++) {
      const damaged = [...pieces];
      random.some(1, 6, () => {
        const insertion = random.pick([[], [random.pick(strays)], [` ${random.pick(pieces)} `]]);
        damaged.splice(random.below(damaged.length), random.below(3), ...insertion);
      });
      const text = damaged.join('');
      const scope = scopeFor('ia32', 'win32');
      const errors = [];
      try {
        errors.push(...scope.declare(text).problems);
        scope.functionNames().forEach((name) => scope.prototype(name));
      } catch (error) {
        errors.push(error);
      }
      const isSound = (error) => error instanceof DeclarationError && error.line <= text.split('\n').length;
      expect(errors.filter((error) => !isSound(error)).map((error) => [text, error.stack])).toEqual([]);
      failures += Number(errors.length > 0);
    }
    expect(failures).toBeGreaterThan(500);
  });

  test('in one prototype leaves its neighbours as they were', () => {
    const random = chooser(SEED);
    const words = spellings('const char * __stdcall victim(int a, void (*cb)(long), double d[2])').slice(0, -1);
    for (let round = 0; round < 1000; round++) {
      const damaged = words.map((word) => word.trim());
      damaged.splice(
        random.below(words.length),
        random.below(3),
        random.pick([...'()[]*,;:=@', '', 'int', 'oops', '7']),
      );
      const scope = scopeFor();
      const text = `short before(char);\n${damaged.join(' ')};\nlong after(int, int);`;
      const { functions } = scope.declare(text);
      expect([text, functions[0], functions.at(-1)]).toEqual([text, 'before', 'after']);
      expect(scope.prototype('after').type.parameters).toHaveLength(2);
    }
  });

  test('a flattened header declares the same again', () => {
    const original = scopeFor('ia32', 'win32');
    const { parts, functions } = original.flatten(header);
    const [text] = parts[0].texts;
    const again = declared(text, 'ia32', 'win32');
    expect(text).not.toContain('READER_API');
    expect(again.functionNames().map((name) => again.prototype(name))).toEqual(
      functions.map((name) => original.prototype(name)),
    );
  });
});
