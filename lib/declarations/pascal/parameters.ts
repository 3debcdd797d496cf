// Turns Pascal's parameters into those that the machine sees, by each convention's rule.
import type { Target } from '../../abi/toolchains';
import { isPascalString, isRecord } from '../../types/ctype';
import type { ArrayType, ConventionKeyword, CType, FloatType, Parameter, PointerType } from '../../types/ctype';
import { pointerTo, VOID } from '../../types/model';
import type { Declarer } from '../front-end/declarer';
import { parameterOf, type Later, type Value } from '../front-end/values';
import { errorAt, type Token } from '../source';

export interface PascalParameter {
  readonly name: Token;
  /** `var` stands for `out` too. `reference` is `constref`, or `const [ref]`. */
  readonly mode: 'value' | 'const' | 'reference' | 'var';
  /** Missing for an untyped parameter, as in `var Buffer`. */
  readonly type: Later<CType> | undefined;
  /** The parameter is an `array of` that type. */
  readonly isOpenArray: boolean;
  readonly defaultValue: Later<Value> | undefined;
  /** Its type as it was written, which tells overloads apart. */
  readonly outline: string;
}

/** Under these conventions, Free Pascal passes records and arrays as C would. */
function isLikeC(keyword: ConventionKeyword, { toolchain, os }: Target): boolean {
  return toolchain === 'fpc' && (keyword === 'cdecl' || (keyword === 'safecall' && os !== 'win32'));
}

/**
 * Whether a `const` parameter is a record that is passed by its address. Delphi's manual says that under stdcall and
 * cdecl a record is not, but it is.
 */
function isConstByAddress(type: CType, keyword: ConventionKeyword, target: Target): boolean {
  if (!isRecord(type) || isPascalString(type)) return false;
  if (target.arch === 'x64') return target.os !== 'win32' && keyword !== 'cdecl' && type.size > 16;
  return type.size > 4 && !isLikeC(keyword, target);
}

/** Whether the caller passes an array's contents, and not its address. */
function isArrayCopied(
  array: ArrayType,
  { mode }: PascalParameter,
  keyword: ConventionKeyword,
  target: Target,
): boolean {
  if (mode === 'var' || mode === 'reference') return false;
  if (array.size <= 4) return !isLikeC(keyword, target);
  return mode === 'value' && keyword === 'stdcall' && target.toolchain === 'fpc' && target.os === 'win32';
}

/** Whether 32-bit code passes the address of a Variant that is not `var`. Free Pascal does not treat it as a record. */
function isVariantByAddress({ mode }: PascalParameter, keyword: ConventionKeyword, { toolchain, os }: Target): boolean {
  if (toolchain !== 'fpc') return mode === 'const' || keyword === 'register' || keyword === 'pascal';
  return keyword === 'register' || (mode === 'const' && os === 'win32' && ['stdcall', 'safecall'].includes(keyword));
}

/** Comp and Currency belong to the x87, so they come back in st0. Only 64-bit Windows treats them as integers. */
export function machineResult(type: CType, keyword: ConventionKeyword, declarer: Declarer): CType {
  const { arch, os } = declarer.target;
  const isX87Integer = type.kind === 'integer' && (type.currency !== undefined || type.name === 'Comp');
  if (!isX87Integer || keyword === 'safecall' || (arch === 'x64' && os === 'win32')) return type;
  const carrier = declarer.cType(arch === 'x64' ? 'long double' : 'double') as FloatType;
  return { ...carrier, name: type.name, carries: type };
}

function isTextPointer(type: CType): type is PointerType {
  return type.kind === 'pointer' && type.target.kind === 'integer' && type.target.text !== undefined;
}

/** The one parameter, or for an open array the two, that the machine sees. */
export function machineParameters(
  parameter: PascalParameter,
  keyword: ConventionKeyword,
  declarer: Declarer,
): Parameter[] {
  const { name: at, mode } = parameter;
  const { target } = declarer;
  const name = at.text;
  const addressOf = (type: CType): PointerType => pointerTo(target.model, type, mode !== 'var');

  if (parameter.type === undefined) return [{ name, type: addressOf(VOID) }];
  const type = parameter.type();

  if (parameter.isOpenArray) {
    const elements = { name, type: addressOf(declarer.sized(type, at)) };
    if (isLikeC(keyword, target)) return [elements];
    return [elements, { name: `${name}High`, type: declarer.cType('intptr_t') }];
  }

  if (type.kind === 'array') {
    if (isArrayCopied(type, parameter, keyword, target)) {
      throw errorAt(at, 'This array is passed by value, which is not supported. Wrap it in a record');
    }
    // The function relies on the whole array being there, so the pointer has its length.
    return [{ name, type: { ...addressOf(type.element), annotation: { length: type.length } } }];
  }

  if (mode === 'var' || mode === 'reference') return [{ name, type: addressOf(type) }];

  const sized = declarer.sized(type, at);
  if ('ole' in sized) return [{ name, type: sized, byAddress: isVariantByAddress(parameter, keyword, target) }];
  if (mode === 'const' && isConstByAddress(sized, keyword, target)) return [{ name, type: addressOf(sized) }];

  // A `const PChar` is most often text to read, so a callback gets a string. But the language lets it be written.
  const passed = mode === 'const' && isTextPointer(sized) ? { ...sized, constTarget: true, mayBeWritten: true } : sized;
  return [parameterOf(at, passed, parameter.defaultValue)];
}
