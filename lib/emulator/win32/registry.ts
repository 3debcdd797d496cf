// advapi32: a registry that starts out empty, and keeps what is written to it for as long as the machine lasts.
// Its functions return their error, and leave the last error alone.
import { type Charset, codecOf, WIDE } from '../code-page';
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { argumentWords } from '../host-function';
import { bothForms, giveText, optionalText } from './common';
import { ERROR } from './last-error';

/** HKEY_CLASSES_ROOT, HKEY_CURRENT_USER, HKEY_LOCAL_MACHINE and the other roots have the handles from here on. */
const FIRST_ROOT = 0x80000000;
const ROOT_COUNT = 7;
/** The handles of open keys lie above those of files and the like. */
const FIRST_HANDLE = 0x40000000;
const HANDLE_STEP = 4;

/** REG_SZ, REG_EXPAND_SZ and REG_MULTI_SZ, which the A functions convert. */
const TEXT_TYPES = [1, 2, 7];
const DISPOSITION = { CREATED_NEW_KEY: 1, OPENED_EXISTING_KEY: 2 } as const;

/** The registry is in Node's memory, so a guest may not fill it without end. Each key and value costs a little too. */
const MOST_BYTES = 16 << 20;
const ENTRY_COST = 64;

interface RegistryValue {
  readonly name: string;
  readonly type: number;
  /** Text is kept as UTF-16. */
  readonly data: Buffer;
}

/** Names have no case, so both maps have theirs in lower case. */
class Key {
  readonly keys = new Map<string, Key>();
  readonly values = new Map<string, RegistryValue>();
  isDeleted = false;

  constructor(
    readonly name = '',
    readonly parent?: Key,
  ) {}
}

class Registry {
  readonly byHandle = new Map(Array.from({ length: ROOT_COUNT }, (_, index) => [FIRST_ROOT + index, new Key()]));
  bytesLeft = MOST_BYTES;
  private nextHandle = FIRST_HANDLE;

  open(key: Key): number {
    this.nextHandle += HANDLE_STEP;
    this.byHandle.set(this.nextHandle, key);
    return this.nextHandle;
  }
}

/** What a function knows of its call. */
interface Call {
  readonly guest: Guest;
  readonly charset: Charset;
  readonly key: Key;
}
/** `words` are the arguments after the first, which is the key's handle. */
type KeyFunction = (call: Call, ...words: number[]) => number;

/** The A and W forms of a function whose first argument is an open key. */
function onKey(name: string, count: number, run: KeyFunction): Table {
  return bothForms(name, count, (guest, charset, handle) => {
    const key = guest.state(Registry).byHandle.get(handle);
    if (key === undefined) return ERROR.INVALID_HANDLE;
    if (key.isDeleted) return ERROR.KEY_DELETED;
    return run({ guest, charset, key }, ...argumentWords(guest, count).slice(1));
  });
}

/** A null name is the same as an empty one. */
const nameAt = ({ guest, charset }: Call, address: number): string => optionalText(guest, charset, address) ?? '';
const stepsOf = (call: Call, path: number): string[] => nameAt(call, path).split('\\').filter(Boolean);

/** Most results are optional. */
function store({ guest }: Call, address: number, value: number): void {
  if (address !== 0) guest.memory.setU32(address, value);
}

function findKey(call: Call, path: number): Key | undefined {
  let key: Key | undefined = call.key;
  for (const step of stepsOf(call, path)) key = key?.keys.get(step.toLowerCase());
  return key;
}

function openKey(call: Call, path: number, result: number): number {
  const key = findKey(call, path);
  store(call, result, key ? call.guest.state(Registry).open(key) : 0);
  return key ? ERROR.SUCCESS : ERROR.FILE_NOT_FOUND;
}

function createKey(call: Call, path: number, result: number, dispositionResult: number): number {
  const registry = call.guest.state(Registry);
  const existed = findKey(call, path) !== undefined;
  let { key } = call;
  for (const step of stepsOf(call, path)) {
    if (!key.keys.has(step.toLowerCase())) {
      if (registry.bytesLeft < 0) return ERROR.NOT_ENOUGH_MEMORY;
      registry.bytesLeft -= ENTRY_COST + step.length;
      key.keys.set(step.toLowerCase(), new Key(step, key));
    }
    key = key.keys.get(step.toLowerCase())!;
  }
  store(call, dispositionResult, existed ? DISPOSITION.OPENED_EXISTING_KEY : DISPOSITION.CREATED_NEW_KEY);
  return openKey(call, path, result);
}

/** A key that has keys of its own cannot be deleted, and nor can a root. */
function deleteKey(call: Call, path: number): number {
  const key = findKey(call, path);
  if (key === undefined) return ERROR.FILE_NOT_FOUND;
  if (key.parent === undefined || key.keys.size > 0) return ERROR.ACCESS_DENIED;
  key.parent.keys.delete(key.name.toLowerCase());
  key.isDeleted = true;
  return ERROR.SUCCESS;
}

function closeKey(guest: Guest, handle: number): number {
  const { byHandle } = guest.state(Registry);
  if (!byHandle.has(handle)) return ERROR.INVALID_HANDLE;
  if (handle < FIRST_ROOT) byHandle.delete(handle);
  return ERROR.SUCCESS;
}

const costOf = (value: RegistryValue | undefined): number =>
  value ? ENTRY_COST + value.name.length + value.data.length : 0;

