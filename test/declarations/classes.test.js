'use strict';
// Slots and calls are compared with compilers in test/cases/classes.js.
const { planCall } = require('../../lib/abi/planner');
const { describeWith } = require('../support/needs');
const { COMPILERS, compiledIntegers, declared } = require('./support');

const read = (text) => declared(text, 'ia32', 'win32');
const slots = (scope, name) =>
  scope
    .type(name)
    .cpp.slots.map(({ key }) => key)
    .join(' ');

test("COM's macros", () => {
  const scope = read(
    'DECLARE_INTERFACE_(IA, IUnknown) { STDMETHOD_(ULONG, AddRef)(THIS) PURE; STDMETHOD(Go)(THIS_ int n) PURE; };',
  );
  expect(slots(scope, 'IA')).toBe('QueryInterface AddRef Release Go');
});

test('what cannot be laid out is opaque, and functions that point to it survive', () => {
  const scope =
    read(`class A { std::string name; public: A() : name("x") {} virtual int One(std::string s); virtual int Two(); };
    class B : public A, public Missing {}; class C { DECLARE_DYNAMIC(C) virtual int One(); };
    extern "C" int Make(A **a, B *b, C *c);`);
  expect([scope.functionNames(), slots(scope, 'A')]).toEqual([['Make'], 'One Two']);
  expect([scope.type('B').cpp.unknown, scope.type('C').cpp.unknown]).toEqual([
    expect.stringMatching(/several bases/),
    expect.stringMatching(/DECLARE_DYNAMIC/),
  ]);
});

test('an override may use another typedef, and char is not signed char', () => {
  const scope = read(`struct A { virtual int f(char); virtual int g(DWORD *); };
    struct B : A { virtual int f(signed char); virtual int g(ULONG *); virtual int h(); };`);
  expect(slots(scope, 'B')).toBe('f g f_2 h');
});

test("Windows's integers are the int or the long that windows.h makes them", () => {
  const scope =
    read(`struct A { virtual int f(DWORD); virtual int g(int); virtual int h(LONGLONG); virtual int i(BOOL); };
    struct B : A { virtual int f(unsigned long); virtual int g(LONG); virtual int h(long long); virtual int i(int); };`);
  expect(slots(scope, 'B')).toBe('f g h i g_2');
});

test('a struct with a constructor has fields, but does not go by value', () => {
  const scope = read('struct P { P() { x = 0; } int x; double y; int sum() const { return x; } }; P Get();');
  expect(scope.type('P').size).toBe(16);
  expect(() => planCall(scope.prototype('Get').type, 'cdecl', scope.target)).toThrow(/C\+\+ object/);
});

test('C may still use the words of C++ as names', () => {
  expect(
    read('struct S { int virtual; int operator; char *interface; unsigned private : 1; int (*class)(); };').type('S')
      .size,
  ).toBe(20);
});

describeWith(['mingw'], 'a header that MIDL wrote', () => {
  test('gives the slots that the compiler has', () => {
    const scope = read(require('node:fs').readFileSync('/usr/share/mingw-w64/include/comcat.h'));
    const keys = slots(scope, 'ICatRegister').split(' ');
    const offsets = compiledIntegers(
      COMPILERS['MinGW ia32'],
      '#include <comcat.h>',
      keys.map((key) => `__builtin_offsetof(ICatRegisterVtbl, ${key}) / 4`),
    );
    expect(offsets.map(Number)).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8]);
    expect(scope.type('ICatRegister').cpp.interfaceIds).toEqual(['0002e012-0000-0000-c000-000000000046']);
  });
});
