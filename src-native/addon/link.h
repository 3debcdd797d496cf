// Node's side of the lanes. Everything that it reads from shared memory may have been written by the library.
#pragma once
#include "../runtime/server.h"
#include "output.h"

// What Link::wait returns besides `lane << 8 | kind`. lib/backends/hosted/protocol.ts holds the same numbers.
#define WAIT_NOTHING -1
#define WAIT_PEER_GONE -2
#define WAIT_CORRUPT -3
#define WAIT_MESSAGES -4

#define STDIO_INHERIT 0
#define STDIO_PIPE 1
#define STDIO_IGNORE 2

class Link {
 public:
  static constexpr int kAnyLane = -1;
  static constexpr uint32_t kMaxSegments = 4096;
  static constexpr int kExitGraceMilliseconds = 500;

  // `wakeLoop` is called from another thread when a message arrives that nobody waits for, or the helper dies.
  Link(uint8_t* frame, void (*wakeLoop)(void*), void* context) : frame_(frame), wakeLoop_(wakeLoop), context_(context) {}

  // Each returns 0 or an error number. After a failure the link is closed.
  int startHelper(char* const* arguments, char* const* environment, bool wide, int stdio);
  int startInProcess(DirectReceiver* receiver);
  // Gives the helper `graceMilliseconds` to exit by itself, then kills it. What it reported can still be read.
  platform::Exit stop(int graceMilliseconds);
  void close();
  // Lets every helper's libraries finish before this process ends. Its other threads must have stopped.
  static void stopAllHelpers();

  // Sends the frame's request or result.
  // Unless it is `awaited`, a call's answer wakes nobody until JS has polled for any lane and found nothing.
  void post(uint32_t lane, uint32_t kind, bool awaited, uint32_t textsWanted = 0);
  // Copies the next message of `lane`, or if `others` of any lane, into the frame.
  // With `others`, it also gives WAIT_MESSAGES if a window of this thread has been sent a message.
  // With 0 milliseconds it only looks, and with fewer it spins but does not sleep.
  int wait(int lane, int milliseconds, bool others);
  // For when nothing has come for a while: WAIT_PEER_GONE if the helper has died, otherwise WAIT_NOTHING.
  int check();
  // A whole call on the main lane, lent memory included, unless something else comes first.
  // With a `resultUnit`, the result is a string.
  int exchange(uint32_t resultUnit);
  // The string at an address of the helper's, if it came with the last result. Null otherwise.
  const uint8_t* sentText(uint64_t address, size_t unit, size_t* size) const;

  int addSegment(uint64_t offset, size_t size);
  void dropSegment(uint32_t index);
  const platform::Segment* segment(uint32_t index) const;

  // Wakes JS by way of the watching thread, which is safe in a signal handler.
  void wakeFromSignal() { server_->ringLoop(); }

  Output output;

  bool isOpen() const { return shared_ != nullptr; }
  bool isWide() const { return registerBytes_ == FRAME_STACK_X64 - FRAME_REGISTERS; }
  uint8_t* mirror() const { return shared_->frame; }
  Server* server() const { return server_; }
  uint32_t processId() const { return platform::processId(process_); }

 private:
  int connect(platform::Connection* connection);
  int startWatching();
  int poll(bool lingers);
  int take(int lane);
  int takeAny(int first, bool others);
  void wakeWorker(uint32_t lane);
  bool helperHasExited();

  uint8_t* frame_;
  void (*wakeLoop_)(void*);
  void* context_;
  size_t registerBytes_ = kRegisterBytes;
  Shared* shared_ = nullptr;
  Server* server_ = nullptr;
  platform::SharedMemory memory_;
  platform::Segment* segments_ = nullptr;
  platform::Bell main_, control_, waiter_, loop_;
  platform::Handle process_ = platform::kNoHandle;
  bool exited_ = false;
  platform::Exit exit_ = {};
  std::atomic<bool> watching_{false}, stopWatching_{false}, peerGone_{false};
  Spinner spinner_, pollSpinner_;
  uint32_t states_[LANE_COUNT] = {};  // as this side last set or accepted them
  bool ourTurn_[LANE_COUNT] = {};
  uint32_t nextToScan_ = 0;
};
