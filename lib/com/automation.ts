// An Automation object: finding its members, and calling, reading and assigning them, all through IDispatch.
import type { ForeignObject } from '../index';
import { didYouMean } from '../errors/near-matches';
import { parseVarType } from '../types/ole';
import type { Callee } from './arguments';
import { DISPATCH, DISPID, HRESULT, IID, LOCALE_USER_DEFAULT, S_OK, signed } from './constants';
import { isChoice, isInterface } from './conversion';
import { assigns, defaultMemberOf, isDescribed, isObjectType, isPlainProperty, mayBeObject } from './descriptions';
import { memberNames, UNDESCRIBED, type Interface, type Member, type Target } from './descriptions';
import type { Exchange } from './exchange';
import { unlessRefused } from './failures';
import { CALL_OR_GET, Invocation, type Form } from './invocation';
import type { Session } from './session';
import { usingTypeInfo, type TypeInfo } from './type-info';
import { typesOf } from './type-library';

/** How Invoke refuses to read something that is no plain property. */
const NOT_A_PROPERTY: readonly number[] = [
  HRESULT.DISP_E_MEMBERNOTFOUND,
  HRESULT.DISP_E_PARAMNOTFOUND,
  HRESULT.DISP_E_BADPARAMCOUNT,
  HRESULT.DISP_E_PARAMNOTOPTIONAL,
].map(signed);

/** fdexNameCaseInsensitive in dispex.h. */
const FDEX_NAME_CASE_INSENSITIVE = 8;

/** What `tryToRead` gives for such a member. */
export const NO_VALUE = Symbol('no value');

export const UNNAMED_DEFAULT: Target = { name: '(default)', id: DISPID.VALUE };

/** The Automation behind each proxy that JS has been given. */
export const automations = new WeakMap<object, Automation>();

/** Releases the objects that a program dropped, such as those in the middle of `a.B.C`. */
const dropped = new FinalizationRegistry<ForeignObject>((dispatch) => {
  dispatch.Release.async().catch(() => {});
});

/** Whether VBScript would need `Set` to assign the value to the member. */
function isObject(value: unknown, member: Target): boolean {
  if (typeof value === 'function' || automations.has(value as object)) return true;
  if (value === null) return isObjectType(member.assigned?.[DISPATCH.PROPERTYPUTREF]?.vt);
  return isChoice(value) ? isObjectType(parseVarType(value.type)) : isInterface(value);
}

function wayToCall({ ways = CALL_OR_GET }: Target): number {
  return ways & CALL_OR_GET || DISPATCH.PROPERTYGET;
}

export class Automation {
  readonly session: Session;
  /** What must be undone before the object is released. */
  readonly cleanUps = new Set<() => void>();
  /** The file that the object was created from, if it was. */
  file: string | undefined;
  isReleased = false;
  private described: Interface | undefined;
  /** The members that the object itself has given an id for, by the names that it was asked for. */
  private readonly undescribed = new Map<string, Target>();

  /** The Automation takes over the caller's reference to `dispatch`. */
  constructor(
    readonly exchange: Exchange,
    private readonly dispatch: ForeignObject,
  ) {
    this.session = exchange.session;
    dropped.register(this, dispatch, this);
  }

  /** What the type library says of the object. Without a type library, no members are known. */
  get interface(): Interface {
    this.described ??= this.withTypeInfo((info) => typesOf(this.session).interfaceOf(info)) ?? UNDESCRIBED;
    return this.described;
  }

  /** As messages name the object. This asks the server nothing. */
  get name(): string {
    return (this.described ?? UNDESCRIBED).name;
  }

  /** Only a complete description can show that there is none. */
  get defaultMember(): Target | undefined {
    return defaultMemberOf(this.interface) ?? (this.interface.isComplete ? undefined : UNNAMED_DEFAULT);
  }

  /** The object's IDispatch. Throws if the object was released. */
  open(): ForeignObject {
    if (this.isReleased) throw new Error('This COM object was released.');
    return this.dispatch;
  }

  release(): void {
    if (this.isReleased) return;
    for (const cleanUp of [...this.cleanUps].reverse()) cleanUp();
    this.isReleased = true;
    dropped.unregister(this);
    if (!this.session.isClosed) this.dispatch.Release();
  }

