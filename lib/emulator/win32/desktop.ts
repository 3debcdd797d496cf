// user32 and gdi32: a desktop that has a screen and shows nothing. Delphi's VCL looks it over as it starts, even in a
// DLL that only computes. The functions that would draw or open a window are missing, so a call to one is an error that
// names it.
import { type Charset, textAt, WIDE } from '../code-page';
import { named, staticData, stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { MemoryFault } from '../memory';
import { callGuest, type Routine } from '../thread';
import { addAtom } from './atoms';
import { bothForms, giveText, isSmallNumber } from './common';
import { ERROR, lastError } from './last-error';
import { LF_FACESIZE, LOGFONTA, LOGFONTW, MONITORINFO, POINT, RECT } from './structures/desktop';

const SCREEN_WIDTH = 1024;
const SCREEN_HEIGHT = 768;
const SCREEN = { left: 0, top: 0, right: SCREEN_WIDTH, bottom: SCREEN_HEIGHT };
const DOTS_PER_INCH = 96;
const ICON_SIZE = 32;

/** The handle of the only monitor. */
const MONITOR = 1;
/** The handles of stock objects lie below this, and those of all other objects above it. */
const OBJECT_BASE = 0x1000;
const DESKTOP_WINDOW = 2;
const FIRST_COLOUR_BRUSH = 0x100;
const US_KEYBOARD_LAYOUT = 0x04090409;

/** COLOR_MENUTEXT, COLOR_WINDOWTEXT, COLOR_CAPTIONTEXT, COLOR_BTNTEXT and COLOR_INFOTEXT. All else is white. */
const TEXT_COLOURS = [7, 8, 9, 18, 23];
const BLACK = 0;
const WHITE = 0xffffff;

const FW_NORMAL = 400;
const HELP_QUIT = 2;
const MONITORINFOF_PRIMARY = 1;
const SPI_GETWORKAREA = 48;

/** What GetSystemMetrics gives for each index. All others are 0. */
const SYSTEM_METRICS: Readonly<Record<number, number>> = {
  0: SCREEN_WIDTH, // SM_CXSCREEN
  1: SCREEN_HEIGHT, // SM_CYSCREEN
  11: ICON_SIZE, // SM_CXICON
  12: ICON_SIZE, // SM_CYICON
  13: ICON_SIZE, // SM_CXCURSOR
  14: ICON_SIZE, // SM_CYCURSOR
  78: SCREEN_WIDTH, // SM_CXVIRTUALSCREEN
  79: SCREEN_HEIGHT, // SM_CYVIRTUALSCREEN
  80: 1, // SM_CMONITORS
};

/** What GetDeviceCaps gives for each index. All others are 0. */
const DEVICE_CAPABILITIES: Readonly<Record<number, number>> = {
  8: SCREEN_WIDTH, // HORZRES
  10: SCREEN_HEIGHT, // VERTRES
  12: 32, // BITSPIXEL
  14: 1, // PLANES
  88: DOTS_PER_INCH, // LOGPIXELSX
  90: DOTS_PER_INCH, // LOGPIXELSY
};

/** What GetKeyboardType gives for each question. Delphi 7 asks, to learn whether it runs on a Japanese PC-98. */
const KEYBOARD_FACTS: Readonly<Record<number, number>> = {
  0: 4, // The type: the ordinary keyboard of 101 or 102 keys.
  1: 0, // The subtype.
  2: 12, // The number of function keys.
};

class Desktop {
  lastObject = OBJECT_BASE;
  /** What SetWindowLong has stored, by window and index. */
  readonly windowLongs = new Map<string, number>();
}

/** Makes a cursor, icon, font or the like. Nothing can be done with such an object, so it is only a number. */
function newObject(guest: Guest): number {
  const desktop = guest.state(Desktop);
  desktop.lastObject++;
  return desktop.lastObject;
}

/**
 * The VCL makes a hidden window of the class TPUtilWindow for messages to itself. No message ever comes, since none can
 * be sent. For any other window, the call fails as it would if this function were missing.
 */
function createWindowEx(guest: Guest, charset: Charset, _style: number, className: number): number {
  if (!isSmallNumber(className) && textAt(guest, charset, className) === 'TPUtilWindow') return newObject(guest);

  const name = charset === WIDE ? 'CreateWindowExW' : 'CreateWindowExA';
  throw new MemoryFault(guest.stubs.unsupplied(name, 'user32.dll'), 'read');
}

function getWindowLong(guest: Guest, _charset: Charset, window: number, index: number): number {
  return guest.state(Desktop).windowLongs.get(`${window} ${index}`) ?? 0;
}

function setWindowLong(guest: Guest, charset: Charset, window: number, index: number, value: number): number {
  const previous = getWindowLong(guest, charset, window, index);
  guest.state(Desktop).windowLongs.set(`${window} ${index}`, value);
  return previous;
}

/** There are no settings but the work area, so a caller falls back on its own. */
function systemParametersInfo(guest: Guest, _charset: Charset, action: number, _size: number, result: number): boolean {
  if (action !== SPI_GETWORKAREA) return lastError(guest, ERROR.NOT_SUPPORTED, false);
  RECT.write(guest.memory, result, SCREEN);
  return true;
}

/** Returns the number of layouts. */
function getKeyboardLayoutList({ memory }: Guest, room: number, list: number): number {
  if (room > 0) memory.setU32(list, US_KEYBOARD_LAYOUT);
  return 1;
}

function getCursorPos({ memory }: Guest, point: number): boolean {
  POINT.write(memory, point, { x: 0, y: 0 });
  return true;
}

const screenRectangle = staticData(RECT.size, ({ memory }, address) => RECT.write(memory, address, SCREEN));

function enumDisplayMonitors(guest: Guest, context: number, _clip: number, callback: number, data: number): Routine {
  return callGuest(callback, MONITOR, context, screenRectangle(guest), data);
}

function getMonitorInfo({ memory }: Guest, _charset: Charset, _monitor: number, info: number): boolean {
  const { cbSize } = MONITORINFO.at(memory, info);
  const afterSize = MONITORINFO.offsets.rcMonitor;
  memory.target(info + afterSize, cbSize - afterSize).fill(0);

  MONITORINFO.update(memory, info, { rcMonitor: SCREEN, rcWork: SCREEN, dwFlags: MONITORINFOF_PRIMARY });
  return true;
}

/** Every font is the same one, with characters 11 pixels high. No other kind of object has a description. */
function getObject(guest: Guest, charset: Charset, _object: number, room: number, font: number): number {
  const LOGFONT = charset === WIDE ? LOGFONTW : LOGFONTA;
  if (room !== LOGFONT.size) return 0;

  LOGFONT.write(guest.memory, font, { lfHeight: -11, lfWeight: FW_NORMAL });
  giveText(guest, charset, 'MS Shell Dlg', font + LOGFONT.offsets.lfFaceName, LF_FACESIZE);
  return LOGFONT.size;
}

export const USER32_DESKTOP: Table = {
  ...bothForms('GetClassInfo', 3, () => false),
  ...bothForms('RegisterClass', 1, newObject),
  ...bothForms('UnregisterClass', 2, () => true),
  ...bothForms('CreateWindowEx', 12, createWindowEx),
  ...bothForms('GetWindowLong', 2, getWindowLong),
  ...bothForms('SetWindowLong', 3, setWindowLong),
  DestroyWindow: stdcall(1, () => true),
  ...bothForms('SetWindowsHookEx', 4, newObject),
  UnhookWindowsHookEx: stdcall(1, () => true),
  ...bothForms('RegisterWindowMessage', 1, addAtom),
  ...bothForms('RegisterClipboardFormat', 1, addAtom),
  // As it ends, the VCL closes any help that is open.
  ...bothForms('WinHelp', 4, (_guest, _charset, _window, _file, command) => command === HELP_QUIT),

  // No program has a window that shows, and nobody is at the mouse or the keyboard.
  ...named('GetActiveWindow GetForegroundWindow GetFocus GetCapture', () => 0),
  GetDesktopWindow: () => DESKTOP_WINDOW,
  GetLastActivePopup: stdcall(1, (_, window) => window),
  ...bothForms('FindWindow', 2, () => 0),
  ...bothForms('FindWindowEx', 4, () => 0),
  EnumWindows: stdcall(2, () => true),
  EnumThreadWindows: stdcall(3, () => false),
  ...bothForms('PeekMessage', 5, () => false),
  GetCursorPos: stdcall(1, getCursorPos),
  ...named(
    'GetKeyState GetAsyncKeyState',
    stdcall(1, () => 0),
  ),
  MessageBeep: stdcall(1, () => true),

  // Only the whole screen, which is window 0, has a device context.
  GetDC: stdcall(1, (guest, window) => (window === 0 ? newObject(guest) : 0)),
  ReleaseDC: stdcall(2, () => true),
  GetSystemMetrics: stdcall(1, (_, index) => SYSTEM_METRICS[index] ?? 0),
  ...bothForms('SystemParametersInfo', 4, systemParametersInfo),
  GetSysColor: stdcall(1, (_, index) => (TEXT_COLOURS.includes(index) ? BLACK : WHITE)),
  GetSysColorBrush: stdcall(1, (_, index) => FIRST_COLOUR_BRUSH + index),
  EnumDisplayMonitors: stdcall(4, enumDisplayMonitors),
  ...bothForms('GetMonitorInfo', 2, getMonitorInfo),

  GetKeyboardType: stdcall(1, (_, question) => KEYBOARD_FACTS[question] ?? 0),
  GetKeyboardLayout: stdcall(1, () => US_KEYBOARD_LAYOUT),
  GetKeyboardLayoutList: stdcall(2, getKeyboardLayoutList),

  ...bothForms('LoadCursor', 2, newObject),
  ...bothForms('LoadIcon', 2, newObject),
  GetIconInfo: stdcall(2, (guest) => lastError(guest, ERROR.NOT_SUPPORTED, false)),
  DestroyCursor: stdcall(1, () => true),
  DestroyIcon: stdcall(1, () => true),
};

export const GDI32: Table = {
  GetDeviceCaps: stdcall(2, (_, _context, index) => DEVICE_CAPABILITIES[index] ?? 0),
  GetStockObject: stdcall(1, (_, index) => OBJECT_BASE - 1 - index),
  CreatePalette: stdcall(1, newObject),
  CreateBrushIndirect: stdcall(1, newObject),
  CreatePenIndirect: stdcall(1, newObject),
  ...bothForms('CreateFontIndirect', 1, newObject),
  ...bothForms('GetObject', 3, getObject),
  DeleteObject: stdcall(1, () => true),
};
