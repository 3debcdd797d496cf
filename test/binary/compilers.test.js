'use strict';
// What `load` and `inspect` make of a DLL's compiler. Watcom's and Borland's are not to be had here, so their DLLs are
// stood in for by assembly of the kind that they write, in a file with their linkers' marks.
const fs = require('node:fs');
const { createMachine } = require('../..');
const { inspect } = require('../analysis/support');
const { describeWith } = require('../support/needs');
const { workshop } = require('./workshop');

const { msvc, mingw, mingwxx, write } = workshop();
let machine;
beforeAll(() => (machine = createMachine({ arch: 'ia32', os: 'win32', backend: 'emulated' })));
afterAll(() => machine.close());

let warnings;
beforeEach(() => {
  warnings = [];
  jest.spyOn(process, 'emit').mockImplementation((_, warning) => warnings.push(warning.message));
});
afterEach(() => jest.restoreAllMocks());

/** There has been one warning since the last time that this was called, and it has this text. */
function expectWarning(text) {
  expect(warnings.splice(0)).toEqual([expect.stringContaining(text)]);
}

/** A DLL with these functions, by their exported names, in a section of this name. */
function assembled(name, section, functions) {
  const bodies = Object.values(functions).map((code, index) => `.globl _f${index}; _f${index}: ${code};`);
  const source = `__asm__(".intel_syntax noprefix; .section ${section}, \\"xr\\"; ${bodies.join(' ')}");`;
  const file = msvc(name, source, ...Object.keys(functions).map((_, index) => `/export:placeholder${index}=f${index}`));
  // The linker would read meanings into the names.
  return patched(file, name, (bytes) => {
    Object.keys(functions)
      .map((symbol, index) => ({ symbol, at: bytes.indexOf(`placeholder${index}\0`) }))
      .forEach(({ symbol, at }) => bytes.write(`${symbol}\0`, at));
  });
}

/** `change` gets the file's bytes, and the offset of its optional header. */
function patched(file, name, change) {
  const bytes = fs.readFileSync(file);
  change(bytes, bytes.readUInt32LE(0x3c) + 24);
  return write(name, bytes);
}

const SUBTRACT_ON_STACK = 'mov eax, [esp+4]; sub eax, [esp+8]; ret';
const toolchainLine = (file) => /^Toolchain +(.*)/m.exec(inspect(file))[1];
const provenLine = (name) => `${name}; types are Microsoft's without { toolchain: '${name}' }`;

describeWith(['clang'], "Watcom's", () => {
  test('a DLL whose functions take registers needs no options', () => {
    const file = assembled('registers.dll', 'AUTO', {
      minus_: 'sub eax, edx; ret',
      _minus_: 'sub eax, edx; neg eax; ret',
      apply_: 'xchg eax, edx; jmp edx',
      _old: SUBTRACT_ON_STACK,
      'W?cpp$n(i)i': 'ret',
    });
    const lib = machine.load(file);
    const results = ['minus', '_minus', 'old'].map((name) => lib.func(`int ${name}(int, int)`)(5, 3));
    expect(results).toEqual([2, -2, 2]);
    expect(lib.func('int apply(int (*)(int), int)')((a) => a + 1, 4)).toBe(5);
    expect(() => lib.func('int minsu(int, int)')).toThrow("Did you mean 'minus'");
    expect(() => lib.func('int cpp(int)')).toThrow("{ symbol: 'W?cpp$n(i)i' }");
    expect(toolchainLine(file)).toBe(provenLine('watcom'));
    expect(inspect(file, '--header')).toContain('int __watcall _minus(int arg1, int arg2);');
  });

  test('plain names do not show the convention, so the code is asked', () => {
    const file = assembled('stack.dll', 'AUTO', {
      minus: SUBTRACT_ON_STACK,
      same: 'mov eax, [esp+4]; mov edx, [esp+8]; ret',
      renamed: 'sub eax, edx; ret',
      optional: 'mov eax, [esp+4]; test eax, eax; jnz 1f; mov eax, [esp+8]; 1: ret',
      mixed_: 'sub eax, edx; ret',
    });
    const lib = machine.load(file);
    expect(lib.func('int minus(int, int)')(5, 3)).toBe(2);
    expect(lib.func('struct { short a, b; } minus(int, int)')(5, 3)).toEqual({ a: 2, b: 0 });
    for (const prototype of ['double same(double)', 'int __watcall minus(int, int)']) {
      expect(() => lib.func(prototype)).toThrow("{ convention: 'watcom-stack' }");
    }
    expect(() => lib.func('int renamed(int, int)')).toThrow("{ convention: 'fastcall-watcom' }");
    // No other convention would explain the missing parameter, so without `check` that is the user's business.
    expect(lib.func('int optional(int)')(5)).toBe(5);

    const told = machine.load(file, { convention: 'watcom-stack' });
    expect(told.func('double __watcall same(double)')(1.5)).toBe(1.5);
    expect(told.func('int __watcall mixed(int, int)')(5, 3)).toBe(2);
  });

  test("types and callbacks stay Microsoft's, with a warning", () => {
    const file = assembled('types.dll', 'AUTO', { second_: 'mov eax, [eax+4]; ret', minus_: 'sub eax, edx; ret' });
    const lib = machine.load(file, { convention: 'fastcall-watcom' });
    lib.declare('#ifdef _MSC_VER\nenum E { A, B }; struct S { enum E first, second; };\n#endif');
    expect(lib.func('int second(struct S *)')({ first: 0, second: 1 })).toBe(1);
    expect(lib.func('char minus(int, int)')(3, 5)).toBe(-2);
    expectWarning('the usual size of an enum');

    const plain = machine.load(file);
    const address = plain.callback('int (int, int)', (a, b) => a - b);
    expect(plain.func('int __cdecl (int, int)', { address })(5, 3)).toBe(2);
    expectWarning('how a callback is called');
  });
});

