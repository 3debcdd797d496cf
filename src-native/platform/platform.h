// All that the addon and the helper need from the operating system. posix.cc and windows.cc implement it.
#pragma once
#include <cstddef>
#include <cstdint>

namespace platform {

// A file descriptor, a process id or a Windows HANDLE.
using Handle = intptr_t;
constexpr Handle kNoHandle = -1;
constexpr int kForever = -1;

void close(Handle handle);
uint64_t microseconds();
void sleepOneMillisecond();
// For a loop that polls for something that is about to happen: yields the CPU at first, and later sleeps.
void giveWay(int tries);
void atExit(void (*action)(void*), void* argument);

// Threads start with an 8 MB stack, as a program's first thread does.
bool startThread(void (*body)(void*), void* argument);
uintptr_t currentThread();

// A bell is how one thread wakes another, even in another process: a socket pair, or an event on Windows.
// Ringing never blocks, and is remembered until someone listens.
struct Bell {
  Handle ringer = kNoHandle;
  Handle listener = kNoHandle;
};
enum class Heard { Ring, Nothing, PeerGone };
bool makeBell(Bell* bell);
void ring(Handle ringer);
// `peer` is the process at the other end, where the bell cannot itself tell of its death.
Heard listen(Handle listener, int milliseconds, Handle peer = kNoHandle);
// As listen, for a thread with no call in progress. On Windows it delivers the thread's window messages meanwhile.
Heard listenIdle(Handle listener);
void interruptListener(Handle listener);

// Memory that two processes map. It grows by segments; a token names one to the other process.
struct Segment {
  uint8_t* bytes = nullptr;
  size_t size = 0;
  uint64_t token = 0;
};
struct SharedMemory {
  Handle handle = kNoHandle;
  uint64_t size = 0;
};
// The first segment is named by `memory->handle` and the token 0. Where all are in one file, `offset` is the place.
bool addSegment(SharedMemory* memory, uint64_t offset, size_t size, Handle peer, Segment* segment);
void dropSegment(const Segment& segment);
void* attachSegment(Handle memory, uint64_t token, size_t size);
void detachSegment(void* bytes, size_t size);

void* allocate(size_t size);
void release(void* block);
// Code is written into fresh pages and then sealed, so that no page is writable and executable at once.
void* mapPages(size_t size);
bool sealAsCode(void* pages, size_t size);
void unmapPages(void* pages, size_t size);
bool isAccessible(const void* address, size_t size, bool forWriting);

// Paths and messages are UTF-8. A null library means every symbol that the process already has.
// `ownSymbolsFirst` keeps those from taking the place of the library's own.
void* openLibrary(const char* file, bool ownSymbolsFirst, char* error, size_t errorSize);
void* findSymbol(void* library, const char* nameOrOrdinal);
void* describeLibrary(void* library, char* path, size_t pathSize);
void closeLibrary(void* library);

#ifdef _WIN32
// Each thread's last error is carried from call to call, because whatever runs in between may change it.
void restoreLastError(bool clear);
uint32_t saveLastError();
void setLastError(uint32_t error);
#else
inline void setLastError(uint32_t) {}
inline void restoreLastError(bool) {}
inline uint32_t saveLastError() { return 0; }
#endif

// What the helper inherits from Node.
struct Connection {
  Handle memory;
  Handle mainListener;     // wakes the first lane
  Handle controlListener;  // wakes the control thread, which wakes the other lanes
  Handle waiterRinger;     // wakes Node inside a synchronous call
  Handle loopRinger;       // wakes Node's event loop
};
constexpr int kConnectionHandles = sizeof(Connection) / sizeof(Handle);
Handle duplicate(Handle handle);

struct Exit {
  int signal;
  uint32_t code;
};
// Returns 0 or the system's error number. `arguments` and `environment` end with a null pointer.
int spawn(char* const* arguments, char* const* environment, const Connection& connection, Handle* process);
uint32_t processId(Handle process);
// Once this has returned true the process is reaped, and its handle may only be forgotten.
bool hasExited(Handle process, Exit* exit);
void kill(Handle process);
void forgetProcess(Handle process);

// What the helper leaves for Node when a library crashes.
struct CrashReport {
  uint32_t code;  // a signal or an exception code; 0 if there was none
  uint32_t hasAddress;
  uint64_t address;
  uint64_t instruction;
  uint64_t moduleOffset;
  char module[480];
};

}  // namespace platform
