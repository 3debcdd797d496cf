// kernel32: files and handles.
import { constants, rmSync } from 'node:fs';
import { type Charset } from '../code-page';
import type { Guest } from '../guest';
import { callWithStack, type HostFunction } from '../host-function';
import { attempt, type ErrorCode, refuse } from '../kernel/errno';
import { int64, pathAt } from '../kernel/file-calls';
import { stdcall, type Table } from '../function-table';
import { bothForms, ERROR, Handles, INVALID_HANDLE, lastError } from './common';

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND } = constants;
/** From CREATE_NEW, which is 1, to TRUNCATE_EXISTING. */
const DISPOSITIONS = [O_CREAT | O_EXCL, O_CREAT | O_TRUNC, 0, O_CREAT, O_TRUNC];
/** The generic right, "all", and the specific right. */
const READ_ACCESS = 0x90000001;
const WRITE_ACCESS = 0x50000002;
const [APPEND_ACCESS, DELETE_ON_CLOSE] = [4, 0x4000000];
const STD_INPUT_HANDLE = -10;
const [FILE_TYPE_DISK, FILE_TYPE_PIPE] = [1, 3];

const ERRORS: Partial<Record<ErrorCode, number>> = {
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

export const orLastError =
  (failure: number, run: HostFunction): HostFunction =>
  (guest) =>
    attempt(
      () => callWithStack(guest, run),
      (code) => lastError(guest, ERRORS[code] ?? ERROR.GEN_FAILURE, failure),
    );

export const fdOf = (guest: Guest, handle: number): number => guest.state(Handles).get(handle)?.fd ?? refuse('EBADF');

function withFile<Result>({ files }: Guest, path: string, flags: number, use: (fd: number) => Result): Result {
  const fd = files.open(path, flags, 0o666);
  try {
    return use(fd);
  } finally {
    files.close(fd);
  }
}

export const readWhole = (guest: Guest, path: string): Buffer =>
  withFile(guest, path, O_RDONLY, (fd) => {
    const bytes = Buffer.alloc(Number(guest.files.get(fd).status().size));
    return bytes.subarray(0, guest.files.read(fd, bytes));
  });

export const writeWhole = (guest: Guest, path: string, bytes: Buffer, flags = 0): number =>
  withFile(guest, path, O_WRONLY | O_CREAT | O_TRUNC | flags, (fd) => guest.files.write(fd, bytes));

const createFile = (charset: Charset): HostFunction =>
  orLastError(INVALID_HANDLE, (guest, address, rights, _sharing, _security, disposition, options) => {
    const path = pathAt(guest, address, charset);
    const access = rights & (WRITE_ACCESS | APPEND_ACCESS) ? (rights & READ_ACCESS ? O_RDWR : O_WRONLY) : O_RDONLY;
    const appends = (rights & (WRITE_ACCESS | APPEND_ACCESS)) === APPEND_ACCESS;
    const flags = access | (appends ? O_APPEND : 0) | (DISPOSITIONS[disposition - 1] ?? refuse('EINVAL'));
    const existed = flags & O_CREAT && guest.files.hostPath(path) !== undefined;
    const doomed = options & DELETE_ON_CLOSE ? guest.files.entry(path) : undefined;
    const onClose = doomed === undefined ? undefined : (): void => rmSync(doomed, { force: true });
    const handle = guest.state(Handles).add({ fd: guest.files.open(path, flags, 0o666), onClose });
    return lastError(guest, existed ? ERROR.ALREADY_EXISTS : 0, handle);
  });

/** An OVERLAPPED says where in the file to start. The transfer is over when the call returns. */
const transfer = (isRead: boolean): HostFunction =>
  orLastError(0, (guest, handle, buffer, size, result, overlapped) => {
    const [{ files, memory }, fd] = [guest, fdOf(guest, handle)];
    if (overlapped !== 0 && memory.u32(overlapped + 16) !== 0) refuse('ENOSYS');
    if (overlapped !== 0) files.seek(fd, int64(memory.u32(overlapped + 8), memory.u32(overlapped + 12)), 0);
    const count = isRead ? files.read(fd, memory.target(buffer, size)) : files.write(fd, memory.source(buffer, size));
    if (result !== 0) memory.setU32(result, count);
    if (overlapped !== 0) memory.setU32(overlapped, 0, count);
    return overlapped === 0 || count > 0 || size === 0 || lastError(guest, ERROR.HANDLE_EOF, false);
  });

const setFilePointer: HostFunction = (guest, handle, low, highAddress, whence) => {
  const high = highAddress === 0 ? low >> 31 : guest.memory.u32(highAddress);
  const position = guest.files.seek(fdOf(guest, handle), int64(low, high), whence);
  if (highAddress !== 0) guest.memory.setU32(highAddress, position / 2 ** 32);
  return position;
};

const getFileSize: HostFunction = (guest, handle, highAddress) => {
  const { size } = guest.files.get(fdOf(guest, handle)).status();
  if (highAddress !== 0) guest.memory.setInteger(highAddress, 4, size >> 32n);
  return size;
};

const closeHandle: HostFunction = (guest, handle) => {
  const { fd, onClose } = guest.state(Handles).get(handle) ?? refuse('EBADF');
  if (!guest.state(Handles).delete(handle)) return true;
  if (fd !== undefined) guest.files.close(fd);
  onClose?.();
  return true;
};

/** A lock binds only other handles and processes, and here binds none. */
const lock = orLastError(0, (guest, handle) => fdOf(guest, handle) >= 0);

export const WIN32_FILES: Table = {
  GetStdHandle: stdcall(1, (guest, which) => {
    const fd = STD_INPUT_HANDLE - (which | 0);
    return fd >= 0 && fd <= 2 ? Handles.standard(fd) : lastError(guest, ERROR.INVALID_HANDLE, INVALID_HANDLE);
  }),
  // The standard streams are pipes, not a console.
  GetConsoleMode: stdcall(2, (guest) => lastError(guest, ERROR.INVALID_HANDLE, false)),
  GetFileType: stdcall(
    1,
    orLastError(0, (guest, handle) =>
      guest.files.get(fdOf(guest, handle)).hostPath ? FILE_TYPE_DISK : FILE_TYPE_PIPE,
    ),
  ),
  ...bothForms('CreateFile', 7, createFile),
  ReadFile: stdcall(5, transfer(true)),
  WriteFile: stdcall(5, transfer(false)),
  SetEndOfFile: stdcall(
    1,
    orLastError(0, (guest, handle) => {
      const file = guest.files.get(fdOf(guest, handle));
      return ((file.truncate ?? refuse('EACCES'))(file.position!), true);
    }),
  ),
  LockFile: stdcall(5, lock),
  UnlockFile: stdcall(5, lock),
  LockFileEx: stdcall(6, lock),
  UnlockFileEx: stdcall(5, lock),
  SetFilePointer: stdcall(4, orLastError(-1, setFilePointer)),
  SetFilePointerEx: stdcall(
    5,
    orLastError(0, (guest, handle, low, high, result, whence) => {
      const position = guest.files.seek(fdOf(guest, handle), int64(low, high), whence);
      return (result && guest.memory.setInteger(result, 8, position), true);
    }),
  ),
  GetFileSizeEx: stdcall(
    2,
    orLastError(
      0,
      (guest, handle, result) => (
        guest.memory.setInteger(result, 8, guest.files.get(fdOf(guest, handle)).status().size),
        true
      ),
    ),
  ),
  // Nothing is buffered.
  FlushFileBuffers: stdcall(
    1,
    orLastError(0, (guest, handle) => fdOf(guest, handle) >= 0),
  ),
  GetFileSize: stdcall(2, orLastError(-1, getFileSize)),
  CloseHandle: stdcall(1, orLastError(0, closeHandle)),
};
