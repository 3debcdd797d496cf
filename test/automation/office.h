// What the parts of office.dll share. It is an Automation server that writes down all that it is given.
#define COBJMACROS
#include <windows.h>
#include <ocidl.h>
#include <olectl.h>

// The last byte of each GUID in office.idl.
enum {
  CELL = 2, ROW, BOOK, AGED, APPLICATION, PRINTER,
  DISPATCH_EVENTS = 0x10, DUAL_EVENTS, MORE_EVENTS = 0x13,
  FREE_CLASS = 0x20, PAID_CLASS, WINDOWED_CLASS,
};
#define OFFICE_ID(last) (&(GUID){ 0x0ff1ce00, 0, 0x4000, { 0x80, 0, 0, 0, 0, 0, 0, last } })

typedef struct Object Object;

// An interface of an object besides its main one. A connection point takes one sink.
typedef struct { void **table; Object *owner; int source; IUnknown *sink; } Part;

struct Object {
  void **table;
  LONG references;
  int kind;
  // A cell's place, or what a printer tells of its type.
  int detail;
  IDispatch *held;
  Part container, points[3], file;
};

// office.c
extern LONG live, refusals;
ITypeInfo *type_info(int kind);
void *new_object(void **table, int kind, int detail);
BOOL is_refusing(void);
HRESULT WINAPI query(Object *self, REFIID id, void **out);
ULONG WINAPI add_ref(Object *self);
ULONG WINAPI release(Object *self);
HRESULT WINAPI count_type_info(Object *self, UINT *count);
HRESULT WINAPI get_type_info(Object *self, UINT index, LCID locale, ITypeInfo **out);
HRESULT WINAPI get_ids(Object *self, REFIID none, LPOLESTR *names, UINT count, LCID locale, DISPID *ids);
HRESULT WINAPI invoke(Object *self, DISPID id, REFIID none, LCID locale, WORD way, DISPPARAMS *list, VARIANT *result,
                      EXCEPINFO *failure, UINT *wrong);
#define DUAL query, add_ref, release, count_type_info, get_type_info, get_ids, invoke

// application.c
Object *new_application(void);
HRESULT WINAPI open_window(Object *self);
HRESULT WINAPI get_sample(Object *self, BSTR name, VARIANT *out);
void *new_cell(int place);

// events.c
void add_parts(Object *self);
HRESULT WINAPI fire(Object *self, BSTR event);
HRESULT WINAPI fire_at(Object *self, IDispatch *script, BSTR event);

// printer.c
HRESULT WINAPI new_printer(Object *self, BSTR type_information, void **out);

// log.c
void note(const WCHAR *format, ...);
void note_value(const VARIANT *value);
void note_line(const WCHAR *label, const VARIANT *value);
HRESULT WINAPI take_log(Object *self, BSTR *out);

#define VALUE(type, field, value) ((VARIANT){ .vt = type, .field = value })
#define TEXT_VALUE(text) VALUE(VT_BSTR, bstrVal, SysAllocString(text))
