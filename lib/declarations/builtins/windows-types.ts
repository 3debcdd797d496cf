// Built-in types that are written in C and parsed at their first use: Win32's, and a few structs of the C library.
import type { CType, RecordType } from '../../types/ctype';
import { pointerTo } from '../../types/model';
import { Cursor } from '../c/cursor';
import { readTypeName } from '../c/declarator';
import { tokenize } from '../lexer';
import { Names, type Qualified } from '../name-table';
import { pascalSpelling, pascalString } from './pascal-types';
import { Source } from '../source';
import { withRoleOf } from './windows-roles';

/** Win32's type names and their C text. Windows' `long` is 32 bits on every target, so these use exact widths. */
const WINDOWS_ROWS: readonly (readonly [string, string])[] = [
  ['VOID', 'void'],
  ['CHAR CCHAR', 'char'],
  ['WCHAR OLECHAR', 'char16_t'],
  ['INT8', 'int8_t'],
  ['BYTE UCHAR BOOLEAN UINT8 byte boolean', 'uint8_t'],
  ['SHORT INT16 VARIANT_BOOL', 'int16_t'],
  ['WORD USHORT UINT16 ATOM LANGID VARTYPE', 'uint16_t'],
  ['BOOL WINBOOL INT LONG INT32 LONG32 HRESULT NTSTATUS SCODE HFILE LSTATUS DISPID RPC_STATUS', 'int32_t'],
  [
    'DWORD UINT ULONG UINT32 ULONG32 DWORD32 COLORREF LCID ACCESS_MASK REGSAM MMRESULT LCTYPE FOURCC OLE_COLOR OLE_HANDLE',
    'uint32_t',
  ],
  ['LONGLONG INT64 LONG64 hyper USN', 'int64_t'],
  ['ULONGLONG DWORDLONG DWORD64 UINT64 ULONG64 QWORD', 'uint64_t'],
  ['INT_PTR LONG_PTR SSIZE_T LPARAM LRESULT SHANDLE_PTR', 'intptr_t'],
  ['UINT_PTR ULONG_PTR DWORD_PTR SIZE_T WPARAM SOCKET HANDLE_PTR KAFFINITY', 'uintptr_t'],
  ['FLOAT', 'float'],
  ['DOUBLE DATE', 'double'],
  ['HANDLE HWND HINSTANCE HMODULE HKEY HDC HICON HCURSOR HMENU HBITMAP HBRUSH HFONT HPEN HPALETTE HRGN', 'void *'],
  ['HGLOBAL HLOCAL HGDIOBJ HRSRC HHOOK HMONITOR HACCEL HKL HDESK HGLRC HENHMETAFILE HDEVNOTIFY SC_HANDLE', 'void *'],
  ['HMETAFILE HCOLORSPACE HWINSTA HDEVINFO HDROP HCRYPTPROV HCRYPTKEY HCRYPTHASH', 'void *'],
  ['PSID PSECURITY_DESCRIPTOR LPUNKNOWN LPDISPATCH RPC_IF_HANDLE PRPC_MESSAGE', 'void *'],
  ['LPSTR PSTR PCH LPCH', 'char *'],
  ['LPCSTR PCSTR PCCH LPCCH', 'const char *'],
  ['LPWSTR PWSTR PWCH LPWCH LPOLESTR BSTR', 'WCHAR *'],
  ['LPCWSTR PCWSTR PCWCH LPCWCH LPCOLESTR', 'const WCHAR *'],
  ['FARPROC PROC', 'intptr_t (__stdcall *)(void)'],
  ['WNDPROC', 'LRESULT (__stdcall *)(HWND window, UINT message, WPARAM wParam, LPARAM lParam)'],
  ['WNDENUMPROC', 'BOOL (__stdcall *)(HWND window, LPARAM lParam)'],
  ['LPTHREAD_START_ROUTINE', 'DWORD (__stdcall *)(void *parameter)'],
  ['GUID', 'struct { DWORD Data1; WORD Data2, Data3; BYTE Data4[8]; }'],
  ['IID CLSID UUID', 'GUID'],
  ['REFGUID REFIID REFCLSID', 'const GUID *'],
  ['RECT RECTL', 'struct { LONG left, top, right, bottom; }'],
  ['POINT POINTL', 'struct { LONG x, y; }'],
  ['SIZE SIZEL', 'struct { LONG cx, cy; }'],
  ['LUID', 'struct { DWORD LowPart; LONG HighPart; }'],
  ['COORD', 'struct { SHORT X, Y; }'],
  ['MSG', 'struct { HWND hwnd; UINT message; WPARAM wParam; LPARAM lParam; DWORD time; POINT pt; }'],
  ['FILETIME', 'struct { DWORD dwLowDateTime, dwHighDateTime; }'],
  ['SYSTEMTIME', 'struct { WORD wYear, wMonth, wDayOfWeek, wDay, wHour, wMinute, wSecond, wMilliseconds; }'],
  ['LARGE_INTEGER', 'union { struct { DWORD LowPart; LONG HighPart; }; LONGLONG QuadPart; }'],
  ['ULARGE_INTEGER', 'union { struct { DWORD LowPart, HighPart; }; ULONGLONG QuadPart; }'],
  ['SECURITY_ATTRIBUTES', 'struct { DWORD nLength; void *lpSecurityDescriptor; BOOL bInheritHandle; }'],
  [
    'OVERLAPPED',
    `struct { ULONG_PTR Internal, InternalHigh;
      union { struct { DWORD Offset, OffsetHigh; }; void *Pointer; }; HANDLE hEvent; }`,
  ],
  ['RGBQUAD', 'struct { BYTE rgbBlue, rgbGreen, rgbRed, rgbReserved; }'],
  [
    'BITMAPINFOHEADER',
    `struct { DWORD biSize; LONG biWidth, biHeight; WORD biPlanes, biBitCount; DWORD biCompression, biSizeImage;
      LONG biXPelsPerMeter, biYPelsPerMeter; DWORD biClrUsed, biClrImportant; }`,
  ],
  ['BITMAPINFO', 'struct { BITMAPINFOHEADER bmiHeader; RGBQUAD bmiColors[1]; }'],
  ['VARIANT PROPVARIANT', 'struct { VARTYPE vt; __declspec(align(8)) void *value[2]; }'],
  ['VARIANTARG', 'VARIANT'],
  ['DISPPARAMS', 'struct { const VARIANT *rgvarg; const DISPID *rgdispidNamedArgs; UINT cArgs, cNamedArgs; }'],
  [
    'EXCEPINFO',
    `struct { WORD wCode, wReserved; BSTR bstrSource, bstrDescription, bstrHelpFile; DWORD dwHelpContext;
      void *pvReserved, *pfnDeferredFillIn; SCODE scode; }`,
  ],
  [
    'IUnknown',
    `struct { virtual HRESULT STDMETHODCALLTYPE QueryInterface(REFIID id, void **object);
      virtual ULONG STDMETHODCALLTYPE AddRef(); virtual ULONG STDMETHODCALLTYPE Release(); }`,
  ],
  [
    'IDispatch',
    `struct __declspec(uuid("00020400-0000-0000-C000-000000000046")) : IUnknown {
      virtual HRESULT STDMETHODCALLTYPE GetTypeInfoCount(UINT *count);
      virtual HRESULT STDMETHODCALLTYPE GetTypeInfo(UINT index, LCID locale, ITypeInfo **info);
      virtual HRESULT STDMETHODCALLTYPE GetIDsOfNames(REFIID none, LPOLESTR *names, UINT count, LCID locale, DISPID *ids);
      virtual HRESULT STDMETHODCALLTYPE Invoke(DISPID id, REFIID none, LCID locale, WORD flags, DISPPARAMS *parameters,
        VARIANT *result, EXCEPINFO *exception, UINT *wrongArgument); }`,
  ],
  // These are known only well enough to be pointed to.
  ['DEVMODE DEVMODEA DEVMODEW LOGFONT LOGFONTA LOGFONTW WIN32_FIND_DATAA WIN32_FIND_DATAW', 'struct opaque'],
  ['DCB COMMTIMEOUTS CRITICAL_SECTION SAFEARRAY IStream ITypeInfo IRpcStubBuffer IRpcChannelBuffer', 'struct opaque'],
];

