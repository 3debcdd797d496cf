// What gcc's start-up code and unwinder ask of the C library, and <dlfcn.h>.
import { PT } from '../../binary/elf-header';
import { GLUE } from '../cpu/layout';
import { aborted } from '../faults';
import type { Guest } from '../guest';
import { ElfImage } from '../linker/elf-image';
import { Linker } from '../linker/linker';
import { ThreadAreas } from '../linker/thread-areas';
import { callGuest, type Routine } from '../thread';
import { closeLibrary, findInLibrary, openLibrary } from '../linker/guest-loading';
import { failAssertion } from './stdlib';
import { constantText, type Table, variable } from '../function-table';

const RTLD_DEFAULT = 0;

class ExitHandlers {
  readonly handlers: { readonly target: number; readonly argument: number; readonly library: number }[] = [];
}

function* finalize(guest: Guest, library: number): Routine {
  const { handlers } = guest.state(ExitHandlers);
  for (const handler of handlers.filter((each) => library === 0 || each.library === library).reverse()) {
    handlers.splice(handlers.indexOf(handler), 1);
    yield* callGuest(handler.target, handler.argument);
  }
}

class LoaderError {
  message: string | undefined;
}

function loaderFailure(guest: Guest, message: string, result: number): number {
  guest.state(LoaderError).message = message;
  return result;
}

function* dlsym(guest: Guest, handle: number, nameAddress: number): Routine {
  const name = guest.memory.text(nameAddress);
  const handles = handle === RTLD_DEFAULT ? guest.state(Linker).images.map(({ base }) => base) : [];
  for (const each of [...handles, handle]) {
    const address = yield* findInLibrary(guest, each, name);
    if (address !== 0) return address;
  }
  return loaderFailure(guest, `undefined symbol: ${name}`, 0);
}

/** Fills glibc's `struct dl_find_object`: flags, the mapping's two ends, a link map, the unwind table and the GOT. */
function findObject(guest: Guest, address: number, result: number): number {
  const image = guest.state(Linker).imageAt(address);
  if (!(image instanceof ElfImage)) return -1;
  const { base, size, globalOffsetTable } = image;
  guest.memory.setU32(result, 0, 0, base, base + size, 0, image.segmentAddress(PT.GNU_EH_FRAME), globalOffsetTable);
  return 0;
}

/**
 * `dl_iterate_phdr`, by which unwinders built before glibc 2.35 find the unwind table. The program headers are in a
 * library's first segment.
 */
function* iterateHeaders(guest: Guest, visit: number, data: number): Routine {
  const { memory, allocator } = guest;
  const info = allocator.allocate(16);
  let answer = 0;
  for (const { base, path } of guest.state(Linker).images) {
    memory.setU32(info, base, constantText(guest, path), base + memory.u32(base + 28), memory.unit(base + 44, 2));
    answer = yield* callGuest(visit, info, 16, data);
    if (answer !== 0) break;
  }
  allocator.release(info);
  return answer;
}

export const ELF_SUPPORT: Table = {
  __cxa_atexit(guest, target, argument, library) {
    guest.state(ExitHandlers).handlers.push({ target, argument, library });
    return 0;
  },
  __cxa_finalize: finalize,
  __stack_chk_guard: variable((guest) => guest.state(ThreadAreas).stackGuard),
  __stack_chk_fail() {
    throw aborted('stack smashing detected');
  },
  // libstdc++ passes the messages of its exceptions through this, and there are no translations.
  gettext: (_, message) => message,
  __assert_fail: failAssertion,
  // Zero is always safe: it only makes libstdc++ use atomic instructions.
  __libc_single_threaded: variable(() => 0),
  environ: variable((guest) => guest.state(ThreadAreas).environment),
  ___tls_get_addr: { address: () => GLUE.TLS_ADDRESS },
  __tls_get_addr: ({ memory, thread }, index) => thread.threadPointer - memory.u32(index) + memory.u32(index + 4),
  _dl_find_object: findObject,
  dl_iterate_phdr: iterateHeaders,

  *dlopen(guest, name) {
    const opened = yield* openLibrary(guest, name === 0 ? 'libc.so' : guest.memory.text(name, 'utf8'));
    return typeof opened === 'number' ? opened : loaderFailure(guest, opened, 0);
  },
  dlsym,
  *dlclose(guest, handle) {
    return (yield* closeLibrary(guest, handle)) ? 0 : loaderFailure(guest, 'no library has that handle', -1);
  },
  dlerror(guest) {
    const state = guest.state(LoaderError);
    const { message } = state;
    state.message = undefined;
    return message === undefined ? 0 : constantText(guest, message);
  },
};
