// For the check option: memory whose closed pages report the first touch and then open, so that the library runs on.
#pragma once
#include <cstddef>
#include <cstdint>

// Closes all of the pages. False if too many ranges are watched already.
bool watchPages(uintptr_t start, size_t size);
// These two take the start of a watched range.
uintptr_t takeFirstTouch(uintptr_t start);
void stopWatching(uintptr_t start);
