// How a system call fails: error codes, their numbers on each system, and the way from a throw to an errno.
import type { Os } from '../../abi/toolchains';
import { MemoryFault } from '../memory';
import type { Value } from '../stubs';
import { isRoutine, type Routine } from '../thread';

/** Whose numbering of errors, flags and structures a caller expects. */
export type Flavour = 'linux' | 'bsd' | 'windows';

export function flavourOf(os: Os): Flavour {
  if (os === 'win32') return 'windows';
  return os === 'linux' ? 'linux' : 'bsd';
}

/** The text of each error, and its number: one that all share, or Linux's, FreeBSD's and Microsoft's. */
const ERRORS = {
  EPERM: ['Operation not permitted', 1],
  ENOENT: ['No such file or directory', 2],
  ESRCH: ['No such process', 3],
  EINTR: ['Interrupted system call', 4],
  EIO: ['Input/output error', 5],
  EBADF: ['Bad file descriptor', 9],
  EAGAIN: ['Resource temporarily unavailable', 11, 35, 11],
  ENOMEM: ['Cannot allocate memory', 12],
  EACCES: ['Permission denied', 13],
  EFAULT: ['Bad address', 14],
  EBUSY: ['Device or resource busy', 16],
  EEXIST: ['File exists', 17],
  EXDEV: ['Invalid cross-device link', 18],
  ENODEV: ['No such device', 19],
  ENOTDIR: ['Not a directory', 20],
  EISDIR: ['Is a directory', 21],
  EINVAL: ['Invalid argument', 22],
  EMFILE: ['Too many open files', 24],
  ENOSPC: ['No space left on device', 28],
  ESPIPE: ['Illegal seek', 29],
  EROFS: ['Read-only file system', 30],
  EPIPE: ['Broken pipe', 32],
  EDOM: ['Numerical argument out of domain', 33],
  ERANGE: ['Numerical result out of range', 34],
  ENAMETOOLONG: ['File name too long', 36, 63, 38],
  ENOSYS: ['Function not implemented', 38, 78, 40],
  ENOTEMPTY: ['Directory not empty', 39, 66, 41],
  ELOOP: ['Too many levels of symbolic links', 40, 62, 114],
  EOVERFLOW: ['Value too large for defined data type', 75, 84, 132],
  EILSEQ: ['Invalid or incomplete multibyte or wide character', 84, 86, 42],
  ETIMEDOUT: ['Connection timed out', 110, 60, 138],
} satisfies Record<string, [string, ...number[]]>;

export type ErrorCode = keyof typeof ERRORS;

const COLUMNS: Record<Flavour, number> = { linux: 1, bsd: 2, windows: 3 };

/** Thrown to fail a system call. This is no Error, because failures are common and a stack trace is costly. */
export class Refusal {
  constructor(readonly code: ErrorCode) {}
}

/** Fails the current system call with this errno. */
export function refuse(code: ErrorCode): never {
  throw new Refusal(code);
}

export function errorNumber(code: ErrorCode, flavour: Flavour): number {
  return (ERRORS[code][COLUMNS[flavour]] ?? ERRORS[code][1]) as number;
}

export function errorText(number: number, flavour: Flavour): string {
  const code = (Object.keys(ERRORS) as ErrorCode[]).find((candidate) => errorNumber(candidate, flavour) === number);
  if (code !== undefined) return ERRORS[code][0];
  return number === 0 ? 'Success' : `Unknown error ${number}`;
}

/** The code for a refusal, a bad pointer or an error from `fs`. Anything else is thrown on. */
export function codeOf(error: unknown): ErrorCode {
  if (error instanceof Refusal) return error.code;
  if (error instanceof MemoryFault) return 'EFAULT';
  const { code = '', syscall } = error as NodeJS.ErrnoException;
  if (code === 'ERR_OUT_OF_RANGE') return 'EINVAL';
  if (syscall === undefined) throw error;
  return code in ERRORS ? (code as ErrorCode) : 'EIO';
}

/** Runs a system call, which may be a routine, and has `onFailure` give the result if it fails. */
export function attempt(run: () => Value | Routine, onFailure: (code: ErrorCode) => Value): Value | Routine {
  function* finish(routine: Routine): Routine {
    try {
      return yield* routine;
    } catch (error) {
      return onFailure(codeOf(error));
    }
  }
  try {
    const result = run();
    return isRoutine(result) ? finish(result) : result;
  } catch (error) {
    return onFailure(codeOf(error));
  }
}
