'use strict';
// Code that would mislead a plain walk to the first `ret`. The first function of each piece is examined.
const fs = require('node:fs');
const { createMachine } = require('../..');
const { run } = require('../support/compile');
const { describeWith } = require('../support/needs');
const { chooser } = require('../support/random');
const { scratchFolder } = require('../support/scratch');

const scratch = scratchFolder();
let machine;
beforeAll(() => (machine = createMachine({ arch: 'ia32', os: 'win32', backend: 'emulated' })));
afterAll(() => machine.close());

function examine(code) {
  const lib = machine.loadCode(code);
  const found = lib.examine(lib.base);
  lib.close();
  return found;
}

function assemble(source) {
  fs.writeFileSync(scratch('code.s'), `.intel_syntax noprefix\n${source}\n`);
  run(scratch('.'), ['as', '--32', 'code.s', '-o', 'code.o']);
  run(scratch('.'), ['objcopy', '-O', 'binary', '-j', '.text', 'code.o', 'code.bin']);
  return fs.readFileSync(scratch('code.bin'));
}

const NEXT = 'push ebp; mov ebp, esp; pop ebp; ret 12';
/** Takes the size of a frame on the stack, and changes no register. */
const STACK_CHECK = '9: xchg eax, [esp+4]; call 8f; mov eax, [esp+4]; ret 4; 8: call [0x1000]; ret';
const UNKNOWN = { pops: undefined };

