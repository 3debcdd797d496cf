// The floating-point modes, and the forms of <math.h> to which Microsoft's compiler passes operands in registers.
import { dword } from '../../cpu/layout';
import { type Entry, machineCode, named, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import { addHostFunction } from '../../host-function';
import { MATH } from '../../libc/math';

/** Each bit of Microsoft's control word, with the bits that mean the same to the x87 and to SSE. */
// prettier-ignore
const CONTROL_BITS = [
  [0x1, 0x20, 0x1000], [0x2, 0x10, 0x800], [0x4, 0x8, 0x400], [0x8, 0x4, 0x200], [0x10, 0x1, 0x80], [0x80000, 0x2, 0x100],
  [0x100, 0x400, 0x2000], [0x200, 0x800, 0x4000],
];
const [DENORMAL, PRECISION, X87_PRECISION] = [0x80000, 0x30000, 0x300];
/** The x87's field for 64, 53 and 24 bits, in Microsoft's order. */
const PRECISIONS = [0x300, 0x200, 0];

function control({ cpu }: Guest, wanted: number, mask: number): number {
  const x87 = cpu.modes >>> 16;
  const old = CONTROL_BITS.reduce(
    (word, [bit, own]) => word | (x87 & own ? bit : 0),
    Math.max(PRECISIONS.indexOf(x87 & X87_PRECISION), 0) << 16,
  );
  const word = (old & ~mask) | (wanted & mask);
  let modes = (cpu.modes & ~(X87_PRECISION << 16)) | ((PRECISIONS[(word & PRECISION) >> 16] ?? 0) << 16);
  for (const [bit, x87Bit, sseBit] of CONTROL_BITS) {
    const both = (x87Bit << 16) | sseBit;
    if (mask & bit) modes = word & bit ? modes | both : modes & ~both;
  }
  cpu.modes = modes;
  return word;
}

/** Calls the ordinary function, once `before` has put its operands in the 16 bytes at esp. */
const adapted = (name: string, before: number[], after: number[] = []): Entry =>
  machineCode((guest) => [
    ...[0x83, 0xec, 16], // sub esp, 16
    ...before,
    ...[0xb8, ...dword(addHostFunction(guest, MATH[name])), 0xff, 0xd0], // mov eax, function; call eax
    ...after,
    ...[0x83, 0xc4, 16, 0xc3], // add esp, 16; ret
  ]);

const popTo = (offset: number): number[] => [0xdd, 0x5c, 0x24, offset]; // fstp qword [esp + offset]
const FROM_SSE = [0xf2, 0x0f, 0x11, 0x04, 0x24, 0xf2, 0x0f, 0x11, 0x4c, 0x24, 8]; // movsd [esp], xmm0; movsd [esp + 8], xmm1
const TO_SSE = [...popTo(0), 0xf2, 0x0f, 0x10, 0x04, 0x24]; // movsd xmm0, [esp]

const inRegisters = (names: string, fromX87: number[]): [string, Entry][] =>
  names
    .split(' ')
    .flatMap((name) => [
      [`_CI${name}`, adapted(name, fromX87)],
      ...Object.entries(named(`_libm_sse2_${name}_precise __libm_sse2_${name}`, adapted(name, FROM_SSE, TO_SSE))),
    ]);

/** Truncates st0 into edx:eax. */
// prettier-ignore
const TO_INTEGER = [
  0x83, 0xec, 12,                   // sub esp, 12
  0xd9, 0x7c, 0x24, 8,              // fnstcw [esp + 8]
  0x8b, 0x44, 0x24, 8,              // mov eax, [esp + 8]
  0x80, 0xcc, 0x0c,                 // or ah, 0xc
  0x89, 0x04, 0x24,                 // mov [esp], eax
  0xd9, 0x2c, 0x24,                 // fldcw [esp]
  0xdf, 0x3c, 0x24,                 // fistp qword [esp]
  0xd9, 0x6c, 0x24, 8,              // fldcw [esp + 8]
  0x58, 0x5a, 0x59, 0xc3,           // pop eax; pop edx; pop ecx; ret
];

export const CRT_FLOATING: Table = {
  ...Object.fromEntries(inRegisters('sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt', popTo(0))),
  ...Object.fromEntries(inRegisters('pow fmod atan2', [...popTo(8), ...popTo(0)])),
  ...named(
    '_ftol _ftol2 _ftol2_sse',
    machineCode(() => TO_INTEGER),
  ),
  _control87: control,
  _controlfp: (guest, wanted, mask) => control(guest, wanted, mask & ~DENORMAL),
  _controlfp_s(guest, result, wanted, mask) {
    const word = control(guest, wanted, mask & ~DENORMAL);
    return (result && guest.memory.setU32(result, word), 0);
  },
  // Only the choice between two ways to compute the same functions.
  _set_SSE2_enable: (_, isWanted) => isWanted !== 0,
  _fpreset: ({ cpu }) => void (cpu.modes = cpu.startModes),
};
