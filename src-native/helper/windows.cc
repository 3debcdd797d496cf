// How the helper starts, reports a crash and ends on Windows, and under Wine for a Unix Node.
#ifdef _WIN32
#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <iterator>

#include "../platform/win32.h"
#include "process.h"

namespace platform {
namespace {

constexpr DWORD kFatalAppExit = 0x40000015;  // what abort() is reported as

CrashReport* crashReport;

[[noreturn]] void endWith(DWORD code) {
  crashReport->code = code;
  TerminateProcess(GetCurrentProcess(), code);
  __builtin_unreachable();
}

LONG WINAPI onUnhandledException(EXCEPTION_POINTERS* exception) {
  const EXCEPTION_RECORD& record = *exception->ExceptionRecord;
  uintptr_t instruction = reinterpret_cast<uintptr_t>(record.ExceptionAddress);
  crashReport->code = record.ExceptionCode;
  crashReport->hasAddress = record.ExceptionCode == EXCEPTION_ACCESS_VIOLATION && record.NumberParameters >= 2;
  MEMORY_BASIC_INFORMATION page;
  if (crashReport->hasAddress && record.ExceptionInformation[1] == instruction &&
      VirtualQuery(record.ExceptionAddress, &page, sizeof page) && page.State == MEM_COMMIT) {
    crashReport->hasAddress = 2;
  }
  crashReport->address = record.ExceptionInformation[1];
  crashReport->instruction = instruction;
  HMODULE module;
  static wchar_t path[MAX_PATH];  // there may be little stack left
  if (GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, static_cast<LPCWSTR>(record.ExceptionAddress), &module) &&
      GetModuleFileNameW(module, path, MAX_PATH)) {
    crashReport->moduleOffset = instruction - reinterpret_cast<uintptr_t>(module);
    const wchar_t* slash = wcsrchr(path, L'\\');
    WideCharToMultiByte(CP_UTF8, 0, slash ? slash + 1 : path, -1, crashReport->module, sizeof crashReport->module - 1,
                        nullptr, nullptr);
  }
  endWith(record.ExceptionCode);
}

// The search for a handler can itself run out of stack, and then nothing else is heard.
LONG WINAPI noteStackOverflow(EXCEPTION_POINTERS* exception) {
  if (exception->ExceptionRecord->ExceptionCode == EXCEPTION_STACK_OVERFLOW) crashReport->code = EXCEPTION_STACK_OVERFLOW;
  return EXCEPTION_CONTINUE_SEARCH;
}

// Left alone, a run-time meets assert() and abort() with a dialog that nobody expects, and keeps output in a buffer.
void configureRuntime(HMODULE runtime, const void*) {
  static HMODULE configured[32];
  HMODULE* slot = std::find_if(std::begin(configured), std::end(configured), [=](HMODULE m) { return !m || m == runtime; });
  if (slot == std::end(configured) || *slot) return;
  *slot = runtime;
  runtimeOf(reinterpret_cast<uintptr_t>(runtime));  // which keeps it loaded
  exportOf<int(int)>(runtime, "_set_error_mode")(_OUT_TO_STDERR);
  constexpr unsigned kMessageAndReport = 3;
  if (auto* set = exportOf<unsigned(unsigned, unsigned)>(runtime, "_set_abort_behavior")) set(0, kMessageAndReport);
  using Handler = void (*)(int);
  if (auto* handle = exportOf<Handler(int, Handler)>(runtime, "signal")) {
    Handler previous = handle(SIGABRT, [](int) { endWith(kFatalAppExit); });
    if (previous != SIG_DFL) handle(SIGABRT, previous);
  }

  auto* streamNumbered = exportOf<FILE*(unsigned)>(runtime, "__acrt_iob_func");
  auto* allStreams = exportOf<FILE*()>(runtime, "__iob_func");
  auto* setBuffer = exportOf<int(FILE*, char*, int, size_t)>(runtime, "setvbuf");
  for (unsigned number = 1; number <= 2 && setBuffer && (streamNumbered || allStreams); number++) {
    setBuffer(streamNumbered ? streamNumbered(number) : allStreams() + number, nullptr, _IONBF, 0);
  }
}

// Whether Ctrl-C or Ctrl-Break is the end is for Node to decide.
BOOL WINAPI ignoreKeys(DWORD event) { return event == CTRL_C_EVENT || event == CTRL_BREAK_EVENT; }

// A Unix Node hands down descriptors 3 and up, which Wine can wrap in handles.
bool acceptUnixConnection(Handle* handles) {
  auto* wrap = systemFunction<LONG(int, unsigned, unsigned, HANDLE*)>(L"ntdll", "wine_server_fd_to_handle");
  for (int index = 0; index < kConnectionHandles; index++) {
    HANDLE handle;
    if (!wrap || wrap(3 + index, GENERIC_READ | GENERIC_WRITE | SYNCHRONIZE, 0, &handle) != 0) return false;
    handles[index] = portable(handle);
  }
  return true;
}

}  // namespace

