// kernel32 and user32: a DLL's resources, where Delphi keeps the text of its errors.
import { DIRECTORY } from '../../binary/pe-header';
import { stdcall, type Table } from '../function-table';
import { type Charset, codecOf, textAt } from '../code-page';
import type { Guest } from '../guest';
import { Linker } from '../linker/linker';
import { PeImage } from '../linker/pe-image';
import { bothForms, lastError } from './common';

const [STRINGS, NOT_FOUND, OFFSET] = [6, 1814, 0x7fffffff];

/** The address of the entry with a resource's place and size, in its first language; or 0. */
function find(guest: Guest, module: number, type: number | string, name: number | string): number {
  const { memory } = guest;
  const image = guest.state(Linker).imageAt(module);
  const directory = image instanceof PeImage ? image.binary.header.directories[DIRECTORY.RESOURCES] : undefined;
  if (!directory?.size) return lastError(guest, NOT_FOUND, 0);
  const root = module + directory.address;
  const keyAt = (entry: number): number | string => {
    const key = memory.u32(entry);
    const text = root + (key & OFFSET);
    return key <= OFFSET
      ? key
      : memory
          .source(text + 2, 2 * memory.unit(text, 2))
          .toString('utf16le')
          .toUpperCase();
  };
  let table = root;
  for (const wanted of [type, name, undefined]) {
    const entries = Array.from(
      { length: memory.unit(table + 12, 2) + memory.unit(table + 14, 2) },
      (_, n) => table + 16 + 8 * n,
    );
    const entry = entries.find((each) => wanted === undefined || keyAt(each) === wanted);
    if (entry === undefined) return lastError(guest, NOT_FOUND, 0);
    table = root + (memory.u32(entry + 4) & OFFSET);
  }
  return table;
}

function keyOf(guest: Guest, charset: Charset, key: number): number | string {
  const text = key < 0x10000 ? `#${key}` : textAt(guest, charset, key).toUpperCase();
  return text.startsWith('#') ? Number(text.slice(1)) : text;
}

export const WIN32_RESOURCES: Table = {
  ...bothForms(
    'FindResource',
    3,
    (charset) => (guest, module, name, type) =>
      find(guest, module, keyOf(guest, charset, type), keyOf(guest, charset, name)),
  ),
  LoadResource: stdcall(2, ({ memory }, module, entry) => entry && module + memory.u32(entry)),
  SizeofResource: stdcall(2, ({ memory }, _module, entry) => entry && memory.u32(entry + 4)),
  LockResource: stdcall(1, (_, address) => address),
  FreeResource: stdcall(1, () => false),
};

/** Strings come sixteen to a resource, each after its length. With no room, the W form gives the string's own address. */
export const USER32_RESOURCES: Table = bothForms('LoadString', 4, (charset) => (guest, module, id, buffer, room) => {
  const [{ memory }, { unit }] = [guest, charset];
  const entry = find(guest, module, STRINGS, ((id & 0xffff) >> 4) + 1);
  let at = entry && module + memory.u32(entry);
  for (let skipped = 0; entry !== 0 && skipped < (id & 15); skipped++) at += 2 + 2 * memory.unit(at, 2);
  const text = entry === 0 ? '' : memory.source(at + 2, 2 * memory.unit(at, 2)).toString('utf16le');
  if (room === 0) return unit === 2 && entry !== 0 ? (memory.setU32(buffer, at + 2), text.length) : 0;
  const bytes = codecOf(guest, charset)
    .encode(text)
    .subarray(0, (room - 1) * unit);
  memory.write(buffer, Buffer.concat([bytes, Buffer.alloc(unit)]));
  return bytes.length / unit;
});
