// The built-in types of the C library and POSIX, such as `size_t` and `FILE`, with each target's widths.
import { hasStructVaList } from '../../abi/conventions';
import { isWatcom } from '../../abi/toolchains';
import type { CType, IntegerType, RecordType } from '../../types/ctype';
import { arrayOf, BOOL, floating, integer, pointerTo, VOID } from '../../types/model';
import type { Names, Qualified } from '../name-table';
import { byWord } from '../word-table';

/** Makes the type called `name` for one scope. */
type Builder = (names: Names, name: string) => CType;

/** An integer's size in bytes. A function means that the size varies with the target or with the user's macros. */
type Width = number | ((names: Names) => number);

/** A width that differs between systems. `other` serves the BSDs and macOS. */
function perSystem(widths: { linux: Width; win32: Width; other: Width }): Width {
  return (names) => {
    const { os } = names.target;
    const width = os === 'linux' || os === 'win32' ? widths[os] : widths.other;
    return typeof width === 'number' ? width : width(names);
  };
}

const pointerWidth: Width = ({ target }) => target.model.pointerSize;
const longWidth: Width = ({ target }) => target.model.longSize;
const modeWidth: Width = ({ target }) => (['linux', 'netbsd', 'openbsd'].includes(target.os) ? 4 : 2);

const fast16Width = perSystem({
  linux: longWidth,
  win32: ({ target }) => (target.toolchain === 'msvc' || isWatcom(target) ? 4 : 2),
  other: 4,
});
const fast32Width = perSystem({ linux: longWidth, win32: 4, other: 4 });

function fileOffsetWidth(names: Names): number {
  return names.hasMacro('_FILE_OFFSET_BITS') ? 8 : names.target.model.longSize;
}

function timeWidth(names: Names): number {
  const { os, toolchain, model } = names.target;
  if (os === 'win32') return toolchain === 'msvc' && !names.hasMacro('_USE_32BIT_TIME_T') ? 8 : model.pointerSize;
  return os === 'netbsd' || os === 'openbsd' || names.hasMacro('_TIME_BITS') ? 8 : model.longSize;
}

function integerOf(width: Width, isSigned: boolean): Builder {
  return (names, name) => {
    const { model } = names.target;
    if (typeof width === 'number') return integer(model, name, width, isSigned);
    return integer(model, name, width(names), isSigned, { varies: true });
  };
}

const signed = (width: Width): Builder => integerOf(width, true);
const unsigned = (width: Width): Builder => integerOf(width, false);

function unicodeCharacter(size: 2 | 4): Builder {
  return ({ target }, name) => integer(target.model, name, size, false, { text: 'wide' });
}

function wchar({ target: { model } }: Names, name: string): CType {
  const isSigned = model.wcharSize === 4;
  return integer(model, name, model.wcharSize, isSigned, { text: 'wide' });
}

function opaqueStruct(_: Names, name: string): RecordType {
  return { kind: 'struct', name, fields: undefined, size: 0, align: 1 };
}

function voidPointer({ target }: Names): CType {
  return pointerTo(target.model, VOID);
}

function vaList(names: Names, name: string): CType {
  if (!hasStructVaList(names.target)) return voidPointer(names);
  // The System V x86-64 list is an array of one 24-byte record, so as a parameter it is a pointer too.
  return arrayOf(integer(names.target.model, name, 8, false), 3);
}

const BUILDERS = byWord<Builder>({
  'bool _Bool': () => BOOL,
  'int8_t int_least8_t int_fast8_t': signed(1),
  'uint8_t uint_least8_t uint_fast8_t u_int8_t u_char char8_t': unsigned(1),
  'int16_t int_least16_t': signed(2),
  'uint16_t uint_least16_t u_int16_t u_short ushort in_port_t': unsigned(2),
  'int32_t int_least32_t pid_t errno_t clockid_t sig_atomic_t key_t __time32_t': signed(4),
  'uint32_t uint_least32_t u_int32_t u_int uint uid_t gid_t id_t socklen_t useconds_t in_addr_t': unsigned(4),
  'int64_t int_least64_t int_fast64_t intmax_t off64_t loff_t __time64_t': signed(8),
  'uint64_t uint_least64_t uint_fast64_t uintmax_t u_int64_t': unsigned(8),
  int_fast16_t: signed(fast16Width),
  uint_fast16_t: unsigned(fast16Width),
  int_fast32_t: signed(fast32Width),
  uint_fast32_t: unsigned(fast32Width),
  'ssize_t ptrdiff_t intptr_t': signed(pointerWidth),
  'size_t rsize_t uintptr_t pthread_t': unsigned(pointerWidth),
  'clock_t suseconds_t': signed(longWidth),
  'u_long ulong': unsigned(longWidth),
  off_t: signed(perSystem({ linux: fileOffsetWidth, win32: 4, other: 8 })),
  ino_t: unsigned(perSystem({ linux: fileOffsetWidth, win32: 2, other: 8 })),
  dev_t: unsigned(perSystem({ linux: 8, win32: 4, other: 8 })),
  time_t: signed(timeWidth),
  mode_t: unsigned(modeWidth),
  wint_t: unsigned(({ target }) => target.model.wcharSize),
  _Float32: ({ target }) => floating(target.model, 'float'),
  '_Float64 _Float32x': ({ target }) => floating(target.model, 'double'),
  wchar_t: wchar,
  char16_t: unicodeCharacter(2),
  char32_t: unicodeCharacter(4),
  'FILE DIR fpos_t mbstate_t sigset_t fd_set pthread_attr_t pthread_mutex_t pthread_cond_t': opaqueStruct,
  'locale_t caddr_t': voidPointer,
  'va_list __va_list __builtin_va_list __gnuc_va_list': vaList,
});

const WIDE_CHARACTER_NAMES = ['wchar_t', 'WCHAR', 'char16_t', 'char32_t'];

export function standardTypeNames(): Iterable<string> {
  return BUILDERS.keys();
}

/** The type of the C library or of POSIX that has this name, if there is one. */
export function standardType(name: string, names: Names): Qualified | undefined {
  const known = names.builtIn.get(name);
  if (known !== undefined) return known;

  const build = BUILDERS.get(name);
  if (build === undefined) return undefined;
  const type = build(names, name);
  const qualified = { type, isConst: false };

  // A width that varies is not remembered, because a macro that is defined later may change it.
  const varies = type.kind === 'integer' && type.varies;
  if (!varies) names.builtIn.set(name, qualified);
  return qualified;
}

/**
 * Gives a header's own typedef of a standard name the traits of the built-in type. Old headers define `wchar_t` or
 * `int64_t` themselves, and what the name says about JS values should survive that.
 */
export function withTraitsOf(name: string, type: IntegerType, names: Names): IntegerType {
  if (WIDE_CHARACTER_NAMES.includes(name) && (type.size === 2 || type.size === 4)) {
    return { ...type, name, text: 'wide', varies: undefined };
  }

  const standard = standardType(name, names)?.type;
  const isSame = standard?.kind === 'integer' && standard.size === type.size && standard.signed === type.signed;
  return isSame ? standard : type;
}
