// Lending: a string, buffer, array or object has an address that C can use, but only while one call lasts.
import { FRAME } from '../../abi/frame';
import { blockOver, bytesOf, newBlock, type Block } from './block';
import { Mismatch } from '../mismatch';
import type { Backend } from '../../backends/backend';
import { encodeTerminable, type Text } from '../text';
import { Guard, margin, type Margin } from './guard';
import type { CheckedPages } from './checked-pages';
import type { Lifetime } from './lifetime';
import { contains, overlap, spansOver } from './overlaps';
import { Receivers } from './receivers';

/** Anything larger gets memory of its own, so that a few arguments cannot fill the scratch area. */
const LARGEST_IN_SCRATCH = 16384;
const LONGEST_QUICK_STRING = 32;
const NEWEST_LOANS = 3;
/** Unused room after a copy, so that an overrun which passes its guard seldom reaches anything else. */
const SLACK = 4096;

const PLAIN = margin(0, 0, (size) => `the ${size} bytes that it was given. Check the declaration.`);
const TERMINATED = [1, 2, 4].map((unit) =>
  margin(unit, 0, () => 'the string. If it takes a length or binary data, pass a Buffer.'),
);

/** A loan is one value that C may use during a call, with the work that it needs around that call. The steps run in this order, each for all loans before the next. */
export class Loan {
  constructor(
    readonly steps: {
      /** Once the arguments are converted, and then when the call's turn has come. */
      readonly send?: () => void;
      readonly start?: () => void;
      /** After it, if it returned: first the bytes come back, then JS values are updated from them. */
      readonly fetch?: () => void;
      readonly update?: () => void;
      /** At the end, whatever happened. */
      readonly release?: () => void;
    },
  ) {}
}

export interface Reserved {
  readonly block: Block;
  readonly offset: number;
  readonly address: number;
}

/** JS memory, and its address for the callee. */
interface Window extends Block {
  readonly address: number;
  readonly size: number;
}

/**
 * Whom a lender serves, which decides how long its loans last.
 * - `nested`: synchronous calls, which take the frame's scratch area like a stack.
 * - `queued`: one async call.
 * - `result`: one result of a callback.
 * - `none`: a write to memory that outlives any call, and so can point at nothing lent.
 */
type Term = 'nested' | 'queued' | 'result' | 'none';

/** What a lender needs of the address space that it lends to. */
interface Borrower {
  readonly backend: Backend;
  readonly frame: Block;
  readonly ending: Error | undefined;
  readonly checked: CheckedPages | undefined;
  readonly copiesBuffers: boolean;
  errno: number;
  lastError: number;
  preservingResult(action: () => void): void;
}

/** A lender gives JS values addresses for the length of a call, and keeps the list of those loans. */
export class Lender {
  /** The first free byte of the scratch area. */
  top: number = FRAME.SCRATCH;
  /** A buffer that C uses in place is listed as itself, only so that the garbage collector leaves it alone. */
  readonly loans: (Loan | Guard | ArrayBufferView)[] = [];
  /** Names the argument that is being lent, for errors that are found after the call. */
  subject = '';
  /** While it is set, what is lent is a copy that lasts as long as this. */
  keeper: Lifetime | undefined = undefined;
  /** For the call that is being settled. */
  private refreshed: Receivers | undefined = undefined;
  /** The JS values behind lent addresses that are stored inside other values, and the other way round. */
  private nested: Map<unknown, unknown> | undefined = undefined;
  /** Spans that cover several overlapping arguments of the call being prepared. */
  private spans: { readonly bytes: Uint8Array; readonly address: number }[] = [];
  /** The lent memory that was read last. */
  window: Window | undefined = undefined;
  private limit: number;
  private readonly bytes: Buffer;

  constructor(
    private readonly space: Borrower,
    readonly term: Term,
  ) {
    this.bytes = space.frame.bytes;
    this.limit = term === 'nested' && !space.checked ? FRAME.SIZE : 0;
  }

  add(steps: Loan['steps']): void {
    this.assertCanLend();
    this.loans.push(new Loan(steps));
  }

  /** Has `release` run when what is being lent is no longer needed. */
  own(release: () => void): void {
    if (this.keeper) this.keeper.adopt(release);
    else this.add({ release });
  }

  /** What `lend` lends lasts as long as `keeper`. */
  keeping<Result>(keeper: Lifetime, lend: () => Result): Result {
    const [outer, limit] = [this.keeper, this.limit];
    [this.keeper, this.limit] = [keeper, 0];
    try {
      return lend();
    } finally {
      [this.keeper, this.limit] = [outer, limit];
    }
  }

  private assertCanLend(): void {
    if (this.term !== 'none' || this.keeper) return;
    throw new Mismatch(
      TypeError,
      'must be a Pointer or null: a JS value has an address only during a call. Use lib.alloc or lib.callback.',
    );
  }

