// kernel32 and others: what run-times ask of the system as they start. The registry is empty.
import { randomFillSync } from 'node:crypto';
import { PAGE } from '../cpu/layout';
import { exited, Fatal } from '../faults';
import { exchanger, constantBytes, named, staticData, stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { bothForms, ERROR, lastError } from './common';

/** Major, minor, build and platform: Windows 10, of the NT family. */
const VERSION = [10, 0, 10240, 2];
const [EXTENDED_TAIL, WORKSTATION] = [8, 1];
const OLD_WINDOWS_VERSION = 1150;
const EXECUTE_HANDLER = 1;
const [FROM_STRING, FROM_MODULE, NO_SUCH_MESSAGE] = [0x400, 0x800, 317];
const [CLASS_NOT_REGISTERED, NT_PLATFORM] = [0x80040154, 500];

class Settings {
  errorMode = 0;
  exceptionFilter = 0;
}

/** By a condition's number, from "equal" to "at most": whether it allows less, the same and more. */
const CONDITIONS = ['', '=', '>', '=>', '<', '<='];

function verifyVersion(guest: Guest, info: number, types: number, conditions: number): boolean {
  const { memory } = guest;
  const tail = info + memory.u32(info) - EXTENDED_TAIL;
  const holds = (bit: number, difference: number): boolean =>
    CONDITIONS[(conditions >> (3 * bit)) & 7]?.includes(difference === 0 ? '=' : difference > 0 ? '>' : '<');
  const asked = (parts: [bit: number, difference: number][]): [number, number][] =>
    parts.filter(([bit]) => types & (1 << bit));
  // These four are one number, so the first that differs decides.
  const version = asked([
    [1, VERSION[0] - memory.u32(info + 4)],
    [0, VERSION[1] - memory.u32(info + 8)],
    [5, -memory.unit(tail, 2)],
    [4, -memory.unit(tail + 2, 2)],
  ]);
  const others = asked([
    [2, VERSION[2] - memory.u32(info + 12)],
    [3, VERSION[3] - memory.u32(info + 16)],
    [7, WORKSTATION - memory.unit(tail + 6, 1)],
  ]);
  const deciding = version.find(([, difference]) => difference !== 0) ?? version.at(-1);
  return (
    [...others, ...(deciding ? [deciding] : [])].every((part) => holds(...part)) ||
    lastError(guest, OLD_WINDOWS_VERSION, false)
  );
}

const systemInfo = stdcall(1, ({ memory, cpu }, info) => {
  // One processor, of the sixth family.
  memory.setU32(info, 0, PAGE, 0x10000, cpu.ram.length - 1, 1, 1, 586, 0x10000, 6);
});

const pointer = stdcall(1, (_, address) => address);
const emptyList = ({ memory }: Guest, head: number): void => memory.setU32(head, 0, 0);

export const WIN32_SYSTEM: Table = {
  GetVersion: () => VERSION[0] | (VERSION[1] << 8) | (VERSION[2] << 16),
  ...bothForms('GetVersionEx', 1, ({ unit }) => ({ memory }, info) => {
    const size = memory.u32(info);
    memory.target(info + 4, size - 4).fill(0);
    memory.setU32(info + 4, ...VERSION);
    if (size === 20 + 128 * unit + EXTENDED_TAIL) memory.setInteger(info + size - 2, 1, WORKSTATION);
    return true;
  }),
  VerSetConditionMask: stdcall(4, (_, low, _high, type, condition) =>
    BigInt(low | ((condition & 7) << (3 * (31 - Math.clz32(type & 0xff))))),
  ),
  ...bothForms('VerifyVersionInfo', 4, () => verifyVersion),
  GetSystemInfo: systemInfo,
  GetNativeSystemInfo: systemInfo,
  GetProcessAffinityMask: stdcall(
    3,
    ({ memory }, _process, own, all) => (memory.setU32(own, 1), memory.setU32(all, 1), true),
  ),
  GlobalMemoryStatus: stdcall(1, ({ memory, cpu }, status) =>
    memory.setU32(status, 32, 0, ...Array<number>(6).fill(cpu.ram.length)),
  ),
  GlobalMemoryStatusEx: stdcall(1, ({ memory, cpu }, status) => {
    memory.setU32(status + 4, 0, ...Array(6).fill([cpu.ram.length, 0]).flat(), 0, 0);
    return true;
  }),
  IsWow64Process: stdcall(2, ({ memory }, _process, result) => (memory.setU32(result, 0), true)),
  // There is no console to send Ctrl-C.
  SetConsoleCtrlHandler: stdcall(2, () => true),
  MulDiv: stdcall(3, (_, a, b, divisor) => {
    const [product, by] = [BigInt(a | 0) * BigInt(b | 0), BigInt(divisor | 0)];
    const rounded = by && (product + (product < 0n !== by < 0n ? -by : by) / 2n) / by;
    return by !== 0n && rounded === BigInt.asIntN(32, rounded) ? Number(rounded) : -1;
  }),
  // The system has no table of messages, so a caller falls back on the error's number.
  ...bothForms('FormatMessage', 7, () => (guest, flags) => {
    if (flags & (FROM_STRING | FROM_MODULE))
      throw new Fatal("the emulator's built-in FormatMessage has only the system as a source", {});
    return lastError(guest, NO_SUCH_MESSAGE, 0);
  }),
  SetErrorMode: stdcall(1, exchanger(Settings, 'errorMode')),
  SetUnhandledExceptionFilter: stdcall(1, exchanger(Settings, 'exceptionFilter')),
  UnhandledExceptionFilter: stdcall(1, () => EXECUTE_HANDLER),
  TerminateProcess: stdcall(2, (guest, process, status) => {
    if ((process | 0) === -1) throw exited(status);
    return lastError(guest, ERROR.INVALID_HANDLE, false);
  }),
  SetHandleCount: stdcall(1, (_, count) => count),
  // Windows mixes a secret into the pointer. Any that can be undone will do.
  EncodePointer: pointer,
  DecodePointer: pointer,
  InitializeSListHead: stdcall(1, emptyList),
  InterlockedFlushSList: stdcall(1, (guest, head) => {
    const first = guest.memory.u32(head);
    return (emptyList(guest, head), first);
  }),
  InterlockedPushEntrySList: stdcall(2, ({ memory }, head, entry) => {
    memory.setU32(entry, memory.u32(head));
    memory.setU32(head, entry);
    return memory.u32(entry);
  }),
};

const fillAtRandom = ({ memory }: Guest, buffer: number, size: number): boolean => (
  randomFillSync(memory.target(buffer, size)),
  true
);

export const ADVAPI32: Table = {
  ...bothForms('RegOpenKey', 3, () => () => ERROR.FILE_NOT_FOUND),
  ...bothForms('RegOpenKeyEx', 5, () => () => ERROR.FILE_NOT_FOUND),
  ...bothForms('RegQueryValueEx', 6, () => () => ERROR.FILE_NOT_FOUND),
  RegCloseKey: stdcall(1, () => ERROR.INVALID_HANDLE),
  // RtlGenRandom, which is behind rand_s.
  SystemFunction036: stdcall(2, fillAtRandom),
  // A provider is good only for random numbers.
  ...bothForms(
    'CryptAcquireContext',
    5,
    () =>
      ({ memory }, result) => (memory.setU32(result, 1), true),
  ),
  CryptGenRandom: stdcall(3, (guest, _provider, size, buffer) => fillAtRandom(guest, buffer, size)),
  CryptReleaseContext: stdcall(2, () => true),
};

/** COM starts, and finds no class in the empty registry. */
export const OLE32: Table = {
  CoInitialize: stdcall(1, () => 0),
  CoInitializeEx: stdcall(2, () => 0),
  OleInitialize: stdcall(1, () => 0),
  ...named('CoUninitialize OleUninitialize', () => undefined),
  CoCreateInstance: stdcall(
    5,
    ({ memory }, _class, _outer, _context, _interface, result) => (memory.setU32(result, 0), CLASS_NOT_REGISTERED),
  ),
};

/** The platform's number, the computer's and its domain's names, and the version. */
const workstation = staticData(20, (guest, info) => {
  const name = (text: string): number => constantBytes(guest, Buffer.from(`${text}\0`, 'utf16le'));
  guest.memory.setU32(info, NT_PLATFORM, name('CALLCONV'), name('WORKGROUP'), VERSION[0], VERSION[1]);
});

/** Delphi XE2 and later ask this for the true version of Windows. */
export const NETAPI32: Table = {
  NetWkstaGetInfo: stdcall(3, (guest, _server, level, result) =>
    level === 100 ? (guest.memory.setU32(result, workstation(guest)), 0) : ERROR.NOT_SUPPORTED,
  ),
  NetApiBufferFree: stdcall(1, () => 0),
};
