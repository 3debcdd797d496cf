// What Microsoft's C run-time has for C++: `new`, the class `exception`, and run-time types.
import { ECX } from '../../cpu/cpu';
import { Arguments, constantText, type Entry, named, staticData, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import { addHostFunction, type HostFunction } from '../../host-function';
import { GuestHeap } from '../../libc/heap';
import type { Routine } from '../../thread';
import { baseOffset, throwObject, wordsAt } from './frame-handlers';

const NOT_VISIBLE = 1;

/** The entry for a method, which takes its object in ecx and pops its `words` other arguments. */
const method = (words: number, run: HostFunction): { run: HostFunction; popped: number } => ({
  popped: 4 * words,
  run(guest) {
    const args = Arguments.after(guest, 0);
    return run(guest, guest.cpu.state[ECX] >>> 0, ...Array.from({ length: words }, () => args.word()));
  },
});

const placed = (guest: Guest, { run, popped }: ReturnType<typeof method>): number =>
  addHostFunction(guest, run, popped);

// An exception holds a message, and a byte that says whether it owns that. They follow its virtual table.
function setMessage(guest: Guest, data: number, text: number, owns: boolean): void {
  const copy =
    text !== 0 && owns
      ? guest.state(GuestHeap).store(guest.memory.source(text, guest.memory.textLength(text) + 1))
      : text;
  guest.memory.setU32(data, copy, Number(text !== 0 && owns));
}

const copyMessage = (guest: Guest, from: number, to: number): void =>
  setMessage(guest, to, guest.memory.u32(from), guest.memory.unit(from + 4, 1) !== 0);

function freeMessage(guest: Guest, data: number): void {
  if (guest.memory.unit(data + 4, 1) !== 0) guest.state(GuestHeap).free(guest.memory.u32(data));
  guest.memory.setU32(data, 0, 0);
}

const destructor = method(0, (guest, self) => freeMessage(guest, self + 4));
const what = method(0, (guest, self) => guest.memory.u32(self + 4) || constantText(guest, 'Unknown exception'));
const deleter = method(
  1,
  (guest, self, flags) => (freeMessage(guest, self + 4), flags & 1 && guest.state(GuestHeap).free(self), self),
);
const virtualTable = staticData(8, (guest, table) =>
  guest.memory.setU32(table, placed(guest, deleter), placed(guest, what)),
);

const maker = (words: number, fill: (guest: Guest, data: number, from: number) => void): ReturnType<typeof method> =>
  method(
    words,
    (guest, self, from) => (guest.memory.setU32(self, virtualTable(guest)), fill(guest, self + 4, from), self),
  );
const copier = maker(1, (guest, data, from) => copyMessage(guest, from + 4, data));

/** Visual C++ 7 and earlier have these classes outside `std`. */
const exceptionClass = (name: string): Table => ({
  [`??0${name}@@QAE@XZ`]: maker(0, (guest, data) => setMessage(guest, data, 0, false)),
  [`??0${name}@@QAE@PBD@Z`]: maker(1, (guest, data, text) => setMessage(guest, data, text, true)),
  [`??0${name}@@QAE@ABQBD@Z`]: maker(1, (guest, data, text) => setMessage(guest, data, guest.memory.u32(text), true)),
  [`??0${name}@@QAE@ABQBDH@Z`]: maker(2, (guest, data, text) => setMessage(guest, data, guest.memory.u32(text), false)),
  ...named(`??0${name}@@QAE@ABV0@@Z ??0${name}@@QAE@ABV01@@Z`, copier),
  [`??1${name}@@UAE@XZ`]: destructor,
  [`?what@${name}@@UBEPBDXZ`]: what,
  [`??_7${name}@@6B@`]: { address: virtualTable },
});

/** Throws one of the standard exceptions, with the tables that a compiler would have made for it. */
function thrower(name: string, message: string): (guest: Guest) => Routine {
  const names = [`${name}@std`, name, 'exception@std', 'exception'];
  const tables = staticData(16 + 20 + 28 * names.length + 12, (guest, info) => {
    const types = names.map((each, index) => {
      const descriptor = guest.allocator.store(`${'\0'.repeat(8)}.?AV${each}@@`);
      guest.memory.setU32(info + 36 + 28 * index, 0, descriptor, 0, -1, 0, 12, placed(guest, copier));
      return info + 36 + 28 * index;
    });
    guest.memory.setU32(info, 0, 0, 0, info + 16, types.length, ...types);
    guest.memory.setU32(info + 36 + 28 * names.length, virtualTable(guest), constantText(guest, message));
  });
  return (guest) => throwObject(guest, tables(guest) + 36 + 28 * names.length, tables(guest));
}

const throwBadCast = thrower('bad_cast', 'Bad dynamic_cast!');
const throwBadTypeid = thrower('bad_typeid', 'Attempted a typeid of NULL pointer!');
/** A type's descriptor has its decorated name after two words. */
const isSameType = ({ memory }: Guest, a: number, b: number): boolean => memory.text(a + 8) === memory.text(b + 8);
/** Before a virtual table is the address of: a signature, two offsets to the whole object, its type, and its bases. */
const locatorOf = (guest: Guest, object: number): number[] =>
  wordsAt(guest, guest.memory.u32(guest.memory.u32(object) - 4), 5);

function wholeObject(guest: Guest, object: number): number {
  const [, offset, displacementAt] = locatorOf(guest, object);
  return object - offset - (displacementAt && guest.memory.u32(object - displacementAt) | 0);
}

function dynamicCast(
  guest: Guest,
  object: number,
  _offset: number,
  _from: number,
  to: number,
  isReference: number,
): number | Routine {
  if (object === 0) return 0;
  const [, , count, list] = wordsAt(guest, locatorOf(guest, object)[4], 4);
  const whole = wholeObject(guest, object);
  const places = wordsAt(guest, list, count).flatMap((base) => {
    const [type, , , , , attributes] = wordsAt(guest, base, 6);
    return isSameType(guest, type, to) && !(attributes & NOT_VISIBLE)
      ? [whole + baseOffset(guest, whole, base + 8)]
      : [];
  });
  // Of a base that is there twice, the one that holds the object.
  const found = places.filter((place) => place <= object).sort((a, b) => b - a)[0] ?? places[0];
  return found ?? (isReference ? throwBadCast(guest) : 0);
}

const nothingToFree: Entry = method(0, () => undefined);

export const CRT_CPP: Table = {
  ...named('??2@YAPAXI@Z ??_U@YAPAXI@Z', (guest, size) => guest.state(GuestHeap).allocate(size)),
  ...named('??3@YAXPAX@Z ??_V@YAXPAX@Z', (guest, block) => guest.state(GuestHeap).free(block)),
  // No handler is ever set, so there is none to call when memory runs out.
  _callnewh: () => 0,
  ...Object.assign(
    {},
    ...['exception', 'bad_cast', 'bad_typeid'].flatMap((name) => [name, `${name}@std`]).map(exceptionClass),
  ),
  __std_exception_copy: copyMessage,
  __std_exception_destroy: freeMessage,

  __AdjustPointer: (guest, object, place) => object + baseOffset(guest, object, place),
  __RTDynamicCast: dynamicCast,
  __RTCastToVoid: (guest, object) => object && wholeObject(guest, object),
  __RTtypeid: (guest, object) => (object === 0 ? throwBadTypeid(guest) : locatorOf(guest, object)[3]),
  ...named('??8type_info@@QBEHABV0@@Z ??8type_info@@QBE_NABV0@@Z', method(1, isSameType)),
  ...named(
    '??9type_info@@QBEHABV0@@Z ??9type_info@@QBE_NABV0@@Z',
    method(1, (guest, a, b) => !isSameType(guest, a, b)),
  ),
  ...named(
    '?before@type_info@@QBEHABV1@@Z ?before@type_info@@QBE_NABV1@@Z',
    method(1, ({ memory }, a, b) => memory.text(a + 9) < memory.text(b + 9)),
  ),
  '?raw_name@type_info@@QBEPBDXZ': method(0, (_, self) => self + 8),
  __std_type_info_compare: ({ memory }, a, b) =>
    Buffer.from(memory.text(a + 5)).compare(Buffer.from(memory.text(b + 5))),
  '??_7type_info@@6B@': { address: staticData(4) },
  ...named('??1type_info@@UAE@XZ ?_type_info_dtor_internal_method@type_info@@QAEXXZ', nothingToFree),
};
