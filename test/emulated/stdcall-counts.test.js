'use strict';
// A built-in Windows function that pops the wrong number of bytes corrupts its caller's stack. MinGW's import libraries
// know the right number, which they put in each stdcall function's symbol, as in `_CreateFileA@28`.
const { WINDOWS_DLLS } = require('../../lib/emulator/built-in-runtime');
const { workshop } = require('../binary/workshop');
const { describeWith } = require('../support/needs');

const { run } = workshop();

/** The built-in C run-time stands for every version of Microsoft's, so a function may be in any of these. */
const C_RUNTIMES = ['crtdll', 'msvcrt', 'msvcr70', 'msvcr90', 'msvcr100', 'msvcr120', 'ucrtbase', 'vcruntime140_app'];

/** Windows exports the functions for tokens from both of these, and MinGW has some of them in only one. */
const TOKEN_DLLS = ['kernel32', 'advapi32'];

const librariesFor = (dll) => [C_RUNTIMES, TOKEN_DLLS].find((group) => group.includes(dll)) ?? [dll];

/**
 * The functions whose counts cannot be checked, because no import library has them. All are in the C run-time: forms of
 * members that only some of its classes have, and cdecl functions, most of which it shares with the built-in glibc.
 */
const NOT_IN_MINGW = `
  ??0bad_cast@@QAE@ABQBDH@Z ??0bad_cast@@QAE@ABV01@@Z ??0bad_cast@@QAE@XZ ??0bad_cast@std@@QAE@ABQBD@Z
  ??0bad_cast@std@@QAE@ABQBDH@Z ??0bad_cast@std@@QAE@ABV0@@Z ??0bad_cast@std@@QAE@XZ ??0bad_typeid@@QAE@ABQBD@Z
  ??0bad_typeid@@QAE@ABQBDH@Z ??0bad_typeid@@QAE@ABV01@@Z ??0bad_typeid@@QAE@XZ ??0bad_typeid@std@@QAE@ABQBD@Z
  ??0bad_typeid@std@@QAE@ABQBDH@Z ??0bad_typeid@std@@QAE@ABV0@@Z ??0bad_typeid@std@@QAE@XZ ??0exception@@QAE@ABQBDH@Z
  ??0exception@@QAE@ABV01@@Z ??0exception@@QAE@PBD@Z ??0exception@std@@QAE@ABV0@@Z ??0exception@std@@QAE@PBD@Z
  ?what@bad_cast@@UBEPBDXZ ?what@bad_cast@std@@UBEPBDXZ ?what@bad_typeid@@UBEPBDXZ ?what@bad_typeid@std@@UBEPBDXZ
  __ctype_b_loc __ctype_tolower_loc __ctype_toupper_loc __fprintf_chk __isoc99_fscanf __isoc99_sscanf __longjmp_chk
  __memcpy_chk __memmove_chk __memset_chk __printf_chk __sigsetjmp __snprintf_chk __sprintf_chk __strcat_chk
  __strcpy_chk __strncpy_chk __vfprintf_chk __vprintf_chk __vsnprintf_chk __vsprintf_chk _asctime32 _asctime64
  _longjmp _recalloc_base _sprintf _vsprintf acosf aligned_alloc asinf atan2f atanf bcmp bzero ceilf cosf coshf expf
  fabsf floorf fmodf fopen64 frexpf fseeko64 ftello64 hypotf ldexpf log10f logf memalign mempcpy modff posix_memalign
  powf reallocarray setenv setjmp sincos sincosf sinf sinhf sqrtf stpcpy strchrnul strndup strtok_r tanf tanhf
`;

/** A line of nm's, such as `00000000 I __imp__Sleep@4`. A C++ name has no underscore of its own before it. */
const IMPORT_SYMBOL = /^\w+ [A-Z] __imp_(?:_|(?=\?))(?<name>\S+?)(?:@(?<bytes>\d+))?$/gm;

