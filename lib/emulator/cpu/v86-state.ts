/** Where v86 keeps the CPU's state, as byte offsets in its memory. */
export const STATE = {
  /** eax, ecx, edx, ebx, esp, ebp, esi, edi, and then the operands from which flags are computed lazily. */
  REGISTERS: 64,
  LAZY_FLAGS: 100,
  LAST_RESULT: 112,
  FLAGS: 120,
  EIP: 556,
  INSTRUCTION_START: 560,
  IDT_LIMIT: 564,
  IDT_BASE: 568,
  GDT_LIMIT: 572,
  GDT_BASE: 576,
  /** cr0 to cr4. */
  CONTROL: 580,
  HALTED: 616,
  INSTRUCTIONS: 664,
  /** es, cs, ss, ds, fs, gs. */
  SEGMENT_BASES: 736,
  PROTECTED_MODE: 800,
  CODE_32: 804,
  STACK_32: 808,
  RAM_SIZE: 812,
  /** One bit for each x87 register that is empty. */
  X87_EMPTY: 816,
  MXCSR: 824,
  XMM: 832,
  X87_TOP: 1032,
  X87_CONTROL: 1036,
  X87_STATUS: 1040,
  X87_REGISTERS: 1152,
} as const;
