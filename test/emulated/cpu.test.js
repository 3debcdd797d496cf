'use strict';
// Faults, and the ways in which v86 differs from hardware.
const path = require('node:path');
const { chooser } = require('../support/random');
const { workshop } = require('../binary/workshop');
const { describeWith } = require('../support/needs');
const { emulate, thrownBy, ELF_SYSTEMS } = require('./support');

const { gcc, run, run32, write } = workshop();

function code(prototype, hex) {
  const lib = emulate().loadCode(Buffer.from(hex, 'hex'));
  return [lib.func(prototype, { address: lib.base }), lib];
}

test.each([
  ['a read of address 16', 'a110000000', { signal: 'SIGSEGV', address: 16n }],
  ["a write to the emulator's own tables", 'a300001000', { signal: 'SIGSEGV', address: 0x100000n }],
  ['hlt', 'f4', { signal: 'SIGSEGV' }],
  ['a division by zero', 'f7f1', { signal: 'SIGFPE' }],
  ['ud2', '0f0b', { signal: 'SIGILL' }],
  ['endless recursion', 'e8fbffffff', { signal: 'SIGSEGV', message: expect.stringContaining('stack overflow') }],
])('%s is a CrashError with its instruction, and ends the machine', (_, hex, details) => {
  const [f, lib] = code('void f(void)', `31c9${hex}c3`); // xor ecx, ecx; …; ret
  const instruction = lib.base.address + 2n;
  expect(thrownBy(f)).toMatchObject({ name: 'CrashError', function: 'f', instruction, ...details });
  expect(lib.machine.closed).toBe(true);
});

test.each([
  ['int3', 'cc', 'SIGTRAP'],
  ['in', 'e460', 'SIGSEGV'],
  ['out', 'e6e0', 'SIGSEGV'],
])('%s is a CrashError', (_, hex, signal) => {
  expect(thrownBy(code('void f(void)', `${hex}c3`)[0])).toMatchObject({ name: 'CrashError', signal });
});

test.each([
  ['SSSE3 pshufb', '660f3800c1'],
  ['SSE4.1 roundsd', '660f3a0bc100'],
  ['AES aesenc', '660f38dcc1'],
  ['AVX vaddps', 'c5fc58c1'],
])('%s is a CrashError that says it is unsupported', (_, hex) => {
  const [f] = code('void f(void)', `${hex}c3`);
  expect(thrownBy(f)).toMatchObject({
    signal: 'SIGILL',
    message: expect.stringContaining('unsupported by the emulator'),
  });
});

test.each([
  ['a division by zero', 'da742408', 0, /division by zero/], // fidiv [esp + 8]
  ['a square root of less than zero', 'da4c2408d9fa', -1, /invalid floating-point operation/], // fimul [esp + 8]; fsqrt
  ['a logarithm of zero', 'db442408d9f1', 0, /division by zero/], // fild [esp + 8]; fyl2x
  ['too large a float', 'db442408d9c9d9fdd9542408', 200, /overflow/], // fild [esp + 8]; fxch; fscale; fst [esp + 8]
])('fwait raises %s, in code that has asked for that as Delphi does', (_, hex, bad, message) => {
  // fnclex; fldcw [esp + 4]; fild [esp + 4]; …; fwait; fstp st(0); ffree st(0); ret
  // The larger count is enough for the code to be compiled.
  for (const earlierCalls of [0, 50_000]) {
    const [f] = code('void f(int control, int x)', `dbe2d96c2404db442404${hex}9bddd8ddc0c3`);
    f(0x37f, bad);
    for (let count = 0; count < earlierCalls; count++) f(0x332, 2);
    expect(thrownBy(() => f(0x332, bad))).toMatchObject({ signal: 'SIGFPE', message: expect.stringMatching(message) });
  }
});

