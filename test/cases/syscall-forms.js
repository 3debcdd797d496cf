'use strict';
// Linux's calls against glibc's functions. Each scenario runs in a process and a folder of its own: through glibc,
// through `syscall`, and through glibc's prototype with the kernel's convention. All three must see the same.
const assert = require('node:assert/strict');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

const header = () => fs.readFileSync(path.join(__dirname, '../fixtures/c-functions.h'));

/** glibc's names for the forms with 64-bit offsets. */
const LARGE_FILE_SYMBOLS = {
  ...Object.fromEntries(
    'open openat pread pwrite preadv pwritev lseek truncate ftruncate fallocate posix_fadvise mmap sendfile'
      .split(' ')
      .map((name) => [name, `${name}64`]),
  ),
  preadv2: 'preadv64v2',
  pwritev2: 'pwritev64v2',
};

/** The prototype of a system call has at most six words, and one for its result. */
const FITTING_PROTOTYPES = {
  lseek: 'long lseek(int, offset_t, int)',
  mmap: 'uintptr_t mmap(void *, size_t, int, int, int, unsigned long)',
};

const FAR = 5 * 2 ** 32 + 8192;
/** Each half of this is a valid offset, but the whole is not. */
const NEGATIVE = -(2 ** 32) + 4096;
/** It has more than 16 bits. */
const BIG_ID = 70_000;

const ERRNO = os.constants.errno;
const AT = { FDCWD: -100, SYMLINK_NOFOLLOW: 0x100 };
const O = { RDWR: 2, CREAT: 0o100, NONBLOCK: 0o4000 };
const F = { GETFL: 3, SETOWN: 8, GETOWN: 9, OFD_SETLK: 37 };
const RWF = { APPEND: 0x10, UNKNOWN: 0x4000_0000 };
const SEEK = { SET: 0, CUR: 1 };
const SIG = { BLOCK: 0, REAL_TIME: 40 };
const PTRACE = { PEEKTEXT: 1, PEEKDATA: 2, DETACH: 17, SEIZE: 0x4206, INTERRUPT: 0x4207 };

const vectorOf = (base) => [{ base, length: base.length }];
const moment = () => ({ seconds: 0, fraction: 1000 });

function signalSet(...signals) {
  const set = new BigUint64Array(16);
  for (const signal of signals) set[0] |= 1n << BigInt(signal - 1);
  return set;
}

/**
 * `call` makes a call in the way under test, and gives its result or its error's code. `raw` is for the calls around
 * it. `file` holds ten digits, and is open as `fd`.
 */
