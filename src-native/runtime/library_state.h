// What is carried from one call of a library to its next, on whichever thread: its floating-point modes, and on Windows
// where its errno is. A library is known by the addresses of its code, so it does not matter how a call found them.
#pragma once
#include <atomic>

#include "../platform/platform.h"
#include "../trampolines/trampolines.h"

struct LibraryState {
  std::atomic<uintptr_t> start, size;  // the size is 0 while the entry is not in use
  std::atomic<uint32_t> modes;
#ifdef _WIN32
  platform::Runtime runtime;
#endif
  bool isModule;
  std::atomic<bool> taken;
  LibraryState* next;

  static LibraryState& around(uintptr_t code);
  // For code that is in no loaded file.
  static void addCode(platform::Extent extent);
  static void removeCode(uintptr_t start);
  static void forgetUnloadedModules();

  void setModes(uint32_t left) {
    modes = left;
    anyHasOwnModes = true;
  }
  static inline std::atomic<bool> anyHasOwnModes;
};

inline uint32_t currentModes() {
  uint16_t x87;
  uint32_t mxcsr;
  asm volatile("fnstcw %0; stmxcsr %1" : "=m"(x87), "=m"(mxcsr));
  return uint32_t{x87} << 16 | mxcsr | MXCSR_FLAGS;
}

inline void loadModes(uint32_t modes) {
  uint16_t x87 = modes >> 16;
  uint32_t mxcsr = modes & 0xffff;
  // An x87 exception that is pending would be raised as soon as it is unmasked.
  asm volatile("fnclex; fldcw %0; ldmxcsr %1" : : "m"(x87), "m"(mxcsr));
}
