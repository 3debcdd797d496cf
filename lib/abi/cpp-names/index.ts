// Reads mangled C++ names, and compares the parameters in one with a declaration's.
import { isRecord, type CType, type FunctionType } from '../../types/ctype';
import type { DataModel } from '../../types/model';
import { UNREADABLE, type CppName, type CppType } from './cpp-name';
import { readItaniumName } from './itanium';
import { readMicrosoftName } from './microsoft';

export type { CppName };

/** Missing for a name that is not mangled, or uses what these readers do not know, such as a lambda. */
export function demangle(symbol: string): CppName | undefined {
  try {
    return symbol[0] === '?' ? readMicrosoftName(symbol) : /^@?_?_Z/.test(symbol) ? readItaniumName(symbol) : undefined;
  } catch (error) {
    if (error === UNREADABLE) return undefined;
    throw error;
  }
}

const NUMBER =
  /^(?:(unsigned|signed) )?(bool|char|short|int|long|long long|__int64|wchar_t|char(?:16|32)_t|float|double|long double)$/;

function sizeOfNumber(name: string, model: DataModel): number {
  const varying = { long: model.longSize, wchar_t: model.wcharSize, 'long double': model.longDouble.size }[name];
  return varying ?? (/bool|char$/.test(name) ? 1 : /short|16/.test(name) ? 2 : /long|64|double/.test(name) ? 8 : 4);
}

const lastWord = (name: string): string | undefined => /\w+$/.exec(name)?.[0];

/** How well a declared type matches, from 1 up, or 0 if it would be passed differently. */
function likeness(mangled: CppType, type: CType, model: DataModel): number {
  if (mangled.kind === 'qualified') return likeness(mangled.type, type, model);
  if (mangled.kind === 'pointer') {
    if (type.kind !== 'pointer') return type.kind === 'integer' && type.size === model.pointerSize ? 1 : 0;
    const sameConst = (mangled.target.kind === 'qualified') === type.constTarget;
    return 4 + 2 * likeness(mangled.target, type.target, model) + Number(sameConst);
  }
  if (mangled.kind !== 'named' || mangled.name === 'void')
    return 2 * Number(type.kind === (mangled.kind === 'named' ? 'void' : mangled.kind));
  const [, sign, number] = NUMBER.exec(mangled.name) ?? [];
  const sameName = 'name' in type && lastWord(type.name) === lastWord(mangled.name);
  // gcc's names do not tell an enum from a struct.
  if (number === undefined)
    return isRecord(type) ? 2 + 2 * Number(sameName) : type.kind === 'integer' ? 1 + 3 * Number(sameName) : 0;
  const [size, isFloat] = [sizeOfNumber(number, model), /float|double/.test(number)];
  if (isFloat !== (type.kind === 'float') || isRecord(type) || type.size === 0) return 0;
  if (size !== type.size) return !isFloat && size <= 4 && type.size <= 4 && type.kind !== 'pointer' ? 1 : 0;
  if (type.kind !== 'integer') return type.kind === 'pointer' ? 1 : 4;
  const isText = sign === undefined && number.includes('char');
  const sameKind = isText ? type.text !== undefined : type.text === undefined && type.signed === (sign !== 'unsigned');
  return 2 + 2 * Number(sameKind && number !== 'bool') + Number(sameName);
}

/** How well a declaration matches a C++ function, or 0 if it cannot be that one. A method's object comes first. */
export function matchOf({ type: mangled, isMethod }: CppName, declared: FunctionType, model: DataModel): number {
  if (mangled === undefined || mangled.variadic !== declared.variadic) return 0;
  const extra = declared.parameters.length - mangled.parameters.length;
  const hasObject = extra === 1 && declared.parameters[0].type.kind === 'pointer';
  if (!(isMethod === undefined ? hasObject || extra === 0 : isMethod ? hasObject : extra === 0)) return 0;
  const scores = mangled.parameters.map((type, index) =>
    likeness(type, declared.parameters[index + extra].type, model),
  );
  return scores.includes(0) ? 0 : scores.reduce((sum, score) => sum + score, 1);
}
