// Windows: starting a helper, and its standard streams.
#ifdef _WIN32
#include <cstdlib>
#include <cstring>
#include <cwchar>

#include "win32.h"

namespace platform {
namespace {

// The strings lie one after another, so with one more NUL they are the block that CreateProcess takes.
Wide environmentBlock(char* const* variables) {
  char* const* last = variables;
  while (*last && last[1]) last++;
  return *last ? Wide(*variables, *last + strlen(*last) + 1 - *variables) : Wide("");
}

}  // namespace

// The helper is given a handle of Node's process, and ends by itself when that does. A job object would kill it before
// its DLLs were told.
int spawn(const Launch& launch, const Connection& connection, Handle* process) {
  // The connection, Node itself, and the standard streams.
  HANDLE self = GetCurrentProcess();
  Handle handles[kConnectionHandles + 4];
  memcpy(handles, &connection, sizeof connection);
  memcpy(handles + kConnectionHandles + 1, launch.streams, sizeof launch.streams);
  HANDLE inherited[kConnectionHandles + 4];
  size_t count = 0;
  for (int index = 0; index < kConnectionHandles + 4; index++) {
    int stream = index - kConnectionHandles - 1;
    if (stream == -1) {
      handles[index] = portable(OpenProcess(SYNCHRONIZE, TRUE, GetCurrentProcessId()));
    } else {
      HANDLE original = handles[index] != kNoHandle ? native(handles[index]) : GetStdHandle(STD_INPUT_HANDLE - stream);
      handles[index] = original == INVALID_HANDLE_VALUE ? kNoHandle : copyHandle(original, self, true);
    }
    if (handles[index] != kNoHandle) inherited[count++] = native(handles[index]);
  }

  // DLLs take "the EXE" from the command line too.
  Wide program(launch.arguments[0]);
  wchar_t* commandLine = new wchar_t[wcslen(program) + 128];
  wcscat(wcscat(wcscpy(commandLine, L"\""), program), L"\"");
  for (int index = 0; index <= kConnectionHandles; index++) {
    wcscat(commandLine, L" ");
    _itow(static_cast<int>(handles[index]), commandLine + wcslen(commandLine), 10);
  }
  alignas(16) char attributeSpace[256];
  SIZE_T attributeSize = sizeof attributeSpace;
  STARTUPINFOEXW startup = {};
  startup.StartupInfo.cb = sizeof startup;
  startup.StartupInfo.dwFlags = STARTF_USESTDHANDLES | STARTF_FORCEOFFFEEDBACK;
  startup.StartupInfo.hStdInput = native(handles[kConnectionHandles + 1]);
  startup.StartupInfo.hStdOutput = native(handles[kConnectionHandles + 2]);
  startup.StartupInfo.hStdError = native(handles[kConnectionHandles + 3]);
  startup.lpAttributeList = reinterpret_cast<LPPROC_THREAD_ATTRIBUTE_LIST>(attributeSpace);
  PROCESS_INFORMATION child;
  Wide environment = environmentBlock(launch.environment);
  bool started = InitializeProcThreadAttributeList(startup.lpAttributeList, 1, 0, &attributeSize) &&
                 UpdateProcThreadAttribute(startup.lpAttributeList, 0, PROC_THREAD_ATTRIBUTE_HANDLE_LIST, inherited,
                                           count * sizeof(HANDLE), nullptr, nullptr) &&
                 CreateProcessW(program, commandLine, nullptr, nullptr, TRUE,
                                EXTENDED_STARTUPINFO_PRESENT | CREATE_UNICODE_ENVIRONMENT, environment, nullptr,
                                &startup.StartupInfo, &child);
  int error = started ? 0 : GetLastError();
  delete[] commandLine;
  DeleteProcThreadAttributeList(startup.lpAttributeList);
  for (Handle handle : handles) close(handle);
  if (!started) return error;
  CloseHandle(child.hThread);
  *process = portable(child.hProcess);
  return 0;
}

uint32_t processId(Handle process) { return GetProcessId(native(process)); }

bool hasExited(Handle process, Exit* exit) {
  DWORD code;
  if (WaitForSingleObject(native(process), 0) == WAIT_TIMEOUT) return false;
  *exit = {0, GetExitCodeProcess(native(process), &code) ? static_cast<uint32_t>(code) : 0};
  return true;
}

void kill(Handle process) { TerminateProcess(native(process), 1); }

void forgetProcess(Handle process) { close(process); }

Handle openNullDevice() {
  constexpr DWORD kShare = FILE_SHARE_READ | FILE_SHARE_WRITE;
  return portable(CreateFileW(L"NUL", GENERIC_READ | GENERIC_WRITE, kShare, nullptr, OPEN_EXISTING, 0, nullptr));
}

bool makePipe(Handle* reader, Handle* writer) {
  HANDLE ends[2];
  if (!CreatePipe(&ends[0], &ends[1], nullptr, 1 << 20)) return false;
  *reader = portable(ends[0]);
  *writer = portable(ends[1]);
  return true;
}

size_t readPipe(Handle reader, uint8_t* bytes, size_t room) {
  DWORD count = 0;
  if (!PeekNamedPipe(native(reader), nullptr, 0, nullptr, &count, nullptr) || count == 0) return 0;
  return ReadFile(native(reader), bytes, count < room ? count : room, &count, nullptr) ? count : 0;
}

// An anonymous pipe cannot be waited for.
void awaitPipes(const Handle (&)[2]) { Sleep(10); }

void makeOutputBlocking() {}

}  // namespace platform
#endif
