// One entry of a type library, through its ITypeInfo. What the entry refuses to tell is an HResultError.
import type { Argument, ForeignObject, Pointer } from '../index';
import { IID, PARAMFLAG, S_OK, TKIND, TYPEFLAG, VT } from './constants';
import type { SlotParameter, Type } from './descriptions';
import { unlessRefused } from './failures';
import type { ELEMDESC, FUNCDESC, TYPEATTR, TYPEDESC, VARDESC } from './interfaces';
import { guidText, type Session } from './session';

/** In place of a member's id, this means the type itself. */
const MEMBERID_NIL = -1;
/** In place of the index of a base, this means the other half of a dual interface. */
const OTHER_HALF = 0xffffffff;

const READING = 'Reading type information';

/** The structures that an ITypeInfo lends, by the word in the names of their `Get` and `Release` methods. */
interface Lent {
  TypeAttr: TYPEATTR;
  FuncDesc: FUNCDESC;
  VarDesc: VARDESC;
}

interface ResolvedType extends Type {
  /** The type is an object itself. Objects are passed by pointer, so the first VT_PTR to it is no VT_BYREF. */
  readonly isPointee?: boolean;
}

export const indexes = (length: number): number[] => Array.from({ length }, (_, index) => index);

/** Passes `use` the ITypeInfo at `pointer`, and then releases it. */
export function usingTypeInfo<Result>(session: Session, pointer: Pointer, use: (info: TypeInfo) => Result): Result {
  return session.using(pointer, 'ITypeInfo', (object) => use(new TypeInfo(session, object)));
}

function roleOf(flags: number): SlotParameter['role'] {
  if (flags & PARAMFLAG.FRETVAL) return 'result';
  return flags & PARAMFLAG.FLCID ? 'locale' : 'argument';
}

export class TypeInfo {
  readonly attributes: TYPEATTR;

  constructor(
    readonly session: Session,
    private readonly object: ForeignObject,
  ) {
    this.attributes = this.borrow('TypeAttr', [], (attributes) => attributes);
  }

  get id(): string {
    return guidText(this.attributes.guid);
  }

  /** A script engine makes this up for one object at one moment, and gives all that it makes up the same GUID. */
  get isOfScript(): boolean {
    return this.id === `{${IID.IScriptTypeInfo}}`;
  }

  get isDispatchable(): boolean {
    const { typekind, wTypeFlags } = this.attributes;
    return typekind === TKIND.DISPATCH || (wTypeFlags & (TYPEFLAG.FDUAL | TYPEFLAG.FDISPATCHABLE)) !== 0;
  }

  get hasVtableHalf(): boolean {
    const { typekind, wTypeFlags } = this.attributes;
    return typekind === TKIND.DISPATCH && (wTypeFlags & TYPEFLAG.FDUAL) !== 0;
  }

  nameOf(memid = MEMBERID_NIL): string {
    const name = [''];
    this.session.call(READING, this.object.GetDocumentation, memid, name, null, null, null);
    return name[0];
  }

  /** Reads each function. One that cannot be described gives undefined. */
  functions<Result>(read: (func: FUNCDESC) => Result): (Result | undefined)[] {
    return indexes(this.attributes.cFuncs).map((index) => unlessRefused(() => this.borrow('FuncDesc', [index], read)));
  }

  variables<Result>(read: (variable: VARDESC) => Result): (Result | undefined)[] {
    return indexes(this.attributes.cVars).map((index) => unlessRefused(() => this.borrow('VarDesc', [index], read)));
  }

  /** The function's name, and all its parameters. */
  signatureOf({ memid, cParams, lprgelemdescParam }: FUNCDESC): { name: string; parameters: SlotParameter[] } {
    // The function's own name comes first, and then those of its parameters.
    const names = Array<string>(cParams + 1).fill('');
    this.session.call(READING, this.object.GetNames, memid, names, names.length, [0]);

    const elements = cParams === 0 ? [] : this.session.lib.read<ELEMDESC[]>(lprgelemdescParam, `ELEMDESC[${cParams}]`);
    const parameters = elements.map(({ tdesc, paramdesc: { wParamFlags: flags } }, index) => ({
      ...this.typeOf(tdesc),
      label: names[index + 1] || `value${index + 1}`,
      role: roleOf(flags),
      isOptional: (flags & (PARAMFLAG.FOPT | PARAMFLAG.FHASDEFAULT)) !== 0,
      isOutOnly: (flags & (PARAMFLAG.FIN | PARAMFLAG.FOUT)) === PARAMFLAG.FOUT,
    }));
    return { name: names[0] || this.nameOf(memid), parameters };
  }

