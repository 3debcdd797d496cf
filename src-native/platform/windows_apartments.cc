// Windows and Wine: a thread's COM apartment.
#ifdef _WIN32
#define PSAPI_VERSION 2
#include "win32.h"
// These must come after windows.h.
#include <objbase.h>
#include <psapi.h>

#include <algorithm>
#include <iterator>
#include <utility>

namespace platform {
namespace {

// The apartment that `enterApartment` has put this thread in.
thread_local Apartment entered;

void pinLoadedModules() {
  HMODULE modules[1024];
  DWORD size;
  if (!EnumProcessModules(GetCurrentProcess(), modules, sizeof modules, &size)) return;

  size_t count = std::min<size_t>(size / sizeof *modules, std::size(modules));
  for (size_t index = 0; index < count; index++) {
    constexpr DWORD kFlags = GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS;
    HMODULE pinned;
    GetModuleHandleExW(kFlags, reinterpret_cast<LPCWSTR>(modules[index]), &pinned);
  }
}

}  // namespace

uint32_t enterApartment(Apartment apartment) {
  HMODULE ole32 = LoadLibraryW(L"ole32");
  if (!ole32) return E_FAIL;

  if (apartment == Apartment::None) {
    Apartment previous = std::exchange(entered, Apartment::None);
    if (previous == Apartment::SingleThreaded) exportOf<void WINAPI()>(ole32, "OleUninitialize")();
    if (previous == Apartment::MultiThreaded) exportOf<void WINAPI()>(ole32, "CoUninitialize")();
    return S_OK;
  }

  // OleInitialize is CoInitialize with the clipboard and the rest that controls expect.
  HRESULT outcome = apartment == Apartment::SingleThreaded
                        ? exportOf<HRESULT WINAPI(void*)>(ole32, "OleInitialize")(nullptr)
                        : exportOf<decltype(CoInitializeEx)>(ole32, "CoInitializeEx")(nullptr, COINIT_MULTITHREADED);
  if (SUCCEEDED(outcome)) entered = apartment;
  return outcome;
}

void leaveApartmentAtExit() {
  if (entered == Apartment::None) return;
  // COM would unload its servers' DLLs, even one whose thread is still running.
  pinLoadedModules();
  enterApartment(Apartment::None);
}

Apartment currentApartment() {
  // Newer versions of Windows keep COM in combase.dll, and a host may have loaded only that.
  using GetType = HRESULT WINAPI(APTTYPE*, APTTYPEQUALIFIER*);
  auto* getType = systemFunction<GetType>(L"combase", "CoGetApartmentType");
  if (!getType) getType = systemFunction<GetType>(L"ole32", "CoGetApartmentType");

  APTTYPE type;
  APTTYPEQUALIFIER qualifier;
  if (!getType || FAILED(getType(&type, &qualifier))) return Apartment::None;
  // A thread that has entered no apartment counts as in the multithreaded one, once any thread has entered that.
  if (qualifier == APTTYPEQUALIFIER_IMPLICIT_MTA) return Apartment::None;
  return type == APTTYPE_MTA ? Apartment::MultiThreaded : Apartment::SingleThreaded;
}

}  // namespace platform
#endif
