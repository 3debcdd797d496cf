// <stdio.h>.
import { ANSI, type Charset, textAt } from '../code-page';
import { Arguments, storeText, systemCall, type Table } from '../function-table';
import type { Guest } from '../guest';
import type { Routine } from '../thread';
import type { HostFunction } from '../host-function';
import { int64, pathAt, rename, unlink } from '../kernel/file-calls';
import { encodingOf, printf, type Style, styleOf } from './printf';
import { scanf } from './scanf';
import { AT_END, EOF, FAILED, openByMode, standardFile, type Stream, streamAt, Streams } from './streams';
import { needRoom } from './strings';

const stdout = (guest: Guest): Stream => streamAt(guest, standardFile(guest, 1));

export const openStream = (guest: Guest, charset: Charset, path: number, mode: number): number =>
  guest.state(Streams).add(openByMode(guest, pathAt(guest, path, charset), textAt(guest, charset, mode)));

const fopen = systemCall((guest, path, mode) => openStream(guest, ANSI, path, mode), 0n);
const fdopen = systemCall((guest, fd) => (guest.files.get(fd), guest.state(Streams).add(fd)), 0n);
const fileno: HostFunction = (guest, file) => streamAt(guest, file).fd;
const fputc: HostFunction = (guest, byte, file) =>
  streamAt(guest, file).write(Buffer.of(byte)) === 1 ? byte & 0xff : EOF;
const fgetc: HostFunction = (guest, file) => streamAt(guest, file).readByte();

function ungetc(guest: Guest, byte: number, file: number): number {
  if ((byte | 0) === EOF) return EOF;
  streamAt(guest, file).unread.push(byte & 0xff);
  streamAt(guest, file).flags &= ~AT_END;
  return byte & 0xff;
}

/** `fgets`, for characters of `unit` bytes that `next` reads. */
export function readLine(guest: Guest, buffer: number, size: number, unit: 1 | 2, next: () => number): number {
  let line = '';
  for (let code = 0; code !== 10 && line.length < (size | 0) - 1 && (code = next()) !== EOF;) {
    line += String.fromCharCode(code);
  }
  if (line === '' && size !== 1) return 0;
  guest.memory.write(buffer, Buffer.from(`${line}\0`, encodingOf(unit)));
  return buffer;
}

function fgets(guest: Guest, buffer: number, size: number, file: number): number {
  const stream = streamAt(guest, file);
  return readLine(guest, buffer, size, 1, () => stream.readByte());
}

/** Where a printing function sends its text, given its leading arguments. */
export type Output<Result = number | Routine> = (guest: Guest, text: string, leading: readonly number[]) => Result;

const toBuffer: Output = (guest, text, [buffer, size]) => {
  if (size > 0) storeText(guest, buffer, text.slice(0, size - 1));
  return text.length;
};
const toStdout: Output = (guest, text) => stdout(guest).print(text);
export const toFile: Output = (guest, text, [file]) => streamAt(guest, file).print(text);

/** A printing function and its `va_list` form. The format comes after `count` other arguments. */
export function printers(name: string, listName: string, count: number, output: Output, unit: 1 | 2 = 1): Table {
  const printer =
    (fromList: boolean): HostFunction =>
    (guest) => {
      const args = Arguments.after(guest, 0);
      const leading = Array.from({ length: count }, () => args.word());
      const format = args.word();
      const values = fromList ? new Arguments(guest, args.word()) : args;
      return output(guest, printf(guest, format, values, styleOf(guest, unit)), leading);
    };
  return { [name]: printer(false), [listName]: printer(true) };
}

/** Scans what comes next in a file, and looks further ahead if that was too little. */
export const scanFile = (
  guest: Guest,
  file: number,
  format: number,
  args: Arguments,
  style: Style,
  hasSizes = false,
): number => {
  const stream = streamAt(guest, file);
  for (let size = 512; ; size *= 8) {
    const text = stream.peek(size);
    const [stored, used] = scanf(guest, text, format, args.copy(), style, hasSizes);
    // A number or a word that is cut short can fail before the end.
    if (text.length === size && used > size / 2) continue;
    stream.read(Buffer.alloc(used === text.length && !endsInCharacters(guest, format) ? used + 1 : used));
    return stored;
  }
};

/** Such a format does not look past what it takes, and so does not find the end of the file. */
const endsInCharacters = ({ memory }: Guest, format: number): boolean => /%\d*c$/.test(memory.text(format));

const sscanf: HostFunction = (guest, text, format) =>
  scanf(guest, guest.memory.text(text), format, Arguments.after(guest, 2), styleOf(guest), false)[0];
const fscanf = systemCall((guest, file, format) =>
  scanFile(guest, file, format, Arguments.after(guest, 2), styleOf(guest)),
);
const ftell = systemCall((guest, file) => BigInt(streamAt(guest, file).position));
const fseek64 = systemCall((guest, file, low, high, whence) => streamAt(guest, file).seek(int64(low, high), whence));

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
  ungetc,
  fseek: systemCall((guest, file, offset, whence) => streamAt(guest, file).seek(offset | 0, whence)),
  fseeko64: fseek64,
  _fseeki64: fseek64,
  rewind: systemCall((guest, file) => (streamAt(guest, file).flags = streamAt(guest, file).seek(0, 0))),
  ftell,
  ftello64: ftell,
  _ftelli64: ftell,
  fflush: () => 0,
  setvbuf: () => 0,
  setbuf: () => undefined,
  feof: (guest, file) => (streamAt(guest, file).flags & AT_END) !== 0,
  ferror: (guest, file) => (streamAt(guest, file).flags & FAILED) !== 0,
  clearerr: (guest, file) => void (streamAt(guest, file).flags = 0),
  fileno,
  _fileno: fileno,
  fdopen,
  _fdopen: fdopen,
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
  sscanf,
  __isoc99_sscanf: sscanf,
  fscanf,
  __isoc99_fscanf: fscanf,
};
