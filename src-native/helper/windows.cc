// How the helper starts and reports a crash on Windows, and under Wine for a Unix Node.
#ifdef _WIN32
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <initializer_list>

#include "../platform/win32.h"
#include "process.h"

namespace platform {
namespace {

// STATUS_FATAL_APP_EXIT, which is what abort() is reported as.
constexpr DWORD kFatalAppExit = 0x40000015;

CrashReport* crashReport;

[[noreturn]] void endWith(DWORD code) {
  crashReport->code = code;
  TerminateProcess(GetCurrentProcess(), code);
  __builtin_unreachable();
}

CrashReport::Address kindOfAddress(const EXCEPTION_RECORD& record) {
  bool isMemoryFault = record.ExceptionCode == EXCEPTION_ACCESS_VIOLATION && record.NumberParameters >= 2;
  if (!isMemoryFault) return CrashReport::kNoAddress;

  uintptr_t instruction = reinterpret_cast<uintptr_t>(record.ExceptionAddress);
  if (accessedAddress(record) != instruction) return CrashReport::kInaccessible;

  // The instruction itself could not be fetched. If there is memory at its address, that memory is data.
  MEMORY_BASIC_INFORMATION page;
  bool isThere = VirtualQuery(record.ExceptionAddress, &page, sizeof page) && page.State == MEM_COMMIT;
  return isThere ? CrashReport::kDataRunAsCode : CrashReport::kInaccessible;
}

void reportModuleAround(const void* instruction) {
  HMODULE module;
  if (!GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, static_cast<LPCWSTR>(instruction), &module)) return;

  // This is static because there may be little stack left.
  constexpr DWORD kLongestPath = 32768;
  static wchar_t path[kLongestPath];
  if (!GetModuleFileNameW(module, path, kLongestPath)) return;

