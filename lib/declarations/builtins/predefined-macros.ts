// The macros that a compiler for the target starts with, and those that standard headers would add.
import { isGcc, isWatcom, type Target } from '../../abi/toolchains';

type Definitions = Record<string, string | number>;

/** Defines each of the names, which spaces separate, as 1. */
function flags(names: string): Definitions {
  return Object.fromEntries(names.split(' ').map((name) => [name, 1]));
}

function systemMacros({ os, arch }: Target): Definitions {
  if (os === 'win32') return flags(arch === 'x64' ? '_WIN32 WIN32 _WIN64 WIN64' : '_WIN32 WIN32');
  if (os === 'darwin') return flags('__APPLE__ __MACH__');

  const own = {
    linux: flags('__linux__ __linux __gnu_linux__'),
    freebsd: { __FreeBSD__: 14 },
    netbsd: flags('__NetBSD__'),
    openbsd: flags('__OpenBSD__'),
  };
  return { ...flags('__unix__ __unix __ELF__'), ...own[os] };
}

/** MinGW has Microsoft's keywords as macros, so `#ifdef` must see them. Here each expands to itself. */
function mingwMacros({ arch }: Target): Definitions {
  return {
    ...flags(arch === 'x64' ? '__MINGW32__ __MINGW64__' : '__MINGW32__ _X86_'),
    __cdecl: '__cdecl',
    __stdcall: '__stdcall',
    __fastcall: '__fastcall',
    __declspec: '__declspec',
  };
}

function gccMacros(target: Target): Definitions {
  const { os, arch, model } = target;
  const macros: Definitions = {
    ...flags(arch === 'x64' ? '__x86_64__ __x86_64 __amd64__' : '__i386__ __i386'),
    __STDC__: 1,
    __GNUC__: 12,
    __GNUC_MINOR__: 2,
    __GNUC_PATCHLEVEL__: 0,
    __CHAR_BIT__: 8,
    __SIZEOF_SHORT__: 2,
    __SIZEOF_INT__: 4,
    __SIZEOF_LONG__: model.longSize,
    __SIZEOF_LONG_LONG__: 8,
    __SIZEOF_POINTER__: model.pointerSize,
    __SIZEOF_SIZE_T__: model.pointerSize,
    __SIZEOF_WCHAR_T__: model.wcharSize,
    __SIZE_TYPE__: 'size_t',
    __PTRDIFF_TYPE__: 'ptrdiff_t',
    __WCHAR_TYPE__: 'wchar_t',
    __ORDER_LITTLE_ENDIAN__: 1234,
    __ORDER_BIG_ENDIAN__: 4321,
    __BYTE_ORDER__: 1234,
  };
  if (os === 'win32') Object.assign(macros, mingwMacros(target));
  if (model.longSize === 8) Object.assign(macros, flags('__LP64__ _LP64'));
  return macros;
}

/** How Microsoft's compiler names the processor, as Watcom's does too. */
function microsoftProcessorMacros({ arch }: Target): Definitions {
  return arch === 'x64' ? { _M_X64: 100, _M_AMD64: 100 } : { _M_IX86: 600 };
}

function watcomMacros(target: Target): Definitions {
  return {
    ...microsoftProcessorMacros(target),
    ...flags('__STDC__ __386__ __X86__ _X86_ M_I386 _M_I386 __FLAT__'),
    ...flags('__WATCOM_INT64__ _STDCALL_SUPPORTED _PUSHPOP_SUPPORTED'),
    ...flags(target.os === 'win32' ? '__NT__' : '__LINUX__ __UNIX__'),
    ...flags(target.floatsInIntegerRegisters ? '__SW_FPC' : '__FPI__'),
    __WATCOMC__: 1300,
    _INTEGRAL_MAX_BITS: 64,
  };
}

/** As C++Builder 6 has them. */
function borlandMacros(target: Target): Definitions {
  return {
    ...microsoftProcessorMacros(target),
    ...flags('__WIN32__ __FLAT__'),
    __BORLANDC__: '0x0560',
    __TURBOC__: '0x0560',
    _INTEGRAL_MAX_BITS: 64,
  };
}

function msvcMacros(target: Target): Definitions {
  return {
    ...microsoftProcessorMacros(target),
    _MSC_VER: 1930,
    _MSC_FULL_VER: 193000000,
    _MSC_EXTENSIONS: 1,
    _INTEGRAL_MAX_BITS: 64,
  };
}

function compilerMacros(target: Target): Definitions {
  if (isWatcom(target)) return watcomMacros(target);
  if (target.toolchain === 'borland') return borlandMacros(target);
  if (isGcc(target)) return gccMacros(target);
  // Any other library's header, such as the C header of a Pascal library, is written for the system's usual compiler.
  return target.os === 'win32' ? msvcMacros(target) : gccMacros(target);
}

export function predefinedMacros(target: Target): Definitions {
  return { __STDC_VERSION__: '201112L', __STDC_HOSTED__: 1, ...systemMacros(target), ...compilerMacros(target) };
}

