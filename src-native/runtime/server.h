// The library's side of the lanes: runs Node's calls and carries callbacks back. It is the whole of the helper, and
// runs inside Node too, for async calls and for callbacks from other threads.
#pragma once
#include "shared.h"

class Server;

struct Thunk {
  uint8_t code[16];
  alignas(8) void* entry;
  alignas(8) Server* server;
  alignas(8) uint32_t id;
  uint32_t shape;
  uint16_t stackBytes;
};

// Lays out a callback as a request at `destination`.
void writeCallback(const Thunk& thunk, const void* registers, const void* stack, uint8_t* destination);

// Takes the callbacks that arrive on Node's own thread, which cannot wait for itself.
class DirectReceiver {
 public:
  virtual void receive(const Thunk& thunk, const void* registers, const void* stack, Result* result) = 0;
  // Whether that thread is inside a library and expects no callback. Any thread may ask.
  virtual bool isDeaf() = 0;
};

// A server is never deleted: a library may call its thunks at any time, and once it has closed they return zero.
class Server {
 public:
  // Takes over the handles of `connection`.
  static Server* create(const platform::Connection& connection, platform::Handle node);
  struct ProcessDuties {
    void (*watchThisThread)();
    void (*exitSoon)();
  };
  void runAsProcess(ProcessDuties duties);
  bool startInsideNode(DirectReceiver* receiver);
  void forgetReceiver();
  // After process.exit() nobody answers callbacks, and a library's exit handler may wait for a thread that is in one.
  // This comes before the exit handlers that are registered so far.
  void releaseThreadsAtExit();

  void receive(const Thunk& thunk, const void* registers, const void* stack, Result* result);
  void ringLoop() { platform::ring(connection_.loopRinger); }
  bool isRunningCalls() const { return runningCalls_ != 0; }
  Shared* shared() const { return shared_; }
  platform::Handle memory() const { return connection_.memory; }

  // A library that forks returns twice, and only one process may answer.
  static inline bool isForkedCopy = false;

 private:
  struct Worker {
    Server* server;
    Lane* lane;
    uint32_t state;           // as this side last saw or set it
    std::atomic<bool> taken;  // by a thread
    std::atomic<bool> hasBell;
    bool abandoned;  // its last thread left without the answer
    platform::Bell bell;
    Spinner spinner;
    bool hasSlept;       // since its last message
    uint32_t slowTurns;  // messages in a row for which either side has slept
  };
  static thread_local Worker* current_;

  void control();
  void releaseThreads();
  void wake(Worker& worker);
  void serveLane(Worker& worker);
  bool converse(Worker& worker, Result* returned);
  bool sleep(Worker& worker, bool idle);
  void leaveNodesCpu(Worker& worker);
  bool awaitMessage(Worker& worker, bool idle);
  void post(Worker& worker, uint32_t kind, bool awaited);
  bool isNodeDeaf();
  Worker* takeGuestLane();
  bool prepareBell(Worker& worker);
  bool enter();
  void leave();

  platform::Connection connection_;
  platform::Handle node_;
  Shared* shared_;
  bool ownsProcess_ = false;
  ProcessDuties duties_ = {};
  uintptr_t nodeThread_ = 0;
  std::atomic<DirectReceiver*> receiver_{nullptr};
  std::atomic<int> receiverUsers_{0};
  std::atomic<bool> closed_{false};
  std::atomic<int> runningCalls_{0};
  std::atomic<int> users_{1};  // threads that may touch the shared memory or a bell; the last one out frees them
  Worker workers_[LANE_COUNT] = {};
};
