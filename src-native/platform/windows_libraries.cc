// Windows and Wine: loading DLLs, and what surrounds them.
#ifdef _WIN32
#define PSAPI_VERSION 2
#include "win32.h"
// After windows.h.
#include <objbase.h>
#include <psapi.h>
#include <tlhelp32.h>

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <cwchar>
#include <iterator>
#include <utility>

namespace platform {

void (*afterLoading)();

namespace {

constexpr int kLongestPath = 4096;
constexpr DWORD kLongestVariable = 32768;

template <typename Value>
Value* inModule(HMODULE module, DWORD offset) {
  return reinterpret_cast<Value*>(reinterpret_cast<char*>(module) + offset);
}

const IMAGE_OPTIONAL_HEADER& headerOf(HMODULE module) {
  return inModule<IMAGE_NT_HEADERS>(module, inModule<IMAGE_DOS_HEADER>(module, 0)->e_lfanew)->OptionalHeader;
}

// ntdll has an errno too, but no DLL's own code uses it.
bool isRuntime(HMODULE module) {
  return exportOf<void()>(module, "_errno") && exportOf<void()>(module, "_set_error_mode");
}

// Asks where each import was bound, not what it is called: API sets and side-by-side assemblies hide behind their names.
HMODULE importedRuntime(HMODULE module) {
  DWORD table = headerOf(module).DataDirectory[IMAGE_DIRECTORY_ENTRY_IMPORT].VirtualAddress;
  HMODULE found = nullptr;
  for (auto* entry = inModule<IMAGE_IMPORT_DESCRIPTOR>(module, table); table; entry++) {
    // A packed DLL may have wiped its tables.
    if (!isAccessible(entry, sizeof *entry, false) || !entry->Name) break;
    auto* slot = inModule<void*>(module, entry->FirstThunk);
    HMODULE imported = isAccessible(slot, sizeof *slot, false) ? moduleAt(*slot) : nullptr;
    if (isRuntime(imported) && (!found || found == GetModuleHandleW(L"msvcrt"))) found = imported;
  }
  return found;
}

uint64_t ticksOf(FILETIME time) { return uint64_t{time.dwHighDateTime} << 32 | time.dwLowDateTime; }

}  // namespace

Wide Wide::path(const char* text) {
  if (!unixConnection || text[0] != '/') return Wide(text);
  wchar_t* converted = systemFunction<wchar_t*(const char*)>(L"kernel32", "wine_get_dos_file_name")(text);
  return converted ? Wide(converted) : Wide(text);
}

void* openLibrary(const char* file, bool, char* error, size_t errorSize) {
  DWORD previousMode;
  SetThreadErrorMode(SEM_FAILCRITICALERRORS | SEM_NOOPENFILEERRORBOX, &previousMode);
  Wide path = Wide::path(file);
  // The altered search path begins with the library's own folder. It is defined for full paths only.
  HMODULE library = LoadLibraryExW(path, nullptr, wcschr(path, L'\\') ? LOAD_WITH_ALTERED_SEARCH_PATH : 0);
  if (!library) snprintf(error, errorSize, "%lu", GetLastError());
  SetThreadErrorMode(previousMode, nullptr);
  user32();  // Wine's does not survive being unloaded and loaded again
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
  } else if (char* converted = systemFunction<char*(const wchar_t*)>(L"kernel32", "wine_get_unix_file_name")(wide)) {
    lstrcpynA(path, converted, pathSize);
    HeapFree(GetProcessHeap(), 0, converted);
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
  // Its functions are remembered for as long as the process lasts.
  constexpr DWORD kPin = GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS;
  if (runtime) GetModuleHandleExW(kPin, reinterpret_cast<LPCWSTR>(runtime), &runtime);
  return {exportOf<int*()>(runtime, "_errno"), reinterpret_cast<void*>(exportOf<void()>(runtime, "_get_errno"))};
}

void forEachRuntime(void (*visit)(HMODULE, const void*), const void* context) {
  HMODULE modules[1024];
  DWORD size = 0;
  EnumProcessModules(GetCurrentProcess(), modules, sizeof modules, &size);
  for (size_t index = 0; index < std::min<size_t>(size, sizeof modules) / sizeof *modules; index++) {
    if (isRuntime(modules[index])) visit(modules[index], context);
  }
}

size_t listForeignThreads(ForeignThread* threads, size_t room) {
  constexpr int kStartAddress = 9;  // ThreadQuerySetWin32StartAddress
  auto* query = systemFunction<LONG WINAPI(HANDLE, int, void*, ULONG, ULONG*)>(L"ntdll", "NtQueryInformationThread");
  HMODULE ours[] = {moduleAt(&afterLoading), GetModuleHandleW(nullptr), GetModuleHandleW(L"libnode.dll")};
  HANDLE snapshot = CreateToolhelp32Snapshot(TH32CS_SNAPTHREAD, 0);
  THREADENTRY32 entry = {};
  entry.dwSize = sizeof entry;
  size_t count = 0;
  for (BOOL more = Thread32First(snapshot, &entry); more && count < room; more = Thread32Next(snapshot, &entry)) {
    if (entry.th32OwnerProcessID != GetCurrentProcessId()) continue;
    HANDLE thread = OpenThread(THREAD_QUERY_INFORMATION | SYNCHRONIZE, FALSE, entry.th32ThreadID);
    if (!thread) continue;
    void* start = nullptr;
    query(thread, kStartAddress, &start, sizeof start, nullptr);
    HMODULE module = moduleAt(start);
    FILETIME created, now, unused;
    GetThreadTimes(thread, &created, &unused, &unused, &unused);
    GetSystemTimeAsFileTime(&now);
    bool isOurs = module && std::find(std::begin(ours), std::end(ours), module) != std::end(ours);
    if (!isOurs && WaitForSingleObject(thread, 0) == WAIT_TIMEOUT) {
      double age = static_cast<int64_t>(ticksOf(now) - ticksOf(created)) / 1e4;
      threads[count++] = {static_cast<double>(entry.th32ThreadID), age, static_cast<double>(uintptr_t(module))};
    }
    CloseHandle(thread);
  }
  CloseHandle(snapshot);
  return count;
}

void setVariable(const char* name, const char* value) {
  char* assignment = new char[strlen(name) + (value ? strlen(value) : 0) + 2];
  strcat(strcat(strcpy(assignment, name), "="), value ? value : "");
  // Each run-time's getenv reads a copy of its own.
  auto put = [](HMODULE runtime, const void* text) {
    if (auto* function = exportOf<int(const wchar_t*)>(runtime, "_wputenv")) function(static_cast<const wchar_t*>(text));
  };
  forEachRuntime(put, static_cast<wchar_t*>(Wide(assignment)));
  delete[] assignment;
  SetEnvironmentVariableW(Wide(name), value ? static_cast<wchar_t*>(Wide(value)) : nullptr);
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

uint32_t enterApartment(Apartment apartment) {
  static thread_local Apartment current;
  HMODULE ole32 = LoadLibraryW(L"ole32");
  if (!ole32) return E_FAIL;
  Apartment previous = std::exchange(current, apartment);
  // OleInitialize is CoInitialize with the clipboard and the rest that controls expect.
  if (apartment == Apartment::SingleThreaded) return exportOf<HRESULT WINAPI(void*)>(ole32, "OleInitialize")(nullptr);
  if (apartment == Apartment::MultiThreaded) {
    return exportOf<decltype(CoInitializeEx)>(ole32, "CoInitializeEx")(nullptr, COINIT_MULTITHREADED);
  }
  exportOf<void WINAPI()>(ole32, previous == Apartment::SingleThreaded ? "OleUninitialize" : "CoUninitialize")();
  return S_OK;
}

void preventDataExecution() {
  // This leaves on Windows's emulation of old ATL's thunks.
  if (SetProcessDEPPolicy(PROCESS_DEP_ENABLE) || !systemFunction<void()>(L"ntdll", "wine_get_version")) return;
  // Wine has only the native call behind it.
  constexpr int kExecuteFlags = 0x22;
  ULONG noExecution = 1;
  auto* set = systemFunction<LONG WINAPI(HANDLE, int, void*, ULONG)>(L"ntdll", "NtSetInformationProcess");
  set(GetCurrentProcess(), kExecuteFlags, &noExecution, sizeof noExecution);
}

}  // namespace platform
#endif
