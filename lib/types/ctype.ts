// C types, already laid out for one data model, and the questions that other layers ask of them. Every size and offset
// here is in bytes.

interface Sized {
  readonly size: number;
  /** Alignment as a member of a struct. */
  readonly align: number;
}

export interface VoidType extends Sized {
  readonly kind: 'void';
}

export interface BoolType extends Sized {
  readonly kind: 'bool';
}

/** An integer type. Enums are integers too. */
export interface IntegerType extends Sized {
  readonly kind: 'integer';
  readonly name: string;
  readonly signed: boolean;
  /** The width depends on the target (`long`, `size_t`), so JS gets a number even where it is 64 bits. */
  readonly varies?: boolean;
  /** Pointers to it and arrays of it hold text: plain `char` is narrow, `wchar_t` and `char16_t` are wide. */
  readonly text?: 'narrow' | 'wide';
  /** That text is UTF-8, whatever the library's encoding. */
  readonly isUtf8?: boolean;
  /** It counts ten-thousandths. JS sees either the amount, as text, or that count. */
  readonly currency?: 'amount' | 'count';
}

/** A floating-point type. A size above 8 means the x87's 80-bit format, padded. */
export interface FloatType extends Sized {
  readonly kind: 'float';
  readonly name: string;
  /** The value is really this integer, as when Pascal returns a Comp or a Currency in st0. */
  readonly carries?: IntegerType;
}

/** The name of the field or parameter that holds a count, or the count itself. */
export type Length = string | number;

/** What C cannot say about a pointer or an array. */
export interface Annotation {
  /** It holds binary data, which comes out as a Buffer, or text. */
  readonly as?: 'bytes' | 'string';
  /** The field or parameter that says how many elements it has, or that number. For `void *` it counts bytes. */
  readonly length?: string | number;
  /** The library keeps the pointer, so the value is copied to memory that lasts until the library is closed. */
  readonly kept?: boolean;
}

export interface PointerType extends Sized {
  readonly kind: 'pointer';
  readonly target: CType;
  readonly constTarget: boolean;
  /** The target is `const` only by intent, as with Pascal's `const P: PChar`. What the callee writes still comes back. */
  readonly mayBeWritten?: boolean;
  /** The pointer is really one of Pascal's counted strings. */
  readonly pascalString?: 'AnsiString' | 'UnicodeString' | 'WideString';
  /** What the type's name on Windows says: a handle such as HWND, which is no address; a BSTR; or VB's `As Any`. */
  readonly role?: 'handle' | 'bstr' | 'any';
  readonly annotation?: Annotation;
}

export interface ArrayType extends Sized {
  readonly kind: 'array';
  readonly element: CType;
  /** Missing for a flexible array, whose size is 0. */
  readonly length: number | undefined;
  readonly annotation?: Annotation;
}

export interface Field {
  /** Missing for an anonymous struct or union, whose own fields count as the parent's. */
  readonly name: string | undefined;
  readonly type: CType;
  readonly offset: number;
  /** A bit-field starts `shift` bits (0 to 7) into the byte at `offset`. */
  readonly bits?: { readonly shift: number; readonly width: number };
}

/** One entry of a table of virtual methods. */
export interface Slot {
  /** Its name in JS: `Open_2` for a second overload, and `delete` for the destructor. */
  readonly key: string;
  readonly name: string;
  /** Tells overloads apart. */
  readonly signature: string;
  /** The method's type, without `this`. It is missing for a destructor, and for a method with an `error`. */
  readonly type?: FunctionType;
  /** Why the method could not be declared. */
  readonly error?: Error;
}

/** What a C++ class has besides its fields. */
export interface CppClass {
  readonly slots: readonly Slot[];
  /** Why the slots are not known, if they are not. */
  readonly unknown: string | undefined;
  /** The class follows the rules of Microsoft's compiler. */
  readonly microsoft: boolean;
  /** The COM interface IDs of the class and of its bases. */
  readonly interfaceIds: readonly string[];
  /** The class has no constructor, destructor, base or hidden field, so it goes by value as a C struct does. */
  readonly isPlain: boolean;
}

