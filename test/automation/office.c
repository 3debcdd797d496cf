// The classes of office.dll, and an IDispatch that leaves its work to the type library, as that of ATL does.
#include "office.h"

extern IMAGE_DOS_HEADER __ImageBase;
LONG live, refusals;

ITypeInfo *type_info(int kind) {
  static ITypeLib *library;
  static ITypeInfo *infos[PRINTER + 1];
  if (!library) {
    WCHAR file[MAX_PATH];
    GetModuleFileNameW((HMODULE)&__ImageBase, file, MAX_PATH);
    LoadTypeLibEx(file, REGKIND_NONE, &library);
  }
  if (!infos[kind]) ITypeLib_GetTypeInfoOfGuid(library, OFFICE_ID(kind), &infos[kind]);
  return infos[kind];
}

void *new_object(void **table, int kind, int detail) {
  Object *self = malloc(sizeof *self);
  *self = (Object){ table, 1, kind, detail };
  live++;
  return self;
}

// A server in another process is busy in this way, whatever it is asked.
BOOL is_refusing(void) {
  if (refusals == 0) return FALSE;
  refusals--;
  return TRUE;
}

HRESULT WINAPI query(Object *self, REFIID id, void **out) {
  *out = NULL;
  if (IsEqualGUID(id, &IID_IUnknown) || IsEqualGUID(id, &IID_IDispatch) || IsEqualGUID(id, OFFICE_ID(self->kind))) *out = self;
  if (IsEqualGUID(id, &IID_IConnectionPointContainer) && self->container.table) *out = &self->container;
  if (IsEqualGUID(id, &IID_IPersistFile) && self->file.table) *out = &self->file;
  if (!*out) return E_NOINTERFACE;
  add_ref(self);
  return S_OK;
}

ULONG WINAPI add_ref(Object *self) { return ++self->references; }

ULONG WINAPI release(Object *self) {
  if (--self->references) return self->references;
  if (self->held) IDispatch_Release(self->held);
  free(self);
  live--;
  return 0;
}

HRESULT WINAPI count_type_info(Object *self, UINT *count) {
  *count = 1;
  return S_OK;
}

HRESULT WINAPI get_type_info(Object *self, UINT index, LCID locale, ITypeInfo **out) {
  if (is_refusing()) return RPC_E_CALL_REJECTED;
  *out = type_info(self->kind);
  ITypeInfo_AddRef(*out);
  return S_OK;
}

HRESULT WINAPI get_ids(Object *self, REFIID none, LPOLESTR *names, UINT count, LCID locale, DISPID *ids) {
  return is_refusing() ? RPC_E_CALL_REJECTED : DispGetIDsOfNames(type_info(self->kind), names, count, ids);
}

HRESULT WINAPI invoke(Object *self, DISPID id, REFIID none, LCID locale, WORD way, DISPPARAMS *list, VARIANT *result,
                      EXCEPINFO *failure, UINT *wrong) {
  if (is_refusing()) return RPC_E_SERVERCALL_RETRYLATER;
  return DispInvoke(self, type_info(self->kind), id, way, list, result, failure, wrong);
}

// A plain function that gives an object.
Object *WINAPI NewApplication(void) { return new_application(); }

typedef struct { void **table; int class; } Factory;

static HRESULT WINAPI query_factory(Factory *self, REFIID id, void **out) {
  BOOL takes_key = self->class == PAID_CLASS && IsEqualGUID(id, &IID_IClassFactory2);
  *out = takes_key || IsEqualGUID(id, &IID_IUnknown) || IsEqualGUID(id, &IID_IClassFactory) ? self : NULL;
  return *out ? S_OK : E_NOINTERFACE;
}

static ULONG WINAPI keep(Factory *self) { return 1; }

static HRESULT give_application(REFIID id, void **out) {
  Object *application = new_application();
  HRESULT result = query(application, id, out);
  release(application);
  return result;
}

static HRESULT WINAPI create(Factory *self, void *outer, REFIID id, void **out) {
  if (self->class == PAID_CLASS) return CLASS_E_NOTLICENSED;
  if (self->class == WINDOWED_CLASS && FAILED(open_window(NULL))) return E_UNEXPECTED;
  return give_application(id, out);
}

static HRESULT WINAPI create_with_key(Factory *self, void *outer, void *reserved, REFIID id, BSTR key, void **out) {
  static const WCHAR KEY[] = L"paid\0in full";
  BOOL is_right = SysStringByteLen(key) == sizeof KEY - sizeof *KEY && memcmp(key, KEY, sizeof KEY) == 0;
  return is_right ? give_application(id, out) : CLASS_E_NOTLICENSED;
}

HRESULT WINAPI DllGetClassObject(REFCLSID class, REFIID id, void **out) {
  // MFC registers a control by code, under a name such as this.
  static const volatile char PROGID[] = "ACME.WindowedCtrl.1";
  static void *table[] = { query_factory, keep, keep, create, [7] = create_with_key };
  static Factory factories[] = { { table, FREE_CLASS }, { table, PAID_CLASS }, { table, WINDOWED_CLASS } };
  for (int n = 0; n < ARRAYSIZE(factories) && PROGID[0]; n++) {
    if (IsEqualGUID(class, OFFICE_ID(factories[n].class))) return query_factory(&factories[n], id, out);
  }
  return CLASS_E_CLASSNOTAVAILABLE;
}
