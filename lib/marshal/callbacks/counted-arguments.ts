// Gives a callback's handler the Buffers, arrays and strings that its pointers and their lengths stand for.
import { holdsText, type FunctionType } from '../../types/ctype';
import { countedParameters, indexOfParameter } from '../calls/parameters';
import { newBlock } from '../memory/block';
import { Lender } from '../memory/lender';
import { Pointer } from '../memory/pointer';
import { Mismatch } from '../mismatch';
import type { CodecSource } from '../values/codec';
import { countedType, countOf, readCounted } from '../values/lengths';

type Handler = (...values: unknown[]) => unknown;

/** Missing if the callback has no such parameter. */
export function withCountedArguments(
  type: FunctionType,
  codecs: CodecSource,
): ((handler: Handler) => Handler) | undefined {
  const counted = countedParameters(type, false);
  const { space } = codecs;

  function counter(values: readonly unknown[], name: string): unknown {
    const index = indexOfParameter(type.parameters, name);
    const [value, declared] = [values[index], type.parameters[index].type];
    if (!(value instanceof Pointer) || declared.kind !== 'pointer') return value;
    return readCounted(value, declared, 1, codecs);
  }

  /** Replaces one Pointer among the values, and returns the function that gives C the handler's changes. */
  function expand(values: unknown[], { index, type: pointerType, length }: (typeof counted)[number]): () => void {
    const [pointer, count] = [values[index], countOf(length, (name) => counter(values, name))];
    const value = (values[index] = readCounted(pointer, pointerType, count, codecs));
    const array = count === undefined ? undefined : countedType(pointerType, count);
    if (!(pointer instanceof Pointer) || !array || pointerType.constTarget || holdsText(pointerType)) return () => {};
    const codec = codecs.of(array);
    if (codec.follows) return () => {};
    const encode = (): Buffer => {
      const block = newBlock(array.size);
      codec.write(block, 0, value, new Lender(space, 'none'));
      return block.bytes;
    };
    // Many headers leave out const, and the memory may be read-only.
    const before = encode();
    return () => {
      try {
        const after = encode();
        if (!after.equals(before)) pointer.writeBytes(after);
      } catch (error) {
        throw Mismatch.report(error, `Argument ${index + 1} of the callback, as its handler left it,`);
      }
    };
  }

  if (counted.length === 0) return undefined;
  return (handler) =>
    (...values) => {
      const writers = counted.map((parameter) => expand(values, parameter));
      const result = handler(...values);
      for (const write of writers) write();
      return result;
    };
}
