// Builds the type that a declarator describes, from the base type towards the name.
import { isComplete, isRecord, type CType, type FunctionType, type Parameter } from '../../types/ctype';
import { arrayOf, functionOf, integer, pointerTo } from '../../types/model';
import type { ConventionMark } from './attributes';
import type { Names, Qualified } from '../name-table';
import { errorAt, LIMITS, limitAt, type Token } from '../source';

/** One piece of a declarator: it makes a pointer, array or function of the type so far, or names a convention. */
export type Step = { readonly at: Token } & (
  | { readonly kind: 'pointer'; readonly isConst: boolean; readonly size?: number }
  | { readonly kind: 'array'; readonly length: number | undefined }
  | { readonly kind: 'function'; readonly parameters: readonly Parameter[]; readonly variadic: boolean }
  | { readonly kind: 'convention'; readonly marks: readonly ConventionMark[] }
);

const depths = new WeakMap<CType, number>();

/**
 * Returns `type`, made of `parts`, unless it is too deep or too large. Chains of typedefs nest types without nesting
 * text, and whoever walks a type recurses.
 */
export function checkExtent<T extends CType>(type: T, parts: readonly CType[], at: Token): T {
  const depth = 1 + parts.reduce((deepest, part) => Math.max(deepest, depths.get(part) ?? 0), 0);
  if (depth > LIMITS.nesting) throw limitAt(at, 'The nesting of this type is too deep', LIMITS.nesting);
  if (type.size > LIMITS.typeSize) throw errorAt(at, `This type is too large: the limit is ${LIMITS.typeSize} bytes`);
  depths.set(type, depth);
  return type;
}

function marked(type: FunctionType, { at, keyword, regparm }: ConventionMark): FunctionType {
  if (regparm !== undefined) return { ...type, regparm };
  if (keyword === undefined) throw errorAt(at, `The calling convention '${at.text}' is not supported`);
  if (type.keyword === undefined || type.keyword === keyword) return { ...type, keyword };
  // Headers for both architectures put a 32-bit keyword beside a 64-bit one.
  if (type.keyword.endsWith('_abi') !== keyword.endsWith('_abi')) {
    return keyword.endsWith('_abi') ? { ...type, keyword } : type;
  }
  throw errorAt(at, `'${at.text}' conflicts with the calling convention ${type.keyword}`);
}

/** `type` with the conventions on the function that it is, points to or holds; undefined if there is none. */
function withConventions(type: CType, marks: readonly ConventionMark[]): CType | undefined {
  let result: CType | undefined;
  if (type.kind === 'function') {
    result = marks.reduce(marked, type);
  } else if (type.kind === 'pointer') {
    const target = withConventions(type.target, marks);
    result = target && { ...type, target };
  } else if (type.kind === 'array') {
    const element = withConventions(type.element, marks);
    result = element && { ...type, element };
  }
  if (result !== undefined) depths.set(result, depths.get(type) ?? 1);
  return result;
}

function applyStep({ type, isConst }: Qualified, step: Exclude<Step, { kind: 'convention' }>, names: Names): Qualified {
  const { at } = step;
  if (step.kind === 'pointer') {
    const { model } = names.target;
    // A pointer of the other architecture's size is only a number here.
    if (step.size && step.size !== model.pointerSize)
      return { type: integer(model, `uint${8 * step.size}_t`, step.size, false), isConst: step.isConst };
    const pointer = pointerTo(model, type, isConst);
    return { type: checkExtent(pointer, isRecord(type) ? [] : [type], at), isConst: step.isConst };
  }
  if (step.kind === 'array') {
    if (!isComplete(type)) throw names.incomplete(at, 'An array element', type);
    if (type.kind === 'array' && type.length === undefined) {
      throw errorAt(at, 'Only the first dimension of an array may be left out');
    }
    return { type: checkExtent(arrayOf(type, step.length), [type], at), isConst };
  }
  if (type.kind === 'array' || type.kind === 'function') {
    throw errorAt(at, `A function cannot return ${type.kind === 'array' ? 'an array' : 'a function'}, only a pointer`);
  }
  const parts = [type, ...step.parameters.map((parameter) => parameter.type)];
  return { type: checkExtent(functionOf(type, step.parameters, step.variadic), parts, at), isConst: false };
}

/**
 * Applies a declarator's steps to its base type. A convention inside the declarator belongs to the function built so
 * far or, failing that, to the next one. Those in `outer`, from before or after the declarator, belong to the function
 * nearest the name.
 */
export function derive(
  base: Qualified,
  steps: readonly Step[],
  outer: readonly ConventionMark[],
  names: Names,
): Qualified {
  let current = base;
  let waiting: readonly ConventionMark[] = [];
  for (const step of steps) {
    if (step.kind === 'convention') waiting = [...waiting, ...step.marks];
    else current = applyStep(current, step, names);
    const type = waiting.length > 0 ? withConventions(current.type, waiting) : undefined;
    if (type === undefined) continue;
    current = { type, isConst: current.isConst };
    waiting = [];
  }
  // Compilers ignore a convention on data, which export macros often put there.
  const type = outer.length > 0 ? withConventions(current.type, outer) : undefined;
  return type === undefined ? current : { type, isConst: current.isConst };
}
