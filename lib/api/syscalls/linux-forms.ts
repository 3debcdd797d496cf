// Where Linux's calls differ from the C library's functions. Most of the manual's pages say so under "C library/kernel
// differences". test/cases/syscall-forms.js holds each form against glibc.
import { syscallError } from '../../marshal/calls/syscall-error';
import { Pointer } from '../../marshal/memory/pointer';
import { isStructValue } from '../../marshal/values/struct-value';
import {
  asResult,
  declaredRoomOf,
  followedBy,
  form,
  integerOf,
  lacksRoom,
  operand,
  packed,
  roomOf,
  servedBy,
  shaped,
  withBits,
  type CForm,
  type CForms,
  type Operand,
} from './c-form';

/** The kernel's set of signals is the first 8 bytes of a sigset_t, and it wants to be told so. */
const SIGNAL_SET_BYTES = 8;
const TIMESPEC64_BYTES = 16;
const STATFS64_BYTES = 84;
const OFFSET64_BYTES = 8;
const ID_BYTES = 4;
const PAGE_BYTES = 4096n;
/** mmap2 counts its offset in pages, in 32 bits. */
const MMAP2_LIMIT = PAGE_BYTES << 32n;

const SLASH = 0x2f;
const EINVAL = 22;
const O_LARGEFILE = 0o100000;
const F = { GETOWN: 9n, GETOWN_EX: 16, OWNER_PGRP: 2 } as const;
/** PTRACE_PEEKTEXT, PTRACE_PEEKDATA and PTRACE_PEEKUSER. */
const PEEK_REQUESTS: readonly unknown[] = [1n, 2n, 3n];

// Both architectures.

