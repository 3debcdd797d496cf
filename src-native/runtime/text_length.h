// Measures a string that the library gave, which may lead into memory that is not there.
#pragma once
#include <emmintrin.h>

#include "../platform/platform.h"

constexpr size_t kUnreadable = ~size_t{0};

// The bytes before the first zero unit, or `limit` if there is none before that.
__attribute__((no_sanitize("address"))) inline size_t measureText(const uint8_t* text, size_t unit, size_t limit) {
  const __m128i zero = _mm_setzero_si128();
  size_t length = 0;
  for (size_t readable = 0; length < limit;) {
    if (!platform::isAccessible(text + readable, 1, false)) return kUnreadable;
    readable += 4096 - reinterpret_cast<uintptr_t>(text + readable) % 4096;
    for (; length + 16 <= readable; length += 16) {
      __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(text + length));
      unsigned zeros = _mm_movemask_epi8(unit == 1   ? _mm_cmpeq_epi8(bytes, zero)
                                         : unit == 2 ? _mm_cmpeq_epi16(bytes, zero)
                                                     : _mm_cmpeq_epi32(bytes, zero));
      if (zeros) return (length += __builtin_ctz(zeros)) < limit ? length : limit;
    }
    // The last units of the page.
    for (; length + unit <= readable; length += unit) {
      uint8_t value = 0;
      for (size_t at = 0; at < unit; at++) value |= text[length + at];
      if (value == 0) return length < limit ? length : limit;
    }
  }
  return limit;
}
