// Serves the guest's `int 0x80`: finds the system call, and passes arguments and errors in Linux's or BSD's way.
import { EAX, EBP, EBX, ECX, EDI, EDX, EIP, ESI } from '../cpu/cpu';
import { GLUE } from '../cpu/layout';
import type { Guest } from '../guest';
import { callWithStack, whenDone } from '../host-function';
import { BSD_CALLS } from './bsd';
import { attempt, errorNumber, flavourOf, refuse } from './errno';
import { LINUX_CALLS } from './linux';

const INT_LENGTH = 2;
const LINUX_ARGUMENTS = [EBX, ECX, EDX, ESI, EDI, EBP];
const unknownCall = (): never => refuse('ENOSYS');

function serveLinux(guest: Guest): void {
  const { state } = guest.cpu;
  const run = LINUX_CALLS[state[EAX]] ?? unknownCall;
  const result = attempt(
    () => run(guest, ...LINUX_ARGUMENTS.map((register) => state[register] >>> 0)),
    (code) => -errorNumber(code, 'linux'),
  );
  whenDone(guest, result, (value) => (guest.cpu.state[EAX] = Number(value)));
}

function serveBsd(guest: Guest): void {
  const { cpu } = guest;
  const run = BSD_CALLS[cpu.state[EAX]] ?? unknownCall;
  let failed = 0;
  const result = attempt(
    () => callWithStack(guest, run),
    (code) => {
      failed = 1;
      return errorNumber(code, 'bsd');
    },
  );
  whenDone(guest, result, (value) => {
    const wide = BigInt(value as number | bigint);
    cpu.state[EAX] = Number(wide & 0xffffffffn);
    if (!failed) cpu.state[EDX] = Number(wide >> 32n);
    cpu.carry = failed;
  });
}

/** Serves an `int 0x80`. A trap from JS has the form asked for; one in a library has that of the machine's OS. */
export function serveTrap(guest: Guest): void {
  const address = guest.cpu.state[EIP] - INT_LENGTH;
  const isBsd = address === GLUE.BSD_TRAP || (address !== GLUE.LINUX_TRAP && flavourOf(guest.os) === 'bsd');
  if (isBsd) serveBsd(guest);
  else serveLinux(guest);
}
