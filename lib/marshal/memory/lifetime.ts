/** How long some memory or code stays valid: an allocation, a callback or a library. */
export class Lifetime {
  ended = false;
  /** The Pointer whose `free` ends it, if one does. */
  owner: object | undefined = undefined;
  /** Async calls that are using it. It is not released under them. */
  private holds = 0;

  constructor(
    /** Completes "This Pointer …" once the lifetime has ended. */
    readonly afterwards: string,
    private readonly release: () => void,
    /** The memory that an allocation covers. */
    readonly bounds?: { readonly start: number; readonly end: number },
  ) {}

  end(): void {
    if (this.ended) return;
    this.ended = true;
    if (this.holds === 0) this.release();
  }

  /** Returns the function that lets go. */
  hold(): () => void {
    this.holds++;
    return () => {
      if (--this.holds === 0 && this.ended) this.release();
    };
  }
}