/** What llvm-undname makes of a method's name, such as `public: __thiscall bad_cast::bad_cast(char const *)`. */
const METHOD = /__thiscall .*\((?<parameters>[^()]*)\)(?: const)?$/;

const symbolsByLibrary = new Map();

function symbolsOf(library) {
  if (!symbolsByLibrary.has(library)) {
    const file = run('i686-w64-mingw32-gcc', [`-print-file-name=lib${library}.a`]).trim();
    // Unless it is told the format, nm tries every one that it knows on each member of the archive.
    const listing = run('i686-w64-mingw32-nm', ['--target=pe-i386', '--defined-only', file]);
    symbolsByLibrary.set(
      library,
      [...listing.matchAll(IMPORT_SYMBOL)].map((match) => match.groups),
    );
  }
  return symbolsByLibrary.get(library);
}

/** The `@N` of each function of a DLL, by name. A few libraries leave off an `@N` that the others have. */
function countsInMingw(dll) {
  const counts = new Map();
  for (const { name, bytes = 0 } of librariesFor(dll).flatMap(symbolsOf)) {
    counts.set(name, Math.max(counts.get(name) ?? 0, Number(bytes)));
  }
  return counts;
}

/** A C++ name has no `@N`, but says its convention and its parameters. In the run-time, each of those is one word. */
function countsInCppNames(names) {
  if (names.length === 0) return new Map();
  const paragraphs = run('llvm-undname', names).trim().split('\n\n');
  return new Map(
    paragraphs.map((paragraph) => {
      const [name, declaration] = paragraph.split('\n');
      const parameters = METHOD.exec(declaration)?.groups.parameters ?? 'void';
      return [name, parameters === 'void' ? 0 : 4 * parameters.split(',').length];
    }),
  );
}

const isOrdinal = (key) => /^\d+$/.test(key);

/** Each function that is written in JS. Variables and machine code have no count, and an ordinal is a second name. */
function builtInFunctions(dll) {
  const entries = WINDOWS_DLLS.get(dll).flatMap((table) => Object.entries(table));
  return entries
    .filter(([name, entry]) => entry.address === undefined && !isOrdinal(name))
    .map(([name, entry]) => ({ name, popped: entry.popped ?? 0 }));
}

describeWith(['mingw', 'undname'], "the built-in Windows functions, against MinGW's import libraries", () => {
  test.each([...WINDOWS_DLLS.keys()])('%s: each pops what its symbol says, and a cdecl one pops nothing', (dll) => {
    const inMingw = countsInMingw(dll);
    const known = builtInFunctions(dll).filter(({ name }) => inMingw.has(name));
    const cppNames = known.map(({ name }) => name).filter((name) => name.startsWith('?'));
    const expected = new Map([...inMingw, ...countsInCppNames(cppNames)]);

    const wrong = known
      .filter(({ name, popped }) => popped !== expected.get(name))
      .map(({ name, popped }) => `${name} pops ${popped} bytes, not ${expected.get(name)}`);
    expect(known.length).toBeGreaterThan(0);
    expect(wrong).toEqual([]);
  });

  test('the functions that MinGW lacks are listed by name', () => {
    const lacking = [...WINDOWS_DLLS.keys()].flatMap((dll) => {
      const inMingw = countsInMingw(dll);
      return builtInFunctions(dll).filter(({ name }) => !inMingw.has(name));
    });
    const names = new Set(lacking.map(({ name }) => name));
    expect([...names].sort()).toEqual(NOT_IN_MINGW.trim().split(/\s+/));
  });

  test('an ordinal has the same entry as a name, and so is checked with it', () => {
    for (const table of [...WINDOWS_DLLS.values()].flat()) {
      const keys = Object.keys(table);
      const namedEntries = keys.filter((key) => !isOrdinal(key)).map((name) => table[name]);
      const strays = keys.filter((key) => isOrdinal(key) && !namedEntries.includes(table[key]));
      expect(strays).toEqual([]);
    }
  });
});
