// Places the fields of a Pascal record.
import type { Target } from '../../abi/toolchains';
import { namedFields, type RecordType } from '../../types/ctype';
import { layOut, type Member } from '../../types/layout';
import { alignUp } from '../../types/model';
import type { Switches } from './directives';

/** A last member with no name is the variant part. */
export function layOutRecord(
  record: RecordType,
  members: readonly Member[],
  align: Switches['align'],
  { arch, os, toolchain, model }: Target,
): RecordType {
  const mostInC = arch === 'ia32' && os !== 'win32' ? 4 : 16;
  const pack = align === 'c' ? mostInC : align === 'natural' ? 16 : align;
  layOut(record, members, model, { pack });
  if (align === 'c') record.align = Math.min(record.align, pack);
  const variants = members.at(-1);
  if (toolchain !== 'fpc' || record.kind === 'union' || variants === undefined || variants.name !== undefined)
    return record;

  // Under {$A n}, Free Pascal starts the variant part at a multiple of n, whatever is in it.
  const fixed = record.fields!.slice(0, -1);
  const most =
    typeof align === 'number'
      ? Math.min(align, arch === 'x64' ? 16 : os === 'win32' ? 4 : 8)
      : Math.min(variants.type.align, mostInC);
  const offset = alignUp(
    fixed.reduce((end, field) => Math.max(end, field.offset + field.type.size), 0),
    most,
  );
  const placed = { ...record.fields!.at(-1)!, offset };
  record.fields = [...fixed, placed];
  // As with any record, its alignment as a whole goes by where the fields fell, whatever the packing.
  const kept = namedFields(record).map((field) => Math.min(field.type.align, field.offset & -field.offset || 16));
  record.align = kept.reduce((widest, each) => Math.max(widest, Math.min(each, align === 'c' ? pack : 16)), 1);
  record.size = alignUp(offset + variants.type.size, Math.min(record.align, pack));
  return record;
}
