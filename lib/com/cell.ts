// The memory for one value that is passed by reference. It is kept in a VARIANT, so that OLE can free what it owns.
import type { Argument, Pointer } from '../index';
import { offsetInVariant, sizeOfVarType } from '../types/ole';
import { VT } from './constants';
import type { Session } from './session';

/** Where the VARIANT at `variant` keeps a value of `type`. For VT.VARIANT that is all of it. */
export function placeIn(variant: Pointer, type: number): Pointer {
  return type === VT.VARIANT ? variant : variant.add(offsetInVariant(type));
}

export class Cell {
  readonly type: number;
  private readonly variant: Pointer;

  /** `typed` is what `typedAs` gives for `type`, or undefined for zero. Without `type`, the value's own is taken. */
  constructor(
    private readonly session: Session,
    type: number | undefined,
    typed: unknown,
  ) {
    const { lib } = session;
    this.variant = lib.alloc('VARIANT');
    try {
      if (typed !== undefined) lib.write(this.variant, 'VARIANT', typed as Argument);
    } catch (error) {
      this.variant.free();
      throw error;
    }
    this.type = type ?? this.ownType();
  }

  /** The argument that refers to the value. */
  get reference(): unknown {
    return { type: this.type | VT.BYREF, value: placeIn(this.variant, this.type) };
  }

  /** Its objects are borrowed. */
  read(): unknown {
    this.markType();
    return this.session.lib.read(this.variant, 'VARIANT');
  }

  /** Stores the value at `target`, and takes over the one that was there. */
  swapWith(target: Pointer): void {
    this.markType();
    const own = placeIn(this.variant, this.type);
    const size = sizeOfVarType(this.type, this.session.pointerSize);
    const theirs = target.readBytes(size);
    target.writeBytes(own.readBytes(size));
    own.writeBytes(theirs);
  }

  free(): void {
    const { session, variant } = this;
    if (!session.isClosed) {
      this.markType();
      session.func('oleaut32', 'HRESULT __stdcall VariantClear(void *)')(variant);
    }
    variant.free();
  }

  /** A DECIMAL covers its whole VARIANT, so whoever writes one may write over the type. */
  private markType(): void {
    if (this.type !== VT.VARIANT) this.session.lib.write(this.variant, 'VARTYPE', this.type);
  }

  private ownType(): number {
    const stored = this.session.lib.read<number>(this.variant, 'VARTYPE');
    return stored === VT.EMPTY || stored === VT.NULL || stored & VT.BYREF ? VT.VARIANT : stored;
  }
}
