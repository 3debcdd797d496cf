// Guards: known bytes after a lent value, which show afterwards whether the callee wrote past its end.

/** No text, small number or likely pointer has this byte throughout. */
export const GUARD_WORD = 0xfdfdfdfd | 0;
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

export function fillMargin(view: DataView, start: number, zeros: number, pattern: number): void {
  let at = start;
  for (; at + 4 <= start + zeros; at += 4) view.setInt32(at, 0);
  for (; at < start + zeros; at++) view.setInt8(at, 0);
  for (const end = at + pattern; at < end; at += 4) view.setInt32(at, GUARD_WORD, true);
}

export function isIntact(view: DataView, start: number, zeros: number, pattern: number): boolean {
  let at = start;
  let changes = 0;
  for (; at + 4 <= start + zeros; at += 4) changes |= view.getInt32(at, true);
  for (; at < start + zeros; at++) changes |= view.getInt8(at);
  for (const end = at + pattern; at < end; at += 4) changes |= view.getInt32(at, true) ^ GUARD_WORD;
  return changes === 0;
}
