'use strict';
// The expected numbers are those in sys/syscall.h and sys/errno.h of each kernel.
const { syscallNumbers, syscallName, errnoName } = require('../../lib/abi/syscall-names');

test.each([
  ['freebsd', 15, { getgroups: 595, setgroups: 596, swapoff: 582, kevent: 560, exit: 1, freebsd14_getgroups: 79 }],
  ['freebsd', 14, { getgroups: 79, setgroups: 80, swapoff: 582, kevent: 560 }],
  ['freebsd', 13, { getgroups: 79, swapoff: 424 }],
  ['freebsd', 12, { shm_open: 482, closefrom: 509 }],
  ['netbsd', 11, { kevent: 501, dup3: 505, fstatvfs1: 485, wait4: 449, vfork: 282, _lwp_park: 478, __semctl: 442 }],
  ['netbsd', 10, { kevent: 435, dup3: 454, fstatvfs1: 485, __dup3100: 505 }],
  ['netbsd', 9, { kevent: 435, fstatvfs1: 358, getvfsstat: 356 }],
])('a name means the call that %s %d gives it', (kernel, release, expected) => {
  expect(Object.fromEntries(syscallNumbers(kernel, 'x64', release))).toMatchObject(expected);
});

test.each([
  ['freebsd', ['sbrk', 'sstk', 'gssd_syscall', 'stat', 'shm_open', 'closefrom']],
  ['netbsd', ['sbrk', 'sstk', 'pmc_control', 'statfs']],
])('no name leads to a call that %s has removed, or keeps only for old programs', (kernel, names) => {
  expect(names.filter((name) => syscallNumbers(kernel, 'ia32').has(name))).toEqual([]);
});

test('a number has the name that its release gives it', () => {
  expect([10, 11].map((release) => syscallName('netbsd', 'x64', 454, release))).toEqual(['dup3', 'compat_100_dup3']);
});

test('the last errors have their own names', () => {
  expect([96, 97, 98].map((errno) => errnoName('netbsd', errno))).toEqual(['EPROTO', 'EOWNERDEAD', 'ENOTRECOVERABLE']);
  expect(errnoName('freebsd', 97)).toBe('EINTEGRITY');
});
