// The structures and interfaces of COM that Automation needs, declared in C++ for callconv to read.
//
// Names are those of the Windows headers. A declaration may stop after the last member that is used, and a method that
// is never called has no parameters here, since it only holds its slot in the vtable.
import type { Pointer } from '../index';
import { IID } from './constants';

const FROM_OAIDL_H = `
struct TYPEDESC { void *lptdesc; VARTYPE vt; };
struct PARAMDESC { void *pparamdescex; USHORT wParamFlags; };
struct ELEMDESC { TYPEDESC tdesc; PARAMDESC paramdesc; };

struct TYPEATTR {
  BYTE guid[16];
  LCID lcid;
  DWORD dwReserved;
  DISPID memidConstructor, memidDestructor;
  void *lpstrSchema;
  ULONG cbSizeInstance;
  int typekind;
  WORD cFuncs, cVars, cImplTypes, cbSizeVft, cbAlignment, wTypeFlags, wMajorVerNum, wMinorVerNum;
  TYPEDESC tdescAlias;
};

struct FUNCDESC {
  DISPID memid;
  void *lprgscode, *lprgelemdescParam;
  int funckind, invkind, callconv;
  SHORT cParams, cParamsOpt, oVft, cScodes;
  ELEMDESC elemdescFunc;
  WORD wFuncFlags;
};

struct VARDESC {
  DISPID memid;
  void *lpstrSchema, *lpvarValue;
  ELEMDESC elemdescVar;
  WORD wVarFlags;
  int varkind;
};

struct TLIBATTR {
  BYTE guid[16];
  LCID lcid;
  int syskind;
  WORD wMajorVerNum, wMinorVerNum;
};

struct ITypeInfo : IUnknown {
  virtual HRESULT __stdcall GetTypeAttr(void **);
  virtual HRESULT __stdcall GetTypeComp();
  virtual HRESULT __stdcall GetFuncDesc(UINT, void **);
  virtual HRESULT __stdcall GetVarDesc(UINT, void **);
  virtual HRESULT __stdcall GetNames(DISPID, BSTR *, UINT, UINT *);
  virtual HRESULT __stdcall GetRefTypeOfImplType(UINT, DWORD *);
  virtual HRESULT __stdcall GetImplTypeFlags(UINT, int *);
  virtual HRESULT __stdcall GetIDsOfNames();
  virtual HRESULT __stdcall Invoke();
  virtual HRESULT __stdcall GetDocumentation(DISPID, BSTR *, BSTR *, void *, void *);
  virtual HRESULT __stdcall GetDllEntry();
  virtual HRESULT __stdcall GetRefTypeInfo(DWORD, void **);
  virtual HRESULT __stdcall AddressOfMember();
  virtual HRESULT __stdcall CreateInstance();
  virtual HRESULT __stdcall GetMops();
  virtual HRESULT __stdcall GetContainingTypeLib(void **, UINT *);
  virtual void __stdcall ReleaseTypeAttr(void *);
  virtual void __stdcall ReleaseFuncDesc(void *);
  virtual void __stdcall ReleaseVarDesc(void *);
};

struct ITypeLib : IUnknown {
  virtual UINT __stdcall GetTypeInfoCount();
  virtual HRESULT __stdcall GetTypeInfo(UINT, void **);
  virtual HRESULT __stdcall GetTypeInfoType(UINT, int *);
  virtual HRESULT __stdcall GetTypeInfoOfGuid();
  virtual HRESULT __stdcall GetLibAttr(void **);
  virtual HRESULT __stdcall GetTypeComp();
  virtual HRESULT __stdcall GetDocumentation(int, BSTR *, void *, void *, void *);
  virtual HRESULT __stdcall IsName();
  virtual HRESULT __stdcall FindName();
  virtual void __stdcall ReleaseTLibAttr(void *);
};

struct IEnumVARIANT : IUnknown {
  virtual HRESULT __stdcall Next(ULONG, VARIANT *, ULONG *);
};
`;

const FROM_DISPEX_H = `
struct IDispatchEx : IDispatch {
  virtual HRESULT __stdcall GetDispID(BSTR, DWORD, DISPID *);
};
`;

const FROM_UNKNWN_H = `
struct IClassFactory : IUnknown {
  virtual HRESULT __stdcall CreateInstance(void *, REFIID, void **);
  virtual HRESULT __stdcall LockServer();
};
`;

const FROM_OBJIDL_H = `
struct IPersistFile : IUnknown {
  virtual HRESULT __stdcall GetClassID();
  virtual HRESULT __stdcall IsDirty();
  virtual HRESULT __stdcall Load(LPCWSTR, DWORD);
};
`;

