// An IDispatch that is written by hand. As with MFC, a method runs even when it is read as a property. It converts nothing.
#include "office.h"

enum { NO_TYPE_INFORMATION, WHOLE_TYPE_INFORMATION, DAMAGED_TYPE_INFORMATION };
enum { ITEM, NAME, FONT, CUT, FEED, JAM, FIND, STATUS, STRICT_ };
static const WCHAR *MEMBERS[] = { L"Item", L"Name", L"Font", L"Cut", L"Feed", L"Jam", L"Find", L"Status", L"Strict" };
static const WCHAR *PARAMETERS[] = { L"What", L"After" };

#define PAPER_JAM 1001

// An ITypeInfo that passes on what callconv asks of it, but cannot describe its variables or its first function, Cut.
static ULONG WINAPI keep(void *self) { return 1; }
static HRESULT WINAPI refuse_three(void *self, void *first, void *second) { return E_NOTIMPL; }
static HRESULT WINAPI get_attributes(void *self, TYPEATTR **out) {
  HRESULT result = ITypeInfo_GetTypeAttr(type_info(PRINTER), out);
  // With the printer's own GUID, callconv would use what it has read of the whole description.
  (*out)->guid.Data1++;
  return result;
}
static void WINAPI release_attributes(void *self, TYPEATTR *it) { ITypeInfo_ReleaseTypeAttr(type_info(PRINTER), it); }
static void WINAPI release_function(void *self, FUNCDESC *it) { ITypeInfo_ReleaseFuncDesc(type_info(PRINTER), it); }
static HRESULT WINAPI get_function(void *self, UINT index, FUNCDESC **out) {
  return index == 0 ? TYPE_E_CANTLOADLIBRARY : ITypeInfo_GetFuncDesc(type_info(PRINTER), index, out);
}
static HRESULT WINAPI get_names(void *self, MEMBERID id, BSTR *names, UINT most, UINT *count) {
  return ITypeInfo_GetNames(type_info(PRINTER), id, names, most, count);
}
static HRESULT WINAPI get_documentation(void *self, MEMBERID id, BSTR *name, BSTR *text, DWORD *topic, BSTR *file) {
  *name = SysAllocString(L"Damaged");
  return S_OK;
}
static ITypeInfoVtbl damaged_table = {
  .QueryInterface = (void *)refuse_three, .AddRef = (void *)keep, .Release = (void *)keep, .GetTypeAttr = (void *)get_attributes,
  .GetFuncDesc = (void *)get_function, .GetVarDesc = (void *)refuse_three, .GetNames = (void *)get_names,
  .GetDocumentation = (void *)get_documentation, .GetContainingTypeLib = (void *)refuse_three,
  .ReleaseTypeAttr = (void *)release_attributes, .ReleaseFuncDesc = (void *)release_function,
};
static ITypeInfo damaged = { &damaged_table };

static HRESULT WINAPI get_own_type_info(Object *self, UINT index, LCID locale, ITypeInfo **out) {
  if (self->detail == WHOLE_TYPE_INFORMATION) return get_type_info(self, index, locale, out);
  *out = self->detail == DAMAGED_TYPE_INFORMATION ? &damaged : NULL;
  return *out ? S_OK : E_NOTIMPL;
}

static DISPID index_of(const WCHAR *name, const WCHAR **names, int count) {
  for (int n = 0; n < count; n++) {
    if (!_wcsicmp(name, names[n])) return n;
  }
  return DISPID_UNKNOWN;
}

static HRESULT WINAPI get_own_ids(Object *self, REFIID none, LPOLESTR *names, UINT count, LCID locale, DISPID *ids) {
  HRESULT result = S_OK;
  if (is_refusing()) return RPC_E_CALL_REJECTED;
  for (UINT n = 0; n < count; n++) {
    ids[n] = n == 0 ? index_of(names[n], MEMBERS, ARRAYSIZE(MEMBERS)) : index_of(names[n], PARAMETERS, ARRAYSIZE(PARAMETERS));
    if (ids[n] == DISPID_UNKNOWN) result = DISP_E_UNKNOWNNAME;
  }
  return result;
}

