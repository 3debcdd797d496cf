// Linux and the BSDs: starting a helper, and its standard streams.
#ifndef _WIN32
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <initializer_list>

#include "platform.h"

namespace platform {
namespace {

// The helper gets its standard streams, and then the connection, as the descriptors from 0 up.
constexpr int kInheritedHandles = kFirstConnectionDescriptor + kConnectionHandles;

constexpr int kLongestPipeWaitMilliseconds = 20;
constexpr int kClosedPipeWaitMilliseconds = 5;

}  // namespace

// The copy's number is above every number that spawn hands down, so that placing one cannot overwrite another.
Handle duplicate(Handle handle) { return fcntl(handle, F_DUPFD_CLOEXEC, kInheritedHandles); }

int spawn(const Launch& launch, const Connection& connection, Handle* process) {
  // Node marks even its standard streams close-on-exec, so they are handed down like the rest.
  Handle originals[kInheritedHandles];
  for (int stream = 0; stream < kStandardStreams; stream++) {
    originals[stream] = launch.streams[stream] == kNoHandle ? stream : launch.streams[stream];
  }
  memcpy(originals + kFirstConnectionDescriptor, &connection, sizeof connection);

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  Handle copies[kInheritedHandles];
  int error = 0;
  for (int descriptor = 0; descriptor < kInheritedHandles; descriptor++) {
    copies[descriptor] = duplicate(originals[descriptor]);
    if (copies[descriptor] != kNoHandle) posix_spawn_file_actions_adddup2(&actions, copies[descriptor], descriptor);
    else if (errno != EBADF) error = errno;  // what is closed in Node stays closed in the helper
  }

  if (error == 0) {
    pid_t pid;
    error = posix_spawnp(&pid, launch.arguments[0], &actions, nullptr, launch.arguments, launch.environment);
    if (error == 0) *process = pid;
  }

  posix_spawn_file_actions_destroy(&actions);
  for (Handle copy : copies) close(copy);
  return error;
}

uint32_t processId(Handle process) { return process; }

bool hasExited(Handle process, Exit* exit) {
  int status = 0;
  if (waitpid(process, &status, WNOHANG) == 0) return false;
  exit->signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
  exit->code = WEXITSTATUS(status);
  return true;
}

void kill(Handle process) { ::kill(process, SIGKILL); }

void killIfOrphaned(Handle) {}

void forgetProcess(Handle) {}

Handle openNullDevice() { return open("/dev/null", O_RDWR | O_CLOEXEC); }

bool makePipe(Handle* reader, Handle* writer) {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) != 0) return false;
  fcntl(ends[0], F_SETFL, O_NONBLOCK);
  *reader = ends[0];
  *writer = ends[1];
  return true;
}

size_t readPipe(Handle reader, uint8_t* bytes, size_t room) {
  ssize_t count = read(reader, bytes, room);
  return count < 0 ? 0 : count;
}

void awaitPipes(const Handle (&readers)[2]) {
  pollfd watched[] = {{static_cast<int>(readers[0]), POLLIN, 0}, {static_cast<int>(readers[1]), POLLIN, 0}};
  if (poll(watched, 2, kLongestPipeWaitMilliseconds) <= 0) return;

  // A pipe whose writer is gone makes poll return at once, and the caller's loop would then spin.
  bool hasBytes = (watched[0].revents | watched[1].revents) & POLLIN;
  if (!hasBytes) poll(nullptr, 0, kClosedPipeWaitMilliseconds);
}

void makeOutputBlocking() {
  for (int stream : {STDOUT_FILENO, STDERR_FILENO}) {
    int flags = fcntl(stream, F_GETFL);
    if (flags >= 0 && (flags & O_NONBLOCK)) fcntl(stream, F_SETFL, flags & ~O_NONBLOCK);
  }
}

}  // namespace platform
#endif
