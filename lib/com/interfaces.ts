// What Automation needs of COM, as C++. Methods that are never called only hold their slots.

export const IID = {
  none: '00000000-0000-0000-0000-000000000000',
  IUnknown: '00000000-0000-0000-C000-000000000046',
  IDispatch: '00020400-0000-0000-C000-000000000046',
  IClassFactory: '00000001-0000-0000-C000-000000000046',
  IEnumVARIANT: '00020404-0000-0000-C000-000000000046',
  IOleObject: '00000112-0000-0000-C000-000000000046',
  IPersistStreamInit: '7FD52380-4E07-101B-AE2D-08002B2EC713',
  IPersistPropertyBag: '37D84F60-42CB-11CE-8135-00AA004BB851',
  IConnectionPointContainer: 'B196B284-BAB4-101A-B69C-00AA00341D07',
};

const methods = (list: string): string =>
  list.replace(
    /(\w+)(\([^)]*\))?/g,
    (_, name: string, parameters = '()') => `virtual HRESULT __stdcall ${name}${parameters};`,
  );

export const DECLARATIONS = `
struct TYPEDESC { void *next; VARTYPE vt; };
struct ELEMDESC { TYPEDESC type; void *fallback; USHORT flags; };
struct TYPEATTR { BYTE id[16]; DWORD unused[4]; void *schema; ULONG size; int kind;
  WORD functions, variables, interfaces, tableSize, alignment, flags, major, minor; TYPEDESC alias; };
struct FUNCDESC { DISPID id; void *codes, *parameters; int kind, invoke, convention;
  SHORT count, optional, offset, codeCount; ELEMDESC result; WORD flags; };
struct VARDESC { DISPID id; void *schema, *value; ELEMDESC element; WORD flags; int kind; };
struct TLIBATTR { BYTE id[16]; LCID locale; int system; WORD major, minor; };
struct ACTCTX { ULONG size; DWORD flags; LPCWSTR source; USHORT processor, language; LPCWSTR folder; void *unused[3]; };

struct ITypeInfo : IUnknown { ${methods(`GetTypeAttr(void **) GetTypeComp GetFuncDesc(UINT, void **) GetVarDesc(UINT, void **)
  GetNames(DISPID, BSTR *, UINT, UINT *) GetRefTypeOfImplType(UINT, DWORD *) GetImplTypeFlags(UINT, int *) GetIDsOfNames Invoke
  GetDocumentation(DISPID, BSTR *, BSTR *, void *, void *) GetDllEntry GetRefTypeInfo(DWORD, void **) AddressOfMember
  CreateInstance GetMops GetContainingTypeLib(void **, UINT *) ReleaseTypeAttr(void *) ReleaseFuncDesc(void *) ReleaseVarDesc(void *)`)} };
struct ITypeLib : IUnknown { ${methods(`GetTypeInfoCount GetTypeInfo(UINT, void **) GetTypeInfoType(UINT, int *) GetTypeInfoOfGuid
  GetLibAttr(void **) GetTypeComp GetDocumentation IsName FindName ReleaseTLibAttr(void *)`)} };
struct IClassFactory : IUnknown { ${methods('CreateInstance(void *, REFIID, void **)')} };
struct IEnumVARIANT : IUnknown { ${methods('Next(ULONG, VARIANT *, ULONG *)')} };
struct IOleObject : IUnknown { ${methods('SetClientSite(void *) GetClientSite SetHostNames Close(DWORD)')} };
struct __declspec(uuid("00000118-0000-0000-C000-000000000046")) IOleClientSite : IUnknown {
  ${methods('SaveObject GetMoniker(DWORD, DWORD, void **) GetContainer(void **) ShowObject OnShowWindow(BOOL) RequestNewObjectLayout')} };
struct IPersistStreamInit : IUnknown { ${methods('GetClassID IsDirty Load Save GetSizeMax InitNew')} };
struct IPersistPropertyBag : IUnknown { ${methods('GetClassID InitNew')} };
struct IConnectionPointContainer : IUnknown { ${methods('EnumConnectionPoints FindConnectionPoint(REFIID, void **)')} };
struct IConnectionPoint : IUnknown { ${methods('GetConnectionInterface GetConnectionPointContainer Advise(void *, DWORD *) Unadvise(DWORD)')} };
`;
