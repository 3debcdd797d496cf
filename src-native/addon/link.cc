// Starts and ends a link: its shared memory, its bells, the helper or server on its other side, and its watching thread.
#include "link.h"

#include <algorithm>
#include <cerrno>

using platform::Heard;
using platform::kNoHandle;

namespace {

// The links that have a helper, as far as there is room.
std::atomic<Link*> linksWithHelpers[64];

void replaceInList(Link* old, Link* replacement) {
  for (std::atomic<Link*>& slot : linksWithHelpers) {
    Link* expected = old;
    if (slot.compare_exchange_strong(expected, replacement)) return;
  }
}

void closeAndForget(platform::Handle* handle) {
  platform::close(*handle);
  *handle = kNoHandle;
}

int latestError() { return errno ? errno : ENOMEM; }

}  // namespace

// Makes the shared memory and the bells, and says in `connection` which of their handles the other side is to have.
int Link::connect(platform::Connection* connection) {
  segments_ = new platform::Segment[kMaxSegments];
  if (addSegment(0, kSharedSize) != 0) return latestError();
  for (platform::Bell* bell : bells()) {
    if (!platform::makeBell(bell)) return latestError();
  }

  shared_ = reinterpret_cast<Shared*>(segments_[0].bytes);
  *connection = {
      .memory = memory_.handle,
      .mainListener = mainBell_.listener,
      .controlListener = controlBell_.listener,
      .waiterRinger = waiterBell_.ringer,
      .loopRinger = loopBell_.ringer,
  };
  return 0;
}

int Link::startHelper(char* const* arguments, char* const* environment, bool is64Bit, int stdio) {
  registerBytes_ = (is64Bit ? FRAME_STACK_X64 : FRAME_STACK_IA32) - FRAME_REGISTERS;
  platform::Connection connection;
  int error = connect(&connection);
  if (error == 0) error = spawnHelper(arguments, environment, stdio, connection);
  if (error == 0) replaceInList(nullptr, this);

  // With these ends in the helper alone, each side sees the other's death as the end of a stream.
  for (platform::Handle* end : serversEnds()) closeAndForget(end);

  if (error == 0) error = startWatching();
  if (error != 0) close();
  return error;
}

int Link::spawnHelper(char* const* arguments, char* const* environment, int stdio, const platform::Connection& connection) {
  platform::Launch launch = {arguments, environment, {kNoHandle, kNoHandle, kNoHandle}};
  int error = 0;
  if (stdio == STDIO_IGNORE) {
    for (platform::Handle& stream : launch.streams) stream = platform::openNullDevice();
  } else if (stdio == STDIO_PIPE) {
    // Standard input is empty, and the two streams after it are pipes.
    launch.streams[0] = platform::openNullDevice();
    if (!output.start(&launch.streams[1], wakeLoop_, context_)) error = EMFILE;
  }

  if (error == 0) error = platform::spawn(launch, connection, &process_);
  for (platform::Handle stream : launch.streams) platform::close(stream);
  return error;
}

int Link::startInProcess(DirectReceiver* receiver) {
  platform::Connection connection;
  int error = connect(&connection);
  if (error == 0) error = startServer(connection, receiver);
  if (error == 0) error = startWatching();
  if (error != 0) close();
  return error;
}

int Link::startServer(platform::Connection connection, DirectReceiver* receiver) {
  // The server takes over the connection's handles, and may outlive this link.
  connection.memory = platform::duplicate(connection.memory);
  server_ = Server::create(connection, kNoHandle);
  if (!server_) return EAGAIN;
  for (platform::Handle* end : serversEnds()) *end = kNoHandle;
  return server_->startInsideNode(receiver) ? 0 : EAGAIN;
}

int Link::startWatching() {
  watching_ = true;
  auto run = [](void* link) { static_cast<Link*>(link)->watch(); };
  if (platform::startThread(run, this)) return 0;
  watching_ = false;
  return EAGAIN;
}

// The watching thread: wakes the event loop at each ring, and when the other side has gone.
void Link::watch() {
  while (!peerGone_) {
    Heard heard = platform::listen(loopBell_.listener, platform::kForever, process_);
    if (stopWatching_) break;
    peerGone_ = heard == Heard::PeerGone;
    wakeLoop_(context_);
  }
  watching_ = false;
}

void Link::stopWatching() {
  stopWatching_ = true;
  if (watching_) platform::interruptListener(loopBell_.listener);
  for (int tries = 0; watching_; tries++) platform::giveWay(tries);
}

bool Link::helperHasExited() {
  if (!exited_ && process_ != kNoHandle) exited_ = platform::hasExited(process_, &exit_);
  return exited_;
}

void Link::askToClose() {
  // The helper will count on Node to end an exit that hangs, and Node may be killed while it waits.
  if (process_ != kNoHandle && !shared_->closing) platform::killIfOrphaned(process_);
  shared_->closing = 1;
  platform::ring(controlBell_.ringer);
}

platform::Exit Link::stop(int graceMilliseconds) {
  if (!shared_) return exit_;
  askToClose();
  if (process_ == kNoHandle) return exit_;

  // The bell's end comes just before the exit status, so most of this wait needs no polling.
  uint64_t deadline = platform::microseconds() + graceMilliseconds * 1000ull;
  bool heardEnd = false;
  int tries = 0;
  while (!helperHasExited()) {
    if (platform::microseconds() >= deadline) platform::kill(process_);
    if (heardEnd) {
      tries++;
      platform::giveWay(tries);
    } else {
      heardEnd = platform::listen(waiterBell_.listener, 1, process_) == Heard::PeerGone;
    }
  }
  return exit_;
}

void Link::stopAllHelpers() {
  // All are asked first, so that they take their time side by side.
  for (Link* link : linksWithHelpers) {
    if (link) link->askToClose();
  }
  uint64_t start = platform::microseconds();
  for (Link* link : linksWithHelpers) {
    int spent = (platform::microseconds() - start) / 1000;
    if (link) link->stop(std::max(platform::kMillisecondsToExit - spent, 0));
  }
}

void Link::close() {
  replaceInList(this, nullptr);
  stop(0);
  output.stop();
  if (server_) server_->forgetReceiver();
  stopWatching();

  for (platform::Bell* bell : bells()) {
    closeAndForget(&bell->ringer);
    closeAndForget(&bell->listener);
  }

  for (uint32_t index = 0; index < kMaxSegments; index++) dropSegment(index);
  delete[] segments_;
  segments_ = nullptr;
  shared_ = nullptr;
  closeAndForget(&memory_.handle);

  if (process_ != kNoHandle) platform::forgetProcess(process_);
  process_ = kNoHandle;
}

int Link::addSegment(uint64_t offset, size_t size) {
  for (uint32_t index = 0; index < kMaxSegments; index++) {
    if (segments_[index].bytes) continue;
    bool added = platform::addSegment(&memory_, offset, size, process_, &segments_[index]);
    return added ? static_cast<int>(index) : -1;
  }
  return -1;
}

void Link::dropSegment(uint32_t index) {
  if (!segment(index)) return;
  platform::dropSegment(segments_[index]);
  segments_[index] = {};
}

const platform::Segment* Link::segment(uint32_t index) const {
  bool exists = segments_ && index < kMaxSegments && segments_[index].bytes;
  return exists ? &segments_[index] : nullptr;
}
