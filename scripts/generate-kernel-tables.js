'use strict';
// Writes one kernel's numbers into lib/abi/kernels, from the headers that the kernel generates from its own table.
//
//   node scripts/generate-kernel-tables.js linux|freebsd|netbsd RELEASE FOLDER
//
// FOLDER is that system's /usr/include or, for a BSD, the sys folder of its sources. For Linux it may be what
// `make headers_install` gives.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { root } = require('./lib/tools');

const ERROR_NUMBER = /^#define\s+(?!ELAST)(E\w+)\s+(\d+)/gm;
const LINUX_CALL = /^#define __NR_(\w+) (\d+)/gm;
const BSD_CALL = /^#define\s+SYS_(?!MAXSYS|NSYSENT)(\w+)\s+(\d+)/gm;
/** As in `#define SYS_exit SYS__exit`. */
const BSD_SECOND_NAME = /^#define\s+SYS_(\w+)\s+SYS_(\w+)/gm;

/** Where each BSD declares the arguments of its calls, as one struct for each, and which types have 64 bits on ia32. */
const BSD_ARGUMENTS = {
  freebsd: {
    header: 'sys/sysproto.h',
    struct: /^struct (\w+)_args \{([^}]*)\}/gm,
    member: /\]; (.*?) ?(\w+); char /g,
    wideType: /^(off_t|dev_t|id_t|u?int64_t)$/,
  },
  netbsd: {
    header: 'sys/syscallargs.h',
    struct: /^struct sys_(\w+)_args \{([^}]*)\}/gm,
    member: /syscallarg\((.*)\) (\w+);/g,
    wideType: /^(off_t|dev_t|time_t|u?int64_t)$/,
  },
};

/** Pairs of a name and a number. */
function definitions(text, pattern) {
  const pairs = [...text.matchAll(pattern)].map(([, name, number]) => [name, Number(number)]);
  if (pairs.length === 0) throw new Error(`Nothing matches ${pattern}.`);
  return pairs;
}

/** The source of a string with these words, in lines that fit the page. */
function wrapped(words) {
  const lines = words.join(' ').replace(/(.{1,112})(?: |$)/g, '    $1\n');
  return `\`\n${lines.trimEnd()}\``;
}

/** Names in order, with `n:` before one whose number does not follow the last. */
function numbered(pairs) {
  const sorted = [...pairs].sort(([, left], [, right]) => left - right);
  const follows = (index) => sorted[index - 1]?.[1] === sorted[index][1] - 1;
  return wrapped(sorted.map(([name, number], index) => (follows(index) ? name : `${number}:${name}`)));
}

function linuxFields(read) {
  return {
    calls: numbered(definitions(read('asm/unistd_64.h'), LINUX_CALL)),
    ia32Calls: numbered(definitions(read('asm/unistd_32.h'), LINUX_CALL)),
    errors: numbered(definitions(read('asm-generic/errno-base.h') + read('asm-generic/errno.h'), ERROR_NUMBER)),
  };
}

/** The calls whose arguments are not all plain words, as `KernelTable.shapes` describes them. */
function bsdShapes(read, { header, struct, member, wideType }, numbers) {
  const letterOf = ([, type, name]) => {
    if (name === 'PAD') return '_';
    return wideType.test(type) ? 'q' : 'w';
  };
  return [...read(header).matchAll(struct)].flatMap(([, name, members]) => {
    const shape = [...members.matchAll(member)].map(letterOf).join('');
    return numbers.has(name) && /[_q]/.test(shape) ? [`${numbers.get(name)}:${shape}`] : [];
  });
}

function bsdFields(read, kernel) {
  const text = read('sys/syscall.h');
  const numbers = new Map(definitions(text, BSD_CALL));
  const secondNames = [...text.matchAll(BSD_SECOND_NAME)].map(([, name, other]) => [name, numbers.get(other)]);
  return {
    calls: numbered([...secondNames, ...numbers]),
    shapes: wrapped(bsdShapes(read, BSD_ARGUMENTS[kernel], numbers)),
    errors: numbered(definitions(read('sys/errno.h'), ERROR_NUMBER)),
  };
}

const [kernel, release, folder] = process.argv.slice(2);
if (!['linux', 'freebsd', 'netbsd'].includes(kernel) || !/^\d+(\.\d+)*$/.test(release) || !folder) {
  console.error('Usage: node scripts/generate-kernel-tables.js linux|freebsd|netbsd RELEASE FOLDER');
  process.exit(2);
}

const read = (name) => fs.readFileSync(path.join(folder, name), 'utf8');
const fields = kernel === 'linux' ? linuxFields(read) : bsdFields(read, kernel);
const output = path.join(root, `lib/abi/kernels/${kernel}.ts`);
const source = `// Written by scripts/generate-kernel-tables.js.
import type { KernelTable } from './kernel-table';

export const ${kernel.toUpperCase()}: KernelTable = {
  release: '${release}',
${Object.entries(fields)
  .map(([name, value]) => `  ${name}: ${value},`)
  .join('\n')}
};
`;
fs.writeFileSync(output, source);
execFileSync('npx', ['prettier', '--write', output], { cwd: root });
