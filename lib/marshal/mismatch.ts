// Words the errors for JS values that do not fit.
/** A JS value that does not fit its C type. It gathers a path on its way up, and leaves as a TypeError or RangeError. */
export class Mismatch {
  private path = '';

  constructor(
    private readonly kind: typeof TypeError | typeof RangeError,
    /** Completes a sentence about the value, as in "must be an integer". */
    private readonly complaint: string,
  ) {}

  /** Adds a step such as `.name` or `[3]` to a mismatch, and passes any other error on as it is. */
  static within(error: unknown, step: string): unknown {
    if (error instanceof Mismatch) error.path = step + error.path;
    return error;
  }

  /** The error for users, where `subject` names the outermost value. */
  static report(error: unknown, subject: string): unknown {
    if (!(error instanceof Mismatch)) return error;
    return new error.kind(`${subject}${error.path && `, at ${error.path},`} ${error.complaint}`);
  }
}

export function describeValue(value: unknown): string {
  switch (typeof value) {
    case 'string':
      return `the string ${JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value)}`;
    case 'bigint':
      return `${value}n`;
    case 'function':
    case 'symbol':
      return `a ${typeof value}`;
    case 'object': {
      if (value === null) return 'null';
      const name = Array.isArray(value) ? 'array' : Object.getPrototypeOf(value)?.constructor?.name || 'Object';
      return `${/^[AEIOa]/.test(name) ? 'an' : 'a'} ${name === 'Object' ? 'object' : name}`;
    }
    default:
      return String(value);
  }
}

export function wrongType(expected: string, value: unknown, advice = ''): Mismatch {
  return new Mismatch(TypeError, `must be ${expected}, but is ${describeValue(value)}.${advice && ` ${advice}`}`);
}

export function outOfRange(expected: string, value: unknown): Mismatch {
  return new Mismatch(RangeError, `must be ${expected}, but is ${describeValue(value)}.`);
}
