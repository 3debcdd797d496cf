// Windows and Wine: threads, bells and memory. No object here has a name, so only a process that is handed one can
// open it.
#ifdef _WIN32
#include <malloc.h>

#include "win32.h"

namespace platform {

const Connection* unixConnection;

namespace {

thread_local DWORD carriedLastError;

}  // namespace

Handle copyHandle(HANDLE handle, HANDLE toProcess, bool inheritable) {
  HANDLE copy = nullptr;
  DuplicateHandle(GetCurrentProcess(), handle, toProcess, &copy, 0, inheritable, DUPLICATE_SAME_ACCESS);
  return portable(copy);
}

void close(Handle handle) {
  if (handle != kNoHandle) CloseHandle(native(handle));
}

uint64_t microseconds() {
  LARGE_INTEGER now, frequency;
  QueryPerformanceCounter(&now);
  QueryPerformanceFrequency(&frequency);
  return static_cast<uint64_t>(now.QuadPart * 1e6 / frequency.QuadPart);
}

void sleepOneMillisecond() { Sleep(1); }

void giveWay(int tries) { Sleep(tries < 1000 ? 0 : 1); }

// Windows ends all other threads before any library hears of the exit.
void atExit(void (*)(void*), void*) {}

bool startThread(void (*body)(void*), void* argument) {
  struct Start {
    void (*body)(void*);
    void* argument;
    static DWORD WINAPI run(void* opaque) {
      Start start = *static_cast<Start*>(opaque);
      delete static_cast<Start*>(opaque);
      start.body(start.argument);
      return 0;
    }
  };
  Start* start = new Start{body, argument};
  HANDLE thread = CreateThread(nullptr, 8 << 20, Start::run, start, STACK_SIZE_PARAM_IS_A_RESERVATION, nullptr);
  if (thread) CloseHandle(thread);
  else delete start;
  return thread != nullptr;
}

uintptr_t currentThread() { return GetCurrentThreadId(); }

bool makeBell(Bell* bell) {
  bell->listener = portable(CreateEventW(nullptr, FALSE, FALSE, nullptr));
  bell->ringer = bell->listener == kNoHandle ? kNoHandle : duplicate(bell->listener);
  return bell->ringer != kNoHandle;
}

void ring(Handle ringer) {
  DWORD written;
  bool isSocket = unixConnection && (ringer == unixConnection->waiterRinger || ringer == unixConnection->loopRinger);
  if (isSocket) WriteFile(native(ringer), "", 1, &written, nullptr);
  else SetEvent(native(ringer));
}

Heard listen(Handle listener, int milliseconds, Handle peer) {
  if (unixConnection && listener == unixConnection->controlListener) {
    char rings[64];
    DWORD count;
    return ReadFile(native(listener), rings, sizeof rings, &count, nullptr) && count ? Heard::Ring : Heard::PeerGone;
  }
  HANDLE handles[] = {native(listener), native(peer)};
  DWORD outcome = WaitForMultipleObjects(peer == kNoHandle ? 1 : 2, handles, FALSE, milliseconds);
  if (outcome == WAIT_TIMEOUT) return Heard::Nothing;
  return outcome == WAIT_OBJECT_0 ? Heard::Ring : Heard::PeerGone;
}

bool isInSignalHandler() { return false; }

void interruptListener(Handle listener) { SetEvent(native(listener)); }

bool addSegment(SharedMemory* memory, uint64_t, size_t size, Handle peer, Segment* segment) {
  uint64_t wide = size;
  HANDLE section = CreateFileMappingW(INVALID_HANDLE_VALUE, nullptr, PAGE_READWRITE, wide >> 32, wide, nullptr);
  if (!section) return false;
  *segment = {static_cast<uint8_t*>(MapViewOfFile(section, FILE_MAP_WRITE, 0, 0, size)), size, 0};
  if (memory->handle == kNoHandle) {
    memory->handle = portable(section);
  } else {
    if (segment->bytes) segment->token = static_cast<uint32_t>(copyHandle(section, native(peer), false));
    CloseHandle(section);
  }
  return segment->bytes != nullptr;
}

void dropSegment(const Segment& segment) { UnmapViewOfFile(segment.bytes); }

void* attachSegment(Handle memory, uint64_t token, size_t size) {
  if (!unixConnection && token == 0) return MapViewOfFile(native(memory), FILE_MAP_WRITE, 0, 0, size);
  uint64_t offset = unixConnection ? token : 0;
  HANDLE section = unixConnection ? CreateFileMappingW(native(memory), nullptr, PAGE_READWRITE, 0, 0, nullptr)
                                  : native(static_cast<Handle>(token));
  void* bytes = MapViewOfFile(section, FILE_MAP_WRITE, offset >> 32, offset, size);
  CloseHandle(section);
  return bytes;
}

void detachSegment(void* bytes, size_t) { UnmapViewOfFile(bytes); }

void* allocate(size_t size) { return _aligned_malloc(size, 16); }
void release(void* block) { _aligned_free(block); }

void* mapPages(size_t size) { return VirtualAlloc(nullptr, size, MEM_COMMIT | MEM_RESERVE, PAGE_READWRITE); }
bool sealAsCode(void* pages, size_t size) {
  DWORD previous;
  return VirtualProtect(pages, size, PAGE_EXECUTE_READ, &previous) &&
         FlushInstructionCache(GetCurrentProcess(), pages, size);
}
void unmapPages(void* pages, size_t) { VirtualFree(pages, 0, MEM_RELEASE); }

uint32_t currentCpu() { return GetCurrentProcessorNumber(); }

bool moveToAnotherCpu() {
  DWORD_PTR allowed, all, own = DWORD_PTR{1} << currentCpu() % (8 * sizeof own);
  if (!GetProcessAffinityMask(GetCurrentProcess(), &allowed, &all)) return false;
  DWORD_PTR before = SetThreadAffinityMask(GetCurrentThread(), allowed & ~own);
  return before && SetThreadAffinityMask(GetCurrentThread(), before);
}

bool isAccessible(const void* address, size_t size, bool forWriting) {
  return !(forWriting ? IsBadWritePtr(const_cast<void*>(address), size) : IsBadReadPtr(address, size));
}

bool setAccessible(uintptr_t pages, size_t size, bool accessible) {
  DWORD previous;
  return VirtualProtect(reinterpret_cast<void*>(pages), size, accessible ? PAGE_READWRITE : PAGE_NOACCESS, &previous);
}

// A vectored handler comes before the DLL's own, which in Delphi's would swallow the fault.
void mendFaultsWith(bool (*mend)(uintptr_t)) {
  static bool (*mendFault)(uintptr_t);
  if (__atomic_exchange_n(&mendFault, mend, __ATOMIC_SEQ_CST)) return;
  struct Handler {
    static LONG WINAPI run(EXCEPTION_POINTERS* exception) {
      const EXCEPTION_RECORD& record = *exception->ExceptionRecord;
      bool mended = record.ExceptionCode == EXCEPTION_ACCESS_VIOLATION && mendFault(record.ExceptionInformation[1]);
      return mended ? EXCEPTION_CONTINUE_EXECUTION : EXCEPTION_CONTINUE_SEARCH;
    }
  };
  AddVectoredExceptionHandler(TRUE, Handler::run);
}

void restoreLastError(bool clear) { SetLastError(clear ? 0 : carriedLastError); }
void setLastError(uint32_t error) { SetLastError(error); }
uint32_t saveLastError() {
  DWORD error = GetLastError();  // before the thread-local is looked up, which resets it
  return carriedLastError = error;
}

Handle duplicate(Handle handle) { return copyHandle(native(handle), GetCurrentProcess(), false); }

}  // namespace platform
#endif
