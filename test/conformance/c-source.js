'use strict';
// For signature n: the callee fn, the caller cn, which calls a callback with the fields of An, and the layouts in ln.
const { SEED } = require('./model');
const { leavesOf } = require('./signatures');

// No constant is loaded from memory, so that code for another OS needs no relocation. gcc calls the helpers unless
// INLINE_HELPERS is defined, because it takes half as long again to inline them.
const PRELUDE = `
#ifdef __cplusplus
#define _Bool bool
#define EXTERN extern "C"
#else
#define EXTERN
#endif
#ifdef _MSC_VER
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif
#if defined(INLINE_HELPERS) || defined(__clang__)
#define HELPER static inline __attribute__((always_inline))
#else
#define HELPER static __attribute__((noinline))
#endif
typedef unsigned long long u64;
typedef union { float f; double d; u64 u; unsigned w[2]; } Bits;
HELPER unsigned fold32(unsigned h, unsigned v) { return h * 31 + v; }
HELPER unsigned fold64(unsigned h, u64 v) { return fold32(fold32(h, v), v >> 32); }
HELPER unsigned foldf(unsigned h, float v) { Bits b; b.f = v; return fold32(h, b.w[0]); }
HELPER unsigned foldd(unsigned h, double v) { Bits b; b.d = v; return fold64(h, b.u); }
HELPER u64 next(unsigned *h) { unsigned low = fold32(*h, 0x9e3779b9); return (u64)(*h = fold32(low, 0x9e3779b9)) << 32 | low; }
HELPER float nextf(unsigned *h) { Bits b; b.u = (next(h) & 0x807fffff) | 0x40000000; return b.f; }
HELPER double nextd(unsigned *h) { Bits b; b.u = (next(h) & 0x800fffffffffffff) | 0x4000000000000000; return b.d; }
EXTERN void *memcpy(void *to, const void *from, __SIZE_TYPE__ n) { while (n--) ((volatile char *)to)[n] = ((const char *)from)[n]; return to; }
#ifdef _MSC_VER
EXTERN int _fltused = 0;
#endif
`;

const declare = (type, name) =>
  type.kind === 'array' ? `${type.element.c} ${name}[${type.length}]` : `${type.c} ${name}`;

function defineRecord({ kind, c, fields, packing }) {
  const members = fields.map(({ name, type }) => `${declare(type, name)};`).join(' ');
  const text = `typedef ${kind} ${packing === 'packed' ? '__attribute__((packed)) ' : ''}{ ${members} } ${c};`;
  return typeof packing === 'number' ? `#pragma pack(push, ${packing})\n${text}\n#pragma pack(pop)` : text;
}

function parametersOf({ parameters, result }) {
  return [...parameters.map(({ type, name }) => declare(type, name)), ...(result ? [] : ['unsigned *out'])];
}

/** The types of a signature, as both the compiler and callconv are given them. */
function declarationsOf(signature, pair) {
  const fields = [...(pair.method ? ['void *self'] : []), ...parametersOf(signature), 'int end'];
  return [...signature.records.map(defineRecord), `typedef struct { ${fields.join('; ')}; } A${signature.index};`].join(
    '\n',
  );
}

/** With `whole`, the variadic arguments are spelt out before the `...`, as a callback's prototype has them. */
function parameterList(signature, { whole = false, self = false } = {}) {
  const declared = parametersOf(signature).slice(0, signature.variadic && !whole ? signature.fixedCount : undefined);
  return [...(self ? ['void *self'] : []), ...declared, ...(signature.variadic ? ['...'] : [])].join(', ') || 'void';
}

function foldAll(type, expression) {
  return leavesOf(type, expression)
    .map(([leaf, value]) => {
      if (leaf.kind === 'float') return `h = fold${leaf.size === 4 ? 'f' : 'd'}(h, ${value});`;
      return `h = fold${leaf.size > 4 ? 64 : 32}(h, ${leaf.kind === 'pointer' ? '(__UINTPTR_TYPE__)' : ''}${value});`;
    })
    .join(' ');
}

function growResult(result) {
  if (!result) return '*out = h;';
  const assignments = leavesOf(result, 'r').map(([leaf, place]) => {
    if (leaf.kind === 'float') return `${place} = next${leaf.size === 4 ? 'f' : 'd'}(&h);`;
    if (leaf.kind === 'bool') return `${place} = (unsigned)next(&h) >> 31;`;
    return `${place} = (${leaf.c})${leaf.kind === 'pointer' ? '(__UINTPTR_TYPE__)' : ''}next(&h);`;
  });
  return `${result.c} r; ${assignments.join(' ')} return r;`;
}

function functionsOf(signature, pair) {
  const { index, parameters, variadic, fixedCount, result, records } = signature;
  const resultType = result?.c ?? 'void';
  const list = parameterList(signature);
  const extras = parameters
    .slice(fixedCount)
    .map(({ type, name }) => `${type.c} ${name} = __builtin_va_arg(rest, ${type.c});`);
  const body = [
    variadic ? `__builtin_va_list rest; __builtin_va_start(rest, a${fixedCount - 1}); ${extras.join(' ')}` : '',
    `volatile unsigned seed = ${SEED}; unsigned h = seed;`,
    pair.method ? foldAll({ kind: 'pointer', size: pair.arch === 'x64' ? 8 : 4 }, 'this') : '',
    ...parameters.map(({ type, name }) => foldAll(type, name)),
    growResult(result),
  ].join('\n  ');
  const label = `__asm__("${pair.os === 'win32' && pair.arch === 'ia32' ? '_' : ''}f${index}")`;
  const callee = pair.method
    ? `struct C${index} { EXPORT ${resultType} ${pair.keyword} m(${list}) ${label}; };
       struct V${index} { virtual ${resultType} ${pair.keyword} m(${list}); };
       ${resultType} ${pair.keyword} C${index}::m(${list}) {\n  ${body}\n}`
    : `EXPORT ${resultType} ${pair.keyword} f${index}(${list}) {\n  ${body}\n}`;

  // A method is called through the vtable of `self`, where the callback is.
  const target = pair.method ? `((V${index} *)a->self)->m` : `((${resultType} (${pair.keyword} *)(${list}))callback)`;
  const call = `${target}(${[...parameters.map(({ name }) => `a->${name}`), ...(result ? [] : ['a->out'])].join(', ')})`;
  const measures = records.flatMap(({ c, fields }) => [
    `sizeof(${c})`,
    ...fields.map(({ name }) => `__builtin_offsetof(${c}, ${name})`),
  ]);
  return `${callee}
EXTERN EXPORT unsigned c${index}(void *callback, A${index} *a) {
  unsigned h = ${SEED}; ${result ? `${resultType} r = ${call}; ${foldAll(result, 'r')}` : `${call};`} return h;
}
EXTERN EXPORT void l${index}(volatile unsigned *out) { ${measures.map((measure) => `*out++ = ${measure};`).join(' ')} }`;
}

const cSource = (signatures, pair) =>
  PRELUDE +
  signatures.map((signature) => `${declarationsOf(signature, pair)}\n${functionsOf(signature, pair)}\n`).join('\n');

module.exports = { cSource, declarationsOf, parameterList };