describeWith(['multilib'], 'assembled code', () => {
  test.each([
    ['a call that never returns, then another function', `push 1; call [0x1000]; ${NEXT}`, UNKNOWN],
    [
      'the same, with padding and no frame',
      'push 1; call [0x1000]; .p2align 4; push esi; call eax; pop esi; ret 8',
      UNKNOWN,
    ],
    ['the same, where the next one is called', 'push 1; call [0x1000]; 1: xor eax, eax; ret 8; call 1b', UNKNOWN],
    ['a callee that loops for ever', 'call 1f; xor eax, eax; ret 8; 1: jmp 1b', UNKNOWN],
    ['only one path does not return', `cmp dword ptr [esp+4], 0; je 1f; ret 4; 1: call [0x1000]; ${NEXT}`, { pops: 4 }],
    [
      'thunks and a tail call',
      'jmp 1f; ret; 1: jmp 2f; ret; 2: mov eax, [esp+8]; ret 8',
      { pops: 8, stackBytesRead: 8 },
    ],
    ['a jump through a register', 'mov eax, [ecx]; jmp [eax+4]', { pops: undefined, registersRead: ['ecx'] }],
    [
      'a push that makes room',
      'push ecx; lea eax, [esp]; push eax; call [0x1000]; pop eax; ret',
      { pops: 0, registersRead: [] },
    ],
    [
      'idioms that ignore their input',
      'xor eax, eax; sbb edx, edx; or ecx, -1; add eax, edx; ret',
      { registersRead: [] },
    ],
    [
      'a variable that one path leaves unset',
      'cmp byte ptr [esp+4], 0; je 1f; mov edx, 1; 1: lea eax, [edx+1]; ret',
      { registersRead: [] },
    ],
    ['arguments after a callee that pops', 'push 1; call 1f; mov eax, [esp+12]; ret; 1: ret 4', { stackBytesRead: 12 }],
    ['a register that only a callee reads', 'call 1f; ret; 1: mov eax, [ecx]; ret', { registersRead: ['ecx'] }],
    ['a float from an unknown callee', 'call [0x1000]; ret', { pops: 0, returnsFloat: undefined }],
    ['a float that is consumed', 'call [0x1000]; fistp dword ptr [0x2000]; ret', { returnsFloat: false }],
    [
      'a float that a helper consumes',
      'fld1; call 1f; ret; 1: push eax; fistp dword ptr [esp]; pop eax; ret',
      { returnsFloat: false },
    ],
    [
      'a jump table',
      `call 0f; 0: pop edx; mov eax, [esp+4]; cmp eax, 1; ja 9f; add edx, [edx+eax*4+3f-0b]; jmp edx;
       1: ret 16; 2: mov eax, [esp+16]; ret 16; 9: ud2; 3: .long 1b-0b, 2b-0b, 4f-0b; 4: ret 4`,
      { pops: 16, stackBytesRead: 16 },
    ],
    [
      "helpers that build and remove the frame, as Microsoft's SEH does",
      `push 32; call 1f; mov eax, [ebp+12]; push eax; call [0x1000]; call 2f; ret 8;
       1: mov eax, [esp+4]; mov [esp+4], ebp; lea ebp, [esp+4]; sub esp, eax; mov [ebp-16], esp; push [ebp-4]; ret;
       2: pop ecx; leave; push ecx; ret`,
      { pops: 8, stackBytesRead: 8, registersRead: [] },
    ],
    [
      "a return that is a jump, as in Delphi's finally",
      `push ebp; mov ebp, esp; call 0f; 0: pop eax; add eax, 2f-0b; push eax; 1: call [0x1000]; ret;
       jmp 1b; 2: pop ebp; ret 4`,
      { pops: 4 },
    ],
    ['a helper that saves ax', 'call 1f; ret; 1: push ax; fstsw ax; sahf; pop ax; ret', { pops: 0, registersRead: [] }],
    [
      'a callee that reads more arguments for other callers',
      `push ebx; push ecx; push 0; call 1f; add esp, 4; pop ecx; pop ebx; ret;
       1: cmp dword ptr [esp+4], 0; je 2f; mov eax, [esp+12]; 2: ret`,
      { registersRead: [] },
    ],
    [
      'a register that is passed on the stack',
      'push edx; call 1f; add esp, 4; ret; 1: mov eax, [esp+4]; ret',
      { registersRead: ['edx'] },
    ],
    [
      "Watcom's stack check, before a function with no arguments",
      `push 8; call 9f; xor eax, eax; ret; ${STACK_CHECK}`,
      { pops: 0, registersRead: [] },
    ],
    [
      'and before one with two',
      `push 8; call 9f; add eax, edx; ret; ${STACK_CHECK}`,
      { pops: 0, registersRead: ['eax', 'edx'] },
    ],
    [
      'a helper that answers in ebx',
      'push ebx; call 1f; mov [0x2000], ebx; pop ebx; ret; 1: xor ebx, ebx; ret',
      { registersRead: [] },
    ],
    [
      'an or with a register that is known to hold -1',
      'mov edx, [esp+4]; cmp edx, -1; jne 1f; or eax, edx; 1: ret',
      { registersRead: [] },
    ],
    [
      'code that stores every register for a crash report',
      'xor edi, edi; mov [0x2000], ebx; mov [0x2004], edi; mov [0x2008], ss; ret',
      { registersRead: [] },
    ],
    ['a word loaded for the top half of a double', 'mov eax, [esp+10]; and eax, 0x7ff0; ret', { stackBytesRead: 8 }],
    ['a frame made by enter', 'enter 16, 0; mov eax, [ebp+12]; leave; ret', { pops: 0, stackBytesRead: 8 }],
  ])('%s', (_, source, expected) => expect(examine(assemble(source))).toMatchObject(expected));

  test('one library does not change what is said of the next', () => {
    const sources = ['ret 3', 'ret 4', 'scasb; ret', 'repne scasb; ret'];
    const [odd, even, once, repeated] = sources.map((source) => examine(assemble(source)));
    expect([odd.pops, even.pops]).toEqual([undefined, 4]);
    expect([once.registersRead, repeated.registersRead]).toEqual([['eax'], ['ecx']]);
  });
});

test('random bytes give an answer, and no claim of bytes to pop', () => {
  const { below } = chooser(7);
  const claims = Array.from({ length: 300 }, () => examine(Buffer.from(Array.from({ length: 400 }, () => below(256)))));
  expect(claims.filter(({ pops }) => pops > 0)).toEqual([]);
});
