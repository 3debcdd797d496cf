// What OLE's values need from Windows. lib/api/machines/ole-runtime.ts supplies it.
import type { Pointer } from '../memory/pointer';

/** Allocates and frees what COM owns, in one Windows machine. */
export interface OleRuntime {
  allocateString(text: string): Pointer;
  freeString(text: Pointer): unknown;
  /** `bounds` holds one SAFEARRAYBOUND for each dimension. */
  createArray(type: number, bounds: Int32Array): Pointer;
  elementType(array: Pointer): number;
  destroyArray(array: Pointer): unknown;
  freeMemory(memory: Pointer): unknown;
  addRef(object: Pointer): unknown;
  release(object: Pointer): unknown;
}
