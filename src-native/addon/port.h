// A port joins one frame to native code: it runs calls on the JS thread, and takes the callbacks that arrive there.
#pragma once
#include <napi.h>

#include <utility>

#include "../runtime/run.h"
#include "link.h"

// The callbacks of one call share a handle scope where they can, because opening one for each takes a third longer.
struct SharedScope {
  napi_handle_scope handle = nullptr;
  const void* port;  // whose function this is
  napi_value function;
  int callbacksLeft;
};

// Where the JS thread is, as far as callconv knows.
enum class Inside : uint8_t {
  Host,  // JS, or the host's own loop
  Call,  // a library, which may run the host's loop and so its JS
  CallThatStaysInC,
};

// One for each JS thread.
struct Instance {
  napi_env env;
  int& errorNumber = errno;
  Inside inside = Inside::Host;
  SharedScope scope = {};

  __attribute__((noinline)) void closeScope() { napi_close_handle_scope(env, std::exchange(scope.handle, nullptr)); }
};

class Port final : public DirectReceiver {
 public:
  Port(Napi::ArrayBuffer buffer, napi_value asyncResource, napi_value onWake, Napi::Function onCallback);
  void close();
  void receive(const Thunk& thunk, const void* registers, const void* stack, Result* result) override;
  bool isDeaf() override { return word(FRAME_DIRECT_CALLS) > 0 && word(FRAME_LIVE_CALLBACKS) == 0; }

  // Runs the frame's request on this thread.
  void call() {
    auto* request = reinterpret_cast<Request*>(frame + FRAME_REQUEST);
    auto* result = reinterpret_cast<Result*>(frame + FRAME_RESULT);
    if (__builtin_expect(instance.scope.handle != nullptr, false)) return callAboveSharedScope();
    Inside outer = std::exchange(instance.inside, word(FRAME_STAYS_IN_C) ? Inside::CallThatStaysInC : Inside::Call);
    word(FRAME_DIRECT_CALLS)++;
    if (request->trampoline == TRAMPOLINE_SERVICE) runService(request, result, link.server());
    else runFunction(request, result, instance.errorNumber);
    word(FRAME_DIRECT_CALLS)--;
    instance.inside = outer;
    if (instance.scope.handle) instance.closeScope();
  }

  const napi_env env;
  Instance& instance;
  uint8_t* const frame;
  Link link;

 private:
  uint32_t& word(size_t offset) { return *reinterpret_cast<uint32_t*>(frame + offset); }
  void callAboveSharedScope();
  void runHandler(napi_value function, Result* result);
  void runInSharedScope(Result* result);
  void runFromHostLoop(napi_value function, Result* result);
  static void wakeLoop(void* port);
  static void onEnvironmentEnd(void* port);

  Napi::Reference<Napi::ArrayBuffer> buffer_;
  Napi::FunctionReference onCallback_;
  napi_threadsafe_function waker_ = nullptr;
};
