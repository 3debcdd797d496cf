// Binds N-API to whatever program loaded the addon. An import library would name node.exe, which Electron is not.
#ifdef _WIN32
#include "../platform/win32.h"
#include "link.h"

#ifdef __i386__
#define PREFIX "_"
#define WORD ".long"
#define FROM_HERE ""
#else
#define PREFIX ""
#define WORD ".quad"
#define FROM_HERE "(%rip)"
#endif

// The build defines NAPI_FUNCTIONS as their names. Each becomes a jump through a slot that starts out as its name.
asm(".data\n"
    ".p2align 3\n" PREFIX "napiSlots:\n"
    ".irp name, " EXPANDED_TEXT_OF(NAPI_FUNCTIONS) "\n"
    "  .section .rdata, \"dr\"\n"
    "  name_\\name: .asciz \"\\name\"\n"
    "  .data\n"
    "  slot_\\name: " WORD " name_\\name\n"
    "  .text\n"
    "  .globl " PREFIX "\\name\n" PREFIX "\\name: jmp *slot_\\name" FROM_HERE "\n"
    ".endr\n"
    ".data\n" WORD " 0\n"
    ".text\n");

extern "C" void* napiSlots[];

extern "C" BOOL WINAPI DllMain(HINSTANCE self, DWORD reason, void*) {
  // process.exit() runs no clean-up hook.
  if (reason == DLL_PROCESS_DETACH) Link::stopAllHelpers();
  if (reason != DLL_PROCESS_ATTACH) return TRUE;
  HMODULE host = GetModuleHandleW(nullptr);
  if (!GetProcAddress(host, "napi_create_function")) host = GetModuleHandleW(L"libnode.dll");
  if (!host) return FALSE;
  for (void** slot = napiSlots; *slot; slot++) {
    *slot = reinterpret_cast<void*>(GetProcAddress(host, static_cast<const char*>(*slot)));
  }
  // Threads and thunks may outlive the worker that loaded the addon, so it is never unloaded.
  return GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS,
                            reinterpret_cast<LPCWSTR>(self), &host);
}
#endif