const SCENARIOS = {
  'pwritev2 and preadv2 keep their flags'({ call, fd, file }) {
    const into = Buffer.alloc(4);
    return [
      call('pwritev2', fd, vectorOf(Buffer.from('end')), 1, 0, RWF.APPEND),
      call('pwritev2', fd, vectorOf(Buffer.from('x')), 1, -1, 0),
      call('preadv2', fd, vectorOf(into), 1, 9, 0),
      call('preadv2', fd, vectorOf(into), 1, 0, RWF.UNKNOWN),
      into.toString(),
      fs.readFileSync(file, 'utf8'),
    ];
  },

  'reading and writing far into a file'({ call, fd, file }) {
    const parts = [Buffer.alloc(2), Buffer.alloc(2), Buffer.alloc(2)];
    return [
      call('pwrite', fd, Buffer.from('ab'), 2, FAR),
      call('pwritev', fd, vectorOf(Buffer.from('cd')), 1, FAR + 2),
      call('pwritev2', fd, vectorOf(Buffer.from('ef')), 1, FAR + 4, 0),
      call('pread', fd, parts[0], 2, FAR + 4),
      call('preadv', fd, vectorOf(parts[1]), 1, FAR),
      call('preadv2', fd, vectorOf(parts[2]), 1, FAR + 2, 0),
      parts.join(),
      fs.statSync(file).size,
    ];
  },

  'sendfile from far into a file'({ call, raw, fd }) {
    const [copy, offset, sent] = [raw('memfd_create', 'copy', 0), BigInt64Array.of(BigInt(FAR)), Buffer.alloc(4)];
    raw('pwrite64', fd, 'away', 4, FAR);
    return [call('sendfile', copy, fd, offset, 4), offset[0], raw('pread64', copy, sent, 4, 0), sent.toString()];
  },

  'a large file is opened and cut'({ call, file }) {
    const outcomes = [call('truncate', file, FAR), fs.statSync(file).size];
    for (const fd of [call('open', file, O.RDWR, 0), call('openat', AT.FDCWD, file, O.RDWR, 0)]) {
      outcomes.push(call('ftruncate', fd, fs.statSync(file).size + 1), fs.statSync(file).size);
    }
    return outcomes;
  },

  lseek({ call, fd }) {
    const moves = [FAR, 3 * 2 ** 30, -7, -2 * FAR];
    return [call('lseek', fd, 4, SEEK.SET), ...moves.map((offset) => call('lseek', fd, offset, SEEK.CUR))];
  },

  'ranges of a file'({ call, fd, file }) {
    const [WILL_NEED, NO_SUCH_ADVICE, WAIT_BEFORE, NO_SUCH_FLAG] = [3, 99, 1, 0x100];
    // This function returns its error.
    const advise = (...range) => [0, 'EINVAL', ERRNO.EINVAL].indexOf(call('posix_fadvise', fd, ...range));
    return [
      call('fallocate', fd, 0, FAR, 16),
      fs.statSync(file).size,
      [advise(FAR, FAR, WILL_NEED), advise(0, NEGATIVE, WILL_NEED), advise(FAR, FAR, NO_SUCH_ADVICE)].map(Math.sign),
      call('readahead', fd, FAR, 16),
      call('sync_file_range', fd, FAR, 16, WAIT_BEFORE),
      call('sync_file_range', fd, NEGATIVE, 16, WAIT_BEFORE),
      call('sync_file_range', fd, 0, 16, NO_SUCH_FLAG),
    ];
  },

  fanotify_mark({ call, raw, file }) {
    const [REPORT_FID, ADD, MODIFY] = [0x200, 1, 2];
    const group = raw('fanotify_init', REPORT_FID, 0);
    const mark = (mask, name) =>
      call('fanotify_mark', typeof group === 'number' ? group : -1, ADD, mask, AT.FDCWD, name);
    return [mark(MODIFY, file), mark(MODIFY, `${file}-absent`), mark(2 ** 40 + MODIFY, file)];
  },

  mmap({ call, raw, fd, machine }) {
    const [READ, PRIVATE] = [1, 2];
    const offset = 3 * 2 ** 30;
    raw('pwrite64', fd, 'far away', 8, offset);
    const address = call('mmap', null, 4096, READ, PRIVATE, fd, offset);
    return [machine.pointer(address).readString(), call('mmap', null, 4096, READ, PRIVATE, fd, 100)];
  },

  'statfs64 and fstatfs64'({ call, fd, file, narrow }) {
    if (!narrow) return undefined;
    const [byName, byDescriptor] = [new Uint32Array(21), new Uint32Array(21)];
    const typeAndBlockSize = (status) => [...status.subarray(0, 2)];
    const results = [call('statfs64', file, byName), call('fstatfs64', fd, byDescriptor)];
    return [results, typeAndBlockSize(byName), typeAndBlockSize(byDescriptor)];
  },

  'faccessat keeps its flags'({ call, file }) {
    fs.symlinkSync('nowhere', `${file}-link`);
    return [0, AT.SYMLINK_NOFOLLOW].map((flags) => call('faccessat', AT.FDCWD, `${file}-link`, 0, flags));
  },

  'fchmodat keeps its flags'({ call, raw, file }) {
    const link = `${file}-link`;
    fs.symlinkSync(file, link);
    const followed = call('fchmodat', AT.FDCWD, link, 0o640, 0);
    const notFollowed = call('fchmodat', AT.FDCWD, link, 0o604, AT.SYMLINK_NOFOLLOW);
    // Before Linux 6.6 only the C library can do this, and the kernel refuses in other words.
    const isOldKernel = raw('fchmodat2', -1, '', 0, 0) === 'ENOSYS';
    return [followed, isOldKernel ? typeof notFollowed : notFollowed, fs.statSync(file).mode];
  },

  fcntl({ call, raw, fd, machine }) {
    raw('setpgid', 0, 0);
    const owners = [machine.pid, -machine.pid].map((owner) => {
      call('fcntl', fd, F.SETOWN, owner);
      return call('fcntl', fd, F.GETOWN, 0) / machine.pid;
    });
    const readLock = Number(machine.alloc(32).address);
    return [owners, call('fcntl', fd, F.OFD_SETLK, readLock | 0) === 'EINVAL'];
  },

  'select, pselect and ppoll'({ call, raw }) {
    const ready = raw('eventfd2', 1, 0);
    const sets = [Uint32Array.of(1 << ready), Uint32Array.of(1 << ready)];
    const polled = Int32Array.of(ready, 1);
    const timeouts = [moment(), moment()];
    const mask = signalSet(1, SIG.REAL_TIME);
    return [
      call('select', ready + 1, sets[0], null, null, moment()),
      call('pselect', ready + 1, sets[1], null, null, moment(), mask),
      call('ppoll', polled, 1, moment(), mask),
      call('pselect', 0, null, null, null, timeouts[0], null),
      call('ppoll', null, 0, timeouts[1], null),
      [...sets, polled].map((each) => [...each]),
      timeouts,
    ];
  },

  'epoll_pwait and epoll_pwait2'({ call, raw, narrow }) {
    const [epoll, events, mask] = [raw('epoll_create1', 0), Buffer.alloc(12), signalSet(1)];
    const timeouts = [moment(), { seconds: 0, fraction: -1 }, narrow ? Int32Array.of(0, 9) : BigInt64Array.of(0n, 9n)];
    return [
      call('epoll_pwait', epoll, events, 1, 0, mask),
      timeouts.map((timeout) => call('epoll_pwait2', epoll, events, 1, timeout, mask)),
    ];
  },

  'eventfd and signalfd keep their flags'({ call, raw }) {
    const descriptors = [0, O.NONBLOCK].flatMap((flags) => [
      call('eventfd', 0, flags),
      call('signalfd', -1, signalSet(SIG.REAL_TIME), flags),
    ]);
    return descriptors.map((descriptor) => raw('fcntl', descriptor, F.GETFL));
  },

  accept({ call, raw, file }) {
    const [UNIX, STREAM] = [1, 1];
    const address = Buffer.from(`\x01\0${file}-socket\0`);
    const [server, client] = [raw('socket', UNIX, STREAM | O.NONBLOCK, 0), raw('socket', UNIX, STREAM, 0)];
    raw('bind', server, address, address.length);
    raw('listen', server, 1);
    raw('connect', client, address, address.length);
    return [raw('fcntl', call('accept', server, null, null), F.GETFL), call('accept', server, null, null)];
  },

  "a message queue's name"({ call, machine }) {
    const name = `/callconv-${machine.pid}`;
    const queue = call('mq_open', name, O.RDWR | O.CREAT, 0o600, null);
    return [
      typeof queue,
      call('mq_unlink', name),
      call('mq_unlink', name),
      call('mq_unlink', Buffer.from(`${name}\0`)),
    ];
  },

  'sets of signals'({ call, raw, libc, machine }) {
    const send = () => raw('tgkill', machine.pid, raw('gettid'), SIG.REAL_TIME);
    const [blocked, pending] = [signalSet(), signalSet()];
    // Any function that ignores its argument will do for a handler.
    libc.func('void *signal(int, void *)')(SIG.REAL_TIME, libc.symbol('getpid'));
    call('sigprocmask', SIG.BLOCK, signalSet(1, SIG.REAL_TIME), null);
    call('sigprocmask', SIG.BLOCK, null, blocked);
    send();
    call('sigpending', pending);
    const taken = call('sigtimedwait', signalSet(SIG.REAL_TIME), null, moment());
    // Without a signal to come, sigsuspend would wait for ever.
    assert.equal(taken, SIG.REAL_TIME);
    send();
    return [blocked[0], pending[0], call('sigsuspend', signalSet(1))];
  },

  // Without the right to change ids, the next two compare the refusals.
  "a file's owner"({ call, fd, file }) {
    const { uid } = fs.statSync(file);
    const targets = { chown: file, lchown: file, fchown: fd };
    return Object.entries(targets).map(([name, target], index) => {
      const result = call(name, target, uid + 0x10000 * (index + 1), -1 >>> 0);
      return [result, fs.statSync(file).uid];
    });
  },

  "a process's ids"({ call }) {
    const idsOf = (kind) => {
      const ids = [0, 1, 2].map(() => Uint32Array.of(1 << 30));
      call(`getres${kind}`, ...ids);
      return [call(`get${kind}`), call(`gete${kind}`), ...ids.map(([id]) => id)];
    };
    const groups = new Uint32Array(256);
    const outcomes = [call('setgroups', 2, Uint32Array.of(BIG_ID, 5)), call('getgroups', 256, groups), groups];
    for (const kind of ['gid', 'uid']) {
      // The effective id stays 0 until the last call, and with it the right to go on.
      outcomes.push(call(`setres${kind}`, BIG_ID, 0, BIG_ID + 1), idsOf(kind));
      outcomes.push(call(`setre${kind}`, BIG_ID + 2, 0), idsOf(kind));
      outcomes.push(call(`setfs${kind}`, BIG_ID + 3), call(`setfs${kind}`, 0));
      outcomes.push(call(`set${kind}`, BIG_ID + 4), idsOf(kind));
    }
    return outcomes;
  },

  "memory from C's malloc is taken to have room"({ call, raw, libc }) {
    const filled = () => {
      const memory = libc.func('void *malloc(size_t)')(1024);
      memory.writeBytes(Buffer.alloc(1024, 0xaa));
      return memory;
    };
    const [id, groups, blocked] = [filled(), filled(), filled()];
    raw('setgroups', 2, Uint32Array.of(BIG_ID, 5));
    call('getresuid', id, id, id);
    call('getgroups', 256, groups);
    call('sigprocmask', SIG.BLOCK, signalSet(SIG.REAL_TIME), null);
    call('sigprocmask', SIG.BLOCK, null, blocked);
    return [id, groups, blocked].map((memory) => memory.readBytes(8));
  },

  getrlimit({ call }) {
    const [CPU_TIME, limits] = [0, Buffer.alloc(16)];
    return [call('getrlimit', CPU_TIME, limits), limits];
  },

  'arguments that only the kernel has are zero'({ call, raw }) {
    const [ANY_CHILD, EXITED] = [0, 4];
    const calls = [
      ['getcpu', new Uint32Array(1), null],
      ['waitid', ANY_CHILD, 0, Buffer.alloc(128), EXITED],
    ];
    return calls.map((each) => {
      raw('getpid', 1, 1, 1, 1, 1, 1);
      return call(...each);
    });
  },

  'a peek by ptrace returns the word'({ call, raw, other }) {
    const ALL_CHILDREN = 0x4000_0000;
    const { pid } = other();
    const word = other().alloc(8);
    word.writeBytes(Buffer.from('feffffffffffffff', 'hex'));
    // The system may forbid tracing.
    const seized = call('ptrace', PTRACE.SEIZE, pid, 0, null);
    if (seized !== 0) return seized;

    call('ptrace', PTRACE.INTERRUPT, pid, 0, null);
    raw('wait4', pid, null, ALL_CHILDREN, null);
    const peek = (request, address) => call('ptrace', request, pid, address, null);
    const words = [peek(PTRACE.PEEKDATA, word.address), peek(PTRACE.PEEKTEXT, word.address), peek(PTRACE.PEEKDATA, 8)];
    call('ptrace', PTRACE.DETACH, pid, 0, null);
    return words;
  },
};