  /** The offset of `size` bytes of scratch, not cleared, or 0 if they do not fit. */
  takeScratch(size: number): number {
    const offset = this.top;
    if (size > LARGEST_IN_SCRATCH || offset + size > this.limit - 16) return 0;
    this.top = (offset + size + 16) & ~15;
    return offset;
  }

  /** The offset of `size` bytes of scratch with a guard after them, or 0. */
  private takeGuarded(size: number, margin: Margin): number {
    const { frame, backend } = this.space;
    const length = margin.zeros + margin.pattern;
    const offset = this.takeScratch(size + length);
    const end = offset + size;
    if (offset !== 0)
      this.loans.push(new Guard(frame, end, length, backend.frameAddress + end, margin, size, this.subject));
    return offset;
  }

  /** Cleared memory, aligned to 16, that holds the callee's writes after the call. */
  reserve(size: number, margin = PLAIN): Reserved {
    const { frame, backend } = this.space;
    const offset = this.takeGuarded(size, margin);
    if (offset !== 0) {
      if (size > 32) frame.bytes.fill(0, offset, offset + size);
      else for (let at = offset; at < offset + size; at++) frame.bytes[at] = 0;
      return { block: frame, offset, address: backend.frameAddress + offset };
    }
    const block = newBlock(size);
    return { block, offset: 0, address: this.lendCopy(block.bytes, true, margin) };
  }

  lendString(value: string, text: Text): number {
    const offset = text.unit === 1 ? this.copyShortAscii(value) || this.copyLongAscii(value) : 0;
    return offset === 0
      ? this.lendTerminated(encodeTerminable(value, text), text.unit)
      : this.space.backend.frameAddress + offset;
  }

  /** The offset of a copy in scratch, or 0. ASCII is the same in every encoding, and this loop beats the runtime. */
  copyShortAscii(value: string): number {
    const { length } = value;
    const { bytes, top } = this;
    if (length > LONGEST_QUICK_STRING || top + length > this.limit - 16) return 0;
    for (let index = 0; index < length; index++) {
      const code = value.charCodeAt(index);
      if ((code - 1) >>> 0 > 126) return 0; // NUL, or not ASCII
      bytes[top + index] = code;
    }
    bytes[top + length] = 0;
    this.top = (top + length + 16) & ~15;
    return top;
  }

  private copyLongAscii(value: string): number {
    const { length } = value;
    const isAscii =
      length > LONGEST_QUICK_STRING &&
      length < LARGEST_IN_SCRATCH &&
      Buffer.byteLength(value) === length &&
      !value.includes('\0');
    const offset = isAscii ? this.takeScratch(length + 1) : 0;
    if (offset !== 0) this.bytes[offset + this.bytes.write(value, offset, 'latin1')] = 0;
    return offset;
  }

  /** A copy of the bytes, with a terminator after them. */
  lendTerminated(bytes: Uint8Array, unit: number): number {
    const { frame, backend } = this.space;
    const offset = this.takeScratch(bytes.length + unit);
    if (offset === 0) return this.lendCopy(bytes, false, TERMINATED[unit >> 1]);
    frame.bytes.set(bytes, offset);
    for (let index = 0; index < unit; index++) frame.bytes[offset + bytes.length + index] = 0;
    return backend.frameAddress + offset;
  }

  lendView(view: ArrayBufferView, writable: boolean, margin = PLAIN): number {
    const { frame, backend, copiesBuffers } = this.space;
    // An empty view may have no address, and would read as null.
    if (view.byteLength === 0) return this.reserve(0, margin).address;
    if (!copiesBuffers && !this.keeper) {
      this.assertCanLend();
      this.loans.push(view);
      return backend.addressOf!(view);
    }
    const bytes = bytesOf(view);
    const span = this.spans.length === 0 ? undefined : this.spans.find((candidate) => overlap(candidate.bytes, bytes));
    if (span && contains(span.bytes, bytes) && !this.keeper) {
      const address = span.address + bytes.byteOffset - span.bytes.byteOffset;
      if (writable) this.add({ fetch: () => backend.read(address, bytes) });
      return address;
    }
    const offset = this.takeGuarded(bytes.length, margin);
    if (offset === 0) return this.lendCopy(bytes, writable, margin);
    frame.bytes.set(bytes, offset);
    if (writable) this.add({ fetch: () => void frame.bytes.copy(bytes, 0, offset, offset + bytes.length) });
    return backend.frameAddress + offset;
  }

