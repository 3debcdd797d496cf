// Windows and Wine: loading DLLs, and what surrounds them.
#ifdef _WIN32
#define PSAPI_VERSION 2
#include "win32.h"
// This must come after windows.h.
#include <psapi.h>

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <cwchar>

namespace platform {

void (*afterLoading)();

namespace {

constexpr int kLongestPath = 4096;
constexpr DWORD kLongestVariable = 32768;
constexpr int kMostModules = 1024;

// A module's handle is its base address, and its headers refer to each other by offsets from there. They are described
// in Microsoft's "PE Format", and declared in winnt.h.
template <typename Value>
Value* inModule(HMODULE module, DWORD offset) {
  return reinterpret_cast<Value*>(reinterpret_cast<char*>(module) + offset);
}

const IMAGE_OPTIONAL_HEADER& headerOf(HMODULE module) {
  auto* dosHeader = inModule<IMAGE_DOS_HEADER>(module, 0);
  return inModule<IMAGE_NT_HEADERS>(module, dosHeader->e_lfanew)->OptionalHeader;
}

// Whether the module is a C run-time. The second export rules out ntdll, whose errno no DLL's own code uses.
bool isRuntime(HMODULE module) {
  return exportOf<void()>(module, "_errno") && exportOf<void()>(module, "_set_error_mode");
}

// The C run-time that a module imports, or null. It goes by where each import was bound and not by the name of the DLL,
// because API sets and side-by-side assemblies hide behind their names.
HMODULE importedRuntime(HMODULE module) {
  DWORD table = headerOf(module).DataDirectory[IMAGE_DIRECTORY_ENTRY_IMPORT].VirtualAddress;
  if (table == 0) return nullptr;

  HMODULE found = nullptr;
  auto* entry = inModule<IMAGE_IMPORT_DESCRIPTOR>(module, table);
  // A packed DLL may have wiped its tables, so each read is checked.
  for (; isAccessible(entry, sizeof *entry, false) && entry->Name; entry++) {
    auto* firstImport = inModule<void*>(module, entry->FirstThunk);
    if (!isAccessible(firstImport, sizeof *firstImport, false)) continue;

    // The first run-time wins, except that any other is preferred to the system's msvcrt.dll.
    HMODULE imported = moduleAt(*firstImport);
    if (isRuntime(imported) && (!found || found == GetModuleHandleW(L"msvcrt"))) found = imported;
  }
  return found;
}

bool isWine() { return systemFunction<void()>(L"ntdll", "wine_get_version") != nullptr; }

}  // namespace

void* openLibrary(const char* file, bool, char* error, size_t errorSize) {
  DWORD previousMode;
  SetThreadErrorMode(SEM_FAILCRITICALERRORS | SEM_NOOPENFILEERRORBOX, &previousMode);

  // The altered search path begins with the library's own folder. It is defined for full paths only.
  Wide path = Wide::path(file);
  bool isFullPath = wcschr(path, L'\\') != nullptr;
  HMODULE library = LoadLibraryExW(path, nullptr, isFullPath ? LOAD_WITH_ALTERED_SEARCH_PATH : 0);
  if (!library) snprintf(error, errorSize, "%lu", GetLastError());
  SetThreadErrorMode(previousMode, nullptr);

  // If the library brought in user32, this keeps it loaded. Wine's does not survive being unloaded and loaded again.
  user32();
  if (library && afterLoading) afterLoading();
  return library;
}

void* findSymbol(void* library, const char* nameOrOrdinal) {
  return reinterpret_cast<void*>(GetProcAddress(static_cast<HMODULE>(library), nameOrOrdinal));
}

void* describeLibrary(void* library, char* path, size_t pathSize) {
  wchar_t wide[kLongestPath];
  if (!GetModuleFileNameW(static_cast<HMODULE>(library), wide, kLongestPath)) return library;
  if (!unixConnection) {
    narrow(wide, path, pathSize);
    return library;
  }

  char* unixPath = systemFunction<char*(const wchar_t*)>(L"kernel32", "wine_get_unix_file_name")(wide);
  if (unixPath) {
    lstrcpynA(path, unixPath, pathSize);
    HeapFree(GetProcessHeap(), 0, unixPath);
  }
  return library;
}

void closeLibrary(void* library) { FreeLibrary(static_cast<HMODULE>(library)); }

Extent moduleAround(uintptr_t address) {
  HMODULE module = moduleAt(reinterpret_cast<void*>(address));
  return module ? Extent{reinterpret_cast<uintptr_t>(module), headerOf(module).SizeOfImage} : Extent{};
}

Runtime runtimeOf(uintptr_t address) {
  HMODULE module = reinterpret_cast<HMODULE>(address);
  HMODULE runtime = isRuntime(module) ? module : importedRuntime(module);

  // The run-time must never be unloaded, since its functions are remembered for as long as the process lasts.
  constexpr DWORD kPin = GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS;
  if (runtime) GetModuleHandleExW(kPin, reinterpret_cast<LPCWSTR>(runtime), &runtime);
  return {
      .errorNumber = exportOf<int*()>(runtime, "_errno"),
      .errorNumberReader = reinterpret_cast<void*>(exportOf<void()>(runtime, "_get_errno")),
  };
}

void forEachRuntime(void (*visit)(HMODULE, const void*), const void* context) {
  HMODULE modules[kMostModules];
  DWORD size = 0;
  EnumProcessModules(GetCurrentProcess(), modules, sizeof modules, &size);

  size_t count = std::min<size_t>(size / sizeof *modules, kMostModules);
  for (size_t index = 0; index < count; index++) {
    if (isRuntime(modules[index])) visit(modules[index], context);
  }
}

void setVariable(const char* name, const char* value) {
  // To a run-time, "NAME=" removes the variable.
  const char* valueOrEmpty = value ? value : "";
  char* assignment = new char[strlen(name) + strlen(valueOrEmpty) + sizeof "="];
  strcpy(assignment, name);
  strcat(assignment, "=");
  strcat(assignment, valueOrEmpty);

  // Each run-time's getenv reads a copy of its own.
  auto assign = [](HMODULE runtime, const void* text) {
    auto* put = exportOf<int(const wchar_t*)>(runtime, "_wputenv");
    if (put) put(static_cast<const wchar_t*>(text));
  };
  forEachRuntime(assign, static_cast<wchar_t*>(Wide(assignment)));
  delete[] assignment;

  if (value) SetEnvironmentVariableW(Wide(name), Wide(value));
  else SetEnvironmentVariableW(Wide(name), nullptr);
}

void getVariable(const char* name, char* value, size_t valueSize) {
  wchar_t* wide = new wchar_t[kLongestVariable]();
  GetEnvironmentVariableW(Wide(name), wide, kLongestVariable);
  narrow(wide, value, valueSize);
  delete[] wide;
}

bool setWorkingFolder(const char* folder) { return SetCurrentDirectoryW(Wide::path(folder)); }

void getWindowsPath(const char* path, char* converted, size_t size) { narrow(Wide::path(path), converted, size); }

void preferFolder(const char* folder) { SetDllDirectoryW(Wide::path(folder)); }

void preventDataExecution() {
  // This policy leaves on Windows's emulation of old ATL's thunks.
  if (SetProcessDEPPolicy(PROCESS_DEP_ENABLE)) return;
  if (!isWine()) return;

  // Wine has only the native call behind that function.
  constexpr int kProcessExecuteFlags = 0x22;  // from PROCESSINFOCLASS in winternl.h
  ULONG disableExecution = 1;                 // MEM_EXECUTE_OPTION_DISABLE
  auto* set = systemFunction<LONG WINAPI(HANDLE, int, void*, ULONG)>(L"ntdll", "NtSetInformationProcess");
  set(GetCurrentProcess(), kProcessExecuteFlags, &disableExecution, sizeof disableExecution);
}

}  // namespace platform
#endif
