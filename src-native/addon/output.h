// Collects what a helper prints. A thread does that, because JS may be inside the very call that fills the pipe.
#pragma once
#include <atomic>
#include <vector>

#include "../platform/platform.h"

class Output {
 public:
  // Makes the pipes for standard output and error. The caller closes `writers` once the helper has them.
  bool start(platform::Handle* writers, void (*wakeLoop)(void*), void* context);
  // All that has been written so far to stream 0 or 1, and not yet taken.
  std::vector<uint8_t> take(int stream);
  void stop();

 private:
  bool collect(int stream);
  void lock();

  platform::Handle readers_[2] = {platform::kNoHandle, platform::kNoHandle};
  std::vector<uint8_t> collected_[2];
  void (*wakeLoop_)(void*) = nullptr;
  void* context_ = nullptr;
  std::atomic<bool> locked_{false}, running_{false}, stopping_{false};
};
