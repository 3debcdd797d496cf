'use strict';
// Writes lib/abi/syscall-tables.ts on Debian. Linux's numbers come from the kernel's headers (linux-libc-dev). No BSD
// headers are packaged, so theirs come from golang-golang-x-sys-dev, which generates them from each syscalls.master.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { root, cache } = require('./lib/tools');
const { unpackDebian } = require('./lib/unpack');

/** Names in order, with `n:` before one whose number does not follow the last. */
function compact(text, pattern, rename = (name) => name) {
  const byNumber = new Map();
  for (const [, name, number] of text.matchAll(pattern)) {
    if (!byNumber.has(Number(number))) byNumber.set(Number(number), rename(name));
  }
  if (byNumber.size === 0) throw new Error(`Nothing matches ${pattern}`);
  const entries = [...byNumber].sort(([a], [b]) => a - b);
  const words = entries.map(([number, name], index) =>
    entries[index - 1]?.[0] === number - 1 ? name : `${number}:${name}`,
  );
  return `\`\n${words
    .join(' ')
    .replace(/(.{1,112})(?: |$)/g, '    $1\n')
    .trimEnd()}\``;
}

const header = (...names) => names.map((name) => fs.readFileSync(path.join('/usr/include', name), 'utf8')).join('\n');
const linuxCalls = (bits) => compact(header(`x86_64-linux-gnu/asm/unistd_${bits}.h`), /#define __NR_(\w+) (\d+)/g);

fs.mkdirSync(cache, { recursive: true });
const unpacked = fs.mkdtempSync(path.join(cache, 'bsd-'));
try {
  unpackDebian(unpacked, ['golang-golang-x-sys-dev'], { dependencies: false });
  const go = (name) => fs.readFileSync(path.join(unpacked, 'usr/share/gocode/src/golang.org/x/sys/unix', name), 'utf8');
  const bsdCalls = (os) => compact(go(`zsysnum_${os}_386.go`), /SYS_(\w+)\s+= (\d+)/g, (name) => name.toLowerCase());
  const bsdErrors = (os) =>
    compact(
      go(`zerrors_${os}_386.go`).replace(/syscall.Errno\((\w+)\)/g, (_, n) => `errno ${Number(n)}`),
      /\b(E\w+)\s+= errno (\d+)/g,
    );

  const output = path.join(root, 'lib/abi/syscall-tables.ts');
  fs.writeFileSync(
    output,
    `// Written by scripts/generate-kernel-tables.js. Each name has the number after the one before it, or the one it states.

export const SYSCALLS: Readonly<Record<string, string | undefined>> = {
  'linux-ia32': ${linuxCalls(32)},
  'linux-x64': ${linuxCalls(64)},
  freebsd: ${bsdCalls('freebsd')},
  netbsd: ${bsdCalls('netbsd')},
};

export const ERRORS: Readonly<Record<string, string | undefined>> = {
  linux: ${compact(header('asm-generic/errno-base.h', 'asm-generic/errno.h'), /#define\s+(E\w+)\s+(\d+)/g)},
  freebsd: ${bsdErrors('freebsd')},
  netbsd: ${bsdErrors('netbsd')},
};
`,
  );
  execFileSync('npx', ['prettier', '--write', output], { cwd: root });
} finally {
  fs.rmSync(unpacked, { recursive: true });
}
