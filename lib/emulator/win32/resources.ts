// kernel32 and user32: a DLL's resources, such as the text of Delphi's errors. The handle of a resource is the address
// of its IMAGE_RESOURCE_DATA_ENTRY.
import { DIRECTORY } from '../../binary/pe-header';
import { type Charset, codecOf, textAt, WIDE } from '../code-page';
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { Linker } from '../linker/linker';
import { PeImage } from '../linker/pe-image';
import type { Memory } from '../memory';
import type { ValuesOf } from '../structure';
import { bothForms, isSmallNumber, type TextFunction } from './common';
import { ERROR, lastError } from './last-error';
import { ENGLISH_US } from './locale';
import {
  IMAGE_RESOURCE_DATA_ENTRY,
  IMAGE_RESOURCE_DIR_STRING_U,
  IMAGE_RESOURCE_DIRECTORY,
  IMAGE_RESOURCE_DIRECTORY_ENTRY,
} from './structures/resources';

const IMAGE_RESOURCE_NAME_IS_STRING = 0x80000000;
const IMAGE_RESOURCE_DATA_IS_DIRECTORY = 0x80000000;
/** The low bits of a language's identifier. Those above them say which country's form of the language it is. */
const PRIMARY_LANGUAGE = 0x3ff;
const LANG_NEUTRAL = 0;
const RT_STRING = 6;
const STRINGS_PER_RESOURCE = 16;

/** A resource's type or name: a number, or text in upper case. */
type Key = number | string;
type DirectoryEntry = ValuesOf<typeof IMAGE_RESOURCE_DIRECTORY_ENTRY>;

const charactersOf = (string: number): number => string + IMAGE_RESOURCE_DIR_STRING_U.offsets.NameString;

function sizeOfCharacters(memory: Memory, string: number): number {
  return IMAGE_RESOURCE_DIR_STRING_U.at(memory, string).Length * WIDE.unit;
}

/** The text of a string that starts with its length, as all strings in resources do. */
function textOfString(memory: Memory, string: number): string {
  return memory.source(charactersOf(string), sizeOfCharacters(memory, string)).toString('utf16le');
}

function entriesOf(memory: Memory, directory: number): DirectoryEntry[] {
  const { NumberOfNamedEntries, NumberOfIdEntries } = IMAGE_RESOURCE_DIRECTORY.at(memory, directory);
  const first = directory + IMAGE_RESOURCE_DIRECTORY.size;
  const length = NumberOfNamedEntries + NumberOfIdEntries;
  return Array.from({ length }, (_, index) => IMAGE_RESOURCE_DIRECTORY_ENTRY.at(memory, first, index));
}

function keyOfEntry(memory: Memory, root: number, { Name }: DirectoryEntry): Key {
  if (!(Name & IMAGE_RESOURCE_NAME_IS_STRING)) return Name;
  return textOfString(memory, root + (Name & ~IMAGE_RESOURCE_NAME_IS_STRING)).toUpperCase();
}

/** The language to take of those that a resource has. Only a caller that has asked for none gets any that there is. */
function chooseLanguage(entries: readonly DirectoryEntry[], wanted: number): DirectoryEntry | undefined {
  const inLanguage = (language: number): DirectoryEntry | undefined =>
    entries.find(({ Name }) => Name === language) ??
    entries.find(({ Name }) => (Name & PRIMARY_LANGUAGE) === (language & PRIMARY_LANGUAGE));

  const found = inLanguage(wanted) ?? inLanguage(LANG_NEUTRAL);
  if ((wanted & PRIMARY_LANGUAGE) !== LANG_NEUTRAL) return found;
  return found ?? inLanguage(ENGLISH_US) ?? entries.at(0);
}

