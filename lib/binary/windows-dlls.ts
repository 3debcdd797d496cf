/** Names that Windows resolves without a file. */
const API_SET = /^(api|ext)-ms-win-/i;

const DLLS = new Set(
  `advapi32 bcrypt cfgmgr32 comctl32 comdlg32 crypt32 gdi32 gdiplus hid imm32 iphlpapi kernel32 kernelbase mpr msvcrt
  netapi32 ntdll ole32 oleaut32 psapi rpcrt4 secur32 setupapi shell32 shlwapi ucrtbase user32 userenv version winhttp
  wininet winmm winscard winspool winusb ws2_32 wsock32`.split(/\s+/),
);

/** Whether every Windows has a DLL of this name, so that a library which needs it is not missing a file. */
export function isPartOfWindows(name: string): boolean {
  return API_SET.test(name) || DLLS.has(name.toLowerCase().replace(/\.(dll|drv)$/, ''));
}
