'use strict';
const assert = require('node:assert/strict');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { error, once, sleep } = require('../support/assertions');

const [AT_FDCWD, O_RDWR_CREAT, PROT_READ_WRITE, MAP_PRIVATE, MAP_ANONYMOUS] = [-100, 0o102, 3, 2, 0x20];

module.exports = (context) => {
  const { test, open, route, createMachine, fixture } = context;
  // test/emulated covers the emulator's own kernel.
  if (route.backend === 'emulated') return;
  const machine = once(() => open('values').machine);
  if (route.windows) {
    test('Windows has no system calls', () =>
      assert.throws(() => machine().syscall(1), error('ConventionError', /kernel32/)));
    return;
  }
  const narrow = route.arch === 'ia32';
  const syscall = (...call) => machine().syscall(...call);

  async function withFile(use) {
    const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'callconv-'));
    const file = path.join(folder, 'données');
    const descriptor = syscall('openat', AT_FDCWD, file, O_RDWR_CREAT | 0o100000, 0o600);
    try {
      await use(descriptor, file);
    } finally {
      syscall('close', descriptor);
      fs.rmSync(folder, { recursive: true });
    }
  }

  test('by name, by number, through CallVM, callf and a prototype', () => {
    const number = narrow ? 20 : 39;
    const vm = machine().callVM();
    const pids = [
      syscall('getpid'),
      syscall(number),
      ...[200, narrow ? 201 : 204, 'syscall-linux'].map((mode) => vm.mode(mode).callInt(number)),
      machine().callf(number, '_$)i'),
      open('values').func('int getpid(void)', { convention: 'syscall-linux' })(),
    ];
    assert.deepEqual(new Set(pids), new Set([machine().pid]));
  });

  test('strings, buffers and 64-bit offsets', () =>
    withFile((descriptor, file) => {
      assert.equal(syscall('pwrite64', descriptor, 'far away', 8, 5n << 32n), 8);
      assert.equal(fs.statSync(file).size, 5 * 2 ** 32 + 8);
      const bytes = Buffer.alloc(4);
      assert.equal(syscall('pread64', descriptor, bytes, 4, 5 * 2 ** 32 + 4), 4);
      assert.equal(bytes.toString(), 'away');
    }));

  test('six arguments, and a result that is an address', () =>
    withFile((descriptor, file) => {
      fs.writeFileSync(file, `${' '.repeat(4096)}second page`);
      const mmap = narrow ? 'mmap2' : 'mmap';
      const address = syscall(mmap, 0, 4096, PROT_READ_WRITE, MAP_PRIVATE, descriptor, narrow ? 1 : 4096);
      assert.equal(machine().pointer(address).readString(), 'second page');
      assert.equal(syscall('munmap', BigInt(address), 4096), 0);
      const high = syscall(mmap, 0xc000_0000, 4096, PROT_READ_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
      assert.ok(high >= 2 ** 31, `${high}`);
      syscall('munmap', high, 4096);
    }));

  test('failures', () => {
    assert.throws(() => syscall('close', 9999), { name: 'SyscallError', code: 'EBADF', errno: 9, syscall: 'close' });
    assert.throws(() => syscall('chdir', '/absent/folder'), { code: 'ENOENT' });
    assert.throws(() => syscall(9999), { code: 'ENOSYS' });
    assert.throws(() => syscall('getpdi'), error('SymbolError', /'getpid'/));
    assert.throws(() => syscall('getpid', 1, 2, 3, 4, 5, 6, 7), error('ConventionError', /six/));
    assert.throws(() => syscall('close', 1.5), error('RangeError', /close: argument 1/));
    assert.throws(() => syscall('pipe', [0, 0]), error('TypeError', /Int32Array/));
    assert.throws(() => machine().callVM().mode('syscall-bsd').callInt(20), error('ConventionError', /linux kernel/));
  });

  test('async: structs that point at buffers stay alive, and other calls go on', async () => {
    const ends = new Int32Array(2);
    syscall('pipe', ends);
    const parts = [Buffer.alloc(2), Buffer.alloc(100_000)];
    const reading = machine().syscall.async(
      'readv',
      ends[0],
      parts.map((base) => ({ base, length: base.length })),
      2,
    );
    await sleep(10);
    assert.equal(await machine().syscall.async('write', ends[1], 'hello', 5), 5);
    assert.deepEqual([await reading, parts[0].toString(), parts[1].toString('utf8', 0, 4)], [5, 'he', 'llo\0']);
    for (const end of ends) syscall('close', end);
    await assert.rejects(machine().syscall.async('close', 9999), { code: 'EBADF' });
  });

  test('an object of words receives the answer', () => {
    const time = { seconds: 0, nanoseconds: 0 };
    syscall('clock_gettime', 0, time);
    assert.equal(Math.round((time.seconds - Date.now() / 1000) / 3600) + 0, 0);
  });

  test('OpenBSD, and a Linux trap on a BSD, are refused', () => {
    const [openbsd, freebsd] = ['openbsd', 'freebsd'].map((kernel) => createMachine({ kernel }));
    assert.throws(() => openbsd.syscall('getpid'), error('ConventionError', /pinsyscalls/));
    assert.throws(() => freebsd.callVM().mode('syscall-linux').callInt(20), error('ConventionError', /freebsd kernel/));
    for (const own of [openbsd, freebsd]) own.close();
  });

  if (route.backend === 'native') {
    test("syscall acts on Node's own descriptors", async () => {
      const descriptor = context.callconv.syscall('memfd_create', 'scratch', 0);
      fs.writeSync(descriptor, 'shared');
      const bytes = Buffer.alloc(6);
      await context.callconv.syscall.async('pread64', descriptor, bytes, 6, 0n);
      assert.equal(bytes.toString(), 'shared');
      fs.closeSync(descriptor);
    });
  }

  test(
    'the BSD trampoline: arguments, carry and the second register',
    () => {
      const bsd = createMachine({ kernel: 'freebsd' });
      const kernel = bsd.load(fixture('bsd-kernel'));
      const answer = kernel.func('int answer_next_trap(intptr_t ax, intptr_t dx, int carry)');
      const seen = () => kernel.read(kernel.symbol('seen'), 'intptr_t[8]');

      assert.equal(answer(-9, 0, 0), 0);
      assert.equal(bsd.callVM().mode(200).int(1).int(2).int(3).int(4).int(5).int(6).int(-7).callInt(477), -9);
      assert.deepEqual(seen(), [477, 1, 2, 3, 4, 5, 6, -7]);

      answer(35, 0, 1);
      assert.throws(() => bsd.syscall('read', 3, null, 1), { name: 'SyscallError', code: 'EAGAIN', errno: 35 });
      assert.deepEqual(seen().slice(0, 4), [3, 3, 0, 1]);

      answer(narrow ? 5 : 2 ** 33 + 5, 2, 0);
      assert.equal(bsd.syscall('lseek', 3, 2n ** 32n + 7n, 1), 2 ** 33 + 5);
      assert.deepEqual(seen().slice(0, narrow ? 5 : 4), narrow ? [478, 3, 7, 1, 1] : [478, 3, 2 ** 32 + 7, 1]);
      bsd.close();
    },
    { notUnderQemu: 'qemu has no syscall user dispatch' },
  );

  test(
    "a BSD's calls take the arguments of its C functions",
    async () => {
      const far = 2 ** 32 + 7;
      const farWords = narrow ? [7, 1] : [far];
      const ends = 0x1000;
      const expectations = {
        freebsd: [
          { call: ['ftruncate', 3, far], words: [480, 3, ...farWords] },
          { call: ['posix_fadvise', 3, far, far, 4], words: [531, 3, ...farWords, ...farWords, 4] },
          { call: ['closefrom', 9], words: [575, 9, narrow ? -1 : 0xffffffff, 0] },
          { call: ['shm_open', 1, 2, 0o600], words: [571, 1, 0x100002, 0o600, 0, 0] },
          { call: ['pipe', ends], words: [542, ends, 0] },
        ],
        netbsd: [
          { call: ['lseek', 3, far, 1], words: [199, 3, 0, ...farWords, 1] },
          { call: ['lseek', 3, 0, BigInt(far), 1], words: [199, 3, 0, ...farWords, 1] },
          { call: ['pread', 3, 8, 9, far], words: [173, 3, 8, 9, 0, ...farWords] },
          { call: ['pipe', ends], words: [453, ends, 0] },
        ],
      };
      for (const [kernel, calls] of Object.entries(expectations)) {
        await context.withMachine({ kernel }, (bsd) => {
          const stage = bsd.load(fixture('bsd-kernel'));
          for (const { call, words } of calls) {
            stage.func('int answer_next_trap(intptr_t ax, intptr_t dx, int carry)')(0, 0, 0);
            bsd.syscall(...call);
            assert.deepEqual(stage.read(stage.symbol('seen'), `intptr_t[${words.length}]`), words, call[0]);
          }
        });
      }
    },
    { notUnderQemu: 'qemu has no syscall user dispatch' },
  );
};
