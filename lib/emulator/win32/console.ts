// kernel32: the standard streams. They are pipes, so each function that needs a console fails as it does on Windows
// for a program whose output is redirected.
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { bothForms } from './common';
import { Handles, INVALID_HANDLE_VALUE } from './handles';
import { ERROR, lastError } from './last-error';

/** STD_OUTPUT_HANDLE and STD_ERROR_HANDLE count down from here. */
const STD_INPUT_HANDLE = -10;

class StandardHandles {
  readonly byDescriptor = [0, 1, 2].map(Handles.standard);
}

const descriptorOf = (which: number): number => STD_INPUT_HANDLE - (which | 0);

function getStdHandle(guest: Guest, which: number): number {
  const handle = guest.state(StandardHandles).byDescriptor[descriptorOf(which)];
  return handle ?? lastError(guest, ERROR.INVALID_HANDLE, INVALID_HANDLE_VALUE);
}

function setStdHandle(guest: Guest, which: number, handle: number): boolean {
  const { byDescriptor } = guest.state(StandardHandles);
  if (!(descriptorOf(which) in byDescriptor)) return lastError(guest, ERROR.INVALID_HANDLE, false);
  byDescriptor[descriptorOf(which)] = handle;
  return true;
}

const noConsole = (guest: Guest): boolean => lastError(guest, ERROR.INVALID_HANDLE, false);

export const WIN32_CONSOLE: Table = {
  GetStdHandle: stdcall(1, getStdHandle),
  SetStdHandle: stdcall(2, setStdHandle),

  GetConsoleWindow: () => 0,
  GetConsoleMode: stdcall(2, noConsole),
  SetConsoleMode: stdcall(2, noConsole),
  GetConsoleScreenBufferInfo: stdcall(2, noConsole),
  GetLargestConsoleWindowSize: stdcall(1, noConsole),
  GetConsoleCursorInfo: stdcall(2, noConsole),
  SetConsoleCursorInfo: stdcall(2, noConsole),
  SetConsoleCursorPosition: stdcall(2, noConsole),
  SetConsoleTextAttribute: stdcall(2, noConsole),
  GetNumberOfConsoleInputEvents: stdcall(2, noConsole),
  FlushConsoleInputBuffer: stdcall(1, noConsole),
  ...bothForms('ReadConsole', 5, noConsole),
  ...bothForms('WriteConsole', 5, noConsole),
  ...bothForms('ReadConsoleInput', 4, noConsole),
  ...bothForms('PeekConsoleInput', 4, noConsole),
};
