// Structured exceptions: those that code raises, and faults of the CPU, both offered to the thread's chain of handlers.
import { EAX, EBP, EBX, ECX, EDI, EDX, EIP, ESI, ESP } from '../cpu/cpu';
import { Fatal } from '../faults';
import type { Guest } from '../guest';
import { callGuest, NO_HANDLER, type Routine, TEB } from '../thread';
import { stdcall, type Table } from '../function-table';

const ROOM_FOR_HANDLERS = 0x8000;
const RECORD_SIZE = 80;
const CONTEXT_SIZE = 716;
const MOST_PARAMETERS = 15;
const CONTEXT = { FLAGS: 0, EBP_AND_EIP: 0xb4, ESP: 0xc4 } as const;
const CONTEXT_CONTROL = 0x10001;
const FLAG = { NONCONTINUABLE: 1, UNWINDING: 2 } as const;
export const [CONTINUE_EXECUTION, CONTINUE_SEARCH] = [0, 1];
/** Where a context has each register. */
const REGISTERS = Object.entries({
  0x9c: EDI,
  0xa0: ESI,
  0xa4: EBX,
  0xa8: EDX,
  0xac: ECX,
  0xb0: EAX,
  0xb4: EBP,
  0xb8: EIP,
  0xc4: ESP,
});
const CONTEXT_INTEGER = 0x10002;
const STATUS_UNWIND = 0xc0000027;

/** Makes room on the stack for an exception record and a context, which a handler may use even if it never returns. */
function withRecord(
  guest: Guest,
  code: number,
  flags: number,
  run: (record: number, context: number) => Routine,
): Routine {
  const { cpu, memory } = guest;
  const esp = cpu.state[ESP] >>> 0;
  const [record, context] = [esp - RECORD_SIZE, esp - RECORD_SIZE - CONTEXT_SIZE];
  const caller = memory.u32(esp);
  memory.target(context, RECORD_SIZE + CONTEXT_SIZE).fill(0);
  memory.setU32(record, code, flags, 0, caller);
  memory.setU32(context + CONTEXT.FLAGS, CONTEXT_CONTROL);
  memory.setU32(context + CONTEXT.EBP_AND_EIP, cpu.state[EBP], caller);
  memory.setU32(context + CONTEXT.ESP, esp);
  cpu.state[ESP] = context;
  return (function* () {
    const result = yield* run(record, context);
    cpu.state[ESP] = esp;
    return result;
  })();
}

const firstHandler = ({ memory, thread }: Guest): number => memory.u32(thread.teb + TEB.HANDLERS);

/** A frame in the chain holds the next frame's address and then its handler's. */
const callHandler = ({ memory }: Guest, frame: number, record: number, context: number): Routine<number> =>
  callGuest(memory.u32(frame + 4), record, frame, context, context + CONTEXT_SIZE - 4);

export const isUnwinding = ({ memory }: Guest, record: number): boolean =>
  (memory.u32(record + 4) & FLAG.UNWINDING) !== 0;

/** Handlers that hear of every exception before any frame does. */
class Vectored {
  handlers: number[] = [];
}

/** Returns whether a handler says to go on. One that catches the exception does not return. */
function* offer(guest: Guest, record: number, context: number, parameters: readonly number[]): Routine<boolean> {
  guest.memory.setU32(record + 16, parameters.length, ...parameters);
  for (const handler of guest.state(Vectored).handlers) {
    const pointers = context + CONTEXT_SIZE - 12;
    guest.memory.setU32(pointers, record, context);
    if (((yield* callGuest(handler, pointers)) | 0) === -1) return true;
  }
  for (let frame = firstHandler(guest); frame !== NO_HANDLER; frame = guest.memory.u32(frame)) {
    if ((yield* callHandler(guest, frame, record, context)) === CONTINUE_EXECUTION) return true;
  }
  return false;
}

