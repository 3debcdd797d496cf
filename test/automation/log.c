// The log of what the server saw. It spells out each value with its type, and an array with its bounds.
#include <stdio.h>
#include "office.h"

#define LOG_SIZE 16384
#define MOST_DIMENSIONS 4
#define ENGLISH 0x409

static WCHAR text[LOG_SIZE];

void note(const WCHAR *format, ...) {
  va_list values;
  size_t used = wcslen(text);
  va_start(values, format);
  _vsnwprintf(text + used, LOG_SIZE - used - 1, format, values);
  va_end(values);
}

HRESULT WINAPI take_log(Object *self, BSTR *out) {
  *out = SysAllocString(text);
  text[0] = 0;
  return S_OK;
}

// OLE finds each element by its indices, so this knows nothing of their order in memory.
static void note_elements(SAFEARRAY *array, VARTYPE type, LONG *indices, UINT dimension) {
  if (dimension == SafeArrayGetDim(array)) {
    VARIANT element = { .vt = VT_BYREF | type };
    SafeArrayPtrOfIndex(array, indices, &element.byref);
    note_value(&element);
    return;
  }
  LONG first, last;
  SafeArrayGetLBound(array, dimension + 1, &first);
  SafeArrayGetUBound(array, dimension + 1, &last);
  note(L"[");
  for (indices[dimension] = first; indices[dimension] <= last; indices[dimension]++) {
    if (indices[dimension] > first) note(L" ");
    note_elements(array, type, indices, dimension + 1);
  }
  note(L"]");
}

static void note_array(SAFEARRAY *array, VARTYPE type) {
  if (!array) return note(L"no array");
  note(L"array of %d", type);
  for (UINT dimension = 1; dimension <= SafeArrayGetDim(array); dimension++) {
    LONG first, last;
    SafeArrayGetLBound(array, dimension, &first);
    SafeArrayGetUBound(array, dimension, &last);
    note(L"(%d to %d)", first, last);
  }
  note_elements(array, type, (LONG[MOST_DIMENSIONS]){ 0 }, 0);
}

void note_value(const VARIANT *given) {
  VARIANT value = { 0 };
  VariantCopyInd(&value, (VARIANT *)given);
  VARTYPE type = value.vt;
  if (type & VT_ARRAY) note_array(value.parray, type & ~VT_ARRAY);
  else if (type == VT_EMPTY) note(L"Empty");
  else if (type == VT_NULL) note(L"Null");
  else if (type == VT_ERROR) note(value.scode == DISP_E_PARAMNOTFOUND ? L"Missing" : L"Error %x", value.scode);
  else if (type == VT_DISPATCH || type == VT_UNKNOWN) note(value.punkVal ? L"Object" : L"Nothing");
  else {
    VariantChangeTypeEx(&value, &value, ENGLISH, 0, VT_BSTR);
    note(L"%d:%ls", type, value.bstrVal ? value.bstrVal : L"");
  }
  VariantClear(&value);
}

void note_line(const WCHAR *label, const VARIANT *value) {
  note(L"%ls ", label);
  note_value(value);
  note(L"\n");
}
