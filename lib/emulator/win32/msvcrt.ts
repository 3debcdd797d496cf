// What Microsoft's C run-time has beyond standard C, as far as MinGW's start-up code and libraries use it.
import { aborted } from '../faults';
import type { Guest } from '../guest';
import type { HostFunction } from '../host-function';
import * as files from '../kernel/file-calls';
import { hostFlags } from '../kernel/descriptors';
import { getpid, processorTime } from '../kernel/process-calls';
import { callGuest, type Routine } from '../thread';
import { Locks } from '../locks';
import { DIVISION } from '../libc/number-parsing';
import { printers, standardFile } from '../libc/stdio';
import { failAssertion } from '../libc/stdlib';
import { systemCall, type Table, variable } from '../function-table';
import { createThread, exitThread } from './threads';

/** Calls each function in a table that may have gaps. If `checked`, a result other than 0 stops it. */
const runInitialisers = (checked: boolean): HostFunction =>
  function* ({ memory }: Guest, start: number, end: number): Routine {
    for (let at = start; at < end; at += 4) {
      const result = memory.u32(at) && (yield* callGuest(memory.u32(at)));
      if (checked && result !== 0) return result;
    }
    return 0;
  };

/** Microsoft's mode has only an owner's bits. */
const CREATED_MODE = 0o666;
const open = (encoding: 'utf8' | 'utf16le'): HostFunction =>
  systemCall((guest, path, flags) =>
    guest.files.open(files.pathAt(guest, path, encoding), hostFlags(flags, 'windows'), CREATED_MODE),
  );

const time64: HostFunction = ({ memory }, result) => {
  const seconds = BigInt(Math.floor(Date.now() / 1000));
  if (result !== 0) memory.setInteger(result, 8, seconds);
  return seconds;
};

export const MSVCRT: Table = {
  _initterm: runInitialisers(false),
  _initterm_e: runInitialisers(true),
  // The numbers of the run-time's own locks are no addresses, so they cannot clash with a critical section.
  _lock: (guest, number) => guest.state(Locks).acquire(number),
  _unlock: (guest, number) => guest.state(Locks).release(number),
  _amsg_exit(_, number) {
    throw aborted(`its C run-time failed with error R60${String(number).padStart(2, '0')}`);
  },
  _assert: failAssertion,
  _errno: ({ thread }) => thread.errnoAddress,
  _iob: { address: (guest) => standardFile(guest, 0) },
  __p__iob: (guest) => standardFile(guest, 0),
  __iob_func: (guest) => standardFile(guest, 0),
  __acrt_iob_func: standardFile,
  __mb_cur_max: variable(() => 1),
  ___mb_cur_max_func: () => 1,
  ___lc_codepage_func: () => 0,
  ...DIVISION.windows,

  _open: open('utf8'),
  _wopen: open('utf16le'),
  _close: systemCall(files.close),
  _read: systemCall(files.read),
  _write: systemCall(files.write),
  _lseek: systemCall(files.lseek32),
  _lseeki64: systemCall(files.lseek64),
  _unlink: systemCall(files.unlink),
  _getpid: getpid,
  _time64: time64,
  clock: () => Math.floor(processorTime()),
  _beginthreadex: createThread,
  _endthreadex: exitThread,

  // Unlike snprintf, this fails if the text does not fit, and leaves out the terminator if only that does not.
  ...printers('_snprintf', '_vsnprintf', 2, ({ memory }, text, [buffer, size]) => {
    memory.write(buffer, Buffer.from(`${text}\0`.slice(0, size), 'latin1'));
    return text.length <= size || buffer === 0 ? text.length : -1;
  }),
};
