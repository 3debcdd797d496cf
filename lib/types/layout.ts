// Lays out structs and unions as gcc, MinGW and Microsoft's compiler do: offsets, bit-fields, packing and alignment.
import { isRecord, type CType, type Field, type RecordType } from './ctype';
import { alignUp, type DataModel } from './model';

/** A member of a struct or union as it was declared. */
export interface Member {
  readonly name: string | undefined;
  readonly type: CType;
  /** The width of a bit-field. */
  readonly width?: number;
  /** From `aligned(n)`, `__declspec(align(n))` or `_Alignas(n)`. */
  readonly aligned?: number;
  readonly packed?: boolean;
}

/** What applies to a whole record, besides the data model. */
export interface LayoutOptions {
  /** The `#pragma pack` in force. */
  readonly pack?: number;
  readonly packed?: boolean;
  readonly aligned?: number;
  /** Microsoft's compiler itself. MinGW imitates its bit-fields, but not in unions, and lets packing cap `aligned`. */
  readonly microsoft?: boolean;
}

/** Alignment that was asked for by name, which Microsoft's compiler keeps under any packing. */
const demandedAlignments = new WeakMap<CType, number>();

function demandedAlignment(type: CType): number {
  return demandedAlignments.get(type) ?? (type.kind === 'array' ? demandedAlignment(type.element) : 1);
}

/** The type that a typedef with an alignment attribute names. */
export function withAlignment(type: CType, align: number): CType {
  const aligned = { ...type, align };
  demandedAlignments.set(aligned, align);
  return aligned;
}

/** Places members one by one. Positions are in bits. */
class Layout {
  readonly fields: Field[] = [];
  align = 1;
  demanded = 1;
  /** The end of everything placed so far. */
  end = 0;
  /** The storage unit that Microsoft's rules are filling with bit-fields. */
  private unit: { size: number; next: number } | undefined;

  constructor(
    private readonly union: boolean,
    private readonly options: LayoutOptions,
  ) {}

  plain(member: Member): void {
    const align = this.alignmentOf(member);
    this.unit = undefined;
    this.align = Math.max(this.align, align);
    this.fields.push({ name: member.name, type: member.type, offset: this.take(member.type.size * 8, align) / 8 });
  }

  /** gcc: a bit-field goes at the next free bit, unless it would then span more alignment units than its type. */
  gccBits(member: Member, width: number): void {
    const { type } = member;
    if (width === 0) {
      this.take(0, type.align);
      return;
    }
    const { pack } = this.options;
    const packed = this.isPacked(member);
    if (member.aligned !== undefined) this.take(0, Math.min(member.aligned, pack ?? Infinity));
    const straddles = (this.end % (type.align * 8)) + width > type.size * 8;
    if (straddles && !packed && pack === undefined) this.take(0, type.align);
    this.addBits(member, this.take(width, 1 / 8), width);
    if (member.name === undefined) return;
    const underPragma = pack === undefined ? 1 : Math.min(type.align, pack);
    this.align = Math.max(this.align, this.alignmentOf(member), underPragma);
  }

  /** Microsoft: bit-fields share a whole unit of their type, and only with neighbours of the same size. */
  microsoftBits(member: Member, width: number): void {
    const { size } = member.type;
    const { unit } = this;
    if (width === 0 && unit === undefined) return;
    if (width > 0 && !this.union && unit?.size === size && unit.next + width <= this.end) {
      this.addBits(member, unit.next, width);
      unit.next += width;
      if (!this.options.microsoft) this.alignLikeMingw(member);
      return;
    }
    const align = this.alignmentOf(member);
    if (this.options.microsoft) {
      this.openUnit(member, width, this.take(width > 0 || this.union ? size * 8 : 0, align));
      if (!this.union) this.align = Math.max(this.align, align);
    } else if (!this.union) {
      // MinGW puts the next unit of a run straight after the last, unless an attribute says otherwise.
      const inRun = Math.min(member.aligned ?? 1, align);
      this.openUnit(member, width, this.take(width > 0 ? size * 8 : 0, unit?.size === size ? inRun : align));
      this.alignLikeMingw(member);
    } else if (width > 0) {
      this.addBits(member, this.take(width, 1), width);
      this.alignLikeMingw(member);
    }
  }

