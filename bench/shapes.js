'use strict';
// Every shape of call that is measured: a prototype, and an expression that calls it as `fn` and gives a number.
// koffi gets the same, unless `koffi` says how its manual would have it. `i` counts the calls; contestants.js has the other names.

const text = (value) => JSON.stringify(value);
const SHORT = text('C:\\Printers\\Label 1.cfg');
const FOREIGN = text('Étiquette 打印机 №1');

// prettier-ignore
const SHAPES = {
  Numbers: [
    ['nothing', 'void nothing(void)', '(fn(), 1)'],
    ['add(int, int)', 'int add(int, int)', 'fn(i & 1023, 1)'],
    ['eight ints', 'int add8(int, int, int, int, int, int, int, int)', 'fn(i & 1023, 1, 2, 3, 4, 5, 6, 7)'],
    ['a char and a short', 'int add_small(int8_t, uint16_t)', 'fn(i & 127, 1)'],
    ['int64_t as numbers', 'int64_t add64(int64_t, int64_t)', '(kept[0] = fn(i & 1023, 1), 1)'],
    ['int64_t as bigints', 'int64_t add64(int64_t, int64_t)', 'Number(fn(big, big) === bigger)'],
    ['size_t', 'size_t add_sizes(size_t, size_t)', 'fn(i & 1023, 1)'],
    ['bool', 'bool both(bool, bool)', 'Number(fn(true, i > 5))'],
    ['an enum', 'Switch flip(Switch)', 'fn(i & 1)', { prototype: 'int flip(int)' }],
    ['float', 'float add_floats(float, float)', 'fn(i & 1023, 0.5)'],
    ['double', 'double add_doubles(double, double)', 'fn(i & 1023, 0.5)'],
    ['a variadic int', 'int add_listed(int, ...)', 'fn(1, i & 1023)', { call: "fn(1, 'int', i & 1023)" }, { variadic: ['int'] }],
    ['a variadic int, typed at each call', 'int add_listed(int, ...)', "fn.variadic('int')(1, i & 1023)", { call: "fn(1, 'int', i & 1023)" }],
  ],
  'Strings in': [
    ['5 characters', 'int first(const char *)', "fn('12345')"],
    ['23 characters', 'int first(const char *)', `fn(${SHORT})`],
    ['200 characters', 'int first(const char *)', 'fn(long)'],
    ['5,000 characters', 'int first(const char *)', 'fn(longer)'],
    ['100,000 characters', 'int first(const char *)', 'fn(longest)'],
    ['made for the call', 'int first(const char *)', `fn(${SHORT} + (i & 7))`],
    ['not ASCII', 'int first(const char *)', `fn(${FOREIGN})`],
    ['not ASCII, 200 characters', 'int first(const char *)', 'fn(longForeign)'],
    ['two', 'int first_of_both(const char *, const char *)', `fn('name', ${SHORT})`],
    ['null', 'int first(const char *)', 'fn(null)'],
    ['to a plain char *', 'int first(char *)', `fn(${SHORT})`],
    ['UTF-16', 'int first16(const char16_t *)', `fn(${SHORT})`],
    ['UTF-16, 200 characters', 'int first16(const char16_t *)', 'fn(long)'],
    ['wchar_t', 'int first32(const wchar_t *)', `fn(${SHORT})`],
    ['GBK', 'int first(const char *)', "fn('打印机 ready')", { call: "fn(iconv.encode('打印机 ready\\0', 'gbk'))" }, { encoding: 'gbk' }],
    ['cp1252', 'int first(const char *)', "fn('Étiquette')", { call: "fn(iconv.encode('Étiquette\\0', 'cp1252'))" }, { encoding: 'cp1252' }],
    ['a list', 'int first_listed(const char *const *)', "fn(['one', 'two'])", { prototype: 'int first_listed(const char **)' }],
  ],
  'Strings out': [
    ['a result', 'const char *version(void)', 'fn().length'],
    ['a result that keeps changing', 'const char *next_label(void)', 'fn().length'],
    ['a result that is not ASCII', 'const char *greeting(void)', 'fn().length'],
    ['a result of 200 characters', 'const char *long_text(void)', 'fn().length'],
    ['a UTF-16 result', 'const char16_t *version16(void)', 'fn().length'],
    ['a wchar_t result', 'const wchar_t *version32(void)', 'fn().length'],
    ['a GBK result', 'const char *greeting_gbk(void)', 'fn().length', { prototype: 'void *greeting_gbk(void)', call: "iconv.decode(Buffer.from(koffi.view(fn(), 12)), 'gbk').length" }, { encoding: 'gbk' }],
    ['in and out', 'const char *echo(const char *)', `fn(${SHORT}).length`],
    ['read from a pointer', 'void *version(void)', 'fn().readString().length', { call: "koffi.decode(fn(), 'char', -1).length" }],
    ['a result to release', 'char *describe(void)', 'fn().length', { prototype: 'Owned describe(void)' }, { release: 'give_back' }],
    ['into a buffer', 'void get_name(char *, int)', '(fn(out = new OutString(64), 64), out.value.length)', { prototype: 'void get_name(_Out_ char *, int)', call: '(fn(out = [blank], 64), out[0].length)' }],
    ['into a UTF-16 buffer', 'void get_name16(char16_t *, int)', '(fn(out = new OutString(64), 64), out.value.length)', { prototype: 'void get_name16(_Out_ char16_t *, int)', call: '(fn(out = [blank], 64), out[0].length)' }],
    ['through a char **', 'void get_text(const char **)', '(fn(out = [null]), out[0].length)', { prototype: 'void get_text(_Out_ const char **)' }],
  ],
  Pointers: [
    ['a Buffer', 'int peek(const void *)', 'fn(bytes)'],
    ['a Buffer to write', 'void touch(unsigned char *)', '(fn(spare), 1)'],
    ['Buffers in turn', 'int peek(const void *)', 'fn(buffers[i & 63])'],
    ['two Buffers', 'int copy_byte(unsigned char *, const unsigned char *)', 'fn(spare, bytes)'],
    ['a string and a Buffer', 'int peek_named(const char *, const void *, int)', "fn('name', bytes, 64)"],
    ['a Buffer with a length', 'peek_counted', 'fn(bytes, 64)', { prototype: 'int peek_counted(const void *, int)' }],
    ['an ArrayBuffer', 'int peek(const void *)', 'fn(memory)'],
    ['an Int32Array', 'int sum(const int *, int)', 'fn(ints, 16)'],
    ['null, then a Buffer', 'int first(const void *)', 'fn(i & 1 ? bytes : null)'],
    ['a result', 'void *handle(void)', '(kept[0] = fn(), 1)'],
    ['a handle', 'int is_handle(void *)', 'fn(handle)'],
    ['memory from alloc', 'int peek(const void *)', 'fn(allocated)'],
    ['an out int', 'void get_int(int *)', '(fn(out = [0]), out[0])', { prototype: 'void get_int(_Out_ int *)' }],
    ['an out int and double', 'void get_pair(int *, double *)', '(fn(out = [0], other = [0]), out[0] + 2 * other[0])', { prototype: 'void get_pair(_Out_ int *, _Out_ double *)' }],
    ['an out int64_t', 'void get_long(int64_t *)', '(fn(out = [0]), kept[0] = out[0], 1)', { prototype: 'void get_long(_Out_ int64_t *)' }],
    ['an out handle', 'void get_handle(void **)', '(fn(out = [null]), Number(out[0] !== null))', { prototype: 'void get_handle(_Out_ void **)' }],
    ['an array of 16', 'int sum(const int *, int)', 'fn(list, 16)'],
    ['an array of 1,000, in and out', 'void scale(double *, int)', '(fn(reals, 1000), reals[999])', { prototype: 'void scale(_Inout_ double *, int)' }],
  ],
  Structs: [
    ['two in, one out', 'Point add_points(Point, Point)', 'fn({ x: i & 1023, y: 2 }, { x: 3, y: 4 }).x'],
    ['four doubles in and out', 'Box grow(Box)', 'fn({ left: 0.5, top: 1, right: 2, bottom: 3 }).right'],
    ['with a char[32], in', 'int info_id(Info)', "fn({ id: 1, name: 'printer' })"],
    ['with a char[32], out', 'Info make_info(void)', 'fn().name.length'],
    ['a union in', 'int as_whole(Number)', 'fn({ whole: i & 1023 })'],
    ['a union out', 'Number make_number(void)', 'fn().whole'],
    ['two, linked', 'int sum_links(const Link *)', 'fn({ value: 1, next: { value: 2, next: null } })'],
    ['by pointer', 'int point_x(const Point *)', 'fn({ x: i & 1023, y: 2 })'],
    ['by pointer, in and out', 'void move_point(Point *)', '(fn(out = { x: i & 1023, y: 2 }), out.y)', { prototype: 'void move_point(_Inout_ Point *)' }],
    ['with a char[32], into {}', 'void get_info(Info *)', '(fn(out = {}), out.name.length)', { prototype: 'void get_info(_Out_ Info *)' }],
    ['with UTF-16 text, into {}', 'void get_wide_info(WideInfo *)', '(fn(out = {}), out.name.length)', { prototype: 'void get_wide_info(_Out_ WideInfo *)' }],
    ['with pointers, in', 'int start_job(const Job *)', "fn({ kind: 1, label: 'printer', own: handle })"],
    ['with pointers, into {}', 'void get_job(Job *)', '(fn(out = {}), out.label.length)', { prototype: 'void get_job(_Out_ Job *)' }],
    ['nested, with arrays, in', 'int apply(const Setup *)', 'fn({ corner: { x: 1, y: 2 }, levels: [1, 2, 3, 4, 5, 6, 7, 8], key })'],
    ['nested, with arrays, into {}', 'void get_setup(Setup *)', '(fn(out = {}), out.levels[7])', { prototype: 'void get_setup(_Out_ Setup *)' }],
    ['an array of 8, in', 'int last_x(const Point *, int)', 'fn(points, 8)'],
    ['an array of 8, in and out', 'void get_points(Point *, int)', '(fn(points, 8), points[7].x)', { prototype: 'void get_points(_Inout_ Point *, int)' }],
    ['written to memory', 'void nothing(void)', "(lib.write(allocated, 'Point', { x: i, y: 1 }), 1)", { call: "(koffi.encode(allocated, 'Point', { x: i, y: 1 }), 1)" }],
    ['read from a pointer', 'const Point *origin(void)', "lib.read(fn(), 'Point').y", { call: "koffi.decode(fn(), 'Point').y" }],
  ],
  Callbacks: [
    ['a function for one call', 'int visit(Visitor *)', 'fn((n) => n + 1)'],
    ['a lasting callback', 'int visit(Visitor *)', 'fn(lasting)'],
    ['with a string', 'int tell(Listener *)', 'fn((name) => name.length)'],
    ['with doubles', 'double map(Mapper *)', 'fn((a, b) => a * b)'],
    ['with a struct to read', 'void tell_point(PointListener *)', "(fn((p) => { out = lib.read(p, 'Point'); }), out.y)", { call: "(fn((p) => { out = koffi.decode(p, 'Point'); }), out.y)" }],
    ['with counted bytes', 'void tell_packet(PacketListener *)', '(fn((data) => { out = data; }), out[1])', { call: "(fn((p, size) => { out = koffi.decode(p, 'uint8_t', size); }), out[1])" }],
    ['with bytes that it may change', 'void tell_draft(DraftListener *)', '(fn((data) => { out = data; }), out[1])', { prototype: 'void tell_draft(PacketListener *)', call: "(fn((p, size) => { out = koffi.decode(p, 'uint8_t', size); }), out[1])" }],
  ],
  Others: [
    ['a virtual method', 'void *counter(void)', 'counter.add(i & 1023)', { call: 'counterAdd(counter, i & 1023)' }],
    ['errno', 'int add(int, int)', 'fn(i & 1023, 1).errno', { call: '(koffi.errno(0), fn(i & 1023, 1), koffi.errno())' }, { errno: true }],
    ['awaited add', 'int add(int, int)', 'await fn.async(i & 1023, 1)', { call: 'await promised(fn, i & 1023, 1)' }],
    ['awaited, with a string', 'const char *echo(const char *)', `(await fn.async(${SHORT})).length`, { call: `(await promised(fn, ${SHORT})).length` }],
    ['awaited, with an out struct', 'void get_info(Info *)', '(await fn.async(out = {}), out.id)', { prototype: 'void get_info(_Out_ Info *)', call: '(await promised(fn, out = {}), out.id)' }],
  ],
};

/** Those whose titles match the variable ONLY, or all. */
const shapes = Object.entries(SHAPES)
  .flatMap(([group, list]) =>
    list.map(([name, prototype, call, koffi, options]) => ({
      title: `${group}: ${name}`,
      prototype,
      call,
      koffi,
      options,
    })),
  )
  .filter(({ title }) => new RegExp(process.env.ONLY ?? '', 'i').test(title));

module.exports = { shapes };
