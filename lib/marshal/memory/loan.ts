import type { Block } from './block';
import type { Margin } from './guard';

type Step = (() => void) | undefined;

/** A loan is one value that C may use during a call, with the work that it needs around that call. */
export class Loan {
  /** One with a `margin` has `size` bytes at `offset` in `block`, and at `address` for the callee. */
  declare readonly block: Block;
  declare readonly offset: number;
  declare readonly address: number;
  declare readonly size: number;
  declare readonly margin: Margin | undefined;
  /** JS's copy of the margin, where that does not follow the value in `block`. */
  declare tail: Block | undefined;
  /** As messages name the argument. */
  declare readonly subject: string;

  /** What `Lender.recall` finds it by. */
  declare key: unknown;
  /** What it is remembered for. A buffer that C uses in place is here so that the garbage collector leaves it alone. */
  declare value: unknown;
  /** For an object: how many callbacks JS was inside when it was lent. */
  declare depth: number;

  // The steps run in this order, each for all of a call's loans before the next.
  /** Once the arguments are converted, and then when the call's turn has come. */
  declare send: Step;
  declare start: Step;
  /** After it, if it returned: first the bytes come back, then JS values are updated from them. */
  declare fetch: Step;
  declare update: Step;
  /** At the end, whatever happened. */
  declare release: Step;

  // Every loan has every field, which keeps the code that runs through them quick. V8 would not inline initialisers.
  constructor(block: Block, offset = 0, address = 0, size = 0, margin?: Margin, subject = '') {
    this.block = block;
    this.offset = offset;
    this.address = address;
    this.size = size;
    this.margin = margin;
    this.subject = subject;
    this.depth = 0;
    this.tail = this.key = this.value = undefined;
    this.send = this.start = this.fetch = this.update = this.release = undefined;
  }
}

export type Steps = Partial<Pick<Loan, 'send' | 'start' | 'fetch' | 'update' | 'release'>>;