  /** A packed bit-field adds nothing to the record's alignment, but one of width 0 ignores `packed`. */
  private alignLikeMingw(member: Member): void {
    if (this.isPacked(member) && member.width !== 0) return;
    const wanted = Math.max(member.type.align, member.aligned ?? 1);
    this.align = Math.max(this.align, Math.min(wanted, this.options.pack ?? Infinity));
  }

  private openUnit(member: Member, width: number, start: number): void {
    this.unit = width === 0 ? undefined : { size: member.type.size, next: start + width };
    this.addBits(member, start, width);
  }

  private addBits({ name, type }: Member, start: number, width: number): void {
    if (name === undefined) return;
    this.fields.push({ name, type, offset: Math.floor(start / 8), bits: { shift: start % 8, width } });
  }

  /** Reserves `bits` at a multiple of `align` bytes, and returns where they start. */
  private take(bits: number, align: number): number {
    const start = this.union ? 0 : alignUp(this.end, align * 8);
    this.end = Math.max(this.end, start + bits);
    return start;
  }

  private isPacked(member: Member): boolean {
    return member.packed === true || this.options.packed === true;
  }

  private alignmentOf(member: Member): number {
    const { pack = Infinity, microsoft } = this.options;
    const natural = this.isPacked(member) ? 1 : member.type.align;
    if (!microsoft) return Math.min(Math.max(natural, member.aligned ?? 1), pack);
    const demanded = Math.max(member.aligned ?? 1, demandedAlignment(member.type));
    if (member.width === undefined) this.demanded = Math.max(this.demanded, demanded);
    return Math.max(Math.min(natural, pack), demanded);
  }
}

/** Fills in the fields, size and alignment of `record`. Unnamed bit-fields take room but become no field. */
export function layOut(
  record: RecordType,
  members: readonly Member[],
  model: DataModel,
  options: LayoutOptions = {},
): RecordType {
  // Microsoft's compiler ignores packing beyond the size of a pointer, which shows only with over-aligned members.
  const ignoresPack = options.microsoft && (options.pack ?? 0) > model.pointerSize;
  const layout = new Layout(record.kind === 'union', ignoresPack ? { ...options, pack: undefined } : options);
  for (const member of members) {
    if (member.width === undefined) layout.plain(member);
    else if (model.bitFields === 'gcc') layout.gccBits(member, member.width);
    else layout.microsoftBits(member, member.width);
  }
  const least = options.packed ? 1 : Math.min(model.recordAlign, options.pack ?? Infinity);
  record.fields = layout.fields;
  record.align = Math.max(layout.align, options.aligned ?? 1, least);
  record.size = alignUp(Math.ceil(layout.end / 8), record.align);
  for (const { type, offset } of model.alignsPackedRecords ? layout.fields : []) {
    record.align = Math.max(record.align, Math.min(type.align, offset & -offset || Infinity));
  }
  demandedAlignments.set(record, options.aligned === undefined ? layout.demanded : record.align);
  return record;
}

const outlines = new WeakMap<readonly Field[], string>();

function outline({ fields = [] }: RecordType): string {
  const text =
    outlines.get(fields) ??
    JSON.stringify(fields.map(({ name, type, offset, bits }) => [name, type.kind, type.size, offset, bits]));
  outlines.set(fields, text);
  return text;
}

/** Whether two types have the same kind and layout. What pointers refer to, and names of types, do not count. */
export function sameLayout(a: CType, b: CType): boolean {
  if (a === b) return true;
  if (a.kind !== b.kind || a.size !== b.size) return false;
  if (a.kind === 'function' && b.kind === 'function') {
    return (
      a.variadic === b.variadic &&
      a.parameters.length === b.parameters.length &&
      sameLayout(a.result, b.result) &&
      a.parameters.every((parameter, index) => sameLayout(parameter.type, b.parameters[index].type))
    );
  }
  return !isRecord(a) || !isRecord(b) || outline(a) === outline(b);
}
