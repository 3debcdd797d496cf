// What narrow, wide and multibyte strings have in common, once each is a JS string with one unit for each character.
import { staticData, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import type { HostFunction } from '../../host-function';

export interface TextForm {
  read(guest: Guest, address: number): string;
  bytes(text: string): Buffer;
}

const plainForm = (encoding: 'latin1' | 'utf16le'): TextForm => ({
  read: ({ memory }, address) => memory.text(address, encoding),
  bytes: (text) => Buffer.from(text, encoding),
});

export const [NARROW_FORM, WIDE_FORM] = [plainForm('latin1'), plainForm('utf16le')];

/** A function that changes a string where it is, and returns its address. */
export const inPlace =
  ({ read, bytes }: TextForm, change: (text: string, guest: Guest) => string): HostFunction =>
  (guest, text) => (guest.memory.write(text, bytes(change(read(guest, text), guest))), text);

export const reversed = (text: string): string => text.split('').reverse().join('');

/** The functions that look through a string, with names that start with `prefix`. */
export function searches(prefix: string, { read, bytes }: TextForm): Table {
  const addressOf = (start: number, text: string, index: number): number => start + bytes(text.slice(0, index)).length;
  const finder =
    (find: (text: string, wanted: number, guest: Guest) => number): HostFunction =>
    (guest, start, wanted) => {
      const text = read(guest, start);
      const index = find(text, wanted, guest);
      return index < 0 ? 0 : addressOf(start, text, index);
    };
  /** Where the run of characters ends that are all in a set, or all outside it. */
  function endOfRun(text: string, members: string, isInside: boolean, from = 0): number {
    while (from < text.length && members.includes(text[from]) === isInside) from++;
    return from;
  }
  function nextToken(guest: Guest, given: number, set: number, state: number): number {
    const from = given || guest.memory.u32(state);
    const [text, separators] = [read(guest, from), read(guest, set)];
    const start = endOfRun(text, separators, true);
    const end = endOfRun(text, separators, false, start);
    if (end < text.length) guest.memory.write(addressOf(from, text, end), bytes('\0'));
    guest.memory.setU32(state, addressOf(from, text, end + 1));
    return start === end ? 0 : addressOf(from, text, start);
  }
  const tokenState = staticData(4);

  return {
    [`${prefix}chr`]: finder((text, code) => `${text}\0`.indexOf(String.fromCharCode(code))),
    [`${prefix}rchr`]: finder((text, code) => `${text}\0`.lastIndexOf(String.fromCharCode(code))),
    [`${prefix}str`]: finder((text, part, guest) => text.indexOf(read(guest, part))),
    [`${prefix}pbrk`]: finder((text, set, guest) => {
      const index = endOfRun(text, read(guest, set), false);
      return index < text.length ? index : -1;
    }),
    // These two count a multibyte string's bytes.
    ...Object.fromEntries(
      Object.entries({ spn: true, cspn: false }).map(([name, isInside]): [string, HostFunction] => [
        prefix + name,
        (guest, start, set) => {
          const text = read(guest, start);
          return addressOf(0, text, endOfRun(text, read(guest, set), isInside)) / bytes('\0').length;
        },
      ]),
    ),
    [`${prefix}tok`]: (guest, text, set) => nextToken(guest, text, set, tokenState(guest)),
    [`${prefix}tok_s`]: nextToken,
  };
}