/** A record is a struct or union. Its `fields` are missing while it is only declared; its definition fills them in. */
export interface RecordType {
  readonly kind: 'struct' | 'union';
  /** As messages spell it: `struct tm`, or the name of its typedef. */
  name: string;
  fields: readonly Field[] | undefined;
  readonly pascalString?: 'ShortString';
  /** The record is one of OLE's types, which stand for JS values. */
  readonly ole?: 'VARIANT' | 'PROPVARIANT' | 'SAFEARRAY';
  /** The record is OLE's DECIMAL, which JS sees as text. */
  readonly isDecimal?: boolean;
  /** Set for a C++ class. A class with virtual methods has no `fields`. */
  cpp?: CppClass;
  size: number;
  align: number;
}

export interface Parameter {
  readonly name: string | undefined;
  /** Arrays and functions have already become pointers. */
  readonly type: CType;
  /** Whether 32-bit code passes the address of a copy, where the convention's rule for records does not decide that. */
  readonly byAddress?: boolean;
  /** The default argument, as a JS value. */
  readonly fallback?: number | bigint | string | object | null;
  /** The room that a source annotation such as `_Out_writes_(n)` says the argument needs. */
  readonly extent?: { readonly length: Length; readonly inBytes: boolean };
}

/** What a prototype says of its convention. The rows in lib/abi say how each is spelt, and what it means. */
export type ConventionKeyword =
  | 'cdecl'
  | 'stdcall'
  | 'fastcall'
  | 'thiscall'
  /** gcc's `__attribute__((thiscall))`, which on Linux differs from the convention of its methods. */
  | 'thiscall-attribute'
  | 'pascal'
  | 'register'
  | 'safecall'
  | 'watcall'
  | 'ms_abi'
  | 'sysv_abi';

/** The compilers for Windows that are not Microsoft's. */
export type OtherCompiler = 'delphi' | 'fpc' | 'mingw' | 'borland' | 'watcom';

export interface FunctionType extends Sized {
  readonly kind: 'function';
  readonly result: CType;
  readonly parameters: readonly Parameter[];
  readonly variadic: boolean;
  readonly keyword?: ConventionKeyword;
  /** The n of `__attribute__((regparm(n)))`. */
  readonly regparm?: number;
  /**
   * This compiler's rules hold, whatever the library's toolchain: the function was declared in Pascal, or its code shows
   * that it follows the compiler of its DLL.
   */
  readonly compiler?: OtherCompiler;
}

export type CType = VoidType | BoolType | IntegerType | FloatType | PointerType | ArrayType | RecordType | FunctionType;

export function isRecord(type: CType): type is RecordType {
  return type.kind === 'struct' || type.kind === 'union';
}

export function isPascalString(type: CType): boolean {
  return 'pascalString' in type;
}

/** What `true` is stored as, if the type is one of the integers that Windows uses for truth values. */
export function trueIn(type: CType): number | undefined {
  if (type.kind !== 'integer') return undefined;
  if (type.name === 'VARIANT_BOOL') return -1;
  return /^(WIN)?BOOL(EAN)?$|^WordBool$/.test(type.name) ? 1 : undefined;
}

/** Whether a value of the type has a known size. */
export function isComplete(type: CType): boolean {
  if (isRecord(type)) return type.fields !== undefined;
  return type.kind !== 'void' && type.kind !== 'function';
}

/** The fields of a record by name, those of anonymous members included, at offsets from the record's start. */
export function namedFields(record: RecordType, base = 0): (Field & { name: string })[] {
  return (record.fields ?? []).flatMap(({ name, ...field }) => {
    if (name !== undefined) return [{ ...field, name, offset: base + field.offset }];
    return isRecord(field.type) ? namedFields(field.type, base + field.offset) : [];
  });
}

function spellPointer({ target, constTarget, pascalString }: PointerType, declarator: string): string {
  if (pascalString) return `${pascalString} ${declarator}`.trim();
  if (target.kind === 'function' || target.kind === 'array') return spell(target, `(*${declarator})`);

  // A constant pointer has its `const` after its star. Any other constant type has it in front.
  const qualifier = constTarget ? 'const ' : '';
  if (target.kind === 'pointer') return spell(target, `${qualifier}*${declarator}`);
  return qualifier + spell(target, `*${declarator}`);
}

