// The error for a system call that the kernel refused.
import { errnoName } from '../../abi/syscall-names';
import type { Os } from '../../abi/toolchains';
import { SyscallError } from '../../errors';

export function syscallError(syscall: string, errno: number, kernel: Os): SyscallError {
  const code = errnoName(kernel, errno) ?? `E${errno}`;
  const page = /^\w+$/.test(syscall) ? ` See \`man 2 ${syscall}\`.` : '';
  return new SyscallError(`${syscall} failed with ${code} (errno ${errno}).${page}`, { code, errno, syscall });
}
