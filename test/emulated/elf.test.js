'use strict';
const fs = require('node:fs');
const { LoadError, SymbolError } = require('../../dist');
const { workshop } = require('../binary/workshop');
const { describeWith } = require('../support/needs');
const { emulate, thrownBy, ELF_SYSTEMS } = require('./support');

const { at, run, gcc, gxx, gcc64, write } = workshop();

const RELOCATED = `
  static int values[40] = {[39] = 5};
  static int *pointers[40] = {${Array.from({ length: 40 }, (_, n) => `values + ${n}`)}};
  int shared = 30;
  int *to_shared = &shared;
  int seven(void) { return 7; }
  static int hundred(void) { return 100; }
  static void *choose(void) { return hundred; }
  int chosen(void) __attribute__((ifunc("choose")));
  static int chosen_locally(void) __attribute__((ifunc("choose")));
  int sum(int n) { return *pointers[n] + *to_shared + seven() + chosen() + chosen_locally(); }`;

const THREAD_LOCAL = `
  #include <pthread.h>
  extern __thread int borrowed;
  static __thread char aligned[3] __attribute__((aligned(32))) = {1, 2, 3};
  __thread int zeroed;
  int bump(void) { return (unsigned)aligned % 32 * 1000 + ++aligned[2] * 100 + ++zeroed * 10 + ++borrowed; }
  int bump_elsewhere(void) {
    pthread_t thread;
    void *result;
    pthread_create(&thread, 0, (void *(*)(void *))bump, 0);
    pthread_join(thread, &result);
    return (int)result;
  }`;

