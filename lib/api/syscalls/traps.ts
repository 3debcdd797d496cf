// Works out which call of which kernel a name or a number means.
import * as os from 'node:os';
import { trapKernelOf } from '../../abi/conventions';
import { syscallName, syscallNumbers } from '../../abi/syscall-names';
import type { Arch, ConventionName, Os } from '../../abi/toolchains';
import { ConventionError, SymbolError } from '../../errors';
import { didYouMean } from '../../errors/near-matches';
import { describeValue } from '../../marshal/mismatch';
import type { CallHost } from '../undeclared-calls/call-host';

/** The systems whose kernels cannot be called directly, and why. */
const REFUSALS: Partial<Record<Os, string>> = {
  openbsd:
    'OpenBSD 7.5 and later kill a process that makes a system call from anywhere but the one address that libc ' +
    "registered for it (pinsyscalls). Load libc and call the wrapper instead, as in lib.func('int getpid(void)').",
  win32: 'Windows has no stable system calls. Load kernel32.dll or ntdll.dll and call its functions instead.',
  darwin: 'macOS has no stable system calls.',
};

/** C functions, and the call that does the work of each on a kernel that has none of the function's name. */
const STAND_INS: ReadonlyMap<string, string> = new Map([
  ['pread', 'pread64'],
  ['pwrite', 'pwrite64'],
  ['posix_fadvise', 'fadvise64'],
  ['pselect', 'pselect6'],
  ['accept', 'accept4'],
  ['sigprocmask', 'rt_sigprocmask'],
  ['sigpending', 'rt_sigpending'],
  ['sigsuspend', 'rt_sigsuspend'],
  ['sigtimedwait', 'rt_sigtimedwait'],
  ['pipe', 'pipe2'],
  ['shm_open', 'shm_open2'],
  ['closefrom', 'close_range'],
]);

/** One system call of one kernel. */
export interface Trap {
  /** What errors call it. */
  readonly name: string;
  /** The name of the call that has this number, if it is known. It differs from `name` for a stand-in. */
  readonly call: string | undefined;
  readonly number: number;
  readonly isByName: boolean;
  readonly kernel: Os;
  readonly arch: Arch;
}

export function defaultTrapConvention({ kernel, os }: CallHost): ConventionName {
  const system = kernel === 'any' ? os : kernel;
  return system.endsWith('bsd') ? 'syscall-bsd' : 'syscall-linux';
}

export function assertTakesTraps(kernel: string): void {
  const refusal = REFUSALS[kernel as Os];
  if (refusal) throw new ConventionError(refusal);
}

/** The kernel whose numbers a trap in this convention uses. Throws if the machine's kernel has the other convention. */
function kernelFor({ kernel }: CallHost, convention: ConventionName): Os {
  const isForLinux = trapKernelOf(convention) === 'linux';
  if (kernel === 'any') return isForLinux ? 'linux' : 'freebsd';

  assertTakesTraps(kernel);
  if (isForLinux === (kernel === 'linux')) return kernel;
  throw new ConventionError(
    `${convention} cannot be used on a ${kernel} kernel, which would take the number and the arguments for some other ` +
      "call. The emulator serves both forms: pass { backend: 'emulated' }.",
  );
}

/** The major release of a BSD, if Node runs on it. A name of Linux's means the same in every release. */
function runningRelease(kernel: Os): number | undefined {
  return kernel !== 'linux' && kernel === process.platform ? parseInt(os.release()) : undefined;
}

export function resolveTrap(machine: CallHost, convention: ConventionName, nameOrNumber: unknown): Trap {
  const kernel = kernelFor(machine, convention);
  if (typeof nameOrNumber === 'string') return trapByName(nameOrNumber, kernel, machine.arch);
  if (typeof nameOrNumber === 'number' || typeof nameOrNumber === 'bigint') {
    return trapByNumber(nameOrNumber, kernel, machine.arch);
  }
  throw new TypeError(`A system call is given by its name or number, not by ${describeValue(nameOrNumber)}.`);
}

export function trapByName(name: string, kernel: Os, arch: Arch): Trap {
  const numbers = syscallNumbers(kernel, arch, runningRelease(kernel));
  const call = numbers.has(name) ? name : (STAND_INS.get(name) ?? name);
  const number = numbers.get(call);
  if (number !== undefined) return { name, call, number, isByName: true, kernel, arch };

  const advice = didYouMean(name, numbers.keys()) || ' A newer one can be given by number.';
  throw new SymbolError(`${kernel} on ${arch} has no system call named '${name}'.${advice}`);
}

function trapByNumber(given: number | bigint, kernel: Os, arch: Arch): Trap {
  const number = Number(given);
  const isUint32 = number === number >>> 0;
  if (!isUint32) throw new RangeError(`${given} is not the number of a system call.`);

  const call = syscallName(kernel, arch, number, runningRelease(kernel));
  return { name: call ?? `System call ${number}`, call, number, isByName: false, kernel, arch };
}
