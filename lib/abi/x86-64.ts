// Places the arguments and the result of a call under the two 64-bit conventions, System V and Win64.
import { isRecord, type CType } from '../types/ctype';
import { alignUp, pointerTo, VOID } from '../types/model';
import { inRegisters, inSt0, onStack, type Placement, type Signature } from './placement';
import type { Part } from './plan';
import { hasRegisterSize } from './type-traits';

/** What a 32-bit convention still means in 64-bit code. */
export interface Flavour {
  /** An MSVC method returns every struct in memory, through a pointer that follows `this`. */
  readonly msMethod: boolean;
  /** safecall returns an HRESULT, and its result through a last pointer. */
  readonly safecall: boolean;
}

type Placed = Placement['arguments'][number];

/** Places the arguments in order, with the result pointer among them if there is one. */
function placeAll(
  { type, target }: Signature,
  flavour: Flavour,
  resultParts: Part[] | undefined,
  place: (type: CType) => Placed,
): Pick<Placement, 'arguments' | 'result'> {
  const inMemory = type.result.kind !== 'void' && (resultParts === undefined || flavour.safecall);
  const hiddenAt = flavour.safecall ? type.parameters.length : flavour.msMethod ? 1 : 0;
  const slots = type.parameters.map((parameter) => parameter.type);
  if (inMemory) slots.splice(hiddenAt, 0, pointerTo(target.model, VOID));
  const placed = slots.map(place);
  const hidden = inMemory ? placed.splice(Math.min(hiddenAt, placed.length - 1), 1)[0].parts[0] : undefined;
  return {
    arguments: placed,
    result: {
      ...(hidden ? { parts: [], hidden } : { parts: resultParts ?? [] }),
      ...(flavour.safecall && { failure: 'hresult' as const }),
    },
  };
}

/** System V's classes for an eightbyte (8 bytes of a value), which decide the kind of register that it takes. */
type Class = 'none' | 'integer' | 'sse' | 'x87' | 'x87-upper' | 'memory';

function merge(a: Class, b: Class): Class {
  if (a === b || b === 'none') return a;
  if (a === 'none') return b;
  if (a === 'memory' || b === 'memory') return 'memory';
  return a === 'integer' || b === 'integer' ? 'integer' : 'memory';
}

/** The class of each eightbyte of an outermost value of at most 16 bytes, as far as this member of it decides. */
function classesAt(type: CType, offset: number): Class[] {
  const classes: Class[] = ['none', 'none'];
  const include = (member: Class[]): void => member.forEach((kind, at) => (classes[at] = merge(classes[at], kind)));
  if (type.kind === 'array') {
    for (let at = 0; at < type.size; at += type.element.size) include(classesAt(type.element, offset + at));
  } else if (isRecord(type)) {
    for (const { type: member, offset: start, bits } of type.fields ?? []) {
      if (!bits) include(classesAt(member, offset + start));
      for (let bit = 0; bits && bit < bits.width; bit++) {
        const at = ((offset + start) * 8 + bits.shift + bit) >> 6;
        classes[at] = merge(classes[at], 'integer');
      }
    }
    if (classes[1] === 'x87-upper' && classes[0] !== 'x87') return ['memory'];
  } else if (offset % type.size !== 0) {
    return ['memory']; // a member of a packed struct
  } else if (type.size > 8) {
    return ['x87', 'x87-upper'];
  } else {
    classes[offset >> 3] = type.kind === 'float' ? 'sse' : 'integer';
  }
  return classes;
}

function classify(type: CType): Class[] {
  return type.size > 16 ? ['memory'] : classesAt(type, 0);
}

/** Takes a register for each eightbyte, or none at all if there are too few. */
function takeRegisters(type: CType, integers: string[], vectors: string[]): Part[] | undefined {
  const classes = classify(type);
  const count = (wanted: Class): number => classes.filter((kind) => kind === wanted).length;
  if (count('memory') + count('x87') > 0 || count('integer') > integers.length || count('sse') > vectors.length) {
    return undefined;
  }
  return classes.flatMap((kind, index) => {
    if (kind === 'none') return [];
    const [register] = (kind === 'sse' ? vectors : integers).splice(0, 1);
    return [{ register, from: index * 8, size: Math.min(8, type.size - index * 8) }];
  });
}

const vectorRegisters = (first: number, count: number): string[] =>
  Array.from({ length: count }, (_, index) => `xmm${first + index}`);

export function placeSystemV(signature: Signature, flavour: Flavour): Placement {
  const { result, variadic } = signature.type;
  let resultParts: Part[] | undefined = [];
  if (result.kind !== 'void') {
    const isX87 = classify(result).join() === 'x87,x87-upper';
    resultParts = isX87 ? inSt0(result) : takeRegisters(result, ['rax', 'rdx'], vectorRegisters(0, 2));
  }

  const integers = ['rdi', 'rsi', 'rdx', 'rcx', 'r8', 'r9'];
  const vectors = vectorRegisters(0, 8);
  let stackBytes = 0;
  const placed = placeAll(signature, { ...flavour, msMethod: false }, resultParts, (type) => {
    const parts = takeRegisters(type, integers, vectors);
    if (parts) return { byAddress: false, parts };
    const offset = alignUp(stackBytes, Math.max(8, type.align));
    stackBytes = offset + alignUp(type.size, 8);
    return { byAddress: false, parts: onStack(type, offset) };
  });
  const preserved = ['rbx', 'rbp', 'r12', 'r13', 'r14', 'r15'];
  return { ...placed, stackBytes, pop: 0, preserved, ...(variadic && { vectorCount: 8 - vectors.length }) };
}

const WIN64_INTEGERS = ['rcx', 'rdx', 'r8', 'r9'];

export function placeWin64(signature: Signature, flavour: Flavour): Placement {
  const { result, variadic } = signature.type;
  const inRegister = hasRegisterSize(result, 8) && !(flavour.msMethod && isRecord(result));
  const resultParts = inRegister ? inRegisters(result, [result.kind === 'float' ? 'xmm0' : 'rax'], 8) : undefined;

  // Each argument has one position. The first four are registers, with their place on the stack left to the callee.
  let positions = 0;
  const placed = placeAll(signature, flavour, resultParts, (declared) => {
    const byAddress = !hasRegisterSize(declared, 8);
    const type = byAddress ? pointerTo(signature.target.model, VOID) : declared;
    const position = positions++;
    if (position >= WIN64_INTEGERS.length) return { byAddress, parts: onStack(type, 8 * position) };
    const integer = inRegisters(type, [WIN64_INTEGERS[position]], 8);
    if (type.kind !== 'float') return { byAddress, parts: integer };
    // A variadic callee may look in either register.
    return { byAddress, parts: [...inRegisters(type, [`xmm${position}`], 8), ...(variadic ? integer : [])] };
  });
  const preserved = ['rbx', 'rbp', 'rsi', 'rdi', 'r12', 'r13', 'r14', 'r15', ...vectorRegisters(6, 10)];
  return { ...placed, stackBytes: 8 * Math.max(positions, WIN64_INTEGERS.length), pop: 0, preserved };
}
