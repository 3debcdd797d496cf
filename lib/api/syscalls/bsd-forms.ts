// Where the BSDs' calls differ from their C libraries' functions.
import { syscallShape } from '../../abi/syscall-names';
import { form, integerOf, operand, shaped, withBits, type CForm } from './c-form';
import type { Trap } from './traps';

/** FreeBSD's. */
const O_CLOEXEC = 0x100000;
const LAST_DESCRIPTOR = 0xffffffff;

/** The kernel's own `pipe`, where it has one, takes no argument and returns the two ends in registers. */
const pipe = form(1, ([ends]) => ({ call: 'pipe2', operands: [ends, operand(0)] }));

// Since release 13, FreeBSD's C library makes the next two from more general calls.

const shmOpen = form(3, ([name, flags, mode]) => ({
  operands: [name, withBits(flags, O_CLOEXEC), mode, operand(0), operand(null)],
}));

const closefrom = form(1, ([lowest]) => {
  const isNegative = (integerOf(lowest) ?? 0n) < 0n;
  return { operands: [isNegative ? operand(0) : lowest, operand(LAST_DESCRIPTOR), operand(0)] };
});

export function bsdFormOf({ name, call, number, kernel }: Trap): CForm | undefined {
  if (name === 'pipe') return pipe;
  if (name === 'shm_open' && call === 'shm_open2') return shmOpen;
  if (name === 'closefrom' && call === 'close_range') return closefrom;

  const shape = syscallShape(kernel, number);
  return shape === undefined ? undefined : shaped(shape);
}
