// Reads what a server says of itself: its classes, their members and their events.
import type { ForeignObject, Pointer, Value } from '../index';
import { check, guidText, received, windowsPath, type Session } from './session';

/** `vt` is the VARTYPE that a VARIANT would have for it, and `name` that of its interface, if it is one. */
export interface Type {
  readonly vt: number;
  readonly name?: string;
}

export interface Member {
  readonly name: string;
  readonly id: number;
  /** The ways of invoking it, as bits. */
  ways: number;
  readonly parameters: readonly (Type & {
    readonly label: string;
    readonly isOptional: boolean;
    readonly isOutOnly: boolean;
  })[];
  readonly result: Type;
  /** It takes any number of further arguments. */
  readonly hasRest: boolean;
}

export interface Interface {
  readonly name: string;
  readonly id: string;
  /** By their names in lower case. */
  readonly members: ReadonlyMap<string, Member>;
}

export interface Class {
  readonly name: string;
  readonly id: string;
  readonly main: Interface | undefined;
  readonly events: readonly Interface[];
}

export const [METHOD, GET, PUT, PUT_REFERENCE] = [1, 2, 4, 8];
export const [ARRAY, BY_REFERENCE] = [0x2000, 0x4000];
export const KIND = { enum: 0, interface: 3, dispatch: 4, class: 5, alias: 6 };
const [INT32, DISPATCH, UNKNOWN, VOID, HRESULT, POINTER, SAFEARRAY, USER_DEFINED] = [3, 9, 13, 24, 25, 26, 27, 29];
const [IN, OUT, LOCALE, RESULT, OPTIONAL] = [1, 2, 4, 8, 16 | 32];

type Numbers<Keys extends string> = Readonly<Record<Keys, number>>;
type Description = Readonly<{ next: Pointer | null; vt: number }>;
type Element = Readonly<{ type: Description; flags: number }>;
type Attributes = Numbers<'kind' | 'functions' | 'variables' | 'interfaces' | 'flags'> & {
  id: number[];
  alias: Description;
};
type Routine = Numbers<'id' | 'invoke' | 'count' | 'optional' | 'flags'> & { parameters: Pointer; result: Element };
type Variable = Numbers<'id' | 'flags'> & { value: Pointer; element: Element };

const indexes = (length: number): number[] => Array.from({ length }, (_, index) => index);

export class TypeReader {
  private readonly known = new Map<string, Interface>();

  constructor(private readonly session: Session) {}

  private borrow<Fields, Result>(
    info: ForeignObject,
    what: 'TypeAttr' | 'FuncDesc' | 'VarDesc',
    index: number[],
    use: (fields: Fields) => Result,
  ): Result {
    const pointer = received(`Get${what}`, info[`Get${what}`], ...index);
    try {
      return use(this.session.lib.read<Fields>(pointer, what.toUpperCase()));
    } finally {
      info[`Release${what}`](pointer);
    }
  }

  private attributes(info: ForeignObject): Attributes {
    return this.borrow(info, 'TypeAttr', [], (fields: Attributes) => fields);
  }

  private nameOf(info: ForeignObject, id = -1): string {
    const name = [''];
    info.GetDocumentation(id, name, null, null, null);
    return name[0];
  }

  /** Missing if it is in a library that is not there. */
  private referred<Result>(
    info: ForeignObject,
    handle: number,
    use: (other: ForeignObject) => Result,
  ): Result | undefined {
    const out = [null];
    return info.GetRefTypeInfo(handle, out) === 0 ? this.session.using(out[0], 'ITypeInfo', use) : undefined;
  }

  private typeOf(info: ForeignObject, { next, vt }: Description): Type & { isBare?: boolean } {
    if (vt === POINTER || vt === SAFEARRAY) {
      const { isBare, ...inner } = this.typeOf(info, this.session.lib.read<Description>(next, 'TYPEDESC'));
      return isBare && vt === POINTER ? inner : { ...inner, vt: inner.vt | (vt === POINTER ? BY_REFERENCE : ARRAY) };
    }
    if (vt !== USER_DEFINED) return { vt };
    const describe = (other: ForeignObject): Type & { isBare?: boolean } =>
      this.borrow(other, 'TypeAttr', [], ({ kind, alias, flags }: Attributes) => {
        if (kind === KIND.enum || kind === KIND.alias)
          return kind === KIND.enum ? { vt: INT32 } : this.typeOf(other, alias);
        const isAutomation = kind === KIND.dispatch || kind === KIND.class || (flags & 0x1040) !== 0;
        return {
          vt: kind < KIND.interface ? vt : isAutomation ? DISPATCH : UNKNOWN,
          name: this.nameOf(other),
          isBare: true,
        };
      });
    return this.referred(info, Number((next?.address ?? 0n) & 0xffffffffn), describe) ?? { vt };
  }

