// Constants of <limits.h>, <stdint.h> and <windows.h> that headers build on. They stay out of `lib.constants`.
import type { Target } from '../../abi/toolchains';
import { whole, type Whole } from '../constant-arithmetic';

const WINDOWS_CONSTANTS = new Map(
  Object.entries({
    TRUE: 1,
    FALSE: 0,
    MAX_PATH: 260,
    ANYSIZE_ARRAY: 1,
    INFINITE: 0xffffffff,
    WM_USER: 0x400,
    WM_APP: 0x8000,
    S_OK: 0,
    S_FALSE: 1,
    NO_ERROR: 0,
    ERROR_SUCCESS: 0,
    SEVERITY_SUCCESS: 0,
    SEVERITY_ERROR: 1,
    FACILITY_ITF: 4,
    FACILITY_WIN32: 7,
    FILE_DEVICE_UNKNOWN: 0x22,
    FILE_DEVICE_SMARTCARD: 0x31,
    METHOD_BUFFERED: 0,
    METHOD_IN_DIRECT: 1,
    METHOD_OUT_DIRECT: 2,
    METHOD_NEITHER: 3,
    FILE_ANY_ACCESS: 0,
    FILE_READ_ACCESS: 1,
    FILE_WRITE_ACCESS: 2,
  }),
);
const C_CONSTANTS = new Map(Object.entries({ true: 1, false: 0, CHAR_BIT: 8 }));

/** `INT_MAX`, `UINT64_MAX`, `SIZE_MAX` and their kin. */
function limit(name: string, { model }: Target): Whole | undefined {
  const match = /^(U?)(S?CHAR|SHRT|INT(?:8|16|32|64|PTR|MAX)?|L?LONG|S?SIZE|PTRDIFF)_(MIN|MAX)$/.exec(name);
  if (!match) return undefined;
  const [, unsigned, type, end] = match;
  const sizes: Partial<Record<string, number>> = {
    ...{ CHAR: 1, SCHAR: 1, INT8: 1, SHRT: 2, INT16: 2, INT: 4, INT32: 4 },
    ...{ LONG: model.longSize, LLONG: 8, INT64: 8, INTMAX: 8 },
  };
  const bits = (sizes[type] ?? model.pointerSize) * 8;
  const signed = unsigned === '' && type !== 'SIZE' && (type !== 'CHAR' || model.charIsSigned);
  const max = (1n << BigInt(signed ? bits - 1 : bits)) - 1n;
  return whole(end === 'MAX' ? max : signed ? -max - 1n : 0n, Math.max(bits, 32), signed || bits < 32);
}

export function isWindowsConstant(name: string): boolean {
  return WINDOWS_CONSTANTS.has(name);
}

/** The value of a built-in constant such as `NULL`, `INT_MAX` or `MAX_PATH`, if `name` is one. */
export function standardConstant(name: string, target: Target): Whole | undefined {
  if (name === 'NULL') return { ...whole(0n, target.model.pointerSize * 8, false), isAddress: true };
  if (name === 'PATH_MAX') return whole(target.os === 'win32' ? 260n : target.os === 'linux' ? 4096n : 1024n, 32, true);
  const value = C_CONSTANTS.get(name) ?? WINDOWS_CONSTANTS.get(name);
  return value === undefined ? limit(name, target) : whole(BigInt(value), 32, value < 2 ** 31);
}
