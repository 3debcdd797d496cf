// Decides which kind a JS value is of, for a pointer of one type.
import {
  holdsText,
  isComplete,
  isRecord,
  isString,
  isWritable,
  lengthOf,
  trailingArray,
  type PointerType,
} from '../../types/ctype';
import { encodedKind } from '../lending/encoded-kind';
import type { Kind } from '../lending/loan';
import { OutString } from '../memory/out-string';
import type { Text } from '../text';
import { textIn, type CodecSource } from '../values/codec';
import { isGuid } from '../values/windows-values';
import { BufferArgument, TextBufferArgument } from './buffers';
import type { PointerKind } from './pointer-kind';
import { BSTR_KIND, ConstantString, GUID_KIND, PrivateString, TextPointerRoom, TextRoom } from './strings';
import { ArrayKind, GrowingObjectKind, ObjectKind } from './structures';

/** The callee only reads it, up to a terminator. */
const isConstantText = (type: PointerType): boolean => isString(type) && type.constTarget && type.role === undefined;

function stringKind(type: PointerType, text: Text | undefined): PointerKind | undefined {
  if (type.role === 'bstr') return BSTR_KIND;
  if (text === undefined) return isGuid(type.target) ? GUID_KIND : undefined;
  if (isConstantText(type)) return new ConstantString(text);
  return new PrivateString(text, type.annotation?.as === 'bytes' || lengthOf(type) !== undefined);
}

function outStringKind(type: PointerType, text: Text | undefined, codecs: CodecSource): PointerKind | undefined {
  const { target } = type;
  if (target.kind === 'pointer' && holdsText(target)) {
    return new TextPointerRoom(target, textIn(target, codecs)!, codecs);
  }
  const roomText = target.kind === 'void' ? (text ?? codecs.text) : text;
  return roomText && isWritable(type) ? new TextRoom(roomText) : undefined;
}

function objectKind({ target }: PointerType, codecs: CodecSource): PointerKind | undefined {
  if (!isRecord(target) || !isComplete(target) || target.pascalString) return undefined;
  const grows = trailingArray(target)?.type.annotation?.length !== undefined;
  return grows ? new GrowingObjectKind(target, codecs) : new ObjectKind(target, codecs);
}

export class PointerKinds {
  /** For the values that have an address of their own, such as functions. It lends no bytes. */
  readonly address: Kind = encodedKind(0, () => Buffer.alloc(0));
  private readonly text: Text | undefined;
  private readonly lendsValues: boolean;
  // Each of these is made for the first value that needs it, since the target may be declared later than the pointer.
  private string: PointerKind | undefined = undefined;
  private buffer: PointerKind | undefined = undefined;
  private array: PointerKind | undefined = undefined;
  private object: PointerKind | undefined = undefined;
  private outString: PointerKind | undefined = undefined;

  constructor(
    private readonly type: PointerType,
    private readonly codecs: CodecSource,
  ) {
    this.text = textIn(type, codecs);
    this.lendsValues = type.role !== 'handle' && type.target.kind !== 'function';
  }

  /** Missing for a value that is not lent through this pointer: it has an address already, or is wrong. */
  of(value: unknown): PointerKind | undefined {
    const { type, text, codecs } = this;
    if (!this.lendsValues) return undefined;
    if (typeof value === 'string') {
      this.string ??= stringKind(type, text);
      return this.string;
    }
    if (Array.isArray(value)) {
      if (this.array === undefined && isComplete(type.target)) this.array = new ArrayKind(type, codecs);
      return this.array;
    }
    if (!ArrayBuffer.isView(value)) {
      this.object ??= objectKind(type, codecs);
      if (this.object?.accepts(value)) return this.object;
    }
    if (value instanceof OutString) {
      this.outString ??= outStringKind(type, text, codecs);
      return this.outString?.accepts(value) ? this.outString : undefined;
    }
    const buffer = this.buffer ?? this.newBufferKind();
    return buffer.accepts(value) ? buffer : undefined;
  }

  private newBufferKind(): PointerKind {
    const { type, text } = this;
    const kind = isConstantText(type)
      ? new TextBufferArgument(type.target, text!.unit)
      : new BufferArgument(type.target);
    if (!this.isOpaque) this.buffer = kind;
    return kind;
  }

  /** A struct that is not declared in full may yet be, and so gain a size. */
  get isOpaque(): boolean {
    return isRecord(this.type.target) && !isComplete(this.type.target);
  }

  /** Whether the callee's writes to a value of this kind are to be fetched. */
  isWritable(kind: Kind): boolean {
    return isWritable(this.type) ? kind.role !== 'constant' : kind.ignoresConst === true;
  }

  includes(kind: Kind): boolean {
    return [this.string, this.buffer, this.array, this.object, this.outString, this.address].includes(kind);
  }

  /** Whether a kind, which may be another pointer's, is that of an object for the struct that this one points at. */
  isObjectOfTarget(kind: Kind): boolean {
    this.object ??= objectKind(this.type, this.codecs);
    return kind instanceof ObjectKind && kind.layout === this.object?.layout;
  }
}