const WINDOWS = new Map(WINDOWS_ROWS.flatMap(([names, text]) => names.split(' ').map((name) => [name, text])));

/** The narrow and the wide meaning of the names that follow `UNICODE`. */
const GENERIC_TEXT = new Map([
  ['TCHAR', ['CHAR', 'WCHAR']],
  ['_TCHAR', ['CHAR', 'WCHAR']],
  ['TBYTE', ['BYTE', 'WCHAR']],
  ['LPTSTR', ['LPSTR', 'LPWSTR']],
  ['PTSTR', ['LPSTR', 'LPWSTR']],
  ['LPCTSTR', ['LPCSTR', 'LPCWSTR']],
  ['PCTSTR', ['LPCSTR', 'LPCWSTR']],
]);

/** Parses a built-in type. It does so apart from the user's names, so that no typedef of theirs changes it. */
function parse(text: string, names: Names): CType {
  return readTypeName(new Cursor(tokenize(new Source(text)), new Names(names.target, names.builtIns))).type;
}

export function windowsTypeNames(): string[] {
  return [...WINDOWS.keys(), ...GENERIC_TEXT.keys(), 'LPVOID', 'LPCVOID', 'LPBYTE', 'LPDWORD'];
}

/** A Win32 type. `P`, `LP`, `PC` or `LPC` before any of them makes a pointer to it. */
export function windowsType(name: string, names: Names): Qualified | undefined {
  const generic = GENERIC_TEXT.get(name);
  if (generic !== undefined) return windowsType(generic[names.hasMacro('UNICODE') ? 1 : 0], names);
  const counted = pascalString(name, names.target);
  if (counted) return { type: counted, isConst: false };
  const text = WINDOWS.get(name) ?? pascalSpelling(name, names.target);
  if (text === undefined) return pointerByPrefix(name, names);
  let known = names.builtIn.get(name);
  if (known === undefined) {
    const type = {
      ...withRoleOf(name, parse(text, names)),
      ...(/^((PROP)?VARIANT|SAFEARRAY)$/.test(name) && { ole: name }),
    } as CType;
    known = { type: 'name' in type && type.kind !== 'float' ? { ...type, name } : type, isConst: false };
    names.builtIn.set(name, known);
  }
  return known;
}

