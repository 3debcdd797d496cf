// The map of the guest's address space, and the glue: the few pieces of machine code that the emulator puts there.

/** The fixed parts of the guest's address space. Virtual addresses equal physical ones. */
export const LAYOUT = {
  // Only ring 0 can touch these.
  GDT: 0x10000,
  TSS: 0x10100,
  IDT: 0x10800,
  HANDLERS: 0x11000,
  BOOT: 0x11800,
  KERNEL_STACK_TOP: 0x13000,
  PAGE_DIRECTORY: 0x13000,
  /** One page of the code in GLUE. */
  GLUE: 0x14000,
  /** Up to 1 MB, in one run, so that a page's number indexes its entry. */
  PAGE_TABLES: 0x100000,
  STUBS: 0x200000,
  STUBS_END: 0x300000,
  FRAME: 0x300000,
  /** The lowest address that the guest may map, and the lowest that is chosen for it. */
  FIRST_FIXED: 0x400000,
  FIRST_CHOSEN: 0x1000000,
  /** Past the end of RAM: imports that nobody supplies are bound here, so that any use of one faults. */
  UNSUPPLIED: 0x60000000,
} as const;

export const PAGE = 4096;

/** The four bytes of an immediate operand. */
export const dword = (value: number): number[] => [0, 8, 16, 24].map((shift) => (value >>> shift) & 0xff);

/** `out 0xe0, al`, which stops the CPU and changes no register. */
export const LEAVE_GUEST = [0xe6, 0xe0];

// prettier-ignore
const GLUE_CODE = {
  LEAVE: LEAVE_GUEST,
  // The traps are called, so a BSD kernel finds a return address below the arguments, as it expects.
  LINUX_TRAP: [
    0xcd, 0x80,                         // int 0x80
    0xc3,                               // ret
  ],
  BSD_TRAP: [
    0xcd, 0x80,                         // int 0x80
    0xc3,                               // ret
  ],
  RETURN_FLOAT: [
    0xdd, 0x44, 0x24, 0xf8,             // fld qword [esp - 8]
    0xc3,                               // ret
  ],
  // eax points at a module and an offset. A module's number is its block's distance below the thread pointer.
  TLS_ADDRESS: [
    0x8b, 0x10,                         // mov edx, [eax]
    0x8b, 0x40, 0x04,                   // mov eax, [eax + 4]
    0x29, 0xd0,                         // sub eax, edx
    0x65, 0x03, 0x05, 0, 0, 0, 0,       // add eax, gs:[0]
    0xc3,                               // ret
  ],
  TLS_DESCRIPTOR: [
    0x8b, 0x40, 0x04,                   // mov eax, [eax + 4]
    0xc3,                               // ret
  ],
};

const GLUE_SPACING = 32;

/** The address of each piece of glue, which runs as guest code. */
export const GLUE = Object.fromEntries(
  Object.keys(GLUE_CODE).map((name, index) => [name, LAYOUT.GLUE + index * GLUE_SPACING]),
) as Readonly<Record<keyof typeof GLUE_CODE, number>>;

export function writeGlue(ram: Uint8Array): void {
  Object.values(GLUE_CODE).forEach((code, index) => ram.set(code, LAYOUT.GLUE + index * GLUE_SPACING));
}
