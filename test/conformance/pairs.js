'use strict';
// Each pair of a convention and the compiler that is the truth for it.

const attribute = (text) => `__attribute__((${text}))`;

const ELF = ['-fPIC', '-fvisibility=protected', '-shared', '-nostdlib', '-Wl,-Bsymbolic'];
const MSVC = ['-mno-stack-arg-probe', '-fuse-ld=lld', '-shared', '-nostdlib', '-Wl,/noentry,/debug:symtab'];
const MINGW = ['-mno-stack-arg-probe', '-shared', '-nostdlib', '-Wl,--entry=0'];

const compiler = (toolchain, os, arch, needs, ...command) => ({ toolchain, os, arch, needs, command });
const gcc = compiler('gcc', 'linux', 'ia32', 'multilib', 'gcc', '-m32', ...ELF);
const minix = compiler('minix', 'linux', 'ia32', 'multilib', ...gcc.command, '-mno-fp-ret-in-387');
const freebsd = compiler(
  'freebsd',
  'freebsd',
  'ia32',
  'clang',
  'clang-19',
  '--target=i386-unknown-freebsd',
  '-fuse-ld=lld',
  ...ELF,
);
const msvc = compiler(
  'msvc',
  'win32',
  'ia32',
  'clang',
  'clang-19',
  '--target=i686-pc-windows-msvc',
  '-mno-sse',
  ...MSVC,
);
const mingw = compiler('mingw', 'win32', 'ia32', 'mingw', 'i686-w64-mingw32-gcc', ...MINGW);
const gcc64 = compiler('gcc', 'linux', 'x64', 'multilib', 'gcc', '-m64', ...ELF);
const msvc64 = compiler('msvc', 'win32', 'x64', 'clang', 'clang-19', '--target=x86_64-pc-windows-msvc', ...MSVC);
const mingw64 = compiler('mingw', 'win32', 'x64', 'mingw', 'x86_64-w64-mingw32-gcc', ...MINGW);
const fpcLinux = compiler('fpc', 'linux', 'ia32', 'fpc');
const fpcWindows = compiler('fpc', 'win32', 'ia32', 'fpc');

// `keyword` is what the compiler is told. callconv is told the same, or `convention` where there is one.
const c = (name, keyword = '', more = {}) => ({ name, keyword, variadic: true, ...more });
const method = (name, keyword = '') => c(name, keyword, { method: true, convention: name });
const cdecl = c('cdecl');
const stdcall = c('stdcall', attribute('stdcall'));
const fastcall = c('fastcall', attribute('fastcall'));
const regparm = (count) => c(`regparm${count}`, attribute(`regparm(${count})`));
const fixed = (convention) => ({ ...convention, variadic: false });
const pascal = ['register', 'pascal', 'safecall', 'stdcall', 'cdecl'].map((name) => ({
  name,
  keyword: `__${name}`,
  pascal: true,
}));

const table = [
  [gcc, cdecl, stdcall, fastcall, regparm(1), regparm(2), regparm(3), method('thiscall-gnu')],
  [gcc, c('thiscall-attribute', attribute('thiscall')), c('stdcall-regparm2', attribute('stdcall, regparm(2)'))],
  [minix, cdecl],
  [freebsd, cdecl, stdcall, method('thiscall-gnu')],
  [msvc, cdecl, stdcall, fastcall, method('thiscall-ms'), method('thiscall-com', attribute('stdcall'))],
  [mingw, cdecl, stdcall, fastcall, method('thiscall-gnu')],
  [fpcLinux, ...pascal],
  [fpcWindows, ...pascal],
  [gcc64, c('sysv64'), fixed(c('win64', attribute('ms_abi'))), method('thiscall-gnu')],
  [msvc64, c('win64'), method('thiscall-ms')],
  [mingw64, c('win64')],
];

const pairs = table.flatMap(([tool, ...conventions]) =>
  conventions.map((convention) => ({
    ...tool,
    ...convention,
    id: `${tool.toolchain}-${tool.os}-${tool.arch}-${convention.name}`,
  })),
);

const isAtHome = (pair, route) => route.windows === (pair.os === 'win32');

/** Code for another OS runs through loadCode, unless it needs its run-time, or its toolchain means another there. */
function runsOn(pair, route) {
  if (pair.arch !== route.arch) return false;
  if (route.sampled && !isAtHome(pair, route)) return false;
  return pair.os === route.os || (!pair.pascal && pair.toolchain !== 'gcc');
}

/** Each backend runs its share of a pair's signatures once: on Windows if they are for Windows, and otherwise on Linux. */
const runsShareOn = (pair, route) => !route.sampled && isAtHome(pair, route);

module.exports = { pairs, runsOn, runsShareOn };
