// `_controlfp` and its kin, which set the modes of the x87 and of SSE through one control word of Microsoft's own.
import type { Table } from '../../function-table';
import type { Guest } from '../../guest';

/** Parts of Microsoft's control word, as in float.h. */
const _EM_DENORMAL = 0x80000;
const _MCW_PC = 0x30000;

/** `Cpu.modes` has the x87's control word above SSE's MXCSR. */
const X87_SHIFT = 16;
const X87_PRECISION_MASK = 0x300;
const X87_PRECISION_24 = 0;

/** Each bit of Microsoft's word for exceptions and rounding, with the bits that mean the same to the x87 and to SSE. */
const CONTROL_BITS = [
  { microsoft: 0x1, x87: 0x20, sse: 0x1000 }, // _EM_INEXACT
  { microsoft: 0x2, x87: 0x10, sse: 0x800 }, // _EM_UNDERFLOW
  { microsoft: 0x4, x87: 0x8, sse: 0x400 }, // _EM_OVERFLOW
  { microsoft: 0x8, x87: 0x4, sse: 0x200 }, // _EM_ZERODIVIDE
  { microsoft: 0x10, x87: 0x1, sse: 0x80 }, // _EM_INVALID
  { microsoft: _EM_DENORMAL, x87: 0x2, sse: 0x100 },
  { microsoft: 0x100, x87: 0x400, sse: 0x2000 }, // _RC_DOWN
  { microsoft: 0x200, x87: 0x800, sse: 0x4000 }, // _RC_UP
];

/** The values of the field for precision, which only the x87 has. */
const PRECISIONS = [
  { microsoft: 0, x87: 0x300 }, // _PC_64
  { microsoft: 0x10000, x87: 0x200 }, // _PC_53
  { microsoft: 0x20000, x87: X87_PRECISION_24 }, // _PC_24
];

/** Microsoft's control word for the x87's part of the modes. */
function controlWordOf(modes: number): number {
  const x87Word = modes >>> X87_SHIFT;
  let word = PRECISIONS.find(({ x87 }) => x87 === (x87Word & X87_PRECISION_MASK))?.microsoft ?? 0;
  for (const { microsoft, x87 } of CONTROL_BITS) {
    if (x87Word & x87) word |= microsoft;
  }
  return word;
}

/** The modes with the precision of Microsoft's `word`, and with those of its other bits that are in `mask`. */
function modesWith(oldModes: number, word: number, mask: number): number {
  const precision = PRECISIONS.find(({ microsoft }) => microsoft === (word & _MCW_PC))?.x87 ?? X87_PRECISION_24;
  let modes = (oldModes & ~(X87_PRECISION_MASK << X87_SHIFT)) | (precision << X87_SHIFT);
  for (const { microsoft, x87, sse } of CONTROL_BITS) {
    if (!(mask & microsoft)) continue;
    const bits = (x87 << X87_SHIFT) | sse;
    if (word & microsoft) modes |= bits;
    else modes &= ~bits;
  }
  return modes;
}

/** Sets the bits of the control word that are in `mask`, and returns the new word. */
function control87({ cpu }: Guest, wanted: number, mask: number): number {
  const word = (controlWordOf(cpu.modes) & ~mask) | (wanted & mask);
  cpu.modes = modesWith(cpu.modes, word, mask);
  return word;
}

const controlfp = (guest: Guest, wanted: number, mask: number): number =>
  control87(guest, wanted, mask & ~_EM_DENORMAL);

/** Microsoft's status word has each exception at the bit that masks it in the control word. */
function statusWordOf(x87Flags: number): number {
  return CONTROL_BITS.reduce((word, { microsoft, x87 }) => (x87Flags & x87 ? word | microsoft : word), 0);
}

function clearfp({ cpu }: Guest): number {
  const word = statusWordOf(cpu.x87Flags);
  cpu.x87Flags = 0;
  return word;
}

export const CRT_FLOAT_CONTROL: Table = {
  _control87: control87,
  _controlfp: controlfp,
  _controlfp_s(guest, result, wanted, mask) {
    const word = controlfp(guest, wanted, mask);
    if (result !== 0) guest.memory.setU32(result, word);
    return 0;
  },
  _statusfp: ({ cpu }) => statusWordOf(cpu.x87Flags),
  _clearfp: clearfp,
  _fpreset({ cpu }) {
    cpu.modes = cpu.startModes;
  },
  // This only chooses between two ways to compute the same functions.
  _set_SSE2_enable: (_, isWanted) => isWanted !== 0,
};
