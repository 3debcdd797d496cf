// The types that a Pascal unit may use without declaring them: the language's own, and those of Windows and ctypes.
import type { CType, IntegerType } from '../../types/ctype';
import { pointerTo } from '../../types/model';
import { pascalRefusal } from '../builtins/pascal-types';
import { windowsTypeNames } from '../builtins/windows-types';
import { utf8Character, type Declarer } from '../front-end/declarer';
import { lastName } from '../front-end/words';
import { errorAt, type Token } from '../source';
import { byLowerCaseWord } from '../word-table';
import { SAY_WHETHER_UNICODE, type Switches } from './switches';

const SIMPLE = byLowerCaseWord({
  'ShortInt Int8 cint8 cschar': 'int8_t',
  'Byte UInt8 cuint8 cuchar': 'uint8_t',
  'SmallInt Int16 cint16 cshort': 'int16_t',
  'Word UInt16 cuint16 cushort': 'uint16_t',
  'Integer LongInt Int32 FixedInt cint32 cint': 'int32_t',
  'Cardinal LongWord UInt32 FixedUInt cuint32 cuint TColor': 'uint32_t',
  'Int64 cint64 clonglong': 'int64_t',
  'UInt64 QWord cuint64 culonglong': 'uint64_t',
  clong: 'long',
  culong: 'unsigned long',
  'NativeInt IntPtr PtrInt SizeInt': 'intptr_t',
  'NativeUInt UIntPtr PtrUInt SizeUInt THandle csize_t': 'uintptr_t',
  Boolean: 'bool',
  ByteBool: 'BOOLEAN',
  'LongBool cbool': 'BOOL',
  'Single cfloat': 'float',
  'Double Real TDateTime cdouble': 'double',
  Extended: 'long double',
  'AnsiChar UTF8Char cchar': 'char',
  'WideChar UnicodeChar': 'char16_t',
  'Pointer TObject TClass IUnknown IInterface IDispatch IStream TFarProc': 'void *',
  MarshaledAString: 'char *',
  TProcedure: 'void (__register *)(void)',
  'AnsiString RawByteString': 'AnsiString',
  UnicodeString: 'UnicodeString',
  WideString: 'WideString',
  ShortString: 'ShortString',
  'TGUID TIID TCLSID': 'GUID',
  TRect: 'RECT',
  TPoint: 'POINT',
  TSize: 'SIZE',
  TMsg: 'MSG',
  TFileTime: 'FILETIME',
  TSystemTime: 'SYSTEMTIME',
  TOverlapped: 'OVERLAPPED',
  TSecurityAttributes: 'SECURITY_ATTRIBUTES',
  TBStr: 'BSTR',
  'Variant OleVariant TVarData TVariantArg': 'VARIANT',
});

/** Both compilers align these as a Double on Windows, and so does Free Pascal elsewhere. */
const x87Integer = (name: string, declarer: Declarer): IntegerType =>
  ({ ...declarer.cType('int64_t'), name, align: 8 }) as IntegerType;

/** The types that C has no spelling for. */
const SPECIAL = new Map<string, (declarer: Declarer) => CType>([
  ['comp', (declarer) => x87Integer('Comp', declarer)],
  ['currency', (declarer) => ({ ...x87Integer('Currency', declarer), currency: 'amount' })],
  ['wordbool', (declarer) => ({ ...declarer.cType('uint16_t'), name: 'WordBool' })],
  ['utf8string', (declarer) => ({ ...declarer.cType('AnsiString'), target: utf8Character(declarer) })],
]);

/** The unit Windows has these under the same names as C. */
const WINDOWS = new Set(windowsTypeNames());

/** Types that cannot be passed. `pascalRefusal` has the reason for each. */
const REFUSED = ['TBytes', 'TMethod', 'Real48'];

/** `PInteger`, `PRect` or `LPDWORD`. The group is what follows the prefix. */
const POINTER_NAME = /^l?p(\w{1,30})$/;

export const builtInNames = (): string[] => [...SIMPLE.keys(), ...SPECIAL.keys(), ...WINDOWS];

function isCharWide({ unicode }: Switches, at: Token): boolean {
  if (unicode !== undefined) return unicode;
  throw errorAt(at, `'${at.text}' is narrow before Delphi 2009 and wide since. ${SAY_WHETHER_UNICODE}`);
}

/** How C spells the type. `name` is in lower case. */
function spellingOf(name: string, at: Token, switches: Switches): string | undefined {
  if (name === 'string' && !switches.longStrings) return 'ShortString';
  if (name === 'string') return isCharWide(switches, at) ? 'UnicodeString' : 'AnsiString';
  if (name === 'char') return isCharWide(switches, at) ? 'char16_t' : 'char';
  if (name === 'real' && switches.on.includes('realcompatibility')) {
    throw errorAt(at, 'Under {$REALCOMPATIBILITY ON} this has 6 bytes, which is not supported');
  }
  if (name === 'integer' && switches.shortIntegers) return 'int16_t';

  const windowsName = name.toUpperCase();
  return SIMPLE.get(name) ?? (WINDOWS.has(windowsName) ? windowsName : undefined);
}

/** The built-in type that `at` names, if there is one. The unit in a name such as `Windows.DWORD` is ignored. */
export function builtInType(at: Token, switches: Switches, declarer: Declarer): CType | undefined {
  function find(name: string): CType | undefined {
    const spelling = spellingOf(name, at, switches);
    if (spelling !== undefined) return declarer.cType(spelling);

    const special = SPECIAL.get(name);
    if (special) return special(declarer);

    const refused = REFUSED.find((candidate) => candidate.toLowerCase() === name);
    if (refused) throw errorAt(at, pascalRefusal(refused)!.replace(/\.$/, ''));

    // PInteger points to an Integer, and PRect to a TRect.
    const stem = POINTER_NAME.exec(name)?.[1];
    if (stem === undefined) return undefined;
    const target = find(stem) ?? find(`t${stem}`);
    return target && pointerTo(declarer.target.model, target);
  }
  return find(lastName(at.text).toLowerCase());
}