describeWith(['clang'], "Borland's", () => {
  const functions = {
    _pair: 'mov eax, [esp+4]; mov edx, [esp+8]; mov [eax], edx; mov [eax+4], edx; ret',
    '@minus': 'sub eax, edx; ret',
    _same: 'fld tbyte ptr [esp+4]; ret',
    '@Ns@cpp$qi': 'ret',
    Int64: 'mov eax, [esp+4]; xor edx, edx; ret 4',
    CdeclInt64: 'mov eax, [esp+4]; xor edx, edx; ret',
    Double: 'fld qword ptr [esp+4]; ret',
    One: 'fld1; ret',
    Second: 'mov eax, edx; ret',
  };

  test.each([
    ['borland', [5, 0]],
    ['delphi', [2, 25]],
  ])('%s', (toolchain, linkerVersion) => {
    const file = patched(assembled('plain.dll', '.text', functions), `${toolchain}.dll`, (bytes, optionalHeader) => {
      bytes.write('MZP');
      bytes.set(linkerVersion, optionalHeader + 2);
    });
    expect(toolchainLine(file)).toBe(provenLine(toolchain));

    const lib = machine.load(file);
    lib.declare('struct Pair { int a, b; };');
    expect(lib.func('struct Pair pair(int)')(3)).toEqual({ a: 3, b: 3 });
    expect(lib.func('int __fastcall minus(int, int)')(5, 3)).toBe(2);
    expect(lib.func('long double same(long double)')(1.5)).toBe(1.5);
    expect(() => lib.func('int cpp(int)')).toThrow("{ symbol: '@Ns@cpp$qi' }");
    // A program may take a 64-bit integer as a struct, as Microsoft's compiler allows.
    expect(lib.func('struct Pair __stdcall Int64(int)')(3)).toEqual({ a: 3, b: 0 });
    expect(lib.func('long double One(void)')()).toBe(1);
    expect(warnings).toEqual([]);

    // The code of these fits the rules of both compilers.
    expect(lib.func('struct Pair CdeclInt64(int)')(3)).toEqual({ a: 3, b: 0 });
    expect(lib.func('long double Double(long double)')(1.5)).toBe(1.5);
    expect(lib.func('int __fastcall Second(int, int)').plan.convention).toBe('fastcall-ms');
    expectWarning(`{ toolchain: '${toolchain}' }`);
    expect(lib.sizeof('long double')).toBe(8);
  });
});

