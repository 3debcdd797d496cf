// <stdio.h>. Streams have no buffer and no text mode, so nothing is lost when a machine ends.
import { constants } from 'node:fs';
import { Fatal } from '../faults';
import type { Guest } from '../guest';
import type { HostFunction } from '../host-function';
import { codeOf, refuse } from '../kernel/errno';
import { pathAt, rename, unlink } from '../kernel/file-calls';
import { printf } from './printf';
import { sscanf } from './scanf';
import { needRoom } from './strings';
import { Arguments, fail, storeText, systemCall, type Table } from '../function-table';

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_TRUNC, O_APPEND, O_EXCL } = constants;
const EOF = -1;
/** The size of a `FILE`. It is Microsoft's, since its callers index the array of standard streams themselves. */
export const FILE_SIZE = 32;
const OPEN_MODES: Readonly<Record<string, number>> = { r: 0, w: O_CREAT | O_TRUNC, a: O_CREAT | O_APPEND };

/** The state of one `FILE`, which is kept on the host. */
class Stream {
  atEnd = false;
  failed = false;

  constructor(
    private readonly guest: Guest,
    readonly fd: number,
  ) {}

  /** Returns the bytes read. */
  read(into: Uint8Array): number {
    const count = this.transfer(into, (rest) => this.guest.files.read(this.fd, rest));
    if (count < into.length && !this.failed) this.atEnd = true;
    return count;
  }

  write(from: Uint8Array): number {
    return this.transfer(from, (rest) => this.guest.files.write(this.fd, rest));
  }

  readByte(): number {
    const byte = new Uint8Array(1);
    return this.read(byte) === 1 ? byte[0] : EOF;
  }

  print(text: string): number {
    return this.write(Buffer.from(text, 'latin1')) === text.length ? text.length : EOF;
  }

  private transfer(bytes: Uint8Array, move: (rest: Uint8Array) => number): number {
    let done = 0;
    try {
      for (let count = 1; count > 0 && done < bytes.length; done += count) count = move(bytes.subarray(done));
    } catch (error) {
      this.failed = fail(this.guest, codeOf(error), true);
    }
    return done;
  }
}

/** The open streams, by the address of their `FILE`. */
export class Streams {
  /** The address of stdin, which stdout and stderr follow. */
  readonly standard: number;
  private readonly open = new Map<number, Stream>();

  constructor(private readonly guest: Guest) {
    this.standard = guest.allocator.allocateZeroed(3 * FILE_SIZE);
    for (const fd of [0, 1, 2]) this.open.set(this.standard + fd * FILE_SIZE, new Stream(guest, fd));
  }

  add(fd: number): number {
    const address = this.guest.allocator.allocateZeroed(FILE_SIZE) || refuse('ENOMEM');
    this.open.set(address, new Stream(this.guest, fd));
    return address;
  }

  at(address: number): Stream {
    const stream = this.open.get(address);
    if (stream !== undefined) return stream;
    throw new Fatal('it used a FILE that is not open', { signal: 'SIGSEGV', address: BigInt(address) });
  }

  close(address: number): number {
    const { fd } = this.at(address);
    this.open.delete(address);
    if (address !== this.standard) this.guest.allocator.release(address);
    return this.guest.files.close(fd);
  }
}

/** The `FILE *` of stdin (0), stdout (1) or stderr (2). */
export const standardFile = (guest: Guest, fd: number): number => guest.state(Streams).standard + fd * FILE_SIZE;
const streamAt = (guest: Guest, file: number): Stream => guest.state(Streams).at(file);
const stdout = (guest: Guest): Stream => streamAt(guest, standardFile(guest, 1));

const fopen = systemCall((guest, path, modeAddress) => {
  const mode = guest.memory.text(modeAddress);
  const access = mode.includes('+') ? O_RDWR : mode[0] === 'r' ? O_RDONLY : O_WRONLY;
  const flags = (OPEN_MODES[mode[0]] ?? refuse('EINVAL')) | access | (mode.includes('x') ? O_EXCL : 0);
  return guest.state(Streams).add(guest.files.open(pathAt(guest, path), flags, 0o666));
}, 0n);

const fputc: HostFunction = (guest, byte, file) =>
  streamAt(guest, file).write(Uint8Array.of(byte)) === 1 ? byte & 0xff : EOF;
