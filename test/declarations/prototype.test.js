'use strict';
const { DeclarationError } = require('../../lib/errors');
const { spell } = require('../../lib/types/ctype');
const { declared, scopeFor, thrownBy } = require('./support');

function spelt(text, scope = scopeFor()) {
  const { name, type } = scope.prototype(text);
  return spell(type, name);
}

describe('prototypes', () => {
  test.each([
    ['int add(int a, int b);', 'int add(int a, int b)'],
    ['extern "C" unsigned f()', 'unsigned int f(void)'],
    ['int (int, int)', 'int (int, int)'],
    ['int (*)(int)', 'int (int)'],
    ['int (isalpha)(int)', 'int isalpha(int)'],
    ['long unsigned const long f(char const *const, ...)', 'unsigned long long f(const char *, ...)'],
    ['unsigned __int64 f(signed char, short int)', 'unsigned long long f(signed char, short)'],
    ['void f(const char x[], int n, int grid[n][3])', 'void f(const char *x, int n, int (*grid)[3])'],
    ['void f(int compare(void *))', 'void f(int (*compare)(void *))'],
    ['void (*signal(int, void (*)(int)))(int)', 'void (*signal(int, void (*)(int)))(int)'],
    ['void f(double near, double far, int IN)', 'void f(double near, double far, int IN)'],
    ['int pascal(int)', 'int pascal(int)'],
    ['void f(int &out, int flags = (1 | 2))', 'void f(int *out, int flags)'],
    ['BOOL f([in] HANDLE h, [out, optional] LPDWORD n)', 'BOOL f(void *h, DWORD *n)'],
    [
      'BOOL f(_In_reads_(n) LPCVOID p, __out_opt PRECT r, IN UINT n OPTIONAL)',
      'BOOL f(const void *p, RECT *r, UINT n)',
    ],
    ['int f(char *__restrict __out) __attribute__((nonnull(1), pure))', 'int f(char *__out)'],
    ['void *f(char *) __THROW __attribute_malloc__ __attr_access((1))', 'void *f(char *)'],
    ['typedef struct { int q, r; } div_t; div_t div(int, int)', 'div_t div(int, int)'],
    ['struct p { int x; }; enum e { A }; p f(e)', 'struct p f(enum e)'],
    ['typedef void (*handler)(int);', 'void handler(int)'],
    ['int\u00a0ﬁll（int a，…）；', 'int fill(int a, ...)'],
  ])('%s', (text, expected) => {
    expect(spelt(text)).toBe(expected);
  });

  test.each([
    ['int f(int)', undefined],
    ['int _cdecl f(int)', 'cdecl'],
    ['__stdcall int f(int)', 'stdcall'],
    ['char * WINAPI f(int)', 'stdcall'],
    ['int (CALLBACK *f)(int)', 'stdcall'],
    ['int (* APIENTRY f)(int)', 'stdcall'],
    ['int __stdcall (*f)(int)', 'stdcall'],
    ['int WINAPI (int)', 'stdcall'],
    ['int (__stdcall *)(int)', 'stdcall'],
    ['int FAR PASCAL f(int)', 'stdcall'],
    ['STDAPI_(int) f(int)', 'stdcall'],
    ['[[gnu::stdcall]] int f(int)', 'stdcall'],
    ['struct s { int a; } __stdcall f(int)', 'stdcall'],
    ['int f(int) __attribute__((__fastcall__))', 'fastcall'],
    ['int __thiscall f(void *)', 'thiscall'],
    ['int __attribute__((thiscall)) f(void *)', 'thiscall-attribute'],
    ['int pascal f(int)', 'pascal'],
    ['int pascal (int)', 'pascal'],
    ['int __register f(int)', 'register'],
    ['int register f(int)', 'register'],
    ['int f(register int a)', undefined],
    ['int safecall f(int)', 'safecall'],
    ['int __watcall f(int)', 'watcall'],
    ['__attribute__((ms_abi)) int __cdecl f(int)', 'ms_abi'],
    ['int f(void (__stdcall *callback)(int))', undefined],
  ])('the convention of %s is %s', (text, keyword) => {
    expect(scopeFor().prototype(text).type.keyword).toBe(keyword);
  });

  test('regparm and asm labels are kept', () => {
    const { type, symbol } = scopeFor().prototype('__attribute__((regparm(1 + 2))) int f(int) __asm__("" "g@4")');
    expect([type.regparm, symbol]).toEqual([3, 'g@4']);
  });

  test('a name stands for a declared function, a typedef, or what a macro expands to', () => {
    const scope = declared(`int OpenW(const wchar_t *); typedef int (*Hook)(long); typedef void Plain(void);
      int getc(FILE *);
      #define getc(file) (*file->next++)
      #define Open OpenW
      #define API(type) type __stdcall`);
    expect(spelt('Open', scope)).toBe('int OpenW(const wchar_t *)');
    expect(spelt('Hook', scope)).toBe('int Hook(long)');
    expect(spelt('Plain', scope)).toBe('void Plain(void)');
    expect(spelt('int getc(void *)', scope)).toBe('int getc(void *)');
    expect(scope.prototype('API(int) f(Hook)').type.keyword).toBe('stdcall');
    expect([scope.functionNames(), scope.aliases()]).toEqual([['OpenW', 'getc'], ['Open']]);
    expect(() => scope.prototype('OpenX')).toThrow("Did you mean 'OpenW'?");
    expect(() => scope.prototype('API')).toThrow("'API' is a macro");
  });

  test.each([
    ['', 1, 'Expected a prototype'],
    ['int f(int', 10, "Expected ',' or ')' but found the end of the text"],
    ['int f(unit32_t)', 7, "Unknown type name 'unit32_t'. Did you mean 'uint32_t'"],
    ['int f(DWROD a)', 7, "Did you mean 'DWORD'"],
    ['int __stdcal f(int)', 5, "Unknown word '__stdcal'. Did you mean '__stdcall'"],
    ['add(int, int)', 1, "'add' needs a result type"],
    ['int f(struct s value)', 5, "Parameter 'value' of 'f' has the incomplete type 'struct s'"],
    ['FILE f(void)', 6, "The result of 'f' has the incomplete type 'FILE'"],
    ['int f(int, void)', 12, 'A parameter cannot be void'],
    ['int count', 5, "'int count' is not a function"],
    ['int f(void)[2]', 6, 'cannot return an array'],
    ['long short f()', 1, "'long short' is not a type"],
    ['int __cdecl __stdcall f()', 13, 'conflicts with the calling convention cdecl'],
    ['int __vectorcall f()', 5, "'__vectorcall' is not supported"],
    ['double _Complex f()', 8, "'_Complex' is not supported"],
    ['int f(); int g();', 10, 'Only one prototype'],
    ['int f(int “a”)', 11, 'the character U+201C'],
    ['int f(int /* a)', 11, 'no closing'],
  ])('%j fails at column %i', (text, column, message) => {
    const error = thrownBy(() => scopeFor().prototype(text));
    expect(error).toBeInstanceOf(DeclarationError);
    expect(error.message).toContain(message);
    expect(error).toMatchObject({ line: 1, column, excerpt: `${text}\n${' '.repeat(column - 1)}^` });
  });
});

