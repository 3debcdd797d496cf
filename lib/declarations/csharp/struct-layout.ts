// Declares C#'s structs and classes with a layout, and places their fields as the StructLayout attribute says.
import type { CType, Field, RecordType } from '../../types/ctype';
import { layOut } from '../../types/layout';
import { alignUp, arrayOf, type DataModel } from '../../types/model';
import type { Declarer } from '../front-end/declarer';
import { integer, ordinal, type Later } from '../front-end/values';
import { lastName } from '../front-end/words';
import { errorAt, type Token } from '../source';
import type { Attribute, Attributes } from './attributes';
import { CLASSES, type Marshaller } from './marshalling';
import type { Scope, TypeName } from './names';

export interface StructField {
  readonly name: Token;
  readonly type: CType;
  /** From FieldOffset. */
  readonly offset: number | undefined;
}

/** What the members of a struct or a class with a layout are given. */
export interface Layout {
  /** Collects the fields. */
  readonly fields: Later<StructField>[];
  /** Whether the CharSet of the fields is UTF-16. */
  isWide(): boolean;
}

/** What comes before the body of a struct, or of a class with a layout. */
interface Heading {
  readonly name: Token;
  readonly scope: Scope;
  readonly isClass: boolean;
  /** The first of its bases. */
  readonly base: TypeName | undefined;
  readonly attributes: Attributes;
}

/** Only its name shows that a base from another file is an interface, as with IDisposable. */
const INTERFACE_NAME = /^I[A-Z]/;

/** 0 is the default, which sets no limit on alignment. */
const PACK_SIZES = [0, 1, 2, 4, 8, 16, 32, 64, 128];

const keyOf = (name: string, { path }: Scope): string => [...path, name].join('.');

function endOf(fields: readonly Field[]): number {
  return fields.reduce((end, { type, offset }) => Math.max(end, offset + type.size), 0);
}

/** For LayoutKind.Explicit. The record becomes a union, since its fields may overlap. */
function layOutExplicitly(record: RecordType, fields: readonly StructField[], pack: number | undefined): void {
  const placed = fields.map(({ name, type, offset }) => {
    if (offset === undefined || offset < 0) {
      throw errorAt(name, 'In an explicit layout, each field needs a FieldOffset');
    }
    return { name: name.text, type, offset };
  });
  const widest = placed.reduce((most, { type }) => Math.max(most, type.align), 1);
  const align = Math.min(widest, pack ?? widest);
  Object.assign(record, { kind: 'union', fields: placed, align, size: alignUp(endOf(placed), align) });
}

/** Fills in `record`. `layout` is its StructLayout attribute, and `at` its name. */
function layOutStruct(
  record: RecordType,
  fields: readonly StructField[],
  layout: Attribute | undefined,
  model: DataModel,
  at: Token,
): void {
  const setting = (name: string): number => Number(ordinal(layout?.get(name)?.value() ?? integer(0n), at));
  const pack = setting('Pack');
  const givenSize = setting('Size');
  const layoutKind = layout?.get(0)?.member('LayoutKind');
  if (layoutKind === 'Auto') throw errorAt(at, 'A struct with LayoutKind.Auto has no fixed layout');
  if (!PACK_SIZES.includes(pack)) throw errorAt(at, `Pack cannot be ${pack}`);

  if (layoutKind === 'Explicit') {
    layOutExplicitly(record, fields, pack || undefined);
  } else {
    const members = fields.map(({ name, type }) => ({ name: name.text, type }));
    layOut(record, members, model, { pack: pack || undefined });
  }

  // A given Size is not rounded up to the alignment. Without one, even an empty struct has a byte.
  if (givenSize > 0) record.size = Math.max(givenSize, endOf(record.fields!));
  else record.size = Math.max(record.size, 1);
}

/** With `[InlineArray(8)]`, the one field is there 8 times. */
function repeated(field: StructField, inlineArray: Attribute | undefined): StructField {
  const count = inlineArray?.get(0)?.value();
  return count ? { ...field, type: arrayOf(field.type, Number(ordinal(count, field.name))) } : field;
}

export class Structs {
  /** The parts of a `partial` type share one of these. The keys are full names. */
  private readonly known = new Map<string, { readonly layout: Layout; readonly attributes: Map<string, Attribute> }>();

  constructor(
    private readonly declarer: Declarer,
    private readonly marshaller: Marshaller,
  ) {}

  /** Declares a struct or a class before its body is read. With `isPartial`, another part may have done that. */
  declare({ name, scope, base, attributes: own, isClass }: Heading, isPartial: boolean): Layout {
    const { declarer, marshaller } = this;
    const earlier = isPartial ? this.known.get(keyOf(name.text, scope)) : undefined;
    const attributes = earlier?.attributes ?? new Map<string, Attribute>();
    own.forEach((attribute, key) => attributes.set(key, attribute));
    if (earlier) return earlier.layout;

    const fields: Later<StructField>[] = [];
    const record = declarer.record(name.text, name, (unfilled) => {
      if (isClass && base && !INTERFACE_NAME.test(lastName(base.name.text))) {
        throw errorAt(base.name, 'A class that inherits its layout is not supported');
      }
      const computed = fields.map((field) => repeated(field(), attributes.get('InlineArray')));
      layOutStruct(unfilled, computed, attributes.get('StructLayout'), declarer.target.model, name);
    });
    if (isClass) CLASSES.add(record);
    declarer.add('type', name, scope, () => record);

    const layout = { fields, isWide: () => marshaller.isWide(attributes.get('StructLayout')) };
    this.known.set(keyOf(name.text, scope), { layout, attributes });
    return layout;
  }

  has(name: string, scope: Scope): boolean {
    return this.known.has(keyOf(name, scope));
  }
}
