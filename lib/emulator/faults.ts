// Turns the ways in which guest code can die (CPU exceptions, abort, exit) into errors for the user.
import { basename } from 'node:path';
import { SymbolError, type CrashDetails, type CrashError } from '../errors';
import { crashError } from '../errors/crash-error';
import { EIP, ESP } from './cpu/cpu';
import { LAYOUT } from './cpu/layout';
import { InexactInstruction } from './cpu/sse-modes';
import { X87_STATUS_BIT } from './cpu/x87-format';
import type { Guest } from './guest';
import { MemoryFault } from './memory';
import { quoteMessage } from './win32/message-boxes';

/** Thrown when guest code cannot go on. It ends the machine. `cause` completes "f crashed: …". */
export class Fatal extends Error {
  constructor(
    cause: string,
    readonly details: CrashDetails,
  ) {
    super(details.signal === undefined ? cause : `${cause} (${details.signal})`);
  }
}

export function aborted(cause = 'it called abort()'): Fatal {
  return new Fatal(cause, { signal: 'SIGABRT' });
}

export function exited(status: number): Fatal {
  return new Fatal(`it called exit(${status | 0})`, { exitCode: status | 0 });
}

/** The CPU's exceptions that need telling apart. */
const VECTOR = {
  DIVIDE_ERROR: 0,
  DEBUG: 1,
  BREAKPOINT: 3,
  INVALID_OPCODE: 6,
  /** The emulator has `fwait` raise this for an error of the x87: see `Cpu.takeX87Errors`. */
  DEVICE_NOT_AVAILABLE: 7,
  PAGE_FAULT: 14,
} as const;

/** Windows's exception codes, as <winnt.h> names them after `STATUS_`. */
const STATUS = {
  BREAKPOINT: 0x80000003,
  SINGLE_STEP: 0x80000004,
  ACCESS_VIOLATION: 0xc0000005,
  ILLEGAL_INSTRUCTION: 0xc000001d,
  FLOAT_DIVIDE_BY_ZERO: 0xc000008e,
  FLOAT_INVALID_OPERATION: 0xc0000090,
  FLOAT_OVERFLOW: 0xc0000091,
  INTEGER_DIVIDE_BY_ZERO: 0xc0000094,
  STACK_OVERFLOW: 0xc00000fd,
} as const;

/** The first parameter of an access violation: `EXCEPTION_READ_FAULT` or `EXCEPTION_WRITE_FAULT`. */
const ACCESS_PARAMETER = { read: 0, write: 1 } as const;

/** A bad access within this many bytes of esp counts as a stack overflow. */
const NEAR_STACK = 0x10000;

/** How a CPU exception is reported: in words, as Linux's signal, and as Windows's exception code. */
interface Report {
  readonly cause: string;
  readonly signal: string;
  readonly code: number;
}

const REPORTS: Readonly<Record<number, Report>> = {
  [VECTOR.DIVIDE_ERROR]: {
    cause: 'integer division by zero, or a quotient too large',
    signal: 'SIGFPE',
    code: STATUS.INTEGER_DIVIDE_BY_ZERO,
  },
  [VECTOR.DEBUG]: { cause: 'a single-step trap', signal: 'SIGTRAP', code: STATUS.SINGLE_STEP },
  [VECTOR.BREAKPOINT]: { cause: 'a breakpoint instruction', signal: 'SIGTRAP', code: STATUS.BREAKPOINT },
  [VECTOR.INVALID_OPCODE]: {
    cause: 'an illegal instruction, or one that is unsupported by the emulator, as SSSE3, SSE4, AES and AVX are',
    signal: 'SIGILL',
    code: STATUS.ILLEGAL_INSTRUCTION,
  },
};

/** The report for every other vector. */
const PROTECTION_REPORT: Report = {
  cause: 'a privileged instruction or an invalid memory access',
  signal: 'SIGSEGV',
  code: STATUS.ACCESS_VIOLATION,
};

/** The x87's errors. If there are several at once, the first here is reported. */
const X87_ERRORS = [
  { bit: X87_STATUS_BIT.INVALID, cause: 'invalid floating-point operation', code: STATUS.FLOAT_INVALID_OPERATION },
  { bit: X87_STATUS_BIT.ZERO_DIVIDE, cause: 'floating-point division by zero', code: STATUS.FLOAT_DIVIDE_BY_ZERO },
  { bit: X87_STATUS_BIT.OVERFLOW, cause: 'floating-point overflow', code: STATUS.FLOAT_OVERFLOW },
];

function reportFor({ cpu }: Guest, vector: number): Report {
  if (vector === VECTOR.DEVICE_NOT_AVAILABLE) {
    const errorBits = cpu.takeX87Errors();
    const error = X87_ERRORS.find(({ bit }) => errorBits & bit);
    if (error) return { cause: error.cause, signal: 'SIGFPE', code: error.code };
  }
  return REPORTS[vector] ?? PROTECTION_REPORT;
}

