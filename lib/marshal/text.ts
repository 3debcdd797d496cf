// The encodings of C strings.
import { Mismatch } from './mismatch';
import { iconv } from '../code-pages';

/** How strings are stored. */
export interface Text {
  /** The size of a code unit, and so of the terminator. */
  readonly unit: 1 | 2 | 4;
  /** Without a terminator. Throws a Mismatch for a character that cannot be stored. */
  encode(text: string): Buffer;
  decode(bytes: Buffer, start: number, end: number): string;
}

function unstorable(text: string, index: number, encoding: string): Mismatch {
  const code = text.codePointAt(index)!;
  const label = `U+${code.toString(16).toUpperCase().padStart(4, '0')}`;
  return new Mismatch(
    RangeError,
    `has '${String.fromCodePoint(code)}' (${label}) at index ${index}, which ${encoding} cannot store.`,
  );
}

function builtIn(encoding: BufferEncoding, unit: 1 | 2, lacks?: RegExp): Text {
  return {
    unit,
    encode(text) {
      const index = lacks ? text.search(lacks) : -1;
      if (index >= 0) throw unstorable(text, index, encoding);
      return Buffer.from(text, encoding);
    },
    decode: (bytes, start, end) => bytes.toString(encoding, start, end),
  };
}

export const UTF8 = builtIn('utf8', 1, /[\ud800-\udfff]/u);
const UTF16 = builtIn('utf16le', 2);

const UTF32: Text = {
  unit: 4,
  encode: (text) => Buffer.from(Uint32Array.from(text, (character) => character.codePointAt(0)!).buffer),
  decode(bytes, start, end) {
    let text = '';
    for (let at = start; at + 4 <= end; at += 4) {
      const code = bytes.readUInt32LE(at);
      text += String.fromCodePoint(code <= 0x10ffff ? code : 0xfffd);
    }
    return text;
  },
};

function codePage(encoding: string): Text | undefined {
  if (!iconv().encodingExists(encoding) || iconv().encode('Az09', encoding).toString('latin1') !== 'Az09')
    return undefined;
  if (/^(base64|hex|utf.?7)/i.test(encoding)) return undefined;
  const decode = (bytes: Buffer): string => iconv().decode(bytes, encoding, { stripBOM: false });
  return {
    unit: 1,
    encode(text) {
      const bytes = iconv().encode(text, encoding);
      // iconv-lite writes '?' for what the code page lacks, and maps U+FFFD to an unassigned byte.
      if (decode(bytes) === text && !text.includes('\ufffd')) return bytes;
      let index = 0;
      for (const character of text) {
        const lost = character !== '?' && /^[?\ufffd]/.test(decode(iconv().encode(character, encoding)));
        if (lost) throw unstorable(text, index, encoding);
        index += character.length;
      }
      return bytes;
    },
    decode: (bytes, start, end) => decode(bytes.subarray(start, end)),
  };
}

const known = new Map<string, Text>([
  ['utf8', UTF8],
  ['latin1', builtIn('latin1', 1, /[\u0100-\u{10ffff}]/u)],
  ...['utf16', 'utf16le', 'ucs2'].map((name) => [name, UTF16] as const),
  ...['utf32', 'utf32le'].map((name) => [name, UTF32] as const),
]);

export function textNamed(encoding: unknown): Text {
  const key = typeof encoding === 'string' ? encoding.toLowerCase().replace(/[^a-z0-9]/g, '') : '';
  const text = known.get(key) ?? (key ? codePage(encoding as string) : undefined);
  if (!text)
    throw new TypeError(
      `'${String(encoding)}' is not an encoding of C strings. Try 'utf8', 'gbk', 'shift_jis' or 'cp1252'.`,
    );
  known.set(key, text);
  return text;
}

/** The encoding of `char` strings. */
export function narrowTextNamed(encoding: unknown): Text {
  const text = textNamed(encoding);
  if (text.unit === 1) return text;
  throw new TypeError(
    `The encoding option is for char strings, so it cannot be ${encoding}. Declare wchar_t or char16_t instead.`,
  );
}

export function wideText(unit: number): Text {
  return unit === 2 ? UTF16 : UTF32;
}

/** Encodes a string that C will take to end at its first NUL. */
export function encodeTerminable(text: string, encoding: Text): Buffer {
  const index = text.indexOf('\0');
  if (index < 0) return encoding.encode(text);
  throw new Mismatch(
    RangeError,
    `has a NUL at index ${index}, where C would cut it short. Pass a Buffer for binary data.`,
  );
}

/** Decodes up to the first terminator, or all of the span if it has none. */
export function decodeTerminated(bytes: Buffer, start: number, end: number, text: Text): string {
  if (text.unit === 1 && end - start > 64) {
    const length = bytes.subarray(start, end).indexOf(0);
    return text.decode(bytes, start, length < 0 ? end : start + length);
  }
  let at = start;
  while (at + text.unit <= end && bytes.readUIntLE(at, text.unit) !== 0) at += text.unit;
  return text.decode(bytes, start, at);
}
