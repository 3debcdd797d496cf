// Converts structs and unions to and from plain objects.
import { didYouMean } from '../../near-matches';
import { hasUnion, isRecord, namedFields, type CType, type Field, type RecordType } from '../../types/ctype';
import { blockOver, newBlock, type Block } from '../memory/block';
import { refreshWith, type Codec } from './codec';
import type { Lender } from '../memory/lender';
import { Mismatch, wrongType } from '../mismatch';
import { checkBool, checkInteger } from './numbers';
import { isStructValue, type Fields } from './struct-value';
import { isDeepStrictEqual } from 'node:util';
import { copyBytes } from '../../copy-bytes';

interface Member extends Field {
  readonly name: string;
  readonly codec: Codec;
  /** The members that share some of its bits. */
  readonly rivals: readonly string[];
}

function bitFieldCodec(type: CType, { shift, width }: NonNullable<Field['bits']>): Codec {
  const size = Math.ceil((shift + width) / 8);
  const bitsAt = ({ bytes }: Block, offset: number): bigint =>
    bytes.subarray(offset, offset + size).reduceRight((bits, byte) => (bits << 8n) | BigInt(byte), 0n);
  return {
    read(block, offset) {
      const bits = bitsAt(block, offset) >> BigInt(shift);
      if (type.kind !== 'integer') return BigInt.asUintN(width, bits) !== 0n;
      const value = type.signed ? BigInt.asIntN(width, bits) : BigInt.asUintN(width, bits);
      return (type.size === 8 && !type.varies) || !Number.isSafeInteger(Number(value)) ? value : Number(value);
    },
    write(block, offset, value) {
      const integer = type.kind === 'bool' ? checkBool(value) : checkInteger(value, width);
      const mask = BigInt.asUintN(width, -1n) << BigInt(shift);
      const bits = (bitsAt(block, offset) & ~mask) | ((BigInt(integer) << BigInt(shift)) & mask);
      for (let index = 0; index < size; index++)
        block.bytes[offset + index] = Number((bits >> BigInt(8 * index)) & 255n);
    },
  };
}

function bitSpan({ offset, bits, type }: Field): [number, number] {
  const start = 8 * offset + (bits?.shift ?? 0);
  return [start, start + (bits?.width ?? 8 * type.size)];
}

/** Whether reading the type and writing it back may change its bytes, as with a NaN or text cut at a NUL. */
function isLossy(type: CType): boolean {
  if (type.kind === 'array')
    return (type.element.kind === 'integer' && type.element.text !== undefined) || isLossy(type.element);
  return isRecord(type)
    ? namedFields(type).some((field) => isLossy(field.type))
    : type.kind === 'float' || type.kind === 'bool';
}

function isSame(a: unknown, b: unknown): boolean {
  if (Object.is(a, b) || typeof a !== 'object') return Object.is(a, b);
  return isDeepStrictEqual(a, b);
}

function assign(object: Fields, name: string, value: unknown): void {
  if (name !== '__proto__') Reflect.set(object, name, value);
  else Reflect.defineProperty(object, name, { value, writable: true, enumerable: true, configurable: true });
}

