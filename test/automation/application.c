// The dual interfaces of office.idl. OLE's own code converts their arguments.
#include "office.h"

#define NOT_AVAILABLE 0x800a07fa

static HRESULT WINAPI get_value(Object *self, VARIANT format, VARIANT *out) {
  *out = format.vt == VT_ERROR ? VALUE(VT_I4, lVal, 10 * self->detail) : TEXT_VALUE(L"formatted");
  return S_OK;
}

static HRESULT WINAPI put_value(Object *self, VARIANT format, VARIANT value) {
  note(L"cell %d ", self->detail);
  note_line(L"=", &value);
  return S_OK;
}

void *new_cell(int place) {
  static void *table[] = { DUAL, get_value, put_value };
  return new_object(table, CELL, place);
}

static HRESULT WINAPI get_item(Object *self, LONG index, void **out) {
  if (index < 1) return DISP_E_BADINDEX;
  *out = new_cell(index);
  return S_OK;
}

static HRESULT WINAPI get_row(Object *self, void **out) {
  static void *table[] = { DUAL, get_item };
  *out = new_object(table, ROW, 0);
  return S_OK;
}

static HRESULT WINAPI get_book(Object *self, void **out) {
  static void *table[] = { DUAL, get_row };
  *out = new_object(table, BOOK, 0);
  return S_OK;
}

static HRESULT WINAPI twice(Object *self, LONG *number) {
  *number *= 2;
  return S_OK;
}

static HRESULT WINAPI get_aged(Object *self, void **out) {
  static void *table[] = { DUAL, get_book, twice };
  *out = new_object(table, AGED, 0);
  return S_OK;
}

// The array takes over `elements`, which are in the order of memory.
static VARIANT array_of(VARTYPE type, UINT rank, SAFEARRAYBOUND *bounds, const void *elements, size_t size) {
  SAFEARRAY *array = SafeArrayCreate(type, rank, bounds);
  if (size > 0) memcpy(array->pvData, elements, size);
  return VALUE(VT_ARRAY | type, parray, array);
}
#define BOUNDS(...) sizeof(SAFEARRAYBOUND[]){ __VA_ARGS__ } / sizeof(SAFEARRAYBOUND), (SAFEARRAYBOUND[]){ __VA_ARGS__ }
#define ELEMENTS(type, ...) (type[]){ __VA_ARGS__ }, sizeof(type[]){ __VA_ARGS__ }

static HRESULT WINAPI get_cells(Object *self, VARIANT *out) {
  *out = array_of(VT_VARIANT, BOUNDS({ 2, 1 }, { 3, 1 }),
                  ELEMENTS(VARIANT, TEXT_VALUE(L"a"), VALUE(VT_R8, dblVal, 2), VALUE(VT_CY, cyVal.int64, 125000),
                           VALUE(VT_ERROR, scode, NOT_AVAILABLE), VALUE(VT_DISPATCH, pdispVal, NULL), { .vt = VT_EMPTY }));
  return S_OK;
}

static HRESULT WINAPI put_cells(Object *self, VARIANT cells) {
  note_line(L"Cells =", &cells);
  return S_OK;
}

static VARIANT pair(LONG first) { return array_of(VT_I4, BOUNDS({ 2, first }), ELEMENTS(LONG, first, first + 1)); }

HRESULT WINAPI get_sample(Object *self, BSTR name, VARIANT *out) {
  if (!wcscmp(name, L"names")) *out = array_of(VT_BSTR, BOUNDS({ 2, 1 }), ELEMENTS(BSTR, SysAllocString(L"x"), SysAllocString(L"y")));
  else if (!wcscmp(name, L"handles")) *out = pair(1);
  else if (!wcscmp(name, L"lists")) *out = array_of(VT_VARIANT, BOUNDS({ 2, 0 }), ELEMENTS(VARIANT, pair(1), pair(5)));
  else if (!wcscmp(name, L"bytes")) *out = array_of(VT_UI1, BOUNDS({ 2, -1 }), ELEMENTS(BYTE, 7, 8));
  else if (!wcscmp(name, L"cube")) *out = array_of(VT_I2, BOUNDS({ 2, -1 }, { 1, 5 }, { 3, 0 }), ELEMENTS(SHORT, 1, 2, 3, 4, 5, 6));
  else if (!wcscmp(name, L"no rows")) *out = array_of(VT_R8, BOUNDS({ 0, 1 }, { 3, 1 }), NULL, 0);
  else if (!wcscmp(name, L"objects")) *out = array_of(VT_DISPATCH, BOUNDS({ 2, 1 }), ELEMENTS(void *, new_cell(1), NULL));
  else return E_INVALIDARG;
  return S_OK;
}

