/** Writes the code that moves values in and out of the frame. Names from a declaration appear only as quoted literals. */
import { FRAME } from '../../abi/frame';
import { isRecord, isString, lengthOf, type CType, type PointerType } from '../../types/ctype';
import { loadAddress, storeWord } from '../memory/block';
import { textIn, type CodecSource } from '../values/codec';
import { loadCode, storeCode, viewsOver } from './frame-expressions';
import { integerRange, LARGEST_FLOAT, loadLong } from '../values/numbers';
import type { Piece } from './frame-pieces';
import { Pointer } from '../memory/pointer';

/** Beyond this many scalars the general code's loops are as good. */
const MOST_SCALARS = 96;

/** Thrown while writing, where a signature has something that only the general code handles. */
export const UNSUPPORTED = Symbol();

function fieldsOf(type: CType): { key: string; type: CType; offset: number }[] {
  if (type.kind !== 'struct' || type.pascalString || type.ole) throw UNSUPPORTED;
  return type.fields!.map(({ name, type, offset, bits }) => {
    if (name === undefined || name in Object.prototype || bits) throw UNSUPPORTED;
    return { key: JSON.stringify(name), type, offset };
  });
}

/** The places in the frame that hold bytes `from` to `from + size` of a value. */
function placesOf(pieces: readonly Piece[], from: number, size: number): number[] {
  const holding = pieces.filter((piece) => piece.from <= from && from + size <= piece.from + piece.size);
  if (holding.length === 0) throw UNSUPPORTED;
  return holding.map((piece) => piece.at + from - piece.from);
}

export class CodeGenerator {
  private readonly constants: unknown[] = [];
  /** The steps of the call, in order. */
  readonly checks: string[] = [];
  readonly lending: string[] = [];
  readonly stores: string[] = [];
  readonly addresses: string[] = [];
  private locals = 0;
  private readonly word: number;

  /** `giveUp` is the statement that hands a value which is not plainly right to the general code. */
  constructor(
    private readonly codecs: CodecSource,
    private readonly giveUp: string,
    /** How messages name each argument. */
    private readonly subjects: readonly string[] = [],
  ) {
    this.word = codecs.space.pointerSize;
  }

  constant(value: unknown): string {
    return `c${this.constants.push(value) - 1}`;
  }

  private local(): string {
    if (this.locals === MOST_SCALARS) throw UNSUPPORTED;
    return `v${this.locals++}`;
  }

  private insist(condition: string): void {
    this.checks.push(`if (!(${condition})) ${this.giveUp}`);
  }

  /** Adds the steps that store `value`. `index` is given for a whole argument or result, not for a field. */
  write(value: string, type: CType, pieces: readonly Piece[], from: number, index?: number): void {
    if (isRecord(type)) return this.struct(value, type, pieces, from);
    const places = placesOf(pieces, from, type.size);
    const each = (statement: (at: number) => string): void => void this.stores.push(...places.map(statement));
    if (type.kind === 'float' && type.size <= 8) {
      this.insist(`typeof ${value} === 'number'${type.size === 4 ? ` && Math.abs(${value}) <= ${LARGEST_FLOAT}` : ''}`);
      each((at) => storeCode(`Float${8 * type.size}`, at, value));
    } else if (type.kind === 'integer' && type.size === 8) {
      this.insist(
        `typeof ${value} === 'bigint' ? BigInt.asIntN(64, ${value}) === ${value} || BigInt.asUintN(64, ${value}) === ${value} : Number.isSafeInteger(${value})`,
      );
      each((at) => `storeWord(view, ${at}, 8, ${value});`);
    } else if (type.kind === 'integer' || type.kind === 'bool') {
      const [lowest, highest] = integerRange(8 * type.size);
      const signed = type.kind === 'integer' && type.signed;
      const shift = 32 - 8 * type.size;
      this.insist(
        type.kind === 'bool'
          ? `typeof ${value} === 'boolean'`
          : `Number.isInteger(${value}) && ${value} >= ${lowest} && ${value} <= ${highest}`,
      );
      const extended = shift === 0 ? value : `${value} << ${shift} ${signed ? '>>' : '>>>'} ${shift}`;
      each((at) => storeCode(`Int${index === undefined ? 8 * type.size : 32}`, at, extended));
      if (index !== undefined && this.word === 8)
        each((at) => storeCode('Int32', at + 4, signed ? `${extended} >> 31` : 0));
    } else if (type.kind === 'pointer' && !type.pascalString && index !== undefined && lengthOf(type) === undefined) {
      this.pointer(value, type, places, index);
    } else {
      throw UNSUPPORTED;
    }
  }