describeWith(['multilib', 'sysroot'], 'floating point', () => {
  const CASES = [
    ['double fmod(double, double)', [1e22, 7], 4],
    ['double ldexp(double, int)', [2 ** -1000, 2000], 2 ** 1000],
    ['double log10(double)', [1000], 3],
    ['double pow(double, double)', [10, 22], 1e22],
    ['double pow(double, double)', [3, 33], 5559060566555523],
  ];

  describe.each(ELF_SYSTEMS)('%s', (_, system) => {
    test('fmod, ldexp, log10 and pow are right, called directly or by a library', () => {
      const machine = emulate(system);
      const source = `#include <math.h>
        double via_fmod(double x, double y) { return fmod(x, y); }
        double via_ldexp(double x, int n) { return ldexp(x, n); }
        double via_log10(double x) { return log10(x); }
        double via_pow(double x, double y) { return pow(x, y); }`;
      const [libm, user] = [machine.load('libm.so.6'), machine.load(gcc('libuser.so', source, '-lm'))];
      for (const [prototype, args, expected] of CASES) {
        expect([prototype, libm.func(prototype)(...args)]).toEqual([prototype, expected]);
        expect([prototype, user.func(prototype.replace(' ', ' via_'))(...args)]).toEqual([prototype, expected]);
      }
    });
  });

  test('the other instructions agree with hardware to within two units in the last place of a double', () => {
    // Each has its code, the range of its operand as powers of two, and whether that may be negative.
    const instructions = [
      ['fsin', -60, 1, true],
      ['fcos', -60, 0, true],
      ['fptan; fstp %%st(0)', -60, 0, true],
      ['f2xm1', -80, 0, true],
      ['fsqrt', -99, 99, false],
      ['frndint', -5, 70, true],
      ['fxtract; fstp %%st(1)', -99, 99, true],
      ['fxtract; fstp %%st(0)', -99, 99, true],
      ['fldpi; fxch; fpatan', -40, 40, true],
      ['fldpi; fxch; fyl2x', -40, 40, false],
      ['fld1; fxch; fmul %%st(0); fmul %%st(0); fmul %%st(0); fyl2x', -1000, 1000, false],
      ['fldpi; fxch; fyl2xp1', -80, -2, true],
    ];
    const source = instructions
      .map(([text], n) => `double f${n}(double a) { long double x = a; __asm__("${text}" : "+t"(x)); return x; }`)
      .join('\n');
    run('gcc', ['-m64', '-O1', '-shared', '-fPIC', '-o', 'libothers.so', write('others.c', source)]);
    const real = require('../..').load(path.join(path.dirname(write('others.c', source)), 'libothers.so'));
    const emulated = emulate().load(gcc('libothers32.so', source));
    const wrong = instructions.flatMap(([text, least, most, hasSign], n) => {
      const [expected, actual] = [real, emulated].map((lib) => lib.func(`double f${n}(double)`));
      return Array.from(
        { length: 500 },
        (_, step) => (hasSign && step % 2 ? -1 : 1) * 2 ** (least + ((most - least) * step) / 501),
      )
        .filter((x) => !(Math.abs(expected(x) - actual(x)) <= Math.abs(expected(x)) * 2 ** -51))
        .map((x) => `${text} ${x}`);
    });
    expect(wrong).toEqual([]);
  });

  test('fprem, fprem1 and fscale agree with hardware on generated operands, compiled or not', () => {
    // The 64-bit build runs on the real processor, even where 32-bit programs run under qemu.
    const source = `
      #define REPEAT(name) do __asm__ volatile(name "; fnstsw" : "+t"(x), "=a"(status) : "u"(y)); while (status & 0x400)
      int apply(int which, unsigned short control, void *first, const void *second) {
        long double x = *(long double *)first, y = *(const long double *)second;
        unsigned short status = 0, usual = 0x37f;
        __asm__ volatile("fldcw %0" : : "m"(control));
        if (which == 0) REPEAT("fprem");
        else if (which == 1) REPEAT("fprem1");
        else __asm__ volatile("fscale" : "+t"(x) : "u"(y));
        __asm__ volatile("fldcw %0" : : "m"(usual));
        __builtin_memcpy(first, &x, 10);
        return x == x ? status & 0x4300 : 0;
      }`;
    run('gcc', ['-m64', '-O1', '-shared', '-fPIC', '-o', 'libreal.so', write('real.c', source)]);
    const libraries = [
      emulate().load(gcc('libx87.so', source)),
      require('../..').load(path.join(path.dirname(write('real.c', source)), 'libreal.so')),
    ];
    const [ours, real] = libraries.map((library) =>
      library.func('int apply(int, unsigned short, void *, const void *)'),
    );
    const random = chooser('x87');
    function operand(spread) {
      const head = random.pick([0, 0x7fff, 1 + random.below(0x7ffe), ...Array(9).fill(0x3ffd + random.below(spread))]);
      const bytes = Buffer.alloc(16);
      if (random.chance(70)) for (const at of [0, 4]) bytes.writeUInt32LE(random.word(), at);
      bytes[7] = head === 0 ? bytes[7] & 0x7f : bytes[7] | 0x80;
      bytes.writeUInt16LE(head | (random.below(2) << 15), 8);
      return bytes;
    }
    const wrong = [];
    for (let round = 0; round < 30000; round++) {
      const [which, control, x, y] = [round % 3, 0x37f | (random.below(4) << 10), operand(200), operand(18)];
      const answer = (apply, result = Buffer.from(x)) =>
        `${apply(which, control, result, y)} ${result.toString('hex')}`;
      if (answer(ours) !== answer(real))
        wrong.push([which, control, x.toString('hex'), y.toString('hex'), answer(ours), answer(real)].join(' '));
    }
    expect(wrong.slice(0, 5)).toEqual([]);
  });

  test('SSE flushes denormals as hardware does, compiled or not', () => {
    const arithmetic = ['add', 'sub', 'mul', 'div', 'min', 'max', 'sqrt', 'cmpeq', 'cmplt'];
    const others = 'haddps haddpd hsubps hsubpd cvtps2pd cvtpd2ps cvtss2sd cvtsd2ss comiss comisd ucomiss ucomisd';
    const names = [
      ...arithmetic.flatMap((name) => ['ps', 'pd', 'ss', 'sd'].map((form) => name + form)),
      ...others.split(' '),
    ];
    const cases = names.flatMap((name) => ['x', 'm'].map((place) => ({ name, place })));
    const lines = cases.map(
      ({ name, place }, n) => `case ${n}: __asm__ volatile("cmp %%esp, %%esp; ${name} %1, %0; setz %2; setc %3"
        : "+x"(x), "+${place}"(${place === 'x' ? 'y' : 'values[at]'}), "=q"(zero), "=q"(carry) : : "cc"); break;`,
    );
    const source = `typedef float Four __attribute__((vector_size(16)));
      int apply(int which, int modes, Four *values, int at) {
        Four x = values[0], y = values[at];
        char zero, carry;
        __builtin_ia32_ldmxcsr(modes);
        switch (which) { ${lines.join('\n')} }
        __builtin_ia32_ldmxcsr(0x1f80);
        values[0] = x, values[2] = y;
        return 2 * zero + carry;
      }`;
    run('gcc', ['-m64', '-O1', '-shared', '-fPIC', '-o', 'libflush.so', write('flush.c', source)]);
    const libraries = [
      emulate().load(gcc('libflush32.so', source, '-msse3')),
      require('../..').load(path.join(path.dirname(write('flush.c', source)), 'libflush.so')),
    ];
    const [ours, real] = libraries.map((library) => {
      const [apply, values] = [library.func('int apply(int, int, void *, int)'), library.machine.alloc(48)];
      return (which, modes, bytes) => {
        values.writeBytes(bytes);
        return `${apply(which, modes, values, 1)} ${values.readBytes(48).toString('hex')}`;
      };
    });
    const random = chooser('flush');
    const wrong = [];
    for (let round = 0; round < 60000; round++) {
      const [which, modes] = [random.below(cases.length), random.pick([0x9f80, 0x1fc0, 0x9fc0])];
      const { name } = cases[which];
      const isDouble = /^cvt/.test(name) ? /d2/.test(name) : name.endsWith('d');
      const [Values, least] = isDouble
        ? [Float64Array, name.startsWith('cvt') ? 2 ** -126 : 2 ** -1022]
        : [Float32Array, 2 ** -126];
      const sign = () => (name.startsWith('sqrt') ? 1 : random.pick([1, -1]));
      const value = () => sign() * random.pick([least, least, least / 9, 1]) * (1 + random.below(999) / 500);
      const bytes = Buffer.from(Values.from({ length: isDouble ? 4 : 8 }, value).buffer);
      const answers = [ours, real].map((apply) => apply(which, modes, bytes));
      if (answers[0] !== answers[1])
        wrong.push([name, modes.toString(16), bytes.toString('hex'), ...answers].join(' '));
    }
    expect(wrong.slice(0, 5)).toEqual([]);
  });

  test.each([
    ['addsd', 'x += y', 0],
    ['divsd', 'x /= y', 0],
    ['cvtsd2ss', 'x = (float)y', 0],
    ['addsd', 'x += y', 1e6],
  ])('%s stops the call in another rounding mode: %s, after %i that round to nearest', (name, statement, rounds) => {
    const source = `void f(int rounds, int mode) {
      volatile double x = 1, y = 3;
      for (int n = rounds; n >= 0; n--) { __builtin_ia32_ldmxcsr(n ? 0x1f80 : mode); ${statement}; }
    }`;
    const f = emulate()
      .load(gcc('librounds.so', source, '-msse2', '-mfpmath=sse'))
      .func('void f(int, int)');
    f(rounds, 0x1f80);
    expect(thrownBy(() => f(rounds, 0x5f80))).toMatchObject({
      name: 'CrashError',
      message: expect.stringContaining(name),
    });
  });

  // Each row is in docs/emulator.md. When one fails because v86 has improved, take it out of both.
  const DIFFERENCES = [
    [
      'fyl2x has the precision of a double',
      'long double x = 3; __asm__("fyl2x" : "+t"(x) : "u"(1.0L) : "st(1)"); return __builtin_fabsl(x - 1.58496250072115618145L) < 1e-18;',
      1,
      0,
    ],
  ];

  test.each(DIFFERENCES)('still differs from hardware: %s', (_, body, onHardware, emulated) => {
    const source = `double f(void) { ${body} }`;
    const main = write('main.c', `#include <stdio.h>\n${source}\nint main(void) { printf("%.17g", f()); }`);
    run('gcc', ['-m32', '-O1', '-o', 'main', main]);
    expect(Number(run32('./main'))).toBe(onHardware);
    expect(emulate().load(gcc('libdiffers.so', source)).func('double f(void)')()).toBe(emulated);
  });

  test('still differs from hardware: data can be executed', () => {
    const machine = emulate();
    const data = machine.pointer(machine.alloc(16).address);
    data.writeBytes(Buffer.from('b807000000c3', 'hex')); // mov eax, 7; ret
    expect(machine.callVM().callInt(data)).toBe(7);
  });
});
