// The form in which scripts/generate-kernel-tables.js writes down a kernel's numbers.

/** In each list, a word has the number that it states, as `42:ENOMSG` does, or else the one after the last word's. */
export interface KernelTable {
  /** The release whose headers it was made from. */
  readonly release: string;
  /** The system calls, by the names that the kernel gives them. */
  readonly calls: string;
  /** Only if they differ from those of x64. */
  readonly ia32Calls?: string;
  /**
   * For a BSD, the calls whose arguments are not all words. There is a letter for each argument: `w` for a word, `q`
   * for a 64-bit integer, and `_` for padding that the C function does not have.
   */
  readonly shapes?: string;
  readonly errors: string;
}