function orErrorCode(action) {
  try {
    return action();
  } catch (error) {
    if (error.name !== 'SyscallError') throw error;
    return error.code;
  }
}

/** The kernel's name for an error. The C library also calls EOPNOTSUPP by another. */
const errnoName = (errno) =>
  errno === ERRNO.EOPNOTSUPP ? 'EOPNOTSUPP' : Object.keys(ERRNO).find((name) => ERRNO[name] === errno);

function throughGlibc({ libc }, name, values) {
  const { value, errno } = libc.func(name, { symbol: LARGE_FILE_SYMBOLS[name], errno: true })(...values);
  const isAllOnes = BigInt.asIntN(8 * libc.sizeof('long'), BigInt(value)) === -1n;
  return isAllOnes && errno !== 0 ? errnoName(errno) : value;
}

function throughSyscall({ machine }, name, values) {
  return orErrorCode(() => machine.syscall(name, ...values));
}

function throughPrototype({ libc }, name, values) {
  return orErrorCode(() => libc.func(FITTING_PROTOTYPES[name] ?? name, { convention: 'syscall-linux' })(...values));
}

/** A 64-bit result is a bigint only where it is declared so. */
function plain(outcome) {
  if (Array.isArray(outcome)) return outcome.map(plain);
  return typeof outcome === 'bigint' ? Number(outcome) : outcome;
}

