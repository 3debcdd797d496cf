// What Microsoft's C run-time has beyond standard C, as far as start-up code and common libraries use it.
import { aborted } from '../faults';
import { ANSI, type Charset, WIDE } from '../code-page';
import type { Guest } from '../guest';
import type { HostFunction } from '../host-function';
import * as files from '../kernel/file-calls';
import { hostFlags } from '../kernel/descriptors';
import { getpid, processorTime } from '../kernel/process-calls';
import { callGuest, type Routine } from '../thread';
import { Locks } from '../locks';
import { DIVISION } from '../libc/number-parsing';
import { GuestHeap } from '../libc/heap';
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
const open = (charset: Charset): HostFunction =>
  systemCall((guest, path, flags) =>
    guest.files.open(files.pathAt(guest, path, charset), hostFlags(flags, 'windows'), CREATED_MODE),
  );

const time64: HostFunction = ({ memory }, result) => {
  const seconds = BigInt(Math.floor(Date.now() / 1000));
  if (result !== 0) memory.setInteger(result, 8, seconds);
  return seconds;
};

/** Adds to a DLL's list of functions to call when it is unloaded. `start` and `end` hold the list's bounds. */
function addExitFunction(guest: Guest, fn: number, start: number, end: number): number {
  const { memory } = guest;
  const size = memory.u32(end) - memory.u32(start);
  const list = guest.state(GuestHeap).resize(memory.u32(start), size + 4);
  if (list === 0) return 0;
  memory.setU32(list + size, fn);
  memory.setU32(start, list);
  memory.setU32(end, list + size + 4);
  return fn;
}

function* runExitFunctions(guest: Guest, table: number): Routine<number> {
  const { memory } = guest;
  for (let last; (last = memory.u32(table + 4) - 4) >= memory.u32(table);) {
    memory.setU32(table + 4, last);
    yield* callGuest(memory.u32(last));
  }
  guest.state(GuestHeap).free(memory.u32(table));
  memory.setU32(table, 0, 0);
  return 0;
}

const operatorNew: HostFunction = (guest, size) => guest.state(GuestHeap).allocate(size);
const operatorDelete: HostFunction = (guest, block) => guest.state(GuestHeap).free(block);
const same: HostFunction = (_, value) => value;
/** For what sets up or frees state that this run-time does not keep. */
const succeed: HostFunction = () => 0;

export const MSVCRT: Table = {
  // Whether the processor is a Pentium that divides wrongly.
  _adjust_fdiv: variable(() => 0),
  __dllonexit: addExitFunction,
  _initialize_onexit_table: ({ memory }, table) => (memory.setU32(table, 0, 0, 0), 0),
  _register_onexit_function: (guest, table, fn) => (addExitFunction(guest, fn, table, table + 4) ? 0 : -1),
  _execute_onexit_table: runExitFunctions,
  _malloc_crt: operatorNew,
  _encode_pointer: same,
  _decode_pointer: same,
  _encoded_null: succeed,
  _configure_narrow_argv: succeed,
  _initialize_narrow_environment: succeed,
  __clean_type_info_names_internal: succeed,
  __std_type_info_destroy_list: succeed,
  // A fault in a DLL's start-up code is left to the next handler.
  __CppXcptFilter: succeed,
  _seh_filter_dll: succeed,
  '??2@YAPAXI@Z': operatorNew,
  '??_U@YAPAXI@Z': operatorNew,
  '??3@YAXPAX@Z': operatorDelete,
  '??_V@YAXPAX@Z': operatorDelete,
  _purecall() {
    throw aborted('it called a pure virtual method');
  },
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

  _open: open(ANSI),
  _wopen: open(WIDE),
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
