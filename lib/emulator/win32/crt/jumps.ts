// Ways out of a function, other than an exception, that must still run its `__finally` blocks and destructors.
import { EBP, EBX, EDI, ESI, ESP } from '../../cpu/cpu';
import { Arguments, named, stdcall, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import { plainJumps } from '../../libc/stdlib';
import { callGuest, NO_HANDLER, type Routine, TEB } from '../../thread';
import { unwindTo } from '../exceptions';
import { leaveLevels, leaveStates, mixedScopes, STATUS_LONGJUMP } from './frame-handlers';

const plain = plainJumps([EBP, EBX, EDI, ESI, ESP]);
/** What Microsoft's `jmp_buf` holds after the registers. */
const JUMP = { FRAME: 24, LEVEL: 28, UNWINDER: 36, TABLES: 40 } as const;
const MARK = 0x56433230;

/** The compiler adds up to three `details`: a function that unwinds the frame, the level to stop at, and its tables. */
function setjmp(guest: Guest, buffer: number, details: number): number {
  const { memory, thread } = guest;
  const [frame, args] = [memory.u32(thread.teb + TEB.HANDLERS), Arguments.after(guest, 2)];
  const given = Array.from({ length: frame === NO_HANDLER ? 0 : Math.min(details, 3) }, () => args.word());
  const [unwinder = 0, level = unwinder && memory.u32(frame + 12), tables = 0] = given;
  memory.setU32(buffer + JUMP.FRAME, frame, level, MARK, unwinder, tables);
  return plain.setjmp(guest, buffer);
}

function* jump(guest: Guest, buffer: number, value: number, unwinding: Routine): Routine {
  const unwinder = guest.memory.u32(buffer + JUMP.UNWINDER);
  yield* unwinding;
  if (unwinder !== 0) yield* callGuest(unwinder, buffer);
  return plain.longjmp(guest, buffer, value);
}

const unwinder = (leave: (guest: Guest, tables: number, frame: number, level: number) => Routine): Table[string] =>
  stdcall(1, (guest, buffer) => {
    const [tables, frame, level] = [JUMP.TABLES, JUMP.FRAME, JUMP.LEVEL].map((at) => guest.memory.u32(buffer + at));
    return leave(guest, tables, frame, level);
  });

const leavePlain = (guest: Guest, frame: number, level: number): Routine =>
  leaveLevels(guest, frame, guest.memory.u32(frame + 8), level | 0);
const leaveMixed = (guest: Guest, cookie: number, frame: number, level: number): Routine =>
  leaveLevels(guest, frame, mixedScopes(guest, frame, cookie), level | 0);

export const CRT_JUMPS: Table = {
  // A `return` or a `goto` out of a `__try`.
  _local_unwind2: leavePlain,
  _local_unwind4: leaveMixed,
  _global_unwind2: (guest, frame) => unwindTo(guest, frame),
  _setjmp3: setjmp,
  ...named('_setjmp setjmp', (guest, buffer) => setjmp(guest, buffer, 0)),
  ...named('longjmp _longjmpex', (guest, buffer, value) =>
    jump(guest, buffer, value, unwindTo(guest, guest.memory.u32(buffer + JUMP.FRAME), { code: STATUS_LONGJUMP })),
  ),
  _seh_longjmp_unwind: unwinder((guest, _, frame, level) => leavePlain(guest, frame, level)),
  _seh_longjmp_unwind4: unwinder(leaveMixed),
  __CxxLongjmpUnwind: unwinder((guest, tables, frame, state) => leaveStates(guest, frame, tables, state | 0)),
};
