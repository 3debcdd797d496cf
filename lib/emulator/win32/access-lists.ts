// advapi32: security descriptors and their lists of who has access. A library builds these to share a mutex or a
// mapping with other users. The emulated computer has one user, so nothing is ever checked against them.
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import type { HostFunction } from '../host-function';
import { ERROR, lastError } from './last-error';
import { isValidSid, sidAt } from './sids';
import { ACCESS_ALLOWED_ACE, ACE_HEADER, ACL, SECURITY_DESCRIPTOR } from './structures/security';

const SECURITY_DESCRIPTOR_REVISION = 1;
const ACE_TYPE = { ALLOWED: 0, DENIED: 1 } as const;
const LARGEST_ACL = 0xffff;

/** For each part of a descriptor, the bits of `Control` which say that it is there, and that it is only a default. */
const CONTROL_BITS = {
  Owner: { present: 0, defaulted: 0x1 },
  Group: { present: 0, defaulted: 0x2 },
  Dacl: { present: 0x4, defaulted: 0x8 },
  Sacl: { present: 0x10, defaulted: 0x20 },
} as const;
type Part = keyof typeof CONTROL_BITS;

function initializeSecurityDescriptor(guest: Guest, descriptor: number, revision: number): boolean {
  if (revision !== SECURITY_DESCRIPTOR_REVISION) return lastError(guest, ERROR.UNKNOWN_REVISION, false);
  SECURITY_DESCRIPTOR.write(guest.memory, descriptor, { Revision: revision });
  return true;
}

function setPart({ memory }: Guest, address: number, part: Part, value: number, isDefault: number): boolean {
  const descriptor = SECURITY_DESCRIPTOR.at(memory, address);
  const { present, defaulted } = CONTROL_BITS[part];
  descriptor[part] = value;
  descriptor.Control = (descriptor.Control & ~defaulted) | present | (isDefault ? defaulted : 0);
  return true;
}

const sidSetter =
  (part: Part): HostFunction =>
  (guest, address, sid, isDefault) =>
    setPart(guest, address, part, sid, isDefault);

const listSetter =
  (part: Part): HostFunction =>
  (guest, address, isPresent, list, isDefault) => {
    if (isPresent) return setPart(guest, address, part, list, isDefault);
    SECURITY_DESCRIPTOR.at(guest.memory, address).Control &= ~CONTROL_BITS[part].present;
    return true;
  };

const getSecurityDescriptorDacl: HostFunction = ({ memory }, address, presentResult, listResult, defaultResult) => {
  const { Control, Dacl } = SECURITY_DESCRIPTOR.at(memory, address);
  const isPresent = (Control & CONTROL_BITS.Dacl.present) !== 0;
  memory.setU32(presentResult, Number(isPresent));
  if (isPresent) {
    memory.setU32(listResult, Dacl);
    memory.setU32(defaultResult, Number((Control & CONTROL_BITS.Dacl.defaulted) !== 0));
  }
  return true;
};

function isValidSecurityDescriptor({ memory }: Guest, address: number): boolean {
  return SECURITY_DESCRIPTOR.at(memory, address).Revision === SECURITY_DESCRIPTOR_REVISION;
}

function initializeAcl(guest: Guest, list: number, size: number, revision: number): boolean {
  if (size < ACL.size) return lastError(guest, ERROR.INSUFFICIENT_BUFFER, false);
  if (size > LARGEST_ACL) return lastError(guest, ERROR.INVALID_PARAMETER, false);
  ACL.write(guest.memory, list, { AclRevision: revision, AclSize: size });
  return true;
}

/** The address of an entry of a list. After the last entry, that is where the next one goes. */
function entryAt({ memory }: Guest, list: number, index: number): number {
  let address = list + ACL.size;
  for (let skipped = 0; skipped < index; skipped++) address += ACE_HEADER.at(memory, address).AceSize;
  return address;
}

function addEntry(guest: Guest, list: number, type: number, flags: number, rights: number, sid: number): boolean {
  const { memory } = guest;
  if (!isValidSid(guest, sid)) return lastError(guest, ERROR.INVALID_SID, false);

  const header = ACL.at(memory, list);
  const entry = entryAt(guest, list, header.AceCount);
  const sidBytes = sidAt(guest, sid);
  const size = ACCESS_ALLOWED_ACE.offsets.SidStart + sidBytes.length;
  if (entry + size > list + header.AclSize) return lastError(guest, ERROR.ALLOTTED_SPACE_EXCEEDED, false);

  ACCESS_ALLOWED_ACE.write(memory, entry, { Header: { AceType: type, AceFlags: flags, AceSize: size }, Mask: rights });
  memory.write(entry + ACCESS_ALLOWED_ACE.offsets.SidStart, sidBytes);
  header.AceCount++;
  return true;
}

/** The function that adds an entry of this type, and its `Ex` form, which also takes the entry's flags. */
function entryAdders(name: string, type: number): Table {
  return {
    [name]: stdcall(4, (guest, list, _revision, rights, sid) => addEntry(guest, list, type, 0, rights, sid)),
    [`${name}Ex`]: stdcall(5, (guest, list, _revision, flags, rights, sid) =>
      addEntry(guest, list, type, flags, rights, sid),
    ),
  };
}

function getAce(guest: Guest, list: number, index: number, result: number): boolean {
  if (index >= ACL.at(guest.memory, list).AceCount) return lastError(guest, ERROR.INVALID_PARAMETER, false);
  guest.memory.setU32(result, entryAt(guest, list, index));
  return true;
}

export const ADVAPI32_ACCESS_LISTS: Table = {
  InitializeSecurityDescriptor: stdcall(2, initializeSecurityDescriptor),
  IsValidSecurityDescriptor: stdcall(1, isValidSecurityDescriptor),
  SetSecurityDescriptorOwner: stdcall(3, sidSetter('Owner')),
  SetSecurityDescriptorGroup: stdcall(3, sidSetter('Group')),
  SetSecurityDescriptorDacl: stdcall(4, listSetter('Dacl')),
  SetSecurityDescriptorSacl: stdcall(4, listSetter('Sacl')),
  GetSecurityDescriptorDacl: stdcall(4, getSecurityDescriptorDacl),

  InitializeAcl: stdcall(3, initializeAcl),
  ...entryAdders('AddAccessAllowedAce', ACE_TYPE.ALLOWED),
  ...entryAdders('AddAccessDeniedAce', ACE_TYPE.DENIED),
  GetAce: stdcall(3, getAce),
};
