'use strict';
// Plans that were read off real compilers' output. `a@n` is n bytes above esp at the call; H is the result pointer.
const { explain } = require('../..');
const { where } = require('../../lib/abi/drawing');

const declarations = `
  typedef struct { char m; } S1; typedef struct { char m[3]; } S3; typedef struct { int m; } S4;
  typedef struct { int m[2]; } S8; typedef struct { int m[3]; } S12; typedef struct { int m[4]; } S16;
  typedef struct { double m; } SD; typedef long long int64;`;

// Number, convention, toolchains (with an OS after a colon), signature, arguments, result, bytes popped, symbol.
const EXAMPLES = `
 1 | cdecl            | gcc mingw msvc | void(char, double, int)          | a@0 b@4 c@12                  |         | 0
 2 | cdecl            | gcc            | S4(int, int)                     | H@0 a@4 b@8                   |         | 4
 3 | cdecl            | gcc            | S12(int, ...)                    | H@0 a@4                       |         | 4
 4 | cdecl            | freebsd        | S8(int, int)                     | a@0 b@4                       | edx:eax | 0
 5 | cdecl            | msvc mingw     | S3(int, int)                     | H@0 a@4 b@8                   |         | 0
 6 | cdecl            | msvc           | SD(int, int)                     | a@0 b@4                       | edx:eax | 0
 7 | cdecl            | mingw          | SD(int, int)                     | a@0 b@4                       | st0     | 0
 8 | cdecl            | minix          | double(void)                     |                               | edx:eax | 0
 9 | stdcall          | msvc mingw     | S12(int, int)                    | H@0 a@4 b@8                   |         | 12 | _f@8
10 | stdcall          | gcc            | S8(int, int)                     | H@0 a@4 b@8                   |         | 12
11 | fastcall-ms      | msvc           | void(int64, int, int)            | a@0 b=ecx c=edx               |         | 8  | @f@16
12 | fastcall-ms      | msvc           | void(S4, int, int)               | a@0 b=ecx c=edx               |         | 4
13 | fastcall-ms      | msvc           | S12(int, int)                    | H@0 a=ecx b=edx               |         | 4
14 | fastcall-ms      | msvc | S16(S16, short, int64, char, int, int, int, int64) | H@0 a@4 b=ecx c@20 d=edx e@28 f@32 g@36 h@40 | | 48 | @f@52
15 | fastcall-gnu     | gcc mingw      | void(int64, int, int)            | a@0 b@8 c@12                  |         | 16
16 | fastcall-gnu     | gcc mingw      | void(int, int64, int)            | a=ecx b@0 c@8                 |         | 12
17 | fastcall-gnu     | gcc mingw      | void(S4, int, int)               | a@0 b=edx c@4                 |         | 8
18 | fastcall-gnu     | gcc mingw      | void(SD, int, int)               | a@0 b=ecx c=edx               |         | 8
18 | fastcall-gnu     | gcc mingw      | void(double, int, int)           | a@0 b=ecx c=edx               |         | 8
19 | fastcall-gnu     | gcc mingw      | S12(int, int)                    | H=ecx a=edx b@0               |         | 4
20 | regparm3         | gcc            | void(int, int64, int)            | a=eax b=ecx:edx c@0           |         | 0
21 | regparm3         | gcc            | void(int, int, int64, int)       | a=eax b=edx c@0 d@8           |         | 0
22 | thiscall-ms      | msvc mingw     | void(this, int, int64, int)      | this=ecx a@0 b@4 c@12         |         | 16
23 | thiscall-ms      | msvc           | S4(this, int)                    | this=ecx H@0 a@4              |         | 8
24 | thiscall-ms      | msvc           | S12(this, int, ...)              | this@0 H@4 a@8                |         | 0
25 | thiscall-gnu     | mingw          | S12(this, int)                   | H=ecx this@0 a@4              |         | 8
26 | thiscall-gnu     | gcc            | S4(this, int)                    | H@0 this@4 a@8                |         | 4
27 | fastcall-borland | fpc delphi     | int(int, int, int, int, int)     | a=eax b=edx c=ecx d@4 e@0     | eax     | 8
28 | fastcall-borland | fpc delphi     | void(int, int64, int)            | a=eax b@0 c=edx               |         | 8
28 | fastcall-borland | fpc delphi     | void(int, double, int)           | a=eax b@0 c=edx               |         | 8
29 | fastcall-borland | fpc delphi     | void(int, S8, int)               | a=eax &b=edx c=ecx            |         | 0
30 | fastcall-borland | fpc delphi     | S8(int, int)                     | a=eax b=edx H=ecx             |         | 0
31 | fastcall-borland | fpc delphi     | S12(int, int, int, int, int)     | a=eax b=edx c=ecx d@8 e@4 H@0 |         | 12
32 | fastcall-borland | fpc:win32 delphi | S4(int, int)                   | a=eax b=edx                   | eax     | 0
32 | fastcall-borland | fpc:linux      | S4(int, int)                     | a=eax b=edx H=ecx             |         | 0
33 | pascal           | fpc delphi     | void(int, double, int)           | a@12 b@4 c@0                  |         | 16
34 | pascal           | fpc watcom     | S12(int, int)                    | a@8 b@4 H@0                   |         | 12
35 | safecall         | fpc:win32 delphi | double(int, int)               | a@0 b@4 H@8                   |         | 12
35 | safecall         | fpc:linux      | double(int, int)                 | a@0 b@4 H@8                   |         | 0
36 | fastcall-watcom  | watcom         | void(int, int, int, int, int)    | a=eax b=edx c=ebx d=ecx e@0   |         | 4  | f_
37 | fastcall-watcom  | watcom         | void(int, int64, int, int)       | a=eax b=ecx:ebx c=edx d@0     |         | 4
38 | fastcall-watcom  | watcom         | void(int, int, int, int64, int)  | a=eax b=edx c=ebx d@0 e@8     |         | 12
39 | fastcall-watcom  | watcom         | void(int, float, int)            | a=eax b@0 c@4                 |         | 8
40 | fastcall-watcom  | watcom-softfloat | void(double, int)              | a=edx:eax b=ebx               |         | 0
41 | fastcall-watcom  | watcom         | void(S1, int, S1)                | a=al b=edx c=ah               |         | 0
42 | fastcall-watcom  | watcom         | S8(int)                          | H=esi a=eax                   |         | 0
43 | plan9call        | plan9          | int64(int, int)                  | H@0 a@4 b@8                   |         | 0
44 | syscall-linux    | gcc | int(int, int, int, int, int, int) | a=ebx b=ecx c=edx d=esi e=edi f=ebp      | eax     | 0
45 | syscall-linux    | gcc            | int(int, void*, int, int64)      | a=ebx b=ecx c=edx d=edi:esi   | eax     | 0
46 | syscall-bsd      | freebsd        | int(int, void*, int)             | a@0 b@4 c@8                   | eax     | 0`
  .trim()
  .split('\n')
  .map((line) => line.split('|').map((cell) => cell.trim()));

