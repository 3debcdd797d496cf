// Follows COM's rules of ownership: the caller frees what it passed, and what it finds in an out parameter or a result.
import { isRecord, type CType, type PointerType } from '../../types/ctype';
import { blockOver, bytesOf, loadAddress, newBlock, type Address, type Block } from '../memory/block';
import type { Lender } from '../memory/lender';
import type { Codec, CodecSource } from '../values/codec';
import { longStringCodec } from '../values/pascal-strings';
import { PointerCodec } from '../values/pointer-codec';
import { OleValues } from './ole-values';
import { ARRAY, VT } from './variant-types';

/** A value in lent memory. Once it has been taken out, what was written is no longer ours to free. */
interface Cell {
  taken?: { readonly value: unknown };
}

function ownedCodec(type: number, values: OleValues): Required<Pick<Codec, 'refresh' | 'take'>> & Codec {
  const cells = new WeakMap<Block, Map<number, Cell>>();
  const copyOf = ({ bytes }: Block, at: number): Block =>
    blockOver(Buffer.from(bytes.subarray(at, at + values.sizeOf(type))));
  function track(block: Block, at: number, lender: Lender, written?: Block): Cell {
    const [here, cell] = [cells.get(block) ?? cells.set(block, new Map()).get(block)!, {} as Cell];
    here.set(at, cell);
    lender.add({ release: () => void (here.delete(at), written && !cell.taken && values.clear(type, written, 0)) });
    return cell;
  }
  function take(block: Block, at: number): unknown {
    const copy = copyOf(block, at);
    try {
      return values.read(type, copy, 0, true);
    } finally {
      values.clear(type, copy, 0);
    }
  }
  return {
    follows: true,
    isPointer: true,
    take,
    read: (block, at) => values.read(type, copyOf(block, at), 0, false),
    write(block, at, value, lender) {
      // A null BSTR is an empty one, and a callee that only assigns to it then leaks nothing.
      if (type === VT.string && value === '') return;
      const written = newBlock(values.sizeOf(type));
      values.write(type, written, 0, value);
      block.bytes.set(written.bytes, at);
      // What is written to memory, or returned from a callback, belongs to whoever receives it.
      if (!lender.keeper && (lender.term === 'nested' || lender.term === 'queued')) track(block, at, lender, written);
    },
    refresh(block, at, _, lender) {
      const cell = cells.get(block)?.get(at) ?? track(block, at, lender);
      if (cell.taken) return cell.taken.value;
      cell.taken = { value: undefined };
      return (cell.taken = { value: take(block, at) }).value;
    },
  };
}

/** A pointer that also takes a JS value, and then gives one back. */
class OwnedPointerCodec extends PointerCodec {
  constructor(
    type: PointerType,
    codecs: CodecSource,
    private readonly owned: ReturnType<typeof ownedCodec>,
    private readonly takes: (value: unknown) => boolean,
    readonly byValue?: Codec,
  ) {
    super(type, codecs, false);
  }

  override write(block: Block, at: number, value: unknown, lender: Lender): void {
    if (this.takes(value) && !lender.keeper) this.owned.write(block, at, value, lender);
    else super.write(block, at, value, lender);
  }

  override refresh(block: Block, at: number, old: unknown, lender: Lender): unknown {
    return this.takes(old) ? this.owned.refresh(block, at, old, lender) : super.refresh(block, at, old, lender);
  }

  override encode(value: unknown, lender: Lender): Address {
    if (this.byValue || !this.takes(value)) return super.encode(value, lender);
    const block = newBlock(8);
    this.owned.write(block, 0, value, lender);
    return loadAddress(block.view, 0, this.size);
  }
}

/** Whether a Buffer is a SAFEARRAY's own header, built by hand: its size is exactly what its first fields say. */
function isDescriptor(view: ArrayBufferView, word: number): boolean {
  const bytes = view.byteLength >= 24 && view.byteLength <= 64 ? Buffer.from(bytesOf(view)) : undefined;
  return (
    bytes?.length === 8 + 2 * word + 8 * (bytes?.readUInt16LE(0) ?? 0) &&
    [1, 2, 4, 8, 16, 24].includes(bytes.readUInt32LE(4)) &&
    bytes.readUInt16LE(0) > 0
  );
}

/** The codec of a type that COM owns, if it is one. */
export function oleCodec(type: CType, codecs: CodecSource): Codec | undefined {
  const owned = (kind: number): ReturnType<typeof ownedCodec> => ownedCodec(kind, new OleValues(codecs));
  if (isRecord(type)) return type.ole ? owned(VT.variant) : undefined;
  if (type.kind !== 'pointer' || !codecs.ole || type.annotation?.kept) return undefined;
  if (type.pascalString === 'WideString') {
    const lent = longStringCodec(type, codecs);
    return { ...owned(VT.string), read: lent.read, byValue: lent };
  }
  if (type.role === 'bstr')
    return new OwnedPointerCodec(
      type,
      codecs,
      owned(VT.string),
      (value) => typeof value === 'string',
      new PointerCodec(type, codecs, false),
    );
  if (!isRecord(type.target) || type.target.ole !== 'SAFEARRAY') return undefined;
  return new OwnedPointerCodec(
    type,
    codecs,
    owned(ARRAY),
    (value) => Array.isArray(value) || (ArrayBuffer.isView(value) && !isDescriptor(value, type.size)),
  );
}
