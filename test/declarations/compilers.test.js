'use strict';
// Types, constants and macros, each compared with what a real compiler makes of the same text.
const fs = require('node:fs');
const { tokenize } = require('../../lib/declarations/lexer');
const { windowsTypeNames } = require('../../lib/declarations/builtins/windows-types');
const { windowsMacros } = require('../../lib/declarations/builtins/predefined-macros');
const { Source } = require('../../lib/declarations/source');
const { standardTypeNames } = require('../../lib/declarations/builtins/standard-types');
const { isComplete, isRecord, namedFields } = require('../../lib/types/ctype');
const { describeWith } = require('../support/needs');
const { COMPILERS, SEED, chooser, compile, compiledIntegers, declared, scopeFor } = require('./support');

const MINGW_INCLUDE = '/usr/share/mingw-w64/include';
// winscard.h asks for SCardErr.h, which gcc finds only in lower case.
const BEFORE_WINSCARD =
  '#define WIN32_LEAN_AND_MEAN\n#include <windows.h>\n#undef SCARD_S_SUCCESS\n#include <scarderr.h>\n';

/** `facts` pairs a C expression with the value that callconv gives it. */
function expectAgreement(compiler, prelude, facts) {
  const questions = facts.map(([expression]) => expression);
  const answers = compiledIntegers(compiler, prelude, questions);
  expect(facts.length).toBeGreaterThan(20);
  expect(facts.filter(([, ours], index) => BigInt.asIntN(64, BigInt(ours)) !== answers[index]).slice(0, 5)).toEqual([]);
}

function factsOfType(scope, name) {
  const type = scope.type(name);
  if (!isComplete(type)) return [];
  const fields = isRecord(type) && !type.ole ? namedFields(type).filter(({ bits }) => !bits) : [];
  return [
    [`sizeof(${name})`, type.size],
    [`_Alignof(${name})`, type.align],
    ...(type.kind === 'integer' ? [[`(${name})-1 < 0`, type.signed]] : []),
    ...fields.map((field) => [`__builtin_offsetof(${name}, ${field.name})`, field.offset]),
  ];
}

const includes = (names) => names.replace(/(\S+) ?/g, '#include <$1.h>\n');

for (const title of ['gcc ia32', 'gcc x64']) {
  describeWith(['multilib'], `built-in types beside ${title}`, () => {
    test('those of the C library match glibc', () => {
      const scope = scopeFor(...COMPILERS[title].target);
      const absent = ['char8_t', 'errno_t', 'rsize_t', '__time32_t', '__time64_t', '__va_list'];
      const names = [...standardTypeNames(), 'struct tm', 'struct timeval', 'struct timespec'];
      const headers = 'stdbool stddef stdint stdio signal time uchar wchar unistd sys/time sys/types netinet/in';
      const facts = names.filter((name) => !absent.includes(name)).flatMap((name) => factsOfType(scope, name));
      expectAgreement(COMPILERS[title], `#define _GNU_SOURCE\n${includes(headers)}`, facts);
    });
  });
}

for (const title of ['MinGW ia32', 'MinGW x64']) {
  describeWith(['mingw'], `built-in types beside ${title}`, () => {
    test('those of Win32 match <windows.h>', () => {
      const scope = scopeFor(...COMPILERS[title].target);
      const fromC = [
        'time_t',
        '__time32_t',
        '__time64_t',
        'off_t',
        'wchar_t',
        'wint_t',
        'size_t',
        'mode_t',
        'int_fast16_t',
        'struct tm',
      ];
      const facts = [...windowsTypeNames(), ...fromC].flatMap((name) => factsOfType(scope, name));
      expectAgreement(COMPILERS[title], includes('windows olectl windns setupapi tchar stdint time sys/types'), facts);
    });

    test('the macros that stand for <windows.h> are among its own, with their values', () => {
      const macros = Object.entries(windowsMacros(scopeFor(...COMPILERS[title].target).target));
      const checks = macros.map(
        ([name, value]) =>
          `#if !defined ${name}${/^0x/.test(value) ? ` || ${name} != ${value}` : ''}\n#error ${name}\n#endif\n`,
      );
      expect(checks.length).toBeGreaterThan(15);
      expect(() => compile(COMPILERS[title], includes('windows') + checks.join(''))).not.toThrow();
    });
  });
}

function randomExpression(random, depth) {
  const operand = () => randomExpression(random, depth - 1);
  if (depth === 0 || random.chance(15)) {
    if (random.chance(10)) return random.pick(["'a'", "'\\377'", "'\\n'", "'ab'", "L'\\x263a'", 'sizeof(long)']);
    const digits = random.pick(['0', '1', '7', '017', '255', '0x7fffffff', '0x80000000', '4294967295', '0x1ffffffff']);
    return digits + random.pick(['', '', '', 'u', 'L', 'UL', 'll', 'ULL']);
  }
  const cast = random.pick(['char', 'unsigned char', 'short', 'unsigned', 'long', 'unsigned long long', '_Bool']);
  return random.pick([
    () => `${random.pick(['-', '~', '!', '+'])} ${operand()}`,
    () => `(${cast}) ${operand()}`,
    () => `(${operand()} ? ${operand()} : ${operand()})`,
    () => `(${operand()} ${random.pick(['/', '%'])} ${random.pick(['3', '-7', '5u', '11LL'])})`,
    () => `((${operand()}) ${random.pick(['<<', '>>'])} ${random.below(32)})`,
    () => `${operand()} ${random.pick('+ - * & | ^ < >= == != && ||'.split(' '))} ${operand()}`,
    () => `(${operand()} ${random.pick('+ - * & | ^'.split(' '))} ${operand()})`,
  ])();
}

