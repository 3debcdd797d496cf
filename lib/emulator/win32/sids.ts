// advapi32: SIDs, which are the numbers by which Windows knows users and groups.
import { type Charset, codecOf, textAt } from '../code-page';
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { argumentWords } from '../host-function';
import { bothForms } from './common';
import { localAlloc, localFree } from './heaps';
import { ERROR, lastError } from './last-error';
import { SID } from './structures/security';

const SID_REVISION = 1;
const SID_MAX_SUB_AUTHORITIES = 15;
const AUTHORITY_SIZE = SID.fields.IdentifierAuthority.size;
const WORD = 4;
/** AllocateAndInitializeSid has a parameter for each of this many sub-authorities, between two others and the result. */
const SUB_AUTHORITY_PARAMETERS = 8;

/** As in `S-1-5-32-544`. */
const SID_TEXT = /^S-1(-\d{1,10}){2,16}$/i;

const lengthFor = (count: number): number => SID.offsets.SubAuthority + count * WORD;

function sidBytes(authority: number, subAuthorities: readonly number[]): Buffer {
  const bytes = Buffer.alloc(lengthFor(subAuthorities.length));
  bytes[SID.offsets.Revision] = SID_REVISION;
  bytes[SID.offsets.SubAuthorityCount] = subAuthorities.length;
  bytes.writeUIntBE(authority, SID.offsets.IdentifierAuthority, AUTHORITY_SIZE);
  subAuthorities.forEach((value, index) => bytes.writeUInt32LE(value >>> 0, lengthFor(index)));
  return bytes;
}

/** The bytes of a SID that is written as SID_TEXT. */
export function parseSid(text: string): Buffer {
  const [authority, ...subAuthorities] = text.split('-').slice(2).map(Number);
  return sidBytes(authority, subAuthorities);
}

/** A copy of the bytes of the SID at an address. */
export function sidAt({ memory }: Guest, address: number): Buffer {
  const { SubAuthorityCount } = SID.at(memory, address);
  return Buffer.from(memory.source(address, lengthFor(SubAuthorityCount)));
}

export function isValidSid({ memory }: Guest, address: number): boolean {
  if (address === 0) return false;
  const { Revision, SubAuthorityCount } = SID.at(memory, address);
  return Revision === SID_REVISION && SubAuthorityCount <= SID_MAX_SUB_AUTHORITIES;
}

function authorityAt({ memory }: Guest, address: number): number {
  return memory.source(address, AUTHORITY_SIZE).readUIntBE(0, AUTHORITY_SIZE);
}

/** Stores at `result` the address of a copy of the bytes, which is the caller's to free. */
function giveCopy(guest: Guest, bytes: Buffer, result: number): boolean {
  const block = localAlloc(guest, 0, bytes.length);
  if (block === 0) return false;
  guest.memory.write(block, bytes);
  guest.memory.setU32(result, block);
  return true;
}

function allocateAndInitializeSid(guest: Guest, authority: number, countWord: number): boolean {
  const count = countWord & 0xff;
  if (count > SUB_AUTHORITY_PARAMETERS) return lastError(guest, ERROR.INVALID_SID, false);

  const rest = argumentWords(guest, SUB_AUTHORITY_PARAMETERS + 3).slice(2);
  const bytes = sidBytes(authorityAt(guest, authority), rest.slice(0, count));
  return giveCopy(guest, bytes, rest[SUB_AUTHORITY_PARAMETERS]);
}

/** The sub-authorities are left for the caller to fill in. */
function initializeSid(guest: Guest, sid: number, authority: number, countWord: number): boolean {
  const count = countWord & 0xff;
  if (count > SID_MAX_SUB_AUTHORITIES) return lastError(guest, ERROR.INVALID_PARAMETER, false);
  guest.memory.write(sid, sidBytes(authorityAt(guest, authority), []));
  SID.at(guest.memory, sid).SubAuthorityCount = count;
  return true;
}

function copySid(guest: Guest, room: number, to: number, from: number): boolean {
  const bytes = sidAt(guest, from);
  if (bytes.length > room) return lastError(guest, ERROR.INSUFFICIENT_BUFFER, false);
  guest.memory.write(to, bytes);
  return true;
}

function convertSidToStringSid(guest: Guest, charset: Charset, sid: number, result: number): boolean {
  if (!isValidSid(guest, sid)) return lastError(guest, ERROR.INVALID_SID, false);
  const bytes = sidAt(guest, sid);
  const numbers = [SID_REVISION, authorityAt(guest, sid + SID.offsets.IdentifierAuthority)];
  for (let at = SID.offsets.SubAuthority; at < bytes.length; at += WORD) numbers.push(bytes.readUInt32LE(at));
  return giveCopy(guest, codecOf(guest, charset).encode(`S-${numbers.join('-')}\0`), result);
}

/** Only the form with numbers is known, and no abbreviation such as `BA`. */
function convertStringSidToSid(guest: Guest, charset: Charset, address: number, result: number): boolean {
  const text = textAt(guest, charset, address);
  if (!SID_TEXT.test(text)) return lastError(guest, ERROR.INVALID_SID, false);
  return giveCopy(guest, parseSid(text), result);
}

export const ADVAPI32_SIDS: Table = {
  AllocateAndInitializeSid: stdcall(11, allocateAndInitializeSid),
  InitializeSid: stdcall(3, initializeSid),
  FreeSid: stdcall(1, localFree),
  CopySid: stdcall(3, copySid),

  IsValidSid: stdcall(1, isValidSid),
  EqualSid: stdcall(2, (guest, one, other) => sidAt(guest, one).equals(sidAt(guest, other))),
  GetLengthSid: stdcall(1, (guest, sid) => sidAt(guest, sid).length),
  GetSidLengthRequired: stdcall(1, (_, count) => lengthFor(count & 0xff)),

  // These give the addresses of fields.
  GetSidIdentifierAuthority: stdcall(1, (_, sid) => sid + SID.offsets.IdentifierAuthority),
  GetSidSubAuthorityCount: stdcall(1, (_, sid) => sid + SID.offsets.SubAuthorityCount),
  GetSidSubAuthority: stdcall(2, (_, sid, index) => sid + lengthFor(index)),

  ...bothForms('ConvertSidToStringSid', 2, convertSidToStringSid),
  ...bothForms('ConvertStringSidToSid', 2, convertStringSidToSid),
};