export function raise(guest: Guest, code: number, flags: number, parameters: readonly number[]): Routine {
  return withRecord(guest, code, flags & FLAG.NONCONTINUABLE, function* (record, context) {
    if ((yield* offer(guest, record, context, parameters)) && !(flags & FLAG.NONCONTINUABLE)) return;
    guest.cpu.state[ESP] = record + RECORD_SIZE;
    throw new Fatal(`it raised exception 0x${code.toString(16)}, which nothing caught`, { exceptionCode: code });
  });
}

/** Throws `fault`, now or later, unless a handler deals with it. */
export function offerFault(guest: Guest, fault: Error, code: number, parameters: readonly number[]): void {
  const { cpu, memory } = guest;
  const esp = cpu.state[ESP] >>> 0;
  const hasRoom = esp > ROOM_FOR_HANDLERS && memory.protectionAt(esp - ROOM_FOR_HANDLERS) && memory.protectionAt(esp);
  // A chain that has been written over leads off the stack.
  const isOnStack = firstHandler(guest) >= esp && firstHandler(guest) < memory.u32(guest.thread.teb + 4);
  if (!hasRoom || !(isOnStack || firstHandler(guest) === NO_HANDLER)) throw fault;
  const before = cpu.save();
  const registers = REGISTERS.map(([, register]) => cpu.state[register]);
  const eip = cpu.state[EIP];
  let resumed: number[] = [];
  const routine = withRecord(guest, code, 0, function* (record, context) {
    memory.setU32(record + 12, eip);
    memory.setU32(context + CONTEXT.FLAGS, CONTEXT_CONTROL | CONTEXT_INTEGER);
    REGISTERS.forEach(([offset], index) => memory.setU32(context + Number(offset), registers[index]));
    const goesOn = yield* offer(guest, record, context, parameters);
    resumed = REGISTERS.map(([offset]) => memory.u32(context + Number(offset)));
    cpu.restore(before);
    if (!goesOn) throw fault;
  });
  guest.scheduler.startRoutine(routine, () =>
    REGISTERS.forEach(([, register], index) => (cpu.state[register] = resumed[index])),
  );
}

/** Tells each handler inside `target` that its function is being left. */
export function* unwindChain(guest: Guest, target: number, record: number, context: number): Routine<void> {
  const { memory, thread } = guest;
  memory.setU32(record + 4, memory.u32(record + 4) | FLAG.UNWINDING);
  for (let frame; (frame = firstHandler(guest)) !== target && frame !== NO_HANDLER;) {
    yield* callHandler(guest, frame, record, context);
    memory.setU32(thread.teb + TEB.HANDLERS, memory.u32(frame));
  }
}

/** As `unwindChain`, for code that may have no exception at hand. It takes room on the stack, so call it before the routine starts. */
export const unwindTo = (
  guest: Guest,
  target: number,
  { code = STATUS_UNWIND, record = 0, result = 0 } = {},
): Routine =>
  withRecord(guest, code, 0, function* (own, context) {
    yield* unwindChain(guest, target, record || own, context);
    return result;
  });

export const WIN32_EXCEPTIONS: Table = {
  AddVectoredExceptionHandler: stdcall(2, (guest, isFirst, handler) => {
    const all = guest.state(Vectored);
    all.handlers = isFirst ? [handler, ...all.handlers] : [...all.handlers, handler];
    return handler;
  }),
  RemoveVectoredExceptionHandler: stdcall(1, (guest, handler) => {
    const all = guest.state(Vectored);
    return all.handlers.length > (all.handlers = all.handlers.filter((each) => each !== handler)).length;
  }),
  RaiseException: stdcall(4, (guest, code, flags, count, list) => {
    const length = list === 0 ? 0 : Math.min(count, MOST_PARAMETERS);
    return raise(
      guest,
      code,
      flags,
      Array.from({ length }, (_, index) => guest.memory.u32(list + 4 * index)),
    );
  }),
  RtlUnwind: stdcall(4, (guest, target, _address, record, result) => unwindTo(guest, target, { record, result })),
};
