import type { Arch } from './toolchains';

/**
 * The layout of a frame, as byte offsets from its start. src-native/frame.h holds the same numbers for C++ and
 * assembly, and a test compares the two.
 *
 * A call writes the request and reads the result. A callback reads the request and writes the result.
 * Both are small and contiguous, so that each crosses between processes in one cache line.
 */
export const FRAME = {
  // Control: read by the backend in Node's process; never crosses to the callee.
  /** u32 each: the span of the scratch area that this call lends. The backend resets LENT_END to 0 as it reads it. */
  LENT_START: 0,
  LENT_END: 4,
  /** f64: the answer to an address query, which would otherwise be an allocated number. */
  ADDRESS: 8,
  /** u32: how many calls are in progress on the JS thread itself. The addon counts them. */
  DIRECT_CALLS: 16,
  /** u32: not 0 if the next such call cannot run the host's message loop, which makes its callbacks cheaper. */
  STAYS_IN_C: 20,
  /** u32: counts the callbacks that could not be served, because they came in a signal handler. */
  MISSED_CALLBACKS: 24,
  /** u32: how many callbacks exist. */
  LIVE_CALLBACKS: 28,

  // Result.
  RESULT: 32,
  /** 8 bytes each: rax and rdx. i386 stores eax, edx and ecx in the first 12, so that edx:eax reads as one value. */
  RESULT_INTEGER: 32,
  RESULT_INTEGER2: 40,
  /** 8 bytes each: xmm0 and xmm1. A result in st0 is stored here instead, rounded to f64 and then to f32. */
  RESULT_FLOAT: 48,
  RESULT_FLOAT2: 56,
  /** i32: the bytes that the callee removed from the stack. */
  POPPED: 64,
  /** u32: how many values the callee left on the x87 stack, or after a BSD trap the carry flag. */
  STATUS: 68,
  /** i32 and u32, as the callee left them. */
  ERRNO: 72,
  LAST_ERROR: 76,
  RESULT_END: 80,

  // More control.
  /** u32: how many of TEXT_PLACES the next call on the bridge is to bring back the strings of. The backend resets it. */
  TEXTS_WANTED: 80,
  /** u32: not 0 while those strings are still what the helper's memory holds. */
  TEXTS_READY: 84,
  /** u32: for `callWith`, the FORM of the result if that is a string, and from bit 4 on how many values are passed. */
  PASSING: 88,
  /**
   * u32: if the addon gives no string, which of the RECENT_TEXTS it means; RECENT_TEXTS itself for none. With NEW_TEXT
   * added, which of them its string is to replace. JS resets the word once it has done that.
   */
  TEXT_SLOT: 92,
  RECENT_TEXTS: 64,
  NEW_TEXT: 128,

  // Request.
  REQUEST: 96,
  /** u8: one of TRAMPOLINE. */
  TRAMPOLINE: 96,
  /** u8: bits of REQUEST_FLAG. */
  FLAGS: 97,
  /** u16: the size of the stack image, a multiple of the word size. */
  STACK_BYTES: 98,
  /** u32: in a callback, which one was called. */
  CALLBACK_ID: 100,
  /** u64: the function's address. A trap takes its number from eax or rax instead. */
  TARGET: 104,
  /** The register file, and straight after it the stack image. */
  REGISTERS: 112,
  STACK_IA32: 140,
  STACK_X64: 240,
  MAX_STACK_BYTES: 65024,

  /** u32 for each JS value that is passed to `callWith`: its FORM, and from bit 4 on the offset at which it goes. */
  PASSED: 65280,
  MOST_PASSED: 8,
  /** u32 each: the size of a string's units, and from bit 4 on the offset in scratch of the pointer to it. */
  TEXT_PLACES: 65312,
  MOST_TEXTS: 32,
  /** Where small reads of the callee's memory land. */
  PEEK: 65536,
  /** Memory that calls lend to the callee: strings, out values, struct results. It runs to SIZE. */
  SCRATCH: 66560,
  SIZE: 1048576,

  /** What POPPED holds if the call was not made, because a passed string could not be stored. */
  REFUSED: 1073741823,
} as const;

