// Reads the parts of a Visual Basic declaration that have a type: values, `As` clauses, parameters and fields.
import { trueIn, type CType, type Parameter } from '../../types/ctype';
import type { Member } from '../../types/layout';
import { arrayOf, pointerTo, VOID } from '../../types/model';
import type { Declarer } from '../front-end/declarer';
import type { Meanings } from '../front-end/js-names';
import type { Region } from '../front-end/regions';
import { convert, integer, ordinal, parameterOf, text, truth, type Later, type Value } from '../front-end/values';
import { lastName, type Words } from '../front-end/words';
import { errorAt, type Token } from '../source';
import { byLowerCaseWord } from '../word-table';
import { asNumber, asText, rounded } from './arithmetic';
import { readConstant, readName, splitSuffix, type DeclaredName } from './syntax';

/** The C type of each simple type, by its name and by the suffix that stands for it. */
const SIMPLE = byLowerCaseWord({
  Byte: 'uint8_t',
  'Integer %': 'int16_t',
  Boolean: 'VARIANT_BOOL',
  'Long & OLE_HANDLE': 'int32_t',
  'LongLong ^': 'int64_t',
  LongPtr: 'intptr_t',
  'Single !': 'float',
  'Double # Date': 'double',
  'String $': 'char *',
  'Object IUnknown': 'void *',
  Variant: 'VARIANT',
  Any: 'void',
});

const BUILT_IN_CONSTANTS = new Map<string, Value>([
  ['true', truth(true)],
  ['false', truth(false)],
  ['vbnullstring', integer(0n)],
  ['vbobjecterror', integer(BigInt.asIntN(32, 0x80040000n))],
  ['vbcr', text('\r')],
  ['vblf', text('\n')],
  ['vbcrlf', text('\r\n')],
  ['vbnewline', text('\r\n')],
  ['vbtab', text('\t')],
  ['vbback', text('\b')],
  ['vbnullchar', text('\0')],
]);

/** The module that is being read. */
export interface Module {
  readonly declarer: Declarer;
  readonly region: Region;
  /** From `Option Base`: the lower bound of an array that gives none. */
  optionBase: bigint;
  /** From statements such as `DefLng A-Z`: the type of a name that has none, by its first letter in lower case. */
  readonly defaultTypes: Map<string, string>;
}

/** A module's own names come first, and then the public ones of the others. */
function find<Of extends 'type' | 'constant'>(
  kind: Of,
  written: Token,
  { declarer, region }: Module,
): Meanings[Of] | undefined {
  const name = { ...written, text: splitSuffix(written.text).stem.replace(/[[\]]/g, '') };
  return (
    declarer.findAnywhere(kind, name, region) ??
    declarer.find(kind, name, region) ??
    declarer.find(kind, { ...name, text: lastName(name.text) }, region)
  );
}

/** Reads a constant expression, whose names are the modules' constants or Visual Basic's own. */
export function readValue(words: Words, module: Module): Later<Value> {
  return readConstant(words, (name) => {
    const value = find('constant', name, module) ?? BUILT_IN_CONSTANTS.get(lastName(name.text).toLowerCase());
    if (value === undefined) throw module.declarer.unknown('constant', name);
    return value;
  });
}

function typeNamed(written: Token, module: Module): CType {
  const { declarer } = module;
  const name = lastName(written.text).toLowerCase();
  if (name === 'currency' || name === '@') return { ...declarer.cType('int64_t'), currency: 'count' } as CType;

  const spelling = SIMPLE.get(name);
  const type = spelling === undefined ? find('type', written, module) : declarer.cType(spelling);
  if (type === undefined) throw declarer.unknown('type', written, [...SIMPLE.keys(), 'currency']);
  return type;
}

/** Reads any `As` clause after a name. Without one, the name's suffix or first letter gives the type, or else it is a Variant. */
export function readTypeOf({ name, suffix }: DeclaredName, words: Words, module: Module): Later<CType> {
  let written: Token = { ...name, text: suffix || (module.defaultTypes.get(name.text[0].toLowerCase()) ?? 'Variant') };
  if (words.accept('as')) {
    words.accept('new');
    written = words.dottedName();
  }
  if (words.at('(')) throw arrayRefusal(name);
  const fixedLength = words.accept('*') ? readValue(words, module) : undefined;

  return () => {
    if (fixedLength === undefined) return typeNamed(written, module);

    // For a call, Visual Basic converts a `String * N` to the system's code page.
    const length = Number(ordinal(rounded(fixedLength()), name));
    return arrayOf(module.declarer.cType('char'), Math.max(length, 1));
  };
}

function arrayRefusal(name: Token): Error {
  return errorAt(name, 'An array without bounds is a SAFEARRAY, which is not supported here');
}

export function readParameter(words: Words, module: Module): Later<Parameter> {
  const { declarer } = module;
  words.accept('optional');
  const isByValue = words.at('byval');
  words.accept('byval', 'byref');

  const declared = readName(words);
  const { name } = declared;
  if (words.at('(') || name.text.toLowerCase() === 'paramarray') throw arrayRefusal(name);
  const written = readTypeOf(declared, words, module);
  const given = words.accept('=') ? readValue(words, module) : undefined;

  return () => {
    const { model } = declarer.target;
    const type = written();
    const isAny = type.kind === 'void';
    if (isAny) return { name: name.text, type: { ...pointerTo(model, VOID), role: 'any' } };
    if (!isByValue) return { name: name.text, type: pointerTo(model, type) };
    return parameterOf(name, declarer.sized(type, name), given && (() => valueAs(given(), type, name)));
  };
}

/** The value as a constant of the type has it. */
export function valueAs(value: Value, type: CType, at: Token): Value {
  if (trueIn(type) !== undefined) return integer(value.value ? -1n : 0n);
  // vbNullString stays the null pointer.
  if (type.kind === 'pointer' && value.value !== 0n) return asText(value) ?? value;
  if (type.kind === 'float') return convert(asNumber(value), type, at);
  if (type.kind !== 'integer' || type.currency) return asNumber(value);
  if (value.kind === 'string') throw errorAt(at, 'Expected a number here');
  return convert(rounded(value), type, at);
}

/** Reads one dimension of an array, which is `5` or `1 To 5`, and gives its length. */
function readDimension(words: Words, module: Module, at: Token): Later<number> {
  const written = words.list(() => readValue(words, module), 'to');
  return () => {
    const bounds = written.map((bound) => ordinal(rounded(bound()), at));
    const high = bounds.at(-1)!;
    const low = bounds.at(-2) ?? module.optionBase;
    if (high < low) throw errorAt(at, 'The bounds of this array are the wrong way round');
    return Number(high - low + 1n);
  };
}

/** Reads one line of a `Type`. */
export function readField(words: Words, module: Module): Later<Member> {
  const { declarer } = module;
  const declared = readName(words);
  const { name } = declared;
  const isArray = words.accept('(');
  if (isArray && words.at(')')) throw arrayRefusal(name);
  const dimensions = isArray ? words.list(() => readDimension(words, module, name)) : [];
  if (isArray) words.expect(')');
  const element = readTypeOf(declared, words, module);

  return () => {
    // The first index varies fastest, so to C it is the innermost.
    let type = declarer.sized(element(), name);
    for (const length of dimensions) type = declarer.sized(arrayOf(type, length()), name);
    return { name: name.text, type };
  };
}
