// kernel32: shared memory, and mapped files. A file is copied, so only one that was opened just for reading is mapped.
import { stdcall, type Table } from '../function-table';
import type { Guest } from '../guest';
import { refuse } from '../kernel/errno';
import { READ, READ_WRITE } from '../memory';
import { bothForms, create, ERROR, Handles, INVALID_HANDLE, lastError, openNamed } from './common';
import { fdOf, orLastError } from './files';

const [PAGE_READONLY, FILE_MAP_COPY, FILE_MAP_WRITE] = [2, 1, 2];
const GRANULARITY = 0x10000;
const [FILE_INVALID, MAPPED_ALIGNMENT] = [1006, 1132];

/** All views of a mapping are parts of its one copy, which lasts while it has any view or handle. */
interface Mapping {
  readonly start: number;
  readonly size: number;
  readonly isWritable: boolean;
  users: number;
}

class Mappings {
  readonly byObject = new WeakMap<object, Mapping>();
  readonly views: { readonly address: number; readonly mapping: Mapping }[] = [];
}

function leave({ memory }: Guest, mapping: Mapping): void {
  if (--mapping.users === 0) memory.unmap(mapping.start, mapping.size);
}

/** Null if it has set the last error. */
function newMapping(guest: Guest, handle: number, isWritable: boolean, wanted: number): Mapping | null {
  const file = (handle | 0) === INVALID_HANDLE ? undefined : guest.files.get(fdOf(guest, handle));
  if (file?.write) refuse('ENOSYS');
  if (file && (isWritable || !file.read)) refuse('EACCES');
  const size = wanted || Number(file?.status().size ?? refuse('EINVAL'));
  if (size === 0) return lastError(guest, FILE_INVALID, null);
  const fits = size < guest.cpu.ram.length && !(file && size > file.status().size);
  const start = fits ? guest.memory.map(size, READ_WRITE, GRANULARITY) : 0;
  if (start === 0) return lastError(guest, ERROR.NOT_ENOUGH_MEMORY, null);
  file?.read!(guest.memory.target(start, size), 0);
  if (!isWritable) guest.memory.protect(start, size, READ);
  return { start, size, isWritable, users: 1 };
}

function mapView(guest: Guest, handle: number, access: number, high: number, offset: number, size: number): number {
  const { byObject, views } = guest.state(Mappings);
  const mapping = byObject.get(guest.state(Handles).get(handle)!) ?? refuse('EBADF');
  if (access === FILE_MAP_COPY) refuse('ENOSYS');
  if (offset % GRANULARITY !== 0) return lastError(guest, MAPPED_ALIGNMENT, 0);
  if (high !== 0 || offset + (size || 1) > mapping.size || (access & FILE_MAP_WRITE && !mapping.isWritable))
    refuse('EACCES');
  mapping.users++;
  views.push({ address: mapping.start + offset, mapping });
  return mapping.start + offset;
}

export const WIN32_MAPPINGS: Table = {
  ...bothForms('CreateFileMapping', 6, (charset) =>
    orLastError(0, (guest, file, _security, protection, high, low, name) => {
      const mapping = newMapping(guest, file, (protection & 0xff) !== PAGE_READONLY, high * 2 ** 32 + low);
      if (mapping === null) return 0;
      const object = { onClose: (): void => leave(guest, mapping) };
      guest.state(Mappings).byObject.set(object, mapping);
      const handle = create(guest, charset, name, object);
      // Its name was taken.
      if (guest.state(Handles).get(handle) !== object) object.onClose();
      return handle;
    }),
  ),
  ...bothForms('OpenFileMapping', 3, openNamed),
  MapViewOfFile: stdcall(5, orLastError(0, mapView)),
  UnmapViewOfFile: stdcall(1, (guest, address) => {
    const { views } = guest.state(Mappings);
    const index = views.findIndex((view) => view.address === address);
    if (index < 0) return lastError(guest, ERROR.INVALID_ADDRESS, false);
    leave(guest, views.splice(index, 1)[0].mapping);
    return true;
  }),
};
