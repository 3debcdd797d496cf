// How long some memory or code stays valid: an allocation, a copy, a callback or a library.
import type { Resident } from '../../backends/backend';
import type { CType } from '../../types/ctype';

/** The memory that an allocation covers, and its type if it came from `lib.alloc`. */
export interface Bounds {
  readonly start: number;
  readonly end: number;
  readonly type?: CType;
}

export class Lifetime {
  ended = false;
  /** The Pointer whose `free` ends it, if one does. */
  owner: object | undefined = undefined;
  /** For an allocation: whether a callee has left the address of a loan in it. */
  holdsAddresses = false;
  /** Only for a callback, and for memory that has one stored in it: the libraries that have been given its address. */
  givenTo: Set<Resident> | undefined = undefined;
  /** How many async calls are using it. It is not released under them. */
  private holds = 0;
  private adopted: (() => void)[] | undefined = undefined;

  constructor(
    /** Completes "This Pointer …" once the lifetime has ended. */
    readonly afterwards: string,
    private readonly release?: () => void,
    readonly bounds?: Bounds,
  ) {}

  end(): void {
    if (this.ended) return;
    this.ended = true;
    if (this.holds === 0) this.releaseAll();
  }

  /** Has `release` run along with the lifetime's own. */
  adopt(release: () => void): void {
    this.adopted ??= [];
    this.adopted.push(release);
  }

  /** Puts off the release until the function that this returns has been called. */
  hold(): () => void {
    this.holds++;
    return () => {
      this.holds--;
      if (this.holds === 0 && this.ended) this.releaseAll();
    };
  }

  private releaseAll(): void {
    this.release?.();
    for (const release of this.adopted?.splice(0) ?? []) release();
  }
}
