#include "texts.h"

using namespace units;

namespace {

bool isSurrogate(uint32_t code) { return (code & 0xfffff800) == 0xd800; }

// Takes one character, or both halves of a pair.
uint32_t nextCode(const char16_t*& at) {
  uint32_t code = *at++;
  if ((code & 0xfc00) != 0xd800 || (*at & 0xfc00) != 0xdc00) return code;
  return 0x10000 + ((code & 0x3ff) << 10) + (*at++ & 0x3ff);
}

char16_t* putCode(char16_t* to, uint32_t code) {
  if (code > 0xffff) *to++ = 0xd7c0 + (code >> 10), code = 0xdc00 | (code & 0x3ff);
  *to = code;
  return to + 1;
}

uint8_t* encodeUtf8(const char16_t* from, const char16_t* end, uint8_t* to) {
  // Each character is one store of four bytes, the first of them lowest.
  auto put = [&](uint32_t bytes, size_t count) { memcpy(to, &bytes, 4), to += count; };
  while (from < end) {
    uint32_t code = *from;
    if (code - 1 < 0x7f) {
      *to++ = *from++;
    } else if (code - 0x80 < 0x780) {
      put(0x80c0 | code >> 6 | (code & 63) << 8, 2), from++;
    } else if (code != 0 && !isSurrogate(code)) {
      put(0x8080e0 | code >> 12 | (code & 0xfc0) << 2 | (code & 63) << 16, 3), from++;
    } else {
      if ((code = nextCode(from)) < 0x10000) return nullptr;
      put(0x808080f0 | code >> 18 | (code & 0x3f000) >> 4 | (code & 0xfc0) << 10 | (code & 63) << 24, 4);
    }
  }
  return to;
}

uint8_t* encodeUtf32(const char16_t* from, const char16_t* end, uint8_t* to) {
  for (const __m128i zero = _mm_setzero_si128(); end - from >= 8; from += 8, to += 32) {
    __m128i eight = loadEight(from);
    __m128i halves = _mm_cmpeq_epi16(_mm_and_si128(eight, _mm_set1_epi16(-0x800)), _mm_set1_epi16(-0x2800));
    if (_mm_movemask_epi8(_mm_or_si128(halves, _mm_cmpeq_epi16(eight, zero)))) break;
    storeEight(to, _mm_unpacklo_epi16(eight, zero));
    storeEight(to + 16, _mm_unpackhi_epi16(eight, zero));
  }
  for (; from < end; to += 4) {
    uint32_t code = nextCode(from);
    if (code == 0) return nullptr;
    memcpy(to, &code, 4);
  }
  return to;
}

// Null if the text is not valid.
char16_t* decodeUtf8(const uint8_t* from, const uint8_t* end, char16_t* to) {
  while (from < end) {
    uint32_t code = *from++;
    if (code >= 0x80) {
      int more = code < 0xe0 ? 1 : code < 0xf0 ? 2 : 3;
      if (code < 0xc2 || code > 0xf4 || end - from < more) return nullptr;
      code &= 0x3f >> more;
      for (int left = more; left > 0; left--) {
        if ((*from & 0xc0) != 0x80) return nullptr;
        code = code << 6 | (*from++ & 63);
      }
      if ((more > 1 && code < (more == 2 ? 0x800u : 0x10000u)) || code > 0x10ffff || isSurrogate(code)) return nullptr;
    }
    to = putCode(to, code);
  }
  return to;
}

char16_t* decodeUtf32(const uint8_t* from, const uint8_t* end, char16_t* to) {
  for (uint32_t code; from + 4 <= end; from += 4) {
    memcpy(&code, from, 4);
    to = putCode(to, code <= 0x10ffff ? code : 0xfffd);
  }
  return to;
}

}  // namespace

uint8_t* Texts::encode(const char16_t* from, const char16_t* end, uint32_t form, uint8_t* to) {
  to = form == FORM_UTF8 ? encodeUtf8(from, end, to) : form == FORM_UTF32 ? encodeUtf32(from, end, to) : nullptr;
  return to ? static_cast<uint8_t*>(memset(to, 0, 4)) + form : nullptr;
}

napi_value Texts::decode(napi_env env, const uint8_t* bytes, size_t size, uint32_t form) {
  napi_value string = nullptr;
  char16_t* start = room();
  char16_t* end = form == FORM_UTF16 ? static_cast<char16_t*>(memcpy(start, bytes, size)) + size / 2
                                     : (form == FORM_UTF8 ? decodeUtf8 : decodeUtf32)(bytes, bytes + size, start);
  if (end) napi_create_string_utf16(env, start, end - start, &string);
  else napi_create_string_utf8(env, reinterpret_cast<const char*>(bytes), size, &string);
  return string;
}
