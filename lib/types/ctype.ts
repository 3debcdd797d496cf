// C types, already laid out for one data model: every size and offset here is in bytes.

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
}

/** A floating-point type. A size above 8 means the x87's 80-bit format, padded. */
export interface FloatType extends Sized {
  readonly kind: 'float';
  readonly name: string;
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
  /** It is really one of Pascal's counted strings. */
  readonly pascalString?: 'AnsiString' | 'UnicodeString' | 'WideString';
  /** What its Windows name says: it is a handle such as HWND, and no address; it is a BSTR; or it is VB's `As Any`. */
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
  /** Without `this`. A destructor has none, nor has a method that could not be declared. */
  readonly type?: FunctionType;
  readonly error?: Error;
}

export interface CppClass {
  readonly slots: readonly Slot[];
  /** Why the slots are not known. */
  readonly unknown: string | undefined;
  readonly microsoft: boolean;
  /** Its own and those of its bases. */
  readonly interfaceIds: readonly string[];
  /** It has no constructor, destructor, base or hidden field, so it goes by value as a C struct does. */
  readonly isPlain: boolean;
}

/** A record is a struct or union. One that is only declared so far has no `fields`; its definition fills them in. */
export interface RecordType {
  readonly kind: 'struct' | 'union';
  /** As messages spell it: `struct tm`, or the name of its typedef. */
  name: string;
  fields: readonly Field[] | undefined;
  readonly pascalString?: 'ShortString';
  /** It is one of OLE's types, which stand for JS values. */
  readonly ole?: 'VARIANT' | 'PROPVARIANT' | 'SAFEARRAY';
  /** A class with virtual methods has no `fields`. */
  cpp?: CppClass;
  size: number;
  align: number;
}

export interface Parameter {
  readonly name: string | undefined;
  /** Arrays and functions have already become pointers. */
  readonly type: CType;
  /** Its default, as a JS value. */
  readonly fallback?: number | bigint | string | object | null;
  /** The room that a source annotation such as `_Out_writes_(n)` says it needs. */
  readonly extent?: { readonly length: Length; readonly inBytes: boolean };
}

/** What a prototype says of its convention; the toolchain decides what that means. */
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

export interface FunctionType extends Sized {
  readonly kind: 'function';
  readonly result: CType;
  readonly parameters: readonly Parameter[];
  readonly variadic: boolean;
  readonly keyword?: ConventionKeyword;
  /** The n of `__attribute__((regparm(n)))`. */
  readonly regparm?: number;
  /** It was declared in Pascal, so this compiler's rules hold, whatever the library's toolchain. */
  readonly compiler?: 'delphi' | 'fpc';
}

export type CType = VoidType | BoolType | IntegerType | FloatType | PointerType | ArrayType | RecordType | FunctionType;

export function isRecord(type: CType): type is RecordType {
  return type.kind === 'struct' || type.kind === 'union';
}

export function isPascalString(type: CType): boolean {
  return 'pascalString' in type;
}

/** Whether a value of the type has a known size. */
export function isComplete(type: CType): boolean {
  return isRecord(type) ? type.fields !== undefined : type.kind !== 'void' && type.kind !== 'function';
}

/** The fields of a record by name, those of anonymous members included, at offsets from the record's start. */
export function namedFields(record: RecordType, base = 0): (Field & { name: string })[] {
  return (record.fields ?? []).flatMap(({ name, ...field }) => {
    if (name !== undefined) return [{ ...field, name, offset: base + field.offset }];
    return isRecord(field.type) ? namedFields(field.type, base + field.offset) : [];
  });
}

/** The type as C spells it, around `declarator` if one is given. */
export function spell(type: CType, declarator = ''): string {
  switch (type.kind) {
    case 'pointer': {
      const { target, constTarget, pascalString } = type;
      if (pascalString) return `${pascalString} ${declarator}`.trim();
      if (target.kind === 'function' || target.kind === 'array') return spell(target, `(*${declarator})`);
      if (target.kind === 'pointer') return spell(target, `${constTarget ? 'const ' : ''}*${declarator}`);
      return `${constTarget ? 'const ' : ''}${spell(target, `*${declarator}`)}`;
    }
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

/** Whether some of its fields overlap: it is a union, or holds one through anonymous members. */
export function hasUnion(record: RecordType): boolean {
  return (
    record.kind === 'union' || (record.fields ?? []).some(({ name, type }) => !name && isRecord(type) && hasUnion(type))
  );
}

export function lengthOf(type: CType): Length | undefined {
  return 'annotation' in type ? type.annotation?.length : undefined;
}

/** Whether what a pointer or an array holds comes out as text, if it comes out at all. */
export function holdsText(type: PointerType | ArrayType): boolean {
  const element = type.kind === 'array' ? type.element : type.target;
  return type.annotation?.as
    ? type.annotation.as === 'string'
    : element.kind === 'integer' && element.text !== undefined;
}

/** Whether a string may be given for it: it holds text, or single bytes. */
export function takesText(type: PointerType | ArrayType): boolean {
  const element = type.kind === 'array' ? type.element : type.target;
  return (
    holdsText(type) || ('role' in type && type.role === 'any') || (element.kind === 'integer' && element.size === 1)
  );
}

/** Whether the pointer comes out as the string that it points at, up to a NUL. */
export function isString(type: PointerType): boolean {
  return holdsText(type) && (type.constTarget || type.annotation?.as === 'string') && lengthOf(type) === undefined;
}

/** A struct's last field, if it is `items[]`, `items[0]` or `items[1]`, which may go on past the struct's end. */
export function trailingArray(type: CType): (Field & { name: string; type: ArrayType }) | undefined {
  const last = type.kind === 'struct' ? type.fields?.at(-1) : undefined;
  const mayGoOn = last?.name !== undefined && last.type.kind === 'array' && (last.type.length ?? 0) <= 1;
  return mayGoOn ? (last as Field & { name: string; type: ArrayType }) : undefined;
}

/** A struct with a trailing array, made to hold at least this many elements there. */
export function withTrailingLength(record: RecordType, count: number): RecordType {
  const last = trailingArray(record)!;
  const length = Math.max(count, last.type.length ?? 0);
  const type = { ...last.type, length, size: length * last.type.element.size };
  const size = Math.max(record.size, last.offset + type.size);
  return { ...record, size, fields: [...record.fields!.slice(0, -1), { ...last, type }] };
}

/** Where a value of this type has pointers that are read as strings: each offset from bit 4 on, and the size of a character. */
export function textPlaces(type: CType, offset = 0): number[] {
  if (type.kind === 'pointer') return isString(type) ? [(offset << 4) | (type.target.size || 1)] : [];
  return type.kind === 'struct'
    ? (type.fields ?? []).flatMap((field) => textPlaces(field.type, offset + field.offset))
    : [];
}