/** The kernel counts a timespec down, and the C function leaves the caller's alone. */
function copyOfTimeout(value: unknown, wordSize: number): unknown {
  if (Array.isArray(value)) return value.map((element) => copyOfTimeout(element, wordSize));
  if (value instanceof Pointer) return value.readBytes(2 * wordSize);
  if (ArrayBuffer.isView(value)) return Buffer.from(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
  return isStructValue(value) ? { ...value } : value;
}

function unchanging(timeout: Operand, wordSize: number): Operand {
  return { ...timeout, value: copyOfTimeout(timeout.value, wordSize) };
}

const ppoll = form(4, ([descriptors, count, timeout, signals], wordSize) => ({
  operands: [descriptors, count, unchanging(timeout, wordSize), signals, operand(SIGNAL_SET_BYTES)],
}));

/** There is no seventh register, so the set of signals and its size go in a struct. */
const pselect = form(6, (operands, wordSize) => {
  const [timeout, signals] = operands.slice(4);
  const sized = packed({ signals, size: operand(SIGNAL_SET_BYTES) });
  return { operands: [...operands.slice(0, 4), unchanging(timeout, wordSize), sized] };
});

/** The kernel's own third argument is the size of the set, which is no valid flag. */
const signalfd = form(3, ([descriptor, signals, flags]) => {
  if (integerOf(flags) === BigInt(SIGNAL_SET_BYTES)) return undefined;
  return { call: 'signalfd4', operands: [descriptor, signals, operand(SIGNAL_SET_BYTES), flags] };
});

/** For a call that has no flags. Its successor is used only for flags, since an old kernel lacks it. */
function flagsBy(successor: string): CForm {
  return form(4, (operands) => (integerOf(operands[3]) === 0n ? undefined : { call: successor, operands }));
}

function withoutSlash(name: unknown): unknown {
  if (typeof name === 'string') return name.replace(/^\//, '');
  if (name instanceof Pointer) return name.readBytes(1)[0] === SLASH ? name.add(1) : name;
  return name instanceof Uint8Array && name[0] === SLASH ? name.subarray(1) : name;
}

/** The name of a message queue starts with a slash in C, and the kernel refuses one. */
const queueName = form([1, 2, 4], ([name, ...rest]) => ({
  operands: [{ ...name, value: withoutSlash(name.value) }, ...rest],
}));

/** With nowhere to store the word that it has read, a peek returns it. */
const ptrace = form([3, 4], ([request, pid, address, data], wordSize) => {
  const hasNoData = data === undefined || data.value === null || integerOf(data) === 0n;
  if (!hasNoData || !PEEK_REQUESTS.includes(integerOf(request))) return undefined;

  const word = new BigUint64Array(1);
  const result = (): number | bigint => asResult(BigInt.asIntN(8 * wordSize, word[0]));
  return { operands: [request, pid, address, operand(word)], result };
});

/** F_GETOWN gives a process group as a negative number, which would be taken for an error. */
function fcntlBy(call: string): CForm {
  return form([2, 3], (operands) => {
    const [descriptor, command] = operands;
    if (integerOf(command) !== F.GETOWN) return { call, operands };

    const owner = new Int32Array(2);
    const result = (): number => {
      const [kind, id] = owner;
      return kind === F.OWNER_PGRP ? -id : id;
    };
    return { call, operands: [descriptor, operand(F.GETOWN_EX), operand(owner)], result };
  });
}

const COMMON: Readonly<Record<string, CForm>> = {
  ppoll,
  pselect,
  epoll_pwait: followedBy(5, SIGNAL_SET_BYTES),
  rt_sigprocmask: followedBy(3, SIGNAL_SET_BYTES),
  rt_sigpending: followedBy(1, SIGNAL_SET_BYTES),
  rt_sigsuspend: followedBy(1, SIGNAL_SET_BYTES),
  rt_sigtimedwait: followedBy(3, SIGNAL_SET_BYTES),
  signalfd,
  eventfd: servedBy('eventfd2', 2),
  faccessat: flagsBy('faccessat2'),
  fchmodat: flagsBy('fchmodat2'),
  mq_open: queueName,
  mq_unlink: queueName,
  ptrace,
};

// x64.

/** These keep a register for the high half of the offset, although one word holds it all. */
const vectorWithFlags = shaped('wwww_w');

export const LINUX_X64_FORMS: CForms = new Map(
  Object.entries({
    ...COMMON,
    epoll_pwait2: followedBy(5, SIGNAL_SET_BYTES),
    preadv2: vectorWithFlags,
    pwritev2: vectorWithFlags,
    fcntl: fcntlBy('fcntl'),
  }),
);

// ia32, where many a name still belongs to a call from the days of 32-bit offsets, 32 signals and 16-bit user ids.

const lseek = form(3, ([descriptor, offset, whence]) => {
  const distance = integerOf(offset);
  if (distance === undefined || distance !== BigInt.asIntN(64, distance)) return undefined;

  const high = operand(distance >> 32n);
  const low = operand(BigInt.asIntN(32, distance));
  const position = new BigInt64Array(1);
  const operands = [descriptor, high, low, operand(position), whence];
  return { call: '_llseek', operands, result: () => asResult(position[0]) };
});

const mmap = form(6, (operands) => {
  const offset = integerOf(operands[5]);
  if (offset === undefined) return { call: 'mmap2', operands };
  if (offset < 0n || offset >= MMAP2_LIMIT || offset % PAGE_BYTES !== 0n) throw syscallError('mmap', EINVAL, 'linux');
  return { call: 'mmap2', operands: [...operands.slice(0, 5), operand(offset / PAGE_BYTES)] };
});

/** This offset is behind a pointer, so only its size tells which kind it is. */
const sendfile = form(4, (operands, wordSize) => {
  const offset = operands[2];
  const size = declaredRoomOf(offset) ?? roomOf(offset, wordSize);
  return size === OFFSET64_BYTES ? { call: 'sendfile64', operands } : undefined;
});

function forLargeFiles(flagsIndex: number): CForm {
  return form([flagsIndex + 1, flagsIndex + 2], (given) => ({
    operands: given.map((each, index) => (index === flagsIndex ? withBits(each, O_LARGEFILE) : each)),
  }));
}

/** The seconds and nanoseconds of a timespec of two 32-bit words, or nothing if the value is no such thing. */
function fieldsOfTimeout({ value, declared }: Operand): unknown[] | undefined {
  if (Array.isArray(value)) return fieldsOfTimeout({ value: value[0], declared });
  if (isStructValue(value)) {
    const struct = declared?.type.kind === 'pointer' ? declared.type.target : undefined;
    const names = struct?.kind === 'struct' ? struct.fields?.map(({ name }) => name!) : undefined;
    return (names ?? Object.keys(value)).map((name) => value[name]);
  }

  const bytes = copyOfTimeout(value, 4);
  return Buffer.isBuffer(bytes) && bytes.length >= 8 ? [bytes.readInt32LE(0), bytes.readInt32LE(4)] : undefined;
}

/** This call is so new that it has no form for 32-bit seconds. */
const epollPwait2 = form(5, (operands, wordSize) => {
  const [timeout, signals] = operands.slice(3);
  const room = roomOf(timeout, wordSize) ?? declaredRoomOf(timeout) ?? 0;
  const fields = room < TIMESPEC64_BYTES ? fieldsOfTimeout(timeout) : undefined;
  const widen = (index: number): bigint => BigInt((fields?.[index] ?? 0) as number);
  const wide = fields ? operand(BigInt64Array.of(widen(0), widen(1))) : timeout;
  return { operands: [...operands.slice(0, 3), wide, signals, operand(SIGNAL_SET_BYTES)] };
});

const statfs64 = form(2, ([file, status]) => ({ operands: [file, operand(STATFS64_BYTES), status] }));

/** The old call is kept for sets that have no room for more than its 32 signals. */
function forAllSignals(call: string, count: number, firstSet: number): CForm {
  return form(count, (operands, wordSize) => {
    const isOld = operands.slice(firstSet).some((set) => lacksRoom(set, SIGNAL_SET_BYTES, wordSize));
    return isOld ? undefined : { call, operands: [...operands, operand(SIGNAL_SET_BYTES)] };
  });
}

/** Whether an argument is, or points at, the 16-bit ids of an old call. */
function isOf16Bits({ value, declared }: Operand): boolean {
  const type = declared?.type.kind === 'pointer' ? declared.type.target : declared?.type;
  return type?.size === 2 || (value as Partial<Uint16Array> | null)?.BYTES_PER_ELEMENT === 2;
}

/** The old call is kept for memory that was made for its ids. `hasRoom` says whether 32-bit ones would fit. */
function forAllIds(
  name: string,
  count: number,
  hasRoom: (operands: readonly Operand[], wordSize: number) => boolean = () => true,
): [string, CForm] {
  const translate: CForm['translate'] = (operands, wordSize) => {
    const isOld = operands.some(isOf16Bits) || !hasRoom(operands, wordSize);
    return isOld ? undefined : { call: `${name}32`, operands };
  };
  return [name, form(count, translate)];
}

function eachHoldsId(ids: readonly Operand[], wordSize: number): boolean {
  return !ids.some((id) => lacksRoom(id, ID_BYTES, wordSize));
}

function holdsGroups([count, groups]: readonly Operand[], wordSize: number): boolean {
  return (roomOf(groups, wordSize) ?? Infinity) >= ID_BYTES * Number(integerOf(count));
}

/** How many arguments each call has that takes or returns ids by value. */
const PLAIN_ID_CALLS = {
  getuid: 0,
  getgid: 0,
  geteuid: 0,
  getegid: 0,
  setuid: 1,
  setgid: 1,
  setfsuid: 1,
  setfsgid: 1,
  setreuid: 2,
  setregid: 2,
  setresuid: 3,
  setresgid: 3,
  chown: 3,
  lchown: 3,
  fchown: 3,
};

export const LINUX_IA32_FORMS: CForms = new Map([
  ...Object.entries(COMMON),
  ...Object.entries({
    pread64: shaped('wwwq'),
    pwrite64: shaped('wwwq'),
    preadv: shaped('wwwq'),
    pwritev: shaped('wwwq'),
    preadv2: shaped('wwwqw'),
    pwritev2: shaped('wwwqw'),
    truncate: shaped('wq', 'truncate64'),
    truncate64: shaped('wq'),
    ftruncate: shaped('wq', 'ftruncate64'),
    ftruncate64: shaped('wq'),
    readahead: shaped('wqw'),
    posix_fadvise: shaped('wqqw', 'fadvise64_64'),
    fadvise64: shaped('wqww'),
    fadvise64_64: shaped('wqqw'),
    sync_file_range: shaped('wqqw'),
    fallocate: shaped('wwqq'),
    fanotify_mark: shaped('wwqww'),
    lookup_dcookie: shaped('qww'),
    epoll_pwait2: epollPwait2,
    lseek,
    mmap,
    sendfile,
    open: forLargeFiles(1),
    openat: forLargeFiles(2),
    fcntl: fcntlBy('fcntl64'),
    fcntl64: fcntlBy('fcntl64'),
    statfs64,
    fstatfs64: statfs64,
    select: servedBy('_newselect', 5),
    getrlimit: servedBy('ugetrlimit', 2),
    sigprocmask: forAllSignals('rt_sigprocmask', 3, 1),
    sigpending: forAllSignals('rt_sigpending', 1, 0),
    sigsuspend: forAllSignals('rt_sigsuspend', 1, 0),
  }),
  ...Object.entries(PLAIN_ID_CALLS).map(([name, count]) => forAllIds(name, count)),
  forAllIds('getresuid', 3, eachHoldsId),
  forAllIds('getresgid', 3, eachHoldsId),
  forAllIds('getgroups', 2, holdsGroups),
  forAllIds('setgroups', 2, holdsGroups),
]);
