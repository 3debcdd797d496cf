// Microsoft's forms of `printf` and `scanf`: wide, counted and checked ones, and the few that the UCRT makes all from.
import { Arguments, named, systemCall, type Table } from '../../function-table';
import type { Guest } from '../../guest';
import type { HostFunction } from '../../host-function';
import { encodingOf, printf, type Style, styleOf } from '../../libc/printf';
import { scanf } from '../../libc/scanf';
import { type Output, printers, scanFile, toFile } from '../../libc/stdio';
import { standardFile, streamAt } from '../../libc/streams';
import { TRUNCATE } from './checked';
import { invalidParameter } from './hooks';

/** The UCRT's options, for printing and then for scanning. */
const [OLD_TERMINATION, STANDARD_LENGTH, OLD_WIDE, OLD_NUMBERS, STANDARD_ROUNDING] = [1, 2, 4, 8, 0x20];
const [SCANS_SIZES, SCANS_OLD_WIDE] = [1, 2];
const LONGEST_WSPRINTF = 1024;

type Unit = 1 | 2;

const store = ({ memory }: Guest, unit: Unit, buffer: number, text: string): void =>
  memory.write(buffer, Buffer.from(text, encodingOf(unit)));

const whole =
  (unit: Unit, longest = Infinity): Output =>
  (guest, text, [buffer]) => (
    store(guest, unit, buffer, `${text.slice(0, longest)}\0`),
    Math.min(text.length, longest)
  );

/** Unlike snprintf, this fails if the text does not fit, and leaves out the terminator if only that does not. */
const counted =
  (unit: Unit): Output =>
  (guest, text, [buffer, size]) => {
    store(guest, unit, buffer, `${text}\0`.slice(0, size));
    return text.length <= size || buffer === 0 ? text.length : -1;
  };

/** Text that does not fit is the caller's bug, unless it has allowed a cut. */
const checked =
  (unit: Unit): Output =>
  (guest, text, [buffer, size, most = Infinity]) => {
    const kept = text.slice(0, most === TRUNCATE ? size - 1 : most);
    if (kept.length >= size)
      return (store(guest, unit, buffer, '\0'.slice(0, size)), invalidParameter(guest, 'ERANGE', -1));
    store(guest, unit, buffer, `${kept}\0`);
    return kept === text ? text.length : -1;
  };

/** A binary stream takes wide text as it is, and any other takes a byte for each character. */
export const wideToFile: Output<number> = (guest, text, [file]) => {
  const stream = streamAt(guest, file);
  const isBinary = guest.files.get(stream.fd).isText === false;
  const bytes = isBinary ? Buffer.from(text, 'utf16le').toString('latin1') : text.replace(/[^\0-\xff]/g, '?');
  return stream.print(bytes) < 0 ? -1 : text.length;
};

function forms(unit: Unit): Table {
  const w = unit === 2 ? 'w' : '';
  const toStream = unit === 2 ? wideToFile : toFile;
  const toStdout: Output = (guest, text) => toStream(guest, text, [standardFile(guest, 1)]);
  const family = (name: string, count: number, output: Output): Table =>
    printers(name, name.replace(/^_?/, '$&v'), count, output, unit);
  const scanText =
    (hasSizes: boolean): HostFunction =>
    (guest, text, format) =>
      scanf(
        guest,
        guest.memory.text(text, encodingOf(unit)),
        format,
        Arguments.after(guest, 2),
        styleOf(guest, unit),
        hasSizes,
      )[0];

  const common = (guest: Guest, options: number, format: number, list: number): string => {
    const style: Style = {
      unit,
      plainIsWide: unit === 2 && (options & OLD_WIDE) !== 0,
      isOld: (options & OLD_NUMBERS) !== 0,
      tiesToEven: (options & STANDARD_ROUNDING) !== 0,
    };
    return printf(guest, format, new Arguments(guest, list), style);
  };

  return {
    ...family(`${w}printf`, 0, toStdout),
    ...family(`${w}printf_s`, 0, toStdout),
    ...family(`f${w}printf`, 1, toStream),
    ...family(`f${w}printf_s`, 1, toStream),
    ...family(`s${w}printf`, 1, whole(unit)),
    ...family(`_s${w}printf`, 1, whole(unit)),
    ...family(`_sn${w}printf`, 2, counted(unit)),
    ...family(`_sc${w}printf`, 0, (_, text) => text.length),
    ...family(`s${w}printf_s`, 2, checked(unit)),
    ...family(`_sn${w}printf_s`, 3, checked(unit)),
    [`s${w}scanf`]: scanText(false),
    [`s${w}scanf_s`]: scanText(true),

    // Each starts with 64 bits of options, and has a locale before its list.
    ...named(
      `__stdio_common_vf${w}printf __stdio_common_vf${w}printf_s`,
      (guest, options, _, file, format, _locale, list) => toStream(guest, common(guest, options, format, list), [file]),
    ),
    [`__stdio_common_vs${w}printf`](
      guest: Guest,
      options: number,
      _: number,
      buffer: number,
      size: number,
      format: number,
      _locale: number,
      list: number,
    ) {
      const text = common(guest, options, format, list);
      if (options & OLD_TERMINATION || buffer === 0) return counted(unit)(guest, text, [buffer, size]);
      if (size > 0) whole(unit, size - 1)(guest, text, [buffer]);
      return text.length < size || options & STANDARD_LENGTH ? text.length : -2;
    },
    [`__stdio_common_vs${w}printf_s`]: (guest, options, _, buffer, size, format, _locale, list) =>
      checked(unit)(guest, common(guest, options, format, list), [buffer, size]),
    [`__stdio_common_vsn${w}printf_s`]: (guest, options, _, buffer, size, most, format, _locale, list) =>
      checked(unit)(guest, common(guest, options, format, list), [buffer, size, most]),
    [`__stdio_common_vs${w}scanf`]: (guest, options, _, text, size, format, _locale, list) => {
      const style = { ...styleOf(guest, unit), plainIsWide: unit === 2 && (options & SCANS_OLD_WIDE) !== 0 };
      const input = guest.memory.text(text, encodingOf(unit), size * unit);
      return scanf(guest, input, format, new Arguments(guest, list), style, (options & SCANS_SIZES) !== 0)[0];
    },
  };
}

export const CRT_PRINTING: Table = {
  ...forms(1),
  ...forms(2),
  fscanf_s: systemCall((guest, file, format) =>
    scanFile(guest, file, format, Arguments.after(guest, 2), styleOf(guest), true),
  ),
  __stdio_common_vfscanf: systemCall((guest, options, _, file, format, _locale, list) =>
    scanFile(guest, file, format, new Arguments(guest, list), styleOf(guest), (options & SCANS_SIZES) !== 0),
  ),
};

function wsprintf(unit: Unit, letter: string): Table {
  const table = printers('direct', 'listed', 1, whole(unit, LONGEST_WSPRINTF), unit);
  return {
    [`wsprintf${letter}`]: table.direct,
    [`wvsprintf${letter}`]: { run: table.listed as HostFunction, popped: 12 },
  };
}

export const USER32_PRINTING: Table = { ...wsprintf(1, 'A'), ...wsprintf(2, 'W') };