describeWith(['multilib', 'sysroot'], 'ELF libraries', () => {
  describe.each(ELF_SYSTEMS)('%s', (_, system) => {
    const load = (file, options) => emulate(system).load(file, options);

    test.each([[[]], [['-Wl,-z,pack-relative-relocs']], [['-Wl,-z,now,--hash-style=sysv']]])(
      'relocations, with %j',
      (flags) => {
        const lib = load(gcc('librelocated.so', RELOCATED, ...flags));
        expect(lib.func('int sum(int)')(39)).toBe(242);
        expect(lib.func('int chosen(void)')()).toBe(100);
        expect(lib.read(lib.symbol('shared'), 'int')).toBe(30);
      },
    );

    test('relocations in code that is not position-independent', () => {
      const source =
        'int n = 3; __attribute__((noinline)) int twice(void) { return 2 * n; } int f(void) { return twice() + n; }';
      expect(load(gcc('libtext.so', source, '-fno-PIC', '-Wl,-z,notext')).func('int f(void)')()).toBe(9);
    });

    test.each(['-ftls-model=global-dynamic', '-ftls-model=initial-exec', '-mtls-dialect=gnu2'])(
      'thread-local variables, with %s',
      (model) => {
        gcc('libowner.so', '__thread int borrowed = 4;');
        const lib = load(gcc('libtls.so', THREAD_LOCAL, model, '-L.', '-lowner'));
        const bump = lib.func('int bump(void)');
        expect([bump(), bump(), lib.func('int bump_elsewhere(void)')(), bump()]).toEqual([415, 526, 415, 637]);
      },
    );

    test.each([
      ['code', '*(volatile char *)f = 0'],
      ['constants', '*(volatile int *)&constant = 0'],
      ['relocated constants', '*(void *volatile *)&table = 0'],
    ])('%s cannot be written to', (__, statement) => {
      const source = `const int constant = 1; const void *const table = &constant; void f(void) { ${statement}; }`;
      expect(thrownBy(load(gcc('libwriter.so', source, '-w')).func('void f(void)'))).toMatchObject({
        signal: 'SIGSEGV',
      });
    });

    test('the stack guard notices an overflow', () => {
      const source = 'void f(int n) { volatile char small[8]; for (int i = 0; i < n; i++) small[i] = 1; }';
      const f = load(gcc('libguarded.so', source, '-O0', '-fstack-protector-all')).func('void f(int)');
      f(8);
      expect(thrownBy(() => f(12))).toMatchObject({ name: 'CrashError', signal: 'SIGABRT' });
    });

    test('dependencies, found beside the library and by RUNPATH, start first and end last', () => {
      const announce = (n) => `void tell(int);
        __attribute__((constructor)) static void start(void) { tell(${n}); }
        __attribute__((destructor)) static void end(void) { tell(-${n}); }`;
      write('deep/.keep', '');
      gcc('deep/libfirst.so', `${announce(1)} int first(void) { return 10; }`);
      gcc(
        'libsecond.so',
        `${announce(2)} int first(void); int second(void) { return first() + 1; }`,
        '-Ldeep',
        '-lfirst',
        '-Wl,-rpath,$ORIGIN/deep',
      );
      const file = gcc(
        'libthird.so',
        `${announce(3)} int second(void); int f(void) { return second(); }`,
        '-L.',
        '-lsecond',
      );
      const told = [];
      const lib = load(file, { imports: { 'void tell(int)': (n) => told.push(n) } });
      expect([lib.func('int f(void)')(), lib.func('int first(void)')()]).toEqual([11, 10]);
      lib.close();
      expect(told).toEqual([1, 2, 3, -3, -2, -1]);
    });

    test('a library that is closed and loaded again starts afresh', () => {
      const machine = emulate(system);
      const file = gcc('libcounter.so', 'static int n; static __thread int m; int next(void) { return ++n + ++m; }');
      const [first, second] = [machine.load(file), machine.load(file)];
      expect(first.func('int next(void)')()).toBe(2);
      first.close();
      expect(second.func('int next(void)')()).toBe(4);
      second.close();
      expect(machine.load(file).func('int next(void)')()).toBe(2);
    });

    test('an import that nobody supplies fails only the call that uses it', () => {
      const source = `int absent(void); extern int absent_data; __attribute__((weak)) int optional(void);
        int f(int n) { return n == 1 ? absent() : n == 2 ? absent_data : optional == 0; }`;
      const f = load(gcc('libgaps.so', source)).func('int f(int)');
      expect(() => f(1)).toThrow(SymbolError);
      expect(() => f(1)).toThrow(/f needs 'absent'.*`imports`/);
      expect(() => f(2)).toThrow("'absent_data'");
      expect(f(0)).toBe(1);
    });

    test('an initialiser that uses such an import fails the load', () => {
      const machine = emulate(system);
      const file = gcc(
        'libeager.so',
        'void absent(void); __attribute__((constructor)) static void start(void) { absent(); }',
      );
      expect(() => machine.load(file)).toThrow("needs 'absent'");
      // ld.so cannot be left in mid-load.
      expect(machine.closed).toBe(system.sysroot !== undefined);
      if (!machine.closed) expect(() => machine.load(file)).toThrow("needs 'absent'");
    });

    test('a missing dependency is named, unless the imports cover it', () => {
      gcc('libgone.so', 'int a(void) { return 0; } int b(void) { return 0; }');
      const file = gcc('libneedy.so', 'int a(void), b(void); int f(void) { return a() * b(); }', '-L.', '-lgone');
      fs.rmSync(at('libgone.so'));
      const machine = emulate(system);
      expect(() => machine.load(file)).toThrow(LoadError);
      expect(() => machine.load(file)).toThrow('needs libgone.so');
      expect(() => machine.load(file, { imports: { 'int a(void)': () => 6 } })).toThrow(/needs libgone.so.*'b'/);
      const lib = machine.load(file, { imports: { 'int a(void)': () => 6, 'int b(void)': () => 7 } });
      expect(lib.func('int f(void)')()).toBe(42);
    });

    test.each([[[]], [['-static-libstdc++', '-static-libgcc']]])('C++ objects and exceptions, with %j', (flags) => {
      const source = `#include <stdexcept>
        #include <string>
        static std::string greeting(40, 'x');
        extern "C" int f() { try { greeting.at(99); } catch (const std::out_of_range &) { return greeting.size(); } return 0; }`;
      expect(load(gxx('libthrower.so', source, ...flags)).func('int f(void)')()).toBe(40);
    });

    test('an initialiser that hangs meets the timeout', () => {
      const file = gcc('libstuck.so', '__attribute__((constructor)) static void start(void) { for (;;); }');
      // A load is given ten seconds at least, so the emulator's clock is made to run fast.
      const { uptime } = process;
      const clock = jest.spyOn(process, 'uptime').mockImplementation(() => 20 * uptime());
      try {
        expect(thrownBy(() => load(file, { timeout: 50 })).name).toBe('TimeoutError');
      } finally {
        clock.mockRestore();
      }
    });
  });

  test('imports come from another library, then from the user, then from the run-time', () => {
    gcc('libreal.so', 'int from_library(void) { return 1; }');
    const source =
      'int from_library(void), rand(void), atoi(const char *); int f(void) { return from_library() + rand() + atoi("100"); }';
    const imports = { 'int from_library(void)': () => 5, 'int rand(void)': () => 20 };
    expect(
      emulate()
        .load(gcc('libmixed.so', source, '-L.', '-lreal'), { imports })
        .func('int f(void)')(),
    ).toBe(121);
  });

  test('a dependency of the wrong architecture counts as missing', () => {
    gcc('libwide.so', 'int a(void) { return 0; }');
    const file = gcc('libnarrow.so', 'int a(void); int f(void) { return a(); }', '-L.', '-lwide');
    gcc64('libwide.so', 'int a(void) { return 0; }');
    expect(() => emulate().load(file)).toThrow(/needs libwide.so.* is ELF for x64/);
  });

  test('a sysroot that has no glibc', () => {
    expect(() => emulate({ sysroot: at('.') })).toThrow('has no i386 ld-linux.so.2');
  });
});

describeWith(['clang'], 'a FreeBSD library', () => {
  test("gets FreeBSD's errno, flags and struct results from the built-in run-time", () => {
    const source = `struct pair { int quot, rem; } div(int, int);
      int *__error(void), open(const char *, int, ...);
      int f(const char *name) { return open(name, 0x201, 0600) < 0 ? -*__error() : div(17, 5).rem; }`;
    run('clang-19', [
      '--target=i386-unknown-freebsd',
      '-fPIC',
      '-fno-builtin',
      '-c',
      '-o',
      'bsd.o',
      write('bsd.c', source),
    ]);
    run('ld.lld-19', ['-shared', '-o', 'libbsd.so', 'bsd.o']);
    const f = emulate({ os: 'freebsd', folders: [at('.')] })
      .load(at('libbsd.so'))
      .func('int f(const char *)');
    expect([f(at('created')), f(at('x'.repeat(300)))]).toEqual([2, -63]);
    expect(fs.existsSync(at('created'))).toBe(true);
  });
});
