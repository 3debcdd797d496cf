// kernel32: exceptions that code raises itself, which is how Pascal compilers throw. A fault of the CPU is a crash.
import { EBP, ESP } from '../cpu/cpu';
import { Fatal } from '../faults';
import type { Guest } from '../guest';
import { callGuest, NO_HANDLER, type Routine, TEB } from '../thread';
import { stdcall, type Table } from '../function-table';

const RECORD_SIZE = 80;
const CONTEXT_SIZE = 716;
const MOST_PARAMETERS = 15;
const CONTEXT = { FLAGS: 0, EBP_AND_EIP: 0xb4, ESP: 0xc4 } as const;
const CONTEXT_CONTROL = 0x10001;
const FLAG = { NONCONTINUABLE: 1, UNWINDING: 2 } as const;
const CONTINUE_EXECUTION = 0;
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

function raise(guest: Guest, code: number, flags: number, count: number, parameters: number): Routine {
  const { memory } = guest;
  return withRecord(guest, code, flags & FLAG.NONCONTINUABLE, function* (record, context) {
    const kept = parameters === 0 ? 0 : Math.min(count, MOST_PARAMETERS);
    memory.setU32(record + 16, kept);
    memory.copy(record + 20, parameters, kept * 4);
    for (let frame = firstHandler(guest); frame !== NO_HANDLER; frame = memory.u32(frame)) {
      if ((yield* callHandler(guest, frame, record, context)) !== CONTINUE_EXECUTION) continue;
      if (flags & FLAG.NONCONTINUABLE) break;
      return;
    }
    guest.cpu.state[ESP] = record + RECORD_SIZE;
    throw new Fatal(`it raised exception 0x${code.toString(16)}, which nothing caught`, { exceptionCode: code });
  });
}

function unwind(guest: Guest, target: number, _address: number, given: number, result: number): Routine {
  const { memory, thread } = guest;
  return withRecord(guest, STATUS_UNWIND, 0, function* (own, context) {
    const record = given || own;
    memory.setU32(record + 4, memory.u32(record + 4) | FLAG.UNWINDING);
    for (let frame; (frame = firstHandler(guest)) !== target && frame !== NO_HANDLER;) {
      yield* callHandler(guest, frame, record, context);
      memory.setU32(thread.teb + TEB.HANDLERS, memory.u32(frame));
    }
    return result;
  });
}

export const WIN32_EXCEPTIONS: Table = { RaiseException: stdcall(4, raise), RtlUnwind: stdcall(4, unwind) };