const setValue: KeyFunction = (call, nameAddress, _reserved, type, address, size) => {
  const { guest, charset, key } = call;
  const given = size === 0 ? Buffer.alloc(0) : Buffer.from(guest.memory.source(address, Math.min(size, MOST_BYTES)));
  const isNarrowText = charset !== WIDE && TEXT_TYPES.includes(type);
  const data = isNarrowText ? Buffer.from(codecOf(guest, charset).decode(given), 'utf16le') : given;
  const value = { name: nameAt(call, nameAddress), type, data };

  const registry = guest.state(Registry);
  const growth = costOf(value) - costOf(key.values.get(value.name.toLowerCase()));
  if (growth > registry.bytesLeft) return ERROR.NOT_ENOUGH_MEMORY;
  registry.bytesLeft -= growth;
  key.values.set(value.name.toLowerCase(), value);
  return ERROR.SUCCESS;
};

function deleteValue(call: Call, nameAddress: number): number {
  const name = nameAt(call, nameAddress).toLowerCase();
  call.guest.state(Registry).bytesLeft += costOf(call.key.values.get(name));
  return call.key.values.delete(name) ? ERROR.SUCCESS : ERROR.FILE_NOT_FOUND;
}

function dataOf({ guest, charset }: Call, { type, data }: RegistryValue): Buffer {
  const isNarrowText = charset !== WIDE && TEXT_TYPES.includes(type);
  return isNarrowText ? codecOf(guest, charset).encode(data.toString('utf16le')) : data;
}

/** `roomAddress` holds the room in the buffer, and gets the size of the data. With no buffer, only that is asked for. */
function giveValue(call: Call, value: RegistryValue, typeResult: number, buffer: number, roomAddress: number): number {
  const { memory } = call.guest;
  if (buffer !== 0 && roomAddress === 0) return ERROR.INVALID_PARAMETER;
  const data = dataOf(call, value);
  const fits = buffer === 0 || data.length <= memory.u32(roomAddress);
  store(call, typeResult, value.type);
  store(call, roomAddress, data.length);
  if (fits && buffer !== 0) memory.write(buffer, data);
  return fits ? ERROR.SUCCESS : ERROR.MORE_DATA;
}

const queryValue: KeyFunction = (call, name, _reserved, typeResult, buffer, roomAddress) => {
  const value = call.key.values.get(nameAt(call, name).toLowerCase());
  return value ? giveValue(call, value, typeResult, buffer, roomAddress) : ERROR.FILE_NOT_FOUND;
};

/** Stores a name, and at `lengthResult` its length. */
function giveName(call: Call, name: string | undefined, buffer: number, room: number, lengthResult: number): number {
  if (name === undefined) return ERROR.NO_MORE_ITEMS;
  const length = giveText(call.guest, call.charset, name, buffer, room);
  if (length >= room) return ERROR.MORE_DATA;
  store(call, lengthResult, length);
  return ERROR.SUCCESS;
}

/** Keys are listed in the order of their names. */
function keyNameAt({ key }: Call, index: number): string | undefined {
  const lowerCase = [...key.keys.keys()].sort()[index];
  return key.keys.get(lowerCase)?.name;
}

const enumKeyEx: KeyFunction = (call, index, buffer, roomAddress) =>
  giveName(call, keyNameAt(call, index), buffer, call.guest.memory.u32(roomAddress), roomAddress);

const enumValue: KeyFunction = (call, index, name, nameRoom, _reserved, typeResult, buffer, roomAddress) => {
  const value = [...call.key.values.values()][index];
  const error = giveName(call, value?.name, name, call.guest.memory.u32(nameRoom), nameRoom);
  return error === ERROR.SUCCESS ? giveValue(call, value, typeResult, buffer, roomAddress) : error;
};

const largest = (numbers: number[]): number => numbers.reduce((most, each) => Math.max(most, each), 0);

/** No key has a class, a security descriptor or a time. */
const queryInfoKey: KeyFunction = (call, _class, classLength, _reserved, ...results) => {
  const keys = [...call.key.keys.values()];
  const values = [...call.key.values.values()];
  const answers = {
    keyCount: keys.length,
    longestKeyName: largest(keys.map(({ name }) => name.length)),
    longestClass: 0,
    valueCount: values.length,
    longestValueName: largest(values.map(({ name }) => name.length)),
    largestData: largest(values.map(({ data }) => data.length)),
    descriptorSize: 0,
  };
  Object.values(answers).forEach((answer, index) => store(call, results[index], answer));
  store(call, classLength, 0);

  const timeResult = results.at(-1)!;
  if (timeResult !== 0) call.guest.memory.setInteger(timeResult, 8, 0);
  return ERROR.SUCCESS;
};

export const ADVAPI32_REGISTRY: Table = {
  ...onKey('RegOpenKey', 3, openKey),
  ...onKey('RegOpenKeyEx', 5, (call, path, _options, _access, result) => openKey(call, path, result)),
  ...onKey('RegCreateKey', 3, (call, path, result) => createKey(call, path, result, 0)),
  ...onKey('RegCreateKeyEx', 9, (call, path, _reserved, _class, _options, _access, _security, result, disposition) =>
    createKey(call, path, result, disposition),
  ),
  ...onKey('RegDeleteKey', 2, deleteKey),
  RegCloseKey: stdcall(1, closeKey),
  RegFlushKey: stdcall(1, (guest, key) =>
    guest.state(Registry).byHandle.has(key) ? ERROR.SUCCESS : ERROR.INVALID_HANDLE,
  ),

  ...onKey('RegSetValueEx', 6, setValue),
  ...onKey('RegQueryValueEx', 6, queryValue),
  ...onKey('RegDeleteValue', 2, deleteValue),

  ...onKey('RegEnumKey', 4, (call, index, buffer, room) => giveName(call, keyNameAt(call, index), buffer, room, 0)),
  ...onKey('RegEnumKeyEx', 8, enumKeyEx),
  ...onKey('RegEnumValue', 8, enumValue),
  ...onKey('RegQueryInfoKey', 12, queryInfoKey),
};