  private pointer(value: string, type: PointerType, places: readonly number[], index: number): void {
    const [address, offset] = [this.local(), this.local()];
    this.addresses.push(address, `${offset} = 0`);
    const encode = `{ index = ${index}; lender.subject = ${this.constant(this.subjects[index])}; if (firstLoan < 0) firstLoan = lender.loans.length; ${address} = ${this.constant(this.codecs.of(type))}.encode(${value}, lender); }`;
    const stores = places.map((at) => `storeWord(view, ${at}, ${this.word}, ${address});`).join('');
    // A short string needs only integer arithmetic, provided that all of the frame has the same upper half.
    const { frameAddress } = this.codecs.space.backend;
    const [low, high] = [frameAddress % 2 ** 32, Math.floor(frameAddress / 2 ** 32)];
    const isNarrowString = isString(type) && type.constTarget && type.target.size <= 1 && !type.annotation?.kept;
    if (!isNarrowString || low + FRAME.SIZE >= 2 ** 32) {
      this.lending.push(encode);
      this.stores.push(stores);
      return;
    }
    const quickly = places.map(
      (at) =>
        storeCode('Int32', at, `${low | 0} + ${offset}`) + (this.word === 8 ? storeCode('Int32', at + 4, high) : ''),
    );
    this.lending.push(
      `if (typeof ${value} !== 'string' || (${offset} = lender.copyShortAscii(${value})) === 0) ${encode}`,
    );
    this.stores.push(`if (${offset} !== 0) { ${quickly.join('')} } else { ${stores} }`);
  }

  private struct(value: string, type: CType, pieces: readonly Piece[], from: number): void {
    const fields = fieldsOf(type);
    this.insist(`typeof ${value} === 'object' && ${value} !== null && ${value}.constructor === Object`);
    this.checks.push(`for (const key in ${value})`);
    this.insist(fields.map(({ key }) => `key === ${key}`).join(' || ') || 'false');
    for (const { key, type, offset } of fields) {
      const field = this.local();
      const zero = isRecord(type) ? '{}' : type.kind === 'bool' ? 'false' : '0';
      this.checks.push(`const { ${key}: ${field} = ${zero} } = ${value};`);
      this.write(field, type, pieces, from + offset);
    }
  }

  /**
   * An expression for the value in `pieces`, or with `base`, at the offset that this variable holds. Following a pointer
   * uses the frame, so `mayFollow` only for a value after which nothing else is read.
   */
  read(type: CType, pieces: readonly Piece[], mayFollow: boolean, base?: string, from = 0): string {
    if (type.kind === 'void') return 'undefined';
    if (isRecord(type)) {
      return `{ ${fieldsOf(type).map(({ key, type, offset }) => `${key}: ${this.read(type, pieces, false, base, from + offset)}`)} }`;
    }
    this.local();
    const { size } = type;
    if (type.kind === 'float' && size > 8) throw UNSUPPORTED;
    const [at] = placesOf(pieces, from, size);
    if (type.kind === 'float') return loadCode(`Float${8 * size}`, at, base);
    if (type.kind === 'bool') return `${loadCode('Uint8', at, base)} !== 0`;
    if (type.kind === 'integer') {
      if (size === 8 && type.varies) return `loadLong(view, ${base ?? 0} + ${at}, ${type.signed})`;
      return loadCode(`${size === 8 ? 'Big' : ''}${type.signed ? 'Int' : 'Uint'}${8 * size}`, at, base);
    }
    const codec = this.codecs.of(type);
    if (type.kind !== 'pointer' || type.pascalString || (codec.follows && !mayFollow) || lengthOf(type) !== undefined)
      throw UNSUPPORTED;
    const [low, high] = [loadCode('Uint32', at, base), size === 4 ? '0' : loadCode('Uint32', at + 4, base)];
    const general = `${this.constant(codec)}.decode(loadAddress(view, ${base ?? 0} + ${at}, ${size}))`;
    if (codec.follows) return general;
    const text = this.constant(textIn(type, this.codecs) ?? this.codecs.text);
    const isOrdinary = `${low} !== 0 && ${high} < ${2 ** 21}`;
    return `(${isOrdinary} ? new Pointer(space, ${low} + ${high} * ${2 ** 32}, ${text}, undefined) : ${general})`;
  }

  /**
   * The function whose source `write` returns, which can use the variables of `scope`. Missing if the signature has
   * something that generated code does not handle, or if this Node forbids code generation.
   */
  compile<Generated>(scope: Record<string, unknown>, write: () => string): Generated | undefined {
    try {
      const source = `'use strict'; return ${write()};`;
      const { space } = this.codecs;
      const variables = {
        ...scope,
        space,
        Pointer,
        loadAddress,
        loadLong,
        storeWord,
        ...viewsOver(space.backend.frame),
      };
      const names = [...Object.keys(variables), ...this.constants.map((_, index) => `c${index}`)];
      return new Function(...names, source)(...Object.values(variables), ...this.constants);
    } catch (error) {
      if (error === UNSUPPORTED || (error as Error).name === 'EvalError') return undefined;
      throw error;
    }
  }
}
