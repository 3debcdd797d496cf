// kernel32: opening, reading, writing and closing files.
import { constants, rmSync } from 'node:fs';
import { ANSI, WIDE } from '../code-page';
import { type Entry, stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { callWithStack, type HostFunction } from '../host-function';
import { attempt, type ErrorCode, refuse } from '../kernel/errno';
import { int64, pathAt } from '../kernel/file-calls';
import type { OpenFile } from '../kernel/open-files';
import { inCharset, type TextFunction } from './common';
import { Handles, INVALID_HANDLE_VALUE, objectOf } from './handles';
import { ERROR, lastError } from './last-error';
import { OVERLAPPED } from './structures/files';

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND } = constants;
const NEW_FILE_MODE = 0o666;

const GENERIC = { READ: 0x80000000, WRITE: 0x40000000, ALL: 0x10000000 } as const;
const FILE_READ_DATA = 1;
const FILE_WRITE_DATA = 2;
const FILE_APPEND_DATA = 4;
const RIGHTS_TO_READ = GENERIC.READ | GENERIC.ALL | FILE_READ_DATA;
const RIGHTS_TO_WRITE = GENERIC.WRITE | GENERIC.ALL | FILE_WRITE_DATA;

const FILE_BEGIN = 0;
const FILE_FLAG_DELETE_ON_CLOSE = 0x4000000;
const FILE_TYPE = { DISK: 1, PIPE: 3 } as const;
const INVALID_FILE_SIZE = -1;
const INVALID_SET_FILE_POINTER = -1;
const STATUS_SUCCESS = 0;

/** The flags of `open` for each of CreateFile's dispositions. */
const DISPOSITION_FLAGS: Readonly<Record<number, number>> = {
  1: O_CREAT | O_EXCL, // CREATE_NEW
  2: O_CREAT | O_TRUNC, // CREATE_ALWAYS
  3: 0, // OPEN_EXISTING
  4: O_CREAT, // OPEN_ALWAYS
  5: O_TRUNC, // TRUNCATE_EXISTING
};

const WINDOWS_ERRORS: Partial<Record<ErrorCode, number>> = {
  ENOENT: ERROR.FILE_NOT_FOUND,
  ENOTDIR: ERROR.PATH_NOT_FOUND,
  EMFILE: ERROR.TOO_MANY_OPEN_FILES,
  EACCES: ERROR.ACCESS_DENIED,
  EISDIR: ERROR.ACCESS_DENIED,
  EROFS: ERROR.ACCESS_DENIED,
  EBADF: ERROR.INVALID_HANDLE,
  EEXIST: ERROR.FILE_EXISTS,
  ENOTEMPTY: ERROR.DIR_NOT_EMPTY,
  EINVAL: ERROR.INVALID_PARAMETER,
  ENOSPC: ERROR.DISK_FULL,
  ENOSYS: ERROR.NOT_SUPPORTED,
  EFAULT: ERROR.NOACCESS,
};

/**
 * As `stdcall`, for a function that uses the file system. If `run` throws an error of the file system, that becomes the
 * last error and the guest gets `failure`.
 */
export function fileCall(words: number, run: HostFunction, failure = 0): Entry {
  return stdcall(words, (guest) =>
    attempt(
      () => callWithStack(guest, run),
      (code) => lastError(guest, WINDOWS_ERRORS[code] ?? ERROR.GEN_FAILURE, failure),
    ),
  );
}

/** The A and W forms of a `fileCall`. */
export function bothFileCalls(name: string, words: number, run: TextFunction, failure = 0): Table {
  return {
    [`${name}A`]: fileCall(words, inCharset(ANSI, run), failure),
    [`${name}W`]: fileCall(words, inCharset(WIDE, run), failure),
  };
}

/** The descriptor behind a handle. A handle of anything but a file is refused. */
export function fdOf(guest: Guest, handle: number): number {
  return objectOf(guest, handle)?.fd ?? refuse('EBADF');
}

export function fileOf(guest: Guest, handle: number): OpenFile {
  return guest.files.get(fdOf(guest, handle));
}

function withOpenFile<Result>({ files }: Guest, path: string, flags: number, use: (fd: number) => Result): Result {
  const fd = files.open(path, flags, NEW_FILE_MODE);
  try {
    return use(fd);
  } finally {
    files.close(fd);
  }
}

export function readWhole(guest: Guest, path: string): Buffer {
  return withOpenFile(guest, path, O_RDONLY, (fd) => {
    const bytes = Buffer.alloc(Number(guest.files.get(fd).status().size));
    const count = guest.files.read(fd, bytes);
    return bytes.subarray(0, count);
  });
}

export function writeWhole(guest: Guest, path: string, bytes: Buffer, { mustBeNew = false } = {}): void {
  const flags = O_WRONLY | O_CREAT | O_TRUNC | (mustBeNew ? O_EXCL : 0);
  withOpenFile(guest, path, flags, (fd) => guest.files.write(fd, bytes));
}

/** The flags of `open` for the rights that CreateFile is asked for. */
function accessFlags(rights: number): number {
  const writing = rights & RIGHTS_TO_READ ? O_RDWR : O_WRONLY;
  if (rights & RIGHTS_TO_WRITE) return writing;
  if (rights & FILE_APPEND_DATA) return writing | O_APPEND;
  return O_RDONLY;
}

