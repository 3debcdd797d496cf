// ws2_32 and wsock32: what a library calls as it starts and ends, whether or not it will use the network. There are no
// sockets, so a call that makes one is an error that names it.
import { byNameAndOrdinal, type Table } from '../function-table';
import type { Guest } from '../guest';
import { ERROR, getLastError, lastError } from './last-error';
import { WSADATA } from './structures/system';

/** A version has its major number in the low byte. */
const HIGHEST_VERSION = 0x0202;
const SOCKET_ERROR = -1;
const WSAVERNOTSUPPORTED = 10092;
const WSANOTINITIALISED = 10093;

class Winsock {
  startCount = 0;
}

const swap16 = (value: number): number => ((value & 0xff) << 8) | ((value >>> 8) & 0xff);
const swap32 = (value: number): number => (swap16(value) << 16) | swap16(value >>> 16);

function startUp(guest: Guest, wanted: number, data: number): number {
  if ((wanted & 0xff) === 0) return WSAVERNOTSUPPORTED;
  const wVersion = swap16(Math.min(swap16(wanted), HIGHEST_VERSION));
  WSADATA.write(guest.memory, data, { wVersion, wHighVersion: HIGHEST_VERSION });
  guest.state(Winsock).startCount++;
  return ERROR.SUCCESS;
}

function cleanUp(guest: Guest): number {
  const winsock = guest.state(Winsock);
  if (winsock.startCount === 0) return lastError(guest, WSANOTINITIALISED, SOCKET_ERROR);
  winsock.startCount--;
  return ERROR.SUCCESS;
}

/** Programs import these by their ordinals, which are the same in both DLLs. */
export const WINSOCK: Table = byNameAndOrdinal([
  { ordinal: 8, name: 'htonl', words: 1, run: (_, value) => swap32(value) },
  { ordinal: 9, name: 'htons', words: 1, run: (_, value) => swap16(value) },
  { ordinal: 14, name: 'ntohl', words: 1, run: (_, value) => swap32(value) },
  { ordinal: 15, name: 'ntohs', words: 1, run: (_, value) => swap16(value) },
  { ordinal: 111, name: 'WSAGetLastError', words: 0, run: getLastError },
  { ordinal: 112, name: 'WSASetLastError', words: 1, run: (guest, error) => lastError(guest, error, undefined) },
  { ordinal: 115, name: 'WSAStartup', words: 2, run: startUp },
  { ordinal: 116, name: 'WSACleanup', words: 0, run: cleanUp },
]);
