// Converts Delphi's and Free Pascal's strings, which carry their length.
import type { PointerType, RecordType } from '../../types/ctype';
import { encodedKind } from '../lending/encoded-kind';
import { margin } from '../lending/guard';
import type { Kind, Lender } from '../lending/loan';
import { bytesOf, loadAddress, newBlock, storeWord, type Block, type Bytes } from '../memory/block';
import { OutString } from '../memory/out-string';
import type { Codec, CodecSource } from './codec';
import { Mismatch, wrongType } from '../mismatch';
import { Pointer } from '../memory/pointer';
import { decodeTerminated, UTF8, wideText, type Text } from '../text';
import { isBytes } from './lengths';

/** A length byte, then up to 255 characters. */
export function shortStringCodec({ name, size }: RecordType, { text }: CodecSource): Codec {
  return {
    read: ({ bytes }, offset) => text.decode(bytes, offset + 1, offset + 1 + Math.min(bytes[offset], size - 1)),
    write({ bytes }, offset, value) {
      if (typeof value !== 'string') throw wrongType('a string', value);
      const encoded = text.encode(value);
      if (encoded.length >= size) {
        throw new Mismatch(RangeError, `takes ${encoded.length} bytes, but a ${name} has room for ${size - 1}.`);
      }
      bytes[offset] = encoded.length;
      bytes.set(encoded, offset + 1);
    },
  };
}

const CODE_PAGE = { SYSTEM: 0, UTF16: 1200, UTF8: 65001 } as const;
/** As a reference count, this marks a literal, which the run-time neither frees nor changes in place. */
const CONSTANT = -1;
const TERMINATOR = 2;
/** In the header. The reference count follows at the size of a pointer, and the length after that. */
const CODE_PAGE_OFFSET = 0;
const CHARACTER_SIZE_OFFSET = 2;

const STRING_MARGIN = margin(() => 'a copy of the string. To receive text, pass an OutString.');
const ROOM_MARGIN = margin(() => 'the OutString or the buffer. Pass a larger one.');

/** The target of a UTF8String says that it is one. */
const isUtf8String = ({ target }: PointerType): boolean => target.kind === 'integer' && target.isUtf8 === true;

function encodingOf(type: PointerType, narrow: Text): Text {
  if (type.pascalString !== 'AnsiString') return wideText(2);
  return isUtf8String(type) ? UTF8 : narrow;
}

function codePageOf(text: Text, type: PointerType): number {
  if (text.unit === 2) return CODE_PAGE.UTF16;
  return isUtf8String(type) ? CODE_PAGE.UTF8 : CODE_PAGE.SYSTEM;
}

/**
 * A pointer to the characters, or null for ''. Before them lie the code page, the size of a character, a reference
 * count and the length. On Windows a WideString is COM's BSTR instead, which has only a length, in bytes.
 */
export function longStringCodec(type: PointerType, { space, target, text: narrow }: CodecSource): Codec {
  const text = encodingOf(type, narrow);
  const isBstr = type.pascalString === 'WideString' && target.os === 'win32';
  const lengthUnit = isBstr ? 1 : text.unit;
  // Only 64-bit Free Pascal has counts of 8 bytes.
  const countSize = target.toolchain === 'fpc' && !isBstr ? type.size : 4;
  const headerSize = type.size + 2 * countSize;
  // 64-bit Delphi pads the header at its start, and Free Pascal after the size of a character.
  const padding = type.size - countSize;

  function read({ view }: Block, offset: number): string {
    const address = loadAddress(view, offset, type.size);
    if (address === 0) return '';
    const start = new Pointer(space, address, text).access('read', 0);
    const length = space.decodeAt(start - countSize, 4, true, (header, at) => header.view.getInt32(at, true));
    const size = length * lengthUnit;

    // A real one ends in a terminator, which a plain C string taken for one is unlikely to have there.
    const isTerminated = length >= 0 && space.backend.textLength(start + size, text.unit, text.unit) === 0;
    if (isTerminated) return space.readCountedText(start, size, text);
    throw new RangeError(
      `The value at 0x${start.toString(16)} is no ${type.pascalString}. If it is a PChar, declare const char *.`,
    );
  }

  function withHeader(characters: Uint8Array): Buffer {
    const { bytes, view } = newBlock(headerSize + characters.length + TERMINATOR);
    view.setUint16(padding + CODE_PAGE_OFFSET, codePageOf(text, type), true);
    view.setUint16(padding + CHARACTER_SIZE_OFFSET, text.unit, true);
    storeWord(view, type.size, countSize, CONSTANT);
    storeWord(view, type.size + countSize, countSize, Math.floor(characters.length / lengthUnit));
    bytes.set(characters, headerSize);
    return bytes;
  }

  // A function that is written in C sees only a pointer to the characters, and may fill them.
  const stringKind = encodedKind(headerSize, (value: string) => withHeader(text.encode(value)), STRING_MARGIN);
  const outStringKind: Kind<OutString> = {
    ...encodedKind(headerSize, (out: OutString) => withHeader(Buffer.alloc(out.capacity! * text.unit)), ROOM_MARGIN),
    read({ bytes }, offset, out, size) {
      out.value = decodeTerminated(bytes, offset + headerSize, offset + size - TERMINATOR, text);
    },
  };
  const bufferKind: Kind<Bytes> = {
    ...encodedKind(headerSize, (buffer: Bytes) => withHeader(bytesOf(buffer)), ROOM_MARGIN),
    read({ bytes }, offset, buffer, size) {
      bytes.copy(bytesOf(buffer), 0, offset + headerSize, offset + size - TERMINATOR);
    },
  };

  function write(block: Block, offset: number, value: unknown, lender: Lender): void {
    const mayBeFilled = lender.term !== 'memory' && !lender.keeper;
    if (typeof value === 'string') {
      if (value !== '') lender.lend(stringKind, value, false, block, offset);
    } else if (mayBeFilled && value instanceof OutString && value.capacity !== undefined) {
      lender.lend(outStringKind, value, true, block, offset);
    } else if (mayBeFilled && isBytes(value)) {
      lender.lend(bufferKind, value, true, block, offset);
    } else {
      throw wrongType(mayBeFilled ? 'a string, a Buffer, or an OutString with a capacity' : 'a string', value);
    }
  }

  return { follows: true, read, write };
}
