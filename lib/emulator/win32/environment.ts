// kernel32: the environment, whose names have no case, and atoms.
import { ANSI, type Charset, codecOf, textAt } from '../code-page';
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { GuestHeap } from '../libc/heap';
import { bothForms, ERROR, giveText, lastError } from './common';

const FIRST_ATOM = 0xc000;
const isSame = (a: string, b: string): boolean => a.toUpperCase() === b.toUpperCase();
const keyFor = ({ environment }: Guest, name: string): string =>
  [...environment.keys()].find((key) => isSame(key, name)) ?? name;

export const variableNamed = (guest: Guest, name: string): string | undefined =>
  guest.environment.get(keyFor(guest, name));

export function setVariable(guest: Guest, name: string, value: string | undefined): void {
  if (value === undefined) guest.environment.delete(keyFor(guest, name));
  else guest.environment.set(keyFor(guest, name), value);
}

const environmentBlock =
  (charset: Charset) =>
  (guest: Guest): number =>
    guest
      .state(GuestHeap)
      .store(codecOf(guest, charset).encode(`${[...guest.environment].map((pair) => pair.join('=')).join('\0')}\0\0`));

/** Older versions of MinGW share their run-time's state among DLLs through an atom's name. */
export class Atoms {
  readonly entries: { readonly name: string; uses: number }[] = [];

  find(name: string): number {
    const index = this.entries.findIndex((entry) => entry.uses > 0 && isSame(entry.name, name));
    return index < 0 ? 0 : FIRST_ATOM + index;
  }

  at(atom: number): Atoms['entries'][number] | undefined {
    const entry = this.entries[(atom & 0xffff) - FIRST_ATOM];
    return entry?.uses > 0 ? entry : undefined;
  }

  add(name: string): number {
    const atom = this.find(name) || FIRST_ATOM + this.entries.push({ name, uses: 0 }) - 1;
    this.entries[atom - FIRST_ATOM].uses++;
    return atom;
  }
}

const atomFunctions = (prefix: string): Table => ({
  ...bothForms(
    `${prefix}AddAtom`,
    1,
    (charset) => (guest, name) => guest.state(Atoms).add(textAt(guest, charset, name)),
  ),
  ...bothForms(
    `${prefix}FindAtom`,
    1,
    (charset) => (guest, name) =>
      guest.state(Atoms).find(textAt(guest, charset, name)) || lastError(guest, ERROR.FILE_NOT_FOUND, 0),
  ),
  ...bothForms(`${prefix}GetAtomName`, 3, (charset) => (guest, atom, buffer, room) => {
    const entry = guest.state(Atoms).at(atom);
    return entry
      ? giveText(guest, charset, entry.name.slice(0, room - 1), buffer, room)
      : lastError(guest, ERROR.INVALID_HANDLE, 0);
  }),
  [`${prefix}DeleteAtom`]: stdcall(1, (guest, atom) =>
    guest.state(Atoms).at(atom) ? (guest.state(Atoms).at(atom)!.uses--, 0) : atom,
  ),
});

export const WIN32_ENVIRONMENT: Table = {
  GetEnvironmentStrings: environmentBlock(ANSI),
  ...bothForms('GetEnvironmentStrings', 0, environmentBlock),
  ...bothForms('FreeEnvironmentStrings', 1, () => (guest, block) => (guest.state(GuestHeap).free(block), true)),
  ...bothForms('GetEnvironmentVariable', 3, (charset) => (guest, name, buffer, room) => {
    const value = variableNamed(guest, textAt(guest, charset, name));
    return value === undefined
      ? lastError(guest, ERROR.ENVVAR_NOT_FOUND, 0)
      : giveText(guest, charset, value, buffer, room);
  }),
  ...bothForms('SetEnvironmentVariable', 2, (charset) => (guest, name, value) => {
    setVariable(guest, textAt(guest, charset, name), value === 0 ? undefined : textAt(guest, charset, value));
    return true;
  }),
  ...bothForms('ExpandEnvironmentStrings', 3, (charset) => (guest, text, buffer, room) => {
    const expanded = textAt(guest, charset, text).replace(
      /%([^%]+)%/g,
      (whole, name) => variableNamed(guest, name) ?? whole,
    );
    const length = giveText(guest, charset, expanded, buffer, room);
    return length < room ? length + 1 : length;
  }),
  ...atomFunctions(''),
  ...atomFunctions('Global'),
};