  /** Gives undefined if the object has no type information that can be read. */
  withTypeInfo<Result>(use: (info: TypeInfo) => Result): Result | undefined {
    const { session } = this;
    const info = session.ask('Asking an object for its members', this.open().GetTypeInfo, 0, LOCALE_USER_DEFAULT);
    return info && unlessRefused(() => usingTypeInfo(session, info, use));
  }

  /** Looks in the type library, and then asks the object itself. */
  find(name: string): Target | undefined {
    const known = this.interface.members.get(name.toLowerCase()) ?? this.undescribed.get(name);
    if (known || name.includes('\0')) return known;

    const id = this.idOf(name);
    if (id !== undefined) this.undescribed.set(name, { name, id });
    return this.undescribed.get(name);
  }

  member(name: string): Target {
    const found = this.find(name);
    if (found) return found;
    const suggestion = didYouMean(name, memberNames(this.interface));
    throw new TypeError(`${this.name} has no member '${name}'.${suggestion}`);
  }

  read(member: Target): unknown {
    return this.invoke(member, { way: DISPATCH.PROPERTYGET }, []);
  }

  /** Gives NO_VALUE if the server refuses the form of the call, and so has not run the member. */
  tryToRead(member: Target): unknown {
    return this.invoke(member, { way: DISPATCH.PROPERTYGET }, [], NOT_A_PROPERTY);
  }

  /**
   * A Pointer to a new enumerator, if the object is a collection. It must not be taken for an Automation object: those
   * that are written by hand in Visual Basic claim every interface, IDispatch among them.
   */
  newEnumerator(): unknown {
    const member = { name: '_NewEnum', id: DISPID.NEWENUM };
    return this.invoke(member, { way: CALL_OR_GET, givesPointers: true }, [], [signed(HRESULT.DISP_E_MEMBERNOTFOUND)]);
  }

  /** Arguments for a property that takes none are for the default member of its value, as in `records('a')`. */
  call(member: Target, values: unknown[]): unknown {
    if (!this.passesOn(member, values.length)) return this.invoke(member, { way: wayToCall(member) }, values);
    return this.withDefaultOf(member, [], (object, inner) => object.call(inner, values));
  }

  async callAsync(member: Target, values: unknown[]): Promise<unknown> {
    if (!this.passesOn(member, values.length)) return this.invokeAsync(member, { way: wayToCall(member) }, values);
    const { object, inner } = this.defaultOf(member, await this.callAsync(member, []));
    return object.callAsync(inner, values).finally(() => object.release());
  }

  /** Assigns the last of `values`. Any others are the property's arguments. */
  assign(member: Target, values: unknown[]): void {
    if (values.length === 0) throw new TypeError(`${this.name}.${member.name}.set takes the value to assign.`);
    const value = values.at(-1);
    if (this.passesOn(member, values.length - 1)) {
      return this.withDefaultOf(member, [], (object, inner) => object.assign(inner, values));
    }

    const way = this.wayToAssign(member, value);
    // A description that is not complete may have left the setter out, so then only the server can tell.
    const mayLackSetter = isDescribed(member) && !assigns(member.ways);
    const tolerated = mayLackSetter ? [signed(HRESULT.DISP_E_MEMBERNOTFOUND)] : [];
    if (way !== undefined && this.invoke(member, { way }, values, tolerated) !== NO_VALUE) return;

    // What cannot be assigned to may be an object that stands for a value, as in `fields.set('a', 1)`.
    const { ways, result } = member as Member;
    const isSafeToRead = !(ways & DISPATCH.METHOD) || member.id === DISPID.VALUE;
    if (!isSafeToRead || !mayBeObject(result.vt) || isObject(value, member)) throw this.cannotAssign(member);
    this.withDefaultOf(member, values.slice(0, -1), (object, inner) => object.assign(inner, [value]));
  }

  /** An object is assigned by reference, as by `Set`, unless the property is known to take only values. */
  private wayToAssign(member: Target, value: unknown): number | undefined {
    const { PROPERTYPUT, PROPERTYPUTREF } = DISPATCH;
    const preferred = isObject(value, member) ? PROPERTYPUTREF : PROPERTYPUT;
    const { ways = preferred } = member;
    if (ways & preferred) return preferred;
    if (ways & PROPERTYPUT) return PROPERTYPUT;

    const takesOnlyObjects = isObjectType(member.assigned?.[PROPERTYPUTREF]?.vt);
    if (assigns(ways)) return takesOnlyObjects ? undefined : PROPERTYPUTREF;
    return this.interface.isComplete ? undefined : preferred;
  }

