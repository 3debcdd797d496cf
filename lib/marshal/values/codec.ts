import type { Target } from '../../abi/toolchains';
import type { Address, Block } from '../memory/block';
import type { Lender } from '../memory/lender';
import type { Space } from '../memory/space';
import type { Text } from '../text';
import type { CType, FunctionType } from '../../types/ctype';

/** A codec converts between JS values and the bytes of one C type. */
export interface Codec {
  /** The bytes start out cleared. Throws a Mismatch. */
  write(block: Block, offset: number, value: unknown, lender: Lender): void;
  read(block: Block, offset: number): unknown;
  /** As `read`, after a call that was lent `old`: objects, arrays and lent pointers keep their identity. */
  refresh?(block: Block, offset: number, old: unknown, lender: Lender): unknown;
  /** Reading follows a pointer, which goes through the frame; so the bytes being read must not be in the frame. */
  readonly follows?: boolean;
}

/** Gives the codec of each type, and knows what a value's meaning depends on besides its type. */
export interface CodecSource {
  readonly space: Space;
  readonly target: Target;
  /** The encoding of `char` strings. */
  readonly text: Text;
  of(type: CType): Codec;
  /** An address at which C can call `fn` for as long as the lender's loans last. */
  lendFunction(type: FunctionType, fn: () => unknown, lender: Lender): Address;
}

export function refreshWith(codec: Codec, block: Block, offset: number, old: unknown, lender: Lender): unknown {
  return codec.refresh ? codec.refresh(block, offset, old, lender) : codec.read(block, offset);
}
