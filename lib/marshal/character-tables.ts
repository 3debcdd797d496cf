// Converting a short string in a code page takes a library far longer to start than to do. These ask it once about each
// character, and remember the answer.
import type { Block } from './memory/block';

/** Stores a string that has no NUL, in place. Returns its size, or -1 if only the library can tell what to do. */
export type Store = (text: string, block: Block, offset: number, room: number) => number;

/** Each entry of its table has a character's bytes, and above them their count. */
export function storeByTable(encode: (text: string) => Buffer): Store {
  let table: Int32Array | undefined;
  function learn(code: number): number {
    try {
      const bytes = encode(String.fromCharCode(code));
      return code !== 0 && bytes.length < 4 ? bytes.readUIntLE(0, bytes.length) | (bytes.length << 24) : -1;
    } catch {
      return -1;
    }
  }
  return (text, { bytes }, offset, room) => {
    let at = offset;
    for (let index = 0, { length } = text; index < length; index++) {
      const code = text.charCodeAt(index);
      let entry = code > 0 && code < 128 ? code | (1 << 24) : ((table ??= new Int32Array(65536))[code] ||= learn(code));
      const end = at + (entry >> 24);
      if (entry < 0 || end > offset + room) return -1;
      for (; at < end; entry >>= 8) bytes[at++] = entry;
    }
    return at - offset;
  };
}

const LONGEST_DECODED = 1024;
const UNKNOWN = 0xfffd;
let decoded: Buffer | undefined;

/** Decodes a string that has a character for each byte. The table is for characters of one byte and of two. */
export function decodeByTable(decode: (bytes: Buffer) => string): (bytes: string) => string {
  let table: Uint16Array | undefined;
  function characterOf(key: number): number {
    table ??= new Uint16Array(65536);
    if (table[key] !== 0) return table[key];
    const text = decode(key < 256 ? Buffer.of(key) : Buffer.of(key >> 8, key));
    return (table[key] = text.length === 1 ? text.charCodeAt(0) : UNKNOWN);
  }
  const inFull = (bytes: string): string => decode(Buffer.from(bytes, 'latin1'));
  return (bytes) => {
    if (!/[\x80-\xff]/.test(bytes)) return bytes;
    if (bytes.length > LONGEST_DECODED) return inFull(bytes);
    const units = (decoded ??= Buffer.alloc(2 * LONGEST_DECODED));
    let size = 0;
    for (let at = 0; at < bytes.length;) {
      const first = bytes.charCodeAt(at++);
      let code = first < 128 ? first : characterOf(first);
      if (code === UNKNOWN && at < bytes.length) code = characterOf((first << 8) | bytes.charCodeAt(at++));
      if (code === UNKNOWN) return inFull(bytes);
      units[size++] = code;
      units[size++] = code >> 8;
    }
    return units.toString('utf16le', 0, size);
  };
}
