// The names of architectures, systems, toolchains and conventions, and what each toolchain decides about data and
// calls.
import type { DataModel } from '../types/model';

export const ARCH_NAMES = ['ia32', 'x64'] as const;
export type Arch = (typeof ARCH_NAMES)[number];
/** As `process.platform` spells them. */
export const OS_NAMES = ['linux', 'win32', 'freebsd', 'netbsd', 'openbsd', 'darwin'] as const;
export type Os = (typeof OS_NAMES)[number];
export type ToolchainName =
  | 'gcc'
  | 'msvc'
  | 'mingw'
  | 'delphi'
  | 'borland'
  | 'fpc'
  | 'watcom'
  | 'watcom-softfloat'
  | 'plan9'
  | 'freebsd'
  | 'minix';

// The compiler checks this list against the rows that conventions.ts gathers.
export type ConventionName =
  | 'cdecl'
  | 'stdcall'
  | 'fastcall-ms'
  | 'fastcall-gnu'
  | 'fastcall-borland'
  | 'fastcall-watcom'
  | 'watcom-stack'
  | 'thiscall-ms'
  | 'thiscall-gnu'
  | 'thiscall-attribute'
  | 'thiscall-com'
  | 'pascal'
  | 'plan9call'
  | 'safecall'
  | 'regparm1'
  | 'regparm2'
  | 'regparm3'
  | 'sysv64'
  | 'win64'
  | 'syscall-linux'
  | 'syscall-bsd';

/** Which structs a 32-bit C function returns in registers; the rest go through a hidden pointer. */
export type StructResults =
  | 'never'
  /** Size 1, 2, 4 or 8, with members of such sizes only. */
  | 'small'
  /** As `small`, but a struct that only wraps a float or a double is in st0. */
  | 'small-or-float'
  /** As `small-or-float`, and a wrapped `long double` too. */
  | 'small-or-any-float'
  /** Size 1, 2 or 4, whatever the members. */
  | 'word';

/** What one compiler decides about layout and calls. */
interface Toolchain {
  readonly model: DataModel;
  readonly structResults: StructResults;
  /** Whether a cdecl callee removes the hidden result pointer. */
  readonly popsHidden: boolean;
  /** Floating-point results come in eax, edx and ecx instead of st0. */
  readonly floatsInIntegerRegisters: boolean;
  /** The convention of a prototype that names none. */
  readonly plain: ConventionName;
  /** What `__fastcall` means. */
  readonly fastcall: ConventionName;
  /** What `__thiscall` means, which is also the convention of a method that names none. */
  readonly thiscall: ConventionName;
}

/** Everything about how a library was compiled that decides layout and calls. */
export interface Target extends Toolchain {
  readonly arch: Arch;
  readonly os: Os;
  readonly toolchain: ToolchainName;
  /** What `__watcall` means, if not `fastcall-watcom`. */
  readonly watcall?: ConventionName;
}

const SYSV_MODEL: DataModel = {
  pointerSize: 4,
  longSize: 4,
  wcharSize: 4,
  charIsSigned: true,
  wideAlign: 4,
  longDouble: { size: 12, align: 4 },
  recordAlign: 1,
  bitFields: 'gcc',
};
const MSVC_MODEL: DataModel = {
  ...SYSV_MODEL,
  wcharSize: 2,
  wideAlign: 8,
  longDouble: { size: 8, align: 8 },
  bitFields: 'msvc',
};

const GCC: Toolchain = {
  model: SYSV_MODEL,
  structResults: 'never',
  popsHidden: true,
  floatsInIntegerRegisters: false,
  plain: 'cdecl',
  fastcall: 'fastcall-gnu',
  thiscall: 'thiscall-gnu',
};
const MSVC: Toolchain = {
  ...GCC,
  model: MSVC_MODEL,
  structResults: 'small',
  popsHidden: false,
  fastcall: 'fastcall-ms',
  thiscall: 'thiscall-ms',
};
const DELPHI: Toolchain = {
  ...MSVC,
  model: { ...MSVC_MODEL, longDouble: { size: 10, align: 8 } },
  structResults: 'word',
  fastcall: 'fastcall-borland',
  thiscall: 'fastcall-borland',
};

