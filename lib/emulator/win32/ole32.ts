// ole32: COM starts, and finds no class in the empty registry. Here too are GUIDs, and the allocator as an object.
import { randomUUID } from 'node:crypto';
import { textAt, WIDE } from '../code-page';
import { staticData, stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { addHostFunction, type HostFunction } from '../host-function';
import { giveText } from './common';
import { coTaskMemRealloc, localAlloc, localFree, requestedSize } from './heaps';
import { HRESULT } from './ole-values';

const WORD = 4;
const GUID_SIZE = 16;
const GUID_TEXT = /^\{[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\}$/i;
const NULL_GUID = '{00000000-0000-0000-0000-000000000000}';
const IID_IUNKNOWN = '{00000000-0000-0000-C000-000000000046}';
const IID_IMALLOC = '{00000002-0000-0000-C000-000000000046}';

/** Turns the bytes of a GUID's text into those of its structure, or back: its first three fields are little-endian. */
function withFieldsSwapped(bytes: Uint8Array): Buffer {
  const swapped = Buffer.from(bytes);
  swapped.subarray(0, 4).swap32();
  swapped.subarray(4, 8).swap16();
  return swapped;
}

function guidAt({ memory }: Guest, address: number): string {
  const digits = withFieldsSwapped(memory.source(address, GUID_SIZE)).toString('hex').toUpperCase();
  return digits.replace(/(.{8})(.{4})(.{4})(.{4})(.{12})/, '{$1-$2-$3-$4-$5}');
}

function storeGuid({ memory }: Guest, address: number, text: string): number {
  memory.write(address, withFieldsSwapped(Buffer.from(text.replace(/[{}-]/g, ''), 'hex')));
  return HRESULT.S_OK;
}

/** Returns the length with the terminator, or 0 if that does not fit. */
function stringFromGuid(guest: Guest, guid: number, buffer: number, room: number): number {
  const length = giveText(guest, WIDE, guidAt(guest, guid), buffer, room);
  return length < room ? length + 1 : 0;
}

/** Any other text would be the name of a class, and there are none. */
function clsidFromString(guest: Guest, address: number, result: number): number {
  const text = address === 0 ? NULL_GUID : textAt(guest, WIDE, address);
  return GUID_TEXT.test(text) ? storeGuid(guest, result, text) : HRESULT.CO_E_CLASSSTRING;
}

const coCreateInstance: HostFunction = ({ memory }, _class, _outer, _context, _interface, result) => {
  memory.setU32(result, 0);
  return HRESULT.REGDB_E_CLASSNOTREG;
};

function queryAllocator(guest: Guest, self: number, id: number, result: number): number {
  const hasInterface = [IID_IUNKNOWN, IID_IMALLOC].includes(guidAt(guest, id));
  guest.memory.setU32(result, hasInterface ? self : 0);
  return hasInterface ? HRESULT.S_OK : HRESULT.E_NOINTERFACE;
}

/** The methods of IMalloc, in the order of their slots. `words` counts the object too. */
const ALLOCATOR_METHODS: Readonly<Record<string, { readonly words: number; readonly run: HostFunction }>> = {
  QueryInterface: { words: 3, run: queryAllocator },
  // The object lasts for ever.
  AddRef: { words: 1, run: () => 2 },
  Release: { words: 1, run: () => 1 },
  Alloc: { words: 2, run: (guest, _self, size) => localAlloc(guest, 0, size) },
  Realloc: { words: 3, run: (guest, _self, block, size) => coTaskMemRealloc(guest, block, size) },
  Free: { words: 2, run: (guest, _self, block) => localFree(guest, block) },
  GetSize: { words: 2, run: (guest, _self, block) => requestedSize(guest, block) ?? -1 },
  DidAlloc: { words: 2, run: (guest, _self, block) => (block === 0 ? -1 : requestedSize(guest, block) !== undefined) },
  HeapMinimize: { words: 1, run: () => undefined },
};

/** An object that is only the address of its table of methods, and then that table. */
const allocatorObject = staticData(WORD * (1 + Object.keys(ALLOCATOR_METHODS).length), (guest, address) => {
  const table = address + WORD;
  guest.memory.setU32(address, table);
  Object.values(ALLOCATOR_METHODS).forEach(({ words, run }, slot) => {
    guest.memory.setU32(table + slot * WORD, addHostFunction(guest, run, words * WORD));
  });
});

function coGetMalloc(guest: Guest, _context: number, result: number): number {
  guest.memory.setU32(result, allocatorObject(guest));
  return HRESULT.S_OK;
}

export const OLE32: Table = {
  CoInitialize: stdcall(1, () => HRESULT.S_OK),
  CoInitializeEx: stdcall(2, () => HRESULT.S_OK),
  OleInitialize: stdcall(1, () => HRESULT.S_OK),
  CoUninitialize: () => undefined,
  OleUninitialize: () => undefined,
  CoCreateInstance: stdcall(5, coCreateInstance),
  CoGetMalloc: stdcall(2, coGetMalloc),

  CoCreateGuid: stdcall(1, (guest, result) => storeGuid(guest, result, randomUUID())),
  IsEqualGUID: stdcall(2, (guest, one, other) => guidAt(guest, one) === guidAt(guest, other)),
  StringFromGUID2: stdcall(3, stringFromGuid),
  CLSIDFromString: stdcall(2, clsidFromString),
};
