'use strict';
const { afterAll } = require('@jest/globals');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { i386Command } = require('../../scripts/lib/i386');
const { chooser } = require('../support/random');

/** A temporary folder in which a test file writes and compiles things. It goes when the file's tests are over. */
function workshop() {
  const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'callconv-')));
  afterAll(() => fs.rmSync(folder, { recursive: true }));
  const at = (name) => path.join(folder, name);

  function write(name, contents) {
    fs.mkdirSync(path.dirname(at(name)), { recursive: true });
    fs.writeFileSync(at(name), contents);
    return at(name);
  }

  function run(program, args, env) {
    const options = { cwd: folder, encoding: 'latin1', maxBuffer: 1 << 26, env: { ...process.env, ...env } };
    const { status, stdout, stderr, error } = spawnSync(program, args, options);
    if (status !== 0) throw new Error(`${program} ${args.join(' ')}: ${error ?? stderr + stdout}`);
    return stdout;
  }

  /** As `run`, for a 32-bit Linux program. */
  function run32(...command) {
    const [program, ...args] = i386Command(...command);
    return run(program, args);
  }

  /** Makes a function that builds C or C++ text into a shared library and returns its path. */
  const builder =
    (program, ...options) =>
    (name, source, ...flags) => {
      const file = write(`${name}.${program.endsWith('++') ? 'cc' : 'c'}`, source);
      run(program, [...options, '-O1', '-shared', '-o', name, file, ...flags]);
      return at(name);
    };

  /** A DLL in Microsoft's ABI, with no C run-time and, unless the flags give one, no entry point. */
  function msvc(name, source, ...flags) {
    run('clang-19', ['--target=i686-pc-windows-msvc', '-O1', '-c', '-o', `${name}.obj`, write(`${name}.c`, source)]);
    const entry = flags.some((flag) => flag.startsWith('/entry')) ? [] : ['/noentry'];
    run('lld-link-19', ['/dll', '/nodefaultlib', '/safeseh:no', ...entry, `/out:${name}`, `${name}.obj`, ...flags]);
    return at(name);
  }

  return {
    folder,
    at,
    write,
    run,
    run32,
    msvc,
    gcc: builder('gcc', '-m32', '-fPIC'),
    gcc64: builder('gcc', '-fPIC'),
    gxx: builder('g++', '-m32', '-fPIC'),
    mingw: builder('i686-w64-mingw32-gcc', '-static-libgcc'),
    mingwxx: builder('i686-w64-mingw32-g++', '-static'),
  };
}

const seeded = (seed) => chooser(seed).below;

const TELLING_WORDS = [0, 1, 0x7fffffff, 0x80000000, 0xffffffff, 0xfffffff0, 0x10000, 0xffff];

/** A copy of a file with a few words changed in the given [start, size] regions. */
function mutate(bytes, regions, random) {
  const copy = Buffer.from(bytes);
  for (let changes = 1 + random(4); changes > 0; changes--) {
    const [start, size] = regions[random(regions.length)];
    const at = Math.min(start + (random(size) & ~1), copy.length - 4);
    if (random(2) === 0) copy.writeUInt32LE(TELLING_WORDS[random(TELLING_WORDS.length)], at);
    else copy[at + random(2)] = random(256);
  }
  return copy;
}

/** Where a file's headers and tables are. */
function tableRegions(binary) {
  const { header } = binary;
  if (binary.format === 'elf') {
    const dynamic = header.segments.find(({ type }) => type === 2);
    const first = header.segments.find(({ type }) => type === 1);
    return [
      [0, 64],
      [0, 512],
      [0, first.fileSize],
      [dynamic.offset, dynamic.fileSize],
    ];
  }
  const tables = [0, 1, 5, 9].flatMap((index) => header.directories[index] ?? []);
  const regions = tables.map(({ address, size }) => [binary.offsetOf(address, 1, 'table'), size]);
  return [[0, 1024], ...regions, ...regions.map(([start]) => [start, 40])];
}

module.exports = { workshop, seeded, mutate, tableRegions };
