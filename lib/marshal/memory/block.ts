// Small tools for bytes and addresses.
/** Bytes in JS memory, with both of the views that codecs need. */
export interface Block {
  readonly bytes: Buffer;
  readonly view: DataView;
}

export function blockOver(bytes: Buffer): Block {
  return { bytes, view: new DataView(bytes.buffer, bytes.byteOffset, bytes.length) };
}

/** Cleared, and aligned to 8. */
export function newBlock(size: number): Block {
  // Small ones come from Node's pool, which is far quicker than a buffer of their own.
  return blockOver(size < 1024 ? Buffer.allocUnsafe(size).fill(0) : Buffer.alloc(size));
}

export function bytesOf(view: ArrayBufferView): Uint8Array {
  return view instanceof Uint8Array ? view : new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

/** Unsigned. A bigint only beyond the safe range, as `(void *)-1` is on x64. */
export type Address = number | bigint;

export function toAddress(value: bigint): Address {
  return value <= Number.MAX_SAFE_INTEGER ? Number(value) : value;
}

export function loadAddress(view: DataView, offset: number, size: number): Address {
  const low = view.getUint32(offset, true);
  if (size === 4) return low;
  const high = view.getUint32(offset + 4, true);
  return high < 2 ** 21 ? high * 2 ** 32 + low : view.getBigUint64(offset, true);
}

/** Stores any safe integer or bigint in 4 or 8 bytes. */
export function storeWord(view: DataView, offset: number, size: number, value: number | bigint): void {
  if (typeof value === 'bigint') return view.setBigUint64(offset, value, true);
  view.setUint32(offset, value, true);
  if (size === 8) view.setUint32(offset + 4, Math.floor(value / 2 ** 32), true);
}
