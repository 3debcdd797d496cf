// Reads a server's type library: its classes, their members and their events. Whatever cannot be read is left out.
import type { ForeignObject, Value } from '../index';
import { CC, DISPATCH, FUNCFLAG, IID, IMPLTYPEFLAG, TKIND, VARFLAG, VT } from './constants';
import { assigns, mayBeObject, type Class, type Interface, type Member, type Slot, type Source } from './descriptions';
import { unlessRefused } from './failures';
import type { FUNCDESC, VARDESC } from './interfaces';
import { perSession, windowsPath, type Session } from './session';
import { indexes, usingTypeInfo, type TypeInfo } from './type-info';

/** Tells LoadTypeLibEx not to register the library. */
const REGKIND_NONE = 2;

/** The interfaces that all others start with, and how many slots each has. */
const IUNKNOWN = { id: `{${IID.IUnknown}}`, slotCount: 3 } as const;
const IDISPATCH = { id: `{${IID.IDispatch}}`, slotCount: 7 } as const;

export interface Constant {
  readonly name: string;
  readonly value: Value;
}

type Vtable = Pick<Source, 'isDispatch' | 'slots'>;

const isPresent = <Item>(item: Item | undefined): item is Item => item !== undefined;

/** A library lists a property's getter and setters apart. They become one member, which the getter describes. */
function addMember(members: Map<string, Member>, member: Member): void {
  const key = member.name.toLowerCase();
  const earlier = members.get(key) ?? member;
  const described = member.ways === DISPATCH.PROPERTYGET ? member : earlier;
  const assigned = { ...earlier.assigned, ...member.assigned };
  members.set(key, { ...described, ways: member.ways | earlier.ways, assigned });
}

/** Gives null for a function that scripts are not meant to call. */
function functionMember(info: TypeInfo, func: FUNCDESC): Member | null {
  if (func.wFuncFlags & FUNCFLAG.FRESTRICTED) return null;
  const { name, parameters: all } = info.signatureOf(func);
  const given = all.filter(({ role }) => role === 'argument');

  // A setter's last parameter is the property's value.
  const value = assigns(func.invkind) ? given.pop() : undefined;
  const hasRest = func.cParamsOpt === -1;
  if (hasRest) given.pop();

  // Older tools only count the optional parameters, and mark none.
  const firstOptional = given.some(({ isOptional }) => isOptional) ? Infinity : given.length - func.cParamsOpt;
  const parameters = given.map((each, index) => (index >= firstOptional ? { ...each, isOptional: true } : each));

  const type = value ?? all.find(({ role }) => role === 'result') ?? info.typeOf(func.elemdescFunc.tdesc);
  const result = { vt: type.vt === VT.HRESULT ? VT.VOID : type.vt & ~VT.BYREF, name: type.name };
  const assigned = value ? { [func.invkind]: value } : {};
  return { name, id: func.memid, ways: func.invkind, parameters, result, hasRest, assigned };
}

/** A dispinterface may list a property as a variable. That can be assigned in every way that suits its type. */
function variableMember(info: TypeInfo, { memid, wVarFlags, elemdescVar }: VARDESC): Member {
  const result = info.typeOf(elemdescVar.tdesc);
  const puts = mayBeObject(result.vt) ? DISPATCH.PROPERTYPUT | DISPATCH.PROPERTYPUTREF : DISPATCH.PROPERTYPUT;
  return {
    name: info.nameOf(memid),
    id: memid,
    ways: DISPATCH.PROPERTYGET | (wVarFlags & VARFLAG.FREADONLY ? 0 : puts),
    parameters: [],
    result,
    hasRest: false,
    assigned: { [DISPATCH.PROPERTYPUT]: result, [DISPATCH.PROPERTYPUTREF]: result },
  };
}

function vtableOf(info: TypeInfo): Vtable {
  if (info.id === IUNKNOWN.id) return { isDispatch: false, slots: [] };
  if (info.id === IDISPATCH.id) return { isDispatch: true, slots: [] };
  if (info.attributes.typekind !== TKIND.DISPATCH) return ownVtableOf(info);
  if (!info.hasVtableHalf) return { isDispatch: true, slots: [] };
  return unlessRefused(() => info.vtableHalf(ownVtableOf)) ?? { isDispatch: true, slots: undefined };
}

function ownVtableOf(info: TypeInfo): Vtable {
  // A base that cannot be read is most likely IUnknown or IDispatch. If it is not, the offsets below show a gap.
  const base = unlessRefused(() => info.implemented(0, vtableOf)) ?? { isDispatch: info.isDispatchable, slots: [] };
  const { isDispatch } = base;
  if (base.slots === undefined) return base;

  const firstIndex = (isDispatch ? IDISPATCH : IUNKNOWN).slotCount + base.slots.length;
  const own = info.functions((func) => ({ offset: func.oVft, slot: slotOf(info, func) }));
  const inOrder = own.filter(isPresent).sort((one, other) => one.offset - other.offset);
  const hasGap = inOrder.some(({ offset }, index) => offset > (firstIndex + index) * info.session.pointerSize);
  if (hasGap || inOrder.length < own.length) return { isDispatch, slots: undefined };
  return { isDispatch, slots: [...base.slots, ...inOrder.map(({ slot }) => slot)] };
}

