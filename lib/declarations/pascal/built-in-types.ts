// The types that a Pascal unit may use without declaring them: the language's own, and those of Windows and ctypes.
import type { CType } from '../../types/ctype';
import { pointerTo } from '../../types/model';
import { pascalRefusal } from '../builtins/pascal-types';
import { windowsTypeNames } from '../builtins/windows-types';
import { spellings } from '../front-end/built-in-table';
import type { Declarer } from '../front-end/declarer';
import { errorAt, type Token } from '../source';
import { SAY_WHICH, type Switches } from './directives';

const SIMPLE = spellings(
  {
    int8_t: 'ShortInt Int8 cint8 cschar',
    uint8_t: 'Byte UInt8 cuint8 cuchar',
    int16_t: 'SmallInt Int16 cint16 cshort',
    uint16_t: 'Word UInt16 cuint16 cushort WordBool',
    int32_t: 'Integer LongInt Int32 FixedInt cint32 cint',
    uint32_t: 'Cardinal LongWord UInt32 FixedUInt cuint32 cuint TColor',
    int64_t: 'Int64 cint64 clonglong',
    uint64_t: 'UInt64 QWord cuint64 culonglong',
    long: 'clong',
    'unsigned long': 'culong',
    intptr_t: 'NativeInt IntPtr PtrInt SizeInt',
    uintptr_t: 'NativeUInt UIntPtr PtrUInt SizeUInt THandle csize_t',
    bool: 'Boolean',
    BOOLEAN: 'ByteBool',
    BOOL: 'LongBool cbool',
    float: 'Single cfloat',
    double: 'Double Real TDateTime cdouble',
    'long double': 'Extended',
    char: 'AnsiChar UTF8Char cchar',
    char16_t: 'WideChar UnicodeChar',
    'void *': 'Pointer TObject TClass IUnknown IInterface IDispatch IStream TFarProc',
    'char *': 'MarshaledAString',
    'void (__register *)(void)': 'TProcedure',
    AnsiString: 'AnsiString RawByteString UTF8String',
    UnicodeString: 'UnicodeString',
    WideString: 'WideString',
    ShortString: 'ShortString',
    GUID: 'TGUID TIID TCLSID',
    RECT: 'TRect',
    POINT: 'TPoint',
    SIZE: 'TSize',
    MSG: 'TMsg',
    FILETIME: 'TFileTime',
    SYSTEMTIME: 'TSystemTime',
    OVERLAPPED: 'TOverlapped',
    SECURITY_ATTRIBUTES: 'TSecurityAttributes',
    BSTR: 'TBStr',
  },
  true,
);
const WINDOWS = new Set(windowsTypeNames());
const REFUSED = 'Variant OleVariant TBytes TMethod Currency Comp Real48'.split(' ');

export const builtInNames = (): string[] => [...SIMPLE.keys(), ...WINDOWS];

function spellingOf(name: string, at: Token, { unicode, longStrings, shortIntegers }: Switches): string | undefined {
  if (name === 'string' && !longStrings) return 'ShortString';
  if (name === 'integer' && shortIntegers) return 'int16_t';
  if (name !== 'string' && name !== 'char')
    return SIMPLE.get(name) ?? (WINDOWS.has(name.toUpperCase()) ? name.toUpperCase() : undefined);
  if (unicode === undefined)
    throw errorAt(at, `'${at.text}' is narrow before Delphi 2009 and wide since. ${SAY_WHICH}`);
  return name === 'char' ? (unicode ? 'char16_t' : 'char') : unicode ? 'UnicodeString' : 'AnsiString';
}

/** `P` before any of them makes a pointer to it. */
export function builtInType(
  at: Token,
  switches: Switches,
  declarer: Declarer,
  name = at.text.split('.').at(-1)!.toLowerCase(),
): CType | undefined {
  const spelling = spellingOf(name, at, switches);
  if (spelling !== undefined) return declarer.c(spelling);
  const refused = REFUSED.find((candidate) => candidate.toLowerCase() === name);
  if (refused) throw errorAt(at, pascalRefusal(refused)!.slice(0, -1));
  const rest = /^l?p(\w{1,30})$/.exec(name)?.[1];
  const target = rest && (builtInType(at, switches, declarer, rest) ?? builtInType(at, switches, declarer, `t${rest}`));
  return target ? pointerTo(declarer.target.model, target) : undefined;
}
