// The structures in which user32 and gdi32 describe the screen and its fonts.
import { bytes, i32, Structure, u32, u8 } from '../../structure';

/** The room for a font's name, in characters. */
export const LF_FACESIZE = 32;

/** POINT, in windef.h. */
export const POINT = new Structure({
  x: i32,
  y: i32,
});

/** RECT, in windef.h. */
export const RECT = new Structure({
  left: i32,
  top: i32,
  right: i32,
  bottom: i32,
});

/** MONITORINFO, in winuser.h. A caller may pass the longer MONITORINFOEX, and says so in `cbSize`. */
export const MONITORINFO = new Structure({
  cbSize: u32,
  rcMonitor: RECT,
  rcWork: RECT,
  dwFlags: u32,
});

/** LOGFONTA, in wingdi.h. */
export const LOGFONTA = new Structure({
  lfHeight: i32,
  lfWidth: i32,
  lfEscapement: i32,
  lfOrientation: i32,
  lfWeight: i32,
  lfItalic: u8,
  lfUnderline: u8,
  lfStrikeOut: u8,
  lfCharSet: u8,
  lfOutPrecision: u8,
  lfClipPrecision: u8,
  lfQuality: u8,
  lfPitchAndFamily: u8,
  lfFaceName: bytes(LF_FACESIZE),
});

/** LOGFONTW, in wingdi.h. */
export const LOGFONTW = new Structure({
  ...LOGFONTA.fields,
  lfFaceName: bytes(2 * LF_FACESIZE),
});
