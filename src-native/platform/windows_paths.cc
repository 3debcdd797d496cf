// Windows and Wine: the form in which a path is given to the system.
#ifdef _WIN32
#include <cwchar>

#include "win32.h"

namespace platform {
namespace {

// See "Maximum Path Length Limitation" in Microsoft's documentation.
constexpr wchar_t kLongPrefix[] = L"\\\\?\\";
constexpr wchar_t kLongSharePrefix[] = L"\\\\?\\UNC\\";

bool startsWith(const wchar_t* text, const wchar_t* start) { return wcsncmp(text, start, wcslen(start)) == 0; }

// Takes off the prefix in place, and returns where the plain path starts. Returns null if there is no plain form.
wchar_t* removePrefix(wchar_t* path) {
  if (startsWith(path, kLongSharePrefix)) {
    wchar_t* share = path + wcslen(kLongSharePrefix) - wcslen(L"\\\\");
    share[0] = L'\\';
    return share;
  }
  wchar_t* drive = path + wcslen(kLongPrefix);
  return startsWith(path, kLongPrefix) && drive[0] && drive[1] == L':' ? drive : nullptr;
}

// The prefix does not help a working directory, and an old DLL keeps its own path in MAX_PATH characters. So a long
// path is replaced by one with the short (8.3) names of its folders, if the disk has them and they fit. A file keeps
// its own name, by which Windows knows a loaded DLL.
void shortenInPlace(wchar_t* path) {
  DWORD attributes = GetFileAttributesW(path);
  if (attributes == INVALID_FILE_ATTRIBUTES) return;
  const wchar_t* name = attributes & FILE_ATTRIBUTE_DIRECTORY ? path + wcslen(path) : wcsrchr(path, L'\\');
  size_t folderLength = name - path;

  constexpr DWORD kRoom = MAX_PATH + sizeof kLongSharePrefix / sizeof(wchar_t);
  wchar_t folder[kRoom];
  wchar_t separator = path[folderLength];
  path[folderLength] = 0;
  DWORD length = GetShortPathNameW(path, folder, kRoom);
  path[folderLength] = separator;
  if (length == 0 || length >= kRoom || length >= folderLength) return;

  const wchar_t* plain = removePrefix(folder);
  if (!plain || wcslen(plain) + wcslen(name) > kLongestWorkingFolder) return;
  wmemmove(path + wcslen(plain), name, wcslen(name) + 1);
  wmemcpy(path, plain, wcslen(plain));
}

}  // namespace

Wide Wide::path(const char* text) {
  if (unixConnection && text[0] == '/') {
    wchar_t* converted = systemFunction<wchar_t*(const char*)>(L"kernel32", "wine_get_dos_file_name")(text);
    if (converted) return Wide(converted);
  }
  wchar_t* wide = widen(text, -1);
  if (startsWith(wide, kLongPrefix)) shortenInPlace(wide);
  return Wide(wide);
}

}  // namespace platform
#endif