static HRESULT WINAPI note_one(Object *self, VARIANT value) {
  note_line(L"Note", &value);
  return S_OK;
}

static HRESULT WINAPI save_as(Object *self, BSTR name, VARIANT format, VARIANT password) {
  note(L"SaveAs %ls ", name);
  note_value(&format);
  note_line(L"", &password);
  return S_OK;
}

static HRESULT WINAPI add_items(Object *self, SAFEARRAY **names, SAFEARRAY **handles) {
  note_line(L"names", &VALUE(VT_ARRAY | VT_BSTR, parray, *names));
  note_line(L"handles", &VALUE(VT_ARRAY | VT_I4, parray, *handles));
  return S_OK;
}

static HRESULT WINAPI get_total(Object *self, DECIMAL *total) {
  *total = (DECIMAL){ .scale = 2, .Lo64 = 12345 };
  return S_OK;
}

static HRESULT WINAPI get_handler(Object *self, IDispatch **out) {
  *out = self->held;
  if (*out) IDispatch_AddRef(*out);
  return S_OK;
}

static HRESULT WINAPI put_handler(Object *self, IDispatch *handler) {
  if (handler) IDispatch_AddRef(handler);
  if (self->held) IDispatch_Release(self->held);
  self->held = handler;
  return S_OK;
}

static HRESULT WINAPI run(Object *self, VARIANT argument, VARIANT *out) {
  VARIANT values[] = { VALUE(VT_I4, lVal, 3), argument };
  DISPPARAMS list = { values, NULL, 2, 0 };
  return IDispatch_Invoke(self->held, DISPID_VALUE, &IID_NULL, 0, DISPATCH_METHOD, &list, out, NULL, NULL);
}

static HRESULT WINAPI get_live(Object *self, LONG *out) {
  *out = live;
  return S_OK;
}

static HRESULT WINAPI publish(Object *self, VARIANT_BOOL is_running) {
  static DWORD cookie;
  if (!is_running) return RevokeActiveObject(cookie, NULL);
  return RegisterActiveObject((IUnknown *)self, OFFICE_ID(FREE_CLASS), ACTIVEOBJECT_STRONG, &cookie);
}

static HRESULT WINAPI refuse_calls(Object *self, LONG count) {
  refusals = count;
  return S_OK;
}

HRESULT WINAPI open_window(Object *self) {
  HWND window = CreateWindowW(L"STATIC", L"", 0, 0, 0, 0, 0, NULL, NULL, NULL, NULL);
  return window && DestroyWindow(window) ? S_OK : E_FAIL;
}

// Wine's cscript cannot create an object that wants a site, as those of MSXML do.
static HRESULT WINAPI create(Object *self, BSTR prog_id, void **out) {
  CLSID class;
  CLSIDFromProgID(prog_id, &class);
  return CoCreateInstance(&class, NULL, CLSCTX_INPROC_SERVER, &IID_IDispatch, out);
}

Object *new_application(void) {
  static void *table[] = {
    DUAL, note_one, take_log, get_cells, put_cells, get_sample, get_book, save_as, add_items, get_total, get_handler,
    put_handler, run, new_printer, get_aged, fire, fire_at, get_live, publish, refuse_calls, open_window, create,
  };
  Object *self = new_object(table, APPLICATION, 0);
  add_parts(self);
  return self;
}
