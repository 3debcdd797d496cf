// kernel32: devices and serial ports. There are none to open, so these functions only ever get the handle of a file or
// an invalid one. Many libraries call them all the same, to tidy up a port that they have not opened.
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { objectOf } from './handles';
import { ERROR, lastError } from './last-error';

/** The number of arguments of each function. The first is always the handle. */
const FUNCTIONS = {
  DeviceIoControl: 8,
  SetupComm: 3,
  PurgeComm: 2,
  GetCommState: 2,
  SetCommState: 2,
  GetCommTimeouts: 2,
  SetCommTimeouts: 2,
  GetCommMask: 2,
  SetCommMask: 2,
  GetCommModemStatus: 2,
  ClearCommError: 3,
  EscapeCommFunction: 2,
  WaitCommEvent: 3,
};

function refuseHandle(guest: Guest, handle: number): boolean {
  const isFile = objectOf(guest, handle)?.fd !== undefined;
  return lastError(guest, isFile ? ERROR.INVALID_FUNCTION : ERROR.INVALID_HANDLE, false);
}

export const WIN32_DEVICES: Table = Object.fromEntries(
  Object.entries(FUNCTIONS).map(([name, words]) => [name, stdcall(words, refuseHandle)]),
);
