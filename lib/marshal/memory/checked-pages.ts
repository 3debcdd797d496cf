// The check option. Each lent value ends where its pages do, and they close after the call, so any misuse is a touch.
import type { Backend, WatchedPages } from '../../backends/backend';
import { alignUp } from '../../types/model';
import { overrun, type Margin } from './guard';

const PAGE = 4096;
/** Closed pages after each loan. A touch there is an overrun of it. */
const GAP = 3 * PAGE;
const ARENA_BYTES = 8 << 20;
/** At an arena's end, so that a long overrun still hits nothing of value. */
const TAIL_BYTES = 1 << 20;
/** Ended loans are remembered until newer ones have used this much, which is some 3,000 small ones. */
const REMEMBERED_BYTES = 64 << 20;

interface CheckedLoan {
  /** Its pages. */
  readonly start: number;
  readonly end: number;
  readonly subject: string;
  readonly margin: Margin;
  readonly size: number;
  ended: boolean;
}

interface Arena {
  readonly allocation: number;
  readonly start: number;
  readonly end: number;
  readonly pages: WatchedPages;
  /** By address. */
  readonly loans: CheckedLoan[];
}

function misuse(loan: CheckedLoan, address: number, user: string): RangeError {
  if (address >= loan.end) return overrun(loan.subject, loan.margin, loan.size, 'read or wrote');
  return new RangeError(
    `${user} used memory after the call that it was lent to: ${loan.subject}. If the library keeps that pointer, ` +
      'pass one from lib.alloc, or annotate the parameter with { kept: true }.',
  );
}

export class CheckedPages {
  private arenas: Arena[] = [];

  constructor(private readonly backend: Backend) {}

  /** The address of `size` bytes and the margin's zeros, and the function that ends the loan. */
  lend(size: number, margin: Margin, subject: string): [address: number, end: () => void] {
    const length = alignUp(Math.max(size + margin.zeros, 1), PAGE);
    const last = this.arenas.at(-1);
    const arena = last && this.nextIn(last) + length + TAIL_BYTES <= last.end ? last : this.addArena(length);
    const start = this.nextIn(arena);
    const loan = { start, end: start + length, subject, margin, size, ended: false };
    arena.pages.setOpen(start, length, true);
    arena.loans.push(loan);
    const end = (): void => {
      loan.ended = true;
      arena.pages.setOpen(start, length, false);
    };
    return [loan.end - size - margin.zeros, end];
  }

  /** Throws if anything has touched a closed page since the last time. */
  assertUntouched(running: string): void {
    for (const arena of this.arenas) {
      const address = arena.pages.takeFirstTouch();
      if (address === 0) continue;
      this.closeAgain(arena);
      throw misuse(this.loanBefore(arena, address), address, running);
    }
  }

  /** For JS's own reads and writes. */
  assertUsable(address: number): void {
    const arena = this.arenas.find(({ start, end }) => address >= start && address < end);
    const loan = arena && this.loanBefore(arena, address);
    if (loan?.ended && address < loan.end) throw misuse(loan, address, 'A Pointer or a string from the library');
  }

  private loanBefore({ loans }: Arena, address: number): CheckedLoan {
    return loans.filter(({ start }) => start <= address).at(-1) ?? loans[0];
  }

  private nextIn({ start, loans }: Arena): number {
    return loans.length === 0 ? start : loans[loans.length - 1].end + GAP;
  }

  private closeAgain({ start, end, loans, pages }: Arena): void {
    let from = start;
    for (const loan of [...loans.filter(({ ended }) => !ended), { start: end, end }]) {
      if (loan.start > from) pages.setOpen(from, loan.start - from, false);
      from = loan.end;
    }
  }

  private addArena(length: number): Arena {
    const size = Math.max(ARENA_BYTES, length + TAIL_BYTES);
    let total = this.arenas.reduce((sum, { start, end }) => sum + end - start, size);
    this.arenas = this.arenas.filter(({ allocation, start, end, pages, loans }) => {
      if (total <= REMEMBERED_BYTES || loans.some(({ ended }) => !ended)) return true;
      total -= end - start;
      pages.end();
      this.backend.release(allocation);
      return false;
    });
    const allocation = this.backend.allocate(size + PAGE);
    const start = alignUp(allocation, PAGE);
    const arena = { allocation, start, end: start + size, pages: this.backend.watch(start, size), loans: [] };
    this.arenas.push(arena);
    return arena;
  }
}
