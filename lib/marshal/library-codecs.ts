import { declaredConvention, planCall } from '../abi/planner';
import type { ConventionName, Target } from '../abi/toolchains';
import { isPascalString, type CType, type FunctionType, type RecordType } from '../types/ctype';
import { arrayCodec } from './values/arrays';
import { CallbackSignature } from './callbacks/signature';
import { textIn, type Codec, type CodecSource, type FunctionLender } from './values/codec';
import { BOOL_CODEC, floatCodec, integerCodec } from './values/numbers';
import { PointerCodec } from './values/pointer-codec';
import type { Space } from './memory/space';
import type { Text } from './text';
import { longStringCodec, shortStringCodec } from './values/pascal-strings';
import { recordCodec } from './values/records';
import type { CallbackTable } from './callbacks/table';
import { calleeOf } from './calls/callee';
import type { Address } from './memory/block';
import type { Lender } from './memory/lender';
import { oleCodec } from './ole/owned-codecs';
import type { OleRuntime } from './ole/runtime';
import type { Lifetime } from './memory/lifetime';

const VOID_CODEC: Codec = { read: () => undefined, write: () => {} };

/** The codecs of one library, made as they are needed. */
export class Codecs implements CodecSource {
  private readonly plain = new WeakMap<CType, Codec>();
  private readonly ambiguous = new WeakMap<CType, Codec>();
  private readonly signatures = new WeakMap<FunctionType, CallbackSignature>();

  constructor(
    readonly space: Space,
    readonly callbacks: CallbackTable,
    readonly target: Target,
    readonly text: Text,
    readonly kept: Lifetime,
    readonly ole: OleRuntime | undefined,
    /** For prototypes that name no convention. */
    private readonly defaultConvention: ConventionName = target.plain,
  ) {}

  withText(text: Text): Codecs {
    return text === this.text
      ? this
      : new Codecs(this.space, this.callbacks, this.target, text, this.kept, this.ole, this.defaultConvention);
  }

  conventionOf(type: FunctionType): ConventionName {
    return declaredConvention(type, this.target) ?? this.defaultConvention;
  }

  /** `ambiguous` is for a union's member, whose bytes may be another member's. No pointer there is followed. */
  of(type: CType, ambiguous = false): Codec {
    const cache = ambiguous ? this.ambiguous : this.plain;
    let codec = cache.get(type);
    if (!codec) cache.set(type, (codec = this.create(type, ambiguous)));
    return codec;
  }

  callbackSignature(type: FunctionType, convention?: ConventionName): CallbackSignature {
    let signature = convention ? undefined : this.signatures.get(type);
    if (signature) return signature;
    signature = new CallbackSignature(type, planCall(type, convention ?? this.conventionOf(type), this.target), this);
    if (!convention) this.signatures.set(type, signature);
    return signature;
  }

  lendFunction(type: FunctionType, fn: () => unknown, lender: Lender): Address {
    // A function from `func` has an address of its own.
    const callee = calleeOf(fn);
    const isCode = callee?.codecs.space === this.space && callee.kernel === undefined;
    if (isCode && !callee.lifetimes?.some(({ ended }) => ended)) return callee.address;
    return this.callbacks.lend(this.callbackSignature(type), fn, lender);
  }

  functionLender(type: FunctionType): FunctionLender {
    return this.callbacks.lenderFor(this.callbackSignature(type));
  }

  private create(type: CType, ambiguous: boolean): Codec {
    const owned = ambiguous ? undefined : oleCodec(type, this);
    if (owned) return owned;
    if (isPascalString(type) && !(ambiguous && type.kind === 'pointer')) {
      return type.kind === 'pointer' ? longStringCodec(type, this) : shortStringCodec(type as RecordType, this);
    }
    switch (type.kind) {
      case 'void':
      case 'function':
        return VOID_CODEC;
      case 'bool':
        return BOOL_CODEC;
      case 'integer':
        return integerCodec(type);
      case 'float':
        return floatCodec(type);
      case 'pointer':
        return new PointerCodec(type, this, ambiguous);
      case 'array':
        return arrayCodec(type, this.of(type.element, ambiguous), textIn(type, this));
      case 'struct':
      case 'union':
        return recordCodec(type, this, ambiguous);
    }
  }
}