  private cannotAssign(member: Target): TypeError {
    const what = assigns(member.ways!) ? 'can be assigned only an object' : 'cannot be assigned to';
    return new TypeError(`${this.name}.${member.name} ${what}.`);
  }

  private passesOn(member: Target, argumentCount: number): boolean {
    return argumentCount > 0 && isDescribed(member) && isPlainProperty(member) && mayBeObject(member.result.vt);
  }

  /** Passes `use` the object that the member gives, and that object's default member. */
  private withDefaultOf<Result>(
    member: Target,
    values: unknown[],
    use: (object: Automation, inner: Target) => Result,
  ): Result {
    const { object, inner } = this.defaultOf(member, this.call(member, values));
    try {
      return use(object, inner);
    } finally {
      object.release();
    }
  }

  /** `value` is what `member` gave. */
  private defaultOf(member: Target, value: unknown): { object: Automation; inner: Target } {
    const object = automations.get(value as object);
    const inner = object?.defaultMember;
    if (object && inner) return { object, inner };
    object?.release();
    throw new TypeError(
      `${this.name}.${member.name} cannot be assigned to or given arguments here: its value has no default member.`,
    );
  }

  /** Gives NO_VALUE for the HRESULTs in `tolerated`. */
  private invoke(member: Target, form: Form, values: unknown[], tolerated: readonly number[] = []): unknown {
    const callee = this.calleeFor(member);
    const call = new Invocation(this.exchange, callee, form);
    try {
      const result = this.session.call(callee.name, this.open().Invoke, ...call.prepare(values));
      const otherForm = call.otherForm(result);
      if (otherForm) return this.invoke(member, otherForm, values, tolerated);
      return tolerated.includes(result) ? NO_VALUE : call.finish(result);
    } finally {
      call.free();
    }
  }

  private async invokeAsync(member: Target, form: Form, values: unknown[]): Promise<unknown> {
    const callee = this.calleeFor(member);
    const call = new Invocation(this.exchange, callee, form);
    try {
      const result = await this.session.callAsync(callee.name, this.open().Invoke, ...call.prepare(values));
      const otherForm = call.otherForm(result);
      return otherForm ? await this.invokeAsync(member, otherForm, values) : call.finish(result);
    } finally {
      call.free();
    }
  }

  private calleeFor(member: Target): Callee {
    const parameterIds = (labels: readonly string[]): number[] => this.idsOf([member.name, ...labels]).ids.slice(1);
    return { name: `${this.name}.${member.name}`, member, parameterIds };
  }

  /** VBScript asks IDispatchEx where there is one, so some objects of scripts know their names only there. */
  private idOf(name: string): number | undefined {
    const { session } = this;
    const action = `Looking for ${this.name}.${name}`;
    const { result, ids } = this.idsOf([name]);
    if (result === S_OK) return ids[0];

    // A server whose type library is missing knows none of its own names, which is no fault of this one.
    const lacksLibrary = result === signed(HRESULT.TYPE_E_LIBNOTREGISTERED);
    if (lacksLibrary && this.interface === UNDESCRIBED) session.check(action, result);

    return session.withInterface(this.open(), 'IDispatchEx', ({ GetDispID }) =>
      session.call(action, GetDispID, name, FDEX_NAME_CASE_INSENSITIVE, ids) === S_OK ? ids[0] : undefined,
    );
  }

  /** The first name is that of a member, and any others are those of its parameters. */
  private idsOf(names: readonly string[]): { result: number; ids: number[] } {
    const ids = names.map((): number => DISPID.UNKNOWN);
    const { GetIDsOfNames } = this.open();
    const action = `Looking for ${this.name}.${names[0]}`;
    const result = this.session.call(
      action,
      GetIDsOfNames,
      IID.NULL,
      [...names],
      names.length,
      LOCALE_USER_DEFAULT,
      ids,
    );
    return { result, ids };
  }
}
