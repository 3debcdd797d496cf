'use strict';
// What only the headers for Watcom's and Borland's compilers say. Watcom's sizes are those of Open Watcom 2.0.
const { targetOf } = require('../../lib/abi/toolchains');
const { Scope } = require('../../lib/declarations/scope');

const scopeFor = (toolchain) => new Scope(targetOf('ia32', 'win32', toolchain));
const FIELDS = '{ char c; int i; }';

/** The sizes of the types, which must be the same when the text has been flattened for bindings. */
function sizes(toolchain, text, names) {
  const scope = scopeFor(toolchain);
  const { problems, parts } = scope.flatten(text);
  expect(problems).toEqual([]);
  const again = scopeFor(toolchain);
  again.declare(parts[0].texts[0]);

  const [direct, second] = [scope, again].map((each) => names.map((name) => each.type(name).size));
  expect(second).toEqual(direct);
  return direct;
}

test("Watcom's packing", () => {
  const text = `#pragma pack( __push, 1 )
    struct A ${FIELDS};
    #pragma pack( __pop )
    struct B ${FIELDS};
    _Packed struct C ${FIELDS};`;
  expect(sizes('watcom', text, ['struct A', 'struct B', 'struct C'])).toEqual([5, 8, 5]);
});

test("Watcom's #pragma enum", () => {
  const settings = ['original', 'int', 'minimum', 'pop', 'original'];
  const text = settings.map((setting, n) => `#pragma enum ${setting}\nenum E${n} { V${n} };`).join('\n');
  const names = settings.map((_, n) => `enum E${n}`);
  expect(sizes('watcom', text, names)).toEqual([1, 4, 1, 4, 1]);
});

test("Borland's #pragma option", () => {
  const text = `#ifdef __BORLANDC__
    #pragma option push -a1 -b- -w-par
    #endif
    struct A ${FIELDS}; enum E { V };
    #pragma option -a2
    struct B ${FIELDS};
    #pragma option pop
    struct C ${FIELDS}; enum F { W };`;
  expect(sizes('borland', text, ['struct A', 'enum E', 'struct B', 'struct C', 'enum F'])).toEqual([5, 1, 6, 8, 4]);
});

test.each([
  ['option -a1 -b-', 'borland'],
  ['enum minimum', 'watcom'],
])("Microsoft's compiler passes over #pragma %s, which is reported", (pragma, toolchain) => {
  const scope = scopeFor('msvc');
  const { problems } = scope.declare(`#pragma ${pragma}\nstruct A ${FIELDS}; enum E { V };`);
  expect(['struct A', 'enum E'].map((name) => scope.type(name).size)).toEqual([8, 4]);
  expect(problems.map(({ message }) => message)).toEqual([expect.stringContaining(`{ toolchain: '${toolchain}' }`)]);
});

test('a convention inside __declspec', () => {
  const keywordOf = (word) => scopeFor('watcom').prototype(`__declspec(${word}) int f(int)`).type.keyword;
  expect(['__cdecl', '__stdcall', '__pascal'].map(keywordOf)).toEqual(['cdecl', 'stdcall', 'pascal']);
});

test.each([
  ['watcom', '#pragma aux f __modify __nomemory', undefined],
  ['watcom', '#pragma aux f "_*"', undefined],
  ['watcom', '#pragma aux f __parm __caller []', /aux with a convention/],
  ['watcom', '#pragma aux (other) f', /aux with a convention/],
  ['watcom', 'int g(char __far *text);', /'__far' pointer/],
  ['msvc', 'int g(char __far *text);', undefined],
  ['borland', '#pragma option -ps', /option -ps/],
])('%s: %s', (toolchain, line, problem) => {
  const { problems } = scopeFor(toolchain).declare(`int f(int);\n${line}`);
  expect(problems.map(({ message }) => message)).toEqual(problem ? [expect.stringMatching(problem)] : []);
});
