// Reads the fields of a Pascal record. Its variant part becomes an anonymous union of anonymous structs.
import type { CType, RecordType } from '../../types/ctype';
import type { Member } from '../../types/layout';
import { emptyRecord } from '../front-end/declarer';
import { inside } from '../front-end/regions';
import type { Later } from '../front-end/values';
import type { Token } from '../source';
import { MemberReader } from './members';
import type { Parser } from './parser';
import { layOutRecord } from './record-layout';
import type { Switches } from './switches';

export class RecordReader {
  constructor(
    private readonly parser: Parser,
    private readonly align: Switches['align'],
  ) {}

  /** Reads what follows `record`, up to and including its `end`. */
  read(name: string, at: Token): RecordType {
    const { words, declarer, region } = this.parser;
    const members = this.parser.within(inside(region, name), () => this.readFieldList());
    words.expect('end');
    return declarer.record(name, at, (record) => layOutRecord(record, members(), this.align, declarer.target));
  }

  /** Reads the fields and any variant part, up to `end` or `)`. */
  private readFieldList(): Later<Member[]> {
    const { words } = this.parser;
    const members = new MemberReader(this.parser, true).read().map(({ name, type }) => this.field(name, type));
    if (words.accept('case')) members.push(...this.readVariantPart());
    return () => members.map((member) => member());
  }

  /** Reads what follows `case`. The result has the tag, if that is a field, and then the union of the variants. */
  private readVariantPart(): Later<Member>[] {
    const { words } = this.parser;
    const members: Later<Member>[] = [];

    // Either `case Kind: TKind of`, or just `case Integer of`.
    if (words.word(1) === ':') {
      const tag = words.name();
      words.expect(':');
      members.push(this.field(tag, this.parser.readType()));
    } else {
      words.dottedName();
    }
    words.expect('of');

    const variants: Later<Member[]>[] = [];
    while (!words.at('end', ')')) variants.push(this.readVariant());

    members.push(() => {
      const structs = variants.map((fields) => this.anonymous('struct', fields()));
      return this.anonymous('union', structs);
    });
    return members;
  }

  /** Reads a variant such as `1, 3..5: (A, B: Word);`. Its labels do not matter. */
  private readVariant(): Later<Member[]> {
    const { words } = this.parser;
    words.list(() => words.list(() => this.parser.readExpression(), '..'));
    words.expect(':');

    words.expect('(');
    const fields = words.nested(() => this.readFieldList());
    words.expect(')');
    words.accept(';');
    return fields;
  }

  private field(name: Token, type: Later<CType>): Later<Member> {
    return () => ({ name: name.text, type: this.parser.declarer.sized(type(), name) });
  }

  private anonymous(kind: 'struct' | 'union', members: readonly Member[]): Member {
    const type = emptyRecord(kind, kind);
    layOutRecord(type, members, this.align, this.parser.declarer.target);
    return { name: undefined, type };
  }
}
