// kernel32: the process, its modules and the clock.
import { exited } from '../faults';
import type { Guest } from '../guest';
import { monotonicTime, realTime } from '../kernel/process-calls';
import { Linker } from '../linker/linker';
import { PeImage } from '../linker/pe-image';
import { TEB } from '../thread';
import { closeLibrary, findInLibrary, loadedHandle, openLibrary } from '../linker/guest-loading';
import { constantText, stdcall, type Table } from '../function-table';
import { bothForms, type Charset, ERROR, giveText, lastError } from './common';

const TICKS_PER_MILLISECOND = 10_000;
const MILLISECONDS_FROM_1601_TO_1970 = 11_644_473_600_000;
const STARTUP_INFO_SIZE = 68;
/** Major, minor, build and platform: Windows 10, of the NT family. */
const VERSION = [10, 0, 10240, 2];
/** cmpxchg8b, MMX, SSE, rdtsc and SSE2. */
const PROCESSOR_FEATURES = [2, 3, 6, 8, 10];

/** The headers of the .exe that a DLL takes itself to be in. Free Pascal reads the size of the stack from them. */
class Program {
  readonly base: number;

  constructor({ allocator, memory, mainStack }: Guest) {
    const base = (this.base = allocator.allocateZeroed(512));
    const [pe, optional] = [base + 64, base + 88];
    memory.write(base, Buffer.from('MZ'));
    memory.setU32(base + 60, pe - base);
    memory.setU32(pe, 0x4550, 0x14c); // "PE", i386, no sections
    memory.setU32(optional, 0x10b); // PE32
    memory.setU32(optional + 72, mainStack.top - mainStack.bottom);
  }
}

const programPath = ({ program }: Guest): string => program?.replace(/\//g, '\\') ?? 'callconv.exe';

function libraryName({ memory }: Guest, { encoding }: Charset, address: number): string {
  const name = memory.text(address, encoding).replace(/\\/g, '/');
  return /\.[^/]*$/.test(name) ? name : `${name}.dll`;
}

const loadLibrary = (charset: Charset) =>
  function* (guest: Guest, name: number) {
    const opened = yield* openLibrary(guest, libraryName(guest, charset, name));
    return typeof opened === 'number' ? opened : lastError(guest, ERROR.MOD_NOT_FOUND, 0);
  };

function storeTicks({ memory }: Guest, address: number, milliseconds: number): boolean {
  memory.setInteger(address, 8, Math.floor(milliseconds * TICKS_PER_MILLISECOND));
  return true;
}

const systemTime = stdcall(1, ({ memory }, result) => {
  const now = new Date();
  const date = [now.getUTCFullYear(), now.getUTCMonth() + 1, now.getUTCDay(), now.getUTCDate()];
  const clock = [now.getUTCHours(), now.getUTCMinutes(), now.getUTCSeconds(), now.getUTCMilliseconds()];
  memory.write(result, new Uint8Array(Uint16Array.of(...date, ...clock).buffer));
});

export const WIN32_PROCESS: Table = {
  GetLastError: ({ memory, thread }) => memory.u32(thread.teb + TEB.LAST_ERROR),
  SetLastError: stdcall(1, (guest, error) => lastError(guest, error, undefined)),
  GetCurrentProcess: () => -1,
  GetCurrentProcessId: () => process.pid,
  ExitProcess: stdcall(1, (_, status) => {
    throw exited(status);
  }),
  IsDebuggerPresent: () => false,
  IsProcessorFeaturePresent: stdcall(1, (_, feature) => PROCESSOR_FEATURES.includes(feature)),
  // With no debugger, Windows drops the text too.
  ...bothForms('OutputDebugString', 1, () => () => undefined),
  GetCommandLineA: (guest) => constantText(guest, guest.program ? `"${programPath(guest)}"` : programPath(guest)),
  ...bothForms('GetStartupInfo', 1, () => ({ memory }, info) => {
    memory.target(info, STARTUP_INFO_SIZE).fill(0).writeUInt32LE(STARTUP_INFO_SIZE);
  }),
  ...bothForms('GetVersionEx', 1, () => ({ memory }, info) => {
    memory.target(info + 4, memory.u32(info) - 4).fill(0);
    memory.setU32(info + 4, ...VERSION);
    return true;
  }),
  ...bothForms('GetEnvironmentVariable', 3, (charset) => (guest, name, buffer, room) => {
    const wanted = guest.memory.text(name, charset.encoding).toUpperCase();
    const value = [...guest.environment].find(([key]) => key.toUpperCase() === wanted)?.[1];
    return value === undefined
      ? lastError(guest, ERROR.ENVVAR_NOT_FOUND, 0)
      : giveText(guest, charset, value, buffer, room);
  }),
  // There is no such folder.
  ...bothForms('GetWindowsDirectory', 2, () => (guest) => lastError(guest, ERROR.PATH_NOT_FOUND, 0)),

  ...bothForms('LoadLibrary', 1, loadLibrary),
  ...bothForms('GetModuleHandle', 1, (charset) => (guest, name) => {
    if (name === 0) return guest.state(Program).base;
    return loadedHandle(guest, libraryName(guest, charset, name)) || lastError(guest, ERROR.MOD_NOT_FOUND, 0);
  }),
  ...bothForms('GetModuleFileName', 3, (charset) => (guest, module, buffer, room) => {
    const path = [0, guest.state(Program).base].includes(module)
      ? programPath(guest)
      : guest.state(Linker).imageAt(module)?.path.replace(/\//g, '\\');
    if (path === undefined) return lastError(guest, ERROR.MOD_NOT_FOUND, 0);
    const length = giveText(guest, charset, path, buffer, room);
    return length < room ? length : lastError(guest, ERROR.INSUFFICIENT_BUFFER, room);
  }),
  GetProcAddress: stdcall(2, function* (guest, module, name) {
    const symbol = name < 0x10000 ? name : guest.memory.text(name);
    return (yield* findInLibrary(guest, module, symbol)) || lastError(guest, ERROR.PROC_NOT_FOUND, 0);
  }),
  FreeLibrary: stdcall(1, function* (guest, module) {
    return (yield* closeLibrary(guest, module)) || lastError(guest, ERROR.MOD_NOT_FOUND, false);
  }),
  DisableThreadLibraryCalls: stdcall(1, (guest, module) => {
    const image = guest.state(Linker).imageAt(module);
    if (!(image instanceof PeImage)) return lastError(guest, ERROR.MOD_NOT_FOUND, false);
    image.hearsOfThreads = false;
    return true;
  }),

  GetTickCount: () => Math.floor(monotonicTime()),
  GetTickCount64: () => BigInt(Math.floor(monotonicTime())),
  QueryPerformanceCounter: stdcall(1, (guest, result) => storeTicks(guest, result, monotonicTime())),
  QueryPerformanceFrequency: stdcall(1, (guest, result) => storeTicks(guest, result, 1000)),
  GetSystemTimeAsFileTime: stdcall(1, (guest, result) =>
    storeTicks(guest, result, realTime() + MILLISECONDS_FROM_1601_TO_1970),
  ),
  GetSystemTime: systemTime,
  GetLocalTime: systemTime,
};
