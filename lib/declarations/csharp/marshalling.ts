// Says which C type .NET's marshaller makes of a C# type, in each place and under each attribute.
import { keywordsBy } from '../../abi/conventions';
import { isRecord, type ConventionKeyword, type CType } from '../../types/ctype';
import { arrayOf, functionOf, pointerTo } from '../../types/model';
import { utf8Character, type Declarer } from '../front-end/declarer';
import { ordinal } from '../front-end/values';
import { lastName } from '../front-end/words';
import { errorAt, type Token } from '../source';
import { byWord } from '../word-table';
import type { Attribute, Attributes } from './attributes';
import { findNamed, type Scope, type TypeName } from './names';

/** The types that are passed in the same way wherever they stand. */
const SIMPLE = byWord({
  'void Void': 'void',
  'sbyte SByte': 'int8_t',
  'byte Byte': 'uint8_t',
  'short Int16': 'int16_t',
  'ushort UInt16': 'uint16_t',
  'int Int32': 'int32_t',
  'uint UInt32': 'uint32_t',
  'long Int64': 'int64_t',
  'ulong UInt64': 'uint64_t',
  'float Single': 'float',
  'double Double DateTime': 'double',
  nint: 'intptr_t',
  'nuint UIntPtr': 'uintptr_t',
  CLong: 'long',
  CULong: 'unsigned long',
  'CallingConvention CharSet LayoutKind UnmanagedType': 'int32_t',
  'IntPtr HandleRef SafeHandle SafeFileHandle SafeWaitHandle Delegate': 'void *',
  Guid: 'GUID',
  FILETIME: 'FILETIME',
  NativeOverlapped: 'OVERLAPPED',
});

/** How C# itself holds the two simple types that the marshaller converts. */
const UNCONVERTED = new Map([
  ['bool', 'bool'],
  ['char', 'uint16_t'],
]);

/** The C type of a `bool`, by its UnmanagedType. */
const BOOLEANS = byWord({ 'Bool I4 U4': 'BOOL', 'I1 U1': 'bool', VariantBool: 'VARIANT_BOOL' });

/** The C type of a character, or of one in a string, where the UnmanagedType decides it and the CharSet does not. */
const CHARACTERS = byWord({ 'LPStr I1 U1': 'char', 'LPWStr I2 U2': 'char16_t' });

const UNSUPPORTED = ['CustomMarshaler', 'SafeArray'];
const UNSUPPORTED_FOR_STRINGS = ['HString', 'ByValArray'];
const COM_OBJECTS = ['IUnknown', 'IDispatch', 'Interface', 'IInspectable'];

/** The fields of a DECIMAL, as far as its size and alignment go. */
const DECIMAL = 'struct { uint32_t flags, high; uint64_t low; }';

/** The records that are classes with a layout. Unlike structs, they are passed by reference. */
export const CLASSES = new WeakSet<CType>();
export const ENUMS = new WeakSet<CType>();

const CONVENTIONS = keywordsBy((keyword) => keyword.csharp);

/** How many pointers, arrays and aliases a type may be made of. An alias can refer to itself. */
const DEEPEST_TYPE = 16;

/** Where a type stands. */
export interface Use {
  readonly scope: Scope;
  /** The CharSet in force makes characters UTF-16. */
  readonly isWide: boolean;
  /** LibraryImport asks for UTF-8. */
  readonly isUtf8?: boolean;
  /** The type is stored in a struct or an array, rather than passed. */
  readonly isField?: boolean;
  /** It is a parameter that goes by value. */
  readonly isArgument?: boolean;
  /** It is such a parameter, with `[Out]`. */
  readonly isWritten?: boolean;
  readonly marshalAs?: Attribute;
}

/** `LPStr` for `[MarshalAs(UnmanagedType.LPStr)]`, and '' without that attribute. */
export const unmanagedTypeOf = ({ marshalAs }: Use): string => marshalAs?.get(0)?.member('UnmanagedType') ?? '';

const withoutLastSuffix = (written: TypeName): TypeName => ({ ...written, suffixes: written.suffixes.slice(0, -1) });

/** The length of a ByValArray or a ByValTStr. */
function sizeConstOf({ marshalAs }: Use, at: Token): number {
  const count = marshalAs?.get('SizeConst')?.value();
  if (count === undefined || ordinal(count, at) < 0n) throw errorAt(at, 'This needs a SizeConst that is not negative');
  return Number(count.value);
}

export class Marshaller {
  /** From `[module: DefaultCharSet(…)]`. */
  private defaultCharSet: Attribute | undefined;
  /** From `[assembly: DisableRuntimeMarshalling]`, under which a `bool` has one byte and a `char` two. */
  private convertsNothing = false;

