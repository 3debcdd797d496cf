// The codecs of VARIANT, BSTR and SAFEARRAY. They follow COM's rules of ownership: the caller frees what it passed, and
// what it finds in an out parameter or a result.
import { isRecord, type CType, type PointerType } from '../../types/ctype';
import { VT } from '../../types/ole';
import { blockOver, newBlock, type Block } from '../memory/block';
import type { Lender } from '../lending/loan';
import type { Codec, CodecSource } from '../values/codec';
import { longStringCodec } from '../values/pascal-strings';
import { PointerCodec } from '../pointers/pointer-codec';
import { OleValues } from './ole-values';
import { isHandmadeHeader, safeArrayLayout } from './safe-array';

type OwnedCodec = Codec & Required<Pick<Codec, 'refresh' | 'take'>>;

/** One value in memory that is lent to a call. */
interface Cell {
  /**
   * Whether the value that the callee left has been read and freed. What was written there before the call must then
   * not be freed: either it was that same value, or the callee freed it when it stored another.
   */
  isTaken: boolean;
  /** What was taken, in case the cell is refreshed a second time. */
  value: unknown;
}

/** The codec for values of one VARTYPE. */
function ownedCodec(type: number, codecs: CodecSource): OwnedCodec {
  const values = new OleValues(codecs);
  /** The cells of each lent block, by their offsets. */
  const cellsOfBlocks = new WeakMap<Block, Map<number, Cell>>();

  function copyOf({ bytes }: Block, at: number): Block {
    return blockOver(Buffer.from(bytes.subarray(at, at + values.sizeOf(type))));
  }

  /** Keeps a cell until the lender's loans end. Then `written` is freed, unless the cell was taken. */
  function track(block: Block, at: number, lender: Lender, written?: Block): Cell {
    const cells = cellsOfBlocks.get(block) ?? new Map<number, Cell>();
    cellsOfBlocks.set(block, cells);

    const cell: Cell = { isTaken: false, value: undefined };
    cells.set(at, cell);
    lender.own(() => {
      if (cells.get(at) === cell) cells.delete(at);
      if (written && !cell.isTaken) values.clear(type, written, 0);
    });
    return cell;
  }

  function read(block: Block, at: number): unknown {
    return values.read(type, copyOf(block, at), 0, false);
  }

  function take(block: Block, at: number): unknown {
    const copy = copyOf(block, at);
    try {
      return values.read(type, copy, 0, true);
    } finally {
      values.clear(type, copy, 0);
    }
  }

  function write(block: Block, at: number, value: unknown, lender: Lender): void {
    // A null BSTR counts as an empty one, and a callee that only assigns to it then leaks nothing.
    if (type === VT.BSTR && value === '') return;

    const written = newBlock(values.sizeOf(type));
    values.write(type, written, 0, value);
    block.bytes.set(written.bytes, at);

    // What is written to memory, or returned from a callback, belongs to whoever receives it.
    const isForOneCall = !lender.keeper && lender.term !== 'memory';
    if (isForOneCall) track(block, at, lender, written);
  }

  function refresh(block: Block, at: number, _old: unknown, lender: Lender): unknown {
    const cell = cellsOfBlocks.get(block)?.get(at) ?? track(block, at, lender);
    if (!cell.isTaken) {
      // This comes first, because `take` frees the value even when it throws.
      cell.isTaken = true;
      cell.value = take(block, at);
    }
    return cell.value;
  }

  return { follows: true, take, read, write, refresh };
}

/** A BSTR or a `SAFEARRAY *`. Besides what any pointer takes, it takes a JS value, and then gives a JS value back. */
class OwnedPointerCodec extends PointerCodec {
  constructor(
    type: PointerType,
    codecs: CodecSource,
    private readonly owned: OwnedCodec,
    /** Whether a value is for `owned` to convert. */
    private readonly isJsValue: (value: unknown) => boolean,
    readonly byValue?: Codec,
  ) {
    super(type, codecs, false);
  }

  override write(block: Block, at: number, value: unknown, lender: Lender): void {
    if (this.isJsValue(value) && (!lender.keeper || lender.term === 'result')) {
      this.owned.write(block, at, value, lender);
    } else super.write(block, at, value, lender);
  }

  override refresh(block: Block, at: number, old: unknown, lender: Lender): unknown {
    return this.isJsValue(old) ? this.owned.refresh(block, at, old, lender) : super.refresh(block, at, old, lender);
  }
}

/** Delphi's WideString is a BSTR. As an argument, which the callee cannot replace, it is lent like any long string. */
function wideStringCodec(type: PointerType, codecs: CodecSource): Codec {
  const lent = longStringCodec(type, codecs);
  return { ...ownedCodec(VT.BSTR, codecs), read: lent.read, byValue: lent };
}

function bstrCodec(type: PointerType, codecs: CodecSource): Codec {
  const isString = (value: unknown): boolean => typeof value === 'string';
  const owned = ownedCodec(VT.BSTR, codecs);
  return new OwnedPointerCodec(type, codecs, owned, isString, new PointerCodec(type, codecs, false));
}

function safeArrayCodec(type: PointerType, codecs: CodecSource): Codec {
  const layout = safeArrayLayout(type.size);
  const isElements = (value: unknown): boolean =>
    Array.isArray(value) || (ArrayBuffer.isView(value) && !isHandmadeHeader(value, layout));
  return new OwnedPointerCodec(type, codecs, ownedCodec(VT.ARRAY, codecs), isElements);
}

/** The codec of a type whose values COM owns, or undefined for any other type. */
export function oleCodec(type: CType, codecs: CodecSource): Codec | undefined {
  if (isRecord(type)) return type.ole ? ownedCodec(VT.VARIANT, codecs) : undefined;
  if (type.kind !== 'pointer' || !codecs.ole || type.annotation?.kept) return undefined;

  if (type.pascalString === 'WideString') return wideStringCodec(type, codecs);
  if (type.role === 'bstr') return bstrCodec(type, codecs);
  if (isRecord(type.target) && type.target.ole === 'SAFEARRAY') return safeArrayCodec(type, codecs);
  return undefined;
}