/** Only a crash on Windows has an exception code. */
const exceptionCodeOn = ({ os }: Guest, code: number): number | undefined => (os === 'win32' ? code : undefined);

/** What to throw for a CPU exception. */
export function faultOf(guest: Guest, vector: number): Error {
  const { cpu } = guest;
  if (vector === VECTOR.PAGE_FAULT) return new MemoryFault(cpu.faultAddress, cpu.faultWasWrite ? 'write' : 'read');

  const { cause, signal, code } = reportFor(guest, vector);
  return new Fatal(cause, { signal, exceptionCode: exceptionCodeOn(guest, code) });
}

/**
 * The exception that Windows would raise for a fault. There is none if the emulator may be to blame, because it lacks
 * an import or an instruction: the guest's exception handlers must not hide that.
 */
export function asException(guest: Guest, fault: Error): { code: number; parameters: number[] } | undefined {
  if (fault instanceof MemoryFault) {
    if (guest.stubs.isUnsupplied(fault.address)) return undefined;
    return { code: STATUS.ACCESS_VIOLATION, parameters: [ACCESS_PARAMETER[fault.access], fault.address] };
  }

  const { signal, exceptionCode } = (fault as Fatal).details;
  if (signal === 'SIGILL') return undefined;
  return { code: exceptionCode!, parameters: [] };
}

/** Describes an access to a bad address, with the likeliest reason for it. */
function invalidAccess(guest: Guest, address: number): Fatal {
  const { cpu, lastLacked } = guest;
  const esp = cpu.state[ESP] >>> 0;

  let cause = 'invalid memory access';
  let code: number = STATUS.ACCESS_VIOLATION;
  if (address >= LAYOUT.FIRST_CHOSEN && Math.abs(address - esp) < NEAR_STACK) {
    cause = 'stack overflow';
    code = STATUS.STACK_OVERFLOW;
  } else if (cpu.state[EIP] === 0 && lastLacked) {
    cause = `it called a null pointer after looking up ${lastLacked}, which the emulator lacks`;
  }

  return new Fatal(cause, { signal: 'SIGSEGV', address: BigInt(address), exceptionCode: exceptionCodeOn(guest, code) });
}

/** Gives nothing if what was thrown is not the guest's doing. */
function asFatal(guest: Guest, thrown: unknown): Fatal | undefined {
  if (thrown instanceof InexactInstruction) return new Fatal(thrown.message, { signal: 'SIGILL' });
  if (thrown instanceof MemoryFault) return invalidAccess(guest, thrown.address);
  return thrown instanceof Fatal ? thrown : undefined;
}

/** The address to blame for a crash. For a crash inside a built-in function, that is the address in its caller. */
function failedInstruction({ cpu, memory }: Guest): number {
  const eip = cpu.state[EIP] >>> 0;
  const esp = cpu.state[ESP] >>> 0;
  const inStub = eip >= LAYOUT.STUBS && eip < LAYOUT.STUBS_END;
  return inStub && memory.isMapped(esp, 4) ? cpu.view.getUint32(esp, true) : eip;
}

/** The error for whatever was thrown while guest code ran on behalf of `name`. */
export function describeCrash(guest: Guest, thrown: unknown, name: string | undefined): CrashError {
  const fatal = asFatal(guest, thrown);
  if (fatal === undefined) {
    const error = crashError(`the emulator failed (${String(thrown)})`, { function: name });
    return Object.assign(error, { cause: thrown });
  }
  if (fatal.details.exitCode !== undefined) return crashError(fatal.message, { ...fatal.details, function: name });

  const instruction = failedInstruction(guest);
  const mapping = guest.mappingAt(instruction);
  // Code from `loadCode` has a mapping, but no file to name.
  const library = mapping?.path ? mapping : undefined;
  return crashError(fatal.message, {
    ...fatal.details,
    function: name,
    instruction: BigInt(instruction),
    module: library && basename(library.path),
    offset: library && instruction - library.base,
  });
}

/** The error for a fault that came from using an import which nobody supplies. Undefined for anything else. */
export function describeUnsupplied(guest: Guest, thrown: unknown, caller = 'The library'): SymbolError | undefined {
  const what = thrown instanceof MemoryFault ? guest.stubs.unsuppliedNameAt(thrown.address) : undefined;
  if (what === undefined) return undefined;
  const orSysroot = guest.os === 'linux' ? ', or give a `sysroot` that has it' : '';
  return new SymbolError(
    `${caller} needs ${what}, which no loaded library supplies and the emulator does not provide. ` +
      `Give its prototype and a JS function in the \`imports\` option of load${orSysroot}.${quoteMessage(guest, what)}`,
  );
}
