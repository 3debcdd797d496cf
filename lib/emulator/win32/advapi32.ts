// advapi32: random numbers.
import { randomFillSync } from 'node:crypto';
import type { Charset } from '../code-page';
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { bothForms } from './common';

/** The handle of the only cryptographic provider, which is good only for random numbers. */
const PROVIDER = 1;

function cryptAcquireContext({ memory }: Guest, _charset: Charset, result: number): boolean {
  memory.setU32(result, PROVIDER);
  return true;
}

function fillAtRandom({ memory }: Guest, buffer: number, size: number): boolean {
  randomFillSync(memory.target(buffer, size));
  return true;
}

export const ADVAPI32: Table = {
  // This is RtlGenRandom, which is behind rand_s.
  SystemFunction036: stdcall(2, fillAtRandom),
  ...bothForms('CryptAcquireContext', 5, cryptAcquireContext),
  CryptGenRandom: stdcall(3, (guest, _provider, size, buffer) => fillAtRandom(guest, buffer, size)),
  CryptReleaseContext: stdcall(2, () => true),
};
