// The 32-bit conventions, one row each. convention.ts explains the fields, and i386.ts follows a row's rules.
import { isRecord } from '../types/ctype';
import type { I386Convention } from './convention';
import { gccRegisters, recordsHidden, recordsUpTo, watcomRegisters, wordsOnly, type Rules } from './i386-rules';
import { isWatcom, type ConventionName, type Target } from './toolchains';

const isFpcOnWindows = (target: Target): boolean => target.toolchain === 'fpc' && target.os === 'win32';
const isFpcOnUnix = (target: Target): boolean => target.toolchain === 'fpc' && target.os !== 'win32';
/** For Pascal's conventions. It does not ask for `fpc`, as the toolchain may be just the file format's default. */
const isPascalOnUnix = (target: Target): boolean => target.os !== 'win32' && target.popsHidden;

const CDECL: Rules = { pops: 'hidden', hidden: 'first', variadicPops: 'hidden' };
const STDCALL: Rules = { ...CDECL, pops: 'all' };
const GNU_REGISTERS: Rules = { pops: 'all', hidden: 'first', variadicPops: 'nothing' };
const THIS_IN_ECX: Rules = { ...GNU_REGISTERS, registers: gccRegisters(['ecx'], 'words') };
const MS_METHOD: Rules = { pops: 'all', hidden: 'stack-after-this', result: recordsHidden, variadicPops: 'nothing' };
const PASCAL: Rules = { leftToRight: true, pops: 'all', hidden: 'last', largeRecordsByAddress: true };
const WATCOM: Rules = { pops: 'all', hidden: 'esi', result: recordsUpTo(4), variadicPops: 'nothing' };

/** gcc's `__attribute__((regparm(count)))`. It has no keyword, because a function's type holds the count itself. */
function regparm(count: number): I386Convention & { readonly keyword: undefined } {
  return {
    kind: 'ia32',
    rules: () => ({
      ...GNU_REGISTERS,
      registers: gccRegisters(['eax', 'edx', 'ecx'].slice(0, count), 'any-size'),
      pops: 'nothing',
      combinesWithStdcall: true,
    }),
    homeToolchain: 'gcc',
    keyword: undefined,
    dyncall: [],
    decoration: 'underscore',
    fitsDecoration: 'stdcall',
    inCppNames: undefined,
    asMicrosoftMethod: undefined,
    inHeaders: `__attribute__((regparm(${count})))`,
    suspect: undefined,
  };
}

