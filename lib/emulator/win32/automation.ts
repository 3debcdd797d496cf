// oleaut32: strings, variants and arrays, but no conversions between their types.
import { VT } from '../../types/ole';
import { byNameAndOrdinal, type NumberedExport } from '../function-table';
import type { Guest } from '../guest';
import type { Routine } from '../thread';
import { destroyArray, freeString, giveResult, HRESULT, newString, release, replace, stringSize } from './ole-values';
import * as safeArray from './safe-arrays';
import { VARIANT } from './structures/automation';

/** The size of an OLECHAR. */
const CHARACTER_SIZE = 2;

function sysAllocString(guest: Guest, text: number): number {
  if (text === 0) return 0;
  return newString(guest, text, guest.memory.textLength(text, CHARACTER_SIZE));
}

function sysAllocStringLen(guest: Guest, text: number, length: number): number {
  return newString(guest, text, length * CHARACTER_SIZE);
}

/** Replaces the string that `holder` points to. If `text` is null, the new string starts with the old contents. */
function sysReAllocStringLen(guest: Guest, holder: number, text: number, length: number): boolean {
  const { memory } = guest;
  const size = length * CHARACTER_SIZE;
  const oldString = memory.u32(holder);
  const string = newString(guest, 0, size);
  if (string === 0) return false;

  // The old string may be shorter than the new one.
  if (text === 0 || text === oldString) memory.copy(string, oldString, Math.min(size, stringSize(guest, oldString)));
  else memory.copy(string, text, size);

  memory.setU32(holder, string);
  freeString(guest, oldString);
  return true;
}

function sysReAllocString(guest: Guest, holder: number, text: number): boolean {
  const size = text === 0 ? 0 : guest.memory.textLength(text, CHARACTER_SIZE);
  return sysReAllocStringLen(guest, holder, text, size / CHARACTER_SIZE);
}

function sysStringLen(guest: Guest, string: number): number {
  return Math.floor(stringSize(guest, string) / CHARACTER_SIZE);
}

function varBstrCat(guest: Guest, left: number, right: number, result: number): number {
  const leftSize = stringSize(guest, left);
  const rightSize = stringSize(guest, right);
  const joined = newString(guest, 0, leftSize + rightSize);
  if (joined === 0) return HRESULT.E_OUTOFMEMORY;

  guest.memory.copy(joined, left, leftSize);
  guest.memory.copy(joined + leftSize, right, rightSize);
  return giveResult(guest, result, joined);
}

function variantInit({ memory }: Guest, variant: number): void {
  VARIANT.at(memory, variant).vt = VT.EMPTY;
}

function* variantClear(guest: Guest, variant: number): Routine<number> {
  const outcome = yield* release(guest, VT.VARIANT, variant);
  if (outcome === HRESULT.S_OK) variantInit(guest, variant);
  return outcome;
}

function variantCopy(guest: Guest, to: number, from: number): Routine<number> {
  return replace(guest, VT.VARIANT, VARIANT.size, to, from);
}

/** Most DLLs import oleaut32's functions by ordinal. */
const EXPORTS: readonly NumberedExport[] = [
  { ordinal: 2, name: 'SysAllocString', words: 1, run: sysAllocString },
  { ordinal: 3, name: 'SysReAllocString', words: 2, run: sysReAllocString },
  { ordinal: 4, name: 'SysAllocStringLen', words: 2, run: sysAllocStringLen },
  { ordinal: 5, name: 'SysReAllocStringLen', words: 3, run: sysReAllocStringLen },
  { ordinal: 6, name: 'SysFreeString', words: 1, run: freeString },
  { ordinal: 7, name: 'SysStringLen', words: 1, run: sysStringLen },
  { ordinal: 8, name: 'VariantInit', words: 1, run: variantInit },
  { ordinal: 9, name: 'VariantClear', words: 1, run: variantClear },
  { ordinal: 10, name: 'VariantCopy', words: 2, run: variantCopy },
  { ordinal: 15, name: 'SafeArrayCreate', words: 3, run: safeArray.create },
  { ordinal: 16, name: 'SafeArrayDestroy', words: 1, run: destroyArray },
  { ordinal: 17, name: 'SafeArrayGetDim', words: 1, run: safeArray.getDim },
  { ordinal: 18, name: 'SafeArrayGetElemsize', words: 1, run: safeArray.getElemsize },
  { ordinal: 19, name: 'SafeArrayGetUBound', words: 3, run: safeArray.getUBound },
  { ordinal: 20, name: 'SafeArrayGetLBound', words: 3, run: safeArray.getLBound },
  { ordinal: 21, name: 'SafeArrayLock', words: 1, run: safeArray.lock },
  { ordinal: 22, name: 'SafeArrayUnlock', words: 1, run: safeArray.unlock },
  { ordinal: 23, name: 'SafeArrayAccessData', words: 2, run: safeArray.accessData },
  { ordinal: 24, name: 'SafeArrayUnaccessData', words: 1, run: safeArray.unlock },
  { ordinal: 25, name: 'SafeArrayGetElement', words: 3, run: safeArray.getElement },
  { ordinal: 26, name: 'SafeArrayPutElement', words: 3, run: safeArray.putElement },
  { ordinal: 27, name: 'SafeArrayCopy', words: 2, run: safeArray.copy },
  { ordinal: 40, name: 'SafeArrayRedim', words: 2, run: safeArray.redim },
  { ordinal: 77, name: 'SafeArrayGetVartype', words: 2, run: safeArray.getVartype },
  { ordinal: 148, name: 'SafeArrayPtrOfIndex', words: 3, run: safeArray.ptrOfIndex },
  { ordinal: 149, name: 'SysStringByteLen', words: 1, run: stringSize },
  { ordinal: 150, name: 'SysAllocStringByteLen', words: 2, run: newString },
  { ordinal: 313, name: 'VarBstrCat', words: 3, run: varBstrCat },
  { ordinal: 411, name: 'SafeArrayCreateVector', words: 3, run: safeArray.createVector },
];

export const OLEAUT32 = byNameAndOrdinal(EXPORTS);
