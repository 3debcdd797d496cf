// Does the kernel's part in starting ld.so: maps it, and gives it its arguments and auxiliary vector.
import type { ElfBinary } from '../../binary/elf';
import { PAGE } from '../cpu/layout';
import type { Guest } from '../guest';
import { ElfImage } from '../linker/elf-image';

/** Entries of the auxiliary vector. */
const AT = { NULL: 0, PHDR: 3, PHENT: 4, PHNUM: 5, PAGESZ: 6, ENTRY: 9, CLKTCK: 17, SECURE: 23, RANDOM: 25 } as const;

/** Maps a loader, and lays out its first stack below `top`. Returns where it starts, and its esp. */
export function prepareLoader(
  guest: Guest,
  loader: ElfBinary,
  top: number,
  args: readonly string[],
): { entry: number; esp: number } {
  const { memory, allocator } = guest;
  const image = new ElfImage(guest, loader);
  image.map();
  image.protectSegments();
  const { base } = image;
  const entry = base + loader.header.entry;
  const random = allocator.store(Uint8Array.from({ length: 16 }, () => Math.random() * 256));
  const vector = [
    [AT.PHDR, base + loader.file.u32(28)],
    [AT.PHENT, 32],
    [AT.PHNUM, loader.header.segments.length],
    [AT.PAGESZ, PAGE],
    [AT.ENTRY, entry],
    [AT.CLKTCK, 100],
    [AT.SECURE, 0],
    [AT.RANDOM, random],
    [AT.NULL, 0],
  ];
  const stack = [
    args.length,
    ...args.map((text) => allocator.store(text)),
    0,
    ...guest.storeEnvironment(),
    0,
    ...vector.flat(),
  ];
  const esp = (top - stack.length * 4) & ~15;
  memory.setU32(esp, ...stack);
  return { entry, esp };
}
