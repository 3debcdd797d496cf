// A port joins one frame to native code: it runs calls on the JS thread, and takes the callbacks that arrive there.
#pragma once
#include <napi.h>

#include <utility>

#include "../runtime/run.h"
#include "../runtime/text_length.h"
#include "link.h"
#include "texts.h"

// The callbacks of one call share a handle scope where they can, because opening one for each takes a third longer.
struct SharedScope {
  napi_handle_scope handle = nullptr;  // null if no scope is open
  const void* port;                    // the port that `function` belongs to
  napi_value function;                 // that port's handler of callbacks
  int callbacksLeft;                   // until the scope is replaced, so that its handles do not pile up
};

// Where the JS thread is, as far as callconv knows.
enum class Inside : uint8_t {
  Host,              // JS, or the host's own loop
  Call,              // a library, which may run the host's loop and so its JS
  CallThatStaysInC,  // a library that runs no JS but its callbacks
};

// What the ports of one JS thread have in common.
struct Instance {
  napi_env env;
  const ThreadLocals thread = {};
  Inside inside = Inside::Host;
  SharedScope scope = {};
  Texts texts = {};

  __attribute__((noinline)) void closeScope() { napi_close_handle_scope(env, std::exchange(scope.handle, nullptr)); }
};

// The methods that run for each call are defined in this header, so that the addon's entries can inline them.
class Port final : public DirectReceiver {
 public:
  // `onCallback` is a function only for a port whose libraries are in Node's own process.
  Port(Napi::ArrayBuffer buffer, napi_value asyncResource, napi_value onWake, Napi::Function onCallback);
  void close();

  void receive(const Thunk& thunk, const void* registers, const void* stack, Result* result) override;
  Attention remind() override;

  // Runs the frame's request on this thread.
  void call();
  // Stores the values that FRAME_PASSED describes. If one cannot be stored, says so in the frame and returns false.
  bool takeValues(napi_callback_info info);
  // The string at an address of the callee's, or null if it cannot be had at once.
  napi_value textAt(uint64_t address, uint32_t form);
  // The string that the last call returned. Null for FORM_NONE, too.
  napi_value resultText(uint32_t form);

  uint32_t& word(size_t offset) { return *reinterpret_cast<uint32_t*>(frame + offset); }
  uint32_t resultForm() { return word(FRAME_PASSING) & FORM_MASK; }

  const napi_env env;
  Instance& instance;
  uint8_t* const frame;
  Link link;

 private:
  template <typename Run>
  void enterCall(Inside outer, Run run);
  void callInGeneral();

  bool takeValue(napi_value value, uint32_t entry);
  bool takeString(napi_value string, uint32_t entry);
  void refuseCall();

  void runHandler(napi_value function, Result* result);
  void runInSharedScope(Result* result);
  void runFromHostLoop(napi_value function, Result* result);

  static void wakeLoop(void* port);
  static void onEnvironmentEnd(void* port);

  const bool isInProcess_;
  Napi::Reference<Napi::ArrayBuffer> buffer_;  // keeps `frame` from the garbage collector
  Napi::FunctionReference onCallback_;
  napi_threadsafe_function waker_ = nullptr;  // null once the port is closed
};

inline void Port::call() {
  // All that is rare goes elsewhere, which leaves few registers to save. With `|`, the tests cost a single branch.
  bool isNested = instance.inside != Inside::Host;
  bool isService = frame[FRAME_TRAMPOLINE] == TRAMPOLINE_SERVICE;
  if (isNested | isService) [[unlikely]] return callInGeneral();

  enterCall(Inside::Host, [this](Request* request, Result* result) { runFunction(request, result, instance.thread); });
}

// Notes that the JS thread is inside a library while `run` runs, and that it is back inside `outer` afterwards.
template <typename Run>
inline void Port::enterCall(Inside outer, Run run) {
  instance.inside = word(FRAME_STAYS_IN_C) ? Inside::CallThatStaysInC : Inside::Call;
  word(FRAME_DIRECT_CALLS)++;
  run(reinterpret_cast<Request*>(frame + FRAME_REQUEST), reinterpret_cast<Result*>(frame + FRAME_RESULT));
  word(FRAME_DIRECT_CALLS)--;
  instance.inside = outer;
  if (instance.scope.handle) [[unlikely]] instance.closeScope();
}

inline bool Port::takeValues(napi_callback_info info) {
  napi_value values[LIMIT_PASSED_VALUES];
  size_t count = untagged(word(FRAME_PASSING));
  if (count > 0) napi_get_cb_info(env, info, &count, values, nullptr, nullptr);

  for (size_t index = 0; index < count; index++) {
    uint32_t entry = word(FRAME_PASSED + sizeof(uint32_t) * index);
    if (!takeValue(values[index], entry)) {
      refuseCall();
      return false;
    }
  }
  return true;
}

// `entry` is the value's word of FRAME_PASSED.
inline bool Port::takeValue(napi_value value, uint32_t entry) {
  uint32_t form = entry & FORM_MASK;
  void** address = reinterpret_cast<void**>(frame + untagged(entry));
  // These fail for a Proxy, which can pass for a buffer in JS.
  if (form == FORM_BUFFER) return napi_get_typedarray_info(env, value, nullptr, nullptr, address, nullptr, nullptr) == napi_ok;
  if (form == FORM_ARRAY_BUFFER) return napi_get_arraybuffer_info(env, value, address, nullptr) == napi_ok;
  return form == FORM_NONE || takeString(value, entry);
}

inline bool Port::takeString(napi_value string, uint32_t entry) {
  // The guard's byte is that of GUARD_WORD in lib/marshal/lending/guard.ts.
  constexpr uint8_t kGuardByte = 0xfd;
  constexpr size_t kGuardSize = 16;

  // If the call lends nothing else, the string goes straight into the helper's copy of the frame.
  bool goesToMirror = !isInProcess_ && word(FRAME_LENT_END) == 0 && link.isOpen();
  uint32_t offset = untagged(entry);
  uint8_t* start = (goesToMirror ? link.mirror() : frame) + offset;
  uint8_t* end = instance.texts.store(env, string, entry & FORM_MASK, start);
  if (!end) return false;

  if (entry & FORM_GUARDED) {
    memset(end, kGuardByte, kGuardSize);
    word(offset - sizeof(uint32_t)) = end - frame;
  }
  return true;
}

// Tells JS that no call was made, and resets the fields that a call would have reset.
inline void Port::refuseCall() {
  word(FRAME_POPPED) = SENTINEL_REFUSED;
  word(FRAME_LENT_END) = 0;
  word(FRAME_TEXTS_WANTED) = 0;
}

inline napi_value Port::textAt(uint64_t address, uint32_t form) {
  // On i386 the upper half of a result is edx, which is no part of a pointer.
  if (!link.isWide()) address = static_cast<uint32_t>(address);
  if (address == 0) return nullptr;

  const uint8_t* text;
  size_t size;
  if (isInProcess_) {
    text = reinterpret_cast<const uint8_t*>(static_cast<uintptr_t>(address));
    // For text that cannot be read, this gives a size that `make` refuses as too long.
    size = measureText(text, unitOf(form), Texts::kLongest);
  } else {
    text = link.sentText(address, unitOf(form), &size);
  }
  return text ? instance.texts.make(env, text, size, form) : nullptr;
}

inline napi_value Port::resultText(uint32_t form) {
  if (form == FORM_NONE) return nullptr;
  return textAt(*reinterpret_cast<uint64_t*>(frame + FRAME_RESULT_INTEGER), form);
}
