// Generated code: how a codec says what it does as source text, and how that text becomes functions.
//
// Such code handles only values that are plainly right. It leaves every other to the codec's own methods, which convert
// what they can and explain the rest. Where Node forbids code generation, those methods do all the work.

/** As in the names of typed arrays and of DataView's methods: `Int32`, `Float64`, `BigUint64`. */
export type Kind = string;

/** Where a value's bytes are. `offset` counts from their start. */
export interface Place {
  load(kind: Kind, offset?: number): string;
  store(kind: Kind, value: string | number, offset?: number): string;
}

/** What a codec does with one number or pointer, as source text. */
export interface Inline {
  /** A condition that holds if `store` can take the value. */
  accepts(value: string, source: Source): string;
  store(place: Place, value: string): string;
  /** Missing where reading is more than an expression. */
  load?(place: Place, source: Source): string;
}

/** The bytes from the expression `start` on, in the DataView that the variable `view` holds. */
export const placeInView = (start: string): Place => ({
  load: (kind, offset = 0) => `view.get${kind}(${start} + ${offset}, true)`,
  store: (kind, value, offset = 0) => `view.set${kind}(${start} + ${offset}, ${value}, true);`,
});

/** Thrown while writing, where there is something that only the general code handles. */
export const UNSUPPORTED = Symbol();

/** The values that one piece of generated code uses. V8 takes them for constants, and inlines their methods. */
export class Source {
  readonly names = new Map<unknown, string>();
  private locals = 0;

  /** The name by which the code knows a value. */
  constant(value: unknown): string {
    return this.names.get(value) ?? this.names.set(value, `c${this.names.size}`).get(value)!;
  }

  local(): string {
    return `v${this.locals++}`;
  }
}

/**
 * The value of the expression that `write` returns. Missing if that throws UNSUPPORTED, or if this Node forbids code
 * generation. The code is not strict, so that a frozen object ignores what it is assigned.
 */
export function compile<Generated>(write: (source: Source) => string): Generated | undefined {
  const source = new Source();
  try {
    const text = write(source);
    // V8 shares what it has learnt between functions of the same text, which would then suit none of them.
    return new Function(...source.names.values(), `return ${text}; // ${compiled++}`)(...source.names.keys());
  } catch (error) {
    if (error === UNSUPPORTED || (error as Error).name === 'EvalError') return undefined;
    throw error;
  }
}

let compiled = 0;
