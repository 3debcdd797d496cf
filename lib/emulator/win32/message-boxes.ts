// The emulator has no message boxes. But a library that shows one is usually saying what has gone wrong, so the error
// for the call quotes it.
import { ANSI, textAt, WIDE } from '../code-page';
import type { Guest } from '../guest';
import { argumentWords } from '../host-function';
import { MemoryFault } from '../memory';

const MESSAGE_BOX = /^'MessageBox(Ex)?(?<form>[AW])'/;
const LONGEST_QUOTE = 500;

/** If the unsupplied import that has just been called shows a message, a sentence with its text. Otherwise ''. */
export function quoteMessage(guest: Guest, unsupplied: string): string {
  const form = MESSAGE_BOX.exec(unsupplied)?.groups?.form;
  if (form === undefined) return '';
  try {
    const [, address] = argumentWords(guest, 2);
    const text = textAt(guest, form === 'W' ? WIDE : ANSI, address);
    return ` It wanted to show this: ${JSON.stringify(text.slice(0, LONGEST_QUOTE))}`;
  } catch (error) {
    if (error instanceof MemoryFault) return '';
    throw error;
  }
}