  /** Where buffers are copied, arguments that overlap in JS must still overlap for the callee, as in `f(buf, buf)`. */
  joinOverlaps(values: readonly unknown[], functionName: string): void {
    const spans = spansOver(values.filter(ArrayBuffer.isView).map(bytesOf));
    if (spans.length === 0) return;
    this.subject = `${functionName}: the arguments that share a buffer`;
    for (const bytes of spans) this.spans.push({ bytes, address: this.lendCopy(bytes, false, PLAIN) });
    const forget = (): void => void (this.spans = []);
    this.add({ send: forget, release: forget });
  }

  private lendCopy(bytes: Uint8Array, writable: boolean, margin: Margin): number {
    this.assertCanLend();
    const { space, keeper, subject } = this;
    const { backend } = space;
    const checked = keeper ? undefined : space.checked;
    const tail = newBlock(margin.zeros + (checked ? 0 : margin.pattern));
    const size = bytes.length + tail.bytes.length + (writable && !keeper ? SLACK : 0);
    const [address, end] = checked?.lend(bytes.length, margin, subject) ?? [backend.allocate(size)];
    this.own(() => void (space.ending || (end ? end() : backend.release(address))));
    const guard = new Guard(tail, 0, tail.bytes.length, address + bytes.length, margin, bytes.length, subject);
    const copyIn = (): void => {
      backend.write(address, bytes);
      backend.write(guard.address, tail.bytes);
    };
    this.loans.push(guard);
    // Where buffers are copied, an async call must see what the calls queued before it wrote.
    const waits = this.term === 'queued' && space.copiesBuffers && !keeper;
    if (keeper && !writable) copyIn();
    this.add({
      send: waits ? undefined : copyIn,
      start: waits ? () => space.preservingResult(copyIn) : undefined,
      fetch: writable ? () => backend.read(address, bytes) : undefined,
    });
    return address;
  }

  /** Finds the lent JS buffer that holds these bytes, if one does, so that a callback can read them without native code. */
  windowOver(address: number, size: number): Window | undefined {
    const { window } = this;
    if (window !== undefined && address >= window.address && address + size <= window.address + window.size)
      return window;
    const { backend, frame } = this.space;
    if (!backend.addressOf || this.loans.length === 0) return undefined;
    for (const lent of [frame.bytes, ...this.loans.slice(-NEWEST_LOANS)]) {
      if (!ArrayBuffer.isView(lent) || lent.byteLength >= 2 ** 32) continue;
      const start = lent === frame.bytes ? backend.frameAddress : backend.addressOf(lent);
      if (address < start || address + size > start + lent.byteLength) continue;
      const { bytes, view } = blockOver(Buffer.from(lent.buffer, lent.byteOffset, lent.byteLength));
      return (this.window = { bytes, view, address: start, size: bytes.length });
    }
    return undefined;
  }

  /** Remembers `value` under `key` until the call ends. */
  remember(key: unknown, value: unknown): void {
    const nested = (this.nested ??= new Map());
    this.loans.push(new Loan({ release: () => void nested.delete(key) }));
    nested.set(key, value);
  }

  recall(key: unknown): unknown {
    return this.nested?.get(key);
  }

  get receivers(): Receivers {
    return (this.refreshed ??= new Receivers());
  }

  // Each of these is for the loans from index `first` on.

  send(first: number): void {
    this.each(first, 'send');
  }

  start(): void {
    this.each(0, 'start');
  }

  settle(first: number): void {
    if (this.loans.length === first) return;
    const { space } = this;
    const { errno, lastError } = space;
    this.assertGuardsIntact(first);
    this.each(first, 'fetch');
    const outer = this.refreshed;
    this.refreshed = undefined;
    try {
      this.each(first, 'update');
    } finally {
      this.refreshed = outer;
    }
    // Releasing a string is a call too.
    space.errno = errno;
    space.lastError = lastError;
  }

  /** An overrun may have spoilt the loans after it, so the lowest is to blame, and none gives its values back. */
  private assertGuardsIntact(first: number): void {
    const { frame, backend } = this.space;
    let lowest: Guard | undefined;
    for (let index = first; index < this.loans.length; index++) {
      const guard = this.loans[index];
      if (!(guard instanceof Guard)) continue;
      if (guard.block !== frame) backend.read(guard.address, guard.block.bytes);
      if (!guard.isIntact && guard.address < (lowest?.address ?? Infinity)) lowest = guard;
    }
    if (lowest) throw lowest.error;
  }

  release(first: number): void {
    if (this.loans.length === first) return;
    this.window = undefined;
    while (this.loans.length > first) {
      const loan = this.loans.pop();
      if (loan instanceof Loan) loan.steps.release?.();
    }
  }

  private each(first: number, step: keyof Loan['steps']): void {
    for (let index = first; index < this.loans.length; index++) {
      const loan = this.loans[index];
      if (loan instanceof Loan) loan.steps[step]?.();
    }
  }
}