  constructor(private readonly declarer: Declarer) {}

  /** Takes note of any attributes that apply to the whole program. */
  noteSettings(attributes: Attributes): void {
    this.defaultCharSet ??= attributes.get('DefaultCharSet');
    this.convertsNothing ||= attributes.has('DisableRuntimeMarshalling');
  }

  /** Whether characters are UTF-16, under a DllImport, a StructLayout or the like. */
  isWide(settings: Attribute | undefined): boolean {
    const strings = settings?.get('StringMarshalling');
    if (strings) return strings.member('StringMarshalling') === 'Utf16';

    const charSet = (settings?.get('CharSet') ?? this.defaultCharSet?.get(0))?.member('CharSet');
    return charSet === 'Auto' ? this.declarer.target.os === 'win32' : charSet === 'Unicode';
  }

  /**
   * `name` is a member of CallingConvention, or a class such as CallConvCdecl. Any other means the system's default.
   */
  convention(name: string | undefined): ConventionKeyword {
    const key = name?.replace(/^CallConv/, '').toLowerCase() ?? '';
    return CONVENTIONS.get(key) ?? (this.declarer.target.os === 'win32' ? 'stdcall' : 'cdecl');
  }

  /** A simple type as C# itself holds it, without any conversion. */
  simpleType(name: string): CType | undefined {
    const spelling = SIMPLE.get(lastName(name)) ?? UNCONVERTED.get(name);
    return spelling === undefined ? undefined : this.declarer.cType(spelling);
  }

  /** The type that a library sees. */
  typeOf(written: TypeName, use: Use, depth = 0): CType {
    const { name, suffixes } = written;
    const unmanagedType = unmanagedTypeOf(use);
    if (suffixes.length > DEEPEST_TYPE || depth > DEEPEST_TYPE) {
      throw errorAt(name, 'The nesting of this type is too deep');
    }
    if (UNSUPPORTED.includes(unmanagedType)) throw errorAt(name, `UnmanagedType.${unmanagedType} is not supported`);

    const suffix = suffixes.at(-1);
    if (suffix === '*') return this.pointer(withoutLastSuffix(written), use, depth + 1);
    if (suffix === '[]') return this.array(withoutLastSuffix(written), name, use, depth + 1);
    // Some vendors forget the brackets.
    if (unmanagedType === 'ByValArray' && !/^string$/i.test(lastName(name.text))) {
      return this.array(written, name, use, depth + 1);
    }
    if (name.text === 'Span' || name.text === 'ReadOnlySpan') {
      return this.array(written.arguments[0] ?? written, name, use, depth + 1);
    }

    const alias = use.scope.file.aliases.get(name.text);
    if (alias) return this.typeOf(alias, use, depth + 1);
    if (name.text === 'delegate') return this.functionPointer(written, use, depth + 1);
    if (written.arguments.length > 0) {
      throw errorAt(name, `The generic type '${name.text}' cannot be passed to a library`);
    }
    return this.named(name, use, depth);
  }

  private pointerTo(target: CType, isConst = false): CType {
    return pointerTo(this.declarer.target.model, target, isConst);
  }

  /** Behind a real pointer nothing is converted. A `char` there is still text, and is wide. */
  private pointer(target: TypeName, { scope }: Use, depth: number): CType {
    const mayBeSimple = target.suffixes.length === 0 && target.name.text !== 'char';
    const simple = mayBeSimple ? this.simpleType(target.name.text) : undefined;
    return this.pointerTo(simple ?? this.typeOf(target, { scope, isWide: true }, depth));
  }

  /** An array is passed as a pointer to its elements. A struct holds the elements themselves. */
  private array(elementName: TypeName, at: Token, use: Use, depth: number): CType {
    const subtype = use.marshalAs?.get('ArraySubType');
    const marshalAs = subtype && new Map([[0, subtype]]);
    const element = this.typeOf(
      elementName,
      { ...use, isField: true, isArgument: false, isWritten: false, marshalAs },
      depth,
    );
    if (!use.isField) return this.pointerTo(element);

    if (unmanagedTypeOf(use) !== 'ByValArray') {
      throw errorAt(at, 'An array in a struct needs [MarshalAs(UnmanagedType.ByValArray, SizeConst = …)]');
    }
    return arrayOf(this.declarer.sized(element, at), sizeConstOf(use, at));
  }

  /** As in `delegate* unmanaged[Cdecl]<int, void>`. */
  private functionPointer(written: TypeName, { scope }: Use, depth: number): CType {
    const types = written.arguments.map((argument) => this.typeOf(argument, { scope, isWide: true }, depth));
    const result = types.pop() ?? this.declarer.cType('void');
    const parameters = types.map((type) => ({ name: undefined, type }));
    return this.pointerTo({ ...functionOf(result, parameters), keyword: this.convention(written.convention) });
  }

