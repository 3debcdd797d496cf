// kernel32: files and handles.
import { constants } from 'node:fs';
import { type Charset } from '../code-page';
import type { Guest } from '../guest';
import { callWithStack, type HostFunction } from '../host-function';
import { attempt, type ErrorCode, refuse } from '../kernel/errno';
import { int64, pathAt } from '../kernel/file-calls';
import { stdcall, type Table } from '../function-table';
import { bothForms, ERROR, Handles, INVALID_HANDLE, lastError } from './common';

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC } = constants;
/** From CREATE_NEW, which is 1, to TRUNCATE_EXISTING. */
const DISPOSITIONS = [O_CREAT | O_EXCL, O_CREAT | O_TRUNC, 0, O_CREAT, O_TRUNC];
/** The generic right, "all", and the specific right. */
const READ_ACCESS = 0x90000001;
const WRITE_ACCESS = 0x50000002;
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

const fdOf = (guest: Guest, handle: number): number => guest.state(Handles).get(handle)?.fd ?? refuse('EBADF');

const createFile = (charset: Charset): HostFunction =>
  orLastError(INVALID_HANDLE, (guest, path, rights, _sharing, _security, disposition) => {
    const access = rights & WRITE_ACCESS ? (rights & READ_ACCESS ? O_RDWR : O_WRONLY) : O_RDONLY;
    const flags = access | (DISPOSITIONS[disposition - 1] ?? refuse('EINVAL'));
    return guest.state(Handles).add({ fd: guest.files.open(pathAt(guest, path, charset), flags, 0o666) });
  });

const transfer = (move: (guest: Guest, fd: number, buffer: number, size: number) => number): HostFunction =>
  orLastError(0, (guest, handle, buffer, size, count, overlapped) => {
    if (overlapped !== 0) refuse('ENOSYS');
    guest.memory.setU32(count, move(guest, fdOf(guest, handle), buffer, size));
    return true;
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
  const { fd } = guest.state(Handles).get(handle) ?? refuse('EBADF');
  guest.state(Handles).delete(handle);
  return fd === undefined || guest.files.close(fd) === 0;
};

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
  ReadFile: stdcall(
    5,
    transfer(({ files, memory }, fd, buffer, size) => files.read(fd, memory.target(buffer, size))),
  ),
  WriteFile: stdcall(
    5,
    transfer(({ files, memory }, fd, buffer, size) => files.write(fd, memory.source(buffer, size))),
  ),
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
