// kernel32, user32 and version: a DLL's resources, such as its version and the text of Delphi's errors.
import { win32 } from 'node:path';
import { DIRECTORY } from '../../binary/pe-header';
import { constantBytes, stdcall, type Table } from '../function-table';
import { type Charset, codecOf, textAt } from '../code-page';
import { alignUp } from '../../types/model';
import type { Guest } from '../guest';
import { Linker } from '../linker/linker';
import { PeImage } from '../linker/pe-image';
import { bothForms, ERROR, lastError } from './common';

const [STRINGS, VERSION, NOT_FOUND, OFFSET] = [6, 16, 1814, 0x7fffffff];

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

/** The version resource of a DLL that is loaded. Windows's own DLLs have no file here, and so no version. */
function versionOf(guest: Guest, charset: Charset, path: number): Buffer | undefined {
  const module = guest.state(Linker).named(win32.basename(textAt(guest, charset, path)))?.base;
  const entry = module === undefined ? lastError(guest, ERROR.FILE_NOT_FOUND, 0) : find(guest, module, VERSION, 1);
  return entry === 0 ? undefined : guest.memory.source(module! + guest.memory.u32(entry), guest.memory.u32(entry + 4));
}

/** A node has its size, its value's length and whether that is text; then its name, its value and its children. */
const valueOf = ({ memory }: Guest, root: number, node: number): number =>
  root + alignUp(node - root + 8 + memory.textLength(node + 6, 2), 4);

function findNode(guest: Guest, root: number, names: string[]): number | undefined {
  const { memory } = guest;
  let node = root;
  for (const name of names) {
    const end = node + memory.unit(node, 2);
    node = valueOf(guest, root, node) + alignUp(memory.unit(node + 2, 2), 4);
    while (node < end && memory.text(node + 6, 'utf16le').toLowerCase() !== name)
      node += alignUp(memory.unit(node, 2) || Infinity, 4);
    if (!(node < end)) return undefined;
  }
  return node;
}

export const VERSION_DLL: Table = {
  ...bothForms('GetFileVersionInfoSize', 2, (charset) => (guest, path) => versionOf(guest, charset, path)?.length ?? 0),
  ...bothForms('GetFileVersionInfo', 4, (charset) => (guest, path, _unused, room, buffer) => {
    const bytes = versionOf(guest, charset, path);
    return bytes !== undefined && (guest.memory.write(buffer, bytes.subarray(0, room)), true);
  }),
  ...bothForms('VerQueryValue', 4, (charset) => (guest, root, path, result, lengthResult) => {
    const { memory } = guest;
    const names = textAt(guest, charset, path).toLowerCase().split('\\').filter(Boolean);
    const node = findNode(guest, root, names);
    if (node === undefined) return lastError(guest, NOT_FOUND, false);
    const [value, length] = [valueOf(guest, root, node), memory.unit(node + 2, 2)];
    const text =
      names[0] === 'stringfileinfo' &&
      codecOf(guest, charset).encode(`${length ? memory.text(value, 'utf16le') : ''}\0`);
    memory.setU32(result, text ? constantBytes(guest, text) : value);
    memory.setU32(lengthResult, text ? text.length / charset.unit : length);
    return true;
  }),
};
