// The handlers that code from Microsoft's compiler imports from its run-time: for `__try`, and for C++ exceptions.
import { EAX, EBP, EBX, ECX, EDI, ESI, ESP } from '../../cpu/cpu';
import { machineCode, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import { addHostFunction, type HostFunction } from '../../host-function';
import { callGuest, type Routine, TEB, type Thread } from '../../thread';
import { CONTINUE_EXECUTION, CONTINUE_SEARCH, isUnwinding, raise, unwindChain } from '../exceptions';
import { Hooks, terminate } from './hooks';

const CPP_EXCEPTION = 0xe06d7363;
export const STATUS_LONGJUMP = 0x80000026;
const CPP_MAGIC = 0x19930520;
/** Of a `catch`, and of a type that it may take. */
const [BY_REFERENCE, SIMPLE_TYPE, ONLY_BY_REFERENCE, QUALIFIERS] = [8, 1, 2, 3];
/** The function was compiled with /EHs, so a fault passes by its `catch (...)` and its destructors. */
const ONLY_CPP = 1;

export const wordsAt = ({ memory }: Guest, address: number, count: number): number[] =>
  Array.from({ length: count }, (_, index) => memory.u32(address + 4 * index) | 0);

/** Calls a filter or a block, which shares its function's locals through ebp and preserves no register. */
function* callBlock({ cpu }: Guest, block: number, ebp: number): Routine<number> {
  const kept = [EBP, EBX, ESI, EDI].map((register) => [register, cpu.state[register]]);
  cpu.state[EBP] = ebp;
  const result = yield* callGuest(block);
  for (const [register, value] of kept) cpu.state[register] = value;
  return result;
}

function callMethod({ cpu }: Guest, method: number, self: number, ...values: number[]): Routine<number> {
  cpu.state[ECX] = self;
  return callGuest(method, ...values);
}

/** Makes the handler that is running return to a place in an outer function. */
function returnTo({ cpu, memory }: Guest, eip: number, ebp: number, esp: number): void {
  memory.setU32(esp - 4, eip);
  [cpu.state[EBP], cpu.state[ESP]] = [ebp, esp - 4];
}

/** A frame holds the level that its function is in. Each level has its outer level, a filter and a block. */
export function* leaveLevels(guest: Guest, frame: number, scopes: number, wanted: number): Routine<void> {
  for (let level; (level = guest.memory.u32(frame + 12) | 0) >= 0 && level !== wanted;) {
    const [outer, filter, block] = wordsAt(guest, scopes + 12 * level, 3);
    guest.memory.setU32(frame + 12, outer);
    if (filter === 0) yield* callBlock(guest, block, frame + 16);
  }
}

/** Since Visual C++ 2005 the table's address is mixed with the DLL's security cookie, and four words precede its levels. */
export const mixedScopes = ({ memory }: Guest, frame: number, cookie: number): number =>
  (memory.u32(frame + 8) ^ memory.u32(cookie)) + 16;

/** What a filter or a translator is given. It lies just below the stack, where calls from the host leave room. */
function exceptionPointers({ cpu, memory }: Guest, record: number, context: number): number {
  const pointers = (cpu.state[ESP] >>> 0) - 8;
  memory.setU32(pointers, record, context);
  return pointers;
}

function* handleTry(guest: Guest, record: number, frame: number, context: number, scopes: number): Routine {
  const { memory } = guest;
  const [levelAt, ebp] = [frame + 12, frame + 16];
  const scope = (level: number): number[] => wordsAt(guest, scopes + 12 * level, 3);
  if (isUnwinding(guest, record)) return (yield* leaveLevels(guest, frame, scopes, -1), CONTINUE_SEARCH);
  memory.setU32(frame - 4, exceptionPointers(guest, record, context));
  for (let level = memory.u32(levelAt) | 0; level >= 0; level = scope(level)[0]) {
    const [outer, filter, block] = scope(level);
    const verdict = filter && (yield* callBlock(guest, filter, ebp)) | 0;
    if (verdict < 0) return CONTINUE_EXECUTION;
    if (verdict === 0) continue;
    yield* unwindChain(guest, frame, record, context);
    yield* leaveLevels(guest, frame, scopes, level);
    memory.setU32(levelAt, outer);
    return returnTo(guest, block, ebp, memory.u32(frame - 8));
  }
  return CONTINUE_SEARCH;
}

interface Caught {
  readonly object: number;
  readonly info: number;
  /** The frame that caught it, and the esp stored there, which a `catch` block overwrites. */
  readonly frame: number;
  readonly esp: number;
}

/** The exceptions whose `catch` blocks are running. A guard in the chain sees one of those left by another exception. */
class Catches {
  private readonly byThread = new WeakMap<Thread, Caught[]>();
  /** How many exceptions each thread has thrown and not yet caught. */
  readonly uncaught = new WeakMap<Thread, number>();
  readonly guardHandler: number;

  constructor(private readonly guest: Guest) {
    this.guardHandler = addHostFunction(guest, function* (_, record) {
      if (isUnwinding(guest, record)) yield* guest.state(Catches).leave(thrownIn(guest, record)?.[0]);
      return CONTINUE_SEARCH;
    });
  }

  get running(): Caught[] {
    const { thread } = this.guest;
    return this.byThread.get(thread) ?? this.byThread.set(thread, []).get(thread)!;
  }

  /** Destroys the innermost one's object, unless that is thrown again or an outer block still has it. */
  *leave(rethrown?: number): Routine<void> {
    const { object, info, frame, esp } = this.running.pop()!;
    this.guest.memory.setU32(frame - 4, esp);
    const destructor = info && this.guest.memory.u32(info + 4);
    const isNeeded = object === rethrown || this.running.some((outer) => outer.object === object);
    if (destructor !== 0 && !isNeeded) yield* callMethod(this.guest, destructor, object);
  }
}

const uncaughtCount = (guest: Guest): number => guest.state(Catches).uncaught.get(guest.thread) ?? 0;

function thrownIn(guest: Guest, record: number): [object: number, info: number] | undefined {
  const [object, info] = wordsAt(guest, record + 24, 2);
  return guest.memory.u32(record) === CPP_EXCEPTION ? [object, info] : undefined;
}

/** Among the types that the thrown object can be caught as, the one that a `catch` names. */
function catchableAs(guest: Guest, info: number, flags: number, wanted: number): number | undefined {
  const { memory } = guest;
  const [qualifiers, , , list] = wordsAt(guest, info, 4);
  if (qualifiers & QUALIFIERS & ~flags) return undefined;
  return wordsAt(guest, list + 4, memory.u32(list)).find((type) => {
    const [traits, descriptor] = wordsAt(guest, type, 2);
    return (
      memory.text(descriptor + 8) === memory.text(wanted + 8) &&
      !(traits & ONLY_BY_REFERENCE && !(flags & BY_REFERENCE))
    );
  });
}

/** Where a base is in an object. At `place` are its offset, and for a virtual base where to find that. */
export function baseOffset(guest: Guest, whole: number, place: number): number {
  const [offset, tableAt, entry] = wordsAt(guest, place, 3);
  return offset + (tableAt < 0 ? 0 : tableAt + (guest.memory.u32(guest.memory.u32(whole + tableAt) + entry) | 0));
}

function* giveToCatch(guest: Guest, object: number, type: number, flags: number, place: number): Routine<void> {
  const { memory } = guest;
  const [traits, , , , , size, copy] = wordsAt(guest, type, 7);
  const base = (whole: number): number => whole + baseOffset(guest, whole, type + 8);
  if (flags & BY_REFERENCE) memory.setU32(place, base(object));
  else if (traits & SIMPLE_TYPE && size === 4) memory.setU32(place, memory.u32(object) && base(memory.u32(object)));
  else if (copy === 0) memory.copy(place, traits & SIMPLE_TYPE ? object : base(object), size);
  else yield* callMethod(guest, copy, place, base(object), 1);
}

/** A frame holds its function's state. With few states, the compiler stores only the lowest byte. */
const stateOf = ({ memory }: Guest, frame: number, tables: number): number =>
  memory.u32(tables + 4) <= 128 ? (memory.u32(frame + 8) << 24) >> 24 : memory.u32(frame + 8) | 0;

/** `tables` says what each state must destroy, and which states each `try` covers. */
export function* leaveStates(guest: Guest, frame: number, tables: number, wanted: number): Routine<void> {
  for (let state; (state = stateOf(guest, frame, tables)) > wanted;) {
    const [outer, action] = wordsAt(guest, guest.memory.u32(tables + 8) + 8 * state, 2);
    guest.memory.setU32(frame + 8, outer);
    if (action !== 0) yield* callBlock(guest, action, frame + 12);
  }
}

function* handleCpp(guest: Guest, record: number, frame: number, context: number, tables: number): Routine {
  const { memory, thread } = guest;
  const [magic, , , tryCount, tries] = wordsAt(guest, tables, 5);
  const [stateAt, ebp] = [frame + 8, frame + 12];
  const state = (): number => stateOf(guest, frame, tables);
  const thrown = thrownIn(guest, record);
  const ignoresOthers = (magic & 0x1fffffff) > CPP_MAGIC + 1 && memory.u32(tables + 32) & ONLY_CPP;
  if (ignoresOthers && !thrown && memory.u32(record) !== STATUS_LONGJUMP) return CONTINUE_SEARCH;
  if (isUnwinding(guest, record)) return (yield* leaveStates(guest, frame, tables, -1), CONTINUE_SEARCH);
  const translator = thrown || tryCount === 0 ? undefined : guest.state(Hooks).translators.get(thread);
  if (translator) yield* callGuest(translator, memory.u32(record), exceptionPointers(guest, record, context));
  const [object, info] = thrown ?? [0, 0];
  for (let index = 0; index < tryCount; index++) {
    const [first, last, , catchCount, catches] = wordsAt(guest, tries + 20 * index, 5);
    for (let n = 0; n < catchCount && first <= state() && state() <= last; n++) {
      const [flags, wanted, offset, block] = wordsAt(guest, catches + 16 * n, 4);
      const takesAll = wanted === 0 || memory.unit(wanted + 8, 1) === 0;
      const type = takesAll || !thrown ? undefined : catchableAs(guest, info, flags, wanted);
      if (!takesAll && type === undefined) continue;
      if (type !== undefined && offset !== 0) yield* giveToCatch(guest, object, type, flags, ebp + offset);
      yield* unwindChain(guest, frame, record, context);
      yield* leaveStates(guest, frame, tables, first);
      memory.setU32(stateAt, last + 1);
      const [all, esp, guard] = [guest.state(Catches), memory.u32(frame - 4), (guest.cpu.state[ESP] >>> 0) - 8];
      memory.setU32(guard, frame, all.guardHandler);
      memory.setU32(thread.teb + TEB.HANDLERS, guard);
      if (thrown) all.uncaught.set(thread, Math.max(uncaughtCount(guest) - 1, 0));
      all.running.push({ object, info, frame, esp });
      const next = yield* callBlock(guest, block, ebp);
      memory.setU32(thread.teb + TEB.HANDLERS, frame);
      yield* all.leave();
      return returnTo(guest, next, ebp, esp);
    }
  }
  return CONTINUE_SEARCH;
}

/** Each function's own few instructions put the address of its tables in eax. */
const cppHandler: HostFunction = (guest, record, frame, context) =>
  handleCpp(guest, record, frame, context, guest.cpu.state[EAX] >>> 0);

/** Without `info`, it throws again what is being caught. */
export function throwObject(guest: Guest, object: number, info: number): Routine {
  const thrown = info === 0 ? guest.state(Catches).running.at(-1) : { object, info };
  if (!thrown) return terminate(guest);
  guest.state(Catches).uncaught.set(guest.thread, uncaughtCount(guest) + 1);
  return raise(guest, CPP_EXCEPTION, 1, [CPP_MAGIC, thrown.object, thrown.info]);
}

/** Code that is optimised for size has the run-time link its frame into the chain. The handler is in eax. */
// prettier-ignore
const MAKE_FRAME = [
  0x6a, 0xff, 0x50,                 // push -1; push eax
  0x64, 0xff, 0x35, 0, 0, 0, 0,     // push dword fs:[0]
  0x64, 0x89, 0x25, 0, 0, 0, 0,     // mov fs:[0], esp
  0x87, 0x6c, 0x24, 12,             // xchg ebp, [esp + 12], where the return address was
  0x55,                             // push ebp
  0x8d, 0x6c, 0x24, 16,             // lea ebp, [esp + 16]
  0xc3,                             // ret
];

export const FRAME_HANDLERS: Table = {
  _except_handler3: (guest, record, frame, context) =>
    handleTry(guest, record, frame, context, guest.memory.u32(frame + 8)),
  _except_handler4_common: (guest, cookie, _check, record, frame, context) =>
    handleTry(guest, record, frame, context, mixedScopes(guest, frame, cookie)),
  __CxxFrameHandler: cppHandler,
  __CxxFrameHandler2: cppHandler,
  __CxxFrameHandler3: cppHandler,
  _CxxThrowException: throwObject,
  __uncaught_exception: (guest) => uncaughtCount(guest) > 0,
  __uncaught_exceptions: uncaughtCount,
  _EH_prolog: machineCode(() => MAKE_FRAME),
};
