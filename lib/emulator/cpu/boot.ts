// Boots the CPU into ring 3 (user mode) with paging. It sets up the least of an operating system that this takes:
// descriptor tables, page tables and a way down from ring 0.
import { dword, GLUE, LAYOUT, PAGE, writeGlue } from './layout';
import { STATE } from './v86-state';

/** Entries of the GDT. Linux, too, gives entry 6 to thread-local storage. */
export const DESCRIPTOR = { KERNEL_CODE: 1, KERNEL_DATA: 2, CODE: 3, DATA: 4, TSS: 5, GS: 6, FS: 7 } as const;

export const PAGE_BIT = { PRESENT: 1, WRITABLE: 2, USER: 4 } as const;

/** The guest's eflags: interrupts off, and I/O allowed from ring 3, so that `out` can stop the CPU. */
export const USER_FLAGS = 0x3002;

export const SYSCALL_VECTOR = 0x80;
export const HANDLER_SIZE = 2;

const BREAKPOINT_VECTOR = 3;
const HANDLER = [0xf4, 0xcf]; // hlt; iret
const CR0_PAGED_AND_PROTECTED = 0x80010033;
const CR4_SSE = 0x600;

const userSelector = (entry: number): number => entry * 8 + 3;

// prettier-ignore
const ENTER_RING_3 = [
  0xb8, ...dword(DESCRIPTOR.TSS * 8),               // mov eax, tss
  0x0f, 0x00, 0xd8,                                 // ltr ax
  0xb8, ...dword(userSelector(DESCRIPTOR.FS)),      // mov eax, fs_selector
  0x8e, 0xe0,                                       // mov fs, ax
  0xb8, ...dword(userSelector(DESCRIPTOR.GS)),      // mov eax, gs_selector
  0x8e, 0xe8,                                       // mov gs, ax
  0xb8, ...dword(userSelector(DESCRIPTOR.DATA)),    // mov eax, data_selector
  0x8e, 0xd8,                                       // mov ds, ax
  0x8e, 0xc0,                                       // mov es, ax
  0x50,                                             // push eax (ss)
  0x6a, 0x00,                                       // push 0 (esp)
  0x68, ...dword(USER_FLAGS),                       // push eflags
  0x6a, userSelector(DESCRIPTOR.CODE),              // push cs
  0x68, ...dword(GLUE.LEAVE),                       // push eip
  0xcf,                                             // iret
];

export function setDescriptorBase(ram: Buffer, entry: number, base: number): void {
  ram.writeUIntLE(base & 0xffffff, LAYOUT.GDT + entry * 8 + 2, 3);
  ram[LAYOUT.GDT + entry * 8 + 7] = base >>> 24;
}

function writeDescriptors(ram: Buffer): void {
  const flat = (entry: number, access: number): void =>
    ram.set([0xff, 0xff, 0, 0, 0, access, 0xcf, 0], LAYOUT.GDT + entry * 8);
  flat(DESCRIPTOR.KERNEL_CODE, 0x9b);
  flat(DESCRIPTOR.KERNEL_DATA, 0x93);
  flat(DESCRIPTOR.CODE, 0xfb);
  for (const entry of [DESCRIPTOR.DATA, DESCRIPTOR.GS, DESCRIPTOR.FS]) flat(entry, 0xf3);

  ram.set([0x67, 0, 0, 0, 0, 0x89, 0, 0], LAYOUT.GDT + DESCRIPTOR.TSS * 8);
  setDescriptorBase(ram, DESCRIPTOR.TSS, LAYOUT.TSS);
  ram.set([...dword(LAYOUT.KERNEL_STACK_TOP), ...dword(DESCRIPTOR.KERNEL_DATA * 8)], LAYOUT.TSS + 4);
}

/** Gives each interrupt vector a handler that halts at its own address, which tells the host what happened. */
function writeInterruptGates(ram: Buffer): void {
  for (let vector = 0; vector < 256; vector++) {
    const handler = LAYOUT.HANDLERS + vector * HANDLER_SIZE;
    const access = vector === SYSCALL_VECTOR || vector === BREAKPOINT_VECTOR ? 0xee : 0x8e;
    const [a, b, c, d] = dword(handler);
    ram.set(HANDLER, handler);
    ram.set([a, b, DESCRIPTOR.KERNEL_CODE * 8, 0, 0, access, c, d], LAYOUT.IDT + vector * 8);
  }
}

function writePageTables(ram: Buffer): void {
  const { PRESENT, WRITABLE, USER } = PAGE_BIT;
  for (let table = 0; table < ram.length / PAGE / 1024; table++) {
    ram.writeUInt32LE(
      (LAYOUT.PAGE_TABLES + table * PAGE) | PRESENT | WRITABLE | USER,
      LAYOUT.PAGE_DIRECTORY + table * 4,
    );
  }
  for (let page: number = LAYOUT.GDT; page < LAYOUT.KERNEL_STACK_TOP; page += PAGE) {
    ram.writeUInt32LE(page | PRESENT | WRITABLE, LAYOUT.PAGE_TABLES + (page / PAGE) * 4);
  }
  ram.writeUInt32LE(LAYOUT.GLUE | PRESENT | USER, LAYOUT.PAGE_TABLES + (LAYOUT.GLUE / PAGE) * 4);
}

/** Prepares a CPU fresh from reset, so that its next run ends in ring 3. */
export function prepareBoot(state: Int32Array, ram: Buffer): void {
  writeDescriptors(ram);
  writeInterruptGates(ram);
  writePageTables(ram);
  writeGlue(ram);
  ram.set(ENTER_RING_3, LAYOUT.BOOT);

  const set = (offset: number, ...values: number[]): void => state.set(values, offset >> 2);
  set(STATE.GDT_LIMIT, 8 * 8 - 1);
  set(STATE.GDT_BASE, LAYOUT.GDT);
  set(STATE.IDT_LIMIT, 256 * 8 - 1);
  set(STATE.IDT_BASE, LAYOUT.IDT);
  set(STATE.CONTROL, CR0_PAGED_AND_PROTECTED, 0, 0, LAYOUT.PAGE_DIRECTORY, CR4_SSE);
  for (const mode of [STATE.PROTECTED_MODE, STATE.CODE_32, STATE.STACK_32]) set(mode, 1);
  set(STATE.SEGMENT_BASES, 0, 0, 0);
  set(STATE.REGISTERS + 4 * 4, LAYOUT.KERNEL_STACK_TOP);
  set(STATE.EIP, LAYOUT.BOOT);
}
