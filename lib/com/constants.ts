// COM's constants, under the names that the Windows headers give them: `DISPID.NEWENUM` is DISPID_NEWENUM.

export { VT } from '../types/ole';

/** The ways to invoke a member, from oleauto.h. A type library's INVOKEKIND has the same values. */
export const DISPATCH = { METHOD: 1, PROPERTYGET: 2, PROPERTYPUT: 4, PROPERTYPUTREF: 8 } as const;

/** Member ids with a fixed meaning, from oaidl.h. */
export const DISPID = { VALUE: 0, UNKNOWN: -1, PROPERTYPUT: -3, NEWENUM: -4 } as const;

/** The kinds of entry in a type library. TYPEKIND in oaidl.h. */
export const TKIND = { ENUM: 0, RECORD: 1, MODULE: 2, INTERFACE: 3, DISPATCH: 4, COCLASS: 5, ALIAS: 6 } as const;

// The flags of a type library's entries, from oaidl.h.
export const TYPEFLAG = { FCANCREATE: 2, FDUAL: 0x40, FDISPATCHABLE: 0x1000 } as const;
export const IMPLTYPEFLAG = { FDEFAULT: 1, FSOURCE: 2 } as const;
export const FUNCFLAG = { FRESTRICTED: 1 } as const;
export const VARFLAG = { FREADONLY: 1 } as const;
export const PARAMFLAG = { FIN: 1, FOUT: 2, FLCID: 4, FRETVAL: 8, FOPT: 0x10, FHASDEFAULT: 0x20 } as const;

/** CALLCONV in oaidl.h. */
export const CC = { CDECL: 1, STDCALL: 4 } as const;

export const LOCALE_USER_DEFAULT = 0x400;

export const S_OK = 0;

/** Failures, from winerror.h. They are unsigned here, as in an HResultError, but a call returns them signed. */
export const HRESULT = {
  E_NOTIMPL: 0x80004001,
  E_NOINTERFACE: 0x80004002,
  E_FAIL: 0x80004005,
  E_UNEXPECTED: 0x8000ffff,
  RPC_E_CALL_REJECTED: 0x80010001,
  RPC_E_SERVER_DIED: 0x80010007,
  RPC_E_SERVER_DIED_DNE: 0x80010012,
  RPC_E_DISCONNECTED: 0x80010108,
  RPC_E_SERVERCALL_RETRYLATER: 0x8001010a,
  RPC_E_SERVERCALL_REJECTED: 0x8001010b,
  DISP_E_MEMBERNOTFOUND: 0x80020003,
  DISP_E_PARAMNOTFOUND: 0x80020004,
  DISP_E_TYPEMISMATCH: 0x80020005,
  DISP_E_UNKNOWNNAME: 0x80020006,
  DISP_E_NONAMEDARGS: 0x80020007,
  DISP_E_EXCEPTION: 0x80020009,
  DISP_E_OVERFLOW: 0x8002000a,
  DISP_E_BADINDEX: 0x8002000b,
  DISP_E_BADPARAMCOUNT: 0x8002000e,
  DISP_E_PARAMNOTOPTIONAL: 0x8002000f,
  TYPE_E_LIBNOTREGISTERED: 0x8002801d,
  TYPE_E_CANTLOADLIBRARY: 0x80029c4a,
  CLASS_E_CLASSNOTAVAILABLE: 0x80040111,
  CLASS_E_NOTLICENSED: 0x80040112,
  REGDB_E_CLASSNOTREG: 0x80040154,
  MK_E_UNAVAILABLE: 0x800401e3,
  MK_E_SYNTAX: 0x800401e4,
  MK_E_NOOBJECT: 0x800401e5,
  MK_E_INVALIDEXTENSION: 0x800401e6,
  MK_E_CANTOPENFILE: 0x800401ea,
  CO_E_CLASSSTRING: 0x800401f3,
  CO_E_OBJNOTCONNECTED: 0x800401fd,
  E_OUTOFMEMORY: 0x8007000e,
  E_INVALIDARG: 0x80070057,
  // These three are errors of Win32, as HRESULT_FROM_WIN32 makes them.
  ERROR_INVALID_WINDOW_HANDLE: 0x80070578,
  RPC_S_SERVER_UNAVAILABLE: 0x800706ba,
  RPC_S_CALL_FAILED: 0x800706be,
  // These two are Visual Basic's. Excel gives the second while its user is editing.
  CTL_E_OUTOFMEMORY: 0x800a0007,
  VBA_E_IGNORE: 0x800ac472,
} as const;

/** An HRESULT as a call returns it. */
export const signed = (hresult: number): number => hresult | 0;

export const IID = {
  NULL: '00000000-0000-0000-0000-000000000000',
  IUnknown: '00000000-0000-0000-C000-000000000046',
  IDispatch: '00020400-0000-0000-C000-000000000046',
  IDispatchEx: 'A6EF9860-C720-11D0-9337-00A0C90DCAA9',
  IClassFactory: '00000001-0000-0000-C000-000000000046',
  IClassFactory2: 'B196B28F-BAB4-101A-B69C-00AA00341D07',
  IProvideClassInfo: 'B196B283-BAB4-101A-B69C-00AA00341D07',
  IScriptTypeInfo: 'C59C6B12-F6C1-11CF-8835-00A0C911E8B2',
  IEnumVARIANT: '00020404-0000-0000-C000-000000000046',
  IOleClientSite: '00000118-0000-0000-C000-000000000046',
  IOleObject: '00000112-0000-0000-C000-000000000046',
  IPersistStreamInit: '7FD52380-4E07-101B-AE2D-08002B2EC713',
  IPersistPropertyBag: '37D84F60-42CB-11CE-8135-00AA004BB851',
  IConnectionPointContainer: 'B196B284-BAB4-101A-B69C-00AA00341D07',
} as const;

export const GUID_SIZE = 16;