function prototypeOf(signature) {
  const [, result, list] = /^(\w+)\((.*)\)$/.exec(signature);
  const letters = [...'abcdefgh'];
  const named = list
    .split(', ')
    .map((type) => ({ this: 'void *self', void: type, '...': type })[type] ?? `${type} ${letters.shift()}`);
  return `${result} f(${named.join(', ')})`;
}

test('all 46 are here', () => expect(new Set(EXAMPLES.map(([number]) => number)).size).toBe(46));

test.each(EXAMPLES.map((row) => [`${row[0]}: ${row[1]} ${row[3]}`, row]))('%s', (_, row) => {
  const [, convention, toolchains, signature, places, result, pop, symbol] = row;
  for (const [toolchain, os] of toolchains.split(' ').map((name) => name.split(':'))) {
    const plan = explain(prototypeOf(signature), { convention, toolchain, os, declarations });
    const values = [...plan.arguments, ...(plan.result.hidden ? [{ name: 'H', parts: [plan.result.hidden] }] : [])];
    const drawn = values.map(({ name, byAddress, parts }) =>
      `${byAddress ? '&' : ''}${name.replace('self', 'this')}=${where(parts)}`.replace('=@', '@'),
    );
    expect([drawn.sort(), where(plan.result.parts), plan.pop]).toEqual([
      places.split(' ').filter(Boolean).sort(),
      result,
      Number(pop),
    ]);
    if (symbol) expect(plan.decoratedName).toBe(symbol);
  }
});

test('the BSD kernel finds the first argument one word above the stack pointer', () => {
  expect(String(explain('int write(int fd, void *data, int size)', { convention: 'syscall-bsd' }))).toMatch(
    /\[esp\+4\] +fd.*\n +\[esp\] +a word that/,
  );
});

test.each([
  ['int __fastcall f(int)', 'gcc', 'fastcall-gnu'],
  ['int __fastcall f(int)', 'msvc', 'fastcall-ms'],
  ['int __fastcall f(int)', 'delphi', 'fastcall-borland'],
  ['int __thiscall f(void *)', 'gcc', 'thiscall-gnu'],
  ['int __thiscall f(void *)', 'msvc', 'thiscall-ms'],
  ['int __attribute__((regparm(3))) f(int)', 'gcc', 'regparm3'],
  ['int WINAPI f(int)', 'watcom', 'stdcall'],
  ['int f(int)', 'watcom', 'fastcall-watcom'],
  ['int f(int)', 'plan9', 'plan9call'],
])('%s under %s is %s', (prototype, toolchain, convention) => {
  expect(explain(prototype, { toolchain }).convention).toBe(convention);
});

test("Watcom's other conventions", () => {
  const plan = (prototype, convention) => explain(prototype, { toolchain: 'watcom', convention, declarations });
  expect(plan('double f(int)', 'watcom-stack')).toMatchObject({
    pop: 0,
    result: { parts: [{ register: 'eax' }, { register: 'edx' }] },
  });
  expect(plan('S12 f(int)', 'cdecl').result).toMatchObject({ byAddress: true, parts: [{ register: 'eax' }] });
  expect(plan('double f(int)', 'pascal')).toMatchObject({ pop: 8, result: { hidden: { stack: 0 } } });
});

test('what has no plan is refused, and a plan is plain data', () => {
  expect(() => explain('int f(int, ...)', { convention: 'pascal' })).toThrow(/no form with/);
  expect(() => explain('int f(double)', { convention: 'syscall-linux' })).toThrow(/only integers and pointers/);
  expect(() => explain('int f(int)', { convention: 'win64', arch: 'ia32' })).toThrow(/64-bit convention/);
  const plan = explain('int f(int)');
  expect(JSON.parse(JSON.stringify(plan))).toEqual(plan);
});