describe('type names', () => {
  test('only widths that depend on the target vary', () => {
    const scope = declared('typedef long int64_t;', 'x64');
    const varies = (name) => scope.type(name).varies === true;
    expect(['long', 'unsigned long', 'size_t', 'intptr_t', 'LPARAM', 'off_t'].filter((name) => !varies(name))).toEqual(
      [],
    );
    expect(['int64_t', 'long long', '__int64', 'DWORD', 'LONGLONG'].filter(varies)).toEqual([]);
  });

  test('only plain and wide characters are text', () => {
    const scope = declared('typedef unsigned short wchar_t;');
    const names = ['char', 'CHAR', 'signed char', 'unsigned char', 'BYTE', 'wchar_t', 'WCHAR', 'char32_t'];
    const none = undefined;
    expect(names.map((name) => scope.type(name).text)).toEqual([
      'narrow',
      'narrow',
      none,
      none,
      none,
      'wide',
      'wide',
      'wide',
    ]);
  });

  test('Win32 names keep their widths on Linux, unless a header says otherwise', () => {
    const sizes = (scope) => ['DWORD', 'WCHAR', 'GUID'].map((name) => scope.type(name).size);
    expect(sizes(scopeFor('x64'))).toEqual([4, 2, 16]);
    const own = declared('typedef unsigned long DWORD; typedef void (*CALLBACK)(int); void on(CALLBACK c);', 'x64');
    expect(sizes(own)).toEqual([8, 2, 16]);
    expect(own.type('LPDWORD').target.size).toBe(8);
    expect(spelt('on', own)).toBe('void on(void (*c)(int))');
  });

  test('TCHAR follows UNICODE', () => {
    expect([scopeFor().type('TCHAR').size, declared('#define UNICODE').type('TCHAR').size]).toEqual([1, 2]);
  });

  test('off_t follows _FILE_OFFSET_BITS', () => {
    expect([32, 64].map((bits) => declared(`#define _FILE_OFFSET_BITS ${bits}`).type('off_t').size)).toEqual([4, 8]);
  });

  test('const reaches a pointer through a typedef, and only at its own level', () => {
    const scope = declared('typedef const char Letter; typedef char *Text;');
    expect([scope.type('Letter *').constTarget, scope.type('const Text').constTarget]).toEqual([true, false]);
  });

  test('a type name has no declarator name and nothing after it', () => {
    expect(scopeFor().type('char *[MAX_PATH]').size).toBe(1040);
    expect(() => scopeFor().type('int x')).toThrow("Unexpected name 'x'");
    expect(() => scopeFor().type('int;')).toThrow('Expected the end of the type');
    expect(() => scopeFor().type(4)).toThrow('A type must be a string');
  });
});
