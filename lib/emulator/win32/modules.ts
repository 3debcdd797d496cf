// kernel32: modules, which are the program and its DLLs. A module's handle is the address of its base.
import { type Charset, textAt } from '../code-page';
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { returnAddress } from '../host-function';
import { closeLibrary, findInLibrary, loadedHandle, openLibrary } from '../linker/guest-loading';
import { Linker } from '../linker/linker';
import { PeImage } from '../linker/pe-image';
import { Threads } from '../linker/thread-lifecycle';
import type { Routine } from '../thread';
import { bothForms, giveText, isSmallNumber, windowsForm } from './common';
import { ERROR, lastError } from './last-error';
import { programPath } from './process';
import { IMAGE_DOS_HEADER, IMAGE_NT_HEADERS32 } from './structures/image-headers';

const GET_MODULE_HANDLE_EX_FLAG = { UNCHANGED_REFCOUNT: 2, FROM_ADDRESS: 4 } as const;

const IMAGE_DOS_SIGNATURE = 0x5a4d; // "MZ"
const IMAGE_NT_SIGNATURE = 0x4550; // "PE"
const IMAGE_FILE_MACHINE_I386 = 0x14c;
const IMAGE_NT_OPTIONAL_HDR32_MAGIC = 0x10b;
const PROGRAM_HEADERS_SIZE = 512;

/** A dot in the last part of a path. */
const EXTENSION = /\.[^/]*$/;

/**
 * The .exe that a DLL takes itself to be in. It has headers and no sections. Free Pascal reads the size of the stack
 * from these headers.
 */
class Program {
  readonly base: number;

  constructor({ allocator, memory, mainStack }: Guest) {
    this.base = allocator.allocateZeroed(PROGRAM_HEADERS_SIZE);
    IMAGE_DOS_HEADER.write(memory, this.base, { e_magic: IMAGE_DOS_SIGNATURE, e_lfanew: IMAGE_DOS_HEADER.size });

    const headers = IMAGE_NT_HEADERS32.at(memory, this.base + IMAGE_DOS_HEADER.size);
    headers.Signature = IMAGE_NT_SIGNATURE;
    headers.FileHeader.Machine = IMAGE_FILE_MACHINE_I386;
    headers.OptionalHeader.Magic = IMAGE_NT_OPTIONAL_HDR32_MAGIC;
    headers.OptionalHeader.SizeOfStackReserve = mainStack.top - mainStack.bottom;
  }
}

/** A library's name as the linker takes it: with forward slashes, and with `.dll` if it has no extension. */
function libraryNameAt(guest: Guest, charset: Charset, address: number): string {
  const name = textAt(guest, charset, address).replaceAll('\\', '/');
  return EXTENSION.test(name) ? name : `${name}.dll`;
}

function* loadLibrary(guest: Guest, charset: Charset, name: number): Routine<number> {
  const opened = yield* openLibrary(guest, libraryNameAt(guest, charset, name));
  if (typeof opened !== 'number') return lastError(guest, ERROR.MOD_NOT_FOUND, 0);
  return opened;
}

function* freeLibrary(guest: Guest, module: number): Routine<boolean> {
  const wasLoaded = yield* closeLibrary(guest, module);
  if (!wasLoaded) return lastError(guest, ERROR.MOD_NOT_FOUND, false);
  return true;
}

function* freeLibraryAndExitThread(guest: Guest, module: number, status: number): Routine<void> {
  yield* closeLibrary(guest, module);
  yield* guest.state(Threads).exit(status);
}

/** `name` is an ordinal, or the address of a name. */
function* getProcAddress(guest: Guest, module: number, name: number): Routine<number> {
  const symbol = isSmallNumber(name) ? name : guest.memory.text(name);
  const caller = returnAddress(guest);
  const image = guest.state(Linker).imageAt(caller);
  const isUnpacking = image instanceof PeImage && image.noteLookUp(caller);
  const address = yield* findInLibrary(guest, module, symbol);
  if (address !== 0) return address;

  // A packed DLL binds its own imports, and gives up if one is lacking. So it gets what the linker would have bound.
  const library = guest.runtime.libraryOf(module);
  if (isUnpacking && library !== undefined) return image.standIn(symbol, library);
  return lastError(guest, ERROR.PROC_NOT_FOUND, 0);
}

/** A null name stands for the program. */
function getModuleHandle(guest: Guest, charset: Charset, name: number): number {
  if (name === 0) return guest.state(Program).base;

  const module = loadedHandle(guest, libraryNameAt(guest, charset, name));
  if (module === 0) return lastError(guest, ERROR.MOD_NOT_FOUND, 0);
  return module;
}

function getModuleHandleEx(
  guest: Guest,
  charset: Charset,
  flags: number,
  nameOrAddress: number,
  result: number,
): boolean {
  const isAddress = (flags & GET_MODULE_HANDLE_EX_FLAG.FROM_ADDRESS) !== 0;
  const handleByName = isAddress ? 0 : getModuleHandle(guest, charset, nameOrAddress);

  // The program and the built-in libraries have handles but no image, and so no count of references.
  const image = guest.state(Linker).imageAt(isAddress ? nameOrAddress : handleByName);
  if (image && !(flags & GET_MODULE_HANDLE_EX_FLAG.UNCHANGED_REFCOUNT)) image.references++;

  const module = image?.base ?? handleByName;
  guest.memory.setU32(result, module);
  if (module === 0) return lastError(guest, ERROR.MOD_NOT_FOUND, false);
  return true;
}

/** A null module stands for the program. */
function getModuleFileName(guest: Guest, charset: Charset, module: number, buffer: number, room: number): number {
  const programBase = guest.state(Program).base;
  const isProgram = module === 0 || module === programBase;
  const path = isProgram ? programPath(guest) : guest.state(Linker).imageAt(module)?.path;
  if (path === undefined) return lastError(guest, ERROR.MOD_NOT_FOUND, 0);

  const length = giveText(guest, charset, windowsForm(path), buffer, room);
  if (length >= room) return lastError(guest, ERROR.INSUFFICIENT_BUFFER, room);
  return length;
}

function disableThreadLibraryCalls(guest: Guest, module: number): boolean {
  const image = guest.state(Linker).imageAt(module);
  if (!(image instanceof PeImage)) return lastError(guest, ERROR.MOD_NOT_FOUND, false);
  image.hearsOfThreads = false;
  return true;
}

export const WIN32_MODULES: Table = {
  ...bothForms('LoadLibrary', 1, loadLibrary),
  ...bothForms('LoadLibraryEx', 3, loadLibrary),
  FreeLibrary: stdcall(1, freeLibrary),
  FreeLibraryAndExitThread: stdcall(2, freeLibraryAndExitThread),
  GetProcAddress: stdcall(2, getProcAddress),
  ...bothForms('GetModuleHandle', 1, getModuleHandle),
  ...bothForms('GetModuleHandleEx', 3, getModuleHandleEx),
  ...bothForms('GetModuleFileName', 3, getModuleFileName),
  DisableThreadLibraryCalls: stdcall(1, disableThreadLibraryCalls),
};
