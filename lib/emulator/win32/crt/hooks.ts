// The functions that a DLL has its run-time call when something goes wrong.
import { aborted } from '../../faults';
import { exchanger, fail, named, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import { errorNumber } from '../../kernel/errno';
import { callGuest, type Routine, type Thread } from '../../thread';

export class Hooks {
  invalidParameter = 0;
  pureCall = 0;
  terminate = 0;
  /** Each turns a fault into a C++ exception. */
  readonly translators = new WeakMap<Thread, number>();
}

/** The process ends, unless the hook leaves by an exception or a jump. */
function* abortAfter(hook: number, reason: string): Routine<never> {
  if (hook !== 0) yield* callGuest(hook);
  throw aborted(reason);
}

export const terminate = (guest: Guest): Routine =>
  abortAfter(guest.state(Hooks).terminate, 'it called std::terminate()');

/** The run-time ends the process here, unless the DLL has a handler. If that returns, the function fails with `result`. */
export function* invalidParameter(
  guest: Guest,
  code: 'EINVAL' | 'ERANGE',
  result = errorNumber(code, 'windows'),
): Routine<number> {
  const handler = guest.state(Hooks).invalidParameter;
  if (handler === 0)
    throw aborted(
      `it gave its C run-time ${code === 'ERANGE' ? 'a buffer that is too small' : 'an invalid parameter'}`,
    );
  fail(guest, code, undefined);
  // Only a debug run-time says which expression failed, and where.
  yield* callGuest(handler, 0, 0, 0, 0, 0);
  return result;
}

export const CRT_HOOKS: Table = {
  _set_invalid_parameter_handler: exchanger(Hooks, 'invalidParameter'),
  _get_invalid_parameter_handler: (guest) => guest.state(Hooks).invalidParameter,
  ...named('_invalid_parameter _invalid_parameter_noinfo', (guest) => invalidParameter(guest, 'EINVAL')),
  *_invalid_parameter_noinfo_noreturn(guest) {
    yield* invalidParameter(guest, 'EINVAL');
    yield* abortAfter(0, 'it gave its C run-time an invalid parameter');
  },
  _invoke_watson: () => abortAfter(0, 'it gave its C run-time an invalid parameter'),
  _set_purecall_handler: exchanger(Hooks, 'pureCall'),
  _purecall: (guest) => abortAfter(guest.state(Hooks).pureCall, 'it called a pure virtual method'),
  ...named('set_terminate ?set_terminate@@YAP6AXXZP6AXXZ@Z', exchanger(Hooks, 'terminate')),
  ...named('terminate __std_terminate ?terminate@@YAXXZ', terminate),
  ...named('_set_se_translator ?_set_se_translator@@YAP6AXIPAU_EXCEPTION_POINTERS@@@ZP6AXI0@Z@Z', (guest, handler) => {
    const { translators } = guest.state(Hooks);
    const old = translators.get(guest.thread) ?? 0;
    translators.set(guest.thread, handler);
    return old;
  }),
};
