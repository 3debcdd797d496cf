// What a type library says of a server, as plain data: its classes, their interfaces, and the members of those.
import { DISPATCH, DISPID, VT } from './constants';

export interface Type {
  /** The VARTYPE that a VARIANT would have for a value of this type. */
  readonly vt: number;
  /** The name of the interface, class or record, if the type refers to one. */
  readonly name?: string;
  /** The size of a record. */
  readonly size?: number;
}

export interface Parameter extends Type {
  /** The parameter's own name. */
  readonly label: string;
  readonly isOptional: boolean;
  readonly isOutOnly: boolean;
}

/** A method or a property. */
export interface Member {
  readonly name: string;
  readonly id: number;
  /** The ways to invoke the member, as bits of DISPATCH. */
  readonly ways: number;
  readonly parameters: readonly Parameter[];
  /** The result of a method, or the type of a property. */
  readonly result: Type;
  /** The member takes any number of further arguments. */
  readonly hasRest: boolean;
  /** The type that a property is assigned, by DISPATCH.PROPERTYPUT and DISPATCH.PROPERTYPUTREF. */
  readonly assigned: Readonly<Record<number, Type | undefined>>;
}

/** A member to invoke. Without a type library, only its name and its id are known. */
export type Target = Pick<Member, 'name' | 'id'> & Partial<Member>;

export interface Interface {
  readonly name: string;
  readonly id: string;
  /** By their names in lower case. */
  readonly members: ReadonlyMap<string, Member>;
  /** If not, the object may have members, and its members may have ways, that are not listed. */
  readonly isComplete: boolean;
}

export const UNDESCRIBED: Interface = { name: 'Object', id: '', members: new Map(), isComplete: false };

/** A parameter as it is in a vtable, where the address of the result and the locale are parameters too. */
export interface SlotParameter extends Parameter {
  readonly role: 'argument' | 'result' | 'locale';
}

/** A function in a vtable. */
export interface Slot {
  /** That of the member. */
  readonly id: number;
  readonly isCdecl: boolean;
  readonly parameters: readonly SlotParameter[];
  readonly result: Type;
}

/** An interface that a server calls, to tell of its events. */
export interface Source extends Interface {
  /** Its vtable starts with IDispatch's, and not only with IUnknown's. */
  readonly isDispatch: boolean;
  /** The rest of the vtable, which a dispinterface does not have. Undefined if the library leaves part of it out. */
  readonly slots: readonly Slot[] | undefined;
}

export interface Class {
  readonly name: string;
  readonly id: string;
  /** The interface that an object of the class is used through. */
  readonly main: Interface | undefined;
  readonly events: readonly Source[];
}

/** Whether JS reads the member as a value. A property that has parameters is called, like a method. */
export function isPlainProperty({ ways, parameters }: Member): boolean {
  return !(ways & DISPATCH.METHOD) && parameters.length === 0;
}

/** Whether these bits of DISPATCH include a way to assign. */
export function assigns(ways: number): boolean {
  return (ways & (DISPATCH.PROPERTYPUT | DISPATCH.PROPERTYPUTREF)) !== 0;
}

export function memberNames({ members }: Interface): string[] {
  return [...members.values()].map(({ name }) => name);
}

export function isDescribed(member: Target): member is Member {
  return member.ways !== undefined;
}

/** Whether the member is a property that can be read without arguments, though it may take some. */
export function needsNoArguments({ ways, parameters }: Member): boolean {
  return !(ways & DISPATCH.METHOD) && parameters.every(({ isOptional }) => isOptional);
}

/** The member that VBScript uses where none is named, as in `fields("a")`. */
export function defaultMemberOf({ members }: Interface): Member | undefined {
  return [...members.values()].find(({ id }) => id === DISPID.VALUE);
}

export function isObjectType(vt: number | undefined): boolean {
  return vt === VT.DISPATCH || vt === VT.UNKNOWN;
}

export function mayBeObject(vt: number): boolean {
  return vt === VT.VARIANT || isObjectType(vt);
}
