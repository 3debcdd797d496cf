#include "port.h"

Port::Port(Napi::ArrayBuffer buffer, napi_value asyncResource, napi_value onWake, Napi::Function onCallback)
    : env(buffer.Env()),
      instance(*buffer.Env().GetInstanceData<Instance>()),
      frame(static_cast<uint8_t*>(buffer.Data())),
      link(frame, wakeLoop, this),
      isInProcess_(onCallback.IsFunction()),
      buffer_(Napi::Persistent(buffer)),
      onCallback_(onCallback.IsFunction() ? Napi::Persistent(onCallback) : Napi::FunctionReference()) {
  napi_value name = Napi::String::New(env, "callconv");
  napi_create_threadsafe_function(env, onWake, asyncResource, name, 1, 1, nullptr, nullptr, nullptr, nullptr, &waker_);
  napi_unref_threadsafe_function(env, waker_);
  // Hooks run last to first, so this one stops the watching thread before Node destroys the waker.
  napi_add_env_cleanup_hook(env, onEnvironmentEnd, this);
  platform::isInSignalHandler();  // so that it learns what is usual
}

void Port::close() {
  if (!waker_) return;
  napi_remove_env_cleanup_hook(env, onEnvironmentEnd, this);
  link.close();
  napi_release_threadsafe_function(waker_, napi_tsfn_abort);
  waker_ = nullptr;
  onCallback_.Reset();
}

void Port::callInGeneral() {
  // A scope is open if the outer call ran the host's JS after all, through a function that it was handed.
  SharedScope outer = std::exchange(instance.scope, {});
  enterCall(instance.inside, [this](Request* request, Result* result) {
    if (request->trampoline == TRAMPOLINE_SERVICE) runService(request, result, link.server());
    else runFunction(request, result, instance.errorNumber);
  });
  instance.scope = outer;
}

void Port::receive(const Thunk& thunk, const void* registers, const void* stack, Result* result) {
  Inside inside = instance.inside;
  // A signal may have interrupted V8 anywhere. JS reports the miss.
  if (inside == Inside::Host && platform::isInSignalHandler()) {
    word(FRAME_MISSED_CALLBACKS)++;
    return link.wakeFromSignal();
  }
  writeCallback(thunk, registers, stack, frame + FRAME_REQUEST);
  if (inside == Inside::CallThatStaysInC) return runInSharedScope(result);

  // The host may have scopes of its own above the call's, so none of ours may outlast this callback.
  napi_handle_scope scope;
  napi_value function;
  napi_open_handle_scope(env, &scope);
  napi_get_reference_value(env, onCallback_, &function);
  if (inside == Inside::Call) runHandler(function, result);
  else runFromHostLoop(function, result);
  napi_close_handle_scope(env, scope);
}

inline void Port::runHandler(napi_value function, Result* result) {
  Inside outer = std::exchange(instance.inside, Inside::Host);
  if (napi_call_function(env, function, function, 0, nullptr, nullptr) == napi_ok) {
    memcpy(result, frame + FRAME_RESULT, sizeof *result);
  }
  instance.inside = outer;
}

inline void Port::runInSharedScope(Result* result) {
  SharedScope& scope = instance.scope;
  if (scope.handle && (scope.port != this || scope.callbacksLeft-- == 0)) instance.closeScope();
  if (!scope.handle) {
    scope = {nullptr, this, nullptr, 256};
    napi_open_handle_scope(env, &scope.handle);
    napi_get_reference_value(env, onCallback_, &scope.function);
  }
  // Calls that the handler makes start without a scope.
  SharedScope own = scope;
  scope.handle = nullptr;
  runHandler(own.function, result);
  scope = own;
}

// napi_make_callback runs the promises that the handler settles. They may use the frame, so the result is taken first.
void Port::runFromHostLoop(napi_value function, Result* result) {
  struct Visit {
    Port* port;
    napi_value function;
    Result* result;
  } visit = {this, function, result};
  auto enter = [](napi_env env, napi_callback_info info) -> napi_value {
    Visit* visit;
    napi_get_cb_info(env, info, nullptr, nullptr, nullptr, reinterpret_cast<void**>(&visit));
    visit->port->runHandler(visit->function, visit->result);
    return nullptr;
  };
  napi_value entry, error;
  // This fails once Node is exiting.
  if (napi_create_function(env, nullptr, 0, enter, &visit, &entry) != napi_ok) return;
  if (napi_make_callback(env, nullptr, entry, entry, 0, nullptr, nullptr) == napi_ok) return;
  bool threw = false;
  napi_is_exception_pending(env, &threw);
  if (threw && napi_get_and_clear_last_exception(env, &error) == napi_ok) napi_fatal_exception(env, error);
}

void Port::wakeLoop(void* port) {
  napi_call_threadsafe_function(static_cast<Port*>(port)->waker_, nullptr, napi_tsfn_nonblocking);
}

void Port::onEnvironmentEnd(void* opaque) {
  Port& port = *static_cast<Port*>(opaque);
  port.link.stop(Link::kExitGraceMilliseconds);
  // A call in this process cannot be stopped, and may be using buffers that are about to be freed.
  while (port.link.server() && port.link.server()->isRunningCalls()) {
    platform::deliverSentMessages();
    platform::sleepOneMillisecond();
  }
  port.close();
}
