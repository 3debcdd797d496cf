// What generated code does with a pointer by itself: null, and a Pointer to the library's own memory.
import type { PointerType } from '../../types/ctype';
import { Pointer } from '../memory/pointer';
import type { Inline, Place, Source } from '../source';
import type { Text } from '../text';
import type { CodecSource } from './codec';

/** An expression for the address in a place: see `loadAddress`. */
export function addressIn(place: Place, size: number): string {
  const [low, high] = [place.load('Uint32'), place.load('Uint32', 4)];
  return size === 4 ? low : `(${high} < ${2 ** 21} ? ${low} + ${high} * ${2 ** 32} : ${place.load('BigUint64')})`;
}

/** A condition that holds for a Pointer of this machine whose address is a number. */
export const isOwnPointer = (value: string, source: Source, { space }: Pick<CodecSource, 'space'>): string =>
  `${value} instanceof ${source.constant(Pointer)} && ${value}.space === ${source.constant(space)} && typeof ${value}.raw === 'number'`;

export function inlinePointer(
  { type: { size }, text, follows }: { type: PointerType; text: Text | undefined; follows: boolean },
  codecs: CodecSource,
): Inline {
  function load(place: Place, source: Source): string {
    const isNull = size === 4 ? place.load('Int32') : `(${place.load('Int32')} | ${place.load('Int32', 4)})`;
    const [pointer, space, ownText] = [Pointer, codecs.space, text ?? codecs.text].map((value) =>
      source.constant(value),
    );
    return `(${isNull} === 0 ? null : new ${pointer}(${space}, ${addressIn(place, size)}, ${ownText}, undefined))`;
  }
  return {
    accepts: (value, source) =>
      `${value} === null || ${isOwnPointer(value, source, codecs)} && ${value}.lifetime === undefined`,
    store(place, value) {
      const address = `(${value} === null ? 0 : ${value}.raw)`;
      return place.store('Int32', address) + (size === 8 ? place.store('Int32', `${address} / ${2 ** 32}`, 4) : '');
    },
    load: follows ? undefined : load,
  };
}
