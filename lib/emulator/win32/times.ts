// kernel32: the clock, and the forms of a time. Local time is UTC.
import { named, stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { monotonicTime, processorTime, realTime } from '../kernel/process-calls';
import { ERROR, lastError } from './common';

const TICKS_PER_MILLISECOND = 10_000;
const MILLISECONDS_FROM_1601_TO_1970 = 11_644_473_600_000;
const TIME_ZONE_SIZE = 172;

function storeTicks({ memory }: Guest, address: number, milliseconds: number): boolean {
  const whole = Math.floor(milliseconds);
  memory.setInteger(
    address,
    8,
    BigInt(whole) * BigInt(TICKS_PER_MILLISECOND) + BigInt(Math.floor((milliseconds - whole) * TICKS_PER_MILLISECOND)),
  );
  return true;
}

export const storeFileTime = (guest: Guest, address: number, since1970: number): boolean =>
  storeTicks(guest, address, since1970 + MILLISECONDS_FROM_1601_TO_1970);

const ticksAt = ({ memory }: Guest, address: number): bigint => memory.source(address, 8).readBigUInt64LE();
export const dateAt = (guest: Guest, address: number): Date =>
  new Date(Number(ticksAt(guest, address) / BigInt(TICKS_PER_MILLISECOND)) - MILLISECONDS_FROM_1601_TO_1970);

function storeSystemTime({ memory }: Guest, result: number, time: Date): boolean {
  const date = [time.getUTCFullYear(), time.getUTCMonth() + 1, time.getUTCDay(), time.getUTCDate()];
  const clock = [time.getUTCHours(), time.getUTCMinutes(), time.getUTCSeconds(), time.getUTCMilliseconds()];
  memory.write(result, new Uint8Array(Uint16Array.of(...date, ...clock).buffer));
  return true;
}

function fromParts(
  guest: Guest,
  result: number,
  [year, month, day, hour, minute, second, millisecond]: number[],
): boolean {
  const time = new Date(Date.UTC(year, month - 1, day, hour, minute, second, millisecond));
  const isValid =
    year > 1600 && time.getUTCMonth() === month - 1 && hour < 24 && minute < 60 && second < 60 && millisecond < 1000;
  return isValid ? storeFileTime(guest, result, time.getTime()) : lastError(guest, ERROR.INVALID_PARAMETER, false);
}

const systemTime = stdcall(1, (guest, result) => storeSystemTime(guest, result, new Date()));
const fileTime = stdcall(1, (guest, result) => storeFileTime(guest, result, realTime()));
const sameTime = stdcall(2, ({ memory }, from, to) => (memory.copy(to, from, 8), true));

/** When it started and ended, and its time in the kernel and out of it. All are those of Node's process. */
const usedTimes = stdcall(5, (guest, _handle, started, ended, inKernel, own) => {
  storeFileTime(guest, started, realTime() - 1000 * process.uptime());
  return storeTicks(guest, ended, 0) && storeTicks(guest, inKernel, 0) && storeTicks(guest, own, processorTime());
});

export const WINMM: Table = {
  timeGetTime: () => Math.floor(monotonicTime()),
  ...named(
    'timeBeginPeriod timeEndPeriod',
    stdcall(1, () => 0),
  ),
};

export const WIN32_TIMES: Table = {
  GetTickCount: () => Math.floor(monotonicTime()),
  GetTickCount64: () => BigInt(Math.floor(monotonicTime())),
  QueryPerformanceCounter: stdcall(1, (guest, result) => storeTicks(guest, result, monotonicTime())),
  QueryPerformanceFrequency: stdcall(1, (guest, result) => storeTicks(guest, result, 1000)),
  GetSystemTimeAsFileTime: fileTime,
  GetSystemTimePreciseAsFileTime: fileTime,
  GetSystemTime: systemTime,
  GetLocalTime: systemTime,
  GetTimeZoneInformation: stdcall(1, ({ memory }, zone) => (memory.target(zone, TIME_ZONE_SIZE).fill(0), 0)),
  FileTimeToLocalFileTime: sameTime,
  LocalFileTimeToFileTime: sameTime,
  FileTimeToSystemTime: stdcall(2, (guest, from, to) => storeSystemTime(guest, to, dateAt(guest, from))),
  SystemTimeToFileTime: stdcall(2, (guest, from, to) =>
    fromParts(
      guest,
      to,
      [0, 1, 3, 4, 5, 6, 7].map((n) => guest.memory.unit(from + 2 * n, 2)),
    ),
  ),
  DosDateTimeToFileTime: stdcall(3, (guest, date, time, to) =>
    fromParts(guest, to, [
      1980 + ((date >> 9) & 127),
      (date >> 5) & 15,
      date & 31,
      (time >> 11) & 31,
      (time >> 5) & 63,
      2 * (time & 31),
      0,
    ]),
  ),
  FileTimeToDosDateTime: stdcall(3, (guest, from, dateResult, timeResult) => {
    const time = dateAt(guest, from);
    if (time.getUTCFullYear() < 1980) return lastError(guest, ERROR.INVALID_PARAMETER, false);
    guest.memory.setInteger(
      dateResult,
      2,
      ((time.getUTCFullYear() - 1980) << 9) | ((time.getUTCMonth() + 1) << 5) | time.getUTCDate(),
    );
    guest.memory.setInteger(
      timeResult,
      2,
      (time.getUTCHours() << 11) | (time.getUTCMinutes() << 5) | (time.getUTCSeconds() >> 1),
    );
    return true;
  }),
  SystemTimeToTzSpecificLocalTime: stdcall(3, ({ memory }, _zone, from, to) => (memory.copy(to, from, 16), true)),
  GetProcessTimes: usedTimes,
  GetThreadTimes: usedTimes,
  CompareFileTime: stdcall(2, (guest, a, b) => Math.sign(Number(ticksAt(guest, a) - ticksAt(guest, b)))),
};