/** Returns a resource's handle, or sets the last error and returns 0. */
export function findResource(guest: Guest, module: number, type: Key, name: Key, language = LANG_NEUTRAL): number {
  const { memory } = guest;
  const image = guest.state(Linker).imageAt(module);
  const resources = image instanceof PeImage ? image.binary.header.directories[DIRECTORY.RESOURCES] : undefined;
  if (!resources?.size) return lastError(guest, ERROR.RESOURCE_NAME_NOT_FOUND, 0);

  // The tree has three levels: by type, by name and by language.
  const root = module + resources.address;
  const below = ({ OffsetToData }: DirectoryEntry): number => root + (OffsetToData & ~IMAGE_RESOURCE_DATA_IS_DIRECTORY);
  let directory = root;
  for (const key of [type, name]) {
    const entry = entriesOf(memory, directory).find((each) => keyOfEntry(memory, root, each) === key);
    if (entry === undefined) return lastError(guest, ERROR.RESOURCE_NAME_NOT_FOUND, 0);
    directory = below(entry);
  }

  const entry = chooseLanguage(entriesOf(memory, directory), language);
  return entry ? below(entry) : lastError(guest, ERROR.RESOURCE_LANG_NOT_FOUND, 0);
}

/** The address of a resource's data. */
export function loadResource({ memory }: Guest, module: number, resource: number): number {
  return resource === 0 ? 0 : module + IMAGE_RESOURCE_DATA_ENTRY.at(memory, resource).OffsetToData;
}

export function sizeofResource({ memory }: Guest, _module: number, resource: number): number {
  return resource === 0 ? 0 : IMAGE_RESOURCE_DATA_ENTRY.at(memory, resource).Size;
}

/** A caller gives a key as a number, as a number in text such as "#12", or as a name. */
function keyOfArgument(guest: Guest, charset: Charset, argument: number): Key {
  if (isSmallNumber(argument)) return argument;
  const text = textAt(guest, charset, argument).toUpperCase();
  return text.startsWith('#') ? Number(text.slice(1)) : text;
}

const findResourceEx: TextFunction = (guest, charset, module, type, name, language) => {
  const typeKey = keyOfArgument(guest, charset, type);
  return findResource(guest, module, typeKey, keyOfArgument(guest, charset, name), language & 0xffff);
};

const findInAnyLanguage: TextFunction = (guest, charset, module, name, type) =>
  findResourceEx(guest, charset, module, type, name, LANG_NEUTRAL);

/** The address of a string, or 0. Strings come sixteen to a resource, one after another, and resources count from 1. */
function findString(guest: Guest, module: number, id: number): number {
  const resource = findResource(guest, module, RT_STRING, Math.floor(id / STRINGS_PER_RESOURCE) + 1);
  if (resource === 0) return 0;

  let string = loadResource(guest, module, resource);
  for (let skipped = 0; skipped < id % STRINGS_PER_RESOURCE; skipped++) {
    string = charactersOf(string) + sizeOfCharacters(guest.memory, string);
  }
  return string;
}

/** Stores as much of a string as fits. With a room of 0, the W form stores the address of the string itself. */
function loadString(guest: Guest, charset: Charset, module: number, id: number, buffer: number, room: number): number {
  const { memory } = guest;
  const { unit } = charset;
  const string = findString(guest, module, id & 0xffff);
  const text = string === 0 ? '' : textOfString(memory, string);

  if (room === 0) {
    if (charset !== WIDE || string === 0) return 0;
    memory.setU32(buffer, charactersOf(string));
    return text.length;
  }

  const whole = codecOf(guest, charset).encode(text);
  const fitting = whole.subarray(0, (room - 1) * unit);
  const terminator = Buffer.alloc(unit);
  memory.write(buffer, Buffer.concat([fitting, terminator]));
  return fitting.length / unit;
}

export const WIN32_RESOURCES: Table = {
  ...bothForms('FindResource', 3, findInAnyLanguage),
  ...bothForms('FindResourceEx', 4, findResourceEx),
  LoadResource: stdcall(2, loadResource),
  SizeofResource: stdcall(2, sizeofResource),
  // A resource is always in memory, so there is nothing to lock or to free.
  LockResource: stdcall(1, (_, data) => data),
  FreeResource: stdcall(1, () => false),
};

export const USER32_RESOURCES: Table = bothForms('LoadString', 4, loadString);
