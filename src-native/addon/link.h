// Node's side of the lanes. Everything that it reads from shared memory may have been written by the library.
// link.cc starts and ends a link, and link_messages.cc sends and takes its messages.
#pragma once
#include <array>

#include "../runtime/server.h"
#include "output.h"

// lib/backends/hosted/protocol.ts explains these numbers, and a test compares the two files.
#define ARRIVAL_LANE_SHIFT 8
#define ARRIVAL_MESSAGE_MASK 0xff

#define WAIT_NOTHING -1
#define WAIT_PEER_GONE -2
#define WAIT_CORRUPT -3
#define WAIT_MESSAGES -4

#define STDIO_INHERIT 0
#define STDIO_PIPE 1
#define STDIO_IGNORE 2

// The status that says that a message of this kind has come on this lane. Every other status is one of WAIT.
constexpr int arrival(int lane, int kind) { return lane << ARRIVAL_LANE_SHIFT | kind; }

class Link {
 public:
  static constexpr int kAnyLane = -1;
  static constexpr uint32_t kMaxSegments = 4096;

  // `wakeLoop` is called from another thread when a message arrives that nobody waits for, or the helper dies.
  Link(uint8_t* frame, void (*wakeLoop)(void*), void* context) : frame_(frame), wakeLoop_(wakeLoop), context_(context) {}

  // Each of these two returns 0 or an error number. After a failure the link is closed.
  int startHelper(char* const* arguments, char* const* environment, bool is64Bit, int stdio);
  int startInProcess(DirectReceiver* receiver);
  // Gives the helper `graceMilliseconds` to exit by itself, then kills it. What it reported can still be read.
  platform::Exit stop(int graceMilliseconds);
  void close();
  // Lets every helper's libraries finish before this process ends. The process's other threads must have stopped.
  static void stopAllHelpers();

  // Sends the frame's request, or for MESSAGE_RETURN its result. See FRAME_TEXTS_TO_SEND for `textsToSend`.
  // Unless it is `awaited`, a call's answer wakes nobody until JS has polled for any lane and found nothing.
  void post(uint32_t lane, uint32_t kind, bool awaited, uint32_t textsToSend = 0);
  // Copies the next message of `lane` into the frame, and returns a status.
  // With `otherLanesToo`, any lane's message will do, and the status is WAIT_MESSAGES if a window of this thread has
  // been sent a message. With 0 milliseconds it only looks, and with fewer it spins but does not sleep.
  int wait(int lane, int milliseconds, bool otherLanesToo);
  // For when nothing has come for a while: WAIT_PEER_GONE if the helper has died, otherwise WAIT_NOTHING.
  int check();
  // Makes a whole call on the main lane, lent memory included, unless something else comes first. Returns a status.
  // `resultUnit` is the size of the units of a result that is a string, and otherwise 0.
  int exchange(uint32_t resultUnit);
  // The string at an address of the helper's, if it came with the last result. Null otherwise.
  const uint8_t* sentText(uint64_t address, size_t unit, size_t* size) const;

  // Maps more of the shared memory. Returns the segment's index, or -1.
  int addSegment(uint64_t offset, size_t size);
  void dropSegment(uint32_t index);
  // Null if there is no such segment.
  const platform::Segment* segment(uint32_t index) const;

  // Wakes JS by way of the watching thread, which is safe in a signal handler.
  void wakeFromSignal() { server_->ringLoop(); }

  bool isOpen() const { return shared_ != nullptr; }
  // Whether the library's side is 64-bit.
  bool isWide() const { return registerBytes_ == FRAME_STACK_X64 - FRAME_REGISTERS; }
  // The helper's copy of the frame.
  uint8_t* mirror() const { return shared_->frame; }
  // Null unless the server runs in this process.
  Server* server() const { return server_; }
  uint32_t processId() const { return platform::processId(process_); }

  Output output;

 private:
  int connect(platform::Connection* connection);
  int spawnHelper(char* const* arguments, char* const* environment, int stdio, const platform::Connection& connection);
  int startServer(platform::Connection connection, DirectReceiver* receiver);
  int startWatching();
  void watch();
  void stopWatching();
  void askToClose();
  bool helperHasExited();
  std::array<platform::Bell*, 4> bells() { return {&mainBell_, &controlBell_, &waiterBell_, &loopBell_}; }
  // The end of each bell that belongs to the server.
  std::array<platform::Handle*, 4> serversEnds() {
    return {&mainBell_.listener, &controlBell_.listener, &waiterBell_.ringer, &loopBell_.ringer};
  }

  size_t requestSize(const uint8_t* request) const;
  void writeRequest(Lane& mailbox, uint32_t textsToSend);
  void wakeWorker(uint32_t lane);
  int take(int lane);
  int takeAny(int preferredLane, bool otherLanesToo);
  int takeAwaited(int lane, bool otherLanesToo);
  int poll(bool lingers);
  int sleep(int lane, int milliseconds, bool otherLanesToo);
  int silence() const { return peerGone_ ? WAIT_PEER_GONE : WAIT_NOTHING; }

  uint8_t* frame_;
  void (*wakeLoop_)(void*);
  void* context_;
  size_t registerBytes_ = kRegisterBytes;  // of the library's architecture

  platform::SharedMemory memory_;
  platform::Segment* segments_ = nullptr;
  Shared* shared_ = nullptr;  // segment 0

  // platform::Connection says whom each of these wakes.
  platform::Bell mainBell_;
  platform::Bell controlBell_;
  platform::Bell waiterBell_;
  platform::Bell loopBell_;

  // The other side is either a server in this process or a helper.
  Server* server_ = nullptr;
  platform::Handle process_ = platform::kNoHandle;
  bool exited_ = false;
  platform::Exit exit_ = {};

  // The watching thread listens to `loopBell_`, and wakes the event loop.
  std::atomic<bool> watching_{false};
  std::atomic<bool> stopWatching_{false};
  std::atomic<bool> peerGone_{false};

  Spinner waitSpinner_;
  Spinner pollSpinner_;
  uint32_t states_[LANE_COUNT] = {};  // of the mailboxes, as this side last set or accepted them
  bool ourTurn_[LANE_COUNT] = {};     // the lane's last message came from the other side
  uint32_t lanesInUse_ = LANE_FIRST_SPARE;  // no lane from this one on has had a call yet
  uint32_t nextToScan_ = 0;
};
