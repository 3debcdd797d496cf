// dyncall's way to make a call: push the arguments one by one, then name the function and its result type.
import type { ConventionName } from '../../abi/toolchains';
import { siteNamed, type CallSite } from '../../backends/backend';
import { AGGREGATE, parseSignature, type SignatureStep } from '../../declarations/dyncall-signature';
import type { Scope } from '../../declarations/scope';
import { calleeOf, type Callee } from '../../marshal/calls/callee';
import type { Codecs } from '../../marshal/library-codecs';
import type { Address } from '../../marshal/memory/block';
import { markOpaque } from '../../marshal/memory/opaque';
import type { Pointer } from '../../marshal/memory/pointer';
import { Mismatch } from '../../marshal/mismatch';
import { isComplete, isRecord } from '../../types/ctype';
import { promoted } from '../../types/model';
import { checkText } from '../options/checks';
import type { Operand } from '../syscalls/c-form';
import { cFormOf, TrapCaller } from '../syscalls/trap-caller';
import { defaultTrapConvention, resolveTrap } from '../syscalls/traps';
import type { Argument, PointerArgument, StructValue, Value } from '../typings/value-types';
import type { CallHost } from './call-host';
import { modeName, type CallMode } from './call-modes';
import { InvokerCache } from './invoker-cache';
import { Inference, type Inferred } from './types-from-values';

/** A Pointer, an address or a function from `func`. In a syscall mode, the number or the name of the call. */
export type CallTarget = Pointer | bigint | number | string | ((...values: never[]) => unknown);

/** As in dyncall, a struct takes two values: its type and then itself. A struct result takes its type, last. */
function checkValueCount(signature: string, steps: readonly SignatureStep[], result: string, count: number): void {
  const types = steps.flatMap((step) => ('type' in step ? step.type : []));
  const structCount = [...types, result].filter((type) => type === AGGREGATE).length;
  const expected = types.length + structCount;
  if (count === expected) return;

  const advice =
    structCount > 0 ? " Each 'A' needs a type, such as 'struct { int x, y; }', and an argument then its value." : '';
  throw new TypeError(`The signature '${signature}' has ${expected} arguments, but got ${count}.${advice}`);
}

/** Builds a call argument by argument. The arguments stay until `reset`, so a call can be repeated. */
export class CallVM {
  readonly #machine: CallHost;
  readonly #scope: Scope;
  readonly #inference: Inference;
  readonly #invokers: InvokerCache;
  readonly #traps: TrapCaller;
  #convention: ConventionName;
  #isWin64Method = false;
  /** `ellipsis` is among the fixed arguments of a variadic function, and `varargs` is after them. */
  #section: 'plain' | 'ellipsis' | 'varargs' = 'plain';
  #parameters: Inferred[] = [];
  #values: unknown[] = [];

  /** @internal */
  constructor(machine: CallHost, scope: Scope, codecs: Codecs) {
    this.#machine = machine;
    this.#scope = scope;
    this.#inference = new Inference(scope);
    this.#invokers = new InvokerCache(codecs);
    this.#traps = new TrapCaller(scope, codecs);
    this.#convention = scope.target.plain;
  }

