// advapi32: the emulated computer's one user, who is no administrator and has no privileges.
import { type Charset, textAt } from '../code-page';
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import type { HostFunction } from '../host-function';
import { bothForms, giveText } from './common';
import { Handles, objectOf } from './handles';
import { ERROR, lastError } from './last-error';
import { parseSid, sidAt } from './sids';
import { SID_AND_ATTRIBUTES } from './structures/security';

const USER_NAME = 'user';
const USER_SID = 'S-1-5-21-0-0-0-1000';
/** Everyone, Interactive, Authenticated Users, and Users. */
const GROUP_SIDS = ['S-1-1-0', 'S-1-5-4', 'S-1-5-11', 'S-1-5-32-545'];
/** SE_GROUP_MANDATORY, SE_GROUP_ENABLED_BY_DEFAULT and SE_GROUP_ENABLED. */
const GROUP_ATTRIBUTES = 7;

/** Of TOKEN_INFORMATION_CLASS, in winnt.h. */
const TOKEN = { USER: 1, GROUPS: 2, PRIVILEGES: 3, SESSION_ID: 12, ELEVATION_TYPE: 18, ELEVATION: 20 } as const;
/** The answers that are one word. A count of 0 is a whole list of privileges. */
const TOKEN_WORDS: Readonly<Record<number, number>> = {
  [TOKEN.PRIVILEGES]: 0,
  [TOKEN.SESSION_ID]: 1,
  [TOKEN.ELEVATION_TYPE]: 1, // TokenElevationTypeDefault
  [TOKEN.ELEVATION]: 0,
};
const WORD = 4;
const LUID_SIZE = 8;

/** In the order of their numbers. The name of each is `Se`, this, and `Privilege`. */
const PRIVILEGES = `CreateToken AssignPrimaryToken LockMemory IncreaseQuota MachineAccount Tcb Security TakeOwnership
  LoadDriver SystemProfile Systemtime ProfileSingleProcess IncreaseBasePriority CreatePagefile CreatePermanent Backup
  Restore Shutdown Debug Audit SystemEnvironment ChangeNotify RemoteShutdown Undock SyncAgent EnableDelegation
  ManageVolume Impersonate CreateGlobal TrustedCredManAccess Relabel IncreaseWorkingSet TimeZone CreateSymbolicLink`;
const FIRST_PRIVILEGE = 2;

function openProcessToken(guest: Guest, _process: number, _access: number, result: number): boolean {
  guest.memory.setU32(result, guest.state(Handles).add({ isToken: true }));
  return true;
}

/** An answer about the token: how large it is, and how to store it. */
interface Answer {
  readonly size: number;
  store(address: number): void;
}

/** An array of SID_AND_ATTRIBUTES, after its count if it has one. The SIDs themselves follow it. */
function sidList({ memory }: Guest, texts: readonly string[], attributes: number, isCounted: boolean): Answer {
  const sids = texts.map(parseSid);
  const arrayOffset = isCounted ? WORD : 0;
  const sidsOffset = arrayOffset + sids.length * SID_AND_ATTRIBUTES.size;
  return {
    size: sidsOffset + Buffer.concat(sids).length,
    store(address) {
      if (isCounted) memory.setU32(address, sids.length);
      let next = address + sidsOffset;
      for (const [index, sid] of sids.entries()) {
        const element = address + arrayOffset + index * SID_AND_ATTRIBUTES.size;
        SID_AND_ATTRIBUTES.write(memory, element, { Sid: next, Attributes: attributes });
        memory.write(next, sid);
        next += sid.length;
      }
    },
  };
}

function answerAbout(guest: Guest, subject: number): Answer | undefined {
  if (subject === TOKEN.USER) return sidList(guest, [USER_SID], 0, false);
  if (subject === TOKEN.GROUPS) return sidList(guest, GROUP_SIDS, GROUP_ATTRIBUTES, true);
  if (!(subject in TOKEN_WORDS)) return undefined;
  return { size: WORD, store: (address) => guest.memory.setU32(address, TOKEN_WORDS[subject]) };
}

