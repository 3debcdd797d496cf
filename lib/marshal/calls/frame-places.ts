// How generated code reads and writes the frame. An aligned typed-array access compiles to one instruction.
import type { CType } from '../../types/ctype';
import type { Space } from '../memory/space';
import type { Kind, Place, Source } from '../source';

const arrays = new WeakMap<Space, Map<Kind, ArrayBufferView>>();

function arrayOf(space: Space, kind: Kind): ArrayBufferView {
  const known = arrays.get(space) ?? arrays.set(space, new Map()).get(space)!;
  return (
    known.get(kind) ?? known.set(kind, new (Reflect.get(globalThis, `${kind}Array`))(space.backend.frame)).get(kind)!
  );
}

const bitsOf = (kind: Kind): number => Number(kind.replace(/\D+/, ''));

/** The bytes from `start` on. `base` names a variable that holds a further offset, a multiple of 16. */
export function placeInFrame(source: Source, space: Space, start = 0, base?: string): Place {
  function element(kind: Kind, at: number): string | undefined {
    const size = bitsOf(kind) / 8;
    if (at % size !== 0) return undefined;
    return `${source.constant(arrayOf(space, kind))}[${base ? `(${base} >> ${Math.log2(size)}) + ` : ''}${at / size}]`;
  }
  const byView = (method: string, at: number): string =>
    `${source.constant(space.frame.view)}.${method}(${base ?? 0} + ${at}`;
  return {
    load: (kind, offset = 0) => element(kind, start + offset) ?? `${byView(`get${kind}`, start + offset)}, true)`,
    store(kind, value, offset = 0) {
      const place = element(kind, start + offset);
      return place ? `${place} = ${value};` : `${byView(`set${kind}`, start + offset)}, ${value}, true);`;
    },
  };
}

/** As a register or a slot of the stack holds a value: a narrow integer fills its word with its sign, or with zeros. */
export function asWord(place: Place, type: CType, wordSize: number): Place {
  if (type.size >= wordSize || (type.kind !== 'integer' && type.kind !== 'bool')) return place;
  const [signed, shift] = [type.kind === 'integer' && type.signed, 32 - 8 * type.size];
  return {
    load: place.load,
    store(_, value) {
      const extended = shift === 0 ? value : `${value} << ${shift} ${signed ? '>>' : '>>>'} ${shift}`;
      return (
        place.store('Int32', extended) +
        (wordSize === 8 ? place.store('Int32', signed ? `${extended} >> 31` : 0, 4) : '')
      );
    },
  };
}
