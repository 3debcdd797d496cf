/* Functions that do next to nothing, so that a benchmark times the call. */
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <uchar.h>

#include "subject.h"

void nothing(void) {}
int add(int a, int b) { return a + b; }
int add8(int a, int b, int c, int d, int e, int f, int g, int h) { return a + b + c + d + e + f + g + h; }
int add_small(signed char a, unsigned short b) { return a + b; }
int64_t add64(int64_t a, int64_t b) { return a + b; }
size_t add_sizes(size_t a, size_t b) { return a + b; }
bool both(bool a, bool b) { return a && b; }
Switch flip(Switch a) { return !a; }
float add_floats(float a, float b) { return a + b; }
double add_doubles(double a, double b) { return a + b; }
int add_listed(int count, ...) {
  va_list list;
  va_start(list, count);
  return count + va_arg(list, int);
}

int first(const char *text) { return text ? text[0] : 0; }
int first_of_both(const char *a, const char *b) { return a[0] + b[0]; }
int first16(const char16_t *text) { return text[0]; }
int first32(const wchar_t *text) { return text[0]; }
int first_listed(const char *const *list) { return list[0][0] + list[1][0]; }
const char *echo(const char *text) { return text; }
const char *version(void) { return "callconv 1.2.3"; }
const char *next_label(void) {
  static char labels[2][16] = {"Label number 1", "Label number 2"}, text[16];
  static int count;
  return memcpy(text, labels[count ^= 1], 16);
}
const char *greeting(void) { return "Grüße aus 北京"; }
const char *greeting_gbk(void) { return "\xb4\xf2\xd3\xa1\xbb\xfa ready"; }
const char *long_text(void) {
  static char text[201];
  return memset(text, 'x', 200);
}
const char16_t *version16(void) { return u"callconv 1.2.3"; }
const wchar_t *version32(void) { return L"callconv 1.2.3"; }
char *describe(void) { return strdup("a new string"); }
void give_back(void *block) { free(block); }
void get_name(char *buffer, int size) { strcpy(buffer, "printer"); }
void get_name16(char16_t *buffer, int size) { memcpy(buffer, u"printer", 16); }
void get_text(const char **text) { *text = "printer"; }

void touch(unsigned char *bytes) { bytes[0]++; }
int peek(const void *bytes) { return *(const unsigned char *)bytes; }
int peek_counted(const void *bytes, int size) { return *(const unsigned char *)bytes; }
int copy_byte(unsigned char *to, const unsigned char *from) { return *to = *from; }
int peek_named(const char *name, const void *bytes, int size) { return name[0] + peek(bytes); }
void *handle(void) { return (void *)&handle; }
void get_handle(void **result) { *result = handle(); }
int is_handle(void *a) { return a == handle(); }
void get_int(int *result) { *result = 7; }
void get_pair(int *a, double *b) { *a = 7, *b = 0.5; }
void get_long(int64_t *result) { *result = 7; }
int sum(const int *values, int count) { return values[0] + values[count - 1]; }
void scale(double *values, int count) { values[count - 1] = 2; }

Point add_points(Point a, Point b) { return (Point){a.x + b.x, a.y + b.y}; }
Box grow(Box box) { return box.right++, box; }
int info_id(Info info) { return info.id + info.name[0]; }
Info make_info(void) { return (Info){7, "printer"}; }
Number make_number(void) { return (Number){7}; }
int sum_links(const Link *link) { return link->value + link->next->value; }
int as_whole(Number number) { return number.whole; }
int point_x(const Point *point) { return point->x; }
void move_point(Point *point) { point->y = point->x; }
void get_info(Info *info) { *info = make_info(); }
void get_wide_info(WideInfo *info) { *info = (WideInfo){7, u"printer"}; }
int start_job(const Job *job) { return job->kind + job->label[0]; }
void get_job(Job *job) { *job = (Job){7, "printer", 0}; }
int apply(const Setup *setup) { return setup->levels[7] + setup->key[15]; }
void get_setup(Setup *setup) { setup->levels[7] = 7; }
int last_x(const Point *points, int count) { return points[count - 1].x; }
void get_points(Point *points, int count) { points[count - 1].x = 7; }
const Point *origin(void) {
  static const Point point = {3, 4};
  return &point;
}

int visit(Visitor *visitor) { return visitor(7); }
int tell(Listener *listener) { return listener("printer"); }
double map(Mapper *mapper) { return mapper(1.5, 2); }
void tell_point(PointListener *listener) { listener(origin()); }
void tell_draft(DraftListener *listener) { listener((unsigned char[]){"0123456789abcdef"}, 16); }
void tell_packet(PacketListener *listener) { listener((const unsigned char *)"0123456789abcdef", 16); }

/* A C++ object with one virtual method, on a system where that takes the object as its first argument. */
static int counter_add(void *self, int more) { return more + 1; }
void *counter(void) {
  static void *table[] = {counter_add}, *object = table;
  return &object;
}