const createFile: TextFunction = (guest, charset, name, rights, _sharing, _security, disposition, options) => {
  const { files } = guest;
  const path = pathAt(guest, name, charset);
  const flags = accessFlags(rights) | (DISPOSITION_FLAGS[disposition] ?? refuse('EINVAL'));
  const alreadyExists = (flags & O_CREAT) !== 0 && files.hostPath(path) !== undefined;

  let onClose: (() => void) | undefined;
  if (options & FILE_FLAG_DELETE_ON_CLOSE) {
    const hostEntry = files.entry(path);
    onClose = () => rmSync(hostEntry, { force: true });
  }

  const fd = files.open(path, flags, NEW_FILE_MODE);
  const handle = guest.state(Handles).add({ fd, onClose });
  return lastError(guest, alreadyExists ? ERROR.ALREADY_EXISTS : ERROR.SUCCESS, handle);
};

/** An OVERLAPPED says where in the file a transfer starts. An event to set at the end is not supported. */
function seekToOverlapped({ files, memory }: Guest, fd: number, address: number): void {
  const overlapped = OVERLAPPED.at(memory, address);
  if (overlapped.hEvent !== 0) refuse('ENOSYS');
  files.seek(fd, int64(overlapped.Offset, overlapped.OffsetHigh), FILE_BEGIN);
}

/** Makes ReadFile or WriteFile. Even with an OVERLAPPED, the transfer is over when the call returns. */
function transfer(moveBytes: (guest: Guest, fd: number, buffer: number, size: number) => number): HostFunction {
  return (guest, handle, buffer, size, countResult, overlapped) => {
    const fd = fdOf(guest, handle);
    if (overlapped !== 0) seekToOverlapped(guest, fd, overlapped);

    const count = moveBytes(guest, fd, buffer, size);
    if (countResult !== 0) guest.memory.setU32(countResult, count);
    if (overlapped === 0) return true;

    OVERLAPPED.update(guest.memory, overlapped, { Internal: STATUS_SUCCESS, InternalHigh: count });
    if (count === 0 && size !== 0) return lastError(guest, ERROR.HANDLE_EOF, false);
    return true;
  };
}

const readFile = transfer(({ files, memory }, fd, buffer, size) => files.read(fd, memory.target(buffer, size)));
const writeFile = transfer(({ files, memory }, fd, buffer, size) => files.write(fd, memory.source(buffer, size)));

/** Without a high half, the distance is a signed 32-bit number. */
function setFilePointer(guest: Guest, handle: number, low: number, highAddress: number, origin: number): number {
  const high = highAddress === 0 ? low >> 31 : guest.memory.u32(highAddress);
  const position = guest.files.seek(fdOf(guest, handle), int64(low, high), origin);
  if (highAddress !== 0) guest.memory.setU32(highAddress, position / 2 ** 32);
  return position;
}

const setFilePointerEx: HostFunction = (guest, handle, low, high, result, origin) => {
  const position = guest.files.seek(fdOf(guest, handle), int64(low, high), origin);
  if (result !== 0) guest.memory.setInteger(result, 8, position);
  return true;
};

function setEndOfFile(guest: Guest, handle: number): boolean {
  const file = fileOf(guest, handle);
  if (file.truncate === undefined) refuse('EACCES');
  file.truncate(file.position!);
  return true;
}

function getFileSize(guest: Guest, handle: number, highAddress: number): bigint {
  const { size } = fileOf(guest, handle).status();
  if (highAddress !== 0) guest.memory.setInteger(highAddress, 4, size >> 32n);
  return size;
}

function getFileSizeEx(guest: Guest, handle: number, result: number): boolean {
  const { size } = fileOf(guest, handle).status();
  guest.memory.setInteger(result, 8, size);
  return true;
}

function getFileType(guest: Guest, handle: number): number {
  return fileOf(guest, handle).hostPath ? FILE_TYPE.DISK : FILE_TYPE.PIPE;
}

function closeHandle(guest: Guest, handle: number): boolean {
  const { fd, onClose } = objectOf(guest, handle) ?? refuse('EBADF');
  const wasLastHandle = guest.state(Handles).delete(handle);
  if (wasLastHandle) {
    if (fd !== undefined) guest.files.close(fd);
    onClose?.();
  }
  return true;
}

/** Does nothing, and succeeds if the handle is a file's. */
function onlyCheckHandle(guest: Guest, handle: number): boolean {
  fdOf(guest, handle);
  return true;
}

export const WIN32_FILES: Table = {
  ...bothFileCalls('CreateFile', 7, createFile, INVALID_HANDLE_VALUE),
  CloseHandle: fileCall(1, closeHandle),
  GetFileType: fileCall(1, getFileType),

  ReadFile: fileCall(5, readFile),
  WriteFile: fileCall(5, writeFile),
  // Nothing is buffered.
  FlushFileBuffers: fileCall(1, onlyCheckHandle),

  SetFilePointer: fileCall(4, setFilePointer, INVALID_SET_FILE_POINTER),
  SetFilePointerEx: fileCall(5, setFilePointerEx),
  SetEndOfFile: fileCall(1, setEndOfFile),
  GetFileSize: fileCall(2, getFileSize, INVALID_FILE_SIZE),
  GetFileSizeEx: fileCall(2, getFileSizeEx),

  // On Windows a lock keeps out only other handles and other processes. Here it keeps out nobody.
  LockFile: fileCall(5, onlyCheckHandle),
  UnlockFile: fileCall(5, onlyCheckHandle),
  LockFileEx: fileCall(6, onlyCheckHandle),
  UnlockFileEx: fileCall(5, onlyCheckHandle),
};
