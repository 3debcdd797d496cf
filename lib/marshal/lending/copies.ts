// The C memory of a loan that is a copy: allocating it, filling it, looking at its guard, and giving it back.
import { alignUp } from '../../types/model';
import { newBlock, NO_BYTES } from '../memory/block';
import { PLAIN_BYTES } from './buffer-kind';
import { fillMargin, isIntact } from './guard';
import type { Borrower } from './ledger';
import { STRICT_ALIGNMENT, type Loan } from './loan';

/** What `Backend.allocate` aligns to. */
const HEAP_ALIGNMENT = 16;
/** Unused room after a copy, so that an overrun which passes its guard seldom reaches anything else. */
const SLACK = 4096;
/** A call with more loans than this, such as a long linked list, gets no slack. */
const MOST_WITH_SLACK = 16;
/** Nor does a call that is queued behind more calls than this. */
const LONGEST_QUEUE_WITH_SLACK = 1024;

/** Gives a loan memory of its own, such that the byte at `alignedAt` is aligned as the loan's kind asks. */
export function allocateCopy(space: Borrower, loan: Loan, alignedAt = 0): void {
  const { kind, size, keeper, lender } = loan;
  const margin = kind.marginFor(loan.value);
  const alignment = Math.max(kind.alignment, HEAP_ALIGNMENT);
  loan.storage = 'heap';
  loan.margin = margin;

  if (usesCheckedPages(space, loan)) {
    // Only an alignment that instructions insist on is worth a gap in which an overrun goes unseen.
    const step = kind.alignment >= STRICT_ALIGNMENT ? alignment : 1;
    const pages = space.checked!.lend(size, margin, step - 1, loan.subject);
    const latest = pages.end - size - margin.promised;
    loan.address = latest - ((latest + alignedAt) % step);
    loan.free = pages.close;
    return;
  }

  const isOneOfMany = lender.loans.length > MOST_WITH_SLACK || space.asyncCalls > LONGEST_QUEUE_WITH_SLACK;
  const wantsSlack = loan.isWritable && keeper === undefined && !isOneOfMany;
  const padding = alignment === HEAP_ALIGNMENT && alignedAt === 0 ? 0 : alignment;
  const start = space.backend.allocate(padding + size + margin.zeros + margin.guard + (wantsSlack ? SLACK : 0));
  loan.address = padding === 0 ? start : alignUp(start + alignedAt, alignment) - alignedAt;
  loan.free = () => space.backend.release(start);
}

function usesCheckedPages({ checked }: Borrower, { keeper, lender }: Loan): boolean {
  return checked !== undefined && (keeper === undefined || lender.term === 'result');
}

/** The bytes that follow a copy on the heap. Checked pages need no guard, since a closed page follows. */
function marginOf(space: Borrower, loan: Loan): { readonly zeros: number; readonly guard: number } {
  const { margin } = loan;
  return usesCheckedPages(space, loan) ? { zeros: margin.promised, guard: 0 } : margin;
}

/** Writes a root's bytes and its margin to its memory on the heap. */
export function fillCopy(space: Borrower, root: Loan): void {
  const { address, size, block, offset, kind, value } = root;
  // A buffer that has been transferred since it was lent must not get the longer margin of an empty one.
  if (root.bytes === undefined || root.bytes.length === size) root.margin = kind.marginFor(value);
  const { zeros, guard } = marginOf(space, root);
  const tail = newBlock(zeros + guard);
  fillMargin(tail.view, zeros, 0, guard);
  space.backend.write(address, root.bytes ?? block.bytes.subarray(offset, offset + size));
  space.backend.write(address + size, tail.bytes);
}

/** Whether the margin is as it was, judged by the callee's own memory. */
export function hasIntactMargin(space: Borrower, root: Loan): boolean {
  const { zeros, guard } = marginOf(space, root);
  const wholeZeros = alignUp(zeros, 4);
  const tail = newBlock(wholeZeros + guard);
  space.backend.read(root.address + root.size, tail.bytes.subarray(0, zeros + guard));
  return isIntact(tail.view, 0, wholeZeros, guard);
}

/** One lender has finished with a root's block. The last to do so ends the loan. */
export function leave(space: Borrower, root: Loan): void {
  root.users--;
  if (root.users > 0) return;

  // A Pointer into an ended loan leads to its value. A value that does not say all the bytes is replaced by them.
  if (root.isPointedAt && root.kind.role === 'private') {
    root.bytes = Buffer.from(root.block.bytes.subarray(root.offset, root.offset + root.size));
    root.value = root.bytes;
    root.kind = PLAIN_BYTES;
  }
  root.twin = undefined;
  root.block = NO_BYTES;
  if (space.ending === undefined) root.free?.();
}
