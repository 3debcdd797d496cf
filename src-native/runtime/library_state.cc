#include "library_state.h"

#include "run.h"

namespace {

// Entries are reused and never freed, so that any thread may walk the list without a lock.
std::atomic<LibraryState*> states;

LibraryState& add(platform::Extent extent, bool isModule) {
  LibraryState* state = states;
  while (state && state->taken.exchange(true)) state = state->next;
  if (!state) {
    state = new LibraryState{};
    state->taken = true;
    state->next = states;
    while (!states.compare_exchange_weak(state->next, state)) {
    }
  }
  state->modes = DEFAULT_MODES;
  state->isModule = isModule;
#ifdef _WIN32
  state->runtime = isModule ? platform::runtimeOf(extent.start) : platform::Runtime{};
#endif
  state->start = extent.start;
  state->size = extent.size;
  return *state;
}

template <typename Test>
void removeIf(Test test) {
  for (LibraryState* state = states; state; state = state->next) {
    if (state->size != 0 && test(*state) && state->size.exchange(0) != 0) state->taken = false;
  }
}

}  // namespace

LibraryState& LibraryState::around(uintptr_t code) {
  for (LibraryState* state = states; state; state = state->next) {
    uintptr_t size = state->size;
    if (code - state->start < size) return *state;
  }
  constexpr uintptr_t kPageSize = 4096;
  platform::Extent module = platform::moduleAround(code);
  return module.size ? add(module, true) : add({code & -kPageSize, kPageSize}, false);
}

void LibraryState::addCode(platform::Extent extent) { add(extent, false); }

void LibraryState::removeCode(uintptr_t start) {
  removeIf([=](LibraryState& state) { return state.start == start; });
}

void LibraryState::forgetUnloadedModules() {
  removeIf([](LibraryState& state) {
    return platform::moduleAround(state.start).size != (state.isModule ? state.size.load() : 0);
  });
}

void runInLibraryState(const Request* request, Result* result, int& ownErrorNumber) {
  // A callback overwrites the request.
  uintptr_t target = request->target;
  LibraryState* state = request->trampoline == TRAMPOLINE_CALL ? &LibraryState::around(target) : nullptr;
  uint32_t modes = state ? state->modes.load() : DEFAULT_MODES;
  int* errorNumber = &ownErrorNumber;
#ifdef _WIN32
  if (state && state->runtime.errorNumber && target != reinterpret_cast<uintptr_t>(state->runtime.errorNumberReader)) {
    errorNumber = state->runtime.errorNumber();
  }
#endif
  int before = *errorNumber;
  *errorNumber = 0;
  platform::restoreLastError(request->flags & REQUEST_FLAG_CLEAR_LAST_ERROR);
  if (modes != DEFAULT_MODES) loadModes(modes);
  uint32_t left = cc_call(request, result);
  result->lastError = platform::saveLastError();
  result->errorNumber = *errorNumber;
  // Another run-time's errno stays for a program that asks its _errno, and for the caller of a callback.
  if (errorNumber != &ownErrorNumber && (*errorNumber == 0 || callbacksOnThisThread > 0)) *errorNumber = before;
  if (state && left != modes) state->setModes(left);
}