static HRESULT WINAPI fill_in(EXCEPINFO *failure) {
  failure->wCode = (WORD)(UINT_PTR)failure->pvReserved;
  failure->bstrSource = SysAllocString(L"Acme.Printer");
  failure->bstrDescription = SysAllocString(L"The paper is stuck.");
  return S_OK;
}

static void note_call(DISPID id, WORD way, DISPPARAMS *list) {
  note(L"%ls", MEMBERS[id]);
  if (way & DISPATCH_PROPERTYPUT) note(L" put");
  if (way & DISPATCH_PROPERTYPUTREF) note(L" putref");
  for (int n = list->cArgs - 1; n >= 0; n--) {
    note(L" ");
    if (n < list->cNamedArgs && list->rgdispidNamedArgs[n] >= 0) note(L"%ls:=", PARAMETERS[list->rgdispidNamedArgs[n]]);
    if (id == STRICT_ && list->rgvarg[n].vt & VT_BYREF) note(L"&");
    note_value(&list->rgvarg[n]);
  }
  note(L"\n");
}

// What is refused here has done nothing, and is not in the log.
static HRESULT check_call(DISPID id, WORD way, DISPPARAMS *list) {
  BOOL assigns = way & (DISPATCH_PROPERTYPUT | DISPATCH_PROPERTYPUTREF);
  if (id < ITEM || id > STRICT_ || (assigns && id > FONT)) return DISP_E_MEMBERNOTFOUND;
  if (way == DISPATCH_PROPERTYPUTREF && id != FONT) return DISP_E_MEMBERNOTFOUND;
  if (id == JAM && way != DISPATCH_METHOD) return DISP_E_MEMBERNOTFOUND;
  if ((id == ITEM || id >= FIND) && list->cArgs == 0) return DISP_E_BADPARAMCOUNT;
  if (id == STATUS && list->rgvarg->vt != (VT_BYREF | VT_VARIANT)) return DISP_E_TYPEMISMATCH;
  if (id == FEED && list->cArgs > 0 && list->rgvarg->vt == (VT_BYREF | VT_VARIANT)) return DISP_E_TYPEMISMATCH;
  return S_OK;
}

static HRESULT WINAPI invoke_own(Object *self, DISPID id, REFIID none, LCID locale, WORD way, DISPPARAMS *list,
                                 VARIANT *result, EXCEPINFO *failure, UINT *wrong) {
  HRESULT refusal = is_refusing() ? RPC_E_CALL_REJECTED : check_call(id, way, list);
  if (FAILED(refusal)) return refusal;
  note_call(id, way, list);

  if (id == JAM) {
    *failure = (EXCEPINFO){ .pvReserved = (void *)PAPER_JAM, .pfnDeferredFillIn = fill_in };
    return DISP_E_EXCEPTION;
  }
  if (id == STATUS) {
    VariantClear(list->rgvarg->pvarVal);
    *list->rgvarg->pvarVal = TEXT_VALUE(L"ready");
  }
  if (id == FEED && list->cArgs > 0 && list->rgvarg->vt == (VT_BYREF | VT_I4)) --*list->rgvarg->plVal;
  if (result && (id == NAME || id == ITEM)) *result = TEXT_VALUE(L"till");
  if (result && id == CUT) *result = VALUE(VT_BOOL, boolVal, VARIANT_TRUE);
  if (result && id == FEED) *result = VALUE(VT_I4, lVal, list->cArgs);
  return S_OK;
}

HRESULT WINAPI new_printer(Object *self, BSTR type_information, void **out) {
  static void *table[] = { query, add_ref, release, count_type_info, get_own_type_info, get_own_ids, invoke_own };
  static const WCHAR *KINDS[] = { L"none", L"whole", L"damaged" };
  *out = new_object(table, PRINTER, index_of(type_information, KINDS, ARRAYSIZE(KINDS)));
  return S_OK;
}