  private named(name: Token, use: Use, depth: number): CType {
    const { scope } = use;
    const alias = scope.file.sharedAliases.get(name.text);
    const type =
      findNamed('type', name, scope, this.declarer, () => this.builtIn(name, use)) ??
      (alias && this.typeOf(alias, use, depth + 1));
    if (type === undefined) throw this.declarer.unknown('type', name, SIMPLE.keys());

    const isPassedClass = CLASSES.has(type) && !use.isField;
    const isPointedTo = unmanagedTypeOf(use) === 'LPStruct' && isRecord(type);
    return isPassedClass || isPointedTo ? this.pointerTo(type) : type;
  }

  private builtIn(name: Token, use: Use): CType | undefined {
    switch (lastName(name.text)) {
      case 'bool':
      case 'Boolean':
        return this.boolean(name, use);
      case 'char':
      case 'Char':
        return this.character({ ...use, isWide: use.isWide || this.convertsNothing });
      case 'string':
      case 'String':
        return this.string(name, use);
      case 'StringBuilder':
        return this.pointerTo(this.character(use));
      case 'object':
      case 'Object':
        return this.object(use);
      case 'decimal':
      case 'Decimal':
        return this.decimal(use);
      default:
        return this.simpleType(name.text);
    }
  }

  /** An object is a VARIANT, but in a struct it is an IUnknown, unless its MarshalAs says otherwise. */
  private object(use: Use): CType {
    const pointer = this.declarer.cType('void *');
    const unmanagedType = unmanagedTypeOf(use) || (use.isField ? 'IUnknown' : 'Struct');
    // Only narrow text can be given for a pointer to anything.
    if (unmanagedType === 'AsAny') return use.isWide ? pointer : ({ ...pointer, role: 'any' } as CType);
    return COM_OBJECTS.includes(unmanagedType) ? pointer : this.declarer.cType('VARIANT');
  }

  private decimal(use: Use): CType {
    const { declarer } = this;
    if (unmanagedTypeOf(use) === 'Currency') {
      return { ...declarer.cType('int64_t'), name: 'CY', currency: 'amount' } as CType;
    }
    return { ...declarer.cType(DECIMAL), name: 'DECIMAL', isDecimal: true } as CType;
  }

  private boolean(at: Token, use: Use): CType {
    const unmanagedType = unmanagedTypeOf(use) || (this.convertsNothing ? 'U1' : 'Bool');
    const spelling = BOOLEANS.get(unmanagedType);
    if (spelling === undefined) throw errorAt(at, `A bool cannot be UnmanagedType.${unmanagedType}`);
    return this.declarer.cType(spelling);
  }

  private character(use: Use): CType {
    const unmanagedType = unmanagedTypeOf(use);
    if (unmanagedType === 'LPUTF8Str' || (use.isUtf8 && unmanagedType === '')) return utf8Character(this.declarer);

    // Outside Windows, Mono makes both of these narrow.
    const isOnWindows = this.declarer.target.os === 'win32';
    const isWide =
      unmanagedType === 'LPTStr' ? isOnWindows : use.isWide && (isOnWindows || unmanagedType !== 'VBByRefStr');
    return this.declarer.cType(CHARACTERS.get(unmanagedType) ?? (isWide ? 'char16_t' : 'char'));
  }

  private string(at: Token, use: Use): CType {
    const { declarer } = this;
    const unmanagedType = unmanagedTypeOf(use);
    // An AnsiString has its length where an AnsiBStr does, but only COM could allocate or free one of those.
    const isLentAnsiBStr = use.isArgument && declarer.target.arch === 'ia32';
    if (UNSUPPORTED_FOR_STRINGS.includes(unmanagedType) || (unmanagedType === 'AnsiBStr' && !isLentAnsiBStr)) {
      throw errorAt(at, `UnmanagedType.${unmanagedType} is not supported for this string`);
    }
    if (unmanagedType === 'AnsiBStr') return declarer.cType('AnsiString');
    if (unmanagedType === 'BStr' || unmanagedType === 'TBStr') return declarer.cType('BSTR');
    if (unmanagedType === 'ByValTStr' && use.isField) return arrayOf(this.character(use), sizeConstOf(use, at));

    const isWritten = use.isWritten === true || unmanagedType === 'VBByRefStr';
    const character = this.character(use);
    const pointer = this.pointerTo(character, !isWritten);
    // .NET passes a wide string's own characters, and some programs let the function fill them.
    return use.isArgument && character.size === 2 ? ({ ...pointer, mayBeWritten: true } as CType) : pointer;
  }
}
