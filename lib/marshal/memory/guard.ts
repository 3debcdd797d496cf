// Guards: known bytes after a lent value, which show afterwards whether the callee wrote past its end.
import type { Block } from './block';

/** No text, small number or likely pointer has this byte throughout. */
export const GUARD_WORD = 0xfdfdfdfd | 0;
const GUARD_BYTE = GUARD_WORD & 0xff;
const [SMALLEST, LARGEST] = [16, 1024];

/** What follows one kind of lent value. */
export interface Margin {
  /** Cleared bytes that the callee may read, such as a terminator. */
  readonly zeros: number;
  /** The bytes of pattern after those. */
  readonly pattern: number;
  /** Completes "went past the end of", for a value of this many bytes, and gives the cure. */
  describe(size: number): string;
}

/** A callee that fills in one more element may write any part of it, so the pattern is that long. */
export function margin(zeros: number, elementSize: number, describe: Margin['describe']): Margin {
  return { zeros, pattern: Math.min(Math.max(SMALLEST, (elementSize + 3) & ~3), LARGEST), describe };
}

export function overrun(subject: string, { describe }: Margin, size: number, verb = 'wrote'): RangeError {
  return new RangeError(`${subject}: the function ${verb} past the end of ${describe(size)}`);
}

export class Guard {
  /** Fills the margin, which starts at `offset` in `block` and at `address` for the callee. */
  constructor(
    readonly block: Block,
    private readonly offset: number,
    private readonly length: number,
    readonly address: number,
    private readonly margin: Margin,
    private readonly valueSize: number,
    private readonly subject: string,
  ) {
    const { bytes, view } = block;
    const start = offset + margin.zeros;
    for (let at = offset; at < start; at++) bytes[at] = 0;
    for (let at = start; at < offset + length; at += 4) view.setInt32(at, GUARD_WORD);
  }

  get isIntact(): boolean {
    const { bytes } = this.block;
    const start = this.offset + this.margin.zeros;
    for (let at = this.offset; at < start; at++) if (bytes[at] !== 0) return false;
    for (let at = start, end = this.offset + this.length; at < end; at++) if (bytes[at] !== GUARD_BYTE) return false;
    return true;
  }

  get error(): RangeError {
    return overrun(this.subject, this.margin, this.valueSize);
  }
}
