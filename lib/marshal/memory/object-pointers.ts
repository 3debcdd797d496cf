// The way back from a C++ or COM object to the pointer that it passes as.
import type { Pointer } from './pointer';

interface Behind {
  readonly pointer: Pointer;
  readonly isDispatch: boolean;
}

const objects = new WeakMap<object, Behind>();

export function registerObject(object: object, behind: Behind): void {
  objects.set(object, behind);
}

export function objectBehind(value: unknown): Behind | undefined {
  return objects.get(value as object);
}