/** What including any Windows header defines. The user's own macros of these names take precedence. */
export function windowsMacros({ arch }: Target): Definitions {
  return {
    ...flags(arch === 'x64' ? '_AMD64_' : '_X86_'),
    ...flags('_WINDOWS_ _INC_WINDOWS _WINDEF_ _MINWINDEF_ _WINNT_'),
    ...flags('_WINBASE_ _WINUSER_ _WINGDI_ _WINERROR_ _WINREG_ _WINNLS_'),
    ...flags('_BASETSD_H_ GUID_DEFINED _FILETIME_ _WCHAR_T_DEFINED _SIZE_T_DEFINED'),
    __RPCNDR_H_VERSION__: 500,
    _WIN32_IE: '0x0A00',
    WINVER: '0x0A00',
    _WIN32_WINNT: '0x0A00',
    NTDDI_VERSION: '0x0A000000',
  };
}

/**
 * The words for conventions that count as defined macros on Windows. Otherwise a header that says
 * `#ifndef WINAPI` and then `#define WINAPI` would lose its convention.
 */
export const WINDOWS_CONVENTIONS = ['WINAPI', 'WINAPIV', 'CALLBACK', 'APIENTRY', 'NTAPI', 'PASCAL', 'STDAPICALLTYPE'];

/** `NAME`, and `NAME1` to `NAME5`. */
function numbered(stem: string): string[] {
  return ['', 1, 2, 3, 4, 5].map((suffix) => `${stem}${suffix}`);
}

/**
 * Macros of system headers, each as the text that would follow `#define`. They expand without any `#include`, because
 * vendors' headers often count on their users to have included the system's. `#ifdef` does not see them.
 */
export const AMBIENT_MACROS: readonly string[] = [
  // Words that expand to nothing.
  ...['__BEGIN_DECLS', '__END_DECLS', '__C89_NAMELESS', '__C89_NAMELESSSTRUCTNAME', '__C89_NAMELESSUNIONNAME'],
  ...['__MINGW_EXTENSION', ...numbered('DUMMYUNIONNAME'), ...numbered('DUMMYSTRUCTNAME')],

  // <stdint.h>
  ...['INT8_C', 'INT16_C', 'INT32_C', 'UINT8_C', 'UINT16_C'].map((name) => `${name}(n) n`),
  'UINT32_C(n) n##U',
  'INT64_C(n) n##LL',
  'UINT64_C(n) n##ULL',

  // What the headers of MinGW and of the Windows SDK build on.
  '_CRT_PACKING 8',
  '__LONG32 int',
  '__MSABI_LONG(n) n',
  '_HRESULT_TYPEDEF_(n) ((HRESULT)n)',
  'WINAPI_FAMILY_PARTITION(family) 1',

  // COM.
  'STDAPI HRESULT __stdcall',
  'STDAPI_(type) type __stdcall',
  ...['BEGIN_INTERFACE', 'END_INTERFACE', 'DECLSPEC_NOVTABLE', 'CONST_VTBL', '__RPC_FAR'],
  'STDMETHOD(name) virtual HRESULT STDMETHODCALLTYPE name',
  'STDMETHOD_(type, name) virtual type STDMETHODCALLTYPE name',
  'DECLSPEC_UUID(id) __declspec(uuid(id))',
  'MIDL_INTERFACE(id) struct __declspec(uuid(id))',
  'DECLARE_INTERFACE(name) struct name',
  'DECLARE_INTERFACE_(name, base) struct name : base',
  'DECLARE_INTERFACE_IID_(name, base, id) struct __declspec(uuid(id)) name : base',

  // Other declarations.
  'DECLSPEC_ALIGN(n) __declspec(align(n))',
  'DECLARE_HANDLE(name) typedef void *name',
  'DEFINE_GUID(name, ...) extern const GUID name',
  'C_ASSERT(condition) _Static_assert(condition)',

  // The makings of constants.
  ...['TEXT', '_TEXT', '__TEXT', '_T'].map((name) => `${name}(text) text`),
  'MAKEWORD(low, high) ((WORD)((BYTE)(low) | (BYTE)(high) << 8))',
  'MAKELONG(low, high) ((LONG)((WORD)(low) | (DWORD)(WORD)(high) << 16))',
  'MAKEFOURCC(a, b, c, d) ((DWORD)MAKELONG(MAKEWORD(a, b), MAKEWORD(c, d)))',
  'MAKE_HRESULT(severity, facility, code) ((HRESULT)((DWORD)(severity) << 31 | (facility) << 16 | (code)))',
  'CTL_CODE(device, code, method, access) ((DWORD)(device) << 16 | (access) << 14 | (code) << 2 | (method))',
  'INVALID_HANDLE_VALUE ((HANDLE)-1)',
];

/** The ambient macros that choose between the narrow and the wide version of a Windows name, by its last letter. */
export function genericNameMacros(suffix: 'A' | 'W'): string[] {
  return [`__MINGW_NAME_AW(name) name##${suffix}`, `__MINGW_TYPEDEF_AW(name) typedef name##${suffix} name;`];
}
