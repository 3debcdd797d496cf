#include "output.h"

#include <utility>

bool Output::start(platform::Handle* writers, void (*wakeLoop)(void*), void* context) {
  wakeLoop_ = wakeLoop;
  context_ = context;
  auto run = [](void* opaque) {
    Output& output = *static_cast<Output*>(opaque);
    while (!output.stopping_) {
      output.lock();
      bool first = output.collect(0), second = output.collect(1);
      output.locked_ = false;
      if (first || second) output.wakeLoop_(output.context_);
      else platform::awaitPipes(output.readers_);
    }
    output.running_ = false;
  };
  running_ = true;
  bool started = platform::makePipe(&readers_[0], &writers[0]) && platform::makePipe(&readers_[1], &writers[1]) &&
                 platform::startThread(run, this);
  if (!started) running_ = false;
  return started;
}

bool Output::collect(int stream) {
  uint8_t piece[65536];
  size_t size = readers_[stream] == platform::kNoHandle ? 0 : platform::readPipe(readers_[stream], piece, sizeof piece);
  collected_[stream].insert(collected_[stream].end(), piece, piece + size);
  return size > 0;
}

void Output::lock() {
  for (int tries = 0; locked_.exchange(true); tries++) platform::giveWay(tries);
}

std::vector<uint8_t> Output::take(int stream) {
  // Enough to empty the pipe, and no more: a library may print without end.
  constexpr int kMostPieces = 32;
  lock();
  for (int pieces = 0; pieces < kMostPieces && collect(stream);) pieces++;
  std::vector<uint8_t> bytes = std::exchange(collected_[stream], {});
  locked_ = false;
  return bytes;
}

void Output::stop() {
  stopping_ = true;
  for (int tries = 0; running_; tries++) platform::giveWay(tries);
  for (platform::Handle& reader : readers_) platform::close(std::exchange(reader, platform::kNoHandle));
}