  crashReport->moduleOffset = reinterpret_cast<uintptr_t>(instruction) - reinterpret_cast<uintptr_t>(module);
  const wchar_t* slash = wcsrchr(path, L'\\');
  const wchar_t* name = slash ? slash + 1 : path;
  WideCharToMultiByte(CP_UTF8, 0, name, -1, crashReport->module, sizeof crashReport->module - 1, nullptr, nullptr);
}

LONG WINAPI onUnhandledException(EXCEPTION_POINTERS* exception) {
  const EXCEPTION_RECORD& record = *exception->ExceptionRecord;
  crashReport->code = record.ExceptionCode;
  crashReport->hasAddress = kindOfAddress(record);
  crashReport->address = accessedAddress(record);
  crashReport->instruction = reinterpret_cast<uintptr_t>(record.ExceptionAddress);
  reportModuleAround(record.ExceptionAddress);
  endWith(record.ExceptionCode);
}

// After a stack overflow, the search for a handler can itself run out of stack, and then no other handler is called.
LONG WINAPI noteStackOverflow(EXCEPTION_POINTERS* exception) {
  DWORD code = exception->ExceptionRecord->ExceptionCode;
  if (code == EXCEPTION_STACK_OVERFLOW) crashReport->code = code;
  return EXCEPTION_CONTINUE_SEARCH;
}

// Returns true the first time that it is given a run-time, as long as it has room to remember it.
bool isNewRuntime(HMODULE runtime) {
  constexpr int kMostRuntimes = 32;
  static HMODULE known[kMostRuntimes];
  for (HMODULE& slot : known) {
    if (slot == runtime) return false;
    if (!slot) {
      slot = runtime;
      return true;
    }
  }
  return false;
}

// Left alone, a run-time meets assert() and abort() with a dialog that nobody expects.
void reportAborts(HMODULE runtime) {
  exportOf<int(int)>(runtime, "_set_error_mode")(_OUT_TO_STDERR);

  auto* setAbortBehavior = exportOf<unsigned(unsigned, unsigned)>(runtime, "_set_abort_behavior");
  if (setAbortBehavior) setAbortBehavior(0, _WRITE_ABORT_MSG | _CALL_REPORTFAULT);

  using Handler = void (*)(int);
  auto* setHandler = exportOf<Handler(int, Handler)>(runtime, "signal");
  if (!setHandler) return;
  Handler previous = setHandler(SIGABRT, [](int) { endWith(kFatalAppExit); });
  // A handler that a library has set stays.
  if (previous != SIG_DFL) setHandler(SIGABRT, previous);
}

// The Universal CRT gives each standard stream by its number. Older run-times give the array of them all.
FILE* standardStream(HMODULE runtime, unsigned number) {
  auto* streamNumbered = exportOf<FILE*(unsigned)>(runtime, "__acrt_iob_func");
  if (streamNumbered) return streamNumbered(number);

  auto* allStreams = exportOf<FILE*()>(runtime, "__iob_func");
  return allStreams ? allStreams() + number : nullptr;
}

void unbufferOutput(HMODULE runtime) {
  auto* setBuffer = exportOf<int(FILE*, char*, int, size_t)>(runtime, "setvbuf");
  if (!setBuffer) return;

  for (unsigned number : {STDOUT_FILENO, STDERR_FILENO}) {
    FILE* stream = standardStream(runtime, number);
    if (stream) setBuffer(stream, nullptr, _IONBF, 0);
  }
}

void configureRuntime(HMODULE runtime, const void*) {
  if (!isNewRuntime(runtime)) return;
  // This pins the run-time, so that no other module can take its handle.
  runtimeOf(reinterpret_cast<uintptr_t>(runtime));
  reportAborts(runtime);
  unbufferOutput(runtime);
}

// Whether Ctrl-C or Ctrl-Break is the end is for Node to decide.
BOOL WINAPI ignoreKeys(DWORD event) { return event == CTRL_C_EVENT || event == CTRL_BREAK_EVENT; }

// The command line has the numbers of the connection's handles, and then that of Node's process.
void acceptWindowsConnection(char** numbers, Connection* connection, Handle* node) {
  Handle handles[kConnectionHandles + 1];
  for (int index = 0; index <= kConnectionHandles; index++) {
    handles[index] = atoi(numbers[index]);
    SetHandleInformation(native(handles[index]), HANDLE_FLAG_INHERIT, 0);
  }
  memcpy(connection, handles, sizeof *connection);
  *node = handles[kConnectionHandles];

  // The helper is a windowed program so that it gets no console of its own. It prints to Node's, if Node has one.
  AttachConsole(ATTACH_PARENT_PROCESS);
}

// A Unix Node hands down descriptors, which Wine can wrap in handles.
bool acceptUnixConnection(Connection* connection, Handle* node) {
  auto* wrap = systemFunction<LONG(int, unsigned, unsigned, HANDLE*)>(L"ntdll", "wine_server_fd_to_handle");
  if (!wrap) return false;

  Handle handles[kConnectionHandles];
  for (int index = 0; index < kConnectionHandles; index++) {
    HANDLE handle;
    LONG status = wrap(kFirstConnectionDescriptor + index, GENERIC_READ | GENERIC_WRITE | SYNCHRONIZE, 0, &handle);
    if (status != 0) return false;
    handles[index] = portable(handle);
  }
  memcpy(connection, handles, sizeof *connection);
  *node = kNoHandle;

  // A thread cannot wait for a socket and for window messages at once, so the control thread wakes every lane.
  connection->mainListener = kNoHandle;
  unixConnection = connection;
  return true;
}

void CALLBACK onWatchedThreadEnded(void*, BOOLEAN) { TerminateProcess(GetCurrentProcess(), 0); }

}  // namespace

bool acceptConnection(int argumentCount, char** arguments, Connection* connection, Handle* node) {
  // From a Node on Windows, the arguments are the program, the connection's handles, and Node's process.
  bool isFromWindows = argumentCount == 1 + kConnectionHandles + 1;
  if (isFromWindows) acceptWindowsConnection(arguments + 1, connection, node);
  else if (!acceptUnixConnection(connection, node)) return false;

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

  // GetCurrentThread gives a stand-in that means whichever thread uses it. A copy of it is a real handle.
  HANDLE thread = native(copyHandle(GetCurrentThread(), GetCurrentProcess(), false));
  HANDLE wait;
  constexpr ULONG kFlags = WT_EXECUTEONLYONCE | WT_EXECUTEINWAITTHREAD;
  RegisterWaitForSingleObject(&wait, thread, onWatchedThreadEnded, nullptr, INFINITE, kFlags);
}

// The size of the first thread's stack is the default for every thread that a DLL starts, so it stays at the usual
// 1 MB.
void runOnLargeStack(void (*body)(void*), void* argument) {
  if (!startThread(body, argument)) body(argument);
  while (true) Sleep(INFINITE);
}

void inForkedChild(void (*)()) {}

}  // namespace platform
#endif