  /** A type library nests types as C does. This flattens such a type into the VARTYPE of a VARIANT. */
  typeOf({ vt, lptdesc }: TYPEDESC): ResolvedType {
    if (vt === VT.USERDEFINED) {
      const hreftype = Number(BigInt.asUintN(32, lptdesc?.address ?? 0n));
      return unlessRefused(() => this.referred(hreftype, (other) => other.asType())) ?? { vt };
    }
    if (vt !== VT.PTR && vt !== VT.SAFEARRAY) return { vt };

    const { isPointee, ...inner } = this.typeOf(this.session.lib.read<TYPEDESC>(lptdesc, 'TYPEDESC'));
    if (vt === VT.SAFEARRAY) return { ...inner, vt: inner.vt | VT.ARRAY };
    if (isPointee) return inner;
    // No VARIANT can hold a pointer to a pointer.
    return inner.vt & VT.BYREF ? { vt: VT.PTR | VT.BYREF } : { ...inner, vt: inner.vt | VT.BYREF };
  }

  flagsOfImplemented(index: number): number {
    return this.session.receive<number>(READING, this.object.GetImplTypeFlags, index);
  }

  /** Passes `use` one of the interfaces of a class, or the base of an interface. */
  implemented<Result>(index: number, use: (other: TypeInfo) => Result): Result {
    return this.referred(this.session.receive<number>(READING, this.object.GetRefTypeOfImplType, index), use);
  }

  /** A dual interface is listed as a dispinterface. This passes `use` the same interface as a vtable. */
  vtableHalf<Result>(use: (other: TypeInfo) => Result): Result {
    return this.implemented(OTHER_HALF, use);
  }

  /** Passes `use` the ITypeLib that this is in, if it is in one. */
  inLibrary<Result>(use: (library: ForeignObject) => Result): Result | undefined {
    const library = [null];
    const result = this.session.call(READING, this.object.GetContainingTypeLib, library, [0]);
    return result === S_OK && library[0] ? this.session.using(library[0], 'ITypeLib', use) : undefined;
  }

  private asType(): ResolvedType {
    const { typekind, cbSizeInstance } = this.attributes;
    if (typekind === TKIND.ENUM) return { vt: VT.I4 };
    // The inner type may be behind a pointer, which is valid only while the attributes are lent.
    if (typekind === TKIND.ALIAS) return this.borrow('TypeAttr', [], ({ tdescAlias }) => this.typeOf(tdescAlias));

    const name = this.nameOf();
    const isObject = typekind === TKIND.INTERFACE || typekind === TKIND.DISPATCH || typekind === TKIND.COCLASS;
    if (!isObject) return { vt: VT.USERDEFINED, name, size: cbSizeInstance };
    return { vt: this.isDispatchable || typekind === TKIND.COCLASS ? VT.DISPATCH : VT.UNKNOWN, name, isPointee: true };
  }

  /** This fails if the other type is in a library that is missing. */
  private referred<Result>(hreftype: number, use: (other: TypeInfo) => Result): Result {
    return usingTypeInfo(this.session, this.session.receive(READING, this.object.GetRefTypeInfo, hreftype), use);
  }

  /** Gets a structure, as with GetFuncDesc, and gives it back after `use`. Its pointers are valid only meanwhile. */
  private borrow<What extends keyof Lent, Result>(
    what: What,
    getterArguments: Argument[],
    use: (structure: Lent[What]) => Result,
  ): Result {
    const { session, object } = this;
    const pointer = session.receive(READING, object[`Get${what}`], ...getterArguments);
    try {
      return use(session.lib.read<Lent[What]>(pointer, what.toUpperCase()));
    } finally {
      object[`Release${what}`](pointer);
    }
  }
}