describeWith(['mingw'], "MinGW's", () => {
  const source = 'int count = 1; int f(void) { return count; }';

  test('a guess is not acted on, and inspect says so', () => {
    const file = mingw('bare.dll', source, '-nostdlib', '-fno-ident', '-fno-asynchronous-unwind-tables', '-Wl,-e,0');
    expect(toolchainLine(file)).toBe("probably mingw; load assumes msvc without { toolchain: 'mingw' }");
    expect(machine.load(file).func('int f(void)').plan.toolchain).toBe('msvc');
  });

  test.each([
    ['typedef long long time_t;', 'time_t', 'the usual size of time_t'],
    ['', 'long double', 'the size of long double', '-mlong-double-64'],
  ])("%s%s keeps Microsoft's size, with a warning", (prelude, type, difference, ...flags) => {
    const struct = `typedef struct { ${type} when; int id; } Stamp;`;
    const file = mingw(`${type}.dll`, `${prelude} ${struct} int id_of(Stamp *stamp) { return stamp->id; }`, ...flags);
    const idFrom = (lib) => {
      lib.declare(struct);
      return lib.func('int id_of(const Stamp *)')({ when: 1, id: 8 });
    };
    expect(idFrom(machine.load(file))).toBe(8);
    expectWarning(difference);
    expect(idFrom(machine.load(file, { toolchain: 'msvc' }))).toBe(8);
    expect(warnings).toEqual([]);
  });

  test("structs are laid out by Microsoft's rules", () => {
    const sizes = (lib) => {
      lib.declare(
        '__declspec(align(16)) struct A { int i; }; union B { char c; int bits : 3; }; struct C { char c; union B b; };',
      );
      return ['struct A', 'struct C'].map((name) => lib.sizeof(name));
    };
    const file = mingw('layout.dll', source);
    expect(sizes(machine.load(file))).toEqual(sizes(machine.load(file, { toolchain: 'msvc' })));
    expect(sizes(machine.load(file))).not.toEqual(sizes(machine.load(file, { toolchain: 'mingw' })));
  });

  test("a class that is written for Microsoft's callers keeps their slots, with a warning", () => {
    const header = `struct Meter {
        #ifdef _MSC_VER
        virtual int read(int); virtual int read();
        #else
        virtual int read(); virtual int read(int);
        #endif
      };`;
    const body = `int Meter::read() { return 1; } int Meter::read(int a) { return a; }
      extern "C" Meter *meter() { static Meter only; return &only; }`;
    const lib = machine.load(mingwxx('meter.dll', `${header} ${body}`, '-fno-rtti'));
    lib.declare(header);
    const meter = lib.object(lib.func('void *meter(void)')(), 'Meter');
    expect([meter.read(7), meter.read_2()]).toEqual([7, 1]);
    expectWarning('the slots of overloads');
  });

  test('its banner is found behind a large table', () => {
    const table = 'const char table[600000] = { 1 };';
    expect(toolchainLine(mingw('large.dll', table, '-nostdlib', '-fno-asynchronous-unwind-tables', '-Wl,-e,0'))).toBe(
      provenLine('mingw'),
    );
  });

  test("Wine's DLLs count as Microsoft's", () => {
    const file = patched(mingw('own.dll', source), 'wine.dll', (bytes) => bytes.write('Wine builtin DLL', 0x40));
    expect(toolchainLine(file)).toBe('msvc');
  });

  const READ_WRITE_DATA = 0xc0000040;
  const READ_ONLY_CODE = 0x60000020;

  test.each([READ_WRITE_DATA, READ_ONLY_CODE])("a packed DLL's functions are not taken for data (%#)", (flags) => {
    const file = patched(mingw('whole.dll', source, '-s'), 'packed.dll', (bytes, optionalHeader) => {
      const section = (name) => bytes.indexOf(`${name}\0`, optionalHeader);
      // The DLL starts in a later section, and that of the program is not marked as code.
      bytes.writeUInt32LE(bytes.readUInt32LE(section('.reloc') + 12), optionalHeader + 16);
      bytes.writeUInt32LE(flags, section('.reloc') + 36);
      bytes.writeUInt32LE(0, optionalHeader + 20);
      bytes.writeUInt32LE(READ_WRITE_DATA, section('.text') + 36);
    });
    const { packed, exports } = JSON.parse(inspect(file, '--json'));
    expect(packed).toBe(true);
    expect(exports.map(({ name, kind }) => `${name} ${kind}`)).toEqual(['count data', 'f function']);
  });
});