const FROM_OLEIDL_H = `
struct IOleObject : IUnknown {
  virtual HRESULT __stdcall SetClientSite(void *);
  virtual HRESULT __stdcall GetClientSite();
  virtual HRESULT __stdcall SetHostNames();
  virtual HRESULT __stdcall Close(DWORD);
};

struct __declspec(uuid("${IID.IOleClientSite}")) IOleClientSite : IUnknown {
  virtual HRESULT __stdcall SaveObject();
  virtual HRESULT __stdcall GetMoniker(DWORD, DWORD, void **);
  virtual HRESULT __stdcall GetContainer(void **);
  virtual HRESULT __stdcall ShowObject();
  virtual HRESULT __stdcall OnShowWindow(BOOL);
  virtual HRESULT __stdcall RequestNewObjectLayout();
};
`;

const FROM_OCIDL_H = `
struct IClassFactory2 : IClassFactory {
  virtual HRESULT __stdcall GetLicInfo();
  virtual HRESULT __stdcall RequestLicKey();
  virtual HRESULT __stdcall CreateInstanceLic(void *, void *, REFIID, BSTR, void **);
};

struct IProvideClassInfo : IUnknown {
  virtual HRESULT __stdcall GetClassInfo(void **);
};

struct IPersistStreamInit : IUnknown {
  virtual HRESULT __stdcall GetClassID();
  virtual HRESULT __stdcall IsDirty();
  virtual HRESULT __stdcall Load();
  virtual HRESULT __stdcall Save();
  virtual HRESULT __stdcall GetSizeMax();
  virtual HRESULT __stdcall InitNew();
};

struct IPersistPropertyBag : IUnknown {
  virtual HRESULT __stdcall GetClassID();
  virtual HRESULT __stdcall InitNew();
};

struct IConnectionPointContainer : IUnknown {
  virtual HRESULT __stdcall EnumConnectionPoints();
  virtual HRESULT __stdcall FindConnectionPoint(REFIID, void **);
};

struct IConnectionPoint : IUnknown {
  virtual HRESULT __stdcall GetConnectionInterface();
  virtual HRESULT __stdcall GetConnectionPointContainer();
  virtual HRESULT __stdcall Advise(void *, DWORD *);
  virtual HRESULT __stdcall Unadvise(DWORD);
};
`;

const FROM_WINBASE_H = `
struct ACTCTXW {
  ULONG cbSize;
  DWORD dwFlags;
  LPCWSTR lpSource;
  USHORT wProcessorArchitecture, wLangId;
  LPCWSTR lpAssemblyDirectory;
  void *lpResourceName, *lpApplicationName, *hModule;
};
`;

export const DECLARATIONS =
  FROM_OAIDL_H + FROM_DISPEX_H + FROM_UNKNWN_H + FROM_OBJIDL_H + FROM_OLEIDL_H + FROM_OCIDL_H + FROM_WINBASE_H;

// The same structures as `lib.read` gives them, with only the fields that are used.

export interface TYPEDESC {
  readonly vt: number;
  /** A union. With VT_PTR or VT_SAFEARRAY it points to the inner type, and with VT_USERDEFINED it is `hreftype`. */
  readonly lptdesc: Pointer | null;
}

export interface ELEMDESC {
  readonly tdesc: TYPEDESC;
  readonly paramdesc: { readonly wParamFlags: number };
}

export interface TYPEATTR {
  readonly guid: number[];
  readonly typekind: number;
  readonly cbSizeInstance: number;
  readonly cFuncs: number;
  readonly cVars: number;
  /** How many interfaces a class has, or how many bases an interface has. */
  readonly cImplTypes: number;
  readonly wTypeFlags: number;
  readonly tdescAlias: TYPEDESC;
}

export interface FUNCDESC {
  readonly memid: number;
  readonly invkind: number;
  readonly callconv: number;
  /** The function's offset in the vtable, in bytes. */
  readonly oVft: number;
  readonly cParams: number;
  /** How many of the last parameters are optional. -1 means that the last parameter collects any further arguments. */
  readonly cParamsOpt: number;
  readonly lprgelemdescParam: Pointer;
  /** The result. */
  readonly elemdescFunc: ELEMDESC;
  readonly wFuncFlags: number;
}

export interface VARDESC {
  readonly memid: number;
  /** The value of a constant, as a VARIANT. */
  readonly lpvarValue: Pointer;
  readonly elemdescVar: ELEMDESC;
  readonly wVarFlags: number;
}

export interface TLIBATTR {
  readonly guid: number[];
  readonly wMajorVerNum: number;
  readonly wMinorVerNum: number;
}