module.exports = ({ slowTest, createMachine, route }) => {
  if (route.backend === 'emulated' || route.windows) return;
  const narrow = route.arch === 'ia32';
  const test = (title, body) => slowTest(title, body, { notUnderQemu: 'qemu answers system calls in its own way' });

  function run(scenario, way) {
    const machines = [];
    const machineAt = (index) => (machines[index] ??= createMachine({ backend: 'bridge', timeout: 20_000 }));
    const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'callconv-'));
    try {
      const machine = machineAt(0);
      const libc = machine.load('libc.so.6');
      libc.declare(header());
      const file = path.join(folder, 'file');
      fs.writeFileSync(file, '0123456789');
      const fd = libc.func('open', { symbol: 'open64' })(file, O.RDWR, 0);

      const call = (name, ...values) => way({ machine, libc }, name, values);
      const raw = (name, ...values) => throughSyscall({ machine }, name, values);
      return plain(scenario({ call, raw, machine, libc, file, fd, narrow, other: () => machineAt(1) }));
    } finally {
      for (const machine of machines) machine.close();
      fs.rmSync(folder, { recursive: true });
    }
  }

  for (const [title, scenario] of Object.entries(SCENARIOS)) {
    test(title, () => {
      const expected = run(scenario, throughGlibc);
      assert.deepEqual(run(scenario, throughSyscall), expected);
      assert.deepEqual(run(scenario, throughPrototype), expected);
    });
  }

  test("where the arguments are the same, the result is the kernel's", () => {
    run(({ call, raw, libc }) => {
      const [ours, theirs] = [Buffer.alloc(4096), Buffer.alloc(4096)];
      assert.equal(raw('getpriority', 0, 0), 20 - call('getpriority', 0, 0));
      assert.equal(BigInt(raw('brk', 0)), libc.func('sbrk')(0).address);
      if (narrow) assert.deepEqual([raw('nice', 1), call('nice', 0)], [0, call('getpriority', 0, 0)]);

      assert.equal(call('sched_getaffinity', 0, 128, theirs), 0);
      assert.ok(raw('sched_getaffinity', 0, 128, ours) >= 4);
      assert.deepEqual(ours, theirs);

      call('getcwd', theirs, theirs.length);
      assert.equal(raw('getcwd', ours, ours.length), theirs.indexOf(0) + 1);
    }, throughGlibc);
  });

  test("the kernel's own forms, and calls by number, go through unchanged", () => {
    run(({ raw, fd, file }) => {
      assert.equal(raw('pwritev2', fd, vectorOf(Buffer.from('!')), 1, 0, 0, RWF.APPEND), 1);
      assert.equal(fs.readFileSync(file, 'utf8'), '0123456789!');
      assert.equal(raw('fcntl', raw('signalfd', -1, signalSet(1), 8), F.GETFL), O.RDWR);
      const timeout = moment();
      raw('ppoll', null, 0, timeout, null, 8);
      assert.equal(timeout.fraction, 0);
      const EVENTFD = narrow ? 323 : 284;
      assert.equal(raw('fcntl', raw(EVENTFD, 0, O.NONBLOCK), F.GETFL), O.RDWR);
      if (!narrow) return;

      // Memory that was made for one of the old calls is not overrun.
      const memory = new Uint16Array(8).fill(0xaaaa);
      raw('getresgid', memory.subarray(0, 1), memory.subarray(2, 3), memory.subarray(4, 5));
      assert.deepEqual([memory[0], memory[1]], [process.getgid() & 0xffff, 0xaaaa]);
      const sets = Uint32Array.of(1, 0xaaaa);
      raw('sigpending', sets.subarray(0, 1));
      assert.deepEqual([...sets], [0, 0xaaaa]);
      const offsets = Int32Array.of(2, 0xaaaa);
      raw('sendfile', raw('memfd_create', 'copy', 0), fd, offsets.subarray(0, 1), 3);
      assert.deepEqual([...offsets], [5, 0xaaaa]);
    }, throughSyscall);
  });

  test("a prototype's types say what its pointers lead to", () => {
    run(({ raw, libc, machine, fd }) => {
      const declared = (prototype) => libc.func(prototype, { convention: 'syscall-linux' });
      const memory = libc.func('void *calloc(size_t, size_t)')(256, 4);

      // Without the right to change them, the groups are whichever the process has.
      raw('setgroups', 2, Uint32Array.of(BIG_ID, 5));
      const groups = Buffer.alloc(1024);
      libc.func('getgroups')(256, groups);
      declared('int getgroups(int, unsigned *)')(256, memory);
      assert.deepEqual(memory.readBytes(1024), groups);

      const copy = raw('memfd_create', 'copy', 0);
      const sendFrom = (type, words) => {
        memory.writeBytes(Uint32Array.from(words));
        return declared(`long sendfile(int, int, ${type} *, size_t)`)(copy, fd, memory, 4);
      };
      assert.equal(sendFrom('offset_t', [0, 1]), 0);
      if (narrow) assert.equal(sendFrom('long', [0, 1]), 4);

      // The signal is pending and blocked. Only a wait whose set leaves it out is interrupted.
      libc.func('void *signal(int, void *)')(SIG.REAL_TIME, libc.symbol('getpid'));
      raw('sigprocmask', SIG.BLOCK, signalSet(SIG.REAL_TIME), null);
      raw('tgkill', machine.pid, raw('gettid'), SIG.REAL_TIME);
      libc.declare('typedef struct { uint64_t bits[16]; } signal_set;');
      const pselect = declared('int pselect(int, void *, void *, void *, const duration *, const signal_set *)');
      const waitWith = (set) => orErrorCode(() => pselect(0, null, null, null, moment(), { bits: [...set] }));
      assert.deepEqual([waitWith(signalSet(SIG.REAL_TIME)), waitWith(signalSet(1))], [0, 'EINTR']);
    }, throughSyscall);
  });

  test('async calls, a CallVM and a variadic prototype take the C forms too', async () => {
    const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'callconv-'));
    const file = path.join(folder, 'file');
    const machine = createMachine();
    try {
      const libc = machine.load('libc.so.6', { convention: 'syscall-linux' });
      libc.declare(header());
      const fd = machine.syscall('open', file, O.RDWR | O.CREAT, 0o600);
      const text = (letter) => vectorOf(Buffer.from(letter));
      await machine.syscall.async('pwritev2', fd, text('a'), 1, 0, RWF.APPEND);
      await machine.syscall.async('pwritev2', fd, text('b'), 1, 0, RWF.APPEND);
      await libc.func('pwritev2').async(fd, text('c'), 1, 0, RWF.APPEND);
      libc.func('long (int, vector *, ...)', { symbol: 'pwritev2' }).variadic('int', 'long', 'int')(
        ...[fd, text('d'), 1, 0, RWF.APPEND],
      );
      machine
        .callVM()
        .mode('syscall-linux')
        .int(fd)
        .pointer(text('e'))
        .int(1)
        .int(0)
        .int(RWF.APPEND)
        .callInt('pwritev2');
      assert.equal(fs.readFileSync(file, 'utf8'), 'abcde');

      const seek = libc.func('long lseek(int, long, int)', { errno: true });
      assert.equal((await seek.async(fd, 3, SEEK.SET)).value, 3);
      assert.throws(() => seek(fd), /takes 3 arguments/);
      machine.syscall('close', fd);
      libc.close();
      assert.throws(() => seek(fd, 0, SEEK.SET), /closed/);
    } finally {
      machine.close();
      fs.rmSync(folder, { recursive: true });
    }
  });
};