bool acceptConnection(int argumentCount, char** arguments, Connection* connection, Handle* node) {
  Handle handles[kConnectionHandles + 1];
  bool fromWindows = argumentCount == kConnectionHandles + 2;
  if (fromWindows) {
    for (int index = 0; index <= kConnectionHandles; index++) {
      handles[index] = atoi(arguments[index + 1]);
      SetHandleInformation(native(handles[index]), HANDLE_FLAG_INHERIT, 0);
    }
    // The helper is a windowed program so that it gets no console of its own; it prints to Node's, if Node has one.
    AttachConsole(ATTACH_PARENT_PROCESS);
  } else if (!acceptUnixConnection(handles)) {
    return false;
  }
  memcpy(connection, handles, sizeof *connection);
  *node = fromWindows ? handles[kConnectionHandles] : kNoHandle;
  if (!fromWindows) {
    // A thread cannot wait for a socket and for window messages at once, so the control thread wakes every lane.
    connection->mainListener = kNoHandle;
    unixConnection = connection;
  }
  SetConsoleCtrlHandler(nullptr, TRUE);
  SetConsoleCtrlHandler(ignoreKeys, TRUE);
  return true;
}

void reportCrashesTo(CrashReport* report) {
  crashReport = report;
  SetErrorMode(SEM_FAILCRITICALERRORS | SEM_NOGPFAULTERRORBOX | SEM_NOOPENFILEERRORBOX);
  afterLoading = [] { forEachRuntime(configureRuntime); };
  afterLoading();
  AddVectoredExceptionHandler(TRUE, noteStackOverflow);
  SetUnhandledExceptionFilter(onUnhandledException);
}

void watchThisThread() {
  ULONG spareStack = 64 << 10;
  SetThreadStackGuarantee(&spareStack);
  HANDLE wait, thread = native(duplicate(reinterpret_cast<Handle>(GetCurrentThread())));
  struct Ended {
    static void CALLBACK run(void*, BOOLEAN) { TerminateProcess(GetCurrentProcess(), 0); }
  };
  RegisterWaitForSingleObject(&wait, thread, Ended::run, nullptr, INFINITE, WT_EXECUTEONLYONCE | WT_EXECUTEINWAITTHREAD);
}

// The first thread's size is the default for every thread that a DLL starts, so it stays at the usual 1 MB.
void runOnLargeStack(void (*body)(void*), void* argument) {
  if (!startThread(body, argument)) body(argument);
  for (;;) Sleep(INFINITE);
}

void inForkedChild(void (*)()) {}

void exitSoon() {
  static std::atomic<bool> deadlineAsked, deadlineSet;
  auto endInASecond = [](void*) {
    deadlineSet = true;
    Sleep(1000);
    TerminateProcess(GetCurrentProcess(), 0);
  };
  if (!deadlineAsked.exchange(true)) startThread(endInASecond, nullptr);
  // Wine prints an error if a process exits while one of its threads is starting. A thread cannot start while a
  // library is stuck in DllMain, and then an exit would be stuck too.
  for (uint64_t start = microseconds(); !deadlineSet; Sleep(1)) {
    if (microseconds() - start > 1000000) TerminateProcess(GetCurrentProcess(), 0);
  }
  exit(0);
}

}  // namespace platform
#endif
