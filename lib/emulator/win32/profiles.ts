// kernel32: INI files.
import { ANSI, type Charset, codecOf, textAt, WIDE } from '../code-page';
import type { Table } from '../function-table';
import type { Guest } from '../guest';
import { pathAt } from '../kernel/file-calls';
import { parseInteger } from '../libc/number-parsing';
import { bothForms, giveText } from './common';
import { orLastError, readWhole, writeWhole } from './files';

interface Line {
  readonly text: string;
  readonly section: string;
  /** Missing for a heading, a comment and an empty line. */
  readonly key?: string;
  readonly value?: string;
}

const isSame = (a: string | undefined, b: string): boolean => a?.toLowerCase() === b.trim().toLowerCase();

/** A file that is not there is an empty one. It is in UTF-16 if it starts with the mark of that. */
function readProfile(guest: Guest, path: string): { lines: Line[]; save(texts: string[]): void } {
  const bytes = guest.files.hostPath(path) === undefined ? Buffer.alloc(0) : readWhole(guest, path);
  const mark = bytes[0] === 0xff && bytes[1] === 0xfe ? '\ufeff' : '';
  const { decode, encode } = codecOf(guest, mark ? WIDE : ANSI);
  let section = '';
  const lines = (
    decode(bytes)
      .slice(mark.length)
      .match(/.*\r?\n|.+/g) ?? []
  ).map((whole): Line => {
    const text = whole.replace(/\r?\n/, '');
    const heading = /^\s*\[(.*)\]/.exec(text);
    if (heading) return { text, section: (section = heading[1].trim()) };
    const [, key, value] = /^\s*([^;=\s][^=]*)=(.*)/.exec(text) ?? [];
    return { text, section, key: key?.trim(), value: value?.trim() };
  });
  return {
    lines,
    save: (texts) => writeWhole(guest, path, encode(mark + texts.map((text) => `${text}\r\n`).join(''))),
  };
}

/** Without a key this gives a section's keys, and without a section the sections, each name with a terminator. */
function lookUp(guest: Guest, charset: Charset, section: number, key: number, file: number): string | undefined {
  const { lines } = readProfile(guest, pathAt(guest, file, charset));
  const listed = (names: string[]): string => names.map((name) => `${name}\0`).join('');
  if (section === 0) return listed([...new Set(lines.map((line) => line.section))].filter(Boolean));
  const own = lines.filter((line) => line.key !== undefined && isSame(line.section, textAt(guest, charset, section)));
  if (key === 0) return listed(own.map((line) => line.key!)) || undefined;
  return own.find((line) => isSame(line.key, textAt(guest, charset, key)))?.value?.replace(/^(["'])(.*)\1$/, '$2');
}

/** Without a value this removes the key, and without a key the section. */
function change(lines: Line[], section: string, key?: string, value?: string): string[] {
  const own = lines.filter((line) => isSame(line.section, section));
  const old = key === undefined ? undefined : own.find((line) => isSame(line.key, key));
  if (value === undefined)
    return lines.filter((line) => (key === undefined ? !own.includes(line) : line !== old)).map(({ text }) => text);
  const [texts, entry] = [lines.map(({ text }) => text), `${old?.key ?? key}=${value}`];
  if (own.length === 0) return [...texts, `[${section}]`, entry];
  const last = own.filter((line) => line.key !== undefined).at(-1) ?? own[0];
  texts.splice(old ? lines.indexOf(old) : lines.indexOf(last) + 1, old ? 1 : 0, entry);
  return texts;
}

export const WIN32_PROFILES: Table = {
  ...bothForms('GetPrivateProfileString', 6, (charset) =>
    orLastError(0, (guest, section, key, fallback, buffer, room, file) => {
      const { encode } = codecOf(guest, charset);
      const whole =
        lookUp(guest, charset, section, key, file) ?? (fallback ? textAt(guest, charset, fallback).trimEnd() : '');
      // A list that is cut short still ends in two terminators.
      const ending = whole.endsWith('\0') ? '\0' : '';
      if (encode(whole).length < room * charset.unit) return giveText(guest, charset, whole, buffer, room);
      const length = Math.max(room - 1 - ending.length, 0);
      const bytes = Buffer.concat([encode(whole).subarray(0, length * charset.unit)], room * charset.unit);
      return (guest.memory.write(buffer, bytes), length);
    }),
  ),
  ...bothForms('GetPrivateProfileInt', 4, (charset) =>
    orLastError(0, (guest, section, key, fallback, file) => {
      const text = lookUp(guest, charset, section, key, file);
      return text ? parseInteger(text, /^[+-]?0x/.test(text) ? 16 : 10).value : fallback;
    }),
  ),
  ...bothForms('WritePrivateProfileString', 4, (charset) =>
    orLastError(0, (guest, section, key, value, file) => {
      const [sectionName, keyName, text] = [section, key, key && value].map((at) =>
        at === 0 ? undefined : textAt(guest, charset, at),
      );
      if (sectionName === undefined) return false;
      const { lines, save } = readProfile(guest, pathAt(guest, file, charset));
      return (save(change(lines, sectionName, keyName, text)), true);
    }),
  ),
};
