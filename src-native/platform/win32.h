// What the windows*.cc files here and in helper/ share.
#pragma once
#define WIN32_LEAN_AND_MEAN
#include <windows.h>

#include "platform.h"

namespace platform {

inline HANDLE native(Handle handle) { return reinterpret_cast<HANDLE>(handle); }
inline Handle portable(HANDLE handle) { return handle ? reinterpret_cast<Handle>(handle) : kNoHandle; }

// Returns null if the module is null or has no such export.
template <typename Function>
Function* exportOf(HMODULE module, const char* name) {
  return module ? reinterpret_cast<Function*>(reinterpret_cast<void*>(GetProcAddress(module, name))) : nullptr;
}

// As exportOf, for a DLL that every process has loaded.
template <typename Function>
Function* systemFunction(const wchar_t* module, const char* name) {
  return exportOf<Function>(GetModuleHandleW(module), name);
}

// Set in a helper that a Unix Node started under Wine. Its bells to Node are then sockets, its shared memory is a
// file, and its paths are Unix paths.
extern const Connection* unixConnection;

Handle copyHandle(HANDLE handle, HANDLE toProcess, bool inheritable);

// MAX_PATH counts the terminator, and the backslash that ends a working directory.
constexpr size_t kLongestWorkingFolder = MAX_PATH - 2;

// A UTF-16 copy of UTF-8 text. If a size is given, the text may hold NULs.
class Wide {
 public:
  explicit Wide(const char* text, int size = -1) : text_(widen(text, size)) {}
  // Under Wine, an absolute Unix path is turned into Windows's name for it. A path that has the prefix for long ones
  // is turned into a plain one, if its folders' short names make that possible.
  static Wide path(const char* text);
  Wide(const Wide&) = delete;
  ~Wide() { HeapFree(GetProcessHeap(), 0, text_); }
  operator wchar_t*() const { return text_; }

 private:
  explicit Wide(wchar_t* owned) : text_(owned) {}
  static wchar_t* widen(const char* text, int size) {
    int length = MultiByteToWideChar(CP_UTF8, 0, text, size, nullptr, 0);
    auto* wide = static_cast<wchar_t*>(HeapAlloc(GetProcessHeap(), HEAP_ZERO_MEMORY, (length + 1) * sizeof(wchar_t)));
    MultiByteToWideChar(CP_UTF8, 0, text, size, wide, length);
    return wide;
  }
  wchar_t* text_;
};

// Converts UTF-16 to UTF-8. Text that does not fit gives an empty string.
inline void narrow(const wchar_t* wide, char* text, size_t size) {
  if (!WideCharToMultiByte(CP_UTF8, 0, wide, -1, text, size, nullptr, nullptr)) text[0] = 0;
}

// The module that holds an address, or null.
inline HMODULE moduleAt(const void* address) {
  constexpr DWORD kOnlyLook = GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT;
  HMODULE module;
  if (!address || !GetModuleHandleExW(kOnlyLook, static_cast<LPCWSTR>(address), &module)) return nullptr;
  return module;
}

// For an access violation, the second parameter of the EXCEPTION_RECORD is the address that could not be accessed.
inline uintptr_t accessedAddress(const EXCEPTION_RECORD& record) { return record.ExceptionInformation[1]; }

// Calls `visit` with each loaded C run-time DLL. A process may have many, each with its own settings and environment.
void forEachRuntime(void (*visit)(HMODULE runtime, const void* context), const void* context = nullptr);
// The helper sets this, to be told when a load may have brought in another run-time.
extern void (*afterLoading)();

// Null until some library has loaded user32.dll, which from then on stays loaded. callconv does not load it first,
// because that is slow, and without it no thread can have a window.
HMODULE user32();

}  // namespace platform
