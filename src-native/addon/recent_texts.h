// Libraries give the same few strings again and again, such as names and messages. JS keeps the recent ones, and this
// knows their bytes, so that an unchanged one costs a comparison instead of a new string.
#pragma once
#include <cstdint>
#include <cstring>

#include "../frame.h"

class RecentTexts {
 public:
  // Whether JS has this text already. `slot` is FRAME_TEXT_SLOT.
  bool has(uint64_t address, const uint8_t* bytes, size_t size, uint32_t form, uint32_t* slot) {
    uint32_t index = (static_cast<uint32_t>(address) * 0x9e3779b1 >> 16) % FRAME_RECENT_TEXTS;
    Entry& entry = entries_[index];
    // A buffer whose text keeps changing is seldom looked at.
    if (size > sizeof entry.bytes || (++entry.misses > 2 && entry.misses % 32 != 0 && entry.misses % 32 != 1)) return false;
    *slot = index;
    if (entry.form == form && entry.size == size && memcmp(entry.bytes, bytes, size) == 0) return entry.misses = 0, true;
    *slot += FRAME_NEW_TEXT;
    entry.form = form;
    entry.size = size;
    memcpy(entry.bytes, bytes, size);
    return false;
  }

  // Comes first. An exception may have kept JS from taking the last string.
  void reset(uint32_t* slot) {
    if (*slot >= FRAME_NEW_TEXT) entries_[*slot % FRAME_RECENT_TEXTS].form = 0;
    *slot = FRAME_RECENT_TEXTS;
  }

  // The text that `slot` now holds, from which JS's copy must be made: the library's own may be changing.
  const uint8_t* bytesIn(uint32_t slot) const { return entries_[slot % FRAME_RECENT_TEXTS].bytes; }

 private:
  struct Entry {
    alignas(4) uint8_t bytes[500];
    uint32_t misses, form, size;
  };
  Entry entries_[FRAME_RECENT_TEXTS] = {};
};
