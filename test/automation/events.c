// The application's events: those of a dispinterface, of a dual interface, and of one that has only a vtable.
// Its IPersistFile is here too, since that is a part like the others.
#include "office.h"

// MinGW has no library with the IID of IDispatchEx.
#include <initguid.h>
#include <dispex.h>

enum { BEFORE_CLOSE = 1, MOVED, ASK };
enum { DISPATCH_POINT, DUAL_POINT, PLAIN_POINT };

typedef struct {
  void *dispatch[7];
  HRESULT (WINAPI *Tick)(void *, LONG, BSTR *);
} DualEvents;

typedef struct {
  void *unknown[3];
  HRESULT (WINAPI *Started)(void *, double);
  HRESULT (WINAPI *Measured)(void *, SHORT, float, VARIANT, CY, DECIMAL, BSTR, VARIANT_BOOL, SAFEARRAY *, void *);
  HRESULT (WINAPI *Rename)(void *, BSTR *, BSTR *);
} MoreEvents;

static HRESULT WINAPI query_part(Part *self, REFIID id, void **out) {
  if (!self->source) return query(self->owner, id, out);
  // A connection point is an object of its own.
  *out = NULL;
  if (!IsEqualGUID(id, &IID_IConnectionPoint) && !IsEqualGUID(id, &IID_IUnknown)) return E_NOINTERFACE;
  add_ref(self->owner);
  *out = self;
  return S_OK;
}
static ULONG WINAPI add_ref_part(Part *self) { return add_ref(self->owner); }
static ULONG WINAPI release_part(Part *self) { return release(self->owner); }

static HRESULT WINAPI find_point(Part *self, REFIID id, void **out) {
  for (int n = 0; n <= PLAIN_POINT; n++) {
    Part *point = &self->owner->points[n];
    if (IsEqualGUID(id, OFFICE_ID(point->source))) return query_part(point, &IID_IConnectionPoint, out);
  }
  *out = NULL;
  return CONNECT_E_NOCONNECTION;
}

static HRESULT WINAPI advise(Part *self, IUnknown *sink, DWORD *cookie) {
  void *dispatch;
  if (self->sink) return CONNECT_E_ADVISELIMIT;
  if (self->source == MORE_EVENTS && SUCCEEDED(IUnknown_QueryInterface(sink, &IID_IDispatch, &dispatch))) return E_UNEXPECTED;
  *cookie = 1;
  return IUnknown_QueryInterface(sink, OFFICE_ID(self->source), (void **)&self->sink);
}

static HRESULT WINAPI unadvise(Part *self, DWORD cookie) {
  IUnknown_Release(self->sink);
  self->sink = NULL;
  return S_OK;
}

static HRESULT WINAPI load_file(Part *self, const WCHAR *path, DWORD mode) {
  if (GetFileAttributesW(path) == INVALID_FILE_ATTRIBUTES) return STG_E_FILENOTFOUND;
  note(L"Load %ls\n", wcsrchr(path, L'\\') + 1);
  return S_OK;
}

void add_parts(Object *self) {
  static void *file[] = { query_part, add_ref_part, release_part, [5] = load_file };
  static void *container[] = { query_part, add_ref_part, release_part, [4] = find_point };
  static void *point[] = { query_part, add_ref_part, release_part, [5] = advise, unadvise };
  self->file = (Part){ file, self };
  self->container = (Part){ container, self };
  self->points[DISPATCH_POINT] = (Part){ point, self, DISPATCH_EVENTS };
  self->points[DUAL_POINT] = (Part){ point, self, DUAL_EVENTS };
  self->points[PLAIN_POINT] = (Part){ point, self, MORE_EVENTS };
}

static void note_and_clear(const WCHAR *label, VARIANT value) {
  note_line(label, &value);
  VariantClear(&value);
}

