// user32 and gdi32: a desktop that has a screen and shows nothing. Delphi's VCL looks it over as it starts, even in a DLL
// that only computes. Whatever would draw or open a window is missing, and so is an error that names it.
import { type Charset, textAt } from '../code-page';
import { named, staticData, stdcall, type Entry, type Table } from '../function-table';
import type { Guest } from '../guest';
import { MemoryFault } from '../memory';
import { callGuest } from '../thread';
import { bothForms, ERROR, giveText, lastError } from './common';
import { Atoms } from './environment';

const [WIDTH, HEIGHT, DOTS_PER_INCH, ICON_SIZE] = [1024, 768, 96, 32];
const [FACE_NAME, NORMAL_WEIGHT] = [28, 400];
const US_KEYBOARD = 0x04090409;
const FIRST_OBJECT = 0x1000;
const [MONITOR, PRIMARY] = [1, 1];
const [GET_WORK_AREA, HELP_QUIT] = [48, 2];

/** By GetSystemMetrics's index: the screen, icons, cursors, the count of monitors, and the screen again. */
// prettier-ignore
const METRICS: Readonly<Record<number, number>> = {
  0: WIDTH, 1: HEIGHT, 11: ICON_SIZE, 12: ICON_SIZE, 13: ICON_SIZE, 14: ICON_SIZE, 80: 1, 78: WIDTH, 79: HEIGHT,
};
/** By GetDeviceCaps's index: the size, bits for a pixel, planes, and the resolution. */
const CAPABILITIES: Readonly<Record<number, number>> = {
  8: WIDTH,
  10: HEIGHT,
  12: 32,
  14: 1,
  88: DOTS_PER_INCH,
  90: DOTS_PER_INCH,
};

const SCREEN = [0, 0, WIDTH, HEIGHT];
const screen = staticData(16, ({ memory }, address) => memory.setU32(address, ...SCREEN));

class Desktop {
  lastObject = FIRST_OBJECT;
  /** What SetWindowLong has stored, by window and index. */
  readonly windowWords = new Map<string, number>();
}

/** A cursor, icon, font or the like. Nothing can be done with one, so it is only a number. */
const newObject = (guest: Guest): number => ++guest.state(Desktop).lastObject;
const making = (words: number): Entry => stdcall(words, newObject);
const succeeding = (words: number): Entry => stdcall(words, () => true);

const registering = (charset: Charset) => (guest: Guest, name: number) =>
  guest.state(Atoms).add(textAt(guest, charset, name));

/** The VCL makes a hidden window of this class for messages to itself. None ever comes, since none can be sent. */
const createWindow = (charset: Charset) => (guest: Guest, _style: number, name: number) => {
  if (name > 0xffff && textAt(guest, charset, name) === 'TPUtilWindow') return newObject(guest);
  throw new MemoryFault(
    guest.stubs.unsupplied(`CreateWindowEx${charset.unit === 1 ? 'A' : 'W'}`, 'user32.dll'),
    'read',
  );
};

const windowWord = (guest: Guest, window: number, index: number): number =>
  guest.state(Desktop).windowWords.get(`${window} ${index}`) ?? 0;

function setWindowWord(guest: Guest, window: number, index: number, value: number): number {
  const old = windowWord(guest, window, index);
  guest.state(Desktop).windowWords.set(`${window} ${index}`, value);
  return old;
}

export const USER32_DESKTOP: Table = {
  ...bothForms('GetClassInfo', 3, () => () => false),
  ...named('RegisterClassA RegisterClassW', making(1)),
  ...named('UnregisterClassA UnregisterClassW', succeeding(2)),
  ...bothForms('CreateWindowEx', 12, createWindow),
  ...bothForms('GetWindowLong', 2, () => windowWord),
  ...bothForms('SetWindowLong', 3, () => setWindowWord),
  DestroyWindow: succeeding(1),
  GetDC: stdcall(1, (guest, window) => (window === 0 ? newObject(guest) : 0)),
  ReleaseDC: succeeding(2),
  GetSystemMetrics: stdcall(1, (_, index) => METRICS[index] ?? 0),
  // There are no settings, so a caller falls back on its own.
  ...bothForms(
    'SystemParametersInfo',
    4,
    () => (guest, action, _size, result) =>
      action === GET_WORK_AREA
        ? (guest.memory.setU32(result, ...SCREEN), true)
        : lastError(guest, ERROR.NOT_SUPPORTED, false),
  ),
  // Delphi 7 asks, to learn whether it runs on a Japanese PC-98. This is the ordinary keyboard.
  GetKeyboardType: stdcall(1, (_, what) => [4, 0, 12][what] ?? 0),
  GetKeyboardLayout: stdcall(1, () => US_KEYBOARD),
  GetKeyboardLayoutList: stdcall(2, ({ memory }, room, list) => (room > 0 && memory.setU32(list, US_KEYBOARD), 1)),
  EnumDisplayMonitors: stdcall(4, (guest, context, _clip, listener, own) =>
    callGuest(listener, MONITOR, context, screen(guest), own),
  ),
  ...bothForms('GetMonitorInfo', 2, () => ({ memory }, _monitor, info) => {
    memory.target(info + 4, memory.u32(info) - 4).fill(0);
    memory.setU32(info + 4, ...SCREEN, ...SCREEN, PRIMARY);
    return true;
  }),
  ...bothForms('LoadCursor', 2, () => newObject),
  ...bothForms('LoadIcon', 2, () => newObject),
  GetCapture: () => 0,
  // As it ends, the VCL closes any help that is open.
  ...bothForms('WinHelp', 4, () => (_, _window, _file, command) => command === HELP_QUIT),
  GetIconInfo: stdcall(2, (guest) => lastError(guest, ERROR.NOT_SUPPORTED, false)),
  ...named('DestroyCursor DestroyIcon', succeeding(1)),
  ...bothForms('RegisterWindowMessage', 1, registering),
  ...bothForms('RegisterClipboardFormat', 1, registering),
};

export const GDI32: Table = {
  GetDeviceCaps: stdcall(2, (_, _context, index) => CAPABILITIES[index] ?? 0),
  GetStockObject: stdcall(1, (_, index) => FIRST_OBJECT - 1 - index),
  ...named('CreatePalette CreateFontIndirectA CreateFontIndirectW CreateBrushIndirect CreatePenIndirect', making(1)),
  // Every font is the same one, 11 pixels high, and no other object has a description.
  ...bothForms('GetObject', 3, (charset) => (guest, _object, room, font) => {
    const size = FACE_NAME + 32 * charset.unit;
    if (room !== size) return 0;
    guest.memory.target(font, size).fill(0);
    guest.memory.setU32(font, -11, 0, 0, 0, NORMAL_WEIGHT);
    giveText(guest, charset, 'MS Shell Dlg', font + FACE_NAME, 32);
    return size;
  }),
  DeleteObject: succeeding(1),
};