const TOOLCHAINS: Record<ToolchainName, (os: Os) => Toolchain> = {
  gcc: (os) => (os === 'win32' ? TOOLCHAINS.mingw(os) : GCC),
  msvc: () => MSVC,
  mingw: () => ({
    ...GCC,
    model: { ...MSVC_MODEL, longDouble: SYSV_MODEL.longDouble },
    structResults: 'small-or-any-float',
    popsHidden: false,
  }),
  delphi: () => DELPHI,
  // C++Builder shares Delphi's back end, but its methods take their object on the stack.
  borland: () => ({ ...DELPHI, thiscall: 'cdecl' }),
  fpc: (os) => ({
    ...DELPHI,
    model: { ...MSVC_MODEL, longDouble: { size: 10, align: 16 }, alignsPackedRecords: true },
    structResults: os === 'win32' ? 'word' : 'never',
    popsHidden: os !== 'win32',
  }),
  watcom: () => ({
    ...MSVC,
    model: { ...MSVC_MODEL, charIsSigned: false },
    structResults: 'word',
    plain: 'fastcall-watcom',
    fastcall: 'fastcall-watcom',
    thiscall: 'fastcall-watcom',
  }),
  'watcom-softfloat': (os) => ({ ...TOOLCHAINS.watcom(os), floatsInIntegerRegisters: true }),
  plan9: () => ({
    ...GCC,
    model: { ...SYSV_MODEL, longDouble: { size: 8, align: 4 }, recordAlign: 4 },
    popsHidden: false,
    plain: 'plan9call',
  }),
  freebsd: () => ({ ...GCC, structResults: 'small-or-float' }),
  minix: () => ({ ...GCC, floatsInIntegerRegisters: true }),
};

export const TOOLCHAIN_NAMES = Object.keys(TOOLCHAINS) as readonly ToolchainName[];

/** Even on Windows, gcc keeps its own rules for classes, for `#pragma pack` and for predefined macros. */
export function isGcc({ toolchain }: Target): boolean {
  return toolchain === 'gcc' || toolchain === 'mingw';
}

export function isWatcom({ toolchain }: Target): boolean {
  return toolchain === 'watcom' || toolchain === 'watcom-softfloat';
}

export function isPascalCompiler({ toolchain }: Target): boolean {
  return toolchain === 'delphi' || toolchain === 'fpc';
}

const USUAL_OS: Readonly<Record<ToolchainName, Os>> = {
  gcc: 'linux',
  msvc: 'win32',
  mingw: 'win32',
  delphi: 'win32',
  borland: 'win32',
  fpc: 'linux',
  watcom: 'win32',
  'watcom-softfloat': 'win32',
  plan9: 'linux',
  freebsd: 'freebsd',
  minix: 'linux',
};

/** The OS that a toolchain builds for, where nothing else says. */
export function usualOs(toolchain: ToolchainName): Os {
  return USUAL_OS[toolchain];
}

export function defaultToolchain(os: Os): ToolchainName {
  if (os === 'win32') return 'msvc';
  return os === 'linux' || os === 'netbsd' ? 'gcc' : 'freebsd';
}

/** The 64-bit form of a toolchain. A row of TOOLCHAINS describes the 32-bit form. */
function widen(toolchain: Toolchain, windows: boolean): Toolchain {
  const { model } = toolchain;
  // Pascal compilers, whose 80-bit type has 10 bytes, have no such type on Win64.
  const has80BitType = model.longDouble.size > (windows ? 10 : 8);
  const longDouble = has80BitType ? { size: 16, align: 16 } : { size: 8, align: 8 };
  return {
    ...toolchain,
    model: { ...model, pointerSize: 8, longSize: windows ? 4 : 8, wideAlign: 8, longDouble },
    plain: windows ? 'win64' : 'sysv64',
  };
}

export function targetOf(arch: Arch, os: Os, toolchain: ToolchainName = defaultToolchain(os)): Target {
  const row = TOOLCHAINS[toolchain](os);
  const windows = os === 'win32' || usualOs(toolchain) === 'win32';
  const forArch = arch === 'x64' ? widen(row, windows) : row;
  return { ...forArch, arch, os, toolchain };
}
