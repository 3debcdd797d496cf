// Keeps the list of the libraries' states.
#include "library_state.h"

namespace {

// Entries are reused and never freed, so that any thread may walk the list without a lock.
std::atomic<LibraryState*> states;

// Takes an entry that is not in use, or adds one to the list.
LibraryState* takeEntry() {
  for (LibraryState* state = states; state; state = state->next) {
    if (!state->taken.exchange(true)) return state;
  }

  auto* state = new LibraryState{};
  state->taken = true;
  state->next = states;
  while (!states.compare_exchange_weak(state->next, state)) {
    // A failed exchange has put the list's new head in `next`.
  }
  return state;
}

LibraryState& add(platform::Extent extent, bool isModule) {
  LibraryState* state = takeEntry();
  state->modes = DEFAULT_MODES;
  state->x87Flags = 0;
  state->isModule = isModule;
#ifdef _WIN32
  state->runtime = isModule ? platform::runtimeOf(extent.start) : platform::Runtime{};
#endif
  state->start = extent.start;
  state->size = extent.size;  // last, because this is what lets other threads find the entry
  return *state;
}

template <typename Test>
void removeIf(Test test) {
  for (LibraryState* state = states; state; state = state->next) {
    if (state->size == 0 || !test(*state)) continue;
    // If two threads remove the entry at once, only one of them may free it.
    if (state->size.exchange(0) != 0) state->taken = false;
  }
}

}  // namespace

LibraryState& LibraryState::around(uintptr_t code) {
  for (LibraryState* state = states; state; state = state->next) {
    if (state->covers(code)) return *state;
  }

  platform::Extent module = platform::moduleAround(code);
  if (module.size != 0) return add(module, true);
  // This code was made at run time, and nothing says how far it reaches.
  return add({platform::pageOf(code), platform::kPageSize}, false);
}

void LibraryState::addCode(platform::Extent extent) { add(extent, false); }

void LibraryState::removeCode(uintptr_t start) {
  removeIf([=](LibraryState& state) { return state.start == start; });
}

void LibraryState::forgetUnloadedModules() {
  removeIf([](LibraryState& state) {
    // The entry is stale if its module has gone, or if a module has been loaded where its code was.
    uintptr_t expectedSize = state.isModule ? state.size.load() : 0;
    return platform::moduleAround(state.start).size != expectedSize;
  });
}

void X87Flags::changeHolder(LibraryState* library) {
  uint16_t status = x87StatusWord();
  release(status);
  holder_ = library;
  if (!library) return;

  uint32_t flags = library->x87Flags.load(std::memory_order_relaxed);
  if (flags != (status & FLOAT_FLAGS)) setX87Flags(flags);
}