  private routine(info: ForeignObject, { id, invoke, count, optional, parameters: list, result }: Routine): Member {
    const names = Array<string>(count + 1).fill('');
    info.GetNames(id, names, names.length, [0]);
    const elements = count === 0 ? [] : this.session.lib.read<Element[]>(list, `ELEMDESC[${count}]`);
    const all = elements.map(({ type, flags }, index) => ({
      ...this.typeOf(info, type),
      flags,
      label: names[index + 1] || `value${index + 1}`,
      isOptional: (flags & OPTIONAL) !== 0,
      isOutOnly: (flags & (IN | OUT)) === OUT,
    }));
    const parameters = all.filter(({ flags }) => !(flags & (LOCALE | RESULT)));
    const assigned = invoke >= PUT ? parameters.pop() : undefined;
    if (optional === -1) parameters.pop();
    const { vt, name } = assigned ?? all.find(({ flags }) => flags & RESULT) ?? this.typeOf(info, result.type);
    return {
      name: names[0],
      id,
      ways: invoke,
      parameters,
      result: { vt: vt === HRESULT ? VOID : vt & ~BY_REFERENCE, name },
      hasRest: optional === -1,
    };
  }

  interfaceOf(info: ForeignObject): Interface {
    const { id: bytes, kind, functions, variables, interfaces } = this.attributes(info);
    const id = guidText(bytes);
    if (this.known.has(id)) return this.known.get(id)!;
    const inherits = kind === KIND.interface && interfaces > 0;
    const base = inherits
      ? this.referred(info, received('GetRefTypeOfImplType', info.GetRefTypeOfImplType, 0), (other) =>
          this.interfaceOf(other),
        )
      : undefined;
    const members = new Map(base?.members);
    function add(member: Member): void {
      const earlier = members.get(member.name.toLowerCase());
      members.set(member.name.toLowerCase(), {
        ...(earlier && member.ways !== GET ? earlier : member),
        ways: member.ways | (earlier?.ways ?? 0),
      });
    }
    // The first flag of a function says that it is restricted, and of a variable that it is read-only.
    for (const index of indexes(functions))
      this.borrow(info, 'FuncDesc', [index], (fields: Routine) => fields.flags & 1 || add(this.routine(info, fields)));
    for (const index of indexes(variables)) {
      this.borrow(info, 'VarDesc', [index], ({ id, flags, element }: Variable) =>
        add({
          name: this.nameOf(info, id),
          id,
          ways: flags & 1 ? GET : GET | PUT,
          parameters: [],
          result: this.typeOf(info, element.type),
          hasRest: false,
        }),
      );
    }
    const made = { name: this.nameOf(info), id, members };
    if (bytes.some(Boolean)) this.known.set(id, made);
    return made;
  }

  /** With `eventsOnly`, its own members are not read. */
  classOf(info: ForeignObject, eventsOnly = false): Class {
    const { id, interfaces } = this.attributes(info);
    const [DEFAULT, SOURCE] = [1, 2];
    const parts = indexes(interfaces).flatMap((index) => {
      const flags = received<number>('GetImplTypeFlags', info.GetImplTypeFlags, index);
      if (eventsOnly && !(flags & SOURCE)) return [];
      const part = this.referred(info, received('GetRefTypeOfImplType', info.GetRefTypeOfImplType, index), (other) =>
        this.interfaceOf(other),
      );
      return part ? [{ part, flags }] : [];
    });
    const main = (
      parts.find(({ flags }) => (flags & (DEFAULT | SOURCE)) === DEFAULT) ??
      parts.find(({ flags }) => !(flags & SOURCE))
    )?.part;
    return {
      name: this.nameOf(info),
      id: guidText(id),
      main,
      events: parts.filter(({ flags }) => flags & SOURCE).map(({ part }) => part),
    };
  }

  constantsOf(info: ForeignObject): [string, Value][] {
    return indexes(this.attributes(info).variables).map((index) =>
      this.borrow(info, 'VarDesc', [index], ({ id, value }: Variable): [string, Value] => [
        this.nameOf(info, id),
        this.session.lib.read<Value>(value, 'VARIANT'),
      ]),
    );
  }

  /** Reads each type of one kind in a library. */
  each<Result>(library: ForeignObject, kind: number, read: (info: ForeignObject) => Result): Result[] {
    return indexes(library.GetTypeInfoCount() as number)
      .filter((index) => received<number>('GetTypeInfoType', library.GetTypeInfoType, index) === kind)
      .map((index) => this.session.using(received('GetTypeInfo', library.GetTypeInfo, index), 'ITypeInfo', read));
  }

  /** Windows reads the library out of the file, and runs none of the file's code. */
  inFile<Result>(file: string, use: (library: ForeignObject) => Result): Result {
    const [out, WITHOUT_REGISTERING] = [[null], 2];
    const load = this.session.func('oleaut32', 'HRESULT __stdcall LoadTypeLibEx(LPCWSTR, int, void **)');
    check(`Reading the type library of ${file}`, load(windowsPath(file), WITHOUT_REGISTERING, out));
    return this.session.using(out[0], 'ITypeLib', use);
  }
}

const readers = new WeakMap<Session, TypeReader>();

export const typesOf = (session: Session): TypeReader =>
  readers.get(session) ?? readers.set(session, new TypeReader(session)).get(session)!;
