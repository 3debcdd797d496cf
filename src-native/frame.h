// The layout of a frame, for C++ and assembly. lib/abi/frame.ts explains each field, and a test compares the two.
#pragma once

#define FRAME_LENT_START 0
#define FRAME_LENT_END 4
#define FRAME_ADDRESS 8
#define FRAME_DIRECT_CALLS 16
#define FRAME_STAYS_IN_C 20
#define FRAME_MISSED_CALLBACKS 24
#define FRAME_LIVE_CALLBACKS 28
#define FRAME_RESULT 32
#define FRAME_RESULT_INTEGER 32
#define FRAME_RESULT_INTEGER2 40
#define FRAME_RESULT_FLOAT 48
#define FRAME_RESULT_FLOAT2 56
#define FRAME_POPPED 64
#define FRAME_STATUS 68
#define FRAME_ERRNO 72
#define FRAME_LAST_ERROR 76
#define FRAME_RESULT_END 80
#define FRAME_TEXTS_WANTED 80
#define FRAME_TEXTS_READY 84
#define FRAME_PASSING 88
#define FRAME_TEXT_SLOT 92
#define FRAME_RECENT_TEXTS 64
#define FRAME_NEW_TEXT 128
#define FRAME_REQUEST 96
#define FRAME_TRAMPOLINE 96
#define FRAME_FLAGS 97
#define FRAME_STACK_BYTES 98
#define FRAME_CALLBACK_ID 100
#define FRAME_TARGET 104
#define FRAME_REGISTERS 112
#define FRAME_STACK_IA32 140
#define FRAME_STACK_X64 240
#define FRAME_MAX_STACK_BYTES 65024
#define FRAME_PASSED 65280
#define FRAME_MOST_PASSED 8
#define FRAME_TEXT_PLACES 65312
#define FRAME_MOST_TEXTS 32
#define FRAME_PEEK 65536
#define FRAME_SCRATCH 66560
#define FRAME_SIZE 1048576
#define FRAME_REFUSED 1073741823

#define TRAMPOLINE_CALL 0
#define TRAMPOLINE_LINUX_TRAP 1
#define TRAMPOLINE_BSD_TRAP 2
#define TRAMPOLINE_SERVICE 3

#define REQUEST_FLAG_CLEAR_LAST_ERROR 1
#define REQUEST_FLAG_EXPECTS_X87 2
#define REQUEST_FLAG_USES_VECTORS 4

#define SHAPE_RETURNS_X87 0x10000
#define SHAPE_RETURNS_EDX 0x20000
#define SHAPE_RETURNS_ECX 0x40000
#define SHAPE_USES_VECTORS 0x80000

// A field's offset in its own part of the frame.
#define IN_REQUEST(field) (FRAME_##field - FRAME_REQUEST)
#define IN_RESULT(field) (FRAME_##field - FRAME_RESULT)

#ifndef __ASSEMBLER__
#include <cstddef>
#include <cstdint>

struct Result {
  uint64_t integer[2];
  uint64_t floating[2];
  int32_t popped;
  uint32_t status;
  int32_t errorNumber;
  uint32_t lastError;
};

// The register file follows, and then the stack image.
struct Request {
  uint8_t trampoline;
  uint8_t flags;
  uint16_t stackBytes;
  uint32_t callbackId;
  uint64_t target;
};

constexpr size_t kRegisterBytes = (sizeof(void*) == 4 ? FRAME_STACK_IA32 : FRAME_STACK_X64) - FRAME_REGISTERS;
constexpr size_t kMaxRequestBytes = IN_REQUEST(STACK_X64) + FRAME_MAX_STACK_BYTES;

static_assert(offsetof(Result, integer[1]) == IN_RESULT(RESULT_INTEGER2));
static_assert(offsetof(Result, floating[0]) == IN_RESULT(RESULT_FLOAT));
static_assert(offsetof(Result, floating[1]) == IN_RESULT(RESULT_FLOAT2));
static_assert(offsetof(Result, popped) == IN_RESULT(POPPED));
static_assert(offsetof(Result, status) == IN_RESULT(STATUS));
static_assert(offsetof(Result, errorNumber) == IN_RESULT(ERRNO));
static_assert(offsetof(Result, lastError) == IN_RESULT(LAST_ERROR));
static_assert(sizeof(Result) == IN_RESULT(RESULT_END));
static_assert(offsetof(Request, flags) == IN_REQUEST(FLAGS));
static_assert(offsetof(Request, stackBytes) == IN_REQUEST(STACK_BYTES));
static_assert(offsetof(Request, callbackId) == IN_REQUEST(CALLBACK_ID));
static_assert(offsetof(Request, target) == IN_REQUEST(TARGET));
static_assert(sizeof(Request) == IN_REQUEST(REGISTERS));
static_assert(FRAME_REQUEST + kMaxRequestBytes <= FRAME_PASSED);
#endif
