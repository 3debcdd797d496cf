// A port's start and end, its rarer calls, and the ways in which it runs a callback on the JS thread.
#include "port.h"

namespace {

constexpr int kCallbacksPerScope = 256;

// Treats an exception that JS has left behind as one that nobody caught.
void reportPendingException(napi_env env) {
  bool isPending = false;
  napi_is_exception_pending(env, &isPending);
  if (!isPending) return;
  napi_value error;
  if (napi_get_and_clear_last_exception(env, &error) == napi_ok) napi_fatal_exception(env, error);
}

}  // namespace

Port::Port(Napi::ArrayBuffer buffer, napi_value asyncResource, napi_value onWake, Napi::Function onCallback)
    : env(buffer.Env()),
      instance(*buffer.Env().GetInstanceData<Instance>()),
      frame(static_cast<uint8_t*>(buffer.Data())),
      link(frame, wakeLoop, this),
      isInProcess_(onCallback.IsFunction()),
      buffer_(Napi::Persistent(buffer)),
      onCallback_(onCallback.IsFunction() ? Napi::Persistent(onCallback) : Napi::FunctionReference()) {
  // One wake that is waiting to be delivered stands for any that follow it.
  constexpr size_t kQueueSize = 1;
  constexpr size_t kThreadCount = 1;
  napi_value name = Napi::String::New(env, "callconv");
  napi_create_threadsafe_function(env, onWake, asyncResource, name, kQueueSize, kThreadCount, nullptr, nullptr, nullptr,
                                  nullptr, &waker_);
  napi_unref_threadsafe_function(env, waker_);

  // Hooks run last to first, so this hook stops the watching thread before Node destroys the waker.
  napi_add_env_cleanup_hook(env, onEnvironmentEnd, this);
  // The first call teaches this function what the thread looks like outside a signal handler.
  platform::isInSignalHandler();
}

void Port::close() {
  if (!waker_) return;
  napi_remove_env_cleanup_hook(env, onEnvironmentEnd, this);
  link.close();
  napi_release_threadsafe_function(waker_, napi_tsfn_abort);
  waker_ = nullptr;
  onCallback_.Reset();
}

// Does what `call` does, for any request and wherever the JS thread is.
void Port::callInGeneral() {
  // A scope is open if the outer call ran the host's JS after all, through a function that it was handed.
  SharedScope outerScope = std::exchange(instance.scope, {});
  enterCall(instance.inside, [this](Request* request, Result* result) {
    if (request->trampoline == TRAMPOLINE_SERVICE) runService(request, result, link.server());
    else runFunction(request, result, instance.thread);
  });
  instance.scope = outerScope;
}

void Port::receive(const Thunk& thunk, const void* registers, const void* stack, Result* result) {
  Inside inside = instance.inside;
  // A signal may have interrupted V8 anywhere, so no JS can run. JS reports the miss once it is woken.
  if (inside == Inside::Host && platform::isInSignalHandler()) {
    word(FRAME_MISSED_CALLBACKS)++;
    link.wakeFromSignal();
    return;
  }

  writeCallback(thunk, registers, stack, frame + FRAME_REQUEST);
  if (inside == Inside::CallThatStaysInC) return runInSharedScope(result);

  // The host may have scopes of its own above the call's, so the addon's scope must not outlast this callback.
  napi_handle_scope scope;
  napi_open_handle_scope(env, &scope);
  napi_value function;
  napi_get_reference_value(env, onCallback_, &function);
  if (inside == Inside::Call) runHandler(function, result);
  else runFromHostLoop(function, result);
  napi_close_handle_scope(env, scope);
}

// Has JS serve the callback that is in the frame, and takes its result from there.
inline void Port::runHandler(napi_value function, Result* result) {
  Inside outer = std::exchange(instance.inside, Inside::Host);
  napi_status status = napi_call_function(env, function, function, 0, nullptr, nullptr);
  if (status == napi_ok) memcpy(result, frame + FRAME_RESULT, sizeof *result);
  instance.inside = outer;
}

inline void Port::runInSharedScope(Result* result) {
  SharedScope& scope = instance.scope;
  if (scope.handle && (scope.port != this || scope.callbacksLeft == 0)) instance.closeScope();
  if (!scope.handle) {
    scope.port = this;
    scope.callbacksLeft = kCallbacksPerScope;
    napi_open_handle_scope(env, &scope.handle);
    napi_get_reference_value(env, onCallback_, &scope.function);
  }
  scope.callbacksLeft--;

  // Calls that the handler makes start without a scope.
  SharedScope own = scope;
  scope.handle = nullptr;
  runHandler(own.function, result);
  scope = own;
}

// For a callback that comes outside any call, as one from the host's message loop does. napi_make_callback then runs
// the promises that the handler has settled. Those may use the frame, so it is given a function that runs the handler
// and also takes the result.
void Port::runFromHostLoop(napi_value function, Result* result) {
  struct Visit {
    Port* port;
    napi_value function;
    Result* result;
  };
  auto enter = [](napi_env env, napi_callback_info info) -> napi_value {
    Visit* visit;
    napi_get_cb_info(env, info, nullptr, nullptr, nullptr, reinterpret_cast<void**>(&visit));
    visit->port->runHandler(visit->function, visit->result);
    return nullptr;
  };

  Visit visit = {this, function, result};
  napi_value entry;
  // This fails once Node is exiting.
  if (napi_create_function(env, nullptr, 0, enter, &visit, &entry) != napi_ok) return;
  if (napi_make_callback(env, nullptr, entry, entry, 0, nullptr, nullptr) != napi_ok) reportPendingException(env);
}

Attention Port::remind() {
  word(FRAME_CALLBACK_WAITS) = 1;
  if (word(FRAME_DIRECT_CALLS) == 0) return Attention::Free;
  return word(FRAME_LIVE_CALLBACKS) == 0 ? Attention::Deaf : Attention::InLibrary;
}

void Port::wakeLoop(void* port) {
  napi_call_threadsafe_function(static_cast<Port*>(port)->waker_, nullptr, napi_tsfn_nonblocking);
}

// Node, or the worker that made the port, is ending while the port is still open.
void Port::onEnvironmentEnd(void* opaque) {
  Port& port = *static_cast<Port*>(opaque);
  port.link.stop(platform::kMillisecondsToExit);
  // A call in this process cannot be stopped, and may be using buffers that are about to be freed.
  while (port.link.server() && port.link.server()->isRunningCalls()) {
    platform::deliverSentMessages();
    platform::sleepBriefly();
  }
  port.close();
}
