// kernel32 and netapi32: the ways to ask which version of Windows this is. The answer is Windows 10, as a workstation.
import { type Charset, WIDE } from '../code-page';
import { staticData, stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { bothForms, constantWideText, giveText } from './common';
import { ERROR, lastError } from './last-error';
import { OSVERSIONINFOEXA, OSVERSIONINFOEXW, WKSTA_INFO_100 } from './structures/system';

const PLATFORM_ID_NT = 500;
const VER_NT_WORKSTATION = 1;
const VER_PLATFORM_WIN32_NT = 2;

const COMPUTER_NAME = 'CALLCONV';

/** The fields that OSVERSIONINFO and OSVERSIONINFOEX share. */
const VERSION = { dwMajorVersion: 10, dwMinorVersion: 0, dwBuildNumber: 10240, dwPlatformId: VER_PLATFORM_WIN32_NT };
const EXTENDED_VERSION = { ...VERSION, wServicePackMajor: 0, wServicePackMinor: 0, wProductType: VER_NT_WORKSTATION };

/** A field that VerifyVersionInfo can compare, and the flag that asks for it. */
interface Part {
  readonly field: keyof typeof EXTENDED_VERSION;
  readonly flag: number;
}

/** These parts are compared as one number, the most significant first. */
const VERSION_NUMBER_PARTS: readonly Part[] = [
  { field: 'dwMajorVersion', flag: 0x02 }, // VER_MAJORVERSION
  { field: 'dwMinorVersion', flag: 0x01 }, // VER_MINORVERSION
  { field: 'wServicePackMajor', flag: 0x20 }, // VER_SERVICEPACKMAJOR
  { field: 'wServicePackMinor', flag: 0x10 }, // VER_SERVICEPACKMINOR
];

/** Each of these parts is compared by itself. */
const SEPARATE_PARTS: readonly Part[] = [
  { field: 'dwBuildNumber', flag: 0x04 }, // VER_BUILDNUMBER
  { field: 'dwPlatformId', flag: 0x08 }, // VER_PLATFORMID
  { field: 'wProductType', flag: 0x80 }, // VER_PRODUCT_TYPE
];

/** The VER_ constants of winnt.h for conditions. */
const CONDITION = { EQUAL: 1, GREATER: 2, GREATER_EQUAL: 3, LESS: 4, LESS_EQUAL: 5 } as const;
const VER_CONDITION_MASK = 7;
const VER_NUM_BITS_PER_CONDITION_MASK = 3;
const ALL_PART_FLAGS = 0xff;

const versionInfoFor = (charset: Charset): typeof OSVERSIONINFOEXA =>
  charset === WIDE ? OSVERSIONINFOEXW : OSVERSIONINFOEXA;

function getVersion(): number {
  return VERSION.dwMajorVersion | (VERSION.dwMinorVersion << 8) | (VERSION.dwBuildNumber << 16);
}

/** The size that the caller has put in the structure says whether it is the EX form. */
function getVersionEx({ memory }: Guest, charset: Charset, info: number): boolean {
  const OSVERSIONINFOEX = versionInfoFor(charset);
  const size = OSVERSIONINFOEX.at(memory, info).dwOSVersionInfoSize;
  const afterSize = OSVERSIONINFOEX.offsets.dwMajorVersion;
  memory.target(info + afterSize, size - afterSize).fill(0);

  OSVERSIONINFOEX.update(memory, info, size === OSVERSIONINFOEX.size ? EXTENDED_VERSION : VERSION);
  return true;
}

/** Where a mask of conditions has the one for a part. The mask's fields are in the order of the parts' flags. */
function conditionShift(flag: number): number {
  const highestBit = 31 - Math.clz32(flag);
  return highestBit * VER_NUM_BITS_PER_CONDITION_MASK;
}

/** A mask has 64 bits, but every condition lies in its low half. */
function verSetConditionMask(_guest: Guest, mask: number, _maskHigh: number, flag: number, condition: number): bigint {
  const shift = conditionShift(flag & ALL_PART_FLAGS);
  return BigInt(mask | ((condition & VER_CONDITION_MASK) << shift));
}

function meetsCondition(ours: number, condition: number, wanted: number): boolean {
  switch (condition) {
    case CONDITION.EQUAL:
      return ours === wanted;
    case CONDITION.GREATER:
      return ours > wanted;
    case CONDITION.GREATER_EQUAL:
      return ours >= wanted;
    case CONDITION.LESS:
      return ours < wanted;
    case CONDITION.LESS_EQUAL:
      return ours <= wanted;
    default:
      return false;
  }
}

function verifyVersionInfo(guest: Guest, charset: Charset, info: number, flags: number, conditions: number): boolean {
  const wanted = versionInfoFor(charset).at(guest.memory, info);
  const isAsked = ({ flag }: Part): boolean => (flags & flag) !== 0;
  const differs = ({ field }: Part): boolean => EXTENDED_VERSION[field] !== wanted[field];
  const holds = ({ field, flag }: Part): boolean => {
    const condition = (conditions >> conditionShift(flag)) & VER_CONDITION_MASK;
    return meetsCondition(EXTENDED_VERSION[field], condition, wanted[field]);
  };

  // Of the version's number, the first part that differs decides. If none differs, the last part does.
  const numberParts = VERSION_NUMBER_PARTS.filter(isAsked);
  const deciding = numberParts.find(differs) ?? numberParts.at(-1);
  const numberHolds = deciding === undefined || holds(deciding);

  if (numberHolds && SEPARATE_PARTS.filter(isAsked).every(holds)) return true;
  return lastError(guest, ERROR.OLD_WIN_VERSION, false);
}

const workstationInfo = staticData(WKSTA_INFO_100.size, (guest, info) => {
  WKSTA_INFO_100.write(guest.memory, info, {
    wki100_platform_id: PLATFORM_ID_NT,
    wki100_computername: constantWideText(guest, COMPUTER_NAME),
    wki100_langroup: constantWideText(guest, 'WORKGROUP'),
    wki100_ver_major: VERSION.dwMajorVersion,
    wki100_ver_minor: VERSION.dwMinorVersion,
  });
});

/** The count that comes back is the name's length, or with too little room the room that is needed. */
function getComputerName(guest: Guest, charset: Charset, buffer: number, roomAddress: number): boolean {
  const room = guest.memory.u32(roomAddress);
  const count = giveText(guest, charset, COMPUTER_NAME, buffer, room);
  guest.memory.setU32(roomAddress, count);
  return count < room || lastError(guest, ERROR.BUFFER_OVERFLOW, false);
}

/** Delphi XE2 and later ask this for the true version of Windows. The level is the number in the structure's name. */
function netWkstaGetInfo(guest: Guest, _server: number, level: number, result: number): number {
  if (level !== 100) return ERROR.NOT_SUPPORTED;
  guest.memory.setU32(result, workstationInfo(guest));
  return ERROR.SUCCESS;
}

export const WIN32_VERSION: Table = {
  GetVersion: getVersion,
  // The version of Windows that the program expects, which MFC asks for.
  GetProcessVersion: stdcall(1, () => (VERSION.dwMajorVersion << 16) | VERSION.dwMinorVersion),
  ...bothForms('GetComputerName', 2, getComputerName),
  ...bothForms('GetVersionEx', 1, getVersionEx),
  VerSetConditionMask: stdcall(4, verSetConditionMask),
  ...bothForms('VerifyVersionInfo', 4, verifyVersionInfo),
};

export const NETAPI32: Table = {
  NetWkstaGetInfo: stdcall(3, netWkstaGetInfo),
  NetApiBufferFree: stdcall(1, () => ERROR.SUCCESS),
};
