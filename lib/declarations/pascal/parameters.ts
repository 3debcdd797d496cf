// Turns Pascal's parameters into those that the machine sees, by each convention's rule.
import type { Target } from '../../abi/toolchains';
import { isPascalString, isRecord, type ConventionKeyword, type CType, type Parameter } from '../../types/ctype';
import { pointerTo, VOID } from '../../types/model';
import type { Declarer } from '../front-end/declarer';
import type { Later, Value } from '../front-end/expression';
import { errorAt, type Token } from '../source';

export interface PascalParameter {
  readonly name: Token;
  /** `reference` is `constref`, or `const [ref]`. */
  readonly mode: 'value' | 'const' | 'reference' | 'var';
  /** Missing for an untyped one. */
  readonly type: Later<CType> | undefined;
  /** It is an `array of` that type. */
  readonly isOpenArray: boolean;
  readonly fallback: Later<Value> | undefined;
}

/** Under these, Free Pascal passes records and arrays as C would. */
const isLikeC = (keyword: ConventionKeyword, { toolchain, os }: Target): boolean =>
  toolchain === 'fpc' && (keyword === 'cdecl' || (keyword === 'safecall' && os !== 'win32'));

/** Whether a `const` record goes by its address. Delphi's manual says that under stdcall and cdecl it does not, but it does. */
function isConstByAddress({ size }: CType, keyword: ConventionKeyword, { target }: Declarer): boolean {
  if (target.arch === 'x64') return target.os !== 'win32' && keyword !== 'cdecl' && size > 16;
  return size > 4 && !isLikeC(keyword, target);
}

export function machineParameters(
  parameter: PascalParameter,
  keyword: ConventionKeyword,
  declarer: Declarer,
): Parameter[] {
  const { name: at, mode, isOpenArray } = parameter;
  const { model, toolchain, os } = declarer.target;
  const to = (target: CType, name = at.text): Parameter => ({ name, type: pointerTo(model, target, mode !== 'var') });
  if (parameter.type === undefined) return [to(VOID)];
  const type = parameter.type();
  if (isOpenArray) {
    const hasHigh = !isLikeC(keyword, declarer.target);
    return [
      to(declarer.sized(type, at)),
      ...(hasHigh ? [{ name: `${at.text}High`, type: declarer.c('intptr_t') }] : []),
    ];
  }
  if (type.kind === 'array') {
    const isCopied =
      type.size <= 4
        ? !isLikeC(keyword, declarer.target)
        : toolchain === 'fpc' && os === 'win32' && keyword === 'stdcall' && mode === 'value';
    if (isCopied && (mode === 'value' || mode === 'const'))
      throw errorAt(at, 'This array is passed by value, which is not supported. Wrap it in a record');
    // The function takes the whole array to be there.
    return [
      {
        name: at.text,
        type: { ...pointerTo(model, type.element, mode !== 'var'), annotation: { length: type.length } },
      },
    ];
  }
  if (mode === 'var' || mode === 'reference') return [to(type)];
  const sized = declarer.sized(type, at);
  if (mode === 'const' && isRecord(sized) && !isPascalString(sized) && isConstByAddress(sized, keyword, declarer))
    return [to(sized)];
  // A `const PChar` is text that the function only reads, by intent if not by the language's rules.
  const isText =
    mode === 'const' && sized.kind === 'pointer' && sized.target.kind === 'integer' && sized.target.text !== undefined;
  return [
    {
      name: at.text,
      type: isText ? { ...sized, constTarget: true } : sized,
      ...declarer.fallback(parameter.fallback, sized, at),
    },
  ];
}
