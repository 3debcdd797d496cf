// What the assembly files define and call. Each is written once for every OS.
#pragma once
#include "../frame.h"

// Room above the arguments, for a callee that takes more of them than it was given and writes to them.
#define ARGUMENT_SLACK 256

// The offset of Thunk::shape, in runtime/server.h.
#define SHAPE_IN_THUNK 36

// The floating-point modes that JS runs in: every exception masked, round to nearest.
#if defined(_WIN32)
#define DEFAULT_X87_CONTROL 0x027f
#else
#define DEFAULT_X87_CONTROL 0x037f
#endif
#define DEFAULT_MXCSR 0x1f80
// The flags that say which exceptions have been raised. They are the same bits in MXCSR and in the x87's status word,
// and in the x87's control word these bits mask the exceptions.
#define FLOAT_FLAGS 0x3f
// In the x87's status word: an exception that is not masked is waiting to be raised.
#define X87_PENDING 0x80
// Also there: which register is the top of the stack, and the two bits that `fxam` sets for a register that is empty.
#define X87_TOP 0x3800
#define X87_EMPTY 0x4100
// "The modes" are the x87 control word and MXCSR together, as one number.
#define DEFAULT_MODES (DEFAULT_X87_CONTROL << 16 | DEFAULT_MXCSR)

#ifdef __ASSEMBLER__

#if defined(_WIN32) && defined(__i386__)
#define SYMBOL(name) _##name
#else
#define SYMBOL(name) name
#endif

#ifdef __ELF__
#define FUNCTION(name) .text; .p2align 4; .globl name; .hidden name; .type name, @function; name:
.section .note.GNU-stack, "", @progbits
#else
#define FUNCTION(name) .text; .p2align 4; .globl SYMBOL(name); SYMBOL(name):
#endif

// In each of these macros, `spare` is a word of memory that the macro may overwrite.

// JS never looks at the flags. They are given to it raised, because on some processors raising one is slow.
.macro LOAD_DEFAULT_MXCSR spare
  movl $(DEFAULT_MXCSR | FLOAT_FLAGS), \spare
  ldmxcsr \spare
.endm

// Makes `wanted` the x87 control word, unless it is that already. Changes ecx.
.macro LOAD_X87_CONTROL wanted, spare
  fnstcw \spare
  movzwl \spare, %ecx
  cmpw \wanted, %cx
  je .Lx87_same\@
  // The flags stay, unless the next x87 instruction would raise an exception for one of them.
  movw \wanted, %cx
  notl %ecx
  andl $FLOAT_FLAGS, %ecx
  orl $X87_PENDING, %ecx
  fnstsw \spare
  testw %cx, \spare
  jz .Lx87_calm\@
  fnclex
.Lx87_calm\@:
  movw \wanted, %cx
  movw %cx, \spare
  fldcw \spare
.Lx87_same\@:
.endm

// Puts the modes that the callee left into edx, and goes back to the default modes. Changes ecx.
.macro TAKE_MODES spare
  stmxcsr \spare
  movzwl \spare, %ecx
  fnstcw \spare
  movzwl \spare, %edx
  shll $16, %edx
  orl %ecx, %edx
  movl %edx, %ecx
  andl $~FLOAT_FLAGS, %ecx
  cmpl $DEFAULT_MODES, %ecx
  je .Lmodes_same\@
  LOAD_DEFAULT_MXCSR \spare
  LOAD_X87_CONTROL $DEFAULT_X87_CONTROL, \spare
.Lmodes_same\@:
.endm

// Empties the x87 stack, and puts its top at 0. `emms` does both on hardware, but qemu's leaves the top where it was.
.macro EMPTY_X87 spare
  emms
.Lx87_look\@:
  fnstsw \spare
  testw $(X87_TOP), \spare
  jz .Lx87_level\@
  fincstp
  jmp .Lx87_look\@
.Lx87_level\@:
.endm

// Jumps to `label` if the x87 stack has no value at its top. `fxam` is slow for an empty register, so it is used only
// if the top has moved since EMPTY_X87. eax must hold the status word.
.macro IF_X87_EMPTY label
  testl $(X87_TOP), %eax
  jz \label
  fxam
  fnstsw %ax
  andl $(X87_EMPTY), %eax
  cmpl $(X87_EMPTY), %eax
  je \label
.endm

// Stores in the result at `result` how many values the callee left on the x87 stack, and the topmost of them, and pops
// them all. Storing a value may raise flags, so the status word from before that is left in ecx.
.macro TAKE_X87_RESULT result
  fnstsw %ax
  movl %eax, %ecx
  movl $0, IN_RESULT(STATUS)(\result)
  IF_X87_EMPTY .Lx87_empty\@
  fstl IN_RESULT(RESULT_FLOAT)(\result)
#ifdef __i386__
  fsts IN_RESULT(RESULT_FLOAT2)(\result)  // for a result that is a float, which must be rounded only once
#endif
.Lx87_pop\@:
  fstp %st(0)
  incl IN_RESULT(STATUS)(\result)
  fnstsw %ax
  IF_X87_EMPTY .Lx87_empty\@
  jmp .Lx87_pop\@
.Lx87_empty\@:
.endm

#else

#ifdef __x86_64__
#define TRAMPOLINE_ABI __attribute__((sysv_abi, visibility("hidden")))
#else
#define TRAMPOLINE_ABI __attribute__((visibility("hidden")))
#endif

struct Thunk;

extern "C" {
// Returns the floating-point modes that the callee left, with its flags in MXCSR, and restores the default modes. On
// i386, the upper half of the result is the x87's status word.
TRAMPOLINE_ABI uint64_t cc_call(const Request* request, Result* result);
// Where every thunk jumps, with its own address pushed (i386) or in r11.
TRAMPOLINE_ABI void cc_callback_entry();
// Called by cc_callback_entry. Returns the thunk's shape.
TRAMPOLINE_ABI uint32_t cc_receive(const Thunk* thunk, const void* registers, const void* stack, Result* result);
}

#endif
