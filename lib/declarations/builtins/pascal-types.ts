// The types of Delphi and Free Pascal, by their own names.
import type { Target } from '../../abi/toolchains';
import type { CType } from '../../types/ctype';
import { arrayOf, integer, pointerTo, VOID } from '../../types/model';

/**
 * Pascal's simple types, as C spells them. They are known only with a Pascal toolchain, because C headers give some of
 * these words other uses.
 */
const C_SPELLINGS = new Map(
  Object.entries({
    ShortInt: 'int8_t',
    Byte: 'uint8_t',
    SmallInt: 'int16_t',
    Word: 'uint16_t',
    Integer: 'int32_t',
    LongInt: 'int32_t',
    Cardinal: 'uint32_t',
    LongWord: 'uint32_t',
    Int64: 'int64_t',
    UInt64: 'uint64_t',
    Boolean: 'bool',
    LongBool: 'BOOL',
    Single: 'float',
    Double: 'double',
    Extended: 'long double',
    Pointer: 'void *',
    AnsiChar: 'char',
    WideChar: 'char16_t',
    PAnsiChar: 'char *',
    PWideChar: 'char16_t *',
  }),
);

const AMBIGUOUS = 'is narrow before Delphi 2009 and wide since. Write';
const ONLY_IN_PASCAL = 'is passed by rules that C has no words for. Give the declaration in Pascal';
const MANAGED = "is managed by the library's own run-time, which callconv cannot drive";

/** Why each of these types cannot be used, worded to follow the type's name. */
const REFUSALS = new Map(
  Object.entries({
    String: `${AMBIGUOUS} AnsiString or UnicodeString`,
    PChar: `${AMBIGUOUS} PAnsiChar or PWideChar`,
    Char: `${AMBIGUOUS} AnsiChar or WideChar`,
    Variant: ONLY_IN_PASCAL,
    OleVariant: ONLY_IN_PASCAL,
    TBytes: `is a dynamic array, and ${MANAGED}`,
    TArray: `is a dynamic array, and ${MANAGED}`,
    IInterface: `${MANAGED}. Pass it as a void * and call its methods with lib.slot`,
    TMethod: 'is a method pointer, which Delphi and Free Pascal pass differently',
    Currency: ONLY_IN_PASCAL,
    Comp: ONLY_IN_PASCAL,
    Real48: 'is not supported: declare its 6 bytes as a struct',
  }),
);

/** A ShortString is a byte for its length, and room for 255 characters. */
const SHORT_STRING_SIZE = 256;

/** The C text for a simple Pascal type, if `name` is one and the toolchain is a Pascal compiler. */
export function pascalSpelling(name: string, { toolchain }: Target): string | undefined {
  return toolchain === 'delphi' || toolchain === 'fpc' ? C_SPELLINGS.get(name) : undefined;
}

/** The message that refuses `name`, if it is a Pascal type that cannot be used. */
export function pascalRefusal(name: string): string | undefined {
  const reason = REFUSALS.get(name === 'string' ? 'String' : name);
  return reason === undefined ? undefined : `The Pascal type '${name}' ${reason}.`;
}

/** The type for one of Pascal's counted strings, if `name` is one. */
export function pascalString(name: string, { model }: Target): CType | undefined {
  if (name === 'AnsiString' || name === 'UnicodeString' || name === 'WideString') {
    return { ...pointerTo(model, VOID), pascalString: name };
  }
  if (name !== 'ShortString') return undefined;

  const bytes = arrayOf(integer(model, 'uint8_t', 1, false), SHORT_STRING_SIZE);
  const fields = [{ name: 'bytes', type: bytes, offset: 0 }];
  return { kind: 'struct', name, fields, size: SHORT_STRING_SIZE, align: 1, pascalString: name };
}