export const I386_CONVENTIONS = {
  /** C's own: all arguments are on the stack, and the caller removes them. */
  cdecl: {
    kind: 'ia32',
    rules: (target) => {
      if (isWatcom(target)) return { ...CDECL, result: (type) => (isRecord(type) ? 'static-memory' : undefined) };
      return isFpcOnWindows(target) ? { ...CDECL, result: recordsUpTo(8) } : CDECL;
    },
    homeToolchain: 'gcc',
    keyword: {
      name: 'cdecl',
      reserved: ['__cdecl', '_cdecl'],
      contextual: ['cdecl', 'CDECL', 'WINAPIV', 'STDAPIVCALLTYPE', '__CRTDECL'],
      attribute: 'cdecl',
      isPascalDirective: true,
      csharp: 'cdecl',
      microsoftLetters: ['A', 'B'],
      meaning: undefined,
    },
    dyncall: [{ mode: 1, letter: 'c' }],
    decoration: 'underscore',
    fitsDecoration: undefined,
    inCppNames: 'cdecl',
    asMicrosoftMethod: undefined,
    inHeaders: '__cdecl',
    suspect: { rank: 2, spelling: '__cdecl' },
  },

  /** The Windows API's: as cdecl, but the callee removes the arguments. */
  stdcall: {
    kind: 'ia32',
    rules: (target) => ({ ...STDCALL, largeRecordsByAddress: isFpcOnUnix(target) }),
    homeToolchain: 'gcc',
    keyword: {
      name: 'stdcall',
      reserved: ['__stdcall', '_stdcall'],
      // <windows.h> has defined PASCAL as __stdcall ever since Win32.
      contextual: [
        'stdcall',
        'WINAPI',
        'CALLBACK',
        'APIENTRY',
        'NTAPI',
        'STDAPICALLTYPE',
        'STDMETHODCALLTYPE',
        'WSAAPI',
        '__RPC_API',
        '__RPC_USER',
        '__RPC_STUB',
        'PASCAL',
      ],
      attribute: 'stdcall',
      isPascalDirective: true,
      csharp: 'stdcall',
      microsoftLetters: ['G', 'H'],
      meaning: undefined,
    },
    dyncall: [{ mode: 2, letter: 's' }],
    decoration: 'stdcall',
    fitsDecoration: 'stdcall',
    inCppNames: 'stdcall',
    asMicrosoftMethod: 'thiscall-com',
    inHeaders: '__stdcall',
    suspect: { rank: 1, spelling: '__stdcall' },
  },

  /** Microsoft's `__fastcall`. */
  'fastcall-ms': {
    kind: 'ia32',
    rules: () => ({ ...STDCALL, registers: wordsOnly('ecx', 'edx'), hidden: 'stack' }),
    homeToolchain: 'msvc',
    keyword: {
      name: 'fastcall',
      reserved: ['__fastcall', '_fastcall'],
      contextual: ['fastcall', 'FASTCALL'],
      attribute: 'fastcall',
      isPascalDirective: false,
      csharp: 'fastcall',
      microsoftLetters: ['I', 'J'],
      meaning: (target) => target.fastcall,
    },
    dyncall: [{ mode: 3, letter: 'F' }],
    decoration: 'fastcall',
    fitsDecoration: 'fastcall',
    inCppNames: 'fastcall',
    asMicrosoftMethod: undefined,
    inHeaders: '__attribute__((fastcall))',
    suspect: { rank: 4, spelling: "{ convention: 'fastcall-ms' }" },
  },

  /** gcc's `__fastcall`, which differs from Microsoft's once an argument or the result is not a word. */
  'fastcall-gnu': {
    kind: 'ia32',
    rules: () => ({ ...GNU_REGISTERS, registers: gccRegisters(['ecx', 'edx'], 'words') }),
    homeToolchain: 'gcc',
    keyword: undefined,
    dyncall: [{ mode: 4, letter: 'f' }],
    decoration: 'fastcall',
    fitsDecoration: 'fastcall',
    inCppNames: 'fastcall',
    asMicrosoftMethod: undefined,
    inHeaders: '__attribute__((fastcall))',
    suspect: { rank: 5, spelling: "{ convention: 'fastcall-gnu' }" },
  },

  /** `register`, the default of Delphi and Free Pascal. */
  'fastcall-borland': {
    kind: 'ia32',
    rules: (target) => ({
      ...PASCAL,
      registers: wordsOnly('eax', 'edx', 'ecx'),
      result: isPascalOnUnix(target) ? recordsHidden : recordsUpTo(4),
    }),
    homeToolchain: 'delphi',
    keyword: {
      name: 'register',
      reserved: ['__register'],
      contextual: [],
      attribute: undefined,
      isPascalDirective: true,
      csharp: undefined,
      microsoftLetters: [],
      meaning: undefined,
    },
    dyncall: [],
    decoration: 'none',
    fitsDecoration: undefined,
    inCppNames: undefined,
    asMicrosoftMethod: undefined,
    inHeaders: '__register',
    suspect: { rank: 7, spelling: "{ convention: 'fastcall-borland' }" },
  },

  /** Watcom's default. */
  'fastcall-watcom': {
    kind: 'ia32',
    rules: () => ({ ...WATCOM, registers: watcomRegisters, preserves: 'all-unused' }),
    homeToolchain: 'watcom',
    keyword: {
      name: 'watcall',
      reserved: ['__watcall'],
      contextual: [],
      attribute: undefined,
      isPascalDirective: false,
      csharp: undefined,
      microsoftLetters: [],
      meaning: (target) => target.watcall ?? 'fastcall-watcom',
    },
    dyncall: [],
    decoration: 'watcom',
    fitsDecoration: 'watcom',
    inCppNames: undefined,
    asMicrosoftMethod: undefined,
    inHeaders: '__watcall',
    suspect: { rank: 8, spelling: "{ convention: 'fastcall-watcom' }" },
  },

  /** What Watcom uses when it is told to pass arguments on the stack. */
  'watcom-stack': {
    kind: 'ia32',
    rules: () => ({
      ...WATCOM,
      pops: 'nothing',
      result: (type) => recordsUpTo(4)(type) ?? 'integer-registers',
    }),
    homeToolchain: 'watcom',
    keyword: undefined,
    dyncall: [],
    decoration: 'none',
    fitsDecoration: undefined,
    inCppNames: undefined,
    asMicrosoftMethod: undefined,
    inHeaders: undefined,
    suspect: undefined,
  },

  /** The methods of Microsoft's C++. */
  'thiscall-ms': {
    kind: 'ia32',
    rules: () => ({ ...MS_METHOD, registers: gccRegisters(['ecx'], 'words') }),
    homeToolchain: 'msvc',
    keyword: {
      name: 'thiscall',
      reserved: ['__thiscall', '_thiscall'],
      contextual: ['thiscall'],
      attribute: undefined,
      isPascalDirective: false,
      csharp: undefined,
      microsoftLetters: ['E', 'F'],
      meaning: (target) => target.thiscall,
    },
    dyncall: [{ mode: 5, letter: '+' }],
    decoration: 'underscore',
    fitsDecoration: undefined,
    inCppNames: 'thiscall',
    asMicrosoftMethod: 'thiscall-ms',
    inHeaders: '__attribute__((thiscall))',
    suspect: { rank: 6, spelling: "{ convention: 'thiscall-ms' }" },
  },

  /** The methods of g++: cdecl on Unix, but with `this` in ecx on Windows. */
  'thiscall-gnu': {
    kind: 'ia32',
    rules: (target) => (target.popsHidden ? CDECL : THIS_IN_ECX),
    homeToolchain: 'gcc',
    keyword: undefined,
    dyncall: [{ mode: 6, letter: '#' }],
    decoration: 'underscore',
    fitsDecoration: undefined,
    inCppNames: 'thiscall',
    asMicrosoftMethod: undefined,
    inHeaders: '__attribute__((thiscall))',
    suspect: undefined,
  },

  /** gcc's `__attribute__((thiscall))`, which has `this` in ecx on every system. */
  'thiscall-attribute': {
    kind: 'ia32',
    rules: () => THIS_IN_ECX,
    homeToolchain: 'gcc',
    keyword: {
      name: 'thiscall-attribute',
      reserved: [],
      contextual: [],
      attribute: 'thiscall',
      isPascalDirective: false,
      csharp: 'thiscall',
      microsoftLetters: [],
      meaning: (target) => (target.thiscall === 'thiscall-ms' ? 'thiscall-ms' : 'thiscall-attribute'),
    },
    dyncall: [],
    decoration: 'underscore',
    fitsDecoration: undefined,
    inCppNames: 'thiscall',
    asMicrosoftMethod: undefined,
    inHeaders: '__attribute__((thiscall))',
    suspect: undefined,
  },

  /** The methods of COM: stdcall, with the result pointer after `this`. */
  'thiscall-com': {
    kind: 'ia32',
    rules: () => MS_METHOD,
    homeToolchain: 'msvc',
    keyword: undefined,
    dyncall: [],
    decoration: 'underscore',
    fitsDecoration: 'stdcall',
    inCppNames: 'stdcall',
    asMicrosoftMethod: undefined,
    inHeaders: undefined,
    suspect: undefined,
  },

  /** Arguments are pushed from left to right, and the callee removes them. */
  pascal: {
    kind: 'ia32',
    rules: (target) => {
      if (isWatcom(target)) return { ...PASCAL, result: (type) => (type.kind === 'float' ? 'hidden' : undefined) };
      const hidesAllRecords = target.toolchain === 'fpc' || isPascalOnUnix(target);
      return { ...PASCAL, result: hidesAllRecords ? recordsHidden : recordsUpTo(4) };
    },
    homeToolchain: 'delphi',
    keyword: {
      name: 'pascal',
      reserved: ['__pascal', '_pascal'],
      contextual: ['pascal'],
      attribute: 'pascal',
      isPascalDirective: true,
      csharp: undefined,
      microsoftLetters: ['C', 'D'],
      meaning: undefined,
    },
    dyncall: [],
    decoration: 'upper-case',
    fitsDecoration: undefined,
    inCppNames: 'pascal',
    asMicrosoftMethod: undefined,
    inHeaders: undefined,
    suspect: { rank: 3, spelling: '__pascal' },
  },

  /** Pascal's view of a COM function: the HRESULT is implied, and the result goes through a last pointer. */
  safecall: {
    kind: 'ia32',
    rules: (target) => ({
      pops: isPascalOnUnix(target) ? 'nothing' : 'all',
      hidden: 'last',
      largeRecordsByAddress: isFpcOnWindows(target),
      result: () => 'hidden',
      hresult: true,
    }),
    homeToolchain: 'delphi',
    keyword: {
      name: 'safecall',
      reserved: ['__safecall'],
      contextual: ['safecall'],
      attribute: undefined,
      isPascalDirective: true,
      csharp: undefined,
      microsoftLetters: [],
      meaning: undefined,
    },
    dyncall: [],
    decoration: 'none',
    fitsDecoration: 'stdcall',
    inCppNames: undefined,
    asMicrosoftMethod: undefined,
    inHeaders: undefined,
    suspect: { rank: 9, spelling: "{ convention: 'safecall' }" },
  },

  /** That of Plan 9's C compiler, whose functions preserve no register. */
  plan9call: {
    kind: 'ia32',
    rules: () => ({
      pops: 'nothing',
      hidden: 'first',
      result: (type) => (type.kind === 'integer' && type.size === 8 ? 'hidden' : recordsHidden(type)),
      variadicPops: 'nothing',
      preserves: 'nothing',
    }),
    homeToolchain: 'plan9',
    keyword: undefined,
    dyncall: [{ mode: 19 }],
    decoration: 'none',
    fitsDecoration: undefined,
    inCppNames: undefined,
    asMicrosoftMethod: undefined,
    inHeaders: undefined,
    suspect: undefined,
  },

  regparm1: regparm(1),
  regparm2: regparm(2),
  regparm3: regparm(3),
} as const satisfies Partial<Record<ConventionName, I386Convention>>;
