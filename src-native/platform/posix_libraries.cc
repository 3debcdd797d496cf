// Linux and the BSDs: loading libraries, and what surrounds them.
#ifndef _WIN32
#include <dlfcn.h>
#include <link.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include "platform.h"

namespace platform {

#ifdef RTLD_DEEPBIND
constexpr int kOwnSymbolsFirst = RTLD_DEEPBIND;
#else
constexpr int kOwnSymbolsFirst = 0;
#endif

void* openLibrary(const char* file, bool ownSymbolsFirst, char* error, size_t errorSize) {
  // RTLD_NOW makes a missing import an error here, rather than the end of the process in some later call.
  void* library = dlopen(file, RTLD_NOW | RTLD_LOCAL | (ownSymbolsFirst ? kOwnSymbolsFirst : 0));
  if (!library) snprintf(error, errorSize, "%s", dlerror());
  return library;
}

void* findSymbol(void* library, const char* name) { return dlsym(library ? library : RTLD_DEFAULT, name); }

void* describeLibrary(void* library, char* path, size_t pathSize) {
  link_map* map;
  Dl_info info;
  if (dlinfo(library, RTLD_DI_LINKMAP, &map) != 0 || !dladdr(map->l_ld, &info)) return nullptr;
  snprintf(path, pathSize, "%s", map->l_name);
  return info.dli_fbase;
}

void closeLibrary(void* library) { dlclose(library); }

Extent moduleAround(uintptr_t address) {
  Extent extent = {address, 0};
  auto visit = [](dl_phdr_info* module, size_t, void* opaque) {
    uintptr_t start = UINTPTR_MAX, end = 0;
    for (int index = 0; index < module->dlpi_phnum; index++) {
      const auto& segment = module->dlpi_phdr[index];
      if (segment.p_type != PT_LOAD) continue;
      start = std::min<uintptr_t>(start, module->dlpi_addr + segment.p_vaddr);
      end = std::max<uintptr_t>(end, module->dlpi_addr + segment.p_vaddr + segment.p_memsz);
    }
    Extent& wanted = *static_cast<Extent*>(opaque);
    if (wanted.start < start || wanted.start >= end) return 0;
    wanted = {start, end - start};
    return 1;
  };
  return dl_iterate_phdr(visit, &extent) ? extent : Extent{};
}

void setVariable(const char* name, const char* value) {
  if (value) setenv(name, value, 1);
  else unsetenv(name);
}

bool setWorkingFolder(const char* folder) { return chdir(folder) == 0; }

}  // namespace platform
#endif