function slotOf(info: TypeInfo, func: FUNCDESC): Slot {
  const { parameters } = info.signatureOf(func);
  const result = info.typeOf(func.elemdescFunc.tdesc);
  return { id: func.memid, isCdecl: func.callconv === CC.CDECL, parameters, result };
}

/** In its methods, `library` is an ITypeLib. */
export class TypeReader {
  // What has been read, by GUID and size.
  private readonly interfaces = new Map<string, Interface>();
  private readonly sources = new Map<string, Source>();

  constructor(private readonly session: Session) {}

  /** Passes `use` the type library in a file. Windows reads it from there, and runs none of the file's code. */
  inFile<Result>(file: string, use: (library: ForeignObject) => Result): Result {
    const { session } = this;
    const loadTypeLib = session.func('oleaut32', 'HRESULT __stdcall LoadTypeLibEx(LPCWSTR, int, void **)');
    const library = session.receive(
      `Reading the type library of ${file}`,
      loadTypeLib,
      windowsPath(session, file),
      REGKIND_NONE,
    );
    return session.using(library, 'ITypeLib', use);
  }

  /** Reads each type of one TKIND in a library. */
  each<Result>(library: ForeignObject, kind: number, read: (info: TypeInfo) => Result): Result[] {
    const { session } = this;
    const readOne = (index: number): Result | undefined => {
      if (session.receive<number>('GetTypeInfoType', library.GetTypeInfoType, index) !== kind) return undefined;
      return usingTypeInfo(session, session.receive('GetTypeInfo', library.GetTypeInfo, index), read);
    };
    return indexes(library.GetTypeInfoCount() as number)
      .map((index) => unlessRefused(() => readOne(index)))
      .filter(isPresent);
  }

  classOf(info: TypeInfo): Class {
    const [main] = this.implementedBy(info, 0, (other) => this.interfaceOf(other));
    return { name: info.nameOf(), id: info.id, main, events: this.sourcesOf(info) };
  }

  /** `info` is that of a class. */
  sourcesOf(info: TypeInfo): Source[] {
    return this.implementedBy(info, IMPLTYPEFLAG.FSOURCE, (other) =>
      this.remembered(this.sources, other, () => ({ ...this.interfaceOf(other), ...vtableOf(other) })),
    );
  }

  interfaceOf(info: TypeInfo): Interface {
    // Some objects describe themselves by their class.
    const main = info.attributes.typekind === TKIND.COCLASS ? this.classOf(info).main : undefined;
    return main ?? this.remembered(this.interfaces, info, () => this.readInterface(info));
  }

  /** The members of an enum. */
  constantsOf(info: TypeInfo): Constant[] {
    const { lib } = this.session;
    const constants = info.variables(({ memid, lpvarValue }) => ({
      name: info.nameOf(memid),
      value: lib.read<Value>(lpvarValue, 'VARIANT'),
    }));
    return constants.filter(isPresent);
  }

  /**
   * A dual interface is stored as a vtable, from which OLE makes up the dispinterface. For that it must find every type
   * that a function refers to, and Wine crashes on some. So the vtable is what is read.
   */
  private readInterface(info: TypeInfo): Interface {
    const stored = info.hasVtableHalf
      ? unlessRefused(() => info.vtableHalf((half) => this.readAsListed(half)))
      : undefined;
    return stored ?? this.readAsListed(info);
  }

  private readAsListed(info: TypeInfo): Interface {
    const { typekind, cImplTypes } = info.attributes;
    const inherits = typekind === TKIND.INTERFACE && cImplTypes > 0;
    const base = inherits ? unlessRefused(() => info.implemented(0, (other) => this.interfaceOf(other))) : undefined;
    const own = [
      ...info.functions((func) => functionMember(info, func)),
      ...info.variables((variable) => variableMember(info, variable)),
    ];

    const members = new Map(base?.members);
    for (const member of own) {
      if (member?.name) addMember(members, member);
    }
    const listsAll = typekind !== TKIND.COCLASS && !info.isOfScript;
    const isComplete = listsAll && own.every(isPresent) && (!inherits || base?.isComplete === true);
    return { name: info.nameOf(), id: info.id, members, isComplete };
  }

  /** Reads a class's sources, or else its other interfaces. The default one comes first. */
  private implementedBy<Result>(info: TypeInfo, sourceFlag: number, read: (other: TypeInfo) => Result): Result[] {
    const results: Result[] = [];
    for (const index of indexes(info.attributes.cImplTypes)) {
      unlessRefused(() => {
        const flags = info.flagsOfImplemented(index);
        if ((flags & IMPLTYPEFLAG.FSOURCE) !== sourceFlag) return;
        const result = info.implemented(index, read);
        if (flags & IMPLTYPEFLAG.FDEFAULT) results.unshift(result);
        else results.push(result);
      });
    }
    return results;
  }

  /** What a server makes up for an object is in no library, and may differ from one object to the next. */
  private remembered<Read>(known: Map<string, Read>, info: TypeInfo, read: () => Read): Read {
    const { guid, typekind, cFuncs, cVars } = info.attributes;
    const key = [info.id, typekind, cFuncs, cVars].join();
    const result = known.get(key) ?? read();

    const hasGuid = guid.some((byte) => byte !== 0);
    if (!known.has(key) && hasGuid && !info.isOfScript && info.inLibrary(() => true)) known.set(key, result);
    return result;
  }
}

/** The session's one reader, which remembers the interfaces that it has read. */
export const typesOf = perSession((session) => new TypeReader(session));
