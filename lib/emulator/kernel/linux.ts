// Linux's i386 system calls: the table by number, and the calls whose form is its own.
import type { HostFunction } from '../host-function';
import { refuse } from './errno';
import * as files from './file-calls';
import { brk, mmap, mprotect, munmap } from './memory-calls';
import * as processes from './process-calls';
import { fstatAs, statAs, storeStatus } from './stat';
import * as threads from './thread-calls';
import { sleep } from '../thread';

const AT_SYMLINK_NOFOLLOW = 0x100;
const AT_EMPTY_PATH = 0x1000;
const TIMER_ABSTIME = 1;
const F_GETFL = 3;
const O_APPEND = 0x400;
const O_CLOEXEC = 0x80000;

const llseek: HostFunction = (guest, fd, high, low, result, whence) => {
  guest.memory.setInteger(result, 8, files.lseek64(guest, fd, low, high, whence));
  return 0;
};

const mmap2: HostFunction = (guest, address, size, protection, flags, fd, page) =>
  mmap(guest, 'linux', { address, size, protection, flags, fd, offset: page * 4096 });

/** The first `mmap` takes a pointer to its six arguments. */
const oldMmap: HostFunction = (guest, block) => {
  const [address, size, protection, flags, fd, offset] = [0, 4, 8, 12, 16, 20].map((at) =>
    guest.memory.u32(block + at),
  );
  return mmap(guest, 'linux', { address, size, protection, flags, fd, offset });
};

const fstatat: HostFunction = (guest, folder, path, buffer, flags) => {
  const status =
    flags & AT_EMPTY_PATH && guest.memory.unit(path, 1) === 0
      ? guest.files.get(folder).status()
      : guest.files.status(files.pathFrom(guest, folder, path), !(flags & AT_SYMLINK_NOFOLLOW));
  return storeStatus(guest, 'linux', buffer, status);
};

/** Serves only F_GETFL, which `fdopen` asks. Node cannot lock a file. */
const fcntl: HostFunction = (guest, fd, command) => {
  const { read, write, appends } = guest.files.get(fd);
  if (command !== F_GETFL) refuse('ENOSYS');
  return (write ? (read ? 2 : 1) : 0) | (appends ? O_APPEND : 0);
};

const clockNanosleep =
  (width: number): HostFunction =>
  (guest, clock, flags, duration) => {
    const now = processes.readClock('linux', clock);
    return sleep(processes.timespecAt(guest, duration, width) - (flags & TIMER_ABSTIME ? now : 0));
  };

/** The calls that Linux's `int 0x80` serves, by number. docs/emulator.md lists them. */
export const LINUX_CALLS: Readonly<Record<number, HostFunction>> = {
  1: threads.exitThread,
  3: files.read,
  4: files.write,
  5: files.openAs('linux'),
  6: files.close,
  10: files.unlink,
  13: processes.time,
  19: files.lseek32,
  20: processes.getpid,
  24: processes.getuid,
  29: processes.pause,
  33: files.access,
  37: processes.kill,
  38: files.rename,
  39: files.mkdir,
  40: files.rmdir,
  42: files.makePipe,
  45: brk,
  47: processes.getgid,
  49: processes.geteuid,
  50: processes.getegid,
  64: processes.getppid,
  78: processes.gettimeofday,
  85: files.readlink,
  90: oldMmap,
  91: munmap,
  93: (guest, fd, size) => files.ftruncate(guest, fd, size, size >> 31),
  118: files.fsync,
  120: threads.clone,
  125: mprotect,
  140: llseek,
  146: files.writev,
  148: files.fsync, // fdatasync
  158: processes.yieldTurn,
  162: processes.nanosleep,
  180: files.pread,
  181: files.pwrite,
  183: files.getcwd,
  192: mmap2,
  194: files.ftruncate,
  195: statAs('linux', true),
  196: statAs('linux', false),
  197: fstatAs('linux'),
  199: processes.getuid,
  200: processes.getgid,
  201: processes.geteuid,
  202: processes.getegid,
  221: fcntl,
  224: ({ thread }) => thread.id, // gettid
  240: threads.futex,
  243: threads.setThreadArea,
  252: processes.exit,
  258: threads.setTidAddress,
  265: processes.clockGettimeAs('linux'),
  267: clockNanosleep(4),
  270: (guest, pid, _thread, signal) => processes.kill(guest, pid, signal), // tgkill
  295: files.openatAs('linux'),
  300: fstatat,
  331: (guest, descriptors, flags) => (flags & ~O_CLOEXEC ? refuse('ENOSYS') : files.makePipe(guest, descriptors)),
  355: processes.getrandom,
  403: processes.clockGettimeAs('linux', 8),
  407: clockNanosleep(8),
};
