// The pointers that Windows's names set apart, whether they are built in or a header defines them again.
import type { CType } from '../../types/ctype';

/** Handles of windows and of what belongs to them. HANDLE, HGLOBAL and HLOCAL may be the address of a buffer. */
const HANDLE =
  /^H(WND|INSTANCE|MODULE|KEY|DC|ICON|CURSOR|MENU|BITMAP|BRUSH|FONT|PEN|PALETTE|RGN|GDIOBJ|HOOK|MONITOR|ACCEL|KL|DESK|GLRC|(ENH)?METAFILE|DEVNOTIFY|COLORSPACE|WINSTA|DROP)$/;

export function withRoleOf(name: string, type: CType): CType {
  if (type.kind !== 'pointer') return type;
  if (name === 'BSTR' && type.target.size === 2) return { ...type, role: 'bstr' };
  return HANDLE.test(name) ? { ...type, role: 'handle' } : type;
}