const fgetc: HostFunction = (guest, file) => streamAt(guest, file).readByte();

function fgets(guest: Guest, buffer: number, size: number, file: number): number {
  const stream = streamAt(guest, file);
  let line = '';
  for (let byte = 0; byte !== 10 && line.length < (size | 0) - 1 && (byte = stream.readByte()) !== EOF;) {
    line += String.fromCharCode(byte);
  }
  if (line === '' && size !== 1) return 0;
  storeText(guest, buffer, line);
  return buffer;
}

function fseek(guest: Guest, file: number, offset: number, whence: number): number {
  const stream = streamAt(guest, file);
  guest.files.seek(stream.fd, offset | 0, whence);
  stream.atEnd = false;
  return 0;
}

/** Where a printing function sends its text, given its leading arguments. */
type Output = (guest: Guest, text: string, leading: readonly number[]) => number;

const toBuffer: Output = (guest, text, [buffer, size]) => {
  if (size > 0) storeText(guest, buffer, text.slice(0, size - 1));
  return text.length;
};
const toStdout: Output = (guest, text) => stdout(guest).print(text);
const toFile: Output = (guest, text, [file]) => streamAt(guest, file).print(text);

/** A printing function and its `va_list` form. The format comes after `count` other arguments. */
export function printers(name: string, listName: string, count: number, output: Output): Table {
  const printer =
    (fromList: boolean): HostFunction =>
    (guest) => {
      const args = Arguments.after(guest, 0);
      const leading = Array.from({ length: count }, () => args.word());
      const format = args.word();
      return output(guest, printf(guest, format, fromList ? new Arguments(guest, args.word()) : args), leading);
    };
  return { [name]: printer(false), [listName]: printer(true) };
}

const scan: HostFunction = (guest, text, format) => sscanf(guest, text, format, Arguments.after(guest, 2));

export const STDIO: Table = {
  fopen,
  fopen64: fopen,
  fclose: systemCall((guest, file) => guest.state(Streams).close(file)),
  fread: (guest, buffer, size, count, file) =>
    Math.floor(streamAt(guest, file).read(guest.memory.target(buffer, size * count)) / (size || 1)),
  fwrite: (guest, buffer, size, count, file) =>
    Math.floor(streamAt(guest, file).write(guest.memory.source(buffer, size * count)) / (size || 1)),
  fputc,
  putc: fputc,
  putchar: (guest, byte) => fputc(guest, byte, standardFile(guest, 1)),
  fputs: (guest, text, file) => streamAt(guest, file).print(guest.memory.text(text)),
  puts: (guest, text) => stdout(guest).print(`${guest.memory.text(text)}\n`),
  fgetc,
  getc: fgetc,
  fgets,
  fseek: systemCall(fseek),
  rewind: systemCall((guest, file) => fseek(guest, file, 0, 0)),
  ftell: systemCall((guest, file) => guest.files.seek(streamAt(guest, file).fd, 0, 1)),
  fflush: () => 0,
  feof: (guest, file) => streamAt(guest, file).atEnd,
  ferror: (guest, file) => streamAt(guest, file).failed,
  fileno: (guest, file) => streamAt(guest, file).fd,
  remove: systemCall(unlink),
  rename: systemCall(rename),

  ...printers('printf', 'vprintf', 0, toStdout),
  ...printers('fprintf', 'vfprintf', 1, toFile),
  ...printers('sprintf', 'vsprintf', 1, (guest, text, [buffer]) => toBuffer(guest, text, [buffer, Infinity])),
  ...printers('snprintf', 'vsnprintf', 2, toBuffer),
  ...printers('__printf_chk', '__vprintf_chk', 1, toStdout),
  ...printers('__fprintf_chk', '__vfprintf_chk', 2, toFile),
  ...printers('__sprintf_chk', '__vsprintf_chk', 3, (guest, text, [buffer, , room]) => {
    needRoom(text.length + 1, room);
    return toBuffer(guest, text, [buffer, room]);
  }),
  ...printers('__snprintf_chk', '__vsnprintf_chk', 4, (guest, text, [buffer, size, , room]) => {
    needRoom(size, room);
    return toBuffer(guest, text, [buffer, size]);
  }),
  sscanf: scan,
  __isoc99_sscanf: scan,
};
