// The structures that say who a user is, and who may use an object.
import { bytes, pointer, Structure, u16, u32, u8 } from '../../structure';

/** SID, in winnt.h. It is declared with one sub-authority, and has as many as its count says. */
export const SID = new Structure({
  Revision: u8,
  SubAuthorityCount: u8,
  IdentifierAuthority: bytes(6),
  SubAuthority: u32,
});

/** SID_AND_ATTRIBUTES, in winnt.h. */
export const SID_AND_ATTRIBUTES = new Structure({
  Sid: pointer,
  Attributes: u32,
});

/** ACL, in winnt.h. Its entries follow it. */
export const ACL = new Structure({
  AclRevision: u8,
  Sbz1: u8,
  AclSize: u16,
  AceCount: u16,
  Sbz2: u16,
});

/** ACE_HEADER, in winnt.h. */
export const ACE_HEADER = new Structure({
  AceType: u8,
  AceFlags: u8,
  AceSize: u16,
});

/** ACCESS_ALLOWED_ACE, in winnt.h. A whole SID starts at its last field. An entry that denies has the same layout. */
export const ACCESS_ALLOWED_ACE = new Structure({
  Header: ACE_HEADER,
  Mask: u32,
  SidStart: u32,
});

/** SECURITY_DESCRIPTOR, in winnt.h. */
export const SECURITY_DESCRIPTOR = new Structure({
  Revision: u8,
  Sbz1: u8,
  Control: u16,
  Owner: pointer,
  Group: pointer,
  Sacl: pointer,
  Dacl: pointer,
});