/** `codecOf` is told when a member's bytes may really be another member's, so that it follows no pointer there. */
export function recordCodec(record: RecordType, codecOf: (type: CType, ambiguous: boolean) => Codec): Codec {
  const fields = namedFields(record);
  const mayOverlap = hasUnion(record);
  const members = fields.map((field): Member => {
    const [start, end] = bitSpan(field);
    const rivals = (mayOverlap ? fields : []).filter(
      (other) => other !== field && bitSpan(other)[0] < end && start < bitSpan(other)[1],
    );
    const codec = field.bits ? bitFieldCodec(field.type, field.bits) : codecOf(field.type, rivals.length > 0);
    return { ...field, codec, rivals: rivals.map((rival) => rival.name) };
  });
  const names = new Set(members.map((member) => member.name));
  const readable = members.filter(({ type }) => type.kind !== 'array' || type.length !== undefined);
  // A union that came from C has every member. Writing the exact ones last gives back the same bytes.
  const writeOrder = mayOverlap
    ? [...members].sort((a, b) => Number(isLossy(b.type)) - Number(isLossy(a.type)))
    : members;

  const given = (value: Fields, name: string): unknown =>
    name in Object.prototype && !Object.hasOwn(value, name) ? undefined : value[name];

  // A field that came from C and goes back unchanged must keep its bytes, though its JS value may not say them all: text
  // that is not valid, or that has data after its NUL, and the other members of a union.
  const inexact = members.filter(
    ({ type, rivals, codec, bits }) =>
      rivals.length > 0 || (!bits && type.kind === 'array' && isLossy(type) && !codec.follows),
  );
  const origins = new WeakMap<Fields, Block>();

  function remember(value: Fields, block: Block, offset: number): Fields {
    if (inexact.length > 0)
      origins.set(value, blockOver(Buffer.from(block.bytes.subarray(offset, offset + record.size))));
    return value;
  }

  /** Puts back the bytes of the fields that are as they came, and returns the members that are still to be written. */
  function restoreUnchanged(block: Block, offset: number, value: Fields, lender: Lender): readonly Member[] {
    const origin = origins.get(value);
    if (origin === undefined) return writeOrder;
    const unchanged = inexact.filter(({ name, codec, offset: at }) =>
      isSame(given(value, name), codec.read(origin, at)),
    );
    for (const member of unchanged) {
      if (member.bits) member.codec.write(block, offset + member.offset, given(value, member.name), lender);
      else copyBytes(origin.bytes, member.offset, block.bytes, offset + member.offset, member.type.size);
    }
    const changed = writeOrder.filter(
      (member) => !unchanged.includes(member) && given(value, member.name) !== undefined,
    );
    for (const { bits, offset: at, type } of changed)
      if (!bits) block.bytes.fill(0, offset + at, offset + at + type.size);
    return changed;
  }

  function checkAgreement(
    block: Block,
    offset: number,
    value: Fields,
    written: readonly Member[],
    lender: Lender,
  ): void {
    const names = written.map(({ name }) => name).filter((name) => given(value, name) !== undefined);
    for (const { name, codec, rivals, offset: at } of written) {
      const rival = names.includes(name) ? rivals.find((other) => names.includes(other)) : undefined;
      if (rival === undefined) continue;
      const alone = newBlock(record.size);
      codec.write(alone, at, value[name], lender);
      if (isSame(codec.read(alone, at), codec.read(block, offset + at))) continue;
      throw new Mismatch(
        TypeError,
        `gives both '${name}' and '${rival}', which share their bytes in a union. Give only one.`,
      );
    }
  }

  return {
    follows: members.some((member) => member.codec.follows),
    read(block, offset) {
      const value: Fields = {};
      for (const { name, codec, offset: at } of readable) assign(value, name, codec.read(block, offset + at));
      return remember(value, block, offset);
    },
    write(block, offset, value, lender) {
      if (!isStructValue(value)) throw wrongType(`an object with the fields of ${record.name}`, value);
      for (const key in value) {
        if (names.has(key) || !Object.hasOwn(value, key)) continue;
        const hint = didYouMean(key, names) || ` Its fields are ${[...names].join(', ')}.`;
        throw new Mismatch(TypeError, `has a field '${key}', which ${record.name} does not.${hint}`);
      }
      const toWrite = restoreUnchanged(block, offset, value, lender);
      for (const { name, codec, offset: at } of toWrite) {
        const field = given(value, name);
        try {
          if (field !== undefined) codec.write(block, offset + at, field, lender);
        } catch (error) {
          throw Mismatch.within(error, `.${name}`);
        }
      }
      if (mayOverlap) checkAgreement(block, offset, value, toWrite, lender);
    },
    refresh(block, offset, old, lender) {
      const value = isStructValue(old) ? old : {};
      for (const { name, codec, offset: at } of readable) {
        assign(value, name, refreshWith(codec, block, offset + at, given(value, name), lender));
      }
      return remember(value, block, offset);
    },
  };
}
