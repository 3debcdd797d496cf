// Gives a callback's handler the Buffers, arrays and strings that its pointers and their lengths stand for.
import { holdsText, type FunctionType } from '../../types/ctype';
import { countedParameters, indexOfParameter, type Counted } from '../calls/parameters';
import { newBlock } from '../memory/block';
import { Lender } from '../memory/lender';
import { Pointer } from '../memory/pointer';
import { Mismatch } from '../mismatch';
import type { CodecSource } from '../values/codec';
import { asCount, countedType, isCountedBytes, readCounted } from '../values/lengths';

type Handler = (...values: unknown[]) => unknown;

/** Replaces one Pointer among the values, and returns the function that gives C the handler's changes, if it may make any. */
type Expander = (values: unknown[]) => (() => void) | undefined;

function expanderFor({ index, type, length }: Counted, { parameters }: FunctionType, codecs: CodecSource): Expander {
  const counter = typeof length === 'number' ? -1 : indexOfParameter(parameters, length);
  const counterType = parameters[counter]?.type;
  const isBytes = isCountedBytes(type);

  function countIn(values: readonly unknown[]): number | undefined {
    if (typeof length === 'number') return length;
    return asCount(
      counterType.kind === 'pointer' ? readCounted(values[counter], counterType, 1, codecs) : values[counter],
    );
  }

  // Many headers leave out const, and the memory may be read-only. So only what has changed is written.
  function watchBytes(pointer: Pointer, bytes: Buffer): () => void {
    const before = Buffer.allocUnsafe(bytes.length);
    before.set(bytes);
    return () => void (bytes.equals(before) || pointer.writeBytes(bytes));
  }

  function watchElements(pointer: Pointer, value: unknown, count: number): (() => void) | undefined {
    const array = countedType(type, count);
    const codec = codecs.of(array);
    if (codec.follows || holdsText(type)) return undefined;
    const encode = (): Buffer => {
      const block = newBlock(array.size);
      codec.write(block, 0, value, new Lender(codecs.space, 'none'));
      return block.bytes;
    };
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

  return (values) => {
    const pointer = values[index];
    const count = countIn(values);
    const value = (values[index] = readCounted(pointer, type, count, codecs));
    if (!(pointer instanceof Pointer) || count === undefined || type.constTarget) return undefined;
    return isBytes ? watchBytes(pointer, value as Buffer) : watchElements(pointer, value, count);
  };
}

/** Missing if the callback has no such parameter. */
export function withCountedArguments(
  type: FunctionType,
  codecs: CodecSource,
): ((handler: Handler) => Handler) | undefined {
  const expanders = countedParameters(type, false).map((parameter) => expanderFor(parameter, type, codecs));
  if (expanders.length === 0) return undefined;
  return (handler) =>
    (...values) => {
      const writers = expanders.map((expand) => expand(values));
      const result = handler(...values);
      for (const write of writers) write?.();
      return result;
    };
}