const getTokenInformation: HostFunction = (guest, token, subject, buffer, room, sizeResult) => {
  if (!objectOf(guest, token)?.isToken) return lastError(guest, ERROR.INVALID_HANDLE, false);
  const answer = answerAbout(guest, subject);
  if (answer === undefined) return lastError(guest, ERROR.NOT_SUPPORTED, false);

  guest.memory.setU32(sizeResult, answer.size);
  if (answer.size > room) return lastError(guest, ERROR.INSUFFICIENT_BUFFER, false);
  answer.store(buffer);
  return true;
};

function checkTokenMembership(guest: Guest, _token: number, sid: number, result: number): boolean {
  const wanted = sidAt(guest, sid);
  const isMember = [USER_SID, ...GROUP_SIDS].some((text) => parseSid(text).equals(wanted));
  guest.memory.setU32(result, Number(isMember));
  return true;
}

function lookupPrivilegeValue(guest: Guest, charset: Charset, _system: number, name: number, result: number): boolean {
  const wanted = textAt(guest, charset, name).toLowerCase();
  const index = PRIVILEGES.split(/\s+/).findIndex((each) => `Se${each}Privilege`.toLowerCase() === wanted);
  if (index < 0) return lastError(guest, ERROR.NO_SUCH_PRIVILEGE, false);
  guest.memory.setInteger(result, LUID_SIZE, FIRST_PRIVILEGE + index);
  return true;
}

/** As on Windows, asking for a privilege that the user lacks succeeds, and only the last error tells. */
const adjustTokenPrivileges: HostFunction = (guest, token, disablesAll, _wanted, room, previous, sizeResult) => {
  if (!objectOf(guest, token)?.isToken) return lastError(guest, ERROR.INVALID_HANDLE, false);
  if (previous !== 0) {
    guest.memory.setU32(sizeResult, WORD);
    if (room < WORD) return lastError(guest, ERROR.INSUFFICIENT_BUFFER, false);
    guest.memory.setU32(previous, 0);
  }
  return lastError(guest, disablesAll ? ERROR.SUCCESS : ERROR.NOT_ALL_ASSIGNED, true);
};

/** The count that comes back includes the terminator, whether or not the name fits. */
function getUserName(guest: Guest, charset: Charset, buffer: number, roomAddress: number): boolean {
  const room = guest.memory.u32(roomAddress);
  guest.memory.setU32(roomAddress, USER_NAME.length + 1);
  if (giveText(guest, charset, USER_NAME, buffer, room) >= room) {
    return lastError(guest, ERROR.INSUFFICIENT_BUFFER, false);
  }
  return true;
}

/** kernel32 has these too. */
export const WIN32_TOKENS: Table = {
  OpenProcessToken: stdcall(3, openProcessToken),
  // A thread has a token of its own only while it acts for another user.
  OpenThreadToken: stdcall(4, (guest) => lastError(guest, ERROR.NO_TOKEN, false)),
};

export const ADVAPI32_USER: Table = {
  ...WIN32_TOKENS,
  ...bothForms('GetUserName', 2, getUserName),
  GetTokenInformation: stdcall(5, getTokenInformation),
  CheckTokenMembership: stdcall(3, checkTokenMembership),
  ...bothForms('LookupPrivilegeValue', 3, lookupPrivilegeValue),
  AdjustTokenPrivileges: stdcall(6, adjustTokenPrivileges),

  // Such a user may neither install a driver nor write to the event log.
  ...bothForms('OpenSCManager', 3, (guest) => lastError(guest, ERROR.ACCESS_DENIED, 0)),
  ...bothForms('OpenService', 3, (guest) => lastError(guest, ERROR.INVALID_HANDLE, 0)),
  ...bothForms('CreateService', 13, (guest) => lastError(guest, ERROR.INVALID_HANDLE, 0)),
  CloseServiceHandle: stdcall(1, (guest) => lastError(guest, ERROR.INVALID_HANDLE, false)),
  ...bothForms('RegisterEventSource', 2, (guest) => lastError(guest, ERROR.ACCESS_DENIED, 0)),
  ...bothForms('ReportEvent', 9, (guest) => lastError(guest, ERROR.INVALID_HANDLE, false)),
  DeregisterEventSource: stdcall(1, (guest) => lastError(guest, ERROR.INVALID_HANDLE, false)),
};
