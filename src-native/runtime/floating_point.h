// Reads and sets a thread's floating-point modes and flags. The modes are the x87 control word in the high half of a
// number, and MXCSR in its low half. See trampolines.h.
#pragma once
#include "../trampolines/trampolines.h"

// 32-bit code computes on the x87, and so Node and callconv raise its flags too.
constexpr bool kHostUsesX87 = sizeof(void*) == 4;

inline uint32_t currentModes() {
  uint16_t x87;
  uint32_t mxcsr;
  asm volatile("fnstcw %0; stmxcsr %1" : "=m"(x87), "=m"(mxcsr));
  return uint32_t{x87} << 16 | mxcsr;
}

inline uint16_t x87StatusWord() {
  uint16_t status;
  asm volatile("fnstsw %0" : "=a"(status));
  return status;
}

inline void loadMxcsr(uint32_t modes) {
  uint32_t mxcsr = modes & 0xffff;
  asm volatile("ldmxcsr %0" : : "m"(mxcsr));
}

// The flags stay, unless the next x87 instruction would raise an exception for one of them.
inline void loadX87Control(uint32_t modes) {
  uint16_t control = modes >> 16;
  uint16_t wouldRaise = (~control & FLOAT_FLAGS) | X87_PENDING;
  if (x87StatusWord() & wouldRaise) asm volatile("fnclex");
  asm volatile("fldcw %0" : : "m"(control));
}

inline void loadModes(uint32_t modes) {
  loadX87Control(modes);
  loadMxcsr(modes);
}

// As loadModes, on a thread that is in the default modes.
inline void leaveDefaultModes(uint32_t modes) {
  if (modes >> 16 != DEFAULT_X87_CONTROL) [[unlikely]] loadX87Control(modes);
  loadMxcsr(modes);
}

// Every exception must be masked meanwhile.
inline void setX87Flags(uint32_t flags) {
  asm volatile("fnclex");
  if (flags == 0) return;

  // No instruction sets the flags alone. This is the 28-byte environment of the Intel manual, volume 1, section 8.1.10.
  struct {
    uint32_t control;
    uint32_t status;
    uint32_t rest[5];
  } environment;
  asm volatile("fnstenv %0" : "=m"(environment));
  environment.status |= flags;
  asm volatile("fldenv %0" : : "m"(environment));
}