  /** Takes our names and dyncall's numbers. The arguments pushed so far stay. */
  mode(mode: CallMode | number): this {
    const name = modeName(mode, this.#scope.target.arch);
    if (name === 'ellipsis' || name === 'varargs') {
      this.#section = name;
    } else {
      this.#section = 'plain';
      this.#isWin64Method = name === 'win64-this';
      this.#convention = this.#conventionFor(name);
    }
    return this;
  }

  /** Drops the arguments and keeps the mode. */
  reset(): this {
    this.#parameters = [];
    this.#values = [];
    if (this.#section === 'varargs') this.#section = 'ellipsis';
    return this;
  }

  bool(value: boolean): this {
    return this.#push('bool', value);
  }

  char(value: number): this {
    return this.#push('signed char', value);
  }

  short(value: number): this {
    return this.#push('short', value);
  }

  int(value: number): this {
    return this.#push('int', value);
  }

  long(value: number | bigint): this {
    return this.#push('long', value);
  }

  longLong(value: number | bigint): this {
    return this.#push('long long', value);
  }

  float(value: number): this {
    return this.#push('float', value);
  }

  double(value: number): this {
    return this.#push('double', value);
  }

  /** A string is passed as a `const char *`. */
  pointer(value: PointerArgument | string): this {
    try {
      return this.#push(this.#inference.pointer(value), value);
    } catch (error) {
      throw Mismatch.report(error, `CallVM: argument ${this.#values.length + 1}`);
    }
  }

  /** By value. `type` is C text: `'struct { int x, y; }'`, or with `lib.callVM()` a declared name. */
  struct(type: string, value: object): this {
    return this.#push(this.#record(type), value);
  }

  callVoid(target: CallTarget): void {
    this.#call(target, 'void');
  }

  callBool(target: CallTarget): boolean {
    return this.#call(target, 'bool');
  }

  callChar(target: CallTarget): number {
    return this.#call(target, 'signed char');
  }

  callShort(target: CallTarget): number {
    return this.#call(target, 'short');
  }

  callInt(target: CallTarget): number {
    return this.#call(target, 'int');
  }

  callLong(target: CallTarget): number | bigint {
    return this.#call(target, 'long');
  }

  callLongLong(target: CallTarget): bigint {
    return this.#call(target, 'long long');
  }

  callFloat(target: CallTarget): number {
    return this.#call(target, 'float');
  }

  callDouble(target: CallTarget): number {
    return this.#call(target, 'double');
  }

  callPointer(target: CallTarget): Pointer | null {
    return this.#call(target, 'void *');
  }

  callString(target: CallTarget): string | null {
    return this.#call(target, 'const char *');
  }

  callStruct<Result = StructValue>(target: CallTarget, type: string): Result {
    return this.#call(target, this.#record(type).key);
  }

  /** @internal The work of `machine.callf`. */
  callSignature(target: CallTarget, signature: string, values: readonly Argument[]): Value {
    checkText('A signature', signature);
    const { steps, result } = parseSignature(signature);
    checkValueCount(signature, steps, result, values.length);

    this.reset().mode('default');
    const rest = [...values];
    for (const step of steps) {
      if ('mode' in step) this.mode(step.mode);
      else if (step.type === AGGREGATE) this.struct(rest.shift() as string, rest.shift() as object);
      else if (step.type === 'void *') this.pointer(rest.shift() as PointerArgument);
      else this.#push(step.type, rest.shift());
    }

    try {
      return result === AGGREGATE ? this.callStruct(target, rest[0] as string) : this.#call(target, result);
    } finally {
      this.reset();
    }
  }

  #conventionFor(mode: Exclude<CallMode, 'ellipsis' | 'varargs'>): ConventionName {
    const { target } = this.#scope;
    switch (mode) {
      case 'default':
        return target.plain;
      case 'thiscall':
        return target.thiscall;
      case 'syscall':
        return defaultTrapConvention(this.#machine);
      case 'win64-this':
        // On a 32-bit machine, the call is then refused as any 64-bit convention is.
        return target.arch === 'x64' ? 'thiscall-ms' : 'win64';
      default:
        return mode;
    }
  }

  #record(type: string): Inferred {
    const inferred = this.#inference.byName(type);
    if (isRecord(inferred.type) && isComplete(inferred.type)) return inferred;
    throw new TypeError(`'${type}' is not a struct or a union whose fields are known.`);
  }

  #push(type: string | Inferred, value: unknown): this {
    const declared = typeof type === 'string' ? this.#inference.byName(type) : type;
    this.#parameters.push(this.#section === 'varargs' ? this.#afterEllipsis(declared) : declared);
    this.#values.push(value);
    return this;
  }

  #afterEllipsis({ type, key }: Inferred): Inferred {
    return { type: promoted(type, this.#scope.target.model), key: `...${key}` };
  }

  #call<Result>(target: CallTarget, resultType: string): Result {
    const machine = this.#machine;
    const convention = this.#convention;

    // The target is a system call, a function from `func`, or an address.
    const trap = convention.startsWith('syscall') ? resolveTrap(machine, convention, target) : undefined;
    const callee = calleeOf(target);
    if (callee) this.#assertCallable(callee);
    const address = trap?.number ?? callee?.address ?? machine.codeAt(target, 'The target of a call').raw;
    const name = trap?.name ?? callee?.site.name ?? 'The function';

    const site = this.#siteFor(name, trap ? undefined : address);
    const result = this.#inference.byName(resultType);

    if (trap?.isByName && cFormOf(trap, this.#values.length)) {
      return this.#traps.call({ trap, convention, site, operands: this.#operands(), result }) as Result;
    }
    const invoker = this.#invokers.get({
      site,
      convention,
      parameters: this.#parameters,
      result,
      variadic: this.#section !== 'plain',
      keyword: this.#isWin64Method ? 'ms_abi' : undefined,
      kernel: trap?.kernel,
    });
    return invoker.call(this.#values, address) as Result;
  }

  #operands(): Operand[] {
    return this.#parameters.map(({ type }, index) => ({
      value: this.#values[index],
      declared: { name: undefined, type },
    }));
  }

  /** A system call has no address. */
  #siteFor(name: string, address: Address | undefined): CallSite {
    const site = siteNamed(name, this.#machine.timeoutFor(undefined));
    if (address === undefined) return site;

    const library = this.#machine.libraryAround(address);
    // Code that is in no known library may have threads.
    const mayWaitForThreads = library?.mayStartThreads ?? true;
    return { ...site, library, mayWaitForThreads, takesFunction: true, isByAddress: true };
  }

  #assertCallable({ codecs, lifetimes, site }: Callee): void {
    if (codecs.space !== this.#machine.space || lifetimes?.some(({ ended }) => ended)) {
      throw new TypeError(`${site.name} belongs to another machine, or to a library that was closed.`);
    }
  }
}

markOpaque(CallVM);
