// Times and random numbers in Microsoft's run-time.
import { randomFillSync } from 'node:crypto';
import { named, staticData, storeText, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import type { HostFunction } from '../../host-function';
import { breakDownTime, calendar, secondsAt, strftime } from '../../libc/calendar';
import type { Thread } from '../../thread';
import { invalidParameter } from './hooks';

const INVALID = 22;

/** The `_s` form of a function that gives a date as text. */
const checkedText =
  (plain: HostFunction): HostFunction =>
  (guest, buffer, room, time) => {
    const text = plain(guest, time) as number;
    if (text === 0 || room <= guest.memory.textLength(text)) return invalidParameter(guest, 'EINVAL');
    return (storeText(guest, buffer, guest.memory.text(text)), 0);
  };

/** Each function has a form for a `time_t` of 32 bits and one for 64. */
function forms(bits: number, asText: string): Table {
  const size = bits / 8;
  const plain = calendar(size, asText);
  const time: HostFunction = ({ memory }, result) => {
    const seconds = BigInt(Math.floor(Date.now() / 1000));
    return (result && memory.setInteger(result, size, seconds), seconds);
  };
  const ftime: HostFunction = ({ memory }, result) => {
    const now = Date.now();
    memory.setInteger(result, size, Math.floor(now / 1000));
    return (memory.setInteger(result + size, 6, now % 1000), 0);
  };
  return {
    ...Object.fromEntries(
      Object.entries({ ...plain, time, ftime, mkgmtime: plain.mktime }).map(([name, run]) => [`_${name}${bits}`, run]),
    ),
    ...named(`_gmtime${bits}_s _localtime${bits}_s`, (guest, result, seconds) =>
      breakDownTime(guest, secondsAt(guest, seconds, size), result) === 0 ? INVALID : 0,
    ),
    [`_ctime${bits}_s`]: checkedText(plain.ctime),
    asctime_s: checkedText(plain.asctime),
    [`_ftime${bits}_s`]: ftime,
    ...(bits === 32 && { ...plain, _ftime: ftime }),
  };
}

const times = (asText: string, ownLetters: object): Table => ({
  ...forms(32, asText),
  ...forms(64, asText),
  strftime: strftime(1, ownLetters),
  wcsftime: strftime(2, ownLetters),
});

const zero = staticData(4);

function current(name: string, form: (iso: string) => string): Table {
  const store = (guest: Guest, buffer: number): void => storeText(guest, buffer, form(new Date().toISOString()));
  return {
    [`_str${name}`]: (guest, buffer) => (store(guest, buffer), buffer),
    [`_str${name}_s`]: (guest, buffer, room) =>
      room < 9 ? invalidParameter(guest, 'ERANGE') : (store(guest, buffer), 0),
  } satisfies Record<string, HostFunction>;
}

class Seeds {
  readonly byThread = new WeakMap<Thread, number>();
}

/** The very sequence matters: vendors make keys and check sums from it. */
function rand(guest: Guest): number {
  const { byThread } = guest.state(Seeds);
  const seed = (Math.imul(byThread.get(guest.thread) ?? 1, 214013) + 2531011) | 0;
  byThread.set(guest.thread, seed);
  return (seed >> 16) & 0x7fff;
}

export const CRT_TIMES: Table = {
  ...times('%a %b %d %T %Y\n', { c: '%D %T' }),
  // Microsoft's counts the time on the wall.
  clock: () => Math.floor(1000 * process.uptime()),
  _tzset: () => undefined,
  // Local time is UTC.
  ...named('_timezone _daylight', { address: zero }),
  ...named('__timezone __daylight __p__timezone __p__daylight', zero),
  ...named('_get_timezone _get_daylight', ({ memory }, result) => (memory.setU32(result, 0), 0)),
  ...current('date', (iso) => `${iso.slice(5, 7)}/${iso.slice(8, 10)}/${iso.slice(2, 4)}`),
  ...current('time', (iso) => iso.slice(11, 19)),
  rand,
  srand: (guest, seed) => void guest.state(Seeds).byThread.set(guest.thread, seed),
  rand_s: ({ memory }, result) => (randomFillSync(memory.target(result, 4)), 0),
};

/** The UCRT writes dates as the standard says. */
export const UCRT_TIMES: Table = times('%c\n', {});
