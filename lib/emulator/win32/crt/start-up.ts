// How Microsoft's C run-time starts and ends a DLL and its threads.
import { dword } from '../../cpu/layout';
import { aborted, exited } from '../../faults';
import { fail, machineCode, named, type Table, variable } from '../../function-table';
import type { Guest } from '../../guest';
import { addHostFunction, type HostFunction } from '../../host-function';
import { getpid } from '../../kernel/process-calls';
import { GuestHeap, HEAP } from '../../libc/heap';
import { DIVISION } from '../../libc/number-parsing';
import { failAssertion } from '../../libc/stdlib';
import { Locks } from '../../locks';
import { callGuest, type Routine, sleep } from '../../thread';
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

function failStackCheck(): never {
  throw aborted('its own check found that a function that it called, perhaps a callback, has the wrong convention');
}

const LOCALE_LOCK = 12;
const same: HostFunction = (_, value) => value;
/** For what sets up or frees state that this run-time does not keep. */
const succeed: HostFunction = () => 0;

function resizeCleared(guest: Guest, old: number, count: number, size: number): number {
  const heap = guest.state(GuestHeap);
  const block = old !== 0 && count * size === 0 ? 0 : heap.allocateZeroed(count * size);
  if (block === 0 && count * size > 0) return fail(guest, 'ENOMEM', 0);
  if (old !== 0) guest.memory.copy(block, old, Math.min(heap.blockSize(old), count * size));
  return (heap.free(old), block);
}

export const CRT_START_UP: Table = {
  // Whether the processor is a Pentium that divides wrongly.
  _adjust_fdiv: variable(() => 0),
  __dllonexit: addExitFunction,
  _initialize_onexit_table: ({ memory }, table) => (memory.setU32(table, 0, 0, 0), 0),
  _register_onexit_function: (guest, table, fn) => (addExitFunction(guest, fn, table, table + 4) ? 0 : -1),
  _execute_onexit_table: runExitFunctions,
  // What is to run when the process ends never runs: a machine is closed from outside.
  _onexit: same,
  ...named('atexit _crt_atexit _cexit _c_exit', succeed),
  ...named('_malloc_crt _malloc_base', HEAP.malloc),
  ...named('_calloc_crt _calloc_base', HEAP.calloc),
  ...named('_realloc_crt _realloc_base', HEAP.realloc),
  ...named('_recalloc _recalloc_crt _recalloc_base', resizeCleared),
  _free_base: HEAP.free,
  _msize: (guest, block) => guest.state(GuestHeap).blockSize(block),
  _crt_debugger_hook: succeed,
  __crtTerminateProcess(_, status) {
    throw exited(status);
  },
  _encode_pointer: same,
  _decode_pointer: same,
  _encoded_null: succeed,
  // Visual C++ 2015 at first put calls to these in every DLL.
  ...named('__telemetry_main_invoke_trigger __telemetry_main_return_trigger', succeed),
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
  // A debug build compares esp after each call, and comes here with the flags.
  _chkesp: machineCode((guest) => [
    ...[0x75, 1, 0xc3], // jne +1; ret
    ...[0xb8, ...dword(addHostFunction(guest, failStackCheck)), 0xff, 0xe0], // mov eax, function; jmp eax
  ]),
  _assert: failAssertion,
  _errno: ({ thread }) => thread.errnoAddress,
  _get_errno: ({ memory, thread }, result) => (memory.copy(result, thread.errnoAddress, 4), 0),
  _set_errno: ({ memory, thread }, value) => (memory.setU32(thread.errnoAddress, value), 0),
  _wassert({ memory }, condition, file, line) {
    throw aborted(
      `its assertion \`${memory.text(condition, 'utf16le')}\` failed at ${memory.text(file, 'utf16le')}:${line}`,
    );
  },
  ...DIVISION.windows,
  _sleep: (_, milliseconds) => sleep(milliseconds),
  _getpid: getpid,
  _beginthread: (guest, start, stackSize, argument) => createThread(guest, 0, stackSize, start, argument, 0, 0),
  _beginthreadex: createThread,
  _endthread: (guest) => exitThread(guest, 0),
  _endthreadex: exitThread,
};
