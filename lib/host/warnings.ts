// Warnings that cannot wait for the event loop.

/** As `process.emitWarning`, which prints only when JS is idle again. A call that hangs would never let it. */
export function warnAtOnce(code: string, message: string): void {
  const warning = Object.assign(new Error(message), { name: 'Warning', code });
  process.emit('warning', warning);
}
