// What calls in both directions need, to pass objects between JS and COM. objects.ts supplies it.
import type { Session } from './session';

/** Whether the objects in a value came with a reference each, which the receiver must release. */
export type Ownership = 'owned' | 'borrowed';

export interface Exchange {
  readonly session: Session;
  /** Replaces each proxy and each function in a value from JS by an IDispatch. */
  toCom(value: unknown): unknown;
  /** Replaces each object in a value from COM by a proxy, or by its IUnknown if it has no IDispatch. */
  fromCom(value: unknown, ownership: Ownership): unknown;
}