/** The type as C spells it, around `declarator` if one is given. */
export function spell(type: CType, declarator = ''): string {
  switch (type.kind) {
    case 'pointer':
      return spellPointer(type, declarator);
    case 'array':
      return spell(type.element, `${declarator}[${type.length ?? ''}]`);
    case 'function': {
      const parameters = type.parameters.map((parameter) => spell(parameter.type, parameter.name));
      if (type.variadic) parameters.push('...');
      return spell(type.result, `${declarator}(${parameters.join(', ') || 'void'})`);
    }
    default: {
      const name = 'name' in type ? type.name : type.kind;
      return declarator === '' || declarator.startsWith('[') ? name + declarator : `${name} ${declarator}`;
    }
  }
}

/** Whether some of a record's fields overlap: the record is a union, or holds one through anonymous members. */
export function hasUnion(record: RecordType): boolean {
  if (record.kind === 'union') return true;
  return (record.fields ?? []).some(({ name, type }) => !name && isRecord(type) && hasUnion(type));
}

/** The length that an annotation gives a pointer or an array. */
export function lengthOf(type: CType): Length | undefined {
  return 'annotation' in type ? type.annotation?.length : undefined;
}

function elementOf(type: PointerType | ArrayType): CType {
  return type.kind === 'array' ? type.element : type.target;
}

/** Whether what a pointer or an array holds comes out as text, if it comes out at all. */
export function holdsText(type: PointerType | ArrayType): boolean {
  if (type.annotation?.as) return type.annotation.as === 'string';
  const element = elementOf(type);
  return element.kind === 'integer' && element.text !== undefined;
}

/** Whether a string may be given for a pointer or an array: it holds text or single bytes, or is VB's `As Any`. */
export function takesText(type: PointerType | ArrayType): boolean {
  if (holdsText(type) || ('role' in type && type.role === 'any')) return true;
  const element = elementOf(type);
  return element.kind === 'integer' && element.size === 1;
}

/** Whether the callee may change what the pointer leads to. */
export function isWritable({ constTarget, mayBeWritten }: PointerType): boolean {
  return !constTarget || mayBeWritten === true;
}

/** Whether the pointer comes out as the string that it points at, up to a NUL. */
export function isString(type: PointerType): boolean {
  return holdsText(type) && (type.constTarget || type.annotation?.as === 'string') && lengthOf(type) === undefined;
}

type ArrayField = Field & { name: string; type: ArrayType };

/** A struct's last field, if it is `items[]`, `items[0]` or `items[1]`, which may go on past the struct's end. */
export function trailingArray(type: CType): ArrayField | undefined {
  const last = type.kind === 'struct' ? type.fields?.at(-1) : undefined;
  const mayGoOn = last?.name !== undefined && last.type.kind === 'array' && (last.type.length ?? 0) <= 1;
  return mayGoOn ? (last as ArrayField) : undefined;
}

/** A struct with a trailing array, made to hold at least `count` elements there. */
export function withTrailingLength(record: RecordType, count: number): RecordType {
  const last = trailingArray(record)!;
  const length = Math.max(count, last.type.length ?? 0);
  const type = { ...last.type, length, size: length * last.type.element.size };
  const size = Math.max(record.size, last.offset + type.size);
  return { ...record, size, fields: [...record.fields!.slice(0, -1), { ...last, type }] };
}

/** The low bits of a text place, which hold the size of a character. */
const CHARACTER_SIZE_BITS = 4;

/**
 * Where a value of this type has pointers that are read as strings. Each place is one number: the pointer's offset,
 * above the size of the string's characters.
 */
export function textPlaces(type: CType, offset = 0): number[] {
  if (type.kind === 'struct') {
    return (type.fields ?? []).flatMap((field) => textPlaces(field.type, offset + field.offset));
  }
  if (type.kind !== 'pointer' || !isString(type)) return [];
  const characterSize = type.target.size || 1;
  return [(offset << CHARACTER_SIZE_BITS) | characterSize];
}