for (const title of ['gcc ia32', 'gcc x64', 'MinGW x64']) {
  describeWith([COMPILERS[title].tool], `constants beside ${title}`, () => {
    test('random expressions and enums have the same values and sizes', () => {
      const random = chooser(SEED);
      const macros = random.some(600, 600, (index) => `#define K${index} ${randomExpression(random, 4)}\n`);
      const enums = `enum A { A0 = -1, A1 }; enum B { B0 = 0x80000000 }; enum C { C0 = 1LL << 40, C1 };
        enum __attribute__((packed)) D { D0 = 200 }; enum E { E0 = -200 } __attribute__((packed)); enum F { F0 };`;
      const source = macros.join('') + enums;
      const scope = declared(source, ...COMPILERS[title].target);
      expect(Object.keys(scope.constants)).toHaveLength(608);
      const types = [...'ABCDEF'].flatMap((tag) => factsOfType(scope, `enum ${tag}`));
      expectAgreement(COMPILERS[title], source, [...Object.entries(scope.constants), ...types]);
    });
  });
}

/** A type as nested `__typeof__`, which leaves the compiler no choice about what a convention belongs to. */
function unambiguous(type, isConst = false) {
  const wrap = (text) => `${isConst ? 'const ' : ''}__typeof__(${text})`;
  if (type.kind === 'pointer') return wrap(`${unambiguous(type.target, type.constTarget)} *`);
  if (type.kind === 'array') return `__typeof__(${unambiguous(type.element, isConst)} [${type.length}])`;
  if (type.kind !== 'function') return wrap(type.name ?? type.kind);
  const parameters = [...type.parameters.map((each) => unambiguous(each.type)), ...(type.variadic ? ['...'] : [])];
  const plain = `__typeof__(${unambiguous(type.result)} (${parameters.join(', ') || 'void'}))`;
  return type.keyword ? `__typeof__(${plain} __attribute__((${type.keyword})))` : plain;
}

function randomDeclaration(random, name, depth) {
  let mayMark = true;
  const mark = () => {
    if (!mayMark || !random.chance(25)) return '';
    mayMark = false;
    return random.pick([' __stdcall ', ' __fastcall ', ' __attribute__((__stdcall__)) ']);
  };
  let text = name;
  let last = 'name';
  for (let steps = random.below(6); steps > 0; steps--) {
    const kind =
      last === 'function' ? 'pointer' : random.pick(['pointer', 'array', last === 'array' ? 'array' : 'function']);
    if (kind === 'pointer')
      text = `*${last !== 'function' && random.chance(25) ? 'const ' : ''}${last === 'function' ? mark() : ''}${text}`;
    else if (last === 'pointer') text = `(${kind === 'function' ? mark() : ''}${text})`;
    if (kind === 'array') text += `[${1 + random.below(3)}]`;
    if (kind === 'function') {
      const parameters = random.some(0, depth, (index) =>
        randomDeclaration(random, random.pick(['', `p${index}`]), depth - 1),
      );
      text += `(${parameters.join(', ') || 'void'})`;
    }
    last = kind;
  }
  const words = random.pick(['int', 'char', 'unsigned long int', 'long long', 'signed char', 'long double']).split(' ');
  if (last !== 'function' && random.chance(30)) words.push('const');
  const shuffled = words.map((word) => [random.below(9), word]).sort();
  const first = new RegExp(`${name}\\(`).test(text) && name !== '' ? mark() : '';
  return `${shuffled.map(([, word]) => word).join(' ')} ${first}${text}`;
}

// gcc drops a convention that is more than one pointer away from its function, so clang is the reference.
describeWith(['clang'], 'declarators beside clang for MSVC', () => {
  test('random ones give the same types, with conventions on the same functions', () => {
    const random = chooser(SEED);
    const typedefs = random.some(500, 500, (index) => `typedef ${randomDeclaration(random, `T${index}`, 2)};`);
    const scope = declared(typedefs.join('\n'), 'ia32', 'win32');
    const facts = typedefs.map((text, index) => [
      `/* ${text} */ __builtin_types_compatible_p(T${index} *, ${unambiguous(scope.type(`T${index} *`))})`,
      1,
    ]);
    expectAgreement(COMPILERS['MSVC ia32'], typedefs.join('\n'), facts);
  });
});

