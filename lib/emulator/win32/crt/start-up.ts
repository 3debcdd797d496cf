// How Microsoft's C run-time starts and ends a DLL and its threads.
import { codecOf, ANSI, type Charset, textAt, WIDE } from '../../code-page';
import { aborted, exited } from '../../faults';
import { constantBytes, named, type Table, variable } from '../../function-table';
import type { Guest } from '../../guest';
import type { HostFunction } from '../../host-function';
import { getpid } from '../../kernel/process-calls';
import { GuestHeap, HEAP } from '../../libc/heap';
import { DIVISION } from '../../libc/number-parsing';
import { failAssertion } from '../../libc/stdlib';
import { Locks } from '../../locks';
import { callGuest, type Routine } from '../../thread';
import { setVariable, variableNamed } from '../environment';
import { createThread, exitThread } from '../threads';

/** Calls each function in a table that may have gaps. If `checked`, a result other than 0 stops it. */
const runInitialisers = (checked: boolean): HostFunction =>
  function* ({ memory }: Guest, start: number, end: number): Routine {
    for (let at = start; at < end; at += 4) {
      const result = memory.u32(at) && (yield* callGuest(memory.u32(at)));
      if (checked && result !== 0) return result;
    }
    return 0;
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

const LOCALE_LOCK = 12;
const same: HostFunction = (_, value) => value;
/** For what sets up or frees state that this run-time does not keep. */
const succeed: HostFunction = () => 0;

const getenv =
  (charset: Charset): HostFunction =>
  (guest, name) => {
    const value = variableNamed(guest, textAt(guest, charset, name));
    return value === undefined ? 0 : constantBytes(guest, codecOf(guest, charset).encode(`${value}\0`));
  };

const putenv =
  (charset: Charset): HostFunction =>
  (guest, text) => {
    const [, name, value] = /^([^=]+)=([^]*)/.exec(textAt(guest, charset, text)) ?? [];
    return name === undefined ? -1 : (setVariable(guest, name, value || undefined), 0);
  };

export const CRT_START_UP: Table = {
  // Whether the processor is a Pentium that divides wrongly.
  _adjust_fdiv: variable(() => 0),
  __dllonexit: addExitFunction,
  _initialize_onexit_table: ({ memory }, table) => (memory.setU32(table, 0, 0, 0), 0),
  _register_onexit_function: (guest, table, fn) => (addExitFunction(guest, fn, table, table + 4) ? 0 : -1),
  _execute_onexit_table: runExitFunctions,
  // What is to run when the process ends never runs: a machine is closed from outside.
  _onexit: same,
  ...named('atexit _crt_atexit', succeed),
  ...named('_malloc_crt _malloc_base', HEAP.malloc),
  ...named('_calloc_crt _calloc_base', HEAP.calloc),
  ...named('_realloc_crt _realloc_base', HEAP.realloc),
  _free_base: HEAP.free,
  _msize: (guest, block) => guest.state(GuestHeap).blockSize(block),
  _crt_debugger_hook: succeed,
  __crtTerminateProcess(_, status) {
    throw exited(status);
  },
  _encode_pointer: same,
  _decode_pointer: same,
  _encoded_null: succeed,
  _configure_narrow_argv: succeed,
  _initialize_narrow_environment: succeed,
  __clean_type_info_names_internal: succeed,
  __std_type_info_destroy_list: succeed,
  // A fault in a DLL's start-up code is left to the next handler.
  ...named('_XcptFilter __CppXcptFilter _seh_filter_dll', succeed),
  _initterm: runInitialisers(false),
  _initterm_e: runInitialisers(true),
  // The numbers of the run-time's own locks are no addresses, so they cannot clash with a critical section.
  _lock: (guest, number) => guest.state(Locks).acquire(number),
  _unlock: (guest, number) => guest.state(Locks).release(number),
  _lock_locales: (guest) => guest.state(Locks).acquire(LOCALE_LOCK),
  _unlock_locales: (guest) => guest.state(Locks).release(LOCALE_LOCK),
  _amsg_exit(_, number) {
    throw aborted(`its C run-time failed with error R60${String(number).padStart(2, '0')}`);
  },
  _assert: failAssertion,
  _errno: ({ thread }) => thread.errnoAddress,
  _wassert({ memory }, condition, file, line) {
    throw aborted(
      `its assertion \`${memory.text(condition, 'utf16le')}\` failed at ${memory.text(file, 'utf16le')}:${line}`,
    );
  },
  ...DIVISION.windows,
  getenv: getenv(ANSI),
  _wgetenv: getenv(WIDE),
  _putenv: putenv(ANSI),
  _wputenv: putenv(WIDE),
  _getpid: getpid,
  _beginthread: (guest, start, stackSize, argument) => createThread(guest, 0, stackSize, start, argument, 0, 0),
  _beginthreadex: createThread,
  _endthread: (guest) => exitThread(guest, 0),
  _endthreadex: exitThread,
};
