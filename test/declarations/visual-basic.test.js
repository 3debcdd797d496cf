'use strict';
// The expected values are from Microsoft's VBA specification: no compiler of Visual Basic is run.
const { spell } = require('../../lib/types/ctype');
const { declared, scopeFor } = require('./support');

const read = (text, arch = 'ia32') => declared(`Attribute VB_Name = "M"\n${text}`, arch, 'win32');

test.each([
  [
    'Declare Function F Lib "a" (ByVal p As Long, k As Integer, ByVal s As String) As Integer',
    'int16_t F(int32_t p, int16_t *k, char *s)',
  ],
  [
    'private declare function F& lib "a" (byval a%, b!, _\n  byval c#) \' why',
    'int32_t F(int16_t a, float *b, double c)',
  ],
  ['Public Declare PtrSafe Sub F Lib "a" (data As Any, ByVal n As LongPtr)', 'void F(void *data, intptr_t n)'],
])('%s', (text, spelt) => {
  const { type } = read(text).prototype('F');
  expect([type.keyword, spell({ ...type, keyword: undefined }, 'F')]).toEqual(['stdcall', spelt]);
});

test('Alias gives a name or an ordinal', () => {
  const scope = read('Declare Sub A Lib "a" Alias "_A@0" ()\nDeclare Sub B Lib "a" Alias "#7" ()');
  expect([scope.prototype('A').symbol, scope.prototype('B').ordinal]).toEqual(['_A@0', 7]);
});

test('Type', () => {
  const text =
    'Type T\n a As Byte\n b As Double\n c As String * 5\n d(2) As Integer\n e(1 To 2, 0 To 2) As Long\nEnd Type';
  const offsets = (arch) =>
    read(text, arch)
      .type('T')
      .fields.map(({ offset }) => offset);
  expect([offsets('ia32'), offsets('x64'), read(text).type('T').size]).toEqual([
    [0, 4, 12, 18, 24],
    [0, 8, 16, 22, 28],
    48,
  ]);
});

test('Const, Enum and #If, but nothing inside a procedure', () => {
  const scope = read(`Const A = &HFFFF, B = &HFFFF&, C As Long = &H80000000 Or 1: Const S$ = "a""b" & "c"
    Enum E\n X = 4\n Y\n End Enum
    #If Win64 Then\n Const W = 64\n #ElseIf Win32 Then\n Const W = 32\n #End If
    Sub Main()\n Const Inner = 1\n End Sub`);
  expect({ ...scope.constants }).toEqual({ A: -1, B: 65535, C: -2147483647, S: 'a"bc', X: 4, Y: 5, W: 32 });
});

test('a declaration that fails costs one problem', () => {
  const { functions, problems } = scopeFor('ia32', 'win32').declare(
    'Declare Sub Bad Lib "a" (v() As Long)\nDeclare Sub Good Lib "a" ()',
  );
  expect([functions, problems.map(({ reason }) => reason)]).toEqual([['Good'], [expect.stringMatching(/SAFEARRAY/)]]);
});

test('a Declare after something else is not lost in silence', () => {
  expect(() => read('> Declare Sub A Lib "a" ()')).toThrow(/must start a statement/);
});

test.each([
  'Imports System.Runtime.InteropServices\nDeclare Function F Lib "a" () As Integer',
  'Module M\nDeclare Function F Lib "a" () As Integer\nEnd Module',
  'Declare Auto Function F Lib "a" () As Integer',
  'Declare Function F Lib "a" (ByVal h As IntPtr) As Integer',
])('VB.NET is refused by name: %j', (text) => {
  expect(() => scopeFor('ia32', 'win32').declare(text)).toThrow(/VB\.NET/);
});

test("a type of the module's own may have the name of one of .NET's", () => {
  const scope = declared('Type ULong\n n(3) As Byte\nEnd Type\nDeclare Sub F Lib "a" (n As ULong)', 'ia32', 'win32');
  expect([scope.functionNames(), scope.type('ULong').size]).toEqual([['F'], 4]);
});

test('a name without a type is a Variant, unless a Def statement covers its letter', () => {
  const { type } = read('DefLng A-C\nDeclare Function Count Lib "a" (ByVal b, ByVal x, y As Variant)').prototype(
    'Count',
  );
  expect(spell({ ...type, keyword: undefined })).toBe('int32_t (int32_t b, VARIANT x, VARIANT *y)');
});