function randomMacros(random, group) {
  const names = ['A', 'B', 'C', 'D'].map((letter) => letter + group);
  const arities = names.map(() => random.below(3));
  const phrase = (words, depth) =>
    random
      .some(depth === 2 ? 1 : 0, 3, () => {
        const index = random.below(names.length);
        if (depth === 0 || random.chance(50)) return random.pick(words);
        if (arities[index] === 0) return names[index];
        return `${names[index]}(${random.some(arities[index], arities[index], () => phrase(words, depth - 1))})`;
      })
      .join(' ');
  const definitions = names.map((name, index) => {
    const parameters = ['x', 'y'].slice(0, arities[index]);
    const operators = parameters.flatMap((parameter) => [parameter, parameter, `#${parameter}`]);
    const body = phrase(['1', '+', 'z', '"s\\n"', ...operators], 1);
    return `#define ${name}${parameters.length > 0 ? `(${parameters})` : ''} ${body}\n`;
  });
  return `${definitions.join('')}${phrase(['q', '2', '(3, 4)'], 2)};\n`;
}

const TRICKY_MACROS = `
#define CAT(a, b) a ## b
#define XCAT(a, b) CAT(a, b)
#define CAT3(a, b, c) a ## b ## c
#define STR(x) #x
#define XSTR(x) STR(x)
#define ONE 1
#define LOG(format, ...) log(format, ## __VA_ARGS__)
#define ALL(rest...) [rest] #rest
#define SELF SELF + ONE
#define PING(x) PONG(x)
#define PONG(x) PING(x) x
#define LATER CAT
#define NOTHING()
#define OPEN CAT(
CAT(ONE, 2) XCAT(ONE, 2) CAT(O, NE) CAT(, ONE) CAT(x, ) CAT(,) CAT3(a, , c) CAT3(, , c) CAT(<, <=) CAT(1, e3);
STR(ONE) XSTR(ONE) STR( a  "b\\n" '"' ) STR() XSTR(SELF) LOG(a) LOG(a, b, c) ALL(1, 2) ALL();
SELF PING(SELF) LATER(p, q) LATER; NOTHING() NOTHING; CAT
(m, n) OPEN u, v) __LINE__ __COUNTER__ __COUNTER__;
#if -1 < 0u || 1 / 1 - 1 || (0 && 1 / 0) || UNKNOWN || !defined ONE || defined(TWO) || 1 << 40 == 0
wrong
#elif 0x7fffffff + 1 > 0 && 'a' == 97 && (2 || 1 / 0) && XCAT(O, NE)
right
#else
don't
#endif
`;

describeWith(['gcc'], 'macro expansion beside gcc', () => {
  const spellings = (text) => tokenize(new Source(text)).map((token) => token.text);
  // Where macros meet inside a stringified argument, the standard leaves the spaces open.
  const withoutSpaces = (text) => spellings(text).map((spelling) => spelling.replaceAll(' ', ''));
  const theirs = (source) => compile(COMPILERS['gcc x64'], source, ['-E', '-P']).toString();
  const ours = (source) => scopeFor('x64').flatten(source).parts[0].texts[0];

  test('pasting, stringifying, recursion and conditions give the same tokens', () => {
    expect(spellings(ours(TRICKY_MACROS))).toEqual(spellings(theirs(TRICKY_MACROS)));
  });

  test('so do random macros that call one another', () => {
    const random = chooser(SEED);
    const source = random.some(300, 300, (group) => randomMacros(random, group)).join('');
    expect(withoutSpaces(ours(source)).join(' ')).toBe(withoutSpaces(theirs(source)).join(' '));
  });
});

for (const [file, title, before] of [
  ['/usr/include/zlib.h', 'gcc ia32', ''],
  ['/usr/include/zlib.h', 'gcc x64', ''],
  ['/usr/include/sqlite3.h', 'gcc ia32', ''],
  [`${MINGW_INCLUDE}/winscard.h`, 'MinGW ia32', BEFORE_WINSCARD],
  [`${MINGW_INCLUDE}/winscard.h`, 'MinGW x64', BEFORE_WINSCARD],
]) {
  const compiler = COMPILERS[title];
  describeWith([compiler.tool], `${file} beside ${title}`, () => {
    test('declares without a problem, with the same functions, constants and types', () => {
      const scope = scopeFor(...compiler.target);
      const { functions, problems } = scope.declare(fs.readFileSync(file), { file });
      expect(problems).toEqual([]);
      const prelude = `${before}#include "${file}"\n`;

      // -aux-info lists every prototype that the compiler saw, with its file.
      const listing = compile(compiler, prelude, ['-fsyntax-only', '-aux-info', 'out']).toString();
      const lines = listing.split('\n').filter((line) => line.startsWith(`/* ${file}:`));
      expect(new Set(functions)).toEqual(new Set(lines.map((line) => /(\w+) \((?!\*)/.exec(line)[1])));
      for (const name of functions) expect(scope.prototype(name).name).toBe(name);

      const integers = Object.entries(scope.constants).filter(([, value]) => typeof value !== 'string');
      expectAgreement(compiler, prelude, [
        ...integers.map(([name, value]) => [typeof value === 'bigint' ? `(__SIZE_TYPE__)${name}` : name, value]),
        ...scope.typedefNames().flatMap((name) => factsOfType(scope, name)),
      ]);
    });
  });
}
