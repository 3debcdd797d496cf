// The N-API surface, which lib/backends/hosted/addon.ts describes. What runs for each FFI call takes no arguments
// but the strings and buffers that N-API converts faster than JS could.
#include <napi.h>

#include <vector>

#include "port.h"

namespace {

struct Bytes {
  uint8_t* data = nullptr;
  size_t size = 0;
};

Bytes bytesOf(napi_env env, napi_value uint8Array) {
  Bytes bytes;
  void** data = reinterpret_cast<void**>(&bytes.data);
  napi_get_typedarray_info(env, uint8Array, nullptr, &bytes.size, data, nullptr, nullptr);
  return bytes;
}

// The hot methods, which run for each call. They use N-API directly, because node-addon-api's CallbackInfo would double
// their cost. To JS, a result of null is undefined.

using HotMethod = napi_value (*)(Port&, napi_callback_info);

napi_value call(Port& port, napi_callback_info) {
  port.call();
  return nullptr;
}

napi_value callWith(Port& port, napi_callback_info info) {
  // The form is read first, because a callback may make calls of its own with the frame.
  uint32_t form = port.resultForm();
  if (!port.takeValues(info)) return nullptr;
  port.call();
  return port.resultText(form);
}

// Napi::Number would bring its handling of errors into every flattened entry, and triple the size of the addon.
napi_value numberOf(napi_env env, int value) {
  napi_value number = nullptr;
  napi_create_int32(env, value, &number);
  return number;
}

napi_value exchangeFor(Port& port, uint32_t resultForm) {
  int status = port.link.isOpen() ? port.link.exchange(unitOf(resultForm)) : WAIT_PEER_GONE;
  if (status != arrival(LANE_MAIN, MESSAGE_RESULT)) return numberOf(port.env, status);

  napi_value text = port.resultText(resultForm);
  // The tag stands for the result's string. JS says when it has done with any other strings that came.
  port.word(FRAME_TEXTS_READY) &= ~TAG_MASK;
  return text;
}

napi_value exchange(Port& port, napi_callback_info) { return exchangeFor(port, FORM_NONE); }

napi_value exchangeWith(Port& port, napi_callback_info info) {
  if (!port.takeValues(info)) return nullptr;
  return exchangeFor(port, port.resultForm());
}

napi_value takeValues(Port& port, napi_callback_info info) {
  port.takeValues(info);
  return nullptr;
}

napi_value readText(Port& port, napi_callback_info) {
  double address;
  memcpy(&address, port.frame + FRAME_TEXT_ADDRESS, sizeof address);
  return port.textAt(static_cast<int64_t>(address), port.word(FRAME_TEXT_FORM));
}

// This method asks N-API for its argument, and gets its port in the same step.
napi_value locate(napi_env env, napi_callback_info info) {
  napi_value view;
  size_t count = 1;
  void* port;
  napi_get_cb_info(env, info, &count, &view, nullptr, &port);

  double address = reinterpret_cast<uintptr_t>(bytesOf(env, view).data);
  memcpy(static_cast<Port*>(port)->frame + FRAME_BUFFER_ADDRESS, &address, sizeof address);
  return nullptr;
}

// How a hot method finds its port. Asking N-API takes a fifth of a whole call, so each of the first few ports has a
// slot here, and entries of its own that read that slot.

constexpr int kSlotCount = 4;
constexpr int kNoSlot = -1;
std::atomic<Port*> portSlots[kSlotCount];

// Returns the index of the slot, or kNoSlot if all are taken.
int takeSlot(Port* port) {
  for (int slot = 0; slot < kSlotCount; slot++) {
    Port* none = nullptr;
    if (portSlots[slot].compare_exchange_strong(none, port)) return slot;
  }
  return kNoSlot;
}

void releaseSlot(Port* port) {
  for (std::atomic<Port*>& slot : portSlots) {
    if (slot == port) slot = nullptr;
  }
}

template <HotMethod method, int slot>
__attribute__((flatten)) napi_value enterBySlot(napi_env, napi_callback_info info) {
  return method(*portSlots[slot].load(std::memory_order_relaxed), info);
}

template <HotMethod method>
__attribute__((flatten)) napi_value enterByAsking(napi_env env, napi_callback_info info) {
  void* port;
  napi_get_cb_info(env, info, nullptr, nullptr, nullptr, &port);
  return method(*static_cast<Port*>(port), info);
}

template <HotMethod method>
napi_callback entryFor(int slot) {
  constexpr napi_callback bySlot[kSlotCount] = {
      enterBySlot<method, 0>,
      enterBySlot<method, 1>,
      enterBySlot<method, 2>,
      enterBySlot<method, 3>,
  };
  return slot == kNoSlot ? enterByAsking<method> : bySlot[slot];
}

// The other methods. Each gives JS a number, which is 0 where it has nothing to say.

using Arguments = const Napi::CallbackInfo&;
using Method = double (*)(Port&, Arguments);

int32_t asInteger(Napi::Value value) { return value.As<Napi::Number>().Int32Value(); }
uint64_t asSize(Napi::Value value) { return value.As<Napi::Number>().Int64Value(); }
bool asFlag(Napi::Value value) { return value.As<Napi::Boolean>(); }

// Splits bytes that hold NUL-terminated strings. The list ends with a null pointer, as `argv` does.
std::vector<char*> asStrings(Napi::Value value) {
  Bytes bytes = bytesOf(value.Env(), value);
  char* start = reinterpret_cast<char*>(bytes.data);
  std::vector<char*> strings;
  for (char* at = start; at < start + bytes.size; at += strlen(at) + 1) strings.push_back(at);
  strings.push_back(nullptr);
  return strings;
}

double startHelper(Port& port, Arguments args) {
  std::vector<char*> command = asStrings(args[0]);
  std::vector<char*> environment = asStrings(args[1]);
  bool is64Bit = asFlag(args[2]);
  int stdio = asInteger(args[3]);
  return port.link.startHelper(command.data(), environment.data(), is64Bit, stdio);
}

double startInProcess(Port& port, Arguments) { return port.link.startInProcess(&port); }

double processId(Port& port, Arguments) { return port.link.processId(); }

double stop(Port& port, Arguments args) {
  int graceMilliseconds = asInteger(args[0]);
  platform::Exit exit = port.link.stop(graceMilliseconds);
  return exit.signal ? -static_cast<double>(exit.signal) : static_cast<double>(exit.code);
}

double closePort(Port& port, Arguments) {
  port.close();
  return 0;
}

double post(Port& port, Arguments args) {
  uint32_t lane = asSize(args[0]) % LANE_COUNT;
  uint32_t kind = asInteger(args[1]);
  bool awaited = asFlag(args[2]);
  if (port.link.isOpen()) port.link.post(lane, kind, awaited);
  return 0;
}

double waitFor(Port& port, Arguments args) {
  int lane = asInteger(args[0]) % LANE_COUNT;
  int milliseconds = asInteger(args[1]);
  bool otherLanesToo = asFlag(args[2]);
  return port.link.isOpen() ? port.link.wait(lane, milliseconds, otherLanesToo) : WAIT_PEER_GONE;
}

double check(Port& port, Arguments) { return port.link.isOpen() ? port.link.check() : WAIT_PEER_GONE; }

double deliverMessages(Port&, Arguments) {
  platform::deliverSentMessages();
  return 0;
}

double makeOutputBlocking(Port&, Arguments) {
  platform::makeOutputBlocking();
  return 0;
}

double addSegment(Port& port, Arguments args) {
  uint64_t offset = asSize(args[0]);
  size_t size = asSize(args[1]);
  return port.link.isOpen() ? port.link.addSegment(offset, size) : -1;
}

double segmentToken(Port& port, Arguments args) {
  const platform::Segment* segment = port.link.segment(asInteger(args[0]));
  return segment ? segment->token : 0;
}

double dropSegment(Port& port, Arguments args) {
  port.link.dropSegment(asInteger(args[0]));
  return 0;
}

double copy(Port& port, Arguments args) {
  const platform::Segment* segment = port.link.segment(asInteger(args[0]));
  size_t offset = asSize(args[1]);
  Bytes bytes = bytesOf(port.env, args[2]);
  bool intoSegment = asFlag(args[3]);

  bool fits = segment && offset <= segment->size && bytes.size <= segment->size - offset;
  if (!fits) return 0;
  if (bytes.size == 0) return 1;
  if (intoSegment) memcpy(segment->bytes + offset, bytes.data, bytes.size);
  else memcpy(bytes.data, segment->bytes + offset, bytes.size);
  return 1;
}

// The one method that gives JS a Buffer.
Napi::Value takeOutput(Arguments args) {
  Port& port = *static_cast<Port*>(args.Data());
  int stream = asSize(args[0]) % Output::kStreamCount;
  std::vector<uint8_t> bytes = port.link.output.take(stream);
  return Napi::Buffer<uint8_t>::Copy(args.Env(), bytes.data(), bytes.size());
}

// The object that stands for a port in JS.

template <Method method>
Napi::Value invoke(Arguments args) {
  Port& port = *static_cast<Port*>(args.Data());
  return Napi::Number::New(args.Env(), method(port, args));
}

template <Method method>
void define(Napi::Object object, const char* name, Port* port) {
  object.Set(name, Napi::Function::New<invoke<method>>(object.Env(), name, port));
}

void defineHot(Napi::Object object, const char* name, napi_callback entry, Port* port) {
  napi_value function;
  napi_create_function(object.Env(), name, NAPI_AUTO_LENGTH, entry, port, &function);
  object.Set(name, function);
}

void defineHotMethods(Napi::Object object, Port* port, bool isInProcess) {
  int slot = takeSlot(port);
  if (isInProcess) {
    defineHot(object, "call", entryFor<call>(slot), port);
    defineHot(object, "callWith", entryFor<callWith>(slot), port);
  }
  defineHot(object, "exchange", entryFor<exchange>(slot), port);
  defineHot(object, "exchangeWith", entryFor<exchangeWith>(slot), port);
  defineHot(object, "takeValues", enterByAsking<takeValues>, port);
  defineHot(object, "readText", entryFor<readText>(slot), port);
  defineHot(object, "locate", locate, port);
}

void defineOtherMethods(Napi::Object object, Port* port) {
  define<startHelper>(object, "startHelper", port);
  define<startInProcess>(object, "startInProcess", port);
  define<processId>(object, "processId", port);
  define<stop>(object, "stop", port);
  define<closePort>(object, "close", port);
  define<post>(object, "post", port);
  define<waitFor>(object, "wait", port);
  define<check>(object, "check", port);
  define<deliverMessages>(object, "deliverMessages", port);
  define<makeOutputBlocking>(object, "makeOutputBlocking", port);
  define<addSegment>(object, "addSegment", port);
  define<segmentToken>(object, "segmentToken", port);
  define<dropSegment>(object, "dropSegment", port);
  define<copy>(object, "copy", port);
  object.Set("takeOutput", Napi::Function::New<takeOutput>(object.Env(), "takeOutput", port));
}

void destroyPort(Napi::Env, Port* port) {
  port->close();
  releaseSlot(port);
  delete port;
}

Napi::Value createPort(Arguments args) {
  Napi::ArrayBuffer frame = args[0].As<Napi::ArrayBuffer>();
  Napi::Value asyncResource = args[1];
  Napi::Value onWake = args[2];
  Napi::Function onDirectCallback = args[3].As<Napi::Function>();
  Port* port = new Port(frame, asyncResource, onWake, onDirectCallback);

  Napi::Object object = Napi::Object::New(args.Env());
  object.AddFinalizer(destroyPort, port);
  defineHotMethods(object, port, onDirectCallback.IsFunction());
  defineOtherMethods(object, port);
  return object;
}

Napi::Object initialise(Napi::Env env, Napi::Object exports) {
  env.SetInstanceData(new Instance{env});
  exports.Set("createPort", Napi::Function::New<createPort>(env));
  exports.Set("sharedFrameOffset", static_cast<double>(offsetof(Shared, frame)));
  exports.Set("build", BUILD_ID);
  return exports;
}

}  // namespace

NODE_API_MODULE(callconv, initialise)
