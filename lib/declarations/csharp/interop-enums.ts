// The enums of System.Runtime.InteropServices that attributes take. A text may keep one in a constant, or give its
// number, as decompiled code does.
import { lastName } from '../front-end/words';

const MEMBERS = {
  CallingConvention: { Winapi: 1, Cdecl: 2, StdCall: 3, ThisCall: 4, FastCall: 5 },
  CharSet: { None: 1, Ansi: 2, Unicode: 3, Auto: 4 },
  LayoutKind: { Sequential: 0, Explicit: 2, Auto: 3 },
  StringMarshalling: { Custom: 0, Utf8: 1, Utf16: 2 },
  UnmanagedType: {
    Bool: 2,
    I1: 3,
    U1: 4,
    I2: 5,
    U2: 6,
    I4: 7,
    U4: 8,
    I8: 9,
    U8: 10,
    R4: 11,
    R8: 12,
    Currency: 15,
    BStr: 19,
    LPStr: 20,
    LPWStr: 21,
    LPTStr: 22,
    ByValTStr: 23,
    IUnknown: 25,
    IDispatch: 26,
    Struct: 27,
    Interface: 28,
    SafeArray: 29,
    ByValArray: 30,
    SysInt: 31,
    SysUInt: 32,
    VBByRefStr: 34,
    AnsiBStr: 35,
    TBStr: 36,
    VariantBool: 37,
    FunctionPtr: 38,
    AsAny: 40,
    LPArray: 42,
    LPStruct: 43,
    CustomMarshaler: 44,
    Error: 45,
    IInspectable: 46,
    HString: 47,
    LPUTF8Str: 48,
  },
} as const;

export type InteropEnum = keyof typeof MEMBERS;

export const isInteropEnum = (name: string): name is InteropEnum => Object.hasOwn(MEMBERS, name);

export function membersOf(name: InteropEnum): ReadonlyMap<string, number> {
  return new Map(Object.entries(MEMBERS[name]));
}

/** The number of a member that is written with its enum, as `CharSet.Ansi` is. */
export function interopConstant(dotted: string): number | undefined {
  const owner = dotted.split('.').at(-2) ?? '';
  return isInteropEnum(owner) ? membersOf(owner).get(lastName(dotted)) : undefined;
}
