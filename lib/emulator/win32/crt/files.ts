// Files in Microsoft's run-time: descriptors, which start in text mode, and the wide and checked forms of <stdio.h>.
import * as fs from 'node:fs';
import { ANSI, type Charset, codecOf, textAt, WIDE } from '../../code-page';
import { failWithNumber, named, systemCall, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import { callWithStack, type HostFunction } from '../../host-function';
import { hostFlags } from '../../kernel/descriptors';
import { attempt, refuse } from '../../kernel/errno';
import * as files from '../../kernel/file-calls';
import type { Status } from '../../kernel/open-files';
import { GuestHeap } from '../../libc/heap';
import { openStream, readLine, STDIO } from '../../libc/stdio';
import {
  EOF,
  FILE,
  openByMode,
  readInMode,
  setTextMode,
  standardFile,
  streamAt,
  Streams,
  writeInMode,
} from '../../libc/streams';
import { Locks } from '../../locks';
import type { Routine } from '../../thread';
import { windowsForm } from '../common';
import { changeFolder, fullPath } from '../folders';
import { invalidParameter } from './hooks';
import { wideToFile } from './printing';

const [TEXT, BINARY, WIDE_EOF] = [0x4000, 0x8000, 0xffff];
/** Microsoft's mode has only an owner's bits. */
const CREATED_MODE = 0o666;

/** The `_s` form of a function, which stores its result through its first argument and returns an errno. */
const withErrorNumber =
  (failure: number, run: HostFunction): HostFunction =>
  (guest, result) =>
    attempt(
      () => (guest.memory.setU32(result, callWithStack(guest, run) as number), 0),
      (code) => (guest.memory.setU32(result, failure), failWithNumber(guest, code)),
    );

/** By the ending of a function's name, the sizes that it gives to a file's times and to its length. */
export const SIZES_BY_ENDING = { '': [4, 4], 32: [4, 4], i64: [4, 8], '32i64': [4, 8], 64: [8, 8], '64i32': [8, 4] };

function storeStatus({ memory }: Guest, [timeSize, lengthSize]: number[], address: number, status: Status): number {
  const isFolder = (Number(status.mode) & fs.constants.S_IFMT) === fs.constants.S_IFDIR;
  const rights = (Number(status.mode) >> 6) & (isFolder ? 7 : 6);
  const lengthAt = lengthSize === 8 ? 24 : 20;
  memory.target(address, lengthAt).fill(0);
  memory.setInteger(address + 6, 4, 0x10000 | (Number(status.mode) & fs.constants.S_IFMT) | (rights * 0o111));
  memory.setInteger(address + lengthAt, lengthSize, isFolder ? 0 : status.size);
  [status.atimeNs, status.mtimeNs, status.ctimeNs].forEach((time, n) =>
    memory.setInteger(address + lengthAt + lengthSize + n * timeSize, timeSize, time / 1_000_000_000n),
  );
  return 0;
}

/** Gives a path in the caller's buffer, or in a new one. */
function givePath(guest: Guest, charset: Charset, path: string, buffer: number, room: number): number {
  const bytes = codecOf(guest, charset).encode(`${windowsForm(path)}\0`);
  if (buffer === 0) return guest.state(GuestHeap).store(bytes);
  if (bytes.length > room * charset.unit) refuse('ERANGE');
  return (guest.memory.write(buffer, bytes), buffer);
}

function byPath(charset: Charset): Table {
  const w = charset === WIDE ? 'w' : '';
  const pathAt = (guest: Guest, path: number): string => files.pathAt(guest, path, charset);
  const entryAt = (guest: Guest, path: number): string => guest.files.entry(pathAt(guest, path));
  const open = (guest: Guest, path: number, flags: number): number =>
    setTextMode(
      guest,
      guest.files.open(pathAt(guest, path), hostFlags(flags, 'windows'), CREATED_MODE),
      !(flags & BINARY),
    );
  const standard = w ? '_w' : '';
  return {
    ...named(`_${w}open _${w}sopen`, systemCall(open)),
    ...named(
      `_${w}sopen_s`,
      withErrorNumber(-1, (guest, _, path, flags) => open(guest, path, flags)),
    ),
    ...named(
      `${standard}fopen _${w}fsopen`,
      systemCall((guest, path, mode) => openStream(guest, charset, path, mode), 0n),
    ),
    [`${standard}fopen_s`]: withErrorNumber(0, (guest, _, path, mode) => openStream(guest, charset, path, mode)),
    [`${standard}freopen`]: systemCall((guest, path, mode, file) => {
      const fd = openByMode(guest, pathAt(guest, path), textAt(guest, charset, mode));
      guest.files.close(streamAt(guest, file).fd);
      return guest.state(Streams).add(fd, file);
    }, 0n),
    ...named(
      `_${w}unlink ${standard}remove`,
      systemCall((guest, path) => (fs.unlinkSync(entryAt(guest, path)), 0)),
    ),
    [`${standard}rename`]: systemCall((guest, from, to) => {
      if (fs.existsSync(entryAt(guest, to))) refuse('EACCES');
      return (fs.renameSync(entryAt(guest, from), entryAt(guest, to)), 0);
    }),
    [`_${w}mkdir`]: systemCall((guest, path) => (fs.mkdirSync(entryAt(guest, path)), 0)),
    [`_${w}rmdir`]: systemCall((guest, path) => (fs.rmdirSync(entryAt(guest, path)), 0)),
    [`_${w}access`]: systemCall((guest, path, mode) => guest.files.access(pathAt(guest, path), mode & 6)),
    [`_${w}access_s`]: (guest, path, mode) =>
      attempt(
        () => guest.files.access(pathAt(guest, path), mode & 6),
        (code) => failWithNumber(guest, code),
      ),
    [`_${w}chdir`]: systemCall((guest, path) => (changeFolder(guest, pathAt(guest, path)), 0)),
    [`_${w}getcwd`]: systemCall(
      (guest, buffer, room) => givePath(guest, charset, fullPath(guest, '.'), buffer, room),
      0n,
    ),
    [`_${w}fullpath`]: systemCall(
      (guest, buffer, path, room) => givePath(guest, charset, fullPath(guest, pathAt(guest, path)), buffer, room),
      0n,
    ),
    ...Object.fromEntries(
      Object.entries(SIZES_BY_ENDING).flatMap(([ending, sizes]) => [
        [
          `_${w}stat${ending}`,
          systemCall((guest, path, result) =>
            storeStatus(guest, sizes, result, guest.files.status(pathAt(guest, path))),
          ),
        ],
        [
          `_fstat${ending}`,
          systemCall((guest, fd, result) => storeStatus(guest, sizes, result, guest.files.get(fd).status())),
        ],
      ]),
    ),
  };
}

/** The macros `getc` and `putc` count down what is in the buffer, and call these when it is used up, as it always is. */
const refill = (guest: Guest, file: number): number => (guest.memory.setU32(file + FILE.COUNT, 0), file);

/** As `wideToFile` writes it. */
function readWide(guest: Guest, file: number): number {
  const stream = streamAt(guest, file);
  const [low, high] = [stream.readByte(), guest.files.get(stream.fd).isText === false ? stream.readByte() : 0];
  return low === EOF || high === EOF ? EOF : low | (high << 8);
}

function readChecked(
  guest: Guest,
  buffer: number,
  room: number,
  size: number,
  count: number,
  file: number,
): number | Routine {
  if (size * count > room && streamAt(guest, file).peek(room + 1).length > room)
    return invalidParameter(guest, 'ERANGE', 0);
  return Math.floor(
    streamAt(guest, file).read(guest.memory.target(buffer, Math.min(size * count, room))) / (size || 1),
  );
}

export const CRT_FILES: Table = {
  ...byPath(ANSI),
  ...byPath(WIDE),
  _close: systemCall(files.close),
  _read: systemCall((guest, fd, buffer, size) => readInMode(guest, fd, guest.memory.target(buffer, size))),
  _write: systemCall((guest, fd, buffer, size) => writeInMode(guest, fd, guest.memory.source(buffer, size))),
  _lseek: systemCall(files.lseek32),
  _lseeki64: systemCall(files.lseek64),
  ...named(
    '_tell _telli64',
    systemCall((guest, fd) => files.lseek64(guest, fd, 0, 0, 1)),
  ),
  ...named(
    '_filelength _filelengthi64',
    systemCall((guest, fd) => guest.files.get(fd).status().size),
  ),
  _eof: systemCall((guest, fd) => files.lseek64(guest, fd, 0, 0, 1) >= guest.files.get(fd).status().size),
  _chsize: systemCall((guest, fd, size) => files.ftruncate(guest, fd, size, 0)),
  _commit: systemCall(files.fsync),
  _isatty: () => false,
  _setmode: systemCall((guest, fd, mode) => {
    const old = guest.files.get(fd).isText === false ? BINARY : TEXT;
    return (setTextMode(guest, fd, mode === TEXT), old);
  }),

  _iob: { address: (guest) => standardFile(guest, 0) },
  ...named('__p__iob __iob_func', (guest) => standardFile(guest, 0)),
  __acrt_iob_func: standardFile,
  _filbuf: (guest, file) => streamAt(guest, refill(guest, file)).readByte(),
  _flsbuf: (guest, byte, file) =>
    streamAt(guest, refill(guest, file)).write(Buffer.of(byte)) === 1 ? byte & 0xff : -1,
  _get_stream_buffer_pointers({ memory }, file, base, next, count) {
    for (const [result, offset] of [
      [base, 8],
      [next, 0],
      [count, FILE.COUNT],
    ])
      if (result !== 0) memory.setU32(result, file + offset);
    return 0;
  },
  _lock_file: (guest, file) => guest.state(Locks).acquire(file),
  _unlock_file: (guest, file) => guest.state(Locks).release(file),
  fgetpos: systemCall((guest, file, result) => (guest.memory.setInteger(result, 8, streamAt(guest, file).position), 0)),
  fsetpos: systemCall((guest, file, place) =>
    streamAt(guest, file).seek(files.int64(guest.memory.u32(place), guest.memory.u32(place + 4)), 0),
  ),
  ...named('fgetwc getwc', (guest, file) => readWide(guest, file) & WIDE_EOF),
  fgetws: (guest, buffer, room, file) => readLine(guest, buffer, room, 2, () => readWide(guest, file)),
  fread_s: readChecked,
  ...Object.fromEntries(
    'fread fwrite fgetc fputc getc putc ungetc fseek ftell fflush fclose'
      .split(' ')
      .map((name) => [`_${name}_nolock`, STDIO[name]]),
  ),
  fputws: (guest, text, file) => Math.min(wideToFile(guest, guest.memory.text(text, 'utf16le'), [file]), 0),
  fputwc: (guest, code, file) => (wideToFile(guest, String.fromCharCode(code), [file]) < 0 ? WIDE_EOF : code & 0xffff),
};
