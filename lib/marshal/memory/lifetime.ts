import type { CType } from '../../types/ctype';

/** How long some memory or code stays valid: an allocation, a callback or a library. */
export class Lifetime {
  ended = false;
  /** The Pointer whose `free` ends it, if one does. */
  owner: object | undefined = undefined;
  /** Async calls that are using it. It is not released under them. */
  private holds = 0;
  private adopted: (() => void)[] | undefined;

  constructor(
    /** Completes "This Pointer …" once the lifetime has ended. */
    readonly afterwards: string,
    private readonly release: () => void,
    /** The memory that an allocation covers, and its type if it came from `lib.alloc`. */
    readonly bounds?: { readonly start: number; readonly end: number; readonly type?: CType },
  ) {}

  end(): void {
    if (this.ended) return;
    this.ended = true;
    if (this.holds === 0) this.releaseAll();
  }

  /** Has `release` run along with its own. */
  adopt(release: () => void): void {
    (this.adopted ??= []).push(release);
  }

  private releaseAll(): void {
    this.release();
    for (const release of this.adopted?.splice(0) ?? []) release();
  }

  /** Returns the function that lets go. */
  hold(): () => void {
    this.holds++;
    return () => {
      if (--this.holds === 0 && this.ended) this.releaseAll();
    };
  }
}
