/** Stops the JS thread without using the processor, for a synchronous call that has to wait. */
export function blockFor(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}