function pointerByPrefix(name: string, names: Names): Qualified | undefined {
  for (const prefix of ['P', 'LP', 'PC', 'LPC']) {
    const rest = name.slice(prefix.length);
    if (!name.startsWith(prefix) || !(WINDOWS.has(rest) || GENERIC_TEXT.has(rest))) continue;
    const target = names.type(rest);
    if (target) return { type: pointerTo(names.target.model, target.type, prefix.endsWith('C')), isConst: false };
  }
  return undefined;
}

/** `struct tm`, `struct timeval` or `struct timespec`, for a header that expects them from its includes. */
export function standardStruct(tag: 'tm' | 'timeval' | 'timespec', names: Names): RecordType {
  const windows = names.target.os === 'win32';
  const seconds = names.type('time_t')?.type.size === names.target.model.longSize ? 'long' : 'int64_t';
  const fields = {
    tm: `int tm_sec, tm_min, tm_hour, tm_mday, tm_mon, tm_year, tm_wday, tm_yday, tm_isdst;
      ${windows ? '' : 'long tm_gmtoff; const char *tm_zone;'}`,
    timeval: `${windows ? 'long' : seconds} tv_sec; long tv_usec;`,
    timespec: `${seconds} tv_sec; long tv_nsec;`,
  };
  return parse(`struct ${tag} { ${fields[tag]} }`, names) as RecordType;
}
