// Windows: starting a helper, and its standard streams.
#ifdef _WIN32
#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <cwchar>

#include "win32.h"

namespace platform {
namespace {

// The helper inherits the connection, then Node's process, and then the standard streams.
constexpr int kNodeIndex = kConnectionHandles;
constexpr int kFirstStreamIndex = kNodeIndex + 1;
constexpr int kInheritedHandles = kFirstStreamIndex + kStandardStreams;
using InheritedHandles = Handle[kInheritedHandles];

constexpr DWORD kPipeBufferSize = 1 << 20;
constexpr DWORD kPipeWaitMilliseconds = 10;

Handle inheritableCopy(HANDLE original) {
  return original == INVALID_HANDLE_VALUE ? kNoHandle : copyHandle(original, GetCurrentProcess(), true);
}

// The caller must close the handles.
void openInheritedHandles(const Launch& launch, const Connection& connection, InheritedHandles& handles) {
  memcpy(handles, &connection, sizeof connection);
  for (int index = 0; index < kConnectionHandles; index++) handles[index] = inheritableCopy(native(handles[index]));

  handles[kNodeIndex] = portable(OpenProcess(SYNCHRONIZE, TRUE, GetCurrentProcessId()));

  constexpr DWORD kNodesStreams[] = {STD_INPUT_HANDLE, STD_OUTPUT_HANDLE, STD_ERROR_HANDLE};
  for (int stream = 0; stream < kStandardStreams; stream++) {
    Handle given = launch.streams[stream];
    HANDLE original = given == kNoHandle ? GetStdHandle(kNodesStreams[stream]) : native(given);
    handles[kFirstStreamIndex + stream] = inheritableCopy(original);
  }
}

// The program in quotes, and then the numbers of the connection's handles and of Node's. The program's name is there
// because some DLLs take the path of their EXE from the command line. The caller must delete the result.
wchar_t* newCommandLine(const wchar_t* program, const InheritedHandles& handles) {
  constexpr size_t kRoomForTheRest = 128;
  wchar_t* line = new wchar_t[wcslen(program) + kRoomForTheRest];
  wcscpy(line, L"\"");
  wcscat(line, program);
  wcscat(line, L"\"");
  for (int index = 0; index <= kNodeIndex; index++) {
    wcscat(line, L" ");
    _itow(static_cast<int>(handles[index]), line + wcslen(line), 10);
  }
  return line;
}

// The strings lie one after another, so with one more NUL they are the block that CreateProcess takes.
Wide environmentBlock(char* const* variables) {
  const char* first = variables[0];
  if (!first) return Wide("");

  int last = 0;
  while (variables[last + 1]) last++;
  const char* end = variables[last] + strlen(variables[last]) + 1;
  return Wide(first, end - first);
}

// Null stands for Node's own working directory. No process can be started in one that is too long, so the helper then
// starts in Windows's folder, and is moved before it loads a library.
const wchar_t* startingFolder(wchar_t (&room)[MAX_PATH]) {
  bool fits = GetCurrentDirectoryW(0, nullptr) <= kLongestWorkingFolder + 1;
  return fits || !GetWindowsDirectoryW(room, MAX_PATH) ? nullptr : room;
}

// Starts a process that inherits these handles and no others. Returns 0 or the system's error number.
int createProcess(const wchar_t* program, wchar_t* commandLine, wchar_t* environment, const InheritedHandles& handles,
                  PROCESS_INFORMATION* child) {
  HANDLE list[kInheritedHandles];
  size_t count = 0;
  for (Handle handle : handles) {
    if (handle != kNoHandle) list[count++] = native(handle);
  }

  alignas(16) char attributeSpace[256];
  SIZE_T attributeSize = sizeof attributeSpace;
  auto* attributes = reinterpret_cast<LPPROC_THREAD_ATTRIBUTE_LIST>(attributeSpace);
  if (!InitializeProcThreadAttributeList(attributes, 1, 0, &attributeSize)) return GetLastError();

  STARTUPINFOEXW startup = {};
  startup.StartupInfo.cb = sizeof startup;
  startup.StartupInfo.dwFlags = STARTF_USESTDHANDLES | STARTF_FORCEOFFFEEDBACK;
  startup.StartupInfo.hStdInput = native(handles[kFirstStreamIndex]);
  startup.StartupInfo.hStdOutput = native(handles[kFirstStreamIndex + 1]);
  startup.StartupInfo.hStdError = native(handles[kFirstStreamIndex + 2]);
  startup.lpAttributeList = attributes;

  BOOL succeeded = UpdateProcThreadAttribute(attributes, 0, PROC_THREAD_ATTRIBUTE_HANDLE_LIST, list,
                                             count * sizeof *list, nullptr, nullptr);
  if (succeeded) {
    constexpr DWORD kFlags = EXTENDED_STARTUPINFO_PRESENT | CREATE_UNICODE_ENVIRONMENT;
    wchar_t folder[MAX_PATH];
    succeeded = CreateProcessW(program, commandLine, nullptr, nullptr, /* bInheritHandles */ TRUE, kFlags, environment,
                               startingFolder(folder), &startup.StartupInfo, child);
  }
  int error = succeeded ? 0 : GetLastError();
  DeleteProcThreadAttributeList(attributes);
  return error;
}

}  // namespace

// The helper is given a handle of Node's process, and ends by itself when Node does. A job object would kill the helper
// before its DLLs were told.
int spawn(const Launch& launch, const Connection& connection, Handle* process) {
  InheritedHandles handles;
  openInheritedHandles(launch, connection, handles);
  Wide program = Wide::path(launch.arguments[0]);
  wchar_t* commandLine = newCommandLine(program, handles);

  PROCESS_INFORMATION child = {};
  int error = createProcess(program, commandLine, environmentBlock(launch.environment), handles, &child);
  delete[] commandLine;
  for (Handle handle : handles) close(handle);
  if (error != 0) return error;

  CloseHandle(child.hThread);
  *process = portable(child.hProcess);
  return 0;
}

uint32_t processId(Handle process) { return GetProcessId(native(process)); }

bool hasExited(Handle process, Exit* exit) {
  if (WaitForSingleObject(native(process), 0) == WAIT_TIMEOUT) return false;
  DWORD code;
  exit->signal = 0;
  exit->code = GetExitCodeProcess(native(process), &code) ? code : 0;
  return true;
}

void kill(Handle process) { TerminateProcess(native(process), 1); }

void killIfOrphaned(Handle process) {
  // Windows closes this handle when Node ends. Programs that a DLL starts as it exits stay out of the job.
  static HANDLE job = [] {
    JOBOBJECT_EXTENDED_LIMIT_INFORMATION limits = {};
    limits.BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE | JOB_OBJECT_LIMIT_SILENT_BREAKAWAY_OK;
    HANDLE created = CreateJobObjectW(nullptr, nullptr);
    SetInformationJobObject(created, JobObjectExtendedLimitInformation, &limits, sizeof limits);
    return created;
  }();
  AssignProcessToJobObject(job, native(process));
}

void forgetProcess(Handle process) { close(process); }

Handle openNullDevice() {
  constexpr DWORD kShare = FILE_SHARE_READ | FILE_SHARE_WRITE;
  return portable(CreateFileW(L"NUL", GENERIC_READ | GENERIC_WRITE, kShare, nullptr, OPEN_EXISTING, 0, nullptr));
}

bool makePipe(Handle* reader, Handle* writer) {
  HANDLE ends[2];
  if (!CreatePipe(&ends[0], &ends[1], nullptr, kPipeBufferSize)) return false;
  *reader = portable(ends[0]);
  *writer = portable(ends[1]);
  return true;
}

size_t readPipe(Handle reader, uint8_t* bytes, size_t room) {
  DWORD waiting = 0;
  if (!PeekNamedPipe(native(reader), nullptr, 0, nullptr, &waiting, nullptr) || waiting == 0) return 0;

  DWORD count;
  if (!ReadFile(native(reader), bytes, std::min<size_t>(waiting, room), &count, nullptr)) return 0;
  return count;
}

// An anonymous pipe cannot be waited for.
void awaitPipes(const Handle (&)[2]) { Sleep(kPipeWaitMilliseconds); }

void makeOutputBlocking() {}

}  // namespace platform
#endif
