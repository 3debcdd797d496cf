// kernel32: the process and its modules.
import { exited } from '../faults';
import { type Charset, textAt } from '../code-page';
import type { Guest } from '../guest';
import { Linker } from '../linker/linker';
import { PeImage } from '../linker/pe-image';
import { TEB } from '../thread';
import { closeLibrary, findInLibrary, loadedHandle, openLibrary } from '../linker/guest-loading';
import { constantBytes, constantText, stdcall, type Table } from '../function-table';
import { Threads } from '../linker/thread-lifecycle';
import { bothForms, ERROR, giveText, lastError, windowsForm } from './common';

const [BY_ADDRESS, UNCHANGED_COUNT] = [4, 2];
const STARTUP_INFO_SIZE = 68;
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

/** Code that looks for files beside the program counts on a folder in its path. */
const programPath = ({ program }: Guest): string => windowsForm(program ?? '/callconv.exe');

function libraryName(guest: Guest, charset: Charset, address: number): string {
  const name = textAt(guest, charset, address).replace(/\\/g, '/');
  return /\.[^/]*$/.test(name) ? name : `${name}.dll`;
}

const loadLibrary = (charset: Charset) =>
  function* (guest: Guest, name: number) {
    const opened = yield* openLibrary(guest, libraryName(guest, charset, name));
    return typeof opened === 'number' ? opened : lastError(guest, ERROR.MOD_NOT_FOUND, 0);
  };

const commandLine = (guest: Guest): string => (guest.program ? `"${programPath(guest)}"` : programPath(guest));

const wideCommandLine = (guest: Guest): number =>
  constantBytes(guest, Buffer.from(`${commandLine(guest)}\0`, 'utf16le'));

function moduleHandle(guest: Guest, charset: Charset, name: number): number {
  if (name === 0) return guest.state(Program).base;
  return loadedHandle(guest, libraryName(guest, charset, name)) || lastError(guest, ERROR.MOD_NOT_FOUND, 0);
}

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
  GetCommandLineA: (guest) => constantText(guest, commandLine(guest)),
  GetCommandLineW: wideCommandLine,
  ...bothForms('GetStartupInfo', 1, () => ({ memory }, info) => {
    memory.target(info, STARTUP_INFO_SIZE).fill(0).writeUInt32LE(STARTUP_INFO_SIZE);
  }),
  // There are no such folders.
  ...bothForms('GetSystemDirectory', 2, () => (guest) => lastError(guest, ERROR.PATH_NOT_FOUND, 0)),
  ...bothForms('GetWindowsDirectory', 2, () => (guest) => lastError(guest, ERROR.PATH_NOT_FOUND, 0)),

  ...bothForms('LoadLibrary', 1, loadLibrary),
  ...bothForms('LoadLibraryEx', 3, loadLibrary),
  ...bothForms('GetModuleHandle', 1, (charset) => (guest, name) => moduleHandle(guest, charset, name)),
  ...bothForms('GetModuleHandleEx', 3, (charset) => (guest, flags, name, result) => {
    const image = guest.state(Linker).imageAt(flags & BY_ADDRESS ? name : moduleHandle(guest, charset, name));
    if (image && !(flags & UNCHANGED_COUNT)) image.references++;
    const handle = image?.base ?? (flags & BY_ADDRESS ? 0 : moduleHandle(guest, charset, name));
    guest.memory.setU32(result, handle);
    return handle !== 0 || lastError(guest, ERROR.MOD_NOT_FOUND, false);
  }),
  FreeLibraryAndExitThread: stdcall(2, function* (guest, module, status) {
    yield* closeLibrary(guest, module);
    yield* guest.state(Threads).exit(status);
  }),
  ...bothForms('GetModuleFileName', 3, (charset) => (guest, module, buffer, room) => {
    const path = [0, guest.state(Program).base].includes(module)
      ? programPath(guest)
      : guest.state(Linker).imageAt(module)?.path;
    if (path === undefined) return lastError(guest, ERROR.MOD_NOT_FOUND, 0);
    const length = giveText(guest, charset, windowsForm(path), buffer, room);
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
};