// A script can assign only through a reference to a VARIANT.
static void before_close(IDispatch *sink, DISPID id, BOOL is_script) {
  VARIANT cancel = VALUE(VT_BOOL, boolVal, VARIANT_FALSE), reason = TEXT_VALUE(L"none"), name = TEXT_VALUE(L"a.xlsx");
  VARIANT flag = is_script ? VALUE(VT_BYREF | VT_VARIANT, pvarVal, &cancel) : VALUE(VT_BYREF | VT_BOOL, pboolVal, &cancel.boolVal);
  VARIANT values[] = { VALUE(VT_BYREF | VT_VARIANT, pvarVal, &reason), flag, name };
  DISPPARAMS list = { values, NULL, 3, 0 };
  IDispatch_Invoke(sink, id, &IID_NULL, 0, DISPATCH_METHOD, &list, NULL, NULL, NULL);
  note_and_clear(L"cancel", cancel);
  note_and_clear(L"reason", reason);
  VariantClear(&name);
}

// The row is 1, the column 2 and the sheet 3. The last two are passed by name.
static void moved(IDispatch *sink) {
  VARIANT values[] = { VALUE(VT_I4, lVal, 2), VALUE(VT_I4, lVal, 3), VALUE(VT_I4, lVal, 1) };
  DISPPARAMS list = { values, (DISPID[]){ 1, 2 }, 3, 2 };
  IDispatch_Invoke(sink, MOVED, &IID_NULL, 0, DISPATCH_METHOD, &list, NULL, NULL, NULL);
}

static void ask(IDispatch *sink, DISPID id, VARIANT argument) {
  VARIANT answer = { 0 };
  DISPPARAMS list = { &argument, NULL, 1, 0 };
  IDispatch_Invoke(sink, id, &IID_NULL, 0, DISPATCH_METHOD, &list, &answer, NULL, NULL);
  note_and_clear(L"answer", answer);
}

static void tick(void *sink) {
  BSTR answer = (BSTR)1;
  (*(DualEvents **)sink)->Tick(sink, 7, &answer);
  note_and_clear(L"answer", VALUE(VT_BSTR, bstrVal, answer));
  ask(sink, 1, VALUE(VT_I4, lVal, 8));
}

static void measure(void *sink) {
  MoreEvents *events = *(MoreEvents **)sink;
  VARIANT any = TEXT_VALUE(L"any"), names;
  BSTR name = SysAllocString(L"old"), reason = (BSTR)1;
  Object *cell = new_cell(4);
  get_sample(NULL, L"names", &names);

  events->Started(sink, 0.25);
  events->Measured(sink, -2, 1.5f, any, (CY){ .int64 = 125000 }, (DECIMAL){ .scale = 1, .Lo64 = 15 }, name, VARIANT_TRUE, names.parray, cell);
  events->Rename(sink, &name, &reason);

  note_and_clear(L"name", VALUE(VT_BSTR, bstrVal, name));
  note_and_clear(L"reason", VALUE(VT_BSTR, bstrVal, reason));
  VariantClear(&any);
  VariantClear(&names);
  release(cell);
}

HRESULT WINAPI fire(Object *self, BSTR event) {
  int point = DISPATCH_POINT;
  if (!wcscmp(event, L"Tick")) point = DUAL_POINT;
  if (!wcscmp(event, L"Measured")) point = PLAIN_POINT;

  IDispatch *sink = (IDispatch *)self->points[point].sink;
  if (!sink) return note(L"nobody listens\n"), S_OK;
  IDispatch_AddRef(sink);
  if (point == DUAL_POINT) tick(sink);
  else if (point == PLAIN_POINT) measure(sink);
  else if (!wcscmp(event, L"BeforeClose")) before_close(sink, BEFORE_CLOSE, FALSE);
  else if (!wcscmp(event, L"Moved")) moved(sink);
  else ask(sink, ASK, VALUE(VT_DISPATCH, pdispVal, (IDispatch *)self));
  IDispatch_Release(sink);
  return S_OK;
}

// Wine's cscript cannot connect to events. So this fires one at the method of that name of a script's own object.
HRESULT WINAPI fire_at(Object *self, IDispatch *script, BSTR event) {
  DISPID id;
  IDispatchEx *extended;
  IDispatch_QueryInterface(script, &IID_IDispatchEx, (void **)&extended);
  HRESULT result = IDispatchEx_GetDispID(extended, event, fdexNameCaseInsensitive, &id);
  IDispatchEx_Release(extended);
  if (FAILED(result)) return result;
  if (!wcscmp(event, L"BeforeClose")) before_close(script, id, TRUE);
  else ask(script, id, VALUE(VT_DISPATCH, pdispVal, (IDispatch *)self));
  return S_OK;
}