export const PEEK_BYTES = FRAME.SCRATCH - FRAME.PEEK;

/** What the addon is to make of a JS value, or of a result. */
export const FORM = {
  NONE: 0,
  /** A string in scratch, with its terminator. The addon may use 32 bytes more than the longest that it could be. */
  UTF8: 1,
  UTF16: 2,
  /** Going in, it must be ASCII. Coming out, it has one character for each byte. */
  CODE_PAGE: 3,
  UTF32: 4,
  /** The address of a typed array or of an ArrayBuffer, in the request. */
  BUFFER: 5,
  ARRAY_BUFFER: 6,
  MASK: 7,
  /** With a string: a guard follows it, and the word before it gets that guard's offset. */
  GUARDED: 8,
} as const;

export const TRAMPOLINE = { CALL: 0, LINUX_TRAP: 1, BSD_TRAP: 2, SERVICE: 3 } as const;

export const REQUEST_FLAG = {
  /** Start from a last error of 0, rather than from what the previous call left. */
  CLEAR_LAST_ERROR: 1,
  /** On x86-64, look at the x87 stack. Only a `long double` is returned there, and looking is slow. */
  EXPECTS_X87: 2,
  /** On x86-64, some argument is in an xmm register. */
  USES_VECTORS: 4,
} as const;

/**
 * The bits of a callback's shape: what its entry code must know without asking JS. The low 16 are the bytes to pop.
 * All registers but the result's are preserved, which suits every convention.
 */
export const SHAPE = {
  /** Load st0 from RESULT_FLOAT, as an f64. */
  RETURNS_X87: 0x10000,
  /** i386: load edx, and ecx, from the result as well as eax. */
  RETURNS_EDX: 0x20000,
  RETURNS_ECX: 0x40000,
  /** x86-64: some argument is in an xmm register, or the caller expects Win64's registers to be preserved. */
  USES_VECTORS: 0x80000,
} as const;

const REGISTER_FILES: Record<Arch, readonly string[]> = {
  ia32: ['eax', 'ecx', 'edx', 'ebx', 'esi', 'edi', 'ebp'],
  x64: ['rax', 'rcx', 'rdx', 'rsi', 'rdi', 'r8', 'r9', 'r10', ...Array.from({ length: 8 }, (_, n) => `xmm${n}`)],
};

const RESULT_REGISTERS: Readonly<Record<string, number>> = {
  eax: FRAME.RESULT_INTEGER,
  edx: FRAME.RESULT_INTEGER + 4,
  ecx: FRAME.RESULT_INTEGER2,
  rax: FRAME.RESULT_INTEGER,
  rdx: FRAME.RESULT_INTEGER2,
  xmm0: FRAME.RESULT_FLOAT,
  xmm1: FRAME.RESULT_FLOAT2,
  st0: FRAME.RESULT_FLOAT,
};

export function wordSize(arch: Arch): 4 | 8 {
  return arch === 'ia32' ? 4 : 8;
}

export function stackImageOffset(arch: Arch): number {
  return arch === 'ia32' ? FRAME.STACK_IA32 : FRAME.STACK_X64;
}

/** Where an argument register is in the request. Watcom's byte registers, such as `ah`, are parts of their dword. */
export function registerOffset(arch: Arch, register: string): number {
  const byte = /^([abcd])([lh])$/.exec(register);
  if (byte) return registerOffset(arch, `e${byte[1]}x`) + (byte[2] === 'h' ? 1 : 0);
  return FRAME.REGISTERS + REGISTER_FILES[arch].indexOf(register) * wordSize(arch);
}

export function resultOffset(register: string): number {
  return RESULT_REGISTERS[register];
}
