// What a codec is, and what it may ask of the library that it serves.
import type { Target } from '../../abi/toolchains';
import type { Resident } from '../../backends/backend';
import { takesText, type ArrayType, type CType, type FunctionType, type PointerType } from '../../types/ctype';
import type { Inline } from '../code/place';
import type { Lender, Shape } from '../lending/loan';
import type { Address, Block } from '../memory/block';
import type { Lifetime } from '../memory/lifetime';
import type { Space } from '../memory/space';
import type { OleRuntime } from '../ole/runtime';
import { UTF8, wideText, type Text } from '../text';

/** A codec converts between JS values and the bytes of one C type. */
export interface Codec {
  /** The bytes start out cleared. Throws a Mismatch. */
  write(block: Block, offset: number, value: unknown, lender: Lender): void;
  read(block: Block, offset: number): unknown;
  /** As `read`, after a call that was lent `old`: objects, arrays and lent pointers keep their identity. */
  refresh?(block: Block, offset: number, old: unknown, lender: Lender): unknown;
  /** As `read`, for a function's result, which the caller must free. */
  take?(block: Block, offset: number): unknown;
  /** A simpler codec that will do for an argument, which the callee cannot replace. */
  readonly byValue?: Codec;
  /** Reading follows a pointer, which goes through the frame; so the bytes being read must not be in the frame. */
  readonly follows?: boolean;
  /** For a struct, a union or an array: where its parts are. */
  readonly shape?: Shape;
  /** How generated code converts a number or a pointer by itself. */
  readonly inline?: Inline;
  /** For a struct: the generated code that this codec passes its work to. */
  generated?(): Codec;
}

/** Converts the elements of arrays of one type. */
export interface Elements {
  write(block: Block, offset: number, values: readonly unknown[], count: number, lender: Lender): void;
  /** Fills a new array. */
  read(block: Block, offset: number, values: unknown[], count: number): unknown[];
  /** Updates the array that a call was lent. */
  refresh(block: Block, offset: number, values: unknown[], count: number, lender: Lender): void;
}

/** Gives plain JS functions of one type an address for one call. */
export interface FunctionLender {
  /** Missing for a function that has an address of its own. */
  lend(fn: () => unknown): { readonly address: number } | undefined;
  free(lent: { readonly address: number }): void;
}

/** Gives the codec of each type, and knows what a value's meaning depends on besides its type. */
export interface CodecSource {
  readonly space: Space;
  readonly target: Target;
  /** Missing for calls that belong to no library, and until the library has been loaded. */
  readonly library: Resident | undefined;
  /** The encoding of `char` strings. */
  readonly text: Text;
  /** How long the values last that the library keeps. */
  readonly kept: Lifetime;
  /** Only on Windows. */
  readonly ole: OleRuntime | undefined;
  of(type: CType, ambiguous?: boolean): Codec;
  /** The type that a name such as `'const char *'` has in the library's declarations. */
  typeNamed(name: string): CType;
  /** An address at which C can call `fn` for as long as the lender's loans last. */
  lendFunction(type: FunctionType, fn: () => unknown, lender: Lender): Address;
  functionLender(type: FunctionType): FunctionLender;
}

/** The new value of a field or an element that was `old` before a call. */
export function refreshPart(codec: Codec, block: Block, offset: number, old: unknown, lender: Lender): unknown {
  if (!codec.refresh) return codec.read(block, offset);
  if (!codec.shape || typeof old !== 'object' || old === null) return codec.refresh(block, offset, old, lender);
  return lender.receivers.refresh(old, (receiver) => codec.refresh!(block, offset, receiver, lender));
}

/** How a string is stored in such an array, or at such a pointer, if one can be. */
export function textIn(type: PointerType | ArrayType, { text }: CodecSource): Text | undefined {
  if (!takesText(type)) return undefined;
  const character = type.kind === 'array' ? type.element : type.target;
  if (character.kind === 'integer' && character.isUtf8) return UTF8;
  return character.size <= 1 ? text : wideText(character.size);
}
