// The fields of a struct whose length is in another field.
import { lengthOf, type ArrayType, type CType, type PointerType } from '../../types/ctype';
import type { Block } from '../memory/block';
import type { Lender } from '../memory/lender';
import { Mismatch } from '../mismatch';
import { refreshWith, textIn, type Codec, type CodecSource } from './codec';
import { assertRoom, countOf, elementSize, readCounted, roomIn } from './lengths';
import type { Fields } from './struct-value';

interface Member {
  readonly name: string;
  readonly type: CType;
  readonly offset: number;
  readonly codec: Codec;
}

export class CountedMembers {
  constructor(
    private readonly counted: readonly Member[],
    private readonly all: readonly Member[],
    private readonly codecs: CodecSource,
  ) {}

  private counter({ type }: Member): Member | undefined {
    return this.all.find(({ name }) => name === lengthOf(type));
  }

  private count(member: Member, block: Block, offset: number): number | undefined {
    const counter = this.counter(member);
    return countOf(lengthOf(member.type)!, () => counter?.codec.read(block, offset + counter.offset));
  }

  /** Adds them to `value`. With a lender, that is an object which a call was lent. */
  read(block: Block, offset: number, value: Fields, lender?: Lender): void {
    for (const member of this.counted) {
      const { name, type } = member;
      const [count, old] = [this.count(member, block, offset), value[name]];
      const codec = type.kind === 'array' ? this.shortened(type, count) : member.codec;
      const at = offset + member.offset;
      const field = lender ? refreshWith(codec, block, at, old, lender) : codec.read(block, at);
      const isNewPointer = type.kind === 'pointer' && field !== old;
      Reflect.set(value, name, isNewPointer ? readCounted(field, type, count, this.codecs) : field);
    }
  }

  /** A count beyond the room is how many functions say what they would need. */
  private shortened(type: ArrayType, count = Infinity): Codec {
    const length = Math.min(count, type.length ?? 0);
    return this.codecs.of({ ...type, length, size: length * type.element.size });
  }

  /** Fills in each count that `value` leaves out, and refuses one that is too large. */
  completeCounts(block: Block, offset: number, value: Fields, lender: Lender): void {
    for (const member of this.counted) {
      const type = member.type as ArrayType | PointerType;
      const pointer =
        type.kind === 'pointer'
          ? type
          : ({ ...type, kind: 'pointer', target: type.element, constTarget: false } as const);
      const [given, unit, counter] = [value[member.name], elementSize(pointer), this.counter(member)];
      const room = roomIn(given, pointer, this.codecs);
      try {
        if (counter && value[counter.name] === undefined && room !== undefined) {
          const terminator = typeof given === 'string' ? textIn(type, this.codecs)!.unit : 0;
          counter.codec.write(block, offset + counter.offset, Math.floor((room - terminator) / unit), lender);
        }
        assertRoom(type.kind === 'array' ? type.size : room, this.count(member, block, offset), unit, lengthOf(type)!);
      } catch (error) {
        throw Mismatch.within(error, `.${member.name}`);
      }
    }
  }
}
