// Makes the JS function that `lib.func` returns.
import { planCall } from '../../abi/planner';
import type { ConventionName } from '../../abi/toolchains';
import type { Scope } from '../../declarations/scope';
import { registerCallee, type Callee } from '../../marshal/calls/callee';
import { Invoker } from '../../marshal/calls/invoker';
import { wrap, type Wrapper } from '../../marshal/wrappers/wrap';
import { isComplete, spell } from '../../types/ctype';
import { promoted } from '../../types/model';
import { inCForm, type DeclaredTrap } from '../syscalls/declared-trap';
import type { Trap } from '../syscalls/traps';
import type { Argument, Value } from '../typings/value-types';
import { describePlan, type Plan } from './explain';

/** A C function, as JS calls it. */
export interface ForeignFunction<Args extends unknown[] = Argument[], Result = Value> {
  (...values: Args): Result;
  /** Calls it without blocking the event loop. A bad argument rejects the promise. */
  readonly async: (...values: Args) => Promise<Result>;
  readonly plan: Plan;
  /** For a function declared with `...`: the same function with extra parameters of these types. */
  readonly variadic: (...types: string[]) => ForeignFunction<[...Args, ...Argument[]], Result>;
}

/**
 * A tree of the variants of one variadic function. Each key is the name of one more extra type, so a look-up need not
 * join the names into a string.
 */
class Variants extends Map<string, Variants> {
  /** The function whose extra types are the keys that lead here. */
  fn: ForeignFunction | undefined = undefined;

  /** The node that `typeNames` lead to. It is added if it is missing. */
  nodeFor(typeNames: readonly string[]): Variants {
    if (typeNames.length === 0) return this;
    const [first, ...rest] = typeNames;
    if (!this.has(first)) this.set(first, new Variants());
    return this.get(first)!.nodeFor(rest);
  }
}

/** The state of one function from `func`. Each part is made when it is first needed. */
class Binding {
  private cachedInvoker: Invoker | undefined;
  private cachedPlan: Plan | undefined;
  private variants: Variants | undefined;
  /** For a system call whose arguments must be rearranged for the kernel. It takes the invoker's place. */
  readonly detour: DeclaredTrap | undefined;

  constructor(
    private readonly callee: Callee,
    private readonly convention: ConventionName,
    private readonly scope: Scope,
    private readonly trap: Trap | undefined,
  ) {
    this.detour = trap && inCForm(trap, this.invoker, convention, scope);
  }

  get invoker(): Invoker {
    this.cachedInvoker ??= new Invoker(this.callee);
    return this.cachedInvoker;
  }

  get plan(): Plan {
    const { site, type, plan, codecs } = this.callee;
    this.cachedPlan ??= describePlan(site.name, type, plan, codecs.target);
    return this.cachedPlan;
  }

  variant(typeNames: readonly string[]): ForeignFunction {
    let known = this.variants;
    for (const name of typeNames) known = known?.get(name);
    if (known?.fn) return known.fn;

    const fn = this.createVariant(typeNames);
    this.variants ??= new Variants();
    this.variants.nodeFor(typeNames).fn = fn;
    return fn;
  }

  private createVariant(typeNames: readonly string[]): ForeignFunction {
    const { callee, convention, scope } = this;
    const { name } = callee.site;
    if (!callee.type.variadic) {
      throw new TypeError(`${name} is not declared with '...', so it takes no extra arguments.`);
    }
    if (typeNames.some((typeName) => typeof typeName !== 'string')) {
      throw new TypeError("variadic takes each type as a string of its own, as in variadic('int', 'double').");
    }

    const extras = typeNames.map((typeName) => {
      const type = promoted(scope.type(typeName), scope.target.model);
      if (!isComplete(type)) throw new TypeError(`${name} cannot be passed a value of type ${spell(type)}.`);
      return { name: undefined, type };
    });
    const type = { ...callee.type, parameters: [...callee.type.parameters, ...extras] };
    const plan = planCall(type, convention, scope.target);
    return createFunction({ ...callee, type, plan }, convention, scope, this.trap);
  }
}

const bindings = new WeakMap<object, Binding>();

/**
 * The prototype of every function from `func`. Its getters cost a function nothing until they are used, and unlike
 * methods they let `fn.async` be passed around by itself. A getter that makes a function stores it on `fn` for next
 * time.
 */
const FUNCTION_PROTOTYPE = Object.create(Function.prototype, {
  async: {
    get(this: object) {
      const { invoker, detour } = bindings.get(this)!;
      const value = detour?.callAsync ?? ((...values: unknown[]): Promise<unknown> => invoker.invokeAsync(values));
      Object.defineProperty(this, 'async', { value });
      return value;
    },
  },
  plan: {
    get(this: object) {
      return bindings.get(this)!.plan;
    },
  },
  variadic: {
    get(this: object) {
      const binding = bindings.get(this)!;
      const value = (...types: string[]): ForeignFunction => binding.variant(types);
      Reflect.defineProperty(this, 'variadic', { value });
      return value;
    },
  },
});

export function createFunction(callee: Callee, convention: ConventionName, scope: Scope, trap?: Trap): ForeignFunction {
  const binding = new Binding(callee, convention, scope, trap);

  // The wrapper is generated at the first call. Its property is set only once, so V8 treats it as a constant and
  // inlines the wrapper into the caller of `fn`. For that, `values` must only ever be spread, and the property must be
  // called by itself and not after a `??`.
  const generated: { wrapper?: Wrapper } = {};
  const generate = (...values: unknown[]): Wrapper => {
    callee.codecs.space.backend.beforeFirstCall?.(callee.site);
    generated.wrapper = binding.detour?.call ?? wrap(binding.invoker, values);
    return generated.wrapper;
  };
  const fn = (...values: unknown[]): unknown =>
    generated.wrapper === undefined ? generate(...values)(...values) : generated.wrapper(...values);

  Object.defineProperty(fn, 'name', { value: callee.site.name });
  Object.setPrototypeOf(fn, FUNCTION_PROTOTYPE);
  bindings.set(fn, binding);
  registerCallee(fn, callee);
  return fn as ForeignFunction;
}
